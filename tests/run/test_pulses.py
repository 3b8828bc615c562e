"""No pulse of a formula is lost, however narrow. The answers follow from the conservation of energy."""

import contextlib
import itertools
import math

import numpy as np
import pytest
import sympy as sp
from scipy.special import i0e
from stefan import t, u, x, z
from sympy.utilities.lambdify import implemented_function

import mol_stefan as ms
from mol_stefan.models import Body, Wall, symbols

W, ROOT_PI = 1e-5, math.sqrt(math.pi)
PHASE = sp.Mod(t, 1)


def gauss(time, width=W):
    return sp.exp(-((time / width) ** 2)) / (width * ROOT_PI)


# Each of these pulses has an area of 1.
LONE = {
    "Gaussian": gauss,
    "Lorentzian squared": lambda time: 2 / (math.pi * W) / (1 + (time / W) ** 2) ** 2,
    "sech": lambda time: sp.sech(time / W) / (math.pi * W),
    "two-sided exponential": lambda time: sp.exp(-abs(time) / W) / (2 * W),
    "flat top": lambda time: sp.exp(-((time / W) ** 8)) / (2 * W * math.gamma(9 / 8)),
    "zero at its centre": lambda time: 2 * (time / W) ** 2 * gauss(time),
    "two smooth steps": lambda time: (sp.tanh(time / W) - sp.tanh(time / W - 10)) / (20 * W),
    "triangle": lambda time: sp.Max(0, 1 - abs(time) / W) / W,
}
TRAINS = {
    "Mod": gauss(PHASE - 0.3),
    "just after the jump of Mod": gauss(PHASE - 6 * W),
    "frac": gauss(sp.frac(t) - 0.7),
    "floor": gauss(t - sp.floor(t) - 0.5),
    "rising from the jump": PHASE * sp.exp(-PHASE / W) / W**2,
    "sine": sp.exp(-((sp.sin(sp.pi * (t - 0.25)) / W) ** 2)) / i0e(0.5 / W**2),
    "cosine": sp.exp(10**6 * (sp.sin(2 * sp.pi * t) - 1)) / i0e(1e6),
    "power": sp.cos(sp.pi * t) ** 1000 * ROOT_PI * math.exp(math.lgamma(501) - math.lgamma(500.5)),
    "square by Mod": sp.Piecewise((1 / W, PHASE < W), (0, True)),
    "square by sine": sp.Piecewise((math.pi / math.acos(0.9999999), sp.sin(2 * sp.pi * t) > 0.9999999), (0, True)),
    "table": ms.tabulated([0, 0.4, 0.4 + W, 0.4 + 2 * W, 1], [0, 0, 1 / W, 0, 0])(PHASE),
}


def total(rate, until, **options):
    solution = ms.solve(ms.Problem(t, [], [z.diff(t) - rate], {z: 0}), until, **options)
    return solution(z, solution.t[-1]), solution.t[-1]


@pytest.mark.parametrize(("shape", "moment"), list(itertools.product(LONE, [0.00123, 7.0])))
def test_a_lone_pulse(shape, moment, request):
    if (shape, moment) == ("zero at its centre", 7.0):
        reason = "the pulse is found, but round-off in its argument stalls IDA, and its area is 7e-5 too large"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    assert total(LONE[shape](t - moment), 10)[0] == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("train", TRAINS)
def test_a_train(train):
    assert total(TRAINS[train], 6)[0] == pytest.approx(6, rel=1e-5)


@pytest.mark.parametrize("train", TRAINS)
def test_a_train_in_a_run_that_only_a_relation_ends(train):
    assert math.floor(total(TRAINS[train], z > 4.25)[1]) == 4


@pytest.mark.parametrize("moment", [1.0, 1024.0, 5000.0])
def test_a_lone_pulse_in_a_run_that_only_a_relation_ends(moment):
    assert total(gauss(t - moment, 1e-3), z > 0.5)[1] == pytest.approx(moment, abs=1e-6)


def test_thousands_of_pulses():
    """The tolerance is a part of the total, so each pulse is known only to some thousand times `rtol`."""
    problem = ms.Problem(t, [], [z.diff(t) - TRAINS["Mod"]], {z: 0})
    solution = ms.solve(problem, 2500, rtol=1e-7, max_steps=10**6)
    assert np.diff(solution(z, np.arange(2501))) == pytest.approx(1, abs=1e-2)


def test_the_first_pulse_of_a_long_train_is_not_passed_by_the_start():
    square = sp.Piecewise((1e7, PHASE < 1e-7), (0, True))
    assert total(square, 500)[0] == pytest.approx(500, rel=1e-5)


@pytest.mark.parametrize("width", [1e-7, 1e-9, 1e-11])
def test_a_pulse_that_round_off_in_the_time_blurs_is_kept_or_refused(width):
    with contextlib.suppress(ms.SolveError):
        assert total(gauss(t - 7, width), 10)[0] == pytest.approx(1, rel=1e-3)


def test_a_short_burst_among_too_many_cycles_to_search():
    burst = sp.Piecewise((gauss(PHASE - 0.3, 1e-3), (t > 500_000) & (t < 500_003)), (0, True))
    assert total(burst, 1e6)[0] == pytest.approx(3, rel=1e-4)


def test_a_train_that_is_switched_off_costs_no_steps():
    assert total(TRAINS["Mod"] * sp.Heaviside(3 - t), 1e7, max_steps=5000)[0] == pytest.approx(3, rel=1e-5)


def test_a_run_that_ends_early_does_not_wait_for_a_search_of_every_cycle():
    assert total(sp.exp(sp.sin(2 * sp.pi * t)), [1e9, z > 3 * np.i0(1)])[1] == pytest.approx(3, rel=1e-5)


def test_a_pulse_in_a_python_function_is_found_by_sampling():
    pulse = implemented_function("sampled_pulse", lambda time: np.exp(-(((time - 7.3) / 1e-3) ** 2)))
    assert total(pulse(t), 10)[0] == pytest.approx(1e-3 * ROOT_PI, rel=1e-5)


@pytest.mark.parametrize("integrator", ["ida", "scipy-bdf", "scipy-radau", "scipy-lsoda"])
def test_a_rod_keeps_the_heat_of_a_source_that_pulses(integrator):
    source = sp.exp(sp.cos(sp.pi * x) - ((PHASE - 0.3) / W) ** 2) / (W * ROOT_PI)
    rod = ms.Region(x, 0, 1, [u.diff(t) - u.diff(x, 2) - source], [u.diff(x)], [u.diff(x)])
    pulsed = ms.Problem(t, [rod], initial={u: 0})
    solution = ms.solve(pulsed, 4, integrator=integrator, grid=ms.Chebyshev(32), rtol=1e-8)
    assert solution(u, 4, x=0.5) == pytest.approx(4 * np.i0(1), rel=1e-5)


def test_a_film_keeps_the_heat_of_each_laser_pulse():
    flux = 500 * gauss(sp.Mod(symbols.t, 1e-3) - 5e-8, 1e-8)
    run = Body("tin", "20 um", initial=300, left=Wall(flux=flux)).solve(until=3e-3)
    assert run.stored_heat() == pytest.approx(1500, rel=1e-6)
    assert len(run.events) == 6
