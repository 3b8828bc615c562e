"""The book-keeping of one segment of a run: stopping, counting and changes of tolerance, for all methods."""

from __future__ import annotations

import contextlib
import logging
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from mol_stefan._errors import Reason, SolveError
from mol_stefan._start.prepare import Discretization
from mol_stefan._support.deadline import timed_out

from .contract import Dense, Run
from .events import Events
from .safeguards import Safeguard
from .system import SemiDiscrete
from .tolerances import Tolerances
from .trajectory import State, Trajectory

log = logging.getLogger("mol_stefan")
Kept = TypeVar("Kept")

REVIEW_STEPS = 32  # Between two looks at the tolerances: few enough for any growth, and enough to cost nothing.
DECAY_REVIEW_STEPS = 8  # The same while a decay is followed, which can pass a decade in ten steps.
CLOCK_RESIDUALS = 256  # Between two looks at the clock within a step.
MOST_IDLE_STEPS = 1000  # In a run, steps that are too short to change a floating-point time.
STALLED = 0.9  # Jacobians for each step. IDA needs so many only when it is caught in a cycle at order 1.
LONGEST_FIRST_STEP = 1e-4  # Of the run's time scale.
SHORTEST_FIRST_STEP = 1e-13  # Of the time so far, so that the step changes it.
RESUMING_STEP, RECENT_STEPS = 1e-2, 8  # Of the mean of so many steps. A multistep method resumes at order 1.


class Limits(NamedTuple):
    """`deadline` is on the monotonic clock."""

    max_step: float
    max_steps: int
    deadline: float
    safeguards: frozenset[Safeguard]


class Integration(Run):
    """A `Run`, with what the built-in integrators and the solver need beyond the public contract.

    `event` is the number of the event that ended it, if one did. `is_paused` says that the integrator has been told
    to return so that it can start afresh. An integrator for which a Jacobian at every step is a sign of trouble sets
    `can_stall`. At each review, `is_mesh_sound` says whether to go on. The counts include those of earlier segments.
    """

    def __init__(
        self,
        discretization: Discretization,
        events: Events,
        tolerances: Tolerances,
        limits: Limits,
        trajectory: Trajectory,
    ) -> None:
        self.discretization, self.events, self.tolerances = discretization, events, tolerances
        self.limits, self.trajectory = limits, trajectory
        self.system, self.equations = SemiDiscrete(discretization), discretization.equations
        self.rtol, self.max_step, self.is_dense = tolerances.rtol, limits.max_step, discretization.assembly.is_dense
        self.steps = self.residuals = self.jacobians = 0
        self._kept, self._cleanup = dict[object, Any](), contextlib.ExitStack()
        self.last_step = limits.max_steps
        self.event: int | None = None
        self.leap: tuple[float, float] | None = None  # The event's margin before and after a switch that met it.
        self.is_paused = self.can_stall = False
        self.is_mesh_sound: Callable[[], bool] = lambda: True
        self.reported, self._idle_steps = dict[str, int](), 0

    @property
    def stats(self) -> dict[str, int]:
        counted = {"residuals": self.residuals, "jacobians": self.jacobians}
        return {"steps": self.steps, **{name: count for name, count in counted.items() if count}, **self.reported}

    @property
    def steps_to_next_check(self) -> int:
        """How many steps may be taken before `goes_on` must be asked; at least 1."""
        return max(min(self._next_review, self.last_step) - self.steps, 1)

    def take_over(self, earlier: Integration) -> None:
        """Go on counting from an earlier segment."""
        self.steps, self.residuals, self.jacobians = earlier.steps, earlier.residuals, earlier.jacobians
        self.reported, self.last_step = dict(earlier.reported), earlier.last_step

    def go_back(self, row: int) -> None:
        """Return to an earlier state. The steps since then count as rejected, and toward the limit of steps."""
        taken = len(self.trajectory.steps)
        self.trajectory.cut_after(row)
        lost = taken - len(self.trajectory.steps)
        self.steps, self.last_step, self.event, self.leap = self.steps - lost, self.last_step - lost, None, None
        if lost:
            self.count(rejected=lost)

    def kept(self, make: Callable[[Integration, contextlib.ExitStack], Kept]) -> Kept:
        """Return what an integrator needs in every stretch. It is made once, and its cleanup waits for `close`."""
        if make not in self._kept:
            self._kept[make] = make(self, self._cleanup)
        return self._kept[make]

    def close(self) -> None:
        self._kept.clear()
        self._cleanup.close()
        self.is_mesh_sound = lambda: True  # The monitor refers back to this run.

    def residual(self, t: float, y: np.ndarray, yp: np.ndarray) -> np.ndarray:
        self.residuals += 1
        if not self.residuals % CLOCK_RESIDUALS:
            self._check_clock()
        return self.equations.residual(t, y, yp)

    def jacobian(self, t: float, y: np.ndarray, yp: np.ndarray) -> tuple[sparse.csc_array, sparse.csc_array]:
        self.jacobians += 1
        return self.system.jacobian(t, y, yp)

    def count(self, **counts: int) -> None:
        for name, number in counts.items():
            self.reported[name] = self.reported.get(name, 0) + int(number)

    def step(self, t: float, y: np.ndarray, yp: np.ndarray, dense: Dense | None = None, parts: int = 1) -> bool:
        y, yp = np.array(y, float), np.array(yp, float)
        if not math.isfinite(y.dot(yp)):
            raise SolveError("the solution is no longer finite")
        return self.advance(float(t), y, yp, dense, parts)

    def advance(self, t: float, y: np.ndarray, yp: np.ndarray, dense: Dense | None, parts: int = 1) -> bool:
        """As `step`, for finite arrays that will not be changed."""
        before = self.trajectory.last[0]
        if self.event is not None or not t > before:
            self._idle_steps += 1
            if self._idle_steps > MOST_IDLE_STEPS:
                raise SolveError("the steps have become too short to advance the time")
            return self.event is None and t < self.t_end
        self.steps += 1
        for part in range(1, parts if dense else 0):
            assert dense is not None
            moment = before + (t - before) * part / parts
            y_within, yp_within = dense(moment)
            self._record((moment, np.array(y_within, float), np.array(yp_within, float)), dense)
        self._record((t, y, yp), dense)
        self.trajectory.steps.append(self.trajectory.last[0])
        return self.goes_on()

    def goes_on(self) -> bool:
        """Apply the limits and the reviews after a step, and return whether the integrator is to take another."""
        t, y, _ = self.trajectory.last
        self._check_clock()
        if self.event is not None or t >= self.t_end:
            return False
        if self.steps >= self.last_step:
            message = f"the run reached its limit of {self.limits.max_steps} steps (max_steps)"
            raise SolveError(message, reason=Reason.MAX_STEPS)
        if self.steps >= self._next_review:
            self._review(t, y)
        return not self.is_paused

    def add_steps(self, rows: np.ndarray) -> None:
        """Keep steps, each a row (t, y, y'), that are known to advance the time and to meet no event, end or limit."""
        if len(rows):
            self.steps += len(rows)
            self.trajectory.add_steps(rows)

    def begin(self, state: State, t_end: float, recent_step: float = 0.0) -> None:
        """Set up a stretch from a state. If the rates are continuous there, a `recent_step` shows what is safe."""
        (t0, y0, yp0), is_first = state, self.discretization.start.is_singular and not self.trajectory.starts
        self.trajectory.restart(*state)
        if recent_step:
            self._set_stretch(t_end, max(RESUMING_STEP * recent_step, SHORTEST_FIRST_STEP * t0))
            return
        rates = yp0 / (self.tolerances.atol + self.rtol * np.abs(y0))
        # An Euler step errs by about its length times the change in the rates, which is at worst the rates themselves.
        # In a small-time solution they change in the time t0.
        safe = 1 / (math.sqrt(rates.dot(rates) / rates.size) or math.ulp(0))
        safe = max(safe, math.sqrt(safe * t0) / 2 if is_first else SHORTEST_FIRST_STEP * t0)
        self._set_stretch(t_end, min(safe, LONGEST_FIRST_STEP * self.discretization.scales.time, t0 or math.inf))

    def renew_step_limit(self) -> None:
        """Count toward `max_steps` from here on."""
        self.last_step = self.steps + self.limits.max_steps

    def resume(self) -> None:
        """Set up the rest of a stretch, after a pause."""
        self._set_stretch(self.t_end, RESUMING_STEP * self.recent_step())

    def recent_step(self) -> float:
        """Return the mean of the last few steps of this segment, or 0 if it has too few."""
        recent = self.trajectory.steps[-RECENT_STEPS:]
        return (recent[-1] - recent[0]) / (len(recent) - 1) if len(recent) > 1 else 0.0

    def _set_stretch(self, t_end: float, first_step: float) -> None:
        t0, y0, yp0 = self.trajectory.last
        self.t0, self.y0, self.yp0, self.t_end, self.atol = t0, y0.copy(), yp0.copy(), t_end, self.tolerances.atol
        self.first_step, self.is_paused = min(first_step, (t_end - t0) / 2, self.max_step), False
        self._plan_review(t0)
        # The first steps of any start need many Jacobians, so those are not held against it.
        self._stall_window = (self.steps, math.inf)

    def _record(self, state: State, dense: Dense | None) -> None:
        """Keep a state, or the earlier one at which an event is met."""
        if self.event is None:
            self.event, state = self.events.first_met(self.trajectory.last, state, dense)
            self.trajectory.add(*state)

    def _plan_review(self, t: float) -> None:
        self._next_review = self.steps + (REVIEW_STEPS if t < self.tolerances.decays_from else DECAY_REVIEW_STEPS)

    def _review(self, t: float, y: np.ndarray) -> None:
        self._plan_review(t)
        if not self.is_mesh_sound():
            self.is_paused = True
        elif self._has_stalled():
            log.debug("fresh start at t = %.6g: the integrator has stalled", t)
            self.tolerances.relieve(y)
            self.is_paused = True
        elif self.tolerances.adapt(t, y):
            log.debug("fresh start at t = %.6g: the tolerances follow the size of the unknowns", t)
            self.is_paused = True

    def _has_stalled(self) -> bool:
        steps, jacobians = self._stall_window
        if not self.can_stall or self.steps - steps < REVIEW_STEPS:
            return False
        self._stall_window = (self.steps, self.jacobians)
        is_stalled = self.jacobians - jacobians > STALLED * (self.steps - steps)
        return is_stalled and Safeguard.TOLERANCES in self.limits.safeguards

    def _check_clock(self) -> None:
        if self.limits.deadline < math.inf and time.monotonic() > self.limits.deadline:
            raise timed_out()


def integration_of(run: Run) -> Integration:
    """Return all that lies behind the run that an integrator was given."""
    if not isinstance(run, Integration):
        raise TypeError("a built-in integrator needs the very run that solve provides")
    return run
