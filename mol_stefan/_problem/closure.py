"""For one region: which equation governs which field, and how many conditions each end takes."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from mol_stefan._errors import ProblemError

from .calculus import without_impulses
from .jets import POSITION, SIDES, TIME, SymbolTable
from .matching import assign


@dataclass(frozen=True)
class Field:
    """A field, with the translated equation that governs it and its highest derivative in space.

    The equation holds between the jumps of its coefficients. `with_impulses` has their derivatives too, if it was
    written with any.
    """

    unknown: sp.Expr
    equation: sp.Expr
    order: int
    evolves: bool
    with_impulses: sp.Expr | None = None

    @property
    def is_wave(self) -> bool:
        """Whether it travels along characteristics; with no space derivative, their speed is zero."""
        return self.evolves and self.order < 2


@dataclass(frozen=True)
class End:
    """What holds at one end.

    The fields in `bound` are set by the conditions. So are `incoming` combinations of the wave fields, unless the
    end is at infinity. Everything else follows the equations there too.
    """

    conditions: tuple[sp.Expr, ...]
    bound: tuple[Field, ...]
    incoming: int
    infinite: bool


@dataclass(frozen=True)
class Closure:
    """A region's fields and ends. `label` names it in messages."""

    label: str
    fields: tuple[Field, ...]
    ends: tuple[End, End]

    @property
    def waves(self) -> tuple[Field, ...]:
        return tuple(field for field in self.fields if field.is_wave)

    @property
    def infinite(self) -> tuple[bool, bool]:
        return self.ends[0].infinite, self.ends[1].infinite


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def names(unknowns: Collection[sp.Expr]) -> str:
    return ", ".join(str(unknown.func) for unknown in unknowns)


def own_names(symbols: SymbolTable, fields: Sequence[Field]) -> str:
    """Name the user's own fields among these, or all of them if there is none."""
    unknowns = [field.unknown for field in fields]
    return names([unknown for unknown in unknowns if unknown not in symbols.added] or unknowns)


def close(
    symbols: SymbolTable,
    index: int,
    label: str,
    unknowns: Sequence[sp.Expr],
    equations: Sequence[sp.Expr],
    conditions: Sequence[Sequence[sp.Expr]],
) -> Closure:
    """Pair the translated `equations` of region `index` with its `unknowns`, and count the conditions at its ends."""
    infinite = [end.is_finite is False for end in symbols.ends[index]]
    fields = _pair(symbols, label, unknowns, equations)
    if any(field.is_wave for field in fields) or (any(infinite) and _rates_are_coupled(symbols, fields)):
        fields = _solved_for_rates(symbols, label, fields)
    fields = [_between_jumps(field) if field.equation.has(sp.DiracDelta) else field for field in fields]
    far = {side: _far_end(symbols, fields, conditions[side], side) for side in (0, 1) if infinite[side]}
    steady = [field for field in fields if not field.evolves and field.order == 1]
    mentioned = [{jet.unknown for jet in symbols.within(*conditions[side]) if jet.side == side} for side in (0, 1)]
    # A steady field of first order takes its one condition at either end: try first where it is mentioned.
    options = [
        [side for side, end in far.items() if field in end.bound]
        or sorted((0, 1), key=lambda side: field.unknown not in mentioned[side])
        for field in steady
    ]
    complaints = []
    for sides in itertools.product(*options):
        bound = [
            tuple(f for f in fields if f.order == 2 or (f in steady and sides[steady.index(f)] == side))
            for side in (0, 1)
        ]
        try:
            left, right = (
                far.get(side) or _near_end(symbols, index, label, fields, bound[side], conditions[side], side)
                for side in (0, 1)
            )
        except ProblemError as complaint:
            complaints.append(complaint)
        else:
            return Closure(label, tuple(fields), (left, right))
    raise complaints[0]


def _pair(symbols: SymbolTable, label: str, unknowns: Sequence[sp.Expr], equations: Sequence[sp.Expr]) -> list[Field]:
    weights = np.zeros((len(unknowns), len(equations)))
    for column, equation in enumerate(equations):
        for jet in symbols.within(equation):
            if jet.unknown in unknowns:
                weights[unknowns.index(jet.unknown), column] += 100 * jet.dt + 3**jet.dx
    everywhere = symbols.within(*equations)
    fields = []
    for unknown, partner in zip(unknowns, assign(weights), strict=True):
        if partner is None:
            raise ProblemError(f"no equation of {label} is left to determine {unknown}: add one that holds it")
        own = [jet for jet in everywhere if jet.unknown == unknown]
        field = Field(unknown, equations[partner], max(jet.dx for jet in own), any(jet.dt for jet in own))
        if field.evolves and not field.equation.has(symbols.symbol(unknown, dt=1)):
            raise ProblemError(
                f"the equations of {label} have a DAE index above 1: {unknown} has a time derivative, but no equation"
                " is left to determine it. Differentiate the algebraic equation in time, or solve it for one field"
            )
        fields.append(field)
    return fields


def _between_jumps(field: Field) -> Field:
    return replace(field, equation=without_impulses(field.equation), with_impulses=field.equation)


def _rates_are_coupled(symbols: SymbolTable, fields: Sequence[Field]) -> bool:
    return any(sum(jet.dt for jet in symbols.within(f.equation) if jet.unknown in symbols.home) > 1 for f in fields)


def _solved_for_rates(symbols: SymbolTable, label: str, fields: Sequence[Field]) -> list[Field]:
    """Give each evolving field an equation u_t + ... = 0, from which characteristic speeds can be read."""
    evolving = [field for field in fields if field.evolves]
    rates = [symbols.symbol(field.unknown, dt=1) for field in evolving]
    equations = sp.Matrix([field.equation for field in evolving])
    mass = equations.jacobian(rates)
    if mass.has(*rates) or mass.det().is_zero:
        raise ProblemError(f"the equations of {label} must be linear in the time derivatives, and solvable for them")
    rest = mass.LUsolve(equations.xreplace(dict.fromkeys(rates, sp.S.Zero)))
    solved = {field: rate + term for field, rate, term in zip(evolving, rates, rest, strict=True)}
    return [Field(f.unknown, solved.get(f, f.equation), f.order, f.evolves) for f in fields]


def _near_end(
    symbols: SymbolTable,
    index: int,
    label: str,
    fields: Sequence[Field],
    bound: tuple[Field, ...],
    conditions: Sequence[sp.Expr],
    side: int,
) -> End:
    moves = symbols.differentiate(symbols.ends[index][side], TIME) != 0
    waves = [field for field in fields if field.is_wave]
    slopes = [symbols.symbol(field.unknown, dx=1) for field in waves]
    most = len(bound) + sum(moves or field.equation.has(*slopes) for field in waves)
    if len(bound) <= len(conditions) <= most:
        return End(tuple(conditions), bound, len(conditions) - len(bound), infinite=False)
    few = len(conditions) < len(bound)
    needed = len(bound) if few else most
    # An integral has brought its own condition, which the user has never seen.
    hidden = [f for f in bound if f.unknown in symbols.added and symbols.symbol(f.unknown, side=side) in conditions]
    shown = [f.unknown for f in bound if f not in hidden]
    reason = f"one for each of {names(shown)}" if len(shown) > 1 else ""
    if waves:
        reason = "one for each field of second order and for each characteristic that enters through that end"
    cure = f"{'add' if few else 'remove'} {abs(len(conditions) - needed)} {'to' if few else 'from'} {SIDES[side]}="
    if few and symbols.ends[index][side] == 0 and any(field.equation.has(1 / POSITION) for field in fields):
        cure += " (at the centre of a cylinder or sphere, the derivative in space is zero)"
    if not few and moves and not waves:
        cure += ". The law of a front belongs in conditions="
    limit = "" if most == len(bound) else "at least " if few else "at most "
    raise ProblemError(
        f"{own_names(symbols, fields)} on {label} has {counted(len(conditions) - len(hidden), 'boundary condition')} at"
        f" its {SIDES[side]} end and needs {limit}{needed - len(hidden)}{reason and f' ({reason})'}: {cure}"
    )


def _far_end(symbols: SymbolTable, fields: Sequence[Field], conditions: Sequence[sp.Expr], side: int) -> End:
    """At infinity every gradient vanishes, and a field with no given value follows its own equation."""
    flat = {symbols.symbol(*jet): sp.S.Zero for jet in symbols.within(*conditions) if jet.dx and jet.side == side}
    kept = [condition for condition in (c.xreplace(flat) for c in conditions) if not condition.is_zero]
    weights = [[condition.has(symbols.symbol(f.unknown, side=side)) for f in fields] for condition in kept]
    pairs = assign(np.array(weights, float).reshape(len(kept), len(fields)))
    if None in pairs:
        raise ProblemError(
            f"{SIDES[side]}= is at infinity, where each field takes at most one condition: a value or a constant"
            " gradient. If a field grows faster than linearly, solve for its difference from that growth"
        )
    bound = tuple(fields[column] for column in pairs if column is not None)
    for field in fields:
        if field not in bound and not field.evolves and field.order == 2:
            raise ProblemError(
                f"the steady field {field.unknown} needs its value at infinity: add it to {SIDES[side]}="
            )
    return End(tuple(kept), bound, 0, infinite=True)
