"""A region's fields at their nodes, from the unknowns y and back."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sympy as sp
from scipy.sparse.linalg import spsolve

from mol_stefan._dae.assembly import Assembly, kept_with_assembly
from mol_stefan._dae.scalars import scalars_of
from mol_stefan._space.adaptation import mesh_of
from mol_stefan._space.polynomials import lobatto

from .integration import Integration

COMMON_PLACES = 30  # At which a field is traced through a run whose mesh changes.


def profiles(assembly: Assembly, region: int, states: np.ndarray) -> np.ndarray:
    """Return a region's fields less their values at the anchor, for rows of y: shape (fields, states, nodes)."""
    if assembly.outflows:
        states = states @ assembly.basis.T
    nodes, is_difference = _nodes(assembly, region)
    return (states.take(nodes, 1) * is_difference).swapaxes(0, 1)


def anchors(assembly: Assembly, region: int) -> list[int]:
    """Where the anchor of each of a region's fields lies in y."""
    return [assembly.anchors[field.unknown] for field in assembly.model.structure.regions[region].fields]


def carried(old: Assembly, y: np.ndarray, new: Assembly, values: Sequence[np.ndarray]) -> np.ndarray:
    """Return y for other grids. `values` has each region's `profiles` at the new nodes: shape (fields, nodes)."""
    result = np.empty(new.size)
    result[list(new.index.values())] = y[list(old.index.values())]
    for region, rows in enumerate(values):
        nodes, is_difference = _nodes(new, region)
        at_anchor = rows[is_difference == 0]
        result[nodes] = rows - at_anchor[:, None]
        result[anchors(new, region)] = y[anchors(old, region)] + at_anchor
    return spsolve(new.basis.tocsc(), result) if new.outflows else result


@kept_with_assembly
def _nodes(assembly: Assembly, region: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each field of a region lies in y, and a factor that is 0 for its anchor and else 1."""
    nodes = np.array([assembly.nodes[field.unknown] for field in assembly.model.structure.regions[region].fields])
    return nodes, 1.0 * (nodes != np.array(anchors(assembly, region))[:, None])


def traces_at_common_places(segment: Integration) -> dict[sp.Expr, np.ndarray]:
    """Return each unknown less its reference in every state, in a row for each of some places that all meshes share."""
    assembly, (t, y, _) = segment.discretization.assembly, segment.trajectory.states
    result = {scalar.unknown: y[None, :, scalar.place] for scalar in scalars_of(assembly)}
    for region, (grid, node_map) in enumerate(zip(assembly.grids, segment.equations.maps, strict=True)):
        values = profiles(assembly, region, y) + y[:, anchors(assembly, region)].T[..., None]
        mesh = mesh_of(grid, node_map, t[t.size // 2])
        # The mean shows a thin layer that moves between those places.
        means = np.trapezoid(values, mesh.nodes)[..., None]
        found = np.concatenate([values @ mesh.at(np.eye(mesh.nodes.size), lobatto(COMMON_PLACES + 1)[1:-1]), means], -1)
        fields = assembly.model.structure.regions[region].fields
        result |= {field.unknown: rows.T for field, rows in zip(fields, found, strict=True)}
    return result
