"""Sort the scalar unknowns into differential and algebraic ones, and check that the DAE index is 1."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from mol_stefan._errors import ProblemError

from .closure import Closure, counted, names
from .jets import SIDES, TIME, Jet, SymbolTable
from .matching import assign


@dataclass(frozen=True)
class Couplings:
    """The equations that hold at points rather than across a region.

    `rows` maps what each equation determines to its residual. The key is a field at an end, a scalar, a scalar's
    rate, or, for the k-th incoming characteristic at an end, the k-th wave field there.
    """

    rows: dict[Jet, sp.Expr]
    differential: frozenset[Jet]
    rated: tuple[sp.Expr, ...]
    geometric: tuple[sp.Expr, ...]


def couple(
    symbols: SymbolTable, regions: Sequence[Closure], laws: Sequence[sp.Expr], given: Collection[sp.Symbol]
) -> Couplings:
    if len(laws) != len(symbols.scalars):
        cure = "add the missing ones to conditions=" if len(laws) < len(symbols.scalars) else "remove the extra ones"
        own = [scalar for scalar in symbols.scalars if scalar not in symbols.added]
        number = len(laws) - (len(symbols.scalars) - len(own))  # Each added scalar has brought its condition.
        raise ProblemError(
            f"the problem has {counted(number, 'condition')} for {counted(len(own), 'scalar unknown')}"
            f" ({names(own) or 'none'}) and needs one for each: {cure}"
        )
    equations = [*(c for region in regions for end in region.ends for c in end.conditions), *laws]
    with_rate = {jet._replace(dt=0) for jet in symbols.within(*equations) if jet.dt}
    constraints = _constraints(symbols, laws, with_rate, given)
    differential = {jet for jet in with_rate if jet.unknown not in constraints}
    rated = _rated(symbols, regions, with_rate, constraints)
    for scalar in rated:
        if scalar in constraints:
            equations.append(symbols.differentiate(constraints[scalar], TIME))
        elif Jet(scalar) not in differential:
            raise ProblemError(
                f"the problem has a DAE index above 1: the equations need the speed of {scalar}, but no condition"
                f" holds {scalar.diff()}, and no extra condition on a diffusing field at that front, or on an"
                " integral of one, fixes its position"
            )
    for scalar in symbols.scalars:
        if Jet(scalar) in differential and symbols.symbol(scalar) not in given:
            raise ProblemError(f"{scalar} has no initial value: add initial={{{scalar}: ...}}")
    targets = [Jet(s) for s in symbols.scalars if Jet(s) not in differential] + [Jet(s, dt=1) for s in rated]
    for region in regions:
        for side, end in enumerate(region.ends):
            targets += [Jet(field.unknown, side=side) for field in (*end.bound, *region.waves[: end.incoming])]
    rows = _match(symbols, regions, equations, targets, differential)
    return Couplings(rows, frozenset(differential), tuple(rated), _geometric(symbols, constraints, differential))


def _constraints(
    symbols: SymbolTable, laws: Sequence[sp.Expr], with_rate: set[Jet], given: Collection[sp.Symbol]
) -> dict[sp.Expr, sp.Expr]:
    """Pair each law that holds neither fields nor rates with the scalar that it determines."""
    plain = [law for law in laws if not any(jet.dt or jet.side is not None for jet in symbols.within(law))]
    preference = [1 + 4 * (Jet(s) not in with_rate) + 2 * (symbols.symbol(s) not in given) for s in symbols.scalars]
    holds = [[law.has(symbols.symbol(scalar)) for scalar in symbols.scalars] for law in plain]
    pairs = assign(np.array(holds, float).reshape(len(plain), len(preference)) * preference)
    return {symbols.scalars[column]: law for law, column in zip(plain, pairs, strict=True) if column is not None}


def _geometric(
    symbols: SymbolTable, constraints: Mapping[sp.Expr, sp.Expr], differential: set[Jet]
) -> tuple[sp.Expr, ...]:
    """Return the constrained scalars that place an end, or follow from the differential ones whatever the fields."""
    ends = symbols.within(*(end for pair in symbols.ends for end in pair))
    kept = list(constraints)
    for _ in constraints:
        known = differential | set(map(Jet, kept))
        kept = [s for s in kept if Jet(s) in ends or known.issuperset(symbols.within(constraints[s]))]
    return tuple(kept)


def _rated(
    symbols: SymbolTable, regions: Sequence[Closure], with_rate: set[Jet], constraints: Mapping[sp.Expr, sp.Expr]
) -> list[sp.Expr]:
    """Return the scalars whose rates the discrete equations hold."""
    needed = {jet.unknown for jet in with_rate}
    for region, ends in zip(regions, symbols.ends, strict=True):
        needed |= {jet.unknown for jet in symbols.within(*(field.equation for field in region.fields)) if jet.dt}
        if any(field.evolves for field in region.fields):  # The nodes move with the ends.
            needed |= {jet.unknown for jet in symbols.within(*ends)}
    for _ in constraints:
        needed |= {jet.unknown for jet in symbols.within(*(law for s, law in constraints.items() if s in needed))}
    return [scalar for scalar in symbols.scalars if scalar in needed]


def _match(
    symbols: SymbolTable,
    regions: Sequence[Closure],
    equations: Sequence[sp.Expr],
    targets: Sequence[Jet],
    differential: set[Jet],
) -> dict[Jet, sp.Expr]:
    """Give each equation a target of its own; if that cannot be done, the index is above 1 or worse."""
    fields = {field.unknown: field for region in regions for field in region.fields}

    def weight(jet: Jet, target: Jet) -> float:
        if jet.side is None:
            return 4.0 * (jet == target)
        field, there = fields[jet.unknown], fields.get(target.unknown)
        if Jet(jet.unknown, side=jet.side) == target:
            return 4.0 * jet.dt if target in differential else 4.0 - jet.dx
        is_near = (
            there is not None and symbols.home[there.unknown] == symbols.home[jet.unknown] and target.side == jet.side
        )
        if is_near and field.is_wave and there is not None and there.is_wave:
            return 2.0
        # A steady field answers at once to whatever changes around it.
        return float(not field.evolves and (jet.dx > 0 or Jet(jet.unknown, side=jet.side) not in targets))

    weights = [
        [max((weight(j, target) for j in symbols.within(e)), default=0) for e in equations] for target in targets
    ]
    table = np.array(weights).reshape(len(targets), len(equations))
    # Of two conditions that hold a speed, the balance of fluxes goes to the other unknown: at a given speed it always
    # has a solution, which a kinetic law need not have.
    has_flux = [any(jet.dx for jet in symbols.within(equation)) for equation in equations]
    pairs = assign(table * (1 - 0.1 * np.outer([target.dt for target in targets], has_flux)))
    for target, column in zip(targets, pairs, strict=True):
        if column is None:
            what = str(target.unknown.diff()) if target.dt else str(target.unknown)
            where = "" if target.side is None else f" at its {SIDES[target.side]} end"
            rates = names(sorted({jet.unknown for jet in differential if jet.side is not None}, key=str))
            hint = f". The rate of {rates} at an end cannot stand beside another condition on that value"
            raise ProblemError(
                f"no condition is left to determine {what}{where}, while another unknown has too many: the problem is"
                " under-determined there, or its DAE index is above 1. Give each field and scalar a condition that"
                " holds it, differentiating a condition in time if need be"
                + (f"{hint}: integrate it in time" if rates else "")
            )
    return {target: equations[column] for target, column in zip(targets, pairs, strict=True) if column is not None}
