"""Keep a run's meshes suited to its fields: find when they no longer are, and start a segment on better ones."""

from __future__ import annotations

import functools
import logging
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from mol_stefan._codegen.frame import FIRST_LAG, LAG_LIFETIME
from mol_stefan._dae.scalars import width_kernel
from mol_stefan._errors import Reason, SolveError
from mol_stefan._space import adaptation
from mol_stefan._space.adaptation import Mesh
from mol_stefan._space.grids import Grid, scheme_of
from mol_stefan._space.maps import NodeMap
from mol_stefan._start.prepare import Discretization

from .fields import profiles
from .integration import Integration
from .monitor import Monitor, Resolution
from .trajectory import SAME_TIME, State
from .transfer import following_speeds, resumed

log = logging.getLogger("mol_stefan")

CLOCK_RESOLUTION = 1e-11  # Of the time. A shorter instant would hold too few floating-point times to step through.
FINEST_ELEMENT = 3  # Diffusion lengths of the first instant: an element that is so wide resolves the layer by then.
# A new segment costs as much as a few hundred steps. So a mesh is coarsened only after this many, and if that saves
# this share of its nodes. The wait is doubled whenever a coarsened mesh has to be refined again.
STEPS_BEFORE_COARSENING, WORTH_COARSENING = 250, 0.4
LEAST_UNCHECKED = 8000  # Numbers in new states. With fewer, a look costs more than the steps that it could save.
LOOK_AHEAD = 1e3  # A state with a tail up to this many times too large still shows where refinement will be needed.
NARROWING = 0.85  # A segment ends before moving breaks take more than this share of an element's width.
TRAVELLING = 0.2  # Breaks move only if that cuts the rates at the nodes to this part, as for a travelling layer.


class TooManyElements(SolveError):
    def __init__(self, most: int) -> None:
        super().__init__(f"the mesh would need over {most} elements", reason=Reason.UNRESOLVED)


class Segments(Protocol):
    """Makes the segments of one run."""

    def first(self, grids: tuple[Grid, ...]) -> Integration:
        """Start from the initial values."""

    def later(self, discretization: Discretization) -> Integration: ...


class _Jump(NamedTuple):
    """The forcing has jumped just after the `state` of a `segment`, and the run went on at the `time`."""

    segment: Integration
    state: State
    time: float


class Adapter:
    """Adapts the meshes of one run. `instants` lists the spans of time after each jump, which no mesh resolves."""

    def __init__(self, resolution: Resolution, segments: Segments, earliest: float = math.inf) -> None:
        """The first instant ends by the time `earliest`."""
        self._resolution, self._segments, self._earliest = resolution, segments, earliest
        self.instants: list[tuple[float, float]] = []
        self._jump: _Jump | None = None
        self._patience, self._was_coarsened = STEPS_BEFORE_COARSENING, False

    def watch(self, run: Integration) -> None:
        """Follow a new segment."""
        self._run, self._checked, self._coarsening_at = run, 1, run.steps + self._patience
        self._rough_row: int | None = None
        self._coarser: list[Mesh] | None = None
        discretization, tolerance = run.discretization, self._resolution.tolerance
        self._monitor = Monitor(discretization.assembly, discretization.scales, run.tolerances, tolerance)
        self._allowed = self._monitor.allowed(discretization.start.y)
        run.is_mesh_sound, self.expiry = self._seems_sound, math.inf
        for region, node_map in enumerate(run.equations.maps):
            if node_map.breaks:
                widths, tails = np.diff(node_map.breaks), self._monitor.tails
                thinnest = np.flatnonzero(widths <= adaptation.GRADING * adaptation.THINNEST)
                self._monitor.excused |= (tails.regions == region) & np.isin(tails.elements, thinnest)
                narrowing = -(np.diff(node_map.break_speeds) / widths).min() if node_map.break_speeds else 0.0
                self.expiry = min(self.expiry, node_map.since + NARROWING / narrowing if narrowing > 0 else math.inf)
        if not self.instants:
            lag = LAG_LIFETIME * run.equations.fixed.get(FIRST_LAG, 0.0)  # No mesh resolves a front that leaps.
            instant = max(min(self._instant(), self._earliest), lag)
            self.instants.append((0.0, max(instant, math.nextafter(discretization.start.t, math.inf))))

    def note_jump(self, time: float) -> None:
        """The forcing jumps after the last state, and the run goes on at this time."""
        self._jump = _Jump(self._run, _copied(self._run.trajectory.last), time)
        self.instants.append((time, time + max(self._instant(), CLOCK_RESOLUTION * time)))

    def graded(self, state: State) -> Integration | None:
        """Return a new segment, if the first state after a jump shows that its layers need a finer mesh."""
        allowed = self._monitor.allowed(state[1])
        if not (self._monitor.excess(state[1][None], allowed) > 1).any():
            return None
        meshes = self._meshes_after_jump(state, allowed, is_graded=True)
        return self._from_jump(meshes) if self._is_finer(meshes, state[0]) else None

    def _seems_sound(self) -> bool:
        unchecked = len(self._run.trajectory) - self._checked
        return unchecked * self._run.discretization.assembly.size < LEAST_UNCHECKED or self.is_sound()

    def is_sound(self) -> bool:
        """Look at the states that have come since the last call, and say whether the segment may go on."""
        trajectory = self._run.trajectory
        if self._rough_row is None and self._coarser is None and self._checked < len(trajectory):
            (t, y, _), first = trajectory.since(self._checked - 1), self._checked - 1
            self._checked, self._allowed = len(trajectory), self._monitor.allowed(y[0])
            judged = max(int(t.searchsorted(self.instants[-1][1])), 1)
            excess = self._monitor.excess(y[judged:], self._allowed)
            if excess.size and np.maximum.reduce(excess, None) > 1:
                worst = np.maximum.accumulate(excess.max(axis=0))
                rough = judged + int(worst.searchsorted(1, "right"))
                if rough > 1 and (self._monitor.allowed(y[rough - 1]) > self._allowed).any():
                    self._checked = first + rough  # The fields have grown since the first of these states.
                    return self.is_sound()
                self._rough_row = first + rough
                self._ahead = y[rough : max(judged + int(worst.searchsorted(LOOK_AHEAD)), rough + 1)][::-4].copy()
            elif excess.size and self._run.steps >= self._coarsening_at and self._goes_on():
                self._coarser = self._worth_coarsening(t[-1], y[[judged, -1]])
        return self._rough_row is None and self._coarser is None

    @property
    def is_rough(self) -> bool:
        """Whether the segment has gone on beyond the last state that its meshes resolve."""
        return not self.is_sound() and self._rough_row is not None

    def renewed(self) -> tuple[Integration, float]:
        """Return the next segment, after one that is not sound or has expired; and a recent step, or 0 after a jump."""
        run, row = self._run, self._rough_row
        if row is None:
            t, y, _ = run.trajectory.last
            self._was_coarsened |= self._coarser is not None
            meshes = self._coarser or self._coarsened(t, self._refined(t, y[None], y[None], self._allowed), y[None])
            return self._from_state(meshes, is_following=False, step=run.recent_step())
        before, after = (_copied(run.trajectory.since(row - 1).state(k)) for k in (0, 1))
        if before[0] < self.instants[-1][1]:
            meshes = self._meshes_after_jump(after, self._allowed, is_graded=True)
            if not self._is_finer(meshes, after[0]):  # The layer is thinner than the diffusivity suggested.
                meshes = self._meshes_after_jump(after, self._allowed, is_graded=False)
            return self._from_jump(meshes), 0.0
        run.go_back(row - 1)
        t, states = before[0], np.vstack([before[1], self._ahead])
        meshes = self._refined(t, states[:1], states[1:], self._allowed)
        is_moving = any(node_map.break_speeds for node_map in run.equations.maps)
        if _is_worth_it(meshes, coarser := self._coarsened(t, meshes, states)) or is_moving:
            meshes = coarser
        return self._from_state(meshes, is_following=True, step=min(run.recent_step() or math.inf, after[0] - t))

    def _goes_on(self) -> bool:
        return self._run.event is None and self._run.trajectory.last[0] < self._run.t_end * (1 - SAME_TIME)

    def _instant(self) -> float:
        discretization = self._run.discretization
        return self._resolution.instant * min(discretization.scales.time, discretization.crossing_time)

    def _meshes(self, t: float) -> list[Mesh]:
        run = self._run
        return [adaptation.mesh_of(*pair, t) for pair in zip(run.discretization.grids, run.equations.maps, strict=True)]

    def _values(self, region: int, states: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """Return a region's fields in units of the tail that is allowed, in a row for each field and state."""
        values = profiles(self._run.discretization.assembly, region, states) / allowed[self._groups(region), None, None]
        return values.reshape(-1, values.shape[-1])

    def _refined(
        self,
        t: float,
        sound: np.ndarray,
        later: np.ndarray,
        allowed: np.ndarray,
        finest: Sequence[Callable[[float], float] | None] = (),
    ) -> list[Mesh]:
        """Return each region's next mesh, for some rows of y."""
        self._patience, self._was_coarsened = self._patience * (2 if self._was_coarsened else 1), False
        meshes = []
        for region, (mesh, rules) in enumerate(zip(self._meshes(t), self._resolution.rules, strict=True)):
            old, new = (self._values(region, states, allowed) for states in (sound, later))
            meshes.append(adaptation.refined(mesh, old, new, rules, finest[region] if finest else None))
            if meshes[-1].breaks.size > self._resolution.most_elements + 1:
                raise TooManyElements(self._resolution.most_elements)
        return meshes

    def _coarsened(self, t: float, meshes: Sequence[Mesh], states: np.ndarray) -> list[Mesh]:
        """Merge the elements of some `meshes` that the present ones have too, where these states allow it."""
        coarser = []
        for region, (old, new, rules) in enumerate(zip(self._meshes(t), meshes, self._resolution.rules, strict=True)):
            if old.is_single:
                coarser.append(new)
                continue
            added = np.setdiff1d(new.breaks, old.breaks)
            around = old.breaks.searchsorted(added)
            kept = rules._replace(pinned=(*rules.pinned, *old.breaks[around - 1], *old.breaks[around]))
            is_moving = bool(self._run.equations.maps[region].break_speeds)
            merged = adaptation.coarsened(old, self._values(region, states, self._allowed), kept, is_moving)
            coarser.append(adaptation.with_breaks(new, np.union1d(merged.breaks, added)))
        return coarser

    def _groups(self, region: int) -> list[int]:
        assembly = self._run.discretization.assembly
        return [assembly.group_of(field.unknown) for field in assembly.model.structure.regions[region].fields]

    def _meshes_after_jump(self, state: State, allowed: np.ndarray, is_graded: bool) -> list[Mesh]:
        run, (t, y, _) = self._run, state
        sound = self._jump.state[1][None] if self._jump and self._jump.segment is run else np.empty((0, y.size))
        finest = [self._finest(region, state) for region in range(len(run.equations.maps))] if is_graded else ()
        return self._refined(t, sound, y[None], allowed, finest)

    def _finest(self, region: int, state: State) -> Callable[[float], float] | None:
        """Return the width that resolves the first instant, by position; or None if the node map follows the layer."""
        run, (start, end) = self._run, self.instants[-1]
        node_map, diffusivity = run.equations.maps[region], run.discretization.diffusivities[region]
        if not diffusivity or (self._jump is None and (node_map.is_singular or run.discretization.origin.thin[region])):
            return None
        width = float(run.equations.probe(width_kernel(run.equations.assembly.model))(*state)[region])
        length = FINEST_ELEMENT * math.sqrt(diffusivity * (end - start))
        return functools.partial(_in_eta, node_map.without_breaks(), state[0], length / width)

    def _is_finer(self, meshes: Sequence[Mesh], t: float) -> bool:
        return any(
            (new.is_single, new.grid.n) != (True, old.grid.n)
            if old.is_single
            else not np.isin(new.breaks, old.breaks).all()
            for old, new in zip(self._meshes(t), meshes, strict=True)
        )

    def _worth_coarsening(self, t: float, states: np.ndarray) -> list[Mesh] | None:
        self._coarsening_at, meshes = self._run.steps + self._patience, self._meshes(t)
        return coarser if _is_worth_it(meshes, coarser := self._coarsened(t, meshes, states)) else None

    def _from_jump(self, meshes: Sequence[Mesh]) -> Integration:
        """Go back to the last jump, or to the start, and meet it on other meshes."""
        run, jump = self._run, self._jump
        if jump and jump.segment is run:
            run.go_back(run.trajectory.last_row_before(jump.time))
        elif len(run.trajectory):
            run.go_back(0)
        meshes = [adaptation.of_usual_count(mesh) for mesh in meshes]
        _log(meshes, self.instants[-1][0])
        if jump is None:
            following = self._segments.first(tuple(mesh.as_grid() for mesh in meshes))
            self.instants.clear()
            following.take_over(run)
            return following
        state, source = jump.state, jump.segment.discretization
        step = jump.segment.recent_step() or self._instant()
        return self._following(resumed(source, state, meshes, [None] * len(meshes), step, jump.time), jump.segment)

    def _from_state(self, meshes: Sequence[Mesh], is_following: bool, step: float) -> tuple[Integration, float]:
        """Go on from the last state. Breaks that move keep doing so, and others start to if it `is_following`."""
        run, state = self._run, self._run.trajectory.last
        step, meshes = step or run.first_step, [adaptation.of_usual_count(mesh) for mesh in meshes]
        speeds = [
            self._speeds(region, mesh) if node_map.break_speeds or (is_following and not mesh.is_single) else None
            for region, (mesh, node_map) in enumerate(zip(meshes, run.equations.maps, strict=True))
        ]
        _log(meshes, state[0])
        return self._following(resumed(run.discretization, state, meshes, speeds, step), run), step

    def _speeds(self, region: int, mesh: Mesh) -> np.ndarray | None:
        run, scales = self._run, self._allowed[self._groups(region)] / self._resolution.tolerance
        pinned = self._resolution.rules[region].pinned
        speeds, remaining = following_speeds(run.equations, run.trajectory.last, region, mesh, scales, pinned)
        return speeds if remaining < TRAVELLING else None

    def _following(self, discretization: Discretization, earlier: Integration) -> Integration:
        following, start = self._segments.later(discretization), discretization.start
        following.take_over(self._run)
        following.tolerances.take_over(earlier.tolerances)
        following.events.take_over(earlier.events, (start.t, start.y, start.yp))
        return following


def _is_worth_it(meshes: Sequence[Mesh], coarser: Sequence[Mesh]) -> bool:
    before, after = (sum(scheme_of(mesh.grid).n for mesh in each) for each in (meshes, coarser))
    return after <= (1 - WORTH_COARSENING) * before


def _in_eta(node_map: NodeMap, t: float, length: float, position: float) -> float:
    """Convert a length in xi at a position."""
    return length * float(node_map.geometry(np.array([position]), t)[1, 0])


def _copied(state: State) -> State:
    return state[0], state[1].copy(), state[2].copy()


def _log(meshes: Sequence[Mesh], t: float) -> None:
    if log.isEnabledFor(logging.DEBUG):
        log.debug("new segment at t = %.6g, on %s", t, ", ".join(str(mesh.grid) for mesh in meshes))
