"""Runs that end at an event whose time is hard to find."""

import math

import sympy as sp
from sympy import Eq

from mol_stefan import Problem, Region, at

from .helpers import Case, manufactured, register, stopping_time, t, u, x


@register
def grazing_event():
    """A value crosses a level just under its peak, so slowly that an error in it is 200 times as large in the time.

    The solution is manufactured: u = sin(t) cos(x).
    """
    level, insulated = 0.99999, [Eq(u.diff(x), 0)]
    heat = manufactured(u.diff(t) - u.diff(x, 2), {u: sp.sin(t) * sp.cos(x)})
    rod = Region(x, 0, sp.pi, [heat], left=insulated, right=insulated)
    return Case(Problem(t, [rod], initial={u: 0}), [at(u, 0) >= level, 20], stopping_time, math.asin(level))
