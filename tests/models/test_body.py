"""A body through melting and freezing."""

import dataclasses
import math
import pickle
from pathlib import Path

import numpy as np
import pint
import pytest
import sympy as sp
from scipy.optimize import brentq
from scipy.special import erf, erfc
from sympy.utilities.lambdify import implemented_function

import mol_stefan as ms
from mol_stefan.models import Body, Material, Wall, material
from mol_stefan.models.symbols import t

T_M, DAY = 300.0, 86400
WATER = Material("water", 917, 917, 0.56, 2.2, 4200, 2100, 273.15, 334e3, 0)
WAX = Material("wax", 800, 800, 0.15, 0.35, 2200, 1900, T_M, 200e3, 0)
WEATHER = Path(__file__).parents[2] / "examples" / "data" / "sand-point-december.csv"

# Liquid fractions from an independent explicit enthalpy method on 1,200 to 1,600 cells, good to about 2e-5.
REFERENCES = {
    "wax slab": (
        lambda: Body(WAX, 0.02, initial=T_M - 15, left=Wall(flux=500)),
        {3000: 0.297575, 6000: 0.663097, 7500: 0.829502},
    ),
    "ice sphere": (
        lambda: Body(WATER, "15 mm", shape="sphere", initial="-18 degC", right=Wall(h=25, ambient="22 degC")),
        {600: 0.127600, 2000: 0.566477, 3500: 0.903382},
    ),
    "three days": (
        lambda: Body(WATER, 0.2, initial=275.15, left=Wall(h=20, ambient=272.15 - 8 * sp.sin(2 * sp.pi * t / DAY))),
        {0.4 * DAY: 0.937764, 0.8 * DAY: 0.967624, 1.1 * DAY: 0.975286, 1.8 * DAY: 0.943204, 3 * DAY: 0.931656},
    ),
    "December": (
        lambda: Body(WATER, 0.25, initial="1 degC", left=Wall(h=15, ambient=WEATHER)),
        {6 * DAY: 0.999816, 12 * DAY: 0.659396, 18 * DAY: 0.609029, 24 * DAY: 0.758077, 30 * DAY: 0.556935},
    ),
}


@pytest.fixture(scope="module")
def days():
    return REFERENCES["three days"][0]().solve("1.6 day")


@pytest.mark.parametrize("name", REFERENCES)
def test_reference_bodies(name):
    body, fractions = REFERENCES[name]
    result = body().solve(max(fractions))
    assert result.liquid_fraction(list(fractions)) == pytest.approx(list(fractions.values()), abs=5e-5)
    assert result.status == "finished" and result.energy_defect < 1e-6 and result.error_estimate < 1e-6


def test_a_deep_body_follows_neumanns_solution():
    liquid, solid = 0.15 / (800 * 2200), 0.35 / (800 * 1900)

    def imbalance(z):  # The front is at 2 z sqrt(t).
        inward = 0.15 * 20 * math.exp(-z * z / liquid) / (erf(z / math.sqrt(liquid)) * math.sqrt(math.pi * liquid))
        outward = 0.35 * 10 * math.exp(-z * z / solid) / (erfc(z / math.sqrt(solid)) * math.sqrt(math.pi * solid))
        return inward - outward - 800 * 200e3 * z

    z = brentq(imbalance, 1e-6, 1e-3, xtol=1e-18)
    result = Body(WAX, 1.0, initial=T_M - 10, left=Wall(temperature=T_M + 20)).solve(3600)
    assert result.fronts(3600) == pytest.approx([120 * z], rel=2e-6)
    expected = T_M + 20 * (1 - erf(0.002 / (120 * math.sqrt(liquid))) / erf(z / math.sqrt(liquid)))
    assert result.temperature(3600, [0, 0.002, 1]) == pytest.approx([T_M + 20, expected, T_M - 10], abs=2e-5)
    assert result.events == [(0, "born", 0, "liquid")]


@pytest.mark.parametrize(
    ("shape", "inner", "volume", "last"),
    [
        ("slab", 0, 0.01, "vanished"),
        ("cylinder", 0, math.pi * 1e-4, "vanished"),
        ("sphere", 0, 4 / 3 * math.pi * 1e-6, "vanished"),
        ("cylinder", 0.004, math.pi * 84e-6, "met"),
    ],
)
def test_a_body_melts_through_and_warms_to_its_surroundings(shape, inner, volume, last):
    wall = Wall(h=200, ambient=T_M + 30, emissivity=0.9)
    body = Body(WAX, 0.01, shape=shape, inner=inner, initial=T_M - 10, left=wall if inner else Wall(), right=wall)
    result = body.solve(20_000)
    assert [event.kind for event in result.events] == ["born"] * (2 if inner else 1) + [last]
    assert result.liquid_fraction() == 1 and result.fronts().size == 0 and result.energy_defect < 1e-6
    assert result.stored_heat() == pytest.approx(800 * volume * (1900 * 10 + 200e3 + 2200 * 30), rel=1e-6)


def test_two_like_walls_act_as_one_on_half_the_slab():
    wall = Wall(h=50, ambient=T_M - 20)
    whole = Body(WAX, 0.02, initial=T_M + 5, left=wall, right=wall).solve(6000)
    half = Body(WAX, 0.01, initial=T_M + 5, left=wall).solve(6000)
    times = np.linspace(0, 6000, 9)
    assert whole.liquid_fraction(times) == pytest.approx(half.liquid_fraction(times), abs=1e-6)
    assert whole.events[-1] == (pytest.approx(half.events[-1].time, rel=1e-6), "met", pytest.approx(0.01), "liquid")


def test_the_estimate_covers_the_error(days):
    finer, times = REFERENCES["three days"][0]().solve(days.time, accuracy=1e-8), np.linspace(0, days.time, 41)
    assert np.abs(days.liquid_fraction(times) - finer.liquid_fraction(times)).max() < days.error_estimate
    x = np.linspace(0, 0.2, 21)
    assert np.abs(days.temperature(times, x) - finer.temperature(times, x)).max() < 9 * 3 * days.error_estimate


def random_body(seed):
    """Walls of every kind, under forcing that is smooth, kinked, or rests at the melting point, or jumps."""
    random = np.random.default_rng(seed)
    until, shape = 3000.0, ("slab", "cylinder", "sphere")[seed % 3]

    def signal():
        times, values = np.linspace(0, until, 7), random.uniform(-1, 1, 7)
        steps = sp.Piecewise(
            *((float(v), t < float(end)) for v, end in zip(values, times[2::2], strict=False)), (0, True)
        )
        wave = values[0] / 2 + sp.sin(2 * math.pi * random.uniform(1, 2) * t / until)
        return [wave, ms.tabulated(times, values)(t), ms.tabulated(times, values.round())(t), steps][random.integers(4)]

    def wall():
        laws = [
            {"temperature": T_M + 15 * signal()},
            {"flux": 500 * signal()},
            {"h": 60, "ambient": T_M + 25 * signal()},
        ]
        return Wall(**laws[random.integers(3)])

    inner = 0.004 * random.integers(2)
    left = wall() if inner or shape == "slab" else Wall()
    return Body(
        WAX, 0.01, shape=shape, inner=inner, initial=T_M + random.uniform(-3, 3), left=left, right=wall()
    ), until


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 12))])
def test_any_forcing_finishes_conserves_energy_and_keeps_its_fronts_in_order(seed):
    body, until = random_body(seed)
    result = body.solve(until)
    assert result.status == "finished" and result.time == until and result.energy_defect < 1e-6
    times = np.linspace(0, until, 61)[1:]
    for time, fronts in zip(times, result.fronts(times), strict=True):
        assert (np.diff([body.inner, *fronts, body.size]) > 0).all()
        assert result.temperature(time, fronts) == pytest.approx(np.full(fronts.size, T_M), abs=1e-6)
    changes = {"born": 1, "vanished": -1, "met": -2}
    assert sum(changes[event.kind] for event in result.events) == result.fronts().size


def test_a_body_at_its_melting_point_starts_in_the_phase_that_its_walls_change():
    for flux, fraction in ((100, 0), (-100, 1)):
        assert Body(WAX, 0.01, initial=T_M, left=Wall(flux=flux)).solve(100).liquid_fraction(0) == fraction
    both = {"initial": T_M, "left": Wall(flux=100), "right": Wall(flux=-100)}
    with pytest.raises(ms.ProblemError, match="give phase"):
        Body(WAX, 0.01, **both).solve(100)
    assert [event.phase for event in Body(WAX, 0.01, phase="liquid", **both).solve(100).events] == ["solid"]


def test_a_body_says_which_density_it_takes():
    options = {"initial": "-1 degC", "left": Wall(flux=100)}
    assert Body("water", 0.01, **options).solve(10).summary()["density"] == material("water").density_solid
    assert Body("water", 0.01, density="liquid", **options).density == material("water").density_liquid


def test_the_result_reads_as_a_table_a_summary_and_a_map(days):
    table, summary = days.table(), days.summary()
    assert table["time [s]"][[0, -1]].tolist() == [0, days.time] and table["left_temperature [K]"][0] == 275.15
    assert table["liquid_fraction"][-1] == summary["liquid_fraction"] and math.isnan(table["front_2 [m]"][0])
    assert [event["kind"] for event in summary["events"]] == ["born", "born", "born", "met", "born"]
    assert (
        days.liquid_fraction("12 h")
        == days.liquid_fraction(pint.Quantity([0.5], "day"))[0]
        == days.liquid_fraction(DAY / 2)
    )
    assert days.temperature([1, 2, 3], [0, "5 cm"]).shape == (3, 2)
    axes = days.plot_map().axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("time (h)", "depth (mm)") and len(days.plot().axes) == 3
    for call in (lambda: days.temperature(1, 0.3), lambda: days.fronts(2 * DAY)):
        with pytest.raises(ms.ProblemError, match="outside"):
            call()


def test_a_run_is_saved_whole(tmp_path):
    air = ms.tabulated([0, 500, 1000, 2000], T_M + np.array([20, 20, -20, -5]))
    result = Body(WAX, 0.01, initial=T_M - 1, left=Wall(h=50, ambient=air(t))).solve(2000)
    result.save(tmp_path / "run.npz")
    times, x = np.linspace(0, 2000, 7), np.linspace(0, 0.01, 5)
    for copy in (ms.load(tmp_path / "run.npz"), pickle.loads(pickle.dumps(result))):
        assert copy.events == result.events and copy.summary()["inputs"] == result.summary()["inputs"]
        assert copy.temperature(times, x) == pytest.approx(result.temperature(times, x), abs=1e-7)
        assert copy.energy_defect < 1e-6 and copy.error_estimate == result.error_estimate


def test_ctrl_c_keeps_the_stages_that_are_solved(capsys):
    def air(time):
        if np.size(time) < 10 and 1500 < np.max(time) < 1600:  # Only the integrator asks for so few times.
            raise KeyboardInterrupt
        return T_M + 20 + 0 * time

    body = Body(WAX, 0.01, initial=T_M - 5, left=Wall(h=50, ambient=implemented_function("air", air)(t)))
    with pytest.raises(KeyboardInterrupt) as caught:
        body.solve(2000, progress=True)
    part = caught.value.result
    assert part.status == "interrupted" and part.temperature(part.time, 0) == pytest.approx(T_M, abs=1e-6)
    assert "of 2000 s" in capsys.readouterr().err


def test_a_long_stage_is_cut_into_shorter_ones():
    body = Body(WAX, 0.01, initial=T_M - 20, left=Wall(h=50, ambient=T_M - 20 + 5 * sp.sin(t / 20)))
    cut, whole = body.solve(2000, max_steps=600), body.solve(2000)
    assert len(cut.stages) > len(whole.stages) == 1
    assert cut.temperature(2000, 0) == pytest.approx(whole.temperature(2000, 0), abs=1e-5)


def test_a_flux_cannot_cool_past_absolute_zero():
    with pytest.raises(ms.SolveError, match="absolute zero") as caught:
        Body(WAX, 0.01, initial=T_M + 1, left=Wall(flux=-5000)).solve(5000)
    assert caught.value.reason is ms.Reason.UNPHYSICAL and caught.value.result.status == "failed"


def slab(**changes):
    return Body(**{"material": WAX, "size": 0.01, "initial": T_M - 5, **changes})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Wall(temperature=300, flux=1), "cannot go together"),
        (lambda: Wall(h=10), "needs the ambient"),
        (lambda: Wall(ambient=300), "needs h or emissivity"),
        (lambda: Wall(emissivity=1.2, ambient=300), "from 0 to 1"),
        (lambda: Wall(temperature=-5), "absolute zero"),
        (lambda: Wall(flux="5 kg"), "wrong dimension"),
        (lambda: Wall(flux=sp.Symbol("q") * t), "holds q"),
        (lambda: Wall(flux=math.sin), "apply it to t"),
        (lambda: slab(inner=0.02), "less than size"),
        (lambda: slab(left=300), "must be a Wall"),
        (lambda: slab(shape="sphere", left=Wall(flux=1)), "give its surface as right"),
        (lambda: slab(phase="liquid"), "cannot start liquid"),
        (lambda: slab(left=Wall(h=10 - t, ambient=300)).solve(20), "h must be finite and not negative"),
        (lambda: slab(left=Wall(h=10, ambient=WEATHER)).solve("40 day"), "line 745"),
        (lambda: slab().solve(10, t_eval=[1]), "does not take the option t_eval"),
        (lambda: slab().solve(10, accuracy=2), "accuracy must be"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ms.ProblemError, match=message):
        call()


def test_another_integrator_and_a_given_grid_serve_too():
    body = slab(material=dataclasses.replace(WAX, latent_heat=1e5), left=Wall(flux=500))
    expected = body.solve(1000).liquid_fraction()
    for options in ({"integrator": "dae-radau"}, {"grid": ms.Chebyshev(24)}, {"rtol": 1e-6}):
        result = body.solve(1000, **options)
        assert abs(result.liquid_fraction() - expected) < 3 * result.error_estimate + 1e-6


def test_a_wall_that_is_switched_on_late_takes_its_time_to_reach_the_melting_point():
    """The delay is that of a half-space under a constant flux."""
    heater = Wall(flux=1e5 * sp.Heaviside(t - 5000))
    result = Body(WATER, 0.01, initial=272.15, left=heater).solve(5010)
    assert result.events[0].time - 5000 == pytest.approx(math.pi / 4 * 2.2 * 917 * 2100 / 1e5**2, rel=1e-2)
    assert result.stored_heat() == pytest.approx(1e6, rel=1e-6)


@pytest.mark.parametrize(
    "flux",
    [ms.tabulated([0, 5000.1, 5000.2, 5000.3, 1e4], [0, 0, 1e6, 0, 0])(t), sp.Piecewise((1e6, t < 0.1), (0, True))],
    ids=["table", "formula"],
)
def test_a_short_pulse_in_a_long_run_leaves_all_its_heat(flux):
    assert Body(WATER, 0.01, initial=272, left=Wall(flux=flux)).solve(1e4).stored_heat() == pytest.approx(1e5, rel=1e-6)


def test_a_temperature_that_the_mesh_does_not_hold_warns():
    result = Body(WATER, 0.01, initial=263, left=Wall(temperature=263 - 10 * sp.Heaviside(t - 5))).solve(10)
    with pytest.warns(ms.ResolutionWarning, match="too thin"):
        result.temperature(5 + 1e-11, 3e-9)
    depth = 2 * math.sqrt(2.2 / 917 / 2100 * 1e-2)
    assert result.temperature(5.01, depth) == pytest.approx(263 - 10 * math.erfc(1), abs=1e-4)
