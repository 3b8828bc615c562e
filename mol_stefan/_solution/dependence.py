"""Which values, slopes and rates of the fields an expression rests on."""

from __future__ import annotations

import functools

import sympy as sp

from mol_stefan._problem.jets import Jet
from mol_stefan._problem.structure import Structure


@functools.lru_cache(maxsize=256)
def read_from_grids(structure: Structure, translated: sp.Expr) -> tuple[Jet, ...]:
    """Return the fields and their derivatives, inside a region or at an end, whose errors pass into an expression.

    What a condition determines, such as a front's speed or a wall's prescribed value, is replaced by the rest of that
    condition. A scalar that is integrated in time rests on none of them: the solution's estimate covers its error.
    """
    symbols = structure.symbols
    found, waiting, seen = [], symbols.within(translated), set()
    while waiting:
        if (jet := waiting.pop()) in seen:
            continue
        seen.add(jet)
        if (condition := _condition_for(structure, jet)) is not None:
            waiting += symbols.within(condition)
        elif jet.unknown in symbols.home:
            found.append(jet)
    return tuple(found)


@functools.lru_cache(maxsize=256)
def exact_ends(structure: Structure, jet: Jet) -> tuple[int, ...]:
    """Return the ends of its region at which a field, or its derivative, is given outright."""
    symbol = functools.partial(structure.symbols.symbol, jet.unknown, jet.dx, jet.dt)
    return tuple(side for side in (0, 1) if not read_from_grids(structure, symbol(side)))


def _condition_for(structure: Structure, jet: Jet) -> sp.Expr | None:
    rows = structure.couplings.rows
    if jet.unknown not in structure.symbols.home:
        return rows.get(jet, rows.get(Jet(jet.unknown)))
    if (row := rows.get(Jet(jet.unknown, side=jet.side))) is None:
        return None
    own = {each for each in structure.symbols.within(row) if (each.unknown, each.side) == (jet.unknown, jet.side)}
    return row if own == {jet._replace(dt=0)} else None
