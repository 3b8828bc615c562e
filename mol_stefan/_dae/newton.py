"""Newton's method with damping, after Deuflhard: progress is judged by the length of the corrections.

Every nonlinear solve outside the integrators' own libraries goes through `newton`, or its copy in native/newton.c.
"""

from __future__ import annotations

from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

Point = TypeVar("Point")

MOST_ITERATIONS = 200  # From far off, a cubic law closes only a third of the gap in each.
LEAST_DAMPING = 1e-12  # An exponential law can overshoot by as much.
QUICK = 0.03  # An old Jacobian is kept while each correction is under this fraction of the one before.

INFINITE_EQUATIONS = "the equations are not finite"
NO_DESCENT = "Newton's method found no solution"
TOO_SLOW = "Newton's method did not converge"


class NoSolution(Exception):
    """Newton's method failed. The message says how."""


class Singular(NoSolution):
    pass


class Factorised(Protocol):
    def step(self, residual: np.ndarray) -> np.ndarray:
        """Return the correction that would remove a residual."""
        ...


Linear = TypeVar("Linear", bound=Factorised)


class NonlinearSystem(Protocol[Point, Linear]):
    def residual(self, point: Point) -> np.ndarray: ...

    def linearize(self, point: Point) -> Linear: ...

    def moved(self, point: Point, step: np.ndarray) -> Point: ...

    def scale(self, point: Point, step: np.ndarray, linear: Linear, with_noise: bool) -> np.ndarray:
        """Return what each entry of a correction is measured against.

        `with_noise` asks that it be no less than round-off can reach, which may take more work to find.
        """
        ...


class Root(NamedTuple, Generic[Point, Linear]):
    """`linear` is the last factorisation."""

    point: Point
    linear: Linear


def max_norm(values: np.ndarray) -> np.float64:
    """The greatest magnitude, or NaN if any value is."""
    return np.maximum.reduce(np.abs(values), initial=0.0)


def newton(
    system: NonlinearSystem[Point, Linear], point: Point, tolerance: float, acceptable: float, old: Linear | None = None
) -> Root[Point, Linear]:
    """Iterate until a scaled correction is under `tolerance`, or stalls under `acceptable`; else raise `NoSolution`.

    An `old` factorisation is tried first.
    """
    residual = system.residual(point)
    if not np.isfinite(max_norm(residual)):
        raise NoSolution(INFINITE_EQUATIONS)
    linear = old or system.linearize(point)
    step = linear.step(residual)
    scale = system.scale(point, step, linear, with_noise=False)
    # Only once the Jacobian is fresh and the noise is known does a failed step say anything about the equations.
    is_informed, damping = False, 1.0
    for _ in range(MOST_ITERATIONS):
        length = max_norm(step / scale)
        if length <= tolerance:
            return Root(system.moved(point, step), linear)
        while True:
            trial = system.moved(point, step if damping == 1 else damping * step)
            trial_residual = system.residual(trial)
            next_step = linear.step(trial_residual)
            contraction = max_norm(next_step / scale) / length
            if contraction < 1 - damping / 4:  # The restricted monotonicity test.
                point, residual, step = trial, trial_residual, next_step
                break
            if not is_informed:
                break
            if length < acceptable:
                return Root(point, linear)
            if (damping := damping / 2) < LEAST_DAMPING:
                raise NoSolution(NO_DESCENT)
        is_informed, damping = not contraction < QUICK, 1.0
        if is_informed:
            linear = system.linearize(point)
            step = linear.step(residual)
            scale = system.scale(point, step, linear, with_noise=True)
    raise NoSolution(TOO_SLOW)
