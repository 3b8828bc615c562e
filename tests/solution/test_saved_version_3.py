"""Files in format version 3 must load for ever. Never write them anew."""

import json
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import mol_stefan as ms

PATH = Path(__file__).parents[1] / "data" / "solution-version-3.npz"


def test_version_3_solution_holds_a_travelling_shock_in_segments():
    """Burgers' equation with a viscosity of 0.002, solved to 1e-3 on elements whose breaks follow the shock."""
    segments = json.loads(np.load(PATH)["header"].item())["segments"]
    assert len(segments) > 1 and any(segment["maps"][0]["break_speeds"] for segment in segments)

    solution = ms.load(PATH)
    (u,), x, points = solution.problem.fields, solution.problem.regions[0].x, np.linspace(0, 1, 501)
    assert solution.t.tolist() == [0.01, 0.1, 0.2]
    shocks = 0.25 + solution.t / 2
    assert solution(u, x=points) == pytest.approx((1 - np.tanh((points - shocks[:, None]) / 0.008)) / 2, abs=1e-3)
    assert solution(sp.Integral(u, (x, 0, 1))) == pytest.approx(shocks, rel=1e-5)
    assert solution.state(0.1)[u].derivative()(0.3) == pytest.approx(-62.5, rel=1e-3)
