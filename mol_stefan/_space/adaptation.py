"""Choose a region's next mesh from the solution on the present one: hp-refinement, with breaks that may move.

Values are given in units of the error that is allowed, with a row for each field and state, and a column for each node.
The size of a polynomial's highest modes, its *tail*, stands for its error. A position is the node map's eta before any
breaks are applied.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from . import polynomials
from .elements import Element, GaussElements, element_of
from .grids import Chebyshev, Elements, Grid, breaks_of, scheme_of
from .maps import NodeMap

# One polynomial serves a region up to this many unknowns. Beyond, the banded Jacobian of elements is the cheaper one.
LARGEST_SINGLE = 100
DEGREE_RATIO = 4 / 3  # The least by which its degree is raised, so that the gain repays the fresh start.
MOST_RAISE = 16  # From one run to the next. So many more modes gain more than ten times, at any degree in use.
# An element is split at this tail, and two are merged if the result would have that one. Both are well under 1, where
# a run is stopped, and the gap between them keeps a mesh from going to and fro.
SPLIT_ABOVE, MERGE_BELOW = 1 / 10, 1 / 100
GRADING = 2.5  # The ratio of neighbouring elements that lead toward a thin layer. It resolves one of any thickness.
GRADED_LEVELS = 8  # Of such elements at an end. The thinnest is then under a thousandth of the widest.
MOST_GRADING = 6  # No merge makes an element this many times as wide as a neighbour, whose layer may soon enter it.
MOVING_GRADING = 100  # The same, where the layers carry their elements with them.
RIPPLE = 1 / 5  # After a jump, a tail under this part of a neighbour's is only the ripple from that one.
AT_AN_END = 0.8  # A correlation of successive modes that shows their cause to lie at one end of an element.
THINNEST = 1e-9  # Of a region. The nodes of a thinner element would keep too few digits of their spacing.
STIFFNESS = 1e-2  # The penalty on straining an element, in units of a field's range.
MOST_COVERING = 400  # Elements in a mesh that stands still for a whole run.
# Parts of a segment at which moving elements are looked at. They crowd at first, when a layer may be growing fast.
_MOMENTS = np.append(0, 2.0 ** np.arange(-7, 1))


class Rules(NamedTuple):
    """What the meshes of a region with so many `fields` obey. `pinned` breaks never move or merge.

    No merge passes the width `widest`.
    """

    degree: int
    conservative: bool
    fields: int = 1
    pinned: tuple[float, ...] = ()
    widest: float = 1.0


class Mesh(NamedTuple):
    """A Chebyshev grid, or elements between `breaks`."""

    grid: Grid
    breaks: np.ndarray

    @property
    def is_single(self) -> bool:
        return isinstance(self.grid, Chebyshev)

    @property
    def nodes(self) -> np.ndarray:
        """Their positions."""
        return np.interp(scheme_of(self.grid).nodes, np.linspace(0, 1, self.breaks.size), self.breaks)

    def at(self, values: np.ndarray, positions: np.ndarray, derivative: int = 0) -> np.ndarray:
        """Interpolate along the last axis, or give the first `derivative` by position."""
        if isinstance(self.grid, Elements):
            weights, nodes = self._weights(positions.ravel(), derivative)
            found = np.einsum("...pn,pn->...p", values.take(nodes, -1), weights)
        else:
            found = scheme_of(self.grid).interpolate(values, positions.ravel(), derivative)
        return found.reshape(*values.shape[:-1], *positions.shape)

    def _weights(self, positions: np.ndarray, derivative: int) -> tuple[np.ndarray, np.ndarray]:
        """For each position, the weights of the nodes of its element, and the numbers of those."""
        assert isinstance(self.grid, Elements)
        element, which = element_of(self.grid.degree), self.breaks[1:-1].searchsorted(positions)
        left, widths = self.breaks[which], np.diff(self.breaks)[which]
        weights = element.interpolation((positions - left) / widths)
        nodes = (element.nodes.size - 1) * which[:, None] + np.arange(element.nodes.size)
        return weights @ element.first / widths[:, None] if derivative else weights, nodes

    def as_grid(self) -> Grid:
        """A grid that has these breaks by itself, without a node map."""
        return replace(self.grid, breaks=tuple(self.breaks.tolist())) if isinstance(self.grid, Elements) else self.grid


def mesh_of(grid: Grid, node_map: NodeMap, t: float) -> Mesh:
    breaks = node_map.breaks_at(t) if node_map.breaks or isinstance(grid, Chebyshev) else np.linspace(0, 1, grid.n + 1)
    return Mesh(grid, breaks)


def with_elements(grid: Grid, breaks: np.ndarray, rules: Rules) -> Mesh:
    """Return elements that keep a grid's node map."""
    elements = Elements(breaks.size - 1, rules.degree, conservative=rules.conservative)
    return Mesh(replace(elements, cluster=grid.cluster, stretch=grid.stretch, still=grid.still), breaks)


def with_breaks(mesh: Mesh, breaks: np.ndarray) -> Mesh:
    """Return the same kind of elements between other breaks."""
    assert isinstance(mesh.grid, Elements)
    return Mesh(replace(mesh.grid, n=breaks.size - 1, breaks=None), breaks)


def of_usual_count(mesh: Mesh) -> Mesh:
    """Halve the widest elements until their number is one of a few. Each number needs an assembly of its own."""
    breaks, count = mesh.breaks, mesh.breaks.size - 1
    step = 2 ** max(count.bit_length() - 3, 0)  # So there are four numbers to each doubling.
    for _ in range(-count % step):
        widest = int(np.diff(breaks).argmax())
        breaks = np.insert(breaks, widest + 1, breaks[widest : widest + 2].mean())
    return with_breaks(mesh, breaks) if count % step else mesh


@functools.lru_cache(maxsize=64)
def finer(grid: Grid, rules: Rules, is_raised: bool) -> Grid:
    """Return a grid that obeys the rules, to start a run on. If it `is_raised`, a single polynomial's degree is too."""
    if not isinstance(grid, Elements) and rules.widest == 1:
        return replace(grid, n=_usual_degree(min(DEGREE_RATIO * grid.n, grid.n + MOST_RAISE))) if is_raised else grid
    breaks = np.array(breaks_of(grid) or (0.0, 1.0))
    if rules.widest < 1:  # A feature is being searched for, and one at an end may be far thinner still.
        breaks = np.union1d(breaks, toward_ends(rules.widest))
    parts = [
        np.linspace(a, b, math.ceil((b - a) / rules.widest), endpoint=False) for a, b in itertools.pairwise(breaks)
    ]
    return with_elements(grid, np.append(np.concatenate(parts), 1.0), rules).as_grid()


def toward_ends(width: float) -> np.ndarray:
    """Return breaks that lead from this distance toward each end of a region."""
    distances = width * GRADING ** -np.arange(1.0, GRADED_LEVELS + 1)
    return np.union1d(distances, 1 - distances)


def _usual_degree(least: float) -> int:
    """Multiples of four, so that runs share their assemblies."""
    return 4 * math.ceil(least / 4 - 1e-9)


def highest_modes(grid: Grid) -> sparse.csr_array:
    """The matrix from values at the nodes to the modes that make up the tail: equally many rows for each element."""
    if not isinstance(grid, Elements):
        return sparse.csr_array(polynomials.tail(grid.n).T)
    each = sparse.kron(sparse.eye_array(grid.n), element_of(grid.degree).to_modes[-2:], format="coo")
    return sparse.csr_array((each.data, (each.row, scheme_of(grid).point_nodes[each.col])))


def refined(
    mesh: Mesh, sound: np.ndarray, later: np.ndarray, rules: Rules, finest: Callable[[float], float] | None = None
) -> Mesh:
    """Return a mesh on which some values would have a tail well under 1.

    The `sound` ones are to be carried over to it, and the `later` ones show what is to come. If those follow a jump,
    `finest` gives the width at each position that resolves the first instant, and the mesh is graded down to that.
    """
    values, element = np.vstack([sound, later]), element_of(rules.degree)
    if isinstance(scheme := scheme_of(mesh.grid), GaussElements):
        own = scheme.by_element(values)
        cuts = _graded_cuts(own, mesh.breaks, element, finest) if finest else _cuts(own, mesh.breaks, element)
        return with_elements(mesh.grid, np.union1d(mesh.breaks, cuts), rules)
    if (degree := _degree_needed(values)) == mesh.grid.n:
        return mesh
    if degree * rules.fields <= LARGEST_SINGLE:
        return Mesh(replace(mesh.grid, n=_usual_degree(degree)), mesh.breaks)
    breaks, kept = np.linspace(0, 1, 3), sound if finest else values  # The ripples from a jump are not worth keeping.
    while kept.size and (cuts := _cuts(mesh.at(kept, _nodes_on(breaks[:-1], breaks[1:], element)), breaks, element)):
        breaks = np.union1d(breaks, cuts)
    return with_elements(mesh.grid, breaks, rules)


def _degree_needed(values: np.ndarray) -> float:
    """Go on at the rate at which the upper half of a polynomial's Chebyshev coefficients fall."""
    n = values.shape[-1] - 1
    tail = np.abs(values @ polynomials.tail(n)).max()
    if tail <= SPLIT_ABOVE:
        return n
    modes = np.abs(polynomials.coefficients(values)).max(axis=0)
    fall = math.log(max(modes[n // 2 :].max() / tail, 1 + 1e-9)) / (n / 2)
    return max(n + math.log(tail / SPLIT_ABOVE) / fall, DEGREE_RATIO * n)


def _nodes_on(left: np.ndarray, right: np.ndarray, element: Element) -> np.ndarray:
    return left[:, None] + (right - left)[:, None] * element.nodes


def _cuts(values: np.ndarray, breaks: np.ndarray, element: Element) -> list[float]:
    """Return a new break in each rough element: near an end if the cause lies there, and else in the middle."""
    tails, widths = element.tails(values).max(axis=0), np.diff(breaks)
    rough = np.flatnonzero((tails > SPLIT_ABOVE) & (widths > GRADING * THINNEST))
    # The modes of a singularity at the right end have one sign, and those of one at the left end alternate.
    modes = values[:, rough] @ element.to_modes[-4:].T
    lower, higher = modes[..., :-1], modes[..., 1:]
    leanings = (lower * higher).sum(axis=(0, 2)) / np.sqrt((lower**2).sum(axis=(0, 2)) * (higher**2).sum(axis=(0, 2)))
    parts = np.where(leanings > AT_AN_END, 1 - 1 / GRADING, np.where(leanings < -AT_AN_END, 1 / GRADING, 1 / 2))
    return (breaks[rough] + parts * widths[rough]).tolist()


def _graded_cuts(
    values: np.ndarray, breaks: np.ndarray, element: Element, finest: Callable[[float], float]
) -> list[float]:
    """Return breaks that lead toward each end of an element whose value has jumped away from those inside."""
    cuts, tails = [], element.tails(values).max(axis=0)
    is_source = tails > RIPPLE * np.maximum(np.append(0, tails[:-1]), np.append(tails[1:], 0))
    for k in np.flatnonzero((tails > 1) & is_source).tolist():
        jumps = np.abs(values[:, k] @ element.end_jumps.T).max(axis=0)
        # If the modes below the highest two are small, the values inside are smooth, and only an end can have jumped.
        inside = np.abs(values[:, k] @ element.inner_tail.T).max()
        (left, right), is_jump = breaks[k : k + 2].tolist(), jumps > max(jumps.max() * RIPPLE, inside / RIPPLE)
        if not is_jump.any() and right - left > max(finest((left + right) / 2), THINNEST):
            cuts += _cuts(values[:, [k]], breaks[k : k + 2], element)
        for end, width, jump in itertools.compress(
            zip((left, right), (right - left, left - right), jumps, strict=True), is_jump
        ):
            # A jump in a flux leaves one in the value in proportion to the element's width, and may need less.
            ratio = min(abs(width) / max(finest(end), THINNEST), jump / SPLIT_ABOVE)
            cuts += [end + width / GRADING**level for level in range(1, 1 + math.ceil(math.log(ratio, GRADING)))]
    return cuts


def coarsened(mesh: Mesh, values: np.ndarray, rules: Rules, is_moving: bool) -> Mesh:
    """Return the mesh that is left once every two elements are merged that one could serve."""
    if mesh.is_single:
        return mesh
    element, breaks, kept = element_of(rules.degree), mesh.breaks, rules.pinned
    while breaks.size > 2:
        left, middle, right, widths = breaks[:-2], breaks[1:-1], breaks[2:], np.diff(breaks)
        beside = np.minimum(np.append(np.inf, widths[:-2]), np.append(widths[2:], np.inf))
        pairs = np.flatnonzero(
            ~np.isin(middle, kept)
            & (right - left <= np.minimum(rules.widest, (MOVING_GRADING if is_moving else MOST_GRADING) * beside))
        )
        if not pairs.size:
            break
        left, middle, right = left[pairs], middle[pairs], right[pairs]
        # The new nodes may miss what the old ones saw.
        old = np.hstack([_nodes_on(left, middle, element), _nodes_on(middle, right, element)])[:, 1::2]
        joined, seen = np.split(mesh.at(values, np.hstack([_nodes_on(left, right, element), old])), [-old.shape[1]], -1)
        weights = element.interpolation((old - left[:, None]) / (right - left)[:, None])
        change = np.abs(np.einsum("pon,rpn->rpo", weights, joined) - seen).max(axis=(0, 2))
        errors, gone = np.maximum(element.tails(joined).max(axis=0), change / 3), set[int]()
        for k in np.argsort(right - left).tolist():
            if errors[k] < MERGE_BELOW and not {pairs[k], pairs[k] + 2} & gone:
                gone.add(pairs[k] + 1)
        if not gone:
            break
        breaks = np.delete(breaks, sorted(gone))
    return with_elements(mesh.grid, breaks, rules)


def stillest_speeds(
    mesh: Mesh, rates: np.ndarray, slopes: np.ndarray, pinned: Sequence[float]
) -> tuple[np.ndarray, float]:
    """Return the speeds of the breaks at which the values at the nodes change least, and the part of the change left.

    `rates` and `slopes` are relative to each field's range: by field, element and node. This minimises the sum over the
    elements of the mean of (rate + speed * slope)**2, plus (STIFFNESS * d speed / d position)**2.
    """
    element = element_of(rates.shape[-1] - 1)
    shapes = np.array([1 - element.nodes, element.nodes])
    products = np.einsum("fen,an,bn,n->abe", slopes**2, shapes, shapes, element.weights)
    pulls = -np.einsum("fen,an,n->ae", rates * slopes, shapes, element.weights)
    springs = (STIFFNESS / np.diff(mesh.breaks)) ** 2
    diagonal = np.append(products[0, 0] + springs, 0) + np.append(0, products[1, 1] + springs)
    is_free = ~np.isin(mesh.breaks, [0, 1, *pinned])
    coupling = (products[0, 1] - springs) * is_free[:-1] * is_free[1:]
    right_side = (np.append(pulls[0], 0) + np.append(0, pulls[1])) * is_free
    bands = [np.append(0, coupling), diagonal, np.append(coupling, 0)]
    speeds = linalg.solve_banded((1, 1), bands, right_side, check_finite=False) * is_free
    left = rates + np.column_stack([speeds[:-1], speeds[1:]]) @ shapes * slopes
    return speeds, float(np.sqrt((left**2 @ element.weights).sum() / (rates**2 @ element.weights).sum()))


def element_nodes(mesh: Mesh) -> np.ndarray:
    """The positions of the nodes, in a row for each element."""
    assert isinstance(mesh.grid, Elements)
    return _nodes_on(mesh.breaks[:-1], mesh.breaks[1:], element_of(mesh.grid.degree))


def covering(stretches: Sequence[tuple[Mesh, Mesh]], rules: Rules, like: Grid) -> Grid:
    """Return one grid that is everywhere as fine as any of some meshes, each given as it was first and last.

    It has the node map of the grid that it is `like`.
    """
    if all(first.is_single for first, _ in stretches):
        return replace(like, n=max(first.grid.n for first, _ in stretches))
    spans = []
    for first, last in stretches:
        parts = np.array([0, 1]) if np.array_equal(first.breaks, last.breaks) else _MOMENTS
        places = first.breaks + np.outer(parts, last.breaks - first.breaks)
        ends = np.array([places[:-1], places[1:]])
        widths = np.diff(ends).min(axis=0) * (rules.degree / first.grid.n / 2 if first.is_single else 1)
        spans.append([ends[..., :-1].min(axis=0).ravel(), ends[..., 1:].max(axis=0).ravel(), widths.ravel()])
    left, right, widths = np.hstack(spans)
    stops = np.union1d(stretches[0][0].breaks, rules.pinned)  # The data may jump at the first breaks.
    # No width under the least can be granted all along the path of the element that travels furthest.
    is_long = right - left > MOST_COVERING * widths
    least = np.ptp([left[is_long], right[is_long]]) / MOST_COVERING if is_long.any() else 0.0
    while (breaks := _walked(left, right, np.maximum(widths, least), stops)) is None:
        least = 2 * max(least, widths.min())
    return with_elements(like, breaks, rules).as_grid()


def _walked(left: np.ndarray, right: np.ndarray, widths: np.ndarray, stops: np.ndarray) -> np.ndarray | None:
    """Lay elements from 0 to 1, none wider than a span that it overlaps allows. Return None if that takes too many."""
    breaks = [0.0]
    while (here := breaks[-1]) < 1:
        if len(breaks) > MOST_COVERING + stops.size:
            return None
        is_ahead = right > here + widths / 100
        reach = np.maximum(left, here + widths)[is_ahead].min(initial=1.0)
        stop = stops[stops.searchsorted(here, "right")]
        breaks.append(float(stop if stop - here < 1.2 * (reach - here) else reach))
    return np.array(breaks)
