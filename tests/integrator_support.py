"""What the tests of the integrators share."""

import importlib
import os

import pytest
import sympy as sp

import mol_stefan as ms

x, t = sp.symbols("x t")
u, s = sp.Function("u")(x, t), sp.Function("s")(t)

ADAPTIVE = ["ida", "assimulo-ida", "assimulo-radau5", "dae-bdf", "dae-radau", "scipy-bdf", "scipy-radau", "scipy-lsoda"]
NAMES = [*ADAPTIVE, "sdirk:0.05", "radau-iia:0.05", "semi-implicit:0.01"]


def need(name):
    """Return `name`, or skip where Assimulo has no wheel and is not insisted on."""
    if name.startswith("assimulo") and name not in ms.available_integrators():
        if os.environ.get("MOL_STEFAN_REQUIRE_ASSIMULO") == "1":
            pytest.fail("Assimulo is required, and is not installed")
        pytest.skip("Assimulo is not installed")
    return name


def need_accelerator():
    """Return the extension module. Without it, skip the test, or fail where it is required."""
    if os.environ.get("MOL_STEFAN_REQUIRE_ACCELERATOR") == "1":
        return importlib.import_module("mol_stefan._native")
    return pytest.importorskip("mol_stefan._native", reason="the accelerator was not built")
