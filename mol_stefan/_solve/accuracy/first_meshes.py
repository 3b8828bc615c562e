"""The meshes that an adaptive run starts on: from what the equations and the data show before any step is taken."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mol_stefan._problem.jets import POSITION, TIME
from mol_stefan._run.events import has_axis
from mol_stefan._solve.guards.sources import source_kernel
from mol_stefan._solve.request import Request
from mol_stefan._space.adaptation import Rules, with_elements
from mol_stefan._space.features import Survey
from mol_stefan._space.grids import STRONGEST_CLUSTER, Chebyshev, Grid
from mol_stefan._start.jumps import jump_positions
from mol_stefan._start.lag import leaping_ends
from mol_stefan._start.origin import Origin
from mol_stefan._start.placement import Placement

FIRST_DEGREE = 12
AROUND_A_CORE = 8  # The clustering at the moving inner end of a shell, toward which a field grows as 1 / r or log r.
# A front that leaps needs a layer resolved from its birth: the least nodes, the spacing at the front as that of an even
# grid on this part of the last diffusion length, and the stretch that keeps the last profile clear of infinity.
LEAP_NODES, LEAP_LENGTH, LEAP_STRETCH = 54, 0.3, 6
FEW_ELEMENTS = 3  # Data whose every feature is seen by so few elements are smooth enough to start with one.
SAME_BREAK = 1e-9  # A feature that is found so near to a known jump is that jump.


class FirstMeshes(NamedTuple):
    """Each region's first grid, and the rules for its later ones. The degree of elements is yet to be set."""

    grids: tuple[Grid, ...]
    rules: tuple[Rules, ...]


def first_meshes(request: Request) -> FirstMeshes:
    origin = request.origin
    leaps = dict(sorted(leaping_ends(origin))) if origin.model.structure.content.implicit_fronts else {}
    found = [
        _surveyed(
            origin, index, _toward_leap(request, index, leaps[index]) if index in leaps else _plain(origin, index)
        )
        for index in range(len(origin.ends))
    ]
    return FirstMeshes(tuple(grid for grid, _ in found), tuple(rules for _, rules in found))


def _plain(origin: Origin, index: int) -> Grid:
    region, symbols = origin.model.structure.regions[index], origin.model.symbols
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
    """Put breaks on each jump and kink in the data and the coefficients, and around each narrow peak."""
    structure = origin.model.structure
    # An infinite region may hold an infinite amount of heat, which no scheme can keep count of.
    rules = Rules(FIRST_DEGREE, conservative=not any(structure.regions[index].infinite), fields=len(structure.regions[index].fields))
    sources = source_kernel(origin.model, index, fixed=False)
    steady = [k for k, f in enumerate(sources.outputs) if not (f.has(TIME) or origin.model.symbols.within(f))]
    if origin.thin[index] or (origin.is_uniform(index) and not steady and not structure.is_rough_in_space):
        return with_elements(
            grid, np.array([0.0, 1.0]), rules
        ).as_grid() if structure.is_rough_in_space else grid, rules
    still = replace(grid, still=True)
    place = Placement(origin, index, still, 0.0)

    def coefficients(eta: np.ndarray) -> np.ndarray:
        return sources({**origin.values, POSITION: place.positions(eta, 0.0)}, eta.size)[steady]

    pinned = place.eta(np.array(jump_positions(origin, index), float), 0.0)
    if steady:
        survey = Survey(coefficients)
        corners = _apart(survey.corners(), pinned)
        breaks = survey.breaks(corners)
        pinned = breaks[1:-1] if breaks.size > FEW_ELEMENTS + 1 else corners
    corners, breaks = pinned, np.union1d(pinned, [0, 1])
    if not origin.is_uniform(index):
        survey = Survey(lambda eta: origin.profile(index, place.positions(eta, 0.0)))
        corners = _apart(survey.corners(), pinned)
        breaks = survey.breaks(corners)
    rules = rules._replace(pinned=tuple(pinned.tolist()))
    if corners.size or breaks.size > FEW_ELEMENTS + 1:  # Nodes that followed a layer would sweep across the features.
        return with_elements(still, breaks, rules).as_grid(), rules
    return with_elements(grid, np.array([0.0, 1.0]), rules).as_grid() if structure.is_rough_in_space else grid, rules


def _apart(found: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return the known breaks, and those of the found ones that are others."""
    return np.union1d(known, found[~(np.abs(found[:, None] - known) < SAME_BREAK).any(axis=1)])
