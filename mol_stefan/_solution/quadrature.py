"""Integrals of an expression over a region, and over the time of a run."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mol_stefan._space.polynomials import gauss

Function = Callable[[np.ndarray], np.ndarray]

FEWEST_STEPS = 8  # In a stretch whose steps alone are to give its integral.


def over_time(spans: np.ndarray, at_steps: Function, anywhere: Function) -> float:
    """Integrate from 0 over the steps in `spans`. `at_steps` is the quick one, but holds only at the ends of steps."""
    early, late = spans.T
    parts = np.full(len(spans), np.nan)
    stretches = np.append(0, np.cumsum(early[1:] != late[:-1]))  # A new one begins at each fresh start.
    is_in_long = np.bincount(stretches)[stretches] >= FEWEST_STEPS
    if is_in_long.any():
        parts[is_in_long] = _over_steps(spans[is_in_long], stretches[is_in_long], at_steps)
    # A long step says that the solution is smooth there, but not that the expression is.
    doubtful = ~np.isfinite(parts) | (late - early > 0.025 * late[-1])
    nodes, weights = gauss(1, 6)
    lengths = (late - early)[doubtful]
    times, weights = (early[doubtful, None] + np.outer(lengths, nodes)).ravel(), np.outer(lengths, weights).ravel()
    if early[0]:  # In this variable the powers of t that a run starts with are smooth.
        nodes, first = gauss(1, 12)
        times, weights = np.append(times, early[0] * nodes**4), np.append(weights, early[0] * 4 * nodes**3 * first)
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
