"""Where a run must stop so that no step passes over a smooth but narrow pulse.

A function is narrow beside one of its landmarks if it makes most of its change close to it, and is then flat. The run
stops on each such flank at half height: a step that ends there meets the pulse, fails its error test and is shortened.
It also stops at the foot of a rising flank, so that it starts on the flank with a step of about the flank's length.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp

from mol_stefan._codegen.model import Model
from mol_stefan._problem.jets import POSITION, TIME
from mol_stefan._problem.tabulation import Tabulated

from .landmarks import Window, calls_python, switch_functions

# A flank is narrow if it makes NARROW_CHANGE of its change in the first NARROW_DISTANCE of the way to the next
# landmark. A sine makes at most 0.38 of it there, a square root 0.5, and a Gaussian that is four widths away 0.63.
NARROW_DISTANCE, NARROW_CHANGE = 0.25, 0.6
LEAST_CHANGE = 1e-9  # A smaller part of a function's value may be round-off.
LEAST_POWER = 8  # No lower positive power makes a sine narrow.
FOOT = 6  # In half-widths from the tip. A Gaussian has fallen to 1e-11 of its height there.
WIDTH_BISECTIONS = 14  # Of the logarithm of a half-width. They find it to 5% among all floating-point numbers.


class Shape(NamedTuple):
    """A `function` of time that may be narrow, and the largest `terms` that hold it and no unknown."""

    function: sp.Expr
    terms: tuple[sp.Expr, ...]
    has_position: bool


@functools.lru_cache(maxsize=64)
def shapes_of(model: Model) -> list[Shape]:
    """Return the functions in a problem that can make a narrow pulse or step out of a slowly varying argument."""
    known = {TIME, POSITION, *model.symbols.parameters.values()}
    expressions = model.structure.expressions
    nodes = set().union(*(expression.atoms(sp.Function, sp.Pow) for expression in expressions))
    # In exp(-x / d - t**2) the factor that depends on time is the pulse, even where the other is zero or unknown.
    nodes = {_timed_factor(node, known - {POSITION}) if isinstance(node, sp.exp) else node for node in nodes}
    functions = [node for node in nodes if node.has(TIME) and node.free_symbols <= known and _can_narrow(model, node)]
    terms = {term for expression in expressions for term in _known_terms(expression, known)} if functions else set()
    shapes = []
    for function in sorted(functions, key=str):
        holders = tuple(sorted((term for term in terms if term.has(function)), key=str))
        # A term that varies in space may vanish just where it is tried, and Python functions are not called ahead.
        if not holders or any(calls_python(term) or term.has(POSITION) for term in holders):
            holders = (function,)
        shapes.append(Shape(function, holders, function.has(POSITION)))
    return shapes


def _timed_factor(power: sp.exp, known: set[sp.Symbol]) -> sp.Expr:
    """Keep the terms of an exponent that depend on time, and the constants, without which it might overflow."""
    terms = sp.Add.make_args(power.args[0])
    kept = [term for term in terms if term.has(TIME) or term.free_symbols <= known]
    return power if len(kept) == len(terms) else sp.exp(sp.Add(*kept))


def _can_narrow(model: Model, node: sp.Expr) -> bool:
    """Sines, low powers, tables and functions that only switch are no narrower than their arguments."""
    if isinstance(node, sp.Pow):
        return not (node.exp.is_number and node.exp.is_real and 0 < node.exp < LEAST_POWER)
    return not (isinstance(node, sp.sin | sp.cos | sp.Piecewise | Tabulated) or switch_functions(model, node))


def _known_terms(node: sp.Basic, known: set[sp.Symbol]) -> Iterator[sp.Expr]:
    """Yield the largest products that depend on time and hold only `known` symbols."""
    if not node.has(TIME):
        return
    if isinstance(node, sp.Expr) and node.free_symbols <= known and not node.is_Add:
        yield node
        return
    own = [argument for argument in node.args if argument.free_symbols <= known] if node.is_Mul else []
    for part in (sp.Mul(*own), *(argument for argument in node.args if argument not in own)):
        yield from _known_terms(part, known)


def stops_for(shape: Shape, window: Window, longest_step: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the times at which to stop, and whether each matters: it does not if the function's terms are off."""
    marks = window.landmarks(shape.function).marks
    if window.holds_start:  # A pulse such as t * exp(-t / w) begins with the run.
        marks = np.concatenate([[window.first], marks])
    # Each mark has two flanks, which reach to its neighbours. A flank starts just beyond a possible jump.
    spaces = np.diff(np.concatenate([[window.first], marks, [window.last]]))
    sides, gaps = np.repeat([-1.0, 1.0], marks.size), np.tile(window.gap(marks), 2)
    tips = np.tile(marks, 2) + sides * gaps
    reaches = np.minimum(np.concatenate([spaces[:-1], spaces[1:]]) - 2 * gaps, longest_step)
    is_open = NARROW_DISTANCE * reaches > gaps
    tips, sides, reaches = tips[is_open], sides[is_open], reaches[is_open]

    top, near, far = window.evaluate(shape.function, tips + sides * reaches * np.array([[0], [NARROW_DISTANCE], [1]]))
    change = np.abs(near - top)
    is_narrow = (change > NARROW_CHANGE * (change + np.abs(far - near))) & (change > LEAST_CHANGE * np.abs(top))
    if not is_narrow.any():
        return np.zeros(0), np.zeros(0, bool)
    tips, sides, reaches, top, change = (each[is_narrow] for each in (tips, sides, reaches, top, change))

    short, long = window.gap(tips), NARROW_DISTANCE * reaches
    for _ in range(WIDTH_BISECTIONS):
        middle = np.sqrt(short) * np.sqrt(long)
        is_past = np.abs(window.evaluate(shape.function, tips + sides * middle) - top) > change / 2
        short, long = np.where(is_past, short, middle), np.where(is_past, middle, long)
    halfway, feet = tips + sides * short, tips + sides * np.minimum(FOOT * short, reaches)

    values = np.array([window.evaluate(term, np.array([tips, halfway, feet])) for term in shape.terms])
    matters = (values != values[:, :1]).any(axis=(0, 1))
    has_foot = (sides < 0) & (2 * FOOT * short < reaches)  # Otherwise the flank takes up most of the way.
    return np.concatenate([halfway, feet[has_foot]]), np.concatenate([matters, matters[has_foot]])
