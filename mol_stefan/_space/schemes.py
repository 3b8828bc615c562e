"""The numerics behind each kind of grid: nodes on 0 <= eta <= 1, derivatives, interpolation and roughness."""

from __future__ import annotations

import enum
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from . import polynomials, stencils

# These are fitted to exact solutions with layers of every width, so that few errors are underestimated. Each derivative
# magnifies an error by about n, and not by n squared as in interpolation: the equation holds between the ends.
ERROR_PER_MISSED, MAGNIFICATION_PER_NODE = 2.0, 1.5
STENCIL_ERRORS = (1 / 3, 1 / 3, 1)  # Of a value and two derivatives by differences, in units of the next difference.


class Term(enum.Enum):
    """What a scheme can ask for at its points, once for each field."""

    EQUATION = enum.auto()
    """The equation, with its derivatives expanded."""
    DAMPED = enum.auto()
    """The same, with the term that turns central differences into upwind ones."""
    FLUX = enum.auto()
    """What crosses a point of the grid, as that moves."""
    SOURCE = enum.auto()
    """The rest of the conservation law."""
    JOINT = enum.auto()
    """One element's share of the condition that joins it to the next."""


class Part(NamedTuple):
    """A `term` at some `points`. The `matrix` adds it to the equations of the nodes between the region's ends.

    With no matrix, those nodes are the points. Each point's term is scaled as the equation of its node in `leaders`.
    """

    term: Term
    points: np.ndarray
    matrix: sparse.csr_array | None
    leaders: np.ndarray


class Scheme(ABC):
    """A discretisation with n + 1 `nodes`, which hold a field's values. Its error falls as n to the power ``-order``.

    The equations are evaluated at its `points`, which are the nodes unless a scheme says otherwise.
    """

    n: int
    order: float
    nodes: np.ndarray
    unresolved_above: float
    """The roughness, relative to a field's range, beyond which a result has hardly a digit to trust."""
    conserves = False
    """Whether the totals that `quadrature` gives change only by the fluxes at the ends, and by sources."""
    is_dense = False
    """Whether each node's equation holds every other node."""
    smears_jumps = False
    """Whether it is meant for jumps, and so is right only in the mean."""

    @property
    def points(self) -> np.ndarray:
        return self.nodes

    @property
    def point_nodes(self) -> np.ndarray:
        """The node at which each point lies."""
        return np.arange(self.n + 1)

    @functools.cached_property
    def node_points(self) -> np.ndarray:
        """A point at each node."""
        return self.point_nodes.searchsorted(np.arange(self.n + 1))

    @property
    def joints(self) -> np.ndarray:
        """The inner nodes at which a diffusing field has a condition in place of its equation."""
        return np.empty(0, int)

    @property
    @abstractmethod
    def derivatives(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The matrices from values at the nodes to the first and the second derivative at the points."""

    @functools.cached_property
    def from_inner_nodes(self) -> sparse.csr_array:
        """The matrix from the nodes to the points that does without the values at the ends and at the `joints`."""
        left, right = self._to_ends()
        inner = np.arange(1, self.n)
        columns = np.concatenate([inner[: left.size], inner, inner[-right.size :]])
        starts = np.concatenate([[0], left.size + np.arange(self.n), [columns.size]])
        weights = np.concatenate([left, np.ones(inner.size), right])
        return sparse.csr_array((weights, columns, starts), (self.n + 1, self.n + 1))

    def _to_ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The weights that extrapolate from the nearest few inner nodes to the left and to the right end."""
        raise NotImplementedError

    @property
    def parts(self) -> tuple[Part, ...]:
        """What the equations of the inner nodes are made of."""
        inner = np.arange(1, self.n)
        return (Part(Term.DAMPED if self.smears_jumps else Term.EQUATION, inner, None, inner),)

    @property
    def cells(self) -> np.ndarray:
        """The length over which a jump in a source is averaged, at each point. At an end, the distance to the next."""
        return np.gradient(self.nodes)

    @property
    def room(self) -> np.ndarray:
        """1 where three such cells fit around a point, else 0."""
        room = np.zeros(self.n + 1)
        room[3:-3] = 1
        return room

    @property
    def inward(self) -> np.ndarray:
        """1 or -1 at a point that lies at the left or the right end of an element, else 0."""
        return np.zeros(self.n + 1)

    def far_nodes(self, infinite: tuple[bool, bool]) -> np.ndarray:
        """For each point, the node at the infinite end from whose value a conserved total is counted."""
        return np.full(self.points.size, self.n if infinite[1] else 0)

    @property
    def upwinds(self) -> np.ndarray:
        """1 at each point of a joint that is to be biased against the flow, else 0."""
        return np.zeros(self.points.size)

    def inner_node(self, near: int) -> int:
        """Return a node that is no joint, at or beside an inner one."""
        return near

    def damping(self) -> sparse.csr_array | None:
        """The matrix to the points that biases the scheme against a flow, if it has one."""
        return None

    def interpolate(self, values: np.ndarray, eta: np.ndarray, derivative: int = 0) -> np.ndarray:
        """Interpolate along the last axis, or do so for the first or second `derivative` in eta."""
        if derivative:
            values = (self.derivatives[derivative - 1] @ (values - values[..., self.n // 2, None]).T).T
        return self._interpolate(values, eta)

    def _interpolate(self, values: np.ndarray, eta: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    @abstractmethod
    def roughness(self, values: np.ndarray) -> np.ndarray:
        """Estimate, along the last axis, the size of what the grid cannot represent."""

    def local_roughness(self, values: np.ndarray) -> np.ndarray:
        """Replace the last axis, of nodes, by the `roughness` that bears on each interval between two of them."""
        return np.repeat(self.roughness(values)[..., None], self.n, -1)

    def errors(self, values: np.ndarray, derivative: int = 0) -> np.ndarray:
        """Estimate the error of a solution's values, or of a `derivative` in eta, in the shape of `local_roughness`."""
        return self._missed(values) * ERROR_PER_MISSED * (MAGNIFICATION_PER_NODE * self.n) ** derivative

    def _missed(self, values: np.ndarray) -> np.ndarray:
        """The sum of the modes that the grid lacks, for each interval."""
        return self.local_roughness(values)

    @abstractmethod
    def quadrature(self, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        """Return points and weights for an integral over eta from `low` up to `high`. Their number is fixed."""

    def projected(self, fine: np.ndarray) -> np.ndarray | None:
        """Return the nodal values that keep the slow modes of data at many Chebyshev points, if the scheme can."""
        return None

    def with_totals(
        self,
        values: np.ndarray,
        profile: Callable[[np.ndarray], np.ndarray],
        cuts: np.ndarray,
        infinite: tuple[bool, bool],
    ) -> np.ndarray:
        """Return nodal values near these, whose total is that of the data. Only a scheme that `conserves` does so.

        `profile` gives the data and the volume for each unit of eta, as two rows. It is smooth between the `cuts`.
        Toward an `infinite` end, the total is counted from the value there.
        """
        return values


class Collocation(Scheme):
    """One polynomial through the Chebyshev points."""

    order = np.inf
    unresolved_above = 1e-3
    is_dense = True

    def __init__(self, n: int) -> None:
        self.n, self.nodes = n, polynomials.lobatto(n)

    @functools.cached_property
    def derivatives(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        first = polynomials.differentiation(self.n)
        return sparse.csr_array(first), sparse.csr_array(first @ first)

    def _interpolate(self, values: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return values @ polynomials.interpolation(self.n, eta).T

    def _to_ends(self) -> tuple[np.ndarray, np.ndarray]:
        # Barycentric weights of the inner nodes are +-eta (1 - eta), and are divided by the distance to the end.
        terms = (-1.0) ** np.arange(self.n - 1) * (1 - self.nodes[1:-1])
        return terms / terms.sum(), terms[::-1] / terms.sum()

    def roughness(self, values: np.ndarray) -> np.ndarray:
        return np.maximum.reduce(np.abs(values @ polynomials.tail(self.n)), -1)

    def _missed(self, values: np.ndarray) -> np.ndarray:
        gap = max(self.n // 4, 2)  # Long enough for the rate of decay to show through the scatter of the modes.
        lower = np.maximum.reduce(np.abs(values @ polynomials.tail(self.n, gap)), -1)
        return polynomials.remainder(self.roughness(values), lower, gap, self.n)[..., None].repeat(self.n, -1)

    def quadrature(self, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        return polynomials.composite_gauss(np.array([low, high]), self.n + 8)

    def projected(self, fine: np.ndarray) -> np.ndarray:
        return fine[0] + polynomials.truncate(fine - fine[0], self.n)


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

    def _interpolate(self, values: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return stencils.interpolate_locally(self.nodes, values, eta, self.order + 2)

    def _to_ends(self) -> tuple[np.ndarray, np.ndarray]:
        marks, count = self._marks, self._central_order
        left, right = marks[1 : 1 + count] - marks[0], marks[-1 - count : -1] - marks[-1]
        return stencils.lagrange_weights(left, 0), stencils.lagrange_weights(right, 0)

    def roughness(self, values: np.ndarray) -> np.ndarray:
        return np.abs(stencils.scaled_differences(self._marks, values, self.order)).max(axis=-1) / (4 * self.order)

    def local_roughness(self, values: np.ndarray) -> np.ndarray:
        return self._by_interval(stencils.scaled_differences(self._marks, values, self.order)) / (4 * self.order)

    def errors(self, values: np.ndarray, derivative: int = 0) -> np.ndarray:
        # A stencil errs by a higher difference, times a factor that is greatest at an end.
        order = min(self.order + max(derivative, 1), self.n)
        higher = self._by_interval(stencils.scaled_differences(self._marks, values, order)) * STENCIL_ERRORS[derivative]
        return higher / np.diff(self.nodes) ** derivative if derivative else higher + super().errors(values)

    def _by_interval(self, differences: np.ndarray) -> np.ndarray:
        """Return for each interval the size of the greatest difference whose stencil holds it."""
        count = self.n + 1 - differences.shape[-1]
        padded = np.pad(np.abs(differences), [(0, 0)] * (differences.ndim - 1) + [(count - 1, count - 1)], "edge")
        return functools.reduce(np.maximum, (padded[..., k : k + self.n] for k in range(count)))

    def quadrature(self, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        return polynomials.composite_gauss(self.nodes.clip(low, high), self.order // 2 + 2)


class UpwindDifferences(CentralDifferences):
    """Central differences of the next even order on equal intervals, damped so as to bias them against the flow."""

    smears_jumps = True

    def damping(self) -> sparse.csr_array:
        stencil, divisor = ([-1, 2, -1], 2) if self.order == 1 else ([1, -4, 6, -4, 1], 12)
        reach = len(stencil) // 2
        band = sparse.diags_array(
            stencil, offsets=range(len(stencil)), shape=(self.n + 1 - 2 * reach, self.n + 1), dtype=float
        )
        edge = sparse.csr_array((reach, self.n + 1))
        return sparse.vstack([edge, band, edge], format="csr") * (self.n / divisor)

    def _interpolate(self, values: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return stencils.interpolate_locally(self.nodes, values, eta, self.order + 1)

    def roughness(self, values: np.ndarray) -> np.ndarray:
        # A jump is never resolved point by point, so the measure is a mean.
        return np.abs(np.diff(values, self.order + 1)).mean(axis=-1)
