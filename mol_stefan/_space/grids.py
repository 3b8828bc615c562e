"""The grids, as users choose them."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np

from mol_stefan._errors import ProblemError

from .elements import GaussElements
from .schemes import CentralDifferences, Collocation, Scheme, UpwindDifferences

MOST_CHEBYSHEV = 1024
MOST_DIFFERENCES = 100_000
HIGHEST_DEGREE = 32  # Of an element. Beyond it, one Chebyshev grid is the better choice.
STRONGEST_CLUSTER = 1e12
DIFFERENCE_ORDERS = (2, 4, 6, 8)
END_ROUND_OFF = 1e-14  # A formula for points may miss 0 and 1 by this much.


@dataclass(frozen=True)
class Grid:
    """What the grids share."""

    n: int
    _: KW_ONLY
    cluster: tuple[float, float] = (1.0, 1.0)
    stretch: float = 1.0
    still: bool = False

    def __post_init__(self) -> None:
        least, greatest = self._limits()
        if not isinstance(self.n, Integral) or not least <= self.n <= greatest:
            raise ProblemError(
                f"a {type(self).__name__} grid takes a whole number of intervals from {least} to"
                f" {greatest}, not {self.n!r}"
            )
        pair = tuple(self.cluster) if isinstance(self.cluster, tuple | list) else ()
        if len(pair) != 2 or not all(isinstance(ratio, Real) and 1 <= ratio <= STRONGEST_CLUSTER for ratio in pair):
            raise ProblemError(f"cluster must be two numbers from 1 to 1e12, left and right, not {self.cluster!r}")
        if not isinstance(self.stretch, Real) or not 0 < self.stretch < math.inf:
            raise ProblemError(f"stretch must be a positive number, not {self.stretch!r}")
        if not isinstance(self.still, bool | np.bool_):
            raise ProblemError(f"still must be True or False, not {self.still!r}")
        vars(self).update(
            n=int(self.n), cluster=tuple(map(float, pair)), stretch=float(self.stretch), still=bool(self.still)
        )

    def _label(self, kind: str) -> str:
        return f"{kind}{'-still' * self.still}:{self.n}"

    def _limits(self) -> tuple[int, int]:
        """The least and the greatest `n`."""
        raise ProblemError(f"{type(self).__name__} is no kind of grid: use one of {', '.join(KINDS)}")

    def _scheme(self) -> Scheme:
        raise NotImplementedError

    def _resized(self, n: int) -> Grid:
        return replace(self, n=n)

    def _plain(self) -> Grid:
        """This grid, less all that only places its nodes."""
        return replace(self, cluster=(1, 1), stretch=1)


@dataclass(frozen=True)
class Chebyshev(Grid):
    """Chebyshev collocation: the choice for smooth solutions.

    Args:
        n: Intervals in each region, from 3 to 1024.
        cluster: A pair that draws the nodes toward the left and the right end, making the spacing there this many times
            finer.
        stretch: In a region that reaches infinity, a factor on the distance that holds half of the nodes.
        still: Keep each node at its fraction of the region, or at its distance from the finite end. Otherwise the nodes
            follow the layer that grows from a jump in the data, and spread into an infinite region.
    """

    def __str__(self) -> str:
        return self._label("chebyshev")

    def _limits(self) -> tuple[int, int]:
        return 3, MOST_CHEBYSHEV

    def _scheme(self) -> Scheme:
        return Collocation(self.n)


@dataclass(frozen=True)
class Elements(Grid):
    """Polynomial elements, in conservation form: heat or solute is kept however coarse the grid is.

    Args:
        n: Elements in each region. They have ``n * degree + 1`` nodes, which may be up to 100,000.
        degree: Of the polynomial in each element, from 2 to 32. The order of accuracy is one more, or 2 at degree 2.
        cluster: How many times finer the spacing is at the left and at the right end.
        stretch: In a region that reaches infinity, a factor on the distance that holds half of the nodes.
        still: Whether the nodes keep their places in the region, as for `Chebyshev`.
        breaks: The n + 1 ends of the elements, increasing from 0 to 1. By default the elements are equal.
        conservative: If False, derivatives are expanded as on other grids. That suits an infinite region which holds
            an infinite amount of heat, as where a field falls as 1 / r.
    """

    degree: int = 8
    _: KW_ONLY
    breaks: Sequence[float] | np.ndarray | None = None
    conservative: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.degree, Integral) or not 2 <= self.degree <= HIGHEST_DEGREE:
            raise ProblemError(
                f"the degree of Elements must be a whole number from 2 to {HIGHEST_DEGREE}, not {self.degree!r}"
            )
        if not isinstance(self.conservative, bool | np.bool_):
            raise ProblemError(f"conservative must be True or False, not {self.conservative!r}")
        breaks = None if self.breaks is None else _checked_points(self.breaks, "breaks", "Elements")
        vars(self).update(degree=int(self.degree), conservative=bool(self.conservative), breaks=breaks)
        super().__post_init__()
        if breaks and len(breaks) != self.n + 1:
            raise ProblemError(f"{self.n} elements have {self.n + 1} breaks, 0 and 1 included, not {len(breaks)}")

    def __str__(self) -> str:
        return self._label(f"elements{self.degree}")

    def _limits(self) -> tuple[int, int]:
        return 1, MOST_DIFFERENCES // self.degree

    def _scheme(self) -> Scheme:
        return GaussElements(self.n, self.degree, self.conservative)

    def _resized(self, n: int) -> Grid:
        if self.breaks is None:
            return replace(self, n=n)
        # A break may lie on a jump. All of them stay if n is a multiple of the old number.
        return replace(self, n=n, breaks=np.interp(np.arange(n + 1) * self.n / n, np.arange(self.n + 1), self.breaks))

    def _plain(self) -> Grid:
        return replace(self, cluster=(1, 1), stretch=1, still=False, breaks=None)


@dataclass(frozen=True)
class FiniteVolume(Grid):
    """Finite volumes of second order: heat or solute is kept however coarse the grid is.

    There is a node in the middle of each interval, which holds its heat, and one on each face.

    Args:
        n: Intervals in each region, up to 50,000.
        cluster: How many times finer the spacing is at the left and at the right end.
        stretch: In a region that reaches infinity, a factor on the distance that holds half of the nodes.
        still: Whether the nodes keep their places in the region, as for `Chebyshev`.
    """

    def __str__(self) -> str:
        return self._label("fv")

    def _limits(self) -> tuple[int, int]:
        return 1, MOST_DIFFERENCES // 2

    def _scheme(self) -> Scheme:
        return GaussElements(self.n, 2, conserves=True)


@dataclass(frozen=True)
class FiniteDifference(Grid):
    """Central differences, one-sided at the ends. The cost is in proportion to `n`.

    Args:
        n: Intervals in each region, up to 100,000.
        order: The order of accuracy: 2, 4, 6 or 8.
        cluster: How many times finer the spacing is at the left and at the right end.
        stretch: In a region that reaches infinity, a factor on the distance that holds half of the nodes.
        still: Whether the nodes keep their places in the region, as for `Chebyshev`.
    """

    order: int = 2

    _orders: ClassVar[tuple[int, ...]] = DIFFERENCE_ORDERS

    def __post_init__(self) -> None:
        _check_order(self, self._orders)
        super().__post_init__()

    def __str__(self) -> str:
        return self._label(f"fd{self.order}")

    def _limits(self) -> tuple[int, int]:
        return _difference_limits(self.order)

    def _scheme(self) -> Scheme:
        return CentralDifferences(np.arange(self.n + 1.0), self.order)


@dataclass(frozen=True)
class Upwind(FiniteDifference):
    """Upwind differences, for waves with jumps and for strong advection.

    Args:
        n: Intervals in each region, up to 100,000.
        order: 1 or 3. Order 1 smears a jump without ripples. Order 3 keeps it far sharper, and overshoots it by some
            per cent.
        cluster: How many times finer the spacing is at the left and at the right end.
        stretch: In a region that reaches infinity, a factor on the distance that holds half of the nodes.
        still: Whether the nodes keep their places in the region, as for `Chebyshev`.
    """

    order: int = 1

    _orders = (1, 3)

    def __str__(self) -> str:
        return self._label(f"upwind{self.order}")

    def _scheme(self) -> Scheme:
        return UpwindDifferences(np.arange(self.n + 1.0), self.order)


@dataclass(frozen=True)
class Nodes(Grid):
    """Differences on one's own points, which stay where they are put.

    Args:
        points: Increasing from 0 to 1: the fractions of the region at which the nodes lie. There are `n` intervals.
        order: 2, 4, 6 or 8. A stencil has one point more than this.
        stretch: In a region that reaches infinity, a factor on the distance of the point 1/2.
        cluster: How many times finer the spacing is at the left and at the right end.
    """

    n: int = field(init=False)
    points: Sequence[float] | np.ndarray = field()
    order: int = 2
    still: bool = field(default=True, init=False)

    def __post_init__(self) -> None:
        _check_order(self, DIFFERENCE_ORDERS)
        points = _checked_points(self.points, "points", "Nodes")
        vars(self).update(points=points, n=len(points) - 1)
        super().__post_init__()
        if self.cluster != (1, 1):
            raise ProblemError("Nodes takes no cluster: its points stay where they are put")

    def __str__(self) -> str:
        return f"nodes{self.order}:{self.n}"

    def _limits(self) -> tuple[int, int]:
        return _difference_limits(self.order)

    def _scheme(self) -> Scheme:
        return CentralDifferences(np.array(self.points), self.order)

    def _resized(self, n: int) -> Grid:
        from scipy.interpolate import CubicHermiteSpline

        # The position as a function of the node's number. These slopes are positive and keep the cubics monotone.
        gaps = np.diff(self.points)
        slopes = 2 / (1 / np.append(gaps[0], gaps) + 1 / np.append(gaps, gaps[-1]))
        position = CubicHermiteSpline(np.arange(self.n + 1), self.points, slopes)
        return replace(self, points=position(np.linspace(0, self.n, n + 1)))


KINDS: dict[str, type[Grid]] = {
    kind.__name__: kind for kind in (Chebyshev, Elements, FiniteDifference, FiniteVolume, Nodes, Upwind)
}


def _difference_limits(order: int) -> tuple[int, int]:
    return order + order % 2 + 1, MOST_DIFFERENCES


def _check_order(grid: FiniteDifference | Nodes, orders: tuple[int, ...]) -> None:
    if not isinstance(grid.order, Integral) or grid.order not in orders:
        allowed = f"{', '.join(map(str, orders[:-1]))} or {orders[-1]}"
        raise ProblemError(f"the order of {type(grid).__name__} must be {allowed}, not {grid.order!r}")
    vars(grid).update(order=int(grid.order))


def _checked_points(given: Any, name: str, kind: str) -> tuple[float, ...]:
    try:
        points = np.array(given, float)
    except (TypeError, ValueError):
        points = np.array(math.nan)
    if points.ndim != 1 or points.size < 2 or not np.isfinite(points).all():
        raise ProblemError(f"{kind} takes a list of finite numbers that increase from 0 to 1 as its {name}")
    if max(abs(points[0]), abs(points[-1] - 1)) > END_ROUND_OFF:
        raise ProblemError(f"the {name} of {kind} must run from 0 to 1, not from {points[0]} to {points[-1]}")
    points[[0, -1]] = 0, 1
    if (back := np.flatnonzero(np.diff(points) <= 0)).size:
        raise ProblemError(f"the {name} of {kind} must increase, but {points[back[0] + 1]} follows {points[back[0]]}")
    return tuple(points.tolist())


def arguments_of(grid: Grid) -> dict[str, Any]:
    """The arguments that make this grid again. `still` is among them only if set, as version 0.1.0 lacks it."""
    names = [each.name for each in fields(grid) if each.init and (each.name != "still" or grid.still)]
    return {name: getattr(grid, name) for name in names}


def resized(grid: Grid, n: float) -> Grid:
    """Return the grid with as nearly this `n` as its kind allows. One's own points keep their distribution."""
    least, greatest = grid._limits()
    return grid._resized(min(max(round(n), least), greatest))


def refined(grid: Grid) -> Grid:
    """Return a grid of the same kind whose error is at most half as large, at little more cost."""
    if isinstance(grid, Elements) and 2 < grid.degree <= HIGHEST_DEGREE - 2:
        return replace(grid, degree=grid.degree + 2)
    return resized(grid, grid.n * (5 / 4 if isinstance(grid, Chebyshev) else 2))


def breaks_of(grid: Grid) -> tuple[float, ...]:
    """The ends of a grid's elements, if it has unequal ones."""
    return tuple(grid.breaks) if isinstance(grid, Elements) and grid.breaks is not None else ()


@functools.lru_cache(maxsize=256)
def plain(grid: Grid) -> Grid:
    """Where the nodes lie is a matter of the node map. Grids that differ only in that have one plain grid."""
    return grid._plain()


@functools.lru_cache(maxsize=256)
def scheme_of(grid: Grid) -> Scheme:
    return grid._scheme() if plain(grid) == grid else scheme_of(plain(grid))
