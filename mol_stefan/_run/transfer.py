"""Carry a state from one mesh to another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mol_stefan._dae.assembly import assembly_of
from mol_stefan._dae.equations import Equations
from mol_stefan._dae.native_equations import equations_of
from mol_stefan._dae.native_states import solver_of
from mol_stefan._dae.newton import NoSolution
from mol_stefan._errors import SolveError
from mol_stefan._space.adaptation import Mesh, element_nodes, mesh_of, stillest_speeds
from mol_stefan._space.maps import NodeMap
from mol_stefan._start.prepare import Discretization, balance
from mol_stefan._start.start import Start, make_consistent

from .fields import carried, profiles
from .trajectory import State

RELAXED = 1e-8  # Newton's tolerance for a carried state. Its last correction is applied too.


def meshes_of(equations: Equations, t: float) -> list[Mesh]:
    return [mesh_of(grid, each, t) for grid, each in zip(equations.assembly.grids, equations.maps, strict=True)]


def equations_on(old: Equations, meshes: Sequence[Mesh], speeds: Sequence[np.ndarray | None], t: float) -> Equations:
    """Return the same equations on other meshes, whose breaks move at these `speeds` from the time `t` on."""
    maps = [
        replace(
            node_map,
            breaks=() if mesh.is_single else tuple(mesh.breaks.tolist()),
            break_speeds=() if own is None else tuple(own.tolist()),
            since=0.0 if own is None else t,
        )
        for node_map, mesh, own in zip(old.maps, meshes, speeds, strict=True)
    ]
    assembly = assembly_of(old.assembly.model, [mesh.grid for mesh in meshes], old.assembly.outflows)
    return equations_of(assembly, maps, old.fixed)


def interpolated(old: Equations, state: State, new: Equations) -> tuple[np.ndarray, np.ndarray]:
    """Return y and y' on the nodes of other equations, which differ only in their meshes."""
    (t, y, yp), values, rates = state, [], []
    for region, (before, after) in enumerate(zip(meshes_of(old, t), meshes_of(new, t), strict=True)):
        own, positions = profiles(old.assembly, region, np.array([y, yp])), after.nodes
        is_same = before.grid == after.grid and np.array_equal(before.breaks, after.breaks)
        value, rate = (own if is_same else before.at(own, positions)).swapaxes(0, 1)
        gain = _speeds(new.maps[region], after, positions) - _speeds(old.maps[region], before, positions)
        values.append(value)
        rates.append(rate + gain * before.at(own[:, 0], positions, derivative=1) if gain.any() else rate)
    return carried(old.assembly, y, new.assembly, values), carried(old.assembly, yp, new.assembly, rates)


def following_speeds(
    old: Equations, state: State, region: int, mesh: Mesh, scales: np.ndarray, pinned: Sequence[float]
) -> tuple[np.ndarray, float]:
    """Return the `stillest_speeds` of a new mesh for a region's fields. `scales` has the range of each of those."""
    (t, y, yp), positions, assembly = state, element_nodes(mesh), old.assembly
    before, own = meshes_of(old, t)[region], profiles(assembly, region, np.array([y, yp]))
    at_anchors = [yp[assembly.anchors[field.unknown]] for field in assembly.model.structure.regions[region].fields]
    slopes = before.at(own[:, 0] / scales[:, None], positions, derivative=1)
    rates = before.at((own[:, 1] + np.array(at_anchors)[:, None]) / scales[:, None], positions)
    return stillest_speeds(mesh, rates - _speeds(old.maps[region], before, positions) * slopes, slopes, pinned)


def resumed(
    old: Discretization,
    state: State,
    meshes: Sequence[Mesh],
    speeds: Sequence[np.ndarray | None],
    step: float,
    jump_at: float = 0.0,
) -> Discretization:
    """Return a discretisation that starts from a state on other meshes; just after it, if the forcing has a `jump_at`.

    An interpolated state misses the new equations in their fastest modes, which an integrator would then have to
    follow. So the fields are corrected as an implicit `step` would correct them.
    """
    t, equations = state[0], equations_on(old.equations, meshes, speeds, state[0])
    assembly, scales = equations.assembly, old.scales
    y, yp = interpolated(old.equations, state, equations)
    balance(equations, (t, y, yp), min(t, scales.time), scales.change)
    try:
        on_y, on_yp = 1.0 * (assembly.algebraic | assembly.is_field), ~assembly.algebraic / step
        solver_of(equations, t, on_y, on_yp, scales.noise).solve(y, yp, RELAXED)
        if jump_at:
            t, y = jump_at, y + (jump_at - t) * yp
            make_consistent(equations, t, y, yp, scales.time, scales.noise)
    except NoSolution as failure:
        raise SolveError(f"no state on a new mesh satisfies the equations: {failure}") from None
    start = Start(t, y, yp, np.zeros(len(assembly.groups)), is_singular=False)
    return replace(old, grids=tuple(mesh.grid for mesh in meshes), equations=equations, start=start, data=y)


def _speeds(node_map: NodeMap, mesh: Mesh, positions: np.ndarray) -> np.ndarray:
    if not node_map.break_speeds:
        return np.zeros(positions.shape)
    return np.interp(positions, mesh.breaks, node_map.break_speeds)
