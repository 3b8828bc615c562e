"""Integrals of an expression over the time of a run."""

from __future__ import annotations

import itertools
import math

import numpy as np
import sympy as sp

from mol_stefan._errors import ProblemError
from mol_stefan._problem import structure_of
from mol_stefan._space.polynomials import gauss
from mol_stefan._start.landmarks import formula_switches

from .dependence import read_from_grids
from .evaluate import Evaluator
from .poles import pole_of, zeros_of
from .resolution import Resolution
from .segments import RunEvaluator

FEWEST_STEPS = 8  # In a stretch whose steps alone are to give its integral.
WINDOW = 6  # Ends of steps, whose polynomial is integrated over the middle step.
# Of the run. A longer step says that the solution is smooth there, but not that the expression is.
LONGEST_STEP = 0.025
MOST_MAGNIFICATION = 30  # Of the noise in the values, by a rule whose window has steps of very unequal length.
# A step's part may change by this many times rtol of the whole if its window loses a point: the usual error in time.
MOST_CHANGE_PER_RTOL = 100


def over_time(run: RunEvaluator, resolution: Resolution, written: sp.Expr) -> float:
    """Integrate an expression of time from 0 to the end of a run."""
    corners = np.array(zeros_of(run.as_integrated(), _levels(written)))
    total = sum(_over_segment(segment, written, run, corners) for segment in run)
    if run.start:
        total += _before_start(run, written)
    if (pole := pole_of(run, resolution, written, total)) is not None:
        raise ProblemError(
            f"the integral of {written} over time diverges: toward t = {run.problem.t0 + pole:.9g} it grows like"
            " 1 / (the time from there), or faster"
        )
    return total


def _levels(written: sp.Expr) -> set[sp.Expr]:
    """Return expressions that change sign where one jumps or bends."""
    levels = {level for node in sp.preorder_traversal(written) for level in formula_switches(node)}
    # Those compare only the first argument of a Max or a Min with the others.
    return levels | {b - a for node in written.atoms(sp.Max, sp.Min) for a, b in itertools.combinations(node.args, 2)}


def _before_start(run: RunEvaluator, written: sp.Expr) -> float:
    structure, first = structure_of(run.problem), run.first
    slopes = [jet for jet in read_from_grids(structure, run.formula(written).translated) if jet.dx]
    regions = {structure.symbols.home[jet.unknown] for jet in slopes}
    # A layer that grows from a jump in the data has no history before the start, where its slope seems constant.
    if layers := [region for region in regions if first.maps[region].is_singular]:
        if all(first.schemes[region].conserves and not any(first.maps[region].infinite) for region in layers):
            return 0.0  # The first state stands for t = 0 in a total, so no heat has crossed by then.
        here, later = run.in_time(written, np.array([run.start, min(2 * run.start, run.end)])).tolist()
        if 1 / 2 < later / (here or math.inf) < 1:  # It follows a power of time that has an integral.
            return here * run.start / (1 + math.log2(later / here))
    nodes, weights = gauss(1, 12)  # In the fourth root of time, the powers that a run starts with are smooth.
    return float(run.in_time(written, run.start * nodes**4) @ (run.start * 4 * nodes**3 * weights))


def _over_segment(segment: Evaluator, written: sp.Expr, run: RunEvaluator, corners: np.ndarray) -> float:
    """Use the values at the ends of steps, which are quick to get, and Gauss's rule where they do not suffice.

    The expression may jump or bend at the times of its `corners`.
    """
    spans = segment.history.spans
    early, late = spans.T
    if (late - early).sum() < (1 - 1e-9) * (late[-1] - segment.history.t0):
        raise ProblemError("an integral over time needs every step: solve without t_eval")
    parts, changes = np.full((2, len(spans)), np.nan)
    stretches = np.append(0, np.cumsum(early[1:] != late[:-1]))  # A new one begins at each fresh start.
    if (is_in_long := np.bincount(stretches)[stretches] >= FEWEST_STEPS).any():
        quick = segment.as_integrated()
        parts[is_in_long], changes[is_in_long] = _over_steps(quick, written, spans[is_in_long], stretches[is_in_long])
    allowed = MOST_CHANGE_PER_RTOL * segment.rtol * np.abs(parts[np.isfinite(parts)]).sum()
    is_good = np.isfinite(parts) & (changes <= allowed) & (late - early <= LONGEST_STEP * run.end)
    is_good &= corners.searchsorted(early) == corners.searchsorted(late)
    if is_good.all():
        return float(parts.sum())
    starts, ends = _cut(_doublings(spans[~is_good]) if run.start else spans[~is_good], corners)
    nodes, weights = gauss(1, WINDOW)
    values = segment.in_time(written, (starts[:, None] + np.outer(ends - starts, nodes)).ravel())
    return float(parts[is_good].sum() + values @ np.outer(ends - starts, weights).ravel())


def _cut(spans: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the starts and the ends of the parts into which some times cut spans that do not overlap."""
    early, late = np.sort(spans, axis=0).T
    inside = times[early.searchsorted(times) > late.searchsorted(times, "right")]
    return np.sort(np.append(early, inside)), np.sort(np.append(late, inside))


def _doublings(spans: np.ndarray) -> np.ndarray:
    """Split steps so that time at most doubles in each. A similarity solution can pass a decade in one step."""
    counts = np.ceil(np.log2(spans[:, 1] / spans[:, 0])).astype(int)
    edges = [np.geomspace(spans[k, 0], spans[k, 1], counts[k] + 1) for k in np.flatnonzero(counts > 1)]
    return np.concatenate([spans[counts <= 1], *(np.column_stack([each[:-1], each[1:]]) for each in edges)])


def _over_steps(
    quick: Evaluator, written: sp.Expr, spans: np.ndarray, stretches: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Integrate over each step the polynomial through the nearest values in its stretch; NaN if that is unsafe.

    Also return by how much each part would change without the farthest of those values.
    """
    (early, late), (nodes, weights) = spans.T, gauss(1, WINDOW // 2)
    times, lengths = np.unique(spans), late - early
    first = times.searchsorted(early[stretches.searchsorted(stretches)])
    last = times.searchsorted(late[stretches.searchsorted(stretches, "right") - 1])
    lowest = np.clip(times.searchsorted(early) + 1 - WINDOW // 2, first, last + 1 - WINDOW)
    window = np.add.outer(lowest, np.arange(WINDOW))
    values, local = quick.in_time(written, times)[window], (times[window] - early[:, None]) / lengths[:, None]
    # Each Lagrange polynomial is a product, which is integrated over the step, divided by a number.
    products, divisors = np.empty((2, *local.shape))
    for j in range(WINDOW):
        others = np.delete(local, j, axis=1)
        products[:, j] = (nodes - others[:, :, None]).prod(axis=1) @ weights
        divisors[:, j] = (local[:, [j]] - others).prod(axis=1)
    rule, farthest = products / divisors, np.abs(local - 1 / 2).argmax(axis=1)
    parts = np.where(np.abs(rule).sum(axis=1) < MOST_MAGNIFICATION, (rule * values).sum(axis=1), np.nan)
    changes = (values / divisors).sum(axis=1) * products[np.arange(len(spans)), farthest]
    return parts * lengths, np.abs(changes) * lengths
