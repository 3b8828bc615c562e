"""How runs end, what they report, and what a solution can evaluate."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.special import erf
from stefan import heat, one_phase, one_phase_lambda, s, slab, slope, t, u, v, x, z

import mol_stefan as ms
from mol_stefan.derive import front_fix

LAM = one_phase_lambda(1)


@pytest.fixture(scope="module")
def solution():
    return ms.solve(one_phase(), 1)


@pytest.mark.parametrize(
    ("until", "time"),
    [
        (s >= 2, 1 / LAM**2),
        (2 < s, 1 / LAM**2),  # noqa: SIM300
        (sp.Eq(s, 2), 1 / LAM**2),
        (s >= 1e-7, (5e-8 / LAM) ** 2),
        (s >= 1e6, (5e5 / LAM) ** 2),
        (s.diff(t) <= 0.1, 100 * LAM**2),
        (slope(u, 0) >= -1, 1 / (np.pi * erf(LAM) ** 2)),
        ([s >= 2, s >= 1, 100], 0.25 / LAM**2),
        ((s >= 1) & (t >= 3), 3),
        ((s >= 1) | (t >= 3), 0.25 / LAM**2),
    ],
    ids=str,
)
def test_relations_end_a_run(until, time):
    result = ms.solve(one_phase(), until)
    assert result.t[-1] == approx(time, rel=2e-6, abs=0)
    assert result.status == "stopped"
    assert result.stopped_by == (until[1] if isinstance(until, list) else until)


@pytest.mark.parametrize("atol", [1e-7, 1e-13])
def test_one_absolute_tolerance_serves_a_newborn_layer(atol):
    from mol_stefan.models import Particle

    assert ms.solve(one_phase(), 1, rtol=1e-8, atol=atol)(s, t=1) == approx(2 * LAM, rel=1e-6)
    assert Particle().solve(0.1, rtol=1e-9, atol=atol).solution.t[-1] == approx(5.66034168927, rel=1e-6)


def test_a_time_ends_a_run():
    for until in ([s >= 2, 0.5], t >= 0.5, sp.Rational(1, 2)):
        result = ms.solve(one_phase(), until)
        assert (result.status, result.stopped_by, result.t[-1]) == ("finished", None, 0.5)


@pytest.mark.parametrize("until", [10, sp.oo, s >= 5], ids=str)
def test_a_region_that_closes(until):
    """All the heat that enters melts the slab or warms the liquid."""
    liquid = ms.Region(x, 0, s, [heat()], [u.diff(x) + 1], [u])
    solid = ms.Region(x, s, 1, [heat(v)], [v], [v.diff(x)])
    result = ms.solve(ms.Problem(t, [liquid, solid], [s.diff(t) + slope() - slope(v)], {s: 0, v: -(x**2) / 4}), until)
    assert (result.status, result.stopped_by) == ("closed", solid)
    assert result(s + sp.Integral(u, (x, 0, s)) - t, t=result.t[-1]) == approx(-1 / 12, abs=1e-6)
    assert result(s, t=result.t[-1]) == approx(1, abs=1e-5)


def test_a_region_that_closes_at_infinite_speed():
    layer = ms.Region(x, 0, s, [u.diff(x, 2)], [u + 1], [u])
    result = ms.solve(ms.Problem(t, [layer], [s.diff(t) + slope()], {s: 1}), 1)
    assert (result.status, result.t[-1]) == ("closed", approx(0.5, rel=1e-6))


def test_a_sphere_that_freezes_to_its_centre():
    shell = ms.Region(x, s, 1, [sp.Eq(u.diff(t), u.diff(x, 2) + 2 / x * u.diff(x))], [u], [u + 1])
    result = ms.solve(ms.Problem(t, [shell], [1e4 * s.diff(t) - slope()], {s: 1}), s <= 1e-3)
    assert result.t[-1] == approx(1e4 / 6 + 1 / 6, rel=2e-5)


@pytest.mark.parametrize("until", [1, [1, s <= 0]], ids=str)
def test_a_drop_that_evaporates_away(until):
    gas = ms.Region(x, s, sp.oo, [(x**2 * u.diff(x)).diff(x)], [u - 1], [u])
    result = ms.solve(ms.Problem(t, [gas], [s.diff(t) - slope()], {s: 1}), until)
    assert (result.status, result.t[-1]) == ("closed", approx(0.5, rel=1e-6))


def test_a_shell_that_freezes_all_the_way_in():
    shell = ms.Region(x, s, 1, [sp.Eq(u.diff(t), u.diff(x, 2) + 2 / x * u.diff(x))], [u], [u + 1])
    result = ms.solve(ms.Problem(t, [shell], [1e4 * s.diff(t) - slope()], {s: 1}), 1e4)
    assert (result.status, result.t[-1]) == ("closed", approx(1e4 / 6 + 1 / 6, rel=1e-5))


def test_early_times_of_a_very_long_run():
    modes = np.arange(1, 40, 2) * np.pi
    exact = np.sum(4 / modes * np.sin(modes / 2) * np.exp(-0.1 * modes**2))
    assert ms.solve(slab(initial=1), 1e8)(u, t=0.1, x=0.5) == approx(exact, abs=2e-6)


def test_a_source_that_sweeps_past_is_not_lost():
    heated = slab(u.diff(t) - u.diff(x, 2) - 1e3 * sp.exp(-100 * (x - 100 * (t - 5.123)) ** 2), u.diff(x), u.diff(x))
    assert ms.solve(heated, 10)(u, t=10, x=0.5) == approx(np.sqrt(np.pi), rel=1e-5)


@pytest.mark.parametrize("depth", [1e-3, 2e-5, 1e-5, 1e-7])
def test_a_source_in_a_thin_skin_is_not_lost(depth):
    heated = slab(u.diff(t) - u.diff(x, 2) - sp.exp(-x / depth) / depth, u.diff(x), u.diff(x))
    assert ms.solve(heated, 1)(sp.Integral(u, (x, 0, 1)), t=1) == approx(1, rel=1e-5)


def test_a_narrow_apparent_heat_capacity_is_not_stepped_over():
    capacity = 1 + sp.exp(-(((z - 1) / 1e-3) ** 2)) / (1e-3 * sp.sqrt(sp.pi))
    assert ms.solve(ms.Problem(t, [], [capacity * z.diff(t) - 1], {z: 0}), 2.5)(z, t=2.5) == approx(1.5, rel=1e-6)


def test_the_tolerance_is_tightened_where_errors_are_magnified():
    """The mode decays to 5e-5 of its size, and then grows back."""
    problem = slab(u.diff(t) - u.diff(x, 2) - (sp.pi**2 + 20 * (t - 1)) * u, initial=sp.sin(sp.pi * x))
    assert ms.solve(problem, 2)(u, t=2, x=0.5) == approx(1, rel=1e-5)


def test_a_failed_run_says_where_and_carries_its_start():
    problem = ms.Problem(t, [], [z.diff(t) - z**2], {z: 1})
    with pytest.raises(ms.SolveError, match=r"failed at t = (0\.99999|1\b).*z = ") as caught:
        ms.solve(problem, 2)
    assert caught.value.solution.status == "failed"
    assert caught.value.solution(z, t=0.5) == approx(2, rel=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"max_steps": 20}, "limit of 20 steps"), ({"timeout": 1e-9}, "timed out")],
)
def test_limits(options, message):
    with pytest.raises(ms.SolveError, match=message) as caught:
        ms.solve(one_phase(), 1, **options)
    assert caught.value.solution.t[-1] < 1


def test_a_relation_that_is_never_met():
    with pytest.raises(ms.SolveError, match="ever met"):
        ms.solve(slab(initial=sp.sin(sp.pi * x)), slope(u, 0) >= 5)


def test_a_layer_that_cannot_grow():
    with pytest.raises(ms.SolveError, match="grows from zero thickness"):
        ms.solve(one_phase(sp.Eq(u.diff(x), 1)), 1)


def test_an_ill_posed_front_gives_no_result():
    """Below unit undercooling, a planar front without kinetics has no solution."""
    bath = ms.Region(x, s, sp.oo, [heat()], [u], [u + 1.5])
    with pytest.raises(ms.SolveError):
        ms.solve(ms.Problem(t, [bath], [s.diff(t) + slope()], {s: 0, u: -1.5}), 1, max_steps=3000)


def test_nothing_is_printed(capfd):
    with pytest.raises(ms.SolveError):
        ms.solve(ms.Problem(t, [], [z.diff(t) - sp.sqrt(1 - t)], {z: 1}), 2)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("grid", [ms.Chebyshev(6), ms.FiniteDifference(10), ms.FiniteDifference(10, 4)], ids=str)
def test_a_coarse_grid_warns(grid):
    with pytest.warns(ms.ResolutionWarning, match="does not resolve"):
        result = ms.solve(slab(initial=sp.sin(7 * sp.pi * x)), 1e-3, grid=grid)
    assert result.error_estimate > 1e-2


def test_round_off_at_an_end_is_no_jump():
    result = ms.solve(slab(initial=sp.sin(sp.pi * x)), 0.1, grid=ms.FiniteDifference(40))
    assert result.t[0] == 0
    assert result.profile(u, 0.1)[0] == approx(np.linspace(0, 1, 41))


def test_scales_hold_when_only_a_relation_ends_a_similarity_solution():
    liquid, solid = ms.Region(x, 0, s, [heat()], [u - 1], [u]), ms.Region(x, s, sp.oo, [heat(v)], [v], [v + 1])
    problem = ms.Problem(t, [liquid, solid], [s.diff(t) + slope() - slope(v)], {s: 0, v: -1})
    assert 1e-6 < ms.solve(problem, s >= 1, grid=ms.Chebyshev(16)).error_estimate < 1e-3


def test_a_narrow_peak_between_the_nodes_is_not_lost():
    peak = sp.exp(-(((x - 0.3) / 0.002) ** 2)) / (0.002 * sp.sqrt(sp.pi))
    modes = np.arange(1, 40) * np.pi
    exact = np.sum(2 * np.sin(0.3 * modes) * np.sin(0.5 * modes) * np.exp(-(0.1 + 1e-6) * modes**2))
    assert ms.solve(slab(initial=peak), 0.1)(u, t=0.1, x=0.5) == approx(exact, rel=1e-5)
    heated = slab(u.diff(t) - u.diff(x, 2) - peak)
    with pytest.warns(ms.ResolutionWarning, match="does not resolve"):
        ms.solve(heated, 0.1, grid=ms.Chebyshev(24))


def test_an_unresolved_run_is_no_result():
    source = sp.exp(-(((x - 0.3) / 2e-4) ** 2))
    with pytest.raises(ms.SolveError, match="unresolved") as caught:
        ms.solve(slab(u.diff(x, 2) + source * t), 0.1, grid=ms.Chebyshev(32), accuracy=1e-6)
    assert caught.value.solution.status == "failed"


def test_values_from_too_thin_a_layer_warn():
    result = ms.solve(slab(right=u - 1, initial=sp.Heaviside(x - 0.3)), 0.2)
    with pytest.warns(ms.ResolutionWarning, match="too thin"):
        result(u, t=1e-10, x=0.30001)
    assert result(u, t=0, x=[0.29, 0.31]) == approx([0, 1])


def test_shapes(solution):
    assert isinstance(solution(s, t=1), float)
    assert isinstance(solution(u, t=1, x=0.1), float)
    assert solution(s).shape == solution.t.shape
    assert solution(u, t=[0.5, 1], x=[0, 0.1, 0.2]).shape == (2, 3)
    assert solution(u, t=[[0.5, 1]], x=0.1).shape == (1, 2)
    assert solution(3, t=[0.5, 1]) == approx([3, 3])
    assert solution(s, t=[]).shape == (0,)
    assert solution(s, t=0) == 0


@pytest.mark.parametrize(
    "expression",
    [u.diff(t), u.diff(x, 2), (x * u * u.diff(x)).diff(x), sp.sin(u) * s * t, u / s.diff(t)],
    ids=str,
)
def test_any_expression(solution, expression):
    exact = expression.subs({u: 1 - sp.erf(x / (2 * sp.sqrt(t))) / erf(LAM), s: 2 * LAM * sp.sqrt(t)}).doit()
    assert solution(expression, t=0.37, x=0.3) == approx(float(exact.subs({t: 0.37, x: 0.3})), rel=1e-5)


def test_a_time_integral_over_long_steps():
    steady = ms.solve(slab(right=u - 1, initial=x), 10)
    assert steady.integral(sp.cos(t) * slope(u, 0)) == approx(np.sin(10), abs=1e-4)


def test_integrals(solution):
    assert solution(sp.Integral(u.diff(x), (x, s / 2, s)), t=1) == approx(-solution(u, t=1, x=LAM), rel=1e-6)
    assert solution.integral(-slope(u, 0)) == approx(solution(s + sp.Integral(u, (x, 0, s)), t=1), rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((s, 1.1), "outside the run"),
        ((s, -1), "outside the run"),
        ((s, np.nan), "must be a number"),
        ((u, 1), "give x="),
        ((u, 0.01, 0.5), "lies outside"),
        ((z, 1), "neither a field"),
        (("s", 1), "SymPy expression"),
    ],
)
def test_bad_queries(solution, arguments, message):
    with pytest.raises(ms.ProblemError, match=message):
        solution(*arguments)


def test_points_outside_can_be_marked(solution):
    assert np.isnan(solution(u, t=[0.01, 1], x=0.5, outside=np.nan)).tolist() == [True, False]


@pytest.mark.parametrize("grid", [None, ms.FiniteDifference(400)], ids=str)
def test_only_chosen_times_are_kept(grid):
    times = [0, 1e-12, 0.25, 0.2500001, 0.5]
    result = ms.solve(one_phase(), 1, grid=grid, t_eval=times)
    assert result.t.tolist() == [*times, 1]
    assert result(s) == approx(2 * LAM * np.sqrt(result.t), rel=1e-5)
    assert result(u, t=0.25, x=0.1) == approx(1 - erf(0.1) / erf(LAM), rel=1e-5)
    assert len(result._segments[-1].trajectory.states.t) < result.stats["steps"] / 10
    with pytest.raises(ms.ProblemError, match="t_eval"):
        result(s, t=0.1)


def test_new_parameter_values_need_no_new_kernels():
    beta = sp.Symbol("beta")
    problem = one_phase(beta=beta, parameters={beta: 1})
    first, second = (
        ms.solve(problem, 1),
        ms.solve(one_phase(beta=beta, parameters={beta: 5}), 1, parameters={"beta": 2}),
    )
    assert second._segments[-1].equations.assembly is first._segments[-1].equations.assembly
    assert second(s * beta, t=1) == approx(4 * one_phase_lambda(2), rel=1e-6)
    assert problem.parameters == {beta: 1}


def test_a_problem_is_immutable_and_can_be_pickled():
    problem = one_phase()
    with pytest.raises(AttributeError):
        problem.t = x
    with pytest.raises(TypeError):
        problem.initial[s] = 1
    assert pickle.loads(pickle.dumps(problem)).regions == problem.regions


def test_problems_display_as_mathematics():
    problem = one_phase(beta=sp.Symbol("Ste"), parameters={sp.Symbol("Ste"): 0.25})
    assert r"\mathrm{Ste} &= 0.25" in problem._repr_latex_()
    assert r"0 < \xi < 1" in front_fix(problem)._repr_latex_()
    assert "u(x, t) = 1    at x = 0" in str(problem)


def test_evaluation_outlives_the_caches(solution):
    from mol_stefan._solution import formulas

    speed = solution(s.diff(t), t=1)
    formulas.frame_of.cache_clear()
    again = ms.solve(one_phase(), 1)
    assert again(u, t=1, x=0) == approx(1)
    assert again(s.diff(t), t=1) == solution(s.diff(t), t=1) == speed == approx(LAM, rel=1e-6)


def test_every_process_gives_the_same_digits():
    """The seeds are ones that shuffle the terms of the particle's conditions, if anything goes by Python's hashes."""
    script = """
import mol_stefan as ms
print(ms.models.Particle().solve(0.5, grid=ms.Chebyshev(24)).solution.t.tolist())
"""
    printed = {
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in ("1", "10", "26")
    }
    assert len(printed) == 1


@pytest.mark.parametrize("integrator", ["ida", "dae-radau", "scipy-bdf"])
def test_a_threshold_that_a_peak_barely_passes_is_met_and_one_just_above_it_is_not(integrator):
    w = sp.Function("w")(t)
    swing = ms.Problem(t, [], [s.diff(t) - w, w.diff(t) + s], {s: 0, w: 1})
    below, above = (ms.solve(swing, [9, s >= 1 + gap], integrator=integrator) for gap in (-1e-6, 1e-6))
    assert below.status == "stopped" and below.t[-1] == approx(np.arcsin(1 - 1e-6), abs=2e-5)
    assert (above.status, above.t[-1]) == ("finished", 9)


def test_layers_that_pass_through_each_other_get_a_warning_whose_cure_works(recwarn):
    v, r = sp.Function("v")(x, t), sp.Function("r")(t)
    left = ms.Region(x, 0, s, [u.diff(t) - u.diff(x, 2)], [u - 1], [u])
    right = ms.Region(x, r, 1, [v.diff(t) - v.diff(x, 2)], [v], [v - 1])
    laws = [s.diff(t) + ms.at(u.diff(x), s), r.diff(t) + ms.at(v.diff(x), r)]
    slab = ms.Problem(t, [right, left], laws, {s: 0, r: 1})
    with pytest.warns(UserWarning, match=r"overlap by t = 0\.16.*add s\(t\) >= r\(t\) to until"):
        ms.solve(slab, 1)
    assert ms.solve(slab, [1, s >= r]).t[-1] == approx((0.25 / LAM) ** 2, rel=1e-6)
    assert not recwarn


def test_initial_data_with_a_removable_singularity_have_their_limit_at_the_centre():
    ball = ms.Region(x, 0, 1, [u.diff(t) - u.diff(x, 2) - 2 * u.diff(x) / x], [u.diff(x)], [u])
    solution = ms.solve(ms.Problem(t, [ball], initial={u: sp.sin(sp.pi * x) / (sp.pi * x)}), 0.1)
    assert solution(u, t=0, x=[0, 0.5]) == approx([1, 2 / np.pi], rel=1e-8)


def test_the_rate_of_a_boundary_value_is_named_as_the_cause_of_a_refusal():
    w = sp.Function("w")(t)
    rod = ms.Region(x, 0, 1, [u.diff(t) - u.diff(x, 2)], [u - 1], [u.diff(x) + u])
    with pytest.raises(ms.ProblemError, match="The rate of u at an end"):
        ms.Problem(t, [rod], [w.diff(t) - ms.at(u, 1).diff(t)], {u: 1, w: 0})
