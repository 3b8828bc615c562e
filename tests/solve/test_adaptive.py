"""Problems that need a mesh to follow them, at the default settings."""

import itertools
import warnings

import numpy as np
import pytest
import sympy as sp
from corpus import CASES
from pytest import approx
from scipy.integrate import quad
from stefan import heat, s, slab, slope, t, u, x

import mol_stefan as ms

HARD = [name for name, build in CASES.items() if build.__module__.split(".")[1] in ("layers", "jumps", "events")]
SLOW = {"colloid_at_peclet_100", "carbon_partition", "narrow_source_that_travels", "growing_cell_polarity"}
p = sp.Symbol("p")


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in HARD])
def test_a_hard_problem_is_right(name):
    case = CASES[name]()
    assert case.error(ms.solve(case.problem, case.until)) < 1e-5 + case.certainty


@pytest.fixture(scope="module")
def switched():
    """The wall of an insulated rod is raised to p at t = 1/2."""
    rod = slab(left=u - p * sp.Heaviside(t - 0.5), right=u.diff(x), parameters={p: 2})
    return ms.solve(rod, 1, sensitivities=[p])


def after_switch(points, time):
    k = np.pi * (np.arange(3000) + 1 / 2)
    return 2 - 4 * np.sin(np.multiply.outer(points, k)) @ (np.exp(-(k**2) * (time - 0.5)) / k)


def test_segments_follow_one_another(switched):
    segments = switched.raw.segments
    assert len(segments) > 1
    assert all(later.t[0] == approx(earlier.t[-1]) for earlier, later in itertools.pairwise(segments))


@pytest.mark.parametrize("delay", [1e-5, 1e-3, 0.5])
def test_values_are_right_soon_after_a_switch(switched, delay):
    points = np.array([0.1, 0.5, 1]) * np.sqrt(delay)
    assert switched(u, t=0.5 + delay, x=points) == approx(after_switch(points, 0.5 + delay), abs=1e-5)


def test_a_sensitivity_crosses_segments_and_is_saved(switched, tmp_path):
    switched.save(tmp_path / "run.npz")
    for each in (switched, ms.load(tmp_path / "run.npz")):
        assert each.sensitivity(u, p, t=0.6, x=0.3) == approx(after_switch(0.3, 0.6) / 2, rel=1e-5)


def test_the_reported_grid_serves_again_and_is_never_changed(switched):
    again = ms.solve(switched.problem, 1, grid=switched.grid)
    assert len(again.raw.segments) == 1
    assert again(u, t=0.501, x=0.02) == approx(after_switch(0.02, 0.501), abs=1e-5)


@pytest.mark.parametrize("weight", [sp.sin(15 * sp.pi * x), sp.exp(-(((x - 0.5) / 0.01) ** 2)), sp.Heaviside(x - 0.3)])
def test_an_integral_resolves_its_own_weight(switched, weight):
    function = sp.lambdify(x, weight)
    exact = quad(lambda point: function(point) * after_switch(point, 1), 0, 1, points=[0.3, 0.45, 0.55], limit=200)[0]
    assert switched(sp.Integral(weight * u, (x, 0, 1)), t=1) == approx(exact, rel=1e-5)


def test_an_integral_over_time_resolves_its_own_switches(switched):
    assert switched.integral(sp.Heaviside(t - 0.0623)) == approx(0.9377, rel=1e-9)
    assert switched.integral(sp.Piecewise((0, t < 0.7), (1, t < 0.7001), (0, True))) == approx(1e-4, rel=1e-9)
    assert switched.integral(sp.Piecewise((1, abs(t - 0.7) < 1e-3), (0, True))) == approx(2e-3, rel=1e-9)
    assert switched.integral(sp.Max(t - 0.7123, 0)) == approx(0.2877**2 / 2, rel=1e-7)
    assert switched.integral(sp.floor(t + 0.3123)) == approx(0.3123, rel=1e-7)


def test_an_integral_resolves_its_own_function_of_a_field():
    line = ms.solve(slab(right=u - 1, initial=x), 1)
    assert line(sp.Integral(sp.exp(-(((u - 0.4) / 0.01) ** 2)), (x, 0, 1)), t=1) == approx(np.sqrt(np.pi) / 100)
    assert line(sp.Integral(u**200, (x, 0, 1)), t=1) == approx(1 / 201)
    bent = ms.solve(slab(u.diff(x, 2) + sp.Heaviside(x - 0.5), right=u - 1), 1)
    assert bent(sp.Integral(sp.Heaviside(u - 0.3), (x, 0, 1)), t=1) == approx(11 / 15)


@pytest.mark.parametrize("pole", [1 / (t**2 - t / 10 + sp.Rational(1, 400)), sp.tan(2 * t) ** 2])
def test_a_double_pole_is_no_number(switched, pole):
    with pytest.raises(ms.ProblemError, match="diverges"):
        switched.integral(pole)


def test_the_heat_before_the_start_counts_on_a_half_line():
    half_line = ms.Region(x, 0, sp.oo, [heat()], [u - 1], [u])
    solution = ms.solve(ms.Problem(t, [half_line], initial={u: 0}), 1, grid=ms.Elements(24))
    assert solution.integral(-ms.at(u.diff(x), 0)) == approx(2 / np.sqrt(np.pi), rel=3e-6)


@pytest.mark.parametrize("k", [sp.Piecewise((1, x <= 0.4), (5, True)), 1 + 4 * sp.Heaviside(x - 0.4)])
def test_the_flux_is_right_at_an_interface(k):
    solution = ms.solve(slab(sp.Derivative(k * u.diff(x), x), right=u - 1), 1)
    assert solution(k * u.diff(x), t=1, x=[0, 0.4, 1]) == approx(1 / 0.52, rel=1e-9)


def test_a_switch_at_the_very_end_is_not_felt():
    rod = ms.Region(x, 0, 1, [heat()], [u - sp.Piecewise((1, t < 3000), (0, True))], [u])
    solution = ms.solve(ms.Problem(t, [rod], initial={u: 1 - x}, t0=2797.5653691142347), 3000)
    assert solution(ms.at(u.diff(x), 0), t=3000) == approx(-1)


def test_a_pulse_before_the_usual_start_is_not_lost():
    """The flux melts a layer at once, and all of its heat ends up as latent heat."""
    flux = 1 + sp.Piecewise((1e9, t < 1e-10), (0, True))
    layer = ms.Region(x, 0, s, [heat()], [u.diff(x) + flux], [u])
    solution = ms.solve(ms.Problem(t, [layer], [s.diff(t) + slope()], {s: 0}), 1)
    assert solution(s + sp.Integral(u, (x, 0, s)), t=1) == approx(1.1, rel=1e-5)


@pytest.mark.parametrize("frequency", [10, 14])
def test_a_wave_with_no_sharp_front_is_resolved(frequency):
    channel = ms.Region(x, 0, 1, [u.diff(t) + u.diff(x)], [u - sp.sin(frequency * t) ** 4], [])
    solution = ms.solve(ms.Problem(t, [channel], initial={u: 0}), 1)
    assert solution(u, t=1, x=0.4) == approx(np.sin(0.6 * frequency) ** 4, abs=1e-5)


def test_no_run_changes_the_warning_filters(monkeypatch):
    problem = slab(right=u - 1, initial=sp.Heaviside(x - 0.3))
    ms.solve(problem, 0.1)  # SymPy changes them as it derives.
    monkeypatch.setattr(warnings, "_filters_mutated", pytest.fail)
    assert ms.solve(problem, 0.1).status == "finished"
