"""The entry point."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from mol_stefan._errors import ResolutionWarning
from mol_stefan._problem import Problem
from mol_stefan._problem.statement import check_is_problem
from mol_stefan._run.system import Grids, grids_of
from mol_stefan._solution import Solution
from mol_stefan._support.deadline import time_limit
from mol_stefan._support.warning import warn
from mol_stefan.integrators import Integrator

from .accuracy.control import controlled
from .accuracy.plans import Plan, plan_for, unchecked_plan
from .accuracy.verdict import Verdict, verdict_on
from .guards.crossing import find_crossing
from .guards.redundancy import check_redundant_conditions
from .guards.requirements import check_requirements
from .request import DEFAULT_MAX_STEPS, Request, checked_request
from .result import solution_of
from .sensitivity.control import checked_parameters, tangents_of


def solve(
    problem: Problem,
    until: Any,
    *,
    accuracy: float | None = None,
    grid: Grids | None = None,
    integrator: str | Integrator = "auto",
    rtol: float | None = None,
    atol: ArrayLike | None = None,
    parameters: Mapping[Any, float] | None = None,
    t_eval: ArrayLike | None = None,
    max_step: float | None = None,
    max_steps: int = DEFAULT_MAX_STEPS,
    timeout: float | None = None,
    safeguards: bool | Collection[str] = True,
    sensitivities: Iterable[Any] | None = None,
) -> Solution:
    """Solve a problem from its initial values.

    Args:
        problem: The `Problem` to solve.
        until: A time, a relation such as ``s >= 2``, or a list of them. The first one met ends the run, as does a
            region that closes up.
        accuracy: The error to aim at, relative to the range of each unknown; 1e-6 by default. The mesh, the
            tolerance and the start are refined until it is met, and a result more than ten times worse is refused.
        grid: A grid to solve on, such as ``Chebyshev(32)``, or a list with one for each region. It is never changed.
            With `accuracy` the run is checked against finer ones; without, it is not. With no grid, the mesh follows
            the solution during the run.
        integrator: A name from `available_integrators`, or an `integrators.Integrator` of one's own. ``"auto"`` is
            ``"ida"``, or ``"dae-radau"`` for the vibrations of a beam.
        rtol: The integrator's relative tolerance. One that is given is kept, and the error that it causes is measured.
        atol: Its absolute tolerance: one number, or one for each unknown of `discretize`. By default it follows from
            their scales.
        parameters: Other values for some parameters. They need no new derivation.
        t_eval: Keep only these times and the end, to save memory.
        max_step: No step is longer than this.
        max_steps: A run fails at this many steps, counted from the start or from the last kink of a table in time. If
            `until` holds a time, every other switch in the forcing restarts the count too.
        timeout: A run fails after this many seconds.
        safeguards: What may be imposed on the integrator: all or none, or some of ``"step-cap"``, ``"restarts"``,
            ``"tolerances"`` and ``"first-steps"``. Without them it runs as its authors wrote it, and may miss a narrow
            feature.
        sensitivities: Parameters to differentiate the solution by, for `Solution.sensitivity`.

    Returns:
        The `Solution`, with an estimate of its error.

    Raises:
        ProblemError: If the problem or an option is ill-formed.
        SolveError: If the run cannot go on, or the estimated error stays over its limit. It carries its `reason`, and
            the part already solved.

    Warns:
        ResolutionWarning: If a given grid or tolerance does not resolve the solution.
        UserWarning: If two regions that started apart come to overlap.
    """
    check_is_problem(problem)
    request = checked_request(
        problem.with_parameters(parameters),
        until,
        accuracy=accuracy,
        integrator=integrator,
        rtol=rtol,
        atol=atol,
        t_eval=t_eval,
        max_step=max_step,
        max_steps=max_steps,
        timeout=timeout,
        safeguards=safeguards,
    )
    varied = checked_parameters(request.problem, sensitivities)
    grids = None if grid is None else grids_of(problem, grid)
    with np.errstate(all="ignore"), time_limit(request.deadline):
        plan = (
            unchecked_plan(request, grids)
            if grids is not None and accuracy is None
            else plan_for(request, grids, varied)
        )
        return _delivered(verdict_on(controlled(request, plan), plan), varied, until)


def solve_by_plan(
    request: Request, plan: Plan, until: Any = (), sensitivities: Iterable[Any] | None = None
) -> Solution:
    """As `solve`, for a model that knows better which grids suit it."""
    varied = checked_parameters(request.problem, sensitivities)
    with np.errstate(all="ignore"), time_limit(request.deadline):
        return _delivered(verdict_on(controlled(request, plan), plan), varied, until)


def _delivered(verdict: Verdict, varied: Sequence[sp.Symbol], until: Any) -> Solution:
    result, errors, cautions = verdict
    check_redundant_conditions(result)
    check_requirements(result)
    for caution in cautions:
        warn(caution, ResolutionWarning, stacklevel=3)
    solution = solution_of(result, errors, tangents_of(result, varied, until) if varied else {})
    if complaint := find_crossing(result, solution):
        warn(complaint, UserWarning, stacklevel=3)
    return solution
