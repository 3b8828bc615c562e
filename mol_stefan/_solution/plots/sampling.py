"""Which times, positions and fields a plot shows."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from mol_stefan._errors import ProblemError, ResolutionWarning
from mol_stefan._problem import Region
from mol_stefan._problem.trace import expression as checked
from mol_stefan._solution.formulas import region_index
from mol_stefan._support.warning import diverted

if TYPE_CHECKING:
    from mol_stefan._solution.solution import Solution

_MOST_NODES = 1000  # That a curve is drawn at. A figure has about as many pixels across.


def moments(solution: Solution, count: int) -> np.ndarray:
    """Return `count` even times over the run, or as many of those that were kept."""
    if solution.settings["t_eval"] is None:
        return np.linspace(solution.t[0], solution.t[-1], count)
    return solution.t[np.unique(np.linspace(0, solution.t.size - 1, count).round().astype(int))]


def dense_moments(solution: Solution, count: int) -> np.ndarray:
    """Add some of the steps, which crowd where the solution changes fast."""
    return np.union1d(moments(solution, count), solution.t[:: 1 + solution.t.size // count])


def listed(expressions: Any) -> list[sp.Expr]:
    items = expressions if isinstance(expressions, list | tuple) else [expressions]
    if not items:
        raise ProblemError("the list of expressions to plot is empty")
    return [checked(item, "an expression to plot") for item in items]


def moving_ends(regions: Sequence[Region], t: sp.Symbol) -> list[sp.Expr]:
    return list(dict.fromkeys(end for region in regions for end in (region.a, region.b) if end.has(t)))


def region_of(solution: Solution, expression: sp.Expr) -> Region:
    index = region_index(solution.problem, expression)
    if index is None:
        raise ProblemError(f"{expression} holds no field: draw it against time, with plot_fronts")
    return solution.problem.regions[index]


def ends_of(solution: Solution, region: Region, times: np.ndarray) -> np.ndarray:
    """Return a row for the left end and one for the right."""
    return np.array(
        [np.full(times.size, float(e)) if e.is_number else solution(e, times) for e in (region.a, region.b)]
    )


def panels(solution: Solution, expressions: Any) -> list[list[sp.Expr]]:
    """Expressions that are given share a panel. By default, fields do if they continue each other, as T_s and T_l."""
    if expressions is not None:
        return [listed(expressions)]
    regions, middle = solution.problem.regions, moments(solution, 3)[-2:][:1]
    if not regions:
        raise ProblemError("the problem has no field: draw its scalars with plot_fronts")
    spans = {field: ends_of(solution, region, middle)[:, 0] for region in regions for field in region.fields}

    def continues(field: sp.Expr, other: sp.Expr) -> bool:
        (a, b), (c, d) = spans[field], spans[other]
        is_apart = min(b, d) <= max(a, c) + 1e-12 * abs(np.nan_to_num(max(a, c)))
        return is_apart and (len(spans) == len(regions) or _stem(field) == _stem(other))

    groups: list[list[sp.Expr]] = []
    for field in spans:
        group = next((group for group in groups if all(continues(field, other) for other in group)), None)
        if group is None:
            groups.append(group := [])
        group.append(field)
    return groups


def _stem(field: sp.Expr) -> str:
    """T for T_s, T1 and Ts."""
    name = re.split(r"(?<=.)[_\d]", field.func.__name__)[0]
    return name[0] if len(name) == 2 else name


def window(solution: Solution, expressions: Sequence[sp.Expr], times: np.ndarray, given: Any) -> tuple[float, float]:
    """Return the stretch of x that holds every finite end, and all of an infinite region where something happens."""
    if given is not None:
        try:
            low, high = map(float, given)
        except (TypeError, ValueError):
            low = high = np.nan
        if not -np.inf < low < high < np.inf:
            raise ProblemError(f"xlim must be two finite numbers, the lower one first, not {given!r}")
        return low, high
    marks, is_open = [], np.zeros(2, bool)
    for expression in expressions:
        ends = ends_of(solution, region_of(solution, expression), times)
        marks += ends[np.isfinite(ends)].tolist()
        infinite = np.isinf(ends[:, 0])
        is_open |= infinite
        for t in times[:: -1 - times.size // 12] if infinite.any() else ():
            nodes = _nodes(solution, expression, t)  # Far out, they lie too far apart to place the cut.
            x = np.interp(np.linspace(0, nodes.size - 1, 400), np.arange(nodes.size), nodes)
            values = solution(expression, t, x, outside=np.nan)
            for side in np.flatnonzero(infinite):
                spread = np.abs(values - values[-side])
                varying = x[spread > max(0.01 * spread.max(), 1e-9 * abs(values[-side]))]
                marks += [varying[-side]] if varying.size else []
    low, high = min(marks, default=0.0), max(marks, default=0.0)
    margin = 0.15 * (high - low) or 1.0
    return low - margin * is_open[0], high + margin * is_open[1]


def mesh(
    solution: Solution, expression: sp.Expr, times: np.ndarray, limits: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Return positions that fill the part of a region within `limits`, and values there, with a row for each time."""
    a, b = ends_of(solution, region_of(solution, expression), times).clip(*limits)
    # The cosines crowd toward the ends, where the thin layers are.
    x = a[:, None] + np.outer(b - a, (1 - np.cos(np.linspace(0, np.pi, 241))) / 2)
    rows = [_with_nodes(row, _nodes(solution, expression, t)) for t, row in zip(times, x, strict=True)]
    x = np.array([_filled(row, max(map(len, rows))) for row in rows])
    values = [solution(expression, t, row, outside=np.nan) for t, row in zip(times, x, strict=True)]
    return x, np.array(values)


def _nodes(solution: Solution, expression: sp.Expr, t: float) -> np.ndarray:
    with diverted(ResolutionWarning):  # The values there are not used.
        return solution.profile(expression, t)[0]


def _with_nodes(x: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Add the nodes that lie among some positions, and points midway between those: a mesh crowds at inner layers."""
    places = np.linspace(0, nodes.size - 1, min(2 * nodes.size - 1, _MOST_NODES))
    added = np.interp(places, np.arange(nodes.size), nodes)
    return np.sort(np.append(x, added[(x[0] < added) & (added < x[-1])]))


def _filled(x: np.ndarray, size: int) -> np.ndarray:
    """Insert points among ascending ones, evenly by number, until there are `size` of them."""
    places = np.linspace(0, x.size - 1, size - x.size + 2)[1:-1]
    return np.sort(np.append(x, np.interp(places, np.arange(x.size), x)))
