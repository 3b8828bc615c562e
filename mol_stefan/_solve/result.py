"""From a run to what the user gets: a `Solution`, or an error that carries the part solved."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import sympy as sp

from mol_stefan._errors import ProblemError, Reason, SolveError
from mol_stefan._run.trajectory import SAME_TIME
from mol_stefan._solution import Solution, Status
from mol_stefan._solution.errors import Errors
from mol_stefan._solution.segments import evaluator_of
from mol_stefan._solution.sensitivity.tangent import Tangent
from mol_stefan._start.scales import tolerance_factors

from .attempt import Attempt
from .decay import decades_followed, faded_unknowns

# Local errors add up over the steps. In units of rtol, the error in time is typically the first of these, and a
# smaller difference of two runs may be luck. On a problem that does not magnify errors it is seldom over the second.
LEAST_TIME_ERROR, USUAL_TIME_ERROR = 50, 100
NUDGE = 1e-6  # A relative change from which a slope is taken.
MOST_DECADES = 7  # Of a decay, that count in the estimate. A deeper one that nobody may ask for must not spoil the aim.


def total_error(errors: Errors, rtol: float) -> float:
    """Add up the errors, with what the tolerance allows in place of an error in time that is lower, or unknown."""
    in_time = USUAL_TIME_ERROR * rtol if errors.time is None else max(errors.time, LEAST_TIME_ERROR * rtol)
    return (errors.space or 0.0) + in_time + (errors.start or 0.0)


def least_time_error(attempt: Attempt) -> float:
    """Return how far the tolerance may move the time of an event that is approached slowly, relative to that time.

    Two runs may be off alike there, so their difference does not show it.
    """
    run, (t, y, yp) = attempt.run, attempt.run.trajectory.last
    if attempt.status is not Status.STOPPED or run.event is None or run.leap or attempt.request.whole:
        return 0.0
    assembly, margin = run.discretization.assembly, run.events.margin(run.event, t, y, yp)
    rise = abs(run.events.margin(run.event, t * (1 + NUDGE), y + NUDGE * t * yp, yp) - margin) / NUDGE
    scales = np.minimum(run.atol / (run.rtol * tolerance_factors(assembly)), attempt.ranges[assembly.group])
    doubt = 0.0
    for place in (entries[0] for entries in assembly.traced.values()):  # A scalar, or what moves a whole field.
        if not assembly.algebraic[place]:
            moved = y.copy()
            moved[place] += NUDGE * scales[place]
            doubt += abs(run.events.margin(run.event, t, moved, yp) - margin) / NUDGE
    return LEAST_TIME_ERROR * run.rtol * doubt / rise if rise > 0 and doubt < math.inf else 0.0


def solution_of(attempt: Attempt, errors: Errors, tangents: Mapping[sp.Symbol, Tangent]) -> Solution:
    request, run, segments = attempt.request, attempt.run, attempt.segments
    if errors.time is not None and not request.whole:
        # Each decade of a decay adds as much error as a whole run does otherwise.
        in_decay = USUAL_TIME_ERROR * attempt.settings.rtol * min(decades_followed(attempt), MOST_DECADES)
        errors = errors._replace(time=max(errors.time, in_decay))
    estimate = total_error(errors, attempt.settings.rtol)
    faded = () if request.whole else faded_unknowns(attempt)
    times = _reported_times(attempt)
    if (outputs := request.outputs) is not None:
        for segment in segments:
            segment.trajectory.keep_only(outputs)
    causes = [*request.relations, *(request.problem.regions[index] for index in run.events.regions)]
    work = {"runs" if name == "runs" else f"total_{name}": count for name, count in request.work.items()}
    return Solution(
        problem=request.problem,
        t=times,
        status=attempt.status,
        stopped_by=None if run.event is None else causes[run.event],
        stats=run.stats | work,
        error_estimate=estimate,
        settings=request.settings | {"rtol": attempt.settings.rtol},
        errors=errors,
        _grids=attempt.grids,
        _make_evaluator=lambda: evaluator_of(segments),
        _segments=segments,
        _faded=faded,
        _tangents=tangents,
    )


def _reported_times(attempt: Attempt) -> np.ndarray:
    """Return the steps, or the times asked for, on the problem's clock. That may be too coarse for the first steps."""
    request, t0, start = attempt.request, attempt.request.problem.t0, attempt.discretization.start.t
    # A run may have stopped a rounding error short of its end, at a switch.
    end = request.until if attempt.status is Status.FINISHED else t0 + attempt.end
    if request.t_eval is not None:
        return np.array([*(t for t in request.t_eval if t < end - SAME_TIME * abs(end)), end])
    first = t0 + start if (t0 + start) - t0 >= start else math.nextafter(t0 + start, math.inf)
    steps = np.concatenate([[start], *(segment.trajectory.steps for segment in attempt.segments)])
    times = np.minimum(np.maximum(t0 + steps, first), end)
    times[-1] = end
    return times[np.concatenate(([True], times[1:] > times[:-1]))]


def failure_of(attempt: Attempt, errors: Errors) -> SolveError | ProblemError:
    """Say where and why a run failed."""
    failure, run = attempt.failure, attempt.run
    assert failure is not None
    if isinstance(failure, ProblemError):
        return failure
    t, y, _ = run.trajectory.last
    state, index = run.system.unpack(t, y), run.discretization.assembly.index
    values = [f"{scalar.func} = {state[scalar]:.6g}" for scalar in attempt.request.problem.scalars]
    speeds = [i for jet, i in index.items() if jet.dt and jet.unknown in attempt.request.problem.scalars]
    values += [f"{run.system.names[i]} = {y[i]:.3g}" for i in speeds]
    where = f" ({', '.join(values)})" if values else ""
    return rejection(
        attempt, errors, f"the run failed at t = {attempt.request.problem.t0 + t:.9g}{where}: {failure}", failure.reason
    )


def rejection(attempt: Attempt, errors: Errors, message: str, reason: Reason) -> SolveError:
    """Return an error that carries a run, marked so that it cannot pass for a result."""
    solved = replace(solution_of(attempt, errors, {}), status=Status.FAILED) if attempt.run.steps else None
    return SolveError(message, solved, reason)
