"""Where a run starts afresh, and where it need not."""

import numpy as np
import pytest
import sympy as sp
from stefan import slab, t, u, x, z

import mol_stefan as ms
from mol_stefan.integrators._registry import resolve

SQUARE = sp.Heaviside(sp.sin(sp.pi * t))


class Counting:
    """IDA, noting where each of its stretches ends."""

    name = "counting"

    def __init__(self):
        self.ends = set()

    def integrate(self, run):
        self.ends.add(round(run.t_end, 2))
        resolve("ida").integrate(run)


@pytest.mark.parametrize(
    ("rate", "stops", "total"),
    [
        (SQUARE * sp.Heaviside(2.5 - t), [1, 2, 2.5], 1.5),
        (sp.Piecewise((SQUARE, t < 2.5), (0, True)), [1, 2, 2.5], 1.5),
        (sp.Max(t - 39, 0, -z), [39], 0.5),
        (sp.sin(2 * sp.pi * t) + 1, [], 40),
        (sp.exp(-(((t - 7) / 0.01) ** 2)), [6.95, 6.99, 7.01], 0.01 * np.sqrt(np.pi)),
    ],
    ids=str,
)
def test_a_run_stops_only_where_something_happens(rate, stops, total):
    integrator = Counting()
    solution = ms.solve(ms.Problem(t, [], [z.diff(t) - rate], {z: 0}), 40, integrator=integrator, rtol=1e-10)
    assert solution(z, 40) == pytest.approx(total, rel=1e-5)
    assert sorted(integrator.ends) == [*stops, 40]


def test_runs_are_not_compared_within_a_switch():
    """The times of the comparison are whole numbers here. A wall's value jumps by a cell's worth at each of those."""
    solution = ms.solve(slab(left=u.diff(x) + SQUARE), 25, accuracy=1e-5)
    assert solution.error_estimate < 1e-5
    assert solution.stats["runs"] == 2
