"""The system as SymPy expressions: the kernels' own formulas, written out at every node."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy import sparse

from mol_stefan._codegen.frame import GEOMETRY, Slot
from mol_stefan._codegen.kernels import Below
from mol_stefan._errors import ProblemError
from mol_stefan._problem import Problem
from mol_stefan._problem.tabulation import range_of, tables_in
from mol_stefan._space.maps import NodeMap
from mol_stefan._start.prepare import Discretization

DIGITS = 17  # So that code printed from an expression holds the very same floats.


class SymbolicForm(NamedTuple):
    """F(t, y, y') as a column matrix, and its symbols. `SemiDiscrete.symbolic` makes one."""

    F: sp.Matrix
    t: sp.Symbol
    y: tuple[sp.Symbol, ...]
    yp: tuple[sp.Symbol, ...]


def symbolic_form(discretization: Discretization, clock: float) -> SymbolicForm:
    """`clock` is the value of time at the initial values."""
    problem, assembly = discretization.problem, discretization.assembly
    _refuse_callables(problem)
    y, yp = (sp.symbols(f"{name}_:{assembly.size}", real=True) for name in ("y", "yp"))
    store = _store(discretization, problem.t - _number(clock), [*y, *yp])
    constants = {symbol: store[assembly.fixed[symbol]] for symbol in discretization.equations.fixed}
    rows = []
    for (block, region, _), places in zip(assembly.pieces, assembly.residual_inputs, strict=True):
        has_cell_means = discretization.structure.is_rough_in_space and region is not None
        branches = functools.partial(_without_below, are_equal=not has_cell_means)
        formulas = [output.xreplace(constants).replace(Below, branches) for output in block.residual.outputs]
        for point in places.tolist():
            inputs = {symbol: store[place] for symbol, place in zip(block.residual.inputs, point, strict=True)}
            rows += [formula.xreplace(inputs) for formula in formulas]
    rows = rows if assembly.gather is None else _product(assembly.gather, rows)
    return SymbolicForm(sp.Matrix(rows), problem.t, y, yp)


def _refuse_callables(problem: Problem) -> None:
    stated = [*problem.conditions]
    for region in problem.regions:
        stated += [region.a, region.b, *region.equations, *region.left, *region.right]
    for table in tables_in(*stated):
        raise ProblemError(f"this problem has no symbolic form: it holds {range_of(table)}. Fit a formula to it")
    names = {str(node.func) for part in stated for node in part.atoms(sp.Function) if hasattr(node, "_imp_")}
    if names:
        raise ProblemError(
            f"this problem has no symbolic form: it calls {', '.join(sorted(names))}, which is Python code and has no"
            " formula. Write it as a SymPy expression"
        )


def _store(discretization: Discretization, t: sp.Expr, state: list[sp.Symbol]) -> list[sp.Expr]:
    """Return an expression for each entry of the store that the kernels read."""
    assembly, equations = discretization.assembly, discretization.equations
    store = [*state, *map(_number, equations.store[len(state) :].tolist())]
    store[assembly.time] = t
    store[assembly.linear] = _product(assembly.functions, state)
    for region, (scheme, node_map) in enumerate(zip(assembly.schemes, equations.maps, strict=True)):
        if node_map.moves:
            nodes = _moving_geometry(node_map, scheme.points, t)
            for kind, row in zip(GEOMETRY, zip(*nodes, strict=True), strict=True):
                store[assembly.ranges[Slot(kind, region)]] = row
    return store


def _product(matrix: sparse.csr_array, values: Sequence[sp.Expr]) -> list[sp.Expr]:
    columns, weights = (np.split(part, matrix.indptr[1:])[:-1] for part in (matrix.indices, matrix.data))
    return [
        sp.Add(*(_number(factor) * values[column] for column, factor in zip(own, factors, strict=True)))
        for own, factors in zip(columns, weights, strict=True)
    ]


def _moving_geometry(node_map: NodeMap, nodes: np.ndarray, elapsed: sp.Expr) -> Iterator[list[sp.Expr]]:
    """Yield each node's column of `NodeMap.geometry`, as functions of time."""
    eta, t, place, slope, drift, strain = sp.symbols("eta t place slope drift strain", cls=sp.Dummy)
    # Within an element the breaks' own map is linear, here with eta counted from the node.
    since = t - _number(node_map.since)
    xi = _position(node_map, place + (eta + (eta * strain - drift) * since) / slope, t)
    stretch = xi.diff(eta)
    geometry = [xi, 1 / stretch, -stretch.diff(eta) / stretch**3, -xi.diff(t) / stretch, stretch.diff(t) / stretch]
    mesh = NodeMap(breaks=node_map.breaks, break_speeds=node_map.break_speeds).geometry(nodes, 0.0)[[0, 1, 3, 4]]
    for node, numbers in zip(nodes.tolist(), mesh.T.tolist(), strict=True):
        if node in (0, 1) and node_map.infinite[int(node)]:
            # It stays at infinity, where only its distance is other than negligible. That grows with the map's length.
            time = node_map.since or 1.0
            far, *others = map(_number, node_map.geometry(np.array([node]), time)[:, 0])
            yield [far / node_map.reach(time)[0] * _reach(node_map, elapsed), *others]
        else:
            values = dict(zip((place, slope, drift, strain), map(_number, numbers), strict=True))
            yield [formula.xreplace({**values, eta: sp.S.Zero, t: elapsed}) for formula in geometry]


def _position(node_map: NodeMap, eta: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """The front-fixed xi of the node at `eta`: the inverse of `NodeMap.eta`."""
    a, b = (
        _number(ratio - 1) + _number(layer) / sp.sqrt(t)
        for ratio, layer in zip(node_map.cluster, node_map.layer, strict=True)
    )
    growth = sp.exp(eta * (sp.log(1 + a) + sp.log(1 + b)))
    m = eta if a == b == 0 else (growth - 1) / (a + growth * b / (1 + b))
    left, right = node_map.infinite
    if not (left or right):
        return m
    z = (2 * m - 1) / (2 * m * (1 - m)) if left and right else m / (1 - m) if right else (m - 1) / m
    return _number(node_map.centre) + _reach(node_map, t) * z


def _reach(node_map: NodeMap, t: sp.Expr) -> sp.Expr:
    return sp.sqrt(_number(node_map.length**2) + _number(node_map.spreading) * t + _number(node_map.speed**2) * t**2)


def _without_below(value: sp.Expr, bound: sp.Expr, inside: sp.Expr, outside: sp.Expr, are_equal: bool) -> sp.Expr:
    """Write a `Below` in plain SymPy.

    Outside cell means, its branches `are_equal` but for round-off, and a smooth problem should get a smooth formula.
    The inner branch keeps more digits in a thin layer, but unless it is rational it can overflow far from the start.
    """
    if value.has(sp.zoo, sp.nan):  # A change relative to a reference of zero.
        return outside
    if are_equal and inside != 0:  # A zero switches a term off.
        return inside if inside.is_rational_function() else outside
    return sp.Piecewise((inside, (value < bound) & (value > -bound)), (outside, True))


def _number(value: float) -> sp.Expr:
    """Small whole numbers are exact, so that zeros drop out and powers stay polynomial."""
    is_whole = float(value).is_integer() and abs(value) < 2**31
    return sp.Integer(int(value)) if is_whole else sp.Float(value, DIGITS)
