"""A user's expression, translated and made ready to evaluate."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp

from mol_stefan._codegen.frame import GEOMETRY, NODAL, Frame, Slot
from mol_stefan._codegen.kernels import Kernel
from mol_stefan._errors import ProblemError
from mol_stefan._problem import Problem, checks, structure_of
from mol_stefan._problem.display import equality
from mol_stefan._problem.jets import POSITION
from mol_stefan._problem.statement import initial_of
from mol_stefan._problem.structure import Structure
from mol_stefan._problem.tabulation import undefined_outside


class Formula(NamedTuple):
    """An expression ready to evaluate. `region` holds the fields that it needs at a position, if there are any.

    `inside` has those of the kernel's inputs that vary across that region.
    """

    kernel: Kernel
    region: int | None
    needs_position: bool
    integrals: dict[sp.Symbol, sp.Integral]
    translated: sp.Expr = sp.S.Zero
    inside: Mapping[sp.Symbol, Slot] = {}


@functools.lru_cache(maxsize=64)
def frame_of(structure: Structure) -> tuple[Frame, Kernel, list[Kernel]]:
    """A frame, its constants, and for each region the position of xi = 0 and the width."""
    frame = Frame(structure)
    spans = [Kernel([frame.position(k, sp.S.Zero), width], compiled=False) for k, width in enumerate(frame.widths)]
    return frame, Kernel(list(frame.increments.constants.values()), compiled=False), spans


@functools.lru_cache(maxsize=256)
def formula_of(frame: Frame, written: sp.Expr) -> Formula:
    symbols = frame.symbols
    coordinates = {region.x for region in frame.structure.content.regions}
    for integral, value in frame.structure.content.integrals:  # Those that quadrature over a region cannot give.
        if integral.free_symbols & coordinates or integral.variables[0] not in coordinates:
            written = written.xreplace({integral: value})
    found = sorted(written.atoms(sp.Integral), key=str)
    stand_ins = {integral: sp.Symbol(f"integral {k}", real=True) for k, integral in enumerate(found)}
    plain = written.xreplace(stand_ins)
    if any(derivative.has(*stand_ins.values()) for derivative in plain.atoms(sp.Derivative)):
        raise ProblemError(f"{written} differentiates an integral: carry the derivative out first, with doit()")
    names = {symbol: sp.Symbol(symbol.name.replace(" ", ""), real=True) for symbol in stand_ins.values()}
    translated = symbols.translate(plain, frozenset(names)).xreplace(names)
    checks.orders(symbols, translated, equality(sp.Symbol("value"), written), 2)
    inside = [jet for jet in symbols.within(translated) if jet.side is None and jet.unknown in symbols.home]
    regions = {symbols.home[jet.unknown] for jet in inside}
    if len(regions) > 1:
        raise ProblemError(f"{written} holds fields of two regions, which share no position: use at() for one of them")
    integrals = {names[symbol]: integral for integral, symbol in stand_ins.items() if plain.has(symbol)}
    kernel = Kernel([frame.fix(undefined_outside(translated, symbols))], compiled=False)
    slots = {symbol: frame.slots[symbol] for symbol in kernel.inputs if symbol in frame.slots}
    varying = {symbol: slot for symbol, slot in slots.items() if slot.side is None and slot.kind in NODAL + GEOMETRY}
    needs_position = bool(inside) or translated.has(POSITION)
    return Formula(kernel, min(regions, default=None), needs_position, integrals, translated, varying)


@functools.lru_cache(maxsize=64)
def on_initial_data(problem: Problem, translated: sp.Expr) -> Kernel | None:
    """Return an expression at the start, if the initial data give all of its fields."""
    structure, initial = structure_of(problem), initial_of(problem)
    symbols, evolving = (
        structure.symbols,
        {f.unknown for region in structure.regions for f in region.fields if f.evolves},
    )
    inside = [jet for jet in symbols.within(translated) if jet.side is None and jet.unknown in symbols.home]
    if not inside or not all(
        not j.dt and j.unknown in evolving and symbols.symbol(j.unknown) in initial for j in inside
    ):
        return None
    data = {symbols.symbol(*jet): initial[symbols.symbol(jet.unknown)].diff(POSITION, jet.dx) for jet in inside}
    return Kernel([frame_of(structure)[0].fix(translated.xreplace(data))], compiled=False)


def region_index(problem: Problem, written: sp.Expr) -> int | None:
    """Return the region whose fields an expression needs at a position, if there is one."""
    return formula_of(frame_of(structure_of(problem))[0], written).region
