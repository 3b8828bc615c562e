"""The equations for the stages of a step, with a factorisation that is kept while it serves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mol_stefan._dae.newton import newton
from mol_stefan._run.contract import Run
from mol_stefan._run.elimination import Solver, factorise, split

from .linear import jacobians

_ROUND_OFF = 1e-15


class _StageMatrix(NamedTuple):
    """A factorised Jacobian, and the `noise` that round-off in the equations leaves in each unknown."""

    solve: Solver
    noise: np.ndarray

    def step(self, residual: np.ndarray) -> np.ndarray:
        return -self.solve(residual)


class Stages:
    """The equations F(t_i, Y_i, K_i) = 0 with Y_i = base_i + h sum_j A_ij K_j, for the differential unknowns.

    A row z_i holds the rates K_i of the differential unknowns and the values of the algebraic ones. In this form
    neither A nor h need be invertible. Only the `active` unknowns move, and only their equations are solved.
    """

    def __init__(self, run: Run, A: ArrayLike, active: np.ndarray | None = None) -> None:
        self._run, self._A, self._algebraic = run, np.array(A, float, ndmin=2), run.system.algebraic
        self._active = slice(None) if active is None else np.flatnonzero(np.tile(active, len(self._A)))
        # In units of the run's tolerance: well under what SciPy's Newton iterations ask of their right-hand side.
        self._tolerance = max(1e-2 * math.sqrt(run.rtol), _ROUND_OFF / run.rtol)
        self._matrix: _StageMatrix | None = None
        self.factorisations = 0

    def solve(self, times: Sequence[float], base: np.ndarray, h: float, z: np.ndarray) -> np.ndarray:
        """Return z, from a guess at it. An error in a rate is weighed by its effect over the time `h`."""
        self._times, self._base, self._h = times, base, h
        old, self._matrix = self._matrix, None
        # A stall within the tolerance of the run is round-off that does no harm.
        z, self._matrix = newton(self, np.array(z).reshape(len(times), -1), self._tolerance, 1.0, old)
        return z

    def residual(self, point: np.ndarray) -> np.ndarray:
        stages = map(self._run.residual, self._times, self._values(point), point)
        return np.concatenate(list(stages))[self._active]

    def moved(self, point: np.ndarray, step: np.ndarray) -> np.ndarray:
        result = point.copy()
        result.ravel()[self._active] += step
        return result

    def scale(self, point: np.ndarray, step: np.ndarray, linear: _StageMatrix, with_noise: bool) -> np.ndarray:
        allowed = (self._run.atol + self._run.rtol * np.abs(self._values(point))) / np.where(
            self._algebraic, 1, self._h
        )
        return allowed.ravel()[self._active] + linear.noise / self._tolerance

    def linearize(self, point: np.ndarray) -> _StageMatrix:
        blocks, noise, h = [], [], self._h
        for i, state in enumerate(zip(self._times, self._values(point), point, strict=True)):
            in_y, in_yp = jacobians(self._run, *state)
            in_z, in_values = split(self._algebraic, in_y, in_yp)
            noise.append(_ROUND_OFF * (abs(in_y) @ np.abs(state[1])) * ~self._algebraic)
            blocks.append([h * a * in_values + in_z if i == j else h * a * in_values for j, a in enumerate(self._A[i])])
        matrix = np.block(blocks) if self._run.is_dense else sparse.block_array(blocks, format="csc")
        # In a thin layer a rate is the small difference of huge terms, and no iteration can remove their round-off.
        diagonal = np.abs(matrix.diagonal())
        in_unknowns = np.concatenate(noise) / np.where(diagonal > 0, diagonal, np.inf)
        self.factorisations += 1
        return _StageMatrix(factorise(matrix[self._active][:, self._active]), in_unknowns[self._active])

    def _values(self, z: np.ndarray) -> np.ndarray:
        return np.where(self._algebraic, z, self._base + self._h * self._A @ z)
