"""Take a body through time, one ordinary `Problem` after another."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from mol_stefan._errors import Reason, ResolutionWarning, SolveError
from mol_stefan._problem import Problem, Region
from mol_stefan._problem.tabulation import tables_in
from mol_stefan._run.events import CLOSED
from mol_stefan._run.system import grids_of
from mol_stefan._solution import Solution, Status
from mol_stefan._solve.accuracy.plans import DEFAULT_ACCURACY, plan_for
from mol_stefan._solve.entry import solve_by_plan
from mol_stefan._solve.request import WholeRun, checked_request
from mol_stefan._support.deadline import timed_out
from mol_stefan._support.warning import diverted

from . import equations as symbols
from .layers import Event, Layers
from .setup import Scales, Setup

# A layer is born once its wall has passed the melting point by this part of the temperature scale. Without the margin,
# round-off would decide it at a wall that rests there.
OVERSHOOT = 1e-9
# No layer is born sooner than this part of the time scale after the last event, so that time always advances; or than
# this part of the response time, in which a wall passes the melting point by a hundredth of its reach.
SHORTEST_STAGE, LONGEST_WAIT = 1e-8, 1e-4
# A layer is removed at this part of its greatest width, and its latent heat is lost. A core holds far less.
VANISHED = 1e-8
# The next stage starts later by this part of the time, which takes it past a jump in the forcing.
PAST_A_SWITCH = 1e-13
SEED_SHARE = 3e-3  # Of the error that a stage may make in a front: the most that a seed may add to it.
# A stage is cut short at about this many steps or rows of a table. That bounds its memory, and what Ctrl-C loses.
STAGE_STEPS, STAGE_ROWS = 10_000, 100


class Stage(NamedTuple):
    """A solution between two events, and the phase of its leftmost layer."""

    solution: Solution
    is_first_liquid: bool


@dataclass
class Sequence:
    """The stages of one run, each solved to the `accuracy`. `options` are the other ones of `solve`."""

    setup: Setup
    until: float
    accuracy: float | None
    options: dict[str, Any]
    grid: Any
    deadline: float

    def __post_init__(self) -> None:
        self.scales: Scales = self.setup.scales(self.until)
        settings = [
            value for wall in self.setup.walls for value in wall.settings.values() if isinstance(value, sp.Expr)
        ]
        rows = [int(table.interpolant.xs.searchsorted(self.until)) for table in tables_in(*settings)]
        self._longest = self.until * STAGE_ROWS / max([STAGE_ROWS, *rows])

    def __iter__(self) -> Iterator[Stage | Event]:
        """Yield the stages and the events, in the order of time."""
        t0, layers = 0.0, self.setup.first_layers(self.until)
        due, barred = set[int](), set[int]()
        while t0 < self.until:
            births = {}
            for side in (0, 1):
                if side in due or (side not in barred and self._is_birth_due(layers, side, t0)):
                    layers, births[side] = layers.with_newborn(side, t0)
            solution = self._solved(layers, t0)
            equations, end = self.setup.equations(layers), float(solution.t[-1])
            if solution.stopped_by in equations.absolute_zeros:
                message = f"the flux takes a wall to absolute zero at t = {end:.6g} s"
                raise SolveError(message, replace(solution, status=Status.FAILED), Reason.UNPHYSICAL)

            with diverted(ResolutionWarning):  # A layer that has closed is not resolved, and is about to be dropped.
                state = solution.state()
            edges = (layers.edges[0], *(state[front] for front in equations.fronts), layers.edges[-1])
            layers = replace(layers, edges=edges, excesses=tuple(state[field] for field in equations.fields))
            gone = _closed_layers(solution, layers)
            barred = {side for side in (0, 1) if layers.at_wall(side) in gone}
            due = {side for relation, side in equations.births.items() if relation == solution.stopped_by} - barred
            due = {side for side in due if not self._is_short_of_melting_point(layers, side)}
            stillborn = [side for side in barred & births.keys() if self._has_stayed_a_seed(solution, side)]
            yield from (event for side, event in births.items() if side not in stillborn)
            yield Stage(solution, layers.is_first_liquid)
            yield from layers.deaths(gone - {layers.at_wall(side) for side in stillborn}, end)
            layers = layers.without(gone)
            layers = layers.without_cusp() if self.setup.has_centre and 0 in gone else layers
            t0 = end if solution.status is Status.FINISHED else end * (1 + PAST_A_SWITCH)

    def _is_birth_due(self, layers: Layers, side: int, t0: float) -> bool:
        """Whether a wall is at or past the melting point, and drives the other phase."""
        direction, is_held = _direction(layers, side), "temperature" in self.setup.walls[side].settings
        drive = self.setup.drive(side, np.array([self._just_after(t0)]))[0]
        is_driven = direction * drive >= OVERSHOOT * self.scales.temperature
        return bool(is_driven and (is_held or direction * layers.wall_excess(side) >= 0))

    def _is_short_of_melting_point(self, layers: Layers, side: int) -> bool:
        """A jump in the flux makes a wall's temperature jump on a grid, which may end a stage before a birth is due."""
        if "temperature" in self.setup.walls[side].settings:
            return False
        error = (self.accuracy or DEFAULT_ACCURACY) * self.scales.temperature
        return bool(_direction(layers, side) * layers.wall_excess(side) < -error)

    def _just_after(self, t0: float) -> float:
        return t0 + PAST_A_SWITCH * (t0 or self.until)

    def _has_stayed_a_seed(self, solution: Solution, side: int) -> bool:
        """Whether the layer at a wall never grew beyond the error in a front. It then counts as no event."""
        region = solution.problem.regions[-side]
        return bool(solution(region.b - region.a).max() < (self.accuracy or DEFAULT_ACCURACY) * self.scales.length)

    def _solved(self, layers: Layers, t0: float) -> Solution:
        """Solve up to the next event, or less far if that takes too many steps."""
        equations, scales = self.setup.equations(layers), self.scales
        parameters = {symbols.DIRECTIONS[side]: float(_direction(layers, side)) for side in (0, 1)}
        parameters |= {symbols.overshoot: OVERSHOOT * scales.temperature, symbols.earliest: self._earliest(t0)}
        problem = self.setup.problem(layers, t0, parameters)
        while True:
            # A last sliver of time joins the stage before it.
            end = self.until if self.until - t0 < 1.1 * self._longest else t0 + self._longest
            try:
                return self._solve(problem, [end, *equations.births, *equations.absolute_zeros], layers)
            except SolveError as error:
                reached = error.solution.t[-1] - t0 if error.solution else 0.0
                if error.reason is not Reason.MAX_STEPS or reached < math.sqrt(SHORTEST_STAGE) * scales.time:
                    raise
                self._longest = reached / 2

    def _earliest(self, t0: float) -> float:
        wait = min(SHORTEST_STAGE * self.scales.time, LONGEST_WAIT * self.scales.response)
        return t0 * (1 + 10 * PAST_A_SWITCH) + wait

    def _solve(self, problem: Problem, until: list[Any], layers: Layers) -> Solution:
        if (seconds_left := self.deadline - time.monotonic()) <= 0:
            raise timed_out()
        request = checked_request(problem, until, **{"max_steps": STAGE_STEPS, **self.options}, timeout=seconds_left)
        request = replace(request, accuracy=self.accuracy, whole=self._whole_run(problem, layers))
        return solve_by_plan(request, plan_for(request, None if self.grid is None else grids_of(problem, self.grid)))

    def _whole_run(self, problem: Problem, layers: Layers) -> WholeRun:
        scales, walls = self.scales, self.setup.walls
        sizes = dict.fromkeys(problem.fields, scales.temperature) | dict.fromkeys(problem.scalars, scales.length)
        closed = (CLOSED if self.setup.has_centre else VANISHED, *[VANISHED] * len(problem.scalars))
        newborn = [side for side in (0, 1) if layers.edges[-side] == layers.edges[1 - 3 * side]]
        is_seeded = bool(problem.t0) and any("temperature" not in walls[side].settings for side in newborn)
        seed = SEED_SHARE * (self.accuracy or DEFAULT_ACCURACY) * scales.length
        return WholeRun(sizes, scales.time, closed, is_seeded, seed)


def _direction(layers: Layers, side: int) -> int:
    """1 if the layer at a wall can melt, and -1 if it can freeze."""
    return -1 if layers.is_liquid(layers.at_wall(side)) else 1


def _closed_layers(solution: Solution, layers: Layers) -> set[int]:
    """The layer that ended a stage, and any other that has too little width left to tell its ends apart."""
    widths = np.diff(layers.edges)
    gone = set(np.flatnonzero(widths <= PAST_A_SWITCH * layers.edges[-1]).tolist())
    return (
        gone | {solution.problem.regions.index(solution.stopped_by)}
        if isinstance(solution.stopped_by, Region)
        else gone
    )
