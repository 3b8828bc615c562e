"""The answers of the corpus that took some deriving or computing are checked here, without the solver."""

import numpy as np
import pytest
from corpus import CASES, finite_volumes, jumps, layers
from corpus.finite_volumes import differences, extrapolated, final_state, means, node_volumes
from pytest import approx
from scipy.special import erf


@pytest.mark.parametrize(
    ("field", "rate", "points", "time", "step"),
    [
        (
            lambda points, time: layers.whitham_shocks(points, time, 1e-3),
            lambda u, slope, curvature: 1e-3 * curvature - u * slope,
            np.linspace(0, 1, 1001),
            0.4,
            2e-6,
        ),
        (layers.carried_step, lambda u, slope, curvature: 1e-4 * curvature - slope, np.linspace(0, 1, 1001), 0.3, 2e-6),
        (
            layers.nagumo_wave,
            lambda u, slope, curvature: curvature + u * (1 - u) * (u - 0.25),
            np.arange(400),
            400,
            1e-3,
        ),
    ],
    ids=["shocks", "step", "nagumo"],
)
def test_a_travelling_layer_satisfies_its_equation(field, rate, points, time, step):
    behind, here, ahead = (field(points + shift, time) for shift in (-step, 0, step))
    expected = rate(here, (ahead - behind) / (2 * step), (ahead - 2 * here + behind) / step**2)
    found = (field(points, time + step) - field(points, time - step)) / (2 * step)
    assert found == approx(expected, abs=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize("time", [0, 0.5, 1])
def test_the_shocks_stay_clear_of_the_ends(time):
    assert layers.whitham_shocks([0, 1], time, 1e-3) == approx([1, 0.1], abs=1e-12)


def test_the_series_for_two_materials_agrees_with_finite_volumes():
    def at_sixths(cells):
        conductivity = np.where(means(np.linspace(0, 1, cells + 1)) < 1 / 3, 1, 4)

        def rate(_, inner):
            return np.diff(conductivity * np.diff(np.concatenate([[1], inner, [0]]))) * cells**2

        return final_state(rate, np.zeros(cells - 1), 0.01)[cells // 6 - 1 :: cells // 6]

    assert extrapolated(at_sixths, 60) == approx(jumps.two_material_series(np.arange(1, 6) / 6, 0.01), abs=1e-9)


def test_the_series_for_a_narrow_source_agrees_with_finite_volumes():
    def at_middle(cells):
        faces = means(np.linspace(0, 1, cells + 1))
        heating = np.diff(erf((faces - 0.3) / 2e-4)) / 2

        def rate(_, inner):
            return (np.diff(np.pad(inner, 1), 2) * cells + heating) * cells

        return final_state(rate, np.zeros(cells - 1), 0.1)[cells // 2 - 1]

    # These cells take the source for a point, which changes the answer by less than the square of its width.
    assert extrapolated(at_middle, 40) == approx(CASES["narrow_source"]().exact, rel=2e-7)


def test_the_series_for_a_step_agrees_with_finite_volumes():
    def at_fifths(cells):
        first, volumes = np.heaviside(0.4 * cells - np.arange(cells + 1), 0.5), node_volumes(1, cells)
        return final_state(lambda _, u: differences(np.diff(u) * cells) / volumes, first, 0.01)[:: cells // 5]

    assert extrapolated(at_fifths, 80) == approx(jumps.spreading_step(np.linspace(0, 1, 6), 0.01), abs=1e-9)


@pytest.mark.parametrize(
    ("name", "compute", "cells"),
    [
        ("melting_behind_a_coating", finite_volumes.melted_depth, 20),
        pytest.param("growing_cell_polarity", finite_volumes.cell_growth, 400, marks=pytest.mark.slow),
        pytest.param("carbon_partition", finite_volumes.interface_carbon, 400, marks=pytest.mark.slow),
        pytest.param("colloid_at_peclet_100", finite_volumes.colloid_fraction, 1600, marks=pytest.mark.slow),
    ],
)
def test_a_computed_answer_can_be_computed_again(name, compute, cells):
    case = CASES[name]()
    assert extrapolated(compute, cells) == approx(case.exact, rel=case.certainty)
