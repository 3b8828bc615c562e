"""`Elements` and `FiniteVolume`: their orders, every kind of equation, and the forms in which they are exported."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from stefan import heat, one_phase, one_phase_lambda, s, slab, slope, t, u, v, x, z

import mol_stefan as ms
from mol_stefan import studies
from mol_stefan._cli.options.solver import read_grid
from mol_stefan._run.elimination import reduced_jacobian
from mol_stefan._space.grids import Grid
from mol_stefan._space.maps import NodeMap
from mol_stefan.studies._core.families import families

pytestmark = pytest.mark.filterwarnings("ignore::mol_stefan.ResolutionWarning")

w = sp.Function("w")(x, t)
BOTH = [ms.FiniteVolume(4), ms.Elements(2, 4)]
WAVE = sp.exp(-t) * sp.sin(2 * x + t) + x


def forced(equations, exact):
    """Add the sources that make `exact` the solution."""
    return [e - e.subs(exact).doit() for e in equations]


def worst(problem, exact, grid, until=0.5, **options):
    solution = ms.solve(problem, until, grid=grid, **{"rtol": 1e-11, **options})
    return max(np.abs(solution.profile(field - value, until)[1]).max() for field, value in exact.items())


def moving_ends():
    front = 1 + t / 2 + t**2 / 4
    equation = u.diff(t) + u * u.diff(x) - ((2 + sp.sin(u)) * u.diff(x)).diff(x)
    region = ms.Region(x, z, s, forced([equation], {u: WAVE}), forced([u.diff(x) - u], {u: WAVE}), [u - WAVE])
    law = s.diff(t) + slope() - (front.diff(t) + WAVE.diff(x).subs(x, front))
    return ms.Problem(t, [region], [law, z + sp.sin(t) / 3], {s: 1, u: WAVE}), {u: WAVE}


def fixed(equations, exact, left, right, ends=(0, 1)):
    region = ms.Region(x, *ends, *(forced(part, exact) for part in (equations, left, right)))
    evolving = {field: value for field, value in exact.items() if any(e.has(field.diff(t)) for e in equations)}
    return ms.Problem(t, [region], initial=evolving), exact


def sphere():
    return fixed([u.diff(t) - u.diff(x, 2) - 2 / x * u.diff(x)], {u: sp.cos(2 * x * (1 + t))}, [u.diff(x)], [u])


def error_of_degree(build, n, degree):
    return worst(*build(), ms.Elements(n, degree) if degree > 2 else ms.FiniteVolume(n))


@pytest.mark.parametrize(("degree", "n", "size"), [(2, 20, 2e-4), (3, 8, 3e-6), (4, 12, 2e-9), (5, 8, 2e-10)])
def test_the_order_is_one_more_than_the_degree(degree, n, size):
    coarse, fine = (error_of_degree(moving_ends, k, degree) for k in (n, 2 * n))
    assert np.log2(coarse / fine) > degree + (degree > 2) - 0.1
    assert fine < size


@pytest.mark.parametrize(("degree", "n", "order", "size"), [(2, 20, 1.6, 6e-3), (4, 8, 3.9, 5e-6)])
def test_the_order_at_the_centre_of_a_sphere(degree, n, order, size):
    """The flux times the area is interpolated, and that vanishes there. At degree 2 the error goes as h**2 log h."""
    coarse, fine = (error_of_degree(sphere, k, degree) for k in (n, 2 * n))
    assert np.log2(coarse / fine) > order
    assert fine < size


OTHER = sp.cos(x - t)
KINDS = {
    "a wave": lambda: fixed([u.diff(t) + (1 + x) * u.diff(x)], {u: WAVE}, [u], []),
    "a system of waves": lambda: fixed(
        [u.diff(t) + v.diff(x), v.diff(t) + 4 * u.diff(x) + v], {u: WAVE, v: OTHER}, [u], [v - u]
    ),
    "a field with no gradient": lambda: fixed(
        [u.diff(t) - u.diff(x, 2) + v.diff(t), v.diff(t) + v - u**2], {u: WAVE, v: OTHER}, [u], [u.diff(x)]
    ),
    "steady, of order 0": lambda: fixed(
        [u.diff(t) - u.diff(x, 2) + v, v + v**3 - u.diff(x)], {u: WAVE, v: OTHER}, [u], [u]
    ),
    "steady, of order 1, from the left": lambda: fixed(
        [u.diff(t) - u.diff(x, 2) + v * u.diff(x), v.diff(x) - u], {u: WAVE, v: OTHER}, [u, v], [u]
    ),
    "steady, of order 1, from the right": lambda: fixed(
        [u.diff(t) - u.diff(x, 2) + v, v.diff(x) - u * v], {u: WAVE, v: OTHER}, [u], [u, v]
    ),
    "steady, of order 2": lambda: fixed(
        [u.diff(t) - (u.diff(x) + u * v.diff(x)).diff(x), v.diff(x, 2) + u], {u: WAVE, v: OTHER}, [u, v], [u, v]
    ),
    "coupled rates": lambda: fixed(
        [2 * u.diff(t) + v.diff(t) - u.diff(x, 2), u.diff(t) + 3 * v.diff(t) - v.diff(x, 2)],
        {u: WAVE, v: OTHER},
        [u, v.diff(x)],
        [u.diff(x), v],
    ),
    "a rate in a steady equation": lambda: fixed(
        [u.diff(t) - u.diff(x, 2), v.diff(x) - u.diff(t)], {u: WAVE, v: OTHER}, [u, v], [u]
    ),
    "an integral": lambda: fixed([u.diff(t) - u.diff(x, 2) + sp.Integral(u, (x, 0, 1))], {u: sp.exp(x - t)}, [u], [u]),
    "fourth order": lambda: fixed([u.diff(t) + u.diff(x, 4)], {u: WAVE}, [u, u.diff(x)], [u, u.diff(x, 2)]),
    "a mixed derivative": lambda: fixed([u.diff(t) - u.diff(x, 2) - u.diff(x, 2, t)], {u: WAVE}, [u], [u]),
    "a flux that grows toward infinity": lambda: fixed(
        [u.diff(t) - u.diff(x, 2) - (x * u).diff(x)], {u: 1 + sp.exp(-x - t)}, [u], [], (0, sp.oo)
    ),
}
# A steady field that holds a derivative of another keeps IDA at a low order, on any grid of high order.
STALL_IDA = ("steady, of order 0", "a rate in a steady equation")


@pytest.mark.parametrize("name", KINDS)
def test_each_kind_of_equation(name):
    problem, exact = KINDS[name]()
    options = {"integrator": "dae-radau", "rtol": 1e-7} if name in STALL_IDA else {}
    grids = ms.FiniteVolume(20), ms.FiniteVolume(40), ms.Elements(5, 10)
    coarse, fine, best = (worst(problem, exact, grid, **options) for grid in grids)
    assert np.log2(coarse / fine) > 1.9
    assert best < 1e-7


@pytest.mark.parametrize(("grid", "size"), [(ms.Chebyshev(12), 1e-7), (ms.FiniteDifference(20, 4), 1e-4)], ids=str)
def test_a_rate_is_right_at_an_end_on_the_other_grids_too(grid, size):
    assert worst(*KINDS["a rate in a steady equation"](), grid, integrator="dae-radau", rtol=1e-7) < size


@pytest.mark.parametrize("grid", [ms.FiniteVolume(30), ms.Elements(3, 7)], ids=str)
@pytest.mark.parametrize("order", [2, 4])
def test_a_string_and_a_beam(order, grid):
    ends = [u, u.diff(x, 2)][: order // 2]
    region = ms.Region(x, 0, sp.pi, [u.diff(t, 2) + (-1) ** (order // 2) * u.diff(x, order)], ends, ends)
    problem = ms.Problem(t, [region], initial={u: sp.sin(x), u.diff(t): 0})
    assert worst(problem, {u: sp.sin(x) * sp.cos(t)}, grid, 2) < (3e-3 if grid.n > 3 else 1e-7)


@pytest.mark.parametrize("conservative", [True, False])
@pytest.mark.parametrize(("n", "degree"), [(12, 2), (6, 3), (4, 8), (1, 9), (2, 16)])
@pytest.mark.parametrize("name", ["a wave", "a system of waves"])
def test_no_wave_grows(name, n, degree, conservative):
    system = ms.discretize(KINDS[name]()[0], ms.Elements(n, degree, conservative=conservative))
    matrix = reduced_jacobian(system.algebraic, *system.jacobian(0, system.y0, system.yp0))
    assert np.linalg.eigvals(matrix.toarray()).real.max() < 0


@pytest.mark.parametrize("grid", [ms.FiniteVolume(60), ms.Elements(3, 8)], ids=str)
def test_an_implicit_front(grid):
    exact = sp.exp(x - 1 - t) - x + t
    equation = u.diff(t) - u.diff(x, 2)
    region = ms.Region(x, 0, s, forced([equation], {u: exact}), [u - exact], [u, u.diff(x)])
    solution = ms.solve(ms.Problem(t, [region], initial={s: 1, u: exact}), 0.5, grid=grid, rtol=1e-9)
    assert solution(s, t=0.5) == approx(1.5, abs=1e-3 if grid.n > 3 else 1e-6)


@pytest.mark.parametrize("name", ms.available_integrators())
def test_every_integrator(name):
    exact = {u: sp.exp(t + 1 - x) - 1, s: t + 1}
    problem = one_phase(wall=u - exact[u], initial={s: 1, u: exact[u]})
    assert ms.solve(problem, 0.5, grid=ms.Elements(4, 9), integrator=name, rtol=1e-7)(s, t=0.5) == approx(1.5, rel=1e-5)


@pytest.mark.parametrize("grid", [ms.FiniteVolume(20), ms.Elements(2, 6)], ids=str)
@pytest.mark.parametrize("name", list(ms.integrators._registry.FIXED_STEP))
def test_every_fixed_step_method(name, grid):
    exact = {u: sp.exp(t + 1 - x) - 1, s: t + 1}
    problem = one_phase(wall=u - exact[u], initial={s: 1, u: exact[u]})
    assert ms.solve(problem, 0.1, grid=grid, integrator=f"{name}:0.005")(s, t=0.1) == approx(1.1, rel=1e-3)


@pytest.mark.parametrize("grid", [ms.FiniteVolume(100), ms.Elements(2, 8)], ids=str)
def test_sensitivities(grid):
    beta = sp.Symbol("beta")
    solution = ms.solve(one_phase(beta=beta, parameters={beta: 2}), 1, grid=grid, rtol=1e-9, sensitivities=[beta])
    exact = (one_phase_lambda(2 + 1e-5) - one_phase_lambda(2 - 1e-5)) / 1e-5
    assert solution.sensitivity(s, beta, t=1) == approx(exact, rel=1e-4)


def half_line():
    """Its nodes follow the layer at the front, and spread."""
    layer = ms.Region(x, 0, s, [u.diff(t) - ((1 + u) * u.diff(x)).diff(x)], [u.diff(x) + 1], [u])
    bath = ms.Region(x, s, sp.oo, [heat(v)], [v], [v.diff(x)])
    return ms.Problem(t, [layer, bath], [s.diff(t) + slope() - slope(v)], {s: 1, u: 1 - x, v: -0.1})


@pytest.mark.parametrize("grid", [ms.FiniteVolume(2), ms.Elements(2, 3, breaks=[0, 0.3, 1])], ids=str)
def test_the_exported_forms(grid):
    raw = ms.solve(half_line(), 0.2, grid=grid, rtol=1e-10).raw
    system, time, y, yp = raw.system, raw.t[-1], raw.y[-1], raw.yp[-1]
    assert len(set(system.names)) == y.size
    assert system.pack(time, system.unpack(time, y)) == approx(y, abs=1e-8)
    mass, ode, is_kept = system.mass_matrix_form(), system.ode_form(), ~system.algebraic
    assert mass.f(time, y) == approx(mass.M @ yp, abs=1e-6)
    assert ode.f(time, y[is_kept]) == approx(yp[is_kept], abs=1e-6)
    form, other = system.symbolic(), (y + np.linspace(0.01, 0.02, y.size), np.cos(np.arange(y.size)))
    found = sp.lambdify([form.t, form.y, form.yp], form.F, cse=True)(0.3, *other)
    assert found.ravel() == approx(system.residual(0.3, *other), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("kernels", ["", "unaccelerated"])
@pytest.mark.parametrize("infinite", [(False, False), (False, True), (True, False), (True, True)])
def test_the_geometry_of_moving_breaks_agrees_with_differences(infinite, kernels, monkeypatch):
    breaks = {"breaks": (0, 0.2, 0.7, 1), "break_speeds": (0, 0.3, -0.1, 0), "since": 0.4}
    node_map = NodeMap(infinite, (3, 7), (0.5, 2), 2, 3, 0.5, float(all(infinite)), **breaks)
    eta, h = np.array([0.1, 0.3, 0.4, 0.6, 0.9]), 1e-5
    usual = node_map.geometry(eta, 0.7)
    monkeypatch.setenv("MOL_STEFAN_KERNELS", kernels)
    xi, first, second, drift, strain = node_map.geometry(eta, 0.7)
    assert np.array([xi, first, second, drift, strain]) == approx(usual, rel=1e-12)
    low, high = (node_map.geometry(eta + step, 0.7) for step in (-h, h))
    early, late = (node_map.geometry(eta, 0.7 + step) for step in (-h, h))
    assert node_map.eta(xi, 0.7) == approx(eta, rel=1e-13)
    assert first == approx(2 * h / (high[0] - low[0]), rel=1e-6)
    assert second == approx((high[1] - low[1]) / (high[0] - low[0]), rel=1e-6)
    assert drift == approx((node_map.eta(xi, 0.7 + h) - node_map.eta(xi, 0.7 - h)) / (2 * h), rel=1e-6)
    assert strain == approx(np.log(early[1] / late[1]) / (2 * h), rel=1e-6)


def test_the_command_line_reads_what_a_grid_prints():
    for grid in (ms.Elements(4), ms.Elements(3, 12, still=True), ms.FiniteVolume(100), ms.FiniteVolume(5, still=True)):
        assert read_grid(str(grid)) == grid
    assert read_grid("elements:3,fv:9") == [ms.Elements(3), ms.FiniteVolume(9)]
    for text, words in (
        ("elements1:4", "from 2 to 32"),
        ("elements8", "as in elements8:4"),
        ("fv:30000", "up to 25000"),
    ):
        with pytest.raises(ms.ProblemError, match=words):
            read_grid(text)


def test_studies():
    grids = [*(ms.FiniteVolume(n) for n in (10, 20)), *(ms.Elements(n, 3) for n in (4, 8))]
    table = studies.convergence_in_space("manufactured", grids, integrator="ida")
    assert table.column("kind").tolist() == ["fv", "fv", "elements3", "elements3"]
    assert [table[k]["order_max"] for k in (1, 3)] == approx([2, 4], abs=0.4)
    problem = slab(initial=sp.sin(sp.pi * x))
    assert max(studies.spectrum(problem, 0.1, until=0.1, grid=ms.Elements(2)).column("real")) == approx(-(np.pi**2))


def test_families():
    halved = [ms.Elements(2, breaks=[0, 0.2, 1]), ms.Elements(4, breaks=[0, 0.1, 0.2, 0.6, 1])]
    ladder = [*halved, ms.Elements(1), ms.Elements(8), ms.Elements(2, cluster=(2, 1)), ms.Elements(20_000, 3)]
    sizes = {name: len(rungs) for name, rungs in families((grid,) for grid in ladder).items()}
    assert sizes == {"elements8 (own breaks)": 2, "elements8": 2, "elements8 (cluster 2, 1)": 1, "elements3": 1}


def test_a_grid_of_no_known_kind_is_refused():
    with pytest.raises(ms.ProblemError, match="Mine is no kind of grid"):
        type("Mine", (Grid,), {})(8)


def test_the_whole_line_needs_two_elements():
    problem = ms.Problem(t, [ms.Region(x, -sp.oo, sp.oo, [heat()], [u], [u])], initial={u: sp.exp(-(x**2))})
    with pytest.raises(ms.ProblemError, match="at least 2 elements"):
        ms.discretize(problem, ms.Elements(1))
