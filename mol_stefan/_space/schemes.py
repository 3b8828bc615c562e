"""The numerics behind each kind of grid: nodes on 0 <= eta <= 1, derivatives, interpolation and roughness."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy import sparse

from . import polynomials, stencils


class Scheme(ABC):
    """A discretisation with `n` intervals. Its error falls as n to the power ``-order``."""

    n: int
    order: float
    nodes: np.ndarray
    unresolved_above: ClassVar[float]
    """The roughness, relative to a field's range, beyond which a result has hardly a digit to trust."""

    @property
    @abstractmethod
    def derivatives(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The matrices of the first and the second derivative."""

    @abstractmethod
    def interpolate(self, values: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """Interpolate along the last axis."""

    @abstractmethod
    def roughness(self, values: np.ndarray) -> np.ndarray:
        """Estimate, along the last axis, the size of what the grid cannot represent."""

    def damping(self) -> sparse.csr_array | None:
        """The difference between an upwind-biased first derivative and the central one, if the scheme has it."""
        return None


class Collocation(Scheme):
    """One polynomial through the Chebyshev points."""

    order = np.inf
    unresolved_above = 1e-3

    def __init__(self, n: int) -> None:
        self.n, self.nodes = n, polynomials.lobatto(n)

    @functools.cached_property
    def derivatives(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        first = polynomials.differentiation(self.n)
        return sparse.csr_array(first), sparse.csr_array(first @ first)

    def interpolate(self, values: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return values @ polynomials.interpolation(self.n, eta).T

    def roughness(self, values: np.ndarray) -> np.ndarray:
        return np.maximum.reduce(np.abs(values @ polynomials.tail(self.n)), -1)


class CentralDifferences(Scheme):
    """Differences on nodes that are in proportion to `marks`, one-sided at the ends.

    Whole numbers as the marks of equal intervals keep round-off out of the weights.
    """

    order: int
    unresolved_above = 1e-2

    def __init__(self, marks: np.ndarray, order: int) -> None:
        self.n, self.order, self.nodes = marks.size - 1, order, marks / marks[-1]
        self._marks, self._central_order = marks, order + order % 2

    @functools.cached_property
    def derivatives(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        marks = self._marks
        first, second = (stencils.differences(marks, k, self._central_order) * marks[-1] ** k for k in (1, 2))
        return first, second

    def interpolate(self, values: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return stencils.interpolate_locally(self.nodes, values, eta, self.order + 2)

    def roughness(self, values: np.ndarray) -> np.ndarray:
        return np.abs(stencils.scaled_differences(self._marks, values, self.order)).max(axis=-1) / (4 * self.order)


class UpwindDifferences(CentralDifferences):
    """Central differences of the next even order on equal intervals, damped so as to bias them against the flow."""

    def damping(self) -> sparse.csr_array:
        stencil, divisor = ([-1, 2, -1], 2) if self.order == 1 else ([1, -4, 6, -4, 1], 12)
        reach = len(stencil) // 2
        band = sparse.diags_array(
            stencil, offsets=range(len(stencil)), shape=(self.n + 1 - 2 * reach, self.n + 1), dtype=float
        )
        edge = sparse.csr_array((reach, self.n + 1))
        return sparse.vstack([edge, band, edge], format="csr") * (self.n / divisor)

    def interpolate(self, values: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return stencils.interpolate_locally(self.nodes, values, eta, self.order + 1)

    def roughness(self, values: np.ndarray) -> np.ndarray:
        # A jump is never resolved point by point, so the measure is a mean.
        return np.abs(np.diff(values, self.order + 1)).mean(axis=-1)
