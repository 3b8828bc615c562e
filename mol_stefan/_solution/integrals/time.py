"""Integrals of an expression over the time of a run."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
import sympy as sp

from mol_stefan._errors import ProblemError
from mol_stefan._solution.resolution import Resolution
from mol_stefan._solution.segments import RunEvaluator
from mol_stefan._space.polynomials import gauss

from .poles import pole_of

Function = Callable[[np.ndarray], np.ndarray]

FEWEST_STEPS = 8  # In a stretch whose steps alone are to give its integral.


def over_time(run: RunEvaluator, resolution: Resolution, written: sp.Expr) -> float:
    """Integrate an expression of time from 0 to the end of a run."""
    total = 0.0
    for segment in run:
        spans = segment.history.spans
        if np.diff(spans).sum() < (1 - 1e-9) * (spans[-1, 1] - segment.history.t0):
            raise ProblemError("an integral over time needs every step: solve without t_eval")
        quick, careful = (functools.partial(each.in_time, written) for each in (segment.as_integrated(), segment))
        total += _over_segment(spans, quick, careful, run.end)
    if run.start:  # In this variable the powers of t that a run starts with are smooth.
        nodes, weights = gauss(1, 12)
        total += run.in_time(written, run.start * nodes**4) @ (run.start * 4 * nodes**3 * weights)
    if (pole := pole_of(run, resolution, written, total)) is not None:
        raise ProblemError(
            f"the integral of {written} over time diverges: toward t = {run.problem.t0 + pole:.9g} it grows like"
            " 1 / (the time from there), or faster"
        )
    return float(total)


def _over_segment(spans: np.ndarray, at_steps: Function, anywhere: Function, duration: float) -> float:
    """Integrate over the steps in `spans`. `at_steps` is the quick one, but holds only at the ends of steps."""
    early, late = spans.T
    parts = np.full(len(spans), np.nan)
    stretches = np.append(0, np.cumsum(early[1:] != late[:-1]))  # A new one begins at each fresh start.
    is_in_long = np.bincount(stretches)[stretches] >= FEWEST_STEPS
    if is_in_long.any():
        parts[is_in_long] = _over_steps(spans[is_in_long], stretches[is_in_long], at_steps)
    # A long step says that the solution is smooth there, but not that the expression is.
    doubtful = ~np.isfinite(parts) | (late - early > 0.025 * duration)
    nodes, weights = gauss(1, 6)
    lengths = (late - early)[doubtful]
    times, weights = (early[doubtful, None] + np.outer(lengths, nodes)).ravel(), np.outer(lengths, weights).ravel()
    return float(parts[~doubtful].sum() + (anywhere(times) @ weights if times.size else 0))


def _over_steps(spans: np.ndarray, stretches: np.ndarray, at_steps: Function) -> np.ndarray:
    """Integrate over each step the polynomial through the six nearest values in its stretch; NaN if that is unsafe."""
    (early, late), (nodes, weights) = spans.T, gauss(1, 3)
    times, lengths = np.unique(spans), late - early
    first = times.searchsorted(early[stretches.searchsorted(stretches)])
    last = times.searchsorted(late[stretches.searchsorted(stretches, "right") - 1])
    window = np.add.outer(np.clip(times.searchsorted(early) - 2, first, last - 5), np.arange(6))
    values, local = at_steps(times), (times[window] - early[:, None]) / lengths[:, None]
    rule = np.empty(local.shape)
    for j in range(6):
        others = np.delete(local, j, axis=1)[:, :, None]
        rule[:, j] = ((nodes - others) / (local[:, j, None, None] - others)).prod(axis=1) @ weights
    # Next to far shorter steps, the rule would magnify the noise in the values.
    return np.where(np.abs(rule).sum(axis=1) < 30, (rule * values[window]).sum(axis=1) * lengths, np.nan)
