"""Coefficients that jump at a fixed position, against the series for a composite wall."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from stefan import root, s, t, u, v, x

import mol_stefan as ms
from mol_stefan import studies
from mol_stefan._start.jumps import jump_positions
from mol_stefan._start.prepare import origin_of

pytestmark = pytest.mark.filterwarnings("ignore::mol_stefan.ResolutionWarning")

JOINT, CONDUCTIVITIES, CAPACITIES = 0.4, (1, 5), (2, 3)
GRID = ms.Elements(2, 14, breaks=[0, JOINT, 1])
u_t, u_x = u.diff(t), u.diff(x)


def pieces(left, right, at=JOINT):
    return sp.Piecewise((left, x < at), (right, True))


def steps(left, right, at=JOINT):
    return left + (right - left) * sp.Heaviside(x - at)


def wall(*equations, left=u, right=u_x, initial=None, ends=(0, 1), **options):
    initial = {u: x * (2 - x)} if initial is None else initial
    return ms.Problem(t, [ms.Region(x, *ends, equations, [left], [right])], initial=initial, **options)


def series(position, time):
    """The wall is held at zero on the left and insulated on the right."""
    (k1, k2), (c1, c2) = CONDUCTIVITIES, CAPACITIES
    a, b = np.sqrt(c1 / k1), np.sqrt(c2 / k2)

    def mismatch(m):
        one, other = m * a * JOINT, m * b * (1 - JOINT)
        return k1 * a * np.cos(one) * np.cos(other) - k2 * b * np.sin(one) * np.sin(other)

    def mode(m, y):
        right = np.sin(m * a * JOINT) * np.cos(m * b * (1 - y))
        return np.where(y < JOINT, np.cos(m * b * (1 - JOINT)) * np.sin(m * a * y), right)

    nodes, weights = np.polynomial.legendre.leggauss(60)
    y = np.append(JOINT * (nodes + 1) / 2, JOINT + (1 - JOINT) * (nodes + 1) / 2)
    heat, trials = np.append(c1 * JOINT * weights, c2 * (1 - JOINT) * weights), np.linspace(0.01, 30, 600)
    roots = [root(mismatch, *trials[k : k + 2]) for k in np.flatnonzero(np.diff(np.sign(mismatch(trials))))]
    shares = [heat @ (y * (2 - y) * mode(m, y)) / (heat @ mode(m, y) ** 2) for m in roots]
    return sum(share * mode(m, position) * np.exp(-m * m * time) for m, share in zip(roots, shares, strict=True))


k, c, k_step, c_step = pieces(*CONDUCTIVITIES), pieces(*CAPACITIES), steps(*CONDUCTIVITIES), steps(*CAPACITIES)
WAYS = {
    "piecewise": [c * u_t - (k * u_x).diff(x)],
    "steps": [c_step * u_t - (k_step * u_x).diff(x)],
    "signs": [c * u_t - ((3 + 2 * sp.sign(x - JOINT)) * u_x).diff(x)],
    "unevaluated": [sp.Derivative(c * u, t) - sp.Derivative(k * u_x, x)],
    "solved for the rate": [u_t - sp.Derivative(k * u_x, x) / c],
    "steps, solved for the rate": [u_t - (k_step * u_x).diff(x) / c_step],
    "a resistance": [c * u_t - sp.Derivative(u_x / pieces(1, sp.Rational(1, 5)), x)],
    "a named flux": [c * u_t + v.diff(x), v + k * u_x],
}


@pytest.mark.parametrize("way", WAYS)
def test_a_composite_wall(way):
    places = np.array([0.2, JOINT, 0.9])
    found = ms.solve(wall(*WAYS[way]), 0.2, grid=GRID, rtol=1e-10)(u, t=0.2, x=places)
    assert found == approx(series(places, 0.2), abs=1e-8)


@pytest.mark.parametrize("conservative", [True, False])
def test_equal_elements_that_fit(conservative):
    grids = (ms.Elements(n, 2, conservative=conservative) for n in (20, 40))
    found = [ms.solve(wall(*WAYS["piecewise"]), 0.2, grid=grid, rtol=1e-10)(u, t=0.2, x=JOINT) for grid in grids]
    coarse, fine = np.array(found) - series(JOINT, 0.2)
    assert coarse / fine == approx(4, rel=0.05)


@pytest.mark.parametrize(
    "derivative", [sp.Derivative(pieces(1, 2) * u - k * u_x, x), (steps(1, 2) * u - k * u_x).diff(x)]
)
def test_a_velocity_that_jumps(derivative):
    """No flux crosses the ends, so at last the slope of log(u) is the velocity over the conductivity."""
    problem = wall(u_t + derivative, left=u - u_x, right=2 * u - 5 * u_x, initial={u: 1})
    solution = ms.solve(problem, 5, grid=GRID, rtol=1e-10)
    assert solution(sp.Integral(u, (x, 0, 1)), t=5) == approx(1, abs=1e-8)
    assert np.diff(solution(sp.log(u), t=5, x=[0, JOINT, 1])) == approx([0.4, 0.6 * 2 / 5], abs=1e-8)


def test_a_steady_shell_of_three_layers():
    inner = sp.Symbol("inner")
    layers = sp.Piecewise((4, (x > inner) & (x**2 < 3)), (1, True))
    equation = sp.Derivative(x**2 * layers * u_x, x)
    problem = wall(equation, right=u - 1, initial={}, ends=(1, 2), parameters={inner: 1.25})
    assert jump_positions(origin_of(problem), 0) == approx([1.25, 3**0.5], rel=1e-15)
    resistances = -np.diff(1 / np.array([1, 1.25, 3**0.5, 2])) / [1, 4, 1]
    solution = ms.solve(problem, 1, grid=ms.Elements(3, 10, breaks=[0, 0.25, 3**0.5 - 1, 1]))
    assert solution(u, t=1, x=1.25) == approx(resistances[0] / resistances.sum(), rel=1e-9)


@pytest.mark.parametrize("end", [2, sp.oo])
@pytest.mark.parametrize("grid", [ms.Chebyshev(16), ms.FiniteVolume(7), ms.Elements(5)], ids=str)
def test_the_cure_for_a_grid_that_misses_the_jump(grid, end):
    """The data jump at the wall, so the nodes of `Elements(5)` would move. The two layers act as one on a half-line."""
    problem = wall(pieces(1, 1 / 4) * u_t - (pieces(1, 4) * u_x).diff(x), left=u - 1, initial={u: 0}, ends=(0, end))
    with pytest.raises(ms.ProblemError, match="jumps at 0.4, where two elements must meet") as refusal:
        ms.solve(problem, 0.01, grid=grid)
    cure = eval(str(refusal.value).partition("the grid ")[2].partition(", or one")[0], {"Elements": ms.Elements})
    assert ms.solve(problem, 0.01, grid=cure)(u, t=0.01, x=JOINT) == approx(float(sp.erfc(2)), abs=2e-3)


def test_a_kink_needs_no_break():
    kinked = 1 + (x - JOINT) * sp.Heaviside(x - JOINT)
    assert not jump_positions(origin_of(wall(u_t - (kinked * u_x).diff(x))), 0)


def test_a_study_keeps_the_break():
    problem = wall(*WAYS["piecewise"])
    benchmark = studies.Benchmark(problem, 0.2, grid=ms.Elements(2, 3, breaks=[0, JOINT, 1]))
    table = studies.convergence_in_space(benchmark, integrator="ida")
    assert table.column("n").tolist() == [2, 4, 6, 8, 12]
    assert table[-1]["error"] < table[0]["error"] / 20


@pytest.mark.parametrize(
    ("equation", "options", "words"),
    [
        (u_t - (k_step * u_x).diff(x) - sp.DiracDelta(x - JOINT), {}, "point source"),
        (u_t - u.diff(x, 2) + u * sp.DiracDelta(x - JOINT), {}, "point source"),
        (u_t - u.diff(x, 2) + u_x * sp.DiracDelta(x - JOINT), {}, "point source"),
        (u_t - (steps(1, 2, t) * u_x).diff(x), {}, "point source"),
        (u_t - sp.Derivative(k * u, x, 2), {}, "differentiates a jump"),
        (u_t - (pieces(1, 2, t) * u_x).diff(x), {}, "coefficient of the second derivative jumps"),
        (u_t - (k * u_x).diff(x) / c, {}, "coefficient of the second derivative jumps"),
        (u_t - (k * u_x).diff(x), {"ends": (0, 1 + t)}, "coefficient of the second derivative jumps"),
        (u_t - (k_step * u_x).diff(x), {"ends": (0, s), "conditions": [s.diff(t) - 1]}, "point source"),
        (u.diff(t, 2) - (k * u_x).diff(x), {"initial": {u: x, u_t: 0}}, "coefficient of the second derivative jumps"),
    ],
)
def test_other_jumps_are_refused(equation, options, words):
    with pytest.raises(ms.ProblemError, match=words):
        ms.solve(wall(equation, **options), 1, grid=GRID)
