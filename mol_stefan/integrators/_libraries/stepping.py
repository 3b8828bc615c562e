"""The loop for solvers with SciPy's stepping interface, which those of solve_dae have too."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs

from mol_stefan._errors import SolveError

# How SciPy's dense and sparse solvers refuse a system. The steppers let these errors through.
_BREAKDOWNS = ("must not contain infs or NaNs", "Factor is exactly singular")


def follow(name: str, solver: Any, report: Callable[[], bool]) -> None:
    """Step `solver` and call `report`, until that returns False."""
    if isinstance(getattr(solver, "I", getattr(solver, "Jy", None)), np.ndarray):  # Its matrices are dense.
        solver.lu = functools.partial(_factorise, solver)
    while solver.status == "running":
        try:
            message = solver.step()
        except (ValueError, RuntimeError) as error:
            if not any(text in str(error) for text in _BREAKDOWNS):
                raise
            raise SolveError(f"{name} gave up: {str(error).rstrip('.')}") from None
        if solver.status == "failed":
            raise SolveError(f"{name} gave up: {message.rstrip('.')}")
        if not report():
            break


def _factorise(solver: Any, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Do as `scipy.linalg.lu_factor`, without its warning of a singular matrix: that only costs a rejected step."""
    solver.nlu += 1
    (getrf,) = get_lapack_funcs(("getrf",), (matrix,))
    factors, pivots, _ = getrf(np.asarray_chkfinite(matrix), overwrite_a=True)
    return factors, pivots
