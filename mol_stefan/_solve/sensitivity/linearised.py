"""Solve the sensitivity equations along a finished run.

If F(t, y, y', p) = 0, then s = dy/dp obeys the linear equations F_y s + F_y' s' + F_p = 0. They are integrated over the
run's own steps by backward differentiation formulas, so each step costs one factorisation for all parameters. F_y and
F_y' are the run's exact Jacobians. F_p is a difference of residuals, which needs no new kernel.
"""

from __future__ import annotations

import functools
import itertools
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from mol_stefan._dae.batch import Batch, rate_entries
from mol_stefan._dae.linear_solver import LinearSolver
from mol_stefan._errors import ProblemError, SolveError
from mol_stefan._problem.statement import values_of
from mol_stefan._solution import Status
from mol_stefan._solution.history import as_states
from mol_stefan._solution.sensitivity.evaluate import at_end, final_value_and_rate
from mol_stefan._solution.sensitivity.mesh import POINTS, Mesh, weights
from mol_stefan._solution.sensitivity.tangent import Course, Tangent, direction_of, is_placed_by
from mol_stefan._solve.attempt import Attempt
from mol_stefan._start.prepare import data_for
from mol_stefan._support.deadline import check_deadline
from mol_stefan._support.differences import exact_step, one_sided, suitable_step

from .course import Sampled
from .systems import StepSystems, solve_each

FIRST_STEP = 1e-5  # Of a parameter: near the cube root of the machine's precision.
GOAL = 1e-8  # For the error of F_p, which is then below that of the steps in time.
TRIAL_STATES = 12  # At which the step in a parameter is chosen.
RIPPLE = 1e-5  # Of its range. It is added to a field there, so that a term that happens to vanish still shows.
# Where steps grow fast, a formula of high order magnifies the errors of earlier slopes. On even ones it is by 2.7.
MOST_GAIN = 12
BATCH_NUMBERS = 500_000  # Entries of Jacobians that are held at once.

Constants = Mapping[sp.Symbol, float]


class _Nudge(NamedTuple):
    """The constants of the equations after one and two steps in a parameter, and the derivative of y at time zero."""

    step: float
    near: Constants
    far: Constants
    data: np.ndarray


def residual_steps(attempt: Attempt, parameters: Sequence[sp.Symbol]) -> list[float]:
    """Return for each parameter a step that suits differences of the residual and of the initial values."""
    discretization, assembly = attempt.discretization, attempt.discretization.assembly
    samples = attempt.run.trajectory.samples
    t, y, yp = (each[:: -1 - samples.t.size // TRIAL_STATES] for each in samples)
    ranges = attempt.ranges + (attempt.ranges == 0)
    ripple = RIPPLE * ranges[assembly.group] * assembly.is_field * np.sin(np.arange(assembly.size) ** 2.0)
    batch = Batch(discretization.equations, t, y + ripple, yp + ripple / attempt.end)
    # The size of an equation is what the unknowns can change it by, less the gain of differentiating on a grid.
    in_y, in_yp = batch.jacobians()
    terms = np.abs(in_y)
    terms[:, rate_entries(assembly)] += np.abs(in_yp) / attempt.end
    sizes = np.array([ranges @ assembly.block_sizes(each) for each in terms])
    for grid, rows in zip(assembly.grids, assembly.rows, strict=False):
        sizes[:, rows] /= grid.n**2

    def change(parameter: sp.Symbol, step: float) -> np.ndarray | None:
        try:
            fixed, data = _moved(attempt, parameter, step)
            in_equations = (batch.change(fixed) / sizes)[(sizes > 0) & (sizes < math.inf)]
        except (ProblemError, SolveError):
            return None
        in_references = [
            (fixed[symbol] - attempt.reference(unknown)) / attempt.range_of(unknown)
            for unknown, symbol in assembly.model.frame.references.items()
        ]
        return np.concatenate([in_equations, (data - discretization.data) / ranges[assembly.group], in_references])

    steps = []
    for parameter in parameters:
        value = discretization.problem.parameters[parameter]
        first = FIRST_STEP * (value or direction_of(parameter, value))
        steps.append(suitable_step(functools.partial(change, parameter), value, first, sys.float_info.epsilon, GOAL))
    return steps


def linearised(
    run: Sampled, steps: Mapping[sp.Symbol, float], end_change: Callable[[sp.Symbol], float]
) -> list[Tangent]:
    """Return the tangent for each parameter in `steps`. `end_change` gives the derivative of a given time to end at."""
    attempt, assembly = run.attempt, run.attempt.discretization.assembly
    nudges = [_nudge(attempt, parameter, step) for parameter, step in steps.items()]
    history = _integrate(run, nudges)
    references, fixed = assembly.model.frame.references, attempt.discretization.equations.fixed
    differential = [run.columns[jet][0] for jet in assembly.model.structure.couplings.differential if not jet.dt]
    tangents, crossing = [], None
    for number, (parameter, nudge) in enumerate(zip(steps, nudges, strict=True)):
        states = as_states(assembly, history[:, number])
        origin = states[0].copy()
        origin[differential] = as_states(assembly, nudge.data)[differential]
        values = (np.array([each[references[u]] for u in run.unknowns]) for each in (fixed, nudge.near, nudge.far))
        change = Course(one_sided(*values, step=nudge.step), origin, states, 0.0, run.at_end(states)[:2])
        tangent = run.tangent(parameter, change)
        if attempt.status is Status.STOPPED:
            margin, rate = crossing = crossing or _crossing(attempt, tangent)
            delay = float(-at_end(tangent, margin, None)[0] / rate)
        else:
            delay = end_change(parameter)
        if delay:
            change = change._replace(end=delay, final=change.final + delay * run.at_end(run.course.states)[1:])
            tangent = replace(tangent, change=change, scale=min(tangent.scale, abs(run.course.end / delay)))
        tangents.append(tangent)
    return tangents


def _crossing(attempt: Attempt, tangent: Tangent) -> tuple[sp.Expr, float]:
    """Return the expression that ended the run by passing zero, and its rate. A relation may be made of several."""
    assert attempt.run.event is not None
    margins = [each.lhs - each.rhs for each in attempt.request.relations[attempt.run.event].atoms(Relational)]
    courses = {margin: np.array(final_value_and_rate(tangent, margin)) for margin in margins}
    margin = min(margins, key=lambda each: np.nan_to_num(abs(np.divide(*courses[each])), nan=math.inf))
    return margin, courses[margin][1]


def _moved(attempt: Attempt, parameter: sp.Symbol, step: float) -> tuple[Constants, np.ndarray]:
    """Return the constants of the equations and y at time zero, after a step in a parameter."""
    discretization, tuning = attempt.discretization, attempt.settings.guesses.tuning
    structure, model = discretization.structure, discretization.assembly.model
    symbol, values = structure.symbols.parameters[parameter], values_of(discretization.problem)
    if is_placed_by(discretization.problem, symbol):
        # The references move too, or the step might be wider than a newborn layer.
        unshifted = [unknown for unknown, _ in tuning.decays] if tuning else []
        return data_for(discretization, {**values, parameter: values[parameter] + step}, unshifted)
    fixed = {**discretization.equations.fixed, symbol: values[parameter] + step}
    fixed.update(zip(model.frame.increments.constants, model.constants.at(fixed), strict=True))
    return fixed, discretization.data


def _nudge(attempt: Attempt, parameter: sp.Symbol, step: float) -> _Nudge:
    step = exact_step(attempt.discretization.problem.parameters[parameter], step)
    (near, near_data), (far, far_data) = (_moved(attempt, parameter, k * step) for k in (1, 2))
    return _Nudge(step, near, far, one_sided(attempt.discretization.data, near_data, far_data, step=step))


def _backward_weights(mesh: Mesh) -> np.ndarray:
    """Return the weights of each row and of those before it in the rate there: the earliest first."""
    rows = np.arange(mesh.t.size)[:, None] + np.arange(1 - POINTS, 1)
    first = mesh.starts[mesh.starts.searchsorted(rows[:, -1], "right") - 1]
    offsets, counts = mesh.t[rows.clip(0)] - mesh.t[:, None], rows >= first[:, None]
    result = weights(offsets, counts, 1)[1]
    for earliest in range(POINTS - 3):  # The order is lowered as far as 2, which is stable on any steps.
        # The rate is a weighted mean of the slopes over the steps.
        shares = np.abs(result[:, :-1].cumsum(axis=1) * np.diff(offsets))
        is_unstable = shares[:, :-1].sum(axis=1) > MOST_GAIN * shares[:, -1]
        if not is_unstable.any():
            break
        counts[is_unstable, earliest] = False
        result[is_unstable] = weights(offsets[is_unstable], counts[is_unstable], 1)[1]
    return result


def _integrate(run: Sampled, nudges: Sequence[_Nudge]) -> np.ndarray:
    """Return dy/dp, by time, parameter and unknown. It is not finite from where the equations are singular."""
    discretization, assembly = run.attempt.discretization, run.attempt.discretization.assembly
    (t, y, yp), shape = run.steps, (len(nudges), assembly.size)
    systems, bdf = StepSystems(assembly, run.attempt.run.atol), _backward_weights(run.mesh)
    # The rows before the first give every step the same number of earlier ones. The last of them is at time zero.
    history = np.zeros((POINTS - 1 + t.size, *shape))
    history[POINTS - 2] = [nudge.data for nudge in nudges]
    flat, starts, earlier = history.reshape(len(history), -1), set(run.mesh.starts.tolist()), bdf[:, :-1].copy()
    count = max(BATCH_NUMBERS // assembly.entry_rows.size, 1)
    for first in range(0, t.size, count):
        check_deadline()
        part = slice(first, first + count)
        batch, new = Batch(discretization.equations, t[part], y[part], yp[part]), history[POINTS - 1 :][part]
        for number, nudge in enumerate(nudges):
            new[:, number] = -one_sided(0.0, batch.change(nudge.near), batch.change(nudge.far), step=nudge.step)
        for row, values, solve in zip(itertools.count(first), new, systems.each(*batch.jacobians(), bdf[part, -1])):
            if row in starts:
                values[:] = _consistent(run, row, history[POINTS - 2 + row], values)
            else:
                solve(values, earlier[row].dot(flat[row : row + POINTS - 1]).reshape(shape))
    return history[POINTS - 1 :]


def _consistent(run: Sampled, row: int, before: np.ndarray, forcing: np.ndarray) -> np.ndarray:
    """Return dy/dp at the start of a stretch, from its values `before`, by linearising what started the run there."""
    discretization, assembly = run.attempt.discretization, run.attempt.discretization.assembly
    start, state = discretization.start, run.steps.state(row)
    on_y, on_yp = 1.0 * assembly.algebraic, ~assembly.algebraic / discretization.scales.time
    if row == 0 and start.is_singular:
        on_y, on_yp = np.ones(assembly.size), np.ones(assembly.size) * start.powers / start.t
    corrections = forcing - before @ assembly.matrix(discretization.equations.separate(*state)[0]).T
    corrections = np.ascontiguousarray(corrections)
    matrix = discretization.equations.directed(*state, np.append(on_y, on_yp))
    solve_each(LinearSolver(assembly, run.attempt.run.atol), matrix, corrections)
    return before + on_y * corrections
