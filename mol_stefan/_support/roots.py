"""A root in a bracket. Every stopped run needs one, and scipy.optimize takes longer to load than most runs take."""

from __future__ import annotations

import math
from collections.abc import Callable

Sample = tuple[float, float]
"""A point, and the function's value there."""


def root_between(function: Callable[[float], float], one: Sample, other: Sample, tolerance: float) -> float:
    """Return where a function changes sign between two samples, to a `tolerance` relative to that point.

    This is Chandrupatla's method (Advances in Engineering Software 28, 1997): inverse quadratic interpolation where
    that is monotonic, and else bisection. So it closes in on a jump too.
    """
    newest, opposite = one, other
    part = one[1] / (one[1] - other[1]) if one[1] else 0.0  # Both may be roots already.
    while True:
        best, value = newest if abs(newest[1]) < abs(opposite[1]) or math.isnan(opposite[1]) else opposite
        width, close = opposite[0] - newest[0], max(tolerance * abs(best) / 2, math.ulp(best))
        if value == 0 or abs(width) <= 2 * close:
            return best
        least = close / abs(width)
        x = newest[0] + width * (min(max(part, least), 1 - least) if math.isfinite(part) else 1 / 2)
        sample = (x, function(x))
        dropped, opposite = (newest, opposite) if (sample[1] < 0) == (newest[1] < 0) else (opposite, newest)
        newest = sample
        part = _next_part(newest, opposite, dropped)


def _next_part(newest: Sample, opposite: Sample, dropped: Sample) -> float:
    """Return how far to go from the newest end of the bracket toward the other."""
    (a, fa), (b, fb), (c, fc) = newest, opposite, dropped
    place, height = (a - b) / (c - b), (fa - fb) / (fc - fb)
    if not 1 - math.sqrt(1 - place) < height < math.sqrt(place):
        return 1 / 2
    return fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
