"""A failure is believed only once finer runs repeat it, and one that is ours says where and why."""

import pytest
import sympy as sp
from pytest import approx
from scipy.integrate import quad
from scipy.interpolate import interp1d
from stefan import heat, one_phase, one_phase_lambda, s, slab, slope, t, u, x, z

import mol_stefan as ms
from mol_stefan.integrators._ida.integrator import Ida

SPHERE = sp.Eq(u.diff(t), u.diff(x, 2) + 2 / x * u.diff(x))


def test_a_small_nucleus_is_resolved():
    """It grows until the ball is at the melting point, so its volume is the heat that was lacking."""
    ball = ms.Region(x, s, 1, [SPHERE], [u], [u.diff(x)])
    solution = ms.solve(ms.Problem(t, [ball], [s.diff(t) + slope()], {s: 1e-4, u: -0.3}), 200, accuracy=1e-5)
    assert solution(s, t=200) == approx(0.3 ** (1 / 3), rel=1e-5)


class FailsEarly:
    """IDA, spoilt to give up at a time that depends on the number of unknowns."""

    name = "fails-early"

    def __init__(self, time_of):
        self.time_of = time_of

    def integrate(self, run):
        if run.t_end <= (last := self.time_of(run.y0.size)):
            return Ida().integrate(run)
        run.t_end = last
        Ida().integrate(run)
        raise ms.SolveError("it was spoilt")


def test_finer_runs_are_tried_while_they_get_further():
    solution = ms.solve(one_phase(), 1, integrator=FailsEarly(lambda size: size / 50))
    assert solution.grid.n >= 44
    assert solution(s, t=1) == approx(2 * one_phase_lambda(1), rel=1e-6)


def test_a_failure_is_the_problems_only_if_finer_runs_repeat_it():
    with pytest.raises(ms.SolveError, match="^the run failed at t = 0.5 .*spoilt") as caught:
        ms.solve(one_phase(), 1, integrator=FailsEarly(lambda size: 0.5))
    assert (caught.value.reason, caught.value.solution.stats["runs"]) == ("integrator", 2)
    with pytest.raises(ms.SolveError, match="may not be the problem's") as caught:
        ms.solve(one_phase(), 1, integrator=FailsEarly(lambda size: 1 / size))
    assert caught.value.reason == "unresolved"
    assert caught.value.solution.error_estimate > 0.1


@pytest.mark.parametrize("power", [1, 3, 9])
def test_a_collapse_at_a_diverging_speed_closes_on_time(power):
    layer = ms.Region(x, 0, s, [heat()], [u - 1], [u])
    solution = ms.solve(ms.Problem(t, [layer], [s.diff(t) + s**-power], {s: 1, u: 1 - x}), 2)
    assert (solution.status, solution.t[-1]) == ("closed", approx(1 / (power + 1), rel=1e-6))


def test_rayleighs_cavity_closes_on_time():
    """Rayleigh's time is sqrt(3 pi / 2) Gamma(5/6) / Gamma(1/3)."""
    gas = ms.Region(x, 0, s, [SPHERE], [u.diff(x)], [u - 1])
    solution = ms.solve(ms.Problem(t, [gas], [s.diff(t) - z, s * z.diff(t) + 1.5 * z**2 + 1], {s: 1, z: 0, u: 1}), 2)
    assert (solution.status, solution.t[-1]) == ("closed", approx(0.914681356501962, rel=1e-6))


def test_a_speed_that_diverges_at_a_finite_width_is_no_closure():
    layer = ms.Region(x, 0, s, [heat()], [u - 1], [u])
    with pytest.raises(ms.SolveError, match=r"failed at t = 0\.12(5|49)") as caught:
        ms.solve(ms.Problem(t, [layer], [s.diff(t) * (s - 0.5) + 1], {s: 1, u: 1 - x}), 2)
    assert caught.value.reason is ms.Reason.INTEGRATOR


@pytest.mark.parametrize(
    ("reason", "problem", "until", "options"),
    [
        ("no-start", one_phase(sp.Eq(u.diff(x), 1)), 1, {}),
        ("max-steps", one_phase(), 1, {"max_steps": 20}),
        ("timeout", one_phase(), 1, {"timeout": 1e-9}),
        ("never-met", slab(initial=sp.sin(sp.pi * x)), slope(u, 0) >= 5, {}),
        ("integrator", ms.Problem(t, [], [z.diff(t) - z**2], {z: 1}), 2, {}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_failure_has_its_reason(reason, problem, until, options):
    with pytest.raises(ms.SolveError) as caught:
        ms.solve(problem, until, **options)
    assert caught.value.reason is ms.Reason(reason)


def test_a_function_that_fails_is_blamed_although_runs_leave_its_range_at_different_times():
    k = sp.Function("k")
    rod = ms.Region(x, 0, 1, [u.diff(t) - (k(u) * u.diff(x)).diff(x)], [u - t], [u])
    with pytest.raises(ms.SolveError, match="^the run failed .*the function k failed") as caught:
        ms.solve(ms.Problem(t, [rod], [], {u: 0}, {k: interp1d([-0.5, 0.5], [0.5, 1.5])}), 1)
    assert caught.value.reason is ms.Reason.CALLBACK


@pytest.mark.slow
def test_a_vanishing_diffusivity_is_named_with_a_cure_that_works():
    """A gravity current fed at unit depth: its first moment grows by t / 4."""
    current = ms.Region(x, 0, s, [u.diff(t) - (u**3 * u.diff(x)).diff(x)], [u - 1], [u])
    with pytest.raises(ms.SolveError, match="diffusivity of u vanishes at the right end.*power of u") as caught:
        ms.solve(ms.Problem(t, [current], [s.diff(t) + ms.at(u**2 * u.diff(x), s)], {u: 1 - x, s: 1}), 1)
    assert caught.value.reason is ms.Reason.UNRESOLVED
    assert "jump" not in str(caught.value)

    cube = 0.99 * (1 - x) ** 3 + 0.01 * (1 - x)
    current = ms.Region(x, 0, s, [u.diff(t) - u * u.diff(x, 2) - u.diff(x) ** 2 / 3], [u - 1], [u])
    solution = ms.solve(ms.Problem(t, [current], [s.diff(t) + slope() / 3], {u: cube, s: 1}), 1, accuracy=1e-5)
    first = quad(sp.lambdify(x, x * cube ** (1 / 3)), 0, 1)[0]
    assert solution(sp.Integral(x * abs(u) ** (1 / 3), (x, 0, s)), t=1) == approx(first + 1 / 4, rel=1e-5)


COLLOID_FLUX = (1 - u) ** 6.55 / 0.64 / (1 - u / 0.64) ** 2 / 100 * u.diff(x)


def colloid_film():
    """A drying film at a Peclet number of 100, whose particles pack into a skin at the fraction 0.64."""
    film = ms.Region(x, 0, 1 - t, [u.diff(t) - COLLOID_FLUX.diff(x)], [u.diff(x)], [COLLOID_FLUX - u])
    return ms.Problem(t, [film], initial={u: 0.1})


def test_an_edge_inside_a_region_is_named():
    """The cure is followed by the porous medium of the corpus."""
    medium = ms.Region(x, 0, 3, [u.diff(t) - (u * u.diff(x)).diff(x)], [u.diff(x)], [u.diff(x)])
    with pytest.raises(ms.SolveError, match=r"diffusivity of u vanishes near x = (1\.9|2\.0).*Make the edge a front"):
        ms.solve(ms.Problem(t, [medium], initial={u: sp.Max(1 - x**2, 0)}), 1)


def test_the_cures_for_a_steep_layer_work():
    """Particles are conserved, both before the skin forms and with the skin as a packed layer behind a front."""
    early = ms.solve(colloid_film(), ms.at(u, 1 - t) >= 0.5)
    assert early(sp.Integral(u, (x, 0, 1 - t)), t=early.t[-1]) == approx(0.1, rel=1e-5)

    dilute = ms.Region(x, 0, s, [u.diff(t) - COLLOID_FLUX.diff(x)], [u.diff(x)], [u - 0.5])
    law = sp.Eq((0.5 - 0.64) * s.diff(t), 0.64 - ms.at(COLLOID_FLUX, s))
    first = 0.1 + 0.4 * sp.exp((x - 1) / 0.005)
    solution = ms.solve(ms.Problem(t, [dilute], [law], {u: first, s: 1}), 0.66, accuracy=1e-5)
    assert solution(sp.Integral(u, (x, 0, s)) + 0.64 * (1 - t - s), t=0.66) == approx(0.102, rel=1e-4)


def test_a_source_between_the_nodes_is_named_with_a_cure_that_works():
    width, centre, w = 5e-6 * (1 + t), 0.3, sp.Function("w")(x, t)
    source = sp.exp(-(((x - centre) / width) ** 2)) / (width * sp.sqrt(sp.pi))
    with pytest.raises(ms.SolveError, match="falls between the nodes. End a region there"):
        ms.solve(slab(u.diff(x, 2) + source * t), 1, accuracy=1e-3)
    left = ms.Region(x, 0, centre, [u.diff(x, 2) + source * t], [u], [u - ms.at(w, centre)])
    right = ms.Region(x, centre, 1, [w.diff(x, 2) + source * t], [w.diff(x) - slope(u, centre)], [w])
    assert ms.solve(ms.Problem(t, [left, right]), 1)(u, t=1, x=0.1) == approx(0.07, rel=1e-5)
