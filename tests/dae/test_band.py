"""The accelerator's band with a border, against NumPy's dense solver and against the runs that do without it."""

import numpy as np
import pytest
import sympy as sp
from integrator_support import need_accelerator
from pytest import approx
from stefan import heat, t, u, x

import mol_stefan as ms
from mol_stefan._dae import band, linear_solver
from mol_stefan._dae.substitution import address_of_dgetrf
from mol_stefan._support.accelerator import extension
from mol_stefan.models import Particle


@pytest.fixture(autouse=True)
def _accelerated(monkeypatch):
    need_accelerator()
    monkeypatch.delenv("MOL_STEFAN_KERNELS", raising=False)


@pytest.mark.parametrize("border", [0, 3])
def test_rows_are_exchanged_within_a_ragged_band(border):
    random, size = np.random.default_rng(2), 60
    places, inner = random.permutation(size).astype(np.int32), size - border
    i, j = np.meshgrid(places, places, indexing="ij")
    is_held = (abs(i - j) == 1) | (abs(i - j - 1) <= random.integers(5, size=i.shape)) | (np.maximum(i, j) >= inner)
    matrix = np.where(is_held, random.normal(size=i.shape), 0)
    rows, columns = (np.array(each, np.int32) for each in matrix.nonzero())
    layout = extension().Band((rows, columns), places, inner, address_of_dgetrf(), 1e-6)
    given = random.normal(size=size)
    values = given.copy()
    assert layout.solve(matrix[rows, columns], values)
    assert values == approx(np.linalg.solve(matrix, given), rel=1e-8)
    assert not layout.solve(matrix[rows, columns] * (places[columns] != 5), values)
    with pytest.raises(ValueError, match="do not fit"):
        extension().Band((rows, columns), places + 1, inner, address_of_dgetrf(), 1e-6)


def ring():
    """Its ends are tied to each other, so one of them belongs to the border."""
    far, slope = ms.at(u, 1), ms.at(u.diff(x), 0)
    region = ms.Region(x, 0, 1, [heat()], [u - far], [u.diff(x) - slope])
    return ms.Problem(t, [region], initial={u: sp.sin(2 * sp.pi * x + 1)})


@pytest.mark.parametrize("build", [ring, lambda: Particle().problem])
@pytest.mark.parametrize("grid", [ms.Elements(20, 10), ms.FiniteVolume(2000)], ids=str)
def test_python_factorises_nothing(build, grid, monkeypatch):
    monkeypatch.delattr(linear_solver.LinearSolver, "factorise")
    raw = ms.solve(build(), 0.01, grid=grid, rtol=1e-5).raw
    assert raw.system.sparsity.nnz < 16 * raw.y.shape[1]
    assert raw.t.size < 400


def test_python_takes_over_from_factors_that_fail_their_trial(monkeypatch):
    monkeypatch.setattr(band, "BACKWARD_ERROR", -1.0)
    found = ms.solve(ring(), 0.01, grid=ms.Elements(7, 9), rtol=1e-9)(u, t=0.01, x=0)
    assert found == approx(np.sin(1) * np.exp(-0.04 * np.pi**2), rel=1e-7)
