"""Find what a grid would miss in some functions of eta: jumps, kinks, and peaks that fall between its nodes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .elements import element_of
from .polynomials import composite_gauss, lobatto, tail

Rows = Callable[[np.ndarray], np.ndarray]
"""Takes ascending eta, and returns a row of values for each function."""

SAMPLES = 2**13  # At which the functions are looked at. A feature that leaves no trace at any of them is missed.
# A fourth difference of the samples shows a jump or a kink if it is over this part of the function's range, and this
# many times those that lie from `ISOLATION` to twice as many samples away.
LEAST_BEND, PROMINENCE, ISOLATION = 1e-6, 30, 5
MOST_CORNERS = 40  # Only the sharpest are located. Data with more are a table of measurements.
ZOOM_POINTS, ZOOMS = 49, 14  # Each zoom narrows a bracket twelvefold, so these reach round-off.
ROUND_OFF = 1e-13  # Of a function's size: a second difference that no longer shows where a kink is.
UNSEEN = 0.3  # Of a function's range: by how much it may stray from straight lines between the inner nodes.
SEEING_NODES = 11  # In each element, as many as the coarsest grid has.
SMOOTH_DEGREE, SMOOTH_TAIL = 64, 1e-6  # A polynomial, and the part of the range that its highest modes may have.
MOST_RESOLVING = 40  # Elements. Data that need more are noisy, and the run decides how far to follow them.
NARROWEST = 1e-10  # Of a region. An element is not halved further for a function's sake.


class Survey:
    """Samples of some functions. A function that is constant, or not finite, has no features."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self._eta = rows, lobatto(SAMPLES)
        values = rows(self._eta)
        self._spreads = np.fmax.reduce(values[:, 1:-1], axis=1) - np.fmin.reduce(values[:, 1:-1], axis=1)
        self._sizes = np.abs(values[:, SAMPLES // 2]) + self._spreads
        self._varies = (self._spreads > ROUND_OFF / LEAST_BEND * self._sizes) & (self._spreads < np.inf)
        self._values = self._relative(values)

    def corners(self) -> np.ndarray:
        """Return where a function has a jump, a kink or a spike, in order. The ends of the region are left out."""
        bends = np.pad(np.fmax.reduce(np.abs(np.diff(self._values[:, 1:-1], 4)), axis=0, initial=0), 3)
        rows = np.flatnonzero(bends[3 * ISOLATION : -3 * ISOLATION] > LEAST_BEND) + 3 * ISOLATION
        offsets = np.arange(-2 * ISOLATION, 2 * ISOLATION + 1)
        around = bends[rows[:, None] + offsets]
        background = around[:, np.abs(offsets) >= ISOLATION].max(axis=1)
        rows = rows[(offsets[around.argmax(axis=1)] == 0) & (bends[rows] > PROMINENCE * background)]
        rows = np.sort(rows[np.argsort(-bends[rows])[:MOST_CORNERS]])
        return np.unique([self._located(self._eta[row - 3], self._eta[row + 3]) for row in rows.tolist()])

    @property
    def is_smooth(self) -> bool:
        """Whether one polynomial of moderate degree represents each function."""
        coarse = self._values[:, :: SAMPLES // SMOOTH_DEGREE]
        lines = [np.interp(self._eta, self._eta[:: SAMPLES // SMOOTH_DEGREE], row) for row in coarse]
        is_rough = np.abs(coarse @ tail(SMOOTH_DEGREE)) > SMOOTH_TAIL
        return not lines or not (is_rough.any() or (np.abs(self._values - lines) > UNSEEN).any())

    def breaks(self, fixed: np.ndarray, tolerance: float = np.inf) -> np.ndarray:
        """Return 0, 1 and the `fixed` breaks, with as many more as it takes for some node to see every feature.

        Up to a point, elements are also halved until their highest modes are under the `tolerance`.
        """
        breaks = np.union1d(fixed, [0.0, 1.0])
        while self._varies.any():
            nodes = composite_gauss(breaks, SEEING_NODES)[0]
            seen = self._relative(self._rows(nodes)).reshape(len(self._values), breaks.size - 1, -1)
            # Each element is given its own end values, since a function may jump at a break.
            ends = np.nextafter(breaks[:-1], 2)[:, None], np.nextafter(breaks[1:], -1)[:, None]
            marks = np.hstack([ends[0], nodes.reshape(-1, SEEING_NODES), ends[1]]).ravel()
            lines = [np.interp(self._eta, marks, np.pad(row, ((0, 0), (1, 1)), "edge").ravel()) for row in seen]
            missed = self._eta[(np.abs(self._values - lines) > UNSEEN).any(axis=0)]
            which = np.unique(breaks[1:-1].searchsorted(np.setdiff1d(missed, breaks[1:-1])))
            if breaks.size <= MOST_RESOLVING:
                tails = np.abs((seen - seen[..., :1]) @ element_of(SEEING_NODES + 1).inner_tail[:, 1:-1].T)
                which = np.union1d(which, np.flatnonzero((tails > tolerance).any(axis=(0, 2))))
            which = which[np.diff(breaks)[which] > NARROWEST]
            if not which.size or breaks.size > SAMPLES // SEEING_NODES // 4:
                break
            breaks = np.union1d(breaks, (breaks[which] + breaks[which + 1]) / 2)
        return breaks

    def _relative(self, values: np.ndarray) -> np.ndarray:
        relative = values[self._varies] / self._spreads[self._varies, None]
        return np.where(np.isfinite(relative), relative, np.nan)

    def _located(self, low: float, high: float) -> float:
        noise = ROUND_OFF * (self._sizes / self._spreads)[self._varies, None]
        for _ in range(ZOOMS):
            eta = np.linspace(low, high, ZOOM_POINTS)
            bends = np.fmax.reduce(np.abs(np.diff(self._relative(self._rows(eta)), 2)) - noise, axis=0, initial=0)
            if not bends.any():
                break
            sharpest = 1 + int(bends.argmax())
            low, high = eta[max(sharpest - 2, 0)], eta[min(sharpest + 2, ZOOM_POINTS - 1)]
        return float(low + high) / 2
