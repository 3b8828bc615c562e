"""Find a tangent from differences of whole runs, which needs nothing of the equations but that they can be solved.

The runs share their grids and node maps, so their errors in space change smoothly with the parameter. They are compared
at corresponding times: the same part of the way between the start, the switches and the end, which the parameter may
all move.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy as sp

from mol_stefan._errors import ProblemError, Reason, SolveError
from mol_stefan._solution.errors import Errors
from mol_stefan._solution.sensitivity.tangent import AIM, Course, Tangent
from mol_stefan._solve.attempt import run_once
from mol_stefan._solve.result import USUAL_TIME_ERROR, failure_of
from mol_stefan._support.differences import LARGEST_STEP, exact_step, one_sided, suitable_step

from .course import Sampled

GOAL = AIM / 3  # For the error of a difference, which leaves room for that of the grid.
_EVEN_TIMES = np.linspace(0.04, 1, 24)
FIRST_STEP = 5e-4  # Of a parameter: near the cube root of the noise in a tight run.


class Reruns:
    """Runs that differ from one `run` only in a parameter. `end_at` gives the time to end at, for a value of it."""

    def __init__(self, run: Sampled, parameter: sp.Symbol, end_at: Callable[[float], float]) -> None:
        self._run, self._parameter, self._end_at = run, parameter, end_at
        self._value = run.attempt.request.problem.parameters[parameter]
        self._moved = functools.cache(self._rerun)

    def suitable_step(self, residual_step: float) -> float:
        """Return a step that goes away from zero or, if no run can be made on that side, toward it.

        `residual_step` suits differences of the equations, and shows the scale of a parameter that is like zero.
        """
        is_like_zero = abs(residual_step) > abs(self._value)
        first = exact_step(self._value, residual_step if is_like_zero else FIRST_STEP * self._value)
        if self._value and self._moved(first) is None and self._moved(-first) is not None:
            first = -first
        noise = USUAL_TIME_ERROR * self._run.attempt.settings.rtol
        largest = math.inf if is_like_zero else LARGEST_STEP * abs(self._value)
        return suitable_step(self._change, self._value, first, noise, GOAL, largest)

    def tangent(self, step: float) -> Tangent | None:
        """Return None if a run fails, or takes another course."""
        run, step = self._run, exact_step(self._value, step)
        near, far = self._moved(step), self._moved(2 * step)
        if near is None or far is None:
            return None
        change = Course(*(one_sided(*parts, step=step) for parts in zip(run.course, near[0], far[0], strict=True)))
        delays = one_sided(run.mesh.t, near[1], far[1], step=step)
        states = change.states - delays[:, None] * run.mesh.polynomials(run.mesh.t, 1)(run.course.states)[1]
        return run.tangent(self._parameter, change._replace(states=states, end=float(change.end)))

    def _change(self, step: float) -> np.ndarray | None:
        if (moved := self._moved(step)) is None:
            return None
        run, (course, times) = self._run, moved
        states = run.absolute(course.states - run.course.states, course.references - run.course.references)
        # Steps crowd around a kink, where no step in the parameter is small enough. So go by even times.
        rows = np.intersect1d(run.judged, run.mesh.t.searchsorted(run.course.end * _EVEN_TIMES))
        return np.append(states[rows] / run.ranges, (times - run.mesh.t) / run.course.end)

    def _rerun(self, step: float) -> tuple[Course, np.ndarray] | None:
        """Return the course of another run at the times that correspond to those of the mesh, and those times."""
        attempt, mesh = self._run.attempt, self._run.mesh
        try:
            problem = attempt.request.problem.with_parameters({self._parameter: self._value + step})
            maps, end = attempt.discretization.equations.maps, self._end_at(self._value + step)
            other = run_once(replace(attempt.request, problem=problem, until=end), replace(attempt.settings, maps=maps))
        except (ProblemError, SolveError):
            return None
        if other.reason is Reason.TIMEOUT:
            raise failure_of(other, Errors())
        if (
            other.failure
            or other.run.event != attempt.run.event
            or other.discretization.origin.thin != attempt.discretization.origin.thin
        ):
            return None
        run, times = Sampled(other), mesh.t.copy()
        if run.mesh.starts.size != mesh.starts.size:  # A switch has come or gone at the very end.
            return None
        for own, theirs in zip(mesh.stretches, run.mesh.stretches, strict=True):
            times[own] = np.interp(mesh.t[own], mesh.t[own][[0, -1]], run.mesh.t[theirs][[0, -1]])
        states = run.mesh.polynomials(times)(run.course.states)[0]
        return run.course._replace(states=states), times
