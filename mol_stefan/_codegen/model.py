"""The kernels of a problem: its equations at one node, its point equations, and their exact partial derivatives.

Nothing here depends on the number of nodes or on the parameters' values.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import sympy as sp

from mol_stefan._problem.closure import Closure, Field
from mol_stefan._problem.jets import POSITION, Jet
from mol_stefan._problem.structure import Structure
from mol_stefan._space.schemes import Term

from .frame import NODAL, Frame, Input
from .gradient import gradient
from .kernels import Kernel
from .terms import length_of, term_of, wave_matrix

VARIABLE = {*NODAL, Input.SHIFT, Input.SPEED, Input.SHIFT_RATE}


class Block:
    """Equations evaluated together. `entries` names each partial derivative by its equation and its variable."""

    def __init__(self, frame: Frame, residuals: Sequence[sp.Expr], plain: Sequence[sp.Expr], compiled: bool) -> None:
        """`plain` equals `residuals`, in a form that is quicker to differentiate."""
        variables = {symbol for symbol, slot in frame.slots.items() if slot.kind in VARIABLE}
        partials = {
            (row, symbol): partial
            for row, expression in enumerate(plain)
            for symbol, partial in gradient(expression, variables).items()
        }
        self.entries = list(partials)
        self.residual = Kernel(residuals, compiled, hot=True)
        self.partials = Kernel(list(partials.values()), compiled, hot=True)


class Model:
    """The blocks of a problem: one for all points, and those that the schemes ask for inside each region.

    `points` names the unknown that each row of `point_block` determines.
    """

    def __init__(self, structure: Structure, compiled: bool) -> None:
        self.structure, self.compiled = structure, compiled
        self.frame = frame = Frame(structure)
        self.symbols = symbols = structure.symbols
        self._blocks: dict[tuple[int, Term], Block] = {}

        rows_at = {}
        for jet, row in structure.couplings.rows.items():
            is_flux = jet.side is not None and row.has(symbols.symbol(*jet._replace(dx=1)))
            factor = length_of(frame, symbols.home[jet.unknown], jet.side) if is_flux else 1  # As in `term_of`.
            rows_at[jet] = (frame.fix_precisely(row) * factor, frame.fix(row) * factor)
        for index, region in enumerate(structure.regions):
            rows_at |= {jet: (row, row) for side in (0, 1) for jet, row in self._at_end(index, region, side).items()}
        for scalar in symbols.scalars:
            if Jet(scalar) in structure.couplings.differential:
                rows_at[Jet(scalar)] = (frame.symbol(Input.SHIFT_RATE, scalar) - frame.symbol(Input.SPEED, scalar),) * 2
        self.points = [
            *(Jet(f.unknown, side=side) for region in structure.regions for side in (0, 1) for f in region.fields),
            *(Jet(scalar) for scalar in symbols.scalars),
            *(Jet(scalar, dt=1) for scalar in structure.couplings.rated),
        ]
        precise, plain = (
            [rows_at[jet][form] * frame.symbol(Input.WEIGHT, jet) for jet in self.points] for form in (0, 1)
        )
        self.point_block = Block(frame, precise, plain, compiled)
        self.constants = Kernel(list(frame.increments.constants.values()), compiled)

    def block(self, region: int, term: Term) -> Block:
        """Return a term for each field of a region. It is derived and compiled when it is first asked for."""
        if (region, term) not in self._blocks:
            rows = [
                term_of(self.frame, region, field, term) * self.frame.symbol(Input.WEIGHT, field.unknown)
                for field in self.structure.regions[region].fields
            ]
            self._blocks[region, term] = Block(self.frame, rows, rows, self.compiled)
        return self._blocks[region, term]

    def wave_matrix(self, region: Closure) -> sp.Matrix:
        return wave_matrix(self.symbols, region)

    def _at_end(self, index: int, region: Closure, side: int) -> dict[Jet, sp.Expr]:
        """The region's own equations, for the fields that no condition sets at this end."""
        end, frame = region.ends[side], self.frame

        def there(field: Field) -> sp.Expr:
            equation = field.equation
            if end.infinite and not field.evolves and field.order == 1:  # Such as an integral, which has levelled off.
                return frame.symbol(Input.FIRST_DERIVATIVE, field.unknown, side)
            if end.infinite:
                flat = [jet for jet in self.symbols.within(equation) if jet.dx]
                equation = equation.xreplace({self.symbols.symbol(*jet): sp.S.Zero for jet in flat})
            at_end = self.symbols.to_end(equation, index, side)
            if at_end.has(sp.zoo, sp.nan):  # On an axis, a term such as q / r has a limit by l'Hopital's rule.
                above, below = (self.symbols.differentiate(part, POSITION) for part in equation.as_numer_denom())
                at_end = self.symbols.to_end(above / below, index, side)
            row = frame.fix(at_end, index)
            return row.xreplace({frame.symbol(Input.XI, index): frame.symbol(Input.XI, index, side)})

        rows = {Jet(f.unknown, side=side): there(f) for f in region.fields if f not in end.bound}
        if end.incoming:
            # Only the outgoing characteristics keep an equation: combinations that `Waves` finds for each run.
            equations = [rows.pop(Jet(field.unknown, side=side)) for field in region.waves]
            for k in range(end.incoming, len(equations)):
                mixed = (frame.symbol(Input.MIX, (index, k, j), side) * row for j, row in enumerate(equations))
                rows[Jet(region.waves[k].unknown, side=side)] = sp.Add(*mixed)
        return rows


@functools.lru_cache(maxsize=64)
def model_of(structure: Structure, compiled: bool) -> Model:
    return Model(structure, compiled)
