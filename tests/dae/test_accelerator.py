"""The extension module's programs, and that they refuse to reach outside their arrays."""

import numpy as np
import pytest
import sympy as sp
from integrator_support import need_accelerator
from scipy import linalg, sparse

import mol_stefan as ms
from mol_stefan._codegen.kernels import Kernel
from mol_stefan._dae.native_states import NativeStateSolver, solver_of
from mol_stefan._dae.newton import NoSolution
from mol_stefan._dae.state_solver import PythonStateSolver
from mol_stefan._space.maps import NodeMap
from mol_stefan._start.first_state import StartTime
from mol_stefan._start.prepare import prepare

a, b = sp.symbols("a b", real=True)


@pytest.fixture
def program():
    """It has the places 0 to 3 in the store, and 4 to 7 in the work array."""
    return need_accelerator().Program(4, 4)


def integers(*values):
    return np.array(values, np.int32)


def test_a_program_runs_its_operations_in_order_and_keeps_its_kernels_alive(program):
    program.add_product(integers(0, 2), integers(0, 1), np.array([10.0, 100.0]), 0, 3)
    program.add_kernel(Kernel([a - b], compiled=True).entry(), integers([3, 2], [7, 0]), 1, 4)
    store, work = np.array([1.0, 2, 3, 0]), np.array([0.0, 0, 0, 9])
    program.run(store, work)
    assert (store.tolist(), work.tolist()) == ([1, 2, 3, 210], [207, 8, 0, 9])


@pytest.mark.parametrize("runs", [(1, 2, 7), (8, 9, 1, 17), (3, 3, 16)])
def test_rows_that_share_their_columns_give_the_same_product(runs):
    random = np.random.default_rng(0)
    pattern = np.repeat(random.random((len(runs), 12)) < 0.6, runs, axis=0)
    matrix, given = sparse.csr_array(pattern * random.normal(size=pattern.shape)), random.normal(size=12)
    program, work = need_accelerator().Program(12, sum(runs) + 1), np.full(sum(runs) + 1, 7.0)
    program.add_product(integers(*matrix.indptr), integers(*matrix.indices), matrix.data, 0, 12)
    program.run(given, work)
    assert work == pytest.approx([*matrix @ given, 7], abs=1e-14)


@pytest.mark.parametrize("size", range(1, 14))
def test_a_substitution_solves_a_full_matrix_of_any_size(size):
    random = np.random.default_rng(size)
    matrix, wanted = random.normal(size=(size, size)), random.normal(size=size)
    (factors, pivots), values = linalg.lu_factor(matrix), matrix @ wanted
    program = need_accelerator().Program(size, 0)
    program.add_substitution(factors.T, pivots.astype(np.int32), -1, 0)
    program.run(values, np.empty(0))
    assert values == pytest.approx(wanted, abs=1e-14 * np.linalg.cond(matrix))


def test_a_term_with_a_zero_factor_is_left_out(program):
    program.add_product(integers(0, 2, 3), integers(2, 3, 2), np.full(3, 5.0), 0, 4, integers(0, 1, 1))
    work = np.zeros(4)
    program.run(np.array([0, 2, np.inf, 3]), work)
    assert work.tolist() == [30, np.inf, 0, 0]


@pytest.mark.parametrize(
    ("starts", "column", "source", "target", "factor"),
    [
        ((0, 2), 0, 0, 4, 0),
        ((-1, 1), 0, 0, 4, 0),
        ((0, 1), -1, 0, 4, 0),
        ((0, 1), 2, 2, 4, 0),
        ((0, 1), 0, -1, 4, 0),
        ((0, 1), 0, 0, 8, 0),
        ((0, 1, 1), 0, 0, 3, 0),
        ((0, 1), 0, 0, 4, 4),
    ],
)
def test_a_product_must_stay_inside(program, starts, column, source, target, factor):
    with pytest.raises(ValueError, match="outside"):
        program.add_product(integers(*starts), integers(column), np.ones(1), source, target, integers(factor))


@pytest.mark.parametrize(("places", "target"), [([[0, 8]], 4), ([[-1, 0]], 4), ([[0, 1], [2, 3]], 7), ([0, 1], 4)])
def test_a_kernel_must_stay_inside(program, places, target):
    with pytest.raises(ValueError, match="outside"):
        program.add_kernel(Kernel([a - b], compiled=True).entry(), integers(*places), 1, target)


@pytest.mark.parametrize("work", [np.zeros(3), np.zeros(4, np.int64), np.zeros(8)[::2], [0.0] * 4])
def test_only_the_right_arrays_are_taken(program, work):
    with pytest.raises((TypeError, ValueError)):
        program.run(np.zeros(4), work)


@pytest.mark.parametrize("infinite", [(False, False), (True, False), (False, True), (True, True)])
@pytest.mark.parametrize(
    ("cluster", "layer"), [((1, 1), (0, 0)), ((30, 2), (0, 0)), ((1, 4), (0.7, 0)), ((1, 1), (2, 3))]
)
def test_nodes_move_as_they_do_in_python(infinite, cluster, layer, monkeypatch):
    node_map, eta = NodeMap(infinite, cluster, layer, 0.5, 2.0, 0.3, 0.1 * all(infinite)), np.linspace(0, 1, 8)
    monkeypatch.delenv("MOL_STEFAN_KERNELS", raising=False)
    native = node_map.geometry(eta, 0.02)
    monkeypatch.setenv("MOL_STEFAN_KERNELS", "unaccelerated")
    assert native == pytest.approx(node_map.geometry(eta, 0.02), rel=1e-12, abs=1e-14)


def both_solvers(law, active):
    """The accelerator's solver and Python's, for the rates and the boundary values of a rod; and its first state."""
    need_accelerator()
    x, t = sp.symbols("x t")
    u, v = sp.Function("u")(x, t), sp.Function("v")(t)
    rod = ms.Region(x, 0, 1, [sp.Eq(u.diff(t), u.diff(x, 2) + v)], [sp.Eq(u.diff(x), u**3)], [sp.Eq(u, 2)])
    problem = ms.Problem(t, [rod], [sp.Eq(law(v), ms.at(u, 0))], {u: 1 + x, v: 1})
    with np.errstate(all="ignore"):
        prepared = prepare(problem, (ms.Chebyshev(8),), StartTime(1e-9, 1.0))
    equations, algebraic = prepared.equations, prepared.assembly.algebraic
    arguments = (
        equations,
        0.0,
        1.0 * algebraic,
        3.0 * ~algebraic,
        prepared.scales.noise,
        algebraic if active else None,
    )
    if not isinstance(solver_of(*arguments), NativeStateSolver):
        pytest.skip("the accelerator is turned off")
    return NativeStateSolver(*arguments), PythonStateSolver(*arguments), prepared.start


@pytest.mark.parametrize("active", [False, True])
@pytest.mark.parametrize("law", [sp.exp, lambda v: 2 * sp.atan(v), sp.sqrt, lambda v: v**3])
@pytest.mark.parametrize("shift", [0, 0.1, -5, 30, -1000])
def test_newton_s_method_ends_as_it_does_in_python(law, active, shift):
    *solvers, start = both_solvers(law, active)
    outcomes = []
    for solver in solvers:
        y, yp = start.y + shift * solver.on_y, start.yp.copy()
        try:
            with np.errstate(all="ignore"):
                solver.solve(y, yp)
            outcomes.append((None, np.append(y, yp)))
        except NoSolution as failure:
            outcomes.append((repr(failure), np.append(y, yp)))
    (native_failure, native_state), (failure, state) = outcomes
    assert native_failure == failure
    assert native_state == pytest.approx(state, rel=1e-9, abs=1e-9)
    assert failure or solver.residual((y, yp)) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("active", [False, True])
def test_a_linearization_gives_what_it_does_in_python(active):
    *solvers, start = both_solvers(sp.exp, active)
    native, python = (solver.linearize((start.y, start.yp)) for solver in solvers)
    residual, sizes = np.cos(np.arange(start.y.size)), np.array([2.0, 1e-3])
    assert native.step(residual) == pytest.approx(python.step(residual), rel=1e-11)
    assert native.natural(sizes) == pytest.approx(python.natural(sizes), rel=1e-11)
    assert native.round_off(sizes) == pytest.approx(python.round_off(sizes), rel=1e-11, abs=0)
    with pytest.raises(ValueError, match="expected an array of"):
        native.step(residual[1:])
