"""The fully implicit BDF and Radau IIA methods of solve_dae."""

from __future__ import annotations

import functools
import math

import numpy as np
from solve_dae.integrate import BDFDAE, RadauDAE

from mol_stefan._run.contract import Dense, Run
from mol_stefan._run.integration import integration_of
from mol_stefan._run.trajectory import Cubic
from mol_stefan.integrators._shared.linear import jacobians

from .stepping import follow

_EPSILON = 4e-16


class SolveDae:
    """BDF, or Radau IIA with the given number of `stages`."""

    def __init__(self, name: str, stages: int | None = None) -> None:
        self.name, self._stages = name, stages or 0
        self._method = functools.partial(RadauDAE, stages=stages) if stages else BDFDAE

    def integrate(self, run: Run) -> None:
        def residual(t: float, y: np.ndarray, yp: np.ndarray) -> np.ndarray:
            # Where the prediction is exact, round-off alone would read as a Newton iteration that diverges.
            values = run.residual(t, y, yp)
            values[np.abs(values) <= round_off] = 0
            return values

        def noise() -> np.ndarray:
            return _EPSILON * (abs(solver.Jy) @ np.abs(solver.y) + abs(solver.Jyp) @ np.abs(solver.yp))

        solver = self._method(
            residual,
            run.t0,
            run.y0,
            run.yp0,
            run.t_end,
            jac=functools.partial(jacobians, run),
            rtol=run.rtol,
            atol=run.atol,
            first_step=run.first_step,
            max_step=run.max_step,
        )

        round_off = noise()

        def dense(t: float) -> tuple[np.ndarray, np.ndarray]:
            y, yp = solver.dense_output()([t])
            return y[:, 0], yp[:, 0]

        def report() -> bool:
            state, round_off[:] = (solver.t, solver.y, solver.yp), noise()
            if self._stages and solver.error_norm_old < 1e-6:
                solver.error_norm_old = None  # Its controller would take any later error for a steep rise.
            return run.step(*state, dense, _parts(run, *state, dense) if self._stages > 3 else 1)

        try:
            follow(self.name, solver, report)
        finally:
            run.count(rejected=solver.nrejct, factorisations=solver.nlu)


def _parts(run: Run, t: float, y: np.ndarray, yp: np.ndarray, dense: Dense) -> int:
    """How many cubics follow a step within the tolerance, given that their error falls as the fourth power."""
    left = integration_of(run).trajectory.last
    moment = 0.6 * left[0] + 0.4 * t
    miss = np.abs(Cubic(left, (t, y, yp), moment).value() - dense(moment)[0]) / (run.atol + run.rtol * np.abs(y))
    return math.ceil(min(np.nan_to_num(miss.max()) + 1e-9, 1e6) ** 0.25)
