"""One run with given settings."""

from __future__ import annotations

import functools
import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from mol_stefan._dae.assembly import Assembly
from mol_stefan._dae.scalars import computed_scalars, scalars_of
from mol_stefan._errors import ProblemError, Reason, SolveError
from mol_stefan._run.adapter import Adapter, TooManyElements
from mol_stefan._run.contract import Integrator
from mol_stefan._run.drive import Drive
from mol_stefan._run.events import Events
from mol_stefan._run.fields import traces_at_common_places
from mol_stefan._run.integration import Integration, Limits
from mol_stefan._run.monitor import Resolution
from mol_stefan._run.safeguards import Safeguard
from mol_stefan._run.tolerances import Tolerances
from mol_stefan._run.trajectory import MOST_SAMPLES, State, Trajectory
from mol_stefan._run.transfer import meshes_of, start_on
from mol_stefan._solution import Status
from mol_stefan._space.adaptation import covering
from mol_stefan._space.grids import Chebyshev, Grid, scheme_of
from mol_stefan._space.maps import NodeMap
from mol_stefan._start import waves
from mol_stefan._start.first_state import StartTime
from mol_stefan._start.lag import lag_fraction
from mol_stefan._start.prepare import Discretization, prepare
from mol_stefan._start.scales import Scales
from mol_stefan._start.switches import LEAST_STEPS, first_switch, needs_step_cap

from .request import Request, WholeRun

log = logging.getLogger("mol_stefan")

EARLY_START, LATE_START = 1e-9, 1e-5  # Of the time scale; see `start_fraction`.
START_BEFORE_OUTPUT = 1e-2  # A singular start comes no later than this part of the first time that matters.
EARLIER_THAN_EVENT, MOST_EARLIER_STARTS = 1e-2, 3  # For a relation that is met even before a singular start.
PILOT_DEGREE = 12
PEAK_LIFETIME = 1e-2  # Of the run. A sharp peak in the data is gone by then, and is no measure of the field.
CLOSING = 1e-2  # The part of a run before a region closes, which a fixed grid need not resolve.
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


class Guesses(NamedTuple):
    """What a run has to assume beforehand, and a later one may know better.

    `horizon` is the expected end, if that is sooner than the one asked for. `is_seeded` and `least_seed` are as for
    `StartTime`, and `least_start` is the earliest fraction for a start. No step is longer than `max_step`, and no
    element wider than the part `widest_element` of its region.
    """

    horizon: float = math.inf
    is_seeded: bool = False
    least_seed: float = 0.0
    least_start: float = 0.0
    max_step: float = math.inf
    widest_element: float = 1.0
    tuning: Tuning | None = None
    may_tune: bool = True


@dataclass(frozen=True)
class Settings:
    """All that can differ between the runs of one `solve`.

    A run starts on the `grids`, and adapts them only if it has a `resolution`. `atol_factor` multiplies the user's
    absolute tolerance. `maps`, if there are any, place the nodes.
    """

    grids: tuple[Grid, ...]
    rtol: float
    start_fraction: float
    integrator: Integrator = field(compare=False)
    atol_factor: float = 1.0
    resolution: Resolution | None = None
    guesses: Guesses = Guesses()
    maps: tuple[NodeMap, ...] = ()

    def __str__(self) -> str:
        grids = ", ".join(map(str, self.grids)) or "no grid"
        mesh = f"from {grids}, adapted to {self.resolution.tolerance:.1g}" if self.resolution else f"on {grids}"
        return f"{self.integrator.name} at rtol {self.rtol:.2g} {mesh}"


def start_fraction(rtol: float) -> float:
    """Return the part of the time scale at which a singular start suits a tolerance.

    A start at t0 shifts later times by less than t0, while the error in time grows to some tens of `rtol`. So loose
    tolerances can afford a late start, which saves steps. Below 1e-9, round-off in the thin layer costs more than an
    earlier start gains.
    """
    return min(max(rtol**2 / EARLY_START, EARLY_START), LATE_START)


@dataclass(frozen=True)
class Attempt:
    """A finished run. `failure` says why it could not go on, or why it cannot be right.

    If it adapted its mesh, `instants` lists the spans of time after each jump that it made no effort to resolve.
    """

    request: Request
    settings: Settings
    segments: tuple[Integration, ...]
    instants: tuple[tuple[float, float], ...]
    failure: SolveError | ProblemError | None

    @property
    def run(self) -> Integration:
        """The last segment, which has the counts of the whole run and the event that ended it."""
        return self.segments[-1]

    @property
    def discretization(self) -> Discretization:
        """That of the first segment, with the start."""
        return self.segments[0].discretization

    @property
    def scales(self) -> Scales:
        return self.discretization.scales

    @property
    def end(self) -> float:
        return self.run.trajectory.last[0]

    @property
    def reason(self) -> Reason | None:
        return self.failure.reason if isinstance(self.failure, SolveError) else None

    @property
    def has_outgrown_its_mesh(self) -> bool:
        return isinstance(self.failure, TooManyElements)

    def samples(self, count: int = MOST_SAMPLES) -> Iterator[tuple[Integration, State]]:
        """Yield about so many states, evenly by number, each with its segment. Each segment's last is among them."""
        stride = max(sum(segment.trajectory.samples.t.size for segment in self.segments) // count, 1)
        return ((segment, state) for segment in self.segments for state in segment.trajectory.samples.each(stride))

    @functools.cached_property
    def grids(self) -> tuple[Grid, ...]:
        """Grids that would resolve the whole run without being adapted."""
        if len(self.segments) == 1 or not self.settings.resolution:
            return self.discretization.grids
        # No mesh that stands still can follow a region all the way as it closes.
        last = self.end * (1 - CLOSING if self.status is Status.CLOSED else 1)
        ends = [
            zip(
                *(meshes_of(each.equations, t) for t in (each.discretization.start.t, each.trajectory.last[0])),
                strict=True,
            )
            for each in self.segments
            if each.discretization.start.t <= last
        ]
        regions = zip(zip(*ends, strict=True), self.settings.resolution.rules, self.discretization.grids, strict=True)
        return tuple(covering(meshes, rules, first) for meshes, rules, first in regions)

    @property
    def starting_grids(self) -> tuple[Grid, ...]:
        """Those on which a run like this one had best start: a single polynomial at once has its highest degree."""
        by_region = zip(*(segment.discretization.grids for segment in self.segments), strict=True)
        return tuple(
            max(grids, key=lambda grid: grid.n) if all(scheme_of(grid).is_dense for grid in grids) else grids[0]
            for grids in by_region
        )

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
        discretization, assembly = self.discretization, self.discretization.assembly
        if self.request.whole:
            return _sizes(self.request.whole, assembly)
        has_peaks = discretization.has_rough_data or any(each.breaks for each in discretization.equations.maps)
        since = has_peaks * PEAK_LIFETIME * min(self.end, discretization.crossing_time)
        seen, sizes, origin = np.zeros(len(assembly.groups)), dict[int, float](), None
        for segment in self.segments:
            (times, states, _), own = segment.trajectory.samples, segment.discretization.assembly
            if not (states := states[times >= since]).size:
                continue
            if has_peaks:
                anchors = list(own.anchors.values())
                origin = states[0, anchors] if origin is None else origin
                states[:, anchors] -= origin
            seen = np.maximum(seen, own.group_sizes(np.maximum.reduce(np.abs(states))))
            for scalar in computed_scalars(own):
                size = np.abs(self.reference(scalar.unknown) + states[:, scalar.place]).max()
                sizes[scalar.group] = max(sizes.get(scalar.group, 0.0), size)
        # The noise was judged from a guess of the solution, which may have been far too large.
        is_real = seen * assembly.group_sizes(assembly.is_field / self.segments[0].atol) > ABOVE_TOLERANCE
        for scalar in scalars_of(assembly):  # However thin a newborn layer stays, its seed must not pass for its width.
            is_real[scalar.group] |= bool(scalar.regions) and all(discretization.origin.thin[k] for k in scalar.regions)
        ranges = np.where(is_real, seen, np.maximum(seen, self.scales.noise))
        for group, size in sizes.items():
            ranges[group] = max(size, self.scales.noise[group])
        return ranges

    def range_of(self, unknown: sp.Expr) -> float:
        """Return what an unknown's errors are measured against. For one that users never see, that is infinite."""
        if unknown in self.discretization.structure.unjudged:
            return math.inf
        return float(self.ranges[self.discretization.assembly.group_of(unknown)]) or 1.0

    def reference(self, unknown: sp.Expr) -> float:
        equations = self.discretization.equations
        return equations.fixed[equations.assembly.model.frame.references[unknown]]

    @functools.cached_property
    def times(self) -> np.ndarray:
        """The time of every state."""
        return np.concatenate([segment.trajectory.trace[0][bool(k) :] for k, segment in enumerate(self.segments)])

    def traced(self, unknown: sp.Expr) -> np.ndarray:
        """Return an unknown's values at the `times`, in a row for each of some places that keep their eta."""
        return self._traces[unknown]

    @functools.cached_property
    def _traces(self) -> dict[sp.Expr, np.ndarray]:
        if len(self.segments) > 1:
            parts = [traces_at_common_places(segment) for segment in self.segments]
            return {
                unknown: np.hstack([part[unknown][:, bool(k) :] for k, part in enumerate(parts)])
                + self.reference(unknown)
                for unknown in parts[0]
            }
        trace, first, result = self.run.trajectory.trace[1], 0, {}
        for unknown, entries in self.discretization.assembly.traced.items():
            own = trace[first : (first := first + entries.size)]
            anchor = own[0] + self.reference(unknown)
            result[unknown] = own + anchor
            result[unknown][0] = anchor
        return result


def run_once(request: Request, settings: Settings, keep: tuple[float, ...] | None = None) -> Attempt:
    """Raise `SolveError` only if there is no start. With `keep`, a run on fixed grids keeps what those times need."""
    segments, resolution = _Segments(request, settings, keep), settings.resolution
    earliest = START_BEFORE_OUTPUT * _first_output(request)
    adapter = Adapter(resolution, segments, earliest) if resolution else None
    drive = Drive(settings.integrator, segments.first(settings.grids), adapter)
    failure: SolveError | ProblemError | None = drive.to(request.end)
    result = Attempt(request, settings, tuple(drive.segments), tuple(adapter.instants if adapter else ()), failure)
    request.work.update(result.run.stats, runs=1)
    if result.run.steps and any(region.waves for region in result.discretization.structure.regions):
        samples = [(segment.equations, state) for segment, state in result.samples()]
        try:
            waves.check_counts(request.origin, samples, result.scales.time)
        except waves.Miscount as miscount:  # On a coarse grid, noise may have driven an end the wrong way.
            result = replace(result, failure=miscount)
    outcome = f"; {result.failure}" if result.failure else ""
    log.debug(
        "%s: %d steps in %d segments to t = %.9g%s",
        settings,
        result.run.steps,
        len(result.segments),
        result.end,
        outcome,
    )
    return result


class _Segments:
    """Makes the segments of one run."""

    def __init__(self, request: Request, settings: Settings, keep: tuple[float, ...] | None) -> None:
        self._request, self._settings, self._keep = request, settings, keep
        self._earlier: Discretization | None = None

    def first(self, grids: tuple[Grid, ...]) -> Integration:
        request, tuning = self._request, self._settings.guesses.tuning
        if self._earlier is None and self._settings.resolution and not all(scheme_of(each).is_dense for each in grids):
            self._earlier = _pilot(request, self._settings, grids)
        discretization, events = _started(request, self._settings, grids, self._earlier)
        self._earlier = discretization
        assembly, scales = discretization.assembly, discretization.scales
        scales = scales.capped(np.array(tuning.ranges)) if tuning else scales
        scales = scales.of_sizes(assembly, _sizes(request.whole, assembly)) if request.whole else scales
        return self._made(replace(discretization, scales=scales), events)

    def later(self, discretization: Discretization) -> Integration:
        return self._made(discretization, _events(self._request, discretization))

    def _made(self, discretization: Discretization, events: Events) -> Integration:
        request, guesses, assembly = self._request, self._settings.guesses, discretization.assembly
        stops_at_kinks = Safeguard.RESTARTS in request.safeguards
        is_capped = needs_step_cap(assembly.model, stops_at_kinks) and Safeguard.STEP_CAP in request.safeguards
        max_step = min(request.max_step, guesses.max_step, request.end / LEAST_STEPS if is_capped else math.inf)
        max_steps = min(request.max_steps, guesses.tuning.step_budget) if guesses.tuning else request.max_steps
        return Integration(
            discretization,
            events,
            _tolerances(request, self._settings, discretization),
            Limits(max_step, max_steps, request.deadline, request.safeguards),
            Trajectory(assembly.size, np.concatenate(list(assembly.traced.values())), self._keep),
        )


def _sizes(whole: WholeRun, assembly: Assembly) -> np.ndarray:
    """By group. A speed has the size that its front's would give it in the time scale."""
    return np.array([whole.sizes[jet.unknown] / whole.time_scale**jet.dt for jet in assembly.groups])


def _pilot(request: Request, settings: Settings, grids: tuple[Grid, ...]) -> Discretization | None:
    """Return a singular start on one polynomial in each region. From far off, Newton's method finds it best there."""
    origin = request.origin
    if any(grid.still for grid in grids) or not (any(origin.thin) or origin.jumps):
        return None
    plain = tuple(Chebyshev(PILOT_DEGREE, cluster=grid.cluster, stretch=grid.stretch) for grid in grids)
    try:
        return _started(request, settings, plain, None)[0]
    except SolveError:
        return None


def _first_output(request: Request) -> float:
    return min((t for t in request.outputs or () if t), default=math.inf)


def _events(request: Request, discretization: Discretization) -> Events:
    return Events(discretization, request.relations, request.whole.closed if request.whole else ())


def _started(
    request: Request, settings: Settings, grids: tuple[Grid, ...], earlier: Discretization | None
) -> tuple[Discretization, Events]:
    """Find a first state at which nothing in `until` holds yet. An `earlier` one on other grids guides the search."""
    guesses, whole = settings.guesses, request.whole
    when = StartTime(
        fraction=max(settings.start_fraction, guesses.least_start),
        horizon=min(guesses.horizon, request.end),
        latest=START_BEFORE_OUTPUT * _first_output(request),
        is_seeded=guesses.is_seeded or bool(whole and whole.is_seeded),
        least_seed=guesses.least_seed,
        widest_seed=whole.widest_seed if whole else math.inf,
        lag=lag_fraction(settings.rtol),
        guess=functools.partial(start_on, earlier),
    )
    decaying = [unknown for unknown, _ in guesses.tuning.decays] if guesses.tuning else []
    resolves_data = settings.resolution is not None

    def prepared(when: StartTime) -> Discretization:
        return prepare(request.problem, grids, when, decaying, request.origin, settings.maps, resolves_data)

    for _ in range(1 + MOST_EARLIER_STARTS):
        discretization = prepared(when)
        if switch := first_switch(request.origin, discretization.start.t):  # The start would pass over it.
            discretization = prepared(when := when._replace(latest=START_BEFORE_OUTPUT * switch))
        events = _events(request, discretization)
        start = discretization.start
        if not (met := events.met(start.t, start.y, start.yp)):
            return discretization, events
        if not start.is_singular:
            break
        log.debug("%s holds at t = %.3g already: starting earlier", request.relations[met[0]], start.t)
        when = when._replace(horizon=EARLIER_THAN_EVENT * start.t)
    raise ProblemError(f"{request.relations[met[0]]} in until already holds at the start")


def _tolerances(request: Request, settings: Settings, discretization: Discretization) -> Tolerances:
    assembly, scales, given = discretization.assembly, discretization.scales, request.atol
    if given is None:
        atol = scales.absolute(assembly, settings.rtol)
    elif not given.shape:
        atol = scales.uniform(assembly, settings.rtol, settings.atol_factor * float(given))
    elif given.shape == (assembly.size,) and not settings.resolution:
        atol = settings.atol_factor * given
    else:
        raise ProblemError(f"atol must be one number, or one for each of the {assembly.size} unknowns on a given grid")
    can_adapt = Safeguard.TOLERANCES in request.safeguards and (given is None or not given.shape)
    tuning = settings.guesses.tuning
    decays = {assembly.group_of(unknown): since for unknown, since in tuning.decays} if tuning else {}
    return Tolerances(assembly, settings.rtol, atol, can_adapt, decays)
