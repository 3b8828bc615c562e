"""The one loop that makes runs. `decide` says which, and each is compared with an earlier one."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

from mol_stefan._errors import Reason, SolveError
from mol_stefan._solve.attempt import Attempt, Guesses, Settings, run_once
from mol_stefan._solve.corrections import checked, correction_for
from mol_stefan._solve.guards.sources import find_unsampled_sources
from mol_stefan._solve.request import Request
from mol_stefan._solve.result import least_time_error
from mol_stefan._solve.seeds import seed_error, stillborn_width
from mol_stefan.integrators._registry import is_adaptive

from .decision import Accept, Again, Outcome, Refuse, Trial, decide, partner_for
from .norm import difference, start_difference
from .plans import Plan

log = logging.getLogger("mol_stefan")

MOST_CORRECTIONS = 6  # Of one run: each once, and some twice.

Made = Attempt | SolveError
"""A run, or the reason why it had no start."""


class Controlled(NamedTuple):
    """The final `decision`, and the trial that it names with its `run`."""

    decision: Accept | Refuse
    trial: Trial
    run: Made


def controlled(request: Request, plan: Plan) -> Controlled:
    """Make runs until one is accepted, or a failure stands."""
    trials, runs, guesses = list[Trial](), dict[int, Made](), Guesses()
    scopes = [ladder.scope for ladder in plan.ladders]
    if request.atol is not None or not is_adaptive(request.integrator):  # The error in time is not set by rtol.
        scopes = [scope._replace(safe_time=math.inf) for scope in scopes]
    while isinstance(decision := decide(trials, scopes, plan.limit), Again):
        ladder, repeats = plan.ladders[decision.ladder], sum(trial.run == decision for trial in trials)
        # A run goes on from what the last one on its ladder has found out about the mesh.
        earlier = (runs[k] for k in sorted(runs, reverse=True) if trials[k].run.ladder == decision.ladder)
        last = next((run for run in earlier if isinstance(run, Attempt) and not run.has_outgrown_its_mesh), None)
        if not (repeats or decision.is_probe):
            guesses = guesses._replace(least_seed=0.0)  # A finer grid may do with a narrower seed.
        settings = ladder.settings(request, decision, guesses, last)
        if trials and not repeats:
            log.info("rerun with %s, to %s", settings, "measure an error" if decision.is_probe else "refine")
        run = _made(request, settings, plan)
        may_correct = not decision.is_probe and repeats < MOST_CORRECTIONS
        correction = correction_for(run) if may_correct and isinstance(run, Attempt) else None
        guesses = correction.guesses if correction else guesses
        is_only_a_check = not (plan.is_single_run or partner_for(trials, decision.ladder, Outcome.SOLVED) is not None)
        if correction and (correction.spoils_run or not is_only_a_check):
            trial = Trial(decision, Outcome.MISGUIDED)
            log.info("rerun, as %s", correction.reason)
        else:
            run = checked(run) if isinstance(run, Attempt) and not decision.is_probe else run
            trial = _judged(decision, run, plan, trials, runs)
        if not decision.is_probe or trial.outcome is Outcome.TIMED_OUT:
            runs[len(trials)] = run
        trials.append(trial)
        # Only the last run with each outcome can be needed again.
        latest = {
            (trials[k].run.ladder, trials[k].outcome): k for k in runs if trials[k].outcome is not Outcome.MISGUIDED
        }
        runs = {k: runs[k] for k in runs if k in latest.values() or k == len(trials) - 1}
    return Controlled(decision, trials[decision.trial], runs[decision.trial])


def _made(request: Request, settings: Settings, plan: Plan) -> Made:
    try:
        return run_once(request, settings, request.outputs if plan.is_single_run else None)
    except SolveError as no_start:
        return no_start


def _judged(step: Again, run: Made, plan: Plan, trials: Sequence[Trial], runs: dict[int, Made]) -> Trial:
    """Sum a run up, with its difference from its partner."""
    if not isinstance(run, Attempt):
        return Trial(step, Outcome.TIMED_OUT if run.reason is Reason.TIMEOUT else Outcome.FAILED)
    outcome = _outcome(run, step)
    number = partner_for(trials, step.ladder, outcome)
    other = None if number is None else runs[number]
    if outcome is not Outcome.SOLVED:
        # If the count of boundary conditions was wrong, how far the run got says nothing.
        trial = Trial(step, outcome, number, reached=run.end if run.reason and run.run.steps else 0.0)
        if step.is_probe or not (isinstance(other, Attempt) and other.run.steps and run.run.steps):
            return trial
        return trial._replace(gap=difference(other, run, plan.watched, run.reason is not Reason.MAX_STEPS))
    if plan.is_single_run:
        return Trial(step, outcome)
    in_space = math.inf if find_unsampled_sources(run).any() else seed_error(run)
    trial = Trial(step, outcome, number, floors=(in_space, least_time_error(run)), reached=run.end)
    if number is None or not isinstance(other, Attempt):
        return trial
    rough, fine = (other, run) if step.levels >= trials[number].run.levels else (run, other)
    gap = difference(rough, fine, plan.watched)
    if step.is_probe and step.levels.space != trials[number].run.levels.space:
        gap = in_space + plan.ladders[step.ladder].error_in_space(gap)
    log.info("it differs from the run before by %.1e", gap)
    return trial._replace(gap=gap, start_gap=start_difference(rough, fine))


def _outcome(run: Attempt, step: Again) -> Outcome:
    if run.reason is Reason.TIMEOUT:
        return Outcome.TIMED_OUT
    if run.has_outgrown_its_mesh:
        return Outcome.OUTGROWN
    return Outcome.FAILED if run.failure or (step.is_probe and stillborn_width(run) is not None) else Outcome.SOLVED
