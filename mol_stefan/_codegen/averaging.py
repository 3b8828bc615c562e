"""Replace what jumps inside a region by its mean over a node's cell.

A source that switches on at some position, or the slope of a piecewise linear conductivity, is placed by point values
only to within a cell, and makes the equations discontinuous in the unknowns. Cell means are of second order, and
continuous.
"""

from __future__ import annotations

import sympy as sp
from sympy.core.relational import Relational

from mol_stefan._problem.jets import POSITION, SymbolTable

from .forms import Below, magnitude

# The length of a node's cell, and 1 if three cells around the node fit into the region, else 0.
CELL, ROOM = sp.symbols("cell room", real=True)


def averaged(symbols: SymbolTable, node: sp.Expr) -> sp.Expr:
    """Return a translated equation with its spatial switches averaged; it then holds `CELL` and perhaps `ROOM`."""
    if not node.args:
        return node
    if isinstance(node, sp.Piecewise):
        result = sp.nan
        for value, condition in reversed(node.args):
            result = _blend(symbols, condition, averaged(symbols, value), result)
        return result
    if isinstance(node, sp.Heaviside | sp.sign) and (share := _share(symbols, node.args[0])) is not None:
        return share if isinstance(node, sp.Heaviside) else 2 * share - 1
    if hasattr(node.func, "slope_of") and (change := _change(symbols, node.args[node.func.slope_of[1]])) is not None:
        return _secant(node, change)
    if isinstance(node, sp.Add | sp.Mul | sp.Pow):
        return node.func(*(averaged(symbols, argument) for argument in node.args))
    return node


def _change(symbols: SymbolTable, expression: sp.Expr) -> sp.Expr | None:
    """How much an expression changes across a cell, if it changes in space and that can be told."""
    gradient = symbols.differentiate(expression, POSITION)
    if gradient == 0 or any(jet.dx > 2 or (jet.dx and jet.dt) for jet in symbols.within(gradient)):
        return None
    return CELL * gradient


def _share(symbols: SymbolTable, level: sp.Expr) -> sp.Expr | None:
    """The fraction of a cell in which `level` is positive."""
    change = _change(symbols, level)
    if change is None:
        return None
    size = magnitude(change)
    return Below(level, size / 2, level / size + sp.S.Half, sp.Heaviside(level))


def _fraction(symbols: SymbolTable, condition: sp.Basic) -> sp.Expr:
    if isinstance(condition, sp.And):
        return sp.Mul(*(_fraction(symbols, part) for part in condition.args))
    if isinstance(condition, sp.Or):
        return 1 - sp.Mul(*(1 - _fraction(symbols, part) for part in condition.args))
    is_inequality = isinstance(condition, Relational) and hasattr(condition, "gts")
    share = _share(symbols, condition.gts - condition.lts) if is_inequality else None
    return sp.Piecewise((1, condition), (0, True)) if share is None else share


def _blend(symbols: SymbolTable, condition: sp.Basic, value: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
    share = _fraction(symbols, condition)
    if share == 1 or otherwise is sp.nan or not share.has(CELL):
        return sp.Piecewise((value, condition), (otherwise, True))
    # A branch need not be defined where it has no share.
    return Below(share, 1e-9, otherwise, Below(1 - share, 1e-9, value, share * value + (1 - share) * otherwise))


def _secant(slope: sp.Function, change: sp.Expr) -> sp.Expr:
    """The mean of a table's slope over the cell, corrected to fourth order where there is room."""
    table, index = slope.func.slope_of
    point = slope.args[index]
    half = sp.sqrt(change**2 / 4 + (1e-6 * point) ** 2 + 1e-200)

    def over(reach: sp.Expr) -> sp.Expr:
        high, low = (table(*slope.args[:index], point + step, *slope.args[index + 1 :]) for step in (reach, -reach))
        return (high - low) / (2 * reach)

    return (9 * over(half) - over((1 + 2 * ROOM) * half)) / 8
