"""Problems whose first moments are a poor guide to the run: to when it should start, to its scales or to its steps."""

import math

import numpy as np
import sympy as sp
from sympy import Eq

from mol_stefan import Problem, Region, at

from .helpers import Case, diffusion, final, integrate, register, s, stopping_time, t, u, w, x

STEFAN = Eq(s.diff(t), -at(u.diff(x), s))
INSULATED = [Eq(u.diff(x), 0)]


def newborn_layer(equation, wall, parameters=None):
    melt = Region(x, 0, s, [equation], left=[wall], right=[Eq(u, 0)])
    return Problem(t, [melt], [STEFAN], initial={s: 0}, parameters=parameters or {})


# The time of the start


@register
def wall_formula_cancels_at_first():
    """A wall's temperature tends to 1/2 as t goes to 0, but its formula is then all round-off. The start must be late.

    The layer has no heat capacity, so by Stefan's formula s^2 / 2 is the integral of that temperature, which is
    log(t / (1 - exp(-t))).
    """
    problem = newborn_layer(u.diff(x, 2), Eq(u, 1 / t - 1 / (sp.exp(t) - 1)))
    return Case(problem, 1, final(s), math.sqrt(-2 * math.log(1 - math.exp(-1))))


@register
def wall_callable_cancels_at_first():
    """As `wall_formula_cancels_at_first`, in Python code that cannot be rearranged. The answer is Stefan's formula."""
    wall = sp.Function("wall")
    problem = newborn_layer(u.diff(x, 2), Eq(u, wall(t)), {wall: lambda time: time / (np.exp(time) - 1)})
    return Case(problem, 1, final(s), math.sqrt(2 * integrate(lambda time: time / math.expm1(time), 0, 1)))


@register
def stops_long_before_its_limit():
    """A run that may last until t = 1e9 stops at t = 1, so a start that is early beside the limit is too late.

    The answer is from Stefan's travelling wave, u = exp(t - x) - 1 with s = t.
    """
    return Case(newborn_layer(diffusion(u), Eq(u, sp.exp(t) - 1)), [s >= 1, 1e9], stopping_time, 1)


# Layers that are born with no speed, so that no power of time describes them


@register
def layer_waits_for_its_heat():
    """No heat comes until t = 1. The answer is from Stefan's travelling wave, u = exp(t - 1 - x) - 1 with s = t - 1."""
    flux = sp.Heaviside(t - 1) * sp.exp(t - 1)
    return Case(newborn_layer(diffusion(u), Eq(-u.diff(x), flux)), 2, final(s), 1)


def coated_solid(wall):
    """Heat reaches a solid through a coating w, which has the properties of the melt and starts at the melting point.

    The first heat to arrive is smaller than any power of time, and so than the error of any grid.
    """
    coating = Region(x, -1, 0, [diffusion(w)], left=[wall], right=[Eq(w, at(u, 0))])
    melt = Region(x, 0, s, [diffusion(u)], left=[Eq(u.diff(x), at(w.diff(x), 0))], right=[Eq(u, 0)])
    return Problem(t, [coating, melt], [STEFAN], initial={s: 0, w: 0})


@register
def melting_behind_a_coating():
    """The coating's wall is hot. The answer is `finite_volumes.melted_depth`, extrapolated from 80 to 320 cells."""
    return Case(coated_solid(Eq(w, 1)), 1, final(s), 0.5189039114, certainty=1e-9)


# Scales


@register
def pulse_through_a_coating():
    """A unit of heat enters the coating. What is left in the fields decays to round-off, and no tolerance can follow.

    The answer follows from the conservation of energy. The slowest mode of coating and melt together, of width under 2,
    has fallen by at least exp(-pi^2 t / 16), which is 2e-11 by the end.
    """
    return Case(coated_solid(Eq(-w.diff(x), sp.exp(-t))), 40, final(s), 1, certainty=1e-10)


@register
def colony_grows_from_a_trace():
    """When does a population that starts at 1e-12 reach a half? It stays uniform, and follows the logistic curve."""
    trace = 1e-12
    dish = Region(x, 0, 1, [Eq(u.diff(t), u.diff(x, 2) + u * (1 - u))], left=INSULATED, right=INSULATED)
    return Case(Problem(t, [dish], initial={u: trace}), at(u, 0) >= 0.5, stopping_time, math.log(1 / trace - 1))


@register
def strong_flux_stops_at_once():
    """A flux that could heat a slab by 200 comes on, and the run stops when the wall has warmed by 0.1.

    How long does that take? The answer is from the wall's temperature on a half-space, 2 flux sqrt(t / pi).
    """
    flux, rise, switch = 100, 0.1, 0.01
    slab = Region(x, 0, 1, [diffusion(u)], left=[Eq(-u.diff(x), flux * sp.Heaviside(t - switch))], right=INSULATED)
    problem, delay = Problem(t, [slab], initial={u: -rise}), math.pi * (rise / (2 * flux)) ** 2
    return Case(problem, [at(u, 0) >= 0, 2], lambda solution: stopping_time(solution) - switch, delay, certainty=1e-11)


# Steps


@register
def narrow_apparent_heat_capacity():
    """A slab is heated evenly through a melting range of 1e-3, which one long step can pass without a trace.

    The answer follows from the conservation of energy: of the 2.5 that enter, the peak in the capacity takes 1.
    """
    capacity = 1 + sp.exp(-(((u - 1) / 1e-3) ** 2)) / (1e-3 * sp.sqrt(sp.pi))
    slab = Region(x, 0, 1, [Eq(capacity * u.diff(t), u.diff(x, 2) + 1)], left=INSULATED, right=INSULATED)
    return Case(Problem(t, [slab], initial={u: 0}), 2.5, final(u, x=0.5), 1.5)
