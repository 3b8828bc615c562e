"""The rule of error control, on made-up histories."""

import math

import pytest

from mol_stefan._solve.accuracy.decision import (
    Accept,
    Again,
    Levels,
    Outcome,
    Refuse,
    Scope,
    Trial,
    decide,
    partner_for,
)

AIM, LIMIT = 1e-6, 1e-5
FREE = Scope(AIM, Levels(0, 0, 0), Levels(5, 5, 5))
GIVEN_RTOL = Scope(AIM, Levels(0, 1, 0), Levels(5, 1, 5))
SPARE = FREE._replace(needed_above=LIMIT)


def played(world, *scopes):
    """Make up each run that is asked for. Return the last decision and the trials.

    `world` gives a run's true error, or else its outcome and the time that it reaches.
    """
    trials, truths = [], []
    while isinstance(run := decide(trials, scopes, LIMIT), Again):
        assert len(trials) < 30
        found = world(run)
        outcome, truth = found if isinstance(found, tuple) else (Outcome.SOLVED, found)
        partner = partner_for(trials, run.ladder, outcome)
        gap = math.inf if partner is None else abs(truth - truths[partner])
        trials.append(Trial(run, outcome, partner, gap, reached=1 if outcome is Outcome.SOLVED else truth))
        truths.append(truth)
    return run, trials


def converging(first, gain=10):
    return lambda run: first / gain ** min(run.levels.space, run.levels.time)


def test_two_runs_that_agree_are_enough():
    decision, trials = played(converging(1e-6), FREE)
    assert [trial.run.levels for trial in trials] == [(0, 0, 0), (1, 1, 1)]
    assert isinstance(decision, Accept)
    assert decision.trial == 1


def test_one_run_is_enough_where_there_is_no_aim():
    decision, trials = played(converging(1), FREE._replace(aim=None))
    assert (decision, len(trials)) == (Accept(0, (None, None, None)), 1)


@pytest.mark.parametrize("first", [1e-5, 1e-4, 1e-3, 1e-2])
def test_runs_go_on_until_the_aim_is_met(first):
    decision, trials = played(world := converging(first), FREE)
    assert world(trials[decision.trial].run) <= decision.total <= AIM


def test_slow_convergence_is_not_taken_for_fast():
    decision, trials = played(world := converging(1e-4, gain=2), FREE)
    assert world(trials[decision.trial].run) <= 3 * decision.total


def test_a_ladder_that_gains_nothing_is_left_early():
    decision, trials = played(lambda run: 1e-3 * run.levels.space, FREE._replace(last=Levels(50, 50, 5)))
    assert decision.total > LIMIT
    assert len(trials) <= 4


def test_a_given_tolerance_is_kept_and_probed():
    decision, trials = played(lambda run: 1e-3 / 10**run.levels.time, GIVEN_RTOL)
    assert [trial.run.levels.time != 1 for trial in trials] == [trial.run.is_probe for trial in trials]
    assert not trials[decision.trial].run.is_probe
    assert decision.errors[1] == pytest.approx(1e-4, rel=0.1)


def test_a_failure_stands_once_a_finer_run_repeats_it():
    decision, trials = played(lambda run: (Outcome.FAILED, 0.5), FREE, SPARE)
    assert (decision, len(trials)) == (Refuse(1, is_confirmed=True), 2)


def test_failures_that_differ_are_not_confirmed():
    decision, _ = played(lambda run: (Outcome.FAILED, 0.5 / (1 + run.levels.space)), FREE)
    assert isinstance(decision, Refuse)
    assert not decision.is_confirmed


def test_a_coarse_failure_is_outlived():
    decision, _ = played(lambda run: 0.0 if run.levels.space else (Outcome.FAILED, 0.5), FREE)
    assert decision.total == 0


def test_a_lone_success_gives_way_to_finer_failures():
    decision, _ = played(lambda run: (Outcome.FAILED, 0.5) if run.levels.space else 0.0, FREE)
    assert decision == Refuse(2, is_confirmed=True)


def test_a_spare_ladder_is_climbed_only_if_needed():
    assert {trial.run.ladder for trial in played(converging(1e-6), FREE, SPARE)[1]} == {0}
    decision, trials = played(lambda run: 0.0 if run.ladder else (Outcome.OUTGROWN, 0.5), FREE, SPARE)
    assert trials[decision.trial].run.ladder == 1


def test_a_run_that_could_not_be_checked_is_not_preferred():
    def world(run):
        return 0.0 if run.ladder or not run.levels.space else (Outcome.OUTGROWN, 0.5)

    decision, trials = played(world, FREE, SPARE)
    assert trials[decision.trial].run.ladder == 1


def test_a_misguided_run_is_repeated_and_a_timeout_is_final():
    run = Again(0, Levels(1, 1, 1))
    assert decide([Trial(run, Outcome.MISGUIDED)], [FREE], LIMIT) == run
    assert decide([Trial(run, Outcome.TIMED_OUT)], [FREE, SPARE], LIMIT) == Refuse(0, is_confirmed=True)
