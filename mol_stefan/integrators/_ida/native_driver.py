"""IDA's C interface with the accelerator: Python sees the steps in batches, and few of the Jacobians."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import numpy as np

from mol_stefan._dae.band import band_of
from mol_stefan._dae.linear_solver import BETWEEN_TRIALS
from mol_stefan._dae.native_equations import NativeEquations, NativeProbe
from mol_stefan._dae.substitution import address_of_dgetrf
from mol_stefan._run.events import LOOK_AHEAD
from mol_stefan._run.integration import Integration
from mol_stefan._support.accelerator import extension

from .direct import Callbacks, DirectIda, failure
from .sundials import address_of

LARGE = 1000  # Beyond this many unknowns a batch saves nothing, and would hold a timeout up.


def suits(run: Integration) -> bool:
    return isinstance(run.equations, NativeEquations) and isinstance(run.events.probe, NativeProbe)


class NativeIda(DirectIda):
    _has_own_solver = True

    @contextlib.contextmanager
    def started(self) -> Iterator[None]:
        self._stepper.t = self._run.t0
        with super().started():
            yield

    def step(self) -> bool:
        run, stepper, size = self._run, self._stepper, self._y.size
        rows = np.empty((run.steps_to_next_check if size <= LARGE else 1, 1 + 2 * size))
        try:
            flag, taken = stepper.advance(self._memory, run.t_end, rows)
        finally:
            run.add_steps(rows[: stepper.ordinary])
            run.residuals, stepper.residuals = run.residuals + stepper.residuals, 0
            run.jacobians, stepper.jacobians = run.jacobians + stepper.jacobians, 0
        if flag < 0:
            raise failure(flag)
        if taken == stepper.ordinary:
            return run.goes_on()
        last = rows[taken - 1]
        return run.advance(float(last[0]), last[1 : 1 + size], last[1 + size :], self.dense)

    def _connect(self, cleanup: contextlib.ExitStack) -> Callbacks:
        run = self._run
        equations, events = run.equations, run.events
        assert isinstance(equations, NativeEquations) and isinstance(events.probe, NativeProbe)

        def jacobian(shift: float) -> bool:
            return self._prepare(equations.combined_in_place(shift))

        move = equations.update if equations.nodes_move else None
        self._stepper = extension().Stepper(
            (address_of(self._library.IDASolve), address_of(self._library.N_VGetArrayPointer), *self._vectors),
            run.t0,
            (equations.store, equations.assembly.time, equations.programs.residual, move),
            (jacobian, self._substitute, self._right_side),
            (events.probe.program, events.probe.work, events.table, LOOK_AHEAD),
        )
        program, solver = equations.programs.jacobian, self._own_solver
        if solver and (band := band_of(equations.assembly)):
            self._stepper.use_band(program, equations.work, band, solver.trial, BETWEEN_TRIALS)
        elif solver and solver.is_full and (dgetrf := address_of_dgetrf()):
            cells = equations.assembly.entry_cells.astype(np.int32)
            self._stepper.use_full_matrix(program, equations.work, cells, dgetrf)
        cleanup.callback(delattr, self, "_stepper")  # It refers back to this, in a cycle that no collector sees.
        return Callbacks(*self._stepper.addresses())
