"""Jumps in the first values, in the forcing or in a coefficient, and what a solution is like close to them."""

import math

import numpy as np
import sympy as sp
from scipy.special import erf, erfc
from sympy import Eq

from mol_stefan import Problem, Region, at

from . import finite_volumes as reference
from .helpers import (
    SQRT_PI,
    Case,
    diffusion,
    final,
    find_root,
    gradient_behind,
    profile_case,
    register,
    s,
    t,
    u,
    v,
    w,
    x,
)

SWITCH = 0.5
NEUMANN = find_root(lambda lam: gradient_behind(lam, 1) - lam, 0.1, 1)  # Until the switch, s = 2 NEUMANN sqrt(t).


def switched_wall():
    """A wall melts a solid, and its temperature steps from 1 to 2.

    Until the front feels the step, the field is Neumann's plus an erfc that spreads from the wall.
    """
    wall = Eq(u, sp.Piecewise((1, t < SWITCH), (2, True)))
    melt = Region(x, 0, s, [diffusion(u)], left=[wall], right=[Eq(u, 0)])
    return Problem(t, [melt], [Eq(s.diff(t), -at(u.diff(x), s))], initial={s: 0})


@register
def wall_flux_after_a_switch():
    """The flux 1e-5 after the wall's temperature steps. The answer is from Neumann's solution plus an erfc."""
    delay = 1e-5
    flux = 1 / (SQRT_PI * math.sqrt(SWITCH + delay) * erf(NEUMANN)) + 1 / (SQRT_PI * math.sqrt(delay))
    return Case(switched_wall(), 1, lambda solution: solution(-at(u.diff(x), 0), t=SWITCH + delay), flux)


@register
def profile_after_a_switch():
    """The profile 3e-4 after the wall's temperature steps. The answer is Neumann's solution plus an erfc."""

    def exact(points, time):
        return 1 - erf(points / math.sqrt(4 * time)) / erf(NEUMANN) + erfc(points / math.sqrt(4 * (time - SWITCH)))

    return profile_case(switched_wall(), 1, exact, [SWITCH + 3e-4], np.linspace(0, 0.5, 201), size=2)


@register
def early_speed_after_a_quench():
    """A warm liquid meets its solid. The answer is the similarity speed lam / sqrt(t), from t = 1e-8 to 1e-2.

    The insulated wall changes the last of these speeds by about exp(-1 / t).
    """
    lam = find_root(lambda lam: SQRT_PI * lam * math.exp(lam**2) * erfc(-lam) - 1, 0, 2)
    melt = Region(x, 0, s, [diffusion(u)], left=[Eq(u.diff(x), 0)], right=[Eq(u, 0)])
    problem = Problem(t, [melt], [Eq(s.diff(t), -at(u.diff(x), s))], initial={s: 1, u: 1})
    times = np.geomspace(1e-8, 1e-2, 7)

    def worst_sample(solution):
        samples = solution(s.diff(t), t=times) * np.sqrt(times)
        return float(samples[np.abs(samples - lam).argmax()])

    return Case(problem, 1, worst_sample, lam)


def spreading_step(points, time):
    k = np.pi * np.arange(1, 60)
    return 0.4 + np.cos(np.outer(points, k)) @ (2 * np.sin(0.4 * k) / k * np.exp(-time * k**2))


@register
def step_in_an_insulated_rod():
    """The textbook diffusion couple. The answer is its cosine series."""
    rod = Region(x, 0, 1, [diffusion(u)], left=[Eq(u.diff(x), 0)], right=[Eq(u.diff(x), 0)])
    problem = Problem(t, [rod], initial={u: sp.Piecewise((1, x < 0.4), (0, True))})
    return profile_case(problem, 1, spreading_step, (0.01, 0.1, 1), np.linspace(0, 1, 101))


def two_material_series(points, time):
    """The field of `conductivity_jumps`, as its steady state and a sum of modes.

    The conductivities are 1 and 4, and they meet at x = 1/3. Then a mode has the same phase across either part: it is
    sin(k x) on the left, and a multiple of sin(k (1 - x) / 2) on the right. With k = 3 n pi / 2, continuity of value
    and of flux makes that multiple 1 for odd n and -1/2 for even n.
    """
    n, points = np.arange(1, 60), np.asarray(points)
    k, multiple = 1.5 * np.pi * n, np.where(n % 2, 1, -0.5)
    on_left, on_right = np.sin(np.outer(points, k)), multiple * np.sin(np.outer(1 - points, k / 2))
    modes = np.where(points[:, None] < 1 / 3, on_left, on_right)
    # By parts, the steady state times a mode has the integral 1 / k. The square of a mode has 1/6 + multiple^2 / 3.
    amplitudes = 1 / k / (1 / 6 + multiple**2 / 3)
    return np.interp(points, [0, 1 / 3, 1], [1, 1 / 3, 0]) - modes @ (amplitudes * np.exp(-time * k**2))


@register
def conductivity_jumps():
    """A slab of two materials, typed as one region, is heated at one wall. The answer is a series of its modes."""
    conductivity = sp.Piecewise((1, x < sp.Rational(1, 3)), (4, True))
    conduction = Eq(u.diff(t), (conductivity * u.diff(x)).diff(x))
    slab = Region(x, 0, 1, [conduction], left=[Eq(u, 1)], right=[Eq(u, 0)])
    problem = Problem(t, [slab], initial={u: 0})
    return profile_case(problem, 0.2, two_material_series, (0.01, 0.05, 0.2), np.linspace(0, 1, 121))


@register
def carbon_partition():
    """Carbon leaves martensite for austenite, whose diffusivity it raises over 200 times. The two start alike.

    How much carbon has the austenite at the interface, one second into a run of a thousand? The answer is
    `finite_volumes.interface_carbon`, extrapolated from 400, 800 and 1,600 cells a side.
    """
    D_martensite, D_austenite = reference.MARTENSITE_DIFFUSIVITY, reference.austenite_diffusivity(v, sp.exp)
    equilibrium = Eq(reference.martensite_potential(u, sp.log), reference.austenite_potential(at(v, 0), sp.log))
    equal_flux = Eq(D_austenite * v.diff(x), D_martensite * at(u.diff(x), 0))
    in_martensite, in_austenite = diffusion(u, D_martensite), Eq(v.diff(t), (D_austenite * v.diff(x)).diff(x))
    martensite = Region(x, -reference.MARTENSITE_WIDTH, 0, [in_martensite], [Eq(u.diff(x), 0)], [equilibrium])
    austenite = Region(x, 0, reference.AUSTENITE_WIDTH, [in_austenite], [equal_flux], [Eq(v.diff(x), 0)])
    problem = Problem(t, [martensite, austenite], initial={u: reference.FIRST_CARBON, v: reference.FIRST_CARBON})
    return Case(problem, 1000, lambda solution: solution(at(v, 0), t=1), 0.14340602, certainty=2e-7)


@register
def growing_cell_polarity():
    """A protein has an active form u, at first a step, and an inactive form v. The active form makes a cell grow.

    Here x labels the material, and w is its stretch. How much length does the cell gain? The answer is
    `finite_volumes.cell_growth`, extrapolated from 400, 800 and 1,600 cells.
    """
    velocity, source = 0.001 * x * u, reference.activation(u, v)

    def transport(protein, diffusivity):
        return (diffusivity * protein.diff(x) / w - velocity * protein).diff(x) / w

    equations = [
        Eq(u.diff(t), transport(u, 0.001) + source),
        Eq(v.diff(t), transport(v, 0.1) - source),
        Eq(w.diff(t), velocity.diff(x)),
    ]
    closed = [Eq(u.diff(x), 0), Eq(v.diff(x), 0)]
    cell = Region(x, 0, 1, equations, left=closed, right=closed)
    problem = Problem(t, [cell], initial={u: sp.Piecewise((0.1, x < 0.9), (2, True)), v: 1.97, w: 1})
    return Case(problem, 200, final(sp.Integral(w, (x, 0, 1)) - 1), 0.10681908, certainty=1e-8)
