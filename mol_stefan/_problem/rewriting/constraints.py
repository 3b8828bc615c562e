"""Conditions that make the DAE index 2, and their form of index 1.

Such a condition g = 0 becomes g + tau dg/dt = 0, with the rates of the fields taken from their equations. That has
the same solution, and pulls g back to zero within the time tau, so that g does not drift.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import sympy as sp

from mol_stefan._errors import ProblemError
from mol_stefan._problem import checks
from mol_stefan._problem.content import Content, symbol_table
from mol_stefan._problem.jets import TIME, Jet
from mol_stefan._problem.matching import assign
from mol_stefan._problem.trace import At

from .ends import PointEquation, point_equations
from .rates import solved_rates

# The weight of an end node in the slope there, times the spacing: 1.5 to 2.1 for differences, and 1.64 for collocation.
SLOPE_WEIGHT = sp.Rational(5, 3)


class Constraint(NamedTuple):
    """A condition that is one too many for the values that it holds. The `others` determine those `values`."""

    extra: PointEquation
    others: list[PointEquation]
    values: list[Jet]

    @property
    def residuals(self) -> list[sp.Expr]:
        return [each.residual for each in (self.extra, *self.others)]


class Change(NamedTuple):
    """The rate of a constraint, and its derivative along x at the ends whose slopes it holds, times their speeds.

    The rate holds stand-ins, for which `written` has the terms. The `content` has the fields that those need.
    """

    content: Content
    rate: sp.Expr
    sweep: sp.Expr
    written: dict[sp.Symbol, sp.Expr]


class Constraints:
    """Finds and differentiates the constraints of a problem. `rates` holds the translated rate of each field."""

    def __init__(self, content: Content) -> None:
        self.content, self.symbols = content, symbol_table(content)
        regions = range(len(content.regions))
        self.rates = {u: rate for k in regions for u, rate in solved_rates(self.symbols, content, k).items()}
        self.integrals = {
            each.unknown: each.meaning
            for each in content.auxiliary
            if isinstance(each.meaning, sp.Integral)
            and len(each.meaning.limits) == 1
            and each.unknown not in self.rates
        }

    def find(self) -> list[Constraint]:
        """Match conditions with the values that they hold, and follow up those left over, as Pantelides does."""
        symbols, every = self.symbols, point_equations(self.content, self.symbols)
        for each in every:
            checks.condition(symbols, each.written, each.place)
        moving = symbols.within(*(end for ends in symbols.ends for end in ends))
        with_rate = [jet for jet in symbols.within(*(each.residual for each in every)) if jet.dt]
        given = {jet._replace(dt=0) for jet in (*moving, *with_rate)}
        equations = [
            each
            for each in every
            if not any(jet.dt for jet in symbols.within(each.residual)) and each.written.lhs not in self.integrals
        ]

        def holds(equation: PointEquation) -> dict[Jet, int]:
            """The values that a condition can determine. One on a value is the better choice than one on a slope."""
            jets = [j for j in symbols.within(equation.residual) if j.unknown in self.rates or j.side is None]
            weight = 1 if any(jet.dx for jet in jets) else 2
            return {jet._replace(dx=0): weight for jet in jets if jet not in given}

        held = [holds(equation) for equation in equations]
        values = list(dict.fromkeys(jet for each in held for jet in each))
        table = np.array([[each.get(jet, 0) for jet in values] for each in held], float)
        partners = assign(table.reshape(len(held), len(values)))
        setter = {values[column]: row for row, column in enumerate(partners) if column is not None}
        found = []
        for extra in (row for row, column in enumerate(partners) if column is None):
            rows, reached = [extra], list[Jet]()
            for row in rows:
                new = [jet for jet in held[row] if jet not in reached]
                reached += new
                rows += [setter[jet] for jet in new]
            constraint = Constraint(equations[extra], [equations[row] for row in rows[1:]], reached)
            fields = self.fields_in(constraint)
            if fields and all(jet.unknown in self.rates or self.is_evolving_integral(jet.unknown) for jet in fields):
                found.append(constraint)
        return found

    def fields_in(self, constraint: Constraint) -> list[Jet]:
        return [jet for jet in self.symbols.within(*constraint.residuals) if jet.side is not None]

    def is_evolving_integral(self, field: sp.Expr) -> bool:
        """Whether a field stands for an integral that holds a field with a rate."""
        return field in self.integrals and self.integrals[field].function.has(*self.rates)

    def crossing_time(self, index: int, side: int) -> sp.Expr | None:
        """Return the time in which a field diffuses across the spacing of the nodes at an end, if one does."""
        symbols = self.symbols
        for field in self.content.regions[index].fields if symbols.ends[index][side].is_finite is not False else ():
            diffusivity = self.rates.get(field, sp.S.Zero).diff(symbols.symbol(field, dx=2))
            if (there := symbols.to_end(diffusivity, index, side)) != 0:
                return symbols.spacing(index, side) ** 2 / there
        return None

    def change(self, content: Content, constraint: Constraint) -> Change:
        """Differentiate a constraint in time, and add the fields that this needs to `content`.

        On a grid, a value at an end follows its condition and not the field's equation. Its rate therefore has a
        defect, which changes the slope there by that over the spacing of the nodes. The other conditions give the
        defects.
        """
        symbols, rates = self.symbols, self.rates
        defects = {jet: sp.Dummy() for jet in constraint.values}
        changes, written, sweep = {}, {}, sp.S.Zero
        for jet in symbols.within(*constraint.residuals):
            symbol, field, defect = symbols.symbol(*jet), jet.unknown, defects.get(jet._replace(dx=0), sp.S.Zero)
            if jet.side is None:
                changes[symbol] = defect or symbols.symbol(field, dt=1)
                continue
            index = symbols.home[field]
            region, speed = content.regions[index], symbols.differentiate(symbols.ends[index][jet.side], TIME)
            end, changes[symbol] = (region.a, region.b)[jet.side], sp.Dummy()
            if field in self.integrals:
                whole = sp.Integral(self.integrals[field].function, (region.x, self.integrals[field].limits[0][1], end))
                written[changes[symbol]] = sp.Derivative(whole, content.t)
                continue
            if jet.dx > 1:
                raise ProblemError(
                    "a condition that fixes a front may hold values and slopes, but no second derivative"
                )
            equation = symbols.to_end(rates[field], index, jet.side)
            further = symbols.symbol(*jet._replace(dx=jet.dx + 1))
            if jet.dx:
                content, rate = _with_rate_field(content, index, field, symbols.written(rates[field], index))
                written[changes[symbol]] = At(rate.diff(region.x), end)
                if equation.has(further):  # What the field's equation says of u_xx, which a thin layer does not upset.
                    sweep += (
                        constraint.extra.residual.diff(symbol) * speed * (further + defect / equation.diff(further))
                    )
                defect *= (2 * jet.side - 1) * SLOPE_WEIGHT / symbols.spacing(index, jet.side)
            else:
                changes[symbol] = equation
            changes[symbol] += speed * further + defect

        total = sp.Matrix(
            [
                g.diff(TIME) + sp.Add(*(g.diff(symbol) * change for symbol, change in changes.items()))
                for g in constraint.residuals
            ]
        )
        values = {}
        if defects:
            unknowns, others = list(defects.values()), total[1:, :]
            matrix, rest = others.jacobian(unknowns), others.xreplace(dict.fromkeys(unknowns, sp.S.Zero))
            values = dict(zip(unknowns, -matrix.adjugate() * rest / matrix.det(method="berkowitz"), strict=True))
        return Change(content, total[0].xreplace(values), sweep.xreplace(values), written)


def _with_rate_field(content: Content, index: int, field: sp.Expr, rate: sp.Expr) -> tuple[Content, sp.Expr]:
    """Name a field's rate as a steady field, whose slope is the rate of the field's own slope."""
    if (name := content.unknown_for(field.diff(content.t))) is not None:
        return content, name
    content, name = content.with_unknown(f"{field.func}_{content.t}", index, field.diff(content.t))
    return content.with_equation(index, name, rate), name
