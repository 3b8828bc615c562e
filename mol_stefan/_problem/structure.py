"""The structure of a problem as a system of differential-algebraic equations."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import sympy as sp

from mol_stefan._errors import ProblemError

from . import checks
from .closure import Closure, close
from .content import Content, eliminate, symbol_table
from .index import Couplings, couple
from .interfaces import is_fixed, levels_of
from .jets import POSITION, TIME, SymbolTable
from .tangent import Redundant, redundant_conditions

ROUGH = (sp.Piecewise, sp.Heaviside, sp.Abs, sp.Max, sp.Min, sp.sign, sp.floor, sp.ceiling, sp.Mod, sp.frac)


@functools.lru_cache(maxsize=256)
def is_rough(expression: sp.Expr, *variables: sp.Symbol) -> bool:
    """Whether an expression may have a jump or a kink in one of the variables."""
    nodes = (node for node in sp.preorder_traversal(expression) if isinstance(node, ROUGH) or hasattr(node, "_imp_"))
    return any(node.has(*variables) for node in nodes)


@dataclass(frozen=True, eq=False)
class Structure:
    """A problem in plain symbols. `given` holds those of the unknowns and rates that have an initial value.

    `content` is the problem after rewriting. The initial values themselves are left out, so that problems which differ
    only in those share one structure, and with it their compiled code.
    """

    content: Content
    symbols: SymbolTable
    regions: tuple[Closure, ...]
    couplings: Couplings
    given: frozenset[sp.Symbol]
    redundant: tuple[Redundant, ...]

    @functools.cached_property
    def expressions(self) -> tuple[sp.Expr, ...]:
        """Every equation, condition and end."""
        equations = [field.equation for region in self.regions for field in region.fields]
        return (*equations, *self.couplings.rows.values(), *(end for ends in self.symbols.ends for end in ends))

    @functools.cached_property
    def unjudged(self) -> frozenset[sp.Expr]:
        """The unknowns that rewriting has added, whose errors matter only by what they do to the others."""
        return frozenset(each.unknown for each in self.content.auxiliary if not each.growth)

    @functools.cached_property
    def is_forced(self) -> bool:
        """Whether time appears explicitly."""
        return any(expression.has(TIME) for expression in self.expressions)

    @functools.cached_property
    def is_rough_in_space(self) -> bool:
        """Whether a coefficient or a source may have a jump or a kink inside a region."""
        equations = [field.equation for region in self.regions for field in region.fields]
        fields = [
            self.symbols.symbol(*jet) for jet in self.symbols.within(*equations) if jet.unknown in self.symbols.home
        ]
        return any(is_rough(equation, POSITION, *fields) for equation in equations)

    @functools.cached_property
    def flux_jumps(self) -> tuple[tuple[sp.Expr, ...], ...]:
        """For each region, the functions of position at whose zeros a coefficient of a flux jumps."""
        symbols, by_region = self.symbols, []
        for region, ends in zip(self.regions, symbols.ends, strict=True):
            may_jump = self.is_rough_in_space and is_fixed(symbols, *ends)
            levels = [level for field in region.fields for level in levels_of(symbols, field)] if may_jump else []
            by_region.append(tuple(dict.fromkeys(level for level in levels if is_fixed(symbols, level))))
        return tuple(by_region)

    def unreduced(self) -> Structure:
        """Take the speed of each implicit front out of the condition that it has served to mark."""
        marks = {self.symbols.symbol(front, dt=1): sp.S.Zero for front in self.content.implicit_fronts}
        rows = {
            jet: row.xreplace(marks) if self.symbols.symbol(*jet) in marks else row
            for jet, row in self.couplings.rows.items()
        }
        return replace(self, couplings=replace(self.couplings, rows=rows))

    def is_thin(self, index: int, a: float, b: float) -> bool:
        """Return whether a region that starts from `a` to `b` has zero thickness, and refuse one that cannot start."""
        region = self.regions[index]
        if not any(region.infinite) and abs(b - a) <= 1e-14 * min(abs(a), abs(b)):
            return True
        if not a < b:
            raise ProblemError(
                f"the ends of {region.label} start in the wrong order, at {a:.6g} and {b:.6g}:"
                " swap them, or change initial="
            )
        for field in region.fields:
            if field.evolves and self.symbols.symbol(field.unknown) not in self.given:
                raise ProblemError(
                    f"{field.unknown} has no initial value, and {region.label} does not start empty: add it to initial="
                )
        return False


@functools.lru_cache(maxsize=128)
def analyse(content: Content, zeros: frozenset[sp.Symbol]) -> Structure:
    """Return the structure of a rewritten problem whose parameters in `zeros` are zero, or raise `ProblemError`.

    Zeros are put in only when they remove a leading derivative, so that other values share one derivation.
    """
    if zeros and _leading_derivatives(content, zeros) == _leading_derivatives(content, frozenset()):
        return analyse(content, frozenset())
    symbols = symbol_table(content, zeros)
    symbols.note_added((each.unknown, each.meaning) for each in content.auxiliary)
    for index in range(len(content.regions)):
        checks.ends(symbols, content.regions[index], index)
    remaining = [eliminate(symbols, content, region) for region in content.regions]
    closures, redundant = [], list[Redundant]()
    laws = [checks.condition(symbols, condition) for condition in content.conditions]
    for index, (region, written) in enumerate(zip(content.regions, remaining, strict=True)):
        equations = [checks.equation(symbols, index, equation) for equation in written]
        conditions = [
            [checks.condition(symbols, condition, (index, side)) for condition in end]
            for side, end in enumerate((region.left, region.right))
        ]
        unknowns = [field for field in region.fields if field not in symbols.defined]
        closed_by = functools.partial(close, symbols, index, checks.label_of(region), unknowns, equations)
        closure = closed_by(conditions)
        checks.interfaces(symbols, closure, written)
        if dropped := redundant_conditions(symbols, index, closure, conditions, laws):
            residuals = [each.residual for each in dropped]
            closure = closed_by([[each for each in end if each not in residuals] for end in conditions])
        closures.append(closure)
        redundant += dropped
    given = frozenset(checks.initial(symbols, content.initial, content.t))
    couplings = couple(symbols, closures, laws, given)
    return Structure(content, symbols, tuple(closures), couplings, given, tuple(redundant))


def _leading_derivatives(content: Content, zeros: frozenset[sp.Symbol]) -> tuple[object, ...]:
    symbols = symbol_table(content, zeros)
    inside = symbols.within(*(symbols.translate(e.lhs - e.rhs) for region in content.regions for e in region.equations))
    conditions = [*content.conditions, *(c for region in content.regions for c in (*region.left, *region.right))]
    outside = symbols.within(*(symbols.translate(c.lhs - c.rhs) for c in conditions))
    orders = {field: max((jet.dx for jet in inside if jet.unknown == field), default=-1) for field in symbols.home}
    return orders, {jet for jet in inside if jet.dt and jet.unknown in symbols.home}, {jet for jet in outside if jet.dt}
