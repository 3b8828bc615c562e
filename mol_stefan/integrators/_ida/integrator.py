"""SUNDIALS IDA, from scikit-sundae."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING

from mol_stefan._run.contract import Run
from mol_stefan._run.integration import Integration, integration_of

from . import direct, native_driver
from .ctypes_driver import CtypesIda

if TYPE_CHECKING:
    from .wrapped_driver import WrappedIda


class Ida:
    """Variable-order BDF with the exact Jacobian, full or banded."""

    name = "ida"

    def integrate(self, run: Run) -> None:
        run = integration_of(run)
        run.can_stall, jacobians, solver = True, run.jacobians, run.kept(_driver)
        try:
            with solver.started():
                while solver.step():
                    pass
        finally:
            run.count(factorisations=run.jacobians - jacobians)  # IDA factorises each Jacobian once, and only then.


def _driver(run: Integration, cleanup: contextlib.ExitStack) -> WrappedIda | direct.DirectIda:
    if not direct.is_available():
        from .wrapped_driver import WrappedIda  # It loads scipy.optimize, which takes a while.

        return WrappedIda(run)
    return (native_driver.NativeIda if native_driver.suits(run) else CtypesIda)(run, cleanup)
