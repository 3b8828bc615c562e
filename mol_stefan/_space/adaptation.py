"""Choose a region's next mesh from the solution on the present one: hp-refinement, with breaks that may move.

Values are given in units of the error that is allowed, with a row for each field and state, and a column for each node.
The size of a polynomial's highest modes, its *tail*, stands for its error. A position is the node map's eta before any
breaks are applied.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from . import polynomials
from .elements import Element, element_of
from .grids import Chebyshev, Elements, Grid, breaks_of, scheme_of
from .maps import NodeMap

# One polynomial serves a region up to this degree. Beyond it, the banded Jacobian of elements is the cheaper one.
HIGHEST_SINGLE_DEGREE = 56
DEGREE_RATIO = 4 / 3  # The least by which that degree is raised, so that the gain repays the fresh start.
# An element is split at this tail, and two are merged if the result would have that one. Both are well under 1, where
# a run is stopped, and the gap between them keeps a mesh from going to and fro.
SPLIT_ABOVE, MERGE_BELOW = 1 / 8, 1 / 40
GRADING = 2  # The ratio of neighbouring elements that lead toward a thin layer. It resolves one of any thickness.
MOST_GRADING = 4.5  # No merge makes an element this many times as wide as a neighbour, whose layer may soon enter it.
AT_AN_END = 0.8  # A correlation of successive modes that shows their cause to lie at one end of an element.
THINNEST = 1e-9  # Of a region. The nodes of a thinner element would keep too few digits of their spacing.
STIFFNESS = 1e-2  # The penalty on straining an element, in units of a field's range.
MOST_COVERING = 400  # Elements in a mesh that stands still for a whole run.


class Rules(NamedTuple):
    """What a region's meshes obey. `pinned` breaks never move or merge, and no merge passes the width `widest`."""

    degree: int
    conservative: bool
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
        count = self.breaks.size - 1
        eta = np.interp(positions.ravel(), self.breaks, np.linspace(0, 1, count + 1))
        found = scheme_of(self.grid).interpolate(values, eta, derivative)
        if derivative:
            found = found / (count * np.diff(self.breaks))[(eta * count).astype(int).clip(0, count - 1)]
        return found.reshape(*values.shape[:-1], *positions.shape)

    def as_grid(self) -> Grid:
        """A grid that has these breaks by itself, without a node map."""
        return self.grid if self.is_single else replace(self.grid, breaks=self.breaks)  # type: ignore[call-arg]


def mesh_of(grid: Grid, node_map: NodeMap, t: float) -> Mesh:
    breaks = node_map.breaks_at(t) if node_map.breaks or isinstance(grid, Chebyshev) else np.linspace(0, 1, grid.n + 1)
    return Mesh(grid, breaks)


def with_elements(grid: Grid, breaks: np.ndarray, rules: Rules) -> Mesh:
    """Return elements that keep a grid's node map."""
    placement = {"cluster": grid.cluster, "stretch": grid.stretch, "still": grid.still}
    return Mesh(Elements(breaks.size - 1, rules.degree, conservative=rules.conservative, **placement), breaks)  # type: ignore[arg-type]


def with_breaks_of(mesh: Mesh, other: Mesh) -> Mesh:
    """Return elements that have the breaks of another mesh too."""
    breaks = np.union1d(mesh.breaks, other.breaks)
    return Mesh(replace(mesh.grid, n=breaks.size - 1), breaks)


def finer(grid: Grid, rules: Rules, is_raised: bool) -> Grid:
    """Return a grid that obeys the rules, to start a run on. If it `is_raised`, a single polynomial's degree is too."""
    if not isinstance(grid, Elements) and rules.widest == 1:
        return replace(grid, n=_usual_degree(DEGREE_RATIO * grid.n)) if is_raised else grid
    breaks = np.array(breaks_of(grid) or (0.0, 1.0))
    parts = [
        np.linspace(a, b, math.ceil((b - a) / rules.widest), endpoint=False) for a, b in itertools.pairwise(breaks)
    ]
    return with_elements(grid, np.append(np.concatenate(parts), 1.0), rules).as_grid()


def _usual_degree(least: float) -> int:
    """Multiples of four, so that runs share their assemblies."""
    return 4 * math.ceil(least / 4 - 1e-9)


def highest_modes(grid: Grid) -> sparse.csr_array:
    """The matrix from values at the nodes to the modes that make up the tail: equally many rows for each element."""
    if not isinstance(grid, Elements):
        return sparse.csr_array(polynomials.tail(grid.n).T)
    each = sparse.kron(sparse.eye_array(grid.n), element_of(grid.degree).to_modes[-2:], format="coo")
    return sparse.csr_array((each.data, (each.row, scheme_of(grid).point_nodes[each.col])))


def adapted(
    mesh: Mesh, sound: np.ndarray, later: np.ndarray, rules: Rules, finest: Callable[[float], float] | None = None
) -> Mesh:
    """Return a mesh on which some values would have a tail well under 1, with no more elements than that takes.

    The `sound` ones are to be carried over to it, and the `later` ones show what is to come. If those follow a jump,
    `finest` gives the width at each position that resolves the first instant, and the mesh is graded down to that.
    """
    values, element = np.vstack([sound, later]), element_of(rules.degree)
    if not mesh.is_single:
        tails = _tails(mesh, values, mesh.breaks, element)
        cuts = _cuts(mesh, values, mesh.breaks, tails, element, finest)
        return with_elements(mesh.grid, np.union1d(_merged(mesh, values, rules, tails > SPLIT_ABOVE), cuts), rules)
    tail = float(scheme_of(mesh.grid).roughness(values).max())
    if tail <= SPLIT_ABOVE:
        return mesh
    # The modes of a smooth function fall geometrically, from about its spread.
    fall = math.log(float(np.ptp(values, axis=-1).max()) / tail) / mesh.grid.n
    degree = max(mesh.grid.n + math.log(tail / SPLIT_ABOVE) / max(fall, 1e-9), DEGREE_RATIO * mesh.grid.n)
    if degree <= HIGHEST_SINGLE_DEGREE:
        return Mesh(replace(mesh.grid, n=_usual_degree(degree)), mesh.breaks)
    breaks, kept = np.linspace(0, 1, 3), sound if finest else values  # The ripples from a jump are not worth keeping.
    while kept.size and (cuts := _cuts(mesh, kept, breaks, _tails(mesh, kept, breaks, element), element, None)):
        breaks = np.union1d(breaks, cuts)
    return with_elements(mesh.grid, breaks, rules)


def _tails(mesh: Mesh, values: np.ndarray, breaks: np.ndarray, element: Element) -> np.ndarray:
    """The tail that the values would have on each element between other breaks."""
    return element.tails(mesh.at(values, _nodes_on(breaks[:-1], breaks[1:], element))).max(axis=0)


def _nodes_on(left: np.ndarray, right: np.ndarray, element: Element) -> np.ndarray:
    return left[:, None] + (right - left)[:, None] * element.nodes


def _cuts(
    mesh: Mesh,
    values: np.ndarray,
    breaks: np.ndarray,
    tails: np.ndarray,
    element: Element,
    finest: Callable[[float], float] | None,
) -> list[float]:
    """Return new breaks in the rough elements: toward an end if the cause lies there, and else in the middle."""
    cuts = []
    rough = np.flatnonzero((tails > SPLIT_ABOVE) & (np.diff(breaks) > GRADING * THINNEST))
    modes = mesh.at(values, _nodes_on(breaks[rough], breaks[rough + 1], element)) @ element.to_modes[-4:].T
    # The modes of a singularity at the right end have one sign, and those of one at the left end alternate.
    lower, higher = modes[..., :-1], modes[..., 1:]
    leanings = (lower * higher).sum(axis=(0, 2)) / np.sqrt((lower**2).sum(axis=(0, 2)) * (higher**2).sum(axis=(0, 2)))
    for k, leaning in zip(rough.tolist(), leanings.tolist(), strict=True):
        left, right = breaks[k : k + 2].tolist()
        end, width = (right, left - right) if leaning > 0 else (left, right - left)
        least = max(finest(end), THINNEST) if finest else 0.0
        if abs(width) <= least:
            continue
        if not abs(leaning) > AT_AN_END:
            cuts.append((left + right) / 2)
        elif not finest:
            cuts.append(end + width / 3)
        else:  # A jump in a flux leaves a tail in proportion to the element's width, and may need less.
            levels = math.ceil(math.log(min(abs(width) / least, tails[k] / SPLIT_ABOVE), GRADING))
            cuts += [end + width / GRADING**level for level in range(1, levels + 1)]
    return cuts


def _merged(mesh: Mesh, values: np.ndarray, rules: Rules, is_rough: np.ndarray) -> np.ndarray:
    """Return the breaks that are left once every two elements are merged that one could serve."""
    element, breaks = element_of(rules.degree), mesh.breaks
    kept = np.concatenate([rules.pinned, breaks[:-1][is_rough], breaks[1:][is_rough]])
    while breaks.size > 2:
        left, middle, right, widths = breaks[:-2], breaks[1:-1], breaks[2:], np.diff(breaks)
        beside = np.minimum(np.append(np.inf, widths[:-2]), np.append(widths[2:], np.inf))
        pairs = np.flatnonzero(
            ~np.isin(middle, kept) & (right - left <= np.minimum(rules.widest, MOST_GRADING * beside))
        )
        if not pairs.size:
            break
        left, middle, right = left[pairs], middle[pairs], right[pairs]
        joined = mesh.at(values, _nodes_on(left, right, element))
        # The new nodes may miss what the old ones saw.
        old = np.hstack([_nodes_on(left, middle, element), _nodes_on(middle, right, element)])
        weights = element.interpolation((old - left[:, None]) / (right - left)[:, None])
        change = np.abs(np.einsum("pon,rpn->rpo", weights, joined) - mesh.at(values, old)).max(axis=(0, 2))
        errors, gone = np.maximum(element.tails(joined).max(axis=0), change / 3), set[int]()
        for k in np.argsort(right - left).tolist():
            if errors[k] < MERGE_BELOW and not {pairs[k], pairs[k] + 2} & gone:
                gone.add(pairs[k] + 1)
        if not gone:
            break
        breaks = np.delete(breaks, sorted(gone))
    return breaks


def stillest_speeds(mesh: Mesh, rates: np.ndarray, slopes: np.ndarray, pinned: Sequence[float]) -> np.ndarray:
    """Return the speeds of the breaks at which the values at the nodes change least.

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
    return linalg.solve_banded((1, 1), [np.append(0, coupling), diagonal, np.append(coupling, 0)], right_side) * is_free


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
        ends = np.array([first.breaks, last.breaks])
        widths = np.diff(ends).min(axis=0) * (rules.degree / first.grid.n / 2 if first.is_single else 1)
        spans.append([ends[:, :-1].min(axis=0), ends[:, 1:].max(axis=0), widths])
    left, right, widths = np.hstack(spans)
    stops, least = np.union1d(stretches[0][0].breaks, rules.pinned), 0.0  # The data may jump at the first breaks.
    while (breaks := _walked(left, right, np.maximum(widths, least), stops)) is None:
        least = 2 * max(least, widths.min())
    return with_elements(like, breaks, rules).as_grid()


def _walked(left: np.ndarray, right: np.ndarray, widths: np.ndarray, stops: np.ndarray) -> np.ndarray | None:
    """Lay elements from 0 to 1, none wider than a span that it overlaps allows; or return None if that takes too many."""
    breaks = [0.0]
    while (here := breaks[-1]) < 1:
        if len(breaks) > MOST_COVERING + stops.size:
            return None
        is_ahead = right > here + widths / 100
        reach = np.maximum(left, here + widths)[is_ahead].min(initial=1.0)
        stop = stops[stops.searchsorted(here, "right")]
        breaks.append(float(stop if stop - here < 1.2 * (reach - here) else reach))
    return np.array(breaks)
