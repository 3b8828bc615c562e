"""The times and positions at which a solution is asked for, checked."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from mol_stefan._errors import ProblemError
from mol_stefan._support.units import unitless

_BEYOND_END = 1e-9  # A time this little past the end, as when it was printed to nine digits, is the end.


def checked_times(t: ArrayLike, end: float, t0: float = 0.0) -> np.ndarray:
    times = checked_numbers(t, "t")
    wrong = (times < t0) | (times > end + _BEYOND_END * (end - t0))
    if np.count_nonzero(wrong):
        raise ProblemError(f"t = {times[wrong].flat[0]:.9g} lies outside the run, which covers {t0:.9g} to {end:.9g}")
    return np.minimum(times, end)


def checked_numbers(given: ArrayLike, name: str) -> np.ndarray:
    plain = unitless(given, name)
    try:
        numbers = np.asarray(plain, float)
    except (TypeError, ValueError):
        numbers = np.array(math.nan)
    if np.count_nonzero(np.isnan(numbers)):
        raise ProblemError(f"{name} must be a number or an array of numbers, not {given!r}")
    return numbers
