"""Take an integrator through a whole run, stretch by stretch and segment by segment."""

from __future__ import annotations

import math

from mol_stefan._errors import ProblemError, Reason, SolveError
from mol_stefan._problem.tabulation import EXTEND, range_of
from mol_stefan._start.kinks import Series, series_of
from mol_stefan._start.switches import FOREVER, SWITCH_GAP, Switch, switches
from mol_stefan._support.deadline import time_limit

from .adapter import Adapter
from .contract import Integrator
from .integration import Integration
from .safeguards import Safeguard
from .trajectory import SAME_TIME, State


class Drive:
    """One run, from its `first` segment. Without an `adapter` that is the only one of its `segments`.

    A *stretch* is the time between two switches of the forcing. A segment may hold many, or be part of one.
    """

    def __init__(self, integrator: Integrator, first: Integration, adapter: Adapter | None) -> None:
        self._integrator, self._adapter, self.segments = integrator, adapter, [first]
        if adapter:
            adapter.watch(first)

    @property
    def _run(self) -> Integration:
        return self.segments[-1]

    def to(self, end: float) -> SolveError | None:
        """Integrate up to the time `end`, which may be infinite, or to an event. Return what went wrong, if any."""
        failure = None
        try:
            with time_limit(self._run.limits.deadline):
                self._cover_all(end)
        except SolveError as error:
            failure = error
        finally:
            self._run.close()
        run = self._run
        if not run.trajectory.starts:  # It failed before its first step.
            run.begin(_first_state(run), run.discretization.start.t)
        if len(self.segments) > 1 and not run.trajectory.steps:
            self.segments.pop()
            self._run.take_over(run)
            self._run.event, self._run.leap = run.event, run.leap
        if failure and failure.reason is Reason.INTEGRATOR:
            self._run.event = self._run.events.collapsing(self._run.trajectory.samples)
            return failure if self._run.event is None else None
        if not failure and self._run.event is None and end == math.inf:
            return SolveError("nothing in until was ever met", reason=Reason.NEVER_MET)
        return failure

    def _cover_all(self, end: float) -> None:
        events = self._run.events
        series = series_of(self._run.discretization.origin, events.margins)
        for each in series:
            first, last = each.span
            if first > 0 or last < 0:
                raise ProblemError(f"the run starts at {each.offset:.9g}, outside {range_of(each.table)}. {EXTEND}")
            if last < end and not (events.relations or events.regions):
                needed = each.offset + each.slope * end
                raise ProblemError(f"the run would go on to {needed:.9g}, beyond {range_of(each.table)}. {EXTEND}")
        shortest = min(series, key=lambda each: each.span[1], default=None)
        last = min(end, shortest.span[1]) if shortest else end
        self._cover_between_switches(series, last)
        if shortest and last < end and self._run.event is None:
            message = f"it reached the end of {range_of(shortest.table)}. {EXTEND}"
            raise SolveError(message, reason=Reason.OUTSIDE_TABLE)

    def _cover_between_switches(self, series: list[Series], end: float) -> None:
        state, recent_step = self._graded(_first_state(self._run)), 0.0
        discretization = self._run.discretization
        time_scale = discretization.scales.time
        last = end if end < math.inf else FOREVER * max(time_scale, 1.0)
        if Safeguard.RESTARTS in self._run.limits.safeguards:
            for switch in switches(discretization.origin, series, discretization.start.t, end, time_scale):
                if switch.after >= last * (1 - SAME_TIME):  # The forcing switches at the very end.
                    last = min(switch.before, last)
                    break
                self._cover_stretch(state, switch.before, recent_step)
                if self._run.event is None:
                    recent_step = 0.0 if switch.jumps else self._run.recent_step()
                    state = self._across(switch)
                if self._run.event is not None:
                    return
                if switch.is_listed or end < math.inf:  # There are only so many, so the run still comes to an end.
                    self._run.renew_step_limit()
        self._cover_stretch(state, last, recent_step)

    def _across(self, switch: Switch) -> State:
        """Return the state just after a switch, and note an event that it meets."""
        earlier = self._run
        t, y, yp = before = earlier.trajectory.last
        state = (switch.after, y + (switch.after - t) * yp, yp)
        earlier.tolerances.forget_decay()
        if switch.jumps:
            if self._adapter:
                self._adapter.note_jump(switch.after)
            state = self._graded((switch.after, *earlier.system.consistent(*state)))
            run = self._run
            if (event := min(run.events.met_after_jump(*state), default=None)) is not None:
                run.event, run.leap = event, (earlier.events.margin(event, *before), run.events.margin(event, *state))
                return state  # The run's last state is the one from before the jump.
        if t < switch.after * (1 - SAME_TIME):
            # A late clock, or a table's large argument, leaves a gap that is more than round-off in the time.
            almost = switch.after * (1 - SWITCH_GAP)
            earlier.trajectory.add(almost, y + (almost - t) * yp, yp)
        return state

    def _graded(self, state: State) -> State:
        """Return the first state after a jump, on meshes that suit it."""
        while self._adapter and (following := self._adapter.graded(state)):
            state = self._go_on_with(following)
        return state

    def _go_on_with(self, following: Integration) -> State:
        assert self._adapter
        self._run.close()
        if not self._run.trajectory.steps:
            self.segments.pop()
        self.segments.append(following)
        self._adapter.watch(following)
        return _first_state(following)

    def _cover_stretch(self, state: State, end: float, recent_step: float) -> None:
        adapter = self._adapter
        self._run.begin(state, min(end, adapter.expiry) if adapter else end, recent_step)
        while True:
            run = self._run
            try:
                self._integrator.integrate(run)
            except SolveError as failure:
                if not (failure.reason is Reason.INTEGRATOR and adapter and adapter.is_rough):
                    raise
            t = run.trajectory.last[0]
            if (run.event is not None or t >= end * (1 - SAME_TIME)) and not (adapter and adapter.is_rough):
                return
            if adapter and (not adapter.is_sound() or t >= adapter.expiry * (1 - SAME_TIME)):
                following, recent_step = adapter.renewed()
                state = self._go_on_with(following)
                state = state if recent_step else self._graded(state)
                self._run.begin(state, min(end, adapter.expiry), recent_step)
            elif run.is_paused:
                run.resume()
            else:
                raise SolveError(f"the integrator {self._integrator.name} returned before the end")


def _first_state(run: Integration) -> State:
    start = run.discretization.start
    return start.t, start.y, start.yp
