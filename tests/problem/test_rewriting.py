"""Equations as they are printed. The manufactured solutions are exact by construction."""

import json
import pickle

import numpy as np
import pytest
import sympy as sp
from corpus import CASES
from corpus.printed import oxygen
from scipy.optimize import fsolve
from stefan import heat, s, t, u, x
from sympy import Eq, Integral

import mol_stefan as ms

y, k = sp.symbols("y k")
u_x, u_xx, u_t, u_tt = u.diff(x), u.diff(x, 2), u.diff(t), u.diff(t, 2)
EXACT, GROWS, SHRINKS = sp.cos(2 * x - t) + 2, 1 + t / 3, 1 - t / 3
OXYGEN_FRONT = 0.93501716  # At t = 0.1, by collocation on u_t, which has a law for the speed.


def manufactured(operator, end, left, right):
    def forced(written, position=x):
        value = written.replace(type(ms.at(u, 0)), lambda inner, where: inner.subs(u, EXACT).doit().subs(x, where))
        return Eq(written, value.replace(u.func, sp.Lambda((x, t), EXACT)).doit().subs(x, position))

    initial = {u: EXACT.subs(t, 0)} | ({u_t: EXACT.diff(t).subs(t, 0)} if operator.has(u_tt) else {})
    region = ms.Region(x, 0, end, [forced(operator)], [forced(e, 0) for e in left], [forced(e, end) for e in right])
    return ms.Problem(t, [region], [], initial)


GUYER_KRUMHANSL = u_tt + u_t - u_xx - 3 * u_xx.diff(t)
KINDS = {
    "variable limit": (u_t + Integral(u, (x, 0, x)) * u_x - u_xx, GROWS, [u], [u]),
    "kernel": (u_t + Integral(sp.cos(x - y) * u.subs(x, y), (y, 0, GROWS)) - u_xx, GROWS, [u], [u]),
    "limit inside": (u_t + Integral(u, (x, 0, sp.S.Half)) - u_xx, GROWS, [u], [u]),
    "integrals at ends": (
        u_t - u_xx,
        GROWS,
        [u - Integral(u, (x, 0, GROWS)) / 3],
        [u_x + Integral(u**2, (x, 0, GROWS))],
    ),
    "at": (u_t - u_xx + ms.at(u, 0) * u_x + ms.at(u_x, GROWS), GROWS, [u_x], [u]),
    "string": (u_tt - u_xx, GROWS, [u], [u]),
    "Cattaneo": (u_tt + u_t - u_xx, SHRINKS, [u_x], [u_x + u]),
    "Guyer-Krumhansl": (GUYER_KRUMHANSL, SHRINKS, [u_x], [u]),
    "pseudo-parabolic": (u_t - u_xx - u_xx.diff(t), SHRINKS, [u], [u]),
    "hinged": (u_t + u.diff(x, 4), GROWS, [u, u_xx], [u, u_xx]),
    "clamped and free": (u_t + u.diff(x, 4), GROWS, [u, u_x], [u_xx, u.diff(x, 3)]),
    "given total": (u_t - u_xx, GROWS, [Integral(u, (x, 0, GROWS))], [u_x]),
    "memory": (u_t - u_xx + Integral(sp.exp(y - t) * u.subs(t, y), (y, 0, t)), 1, [u], [u]),
    "mass on a string": (u_tt - u_xx, 1, [u], [u_tt + u_x]),
    "Guyer-Krumhansl with a flux": (GUYER_KRUMHANSL, 1, [u_x + 3 * u_x.diff(t)], [u]),
    "Guyer-Krumhansl growing, with a slope": (GUYER_KRUMHANSL, GROWS, [u], [u, u_x]),
    "Guyer-Krumhansl growing, with a curvature": (GUYER_KRUMHANSL, GROWS, [u], [u, u_xx]),
    "growing beam": (u_tt + u.diff(x, 4), GROWS, [u, u_x], [u, u_xx]),
    "damped beam": (u_tt + u.diff(x, 4) + u.diff(x, 4, t) / 10, 1, [u, u_xx], [u, u_xx]),
    "Korteweg-de Vries": (u_t + u * u_x + u.diff(x, 3), GROWS, [u], [u, u_x]),
}


@pytest.mark.parametrize("kind", KINDS)
def test_manufactured_on_a_moving_region(kind, tmp_path):
    problem = manufactured(*KINDS[kind])
    assert (problem.fields, problem.scalars) == ((u,), ())
    solution, points = ms.solve(problem, 1), np.linspace(0, 0.6, 7)
    solution.save(tmp_path / "run.npz")
    for each in (solution, ms.load(tmp_path / "run.npz")):
        error = np.abs(each(u, t=1, x=points) - np.cos(2 * points - 1) - 2).max()
        assert error < min(1e-5, 2 * solution.error_estimate)  # The field's range is under 2.


@pytest.mark.filterwarnings("ignore:.*du_t/dt.*may be off")  # It is a fourth derivative, which loses digits.
def test_a_beam_gives_its_higher_derivatives():
    beam = manufactured(u_tt + u.diff(x, 4), SHRINKS, [u, u_x], [u, u_xx])
    solution = ms.solve(beam, 1, accuracy=1e-7)
    for derivative in (u, u.diff(x, 3), u_tt):
        exact = float(derivative.subs(u, EXACT).doit().subs({x: 0.4, t: 1}))
        assert solution(derivative, t=1, x=0.4) == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize(("right", "conditions"), [([u], [ms.at(u_x, s)]), ([u_x], [ms.at(u, s)]), ([u_x, u], [])])
def test_an_implicit_front_in_any_order_does_not_drift(right, conditions):
    solution = ms.solve(pickle.loads(pickle.dumps(oxygen(right, conditions))), 0.1)
    assert solution(s, t=0.1) == pytest.approx(OXYGEN_FRONT, rel=1e-6)
    assert np.abs([solution(ms.at(each, s), t=[0.02, 0.1]) for each in (u, u_x)]).max() < 1e-7


def test_a_heat_balance_in_rates():
    """The front under a unit flux is from an independent collocation code."""
    balance = Eq((Integral(u, (x, 0, s)) + s).diff(t), 1)
    problem = ms.Problem(t, [ms.Region(x, 0, s, [heat()], [u_x + 1], [u])], [balance], {s: 0})
    assert ms.solve(problem, 1)(s, t=1) == pytest.approx(0.77244377, rel=1e-6)


def test_a_scalar_of_second_order_and_a_vanishing_relaxation_time():
    rod = ms.Region(x, 0, sp.pi, [k * u_tt + u_t - u_xx], [u], [u])
    problem = ms.Problem(t, [rod], [s.diff(t, 2) + s], {u: sp.sin(x), u_t: 0, s: 0, s.diff(t): 1}, {k: 1})
    solution = ms.solve(problem, 1, parameters={k: 0})
    assert solution(u + s, t=1, x=np.pi / 2) == pytest.approx(np.exp(-1) + np.sin(1), rel=1e-6)


def test_front_fix_shows_what_was_rewritten():
    fixed = ms.derive.front_fix(oxygen())
    assert [each.rhs for each in fixed.definitions] == [u_t]
    assert fixed.conditions[0].has(s.diff(t))


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        ((u_t - u.diff(x, 4), GROWS, [u, u_x], [u, u_x]), "short waves grow"),
        ((u_t + u.diff(x, 4), GROWS, [u], [u, u_x]), "two at each"),
        ((u_t + u.diff(x, 3), GROWS, [u, u_x], [u]), "two conditions at its right"),
        ((u_tt + u_xx, GROWS, [u], [u]), "complex characteristic"),
        ((GUYER_KRUMHANSL, GROWS, [u], [u]), "right end and needs 2"),
        ((u_tt + u_t - u_xx + u_xx.diff(t), 1, [u], [u]), "short waves grow"),
        ((u_tt - u_xx - u_xx.diff(t, 2), 1, [u], [u]), "too high an order in time"),
        ((u_t - u_xx + Integral(u, (x, 0, 0.8)), SHRINKS, [u], [u]), "0.8.*lies outside"),
        (
            (u_t - u_xx + Integral(u, (x, 0, x)), 1, [], [u]),
            "^u on 0 < x < 1 has 0 boundary conditions .* needs 1: add 1",
        ),
    ],
)
def test_ill_posed_input_gets_its_cause(kind, message):
    with pytest.raises(ms.ProblemError, match=message):
        ms.solve(manufactured(*kind), 1)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, build in CASES.items() if build.__module__ == oxygen.__module__])
def test_classic_problems(name):
    case = CASES[name]()
    solution = ms.solve(case.problem, case.until)
    assert case.error(solution) < min(1e-5, 3 * solution.error_estimate + case.certainty)


def put_in_log_price():
    held = ms.Region(x, s, sp.oo, [Eq(u_t, 0.02 * u_xx + 0.03 * u_x - 0.05 * u)], [u_x + sp.exp(s)], [u])
    return ms.Problem(t, [held], [Eq(ms.at(u, s), 1 - sp.exp(s))], {u: 0, s: 0}), 0, 1


def put_as_a_heat_equation():
    """The textbook change of variables, in which the payoff grows with time."""
    growth = sp.exp(0.06125 * t)
    payoff = growth * (sp.exp(3 * x / 4) - sp.exp(7 * x / 4))
    held = ms.Region(x, s, sp.oo, [heat(u, 0.02)], [Eq(u, payoff), Eq(u_x, payoff.diff(x))], [u])
    return ms.Problem(t, [held], [], {u: 0, s: 0}), 0, growth


def call_with_dividends():
    held = ms.Region(x, 0, s, [Eq(u_t, 0.02 * x**2 * u_xx - 0.05 * x * u_x)], [u], [Eq(u, s - 1), Eq(u_x, 1)])
    return ms.Problem(t, [held], [], {u: sp.Max(x - 1, 0), s: 1}), 1, 1


@pytest.mark.slow
@pytest.mark.parametrize("option", [put_in_log_price, put_as_a_heat_equation, call_with_dividends])
def test_options_from_expiry(option):
    """The put's price is from the integral equation of its boundary. The call has the same, by their symmetry."""
    problem, strike, unit = option()
    assert ms.solve(problem, 1)(u / unit, t=1, x=strike) == pytest.approx(0.06090371, rel=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equation", "initial"),
    [(u_t - u_xx + 1, {s: 0}), (u_t - u_xx + 1, {s: 1, u: 1 - x}), (u_xx - 1, {})],
    ids=["newborn", "kink", "steady"],
)
def test_oxygen_soaks_in_to_its_steady_depth(equation, initial):
    problem = ms.Problem(t, [ms.Region(x, 0, s, [equation], [u - 1], [u, u_x])], [], initial)
    assert ms.solve(problem, 8)(s, t=8) == pytest.approx(2**0.5, rel=1e-6)


def test_a_front_that_is_named_by_its_depth_in_si():
    diffusivity, uptake, depth = 2e-9, 5e-3, 4e-4
    tissue = ms.Region(x, -s, 0, [Eq(diffusivity * u_xx - uptake, u_t)], [diffusivity * u_x], [u_x])
    problem = ms.Problem(t, [tissue], [ms.at(u, -s)], {s: depth, u: uptake / (2 * diffusivity) * (depth + x) ** 2})
    end = 0.1 * depth**2 / diffusivity
    assert ms.solve(problem, end)(s, t=end) == pytest.approx(OXYGEN_FRONT * depth, rel=1e-6)


def test_a_reaction_plane_that_stays_put():
    """Round-off alone moves it, and must not be taken for a law of growth."""
    v = sp.Function("v")(x, t)
    regions = [ms.Region(x, -sp.oo, s, [heat()], [u - 1], [u]), ms.Region(x, s, sp.oo, [heat(v)], [v], [v - 1])]
    solution = ms.solve(ms.Problem(t, regions, [ms.at(u_x + v.diff(x), s)], {s: 0, u: 1, v: 1}), 1)
    assert solution(u - sp.erf(-x / 2) + abs(s), t=1, x=-1) == pytest.approx(0, abs=1e-6)


@pytest.mark.filterwarnings("ignore::mol_stefan.ResolutionWarning")  # Of the first instants after the kink at x = 0.
@pytest.mark.parametrize("grid", [ms.Chebyshev(32), ms.FiniteDifference(60, 4), ms.Upwind(60, 3)], ids=str)
def test_an_implicit_front_on_a_given_grid_goes_on_from_its_state(grid):
    first = oxygen()
    state = ms.solve(first, 0.05, grid=grid).state()
    assert set(state) == {s, u}
    later = ms.Problem(t, first.regions, first.conditions, state, t0=0.05)
    assert ms.solve(later, 0.1, grid=grid)(s, t=0.1) == pytest.approx(OXYGEN_FRONT, rel=1e-5)


def test_an_implicit_front_as_a_system_of_index_2():
    """The solution is u = exp(s - x) - 1 - s + x with s = 1 + t. Backward Euler keeps its order, and the constraint."""
    tissue = ms.Region(x, 0, s, [Eq(u_t, u_xx - 1)], [Eq(u, sp.exp(1 + t) - 2 - t)], [u, u_x])
    problem = ms.Problem(t, [tissue], [], {s: 1, u: sp.exp(1 - x) - 2 + x})
    system = ms.discretize(problem, ms.Chebyshev(12), index=2)
    in_y = system.jacobian(system.t0, system.y0, system.yp0)[0].toarray()
    assert not in_y[system.algebraic, -1].any()  # No constraint holds the speed.

    def error(steps):
        state = system.y0
        for time in np.linspace(0, 0.5, steps + 1)[1:]:
            step = lambda new, old=state, time=time: system.residual(time, new, (new - old) * steps / 0.5)  # noqa: E731
            state = fsolve(step, state, xtol=1e-10)
        return system.unpack(0.5, state)[s] - 1.5

    assert error(20) / error(40) == pytest.approx(2, rel=0.05)
    assert abs(error(40)) < 1e-2
    with pytest.raises(ms.ProblemError, match="has none"):
        ms.discretize(manufactured(*KINDS["at"]), ms.Chebyshev(8), index=2)


def test_a_total_determines_a_source():
    rate = sp.Function("rate")(t)
    rod = ms.Region(x, 0, 1, [Eq(u_t, u_xx + rate * u)], [u_x], [u_x])
    problem = ms.Problem(t, [rod], [Eq(Integral(u, (x, 0, 1)), 1 + t)], {u: 1 + sp.cos(sp.pi * x) / 2})
    assert ms.solve(problem, 1)(rate, t=1) == pytest.approx(0.5, rel=1e-6)


def test_a_velocity_from_an_integrated_source(tmp_path):
    """A uniform source that decays swells a sphere uniformly. The unknowns that this adds stay out of sight."""
    velocity = Integral(u.subs(x, y) * y**2, (y, 0, x)) / x**2
    ball = ms.Region(x, 0, s, [u_t + velocity * u_x - u_xx - 2 * u_x / x + u], [u_x], [u_x])
    solution = ms.solve(ms.Problem(t, [ball], [Eq(s.diff(t), ms.at(velocity, s))], {s: 1, u: 1}), 1)
    assert solution(s, t=1) == pytest.approx(np.exp((1 - 1 / np.e) / 3), rel=1e-6)
    assert solution(velocity, t=1, x=0.6) == pytest.approx(0.2 / np.e, rel=1e-6)
    assert "integral" not in repr(solution) + repr(solution.problem) + str(list(solution.state()))
    solution.save(tmp_path / "run.npz")
    header = json.loads(np.load(tmp_path / "run.npz")["header"].item())
    assert (len(header["unknowns"]), len(header["added"])) == (2, 1)


def test_births_from_an_integral_to_infinity():
    ages = ms.Region(x, 0, sp.oo, [u_t + u_x + u], [Eq(u, Integral(3 * u, (x, 0, sp.oo)))], [u])
    assert ms.solve(ms.Problem(t, [ages], [], {u: sp.exp(-3 * x)}), 1)(u, t=1, x=0) == pytest.approx(np.e**2, rel=1e-6)


def test_a_kernel_with_a_kink():
    source = sp.exp(-t) * (1 - sp.exp(-x) - sp.exp(x - 1))
    spread = Eq(u_t - u_xx + Integral(sp.exp(-abs(x - y)) * u.subs(x, y), (y, 0, 1)), source)
    solution = ms.solve(ms.Problem(t, [ms.Region(x, 0, 1, [spread], [u_x], [u_x])], [], {u: 1}), 1)
    assert solution(u, t=1, x=0.3) == pytest.approx(1 / np.e, rel=1e-6)


def test_a_wave_in_a_sphere():
    ball = ms.Region(x, 0, 1, [u_tt - u_xx - 2 * u_x / x], [u_x], [u])
    problem = ms.Problem(t, [ball], [], {u: sp.sin(sp.pi * x) / x, u_t: np.zeros_like})
    assert ms.solve(problem, 1)(u, t=1, x=0.5) == pytest.approx(-2, rel=1e-6)


def test_a_groove_by_surface_diffusion():
    """Mullins' depth."""
    surface = ms.Region(x, 0, sp.oo, [u_t + u.diff(x, 4)], [u_x - 1, u.diff(x, 3)], [u])
    depth = 1 / (2**0.5 * float(sp.gamma(1.25)))
    assert ms.solve(ms.Problem(t, [surface], [], {u: 0}), 1)(u, t=1, x=0) == pytest.approx(-depth, rel=1e-6)


def seed_crystal(eta2, closure):
    speed = s.diff(t)
    solid = ms.Region(x, 0, s, [Eq(u_tt + u_t, u_xx + eta2 * u_xx.diff(t))], [u + 1], [u, *closure])
    stefan = Eq(10 * (s.diff(t, 2) + speed), ms.at(u_x + speed * u_t + eta2 * u_x.diff(t), s))
    return ms.Problem(t, [solid], [stefan], {u: 0, u_t: 0, s: 1, speed: 0})


@pytest.mark.filterwarnings("ignore::mol_stefan.ResolutionWarning")
@pytest.mark.parametrize(
    ("eta2", "grid", "front"), [(10, ms.Chebyshev(48), 2.1659), (0, ms.Upwind(100, 3), 1.67455)], ids=str
)
def test_the_seed_crystal_in_temperature_alone(eta2, grid, front):
    """The values are from the independent solver in the tests of that model."""
    problem = seed_crystal(eta2, [Eq(10 * s.diff(t), eta2 * u_x)] * bool(eta2))
    assert ms.solve(problem, 10, grid=grid, rtol=1e-6)(s, t=10) == pytest.approx(front, rel=1e-3)


def test_the_seed_crystal_without_its_closure_is_under_determined():
    with pytest.raises(ms.ProblemError, match="under-determined .* Add a condition on the slope"):
        seed_crystal(10, [])


@pytest.mark.parametrize("data", [1 + k * x, lambda position: 1 + 0.03 * position], ids=["formula", "callable"])
def test_linear_growth_from_any_data(data):
    ground = ms.Region(x, 0, sp.oo, [heat()], [u], [Eq(2.2 * u_x, 0.066)])
    solution = ms.solve(ms.Problem(t, [ground], [], {u: data}, {k: 0.03}), 1)
    assert solution(u - k * x - sp.erf(x / 2), t=1, x=1) == pytest.approx(0, abs=1e-6)


def test_linear_growth_ahead_of_a_front():
    liquid = ms.Region(x, s, sp.oo, [heat()], [u - t - 1], [u_x - 1])
    problem = ms.Problem(t, [liquid], [Eq(s.diff(t), 1 + ms.at(u_x, s))], {s: 0, u: x + sp.exp(-x)})
    assert ms.solve(problem, 1)(u - x - sp.exp(t - x), t=1, x=2) == pytest.approx(0, abs=1e-6)
