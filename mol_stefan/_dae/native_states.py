"""The solver of states with the accelerator, which takes over where the Jacobian is one full matrix or a band."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mol_stefan._support.accelerator import extension

from . import newton, state_solver
from .assembly import Assembly, kept_with_assembly
from .band import band_of
from .equations import Equations
from .linear_solver import LinearSolver
from .native_equations import NativeEquations, programs_of
from .state_solver import TOLERANCE, Linearization, Pair, PythonStateSolver, StateSolver
from .substitution import address_of_dgetrf

if TYPE_CHECKING:
    from mol_stefan import _native

_SINGULAR = 3
_FAILURES = {
    1: (newton.NoSolution, newton.INFINITE_EQUATIONS),
    2: (newton.NoSolution, state_solver.INFINITE_JACOBIAN),
    _SINGULAR: (newton.Singular, state_solver.SINGULAR),
    4: (newton.NoSolution, newton.NO_DESCENT),
    5: (newton.NoSolution, newton.TOO_SLOW),
}


def solver_of(
    equations: Equations,
    t: float,
    on_y: np.ndarray | float,
    on_yp: np.ndarray | float,
    floor: np.ndarray,
    active: np.ndarray | None = None,
) -> StateSolver:
    """Return a `StateSolver`, the accelerator's if it can serve."""
    is_native = isinstance(equations, NativeEquations) and _newton(equations.assembly)
    return (NativeStateSolver if is_native else PythonStateSolver)(equations, t, on_y, on_yp, floor, active)


@kept_with_assembly
def _newton(assembly: Assembly) -> Any:
    band = band_of(assembly)
    if not ((band or LinearSolver(assembly, np.ones(assembly.size)).is_full) and (dgetrf := address_of_dgetrf())):
        return None
    programs = programs_of(assembly)
    return extension().Newton(
        (programs.residual, programs.jacobian),
        (len(assembly.groups), assembly.group.astype(np.int32)),
        (assembly.entry_rows, assembly.entry_columns),
        state_solver.scattered(assembly.size),
        dgetrf,
        band,
        (
            newton.MOST_ITERATIONS,
            newton.LEAST_DAMPING,
            newton.QUICK,
            state_solver.ACCEPTABLE,
            state_solver.NEGLIGIBLE,
            state_solver.CLEAR_OF_ROUND_OFF,
            state_solver.TINY,
        ),
    )


class NativeLinearization:
    def __init__(self, outcome: _native.Linearization | int) -> None:
        if isinstance(outcome, int):
            kind, message = _FAILURES[outcome]
            raise kind(message)
        self.native = outcome

    def step(self, residual: np.ndarray) -> np.ndarray:
        return self.native.step(residual, np.empty(residual.size))

    def natural(self, sizes: np.ndarray) -> np.ndarray:
        return self.native.natural(sizes, np.empty(sizes.size))

    def round_off(self, sizes: np.ndarray) -> np.ndarray:
        return self.native.round_off(sizes, np.empty(sizes.size))


class NativeStateSolver(StateSolver):
    equations: NativeEquations

    def solve(
        self, y: np.ndarray, yp: np.ndarray, tolerance: float = TOLERANCE, old: Linearization | None = None
    ) -> Linearization:
        known = old.native if isinstance(old, NativeLinearization) else None
        outcome = _newton(self.equations.assembly).solve(self._task(), y, yp, tolerance, known)
        return solver.solve(y, yp, tolerance) if (solver := self._instead(outcome)) else NativeLinearization(outcome)

    def linearize(self, point: Pair) -> Linearization:
        outcome = _newton(self.equations.assembly).linearize(self._task(), *point)
        return solver.linearize(point) if (solver := self._instead(outcome)) else NativeLinearization(outcome)

    def _instead(self, outcome: _native.Linearization | int) -> StateSolver | None:
        """A band can be singular where the whole matrix is not. Python's solver then factorises that."""
        if outcome != _SINGULAR or not band_of(self.equations.assembly):
            return None
        return PythonStateSolver(self.equations, self.t, self.on_y, self.on_yp, self.floor, self.active)

    def _task(self) -> _native.Task:
        equations = self.equations
        equations.update(self.t)
        return equations.store, equations.work, self.on_y, self.on_yp, self.floor, self.active
