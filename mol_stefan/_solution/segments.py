"""A run as a sequence of segments, each with its own grids and history."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from mol_stefan._problem import Problem

from .evaluate import Evaluator
from .formulas import Formula
from .history import LiveHistory

if TYPE_CHECKING:
    from mol_stefan._run.integration import Integration


class RunEvaluator:
    """Expressions over a whole run. Each time goes to the `Evaluator` of the segment that holds it.

    `bounds` has a row for each segment, with its first and its last time. `make` returns the evaluator of a segment,
    and is called only for those that are needed, as a run may have hundreds.
    """

    def __init__(self, bounds: np.ndarray, make: Callable[[int], Evaluator]) -> None:
        self._starts, self._ends = bounds.T
        self._bounds, self._make, self._made = bounds, make, dict[int, Evaluator]()
        self.start, self.end = float(bounds[0, 0]), float(bounds[-1, 1])

    @functools.cached_property
    def first(self) -> Evaluator:
        return self.segment(0)

    @property
    def problem(self) -> Problem:
        return self.first.problem

    @functools.cached_property
    def step_ends(self) -> np.ndarray:
        """The end of each step that was kept."""
        return np.concatenate([segment.history.spans[:, 1] for segment in self])

    def __len__(self) -> int:
        return len(self._bounds)

    def __iter__(self) -> Iterator[Evaluator]:
        return map(self.segment, range(len(self)))

    def segment(self, number: int) -> Evaluator:
        if number not in self._made:
            self._made[number] = self._make(number)
        return self._made[number]

    def at(self, t: float) -> Evaluator:
        """Return the evaluator of the segment that holds a time."""
        return self.segment(int(self._numbers(np.array([t]))[0]))

    def split(self, times: np.ndarray) -> list[tuple[Evaluator, np.ndarray | slice]]:
        """Return each segment that holds some of the times, with their places among them."""
        if len(self) == 1 or not times.size:
            return [(self.first, slice(None))]
        numbers = self._numbers(times)
        return [(self.segment(number), np.flatnonzero(numbers == number)) for number in np.unique(numbers).tolist()]

    def as_integrated(self) -> RunEvaluator:
        """Return an evaluator of the states as the integrator left them, where those are known."""
        return RunEvaluator(self._bounds, lambda number: self.segment(number).as_integrated())

    def formula(self, written: sp.Expr) -> Formula:
        return self.first.formula(written)

    def in_time(self, written: sp.Expr, times: np.ndarray) -> np.ndarray:
        if len(self) == 1:
            return self.first.in_time(written, times)
        values = np.empty(times.size)
        for segment, rows in self.split(times):
            values[rows] = segment.in_time(written, times[rows])
        return values

    def in_space(self, written: sp.Expr, times: np.ndarray, x: np.ndarray, outside: float | None) -> np.ndarray:
        """Return a row for each time, and a column for each position."""
        values = np.empty((times.size, x.size))
        for segment, rows in self.split(times):
            values[rows] = segment.in_space(written, times[rows], x, outside)
        return values

    def _numbers(self, times: np.ndarray) -> np.ndarray:
        """A time that two segments share, or that lies in the gap at a switch, belongs to the earlier one."""
        earlier = self._starts[1:].searchsorted(times, "right")
        return np.minimum(earlier, self._ends[:-1].searchsorted(times))


def evaluator_of(segments: Sequence[Integration]) -> RunEvaluator:
    """Return the evaluator of a finished run."""
    bounds = np.array([(each.trajectory.starts[0], each.trajectory.last[0]) for each in segments])
    return RunEvaluator(bounds, functools.partial(_live, tuple(segments)))


def _live(segments: Sequence[Integration], number: int) -> Evaluator:
    discretization, trajectory = segments[number].discretization, segments[number].trajectory
    equations, symbols = discretization.equations, discretization.assembly.model.frame.references
    references = {unknown: equations.fixed[symbol] for unknown, symbol in symbols.items()}
    history = LiveHistory(discretization, trajectory)
    return Evaluator(
        discretization.problem, discretization.grids, equations.maps, references, history, segments[number].rtol
    )
