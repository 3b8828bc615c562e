"""Solve F(t, y, y') = 0 at one time, along a chosen direction in (y, y') for each unknown."""

from __future__ import annotations

import functools
import math
import sys
from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np

from .assembly import Assembly
from .equations import Equations
from .linear_solver import LinearSolver
from .newton import NoSolution, Singular, newton

Pair = tuple[np.ndarray, np.ndarray]

TOLERANCE = 1e-10  # Of a group's size. The last correction is applied too, so the error left is round-off.
ACCEPTABLE = 1e-5  # A stall below this is round-off in the equations, as from a table; the first step will clear it.
NEGLIGIBLE = 1e-5  # A group this far under its natural size matters to no equation, and needs no digits of its own.
CLEAR_OF_ROUND_OFF = 1e7  # A size must be this many times its round-off for a relative tolerance to make sense.
TINY = 1e-300  # Keeps a zero out of a denominator.

INFINITE_JACOBIAN, SINGULAR = "the Jacobian is not finite", "the Jacobian is singular"


class Linearization(Protocol):
    """The factorised Jacobian of the active equations in the active unknowns. `sizes` is each group's magnitude."""

    def step(self, residual: np.ndarray) -> np.ndarray: ...

    def natural(self, sizes: np.ndarray) -> np.ndarray:
        """Return for each group the least magnitude at which it rivals the other terms of some equation.

        Far below that, a group that ought to be zero holds only round-off, and has no relative accuracy to wait for.
        """
        ...

    def round_off(self, sizes: np.ndarray) -> np.ndarray:
        """Return for each group how far round-off in the terms of the equations moves the solution."""
        ...


class StateSolver(ABC):
    """A correction d changes y by ``on_y * d`` and y' by ``on_yp * d``. `floor` is each group's least magnitude.

    With the mask `active`, only those unknowns are corrected, and only their equations count.
    """

    def __init__(
        self,
        equations: Equations,
        t: float,
        on_y: np.ndarray | float,
        on_yp: np.ndarray | float,
        floor: np.ndarray,
        active: np.ndarray | None,
    ) -> None:
        self.equations, self.t, self.floor, self.active = equations, t, floor, active
        self.on_y, self.on_yp = on_y, on_yp

    @abstractmethod
    def solve(
        self, y: np.ndarray, yp: np.ndarray, tolerance: float = TOLERANCE, old: Linearization | None = None
    ) -> Linearization:
        """Correct `y` and `yp` in place and return the last linearization, or leave them and raise `NoSolution`."""

    @abstractmethod
    def linearize(self, point: Pair) -> Linearization: ...

    def residual(self, point: Pair) -> np.ndarray:
        residual = self.equations.residual(self.t, *point)
        return residual if self.active is None else np.where(self.active, residual, 0)

    def moved(self, point: Pair, step: np.ndarray) -> Pair:
        return point[0] + self.on_y * step, point[1] + self.on_yp * step


class PythonLinearization:
    def __init__(self, assembly: Assembly, data: np.ndarray, sizes: np.ndarray, active: np.ndarray | None) -> None:
        self._assembly, self._active, self._table = assembly, active, assembly.block_sizes(data)
        scales = np.where(sizes > 0, sizes, 1.0)
        rows = np.maximum.reduce(self._table * scales[:, None])
        if not math.isfinite(np.maximum.reduce(rows if active is None else rows.take(active), initial=0)):
            raise NoSolution(INFINITE_JACOBIAN)
        self._rows = rows + (rows == 0)
        solver = LinearSolver(assembly, scales.take(assembly.group), active)
        solve = solver.factorise(data / self._rows.take(assembly.entry_rows))
        if solve is None:
            raise Singular(SINGULAR)
        self._solve = solve

    def step(self, residual: np.ndarray) -> np.ndarray:
        scaled = -residual / self._rows
        if self._active is None:
            self._solve(scaled)
            return scaled
        step, own = np.zeros(residual.size), scaled.take(self._active)
        self._solve(own)
        step[self._active] = own
        return step

    def natural(self, sizes: np.ndarray) -> np.ndarray:
        terms = self._table * sizes[:, None]
        others = np.add.reduce(terms) - terms
        counts = np.minimum(others, self._table) > 0
        least = np.minimum.reduce(others / (self._table + TINY), axis=1, where=counts, initial=math.inf)
        least[least == math.inf] = 0
        return least

    def round_off(self, sizes: np.ndarray) -> np.ndarray:
        errors = sizes.dot(self._table) * scattered(self._assembly.size)
        return np.fmax(self._assembly.group_sizes(self.step(errors)), 0)


@functools.lru_cache(maxsize=16)
def scattered(size: int) -> np.ndarray:
    """Relative round-off of irregular sign, the same in every run."""
    return sys.float_info.epsilon * np.sin(np.arange(1.0, size + 1) ** 2)


class PythonStateSolver(StateSolver):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._indices = None if self.active is None else self.active.nonzero()[0]
        self._direction = direction = np.empty((2, self.equations.assembly.size))
        direction[0], direction[1] = self.on_y, self.on_yp
        self._rates_alone = (direction[0] == 0).nonzero()[0]

    def solve(
        self, y: np.ndarray, yp: np.ndarray, tolerance: float = TOLERANCE, old: Linearization | None = None
    ) -> Linearization:
        (y[:], yp[:]), linear = newton(self, (y, yp), tolerance, ACCEPTABLE, old)
        return linear

    def linearize(self, point: Pair) -> Linearization:
        data = self.equations.directed(self.t, *point, self._direction.ravel())
        return PythonLinearization(self.equations.assembly, data, self._sizes(*point), self._indices)

    def scale(self, point: Pair, step: np.ndarray, linear: Linearization, with_noise: bool) -> np.ndarray:
        assembly = self.equations.assembly
        sizes = self._sizes(*point)
        if with_noise:  # It is that of the point alone. A wild step would bring noise enough to hide itself.
            noise = NEGLIGIBLE * linear.natural(sizes) + CLEAR_OF_ROUND_OFF * linear.round_off(sizes)
            sizes = np.maximum(sizes, noise)
        return (np.maximum(sizes, assembly.group_sizes(step)) + TINY).take(assembly.group)

    def _sizes(self, y: np.ndarray, yp: np.ndarray) -> np.ndarray:
        if self._rates_alone.size:
            y, own = np.abs(y), self._rates_alone
            y[own] = np.maximum(y[own], np.abs(yp[own]) / self._direction[1, own])
        return np.maximum(self.equations.assembly.group_sizes(y), self.floor)
