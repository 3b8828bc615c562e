"""The conditions on values alone, which hold in the limit t -> 0, and their solution for some of the unknowns."""

from __future__ import annotations

import math
import operator
import sys
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy.linalg import lapack

from mol_stefan._codegen.kernels import Kernel
from mol_stefan._dae.newton import NoSolution, newton
from mol_stefan._dae.state_solver import ACCEPTABLE, TINY
from mol_stefan._support.roots import root_between

ROUND_OFF = 2 * sys.float_info.epsilon  # A residual under this fraction of its terms is zero.
NOISE = 1e-14  # What a least-squares solve leaves in an entry that should be zero, relative to the others.
HOLDS = 1e-12  # A condition holds if its residual is under this fraction of its terms.
_SIZES = np.logspace(-30, 30, 2401)  # At which an unknown with no guess is tried: 6% apart.


class Selection(NamedTuple):
    """Some of the conditions, and the unknowns that may move to meet them."""

    rows: list[int]
    columns: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray, columns: np.ndarray) -> Selection:
        return cls(np.flatnonzero(rows).tolist(), np.flatnonzero(columns))


class LeastSquares:
    """Gives the shortest step that best removes a residual, with the rows scaled alike. There are only a few."""

    def __init__(self, rows: Sequence[Sequence[float]]) -> None:
        self._sizes = [max(map(abs, row), default=0.0) or math.inf for row in rows]
        self._rows = [[entry / size for entry in row] for row, size in zip(rows, self._sizes, strict=True)]

    def step(self, residual: np.ndarray) -> np.ndarray:
        right = [-value / size for value, size in zip(residual.tolist(), self._sizes, strict=True)]
        columns = len(self._rows[0])
        if not (columns and any(right)):
            return np.zeros(columns)
        step = lapack.dgelss(self._rows, right + [0.0] * (columns - len(right)), NOISE)[1][:columns].tolist()
        noise = NOISE * max(map(abs, step))
        return np.array([0.0 if abs(entry) <= noise else entry for entry in step])


class _Condition(NamedTuple):
    """A condition at a point: its residual, its derivatives, and the size of its terms."""

    residual: float
    slopes: list[float]
    terms: float

    @classmethod
    def of(cls, outputs: list[float], point: list[float]) -> _Condition:
        slopes = [slope if math.isfinite(slope) else 0.0 for slope in outputs[1:]]
        terms = sum(map(abs, map(operator.mul, slopes, point)))
        return cls(0.0 if abs(outputs[0]) <= ROUND_OFF * terms + math.sqrt(TINY) else outputs[0], slopes, terms)


class PointConditions:
    """A `selection` of conditions. `kernel` gives each residual followed by its derivatives in the `variables`."""

    def __init__(
        self, kernel: Kernel, variables: list[sp.Symbol], known: Mapping[sp.Symbol, float], selection: Selection
    ) -> None:
        self._kernel, self._variables, self._values = kernel, variables, dict(known)
        self._rows, self._columns = selection
        self._last: tuple[np.ndarray, list[_Condition]] | None = None

    def solve(self, state: np.ndarray) -> tuple[np.ndarray, bool]:
        """Return the nearest state that meets the conditions, or else the best compromise, and whether they hold."""
        if not any(each.residual for each in self._evaluate(state)):
            return state, True
        self._first = np.abs(state.take(self._columns))
        try:
            found = newton(self, state, NOISE, ACCEPTABLE).point
        except NoSolution:
            return state, False
        return found, all(abs(each.residual) <= HOLDS * each.terms for each in self._evaluate(found))

    def searched(self, state: np.ndarray, unknowns: list[int]) -> np.ndarray:
        """Return a state in which each of some `unknowns` meets one condition, found by a search over all sizes.

        Each takes the condition with the fewest of the others in it, so that a chain of definitions is solved in turn.
        """
        state, waiting = state.copy(), list(unknowns)
        state[waiting] = 1.0  # Zero is where most laws are singular.
        rows = [
            (
                row,
                {k for k in waiting if self._variables[k] in self._kernel.outputs[row * (1 + state.size)].free_symbols},
            )
            for row in self._rows
        ]
        while choices := [(len(held), row, k) for row, held in rows for k in held]:
            _, row, k = min(choices)
            state[k] = self._root(state, row, k)
            rows = [(other, held - {k}) for other, held in rows if other != row]
        return state

    def _root(self, state: np.ndarray, row: int, k: int) -> float:
        """Return a root of one condition in one unknown: the smallest positive one, or else a negative one."""

        def residuals(candidates: np.ndarray) -> np.ndarray:
            values = {**self._values, **dict(zip(self._variables, state, strict=True)), self._variables[k]: candidates}
            return self._kernel(values, candidates.size)[row * (1 + state.size)]

        def residual(value: float) -> float:
            return residuals(np.array([value])).item()

        for candidates in (_SIZES, -_SIZES):
            found = residuals(candidates)
            signs = np.sign(found)
            for cell in np.flatnonzero(signs[:-1] * signs[1:] <= 0):
                inner, outer = ((candidates.item(end), found.item(end)) for end in (cell, cell + 1))
                root = root_between(residual, outer, inner, ROUND_OFF)
                if abs(residual(root)) <= min(abs(inner[1]), abs(outer[1])):  # Or it is a pole.
                    return root
        return float(state[k])

    def residual(self, point: np.ndarray) -> np.ndarray:
        return np.array([each.residual for each in self._evaluate(point)])

    def linearize(self, point: np.ndarray) -> LeastSquares:
        columns = self._columns.tolist()
        return LeastSquares([[each.slopes[k] for k in columns] for each in self._evaluate(point)])

    def moved(self, point: np.ndarray, step: np.ndarray) -> np.ndarray:
        result, values = point.copy(), point.take(self._columns) + step
        result[self._columns] = values * (np.abs(values) > NOISE * np.abs(step))  # A step to zero ends at zero.
        return result

    def scale(self, point: np.ndarray, step: np.ndarray, linear: LeastSquares, with_noise: bool) -> np.ndarray:
        return self._first + np.abs(point.take(self._columns)) + np.abs(step) + TINY

    def _evaluate(self, point: np.ndarray) -> list[_Condition]:
        if self._last is None or self._last[0] is not point:
            values, width = point.tolist(), 1 + point.size
            self._values.update(zip(self._variables, values, strict=True))
            table = self._kernel.at(self._values)
            self._last = point, [_Condition.of(table[row * width : (row + 1) * width], values) for row in self._rows]
        return self._last[1]
