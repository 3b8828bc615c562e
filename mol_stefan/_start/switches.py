"""The times at which a problem's forcing switches, so that a run can stop there rather than step over them."""

from __future__ import annotations

import functools
import heapq
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from mol_stefan._codegen.kernels import Kernel
from mol_stefan._codegen.model import Model
from mol_stefan._problem.interpolant import ROUND_OFF
from mol_stefan._problem.jets import POSITION, TIME
from mol_stefan._problem.structure import is_rough
from mol_stefan._problem.tabulation import Tabulated, tables_in, tabulated

from .kinks import Series, is_series
from .origin import Origin

LEAST_STEPS = 100  # A run whose equations hold time explicitly takes at least this many steps.
SAMPLES = 2**15  # Times at which the forcing is looked at. A smooth pulse that fits between two of them is missed.
SWITCH_GAP = 1e-14  # A run stops and resumes this far, relatively, on either side of a switch: just beyond round-off.
SAME_SWITCH = 1e-12
FOREVER = 1e20  # Times the problem's time scale: the end of a run that only a relation can stop.
BISECTIONS = 100  # Enough to reach round-off, even for a switch near zero.
# A forcing whose slope is mostly over this part of its greatest, as a sine's is, keeps the steps short by itself.
BUSY = 0.1
PROMINENT = 0.1  # A pulse counts if it stands out by this part of the forcing's range.


class Switch(NamedTuple):
    """A run stops `before` it and resumes `after`.

    Unless it `jumps`, the equations are continuous across it. One that `is_listed` is a point of a table.
    """

    before: float
    after: float
    jumps: bool = True
    is_listed: bool = False


@functools.lru_cache(maxsize=64)
def _kernel(model: Model) -> Kernel:
    """Functions of time alone that change sign where something switches."""
    found: set[sp.Expr] = set()
    for expression in model.structure.expressions:
        found |= {r.lhs - r.rhs for r in expression.atoms(Relational)}
        found |= {node.args[0] for node in expression.atoms(sp.Heaviside, sp.sign, sp.Abs)}
        found |= {a - b for node in expression.atoms(sp.Max, sp.Min) for a in node.args for b in node.args[:1]}
        found |= {sp.sin(sp.pi * node.args[0]) for node in expression.atoms(sp.floor, sp.ceiling, sp.frac)}
        found |= {sp.sin(sp.pi * node.args[0] / node.args[1]) for node in expression.atoms(sp.Mod)}
        found |= {_alternating(node) for node in tables_in(expression) if not is_series(model, node)}
    known = {TIME, *model.symbols.parameters.values()}
    return Kernel(sorted((f for f in found if f.has(TIME) and f.free_symbols <= known), key=str), compiled=False)


def _alternating(table: Tabulated) -> sp.Expr:
    """A function that changes sign whenever a table's argument passes one of its points."""
    xs = table.interpolant.xs
    beyond = np.concatenate([[2 * xs[0] - xs[1]], xs, [2 * xs[-1] - xs[-2]]])
    count = tabulated(beyond, np.arange(-1, xs.size + 1).clip(-0.5, xs.size - 0.5), outside="hold")
    return sp.sin(sp.pi * count(table.args[0]))


def switches_at_zero(origin: Origin) -> bool:
    kernel = _kernel(origin.model)
    if not kernel.outputs:
        return False
    before, after = np.sign(kernel({**origin.values, TIME: origin.just_after * np.array([-1, 1])}, 2)).T
    return bool((before != after).any() or not kernel(origin.values).all())


@functools.lru_cache(maxsize=64)
def _forcing_kernel(model: Model) -> Kernel:
    """The functions, such as exp(-t**2) or 1 / (1 + t**2), that the problem applies to time and perhaps position."""
    known = {TIME, POSITION, *model.symbols.parameters.values()}
    nodes = set().union(*(expression.atoms(sp.Function, sp.Pow) for expression in model.structure.expressions))
    nodes = {node for node in nodes if not _with_series_as(model, node, TIME).is_polynomial(TIME)}
    return Kernel(sorted((f for f in nodes if f.has(TIME) and f.free_symbols <= known), key=str), compiled=False)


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
    return bool(_forcing_kernel(model).outputs) or any(expression.has(TIME) for expression in rest)


def switches(origin: Origin, series: Sequence[Series], start: float, end: float, time: float) -> Iterator[Switch]:
    """Yield each switch, narrow pulse and kink after `start`, in order; `time` is a typical one."""
    kinks = (_kinks(each, start, end) for each in series)
    waiting: Switch | None = None
    for each in heapq.merge(_searched(origin, series, start, end, time), *kinks):
        if waiting and each.before <= waiting.after * (1 + SAME_SWITCH):
            after = max(waiting.after, each.after)
            waiting = Switch(waiting.before, after, waiting.jumps or each.jumps, waiting.is_listed or each.is_listed)
        elif each.before > max(start * (1 + SAME_SWITCH), SWITCH_GAP * time):
            if waiting:
                yield waiting
            waiting = each
    if waiting:
        yield waiting


def _kinks(series: Series, start: float, end: float) -> Iterator[Switch]:
    """They are made one at a time, as an event may end the run long before the table does."""
    for x in map(float, series.kinks(start, end)):
        moment = series.time_at(x)
        # A jump must be cleared in the table's argument too, which may be far larger than the time.
        gap = max(SWITCH_GAP * moment, ROUND_OFF * abs(x / series.slope) * series.jumps)
        if moment - gap < end:
            yield Switch(moment - gap, moment + gap, series.jumps, is_listed=True)


def _searched(origin: Origin, series: Sequence[Series], start: float, end: float, time: float) -> Iterator[Switch]:
    """Yield what has to be found by sampling."""
    kernel, forcing, fixed = _kernel(origin.model), _forcing_kernel(origin.model), origin.values
    finite = [(a, b) for a, b in origin.ends if math.isfinite(b - a)] if POSITION in forcing.used else []
    points = [a + (b - a) * part for a, b in finite for part in (0.1, 0.5, 0.9)] or [0.0]
    # With no end in sight, look ahead in windows that double.
    while (kernel.outputs or (forcing.outputs and end < math.inf)) and start < min(end, FOREVER * time):
        stop = end if end < math.inf else max(2 * start, time)
        times = np.linspace(start, stop, SAMPLES + 1)
        times[0] = max(start, origin.just_after)
        samples = (forcing({**fixed, TIME: times, POSITION: x}, times.size) for x in points if end < math.inf)
        peaks = [peak for values in samples for peak in _peaks(values, times)]
        kinks = np.concatenate([[], *(each.time_at(each.kinks(start, stop)) for each in series)])
        times = np.union1d(times, kinks.clip(times[0], stop)) if kinks.size else times
        crossings = _crossings(kernel, fixed, times)
        crossings = crossings[_changes_something(origin, crossings, times)]
        for moment, jumps in sorted([*((t, True) for t in crossings.tolist()), *((t, False) for t in peaks)]):
            gap = SWITCH_GAP * moment + origin.just_after
            yield Switch(moment - gap, moment + gap, jumps)
        start = stop


def _crossings(kernel: Kernel, fixed: Mapping[sp.Symbol, float], times: np.ndarray) -> np.ndarray:
    positive = kernel({**fixed, TIME: times}, times.size) > 0
    functions, cells = np.nonzero(positive[:, 1:] != positive[:, :-1])
    low, high, was = times[cells], times[cells + 1], positive[functions, cells]
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        if ((middle == low) | (middle == high)).all():
            break
        same = (kernel({**fixed, TIME: middle}, middle.size)[functions, np.arange(middle.size)] > 0) == was
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return low


def _changes_something(origin: Origin, crossings: np.ndarray, times: np.ndarray) -> np.ndarray:
    """A switch does nothing if another has turned its term off: then that is the same all over its cell of `times`."""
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


def _peaks(forcings: np.ndarray, times: np.ndarray) -> list[float]:
    """Return the tips of lone pulses that fit between two of the longest steps allowed."""
    reach, peaks = SAMPLES // LEAST_STEPS // 2, list[float]()
    for values in np.nan_to_num(forcings):
        slopes = np.diff(values)
        if np.count_nonzero(np.abs(slopes) > BUSY * np.abs(slopes).max()) > SAMPLES / 2:
            continue
        tips = np.flatnonzero(np.sign(slopes[:-1]) * np.sign(slopes[1:]) < 0) + 1
        sides = values[np.clip([tips - reach, tips + reach], 0, SAMPLES)]
        narrow = tips[np.abs(values[tips] - sides).min(axis=0) > PROMINENT * np.ptp(values)]
        peaks += times[narrow].tolist() if narrow.size <= LEAST_STEPS else []  # A fast oscillation cannot be missed.
    return peaks
