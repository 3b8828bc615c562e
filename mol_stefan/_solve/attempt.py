"""One run with given settings."""

from __future__ import annotations

import functools
import logging
import math
from dataclasses import dataclass, field, replace

import numpy as np
import sympy as sp

from mol_stefan._dae.assembly import Assembly
from mol_stefan._dae.scalars import computed_scalars, scalars_of
from mol_stefan._errors import ProblemError, SolveError
from mol_stefan._run.contract import Integrator
from mol_stefan._run.drive import drive
from mol_stefan._run.events import Events
from mol_stefan._run.integration import Integration, Limits
from mol_stefan._run.safeguards import Safeguard
from mol_stefan._run.tolerances import Tolerances
from mol_stefan._run.trajectory import States, Trajectory
from mol_stefan._solution import Status
from mol_stefan._space.grids import Grid
from mol_stefan._space.maps import NodeMap
from mol_stefan._start import waves
from mol_stefan._start.first_state import StartTime
from mol_stefan._start.lag import lag_fraction
from mol_stefan._start.prepare import Discretization, prepare
from mol_stefan._start.scales import Scales
from mol_stefan._start.switches import LEAST_STEPS, needs_step_cap

from .request import Request, WholeRun

log = logging.getLogger("mol_stefan")

EARLY_START, LATE_START = 1e-9, 1e-5  # Of the time scale; see `start_fraction`.
START_BEFORE_OUTPUT = 1e-2  # A singular start comes no later than this part of the first time that matters.
EARLIER_THAN_EVENT, MOST_EARLIER_STARTS = 1e-2, 3  # For a relation that is met even before a singular start.
PEAK_LIFETIME = 1e-2  # Of the run. A sharp peak in the data is gone by then, and is no measure of the field.
ABOVE_TOLERANCE = 1e4  # A field that moves by this many times its tolerance is more than noise.


@dataclass(frozen=True)
class Tuning:
    """What an earlier run has shown about the sizes of the unknowns.

    `ranges` caps the scale of each group. `decays` pairs unknowns with the time from which their decay is followed.
    Either may ask for more digits than round-off leaves, so a run that takes over `step_budget` steps is given up.
    """

    ranges: tuple[float, ...]
    decays: tuple[tuple[sp.Expr, float], ...]
    step_budget: int


@dataclass(frozen=True)
class Settings:
    """All that can differ between the runs of one `solve`.

    The three sources of error have a knob each: `grids`, `rtol` and `start_fraction`. `atol_factor` multiplies the
    user's absolute tolerance, and `horizon` is the expected end. `maps`, if there are any, place the nodes.
    `is_seeded` and `least_seed` are as for `StartTime`.
    """

    grids: tuple[Grid, ...]
    rtol: float
    start_fraction: float
    horizon: float
    integrator: Integrator = field(compare=False)
    atol_factor: float = 1.0
    max_step: float = math.inf
    is_seeded: bool = False
    least_seed: float = 0.0
    tuning: Tuning | None = None
    may_tune: bool = field(default=True, compare=False)
    maps: tuple[NodeMap, ...] = ()

    def __str__(self) -> str:
        grids = ", ".join(map(_described, self.grids)) or "no grid"
        return f"{self.integrator.name} at rtol {self.rtol:.2g} on {grids}"


def _described(grid: Grid) -> str:
    placement = [f"cluster {grid.cluster[0]:.3g}, {grid.cluster[1]:.3g}"] * (grid.cluster != (1, 1))
    placement += [f"stretch {grid.stretch:.3g}"] * (grid.stretch != 1)
    return f"{grid} ({'; '.join(placement)})" if placement else str(grid)


def start_fraction(rtol: float) -> float:
    """Return the part of the time scale at which a singular start suits a tolerance.

    A start at t0 shifts later times by less than t0, while the error in time grows to some tens of `rtol`. So loose
    tolerances can afford a late start, which saves steps. Below 1e-9, round-off in the thin layer costs more than an
    earlier start gains.
    """
    return min(max(rtol**2 / EARLY_START, EARLY_START), LATE_START)


def first_settings(request: Request, grids: tuple[Grid, ...], rtol: float) -> Settings:
    may_tune = request.atol is None and Safeguard.TOLERANCES in request.safeguards and not request.whole
    settings = Settings(grids, rtol, start_fraction(rtol), request.end, request.integrator, may_tune=may_tune)
    return replace(settings, is_seeded=request.whole.is_seeded) if request.whole else settings


@dataclass(frozen=True)
class Attempt:
    """A finished run. `failure` says why it could not go on, or why it cannot be right."""

    request: Request
    settings: Settings
    run: Integration
    scales: Scales
    failure: SolveError | ProblemError | None

    @property
    def discretization(self) -> Discretization:
        return self.run.discretization

    @property
    def end(self) -> float:
        return self.run.trajectory.last[0]

    @property
    def samples(self) -> States:
        return self.run.trajectory.samples

    @property
    def status(self) -> Status:
        if self.failure:
            return Status.FAILED
        if self.run.event is None:
            return Status.FINISHED
        return Status.STOPPED if self.run.event < len(self.request.relations) else Status.CLOSED

    @functools.cached_property
    def ranges(self) -> np.ndarray:
        """What each group's errors are measured against: how far it moved, unless that is only noise."""
        discretization, assembly, (times, states, _) = self.discretization, self.discretization.assembly, self.samples
        if self.request.whole:
            return _sizes(self.request.whole, assembly)
        if discretization.has_rough_data:
            states = states[times >= PEAK_LIFETIME * min(self.end, discretization.crossing_time)]
            anchors = list(assembly.anchors.values())
            states[:, anchors] -= states[0, anchors]
        seen = assembly.group_sizes(np.maximum.reduce(np.abs(states)))
        # The noise was judged from a guess of the solution, which may have been far too large.
        is_real = seen * assembly.group_sizes(assembly.is_field / self.run.atol) > ABOVE_TOLERANCE
        for scalar in scalars_of(assembly):  # However thin a newborn layer stays, its seed must not pass for its width.
            is_real[scalar.group] |= bool(scalar.regions) and all(discretization.origin.thin[k] for k in scalar.regions)
        ranges = np.where(is_real, seen, np.maximum(seen, self.scales.noise))
        for scalar in computed_scalars(assembly):
            size = np.abs(self.reference(scalar.unknown) + states[:, scalar.place]).max()
            ranges[scalar.group] = max(size, self.scales.noise[scalar.group])
        return ranges

    def range_of(self, unknown: sp.Expr) -> float:
        """Return what an unknown's errors are measured against. For one that users never see, that is infinite."""
        if unknown in self.discretization.structure.unjudged:
            return math.inf
        return float(self.ranges[self.discretization.assembly.group_of(unknown)]) or 1.0

    def reference(self, unknown: sp.Expr) -> float:
        equations = self.discretization.equations
        return equations.fixed[equations.assembly.model.frame.references[unknown]]

    def traced(self, unknown: sp.Expr) -> np.ndarray:
        """Return an unknown's values after every step, in a row for each traced node."""
        return self._traces[unknown]

    @functools.cached_property
    def _traces(self) -> dict[sp.Expr, np.ndarray]:
        trace, first, result = self.run.trajectory.trace[1], 0, {}
        for unknown, entries in self.discretization.assembly.traced.items():
            own = trace[first : (first := first + entries.size)]
            anchor = own[0] + self.reference(unknown)
            result[unknown] = own + anchor
            result[unknown][0] = anchor
        return result


def run_once(request: Request, settings: Settings, keep: tuple[float, ...] | None = None) -> Attempt:
    """Raise `SolveError` only if there is no start. With `keep`, the run keeps just what those times need."""
    discretization, events = _started(request, settings)
    assembly, tuning, scales = discretization.assembly, settings.tuning, discretization.scales
    scales = scales.capped(np.array(tuning.ranges)) if tuning else scales
    scales = scales.of_sizes(assembly, _sizes(request.whole, assembly)) if request.whole else scales
    is_capped = (
        needs_step_cap(assembly.model, Safeguard.RESTARTS in request.safeguards)
        and Safeguard.STEP_CAP in request.safeguards
    )
    max_step = min(request.max_step, settings.max_step, request.end / LEAST_STEPS if is_capped else math.inf)
    max_steps = min(request.max_steps, tuning.step_budget) if tuning else request.max_steps
    run = Integration(
        discretization,
        events,
        _tolerances(request, settings, discretization, scales),
        Limits(max_step, max_steps, request.deadline, request.safeguards),
        Trajectory(assembly.size, np.concatenate(list(assembly.traced.values())), keep),
    )
    failure: SolveError | ProblemError | None = drive(settings.integrator, run, request.end)
    request.work.update(run.stats, runs=1)
    if run.steps:
        try:
            waves.check_counts(run.equations, discretization.origin, run.trajectory.samples.each(), scales.time)
        except waves.Miscount as miscount:  # On a coarse grid, noise may have driven an end the wrong way.
            failure = miscount
    log.debug(
        "%s: %d steps to t = %.9g%s", settings, run.steps, run.trajectory.last[0], f"; {failure}" if failure else ""
    )
    return Attempt(request, settings, run, scales, failure)


def _sizes(whole: WholeRun, assembly: Assembly) -> np.ndarray:
    """By group. A speed has the size that its front's would give it in the time scale."""
    return np.array([whole.sizes[jet.unknown] / whole.time_scale**jet.dt for jet in assembly.groups])


def _started(request: Request, settings: Settings) -> tuple[Discretization, Events]:
    """Find a first state at which nothing in `until` holds yet."""
    first_output = min((t for t in request.outputs or () if t), default=math.inf)
    when = StartTime(settings.start_fraction, settings.horizon, START_BEFORE_OUTPUT * first_output)
    when = when._replace(is_seeded=settings.is_seeded, least_seed=settings.least_seed, lag=lag_fraction(settings.rtol))
    if whole := request.whole:
        skin_time = whole.time_scale / max(map(max, whole.skins)) ** 2
        when = when._replace(widest_seed=whole.widest_seed, latest=START_BEFORE_OUTPUT * skin_time)
    decaying = [unknown for unknown, _ in settings.tuning.decays] if settings.tuning else []
    for _ in range(1 + MOST_EARLIER_STARTS):
        origin = request.origin
        discretization = prepare(request.problem, settings.grids, when, decaying, origin, settings.maps)
        events = Events(discretization, request.relations, whole.closed if whole else ())
        start = discretization.start
        if not (met := events.met(start.t, start.y, start.yp)):
            return discretization, events
        if not start.is_singular:
            break
        log.debug("%s holds at t = %.3g already: starting earlier", request.relations[met[0]], start.t)
        when = when._replace(horizon=EARLIER_THAN_EVENT * start.t)
    raise ProblemError(f"{request.relations[met[0]]} in until already holds at the start")


def _tolerances(request: Request, settings: Settings, discretization: Discretization, scales: Scales) -> Tolerances:
    assembly, given = discretization.assembly, request.atol
    if given is None:
        atol = scales.absolute(assembly, settings.rtol)
    elif not given.shape:
        atol = scales.uniform(assembly, settings.rtol, settings.atol_factor * float(given))
    elif given.shape == (assembly.size,):
        atol = settings.atol_factor * given
    else:
        raise ProblemError(f"atol must be one number, or one for each of the {assembly.size} unknowns on a given grid")
    can_adapt = Safeguard.TOLERANCES in request.safeguards and (given is None or not given.shape)
    decays = {assembly.group_of(unknown): since for unknown, since in settings.tuning.decays} if settings.tuning else {}
    return Tolerances(assembly, settings.rtol, atol, can_adapt, decays)
