"""Fields with a layer far thinner than their region, which a mesh has to find and often to follow."""

import math

import numpy as np
import sympy as sp
from scipy.special import erfc, expit, softmax
from sympy import Eq

from mol_stefan import Problem, Region, at, tabulated

from .finite_volumes import colloid_diffusivity
from .helpers import Case, final, manufactured, profile_case, register, s, t, u, x


def whitham_shocks(points, time, viscosity):
    """Whitham's solution of Burgers' equation: the Cole-Hopf transform of three exponentials, one for each level."""
    levels, origins = np.array([0.1, 0.5, 1]), np.array([0.5, 0.5, 0.375])
    phases = levels * (origins - np.asarray(points)[..., None]) / 2 + (levels**2 - 1) * time / 4
    return softmax(phases / viscosity, axis=-1) @ levels


@register
def two_shocks_merge(viscosity=1e-3):
    """One shock overtakes another. The answer is Whitham's solution, before, as and after they merge.

    At a viscosity of 1e-3 or less, that solution is constant at the ends to round-off.
    """

    def exact(points, time=0):
        return whitham_shocks(points, time, viscosity)

    burgers = Eq(u.diff(t) + u * u.diff(x), viscosity * u.diff(x, 2))
    pipe = Region(x, 0, 1, [burgers], left=[Eq(u, 1)], right=[Eq(u, 0.1)])
    points = np.linspace(0, 1, round(2 / viscosity) + 1)  # A shock is over four viscosities wide.
    return profile_case(Problem(t, [pipe], initial={u: exact}), 1, exact, (0.2, 0.6, 1), points, size=0.9)


def carried_step(points, time):
    """A step that starts at x = 0.2 on an endless line, and moves at unit speed with a diffusivity of 1e-4."""
    return erfc((points - 0.2 - time) / np.sqrt(4e-4 * time)) / 2


@register
def step_carried_at_peclet_1e4():
    """A flow carries a step along a pipe. The answer is a moving erfc, which the ends are too far away to disturb."""
    transport = Eq(u.diff(t) + u.diff(x), 1e-4 * u.diff(x, 2))
    pipe = Region(x, 0, 1, [transport], left=[Eq(u, 1)], right=[Eq(u.diff(x), 0)])
    problem = Problem(t, [pipe], initial={u: sp.Piecewise((1, x < 0.2), (0, True))})
    return profile_case(problem, 0.6, carried_step, (0.05, 0.3, 0.6), np.linspace(0, 1, 1001))


def nagumo_wave(points, time):
    """Huxley's travelling wave for a threshold of 1/4. Its speed is (1 - 2 threshold) / sqrt(2)."""
    return expit(time / 4 - (points - 50) / math.sqrt(2))


@register
def nagumo_front_travels_far():
    """A bistable front travels 200 times its width. The answer is Huxley's wave, flat at the ends to round-off."""
    nagumo = Eq(u.diff(t), u.diff(x, 2) + u * (1 - u) * (u - 0.25))
    axon = Region(x, 0, 400, [nagumo], left=[Eq(u.diff(x), 0)], right=[Eq(u.diff(x), 0)])
    problem = Problem(t, [axon], initial={u: (1 - sp.tanh((x - 50) / sp.sqrt(8))) / 2})
    return profile_case(problem, 800, nagumo_wave, (100, 400, 800), np.linspace(0, 400, 2001))


@register
def colloid_at_peclet_100():
    """A suspension dries so fast that a packed skin forms, with a steep layer under it. What is the fraction there?

    The answer is `finite_volumes.colloid_fraction`, extrapolated from 3,200, 6,400 and 12,800 cells.
    """
    D_gradient = colloid_diffusivity(u) * u.diff(x)
    spreading = Eq(u.diff(t), D_gradient.diff(x))
    film = Region(x, 0, 1 - t, [spreading], left=[Eq(u.diff(x), 0)], right=[Eq(D_gradient, u)])
    return Case(Problem(t, [film], initial={u: 0.1}), 0.66, final(u, x=0.2125), 0.17033367, certainty=1e-7)


@register
def narrow_source():
    """A Gaussian source of unit strength and width 2e-4 heats a slab with cold walls. The answer is a sine series.

    Beyond ten widths from the source, the steady part of the series sums to the tent that a point source gives.
    """
    centre, width, end = 0.3, 2e-4, 0.1
    source = sp.exp(-(((x - centre) / width) ** 2)) / (width * sp.sqrt(sp.pi))
    slab = Region(x, 0, 1, [Eq(u.diff(t), u.diff(x, 2) + source)], left=[Eq(u, 0)], right=[Eq(u, 0)])
    k = np.pi * np.arange(1, 30)
    decaying = 2 * np.sin(k * centre) * np.sin(k / 2) * np.exp(-(k**2) * (end + width**2 / 4)) / k**2
    return Case(Problem(t, [slab], initial={u: 0}), end, final(u, x=0.5), centre / 2 - decaying.sum())


@register
def steep_steady_field():
    """A field with no heat capacity has a steep layer that drifts. The solution is manufactured: s = 1 + t / 4."""
    front = 1 + t / 4
    field = 1 - x / front - 0.3 * sp.tanh((x / front - 0.3 - 0.4 * t) / 0.04)
    exact = {u: field, s: front}
    conduction = manufactured((sp.exp(u / 2) * u.diff(x)).diff(x), exact)
    wall = manufactured(u.diff(x) - u, exact, position=0)
    layer = Region(x, 0, s, [conduction], left=[wall], right=[manufactured(u, exact, position=front)])
    stefan = Eq(s.diff(t) + at(u.diff(x), s), front.diff(t) + field.diff(x).subs(x, front))
    return Case(Problem(t, [layer], [stefan], initial={s: 1}), 1, final(s - 1), 0.25)


@register
def step_source_in_a_growing_layer():
    """The part of a growing layer beyond x = 1/2 is heated. The field is made up, with a jump in its curvature."""
    front, bend = 1 + t / 2, sp.Max(x - sp.S.Half, 0) ** 2
    source = -2 * sp.Heaviside(x - sp.S.Half)
    layer = Region(x, 0, front, [Eq(u.diff(t), u.diff(x, 2) + source)], [u], [Eq(u, (front - sp.S.Half) ** 2)])
    return Case(Problem(t, [layer], initial={u: bend}), 1, final(u, x=1), 0.25)


@register
def narrow_source_that_travels():
    """A Gaussian source of unit strength crosses an insulated rod, which then holds a unit of heat."""
    source = sp.exp(-(((x - 0.2 - t / 2) / 0.005) ** 2)) / (0.005 * sp.sqrt(sp.pi))
    rod = Region(x, 0, 1, [Eq(u.diff(t), u.diff(x, 2) + source)], [u.diff(x)], [u.diff(x)])
    return Case(Problem(t, [rod], initial={u: 0}), 1, final(sp.Integral(u, (x, 0, 1))), 1)


@register
def noisy_data():
    """An insulated rod keeps the mean of its data, which are 400 readings with a noise of 1%."""
    points = np.linspace(0, 1, 400)
    values = 1 + np.cos(np.pi * points) + np.random.default_rng(0).normal(0, 0.01, points.size)
    rod = Region(x, 0, 1, [Eq(u.diff(t), u.diff(x, 2))], [u.diff(x)], [u.diff(x)])
    problem = Problem(t, [rod], initial={u: tabulated(points, values)(x)})
    return Case(problem, 0.1, final(sp.Integral(u, (x, 0, 1))), (values[1:] + values[:-1]).mean() / 2)
