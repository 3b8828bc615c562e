"""Names for grids, and their families: grids that differ only in size."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from mol_stefan._run.system import Grids
from mol_stefan._space.grids import Grid, resized

SAME_PROPORTION = 1.25  # Rounding small sizes can change the ratio between two regions' sizes by about this much.
SAME_PLACE = 0.05  # Of the spacing there: how far a node may lie from where a finer grid of its family would put it.
_PLACES = ("points", "breaks")  # The fields of a grid that list a position for each of its n + 1 marks.

Rung = tuple[Grid, ...]


def size_of(grids: Rung) -> int:
    return max(grid.n for grid in grids)


def grid_name(grid: Grids | None) -> str:
    """Such as ``fd2:40 (cluster 5, 1)``, with one name for each region if they differ."""
    grids = grid if isinstance(grid, Sequence) else [grid] if grid else []
    return _joined(f"{each}{_options(each)}" for each in grids) or "no grid"


def families(ladder: Iterable[Rung]) -> dict[str, list[Rung]]:
    """Sort grids into families, each under a name of its own and from coarse to fine."""
    groups: list[list[Rung]] = []
    for rung in dict.fromkeys(ladder):
        home = next((group for group in groups if all(_are_related(rung, other) for other in group)), None)
        if home is None:
            groups.append(home := [])
        home.append(rung)
    named, uses = {}, Counter[str]()
    for group in groups:
        name = _joined(f"{_kind(grid)}{_options(grid)}" for grid in group[0])
        uses[name] += 1
        named[name if uses[name] == 1 else f"{name} #{uses[name]}"] = sorted(group, key=size_of)
    return named


def _are_related(one: Rung, other: Rung) -> bool:
    ratios = [a.n / b.n for a, b in zip(one, other, strict=True)]
    return max(ratios) <= SAME_PROPORTION * min(ratios) and all(map(_differ_only_in_size, one, other))


def _differ_only_in_size(one: Grid, other: Grid) -> bool:
    if type(one) is not type(other):
        return False
    coarse, fine = sorted((one, other), key=lambda grid: grid.n)
    values = ((field.name, getattr(coarse, field.name), getattr(fine, field.name)) for field in _fields(one))
    return all(_follow_one_map(a, b) if name in _PLACES and a and b else a == b for name, a, b in values)


def _follow_one_map(coarse: Sequence[float], fine: Sequence[float]) -> bool:
    """Whether two lists of nodes sample the same function of the node's number."""
    expected = CubicSpline(np.linspace(0, 1, len(fine)), fine)(np.linspace(0, 1, len(coarse)))
    return bool((np.abs(expected - coarse) <= SAME_PLACE * np.abs(np.gradient(coarse))).all())


def _fields(grid: Grid) -> list[dataclasses.Field[Any]]:
    return [field for field in dataclasses.fields(grid) if field.name != "n" and field.compare]


def _kind(grid: Grid) -> str:
    return str(grid).partition(":")[0]


def _options(grid: Grid) -> str:
    """The fields that are not at their defaults, unless the name of the kind shows them."""
    options = [
        f"own {field.name}" if field.name in _PLACES else f"{field.name} {_shown(value)}"
        for field in _fields(grid)
        if field.default is not dataclasses.MISSING
        and (value := getattr(grid, field.name)) != field.default
        and _kind(dataclasses.replace(resized(grid, 0), **{field.name: field.default})) == _kind(grid)
    ]
    return f" ({'; '.join(options)})" if options else ""


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_shown, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def _joined(names: Iterable[str]) -> str:
    each = list(names)
    return ",".join(each if len(set(each)) > 1 else each[:1])
