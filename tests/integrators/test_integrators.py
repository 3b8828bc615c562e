"""Every adaptive integrator keeps the one contract."""

import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from integrator_support import ADAPTIVE, NAMES, need, s, t, u, x

import mol_stefan as ms
from mol_stefan import models, studies
from mol_stefan.integrators._ida import direct
from mol_stefan.models.symbols import R

each = pytest.mark.parametrize("name", [*ADAPTIVE, "dae-radau:5", "dae-radau:7"])


@pytest.mark.slow
def test_all_eight_melt_a_particle_alike():
    need("assimulo-ida")
    assert ms.available_integrators() == ADAPTIVE
    problem = models.Particle("gold", 1e-8, 10).problem
    ends = [ms.solve(problem, R <= 0.2, grid=ms.Chebyshev(18), integrator=name).t[-1] for name in ADAPTIVE]
    assert np.ptp(ends) < 1e-6 * ends[0]


@pytest.mark.parametrize("name", ADAPTIVE)
@pytest.mark.parametrize("problem", [name for name in studies.catalogue() if "particle" not in name])
def test_each_solves_the_rest_of_the_catalogue(problem, name):
    benchmark = studies.benchmark(problem)
    assert benchmark.error(benchmark.solve(integrator=need(name), rtol=1e-6)) < 1e-4


@each
def test_events_and_dense_output_meet_the_tolerance(name):
    benchmark = studies.benchmark("quasi-steady")
    solution = ms.solve(benchmark.problem, [10, s >= 2], grid=benchmark.grid, integrator=need(name), rtol=1e-10)
    assert (solution.status, solution.stopped_by) == ("stopped", s >= 2)
    assert solution.t[-1] == pytest.approx(1.5, rel=3e-8)
    times = np.linspace(0, 1.49, 50)
    # RADAU5 holds its interpolant only to 0.1 rtol^(2/3), which is 2e-8.
    assert solution(s, t=times) == pytest.approx(np.sqrt(1 + 2 * times), rel=1e-7 if "radau5" in name else 2e-8)
    assert solution(s.diff(t), t=times) == pytest.approx(1 / np.sqrt(1 + 2 * times), rel=1e-7)


@each
def test_an_event_on_an_algebraic_unknown_is_located(name):
    benchmark = studies.benchmark("quasi-steady")
    solution = ms.solve(benchmark.problem, s.diff(t) <= 0.5, grid=benchmark.grid, integrator=need(name))
    assert solution.t[-1] == pytest.approx(1.5, rel=5e-6)


@pytest.mark.parametrize("name", NAMES)
def test_forcing_that_switches_is_followed(name):
    problem = ms.Problem(t, [], sp.Eq(s.diff(t), sp.Piecewise((1, t < 0.33), (-2, True))), {s: 0})
    solution = ms.solve(problem, 1, integrator=need(name))
    assert solution.t[-1] == 1
    assert solution(s, t=1) == pytest.approx(0.33 - 2 * 0.67, abs=1e-7)


@pytest.mark.parametrize("name", NAMES)
def test_sparse_jacobians_serve_as_dense_ones_do(name):
    benchmark = studies.benchmark("manufactured")
    solution = ms.solve(benchmark.problem, 0.1, grid=ms.FiniteDifference(160), integrator=need(name), rtol=1e-6)
    assert not solution._segments[-1].is_dense
    assert benchmark.error(solution) < (1e-4 if name in ADAPTIVE else 5e-2)


@pytest.mark.parametrize("name", NAMES)
def test_a_count_that_is_not_given_is_missing(name):
    stats = studies.benchmark("quasi-steady").solve(integrator=need(name)).stats
    assert ("rejected" in stats) == (direct.is_available() if name == "ida" else not name.startswith("scipy"))
    assert min(stats["steps"], stats["residuals"], stats["jacobians"]) > 0
    assert stats["factorisations"] > 0 or name == "scipy-lsoda"  # Which needs none where nothing is stiff.


@pytest.mark.parametrize("name", ADAPTIVE)
def test_a_failure_raises_with_the_part_solved(name):
    pole = ms.Problem(t, [], sp.Eq(s.diff(t), s**2), {s: 1})
    with pytest.raises(ms.SolveError, match="failed at t = ") as caught:
        ms.solve(pole, 2, integrator=need(name), rtol=1e-5, max_steps=3000)
    assert caught.value.solution.status == "failed"
    assert caught.value.solution(s, t=0.5) == pytest.approx(2, rel=1e-3)
    with pytest.raises(ms.SolveError, match="max_steps"):
        ms.solve(pole, 0.9, integrator=name, max_steps=3)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("error", [KeyError, KeyboardInterrupt])
def test_what_a_callback_raises_comes_through(name, error, capfd, monkeypatch):
    monkeypatch.setenv("MOL_STEFAN_KERNELS", "unaccelerated")  # Or IDA's residual would not pass through Python.

    class Breaking:
        def integrate(self, run):
            equations, honest = run.equations, run.equations._run_residual

            def residual(store, out):
                if store[equations.assembly.time] > 1:
                    raise error("from the residual")
                honest(store, out)

            equations._run_residual = residual
            ms.integrators._registry.resolve(need(name)).integrate(run)

    Breaking.name = name
    with pytest.raises(error, match="from the residual"):
        studies.benchmark("quasi-steady").solve(integrator=Breaking())
    assert capfd.readouterr() == ("", "")


def test_no_library_is_loaded_early_or_speaks_when_it_fails():
    need("assimulo-ida")
    script = """
import sys, sympy as sp, mol_stefan as ms
t = sp.Symbol("t"); s = sp.Function("s")(t)
names = ms.available_integrators()
assert not {"assimulo", "solve_dae"} & set(sys.modules)
for name in names:
    try:
        ms.solve(ms.Problem(t, [], sp.Eq(s.diff(t), s**2), {s: 1}), 2, integrator=name, rtol=1e-4, max_steps=3000)
    except ms.SolveError:
        print(name)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == (ADAPTIVE, "")


@pytest.mark.parametrize("rtol", [1e-7, 1e-8])
def test_scipy_does_not_keep_a_jacobian_from_when_a_layer_was_thin(rtol):
    options = {"grid": ms.Chebyshev(18), "rtol": rtol}
    problem = models.Particle().problem
    found, wanted = (ms.solve(problem, 0.5, integrator=name, **options)(R, t=0.5) for name in ("scipy-bdf", "ida"))
    assert found == pytest.approx(wanted, abs=30 * rtol)


def test_names_are_read_in_any_case():
    solution = studies.benchmark("quasi-steady").solve(integrator="DAE_Radau: 5")
    assert solution.settings["integrator"] == "dae-radau:5"


@pytest.mark.parametrize(
    ("integrator", "message"),
    [
        ("scipy-bfd", "did you mean scipy-bdf"),
        ("dae-radau:4", "3, 5, 7"),
        ("ida:0.1", "chooses its own steps"),
        ("sdirk", "sdirk:0.01"),
        ("sdirk:-1", "step"),
        (ms.integrators.Tableau([[1]], [1]), "needs a step"),
        (ms.integrators.SemiImplicit, "not a class"),
        (None, "must be a name"),
    ],
)
def test_a_bad_integrator_is_refused_with_the_cure(integrator, message):
    with pytest.raises(ms.ProblemError, match=message):
        studies.benchmark("quasi-steady").solve(integrator=integrator)


def test_a_missing_library_says_how_to_install_it(monkeypatch):
    for module in [name for name in sys.modules if "_libraries.assimulo_" in name]:
        monkeypatch.delitem(sys.modules, module)
    monkeypatch.setitem(sys.modules, "assimulo", None)
    assert ms.available_integrators() == [name for name in ADAPTIVE if "assimulo" not in name]
    with pytest.raises(ms.ProblemError, match=r"pip install '\.\[assimulo\]'.*conda-forge"):
        studies.benchmark("quasi-steady").solve(integrator="assimulo-ida")


@pytest.mark.parametrize("name", ["assimulo-ida", "assimulo-radau5", "scipy-lsoda"])
def test_a_dense_solver_refuses_a_huge_grid(name):
    heat = ms.Region(x, 0, 1, sp.Eq(u.diff(t), u.diff(x, 2)), sp.Eq(u, 0), sp.Eq(u, 0))
    problem = ms.Problem(t, [heat], initial={u: sp.sin(sp.pi * x)})
    with pytest.raises(ms.ProblemError, match="no sparse solver"):
        ms.solve(problem, 1, grid=ms.FiniteDifference(6000), integrator=need(name))
