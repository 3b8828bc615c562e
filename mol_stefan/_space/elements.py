"""Equal elements on 0 <= eta <= 1, each with a polynomial through its two ends and the Gauss points between them.

The equations hold at the Gauss points, which carry all the heat. The ends of an element carry none: their values make
the flux continuous, or meet the boundary conditions. So the flux that a condition sees is the very one that the
element gains or loses. This is orthogonal collocation on finite elements; at degree 2 it is a finite-volume scheme.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from .polynomials import composite_gauss, gauss, remainder
from .schemes import Part, Scheme, Term

# A break belongs to two elements. Each has its own point there, moved this far inside so that it can be told apart.
INSIDE = 2e-15


class Element(NamedTuple):
    """One element of unit length. `to_modes` takes its values to Legendre coefficients, and `first` to slopes."""

    nodes: np.ndarray
    weights: np.ndarray
    to_modes: np.ndarray
    first: np.ndarray

    def interpolation(self, at: np.ndarray) -> np.ndarray:
        """The weights of the values at each position, along a new last axis."""
        return _lagrange(self.nodes, at)

    def tails(self, values: np.ndarray) -> np.ndarray:
        """The size of the highest modes, along the last axis. There are two, as symmetry can make either vanish."""
        highest = self.to_modes[max(len(self.nodes) - 2, 2) :]
        return np.maximum.reduce(np.abs((values - values[..., 1:2]) @ highest.T), -1)


def _barycentric(nodes: np.ndarray) -> np.ndarray:
    return 1 / (nodes[:, None] - nodes + np.eye(nodes.size)).prod(axis=1)


def _lagrange(nodes: np.ndarray, at: np.ndarray) -> np.ndarray:
    terms = _barycentric(nodes) / (at[..., None] - nodes + 1e-200)  # At a node, that node's term is all.
    return terms / terms.sum(axis=-1, keepdims=True)


@functools.cache
def element_of(degree: int) -> Element:
    inner, weights = gauss(1, degree - 1)
    nodes = np.concatenate([[0], inner, [1]])
    factors = _barycentric(nodes)
    first = factors / factors[:, None] / (nodes[:, None] - nodes + np.eye(nodes.size))
    to_modes = np.linalg.inv(legendre.legvander(2 * nodes - 1, degree))
    return Element(nodes, np.pad(weights, 1), to_modes, first - np.diag(first.sum(axis=1)))


class GaussElements(Scheme):
    """`count` elements of one `degree`. If the scheme `conserves`, it differentiates the flux and not its factors."""

    def __init__(self, count: int, degree: int, conserves: bool) -> None:
        self.count, self.degree, self.conserves, self.element = count, degree, conserves, element_of(degree)
        self.n, self.order = count * degree, degree + (degree > 2)
        self.unresolved_above = 1e-3 if degree > 2 else 1e-2
        self._members = degree * np.arange(count)[:, None] + np.arange(degree + 1)
        places = (np.arange(count)[:, None] + self.element.nodes) / count
        self.nodes = np.append(places[:, :-1], 1.0)
        places[1:, 0] += INSIDE
        places[:-1, -1] -= INSIDE
        self._points = places.ravel()

    @property
    def points(self) -> np.ndarray:
        return self._points

    @property
    def point_nodes(self) -> np.ndarray:
        return self._members.ravel()

    @property
    def joints(self) -> np.ndarray:
        return self._members[1:, 0]

    @functools.cached_property
    def derivatives(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        first = self.element.first * self.count
        return self._by_element(first), self._by_element(first @ first)

    @functools.cached_property
    def from_inner_nodes(self) -> sparse.csr_array:
        nodes = self.element.nodes
        matrix = np.eye(nodes.size)
        matrix[[0, -1]] = np.pad(_lagrange(nodes[1:-1], nodes[[0, -1]]), ((0, 0), (1, 1)))
        return self._by_element(matrix)

    @functools.cached_property
    def parts(self) -> tuple[Part, ...]:
        points = np.arange(self._points.size).reshape(self._members.shape)
        leaders = np.broadcast_to(self._members[:, [self.degree // 2]], points.shape)
        inner, inner_nodes = points[:, 1:-1].ravel(), self._members[:, 1:-1].ravel()
        term = Term.SOURCE if self.conserves else Term.EQUATION
        parts = [Part(term, inner, self._added_to(inner_nodes), leaders[:, 1:-1].ravel())]
        if self.conserves:
            slopes = sparse.kron(sparse.eye_array(self.count), self.element.first[1:-1] * self.count, format="csr")
            parts.append(Part(Term.FLUX, points.ravel(), self._added_to(inner_nodes) @ slopes, leaders.ravel()))
        if self.count > 1:
            sides, joints = np.column_stack([points[:-1, -1], points[1:, 0]]).ravel(), self.joints.repeat(2)
            parts.append(Part(Term.JOINT, sides, self._added_to(joints), joints))
        return tuple(parts)

    @property
    def cells(self) -> np.ndarray:
        nodes, weights = self.element.nodes, self.element.weights
        return np.tile(np.minimum(weights, 2 * np.minimum(nodes, 1 - nodes)), self.count) / self.count

    @property
    def room(self) -> np.ndarray:
        return np.tile(np.pad(np.ones(max(self.degree - 3, 0)), 2)[: self.degree + 1], self.count)

    @property
    def inward(self) -> np.ndarray:
        return np.tile(np.concatenate([[1.0], np.zeros(self.degree - 1), [-1.0]]), self.count)

    def inner_node(self, near: int) -> int:
        return near if near % self.degree else near - 1

    def by_element(self, values: np.ndarray) -> np.ndarray:
        """Replace the last axis, of nodes, by two: of elements, and of the nodes in each."""
        return values[..., self._members]

    def interpolate(self, values: np.ndarray, eta: np.ndarray, derivative: int = 0) -> np.ndarray:
        own = self.by_element(values)
        for _ in range(derivative):
            own = (own - own[..., 1:2]) @ self.element.first.T * self.count
        which = np.nan_to_num(eta * self.count).astype(int).clip(0, self.count - 1)
        return (own[..., which, :] * self.element.interpolation(eta * self.count - which)).sum(axis=-1)

    def roughness(self, values: np.ndarray) -> np.ndarray:
        return np.maximum.reduce(self.element.tails(self.by_element(values)), -1)

    def local_roughness(self, values: np.ndarray) -> np.ndarray:
        return self.element.tails(self.by_element(values)).repeat(self.degree, -1)

    def _missed(self, values: np.ndarray) -> np.ndarray:
        own, gap = self.by_element(values), 2  # The next lower pair of modes.
        modes = (own - own[..., 1:2]) @ self.element.to_modes[max(self.degree - 1 - gap, 1) :].T
        missed = remainder(self.element.tails(own), np.abs(modes).max(axis=-1), gap, self.degree)
        return missed.repeat(self.degree, -1)

    def quadrature(self, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        return composite_gauss(np.linspace(0, 1, self.count + 1).clip(low, high), self.degree - 1)

    def with_totals(
        self, values: np.ndarray, profile: Callable[[np.ndarray], np.ndarray], cuts: np.ndarray
    ) -> np.ndarray:
        """Shift each element's inner `values`, so that it holds what the data do.

        `profile` gives the data and the volume for each unit of eta, as two rows. It is smooth between the `cuts`.
        """
        edges = np.union1d(np.linspace(0, 1, self.count + 1), cuts)
        eta, weights = composite_gauss(edges, 2 * self.degree + 8)
        wanted = np.bincount((eta * self.count).astype(int).clip(0, self.count - 1), weights * profile(eta).prod(0))
        inner = self._members[:, 1:-1]
        volumes = profile(self.nodes[inner.ravel()])[1].reshape(inner.shape) * self.element.weights[1:-1] / self.count
        result = values.copy()
        result[inner] += ((wanted - (volumes * values[inner]).sum(axis=1)) / volumes.sum(axis=1))[:, None]
        return result

    def _by_element(self, matrix: np.ndarray) -> sparse.csr_array:
        """From the nodes to the points, by one matrix in each element."""
        columns = self._members.repeat(self.degree + 1, axis=0).ravel()
        starts = (self.degree + 1) * np.arange(self._points.size + 1)
        return sparse.csr_array((np.tile(matrix.ravel(), self.count), columns, starts), (self._points.size, self.n + 1))

    def _added_to(self, nodes: np.ndarray) -> sparse.csr_array:
        """The matrix that adds each of some numbers to the equation of its node."""
        return sparse.csr_array((np.ones(nodes.size), (nodes - 1, np.arange(nodes.size))), (self.n - 1, nodes.size))
