"""From the controller's decision to what the user is told: a run with its errors and warnings, or a refusal."""

from __future__ import annotations

import math
from typing import NamedTuple

from mol_stefan._errors import ProblemError, Reason
from mol_stefan._problem import label_of
from mol_stefan._solution.errors import Errors
from mol_stefan._solve.attempt import Attempt
from mol_stefan._solve.guards.regrowth import find_lost_regrowth
from mol_stefan._solve.guards.shocks import find_shock
from mol_stefan._solve.guards.sources import find_unsampled_sources
from mol_stefan._solve.profiles import roughness
from mol_stefan._solve.result import failure_of, rejection, total_error
from mol_stefan._solve.seeds import seed_error
from mol_stefan.integrators._registry import is_adaptive

from .control import Controlled
from .decision import Refuse
from .diagnosis import find_vanishing_diffusivity, why_unresolved_in_space, why_unresolved_in_time
from .plans import Plan

MAGNIFIED = 1e4  # An error of this many times the given tolerances is more than their user expects.
# A function fails at whichever trial step first leaves its range, so runs need not agree on the time.
NEED_NO_CONFIRMING = Reason.CALLBACK, Reason.OUTSIDE_TABLE, Reason.NO_START


class Verdict(NamedTuple):
    run: Attempt
    errors: Errors
    cautions: list[str]


def verdict_on(controlled: Controlled, plan: Plan) -> Verdict:
    """Raise `SolveError` unless the run can be trusted."""
    decision, trial, run = controlled
    if not isinstance(run, Attempt):
        raise run
    if isinstance(decision, Refuse):
        space = _indicated(run)[0] if plan.is_single_run else trial.gap if run.settings.grids else 0.0
        raise _refusal(run, Errors(space), decision.is_confirmed)
    if plan.is_single_run:
        space, cautions = _indicated(run)
        found = [complaint for guard in (find_shock, find_lost_regrowth) if (complaint := guard(run))]
        return Verdict(run, Errors(space), found + cautions)

    measured, time, start = decision.errors
    errors, request = Errors(math.inf if measured is None else measured, time, start), run.request
    if complaint := find_shock(run):
        raise rejection(run, errors, complaint, Reason.SHOCK)
    if complaint := find_lost_regrowth(run):
        raise rejection(run, errors._replace(time=math.inf), complaint, Reason.UNRESOLVED)
    # Whoever sets the tolerances or the step, and no accuracy, has chosen the error in time.
    chosen, estimate = (
        (time or 0.0) * (request.sets_steps and not request.accuracy),
        total_error(errors, run.settings.rtol),
    )
    judged = estimate if not chosen else max(total_error(errors._replace(time=0.0), 0.0) - 2 * chosen, 0.0)
    if not judged <= plan.limit:
        raise rejection(run, errors, _why_unresolved(run, errors, plan.is_grid_given), Reason.UNRESOLVED)
    cautions = [plan.caveat.format(error=estimate)] if judged > plan.warn_above else []
    if is_adaptive(request.integrator) and chosen > max(plan.warn_above, MAGNIFIED * _tolerance(run)):
        cautions.append(
            f"the error in time is about {chosen:.0e}, as {why_unresolved_in_time(run)}. Leave rtol and atol to solve"
        )
    return Verdict(run, errors, cautions)


def _indicated(run: Attempt) -> tuple[float, list[str]]:
    """For a run that is compared with no other, its roughness stands in for its error in space."""
    sources = find_unsampled_sources(run).tolist()
    missed = [1.0 if is_missed else rough for is_missed, rough in zip(sources, roughness(run), strict=True)]
    regions, assembly = run.request.problem.regions, run.discretization.assembly
    cautions = [
        f"the grid {grid} does not resolve the solution on {label_of(region)}: it misses about {part:.0e} of a"
        " field's range. Give it more nodes or cluster them, or leave the choice of grid to solve"
        for region, grid, scheme, part in zip(regions, run.settings.grids, assembly.schemes, missed, strict=True)
        if not part <= scheme.unresolved_above
    ]
    return max(missed, default=0.0) + seed_error(run), cautions


def _refusal(run: Attempt, errors: Errors, is_confirmed: bool) -> Exception:
    failure = failure_of(run, errors)
    has_stalled = run.reason in (Reason.INTEGRATOR, Reason.MAX_STEPS)
    if has_stalled and len(run.segments) > 1 and (cause := find_vanishing_diffusivity(run)):
        return rejection(run, errors, f"the solution is unresolved: {cause}", Reason.UNRESOLVED)
    if is_confirmed or isinstance(failure, ProblemError) or run.reason in NEED_NO_CONFIRMING:
        return failure
    if run.has_outgrown_its_mesh and (shock := find_shock(run)):
        return rejection(run, errors, shock, Reason.SHOCK)
    doubt = "Runs on finer grids fail in different places, so their failure may not be the problem's. "
    message = (
        f"the solution is unresolved: {why_unresolved_in_space(run)}. {'' if run.has_outgrown_its_mesh else doubt}"
        f"On {', '.join(map(str, run.run.discretization.grids))}, {failure}"
    )
    return rejection(run, errors, message, Reason.UNRESOLVED)


def _tolerance(run: Attempt) -> float:
    """The looser of rtol and a given atol, relative to the smallest range."""
    atol, unknowns = run.request.atol, run.discretization.assembly.traced
    return max(run.settings.rtol, 0.0 if atol is None else float(atol.max()) / min(map(run.range_of, unknowns)))


def _why_unresolved(run: Attempt, errors: Errors, is_grid_given: bool) -> str:
    space, start = errors.space or 0.0, errors.start or 0.0
    rtol, grids = run.settings.rtol, ", ".join(map(str, run.grids))
    in_time = total_error(Errors(0.0, errors.time, 0.0), rtol)
    if start > max(space, in_time):
        return f"the solution is unresolved: the error of its small-time start is {start:.1e}"
    if space > 2 * in_time:
        cause = "Give a finer grid, or leave it to solve" if is_grid_given else why_unresolved_in_space(run)
        return f"the solution is unresolved: on {grids} its estimated error in space is {space:.1e}; {cause}"
    if run.request.sets_steps:
        cause = "Tighten rtol and atol or leave them to solve, or shorten a fixed step"
    else:
        cause = why_unresolved_in_time(run)
    return f"the solution is unresolved: at rtol {rtol:.1g} its estimated error in time is {in_time:.1e}; {cause}"
