"""IDA through scikit-sundae's Python interface, for where its C interface cannot be reached."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from sksundae.ida import IDA, IDAJacTimes, IDAPrecond

from mol_stefan._dae.linear_solver import LinearSolver
from mol_stefan._run.integration import Integration
from mol_stefan.integrators._shared.interrupts import deferred_interrupt
from mol_stefan.integrators._shared.quiet import quiet

from . import direct


class WrappedIda:
    def __init__(self, run: Integration) -> None:
        self._run = run

    @contextlib.contextmanager
    def started(self) -> Iterator[None]:
        run = self._run
        equations, assembly = run.equations, run.equations.assembly
        self._raised: list[BaseException] = []

        def residual(t: float, y: np.ndarray, yp: np.ndarray, out: np.ndarray) -> None:
            run.residuals += 1
            with self._noting_errors():
                equations.residual_into(t, y, yp, out)

        def jacobian(t: float, y: np.ndarray, yp: np.ndarray, _: np.ndarray, shift: float, out: np.ndarray) -> None:
            run.jacobians += 1
            with self._noting_errors():
                out[assembly.entry_rows, assembly.entry_columns] = equations.combined(t, y, yp, shift)

        linear = {"jacfn": jacobian} if assembly.size < direct.OWN_SOLVER else self._own_solver(run)
        max_step = run.max_step if run.max_step < math.inf else 0.0
        tolerances = {"rtol": run.rtol, "atol": run.atol.tolist(), "first_step": run.first_step, "max_step": max_step}
        self._solver, self._end = IDA(residual, **tolerances, **linear), run.t_end
        with quiet(), deferred_interrupt(self._raised):
            self._solver.init_step(run.t0, run.y0, run.yp0)
            yield

    def step(self) -> bool:
        try:
            result = self._solver.step(self._end, "onestep", self._end)
        finally:
            if self._raised:
                raise self._raised.pop()
        if result.status < 0:
            raise direct.failure(result.status)
        return self._run.advance(result.t, result.y, result.yp, self.dense)

    def dense(self, t: float) -> tuple[np.ndarray, np.ndarray]:
        result = self._solver.step(t)  # A time within the last step is interpolated.
        return result.y, result.yp

    def _own_solver(self, run: Integration) -> dict[str, Any]:
        """This interface takes a solver only as a preconditioner. With an exact one, GMRES needs one iteration."""
        assembly = run.equations.assembly
        solver, matrix = LinearSolver(assembly, run.atol), run.system.sparsity

        def prepare(t: float, y: np.ndarray, yp: np.ndarray, _: np.ndarray, shift: float) -> None:
            run.jacobians += 1
            with self._noting_errors():
                matrix.data, self._shift = run.equations.combined(t, y, yp, shift), shift
                self._factors = solver.factorise(matrix.data)

        def substitute(given: np.ndarray, out: np.ndarray) -> None:
            with self._noting_errors():
                out[:] = given if self._factors else math.nan
                if self._factors:
                    self._factors(out)

        def multiply(given: np.ndarray, out: np.ndarray, shift: float) -> None:
            with self._noting_errors():  # The factor is IDA's own allowance for a Jacobian with an older shift.
                out[:] = (matrix @ given) * ((1 + shift / self._shift) / 2)

        return {
            "linsolver": "gmres",
            "precond": IDAPrecond(prepare, lambda t, y, yp, f, r, z, shift, delta: substitute(r, z)),
            "jactimes": IDAJacTimes(None, lambda t, y, yp, f, v, out, shift: multiply(v, out, shift)),
        }

    @contextlib.contextmanager
    def _noting_errors(self) -> Iterator[None]:
        """scikit-sundae 1.1.2 turns what a callback raises into a bare flag."""
        try:
            yield
        except BaseException as error:
            self._raised.append(error)
            raise
