"""Where the scalar unknowns lie in an assembly, and the widths that they set."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
import sympy as sp

from mol_stefan._codegen.frame import Input
from mol_stefan._codegen.kernels import Kernel
from mol_stefan._codegen.model import Model
from mol_stefan._problem.jets import Jet

from .assembly import Assembly, kept_with_assembly


@functools.lru_cache(maxsize=64)
def width_kernel(model: Model) -> Kernel:
    """The width of each region, and then its derivatives in the scalars."""
    shifts = [model.frame.symbol(Input.SHIFT, scalar) for scalar in model.symbols.scalars]
    widths = model.frame.widths
    return Kernel([*widths, *(width.diff(shift) for width in widths for shift in shifts)], model.compiled)


class Scalar(NamedTuple):
    """A scalar unknown in an assembly: its place in y, its group, and the place of its speed if that is unknown too.

    `regions` lists those that it places an end of.
    """

    unknown: sp.Expr
    symbol: sp.Symbol
    place: int
    group: int
    speed: int | None
    regions: tuple[int, ...]


@kept_with_assembly
def scalars_of(assembly: Assembly) -> tuple[Scalar, ...]:
    symbols, result = assembly.model.symbols, []
    for unknown in symbols.scalars:
        symbol, place = symbols.symbol(unknown), assembly.index[Jet(unknown)]
        regions = tuple(k for k, ends in enumerate(symbols.ends) if any(end.has(symbol) for end in ends))
        speed = assembly.index.get(Jet(unknown, dt=1))
        result.append(Scalar(unknown, symbol, place, int(assembly.group[place]), speed, regions))
    return tuple(result)


@kept_with_assembly
def computed_scalars(assembly: Assembly) -> tuple[Scalar, ...]:
    """The algebraic scalars that place no end.

    Their first value is found, not given, and the way from a guess to it is no change. So their errors are judged by
    their size.
    """
    return tuple(s for s in scalars_of(assembly) if assembly.algebraic[s.place] and not s.regions)


@kept_with_assembly
def apart_from_geometry(assembly: Assembly) -> np.ndarray:
    """A mask of the unknowns that neither place an end nor are tied to one that does."""
    moving = {s.unknown for s in scalars_of(assembly) if s.regions} | set(assembly.model.structure.couplings.geometric)
    active = np.ones(assembly.size, bool)
    active[[index for jet, index in assembly.index.items() if jet.unknown in moving]] = False
    return active
