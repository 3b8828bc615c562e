"""A `Problem` as the subject of a fit. Its Jacobian is made of the solution's sensitivities."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from mol_stefan._errors import ProblemError
from mol_stefan._problem import Problem, at
from mol_stefan._solution import Solution
from mol_stefan._solution.formulas import region_index
from mol_stefan._solution.sensitivity.access import parameter_named
from mol_stefan._solve import solve

from .measured import Measured
from .subject import Jacobian, Subject, at_pairs

Evaluate = Callable[..., Any]
"""Takes an expression, and t, x and outside by name, as `Solution` does."""


class ProblemSubject(Subject):
    def __init__(
        self, problem: Problem, keys: Sequence[Any], series: Sequence[Measured], options: Mapping[str, Any]
    ) -> None:
        self._options, self.series = dict(options), series
        self._problem = problem.with_parameters(self._options.pop("parameters", None))
        self._parameters = [parameter_named(problem, key) for key in keys]
        self.names, self.units = [each.name for each in self._parameters], [""] * len(keys)
        until = self._options.pop("until", [])
        self._until = [self.last_time, *(until if isinstance(until, list | tuple) else [until])]
        for each in series:
            if isinstance(each.expression, str):
                raise ProblemError(f"a Problem's measurements are SymPy expressions, not names such as {each.name!r}")
            regions = [region_index(problem, expression) for expression in _choices(each)]
            if len(regions) > 1 and (None in regions or each.x is None):
                raise ProblemError(f"a choice such as {each.name} needs a field in each expression, and x")

    def current(self) -> np.ndarray:
        return np.array([self._problem.parameters[each] for each in self._parameters])

    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        lower = [0.0 if each.is_nonnegative else -math.inf for each in self._parameters]
        upper = [0.0 if each.is_nonpositive else math.inf for each in self._parameters]
        return np.array(lower), np.array(upper)

    def changed(self, values: np.ndarray) -> Problem:
        return self._problem.with_parameters(dict(zip(self._parameters, values.tolist(), strict=True)))

    def solve(self, values: np.ndarray) -> Solution:
        return solve(self.changed(values), self._until, **self._options)

    def predict(self, solved: Solution, series: Measured) -> np.ndarray:
        return self._read(solved, series, solved, functools.partial(solved, t=solved.t[-1]))

    def jacobian(self, values: np.ndarray, solved: Solution, sizes: np.ndarray) -> Jacobian:
        solution = solve(self.changed(values), self._until, sensitivities=self._parameters, **self._options)
        slopes = [functools.partial(solution.sensitivity, p=parameter) for parameter in self._parameters]
        columns = [np.concatenate([self._read(solution, each, f, f) for each in self.series]) for f in slopes]
        errors = [solution.sensitivity_errors[parameter] for parameter in self._parameters]
        return Jacobian(np.transpose(columns), np.abs(columns).T * errors)

    def doubts(self, solved: Solution) -> list[str]:
        doubts = []
        if solved.t[-1] < self.last_time:
            doubts.append(f"the run ends at t = {solved.t[-1]:.6g}, and later values are compared with its last state")
        for series in self.series:
            if series.x is not None and (count := self._misplaced(solved, series, series.x)):
                doubts.append(
                    f"{count} values of {series.name} lie beyond a wall or in another region, and are compared with"
                    " the nearest end: check x, or measure a list of fields"
                )
        return doubts

    def unit_of(self, series: Measured) -> str:
        return ""

    def _read(self, solution: Solution, series: Measured, during: Evaluate, finally_: Evaluate) -> np.ndarray:
        """A trial may end before the data do, or leave a probe outside. The nearest value keeps the fit continuous."""
        values, is_late = np.empty(series.t.size), series.t > solution.t[-1]
        times = np.minimum(series.t, solution.t[-1])

        def held(expression: sp.Expr, t: np.ndarray, **place: Any) -> np.ndarray:
            last = np.asarray(finally_(expression, **place))
            return np.broadcast_to(last, t.shape + last.shape)

        for rows, evaluate in ((~is_late, during), (is_late, held)):
            if rows.any() and series.x is None:
                values[rows] = evaluate(_choices(series)[0], t=times[rows])
            elif rows.any() and series.x is not None:
                values[rows] = self._at_probes(solution, series, evaluate, times[rows], series.x[rows])
        return values

    def _at_probes(
        self, solution: Solution, series: Measured, evaluate: Evaluate, t: np.ndarray, x: np.ndarray
    ) -> np.ndarray:
        values, ends = np.full(t.size, math.nan), []
        for expression in _choices(series):
            if (rows := np.isnan(values)).any():
                on_grid = functools.partial(evaluate, expression, outside=math.nan)
                values[rows] = at_pairs(lambda times, points, f=on_grid: f(t=times, x=points), t[rows], x[rows])  # type: ignore[misc]
            ends += [(expression, end) for end in self._ends(expression)]
        if ends and (rows := np.flatnonzero(np.isnan(values))).size:
            nearest = np.argmin([np.abs(solution(end, t=t[rows]) - x[rows]) for _, end in ends], axis=0)
            for number in np.unique(nearest):
                values[rows[nearest == number]] = evaluate(at(*ends[number]), t=t[rows[nearest == number]])
        return values

    def _ends(self, expression: sp.Expr) -> list[sp.Expr]:
        """The finite ends of the region whose fields an expression holds."""
        index = region_index(self._problem, expression)
        ends = () if index is None else (self._problem.regions[index].a, self._problem.regions[index].b)
        return [end for end in ends if end.is_finite is not False]

    def _misplaced(self, solution: Solution, series: Measured, x: np.ndarray) -> int:
        """Count the probes outside their regions, but for those ahead of the front of a problem with one phase."""
        times, is_outside = np.minimum(series.t, solution.t[-1]), np.ones(x.size, bool)
        for expression in _choices(series):
            is_outside &= np.isnan(at_pairs(functools.partial(solution, expression, outside=math.nan), times, x))
        if len(self._problem.regions) == 1 and (ends := self._ends(_choices(series)[0])):
            nearest = np.argmin([np.abs(solution(end, t=times) - x) for end in ends], axis=0)
            is_outside &= ~np.array([end.has(self._problem.t) for end in ends])[nearest]
        return int(is_outside.sum())


def _choices(series: Measured) -> tuple[Any, ...]:
    return series.expression if isinstance(series.expression, tuple) else (series.expression,)
