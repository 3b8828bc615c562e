"""The zeros, extrema and jumps of a function of time, however close together they lie.

No even sampling finds a narrow pulse. But a formula makes one from parts that vary slowly: the tip of
exp(-(sin(t) / w)**2) is a zero of sin(t), and sin(t) > 0.9999999 holds around a maximum. So a formula is searched from
the inside out, and each part is sampled at the landmarks of its own parts as well as at times spread over the window.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.core.relational import Relational
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from mol_stefan._codegen.kernels import Kernel
from mol_stefan._codegen.model import Model
from mol_stefan._problem.jets import TIME
from mol_stefan._problem.tabulation import Tabulated, tabulated

from .kinks import is_series

SWITCH_GAP = 1e-14  # A run stops and resumes this far, relatively, on either side of a switch: just beyond round-off.
SAMPLES = 2**11  # Times spread over a window. They need only separate the extrema of sums and products.
OPAQUE_SAMPLES = 2**15  # For a function whose formula is unknown. A pulse that fits between two of them is missed.
PHASE_STEP = math.pi / 4  # The most that a sine's argument moves between samples, so that each extremum shows.
MOST_PHASE_SAMPLES = 2**13  # A window that needs more is crowded. This bounds the search ahead of a run.
EDGE_SAMPLE = 1e-6  # A sample this part of a cell inside each end of a window shows an extremum in that cell.
BISECTIONS = 100  # Enough to reach round-off, even for a landmark near zero.

_GOLDEN = (math.sqrt(5) - 1) / 2
_NONE = np.empty(0)
_COUNT = "points_passed"  # The name of a table that counts the points of another.


class Landmarks(NamedTuple):
    """What is known of a function in a window. Each array holds times, in ascending order.

    The function is monotonic between its `samples`. The `marks` are its zeros, extrema and jumps, and those of all its
    parts. If it `is_crowded`, it has too many cycles in the window, and only some of them were found.
    """

    samples: np.ndarray
    marks: np.ndarray = _NONE
    is_crowded: bool = False


@functools.lru_cache(maxsize=2048)
def _kernel(function: sp.Expr) -> Kernel:
    return Kernel([function], compiled=False)


def switch_functions(model: Model, node: sp.Basic) -> list[sp.Expr]:
    """Return functions that change sign where this node itself, rather than one of its parts, has a jump or a kink."""
    if isinstance(node, Tabulated):
        return [] if is_series(model, node) else [_alternating(node)]
    return formula_switches(node)


def formula_switches(node: sp.Basic) -> list[sp.Expr]:
    """The same for a node that is no table."""
    if isinstance(node, Relational):
        return [node.lhs - node.rhs]
    if isinstance(node, sp.Heaviside | sp.sign | sp.Abs):
        return [node.args[0]]
    if isinstance(node, sp.Max | sp.Min):
        return [other - node.args[0] for other in node.args[1:]]
    if isinstance(node, sp.floor | sp.ceiling | sp.frac):
        return [sp.sin(sp.pi * node.args[0])]
    if isinstance(node, sp.Mod):
        return [sp.sin(sp.pi * node.args[0] / node.args[1])]
    return []


@functools.lru_cache(maxsize=256)
def _alternating(table: Tabulated) -> sp.Expr:
    """A function that changes sign whenever a table's argument passes one of its points."""
    xs = table.interpolant.xs
    beyond = np.concatenate([[2 * xs[0] - xs[1]], xs, [2 * xs[-1] - xs[-2]]])
    count = tabulated(beyond, np.arange(-1, xs.size + 1).clip(-0.5, xs.size - 0.5), outside="hold", name=_COUNT)
    return sp.sin(sp.pi * count(table.args[0]))


def calls_python(expression: sp.Basic) -> bool:
    """Whether an expression applies a function of the user's to time."""
    nodes = expression.atoms(sp.Function)
    return any(hasattr(node, "_imp_") and not isinstance(node, Tabulated) and node.has(TIME) for node in nodes)


@functools.lru_cache(maxsize=2048)
def _is_opaque(node: sp.Basic) -> bool:
    """Whether a node may turn where its argument gives no sign of it, as a Python or a Bessel function may."""
    is_elementary = str(type(node).__module__).startswith("sympy.functions.elementary")
    is_known = is_elementary or isinstance(node, Tabulated | sp.Mod | sp.erf | sp.erfc)
    return isinstance(node, sp.Function) and not is_known


@functools.lru_cache(maxsize=2048)
def _parts(model: Model, function: sp.Expr) -> tuple[sp.Expr, ...]:
    """Return the functions of time from which this one is made."""

    def within(node: sp.Basic) -> Iterator[sp.Expr]:
        if not (isinstance(node, Tabulated) and node.given_name == _COUNT):  # That would be counted in turn.
            yield from switch_functions(model, node)
        for argument in () if isinstance(node, Relational) else node.args:
            yield from [argument] if isinstance(argument, sp.Expr) else within(argument)

    return tuple(dict.fromkeys(part for part in within(function) if part.has(TIME)))


@functools.cache
def _spread(count: int) -> np.ndarray:
    """Return points from 0 to 1. They are uneven, since even ones could all meet the same phase of a cycle."""
    index = np.arange(1.0, count)
    inner = index + (index**2 * _GOLDEN % 1 - 0.5) / 2
    return np.concatenate([[0, EDGE_SAMPLE], inner, [count - EDGE_SAMPLE, count]]) / count


class Window:
    """The times from `first` to `last`, and the values of all other symbols.

    `extra` holds times that must be among the samples. `least_gap` is the shortest time that the equations can tell.
    """

    def __init__(
        self,
        model: Model,
        values: Mapping[sp.Symbol, float],
        span: tuple[float, float],
        extra: np.ndarray,
        least_gap: float,
    ) -> None:
        self._model, self._values, self._least_gap = model, values, least_gap
        self.first, self.last = span
        self.spread = np.union1d(self._spread(SAMPLES), extra.clip(*span))
        self._found = {TIME: Landmarks(self.spread)}

    @property
    def holds_start(self) -> bool:
        return self.first <= self._least_gap

    def gap(self, times: np.ndarray) -> np.ndarray:
        """Return the distances that clear the round-off around some times."""
        return SWITCH_GAP * times + self._least_gap

    def evaluate(self, function: sp.Expr, times: np.ndarray) -> np.ndarray:
        return _kernel(function)({**self._values, TIME: times.ravel()}, times.size).reshape(times.shape)

    def landmarks(self, function: sp.Expr) -> Landmarks:
        if function not in self._found:
            self._found[function] = self._search(function)
        return self._found[function]

    def crossings(self, function: sp.Expr) -> np.ndarray:
        """Return the times at which a function becomes positive, or ceases to be."""
        samples = self.landmarks(function).samples
        return self._crossings(function, samples, self.evaluate(function, samples))

    def _spread(self, count: int) -> np.ndarray:
        return self.first + (self.last - self.first) * _spread(count)

    def _search(self, function: sp.Expr) -> Landmarks:
        parts = [self.landmarks(part) for part in _parts(self._model, function)]
        samples, marks = _union([part.samples for part in parts]), _union([part.marks for part in parts])
        is_crowded = any(part.is_crowded for part in parts)
        if _is_opaque(function):
            samples = np.union1d(samples, self._spread(OPAQUE_SAMPLES))
        elif isinstance(function, TrigonometricFunction):
            finer = self._following(function.args[0], samples)
            samples, is_crowded = (samples, True) if finer is None else (finer, is_crowded)
        values = self.evaluate(function, samples)
        if (extrema := self._extrema(function, samples, values)).size:
            samples = self._with(samples, extrema)
            values = self.evaluate(function, samples)
        # Where a function only falls to zero, as a pulse does by underflow, there is nothing to mark.
        zeros = self._crossings(function, samples, values) if (values < 0).any() and (values > 0).any() else _NONE
        return Landmarks(self._with(samples, zeros), _union([marks, extrema, zeros]), is_crowded)

    def _with(self, samples: np.ndarray, marks: np.ndarray) -> np.ndarray:
        """Add samples at each mark and on either side of it, where a function that jumps has its two values."""
        around = np.concatenate([marks - self.gap(marks), marks, marks + self.gap(marks)])
        return _union([samples, np.unique(around.clip(self.first, self.last))])

    def _following(self, phase: sp.Expr, samples: np.ndarray) -> np.ndarray | None:
        """Divide the cells over which a phase moves far. Return None if that takes too many samples."""
        most = samples.size + MOST_PHASE_SAMPLES
        while True:
            widths, moves = np.diff(samples), np.abs(np.diff(self.evaluate(phase, samples)))
            is_coarse = (moves > PHASE_STEP) & np.isfinite(moves) & (widths > 2 * self.gap(samples[1:]))
            counts = np.where(is_coarse, np.ceil(moves / PHASE_STEP), 1)
            if not is_coarse.any():
                return samples
            if counts.sum() > most:
                return None
            indices = np.concatenate([[0], counts.cumsum()])
            samples = np.interp(np.arange(indices[-1] + 1), indices, samples)

    def _extrema(self, function: sp.Expr, samples: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Halve the cells on either side of each sample at which the values turn, and keep the best of three points."""
        slopes = np.sign(np.diff(values))
        turns = np.flatnonzero(slopes[:-1] * slopes[1:] < 0)
        low, middle, high = samples[turns], samples[turns + 1], samples[turns + 2]
        sense, each = slopes[turns], np.arange(turns.size)
        best = sense * values[turns + 1]
        for _ in range(BISECTIONS):
            if (high - low <= 4 * self.gap(high)).all():
                break
            points = np.array([low, (low + middle) / 2, middle, (middle + high) / 2, high])
            left, right = sense * self.evaluate(function, points[1::2])
            if ((left == best) & (right == best)).all():  # Round-off has made every tip flat.
                break
            choice = np.where((right > best) & ~(left > right), 3, np.where(left > best, 1, 2))
            low, middle, high = points[choice - 1, each], points[choice, each], points[choice + 1, each]
            best = np.fmax(best, np.fmax(left, right))
        return np.sort(middle)

    def _crossings(self, function: sp.Expr, samples: np.ndarray, values: np.ndarray) -> np.ndarray:
        positive = values > 0
        cells = np.flatnonzero(positive[1:] != positive[:-1])
        low, high, was = samples[cells], samples[cells + 1], positive[cells]
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            if ((middle == low) | (middle == high)).all():
                break
            same = (self.evaluate(function, middle) > 0) == was
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        return low


def _union(arrays: list[np.ndarray]) -> np.ndarray:
    """Merge ascending arrays. Most parts share one array or have none, and then nothing is sorted."""
    distinct = list({id(array): array for array in arrays if array.size}.values())
    return distinct[0] if len(distinct) == 1 else np.unique(np.concatenate([_NONE, *distinct]))
