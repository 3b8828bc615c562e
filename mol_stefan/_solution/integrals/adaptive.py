"""Accurate integrals of a function of position that can be evaluated anywhere."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from mol_stefan._space.polynomials import gauss, lobatto

from .divergence import is_level

Function = Callable[[np.ndarray], np.ndarray]

POINTS = 16  # Of each of the two rules on a panel.
EDGE = 1e-7  # The second rule comes this close to a panel's ends: it sees a jump there, but not an infinite value.
TOLERANCE = 1e-13  # For each panel, relative to the integral of the absolute value.
# What is left when halving must stop, at a singularity or among oscillations, may be this part of that integral.
MOST_UNSETTLED = 1e-6
MOST_HALVINGS, MOST_PANELS = 60, 20_000  # They bound the work. A float has no more halvings to give.
GRID_TOLERANCE, MOST_GRID_PANELS = 1e-10, 500  # The same for fields, which are less exact and dearer to evaluate.
PER_DECADE = 8  # Panels of a half-line, whose edges lie at these multiples of its length:
_DISTANCES = np.logspace(-3, 30, 33 * PER_DECADE + 1)
OUTER_DECADES = 3  # A tail is judged by its greatest share in so many, as it may oscillate.


def between(function: Function, a: float, b: float) -> float:
    """Integrate between finite limits. The result is NaN if it does not settle."""
    return _over_panels(function, np.array([a, b]))


def of_interpolant(function: Function, edges: np.ndarray) -> float:
    """Integrate a function of a grid's fields, from panels between these `edges`. It is NaN if it does not settle."""
    return _over_panels(function, edges, GRID_TOLERANCE, MOST_GRID_PANELS)


def to_infinity(function: Function, start: float, length: float) -> float:
    """Integrate over the half-line from `start` on the side of `length`. The result is NaN if it does not settle.

    The size of `length` is a guess at the distance over which the function varies.
    """
    distances = abs(length) * _DISTANCES
    edges = start + math.copysign(1, length) * distances
    values = function(edges)
    shares = np.where(np.isnan(values), 0, np.abs(values)) * distances  # Far out a formula may give inf / inf.
    if not shares.any():
        return 0.0
    count = OUTER_DECADES * PER_DECADE
    inner, outer = shares[-2 * count : -count].max(), shares[-count:].max()
    if not np.isfinite(outer) or is_level(inner, outer, 10**OUTER_DECADES):
        return math.nan
    needed = np.flatnonzero(shares >= TOLERANCE**2 * np.median(shares[shares > 0]))[-1] + 2
    total = math.copysign(1, length) * _over_panels(function, np.append(start, edges[:needed]))
    if shares[-1] and inner:  # The rest falls as a power.
        total += values[-1] * distances[-1] * math.log(10**OUTER_DECADES) / math.log(inner / outer)
    return total


@functools.cache
def _rules() -> tuple[np.ndarray, np.ndarray]:
    """Points in a unit panel, and two columns of weights: Gauss's rule, and its difference from another."""
    nodes, weights = gauss(1, POINTS)
    others = EDGE + (1 - 2 * EDGE) * lobatto(POINTS)
    checks = np.linalg.solve(legendre.legvander(2 * others - 1, POINTS).T, np.eye(POINTS + 1)[0])
    return np.append(nodes, others), np.column_stack([np.append(weights, 0 * checks), np.append(weights, -checks)])


def _over_panels(function: Function, edges: np.ndarray, tolerance: float = TOLERANCE, most: int = MOST_PANELS) -> float:
    """Halve each panel until two rules agree on it."""
    (points, rules), starts, widths = _rules(), edges[:-1], np.diff(edges)
    total = size = 0.0
    for halvings in range(MOST_HALVINGS + 1):
        values = function((starts[:, None] + np.outer(widths, points)).ravel()).reshape(starts.size, -1)
        parts, errors = (values @ rules).T * widths
        whole = size + np.abs(parts).sum()
        if not np.isfinite(whole):
            return math.nan
        is_open = np.abs(errors) > tolerance * whole
        # Halving must end before the points of a panel run together.
        can_halve = EDGE * np.abs(widths) > np.spacing(np.abs(starts))
        if halvings == MOST_HALVINGS or is_open.sum() > most or not (is_open & can_halve).any():
            break
        total, size = total + parts[~is_open].sum(), size + np.abs(parts[~is_open]).sum()
        starts, widths = starts[is_open], widths[is_open] / 2
        starts, widths = np.append(starts, starts + widths), np.tile(widths, 2)
    return float(total + parts.sum()) if np.abs(errors).sum() <= MOST_UNSETTLED * whole else math.nan
