"""SciPy's BDF, Radau and LSODA, on the reduced ODE."""

from __future__ import annotations

import contextlib
import math
from typing import Any

import numpy as np
from scipy import integrate

from mol_stefan._dae.newton import NoSolution
from mol_stefan._errors import ProblemError, SolveError
from mol_stefan._run.contract import Run
from mol_stefan._run.elimination import Matrix
from mol_stefan.integrators._shared.linear import check_dense

from .reduced import Reduced
from .stepping import follow

_CREEPING = 2000


class SciPy:
    """The solver class of `scipy.integrate` that `method` names."""

    def __init__(self, name: str, method: str) -> None:
        self.name, self._method = name, method

    def integrate(self, run: Run) -> None:
        ode, is_lsoda = Reduced(run), self._method == "LSODA"
        kept = ode.differential
        if not kept.size:
            raise ProblemError(f"{self.name} needs an ODE, and every unknown of this problem is algebraic: use ida")
        if is_lsoda:
            check_dense(self.name, kept.size)
        atol = run.atol[kept]
        latest: Matrix = None
        creeping, renew_jacobian = 0, _Renewal()

        def rates(t: float, values: np.ndarray) -> np.ndarray:
            try:
                return ode.rates(t, values)
            except NoSolution:  # BDF and Radau shorten the step on NaN. LSODA would accept it.
                return np.full(kept.size, 1e100 if is_lsoda else math.nan)

        def jacobian(t: float, values: np.ndarray) -> Matrix:
            nonlocal latest
            with contextlib.suppress(NoSolution) if latest is not None else contextlib.nullcontext():
                latest = ode.jacobian(t, values)
            return latest.toarray() if is_lsoda and not run.is_dense else latest

        def dense(t: float) -> tuple[np.ndarray, np.ndarray]:
            # The rates are the interpolant's slopes: f(t, y) would magnify the error in y by the stiffness.
            now = t - run.t0
            nudge = max(1e-4 * solver.step_size, 4 * math.ulp(now))
            early, late = now - nudge, now + nudge
            before, values, after = solver.dense_output()(np.array([early, now, late])).T
            y = ode.state(now, values)[0]
            yp = (y - ode.state(early, before)[0]) / (now - early)
            yp[kept] = (after - before) / (late - early)
            return y, yp

        def report() -> bool:
            nonlocal creeping
            ode.accept(solver.t, solver.y)
            t = run.t0 + solver.t if solver.status == "running" else run.t_end
            if not is_lsoda:
                renew_jacobian(solver)
            if solver.step_size > 100 * math.ulp(t) or t == run.t_end:
                y, yp = dense(t)
                return run.step(t, y, yp, dense)
            if (creeping := creeping + 1) > _CREEPING:
                raise SolveError(f"{self.name} gave up: its steps stay too short to change the time")
            return True

        solver: Any = None
        try:
            first_step = run.first_step
            if is_lsoda:  # It starts with an explicit iteration, and sees that it is stiff only while that converges.
                first_step /= max(1, 2 * first_step * np.abs(jacobian(0, run.y0[kept])).sum(axis=1).max())
            solver = getattr(integrate, self._method)(
                rates,
                0.0,
                run.y0[kept],
                run.t_end - run.t0,
                jac=jacobian,
                rtol=run.rtol,
                atol=atol,
                first_step=first_step,
                max_step=run.max_step,
            )
            if is_lsoda:
                _raise_on_failure(self.name, solver)
            follow(self.name, solver, report)
        except NoSolution as failure:
            raise SolveError(f"{self.name} could not solve for the algebraic unknowns: {failure}") from None
        finally:
            if solver is not None:
                run.count(factorisations=solver.nlu)


def _raise_on_failure(name: str, solver: Any) -> None:
    """Make LSODA raise its reason for failing. SciPy gives that only as a warning, after the library has returned."""
    library = solver._lsoda_solver._integrator
    call, reasons = library.runner, library.messages

    def checked(*arguments: Any) -> tuple[np.ndarray, float, int]:
        y, t, state = call(*arguments)
        if state < 0:
            raise SolveError(f"{name} gave up: lsoda: {reasons.get(state, f'state {state}').rstrip('.')}")
        return y, t, state

    library.runner = checked


class _Renewal:
    """Give BDF or Radau a new Jacobian every 20 steps and whenever the step has doubled, much as LSODA and IDA do.

    SciPy keeps one for as long as Newton's corrections shrink. A growing layer gets less stiff by decades, and the old
    Jacobian then makes its corrections so small that a wrong solution passes for converged.
    """

    def __init__(self) -> None:
        self._count, self._step, self._age = 0, 0.0, 0

    def __call__(self, solver: Any) -> None:
        self._age += 1
        if solver.njev == self._count and (self._age >= 20 or solver.step_size > 2 * self._step):
            solver.J = solver.jac(solver.t, solver.y)
            solver.LU = solver.LU_real = solver.LU_complex = None
        if solver.njev != self._count:
            self._count, self._step, self._age = solver.njev, solver.step_size, 0
