"""Choose a route to each tangent, and measure its error as that of a solution is measured: by a finer run.

The two runs differ in their grids, their tolerance, their start, their steps in time and their step in the parameter.
The finer one gives the tangent, and the difference is its estimated error.
"""

from __future__ import annotations

import functools
import itertools
import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from mol_stefan._errors import ProblemError, Reason, SolveError
from mol_stefan._problem import Problem, structure_of
from mol_stefan._run.safeguards import Safeguard
from mol_stefan._run.trajectory import SAME_TIME
from mol_stefan._solution import Status
from mol_stefan._solution.errors import Errors
from mol_stefan._solution.sensitivity.access import parameter_named
from mol_stefan._solution.sensitivity.tangent import AIM, Tangent, direction_of
from mol_stefan._solve.attempt import Attempt, Settings, run_once, start_fraction
from mol_stefan._solve.guards.sources import moves_a_corner
from mol_stefan._solve.request import TIGHTEST_RTOL, ends_of_run
from mol_stefan._solve.result import failure_of
from mol_stefan._space.grids import refined, scheme_of
from mol_stefan.integrators._registry import resolve

from .course import Sampled
from .jumps import can_jump, has_jumps
from .linearised import linearised, residual_steps
from .norm import Pair, with_errors
from .reruns import Reruns

log = logging.getLogger("mol_stefan")

LINEARISED_RTOL, RERUN_RTOL = 1e-9, 1e-11  # The loosest that serve. Differences magnify the error of their runs.
# From one run to the next, each error falls by a factor of two at least, so that the difference bounds what is left.
TOLERANCE_RATIO, START_RATIO, STEP_RATIO = 3, 5, 2
# A tangent may change where the solution rests and takes long steps. Even elsewhere, those few cause most of its error.
LEAST_STEPS, LEAST_FINE_STEPS = 30, 160
MOST_REFINEMENTS = 3
STALLED = 0.5  # An error that falls by less than this factor will not be cured by another refinement.


def checked_parameters(problem: Problem, given: Any) -> tuple[sp.Symbol, ...]:
    """Return the symbols that ``sensitivities=`` names."""
    if given is None:
        return ()
    names = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    parameters = tuple(dict.fromkeys(parameter_named(problem, name) for name in names))
    for parameter in parameters:
        if problem.parameters[parameter] == 0:
            other = problem.with_parameters({parameter: direction_of(parameter, 0) * math.ulp(1)})
            if structure_of(other).expressions != structure_of(problem).expressions:
                raise ProblemError(
                    f"{parameter} = 0 removes a leading derivative, so the solution need not be differentiable in it"
                    " there: give it a small value instead"
                )
    return parameters


def tangents_of(result: Attempt, parameters: Sequence[sp.Symbol], until: Any) -> dict[sp.Symbol, Tangent]:
    """Return each parameter's tangent, with its error. Raise `SolveError` if there is none at all."""
    _check_corners_stay(result, parameters)
    result = _on_one_mesh(result)
    problem, best = result.request.problem, dict[sp.Symbol, Tangent]()

    def end_at(parameter: sp.Symbol, value: float) -> float:
        return ends_of_run(problem.with_parameters({parameter: value}), until)[0]

    steps = dict(zip(parameters, residual_steps(result, parameters), strict=True))
    if smooth := {p: steps[p] for p in parameters if _ends_smoothly(result) and not can_jump(problem, p)}:
        best |= _by_linearising(result, smooth, functools.partial(_end_change, problem, until))
    ladder = _Ladder(result, RERUN_RTOL)
    for parameter in parameters:
        if parameter not in best or not best[parameter].error <= AIM:
            log.info("differences of runs, for the sensitivity to %s", parameter)
            _keep_better(best, _by_rerunning(ladder, parameter, steps[parameter], functools.partial(end_at, parameter)))
        if parameter not in best:
            raise SolveError(
                f"there is no sensitivity to {parameter}: a run with a slightly different value fails, or ends for"
                " another cause",
                reason=Reason.UNRESOLVED,
            )
    if (times := result.request.outputs) is not None:
        best = {parameter: tangent.keeping(np.append(times, result.end)) for parameter, tangent in best.items()}
    return {parameter: best[parameter] for parameter in parameters}


class _Ladder:
    """Ever finer runs of a problem, from one on the grids of `result` at `rtol` or less. Each is made once."""

    def __init__(self, result: Attempt, rtol: float) -> None:
        request, settings = result.request, result.settings
        self._request = replace(request, integrator=resolve("ida"), atol=None, safeguards=frozenset(Safeguard))
        first = replace(
            _with_steps_under(settings, math.inf if result.run.steps > LEAST_STEPS else result.end / LEAST_STEPS),
            rtol=min(settings.rtol, rtol),
            start_fraction=min(settings.start_fraction, start_fraction(rtol)),
            integrator=self._request.integrator,
        )
        is_whole = result.run.trajectory.states.t.size > result.run.steps
        is_usable = first == settings and is_whole and request.integrator.name == "ida" and request.atol is None
        self._result, self._settings = result, [first]
        self._runs: dict[int, Attempt | None] = {0: result} if is_usable else {}
        for _ in range(MOST_REFINEMENTS):
            self._settings.append(_refined(self._settings[-1], result.end))

    def pairs(self) -> Iterator[tuple[Attempt, Attempt]]:
        """Yield each run with the next, for as long as both succeed."""
        for rung in range(MOST_REFINEMENTS):
            if not ((rough := self._run(rung)) and (fine := self._run(rung + 1))):
                return
            yield rough, fine

    def _run(self, rung: int) -> Attempt | None:
        if rung not in self._runs:
            try:
                run = run_once(self._request, self._settings[rung])
            except SolveError:
                run = None
            if run and run.reason is Reason.TIMEOUT:
                raise failure_of(run, Errors())
            self._runs[rung] = run if run and not run.failure and run.run.event == self._result.run.event else None
        return self._runs[rung]


def _refined(settings: Settings, end: float) -> Settings:
    return replace(
        _with_steps_under(settings, min(settings.guesses.max_step / STEP_RATIO, end / LEAST_FINE_STEPS)),
        grids=tuple(map(refined, settings.grids)),
        rtol=max(settings.rtol / TOLERANCE_RATIO, TIGHTEST_RTOL),
        start_fraction=settings.start_fraction / START_RATIO,
    )


def _with_steps_under(settings: Settings, longest: float) -> Settings:
    return replace(settings, guesses=settings.guesses._replace(max_step=min(settings.guesses.max_step, longest)))


def _check_corners_stay(result: Attempt, parameters: Sequence[sp.Symbol]) -> None:
    """A break would stay behind as its jump moved, and no refinement would show the error of that."""
    model = result.discretization.assembly.model
    for (region, grid), parameter in itertools.product(enumerate(result.grids), parameters):
        if scheme_of(grid).joints.size and moves_a_corner(model, region, parameter):
            raise ProblemError(
                f"there is no sensitivity to {parameter} on elements, as it moves a jump or a kink inside"
                f" {model.structure.regions[region].label}: end a region there, with conditions on the value and the"
                " flux"
            )


def _on_one_mesh(result: Attempt) -> Attempt:
    """Return a run on fixed grids, as a tangent needs: this one, or its like on grids that cover all its meshes."""
    settings = replace(result.settings, grids=result.grids, resolution=None)
    if len(result.segments) == 1:
        return replace(result, settings=settings, instants=())
    again = run_once(result.request, settings)
    if again.failure:
        raise failure_of(again, Errors())
    return again


def _ends_smoothly(result: Attempt) -> bool:
    """A region may close at an infinite speed, and a relation may be met by a jump: its own, or that at a switch."""
    if result.status is not Status.STOPPED or result.run.event is None:
        return result.status is Status.FINISHED
    is_at_switch = result.end >= result.run.t_end * (1 - SAME_TIME)
    return not (is_at_switch or has_jumps(result.request.relations[result.run.event]))


def _end_change(problem: Problem, until: Any, parameter: sp.Symbol) -> float:
    """Return the derivative of the earliest time in `until`, which may be written in the parameters."""
    end = ends_of_run(problem, until)[0]
    for item in until if isinstance(until, list | tuple) else [until]:
        if isinstance(item, sp.Expr) and item.has(parameter) and ends_of_run(problem, item)[0] == end:
            return float(item.diff(parameter).xreplace(problem.parameters))
    return 0.0


def _by_linearising(
    result: Attempt, steps: dict[sp.Symbol, float], end_change: Callable[[sp.Symbol], float]
) -> dict[sp.Symbol, Tangent]:
    def checked(pair: Pair, tangents: Sequence[Tangent]) -> list[Tangent]:
        own = {tangent.parameter: steps[tangent.parameter] for tangent in tangents}
        checks = linearised(pair.rough, {p: STEP_RATIO * step for p, step in own.items()}, end_change)
        return [
            with_errors(pair, check, tangent, _is_felt(tangent, step))
            for check, tangent, step in zip(checks, tangents, own.values(), strict=True)
        ]

    best, open_steps = dict[sp.Symbol, Tangent](), steps
    for rough, fine_run in _Ladder(result, LINEARISED_RTOL).pairs():
        fine = Sampled(fine_run)
        try:
            # The quick check overstates the error some tenfold, so one that fails it gets the full check.
            tangents = linearised(fine, open_steps, end_change)
            tangents = checked(Pair(Sampled(rough, is_check=True, is_quick=True), fine), tangents)
            best |= {tangent.parameter: tangent for tangent in tangents if tangent.error <= AIM}
            if doubtful := [tangent for tangent in tangents if not tangent.error <= AIM]:
                doubtful = checked(Pair(Sampled(rough, is_check=True), fine), doubtful)
        except ProblemError:  # A step in a parameter has made the initial values ill-formed.
            break
        open_steps = {each.parameter: steps[each.parameter] for each in doubtful if _keep_better(best, each)}
        if not open_steps:
            break
    return best


def _by_rerunning(
    ladder: _Ladder, parameter: sp.Symbol, residual_step: float, end_at: Callable[[float], float]
) -> Tangent | None:
    best, step, check = dict[sp.Symbol, Tangent](), 0.0, None
    for rough_run, fine_run in ladder.pairs():
        rough, fine = Sampled(rough_run), Sampled(fine_run)
        if check is None:
            reruns = Reruns(rough, parameter, end_at)
            check = reruns.tangent(step := reruns.suitable_step(residual_step))
        step /= math.sqrt(STEP_RATIO)
        if check is None or (tangent := Reruns(fine, parameter, end_at).tangent(step)) is None:
            break
        if not _keep_better(best, with_errors(Pair(rough, fine), check, tangent, _is_felt(tangent, residual_step))):
            break
        check = tangent
    return best.get(parameter)


def _is_felt(tangent: Tangent, residual_step: float) -> bool:
    return abs(residual_step) < abs(tangent.problem.parameters[tangent.parameter])


def _keep_better(best: dict[sp.Symbol, Tangent], tangent: Tangent | None) -> bool:
    """Keep a tangent that is the best so far. Return whether a finer one is needed, and likely to be better."""
    if tangent is None or not math.isfinite(tangent.error):
        return False
    before = best[tangent.parameter].error if tangent.parameter in best else math.inf
    log.info("the estimated error of the sensitivity to %s is %.1e", tangent.parameter, tangent.error)
    if tangent.error < before:
        best[tangent.parameter] = tangent
    return AIM < tangent.error < STALLED * before
