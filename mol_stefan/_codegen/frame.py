"""The front-fixed, shifted variables in which the discrete system is written."""

from __future__ import annotations

import enum
import functools
from typing import Any, NamedTuple

import sympy as sp

from mol_stefan._problem.jets import LAG, POSITION, TIME, Jet
from mol_stefan._problem.structure import Structure
from mol_stefan.derive._front_fixing import chain_rule, fixed_position

from .increments import Increments, Split

FIRST_LAG = sp.Symbol("first_lag", real=True)  # A constant of the run.
LAG_LIFETIME = 10  # In units of its first value. The layer is then thick enough for a grid to place the front.
NO_TIME = 1e-40  # Keeps a lag of zero from being 0 / 0, even when squared.


class Input(enum.StrEnum):
    """What an input of a kernel stands for.

    A region's front-fixed coordinate is xi. Its grid is regular in eta, and a node map joins the two.
    """

    # A field at a node.
    VALUE = "value"  # Less the field's reference.
    FIRST_DERIVATIVE = "first"  # In eta, as is the second.
    SECOND_DERIVATIVE = "second"
    RATE = "rate"  # At constant eta.
    DAMPING = "damping"  # What turns a central difference into an upwind one.
    EXCESS = "excess"  # Its value less that at the nearer infinite end.
    # A node.
    XI = "xi"
    ETA_XI = "slope"
    ETA_XI_XI = "bend"
    ETA_T = "drift"  # At constant xi.
    STRAIN = "strain"  # The relative rate at which its neighbours move apart in xi.
    INWARD = "inward"  # 1 at the left end of an element, -1 at the right, else 0.
    CELL = "cell"  # The length in eta that it stands for.
    ROOM = "room"  # 1 if three cells around it fit into the region, else 0.
    UPWINDS = "upwinds"  # 1 at a joint that is biased against the flow, else 0.
    FINITE = "finite"  # 0 at an infinite end, else 1.
    # A scalar.
    SHIFT = "shift"  # Its value less its reference.
    SHIFT_RATE = "advance"  # The entry of y' for that.
    SPEED = "speed"  # Its rate, as an unknown of its own.
    # Constants of a run.
    REFERENCE = "reference"
    MIX = "mix"  # The share of a wave field's equation in an outgoing characteristic.
    WEIGHT = "weight"  # A factor on an equation.


NODAL = (Input.VALUE, Input.FIRST_DERIVATIVE, Input.SECOND_DERIVATIVE, Input.RATE, Input.DAMPING, Input.EXCESS)
GEOMETRY = (Input.XI, Input.ETA_XI, Input.ETA_XI_XI, Input.ETA_T, Input.STRAIN)
LAYOUT = (Input.CELL, Input.ROOM, Input.INWARD, Input.UPWINDS, Input.FINITE)


class Slot(NamedTuple):
    """What a kernel's input is. `owner` is an unknown or the index of a region, and `side` an end of a region."""

    kind: Input
    owner: Any
    side: int | None = None


class Frame:
    """Rewrites translated expressions in terms of nodal values, shifted scalars and constants."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.symbols = structure, structure.symbols
        self.slots: dict[sp.Symbol, Slot] = {}
        self._inputs: dict[Slot, sp.Symbol] = {}
        unknowns = [field.unknown for region in structure.regions for field in region.fields]
        self.references = {u: self.symbol(Input.REFERENCE, u) for u in (*unknowns, *self.symbols.scalars)}
        self._leaves: dict[sp.Symbol, Split] = {TIME: (sp.S.Zero, TIME)}
        self.increments = Increments(self._leaves)
        self.widths = [
            sp.S.One if any(region.infinite) else self.fix_precisely(b - a)
            for region, (a, b) in zip(structure.regions, self.symbols.ends, strict=True)
        ]

    def symbol(self, kind: Input, owner: object, side: int | None = None) -> sp.Symbol:
        slot = Slot(kind, owner, side)
        if slot not in self._inputs:
            self._inputs[slot] = sp.Symbol(self._name(slot), real=True)
            self.slots[self._inputs[slot]] = slot
        return self._inputs[slot]

    def fix(self, expression: sp.Expr, region: int | None = None) -> sp.Expr:
        """Front-fix an expression; `region` says where the coordinate lies, if it holds one."""
        values = {self.symbols.symbol(*jet): sp.Add(*self._split(jet)) for jet in self.symbols.within(expression)}
        values |= self._aids(expression)
        if region is not None:
            values[POSITION] = self.position(region, self.symbol(Input.XI, region))
        return expression.xreplace(values)

    def fix_precisely(self, expression: sp.Expr) -> sp.Expr:
        """Front-fix an expression at a point, so that small changes keep their digits. This adds constants."""
        self._leaves.update({self.symbols.symbol(*jet): self._split(jet) for jet in self.symbols.within(expression)})
        if not (aids := self._aids(expression)):
            return self.increments.total(expression)
        main, small = expression.as_independent(*aids, as_Add=True)  # The terms with an aid need no such care.
        return self.increments.total(main) + self.fix(small)

    def position(self, region: int, xi: sp.Expr) -> sp.Expr:
        a, b = self.symbols.ends[region]
        return fixed_position(self.fix(a), self.fix(b), xi, self.widths[region])

    def node_velocity(self, region: int, side: int | None = None) -> sp.Expr:
        """The speed in x of a node."""
        a, b = self.symbols.ends[region]
        xi, slope, drift = (self.symbol(kind, region, side) for kind in (Input.XI, Input.ETA_XI, Input.ETA_T))
        moving = self.fix(self.symbols.differentiate(fixed_position(a, b, xi, b - a), TIME))
        return moving - self.widths[region] * drift / slope

    def _name(self, slot: Slot) -> str:
        """Terms are ordered by their names, which must not depend on which kernel happened to be made first."""
        parts = slot.owner if isinstance(slot.owner, tuple) else (slot.owner,)
        names = (self.symbols.symbol(part).name if isinstance(part, sp.Expr) else str(part) for part in parts)
        return "_".join([slot.kind, *names, str(slot.side)])

    def _aids(self, expression: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        """Return the values of the spacings and the lag, which only rewritten conditions hold."""
        values = {}
        for symbol in sorted(expression.free_symbols & self.symbols.spacings.keys(), key=str):
            region, side = self.symbols.spacings[symbol]
            cell, slope = (self.symbol(kind, region, side) for kind in (Input.CELL, Input.ETA_XI))
            values[symbol] = self.widths[region] * cell / slope
        if self.symbols.spacings and expression.has(LAG):
            values[LAG] = FIRST_LAG**3 / (FIRST_LAG**2 + (TIME / LAG_LIFETIME) ** 2 + NO_TIME**2)
        return values

    def _split(self, jet: Jet) -> Split:
        """Return the constant and the varying part of a jet."""
        if jet.unknown not in self.symbols.home:
            if jet.dt:
                return sp.S.Zero, self.symbol(Input.SPEED, jet.unknown)
            return self.references[jet.unknown], self.symbol(Input.SHIFT, jet.unknown)
        if not jet.dx and not jet.dt:
            return self.references[jet.unknown], self.symbol(Input.VALUE, jet.unknown, jet.side)
        region = self.symbols.home[jet.unknown]
        a, b = self.symbols.ends[region]
        xi = self.symbol(Input.XI, region, jet.side)
        motion = self.symbols.differentiate(fixed_position(a, b, xi, b - a), TIME) if jet.dt else sp.S.Zero
        return sp.S.Zero, _chain_rule(jet.dx, jet.dt)(
            *(
                self.symbol(kind, jet.unknown, jet.side)
                for kind in (Input.FIRST_DERIVATIVE, Input.SECOND_DERIVATIVE, Input.RATE)
            ),
            *(self.symbol(kind, region, jet.side) for kind in (Input.ETA_XI, Input.ETA_XI_XI, Input.ETA_T)),
            self.widths[region],
            self.fix(motion),
        )


@functools.cache
def _chain_rule(dx: int, dt: int) -> sp.Lambda:
    """Derive a physical derivative of u(eta(xi, t), t) where x = a(t) + width(t) xi, once for all problems."""
    xi, t, first, second, rate, slope, bend, drift, width, motion = sp.symbols("a:j", cls=sp.Dummy)
    u, a, w = sp.Function("u")(xi, t), sp.Function("a")(t), sp.Function("w")(t)
    position = a + w * xi
    derivative = chain_rule(u, position, xi, t, dx, dt).xreplace({position.diff(t): motion})
    on_grid = {
        u.diff(xi): slope * first,
        u.diff(xi, 2): slope**2 * second + bend * first,
        u.diff(t): rate + drift * first,
        w: width,
    }
    return sp.Lambda((first, second, rate, slope, bend, drift, width, motion), derivative.xreplace(on_grid))
