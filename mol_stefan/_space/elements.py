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

from mol_stefan._errors import ProblemError

from .polynomials import composite_gauss, gauss, remainder
from .schemes import Part, Scheme, Term

# A break belongs to two elements. Each has its own point there, moved this far inside so that it can be told apart.
INSIDE = 2e-15
SPARE_POINTS = 24  # Beyond the degree, in the quadrature of initial data. They are less smooth than the solution.
# If the last point before infinity has this share of an element's total, there is no finite total to hold. For data
# that fall as 1 / x it has a quarter, and for 1 / x**2 under a hundredth.
DIVERGENT = 0.1


class Element(NamedTuple):
    """One element of unit length. `to_modes` takes its values to Legendre coefficients, and `first` to slopes."""

    nodes: np.ndarray
    weights: np.ndarray
    to_modes: np.ndarray
    first: np.ndarray

    def interpolation(self, at: np.ndarray) -> np.ndarray:
        """The weights of the values at each position, along a new last axis."""
        return _lagrange(self.nodes, at)

    @property
    def end_jumps(self) -> np.ndarray:
        """Two rows, which give how far the value at each end lies from the polynomial through the inner ones."""
        return np.eye(self.nodes.size)[[0, -1]] - np.pad(
            _lagrange(self.nodes[1:-1], self.nodes[[0, -1]]), ((0, 0), (1, 1))
        )

    @property
    def inner_tail(self) -> np.ndarray:
        """Two rows, which give the highest modes of that polynomial."""
        degrees = np.arange(self.nodes.size - 4, self.nodes.size - 2)
        return (
            (2 * degrees[:, None] + 1) * legendre.legvander(2 * self.nodes - 1, degrees[-1]).T[degrees] * self.weights
        )

    def tails(self, values: np.ndarray) -> np.ndarray:
        """The size of the highest modes, along the last axis. There are two, as symmetry can make either vanish."""
        highest = self.to_modes[max(len(self.nodes) - 2, 2) :]
        return np.maximum.reduce(np.abs((values - values[..., 1:2]) @ highest.T), -1)


def _barycentric(nodes: np.ndarray) -> np.ndarray:
    return 1 / (nodes[:, None] - nodes + np.eye(nodes.size)).prod(axis=1)


def _lagrange(nodes: np.ndarray, at: np.ndarray) -> np.ndarray:
    terms = _barycentric(nodes) / (at[..., None] - nodes + 1e-200)  # At a node, that node's term is all.
    return terms / terms.sum(axis=-1, keepdims=True)


def _part(amount: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """A quotient that is zero where there is nothing to share."""
    return np.divide(amount, whole, out=np.zeros(np.shape(amount)), where=whole != 0)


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
        matrix = np.diag(1.0 * (self.element.weights > 0))
        matrix[[0, -1], 1:-1] = _lagrange(nodes[1:-1], nodes[[0, -1]])
        return self._by_element(matrix)

    @functools.cached_property
    def parts(self) -> tuple[Part, ...]:
        points = np.arange(self._points.size).reshape(self._members.shape)
        leaders = np.broadcast_to(self._members[:, [self.degree // 2]], points.shape)
        inner, inner_nodes = points[:, 1:-1].ravel(), self._members[:, 1:-1].ravel()
        term = Term.SOURCE if self.conserves else Term.EQUATION
        parts = [Part(term, inner, self._added_to(inner_nodes), leaders[:, 1:-1].ravel())]
        if self.conserves:
            slopes = np.tile(self.element.first[1:-1].ravel() * self.count, self.count)
            columns = points.repeat(self.degree - 1, axis=0).ravel()
            divergence = self._added_to(inner_nodes.repeat(self.degree + 1), columns, slopes)
            parts.append(Part(Term.FLUX, points.ravel(), divergence, leaders.ravel()))
        if self.count > 1:
            sides, joints = np.column_stack([points[:-1, -1], points[1:, 0]]).ravel(), self.joints.repeat(2)
            parts.append(Part(Term.JOINT, sides, self._added_to(joints), joints))
        return tuple(parts)

    @property
    def cells(self) -> np.ndarray:
        nodes, weights = self.element.nodes, self.element.weights
        cells = np.minimum(weights, 2 * np.minimum(nodes, 1 - nodes))  # None reaches beyond its element.
        cells[[0, -1]] = nodes[1]
        return np.tile(cells, self.count) / self.count

    @property
    def room(self) -> np.ndarray:
        return np.tile(1.0 * (abs(2 * np.arange(self.degree + 1) - self.degree) <= self.degree - 4), self.count)

    @property
    def inward(self) -> np.ndarray:
        return np.tile(np.concatenate([[1.0], np.zeros(self.degree - 1), [-1.0]]), self.count)

    def far_nodes(self, infinite: tuple[bool, bool]) -> np.ndarray:
        if not all(infinite):
            return super().far_nodes(infinite)
        if self.count == 1:
            raise ProblemError("the whole line takes at least 2 elements in conservation form, one for each far value")
        return self.n * (2 * np.arange(self.count) >= self.count).repeat(self.degree + 1)

    @property
    def upwinds(self) -> np.ndarray:
        """Finite volumes are left central: they are stable so, and the bias would cost them an order."""
        return 1.0 * np.isin(self.point_nodes, self.joints) * (self.degree > 2)

    def damping(self) -> sparse.csr_array:
        """At each joint, how far the value lies from that which the inner nodes of the point's element lead to."""
        matrix = np.zeros((self.degree + 1,) * 2)
        matrix[[0, -1]] = self.element.end_jumps
        jumps = self._by_element(matrix)
        jumps.data[: self.degree + 1] = jumps.data[-self.degree - 1 :] = 0
        return jumps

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
        self,
        values: np.ndarray,
        profile: Callable[[np.ndarray], np.ndarray],
        cuts: np.ndarray,
        infinite: tuple[bool, bool],
    ) -> np.ndarray:
        """Each element's values stay within the range of its data, so a concentration stays positive."""
        breaks, inner = np.linspace(0, 1, self.count + 1), self._members[:, 1:-1]
        eta, weights = composite_gauss(np.union1d(breaks, cuts), self.degree + SPARE_POINTS)
        (data, volumes), starts = profile(eta), eta.searchsorted(breaks[:-1])
        volumes = volumes * weights
        held = profile(self.nodes[inner.ravel()])[1].reshape(inner.shape) * self.element.weights[1:-1] / self.count
        if any(infinite):
            bases = values[self.far_nodes(infinite)[:: self.degree + 1]]
        else:
            bases = np.full(self.count, data @ volumes / volumes.sum())
        data, own = data - bases.repeat(np.diff(starts, append=eta.size)), values[inner] - bases[:, None]
        low = np.minimum(np.minimum.reduceat(data, starts), own.min(axis=1))
        high = np.maximum(np.maximum.reduceat(data, starts), own.max(axis=1))

        # The nodes may not add up to an element's volume, as for finite volumes in a sphere. Uniform data must stay
        # uniform all the same, so each element answers only for what departs from a level. All share the rest.
        levels = np.clip(0, low, high)
        levels[[0, -1]] *= np.logical_not(infinite) if self.count > 1 else not any(infinite)
        wanted = np.add.reduceat(data * volumes, starts)
        sizes = np.abs(data * volumes)
        for end in (end for end, is_infinite in zip((0, -1), infinite, strict=True) if is_infinite):
            if sizes[end] > DIVERGENT * np.add.reduceat(sizes, starts)[end]:
                wanted[end] = own[end] @ held[end]
        lacking = wanted - levels * np.add.reduceat(volumes, starts) - ((own - levels[:, None]) * held).sum(axis=1)
        room = np.where(lacking[:, None] > 0, high[:, None], low[:, None]) - own
        own += room * _part(lacking, (room * held).sum(axis=1)).clip(0, 1)[:, None]
        rest = wanted.sum() - (own * held).sum()
        room = ((high.max() if rest > 0 else low.min()) - own) * _part(np.abs(own), np.abs(own).max())
        room = room if abs((room * held).sum()) >= abs(rest) else np.abs(own)
        own += room * _part(rest, (room * held).sum()).clip(-1, 1)

        result = values.copy()
        result[inner] = own + bases[:, None]
        return result

    def _by_element(self, matrix: np.ndarray) -> sparse.csr_array:
        """From the nodes to the points, by one matrix in each element."""
        columns = self._members.repeat(self.degree + 1, axis=0).ravel()
        starts = (self.degree + 1) * np.arange(self._points.size + 1)
        return sparse.csr_array((np.tile(matrix.ravel(), self.count), columns, starts), (self._points.size, self.n + 1))

    def _added_to(
        self, nodes: np.ndarray, columns: np.ndarray | None = None, weights: np.ndarray | None = None
    ) -> sparse.csr_array:
        """The matrix that adds numbers to the equations of ascending `nodes`: by default each number once, in turn."""
        if columns is None:
            columns, weights = np.arange(nodes.size), np.ones(nodes.size)
        starts = nodes.searchsorted(np.arange(1, self.n + 1))
        return sparse.csr_array((weights, columns, starts), (self.n - 1, columns[-1] + 1))
