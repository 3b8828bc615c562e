"""The root in a bracket."""

import math

import pytest

from mol_stefan._support.roots import root_between

FUNCTIONS = {
    "line": lambda z: z,
    "smooth": lambda z: math.expm1(3 * z),
    "steep": lambda z: math.expm1(300 * z),
    "flat": lambda z: z**9,
    "cusp": lambda z: math.copysign(math.sqrt(abs(z)), z),
    "jump": lambda z: 1.0 if z >= 0 else -1e-3,
    "infinite": lambda z: math.inf if z > 0.1 else z,
}


@pytest.mark.parametrize("scale", [1e-200, 1, 1e12])
@pytest.mark.parametrize("root", [1e-9, 0.3, 1 - 1e-12])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_it_is_found_to_the_tolerance_quickly_if_smooth_and_else_about_as_by_bisection(name, root, scale):
    calls = []

    def function(x):
        calls.append(x)
        return FUNCTIONS[name](x / scale - root)

    found = root_between(function, (0.0, function(0.0)), (scale, function(scale)), 1e-14)
    assert found == pytest.approx(root * scale, rel=2e-14, abs=0) and min(calls) == 0 and max(calls) == scale
    bisections = math.log2(1 / (1e-14 * root))
    assert len(calls) <= (12 if name in ("line", "smooth") else 1.5 * bisections)


def test_a_gap_in_the_function_counts_as_its_positive_side():
    found = root_between(lambda x: math.nan if 0.4 < x < 0.9 else x - 0.95, (0.0, -0.95), (1.0, 1.0), 1e-14)
    assert found == pytest.approx(0.4)


@pytest.mark.parametrize(("first", "second", "root"), [(0.0, 1.0, 2.0), (-1.0, 0.0, 3.0), (0.0, 0.0, 3.0)])
def test_an_end_that_is_a_root_needs_no_search(first, second, root):
    assert root_between(pytest.fail, (2.0, first), (3.0, second), 1e-14) == root
