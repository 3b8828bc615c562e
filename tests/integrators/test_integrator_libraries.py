"""What the adapters assume of their libraries, tried on the libraries themselves.

The system is y0' = -y1, 0 = y1 - 2 y0, whose Jacobians are not symmetric: y0 = exp(-2t).
"""

import numpy as np
import pytest
from integrator_support import need
from scipy import integrate, sparse
from sksundae.ida import IDA
from solve_dae.integrate import BDFDAE, RadauDAE

Y0, YP0 = np.array([1.0, 2.0]), np.array([-2.0, -4.0])
IN_Y, IN_YP = np.array([[0, 1.0], [-2, 1]]), np.array([[1.0, 0], [0, 0]])


def residual(t, y, yp):
    return IN_Y @ y + IN_YP @ yp


def assert_on_solution(t, y, yp):
    assert y == pytest.approx(Y0 * np.exp(-2 * t), rel=1e-6)
    assert yp == pytest.approx(YP0 * np.exp(-2 * t), rel=1e-4)


def test_ida_uses_the_jacobian_and_interpolates_within_its_last_step():
    shifts = []

    def jacobian(t, y, yp, _, shift, out):
        shifts.append(shift)
        out[...] = IN_Y + shift * IN_YP

    solver = IDA(lambda t, y, yp, out: np.copyto(out, residual(t, y, yp)), jacfn=jacobian, rtol=1e-9, atol=1e-12)
    solver.init_step(0, Y0, YP0)
    times = [0.0]
    while times[-1] < 1:
        times.append((result := solver.step(1, "onestep", 1)).t)
    assert times[-1] == 1
    assert len(shifts) == result.njev
    assert result.nfev < 2 * len(times)  # A wrong layout would cost iterations.
    within = solver.step(middle := (times[-2] + 1) / 2)
    assert_on_solution(middle, within.y, within.yp)


def test_ida_returns_its_failure():
    solver = IDA(lambda t, y, yp, out: np.copyto(out, np.nan))
    solver.init_step(0, Y0, YP0)
    assert solver.step(1, "onestep", 1).status < 0


@pytest.mark.parametrize("form", [np.array, sparse.csc_array])
@pytest.mark.parametrize("method", [BDFDAE, RadauDAE])
def test_solve_dae_takes_the_pair_of_jacobians_and_interpolates_both_arrays(method, form):
    solver = method(residual, 0, Y0, YP0, 1, jac=lambda *_: (form(IN_Y), form(IN_YP)), rtol=1e-9, atol=1e-12)
    while solver.status == "running":
        solver.step()
    assert (solver.status, solver.t) == ("finished", 1)
    assert solver.nrejct < solver.naccpt / 4
    assert sparse.issparse(solver.Jy) == (form is not np.array)
    middle = (solver.t_old + 1) / 2
    assert_on_solution(middle, *(part[:, 0] for part in solver.dense_output()([middle])))


@pytest.mark.parametrize("method", [integrate.BDF, integrate.Radau])
def test_scipy_shortens_a_step_on_nan_and_takes_a_new_jacobian(method):
    def rates(t, y):
        return -1e6 * (y - 1) if t < 1 else np.full(1, np.nan)

    solver = method(rates, 0, [2.0], 2, jac=lambda t, y: [[-1e6]])
    solver.step()
    assert solver.J == -1e6
    assert hasattr(solver, "LU") or hasattr(solver, "LU_real") and hasattr(solver, "LU_complex")
    while solver.status == "running":
        solver.step()
    assert solver.status == "failed"
    assert 0.999 < solver.t < 1


@pytest.mark.parametrize("method", [integrate.BDF, integrate.Radau, integrate.LSODA])
def test_scipy_sees_a_change_in_its_array_of_tolerances(method):
    def steps(factor):
        atol, count = np.array([1e-10]), 0
        solver = method(lambda t, y: np.cos(t) - y, 0, [0.0], 10, rtol=1e-12, atol=atol)
        while solver.status == "running":
            solver.step()
            atol[:], count = 1e-10 * factor, count + 1
        return count

    assert steps(1e6) < steps(1) / 2


def assimulo_solver(name, residual=residual, y0=Y0):
    need("assimulo-ida")
    from assimulo import problem, solvers

    model = problem.Implicit_Problem(residual, y0, YP0, 0.0)
    calls = []
    model.jac = lambda shift, t, y, yp: calls.append(shift) or IN_Y + shift * IN_YP
    solver = getattr(solvers, name)(model)
    solver.verbosity, solver.rtol, solver.atol = 50, 1e-9, 1e-12
    return solver, calls


def test_assimulo_marks_differential_unknowns_with_one():
    solver, _ = assimulo_solver("IDA", y0=np.array([1.0, 5.0]))
    solver.algvar = [1.0, 0.0]
    assert solver.make_consistent("IDA_YA_YDP_INIT")[1] == pytest.approx(Y0)


@pytest.mark.parametrize("name", ["IDA", "Radau5DAE"])
def test_assimulo_interpolates_and_only_its_ida_takes_a_jacobian(name):
    solver, calls = assimulo_solver(name)
    times = solver.simulate(1)[0]
    assert len(calls) == (solver.statistics["njacs"] if name == "IDA" else 0)
    assert solver.statistics["njacs"] > 0
    middle = (times[-2] + 1) / 2
    assert_on_solution(middle, solver.interpolate(middle, 0), solver.interpolate(middle, 1))


def test_assimulo_replaces_an_error_in_the_residual_by_its_own():
    solver, _ = assimulo_solver("IDA", residual=lambda *_: {}["missing"])
    from assimulo.solvers.sundials import IDAError

    with pytest.raises(IDAError):
        solver.simulate(1)
