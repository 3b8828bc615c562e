"""An integrand toward an infinite end, where the node map gives the noise in the fields an unbounded weight."""

from __future__ import annotations

import math

import numpy as np
import sympy as sp

from . import adaptive
from .divergence import is_level
from .integrand import Integrand

# In units of a field's roughness: its usual error, and the most that it may be. An integral leaves out what is below
# the second, as a little noise far out would spoil it.
USUAL_ERROR, GREATEST_ERROR = 3, 30
LEAST_NOISE = 1e-9  # Of a field's range. A smaller difference from its far value is left out of an integral.
NOISE_PER_RTOL = 100  # The error in time, which is smooth across the nodes and so does not show as roughness.
ROUND_OFF = 1e-15  # Of a field's reference.
FAR_OUT = 3  # In units of the map's reach. Nearer in, a tail that is exponential need not have begun to fall.
SPAN = 3  # A tail's power is measured between two nodes whose distances differ by at least this factor.
# Nodes reach only a few decades, over which lesser terms still bend a tail. One that falls more slowly than this
# power beyond 1 / distance also has much of its integral beyond the last node.
SLOWEST_DECAY = 0.25


class Tail:
    """The half-line from `start` toward one `side`.

    The integral over it is `base`, plus the quadrature of the integrand less what is `subtracted`. That is the
    integrand of the far values. But if this has no integral, or the integrand is no density, nothing is subtracted.
    """

    def __init__(self, integrand: Integrand, side: int, start: float) -> None:
        self._integrand, self._side, self._start = integrand, side, start
        self._uniform = integrand.uniform(side)
        self._outward = slice(None, None, 1 if side else -1)
        self._eta = integrand.scheme.nodes[self._outward]
        length = (1 if side else -1) * integrand.reach
        self.base = adaptive.to_infinity(self._uniform, start, length) if integrand.is_density else math.nan
        self._is_split = math.isfinite(self.base)
        if not self._is_split:
            self.base, self._is_split = 0.0, self._is_uniform_state_noise()

    def subtracted(self, x: np.ndarray) -> np.ndarray:
        return self._uniform(x) if self._is_split else np.zeros(x.size)

    def converges(self) -> bool:
        """Judge by the outermost nodes at which the integrand stands clear of the fields' errors."""
        integrand = self._integrand
        if not integrand.fields:
            return self._is_split
        x, sizes, is_signal = self._signal()
        distances = (x - self._start) * (1 if self._side else -1)
        if not (clear := np.flatnonzero(is_signal & (distances > 0))).size:
            return True
        outer = clear[-1]
        inner = max(int(distances.searchsorted(distances[outer] / SPAN, "right")) - 1, 0)
        is_far = outer == x.size - 1 or distances[outer] > FAR_OUT * integrand.reach
        if not (is_far and distances[inner] > 0 and is_signal[inner:outer].all()):
            return self._is_split or not is_signal[-1]
        shares = sizes * distances
        return not is_level(shares[inner], shares[outer], distances[outer] / distances[inner], SLOWEST_DECAY)

    def last_signal(self, meeting: float) -> float:
        """Return the grid's coordinate beyond which there is only noise, but not one inside of `meeting`."""
        floors = {field: LEAST_NOISE * np.ptp(values) for field, values in self._integrand.nodal.items()}
        is_signal = self._differs(floors, GREATEST_ERROR) | (not self._is_split and self._signal()[2])
        last = self._eta[np.flatnonzero(is_signal).max(initial=-1) + 1]
        return float(max(last, meeting) if self._side else min(last, meeting))

    def _is_uniform_state_noise(self) -> bool:
        """Whether the integrand would vanish far out, but for the errors in the far values."""
        eta = self._eta[-3:-1]
        noise = self._integrand.noise(eta, self._errors_in_time(), uniform_at=self._side)
        sizes = np.abs(self._uniform(self._integrand.sampled(self._eta[1:-1])[0]))
        return bool(self._integrand.fields and (sizes <= noise.max()).all() and (sizes[-2:] <= noise).all())

    def _errors_in_time(self) -> dict[sp.Expr, float]:
        evaluator = self._integrand.evaluator
        part = max(NOISE_PER_RTOL * evaluator.rtol, LEAST_NOISE)
        return {
            field: part * np.abs(values).max() + ROUND_OFF * abs(evaluator.references[field])
            for field, values in self._integrand.nodal.items()
        }

    # The arrays below are over the nodes in outward order, without that at infinity.

    def _signal(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the positions, the size of what goes to the quadrature, and where that is more than noise."""
        integrand, eta, floors = self._integrand, self._eta[:-1], self._errors_in_time()
        x, _, values = integrand.sampled(eta)
        errors = {field: floors[field] + np.minimum(*self._excess_and_error(field, USUAL_ERROR)) for field in floors}
        sizes = np.abs(values - self.subtracted(x))
        is_signal = sizes > integrand.noise(eta, errors)
        return x, sizes, is_signal & self._differs(floors, USUAL_ERROR) if self._is_split else is_signal

    def _differs(self, floors: dict[sp.Expr, float], factor: float) -> np.ndarray:
        """Where some field differs from its far value by more than its error."""
        differs = np.zeros(self._eta.size - 1, bool)
        for field, floor in floors.items():
            excess, error = self._excess_and_error(field, factor)
            differs |= excess > error + floor
        return differs

    def _excess_and_error(self, field: sp.Expr, factor: float) -> tuple[np.ndarray, np.ndarray]:
        scheme, values = self._integrand.scheme, self._integrand.nodal[field]
        rough = scheme.local_roughness(values)[self._outward]
        return np.abs(values - values[-self._side])[self._outward][:-1], factor * rough
