"""Integrals over a region and over time: conserved totals are exact, and divergent integrals are refused."""

import functools

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from stefan import heat, one_phase, s, slab, slope, t, u, x

import mol_stefan as ms
from mol_stefan import derive

oo = sp.oo
COARSE = [ms.FiniteVolume(3), ms.Elements(2, 3, cluster=(3, 1)), ms.Elements(2, 4, breaks=[0, 0.2, 1])]
FINE = [ms.Chebyshev(48), ms.FiniteDifference(400, 4), ms.Elements(6, 10, conservative=False)]
on_coarse_grids = pytest.mark.filterwarnings("ignore:the grid .* does not resolve")
IN_SPHERE = u.diff(t) - u.diff(x, 2) - 2 * u.diff(x) / x


def problem(a, b, equation, left, right, initial):
    return ms.Problem(t, [ms.Region(x, a, b, [equation], [left], [right])], initial={u: initial})


@functools.cache
def outside_sphere(grid):
    """The steady field 1 / x."""
    return ms.solve(problem(1, oo, IN_SPHERE, u - 1, u, 1 / x), 1, grid=grid)


@functools.cache
def spreading(grid):
    """A Gaussian on a background of 0.3, whose excess over the half-line is sqrt(pi) / 2."""
    return ms.solve(problem(0, oo, heat(), u.diff(x), u - 0.3, 0.3 + sp.exp(-(x**2))), 1, grid=grid)


@on_coarse_grids
@pytest.mark.parametrize("grid", COARSE, ids=str)
def test_heat_in_a_melting_shell_is_kept_on_a_coarse_grid(grid):
    """The fields' reference is far from zero, and the area is beyond what finite volumes integrate exactly."""
    shell = ms.Region(x, 1, s, [IN_SPHERE], [u.diff(x) + 1], [u - 5])
    melting = ms.Problem(t, [shell], [s.diff(t) + slope()], {s: 2, u: 7 - x})
    solution = ms.solve(melting, 1, grid=grid, rtol=1e-10)
    stored = solution(sp.Integral(u * x**2, (x, 1, s)) - 4 * s**3 / 3, [0, 0.3, 1])
    assert stored - stored[0] == approx([0, 0.3, 1], abs=1e-7)


@on_coarse_grids
@pytest.mark.parametrize("grid", COARSE, ids=str)
def test_heat_in_a_half_line_is_that_which_crossed_its_wall(grid):
    cooling = problem(0, oo, heat(), u.diff(x) - u, u - 0.3, 0.3 - 0.15 * sp.exp(-x))
    solution = ms.solve(cooling, 2, grid=grid, rtol=1e-10)
    first, last = solution(sp.Integral(u - 0.3, (x, 0, oo)), [0, 2])
    assert last - first == approx(-solution.integral(slope(position=0)), abs=1e-8)


@on_coarse_grids
@pytest.mark.parametrize("grid", [ms.FiniteVolume(7), ms.Elements(4, 4)], ids=str)
def test_heat_on_the_whole_line_is_kept(grid):
    solution = ms.solve(problem(-oo, oo, heat(), u - 1, u - 1, 1 + sp.exp(-(x**2))), 1, grid=grid, rtol=1e-10)
    totals = solution(sp.Integral(u - 1, (x, -oo, oo)), [0, 0.5, 1])
    assert totals == approx(totals[0], abs=1e-7)


@on_coarse_grids
def test_an_integrand_need_not_exist_at_the_reference():
    solution = ms.solve(slab(left=u, right=u - 1, initial=x), 0.1, grid=ms.Elements(4, 8))
    assert solution(sp.Integral(sp.sqrt(u + x - 2 * x**2 + 2 * u**2), (x, 0, 1)), 0.1) == approx(8**0.5 / 3, rel=1e-3)
    assert solution(sp.Integral(u / x + (1 - u) / (1 - x), (x, 0, 1)), 0.1) == approx(2)


@pytest.mark.parametrize("grid", [None, *FINE], ids=str)
def test_algebraic_tails(grid):
    solution = outside_sphere(grid)
    for integrand in (u, x**2 * u, x * u**2, u + 1, 1 / x, u**2 + 1 / x, u.diff(x) * x, sp.sqrt(abs(u))):
        with pytest.raises(ms.ProblemError, match="diverges at t = 1: toward infinity"):
            solution(sp.Integral(integrand, (x, 1, oo)), 1)
    for integrand, total in [(u**2, 1), (u / x, 1), (u**3, 0.5), (u.diff(x), -1), (u - 1 / (x + 1), np.log(2))]:
        assert solution(sp.Integral(integrand, (x, 1, oo)), [0, 1]) == approx(total, rel=1e-5)
    assert solution(sp.Integral((u - 1 / x) ** 2, (x, 1, oo)), 1) == approx(0, abs=1e-9)


@pytest.mark.parametrize("grid", [None, ms.Chebyshev(48), ms.FiniteDifference(200, 4), ms.Elements(8, 10)], ids=str)
def test_exponential_tails(grid):
    solution, excess = spreading(grid), np.sqrt(np.pi) / 2
    assert solution(sp.Integral(u - 0.3, (x, 0, oo)), [0, 1]) == approx(excess, rel=1e-5)
    assert solution(sp.Integral(u - 0.3, (x, oo, 0)), 1) == approx(-excess, rel=1e-5)
    assert solution(sp.Integral(x**2 * (u - 0.3), (x, 0, oo)), 1) == approx(2.5 * excess, rel=1e-3)
    assert solution(sp.Integral(u - 0.3 + sp.exp(-x / 50), (x, 0, oo)), 1) == approx(50 + excess, rel=1e-5)
    assert solution(sp.Integral(u - 0.3 - 1e-15, (x, 0, oo)), 1) == approx(excess, rel=1e-5)
    for integrand in (u, u - 0.299, u - 0.3 + 1 / (1 + x)):
        with pytest.raises(ms.ProblemError, match="diverges"):
            solution(sp.Integral(integrand, (x, 0, oo)), 1)


@pytest.mark.parametrize(
    ("integrand", "total"),
    [
        ((1 + x) ** -3, 0.5),
        ((1 + x) ** -1.1, 10),
        (sp.exp(x) / (1 + sp.exp(x)) ** 2, 0.5),
        (sp.exp(-x) / sp.sqrt(x), np.sqrt(np.pi)),
        (sp.exp(-x / 30) * sp.sin(x), 900 / 901),
        (sp.Heaviside(7 - x), 7),
        (sp.S.One, None),
        (sp.sin(x), None),
        (sp.exp(x), None),
        (sp.exp(-x) / x, None),
        (1 / ((2 + x) * sp.log(2 + x)), None),
    ],
    ids=str,
)
def test_integrands_without_fields(integrand, total):
    integral = sp.Integral(integrand, (x, 0, oo))
    if total is not None:
        assert spreading(FINE[0])(integral, 1) == approx(total, rel=1e-8)
        return
    with pytest.raises(ms.ProblemError, match="diverges"):
        spreading(FINE[0])(integral, 1)


def test_a_pole_at_a_finite_limit_is_refused():
    with pytest.raises(ms.ProblemError, match="diverges at t = 1: toward 1 its integrand grows"):
        outside_sphere(FINE[0])(sp.Integral(u / (x - 1), (x, 1, 2)), 1)


def test_a_balance_of_an_infinite_amount_of_heat_is_refused():
    solution = outside_sphere(None)
    balance = derive.energy_balance(
        solution.problem, [derive.ConservationLaw(u, -u.diff(x))], derive.Geometry("sphere")
    )
    with pytest.raises(ms.ProblemError, match="diverges"):
        balance.defect(solution)


@on_coarse_grids
def test_the_square_of_an_error_is_not_lost_beside_that_of_the_solution():
    solution = ms.solve(slab(left=u - 1, right=u - 2, initial=1 + x), 0.1, grid=ms.FiniteVolume(4))
    assert solution(sp.Integral((u - 1 - x) ** 2, (x, 0, 1)), 0.1) == approx(0, abs=1e-14)


@functools.cache
def in_time(name):
    return {
        "newborn": lambda: ms.solve(one_phase(), 1),
        "smooth": lambda: ms.solve(slab(initial=sp.sin(sp.pi * x)), 1),
        "quench": lambda: ms.solve(slab(left=u - 1), 1),
        "half-line": lambda: ms.solve(problem(0, oo, heat(), u - 1, u, 0), 1),
        "switch": lambda: ms.solve(slab(left=u - sp.Heaviside(t - 0.5)), 1),
    }[name]()


@pytest.mark.parametrize(
    ("name", "integrand", "pole"),
    [
        ("newborn", 1 / t, 0),
        ("newborn", slope(position=0) ** 2, 0),
        ("newborn", s.diff(t) / s, 0),
        ("newborn", 1 / (s - 1), 0.65),
        ("smooth", 1 / t, 0),
        ("smooth", slope(position=0) / t**2, 0),
        ("smooth", 1 / (1 - t), 1),
        ("smooth", (t - 0.3) ** -2, 0.3),
        ("quench", slope(position=0) ** 2, 0),
        ("half-line", slope(position=0) / sp.sqrt(t), 0),
        ("switch", slope(position=0) ** 2, 0.5),
    ],
    ids=str,
)
def test_a_divergent_integral_over_time_is_refused(name, integrand, pole):
    with pytest.raises(ms.ProblemError, match=f"diverges: toward t = {pole}"):
        in_time(name).integral(integrand)


@pytest.mark.parametrize(
    ("name", "integrand", "total"),
    [
        ("newborn", 1 / sp.sqrt(t), 2),
        ("newborn", s.diff(t) ** 2 * t / s**2 * t, 1 / 4),
        ("smooth", slope(position=0) ** 2, (1 - np.exp(-2 * np.pi**2)) / 2),
        ("smooth", sp.sin(t - 0.3) / (t - 0.3), float(sp.Si(0.3) + sp.Si(0.7))),
        ("half-line", slope(position=0) ** 2 * t, 1 / np.pi),
        ("half-line", slope(position=0), -2 / np.sqrt(np.pi)),
    ],
    ids=str,
)
def test_a_convergent_integral_over_time_is_right(name, integrand, total):
    assert in_time(name).integral(integrand) == approx(total, rel=1e-5)


@on_coarse_grids
@pytest.mark.parametrize("grid", COARSE, ids=str)
@pytest.mark.parametrize("wall", [sp.sin(5 * t), sp.Heaviside(t - 0.5), 1], ids=str)
def test_the_heat_through_a_wall_is_that_which_is_stored(wall, grid):
    solution = ms.solve(slab(left=u - wall, right=u.diff(x)), 1, grid=grid, rtol=1e-11)
    first, last = solution(sp.Integral(u, (x, 0, 1)), [0, 1])
    assert last - first == approx(-solution.integral(slope(position=0)), abs=1e-8)
