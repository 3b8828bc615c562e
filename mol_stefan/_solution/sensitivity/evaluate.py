"""Differentiate a user's expression along a tangent.

The states are moved a little way along it, so little that the expression is all but linear, and the ordinary evaluator
gives the expression there. So whatever can be evaluated can be differentiated.
"""

from __future__ import annotations

import functools
import math
import sys
from collections.abc import Callable

import numpy as np
import sympy as sp

from mol_stefan._problem import structure_of
from mol_stefan._solution.evaluate import Evaluator
from mol_stefan._solution.history import DEGREE, History
from mol_stefan._space import polynomials
from mol_stefan._support.differences import exact_step, one_sided

from .tangent import Course, Tangent, direction_of, is_placed_by

STEP = 2e-6  # Of a scale. Round-off and curvature then each spoil about the tenth digit.
WITHIN_STEP = 1e-3  # Of a step of the run, over which the solution changes by a few percent at most.
STEP_RATIO, LONGEST_STEP = 30, 0.03  # For the longer steps that are tried where round-off is greater.
HARMLESS_OFFSET = 100  # It raises the round-off of a slope to 2e-8.
ROUND_OFF = 20 * sys.float_info.epsilon  # Of an expression's value, with room for a few cancellations.
MOVED_RTOL = 1e-4  # Moved states meet their conditions at infinity only to first order in the longest step.
_LANDMARKS = np.array([0, 0.25, 0.75, 1])  # In a grid's coordinate. The inner two are finite in every region.


class _Given(History):
    """A history that is known only at some `times`, in order, where its `states` have values and rates."""

    def __init__(self, t0: float, times: np.ndarray, states: np.ndarray) -> None:
        self.t0, self.spans, self._times, self._states = t0, np.array([[t0, times[-1]]]), times, states

    def point(self, step: int, k: int) -> np.ndarray:
        early, late = self.spans[step]
        return self._states[0, self._times.searchsorted(early + (late - early) * polynomials.lobatto(DEGREE)[k])]

    def at(self, times: np.ndarray, columns: np.ndarray, rates: bool) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = self._states[:, self._times.searchsorted(times)[:, None], columns]
        return values, slopes


def at_times(tangent: Tangent, written: sp.Expr, times: np.ndarray, x: np.ndarray | None) -> np.ndarray:
    """Return the derivative at fixed times, with a row of positions for each if `x` is given."""
    moments, rows = np.unique(times, return_inverse=True)
    within = tangent.mesh.polynomials(np.maximum(moments, tangent.mesh.t[0]), 1)
    base, change = (
        _from_origin(tangent, each, moments, within(each.states)) for each in (tangent.base, tangent.change)
    )
    return _derivative(tangent, written, moments, x, base, change, 0.0)[rows]


def at_end(tangent: Tangent, written: sp.Expr, x: np.ndarray | None) -> np.ndarray:
    """Return the total derivative at the end of the run, as one row."""
    base, change = tangent.base, tangent.change
    return _derivative(
        tangent, written, np.array([base.end]), x, base.final[:, None], change.final[:, None], change.end
    )


def final_value_and_rate(tangent: Tangent, written: sp.Expr) -> tuple[float, float]:
    """Return an expression of time at the end of the run, and its rate there."""
    mesh, base = tangent.mesh, tangent.base
    rates = mesh.polynomials(mesh.t[-1:], 2)(base.states)[1:]

    @functools.cache
    def values(step: float) -> np.ndarray:
        times = np.array([base.end + step])
        history = _Given(mesh.t[0], times, base.final[:, None] + step * rates)
        return _evaluator(tangent, history, 0.0, False).in_time(written, times)

    # Only the last step tells how fast the solution may change there.
    sizes = _ladder(WITHIN_STEP * (base.end - mesh.t[-2]), _longest(tangent) * base.end)
    rate = _slope(values, [exact_step(base.end, size) for size in sizes], tangent.offset * base.end)
    return float(values(0.0)[0]), float(rate[0])


def _from_origin(tangent: Tangent, course: Course, times: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Mend the values and the rates in `states` at times before the start, where they follow powers of time."""
    (values, rates), t0 = states, tangent.mesh.t[0]
    for row in np.flatnonzero(times < t0):
        powers, fraction = tangent.powers, times[row] / t0
        values[row] = course.origin + (values[row] - course.origin) * fraction**powers
        rates[row] *= np.where(powers == 0, 1, fraction ** (powers - 1))
    return states


def _evaluator(tangent: Tangent, history: History, step: float, moves_parameter: bool) -> Evaluator:
    problem, parameter = tangent.problem, tangent.parameter
    if step and moves_parameter:
        problem = problem.with_parameters({parameter: problem.parameters[parameter] + step})
    references = (tangent.base.references + step * tangent.change.references).tolist()
    by_unknown = dict(zip(tangent.unknowns, references, strict=True))
    return Evaluator(problem, tangent.grids, tangent.maps, by_unknown, history, MOVED_RTOL)


def _derivative(
    tangent: Tangent,
    written: sp.Expr,
    times: np.ndarray,
    x: np.ndarray | None,
    base: np.ndarray,
    change: np.ndarray,
    delay: float,
) -> np.ndarray:
    """Differentiate as the states move by `change` and the times by `delay`, for each unit of the parameter."""
    t0, structure = tangent.mesh.t[0], structure_of(tangent.problem)
    here = _evaluator(tangent, _Given(t0, times, base), 0.0, False)
    formula, symbol = here.formula(written), structure.symbols.parameters[tangent.parameter]
    is_explicit = bool(formula.integrals) or is_placed_by(tangent.problem, symbol) or symbol in formula.kernel.inputs

    def moved(step: float) -> tuple[Evaluator, np.ndarray]:
        later = times + step * delay
        return _evaluator(tangent, _Given(t0, later, base + step * change), step, is_explicit) if step else here, later

    if x is None or formula.region is None:

        def values(step: float) -> np.ndarray:
            evaluator, later = moved(step)
            return evaluator.in_time(written, later) if x is None else evaluator.in_space(written, later, x, math.nan)

        return _slope(values, *_steps(tangent, is_explicit))
    return _at_positions(tangent, written, formula.region, x, functools.cache(moved), is_explicit)


def _at_positions(
    tangent: Tangent,
    written: sp.Expr,
    region: int,
    x: np.ndarray,
    moved: Callable[[float], tuple[Evaluator, np.ndarray]],
    is_explicit: bool,
) -> np.ndarray:
    """Follow points that move with the region, and so stay inside it. Then take out what their motion has added."""

    @functools.cache
    def landmarks(step: float) -> np.ndarray:
        evaluator, times = moved(step)
        return np.array([evaluator.positions(region, t, _LANDMARKS)[0] for t in times.tolist()]).T[..., None]

    left, low, high, right = landmarks(0.0)
    inside = np.clip(x, left, right)
    parts = np.nan_to_num((inside - low) / (high - low))

    def shift(step: float) -> np.ndarray:
        _, to_low, to_high, _ = landmarks(step) - landmarks(0.0)
        return to_low + parts * (to_high - to_low)

    def values(step: float, aside: np.ndarray | float = 0.0) -> np.ndarray:
        evaluator, times = moved(step)
        return evaluator.in_space(written, times, inside + shift(step) + aside, math.nan)

    inward = np.where(parts < 1 / 2, 1, -1) * (high - low)
    across = _slope(lambda part: values(0.0, part * inward), _ladder(STEP, _longest(tangent)), tangent.offset)
    gradient = across / np.where(inward == 0, 1, inward)
    return _slope(lambda step: values(step) - gradient * shift(step), *_steps(tangent, is_explicit))


def _longest(tangent: Tangent) -> float:
    """Return the longest step worth trying, as a part of its scale. Round-off grows with the offset."""
    return min(STEP * max(tangent.offset / HARMLESS_OFFSET, 1), LONGEST_STEP)


def _ladder(shortest: float, longest: float) -> list[float]:
    rungs = max(round(math.log(longest / shortest, STEP_RATIO)), 0)
    return [shortest * (longest / shortest) ** (rung / (rungs or 1)) for rung in range(rungs + 1)]


def _steps(tangent: Tangent, is_explicit: bool) -> tuple[list[float], float]:
    """Return steps in the parameter, and the offset in its units.

    One of little effect needs a step far beyond its own size, but an expression may curve in it long before that.
    """
    value = tangent.problem.parameters[tangent.parameter]
    scale = tangent.scale if tangent.scale < math.inf else 1.0
    shortest = STEP * (min(abs(value), scale) if is_explicit and value else scale)
    steps = [direction_of(tangent.parameter, value) * size for size in _ladder(shortest, _longest(tangent) * scale)]
    return [exact_step(value, step) if is_explicit else step for step in steps], tangent.offset * shortest / STEP


def _slope(values: Callable[[float], np.ndarray], steps: list[float], offset: float) -> np.ndarray:
    """Use each longer step for as long as it changes the result by no more than the round-off of the one before.

    The numbers that a step is added to are as large as a step of `offset` would make them.
    """
    here, step = values(0.0), steps[0]
    slope, agrees = one_sided(here, values(step), values(2 * step), step=step), np.ones(here.shape, bool)
    for longer in steps[1:]:
        other = one_sided(here, values(longer), values(2 * longer), step=longer)
        size = np.fmax.reduce(np.abs(here) + offset * np.abs(other), None)
        agrees &= np.abs(other - slope) <= ROUND_OFF * size / abs(step)
        slope, step = np.where(agrees, other, slope), longer
    return slope
