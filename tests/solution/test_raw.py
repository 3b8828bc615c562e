"""`Solution.raw`."""

import pickle

import numpy as np
import pytest
import sympy as sp
from integrator_support import s, t, u

import mol_stefan as ms
from mol_stefan.integrators import RungeKutta

MELT = ms.studies.benchmark("manufactured")


class Recording:
    """Reports algebraic unknowns that are off by 1e-4, has each step kept in three parts, and notes what it said."""

    name = "recording"

    def __init__(self):
        self.states = []

    def integrate(self, run):
        def step(time, y, yp, dense):
            self.states.append((time, y + 1e-4 * run.system.algebraic, yp))
            return report(*self.states[-1], dense, 3)

        report, run.step = run.step, step
        RungeKutta("sdirk", 0.125).integrate(run)
        del run.step


def test_it_holds_the_start_and_exactly_what_was_reported():
    method = Recording()
    solution = MELT.solve(integrator=method, safeguards=False)
    raw, system = solution.raw, solution.raw.system
    wanted = zip((system.t0, system.y0, system.yp0), *method.states, strict=True)
    for found, reported in zip((raw.t, raw.y, raw.yp), wanted, strict=True):
        assert np.array_equal(found, reported)
    values = system.unpack(raw.t[-1], raw.y[-1])[u][1]
    with pytest.warns(ms.ResolutionWarning, match="u may be off by 1e-04"):
        assert raw.solution.profile(u, 1)[1] == pytest.approx(values, abs=1e-12)
    assert values[-1] - solution.profile(u, 1)[1][-1] == pytest.approx(1e-4)  # The solution itself is corrected.


def test_the_state_found_after_a_switch_is_not_the_integrators():
    method = Recording()
    problem = ms.Problem(t, [], s.diff(t) - sp.Heaviside(t - 0.3) - 1, {s: 0})
    raw = ms.solve(problem, 1, grid=ms.Chebyshev(4), integrator=method).raw
    assert raw.t[1:].tolist() == [state[0] for state in method.states]


def test_the_last_state_is_at_the_event():
    raw = ms.solve(MELT.problem, s >= 1.2, grid=MELT.grid).raw
    assert raw.system.unpack(raw.t[-1], raw.y[-1])[s] == pytest.approx(1.2, abs=1e-9)


def test_with_t_eval_it_has_the_steps_that_were_kept():
    whole, thinned = MELT.solve().raw, MELT.solve(t_eval=[0.5]).raw
    rows = np.searchsorted(whole.t, thinned.t)
    assert thinned.t.size < whole.t.size
    assert np.array_equal(whole.y[rows], thinned.y)
    assert {np.searchsorted(whole.t, 0.5) - 1, np.searchsorted(whole.t, 0.5), 0, whole.t.size - 1} <= set(rows)


def test_changing_it_leaves_the_solution_alone():
    solution = MELT.solve()
    solution.raw.y[:] = 0
    assert MELT.error(solution) < 1e-7


def test_a_loaded_solution_says_that_it_has_none(tmp_path):
    solution = MELT.solve(integrator="sdirk:0.25")
    assert solution.raw.t.size == 5
    solution.save(tmp_path / "run.npz")
    for copy in (ms.load(tmp_path / "run.npz"), pickle.loads(pickle.dumps(solution))):
        with pytest.raises(ms.ProblemError, match="loaded or unpickled"):
            _ = copy.raw
