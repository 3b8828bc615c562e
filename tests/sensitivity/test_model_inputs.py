"""Sensitivities to the physical inputs of the models, and fits of those inputs to synthetic data."""

import math
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure
from scipy import optimize, special

import mol_stefan as ms
from mol_stefan.models import Assumptions, Bar, Body, Particle, SeedCrystal, Wall, material, symbols
from mol_stefan.studies import Measured, fit, sensitivities

# Matplotlib 3.9 calls names that pyparsing has deprecated, by a warning that is a UserWarning too.
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore::DeprecationWarning:matplotlib|pyparsing")

WATER = material("water")


def elasticities(table):
    return {row["input"]: row["elasticity"] for row in table}


def neumann(latent_heat=WATER.latent_heat, conductivity=WATER.conductivity_solid, cooling=10.0):
    """Ice grows into water at its melting point. Return the diffusivity a, and z in s = 2 z sqrt(a t)."""
    stefan = WATER.specific_heat_solid * cooling / latent_heat
    root = optimize.brentq(lambda z: math.sqrt(math.pi) * z * math.exp(z * z) * math.erf(z) - stefan, 0, 3, xtol=1e-15)
    return conductivity / (WATER.density_solid * WATER.specific_heat_solid), root


def root_elasticity():
    """d log(z) / d log(Stefan number)."""
    z = neumann()[1]
    return 1 / (1 + 2 * z * z + 2 * z * math.exp(-z * z) / (math.sqrt(math.pi) * math.erf(z)))


@pytest.fixture(scope="module")
def gold():
    return sensitivities(Particle("gold"))


def test_the_gold_particle_obeys_dimensional_analysis(gold):
    """A change in the unit of mass, length, time or temperature changes no physics."""
    dimensions = {
        "density": (1, -3, 0, 0),
        "conductivity": (1, 1, -3, -1),
        "specific_heat": (0, 2, -2, -1),
        "melting_temperature": (0, 0, 0, 1),
        "superheat": (0, 0, 0, 1),
        "latent_heat": (0, 2, -2, 0),
        "surface_energy": (1, 0, -2, 0),
        "radius": (0, 1, 0, 0),
        "h": (1, 0, -3, -1),
    }
    total = sum(
        row["elasticity"] * np.array(dimensions[row["input"].removesuffix("_solid").removesuffix("_liquid")])
        for row in gold
    )
    assert len(gold) == 12 and total == pytest.approx([0, 0, 1, 0], abs=2e-5)
    assert max(gold.column("error")) < 2e-5


def test_an_input_that_sets_one_group_agrees_with_the_solution_s_own_sensitivity(gold):
    particle = Particle("gold")
    solution = particle.solve(sensitivities=["Nu"]).solution
    expected = solution.sensitivity(symbols.t, "Nu") * particle.groups["Nu"] / solution.t[-1]
    (row,) = gold.where(input="h")
    assert row["elasticity"] == pytest.approx(expected, rel=1e-5)
    assert row["derivative"] == pytest.approx(expected * gold.about["result_value"] / particle.h, rel=1e-5)


def test_the_ranking_and_its_plot(gold):
    sizes = np.abs(gold.column("elasticity"))
    assert (np.diff(sizes) <= 0).all() and gold.about["result"] == "melting_time"
    axes = Figure().subplots()
    gold.plot(ax=axes)
    assert [bar.get_width() for bar in axes.patches] == pytest.approx(gold.column("elasticity"))
    assert axes.get_xlabel() == "d log(melting time) / d log(input)"


def test_a_bar_against_neumann_s_solution():
    table = sensitivities(Bar("water", cooling=10, kinetic="none"), until="1 h")
    share = root_elasticity()
    expected = {"cooling": share, "latent_heat": -share, "specific_heat_solid": share - 0.5}
    expected |= {"conductivity_solid": 0.5, "density_solid": -0.5}
    assert table.about["result"] == "thickness"
    assert elasticities(table) == pytest.approx(dict.fromkeys(elasticities(table), 0) | expected, abs=5e-6)


def test_a_body_against_neumann_s_solution():
    body = Body("water", "5 cm", initial=273.15, left=Wall(temperature=263.15))
    table = sensitivities(body, lambda run: run.fronts()[0], ["left_temperature", "latent_heat"], until=3600)
    expected = {"left_temperature": -root_elasticity() * 263.15 / 10, "latent_heat": -root_elasticity()}
    assert elasticities(table) == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
def test_a_parameter_of_one_s_own_assumptions_and_a_seed_crystal():
    factor = sp.Symbol("factor")
    own = Assumptions(liquid_conductivity=factor * symbols.k_l, parameters={factor: 1})
    particle = Particle("gold", model="one-phase", assumptions=own)
    found = elasticities(sensitivities(particle, inputs=["factor", "conductivity_liquid"]))
    assert found["factor"] == pytest.approx(found["conductivity_liquid"], rel=1e-5) and found["factor"] < 0

    seed = SeedCrystal(beta=5)
    solution = seed.solve(2, sensitivities=["beta"])
    (row,) = sensitivities(seed, until=2)
    assert row["derivative"] == pytest.approx(solution.sensitivity(seed.front, "beta"), rel=1e-5)


def ice_data(times, depth):
    diffusivity, root = neumann(latent_heat=3e5, conductivity=2.4)
    spread = 2 * np.sqrt(diffusivity * times)
    probe = 263.15 + 10 * np.minimum(special.erf(depth / spread) / math.erf(root), 1)
    return [Measured("front", times, root * spread, sigma=1e-4), Measured("temperature", times, probe, depth, 0.02)]


@pytest.mark.parametrize(
    "model",
    [
        Bar("water", cooling=10, kinetic="none"),
        pytest.param(Body("water", "5 cm", initial=273.15, left=Wall(temperature=263.15)), marks=pytest.mark.slow),
    ],
    ids=["bar", "body"],
)
def test_fitting_a_material(model):
    series = ice_data(np.linspace(200, 3600, 8), 0.008)
    with pytest.warns(UserWarning, match="can hardly tell"):  # The ice holds little sensible heat.
        result = fit(model, series, {"latent_heat": "350 kJ/kg", "conductivity_solid": 2})
    assert result.converged
    assert result.values == pytest.approx({"latent_heat": 3e5, "conductivity_solid": 2.4}, rel=1e-5)
    assert result.problem.material.latent_heat == result.values["latent_heat"]
    assert [axes.get_ylabel() for axes in result.plot().axes[:2]] == ["front (mm)", "temperature (K)"]


def test_inputs_that_a_bar_s_front_cannot_tell_apart():
    front, _ = ice_data(np.linspace(200, 3600, 8), 0.008)
    with pytest.warns(UserWarning) as caught:
        result = fit(Bar("water", cooling=10, kinetic="none"), front, ["cooling", "latent_heat", "conductivity_liquid"])
    assert result.undetermined == [("cooling", "latent_heat"), ("conductivity_liquid",)] and len(caught) == 2


@pytest.mark.slow
def test_fitting_a_particle_that_melts_too_soon_at_first():
    truth = Particle(replace(material("gold"), surface_energy=0.2), h=2e9).solve()
    times = truth.melting_time * np.linspace(0.1, 0.9, 6)
    radius = Measured("solid_radius", times, truth.table(times)["solid_radius [m]"], sigma=1e-11)
    probe = Measured("temperature", times, truth.temperature(times, 7e-9), x=7e-9, sigma=0.1)
    result = fit(Particle("gold"), [radius, probe], ["h", "surface_energy"])
    assert result.values == pytest.approx({"h": 2e9, "surface_energy": 0.2}, rel=1e-5)


def test_a_result_gives_its_table_and_temperatures_at_any_time():
    for result, surface in ((Particle("tin").solve(), "front"), (Bar("water", superheat=3, h=900).solve(), "front")):
        whole = result.table()
        times, places = whole["time [s]"][-40::20], list(whole.values())[1][-40::20]
        assert list(result.table(times).values())[1] == pytest.approx(places, rel=1e-9)
        expected = whole[f"{surface}_temperature [K]"][-40::20]
        assert np.diag(result.temperature(times, places)) == pytest.approx(expected, abs=1e-5)
    with pytest.raises(ms.ProblemError, match="too early"):
        result.temperature(0, 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sensitivities(Particle("gold"), inputs=["radios"]), "did you mean radius"),
        (lambda: sensitivities(Particle("gold"), "thickness"), "the choices are melting_time"),
        (lambda: sensitivities(Bar("gold"), "onset_time"), "has no logarithm"),
        (lambda: fit(Bar("gold"), Measured("radius", [1, 2], [1, 2]), ["cooling"]), "unknown quantity"),
        (lambda: fit(Bar("gold"), Measured(symbols.s, [1, 2], [1, 2]), ["cooling"]), "go by name"),
        (lambda: fit(Bar("gold"), Measured("temperature", [1, 2], [1, 2]), ["cooling"]), "needs the position"),
        (lambda: fit(Bar("gold"), Measured("front", [1, 2], [1, 2]), {"cooling": "1 m"}), "wrong dimension"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ms.ProblemError, match=message):
        call()
