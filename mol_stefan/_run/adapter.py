"""Keep a run's meshes suited to its fields: find when they no longer are, and start a segment on better ones."""

from __future__ import annotations

import functools
import logging
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from mol_stefan._dae.scalars import width_kernel
from mol_stefan._errors import Reason, SolveError
from mol_stefan._space import adaptation
from mol_stefan._space.adaptation import Mesh
from mol_stefan._space.grids import Grid
from mol_stefan._space.maps import NodeMap
from mol_stefan._start.prepare import Discretization

from .fields import profiles
from .integration import Integration
from .monitor import Monitor, Resolution
from .trajectory import SAME_TIME, State
from .transfer import following_speeds, meshes_of, resumed

log = logging.getLogger("mol_stefan")

CLOCK_RESOLUTION = 1e-11  # Of the time. A shorter instant would hold too few floating-point times to step through.
FINEST_ELEMENT = 3  # Diffusion lengths of the first instant: an element that is so wide resolves the layer by then.
# A fresh start costs some tens of steps. So a mesh is coarsened only after this many, and if that saves this share.
STEPS_BEFORE_COARSENING, WORTH_COARSENING = 100, 0.3
NARROWING = 0.7  # A segment ends before moving breaks take more than this share of an element's width.
WORTH_MOVING = 1e-3  # Of an element's width: breaks that would move less in a step stand still.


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

    def watch(self, run: Integration) -> None:
        """Follow a new segment."""
        self._run, self._checked, self._coarsening_at = run, 1, run.steps + STEPS_BEFORE_COARSENING
        self._rough_row: int | None = None
        self._coarser: list[Mesh] | None = None
        discretization, tolerance = run.discretization, self._resolution.tolerance
        self._monitor = Monitor(discretization.assembly, discretization.scales, run.tolerances, tolerance)
        run.is_mesh_sound, self.expiry = self.is_sound, math.inf
        for region, node_map in enumerate(run.equations.maps):
            if node_map.breaks:
                widths, tails = np.diff(node_map.breaks), self._monitor.tails
                thinnest = np.flatnonzero(widths <= adaptation.GRADING * adaptation.THINNEST)
                self._monitor.excused |= (tails.regions == region) & np.isin(tails.elements, thinnest)
                narrowing = -(np.diff(node_map.break_speeds) / widths).min() if node_map.break_speeds else 0.0
                self.expiry = min(self.expiry, node_map.since + NARROWING / narrowing if narrowing > 0 else math.inf)
        if not self.instants:
            instant = min(self._instant(), self._earliest)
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

    def is_sound(self) -> bool:
        """Look at the states that have come since the last call, and say whether the segment may go on."""
        trajectory = self._run.trajectory
        if self._rough_row is None and self._coarser is None and self._checked < len(trajectory):
            (t, y, _), first = trajectory.since(self._checked - 1), self._checked - 1
            self._checked, self._allowed = len(trajectory), self._monitor.allowed(y[0])
            judged = max(int(t.searchsorted(self.instants[-1][1])), 1)
            excess = self._monitor.excess(y[judged:], self._allowed)
            if excess.size and np.maximum.reduce(excess, None) > 1:
                self._rough_row = first + judged + int((excess > 1).any(axis=0).argmax())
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
            state = run.trajectory.last
            meshes = self._coarser or self._adapted(state[0], state[1][None], state[1][None], self._allowed)
            return self._from_state(meshes, is_following=False, step=run.recent_step())
        before, after = (_copied(run.trajectory.since(row - 1).state(k)) for k in (0, 1))
        if before[0] < self.instants[-1][1]:
            meshes = self._meshes_after_jump(after, self._allowed, is_graded=True)
            if not self._is_finer(meshes, after[0]):  # The layer is thinner than the diffusivity suggested.
                meshes = self._meshes_after_jump(after, self._allowed, is_graded=False)
            return self._from_jump(meshes), 0.0
        run.go_back(row - 1)
        meshes = self._adapted(before[0], before[1][None], after[1][None], self._allowed)
        return self._from_state(meshes, is_following=True, step=run.recent_step() or after[0] - before[0])

    def _goes_on(self) -> bool:
        return self._run.event is None and self._run.trajectory.last[0] < self._run.t_end * (1 - SAME_TIME)

    def _instant(self) -> float:
        discretization = self._run.discretization
        return self._resolution.instant * min(discretization.scales.time, discretization.crossing_time)

    def _adapted(
        self,
        t: float,
        sound: np.ndarray,
        later: np.ndarray,
        allowed: np.ndarray,
        finest: Sequence[Callable[[float], float] | None] = (),
    ) -> list[Mesh]:
        """Return each region's next mesh, for some rows of y."""
        assembly, meshes = self._run.discretization.assembly, []
        for region, (grid, node_map) in enumerate(
            zip(self._run.discretization.grids, self._run.equations.maps, strict=True)
        ):
            mesh = adaptation.mesh_of(grid, node_map, t)
            limits = allowed[self._groups(region), None, None]
            values = ((profiles(assembly, region, y) / limits).reshape(-1, mesh.nodes.size) for y in (sound, later))
            rules, own_finest = self._resolution.rules[region], finest[region] if finest else None
            meshes.append(adaptation.adapted(mesh, next(values), next(values), rules, own_finest))
            if meshes[-1].breaks.size > self._resolution.most_elements + 1:
                raise TooManyElements(self._resolution.most_elements)
        return meshes

    def _groups(self, region: int) -> list[int]:
        assembly = self._run.discretization.assembly
        return [assembly.group_of(field.unknown) for field in assembly.model.structure.regions[region].fields]

    def _meshes_after_jump(self, state: State, allowed: np.ndarray, is_graded: bool) -> list[Mesh]:
        run, (t, y, _) = self._run, state
        sound = self._jump.state[1][None] if self._jump and self._jump.segment is run else np.empty((0, y.size))
        finest = [self._finest(region, state) for region in range(len(run.equations.maps))] if is_graded else ()
        return self._adapted(t, sound, y[None], allowed, finest)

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
            for old, new in zip(meshes_of(self._run.equations, t), meshes, strict=True)
        )

    def _worth_coarsening(self, t: float, states: np.ndarray) -> list[Mesh] | None:
        self._coarsening_at = self._run.steps + STEPS_BEFORE_COARSENING
        if not any(len(node_map.breaks) > 1 / WORTH_COARSENING for node_map in self._run.equations.maps):
            return None
        meshes = self._adapted(t, states[-1:], states[:-1], self._allowed)
        before, after = (sum(mesh.nodes.size for mesh in each) for each in (meshes_of(self._run.equations, t), meshes))
        return meshes if after <= (1 - WORTH_COARSENING) * before else None

    def _from_jump(self, meshes: Sequence[Mesh]) -> Integration:
        """Go back to the last jump, or to the start, and meet it on other meshes."""
        run, jump = self._run, self._jump
        if jump and jump.segment is run:
            run.go_back(run.trajectory.last_row_before(jump.time))
        elif len(run.trajectory):
            run.go_back(0)
        _log(meshes, self.instants[-1][0])
        if jump is None:
            self.instants.clear()
            following = self._segments.first(tuple(mesh.as_grid() for mesh in meshes))
            following.take_over(run)
            return following
        state, source = jump.state, jump.segment.discretization
        # Merging has gone by the states after the jump, but those before it are the ones to be carried over.
        meshes = [
            new if old.is_single else adaptation.with_breaks_of(new, old)
            for old, new in zip(meshes_of(source.equations, state[0]), meshes, strict=True)
        ]
        step = jump.segment.recent_step() or self._instant()
        return self._following(resumed(source, state, meshes, [None] * len(meshes), step, jump.time), jump.segment)

    def _from_state(self, meshes: Sequence[Mesh], is_following: bool, step: float) -> tuple[Integration, float]:
        """Go on from the last state. Breaks that move keep doing so, and others start to if it `is_following`."""
        run, state = self._run, self._run.trajectory.last
        step = step or run.first_step
        speeds = [
            self._speeds(region, mesh, step) if node_map.break_speeds or (is_following and not mesh.is_single) else None
            for region, (mesh, node_map) in enumerate(zip(meshes, run.equations.maps, strict=True))
        ]
        _log(meshes, state[0])
        return self._following(resumed(run.discretization, state, meshes, speeds, step), run), step

    def _speeds(self, region: int, mesh: Mesh, step: float) -> np.ndarray | None:
        run, scales = self._run, self._allowed[self._groups(region)] / self._resolution.tolerance
        pinned, widths = self._resolution.rules[region].pinned, np.diff(mesh.breaks)
        speeds = following_speeds(run.equations, run.trajectory.last, region, mesh, scales, pinned)
        return speeds if (step * np.abs(speeds[1:]) > WORTH_MOVING * widths).any() else None

    def _following(self, discretization: Discretization, earlier: Integration) -> Integration:
        following, start = self._segments.later(discretization), discretization.start
        following.take_over(self._run)
        following.tolerances.take_over(earlier.tolerances)
        following.events.take_over(earlier.events, (start.t, start.y, start.yp))
        return following


def _in_eta(node_map: NodeMap, t: float, length: float, position: float) -> float:
    """Convert a length in xi at a position."""
    return length * float(node_map.geometry(np.array([position]), t)[1, 0])


def _copied(state: State) -> State:
    return state[0], state[1].copy(), state[2].copy()


def _log(meshes: Sequence[Mesh], t: float) -> None:
    if log.isEnabledFor(logging.DEBUG):
        log.debug("new segment at t = %.6g, on %s", t, ", ".join(str(mesh.grid) for mesh in meshes))
