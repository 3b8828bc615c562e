"""The bar against its similarity solution, and in its limits."""

import json
import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erf, erfc, erfcx

import mol_stefan as ms
from mol_stefan.models import Bar
from mol_stefan.models.symbols import bar_T_l

WALLS = [{}, {"h": 1e6}, {"flux": 3e6}]
LAWS = [{}, {"phi": 50}, {"c0": 0.4, "c1": 4000}]


def close(value, rel):
    return pytest.approx(value, rel=rel, abs=0)


def similarity_constant(bar):
    beta, rho, k, c = (bar.groups[name] for name in ("beta", "rho", "k", "c"))
    alpha, far = k / (rho * c), bar.superheat / bar.cooling

    def mismatch(z):
        solid = k * math.exp(-(z**2) / alpha) / (math.sqrt(math.pi * alpha) * erf(z / math.sqrt(alpha)))
        return solid - far / (math.sqrt(math.pi) * erfcx(rho * z)) - rho * beta * z

    return brentq(mismatch, 1e-6, 10, xtol=1e-14)


@pytest.mark.parametrize(
    ("name", "cooling", "superheat"), [("gold", 10, 0), ("gold", 300, 150), ("tin", 20, -60), ("water", 20, 4)]
)
def test_similarity_solution(name, cooling, superheat):
    bar = Bar(name, cooling, superheat, kinetic="none")
    constant, grown, timed = similarity_constant(bar), bar.solve(), bar.solve(until="2 s")
    assert grown.thickness == close(1e-3, 1e-9)
    assert grown.time == close(bar.time_scale / (2 * constant) ** 2, 1e-6)
    assert timed.time == close(2, 1e-12)
    assert timed.thickness == close(2e-3 * constant * math.sqrt(2 / bar.time_scale), 1e-6)


@pytest.mark.parametrize(("wall", "law"), [*zip(WALLS, LAWS, strict=True), (WALLS[1], {}), (WALLS[2], {})])
def test_energy_balance_closes(wall, law):
    assert Bar(superheat=5, **wall, **law).solve().energy_defect < 1e-6


@pytest.mark.parametrize("law", LAWS, ids=str)
def test_one_coarse_run_also_starts_at_the_onset(law):
    bar = Bar(superheat=5, h=1e6, **law)
    assert bar.solve(grid=ms.Chebyshev(24)).time == close(bar.solve().time, 1e-4)


def test_kinetic_energy_slows_a_thin_layer_and_is_in_its_balance():
    derived, none = (Bar(cooling=100, superheat=20, length=1e-8, kinetic=k).solve() for k in ("derived", "none"))
    assert derived.time > 1.2 * none.time
    assert derived.energy_defect < 1e-6


def test_linear_undercooling_tends_to_none():
    none = Bar(superheat=5).solve().time
    gaps = np.array([Bar(superheat=5, phi=phi).solve().time / none - 1 for phi in (10, 1, 0.1)])
    assert gaps[:-1] / gaps[1:] == pytest.approx(10, rel=0.1)
    assert 0 < gaps[-1] < 1e-3


def test_nonlinear_undercooling_tends_to_linear():
    """Each has the same mobility at the melting point."""
    linear = Bar(superheat=5, phi=500).solve().time
    times = [Bar(superheat=5, c0=math.exp(c1 / 1337) / 500, c1=c1).solve().time for c1 in (5000, 500, 0)]
    gaps = np.array(times) / linear - 1
    assert gaps[0] / gaps[1] == pytest.approx(10, rel=0.05)
    assert abs(gaps[2]) < 1e-6 < gaps[1]


def test_front_obeys_the_nonlinear_law_beyond_its_fastest_temperature():
    table = Bar(cooling=600, c0=0.01, c1=4000).solve().table()
    T_I = table["front_temperature [K]"]
    assert table["front_velocity [m/s]"] == close(0.01 * np.exp(-4000 / T_I) * (1337 - T_I), 1e-5)


def test_weak_walls_freeze_at_the_quasi_steady_rate():
    latent = 19300 * 63700
    assert Bar(flux=1e3).solve().time == close(latent * 1e-3 / 1e3, 1e-5)
    assert Bar(cooling=0.001, h=1e5).solve().time == close(latent / 0.001 * (1e-3 / 1e5 + 1e-6 / (2 * 317)), 1e-5)


@pytest.mark.parametrize("wall", WALLS[1:], ids=str)
def test_a_warm_liquid_is_cooled_before_it_freezes(wall):
    """The onset and its profile are the classical ones for a half-space that is cooled at its face."""
    bar = Bar(superheat=5, **wall)
    result, far, depth = bar.solve(), bar.groups["Theta"], bar.groups["Lambda"]
    eta = np.array([0, 0.15, 0.5, 1.5])
    if "h" in wall:
        drop = (far + 1) * (erfc(eta) - np.exp(-(eta**2)) * erfcx(eta + bar.groups["Nu"] * depth))
    else:
        drop = 2 * bar.groups["k"] * depth * (np.exp(-(eta**2)) / math.sqrt(math.pi) - eta * erfc(eta))
    assert drop[0] == close(far, 1e-8) and bar.onset_time == close(depth**2 * bar.time_scale, 1e-12)
    assert result.solution(bar_T_l, t=0, x=2 * depth * eta) == pytest.approx(far - drop, abs=1e-8 * far)
    assert result.table()["time [s]"][0] == close(bar.onset_time, 1e-5)
    with pytest.raises(ms.ProblemError, match="too early"):
        bar.solve(until=bar.onset_time / 2)


def test_water_freezes_under_newton_cooling():
    kinetic, none = (Bar("water", h=1e4, kinetic=name).solve().time for name in ("derived", "none"))
    assert kinetic == close(none, 1e-6)


def test_runs_that_leave_the_model_are_named():
    with pytest.raises(ms.SolveError, match="absolute zero"):
        Bar(flux=1e9).solve()
    with pytest.raises(ms.SolveError, match="physical branch"):
        Bar("water", flux=1e12, phi=1e-3, length=1e-9).solve()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"flux": 1e6, "cooling": 5}, "flux and cooling cannot"),
        ({"flux": 1e6, "h": 5}, "flux and h cannot"),
        ({"phi": 1, "c0": 1, "c1": 1}, "phi and c0"),
        ({"c0": 1}, "both c0 and c1"),
        ({"c0": 1, "c1": 1e7}, "out of range"),
        ({"cooling": 0}, "cooling must be positive"),
        ({"cooling": 1400}, "cooling takes the temperature to -63 K"),
        ({"superheat": -400}, "law of undercooling"),
        ({"superheat": "inf"}, "finite"),
        ({"phi": -1}, "phi must be"),
        ({"length": "1 s"}, "length"),
        ({"material": "water", "phi": 1e-3}, "physical branch"),
        ({"material": "water"}, "physical branch"),
        ({"material": "water", "h": 1e3, "superheat": -1}, "physical branch"),
        ({"material": "water", "flux": 1e12}, "physical branch"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ms.ProblemError, match=message):
        Bar(**options)


def test_a_temperature_that_has_decayed_to_the_melting_point_keeps_its_digits_in_kelvin():
    result = Bar("tin", "20 degC", 10, length="1 cm").solve()
    assert result.temperature(result.time, result.thickness * (1 - 1e-9)) == close(505, 1e-9)


def test_summary_table_and_plot_agree():
    result = Bar("tin", "20 degC", 10, length="1 cm").solve()
    summary, table = json.loads(json.dumps(result.summary())), result.table()
    assert (summary["time"], summary["thickness"]) == close((table["time [s]"][-1], 0.01), 1e-9)
    assert table["wall_temperature [K]"] == close(485, 1e-9)
    history, profiles = result.plot().axes
    assert np.array_equal(history.lines[0].get_ydata(), table["thickness [m]"])
    assert profiles.lines[0].get_ydata()[0] == close(485, 1e-9)
