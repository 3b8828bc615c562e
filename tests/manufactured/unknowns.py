"""Each unknown three times over: dimensionless, as the solver sees it, and as it should come out."""

from typing import NamedTuple

import sympy as sp
from corpus.helpers import t, x

from . import exact
from .exact import T, X


class Unknown(NamedTuple):
    """`physical` is `origin + unit * scaled`, and `truth` is the exact value of `scaled`."""

    scaled: sp.Expr
    physical: sp.Expr
    origin: sp.Expr
    unit: sp.Expr
    truth: sp.Expr


def fronts_of(plan):
    units, paths = plan.units, exact.ends(plan)[1 : 1 + len(plan.fronts)]
    return [
        Unknown(sp.Function(f"S{index}")(T), sp.Function(f"s{index}")(t), units.first_position, units.metres, path)
        for index, path in enumerate(paths)
    ]


def fields_of(plan, index):
    """The temperature of a region, and then its solute if it has one."""

    def field(letter, origin, unit, truth):
        name = f"{letter}{index}"
        return Unknown(sp.Function(name.upper())(X, T), sp.Function(name)(x, t), origin, unit, truth)

    fields = [field("u", plan.units.melting_point, plan.units.kelvins, exact.temperature(plan, index))]
    if plan.media[index].solute:
        fields.append(field("c", sp.S.One, sp.S.One, exact.concentration(plan, index)))
    return fields


class Translator:
    """Turns a dimensionless expression in the unknowns into its physical form, or into its exact value."""

    def __init__(self, plan):
        units = plan.units
        self._physical = {X: (x - units.first_position) / units.metres, T: (t - units.first_time) / units.seconds}
        self._exact = {}
        fields = [field for index in range(len(plan.media)) for field in fields_of(plan, index)]
        for scaled, physical, origin, unit, truth in fronts_of(plan) + fields:
            self._physical[scaled], self._exact[scaled] = (physical - origin) / unit, truth
            for in_x, in_t in [(0, 1), (1, 0), (2, 0)] if scaled.has(X) else [(0, 1)]:
                derivative, size = scaled.diff(X, in_x, T, in_t), units.metres**in_x * units.seconds**in_t / unit
                self._physical[derivative] = size * physical.diff(x, in_x, t, in_t)
                self._exact[derivative] = truth.diff(X, in_x, T, in_t)

    def physical(self, expression):
        return sp.sympify(expression).xreplace(self._physical)

    def source(self, expression, position=X):
        """The exact value, everywhere or at one position, as a function of the physical x and t."""
        return self.physical(expression.xreplace(self._exact).xreplace({X: position}))

    def equation(self, expression, position=X):
        """The equation `expression = source` that the exact solution satisfies."""
        return sp.Eq(self.physical(expression), self.source(expression, position), evaluate=False)
