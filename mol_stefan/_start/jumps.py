"""Where the flux of a region jumps, and whether its grid can take that."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np
import sympy as sp

from mol_stefan._codegen.kernels import Kernel
from mol_stefan._codegen.terms import ONE_SIDED
from mol_stefan._errors import ProblemError
from mol_stefan._problem.jets import POSITION
from mol_stefan._space.grids import Grid, scheme_of
from mol_stefan._space.maps import NodeMap
from mol_stefan._support.roots import root_between

from .origin import Origin
from .placement import Placement

# Two positions are the same within this part of their size and of the region's width. An element reads its
# coefficients twice as far inside its ends, and so always on its own side of the jump.
SAME_PLACE = ONE_SIDED / 2
# Where a level function is looked at for changes of sign: at fractions of a region, or distances from its finite end.
_FRACTIONS, _DISTANCES = np.linspace(0, 1, 2**12 + 1), np.append(0, np.logspace(-15, 15, 2**12))

_kernel = functools.lru_cache(maxsize=64)(Kernel)


def jump_positions(origin: Origin, region: int) -> list[float]:
    """Return the ascending x at which the flux jumps inside a region."""
    levels = origin.model.structure.flux_jumps[region]
    if not levels:
        return []
    (a, b), (start, width) = origin.ends[region], _frame(origin, region)
    x = start + (_FRACTIONS * width if b - a < math.inf else np.union1d(-_DISTANCES, _DISTANCES))
    x, positions = x[(a <= x) & (x <= b)], list[float]()
    for root in sorted(root for level in levels for root in _roots(origin, level, x)):
        if min(root - max([a, *positions]), b - root) > SAME_PLACE * (abs(root) + width):
            positions.append(root)
    return positions


def check_jumps_on_breaks(origin: Origin, grids: Sequence[Grid], places: Sequence[Placement]) -> None:
    """Refuse a grid that cannot keep the flux continuous where a coefficient jumps."""
    for region, (grid, place) in enumerate(zip(grids, places, strict=True)):
        if not (positions := jump_positions(origin, region)):
            continue
        start, width = _frame(origin, region)
        joints = start + width * _resting_joints(grid, place.map)
        missed = [x for x in positions if not (np.abs(joints - x) <= SAME_PLACE * (abs(x) + width)).any()]
        if missed:
            node_map = NodeMap(place.map.infinite, length=place.map.length / grid.stretch or 1, centre=place.map.centre)
            breaks = [0, *node_map.eta((np.array(positions) - start) / width, 0.0).tolist(), 1]
            raise ProblemError(
                f"the flux in {origin.model.structure.regions[region].label} has a coefficient that jumps at"
                f" {missed[0]:.9g}, where two elements must meet and stay: give that region the grid"
                f" Elements({len(breaks) - 1}, breaks={breaks}, still=True), or one with further breaks. Or end a"
                " region there, with conditions on the value and the flux"
            )


def _frame(origin: Origin, region: int) -> tuple[float, float]:
    """The position and the length in x = start + width * xi."""
    a, b = origin.ends[region]
    return (a, b - a) if b - a < math.inf else (next(filter(math.isfinite, (a, b)), 0.0), 1.0)


def _resting_joints(grid: Grid, node_map: NodeMap) -> np.ndarray:
    """The xi at which two elements meet for all time."""
    scheme = scheme_of(grid)
    if any(node_map.layer) or node_map.spreading or node_map.speed:
        return np.empty(0)
    xi = node_map.geometry(scheme.nodes[scheme.joints], node_map.since)[0]
    return xi[np.equal(node_map.break_speeds[1:-1], 0)] if node_map.break_speeds else xi


def _roots(origin: Origin, level: sp.Expr, x: np.ndarray) -> list[float]:
    kernel = _kernel((level,), origin.model.compiled)
    values = kernel({**origin.values, POSITION: x}, x.size)[0]
    is_above, is_known = values > 0, np.isfinite(values)
    changes = np.flatnonzero((is_above[1:] != is_above[:-1]) & is_known[1:] & is_known[:-1]).tolist()
    samples = list(zip(x.tolist(), values.tolist(), strict=True))

    def at(position: float) -> float:
        return kernel.at({**origin.values, POSITION: position})[0]

    return [root_between(at, samples[k], samples[k + 1], 0.0) for k in changes]
