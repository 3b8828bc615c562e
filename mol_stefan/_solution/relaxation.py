"""Make an interpolated state satisfy every equation."""

from __future__ import annotations

import functools

import numpy as np

from mol_stefan._dae.equations import Equations
from mol_stefan._dae.native_states import solver_of
from mol_stefan._dae.newton import NoSolution
from mol_stefan._dae.state_solver import Linearization
from mol_stefan._run.trajectory import State
from mol_stefan._start.start import reference_floor

_TOLERANCE = 1e-9  # Newton's last correction is applied too, so the error left is far smaller.


class Relaxation:
    """Corrects states near `middle`, as an implicit step of the length `step` would.

    The differential scalars stay. The fields move, which clears the stiff modes of the integrator's noise; solving for
    the algebraic unknowns alone would magnify that noise in the fluxes.
    """

    def __init__(self, equations: Equations, middle: State, step: float) -> None:
        assembly, self._middle = equations.assembly, middle
        on_y = 1.0 * (assembly.algebraic | assembly.is_field)
        self._solver_at = functools.partial(
            solver_of, equations, on_y=on_y, on_yp=~assembly.algebraic / step, floor=reference_floor(equations)
        )

    @functools.cached_property
    def _linearization(self) -> Linearization:
        t, y, yp = self._middle
        return self._solver_at(t).linearize((y, yp))

    def relaxed(self, t: float, y: np.ndarray, yp: np.ndarray) -> np.ndarray:
        """Return the corrected y. Where the equations are singular, it is left as it is."""
        trial = y.copy()
        try:
            self._solver_at(t).solve(trial, yp.copy(), _TOLERANCE, self._linearization)
        except NoSolution:
            return y
        return trial
