"""Sensitivities against the derivatives of closed forms."""

import copy
import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from closed_forms import ICE, T_0, L, Neumann, derivative, k_s, neumann_problem, s, t, u, v, wall, x
from sympy import Eq

import mol_stefan as ms

p, q = sp.symbols("p q")
DEPTH = 0.02


def close(expected):
    return pytest.approx(expected, rel=1e-5, abs=0)


@pytest.fixture(scope="module")
def ice():
    return ms.solve(neumann_problem(), s >= DEPTH, sensitivities=list(ICE))


@pytest.mark.parametrize("parameter", ICE, ids=str)
def test_two_phases_from_zero_thickness_in_si(ice, parameter):
    def exact(quantity):
        return close(derivative(lambda values: quantity(Neumann(values)), ICE, parameter))

    front = ice(s, t=1000)
    assert ice.sensitivity(s, parameter, t=1000) == exact(lambda n: n.front(1000))
    assert ice.sensitivity(s, parameter, t=0.01) == exact(lambda n: n.front(0.01))
    assert ice.sensitivity(u, parameter, t=1000, x=0.004) == exact(lambda n: n.in_solid(1000, 0.004))
    assert ice.sensitivity(v, parameter, t=1000, x=front) == exact(lambda n: n.in_liquid(1000, front))
    rate = exact(lambda n: mpmath.diff(lambda time: n.in_solid(time, 0.004), 1000))
    assert ice.sensitivity(u.diff(t), parameter, t=1000, x=0.004) == rate
    assert ice.sensitivity(t, parameter) == exact(lambda n: n.time_to(DEPTH))
    assert ice.sensitivity(v, parameter, x=0.03) == exact(lambda n: n.in_liquid(n.time_to(DEPTH), 0.03))
    assert ice.sensitivity(s.diff(t), parameter) == exact(lambda n: (DEPTH - n.p[wall]) / 2 / n.time_to(DEPTH))
    assert ice.sensitivity_errors[parameter] < 1e-5


def test_expressions_that_hold_the_parameter(ice):
    def flux(n):
        return n.p[k_s] * mpmath.diff(lambda position: n.in_solid(900, position), n.p[wall])

    def heat(n):
        return mpmath.quad(lambda position: n.in_solid(900, position), [n.p[wall], n.front(900)]) / n.p[L]

    for parameter in (k_s, L, wall):
        for expression, exact in ((ms.at(k_s * u.diff(x), wall), flux), (sp.Integral(u, (x, wall, s)) / L, heat)):
            expected = derivative(lambda values, exact=exact: exact(Neumann(values)), ICE, parameter)
            if parameter != wall:
                assert ice.sensitivity(expression, parameter, t=900) == close(expected)
            else:  # The whole solution moves with the wall.
                assert abs(ice.sensitivity(expression, parameter, t=900)) < 1e-5 * abs(ice(expression, t=900)) / DEPTH


def test_shapes_names_and_the_start(ice):
    found = ice.sensitivity(u, "k_s", t=[[1500, 10, 1500]], x=[0.001, 0.01], outside=math.nan)
    assert found.shape == (1, 3, 2) and np.isnan(found).sum() == 1 and np.isnan(found[0, 1, 1])
    assert found[0, 0, 1] == found[0, 2, 1] == close(ice.sensitivity(u, k_s, t=1500, x=0.01))
    assert ice.sensitivity(s, k_s, t=0) == 0
    assert ice.sensitivity(s, wall, t=0) == close(1)
    assert ice.sensitivity(v, T_0, t=0, x=0.01) == close(1)
    assert abs(ice.sensitivity(s, k_s)) < 1e-8 * DEPTH


def test_asking_changes_nothing_else(ice):
    plain = ms.solve(neumann_problem(), s >= DEPTH)
    assert np.array_equal(plain.t, ice.t) and plain.sensitivity_errors == {}


def rod(source=0, first=None, left=0, diffusivity=1, length=sp.pi, **values):
    """u_t = diffusivity u_xx + source on 0 < x < length, with u = 0 at the right end."""
    equation = Eq(u.diff(t), diffusivity * u.diff(x, 2) + source)
    region = ms.Region(x, 0, length, [equation], [Eq(u, left)], [Eq(u, 0)])
    initial = {u: sp.sin(sp.pi * x / length) if first is None else first}
    return ms.Problem(t, [region], [], initial, {sp.Symbol(name): value for name, value in values.items()})


def ode(rate, first=1, **values):
    return ms.Problem(t, [], [Eq(s.diff(t), rate)], {s: first}, {sp.Symbol(n): value for n, value in values.items()})


@pytest.mark.parametrize("unit", [1e-14, 1, 1e14])
@pytest.mark.parametrize("value", [0, 1e-13, -0.3])
def test_a_parameter_of_any_size_in_any_unit(value, unit):
    solution = ms.solve(rod(sp.sinh(p / unit) * sp.sin(x), p=value * unit), 1, sensitivities=[p])
    slope = math.cosh(value) * (1 - math.exp(-1)) * math.sin(1) / unit
    assert solution.sensitivity(u, p, t=1, x=1) == close(slope)
    assert solution.sensitivity(u + sp.exp(p / unit), p, t=1, x=1) == close(slope + math.exp(value) / unit)


@pytest.mark.parametrize("value", [1e-11, 1e-13, 1e-20])
@pytest.mark.parametrize("size", [30, 1e3, 1e5])
def test_a_small_parameter_among_terms_that_cancel(size, value):
    """Their round-off looks like curvature, over any step that is small beside the parameter."""
    solution = ms.solve(rod(size * (sp.exp(p) - 1) * sp.sin(x), p=value), 1, sensitivities=[p])
    assert solution.sensitivity(u, p, t=1, x=1) == close(size * (1 - math.exp(-1)) * math.sin(1))


def test_a_large_parameter_of_little_effect():
    solution = ms.solve(rod(diffusivity=1 + 1 / p, p=1e4), 1, sensitivities=[p])
    assert solution.sensitivity(u, p, t=1, x=1) == close(1e-8 * math.exp(-1.0001) * math.sin(1))


def test_a_parameter_of_no_effect():
    """The field is uniform, so its diffusivity does not matter."""
    region = ms.Region(x, 0, 1, [Eq(u.diff(t), p * u.diff(x, 2) - u)], [Eq(u.diff(x), 0)], [Eq(u.diff(x), 0)])
    solution = ms.solve(ms.Problem(t, [region], [], {u: 1}, {p: 2, q: 0}), 1, sensitivities=[p, q])
    assert abs(solution.sensitivity(u, p, t=1, x=0.5)) < 1e-9
    assert solution.sensitivity(u, q, t=1, x=0.5) == 0
    assert solution.sensitivity(u / p, p, t=1, x=0.5) == close(-math.exp(-1) / 4)


def test_a_solution_at_rest_whose_steps_say_nothing():
    solution = ms.solve(rod(p * sp.sin(x), first=0, p=0), 3, sensitivities=[p])
    assert solution.sensitivity(u, p, t=1, x=1) == close((1 - math.exp(-1)) * math.sin(1))


def test_the_length_of_a_region_and_the_time_to_end_at():
    solution = ms.solve(rod(length=p, p=2, q=0.5), q * p, sensitivities=[p, q])
    exact = sp.exp(-(sp.pi**2) * t / p**2) * sp.sin(sp.pi * x / p)
    for position in (0.7, 2):
        point = {p: 2, q: 0.5, x: position, t: 0.4}
        assert solution.sensitivity(u, p, t=0.4, x=position) == close(float(exact.diff(p).subs(point)))
        assert solution.sensitivity(u, p, x=position) == close(float(exact.subs(t, q * p).diff(p).subs(point)))
    assert solution.sensitivity(t, q) == close(2)


@pytest.mark.parametrize("until", [s <= q, Eq(s, q), (s <= q) & (t >= 0.1), (s <= q) | (t >= 9)], ids=str)
def test_the_time_of_a_relation_with_a_parameter(until):
    solution = ms.solve(ode(-p * s, p=2, q=0.25), until, sensitivities=[p, q])
    assert solution.sensitivity(t, p) == close(math.log(0.25) / 4)
    assert solution.sensitivity(t, q) == close(-2)
    assert solution.sensitivity(s, q) == close(1)


def test_a_sphere_that_closes_at_infinite_speed():
    """A steady field makes the radius obey s^2 = q^2 - 2 p t."""
    shell = ms.Region(x, s, sp.oo, [Eq((x**2 * u.diff(x)).diff(x), 0)], [Eq(u, 0)], [Eq(u, 1)])
    problem = ms.Problem(t, [shell], [Eq(s.diff(t), -p * ms.at(u.diff(x), s))], {s: q}, {p: 0.4, q: 2})
    solution = ms.solve(problem, 10, sensitivities=[p, q])
    assert solution.status == "closed"
    assert solution.sensitivity(t, p) == close(-2 / 0.16)
    assert solution.sensitivity(t, q) == close(5)
    assert solution.sensitivity(s, p, t=4.5) == close(-4.5 / math.sqrt(0.4))


def test_the_time_of_a_switch_and_its_size():
    solution = ms.solve(rod(q * sp.Heaviside(t - p) * sp.sin(x), p=0.5, q=3), 2, sensitivities=[p, q])
    times = np.array([0.5001, 1, 2])
    assert solution.sensitivity(u, p, t=times, x=1) == close(-3 * np.exp(0.5 - times) * math.sin(1))
    assert solution.sensitivity(u, q, t=times[1:], x=1) == close((1 - np.exp(0.5 - times[1:])) * math.sin(1))
    assert abs(solution.sensitivity(u, p, t=0.4999, x=1)) < 1e-5


@pytest.mark.slow
def test_a_wall_temperature_that_is_switched_on():
    solution = ms.solve(rod(left=sp.Piecewise((0, t < p), (q, True)), p=0.5, q=3), 2, sensitivities=[p, q])
    n = np.arange(1, 30)
    modes = 2 / np.pi * np.sin(n) * np.exp(-(n**2) * 0.5)
    assert solution.sensitivity(u, q, t=1, x=1) == close(1 - 1 / np.pi - (modes / n).sum())
    assert solution.sensitivity(u, p, t=1, x=1) == close(-3 * (modes * n).sum())


@pytest.mark.parametrize("as_callable", [False, True])
def test_a_jump_that_the_state_sets_off(as_callable):
    """s = p t up to 1, and then rises by 3. The linearised equations would give t for the answer."""
    f = sp.Function("f")
    rate = p + (3 - p) * (f(s) if as_callable else sp.Heaviside(s - 1))
    values = {p: 2} | ({f: lambda value: 1.0 * (value > 1)} if as_callable else {})
    solution = ms.solve(ms.Problem(t, [], [Eq(s.diff(t), rate)], {s: 0}, values), 1, sensitivities=[p])
    assert solution.sensitivity(s, p, t=[0.25, 1]) == close([0.25, 0.75])


def test_a_relation_that_is_met_by_a_switch():
    solution = ms.solve(ode(-q * s, p=0.5, q=1), s + sp.Heaviside(t - p) + t >= 2, sensitivities=[p, q])
    assert solution.sensitivity(t, p) == close(1)
    assert solution.sensitivity(s, q) == close(-0.5 * math.exp(-0.5))


@pytest.mark.parametrize(
    "options",
    [
        {"grid": ms.FiniteDifference(60, 4)},
        {"grid": ms.Chebyshev(12), "rtol": 1e-5, "atol": 1e-6},
        {"integrator": "scipy-bdf"},
        {"t_eval": [0.3, 0.6]},
        {"grid": ms.Chebyshev(12), "t_eval": [0.3, 0.6]},
    ],
    ids=str,
)
def test_other_options_of_solve(options):
    solution = ms.solve(rod(diffusivity=p, p=2), 1, sensitivities="p", **options)
    assert solution.sensitivity(u, p, t=0.6, x=1) == close(-0.6 * math.exp(-1.2) * math.sin(1))
    assert solution.sensitivity(u, p, x=1) == close(-math.exp(-2) * math.sin(1))


def test_rewritten_equations_and_a_table():
    """A string with an integral in its equation: u = cos(w t) sin(x) where w^2 = p + 2 q."""
    forcing = -q * sp.sin(x) * sp.Integral(u, (x, 0, sp.pi))
    region = ms.Region(x, 0, sp.pi, [Eq(u.diff(t, 2), p * u.diff(x, 2) + forcing)], [Eq(u, 0)], [Eq(u, 0)])
    problem = ms.Problem(t, [region], [], {u: sp.sin(x), u.diff(t): 0}, {p: 2, q: 1})
    solution = ms.solve(problem, 1, sensitivities=[p, q])
    assert solution.sensitivity(u, p, t=1, x=1) == close(-math.sin(2) * math.sin(1) / 4)
    assert solution.sensitivity(u, q, t=1, x=1) == close(-math.sin(2) * math.sin(1) / 2)

    table = ms.tabulated([0, 1, 3], [0, 2, 0])
    solution = ms.solve(ode(p * table(t + q), p=2, q=0.25), 2, sensitivities=[p, q])
    assert solution.sensitivity(s, p, t=2) == close(3 - 0.25**2 - 0.75**2 / 2)
    assert solution.sensitivity(s, q, t=2) == close(2 * (0.75 - 0.5))


def test_an_unresolved_sensitivity_warns_with_its_error():
    """The solution is smooth, but its derivative is driven by a source that these grids cannot resolve."""
    problem = rod(p * sp.sin(41 * x), p=0)
    solution = ms.solve(problem, 1, grid=ms.Chebyshev(12), sensitivities=[p])
    assert solution.sensitivity_errors[p] > 1e-2
    with pytest.warns(ms.ResolutionWarning, match="sensitivity to p is right only to about"):
        solution.sensitivity(u, p, t=1, x=1)
    finer = ms.solve(problem, 1, grid=ms.Chebyshev(90), sensitivities=[p])
    assert finer.sensitivity(u, p, t=1, x=1) == close(math.sin(41) / 41**2)


def test_sensitivities_survive_saving(ice, tmp_path):
    ice.save(tmp_path / "ice.npz")
    for other in (ms.load(tmp_path / "ice.npz"), pickle.loads(pickle.dumps(ice)), copy.deepcopy(ice)):
        assert other.sensitivity_errors == ice.sensitivity_errors
        assert other.sensitivity(t, L) == ice.sensitivity(t, L)
        assert other.sensitivity(v, wall, t=100, x=0.01) == ice.sensitivity(v, wall, t=100, x=0.01)


def test_refusals(ice):
    with pytest.raises(ms.ProblemError, match="z is not a parameter of this problem; it has p"):
        ms.solve(ode(p, p=1), 1, sensitivities=["z"])
    with pytest.raises(ms.ProblemError, match=r"solve with sensitivities=\[p\]"):
        ms.solve(ode(p, p=1), 1).sensitivity(s, p)
    with pytest.raises(ms.ProblemError, match="lies outside"):
        ice.sensitivity(u, L, t=1, x=1)
    with pytest.raises(ms.ProblemError, match="depends on position"):
        ice.sensitivity(u, L, t=1)
    stiff = ms.Problem(t, [], [Eq(p * s.diff(t), 1 + t - s)], {s: 1}, {p: 0})
    with pytest.raises(ms.ProblemError, match="removes a leading derivative"):
        ms.solve(stiff, 1, sensitivities=[p])
    small = ms.solve(stiff, 1, sensitivities=[p], parameters={p: 1e-2})
    assert small.sensitivity(s, p, t=1) == close(-1)


def test_a_problem_that_starts_later():
    problem = ms.Problem(t, [], [Eq(s.diff(t), -p * t * s)], {s: q}, {p: 2, q: 3}, t0=1)
    solution = ms.solve(problem, q - 1, sensitivities=[p, q])
    assert solution.sensitivity(s, p, t=1.5) == close(-3 * 0.625 * math.exp(-1.25))
    assert solution.sensitivity(s, q) == close(-11 * math.exp(-3))


def test_a_layer_at_the_radius_of_the_earth():
    """A steady field makes the depth obey depth^2 = 2 p t."""
    radius = 6.4e6
    crust = ms.Region(x, s, radius, [u.diff(x, 2)], [Eq(u, 273)], [Eq(u, 272)])
    problem = ms.Problem(t, [crust], [Eq(s.diff(t), p * ms.at(u.diff(x), s))], {s: radius}, {p: 0.5})
    solution = ms.solve(problem, s <= radius - 2, sensitivities=[p])
    assert solution.sensitivity(s, p, t=1) == close(-1)
    assert solution.sensitivity(u, p, t=1, x=radius - 0.5) == close(-0.5)
    assert solution.sensitivity(t, p) == close(-8)


@pytest.mark.filterwarnings("ignore:the sensitivity to p is right only")  # That holds for the field at the edge.
def test_the_edge_of_a_source():
    heated = ms.Region(x, 0, 1, [u.diff(t) - u.diff(x, 2) - sp.Heaviside(p - x)], [u.diff(x)], [u.diff(x)])
    solution = ms.solve(ms.Problem(t, [heated], [], {u: 0}, {p: 0.4}), 1, sensitivities=[p])
    assert solution.sensitivity(sp.Integral(u, (x, 0, 1)), p, t=1) == close(1)


def test_the_place_of_an_interface_needs_two_regions():
    """At x = 0.2 the steady field is 1 / (1 + 4 p)."""
    w = sp.Function("w")(x, t)
    wall = ms.Region(x, 0, 1, [sp.Derivative((1 + 4 * sp.Heaviside(x - p)) * u.diff(x), x)], [u], [u - 1])
    with pytest.raises(ms.ProblemError, match="no sensitivity to p on elements.*end a region there"):
        ms.solve(ms.Problem(t, [wall], parameters={p: 0.4}), 1, sensitivities=[p])
    near = ms.Region(x, 0, p, [u.diff(x, 2)], [u], [u - ms.at(w, p)])
    far = ms.Region(x, p, 1, [w.diff(x, 2)], [5 * w.diff(x) - ms.at(u.diff(x), p)], [w - 1])
    solution = ms.solve(ms.Problem(t, [near, far], parameters={p: 0.4}), 1, sensitivities=[p])
    assert solution.sensitivity(u, p, t=1, x=0.2) == close(-4 / 2.6**2)
