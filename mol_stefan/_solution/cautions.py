"""Find values that are less accurate than a solution's error estimate suggests."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
import sympy as sp

from .errors import Faded
from .segments import RunEvaluator

VISIBLY_ROUGH = 1e-4  # Of a field's range.
# A profile is rougher than the estimate allows if it passes this many times the estimate, and this many times the
# roughness at the end: that has been judged already, and a field of nothing but round-off is rough there too.
OVER_ESTIMATE, OVER_END = 3, 30
FADED_VALUE = 1e-4  # A value under this part of its size at an unknown's peak has faded with that unknown.


def before_start(evaluator: RunEvaluator, times: np.ndarray) -> str | None:
    t0, origin = evaluator.start, evaluator.problem.t0
    if not np.count_nonzero(times[times < t0]):
        return None
    return (
        f"the run started at t = {f'{origin:.9g} + ' * bool(origin)}{t0:.3g}, and earlier values are extrapolated: list"
        " the earliest time in t_eval to have it solved for"
    )


def in_thin_layer(evaluator: RunEvaluator, written: sp.Expr, times: np.ndarray, estimate: float) -> str | None:
    """The estimate leaves out the first instants after a jump, so look at the times asked for."""
    region = evaluator.formula(written).region
    if region is None or evaluator.first.schemes[region].smears_jumps or not (times := times[times > 0]).size:
        return None
    times = np.append(times, evaluator.end)
    missed = np.empty(times.size)
    for segment, rows in evaluator.split(times):
        missed[rows] = segment.roughness(region, times[rows])
    if not missed.max() > max(VISIBLY_ROUGH, OVER_ESTIMATE * estimate, OVER_END * missed[-1]):
        return None
    return (
        f"at t = {evaluator.problem.t0 + times[missed.argmax()]:.6g} the grid misses about {missed.max():.0e} of a"
        " field's range, in a layer that is still too thin: solve up to that time alone, or give a finer grid"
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
