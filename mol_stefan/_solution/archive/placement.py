"""Grids and node maps as entries of an archive's header."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from mol_stefan._problem import Problem, structure_of
from mol_stefan._space.grids import KINDS, Grid, arguments_of, scheme_of
from mol_stefan._space.maps import NodeMap

_LISTS = ("breaks", "break_speeds")  # The fields of a node map whose length depends on the grid.


def grid_entries(grids: Sequence[Grid]) -> list[dict[str, Any]]:
    return [{"kind": type(grid).__name__, **arguments_of(grid)} for grid in grids]


def placement_entries(grids: Sequence[Grid], maps: Sequence[NodeMap]) -> dict[str, Any]:
    return {
        "grids": grid_entries(grids),
        "maps": [{k: np.array(v).tolist() for k, v in dataclasses.asdict(each).items()} for each in maps],
    }


def grids_in(entries: dict[str, Any], problem: Problem) -> tuple[Grid, ...]:
    grids = tuple(KINDS[grid["kind"]](**{k: v for k, v in grid.items() if k != "kind"}) for grid in entries["grids"])
    if len(grids) != len(problem.regions):
        raise ValueError("its grids are not those of its regions")
    return grids


def grids_and_maps(entries: dict[str, Any], problem: Problem) -> tuple[tuple[Grid, ...], tuple[NodeMap, ...]]:
    grids, maps = grids_in(entries, problem), tuple(_node_map(entry) for entry in entries["maps"])
    if [each.infinite for each in maps] != [tuple(region.infinite) for region in structure_of(problem).regions]:
        raise ValueError("its node maps are not those of its regions")
    if not all(map(_has_fitting_breaks, maps, grids)):
        raise ValueError("the breaks of a node map do not fit its grid")
    return grids, maps


def _has_fitting_breaks(node_map: NodeMap, grid: Grid) -> bool:
    breaks, speeds = node_map.breaks, node_map.break_speeds
    if not breaks:
        return not speeds
    is_complete = len(breaks) == scheme_of(grid).joints.size + 2 and len(speeds) in (0, len(breaks))
    return is_complete and bool((np.diff(breaks) > 0).all() and np.isfinite([*breaks, *speeds, node_map.since]).all())


def _node_map(entry: dict[str, Any]) -> NodeMap:
    """Each of its fields is a list, or else a number or a pair, as its default is."""
    fields: dict[str, Any] = {}
    for name, value in entry.items():
        default = np.array(getattr(NodeMap(), name))
        numbers = np.array(value, default.dtype).reshape(len(value) if name in _LISTS else default.shape).tolist()
        fields[name] = tuple(numbers) if default.ndim else numbers
    return NodeMap(**fields)
