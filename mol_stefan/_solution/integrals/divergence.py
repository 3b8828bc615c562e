"""Tell from a few values whether an integral diverges.

The measure is an integrand's *share* at a distance d, which is d times its size there: about what the distances between
d and 3 d add to the integral. An integral converges where the shares die away, toward a point or toward infinity.
"""

from __future__ import annotations

import numpy as np

# Shares that fall more slowly than this power of the distance count as level. It allows for the lesser terms beside
# a leading 1 / d, and an integral that converges so slowly has most of its value beyond the reach of floats.
SLOWEST_DECAY = 0.02
# A point is approached to these fractions of a length: close, but with the distance still right to some digits.
APPROACH = np.array([1e-6, 1e-7, 1e-8, 1e-9])
# A share below this part of the whole may be the error of a numerator that should vanish, as in u / x where u = 0.
NEGLIGIBLE_SHARE = 1e-6


def is_level(share: float, next_share: float, ratio: float, slowest: float = SLOWEST_DECAY) -> bool:
    """Whether the shares fail to die away between two distances that differ by the factor `ratio`, which is over 1."""
    return bool(next_share > 0 and next_share >= share * ratio**-slowest)


def has_pole(values: np.ndarray, length: float, whole: float) -> bool:
    """Whether values at the distances ``length * APPROACH`` from a point make the integral `whole` diverge there."""
    shares = np.abs(values * length) * APPROACH
    is_negligible = not whole or (np.isfinite(whole) and shares[-1] <= NEGLIGIBLE_SHARE * abs(whole))
    # All must be level: a forcing that was switched on just before the point raises only one share over the last.
    return not is_negligible and all(map(is_level, shares[:-1], shares[1:], APPROACH[:-1] / APPROACH[1:]))
