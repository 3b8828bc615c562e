"""The estimate covers the true error, and `accuracy` is met or refused."""

import logging

import numpy as np
import pytest
import sympy as sp
from corpus import ASKED_IN_PUBLIC, CASES
from pytest import approx
from stefan import one_phase, one_phase_lambda, s, slab, t, u, x, z

import mol_stefan as ms
from mol_stefan._cli import main

FRONT = 2 * one_phase_lambda(1)
QUICK = [
    "stefan_1e_minus_4",
    "supercooled_099",
    "permafrost_100_millennia",
    "robin_inverse_root_t",
    "cylinder_from_zero",
    "solute_initial_transient",
    "groundwater_mound",
    "radiating_lava_crust",
    "fisher_stefan_invades",
    "gibbs_thomson_sphere",
    "deal_grove",
    "greenspan_necrotic_core",
    "time_to_decay_nine_orders",
    "small_pulse_after_large_load",
]
SETTINGS = [{}, {"accuracy": 1e-3}, {"accuracy": 1e-8}, {"rtol": 1e-6}, {"rtol": 1e-4}]


@pytest.mark.parametrize("options", SETTINGS, ids=str)
@pytest.mark.parametrize("name", QUICK)
def test_the_estimate_covers_the_true_error(name, options):
    case = CASES[name]()
    solution = ms.solve(case.problem, case.until, **options)
    assert case.error(solution) <= 3 * solution.error_estimate + case.certainty
    assert None not in solution.errors
    assert solution.error_estimate >= max(sum(solution.errors), solution.settings["rtol"])
    if "rtol" in options:
        assert solution.settings["rtol"] == options["rtol"]
    else:
        assert solution.error_estimate <= 10 * options.get("accuracy", 1e-6)


@pytest.mark.parametrize("name", ASKED_IN_PUBLIC)
def test_problems_as_newcomers_type_them(name):
    case = CASES[name]()
    assert case.error(ms.solve(case.problem, case.until)) < 1e-5


@pytest.mark.parametrize(
    "options",
    [{"rtol": 1e-6}, {"atol": 1e-5}, {"integrator": "backward-euler:0.01"}, {"integrator": "dae-radau", "rtol": 1e-4}],
    ids=str,
)
def test_a_chosen_error_in_time_is_measured(options):
    solution = ms.solve(one_phase(), 1, **options)
    error = abs(solution(s, t=1) / FRONT - 1)
    assert error / 3 < solution.errors.time < 100 * max(error, 1e-6)
    assert solution.errors.time > solution.errors.start


def test_a_grid_alone_gives_one_run_whose_estimate_allows_for_its_tolerance():
    solution = ms.solve(one_phase(), 1, grid=ms.Chebyshev(16), rtol=1e-6)
    assert (solution.stats["runs"], solution.errors.time, solution.errors.start) == (1, None, None)
    assert abs(solution(s, t=1) / FRONT - 1) < solution.error_estimate


def test_a_grid_with_an_accuracy_is_checked_against_a_finer_one():
    grid = ms.FiniteDifference(40)
    solution = ms.solve(one_phase(), 1, grid=grid, accuracy=1e-4)
    assert solution.grid == grid
    assert solution.errors.space == approx(abs(solution(s, t=1) / FRONT - 1), rel=0.5)
    with pytest.raises(ms.SolveError, match="error in space.*Give a finer grid") as caught:
        ms.solve(one_phase(), 1, grid=grid, accuracy=1e-7)
    assert (caught.value.reason, caught.value.solution.status) == (ms.Reason.UNRESOLVED, "failed")
    assert ms.solve(one_phase(), 1, grid=ms.FiniteDifference(1000), accuracy=1e-7)(s, t=1) == approx(FRONT, rel=1e-6)


def test_a_tolerance_that_rules_the_accuracy_out_is_named():
    with pytest.raises(ms.SolveError, match="error in time.*Tighten rtol"):
        ms.solve(one_phase(), 1, rtol=1e-4, accuracy=1e-7)
    with pytest.raises(ms.SolveError, match="shorten a fixed step"):
        ms.solve(one_phase(), 1, integrator="sdirk:0.2", accuracy=1e-5)
    assert ms.solve(one_phase(), 1, integrator="radau-iia:0.02", accuracy=1e-5)(s, t=1) == approx(FRONT, rel=1e-4)


def test_an_error_in_time_is_not_blamed_on_the_grid():
    """The mode decays to 5e-5 and returns. The negligible source makes the equation depend on position."""
    growth = (sp.pi**2 + 20 * (t - 1)) * u + 1e-30 * sp.cos(x)
    solution = ms.solve(slab(u.diff(t) - u.diff(x, 2) - growth, initial=sp.sin(sp.pi * x)), 2)
    assert solution(u, t=2, x=0.5) == approx(1, rel=1e-6)
    assert solution.grid.n <= 36


def test_the_error_of_a_start_is_measured_and_a_regular_start_has_none():
    flux = one_phase(sp.Eq(u.diff(x), -1 / sp.sqrt(t) - 100))
    assert 0 < ms.solve(flux, 1, accuracy=1e-3).errors.start < 1e-3
    assert ms.solve(slab(initial=sp.sin(sp.pi * x)), 0.1).errors.start == 0


@pytest.mark.parametrize("grid", [None, ms.Chebyshev(16), ms.FiniteDifference(200)], ids=str)
@pytest.mark.parametrize("name", ["stefan_1e_minus_4", "groundwater_mound", "value_after_nine_orders_of_decay"])
def test_t_eval_changes_no_digit(name, grid):
    case = CASES[name]()
    whole, kept = (ms.solve(case.problem, case.until, grid=grid, t_eval=each) for each in (None, [case.until / 1e4]))
    assert case.observable(kept) == case.observable(whole)
    assert (kept.errors, kept.stats) == (whole.errors, whole.stats)


def test_a_narrow_peak_is_found_with_t_eval_too():
    capacity = 1 + sp.exp(-(((z - 1) / 1e-3) ** 2)) / (1e-3 * sp.sqrt(sp.pi))
    problem = ms.Problem(t, [], [capacity * z.diff(t) - 1], {z: 0})
    assert ms.solve(problem, 2.5, t_eval=[1, 2.5])(z, t=2.5) == approx(1.5, rel=1e-6)


def test_reruns_are_logged_and_their_work_is_counted(caplog):
    with caplog.at_level(logging.INFO, "mol_stefan"):
        solution = ms.solve(one_phase(), 1)
    reruns = [message for message in caplog.messages if message.startswith("rerun")]
    assert len(reruns) == solution.stats["runs"] - 1 >= 1
    assert reruns[0].endswith("to refine")
    assert solution.stats["total_steps"] > 1.5 * solution.stats["steps"]


def test_errors_are_saved(tmp_path):
    for grid in (None, ms.Chebyshev(16)):
        solution = ms.solve(one_phase(), 1, grid=grid, t_eval=[0.5])
        solution.save(tmp_path / "run.npz")
        assert ms.load(tmp_path / "run.npz").errors == solution.errors


@pytest.mark.parametrize("accuracy", [0, 1e-13, 1, np.nan, "fine"])
def test_a_bad_accuracy_is_named(accuracy):
    with pytest.raises(ms.ProblemError, match="accuracy must be a number from 1e-12 to 0.1"):
        ms.solve(one_phase(), 1, accuracy=accuracy)


def test_the_command_line_takes_an_accuracy(capfd):
    assert main(["melt", "--accuracy", "1e-3", "--stop-at", "0.5"]) == 0
    assert main(["melt", "--accuracy", "1e-9", "--grid", "chebyshev:8", "--stop-at", "0.5"]) == 1
    assert "Give a finer grid" in capfd.readouterr().err
