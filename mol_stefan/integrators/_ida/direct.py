"""Call the IDA of scikit-sundae through SUNDIALS' own C interface.

scikit-sundae wraps three new arrays around every call of the residual, which on a small system costs more than
everything else together, and it hides the settings of Newton's method. Where the library cannot be reached in this way,
as on Windows, `is_available` is False and scikit-sundae's own interface serves.
"""

from __future__ import annotations

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from ctypes import byref, c_double, c_long, c_void_p
from typing import Any, NamedTuple

import numpy as np

from mol_stefan._dae.linear_solver import LinearSolver
from mol_stefan._dae.substitution import Solve
from mol_stefan._errors import SolveError
from mol_stefan._run.integration import Integration

from . import sundials

OWN_SOLVER = 48  # From this many unknowns on, LAPACK repays the calls into Python. Below, SUNDIALS' plain LU serves.
# Of the tolerance of a step. At its own 0.33, IDA mostly trusts one Newton iteration, whose error the next predictor
# magnifies until the error test takes it for truncation error.
NEWTON_TOLERANCE = 0.05
LEAST_GROWTH, MOST_GROWTH = 1.3, 5.0  # Of a step. IDA's own are both 2, which makes it slow to follow a growing layer.
_FAILURES = {
    -2: "the tolerance is too tight for floating point",
    -3: "the error test kept failing as the step shrank",
    -4: "Newton's method kept failing as the step shrank",
    -6: "the Jacobian is singular",
}


def failure(flag: int) -> SolveError:
    return SolveError(f"IDA gave up: {_FAILURES.get(flag, f'flag {flag}')}")


def _check_settings(*flags: int) -> None:
    if any(flags):
        raise SolveError(f"IDA refused its settings (flags {list(flags)})")


def is_available() -> bool:
    return sundials.library() is not None


class Callbacks(NamedTuple):
    """The addresses of C functions for IDA, and of their user data."""

    residual: int
    jacobian: int
    substitute: int
    data: int


class DirectIda(ABC):
    """IDA for one run, which may start it many times. `cleanup` frees it."""

    def __init__(self, run: Integration, cleanup: contextlib.ExitStack) -> None:
        library = sundials.library()
        self._library, self._run, size = library, run, run.y0.size
        # IDA works in the vectors that it returns its results in, so let those be the equations' own.
        self._y, self._yp = run.equations.y, run.equations.yp
        self._arrays = (self._y, self._yp, np.array(run.atol, float))

        def made(pointer: int | None, free: Callable[[Any], object]) -> int:
            if not pointer:
                raise MemoryError("SUNDIALS could not allocate its workspace")
            cleanup.callback(free, pointer)
            return pointer

        context = sundials.context_of(library)
        numbers = (byref(c_double.from_buffer(array.data)) for array in self._arrays)
        y, yp, atol = (made(library.N_VMake_Serial(size, each, context), library.N_VDestroy) for each in numbers)
        self._vectors, self._atol = (y, yp), atol
        self._right_side = np.empty(size)
        self._memory = memory = made(
            library.IDACreate(context), lambda pointer: library.IDAFree(byref(c_void_p(pointer)))
        )
        self._own_solver = LinearSolver(run.equations.assembly, run.atol) if self._has_own_solver else None
        callbacks = self._connect(cleanup)
        if self._own_solver is None:
            matrix = made(library.SUNDenseMatrix(size, size, context), library.SUNMatDestroy)
            solver = made(library.SUNLinSol_Dense(y, matrix, context), library.SUNLinSolFree)
            self._cells = sundials.array_at(library.SUNDenseMatrix_Data(matrix), size * size)
        else:
            # IDA wants a matrix with a direct solver, but only clears it.
            matrix = made(library.SUNDenseMatrix(1, 1, context), library.SUNMatDestroy)
            solver = made(library.SUNLinSolNewEmpty(context), library.SUNLinSolFreeEmpty)
            sundials.fill_in_solver(solver, callbacks.substitute, callbacks.data)
        _check_settings(
            library.IDAInit(memory, callbacks.residual, run.t0, y, yp),
            library.IDASetUserData(memory, callbacks.data),
            library.IDASetLinearSolver(memory, solver, matrix),
            library.IDASetJacFn(memory, callbacks.jacobian),
            library.IDASetMaxStep(memory, run.max_step if run.max_step < math.inf else 0.0),
            library.IDASetNonlinConvCoef(memory, NEWTON_TOLERANCE),
            library.IDASetEtaFixedStepBounds(memory, 1.0, LEAST_GROWTH),
            library.IDASetEtaMax(memory, MOST_GROWTH),
        )

    @property
    def _has_own_solver(self) -> bool:
        return self._y.size >= OWN_SOLVER

    @contextlib.contextmanager
    def started(self) -> Iterator[None]:
        """Start afresh, for the stretch that the run has set up."""
        library, memory, run = self._library, self._memory, self._run
        self._y[:], self._yp[:], self._arrays[2][:] = run.y0, run.yp0, run.atol
        _check_settings(
            library.IDAReInit(memory, run.t0, *self._vectors),
            library.IDASVtolerances(memory, run.rtol, self._atol),
            library.IDASetInitStep(memory, run.first_step),
            library.IDASetStopTime(memory, run.t_end),
        )
        try:
            yield
        finally:
            run.count(rejected=self._total("IDAGetNumErrTestFails", "IDAGetNumStepSolveFails"))

    @abstractmethod
    def _connect(self, cleanup: contextlib.ExitStack) -> Callbacks:
        """Return callbacks that hand a Jacobian to `_prepare`, and solve with `_substitute`.

        IDA asks for a Jacobian just after a residual at the same state, and always in the matrix that it was given.
        """

    def _prepare(self, entries: np.ndarray) -> bool:
        """Take a new Jacobian, and say whether it can be used."""
        if self._own_solver is None:
            self._cells[self._run.equations.assembly.entry_cells] = entries
            return True
        self._factors: Solve | None = self._own_solver.factorise(entries)
        return self._factors is not None

    def _substitute(self) -> None:
        if self._factors:
            self._factors(self._right_side)
        else:  # IDA tried again without asking for a new Jacobian. This makes it ask.
            self._right_side.fill(math.nan)

    @abstractmethod
    def step(self) -> bool:
        """Take a step or more, hand them to the run, and return whether it goes on."""

    def dense(self, t: float) -> tuple[np.ndarray, np.ndarray]:
        if any(self._library.IDAGetDky(self._memory, t, order, out) for order, out in enumerate(self._vectors)):
            raise SolveError("IDA could not interpolate its last step")
        return self._y, self._yp

    def _total(self, *names: str) -> int:
        count, total = c_long(), 0
        for name in names:
            getattr(self._library, name)(self._memory, byref(count))
            total += count.value
        return total
