"""The system as M y' = f(t, y) and as y' = f(t, y)."""

from __future__ import annotations

import bisect
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mol_stefan._dae.native_states import solver_of
from mol_stefan._dae.newton import NoSolution
from mol_stefan._errors import ProblemError, SolveError
from mol_stefan._start.prepare import Discretization

from .elimination import reduced_jacobian, solve_sparse
from .trajectory import State


class _Form(ABC):
    """A form whose unknowns are the `kept` entries of the system's y. The others, and the rates, are solved for."""

    def __init__(self, discretization: Discretization, names: Sequence[str], clock: float, kept: np.ndarray) -> None:
        self._equations, self._assembly = discretization.equations, discretization.assembly
        self._scales, self._start = discretization.scales, discretization.start
        self._algebraic, self._kept = self._assembly.algebraic, kept
        self._clock, self.t0, self.y0 = clock, clock + self._start.t, self._start.y[kept]
        self.names = [names[index] for index in np.flatnonzero(kept).tolist()]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with {self.y0.size} unknowns>"

    def f(self, t: float, y: ArrayLike) -> np.ndarray:
        """Return f(t, y) as a new array. Where it has no value it is NaN, on which integrators shorten their step.

        Args:
            t: The time.
            y: The unknowns of this form.
        """
        try:
            with np.errstate(all="ignore"):
                return self._f(float(t) - self._clock, self._checked(y))
        except NoSolution:
            return np.full(self.y0.size, math.nan)

    def jacobian(self, t: float, y: ArrayLike) -> sparse.csc_array:
        """Return the exact df/dy, or raise `SolveError` where f has no value.

        Args:
            t: The time.
            y: The unknowns of this form.
        """
        try:
            with np.errstate(all="ignore"):
                pair = self._equations.separate(*self._solved(float(t) - self._clock, self._checked(y)))
                return self._jacobian(*map(self._assembly.matrix, pair))
        except NoSolution as failure:
            raise _no_state(t, failure) from None

    def atol(self, rtol: float) -> np.ndarray:
        """Return absolute tolerances that go with `rtol`, from the scale of each unknown.

        Args:
            rtol: The relative tolerance.
        """
        return self._scales.absolute(self._assembly, rtol)[self._kept]

    @abstractmethod
    def expand(self, t: float, y: ArrayLike) -> np.ndarray:
        """Return the system's own y, as `SemiDiscrete.unpack` takes it."""

    @abstractmethod
    def _f(self, t: float, values: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _jacobian(self, in_y: sparse.csc_array, in_yp: sparse.csc_array) -> sparse.csc_array: ...

    def _guess(self, t: float) -> State:
        return self._start.t, self._start.y, self._start.yp

    def _solved(self, t: float, values: np.ndarray) -> State:
        """Return the system's (t, y, y'), or raise `NoSolution`."""
        _, y, yp = self._guess(t)
        y, yp = y.copy(), yp * ~self._algebraic
        y[self._kept] = values
        on_y, on_yp, active = 1.0 * ~self._kept, self._kept / self._scales.time, ~(self._kept & self._algebraic)
        if active.any():
            solver_of(self._equations, t, on_y, on_yp, self._scales.noise, active).solve(y, yp)
        return t, y, yp

    def _checked(self, y: ArrayLike) -> np.ndarray:
        values = np.array(y, float)
        if values.shape != self.y0.shape:
            raise ProblemError(f"y must have the shape {self.y0.shape} of this form's y0, not {values.shape}")
        return values


class MassMatrixForm(_Form):
    """M y' = f(t, y), of index 1, in the system's own unknowns. `SemiDiscrete.mass_matrix_form` makes one.

    Attributes:
        M: Constant and diagonal: 1 for a differential unknown, where f is its rate, and 0 for an algebraic one, where f
            is the residual of its condition.
        t0: The time of the start.
        y0: The unknowns at `t0`.
        names: What each unknown is, as in `SemiDiscrete.names`.
    """

    def __init__(self, discretization: Discretization, names: Sequence[str], clock: float) -> None:
        super().__init__(discretization, names, clock, np.ones(len(names), bool))
        self.M = sparse.diags_array(1.0 * ~self._algebraic, format="csc")
        try:
            self.jacobian(self.t0, self.y0)
        except SolveError:
            raise ProblemError(
                "this problem has no mass-matrix form in its own unknowns: at the start, its differential equations"
                " cannot be solved for the rates"
            ) from None

    def expand(self, t: float, y: ArrayLike) -> np.ndarray:
        """Return the system's own y, which for this form is a copy.

        Args:
            t: The time.
            y: The unknowns of this form.
        """
        return self._checked(y)

    def _f(self, t: float, values: np.ndarray) -> np.ndarray:
        _, y, yp = self._solved(t, values)
        return np.where(self._algebraic, self._equations.residual(t, y, yp), yp)

    def _jacobian(self, in_y: sparse.csc_array, in_yp: sparse.csc_array) -> sparse.csc_array:
        # F(t, y, M f) - (I - M) f vanishes for every y. Differentiate that.
        return sparse.csc_array(solve_sparse(sparse.diags_array(1.0 * self._algebraic) - in_yp, in_y))


class OdeForm(_Form):
    """y' = f(t, y) in the differential unknowns alone. `SemiDiscrete.ode_form` makes one.

    Each call solves for the algebraic unknowns. Their conditions may have several roots, so Newton's method starts
    from what `f` found at the nearest earlier time, and so follows the root on which the run began.

    Attributes:
        t0: The time of the start.
        y0: The unknowns at `t0`.
        names: What each unknown is, as in `SemiDiscrete.names`.
    """

    def __init__(self, discretization: Discretization, names: Sequence[str], clock: float) -> None:
        super().__init__(discretization, names, clock, ~discretization.assembly.algebraic)
        if not self.y0.size:
            raise ProblemError("this problem has no ODE form: all of its unknowns are algebraic, so no ODE remains")
        self._found: list[State] = []

    def expand(self, t: float, y: ArrayLike) -> np.ndarray:
        """Return the system's own y, or raise `SolveError` if no algebraic unknowns go with these values.

        Args:
            t: The time.
            y: The unknowns of this form.
        """
        try:
            with np.errstate(all="ignore"):
                return self._solved(float(t) - self._clock, self._checked(y))[1]
        except NoSolution as failure:
            raise _no_state(t, failure) from None

    def _f(self, t: float, values: np.ndarray) -> np.ndarray:
        state = self._solved(t, values)
        # An integrator that goes back in time has rejected its later trials, which may have been wild.
        self._found[self._count_before(t) :] = [state]
        return state[2][self._kept]

    def _jacobian(self, in_y: sparse.csc_array, in_yp: sparse.csc_array) -> sparse.csc_array:
        return reduced_jacobian(self._algebraic, in_y, in_yp)

    def _guess(self, t: float) -> State:
        count = self._count_before(t)
        return self._found[count - 1] if count else super()._guess(t)

    def _count_before(self, t: float) -> int:
        return bisect.bisect_left(self._found, t, key=lambda state: state[0])


def _no_state(t: float, failure: NoSolution) -> SolveError:
    return SolveError(f"the equations cannot be solved for the rates at t = {t:.9g} with this y: {failure}")
