"""What ends a run: the user's relations, and regions that close up."""

from __future__ import annotations

import functools
import math
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from mol_stefan._codegen.frame import Input
from mol_stefan._codegen.kernels import Kernel
from mol_stefan._codegen.model import Model
from mol_stefan._errors import ProblemError
from mol_stefan._problem import checks
from mol_stefan._problem.closure import Field
from mol_stefan._problem.jets import POSITION, TIME, SymbolTable
from mol_stefan._start.prepare import Discretization
from mol_stefan._support.roots import root_between

from .contract import Dense
from .trajectory import State, States, hermite

CLOSED = 1e-6  # A region has closed at this fraction of the greatest width that it has had.
LOOK_AHEAD = 1.5  # A concave margin stays under its last chord, extended by one step; the rest allows for other shapes.
COLUMNS = 6
# An integrator that fails has met a collapse if, at its last speed, the region would close within this part of the time
COLLAPSE_TIME = 1e-7
# so far, and if its speed grows no faster than 1 / width to this power. At a finite width, a speed blows up faster.
STEEPEST_COLLAPSE = 30
_NUDGE = 1e-6  # Of a step: enough to tell the sign of a slope from round-off.
_PEAK_TOLERANCE = 1e-9  # Of a step. A peak is flat, so this gives its height to round-off.
_ROOT_TOLERANCE = 1e-14  # Of the time: some tens of its last digit.


class Template(NamedTuple):
    """Relations with their numbers taken out, so that a new threshold needs no new kernel."""

    margins: tuple[sp.Expr, ...]
    numbers: dict[sp.Symbol, float]


def _margin(symbols: SymbolTable, relation: sp.Basic) -> sp.Expr:
    """An expression that is zero or more once the relation holds."""
    if isinstance(relation, sp.And | sp.Or):
        return (sp.Min if isinstance(relation, sp.And) else sp.Max)(*(_margin(symbols, part) for part in relation.args))
    if not isinstance(relation, Relational) or isinstance(relation, sp.Ne):
        raise ProblemError(f"until takes times and relations such as s >= 2, not {relation}")
    margin = symbols.translate(relation.lhs - relation.rhs)
    checks.orders(symbols, margin, relation, 2)
    if margin.has(POSITION) or any(jet.side is None and jet.unknown in symbols.home for jet in symbols.within(margin)):
        raise ProblemError(f"{relation} in until does not say where to take the field: write at(field, position)")
    return -margin if isinstance(relation, sp.Le | sp.Lt) else margin


@functools.lru_cache(maxsize=256)
def _template(model: Model, relations: tuple[sp.Basic, ...]) -> Template:
    margins, numbers = [], dict[sp.Symbol, float]()
    for relation in relations:
        number, rest = _margin(model.symbols, relation).as_coeff_Add()
        symbol = sp.Symbol(f"threshold{len(numbers)}", real=True)
        numbers[symbol] = float(number)
        margins.append(rest + symbol)
    return Template(tuple(margins), numbers)


@functools.lru_cache(maxsize=64)
def _gaps(model: Model) -> list[tuple[int, sp.Expr]]:
    """What can close, with its region: a width, or the hole in a cylinder or sphere whose core is not modelled."""
    frame, symbols = model.frame, model.symbols
    changing = {TIME, *(frame.symbol(Input.SHIFT, scalar) for scalar in symbols.scalars)}
    gaps = list(enumerate(frame.widths))
    for index, (region, (left, _)) in enumerate(zip(model.structure.regions, symbols.ends, strict=True)):
        if not any(right == left for _, right in symbols.ends) and any(has_axis(symbols, f) for f in region.fields):
            gaps.append((index, frame.fix(left)))
    return [(index, gap) for index, gap in gaps if gap.free_symbols & changing]


@functools.lru_cache(maxsize=256)
def has_axis(symbols: SymbolTable, field: Field) -> bool:
    """Whether the equation has a term u_x / x beside u_xx."""
    first, second = (field.equation.diff(symbols.symbol(field.unknown, dx=order)) for order in (1, 2))
    return bool(
        second != 0 and first.has(POSITION) and sp.expand(first / second).xreplace({POSITION: sp.S.Zero}).has(sp.zoo)
    )


@functools.lru_cache(maxsize=256)
def _kernel(model: Model, margins: tuple[sp.Expr, ...]) -> Kernel:
    return Kernel([*map(model.frame.fix, margins), *(gap for _, gap in _gaps(model))], model.compiled)


class Events:
    """The ways in which one run can end, numbered: first the `relations`, then the `regions` that can close.

    An event is met once its margin, ``sign * value + offset``, is zero or more. An offset follows the greatest
    ``-sign * value`` so far, times the event's memory. The accelerator shares `table`, which has a row for each event:
    its sign, offset and memory, and the time, the margin and the margin's rate at the last step.
    """

    def __init__(
        self, discretization: Discretization, relations: Sequence[sp.Basic], closed: Sequence[float] = ()
    ) -> None:
        """`closed` has a fraction for each region, in place of `CLOSED`."""
        model, start = discretization.assembly.model, discretization.start
        template = _template(model, tuple(relations))
        self.relations, self.regions = tuple(relations), [index for index, _ in _gaps(model)]
        self.margins = template.margins
        self.probe = discretization.equations.probe(_kernel(model, template.margins), template.numbers)
        first = self.probe(start.t, start.y, start.yp).tolist()
        # An equality is met from whichever side the run starts on.
        signs = [-math.copysign(1, m) if isinstance(r, sp.Eq) else 1.0 for r, m in zip(relations, first, strict=False)]
        gaps = first[len(relations) :]
        rows = [(sign, 0.0, 0.0) for sign in signs]
        for region, gap in zip(self.regions, gaps, strict=True):
            fraction = closed[region] if closed else CLOSED
            rows.append((-math.copysign(1, gap), fraction * abs(gap) or -math.ulp(0), fraction))
        self.table = array("d")
        for (sign, offset, memory), value in zip(rows, first, strict=True):
            self.table.extend((sign, offset, memory, start.t, sign * value + offset, 0.0))
        self.missed: list[int] = []

    def take_over(self, earlier: Events, state: State) -> None:
        """Go on from the events of the same run on another mesh, which has come to this state."""
        self.table[:] = earlier.table
        for number in range(len(self.table) // COLUMNS):
            row = COLUMNS * number
            self.table[row + 3], self.table[row + 4], self.table[row + 5] = state[0], self.margin(number, *state), 0.0

    def met(self, t: float, y: np.ndarray, yp: np.ndarray) -> list[int]:
        """Return the events that a state has passed, and note its widths.

        This also sets `missed`: the events that were on course to be met by now, and may have held for a moment.
        """
        met, self.missed, table = [], [], self.table
        for number, value in enumerate(self.probe(t, y, yp).tolist()):
            row = COLUMNS * number
            sign, offset, memory, before, last, rate = table[row : row + COLUMNS]
            margin = sign * value + offset
            if margin >= 0:
                met.append(number)
            elif t > before:
                if last + LOOK_AHEAD * rate * (t - before) >= 0:
                    self.missed.append(number)
                if -memory * sign * value > offset:
                    table[row + 1] = -memory * sign * value
                table[row + 3], table[row + 4], table[row + 5] = t, margin, (margin - last) / (t - before)
        return met

    def met_after_jump(self, t: float, y: np.ndarray, yp: np.ndarray) -> list[int]:
        """As `met`. A margin may have jumped in no time, which says nothing of where it is heading."""
        met = self.met(t, y, yp)
        for rate in range(COLUMNS - 1, len(self.table), COLUMNS):
            self.table[rate] = 0.0
        return met

    def margin(self, number: int, t: float, y: np.ndarray, yp: np.ndarray) -> float:
        """Return a number that rises through zero as the event is met."""
        return self.table[COLUMNS * number] * float(self.probe(t, y, yp)[number]) + self.table[COLUMNS * number + 1]

    def greatest_width(self, region: int) -> float:
        """Return the greatest width so far of a region that can close."""
        row = COLUMNS * (len(self.relations) + self.regions.index(region))
        return self.table[row + 1] / self.table[row + 2]

    def first_met(self, before: State, after: State, dense: Dense | None) -> tuple[int | None, State]:
        """Return the first event within a step, with the state there; or None, with the step's end."""
        moments = dict.fromkeys(self.met(*after), after[0])
        if not moments and not self.missed:
            return None, after
        cubic = functools.partial(hermite, before, after)
        within = dense or cubic
        for number in self.missed:
            peak = self._peak(number, before[0], after[0], cubic)
            if peak and self.margin(number, peak, *within(peak)) >= 0:
                moments[number] = peak
        if not moments:
            return None, after
        t, number = min((self._locate(number, before[0], moment, within), number) for number, moment in moments.items())
        y, yp = within(t)
        return number, (t, np.array(y, float), np.array(yp, float))

    def collapsing(self, samples: States) -> int | None:
        """Return the event of a region that closes too fast for floating-point time to follow, after these states."""
        for number in range(len(self.relations), len(self.relations) + len(self.regions)):
            (earlier_width, earlier_speed), (width, speed) = (
                self._closing(number, *samples.state(row)) for row in (samples.t.size * 3 // 4 - 1, -1)
            )
            is_imminent = 0 < width < min(COLLAPSE_TIME * samples.t[-1] * speed, earlier_width)
            if is_imminent and (width / earlier_width) ** STEEPEST_COLLAPSE * speed < earlier_speed:
                return number
        return None

    def _closing(self, number: int, t: float, y: np.ndarray, yp: np.ndarray) -> tuple[float, float]:
        """Return how much of a width is left, and the speed at which it falls."""
        moment, margin = COLLAPSE_TIME * t, self.margin(number, t, y, yp)
        return -margin, (self.margin(number, t + moment, y + moment * yp, yp) - margin) / (moment or math.inf)

    def _peak(self, number: int, early: float, late: float, dense: Dense) -> float | None:
        """Return a time within a step at which an event holds, though it does at neither end."""

        def lack(part: float) -> float:
            t = early + part * (late - early)
            return -self.margin(number, t, *dense(t))

        if not lack(1 - _NUDGE) < lack(1):  # It is still on its way.
            return None
        from scipy import optimize  # It takes a while to load.

        best = optimize.minimize_scalar(lack, bounds=(0, 1), method="bounded", options={"xatol": _PEAK_TOLERANCE})
        return early + best.x * (late - early) if best.fun <= 0 else None

    def _locate(self, number: int, early: float, late: float, dense: Dense) -> float:
        def margin(t: float) -> float:
            return self.margin(number, t, *dense(t))

        early = math.nextafter(early, late)
        if not (before := margin(early)) < 0:
            return early
        if not (after := margin(late)) > 0:
            return late
        return root_between(margin, (early, before), (late, after), _ROOT_TOLERANCE)
