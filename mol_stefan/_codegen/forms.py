"""Put expressions into the forms that SymEngine and NumPy can evaluate."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair

from mol_stefan._errors import ProblemError


class Below(sp.Function):
    """``Below(value, bound, a, b)`` is a where |value| < bound, else b. Unlike a Piecewise, SymPy leaves it alone."""

    nargs = 4
    is_real = True

    @staticmethod
    def _imp_(value: Any, bound: Any, inside: Any, outside: Any) -> np.ndarray:
        return np.where(np.abs(value) < bound, inside, outside)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return Below(*self.args[:2], *(branch.diff(symbol) for branch in self.args[2:]))

    def _eval_evalf(self, precision: int) -> None:
        return None


def magnitude(expression: sp.Expr) -> sp.Expr:
    """Unlike `abs`, this leaves SymPy no cases to work out in a derivative."""
    return sp.sqrt(expression**2 + 1e-200)


STEPS = (sp.floor, sp.ceiling, sp.sign, sp.Heaviside)
"""They have zero slope wherever they have one."""

_PLAINER: dict[Any, Any] = {
    sp.Mod: lambda a, b: a - b * sp.floor(a / b),
    sp.frac: lambda z: z - sp.floor(z),
    sp.Heaviside: lambda z, half: sp.Piecewise((0, z < 0), (1, z > 0), (half, True)),
    sp.DiracDelta: lambda *_: sp.S.Zero,
    sp.SingularityFunction: lambda z, a, n: sp.Piecewise(((z - a) ** n, (z >= a) & (n >= 0)), (0, True)),
    sp.sec: lambda z: 1 / sp.cos(z),
    sp.csc: lambda z: 1 / sp.sin(z),
    sp.cot: lambda z: sp.cos(z) / sp.sin(z),
    sp.sech: lambda z: 1 / sp.cosh(z),
    sp.csch: lambda z: 1 / sp.sinh(z),
    sp.coth: lambda z: 1 / sp.tanh(z),
    sp.asec: lambda z: sp.acos(1 / z),
    sp.acsc: lambda z: sp.asin(1 / z),
    sp.acot: lambda z: sp.atan(1 / z),
    sp.asech: lambda z: sp.acosh(1 / z),
    sp.acsch: lambda z: sp.asinh(1 / z),
    sp.acoth: lambda z: sp.atanh(1 / z),
    sp.sinc: lambda z: Below(z, 1e-8, 1, sp.sin(z) / z),  # Below this, 1 is right to the last digit.
}

# All that SymEngine is given. It takes other nodes as Python objects, and some of those crash it.
_COMPILED = frozenset(
    {sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, sp.Abs, sp.sign, sp.floor, sp.ceiling, sp.Max, sp.Min, Below}
    | {sp.sin, sp.cos, sp.tan, sp.asin, sp.acos, sp.atan, sp.sinh, sp.cosh, sp.tanh, sp.asinh, sp.acosh, sp.atanh}
    | {sp.erf, sp.erfc, sp.gamma, sp.Piecewise, ExprCondPair, sp.And, sp.Or, sp.Eq, sp.Ne, sp.Lt, sp.Le, sp.Gt, sp.Ge}
)
_COMPILED_CONSTANTS = (sp.pi, sp.E, sp.EulerGamma, sp.Catalan, sp.GoldenRatio, sp.true, sp.false)


def evaluable(expression: sp.Expr) -> sp.Expr:
    """Write functions in plainer ones, and work out the derivatives that SymPy has left standing."""
    if not expression.has(*_PLAINER, sp.Derivative):
        return expression
    expression = _plainer(expression)
    expression = _plainer(expression.replace(lambda node: isinstance(node, sp.Derivative), _worked_out))
    return expression.replace(sp.Subs, lambda inner, old, new: inner.xreplace(dict(zip(old, new, strict=True))))


def _plainer(expression: sp.Expr) -> sp.Expr:
    return expression.replace(lambda node: node.func in _PLAINER, lambda node: _PLAINER[node.func](*node.args))


def _worked_out(derivative: sp.Derivative) -> sp.Expr:
    result = derivative.expr
    for variable in derivative.variables:
        result = result.diff(variable)
        result = result.xreplace({d: sp.S.Zero for d in result.atoms(sp.Derivative) if d.expr.func in STEPS})
    for left in result.atoms(sp.Derivative):
        raise ProblemError(f"SymPy cannot differentiate {left.expr.func} there: give it as a Python callable")
    return result


def uncompiled_parts(expressions: Iterable[sp.Expr]) -> list[sp.Expr]:
    """Return the largest parts that SymEngine must not be given, in an order that is the same in every process."""
    found: list[sp.Expr] = []
    can_compile: dict[sp.Basic, bool] = {}

    def visit(node: sp.Basic) -> bool:
        """Return False for a part of a condition that cannot be taken out alone, since it is no number."""
        if node not in can_compile:
            if node.is_Symbol or node.is_Number or any(node is each for each in _COMPILED_CONSTANTS):
                can_compile[node] = True
            elif not (is_known := node.func in _COMPILED and all(map(visit, node.args))) and isinstance(node, sp.Expr):
                found.append(node)
                can_compile[node] = True
            else:
                can_compile[node] = is_known
        return can_compile[node]

    for expression in expressions:
        visit(expression)
    return found
