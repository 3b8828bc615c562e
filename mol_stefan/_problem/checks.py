"""Translate each part of a problem, refusing what cannot be solved with the cause and the cure."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import sympy as sp

from mol_stefan._errors import ProblemError

from .closure import Closure, counted, names
from .interfaces import as_steps, has_flux_for_its_jumps, is_fixed
from .jets import POSITION, TIME, SymbolTable, namesake
from .tabulation import tables_in
from .trace import At, Spacing

if TYPE_CHECKING:
    from .statement import Region


def label_of(region: Region) -> str:
    """How messages name a region."""
    return f"{region.a} < {region.x} < {region.b}"


def _shown(equation: sp.Eq) -> str:
    return f"{equation.lhs} = {equation.rhs}"


def unknowns(
    t: sp.Symbol, regions: Sequence[Region], scalars: Sequence[sp.Expr], parameters: Sequence[sp.Symbol]
) -> None:
    fields = [field for region in regions for field in region.fields]
    coordinates = list(dict.fromkeys(region.x for region in regions))
    if not fields and not scalars:
        raise ProblemError(f"the problem has no unknown: it needs a region, or a condition on a function of {t}")
    everything = dict.fromkeys([t, *coordinates, *parameters, *fields, *scalars])
    for item in [*everything, *(argument for field in fields for argument in field.args)]:
        if complaint := namesake(item, everything):
            raise ProblemError(complaint)
    if t in coordinates or {t, *coordinates} & set(parameters):
        raise ProblemError("time, the coordinate and each parameter must be different symbols")
    for region in regions:
        for field in region.fields:
            if set(field.args) - {region.x, t}:
                raise ProblemError(f"the field {field} may depend on {region.x} and {t} only")
            if fields.count(field) > 1:
                raise ProblemError(f"{field} is in the equations of two regions: give each region its own functions")
        if len(region.equations) != len(region.fields):
            raise ProblemError(
                f"{label_of(region)} has {counted(len(region.equations), 'equation')} for"
                f" {counted(len(region.fields), 'field')} ({names(region.fields)}): it needs one for each field"
            )


def ends(symbols: SymbolTable, region: Region, index: int) -> None:
    for written, end in zip((region.a, region.b), symbols.ends[index], strict=True):
        if end.has(POSITION) or any(jet.dt or jet.unknown in symbols.home for jet in symbols.within(end)):
            raise ProblemError(f"the end {written} may hold only scalar unknowns, parameters and time")
        if _jumps(symbols, end, {TIME}):
            raise ProblemError(f"the end {written} jumps in time: it must move continuously")


def orders(symbols: SymbolTable, residual: sp.Expr, written: sp.Eq, highest: int) -> None:
    for jet in symbols.within(residual):
        if jet.dt > 1 or (jet.dt and jet.dx):
            kind, limit = ("a second time derivative" if jet.dt > 1 else "a mixed derivative"), ""
        elif jet.dx > highest:
            kind, limit = f"a space derivative of order {jet.dx}", f" (the highest here is {highest})"
        else:
            continue
        raise ProblemError(
            f"{_shown(written)} holds {kind} of {jet.unknown}, which is of too high an order{limit}:"
            " make a lower derivative an unknown of its own"
        )


def highest_at_end(condition: sp.Eq) -> int:
    """The highest derivative in space that a boundary condition may hold. Only rewriting brings in a `Spacing`."""
    return 2 if condition.has(Spacing) else 1


def _residual(symbols: SymbolTable, written: sp.Eq, highest: int, has_interfaces: bool = False) -> sp.Expr:
    """With `has_interfaces`, an impulse at a fixed position may be that of a flux, and is kept."""
    difference = written.lhs - written.rhs
    residual = _with_impulses(symbols, difference) if has_interfaces else symbols.translate(difference)
    orders(symbols, residual, written, highest)
    if residual.has(sp.nan, sp.zoo, sp.I):
        raise ProblemError(f"{_shown(written)} is not real and finite: check it, and the parameters that are zero")
    impulses = residual.atoms(sp.DiracDelta)
    if impulses and not (has_interfaces and all(_is_interface(symbols, i) and len(i.args) == 1 for i in impulses)):
        raise ProblemError(f"{_shown(written)} holds a point source: end a region there, and write the jump condition")
    for table in (each for each in tables_in(residual) if each.interpolant.has_impulses(each.order)):
        raise ProblemError(
            f"{_shown(written)} differentiates the table {table.label} {table.order} times, which gives an impulse at"
            " each of its kinks. A linear table has one derivative, and one of the kind 'pchip' has two"
        )
    if not symbols.within(residual):
        raise ProblemError(f"{_shown(written)} holds no unknown, so it determines nothing")
    return residual


def _is_interface(symbols: SymbolTable, switch: sp.Basic) -> bool:
    return switch.has(POSITION) and is_fixed(symbols, switch)


def _is_slope(symbols: SymbolTable, derivative: sp.Derivative) -> bool:
    return [symbols.translate(variable) for variable in derivative.variables] == [POSITION]


def _with_impulses(symbols: SymbolTable, written: sp.Expr) -> sp.Expr:
    """Translate, so that the derivative of a `Piecewise` that jumps at a fixed position has its impulse."""
    names, slopes = {}, {}
    for derivative in (each for each in written.atoms(sp.Derivative) if _is_slope(symbols, each)):
        inner = symbols.translate(derivative.expr)
        if inner.has(sp.Piecewise) and _jumps(symbols, inner, {POSITION}, lambda r: not _is_interface(symbols, r)):
            names[derivative] = name = sp.Dummy()
            slopes[name] = symbols.differentiate(as_steps(symbols, inner), POSITION)
    # Within at(), the coordinate and the fields are those of an end.
    names |= {trace: trace for trace in written.atoms(At)} if names else {}
    return symbols.translate(written.xreplace(names) if names else written, frozenset(slopes)).xreplace(slopes)


def equation(symbols: SymbolTable, region: int, written: sp.Eq) -> sp.Expr:
    """Translate an equation. If its region stands still, jumps at fixed positions are left for `interfaces`."""
    is_still = is_fixed(symbols, *symbols.ends[region])
    residual = _residual(symbols, written, highest=2, has_interfaces=is_still)
    for jet in symbols.within(residual):
        if symbols.home.get(jet.unknown, region) != region:
            raise ProblemError(f"{_shown(written)} holds {jet.unknown}, which belongs to another region")
    no_lost_jumps(symbols, written, residual, has_interfaces=is_still)
    return residual


def interfaces(symbols: SymbolTable, closure: Closure, written: Sequence[sp.Eq]) -> None:
    """Refuse the jumps at fixed positions in a region, unless the continuity of each field's flux settles them."""
    if not all(has_flux_for_its_jumps(symbols, field) for field in closure.fields):
        for each in written:
            no_lost_jumps(symbols, each, _residual(symbols, each, highest=2))


def no_lost_jumps(symbols: SymbolTable, written: sp.Eq, residual: sp.Expr, has_interfaces: bool = False) -> None:
    """Refuse an equation that differentiates a jump, which SymPy does as if it were not there.

    With `has_interfaces`, a flux may jump at a fixed position.
    """

    def is_allowed(relation: sp.Basic) -> bool:
        return has_interfaces and _is_interface(symbols, relation)

    for derivative in written.atoms(sp.Derivative):
        if derivative.has(sp.Piecewise) and _jumps(
            symbols,
            symbols.translate(derivative.expr),
            {symbols.translate(v) for v in derivative.variables},
            is_allowed if _is_slope(symbols, derivative) else None,
        ):
            raise ProblemError(
                f"{_shown(written)} differentiates a jump, such as that of the enthalpy: end a region there, and put"
                " what the jump stands for, such as the latent heat, into the condition on that front"
            )
    for jet in symbols.within(residual):
        if jet.dx >= 2 and _jumps(symbols, residual.diff(symbols.symbol(*jet)), {POSITION}, is_allowed):
            raise ProblemError(
                f"in {_shown(written)} the coefficient of the second derivative jumps, and SymPy has dropped the jump"
                " from the flux: end a region there, with conditions on the value and the flux, or smooth the jump"
            )


def _jumps(
    symbols: SymbolTable,
    coefficient: sp.Expr,
    coordinates: set[sp.Symbol],
    is_ignored: Callable[[sp.Basic], bool] | None = None,
) -> bool:
    """Whether a piecewise expression is discontinuous in one of the coordinates, or in a field."""
    if not coefficient.has(sp.Piecewise, sp.Heaviside):
        return False
    varying = coordinates | {symbols.symbol(*jet) for jet in symbols.within(coefficient) if jet.unknown in symbols.home}
    folded = sp.piecewise_fold(coefficient.replace(sp.Heaviside, lambda *a: sp.Heaviside(*a).rewrite(sp.Piecewise)))
    for relation in folded.atoms(sp.core.relational.Relational):
        if is_ignored and is_ignored(relation):
            continue
        switch = relation.lhs - relation.rhs
        for symbol in switch.free_symbols & varying:
            slope = switch.diff(symbol)
            if slope.has(symbol):
                continue
            point = {symbol: sp.expand(symbol - switch / slope)}
            one, other = (folded.xreplace({relation: truth}).xreplace(point) for truth in (sp.true, sp.false))
            gap = sp.simplify(one - other)
            if gap != 0 and not gap.has(sp.nan) and not (gap.is_number and abs(gap) <= 1e-12 * abs(one.n())):
                return True
    return False


def condition(symbols: SymbolTable, written: sp.Eq, place: tuple[int, int] | None = None) -> sp.Expr:
    """Translate a boundary condition at `place`, a region and a side, or else an entry of `conditions`."""
    residual = _residual(symbols, written, highest=2 if place is None else highest_at_end(written))
    if place is not None:
        residual = symbols.to_end(residual, *place)
        residual = residual.xreplace({POSITION: sp.Float(2e30 * place[1] - 1e30)})  # Left only at an infinite end.
        if not symbols.within(residual):
            raise ProblemError(
                f"{_shown(written)} holds no unknown once it is taken at its end. A source on the axis makes the field"
                " infinite: end the region at a small radius instead"
            )
    for jet in symbols.within(residual):
        if jet.side is None and jet.unknown in symbols.home:
            raise ProblemError(
                f"{_shown(written)} does not say where to take {jet.unknown}: write at({jet.unknown}, position)"
            )
    if residual.has(POSITION):
        raise ProblemError(f"{_shown(written)} holds the coordinate outside at(): use the position of an end")
    return residual


def initial(symbols: SymbolTable, pairs: Sequence[tuple[sp.Expr, sp.Expr]], t: sp.Symbol) -> dict[sp.Symbol, sp.Expr]:
    """Translate initial values. They may hold parameters, the coordinate and other initial values."""
    allowed = {
        **{unknown: symbols.symbol(unknown) for unknown in (*symbols.home, *symbols.scalars)},
        **{sp.Derivative(scalar, t): symbols.symbol(scalar, dt=1) for scalar in symbols.scalars},
    }
    values = {}
    for key, value in pairs:
        if key not in allowed:
            raise ProblemError(
                namesake(key, allowed)
                or f"initial= has {key}, which is no unknown of the problem; those are {', '.join(map(str, allowed))}"
            )
        values[allowed[key]] = symbols.translate(value)
    for _ in range(len(values)):
        values = {symbol: value.xreplace(values) for symbol, value in values.items()}
    for key, written in pairs:
        value = values[allowed[key]]
        if symbols.within(value) or (value.has(POSITION) and key not in symbols.home):
            raise ProblemError(
                f"the initial value {written} of {key} may hold only parameters, other initial values and, for a"
                " field, the coordinate"
            )
    return {symbol: value.xreplace({TIME: sp.S.Zero}) for symbol, value in values.items()}
