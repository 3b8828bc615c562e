"""The times at which a problem's forcing switches, so that a run can stop there rather than step over them."""

from __future__ import annotations

import functools
import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from mol_stefan._codegen.kernels import Kernel
from mol_stefan._codegen.model import Model
from mol_stefan._problem.interpolant import ROUND_OFF
from mol_stefan._problem.jets import POSITION, TIME
from mol_stefan._problem.structure import is_rough
from mol_stefan._problem.tabulation import tables_in

from .kinks import Series, is_series, series_of
from .landmarks import SWITCH_GAP, Landmarks, Window, calls_python, switch_functions
from .origin import Origin
from .pulses import Shape, shapes_of, stops_for

LEAST_STEPS = 100  # A run whose equations hold time explicitly takes at least this many steps.
SAME_SWITCH = 1e-12  # Switches this close, relatively, are one: a run could not take steps between them.
FOREVER = 1e20  # Times the problem's time scale: the end of a run that only a relation can stop.
# With no end in sight, each window reaches this many times as far as the last. A Python function in a condition is only
# sampled, so then the windows only double.
WINDOW_GROWTH, SAMPLED_WINDOW_GROWTH = 32, 2
OVERLAP = 0.25  # The search goes this part of a window beyond either end, so that a pulse on an end is seen whole.
# If nothing happens after this part of a window, the run stops there all the same. It may have ended by then, and the
# later windows need no search.
CATCH_UP = 0.9
PLACES = (0.1, 0.5, 0.9)  # The parts of each region at which a forcing that depends on position is looked at.
_CYCLIC = (sp.floor, sp.frac, sp.Mod)


class Switch(NamedTuple):
    """A run stops `before` it and resumes `after`.

    Unless it `jumps`, the equations are continuous across it. One that `is_listed` is a point of a table.
    """

    before: float
    after: float
    jumps: bool = True
    is_listed: bool = False


class _Horizon(Switch):
    """No switch, but the word that all those `before` it have been found. The last of them need wait for no more."""


@functools.lru_cache(maxsize=64)
def _switching_nodes(model: Model) -> dict[sp.Expr, set[sp.Basic]]:
    """Return functions of time alone that change sign where something switches, with the nodes that each switches."""
    nodes = set().union(*(each.atoms(Relational, sp.Function, sp.Max, sp.Min) for each in model.structure.expressions))
    known = {TIME, *model.symbols.parameters.values()}
    found = defaultdict(set)
    for node in nodes:
        for function in switch_functions(model, node):
            if function.has(TIME) and function.free_symbols <= known:
                found[function].add(node)
    return {function: found[function] for function in sorted(found, key=str)}


@functools.lru_cache(maxsize=64)
def _start_kernels(model: Model) -> tuple[Kernel, Kernel]:
    """Return the count of cycles in each floor, frac and Mod, and the functions of the other switches."""
    counts, others = set(), []
    for function, nodes in _switching_nodes(model).items():
        if all(isinstance(node, _CYCLIC) for node in nodes):
            counts |= {sp.floor(n.args[0] / n.args[1] if isinstance(n, sp.Mod) else n.args[0]) for n in nodes}
        else:
            others.append(function)
    return Kernel(sorted(counts, key=str), compiled=False), Kernel(others, compiled=False)


def switches_at_zero(origin: Origin) -> bool:
    """Whether the equations at time zero may differ from those just after it.

    A cycle that begins at zero is no switch. A run would otherwise start a little later, perhaps after the first pulse.
    """
    counts, others = _start_kernels(origin.model)
    if not (counts.outputs or others.outputs):
        return False
    around = {**origin.values, TIME: origin.just_after * np.array([-1, 0, 1])}
    (_, count, next_count), (before, at_zero, after) = counts(around, 3).T, np.sign(others(around, 3)).T
    before = np.where([function.has(*_CYCLIC) for function in others.outputs], at_zero, before)
    return bool((count != next_count).any() or (before != after).any() or not at_zero.all())


def _is_curved(model: Model) -> bool:
    """Whether the problem applies a function, such as exp(-t**2) or 1 / (1 + t**2), to time and perhaps position."""
    known = {TIME, POSITION, *model.symbols.parameters.values()}
    nodes = set().union(*(expression.atoms(sp.Function, sp.Pow) for expression in model.structure.expressions))
    forcings = (node for node in nodes if node.has(TIME) and node.free_symbols <= known)
    return any(not _with_series_as(model, node, TIME).is_polynomial(TIME) for node in forcings)


def _with_series_as(model: Model, expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """Put a stand-in for each series, which between two kinks is a monotonic polynomial."""
    nodes = [node for node in tables_in(expression) if is_series(model, node)]
    return expression.xreplace({node: sp.Dummy(real=True) * symbol for node in nodes})


@functools.lru_cache(maxsize=64)
def needs_step_cap(model: Model, stops_at_kinks: bool) -> bool:
    """Whether a long step could pass over something that the forcing does."""
    if not (model.structure.is_forced and stops_at_kinks):
        return model.structure.is_forced
    rest = (_with_series_as(model, expression, sp.S.One) for expression in model.structure.expressions)
    return _is_curved(model) or any(expression.has(TIME) for expression in rest)


def switches(origin: Origin, series: Sequence[Series], start: float, end: float, time: float) -> Iterator[Switch]:
    """Yield each switch, narrow pulse and kink after `start`, in order; `time` is a typical one."""
    kinks = (_kinks(each, start, end) for each in series)
    waiting: Switch | None = None
    for each in heapq.merge(_searched(origin, series, start, end, time), *kinks):
        if isinstance(each, _Horizon):
            if waiting and waiting.after * (1 + SAME_SWITCH) < each.before:
                yield waiting
                waiting = None
        elif waiting and each.before <= waiting.after * (1 + SAME_SWITCH):
            after = max(waiting.after, each.after)
            waiting = Switch(waiting.before, after, waiting.jumps or each.jumps, waiting.is_listed or each.is_listed)
        elif each.before > max(start * (1 + SAME_SWITCH), SWITCH_GAP * time):
            if waiting:
                yield waiting
            waiting = each
    if waiting:
        yield waiting


def first_switch(origin: Origin, end: float) -> float | None:
    """Return the first time, after zero and before the `end`, at which the forcing switches or a table has a kink."""
    if not (origin.model.structure.is_forced and end > origin.just_after):
        return None
    series = series_of(origin)
    found = [_kinks(each, 0.0, end) for each in series]
    if _switching_nodes(origin.model):
        found.append(_Search(origin, series, (), end).between(0.0, end, has_sequel=False))
    times = (each.before for each in heapq.merge(*found) if not isinstance(each, _Horizon))
    return next((time for time in times if SWITCH_GAP * end < time < end), None)


def _kinks(series: Series, start: float, end: float) -> Iterator[Switch]:
    """They are made one at a time, as an event may end the run long before the table does."""
    for x in map(float, series.kinks(start, end)):
        moment = series.time_at(x)
        # A jump must be cleared in the table's argument too, which may be far larger than the time.
        gap = max(SWITCH_GAP * moment, ROUND_OFF * abs(x / series.slope) * series.jumps)
        if moment - gap < end:
            yield Switch(moment - gap, moment + gap, series.jumps, is_listed=True)


def _searched(origin: Origin, series: Sequence[Series], start: float, end: float, time: float) -> Iterator[Switch]:
    """Yield what has to be searched for, one window of time after another."""
    functions, shapes = _switching_nodes(origin.model), shapes_of(origin.model)
    if end == math.inf:  # The search runs far ahead, where a Python function may be slow or undefined.
        shapes = [shape for shape in shapes if not calls_python(shape.function)]
    search = _Search(origin, series, shapes, end)
    growth = SAMPLED_WINDOW_GROWTH if any(map(calls_python, functions)) else WINDOW_GROWTH
    while (functions or shapes) and start < min(end, FOREVER * time):
        stop = end if end < math.inf else growth * max(start, time)
        yield from search.between(start, stop, has_sequel=bool(shapes) and stop < end)
        start = stop


class _Findings(NamedTuple):
    """The switches in a window. If it `is_crowded` they are only a sample, and if it `is_idle` none was left out."""

    switches: list[Switch]
    is_crowded: bool
    is_idle: bool


class _Search(NamedTuple):
    """The search for switches and pulses in a run that lasts until `end`."""

    origin: Origin
    series: Sequence[Series]
    shapes: Sequence[Shape]
    end: float

    def between(self, start: float, stop: float, has_sequel: bool) -> Iterator[Switch]:
        """Yield all the switches of a window, halving it until no part has too many cycles.

        If it `has_sequel`, more searching follows, which a run that ends within it is spared.
        """
        with np.errstate(all="ignore"):
            found = self._find(start, stop)
        if not found.is_crowded or stop - start < SAME_SWITCH * stop:
            yield from found.switches
            pause = start + CATCH_UP * (stop - start)
            if has_sequel and not (found.switches and found.switches[-1].after > pause):
                yield self._switch(pause, jumps=False)
            horizon = stop * (1 - 2 * SAME_SWITCH) - self.origin.just_after  # The next window starts a little early.
            yield _Horizon(horizon, horizon)
        elif not found.is_idle:
            yield from self.between(start, (start + stop) / 2, has_sequel=True)
            yield from self.between((start + stop) / 2, stop, has_sequel)

    def _switch(self, moment: float, jumps: bool) -> Switch:
        gap = SWITCH_GAP * moment + self.origin.just_after
        return Switch(moment - gap, moment + gap, jumps)

    def _find(self, start: float, stop: float) -> _Findings:
        origin, low, high = self.origin, start * (1 - SAME_SWITCH), stop * (1 + SAME_SWITCH)
        window_at = functools.cache(functools.partial(self._window, start, stop))
        moments: set[tuple[float, bool]] = set()
        is_crowded = has_gates = False

        def note(landmarks: Landmarks, times: np.ndarray, matters: np.ndarray, jumps: bool) -> None:
            nonlocal is_crowded, has_gates
            within = (low <= times) & (times <= high)
            moments.update((moment, jumps) for moment in times[within & matters].tolist())
            is_crowded |= landmarks.is_crowded
            # A slow function may turn a train on and off again between two of the cycles that were sampled.
            has_gates |= bool(within.any()) and not landmarks.is_crowded

        for function in _switching_nodes(origin.model):
            window = window_at(0.0)
            landmarks, crossings = window.landmarks(function), window.crossings(function)
            note(landmarks, crossings, _changes_something(origin, crossings, window.spread), jumps=True)
        finite = [(a, b) for a, b in origin.ends if math.isfinite(b - a)]
        places = dict.fromkeys(a + (b - a) * part for a, b in finite for part in PLACES)
        for shape in self.shapes:
            for window in map(window_at, places if places and shape.has_position else [0.0]):
                stops, matters = stops_for(shape, window, self.end / LEAST_STEPS)
                note(window.landmarks(shape.function), stops, matters, jumps=False)
        return _Findings([self._switch(*each) for each in sorted(moments)], is_crowded, not (moments or has_gates))

    def _window(self, start: float, stop: float, position: float) -> Window:
        origin, overlap = self.origin, OVERLAP * (stop - start)
        last = self._switch(self.end, jumps=False).after  # A switch at the very end has to be seen from both sides.
        span = max(start - overlap, origin.just_after), min(stop + overlap, last)
        extra = [each.time_at(each.kinks(*span)) for each in self.series]
        values = {**origin.values, POSITION: position}
        return Window(origin.model, values, span, np.concatenate([[], *extra]), origin.just_after)


def _changes_something(origin: Origin, crossings: np.ndarray, times: np.ndarray) -> np.ndarray:
    """A switch does nothing if another has turned its term off: then that is the same all over its cell of `times`."""
    if not crossings.size:
        return np.zeros(0, bool)
    kernel, cells = _switched_kernel(origin.model), (times.searchsorted(crossings, "right") - 1).clip(0, times.size - 2)
    gaps = SWITCH_GAP * crossings + origin.just_after
    around = np.concatenate([times[cells], crossings - gaps, crossings + gaps, times[cells + 1]])
    values = kernel({**origin.values, TIME: around}, around.size).reshape(len(kernel.outputs), 4, crossings.size)
    return (values != values[:, :1]).any(axis=(0, 1))


@functools.lru_cache(maxsize=64)
def _switched_kernel(model: Model) -> Kernel:
    """The largest factors and conditions that depend on time alone, and in which something may switch."""
    known = {TIME, *model.symbols.parameters.values()}

    def parts(node: sp.Basic) -> Iterator[sp.Expr]:
        own = [argument for argument in node.args if argument.free_symbols <= known]
        if not node.has(TIME) or not (node.has(Relational) or is_rough(node, TIME)):
            return
        if node.free_symbols <= known and isinstance(node, sp.Expr) and not node.is_Add:
            yield node
        elif node.free_symbols <= known and isinstance(node, Relational):
            yield node.lhs - node.rhs
        elif node.is_Mul and own:
            yield from itertools.chain(parts(sp.Mul(*own)), *(parts(a) for a in node.args if a not in own))
        else:
            yield from (argument for argument in own if isinstance(node, sp.Max | sp.Min))
            yield from itertools.chain.from_iterable(map(parts, node.args))

    found = {part for expression in model.structure.expressions for part in parts(expression)}
    return Kernel(sorted(found, key=str), compiled=False)
