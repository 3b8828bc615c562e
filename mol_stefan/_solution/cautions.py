"""Find values that are less accurate than a solution's error estimate suggests."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
import sympy as sp

from mol_stefan._problem.notation import text

from .errors import Faded
from .resolution import Doubt
from .segments import RunEvaluator

# A value is right to OVER_ACCURACY times the accuracy, or has a warning. The accuracy is the greater of the solution's
# estimate and the one that was asked for, which by default is USUAL_ACCURACY.
OVER_ACCURACY, USUAL_ACCURACY = 10, 1e-6
FADED_VALUE = 1e-4  # A value under this part of its size at an unknown's peak has faded with that unknown.


def before_start(evaluator: RunEvaluator, times: np.ndarray) -> str | None:
    t0, origin = evaluator.start, evaluator.problem.t0
    if not np.count_nonzero(times[times < t0]):
        return None
    return (
        f"the run started at t = {f'{origin:.9g} + ' * bool(origin)}{t0:.3g}, and earlier values are extrapolated: list"
        " the earliest time in t_eval to have it solved for"
    )


def limit_for(accuracy: float | None, estimate: float) -> float:
    """Return the relative error above which a value gets a warning. The estimate may be NaN."""
    return OVER_ACCURACY * float(np.fmax(accuracy or USUAL_ACCURACY, estimate))


def unresolved(doubt: Doubt | None, t0: float) -> str | None:
    if doubt is None:
        return None
    cause = (
        "so soon after the start of the run: list a far earlier time in t_eval"
        if doubt.is_from_start
        else "as where a layer is too thin for the grid: ask for a higher accuracy, or give a finer grid"
    )
    return (
        f"at t = {t0 + doubt.time:.15g}, {text(doubt.quantity)} may be off by {doubt.error:.0e} of its scale, {cause}"
    )


def after_decay(
    faded: Iterable[Faded],
    written: sp.Expr,
    times: np.ndarray,
    values: np.ndarray,
    at_peak: Callable[[float], np.ndarray],
    t0: float,
) -> str | None:
    """Complain of values, a row for each time, that are small only because an unknown has faded.

    `at_peak` gives the values at an earlier time: at the same positions or, if those lay outside then, at the nodes.
    """
    for unknown, peak_time, spans in faded:
        early, late = np.array(spans).T
        rows = np.flatnonzero(((times[:, None] > early) & (times[:, None] <= late)).any(axis=1))
        if not (rows.size and written.has(unknown)):
            continue
        sizes = np.fmax.reduce(np.abs(values[rows].reshape(rows.size, -1)), axis=1, initial=np.nan)
        is_faded = sizes < FADED_VALUE * np.fmax.reduce(np.abs(at_peak(peak_time)), axis=None)
        if is_faded.any():
            return (
                f"by t = {t0 + times[rows[is_faded]].min():.6g}, {unknown.func} has decayed to near its tolerance, so"
                " this small value has few right digits, or none. A decay is followed further if it is to zero, the run"
                " ends in it, and no atol is given"
            )
    return None
