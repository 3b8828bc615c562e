"""The meshes that an adaptive run starts on: from what the equations and the data show before any step is taken."""

from __future__ import annotations

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mol_stefan._codegen.kernels import Kernel
from mol_stefan._codegen.model import Model
from mol_stefan._problem.interfaces import is_fixed
from mol_stefan._problem.jets import POSITION
from mol_stefan._run.events import has_axis
from mol_stefan._solve.guards.sources import source_kernel
from mol_stefan._solve.request import Request
from mol_stefan._space.adaptation import Rules, toward_ends, with_elements
from mol_stefan._space.features import Survey
from mol_stefan._space.grids import STRONGEST_CLUSTER, Chebyshev, Grid, breaks_of
from mol_stefan._start.jumps import jump_positions
from mol_stefan._start.lag import leaping_ends
from mol_stefan._start.origin import Origin
from mol_stefan._start.placement import Placement

FIRST_DEGREE = 12
AROUND_A_CORE = 8  # The clustering at the moving inner end of a shell, toward which a field grows as 1 / r or log r.
# A front that leaps needs a layer resolved from its birth: the least nodes, the spacing at the front as that of an even
# grid on this part of the last diffusion length, and the stretch that keeps the last profile clear of infinity.
LEAP_NODES, LEAP_LENGTH, LEAP_STRETCH = 54, 0.3, 6
DATA_TAIL = 1e-4  # Of their range. Data are resolved so far at once, and then as far as each run needs.
SAME_BREAK = 1e-9  # A feature that is found so near to a known jump is that jump.


class FirstMeshes(NamedTuple):
    """Each region's first grid, and the rules for its later ones. The degree of elements is yet to be set."""

    grids: tuple[Grid, ...]
    rules: tuple[Rules, ...]
    thin: tuple[bool, ...]

    @property
    def graded(self) -> tuple[Grid, ...]:
        """Elements that grow thinner toward the ends, in each region that has a finite width."""
        return tuple(
            grid
            if is_thin or not rules.conservative
            else with_elements(
                replace(grid, still=True), np.unique([0, 1, *breaks_of(grid), *toward_ends(1)]), rules
            ).as_grid()
            for grid, rules, is_thin in zip(*self, strict=True)
        )


def first_meshes(request: Request) -> FirstMeshes:
    origin = request.origin
    leaps = dict(sorted(leaping_ends(origin))) if origin.model.structure.content.implicit_fronts else {}
    found = [
        _surveyed(
            origin, index, _toward_leap(request, index, leaps[index]) if index in leaps else _plain(origin.model, index)
        )
        for index in range(len(origin.ends))
    ]
    return FirstMeshes(tuple(grid for grid, _ in found), tuple(rules for _, rules in found), origin.thin)


@functools.lru_cache(maxsize=64)
def _plain(model: Model, index: int) -> Grid:
    region, symbols = model.structure.regions[index], model.symbols
    is_shell = not any(region.infinite) and any(has_axis(symbols, field) for field in region.fields)
    has_core = is_shell and bool(symbols.within(symbols.ends[index][0]))
    return Chebyshev(FIRST_DEGREE, cluster=(AROUND_A_CORE if has_core else 1, 1))


def _toward_leap(request: Request, index: int, side: int) -> Grid:
    """Draw a region's nodes toward a front that leaps at the start."""
    origin, grid = request.origin, Chebyshev(LEAP_NODES)
    if origin.thin[index]:
        return grid
    if any(origin.model.structure.regions[index].infinite):
        grid = replace(grid, stretch=LEAP_STRETCH)
    place = Placement(origin, index, grid, 0.0)
    time = next(each for each in (min(request.end, place.time), 1.0) if each < math.inf)
    ratio = min(max(place.length(time) / (LEAP_LENGTH * math.sqrt(place.diffusivity * time)), 1), STRONGEST_CLUSTER)
    return replace(grid, cluster=(1, ratio) if side else (ratio, 1))


def _surveyed(origin: Origin, index: int, grid: Grid) -> tuple[Grid, Rules]:
    """Put breaks on each jump and kink in the data and the coefficients, and around each narrow feature."""
    structure, region = origin.model.structure, origin.model.structure.regions[index]
    # An infinite region may hold an infinite amount of heat, which no scheme can keep count of.
    rules = Rules(FIRST_DEGREE, conservative=not any(region.infinite), fields=len(region.fields))
    sources = _steady_sources(origin.model, index)
    breaks = pinned = np.empty(0)
    if not origin.thin[index] and (sources.outputs or structure.flux_jumps[index] or not origin.is_uniform(index)):
        place = Placement(origin, index, replace(grid, still=True), 0.0)
        breaks = pinned = place.eta(np.array(jump_positions(origin, index), float), 0.0)
        if sources.outputs:
            survey = Survey(lambda eta: sources({**origin.values, POSITION: place.positions(eta, 0.0)}, eta.size))
            breaks = pinned = _breaks_for(survey, pinned, math.inf)
        if not origin.is_uniform(index):
            breaks = _breaks_for(
                Survey(lambda eta: origin.profile(index, place.positions(eta, 0.0))), pinned, DATA_TAIL
            )
    rules = rules._replace(pinned=tuple(pinned.tolist()))
    if breaks.size:  # Nodes that followed a layer from an end would sweep across the features.
        return with_elements(replace(grid, still=True), np.union1d(breaks, [0, 1]), rules).as_grid(), rules
    if structure.is_rough_in_space:  # A kink that follows a field is cheaper for elements, which need only its flux.
        return with_elements(grid, np.array([0.0, 1.0]), rules).as_grid(), rules
    return grid, rules


@functools.lru_cache(maxsize=64)
def _steady_sources(model: Model, index: int) -> Kernel:
    """The functions in a region's equations that depend on position and on nothing that changes."""
    functions = source_kernel(model, index, fixed=False).outputs
    return Kernel([each for each in functions if is_fixed(model.symbols, each)], compiled=False)


def _breaks_for(survey: Survey, known: np.ndarray, tolerance: float) -> np.ndarray:
    """Return the inner breaks that some functions call for, with the `known` ones."""
    corners = _apart(survey.corners(), known)
    return known if corners.size == known.size and survey.is_smooth else survey.breaks(corners, tolerance)[1:-1]


def _apart(found: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return the known breaks, and those of the found ones that are others."""
    return np.union1d(known, found[~(np.abs(found[:, None] - known) < SAME_BREAK).any(axis=1)])
