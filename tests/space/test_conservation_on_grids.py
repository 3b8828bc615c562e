"""However coarse the grid, `Elements` and `FiniteVolume` keep heat and solute to the tolerance in time."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.integrate import solve_ivp
from stefan import heat, one_phase, s, slope, t, u, v, x

import mol_stefan as ms
from mol_stefan._run.system import SemiDiscrete
from mol_stefan._space.maps import NodeMap
from mol_stefan._start.first_state import StartTime
from mol_stefan._start.prepare import prepare
from mol_stefan.models import Particle

pytestmark = pytest.mark.filterwarnings("ignore::mol_stefan.ResolutionWarning")

RTOL = 1e-10
KEPT = 100 * RTOL  # The errors of the steps add up.
COARSE = [ms.FiniteVolume(3), ms.Elements(2, 3)]
PLACED = [
    ms.Elements(1, 4),
    ms.FiniteVolume(4, cluster=(6, 2)),
    ms.Elements(3, 3, breaks=[0, 0.1, 0.7, 1], cluster=(1, 4), still=True),
]
STEP = sp.Piecewise((1, x < 0.37), (0, True))
TIMES = np.array([0.003, 0.05, 0.3])
u_x = u.diff(x)


def rod(equation, initial, left=u_x, right=u_x, ends=(0, 1)):
    return ms.Problem(t, [ms.Region(x, *ends, [equation], [left], [right])], initial={u: initial})


def totals(problem, grid, total, rtol=RTOL):
    return ms.solve(problem, TIMES[-1], grid=grid, rtol=rtol)(total, t=TIMES)


@pytest.mark.parametrize("grid", COARSE + PLACED, ids=str)
def test_a_step_in_an_insulated_rod_levels_out_at_its_mean(grid):
    solution = ms.solve(rod(heat(), 300 + STEP), 5, grid=grid, rtol=RTOL)
    assert solution(u, t=5, x=0.5) - 300 == approx(0.37, abs=KEPT)
    assert np.ptp(solution(sp.Integral(u - 300.37, (x, 0, 1)), t=TIMES)) < KEPT


@pytest.mark.parametrize("grid", COARSE, ids=str)
def test_a_narrow_peak_between_the_nodes_is_not_lost(grid):
    peak = sp.exp(-(((x - 0.3) / 0.002) ** 2)) / (0.002 * sp.sqrt(sp.pi))
    assert totals(rod(heat(), peak), grid, sp.Integral(u, (x, 0, 1))) == approx(1, abs=KEPT)


@pytest.mark.parametrize("grid", [ms.FiniteVolume(7), ms.Elements(2, 8)], ids=str)
def test_the_first_values_stay_within_the_range_of_the_data(grid):
    system = ms.discretize(rod(heat(), STEP), grid)
    values = system.unpack(0, system.y0)[u][1][np.arange(grid.n * getattr(grid, "degree", 2) + 1) % 2 == 1]
    assert values == approx(values.clip(0, 1), abs=1e-15)


@pytest.mark.parametrize("grid", COARSE, ids=str)
def test_nonlinear_properties_and_a_flux_at_the_wall(grid):
    flux = (1 + u**2) * u_x
    problem = rod((1 + 2 * u) * u.diff(t) - flux.diff(x), STEP, left=flux + 2 * t)
    assert totals(problem, grid, sp.Integral(u + u**2, (x, 0, 1))) == approx(2 * 0.37 + TIMES**2, abs=KEPT)


@pytest.mark.parametrize("grid", COARSE, ids=str)
@pytest.mark.parametrize("power", [1, 2])
def test_a_cylinder_and_a_sphere(power, grid):
    problem = rod(u.diff(t) - u.diff(x, 2) - power / x * u_x, STEP, right=u_x - 1)
    assert np.ptp(totals(problem, grid, sp.Integral(u * x**power, (x, 0, 1))) - TIMES) < KEPT
    insulated = ms.solve(rod(problem.regions[0].equations[0], STEP), 5, grid=grid, rtol=RTOL)
    assert insulated(u, t=5, x=0.5) == approx(0.37 ** (power + 1), abs=KEPT)


@pytest.mark.parametrize("grid", [*COARSE, ms.Elements(2, 4, still=True)], ids=str)
@pytest.mark.parametrize("ends", [(0, sp.oo), (-sp.oo, 1), (-sp.oo, sp.oo)], ids=str)
def test_infinite_regions(ends, grid):
    """The last nodes stand for great lengths, which multiply the errors of the steps."""
    hump = sp.Piecewise((1, (x > 0.2) & (x < 0.9)), (0, True))
    left, right = (u_x if abs(end) < sp.oo else u - 273 for end in ends)
    problem = rod(u.diff(t) - ((u - 272) * u_x).diff(x), 273 + hump, left, right, ends)
    assert totals(problem, grid, sp.Integral(u - 273, (x, *ends)), RTOL / 100) == approx(0.7, abs=KEPT)


@pytest.mark.parametrize("grid", COARSE + PLACED, ids=str)
def test_a_newborn_layer_holds_the_heat_that_it_is_given(grid):
    problem = one_phase(wall=u_x + 1, beta=0.5)
    assert totals(problem, grid, sp.Integral(u, (x, 0, s)) + s / 2) == approx(TIMES, abs=KEPT)


@pytest.mark.parametrize("grid", COARSE, ids=str)
@pytest.mark.parametrize("end", [2, sp.oo])
@pytest.mark.parametrize("first", [0, 0.5])
def test_two_phases_in_kelvin(first, end, grid):
    """The solid starts below the melting point, so its nodes follow a layer from the front."""
    wall = u_x + (1 if first else 3 / sp.sqrt(t))
    liquid = ms.Region(x, 0, s, [heat()], [wall], [u - 273])
    solid = ms.Region(x, s, end, [heat(v, 2)], [v - 273], [v.diff(x)])
    stefan = 3 * s.diff(t) + slope() - 2 * slope(v)
    problem = ms.Problem(t, [liquid, solid], [stefan], {s: first, v: 272} | ({u: 273} if first else {}))
    energy = sp.Integral(u - 273, (x, 0, s)) + (3 + 1) * s + sp.Integral(v - 272, (x, s, end))
    given = TIMES if first else 6 * np.sqrt(TIMES)
    assert np.ptp(totals(problem, grid, energy) - given) < KEPT * given[-1] + KEPT


@pytest.mark.parametrize("grid", COARSE, ids=str)
def test_solute_at_a_front_whose_value_changes(grid):
    matrix = ms.Region(x, s, 1, [heat()], [u - (1 + sp.sin(9 * t)) / 4], [u_x])
    problem = ms.Problem(t, [matrix], [(2 - ms.at(u, s)) * s.diff(t) - slope()], {s: 0.2, u: 0.25 + (x - 0.2) ** 2})
    assert np.ptp(totals(problem, grid, 2 * s + sp.Integral(u, (x, s, 1)))) < KEPT


@pytest.mark.parametrize("grid", [ms.FiniteVolume(4), ms.Elements(2, 4)], ids=str)
def test_advection_and_a_reaction_between_two_fields(grid):
    flux, reaction = (1 + x) * u - u_x, u * u - v
    equations = [u.diff(t) + flux.diff(x) + reaction, v.diff(t) - v.diff(x, 2) - reaction]
    region = ms.Region(x, 0, 1, equations, [flux, v.diff(x)], [flux, v.diff(x)])
    problem = ms.Problem(t, [region], initial={u: STEP, v: x**4})
    assert totals(problem, grid, sp.Integral(u + v, (x, 0, 1))) == approx(0.57, abs=KEPT)


def test_the_gold_particle_loses_no_energy():
    particle = Particle()
    result = particle.solve(0.1, rtol=RTOL, grid=ms.Elements(1, 4))
    assert abs(result.energy_defect) < KEPT


@pytest.mark.parametrize("infinite", [False, True])
@pytest.mark.parametrize("power", [0, 2])
def test_a_uniform_state_stays_uniform_on_moving_breaks(power, infinite):
    equation = (1 + x) * (1 + u) * u.diff(t) - u.diff(x, 2) - power / x * u_x
    problem = rod(equation, 300, ends=(1 + t, sp.oo if infinite else 3 + t**2))
    breaks = {"breaks": (0, 0.2, 0.7, 1), "break_speeds": (0, 0.3, -0.1, 0), "since": 0.1}
    node_map = NodeMap((False, infinite), (3, 2), length=1, spreading=2 * infinite, **breaks)
    system = SemiDiscrete(prepare(problem, (ms.Elements(3, 3),), StartTime(1e-8, 1), maps=(node_map,)))
    assert np.abs(system.residual(0.4, system.y0, 0 * system.y0)).max() < 1e-13
    form, state = system.symbolic(), (0.4, np.sin(np.arange(system.y0.size)), np.cos(np.arange(system.y0.size)))
    found = sp.lambdify([form.t, form.y, form.yp], form.F, cse=True)(*state)
    assert found.ravel() == approx(system.residual(*state), rel=1e-9, abs=1e-13)


def test_moving_breaks_keep_the_total():
    node_map = NodeMap(breaks=(0, 0.2, 0.7, 1), break_speeds=(0, 0.3, -0.1, 0))
    problem = rod(heat(u, 0.1), STEP)
    system = SemiDiscrete(prepare(problem, (ms.Elements(3, 3),), StartTime(1e-8, 1), maps=(node_map,)))
    form = system.ode_form()
    end = solve_ivp(form.f, (0, 1), form.y0, "Radau", jac=form.jacobian, rtol=RTOL, atol=RTOL).y[:, -1]
    nodes, values = system.unpack(1, form.expand(1, end))[u]
    assert nodes[::3] == approx([0, 0.5, 0.6, 1])
    assert np.diff(nodes[::3]) @ (values[1::3] + values[2::3]) / 2 == approx(0.37, abs=KEPT)
