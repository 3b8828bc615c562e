"""What the cases share: their type, their symbols, and the tools that compute reference values."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from scipy.special import erf, erfcx

import mol_stefan as ms

DAY = 86400
YEAR = 365.25 * DAY
SQRT_PI = math.sqrt(math.pi)

x, t = sp.symbols("x t")
u, v, w, z, C = (sp.Function(name)(x, t) for name in "uvwzC")  # Fields. C is a concentration.
a, b, s = (sp.Function(name)(t) for name in "abs")  # Fronts, from left to right. A lone front is s.


class Case(NamedTuple):
    """A problem, and one number about its solution that is known independently."""

    problem: ms.Problem
    until: Any  # As for `solve`.
    observable: Callable[[ms.Solution], float]  # Reads the number from a solution.
    exact: float  # What the number should be.
    certainty: float = 1e-12  # The relative uncertainty of `exact` itself.

    def error(self, solution):
        """The relative error of the observable."""
        return abs(self.observable(solution) / self.exact - 1)


CASES: dict[str, Callable[[], Case]] = {}


def register(build):
    """Enter a function in `CASES`, under its own name."""
    CASES[build.__name__] = build
    return build


# Observables


def final(expression, **position):
    """The observable that evaluates an expression at the end of the run."""
    return lambda solution: float(solution(expression, t=solution.t[-1], **position))


def stopping_time(solution):
    return float(solution.t[-1])


def profile_case(problem, until, exact, times, points, size=1):
    """A case that knows all of the field u, as `exact(points, time)`.

    Its number is one plus the greatest error over `size`, so that the case's error is that of the worst sample.
    """

    def observable(solution):
        errors = [solution(u, t=time, x=points) - exact(points, time) for time in times]
        return 1 + float(np.abs(errors).max()) / size

    return Case(problem, until, observable, 1)


# Equations


def laplacian(field, dimension=1):
    """The Laplacian in a slab (dimension 1), a cylinder (2) or a sphere (3)."""
    return field.diff(x, 2) + (dimension - 1) / x * field.diff(x)


def diffusion(field, diffusivity=1, dimension=1):
    return sp.Eq(field.diff(t), diffusivity * laplacian(field, dimension))


def manufactured(left_side, solution, position=x):
    """The equation `left_side = source` that `solution` satisfies: everywhere, or at one position."""
    return sp.Eq(left_side, left_side.subs(solution).doit().subs(x, position))


# Reference values, each to nearly the precision of a float


def find_root(function, low, high):
    return brentq(function, low, high, xtol=1e-300, rtol=1e-14, maxiter=500)


def integrate(function, low, high, breakpoints=None):
    value, _ = quad(function, low, high, points=breakpoints, epsabs=0, epsrel=1e-12, limit=500)
    return value


def integrate_ode(slope, start, end, initial):
    """The state at `end` of y' = slope(time, y)."""
    return solve_ivp(slope, (start, end), initial, method="DOP853", rtol=1e-13, atol=1e-30).y[:, -1]


def gradient_ahead(lam, diffusivity):
    """The gradient at a front x = 2 lam sqrt(t) of the erfc profile ahead of it.

    It is a magnitude, at t = 1, for a unit difference between the front and infinity.
    """
    return 1 / (SQRT_PI * math.sqrt(diffusivity) * erfcx(lam / math.sqrt(diffusivity)))


def gradient_behind(lam, diffusivity, resistance=0):
    """Like `gradient_ahead`, for the erf profile between x = 0 and the front.

    With a `resistance`, the unit difference is shared with something in series beyond x = 0. The layer's part of it is
    erf / (erf + resistance), where erf stands for erf(lam / sqrt(diffusivity)).
    """
    scaled = lam / math.sqrt(diffusivity)
    return math.exp(-(scaled**2)) / (SQRT_PI * math.sqrt(diffusivity) * (erf(scaled) + resistance))
