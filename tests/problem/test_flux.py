"""The conservation form that is recovered from an expanded equation."""

import os
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from corpus import CASES
from sympy.utilities.lambdify import implemented_function

import mol_stefan as ms
from mol_stefan._codegen.forms import evaluable
from mol_stefan._problem import flux as recovery
from mol_stefan._problem.closure import Field
from mol_stefan._problem.flux import balance_of, factor_and_balance, jumps_in_flux
from mol_stefan._problem.jets import POSITION, TIME, SymbolTable
from mol_stefan._problem.statement import structure_of

x, t, D, d, p, q = sp.symbols("x t D d p q")
u, v = (sp.Function(name)(x, t) for name in "uv")
s = sp.Function("s")(t)
u_t, u_x, u_xx, v_x = u.diff(t), u.diff(x), u.diff(x, 2), v.diff(x)
TABLE = ms.tabulated([0, 0.3, 0.6, 1], [1, 2, 2.5, 4], "pchip")
CALLABLE = implemented_function("k", lambda z: 1 + z**2)
SOURCE = sp.sin(x * t) + u / (2 + u)
K = 1 + 0.3 * (u - 0.2) ** 2
LAYERS = sp.Piecewise((1, x < 0.5), (3, True))
RAMP = sp.Piecewise((1, u < 0.4), (1 + 3 * (u - 0.4), u < 0.6), (1.6, True))


def div(flux, area=1):
    return (area * flux).diff(x) / area


def translated(equation, a=0, b=1):
    symbols = SymbolTable(t, [(x, sp.sympify(a), sp.sympify(b), [u, v])], [s], [D, d, p, q])
    return symbols, Field(u, symbols.translate(equation), 2, True)


def sampled(*expressions):
    """Evaluate at the same points, with each symbol between 0.1 and 0.9."""
    expressions = [evaluable(sp.sympify(each)) for each in expressions]
    variables = sorted(set().union(*(each.free_symbols for each in expressions)), key=str)
    points = np.random.default_rng(0).uniform(0.1, 0.9, (len(variables), 40))
    with np.errstate(all="ignore"):
        values = sp.lambdify(variables, expressions, ["scipy", "numpy"], cse=False)(*points)
    return [np.broadcast_to(each, 40) for each in values]


def assert_identity(symbols, field):
    factor, (area, density, flux, rest) = factor_and_balance(symbols, field)
    divergence = symbols.differentiate(area * flux, POSITION) / area
    whole, *parts = sampled(factor * field.equation, symbols.differentiate(density, TIME), divergence, rest)
    valid = np.isfinite(whole)
    assert (abs(whole - sum(parts)) <= 1e-9 * sum(map(abs, parts)))[valid].all()
    assert not symbols.within(area) and not area.has(TIME)
    assert not any(jet.dx or jet.dt for jet in symbols.within(density))
    assert not any(jet.dx > 1 or (jet.dt and jet.unknown in symbols.home) for jet in symbols.within(flux))
    assert flux == 0 or not any(jet.dx > 1 and jet.side is None for jet in symbols.within(rest))


# Each is a density, a flux and an area.
LAWS = {
    "heat": (u, -D * u_x, 1),
    "nonlinear": (u, -K * u_x, 1),
    "sphere": (u, -K * u_x, x**2),
    "cylinder with k(x)": (u, -(1 + x**2) * u_x, x),
    "any dimension": (u, -D * u_x, x ** (d - 1)),
    "horn": (u, -K * u_x, 1 + x**2),
    "fin": (u, -D * u_x, (1 + x) ** 2),
    "tabulated area": (u, -u_x, TABLE(x)),
    "latitude": (u, -u_x, sp.sin(x)),
    "graded capacity": ((1 + x) * D * u, -u_x, 1),
    "polynomial enthalpy": (u + 0.1 * u**3, -K * u_x, x),
    "tanh enthalpy": (u + D * sp.tanh((u - 0.5) / q), -u_x, 1),
    "erf enthalpy": (u + D * sp.erf((u - 0.5) / 0.1), -u_x, 1),
    "atan enthalpy": (u + sp.atan((u - 0.5) / 0.1), -u_x, 1),
    "root enthalpy": (u + u / sp.sqrt(u**2 + 0.01), -u_x, 1),
    "piecewise enthalpy": (u + RAMP, -u_x, 1),
    "tabulated": (TABLE(u), -TABLE(u) * u_x, x**2),
    "callable": (CALLABLE(u), -CALLABLE(u) * u_x, 1),
    "product with a table": (u * TABLE(u), u * TABLE(u) - u_x, 1),
    "Langmuir": (u + D * u / (1 + q * u), u - u_x, 1),
    "Freundlich": (u + u**p, -u_x, 1),
    "two densities": (u * v, -v * u_x, 1),
    "growing capacity": ((1 + t) * u, -u_x, 1),
    "Burgers": (u, u**2 / 2 - 1e-3 * u_x, 1),
    "Buckley-Leverett": (u, u**2 / (u**2 + 0.5 * (1 - u) ** 2) - D * u_x, 1),
    "sedimentation": (u, u * (1 - u) ** 4.7 - D * u_x, 1),
    "Richards": (u, -sp.exp(q * u) * (u_x + 1), 1),
    "Arrhenius": (u, -sp.exp(-q / u) * u_x, x**2),
    "porous medium": (u, -(u**p).diff(x), x),
    "drift": (u, sp.sin(x * t) * u - u_x, 1),
    "drift of an excess": (u, sp.sin(x) * (u - 300) - u_x, 1),
    "drift in a sphere": (u, x * s.diff(t) / s * u - u_x, x**2),
    "cross-diffusion": (u, -((1 + u + 2 * v) * u).diff(x), 1),
    "chemotaxis": (u, q * u * v_x / (1 + v) - u_x, x),
    "p-Laplacian": (u, -(abs(u_x) ** (p + 1)) * u_x, x**2),
    "ice sheet": (u, -(u**5) * u_x**3, 1),
    "regularised p-Laplacian": (u, -((u_x**2 + 0.01) ** 0.3) * u_x, x),
    "curvature": (u, -u_x / sp.sqrt(1 + u_x**2), x),
    "first order": (u, u * v + v**2 / 2, 1),
    "first order in a sphere": (u, u * v, x**2),
    "steady": (sp.S.Zero, -K * u_x, x**2),
    "layers": (u, -LAYERS * u_x, x),
    "step": (u, -(1 + sp.Heaviside(x - 0.5)) * u_x, 1),
    "ramp": (u, -RAMP * u_x, x**2),
    "colloid": (u, -((1 - u) ** 6.55) / 0.64 / (1 - u / 0.64) ** 2 / 100 * u_x, 1),
}
# Each is an equation, and the ends of its region.
TYPINGS = {
    "expanded sphere": (u_t - D * (u_xx + 2 * u_x / x), 0, 1),
    "floats": (0.7 * u_t - 0.1 * 3 * u_xx - 0.6 * u_x / x, 0, 1),
    "dimension": (u_t - D * (u_xx + (d - 1) / x * u_x), 0, 1),
    "multiplied by the area": (x**2 * u_t - (x**2 * u_x).diff(x), 0, 1),
    "multiplied by x": (x * u_t - x * u_xx - 2 * u_x, 0, 1),
    "shifted axis": (u_t - u_xx - u_x / (x - 3), 3, 4),
    "divided by C(u)": (u_t - div(K * u_x) / (1 + u**2), 0, 1),
    "divided by exp(u)": (u_t - div(sp.exp(2 * u) * u_x) / sp.exp(u), 0, 1),
    "divided by a power": (u_t - div(u**2 * u_x) / u, 0, 1),
    "divided by rho(x) C(u)": (u_t - div(K * u_x, x**2) / ((2 + sp.sin(x)) * (1 + u)), 0, 1),
    "divided by a ramp": (u_t - div(K * u_x) / RAMP, 0, 1),
    "piecewise area": (u_t - div(u_x, sp.Piecewise((1, x < 0.5), (2 * x, True))), 0, 1),
    "steady, multiplied by x": (x * u_xx + 2 * u_x, 0, 1),
    "step in u": (u_t - div((1 + sp.Heaviside(u - 0.5)) * u_x), 0, 1),
    "first order, solved for the rate": (u_t + u * u_x / (1 + u**2), 0, 1),
    "apparent capacity": ((1 + D * sp.exp(-(((u - 0.5) / q) ** 2)) / q) * u_t - u_xx, 0, 1),
    "capacity with steps": (sp.Piecewise((1, u < 0.4), (9, u < 0.6), (2, True)) * u_t - u_xx, 0, 1),
    "bubble": (u_t + s.diff(t) * s**2 / x**2 * u_x - D * (u_xx + 2 * u_x / x), s, sp.oo),
    "radial flow": (u_t + q / x * u_x - D * (u_xx + u_x / x), 1, 2),
    "strong radial flow": (u_t + 100 / x * u_x - u_xx - u_x / x, 1, 2),
    "uniform flow": (u_t + 100 * u_x - u_xx, 0, 1),
}


@pytest.mark.parametrize("name", LAWS)
def test_a_conservation_law_leaves_only_its_source(name):
    density, flux, area = LAWS[name]
    symbols, field = translated(density.diff(t) + div(flux, area) - SOURCE)
    assert_identity(symbols, field)
    factor, balance = factor_and_balance(symbols, field)
    assert not any(jet.dx or jet.dt for jet in symbols.within(balance.rest))
    rest, source, weight, true_area = sampled(
        balance.rest, -factor * symbols.translate(SOURCE), factor * balance.area, symbols.translate(sp.sympify(area))
    )
    assert rest == pytest.approx(source)
    assert weight == pytest.approx(true_area)


@pytest.mark.parametrize("name", TYPINGS)
def test_the_usual_typings_leave_nothing(name):
    symbols, field = translated(*TYPINGS[name])
    assert_identity(symbols, field)
    assert balance_of(symbols, field).rest == 0


@pytest.mark.parametrize(
    ("name", "area"),
    [
        ("expanded sphere", x**2),
        ("floats", x**2),
        ("dimension", x ** (d - 1)),
        ("multiplied by the area", x**2),
        ("multiplied by x", x**2),
        ("shifted axis", x - 3),
        ("divided by rho(x) C(u)", x**2),
        ("bubble", x**2),
        ("radial flow", x),
        ("strong radial flow", x),
        ("uniform flow", sp.S.One),
    ],
)
def test_the_area_is_that_of_the_geometry(name, area):
    symbols, field = translated(*TYPINGS[name])
    assert balance_of(symbols, field).area == symbols.translate(area)


def test_the_area_is_positive_left_of_the_axis():
    assert balance_of(*translated(u_t - u_xx - u_x / x, -1, 0)).area == -POSITION


@pytest.mark.parametrize(
    "term",
    [
        sp.sin(x) * u_x,
        (1 + x) * u_x,
        x * u_x + 1e-3 * u,
        v * u_x,
        LAYERS * u_x,
        u_x / x**2,  # Its flux would be infinite at x = 0.
        sp.exp(q * u) * u_x,  # Its flux would be infinite for q = 0.
        u_x**2,
    ],
    ids=str,
)
def test_a_term_that_is_no_divergence_stays(term):
    symbols, field = translated(u_t + term - u_xx)
    assert_identity(symbols, field)
    assert sp.expand(balance_of(symbols, field).rest - symbols.translate(term)) == 0


@pytest.mark.parametrize("capacity", [TABLE(u), sp.exp(sp.sin(u)), 1 + t, v, 1 / x, sp.floor(5 * u)], ids=str)
def test_a_rate_with_no_density_stays(capacity):
    symbols, field = translated(capacity * u_t - u_xx)
    assert balance_of(symbols, field) == (1, 0, symbols.translate(-u_x), symbols.translate(capacity * u_t))


def test_the_density_of_a_capacity_with_steps_is_continuous():
    symbols, field = translated(*TYPINGS["capacity with steps"])
    density = sp.lambdify(symbols.symbol(u), balance_of(symbols, field).density)
    assert density(1.0) - density(0.0) == pytest.approx(0.4 + 9 * 0.2 + 2 * 0.4)


@pytest.mark.parametrize("term", [u_xx**3, sp.atan(u_xx), sp.exp(sp.sin(u_x)) * u_xx, v_x * u_xx], ids=str)
def test_second_derivatives_with_no_flux_stay(term):
    symbols, field = translated(u_t - term)
    assert balance_of(symbols, field) == (1, symbols.symbol(u), 0, symbols.translate(-term))


@pytest.mark.parametrize(
    "equation", [u_t - u_xx + u_x / x, u_t - div(u_x / x), u_t - u_xx / x, u_t - x * u_xx], ids=str
)
def test_all_is_finite_on_the_axis(equation):
    symbols, field = translated(equation)
    assert_identity(symbols, field)
    area, density, flux, _ = balance_of(symbols, field)
    assert flux != 0 and all(part.subs(POSITION, 0).is_finite for part in (area, density, flux))


@pytest.mark.parametrize(
    "equation",
    [
        u_t - div(K * u_x, x ** (d - 1)),
        x ** (d - 1) * u_t - (x ** (d - 1) * u_x).diff(x),
        u_t - (x**2 * (1 + u) * u_x).diff(x).expand() / x**2,
    ],
    ids=str,
)
def test_the_area_cancels_from_the_flux(equation):
    _, density, flux, rest = balance_of(*translated(equation))
    assert not density.has(POSITION) and not flux.has(POSITION) and rest == 0


def test_a_divisor_that_only_jumps_is_a_capacity():
    symbols, field = translated(u_t - u_xx / (1 + sp.Heaviside(x - 0.5)))
    assert balance_of(symbols, field).flux == symbols.translate(-u_x)
    assert jumps_in_flux(symbols, field) == []


def test_a_failure_in_sympy_leaves_the_equation_as_it_is(monkeypatch):
    monkeypatch.setattr(recovery, "antiderivative", lambda *_: 1 / 0)
    symbols, field = translated(u_t - u_xx)
    assert balance_of(symbols, field) == (1, 0, 0, field.equation)


@pytest.mark.parametrize(
    ("conductivity", "levels"),
    [
        (K, []),
        (RAMP, []),
        (1 + abs(x - 0.5), []),
        (1 + (x - q) * sp.Heaviside(x - q), []),
        (sp.Piecewise((1, x**2 < 0.25), (4 * x**2, True)), []),
        (sp.Piecewise((1, t < 1), (2, True)), []),
        (LAYERS, [x - 0.5]),
        (sp.Piecewise((1, x < 0.25), (4 * x, x < 0.5), (7, True)), [x - 0.5]),
        (sp.Piecewise((1, u < q), (2, True)), [q - u]),
        (1 + sp.Heaviside(x - s), [x - s]),
        (2 + sp.sign(sp.sin(9 * x)), [sp.sin(9 * x)]),
        (1 + sp.Mod(x, 2), [sp.sin(sp.pi * x / 2)]),
        (1 + sp.floor(x), [sp.sin(sp.pi * x)]),
    ],
    ids=str,
)
def test_jumps_are_told_from_kinks(conductivity, levels):
    symbols, field = translated(u_t - div(conductivity * u_x))
    assert jumps_in_flux(symbols, field) == [symbols.translate(level) for level in levels]


@pytest.mark.parametrize("name", CASES)
def test_the_identity_holds_in_the_corpus(name):
    structure = structure_of(CASES[name]().problem)
    for field in (field for region in structure.regions for field in region.fields):
        assert_identity(structure.symbols, field)
        assert not any(jet.dx > 1 for jet in structure.symbols.within(balance_of(structure.symbols, field).rest))


@pytest.mark.slow
def test_the_result_is_the_same_in_every_process():
    script = (
        "from test_flux import *\n"
        "for density, flux, area in LAWS.values(): print(balance_of(*translated(density.diff(t) + div(flux, area))))\n"
        "for typing in TYPINGS.values(): print(balance_of(*translated(*typing)))"
    )
    path = os.pathsep.join([os.path.dirname(__file__), *sys.path])
    environments = [{**os.environ, "PYTHONPATH": path, "PYTHONHASHSEED": seed} for seed in "12"]
    first, second = (subprocess.check_output([sys.executable, "-c", script], env=each) for each in environments)
    assert first == second
