"""The Jacobian of local schemes as one band with a border, which the accelerator factorises without Python.

The band holds the nodes from left to right, the ends of the regions included. The border holds the anchors, the scalars
and any end that is tied to nodes far from it. As in `LinearSolver`, no row is exchanged between the two, so a trial
solution checks the factors. If they fail, `LinearSolver` takes over.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mol_stefan._support.accelerator import extension

from .assembly import Assembly, kept_with_assembly
from .linear_solver import BACKWARD_ERROR
from .substitution import address_of_dgetrf

if TYPE_CHECKING:
    from mol_stefan._native import Band

FEWEST = 32  # Below this many unknowns, the full matrix is as quick.
WIDEST = 48  # The degree of a single polynomial that may share a band with local schemes.
# An end stays in the band if its entries lie within this many times the reach of the inner nodes. One-sided stencils
# reach twice as far as central ones, and a front joins those of two regions.
END_REACH = 3


@kept_with_assembly
def band_of(assembly: Assembly) -> Band | None:
    """Return None where a band does not suit."""
    dense = [scheme.n for scheme in assembly.schemes if scheme.is_dense]
    is_local = len(dense) < len(assembly.schemes) and max(dense, default=0) <= WIDEST
    if not (is_local and assembly.size >= FEWEST and (dgetrf := address_of_dgetrf())):
        return None
    order = _from_left_to_right(assembly)
    order = order[~_on_border(assembly, order)[order]]
    pattern = assembly.entry_rows, assembly.entry_columns
    return extension().Band(pattern, _places(assembly.size, order), order.size, dgetrf, BACKWARD_ERROR)


def _from_left_to_right(assembly: Assembly) -> np.ndarray:
    """The unknowns of all the fields, node by node."""
    regions = assembly.model.structure.regions
    by_region = [[assembly.nodes[field.unknown] for field in region.fields] for region in regions]
    return np.concatenate([np.array(nodes, int).ravel("F") for nodes in by_region])


def _places(size: int, order: np.ndarray) -> np.ndarray:
    """The place of each unknown, if those in `order` come first and the others follow."""
    places = np.full(size, -1, np.int32)
    places[order] = np.arange(order.size)
    places[places < 0] = np.arange(order.size, size)
    return places


def _on_border(assembly: Assembly, order: np.ndarray) -> np.ndarray:
    on_border, places = ~assembly.is_field, _places(assembly.size, order)
    on_border[list(assembly.anchors.values())] = True
    rows, columns, first_end = assembly.entry_rows, assembly.entry_columns, assembly.rows[-1].start
    distances = np.abs(places.take(rows) - places.take(columns)) * ~(on_border.take(rows) | on_border.take(columns))
    is_inner = np.maximum(rows, columns) < first_end
    is_far = distances > END_REACH * max(distances.max(where=is_inner, initial=0), len(assembly.nodes))
    on_border[np.where(columns[is_far] >= first_end, columns[is_far], rows[is_far])] = True
    return on_border
