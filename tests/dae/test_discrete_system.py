"""The semi-discrete system: Jacobians, kernels, grids, maps and the start."""

import warnings

import numpy as np
import pytest
import sympy as sp
from integrator_support import need_accelerator
from pytest import approx
from stefan import heat, one_phase, one_phase_lambda, s, slope, t, u, v, x, z

import mol_stefan as ms
from mol_stefan._codegen.gradient import gradient
from mol_stefan._codegen.increments import Increments
from mol_stefan._codegen.kernels import Kernel
from mol_stefan._dae.native_equations import NativeEquations
from mol_stefan._dae.python_equations import PythonEquations
from mol_stefan._space.maps import NodeMap
from mol_stefan.models import Particle
from mol_stefan.models.symbols import R, R_b, T_l, T_s, r

GRIDS = [ms.Chebyshev(9, cluster=(3, 2)), ms.FiniteDifference(8), ms.FiniteDifference(9, 4), ms.Upwind(9, 3)]
GRIDS += [ms.FiniteVolume(6), ms.Elements(3, 4, cluster=(2, 1)), ms.Elements(2, 5, conservative=False)]


def half_line():
    k = 1 + u**2
    layer = ms.Region(x, 0, s, [sp.Eq(u.diff(t), (k * u.diff(x)).diff(x))], [u.diff(x) + 2 - u**4], [u - s.diff(t) / 9])
    bath = ms.Region(x, s, sp.oo, [heat(v)], [v - ms.at(u, s)], [v.diff(x)])
    return ms.Problem(t, [layer, bath], [s.diff(t) + slope() - slope(v)], {s: 1, u: 1 - x, v: sp.exp(1 - x) - 1})


def waves():
    region = ms.Region(x, t / 9, s, [u.diff(t) + (1 + u**2) * v.diff(x), v.diff(t) + u.diff(x) + v], [u - t], [u - v])
    return ms.Problem(t, [region], [s.diff(t) - ms.at(v, s) / 4], {s: 1, u: x, v: x**2})


PROBLEMS = {"particle": lambda: Particle().problem, "half-line": half_line, "waves": waves}


def midway(problem, grid):
    """A system and a state well after its start, where no unknown is tiny."""
    with warnings.catch_warnings(action="ignore", category=ms.ResolutionWarning):
        run = ms.solve(problem, 0.2, grid=grid, rtol=1e-4)._segments[-1]
    return run.system, *run.trajectory.last


@pytest.mark.parametrize("grid", GRIDS, ids=str)
@pytest.mark.parametrize("name", PROBLEMS)
def test_jacobians_agree_with_numerical_differentiation(name, grid):
    system, time, y, yp = midway(PROBLEMS[name](), grid)
    in_y, in_yp = (matrix.toarray() for matrix in system.jacobian(time, y, yp))
    steps = 1e-6 * np.eye(y.size)
    by_y = np.transpose([system.residual(time, y + h, yp) - system.residual(time, y - h, yp) for h in steps]) / 2e-6
    by_yp = np.transpose([system.residual(time, y, yp + h) - system.residual(time, y, yp - h) for h in steps]) / 2e-6
    size = (np.abs(in_y) + np.abs(in_yp)).max(axis=1, keepdims=True)
    assert in_y / size == approx(by_y / size, abs=1e-7)
    assert in_yp / size == approx(by_yp / size, abs=1e-7)
    assert (np.abs(in_yp).max(axis=0) == 0).tolist() == system.algebraic.tolist()
    assert (np.abs(in_yp).max(axis=1) == 0).tolist() == system.algebraic.tolist()


@pytest.mark.parametrize("grid", [ms.Chebyshev(12), ms.FiniteDifference(200), ms.Elements(3, 5)], ids=str)
@pytest.mark.parametrize("name", PROBLEMS)
def test_compiled_and_numpy_kernels_are_equal(name, grid, monkeypatch):
    compiled = ms.discretize(PROBLEMS[name](), grid)
    monkeypatch.setenv("MOL_STEFAN_KERNELS", "numpy")
    plain = ms.discretize(PROBLEMS[name](), grid)
    for system, is_compiled in ((compiled, True), (plain, False)):
        blocks = [piece.block for piece in system._assembly.pieces]
        assert {kernel.is_compiled for b in blocks for kernel in (b.residual, b.partials)} == {is_compiled}
    y, yp = compiled.y0 + np.linspace(0.01, 0.02, compiled.y0.size), np.cos(np.arange(compiled.y0.size))
    assert plain.residual(0.3, y, yp) == approx(compiled.residual(0.3, y, yp), rel=1e-9, abs=1e-13)
    for one, other in zip(plain.jacobian(0.3, y, yp), compiled.jacobian(0.3, y, yp), strict=True):
        assert (abs(one - other).sum(axis=1) <= 1e-11 * abs(other).sum(axis=1)).all()


@pytest.mark.parametrize(
    "grid", [ms.Chebyshev(6), ms.Chebyshev(30), ms.FiniteDifference(200), ms.FiniteVolume(4), ms.Elements(20)], ids=str
)
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_accelerator_changes_nothing_but_round_off(name, grid, monkeypatch):
    need_accelerator()
    monkeypatch.delenv("MOL_STEFAN_KERNELS", raising=False)
    native = ms.discretize(PROBLEMS[name](), grid)._equations
    assert isinstance(native, NativeEquations)
    plain = PythonEquations(native.assembly, native.maps, native.fixed)
    plain.weights[:] = native.weights
    size = native.assembly.size
    state = 0.3, np.linspace(0.01, 0.02, size), np.cos(np.arange(size))
    direction = np.arange(2.0 * size) % 3
    for call in (
        lambda equations: equations.residual(*state),
        lambda equations: equations.combined(*state, 7.0),
        lambda equations: np.array(equations.separate(*state)),
        lambda equations: equations.directed(*state, direction),
    ):
        assert call(native) == approx(call(plain), rel=1e-9, abs=1e-12 * np.abs(call(plain)).max())


def test_the_gradient_is_that_of_sympy():
    a, b, c = sp.symbols("a b c", positive=True)
    inner = a * b + sp.sin(a * c)
    expression = inner**c / (1 + inner) + a**b * sp.sqrt(b) * sp.Piecewise((a * inner, b > 1), (0, True)) + 2**a
    found, point = gradient(expression, {b, a}), {a: 0.7, b: 1.3, c: 2.5}
    assert list(found) == [a, b]
    assert [float(each.subs(point)) for each in found.values()] == approx(
        [float(expression.diff(symbol).subs(point)) for symbol in (a, b)], rel=1e-14
    )


def test_a_function_that_symengine_lacks_falls_back_to_numpy():
    a = sp.Symbol("a", real=True)
    kernel = Kernel([sp.besselj(0, a), sp.LambertW(a)], compiled=True)
    assert not kernel.is_compiled
    assert kernel({a: 1.0})[:, 0] == approx([0.7651976865579666, 0.5671432904097838])


@pytest.mark.parametrize(
    "function",
    [
        lambda a: a**3,
        lambda a: 1 / a,
        sp.sqrt,
        sp.exp,
        sp.log,
        sp.sin,
        sp.cos,
        lambda a: sp.exp(-900 / a) / (1 + a) ** 2,
    ],
)
@pytest.mark.parametrize("change", [1e-20, -0.3, 40])
def test_increments_keep_their_digits(function, change):
    a, reference, shift = sp.symbols("a reference shift", real=True)
    increments = Increments({a: (reference, shift)})
    total = increments.total(function(a) - function(reference)).xreplace(increments.constants)
    exact = (function(2 + sp.Rational(change)) - function(sp.Integer(2))).n(30)
    for compiled in (True, False):
        assert Kernel([total], compiled)({reference: 2.0, shift: change})[0, 0] == approx(
            float(exact), rel=1e-12, abs=0
        )


@pytest.mark.parametrize("infinite", [(False, False), (False, True), (True, False), (True, True)])
def test_node_maps_agree_with_their_inverse(infinite):
    node_map = NodeMap(infinite, (3, 7), (0.5, 2), length=2, spreading=3, speed=0.5, centre=float(all(infinite)))
    eta, h = np.linspace(0.1, 0.9, 5), 1e-4
    xi, first, second, drift, _ = node_map.geometry(eta, 0.7)
    (low, low_first, *_), (high, high_first, *_) = (node_map.geometry(eta + step, 0.7) for step in (-h, h))
    assert node_map.eta(xi, 0.7) == approx(eta, rel=1e-13)
    assert first == approx(2 * h / (high - low), rel=1e-5)
    assert second == approx((high_first - low_first) / (high - low), rel=1e-5)
    assert drift == approx((node_map.eta(xi, 0.7 + h) - node_map.eta(xi, 0.7 - h)) / (2 * h), rel=1e-5)


def manufactured_error(grid):
    """Both ends move, one by a law that holds the field's slope."""
    exact, front = sp.exp(-t) * sp.sin(2 * x + t) + x, 1 + t / 2 + t**2 / 4

    def operator(w):
        return w.diff(t) + w * w.diff(x) - ((2 + sp.sin(w)) * w.diff(x)).diff(x)

    region = ms.Region(x, z, s, [operator(u) - operator(exact)], [u.diff(x) - u - exact.diff(x) + exact], [u - exact])
    law = s.diff(t) + slope() - (front.diff(t) + exact.diff(x).subs(x, front))
    solution = ms.solve(ms.Problem(t, [region], [law, z + sp.sin(t) / 3], {s: 1, u: exact}), 1, grid=grid, rtol=1e-11)
    return max(abs(solution(s - front, t=1)), np.abs(solution.profile(u - exact, 1)[1]).max())


@pytest.mark.parametrize(("order", "size"), [(2, 2e-4), (4, 1e-6)])
def test_the_order_of_finite_differences(order, size):
    coarse, fine = (manufactured_error(ms.FiniteDifference(n, order)) for n in (80, 160))
    assert np.log2(coarse / fine) == approx(order, abs=0.2)
    assert fine < size


def test_chebyshev_converges_faster_than_any_order():
    errors = [manufactured_error(ms.Chebyshev(n)) for n in (10, 14, 18)]
    assert errors[1] < errors[0] / 100
    assert errors[2] < 1e-9


@pytest.mark.parametrize("grid", [ms.Chebyshev(24), ms.FiniteDifference(300)], ids=str)
def test_the_particle_starts_from_its_small_time_solution(grid):
    particle = Particle()
    system, g = ms.discretize(particle.problem, grid), particle.groups
    roots = np.roots(
        [-g["delta"] / 2, 0, 1 - g["gamma"] * g["Gamma"], -g["Nu"] * (1 + g["Gamma"]) / g["rho"] / g["beta"]]
    )
    speed, where = roots[roots.imag == 0].real.item(), system.names.index
    assert 0 < system.t0 < 1e-7
    assert np.abs(system.residual(system.t0, system.y0, system.yp0)).max() < 1e-12
    assert system.y0[where("R - R(0)")] == approx(-speed * system.t0, rel=1e-4, abs=0)
    assert system.yp0[where("R_b - R_b(0)")] == approx((g["rho"] - 1) * speed, rel=1e-4)
    assert [system.algebraic[where(name)] for name in ("R - R(0)", "R_b - R_b(0)", "dR/dt")] == [False, True, True]


@pytest.mark.parametrize("rtol", [1e-5, 1e-8])
def test_constraints_hold_between_the_steps(rtol):
    particle = Particle()
    solution, g = particle.solve(0.1, rtol=rtol, grid=ms.Chebyshev(24)).solution, particle.groups
    times = (0.7 * solution.t[1:] + 0.3 * solution.t[:-1])[::3]
    speed, flux = R.diff(particle.problem.t), g["k"] * ms.at(T_s.diff(r), R) - ms.at(T_l.diff(r), R)
    latent = g["rho"] * g["beta"] * (1 - g["gamma"] * g["Gamma"] / R - g["delta"] / 2 * speed**2) * speed
    assert solution(R_b**3 - g["rho"] - (1 - g["rho"]) * R**3, t=times) == approx(0, abs=rtol / 1000)
    assert solution(latent / flux, t=times) == approx(1, rel=rtol / 2)
    assert solution(ms.at(T_l, R) * R, t=times) == approx(-g["Gamma"], rel=rtol / 100)


def test_the_system_can_be_handed_to_other_libraries():
    from sksundae.ida import IDA
    from solve_dae.integrate import solve_dae

    system, exact = ms.discretize(one_phase(), ms.Chebyshev(16)), 2 * one_phase_lambda(1)
    span, front = (system.t0, 1), system.names.index("s")

    def residual(time, y, yp, out):
        out[:] = system.residual(time, y, yp)

    ida = IDA(residual, algebraic_idx=np.flatnonzero(system.algebraic), rtol=1e-8, atol=1e-10)
    assert ida.solve(span, system.y0, system.yp0).y[-1, front] == approx(exact, rel=1e-6)
    radau = solve_dae(system.residual, span, system.y0, system.yp0, "Radau", jac=system.jacobian, rtol=1e-8, atol=1e-10)
    state = system.unpack(1, radau.y[:, -1])
    assert state[s] == approx(exact, rel=1e-6)
    assert state[u][0][[0, -1]] == approx([0, exact], rel=1e-6)
    assert state[u][1][[0, -1]] == approx([1, 0], abs=1e-8)


def test_the_jacobian_of_finite_differences_is_sparse():
    small, large = (ms.discretize(Particle().problem, ms.FiniteDifference(n)) for n in (100, 1000))
    assert large.sparsity.nnz < 10.1 * small.sparsity.nnz < 22000
    assert large._assembly.model is small._assembly.model


@pytest.mark.parametrize("value", [-4, 30, -1000])
def test_a_condition_that_levels_off_short_of_its_root_gives_no_first_state(value):
    """Newton's method runs off toward infinity, where all else is lost in round-off."""
    v = sp.Function("v")(t)
    rod = ms.Region(x, 0, 1, [sp.Eq(u.diff(t), u.diff(x, 2) + v)], [sp.Eq(u.diff(x), 0)], [sp.Eq(u, value)])
    problem = ms.Problem(t, [rod], [sp.Eq(2 * sp.atan(v), ms.at(u + u.diff(x) / 100, 1))], {u: value, v: 1})
    with pytest.raises(ms.SolveError, match="no first values satisfy"):
        ms.discretize(problem, ms.Chebyshev(8))
