"""Fluxes that jump at fixed positions inside a region, as where two materials meet. The flux is continuous there.

SymPy differentiates a `Piecewise` as if it had no jump, and a `Heaviside` to an impulse. An equation with no impulse is
taken in the conservation form that `balance_of` finds. One with impulses needs a flux whose derivative has just those.
"""

from __future__ import annotations

import functools
from dataclasses import replace

import sympy as sp
from sympy.core.relational import Relational

from .calculus import root_of, vanishes, without_impulses
from .closure import Field
from .flux import Balance, factor_and_balance, jumps_in_flux
from .jets import POSITION, SymbolTable


def is_fixed(symbols: SymbolTable, *expressions: sp.Basic) -> bool:
    """Whether translated expressions hold nothing but the position and parameters."""
    allowed = {POSITION, *symbols.parameters.values()}
    return all(expression.free_symbols <= allowed for expression in expressions)


def as_steps(symbols: SymbolTable, expression: sp.Expr) -> sp.Expr:
    """Write each switch at a fixed position as a `Heaviside`, whose derivative shows it."""

    def share(condition: sp.Basic) -> sp.Expr:
        if isinstance(condition, sp.And):
            return sp.Mul(*map(share, condition.args))
        if isinstance(condition, sp.Or):
            return 1 - sp.Mul(*(1 - share(part) for part in condition.args))
        if isinstance(condition, Relational) and hasattr(condition, "gts") and is_fixed(symbols, condition):
            return sp.Heaviside(condition.gts - condition.lts)
        return sp.Piecewise((1, condition), (0, True))

    def blended(*branches: sp.Tuple) -> sp.Expr:
        if not any(r.has(POSITION) and is_fixed(symbols, r) for _, where in branches for r in where.atoms(Relational)):
            return sp.Piecewise(*branches)
        result = branches[-1][0]
        for value, condition in reversed(branches[:-1]):
            result = share(condition) * value + (1 - share(condition)) * result
        return result

    signs = {each: 2 * sp.Heaviside(each.args[0]) - 1 for each in expression.atoms(sp.sign) if is_fixed(symbols, each)}
    return expression.xreplace(signs).replace(sp.Piecewise, blended)


def balance_across(symbols: SymbolTable, field: Field) -> Balance:
    """Return the conservation form of a field's equation, with a flux that is continuous across its jumps."""
    return _explaining(symbols, field) or factor_and_balance(symbols, field)[1]


def levels_of(symbols: SymbolTable, field: Field) -> list[sp.Expr]:
    """Return the functions at whose zeros a diffusing field's flux would jump, if its slope did not."""
    if field.order < 2:
        return []
    levels = jumps_in_flux(symbols, field)
    for impulse in _impulses(field.with_impulses or sp.S.Zero):
        if impulse.args[0] not in levels and -impulse.args[0] not in levels:
            levels.append(impulse.args[0])
    return levels


def has_flux_for_its_jumps(symbols: SymbolTable, field: Field) -> bool:
    """Whether the continuity of a flux settles what happens at each fixed jump in a field's equation."""
    curvatures = [symbols.symbol(*jet) for jet in symbols.within(field.equation) if jet.dx >= 2]
    switches = (sp.Piecewise, sp.Heaviside, sp.sign)
    if field.with_impulses is None and not any(field.equation.diff(each).has(*switches) for each in curvatures):
        return True
    balance = _explaining(symbols, field)
    if balance is None or field.order < 2 or balance.rest.has(*curvatures) or _may_hide_a_capacity(field, balance):
        return False
    if field.with_impulses is None and any(step.has(POSITION) for step in balance.flux.atoms(sp.Heaviside)):
        return False  # Under a derivative it would have left an impulse, so it is no conductivity.
    return any(jet.dx and jet.side is None for jet in symbols.within(balance.flux))


@functools.lru_cache(maxsize=256)
def _explaining(symbols: SymbolTable, field: Field) -> Balance | None:
    """Return a conservation form that accounts for the impulses of an equation, if there is one."""
    factor, balance = factor_and_balance(symbols, field)
    if field.with_impulses is None:
        return balance
    # A Piecewise in the coefficient of an impulse is one of the steps. Any other has lost its impulses already.
    strengths = [term for term in sp.Add.make_args(field.with_impulses) if term.has(sp.DiracDelta)]
    switches = {each: as_steps(symbols, each) for term in strengths for each in term.atoms(sp.Piecewise, sp.sign)}
    switches |= {each: as_steps(symbols, each) for each in field.with_impulses.atoms(sp.sign)}
    typed = field.with_impulses.xreplace(switches)

    def explains(factor: sp.Expr, balance: Balance) -> bool:
        return not _impulses(factor.xreplace(switches) * typed - balance.flux.xreplace(switches).diff(POSITION))

    if explains(factor, balance):
        return balance
    # Between its jumps a step is a constant. Taken as one, it goes into the flux with any term that it multiplies.
    steps = sorted((each for each in typed.atoms(sp.Heaviside) if is_fixed(symbols, each)), key=sp.default_sort_key)
    constants = {step: sp.Symbol(f"step{number}", real=True) for number, step in enumerate(steps)}
    back, terms = {constant: step for step, constant in constants.items()}, sp.Add.make_args(typed)
    # The equation may have been divided by a capacity that jumps.
    divisors = [part for term in terms if term.has(sp.DiracDelta) for part in sp.Mul.make_args(term)]
    capacities = [1 / part for part in divisors if part.has(*steps) and not part.has(sp.DiracDelta)]
    for first in dict.fromkeys([sp.S.One, factor.xreplace(switches), *capacities]):
        equation = without_impulses(sp.Add(*(first * term for term in terms))).xreplace(constants)
        second, frozen = factor_and_balance(symbols, replace(field, equation=equation))
        balance = Balance(*(part.xreplace(back) for part in frozen))
        if not frozen.area.has(*back) and explains(first * second.xreplace(back), balance):
            return balance
    return None


def _may_hide_a_capacity(field: Field, balance: Balance) -> bool:
    """SymPy turns a quotient of two `Piecewise` into a product, which no longer shows which was the conductivity."""
    if not field.evolves or field.with_impulses is not None or balance.density.has(POSITION):
        return False
    products = (product.args for product in balance.flux.atoms(sp.Mul))
    return any(sum(isinstance(f, sp.Piecewise) and f.has(POSITION) for f in factors) > 1 for factors in products)


def _impulses(expression: sp.Expr) -> list[sp.DiracDelta]:
    """The impulses in an expression that have any strength. That in the derivative of a kink has none."""
    found = []
    for impulse in sorted(expression.atoms(sp.DiracDelta), key=sp.default_sort_key):
        name = sp.Dummy(real=True)
        strength, place = expression.xreplace({impulse: name}).diff(name), root_of(impulse.args[0], POSITION)
        if not vanishes(strength) and (place is None or not vanishes(strength.xreplace({POSITION: place}))):
            found.append(impulse)
    return found
