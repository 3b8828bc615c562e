"""Solidification beyond Fourier's law.

The reference fronts, all for beta = 10, come from an independent solver written without SymPy: Chebyshev collocation
for Guyer-Krumhansl, and upwinding with Richardson extrapolation for Maxwell-Cattaneo.
"""

import csv
import functools
import json

import numpy as np
import pytest
import sympy as sp

import mol_stefan as ms
from mol_stefan._cli import main
from mol_stefan._solve.accuracy.ladders import Fixed
from mol_stefan._solve.accuracy.plans import rtol_for
from mol_stefan._solve.entry import solve_by_plan
from mol_stefan._solve.request import checked_request
from mol_stefan.models import SeedCrystal
from mol_stefan.models._seed.grids import LAYER_AIM, plan

s = SeedCrystal.front
TIMES = [1, 10, 100]
FOURIER = [1.077857, 1.704239, 4.508992]
GUYER_KRUMHANSL = {(10, 1): [1.00148, 1.33503, 4.3049], (1, 10): [1.5083, 2.1659, 4.7043]}
MAXWELL_CATTANEO = {(1, True): 1.644559, (10, True): 1.277492, (1, False): 1.67455, (10, False): 1.3112}


@functools.cache
def grown(gamma, eta2, jump=True, until=10):
    return SeedCrystal(10, gamma, eta2, jump).solve(until)


def test_fourier():
    assert grown(0, 0, until=100)(s, TIMES) == pytest.approx(FOURIER, abs=1e-6)


def test_equal_groups_give_fouriers_front():
    solution, times = grown(10, 10, until=100), np.geomspace(0.01, 100, 30)
    assert len(solution.problem.fields) == 2
    assert solution(s, times) == pytest.approx(grown(0, 0, until=100)(s, times), abs=1e-6)


@pytest.mark.parametrize("groups", GUYER_KRUMHANSL)
def test_guyer_krumhansl(groups):
    assert grown(*groups, until=100)(s, TIMES) == pytest.approx(GUYER_KRUMHANSL[groups], abs=1e-4)


@pytest.mark.filterwarnings("ignore::mol_stefan.ResolutionWarning")
def test_guyer_krumhansl_comes_closer_on_refinement():
    runs = [SeedCrystal(10, 10, 1).solve(10, grid=ms.Chebyshev(n), rtol=1e-7) for n in (16, 96)]
    coarse, fine = (abs(run(s, 10) - GUYER_KRUMHANSL[10, 1][1]) for run in runs)
    assert fine < 2e-5 < coarse


@pytest.mark.parametrize(("gamma", "jump"), MAXWELL_CATTANEO)
def test_maxwell_cattaneo(gamma, jump):
    solution = grown(gamma, 0, jump)
    assert solution(s, 10) == pytest.approx(MAXWELL_CATTANEO[gamma, jump], abs=1e-4)
    arrival = np.sqrt(gamma)
    assert solution(s, np.linspace(0, 0.9 * arrival, 20)) == pytest.approx(1, abs=1e-5)
    assert solution(s, 1.1 * arrival) > 1.005


def test_maxwell_cattaneo_comes_closer_on_refinement():
    runs = [SeedCrystal(10, 10, 0, False).solve(10, grid=ms.Upwind(n, order=3), rtol=1e-6) for n in (100, 600)]
    coarse, fine = (abs(run(s, 10) - MAXWELL_CATTANEO[10, False]) for run in runs)
    assert fine < coarse / 2


@pytest.mark.parametrize("beta", [10, 0.2])
def test_front_with_the_jump_is_slower_than_the_wave(beta):
    gamma = 4
    solution = SeedCrystal(beta, gamma, 0).solve(6, grid=ms.Upwind(200, order=3), rtol=1e-6)
    speed = solution(s.diff(solution.problem.t), solution.t[::50])
    assert speed.max() < 1 / np.sqrt(gamma)
    assert speed.max() > (0.6 if beta < 1 else 0.05) / np.sqrt(gamma)


def test_small_mean_free_path_tends_to_the_model_with_the_jump():
    fronts = np.array([grown(1, eta2)(s, 10) for eta2 in (0.3, 0.1, 0.03, 0.003)])
    assert fronts[:3] == pytest.approx([1.66268, 1.65061, 1.64636], abs=1e-4)
    gaps = fronts - MAXWELL_CATTANEO[1, True]
    assert (np.diff(gaps) < 0).all()
    assert 0 < gaps[-1] < 3e-4


def test_grid_that_misses_the_layer_warns():
    with pytest.warns(ms.ResolutionWarning):
        SeedCrystal(10, 1, 0.003).solve(10, grid=ms.Chebyshev(96), rtol=1e-6)


def on_grids(seed, grids, until):
    """Solve by the seed's own plan, but with these grids for its ladder."""
    request = checked_request(seed.problem, until)
    own = plan(request, seed.beta, seed.gamma, 1.0)
    return solve_by_plan(
        request, own._replace(ladders=[Fixed([(grid,) for grid in grids], LAYER_AIM, rtol_for(LAYER_AIM))])
    )


def test_ladder_that_misses_the_layer_fails():
    with pytest.raises(ms.SolveError, match="unresolved") as caught:
        on_grids(SeedCrystal(10, 1, 0.003), [ms.Chebyshev(32), ms.Chebyshev(48)], 10)
    assert (caught.value.reason, caught.value.solution.status) == (ms.Reason.UNRESOLVED, "failed")


def test_accuracy_is_met_and_every_error_is_measured():
    solution = SeedCrystal(10, 1, 10).solve(10, accuracy=1e-6)
    assert None not in solution.errors
    assert solution.error_estimate < 1e-5
    assert solution(s, 10) == pytest.approx(GUYER_KRUMHANSL[1, 10][1], abs=5e-5)


def test_front_that_barely_settles_warns():
    with pytest.warns(ms.ResolutionWarning, match="barely resolved"):
        SeedCrystal(0.2, 4).solve(2.2)


def test_wave_too_steep_for_any_grid_is_not_blamed_on_the_problem():
    with pytest.raises(ms.SolveError, match="Use eta2 = 0"):
        SeedCrystal(10, 1, 1e-6).solve(10)

    retreating = SeedCrystal(10, 1, 10)
    retreating.problem = retreating.problem.with_parameters({"beta": -10})
    with pytest.raises(ms.SolveError, match="unresolved: .* the front retreats"):
        retreating.solve(0.1, rtol=1e-5)


@pytest.mark.parametrize("arguments", [(0, 0), (1, 0.3), (1, 0.003), (1, 0, True), (1, 0, False)])
def test_energy_is_conserved(arguments):
    assert SeedCrystal(10, *arguments).energy_defect(grown(*arguments)) < 2e-5


def test_energy_defect_sees_a_wrong_latent_heat():
    seed = SeedCrystal(10)
    (solid,), problem = seed.problem.regions, seed.problem
    stefan = sp.Eq(problem.conditions[0].lhs, 2 * problem.conditions[0].rhs)
    wrong = ms.Problem(problem.t, solid, stefan, problem.initial, problem.parameters)
    assert seed.energy_defect(ms.solve(wrong, 2, grid=ms.Chebyshev(32), rtol=1e-4)) > 0.1


def test_relation_and_kept_times_work_on_a_ladder():
    solution = SeedCrystal(10, 10, 1).solve([s >= GUYER_KRUMHANSL[10, 1][1], 50], t_eval=[1])
    assert solution.status == "stopped"
    assert solution.t == pytest.approx([1, 10], rel=1e-4)


def test_guyer_krumhansl_as_a_plain_problem():
    x, t = sp.symbols("x t")
    T, m, gamma, eta2 = sp.Function("T")(x, t), sp.Function("m")(x, t), 10, 1
    q = (m - eta2 * T.diff(x)) / gamma
    equations = [sp.Eq(T.diff(t), -q.diff(x)), sp.Eq(m.diff(t), -q - T.diff(x))]
    solid = ms.Region(x, 0, s, equations, left=[sp.Eq(T, -1)], right=[sp.Eq(T, 0), sp.Eq(m, 0)])
    problem = ms.Problem(t, [solid], [sp.Eq(10 * s.diff(t), -ms.at(q, s))], {s: 1, T: 0, m: 0})
    assert ms.solve(problem, 100, grid=ms.Chebyshev(48))(s, TIMES) == pytest.approx(GUYER_KRUMHANSL[10, 1], abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 1, 1), "beta must be positive"),
        ((-1, 1, 1), "beta must be positive"),
        ((10, -1, 0), "gamma must be zero or more"),
        ((10, 1, -1e-9), "eta2 must be zero or more"),
        ((10, float("nan"), 0), "gamma"),
        ((10, 0, 1), "small positive gamma"),
        ((10, 1, 0, "no"), "jump must be True or False"),
    ],
)
def test_bad_value_is_named(arguments, message):
    with pytest.raises(ms.ProblemError, match=message):
        SeedCrystal(*arguments)


def test_command(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    line = "seed --gamma 1 --eta2 10 --until 1 --grid chebyshev:48 --rtol 1e-5 --json --out a.csv --plot a.png"
    assert main(line.split()) == 0
    report = json.loads(capfd.readouterr().out)
    assert report["front"] == pytest.approx(GUYER_KRUMHANSL[1, 10][0], abs=1e-4)
    assert (report["status"], report["law"], report["warnings"]) == ("finished", "Guyer-Krumhansl", [])
    with open("a.csv") as file:
        last = list(csv.DictReader(file))[-1]
    assert float(last["front"]) == report["front"]
    assert (tmp_path / "a.png").stat().st_size > 10_000
    assert main(["seed", "--gamma", "-1"]) == 2
    assert "gamma must be zero or more" in capfd.readouterr().err
