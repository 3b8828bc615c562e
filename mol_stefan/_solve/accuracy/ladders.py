"""What the controller's levels mean: the settings of a run on an adaptive mesh, or on fixed grids."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from mol_stefan._run.monitor import Resolution
from mol_stefan._solve.attempt import Attempt, Guesses, Settings, start_fraction
from mol_stefan._solve.request import LOOSEST_RTOL, TIGHTEST_RTOL, Request
from mol_stefan._space.adaptation import finer
from mol_stefan._space.grids import Grid, resized, scheme_of
from mol_stefan.integrators._registry import is_adaptive, resolve

from .decision import Again, Levels, Scope
from .first_meshes import FirstMeshes

# From one level to the next, the tolerances of the mesh and of the steps fall by the first factor, and the time of the
# start by the second. Level 1 is meant to meet the aim, and level 0 to show that it does.
TOLERANCE_RATIO, START_RATIO = 10, 100
SAFE_RTOL = 1e-9  # Round-off keeps some problems from meeting a tighter tolerance.
EARLIEST_START = 1e-17  # Of the time scale: no later time could tell it from zero.
HIGHEST_LEVEL = 5  # Of a mesh. Its tails are then 1e5 times smaller than the aim.
TAIL_PER_AIM = 0.2  # At level 1.
INSTANT_PER_TAIL = 1.5  # The part of the time scale that is left unresolved after a jump, for each unit of the tail.
SHORTEST_INSTANT = 1e-12  # Of the time scale. The elements that resolve it are a millionth of their region.
DEGREE_OVER_DIGITS, LOWEST_DEGREE = 6, 7  # An element's degree is the digits asked of it, and so many more.


class Ladder(ABC):
    """Ever finer runs of one kind. `rtol` is the tolerance at level 1. The rest is as in `Scope`."""

    def __init__(self, aim: float | None, rtol: float, space: range, tightens: bool, needed_above: float) -> None:
        """`space` has the levels of the mesh. Unless the ladder `tightens` it, the tolerance stays as it is."""
        self._rtol, self._start = rtol, start_fraction(rtol)
        safe, tightest = (1 + math.log(rtol / each, TOLERANCE_RATIO) + 1e-9 for each in (SAFE_RTOL, TIGHTEST_RTOL))
        earliest = 1 + math.log(self._start / EARLIEST_START, START_RATIO) + 1e-9
        first = Levels(space[0], 0 if tightens else 1, 0 if aim else 1)
        self.scope = Scope(
            aim, first, Levels(space[-1], tightest if tightens else 1, earliest), needed_above, int(safe)
        )

    def settings(self, request: Request, step: Again, guesses: Guesses, last: Attempt | None) -> Settings:
        """Return those of a run. `last` is the one before it on this ladder."""
        factor, integrator = TOLERANCE_RATIO ** (1 - step.levels.time), request.integrator
        if step.is_probe and factor != 1 and not is_adaptive(integrator):  # It may take no notice of the tolerance.
            factor, integrator = min(factor, 1 / factor), resolve("ida")
        grids, resolution = self._mesh(step.levels.space, guesses, last)
        return Settings(
            grids=grids,
            rtol=min(max(self._rtol * factor, TIGHTEST_RTOL), LOOSEST_RTOL),
            start_fraction=self._start * START_RATIO ** (1 - step.levels.start),
            integrator=integrator,
            atol_factor=factor,
            resolution=resolution,
            guesses=guesses,
        )

    def error_in_space(self, gap: float) -> float:
        """Return a run's error, from its difference from a probe on a finer mesh."""
        return gap

    @abstractmethod
    def _mesh(
        self, level: float, guesses: Guesses, last: Attempt | None
    ) -> tuple[tuple[Grid, ...], Resolution | None]: ...


class Adaptive(Ladder):
    """Meshes that follow the solution. Each run starts at a higher degree than the one before needed."""

    def __init__(
        self, first: FirstMeshes, aim: float, rtol: float, tightens: bool, most_elements: int, needed_above: float
    ) -> None:
        super().__init__(aim, rtol, range(HIGHEST_LEVEL + 1), tightens, needed_above)
        self._first, self._aim, self._most_elements = first, aim, most_elements

    def _mesh(self, level: float, guesses: Guesses, last: Attempt | None) -> tuple[tuple[Grid, ...], Resolution]:
        tail = TAIL_PER_AIM * self._aim * TOLERANCE_RATIO ** (1 - level)
        degree = max(round(level - math.log10(self._aim)) + DEGREE_OVER_DIGITS, LOWEST_DEGREE + round(level))
        rules = tuple(each._replace(degree=degree, widest=guesses.widest_element) for each in self._first.rules)
        if last is not None and last.settings.resolution and not (last.failure and last.end <= last.instants[0][1]):
            grids, is_raised = last.starting_grids, last.settings.resolution.tolerance != tail
        else:  # A start that fails on one polynomial may succeed where the elements at the ends are thin.
            grids, is_raised = self._first.graded if level else self._first.grids, False
        grids = tuple(finer(grid, own, is_raised) for grid, own in zip(grids, rules, strict=True))
        instant = max(INSTANT_PER_TAIL * tail, SHORTEST_INSTANT)
        return grids, Resolution(tail, instant, rules, self._most_elements)


class Fixed(Ladder):
    """A list of ever finer grids, which no run changes. They are for what no mesh can resolve, so rtol is held."""

    def __init__(self, rungs: Sequence[tuple[Grid, ...]], aim: float, rtol: float, needed_above: float = 0.0) -> None:
        super().__init__(aim, rtol, range(len(rungs)), tightens=False, needed_above=needed_above)
        self._rungs = rungs

    def _mesh(self, level: float, guesses: Guesses, last: Attempt | None) -> tuple[tuple[Grid, ...], None]:
        return self._rungs[min(round(level), len(self._rungs) - 1)], None


class Given(Ladder):
    """The user's own grids. Their probe has twice the nodes, or half if no more are allowed."""

    def __init__(self, grids: tuple[Grid, ...], aim: float | None, rtol: float, tightens: bool) -> None:
        super().__init__(aim, rtol, range(1), tightens, needed_above=0.0)
        self._grids = grids

    def error_in_space(self, gap: float) -> float:
        """Richardson's correction."""
        return gap / (1 - 2.0 ** -min((scheme_of(grid).order for grid in self._grids), default=math.inf))

    def _mesh(self, level: float, guesses: Guesses, last: Attempt | None) -> tuple[tuple[Grid, ...], None]:
        if not level:
            return self._grids, None
        can_double = all(resized(grid, 2 * grid.n).n == 2 * grid.n for grid in self._grids)
        return tuple(resized(grid, grid.n * (2 if can_double else 1 / 2)) for grid in self._grids), None
