"""IDA's C interface without the accelerator: the callbacks and the loop over the steps are in Python."""

from __future__ import annotations

import contextlib
import ctypes
import functools
from collections.abc import Callable, Iterator
from ctypes import byref, c_double, c_int, c_void_p
from typing import Any

import numpy as np

from mol_stefan._errors import SolveError
from mol_stefan.integrators._shared.interrupts import deferred_interrupt

from .direct import Callbacks, DirectIda, failure
from .sundials import address_of, array_at

ONE_STEP = 2
_Residual = ctypes.CFUNCTYPE(c_int, c_double, *[c_void_p] * 4)
_Jacobian = ctypes.CFUNCTYPE(c_int, c_double, c_double, *[c_void_p] * 8)
_Substitute = ctypes.CFUNCTYPE(c_int, *[c_void_p] * 4, c_double)


class _Buffers(dict[int, memoryview]):
    """The numbers in SUNDIALS' vectors, by the vector's address."""

    def __init__(self, library: Any, size: int) -> None:
        self._library, self._size = library, size

    def __missing__(self, address: int) -> memoryview:
        self[address] = array_at(self._library.N_VGetArrayPointer(address), self._size).data
        return self[address]


class CtypesIda(DirectIda):
    def step(self) -> bool:
        flag = self._solve()
        if self._raised:
            raise self._raised.pop()
        if flag < 0:
            raise failure(flag)
        return self._run.advance(self._t.value, self._y.copy(), self._yp.copy(), self.dense)

    @contextlib.contextmanager
    def started(self) -> Iterator[None]:
        run, self._substitutions = self._run, 0
        y, yp = map(c_void_p, self._vectors)
        arguments = (c_void_p(self._memory), c_double(run.t_end), byref(self._t), y, yp, c_int(ONE_STEP))
        # Ready-made arguments need no conversion.
        self._solve = functools.partial(self._ida_solve, *arguments)
        with deferred_interrupt(self._raised), super().started():
            calls = run.residuals + run.jacobians
            try:
                yield
            finally:
                self._check_calls(calls)

    def _connect(self, cleanup: contextlib.ExitStack) -> Callbacks:
        run, self._t, self._ida_solve = self._run, c_double(), self._library["IDASolve"]
        self._raised: list[BaseException] = []
        self._callbacks = residual, jacobian, substitute = self._make_callbacks(run.equations.in_place())
        return Callbacks(address_of(residual), address_of(jacobian), address_of(substitute), 0)

    def _make_callbacks(self, evaluate: Callable[[float, memoryview], None]) -> tuple[Any, Any, Any]:
        run, raised, buffers = self._run, self._raised, _Buffers(self._library, self._y.size)
        combined, (own_y, own_yp), state = run.equations.combined, self._vectors, self._arrays

        # An exception cannot pass through C, so it waits in `raised` while IDA gives up.
        def residual(t: float, y: int, yp: int, out: int, _: int) -> int:
            try:
                run.residuals += 1
                if y != own_y or yp != own_yp:
                    raise SolveError("IDA asked for a residual outside its result vectors")
                evaluate(t, buffers[out])
            except BaseException as error:
                raised.append(error)
                return -1
            return 0

        def jacobian(t: float, shift: float, *_: int) -> int:
            try:
                run.jacobians += 1
                return 0 if self._prepare(combined(t, state[0], state[1], shift)) else 1  # 1 asks for a shorter step.
            except BaseException as error:
                raised.append(error)
                return -1

        def substitute(_: int, __: int, solution: int, given: int, ___: float) -> int:
            try:
                self._substitutions += 1
                self._right_side[:] = buffers[given]
                self._substitute()
                np.asarray(buffers[solution])[:] = self._right_side
            except BaseException as error:
                raised.append(error)
                return -1
            return 0

        return _Residual(residual), _Jacobian(jacobian), _Substitute(substitute)

    def _check_calls(self, before: int) -> None:
        """A signal handler that raises just as a callback is entered makes ctypes skip it, unknown to IDA."""
        made = self._run.residuals + self._run.jacobians - before
        is_solve_skipped = self._own_solver and self._total("IDAGetNumNonlinSolvIters") > self._substitutions
        if self._total("IDAGetNumResEvals", "IDAGetNumJacEvals") > made or is_solve_skipped:
            raise SolveError("a signal interrupted the integrator")
