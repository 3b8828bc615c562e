"""Whatever is asked of a solution is right to ten times the accuracy, or comes with a warning."""

import functools
import pickle
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.special import erf, erfc
from stefan import heat, one_phase, one_phase_lambda, root, s, slab, slope, t, u, v, x

import mol_stefan as ms
from mol_stefan._solution.resolution import Resolution
from mol_stefan._support.warning import diverted

SWITCH = 0.5
# Neumann's solution, and what a step of the wall from 1 to 2 adds until the front feels it.
EXACT = 1 - sp.erf(x / sp.sqrt(4 * t)) / sp.erf(one_phase_lambda(1)) + sp.erfc(x / sp.sqrt(4 * (t - SWITCH)))
GRIDS = [None, ms.Chebyshev(40), ms.Elements(8, 8), ms.FiniteDifference(200, 4)]
QUANTITIES = {"value": lambda f: f, "slope": lambda f: f.diff(x), "rate": lambda f: f.diff(t)}


@functools.cache
def stepped(grid):
    return solved(one_phase(u - sp.Piecewise((1, t < SWITCH), (2, True))), 1, grid=grid)


def solved(problem, until, **options):
    """A solution whose estimate leaves the limit at its default, however rough its first instants after a jump."""
    with diverted(ms.ResolutionWarning):
        return replace(ms.solve(problem, until, **options), error_estimate=1e-6)


def with_warnings(function, *arguments):
    caught = []
    with diverted(ms.ResolutionWarning, to=caught.append):
        return function(*arguments), caught


# On a mesh that follows the layer, a rate's error is mostly the integrator's, which the check does not see.
@pytest.mark.parametrize(
    ("grid", "quantity"), [(grid, name) for grid in GRIDS for name in QUANTITIES if grid or name != "rate"], ids=str
)
def test_it_warns_when_the_error_is_over_the_limit_and_not_when_far_under(grid, quantity):
    solution, of = stepped(grid), QUANTITIES[quantity]
    assert solution(u, 0.4, 0.3) == approx(1 - erf(0.3 / np.sqrt(1.6)) / erf(one_phase_lambda(1)), abs=1e-6)
    exact, limit = sp.lambdify((t, x), of(EXACT), "scipy"), 1e-5
    for time in SWITCH + np.geomspace(1e-8, 3e-3, 18):
        points = np.geomspace(1e-6, 0.4, 200)
        values, caught = with_warnings(solution, of(u), time, points)
        scale = 2 if quantity == "value" else np.abs(exact(time, points)).max()
        error = np.abs(values - exact(time, points)).max() / scale
        assert caught if error > limit else not caught or error > limit / 100, (time, error)


@pytest.mark.parametrize("is_loaded", [False, True])
@pytest.mark.parametrize(
    "ask",
    [
        lambda solution, time: solution(u, time, 0.01),
        lambda solution, time: solution(slope(position=0), time),
        lambda solution, time: solution(slope(position=0), [0.2, time, 1]),
        lambda solution, time: solution(u.diff(t), time, 0.01),
        lambda solution, time: solution(s.diff(t), time),
        lambda solution, time: solution.profile(u, time),
        lambda solution, time: solution.state(time),
    ],
)
def test_every_way_of_asking_warns(ask, is_loaded):
    solution = stepped(GRIDS[1])
    solution = pickle.loads(pickle.dumps(solution)) if is_loaded else solution
    with pytest.warns(ms.ResolutionWarning, match="at t = 0.50001, .* too thin") as caught:
        ask(solution, SWITCH + 1e-5)
    assert [each.filename for each in caught] == [__file__]
    ask(solution, 0.9)


def test_what_the_layer_does_not_spoil_is_quiet():
    solution, time = stepped(ms.Elements(8, 8)), SWITCH + 1e-5
    assert solution(ms.at(u, 0), time) == approx(2) and solution(u, time, 0) == approx(2)
    assert solution(u, time, 0.8) == approx(float(EXACT.subs({x: 0.8, t: time})), abs=1e-6)
    assert solution(s.diff(t), time) == approx(one_phase_lambda(1) / np.sqrt(time), rel=1e-5)


@pytest.mark.parametrize("grid", GRIDS, ids=str)
def test_the_list_of_steps_and_plots_are_quiet(grid):
    solution = stepped(grid)
    assert solution(slope(position=0) + s.diff(t)).shape == solution(u, solution.t, 0).shape
    assert solution.plot_fronts(slope(position=0)).axes and solution.plot_map().axes


def test_times_in_t_eval_are_asked_for():
    solution = solved(stepped(GRIDS[1]).problem, 1, grid=GRIDS[1], t_eval=[SWITCH + 1e-5])
    with pytest.warns(ms.ResolutionWarning, match="too thin"):
        solution(slope(position=0))


def test_a_position_of_a_front_is_not_checked(monkeypatch):
    monkeypatch.delattr(Resolution, "_doubts")
    assert stepped(GRIDS[1])(s, SWITCH + 1e-5) > 0


def test_a_speed_soon_after_a_quench():
    layer = ms.Region(x, 0, s, [heat()], [u.diff(x)], [u])
    solution = ms.solve(ms.Problem(t, [layer], [s.diff(t) + slope()], {s: 1, u: 1}), 1)
    factor = root(lambda k: np.sqrt(np.pi) * k * np.exp(k * k) * erfc(-k) - 1)
    for time in np.geomspace(1e-9, 1e-2, 8):
        speed, caught = with_warnings(solution, s.diff(t), time)
        assert (caught and time < 1e-6) or speed == approx(factor / np.sqrt(time), rel=1e-5)


def test_a_field_of_nothing_but_noise_is_quiet():
    noise = 1e-17 * sp.sin(1e3 * x) * u
    both = ms.Region(x, 0, 1, [heat(), v.diff(t) - noise], [u], [u])
    solution = solved(ms.Problem(t, [both], initial={u: sp.sin(sp.pi * x), v: 0}), 0.1, grid=ms.Chebyshev(16))
    assert solution(v + v.diff(x), 0.05, 0.3) == approx(0, abs=1e-12)


def test_the_limit_follows_the_accuracy():
    solution = solved(slab(left=u - sp.Heaviside(t - SWITCH)), 1, grid=ms.Chebyshev(40))
    assert with_warnings(solution, u, SWITCH + 1e-4, 0.01)[1]
    replace(solution, settings={**solution.settings, "accuracy": 1e-2})(u, SWITCH + 1e-4, 0.01)
