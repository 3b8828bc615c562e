"""The semi-discrete system, linearised: its eigenvalues and the pattern of its Jacobian."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from mol_stefan._dae.newton import NoSolution
from mol_stefan._errors import ProblemError, Reason, SolveError
from mol_stefan._run.elimination import reduced_jacobian
from mol_stefan._run.system import START_FRACTION, Grids, SemiDiscrete
from mol_stefan._run.trajectory import States, hermite
from mol_stefan._solution import Solution
from mol_stefan._start.first_state import StartTime
from mol_stefan._start.prepare import prepare
from mol_stefan.integrators._shared.linear import LARGEST_DENSE
from mol_stefan.studies._benchmarks.benchmark import own_grids
from mol_stefan.studies._benchmarks.target import Target, settled
from mol_stefan.studies._core.methods import descending
from mol_stefan.studies._core.table import Row, Table

from . import plots
from .study import fill, new_table

_ROUND_OFF = 1e-14


def spectrum(
    target: Target,
    times: Iterable[float] | float | None = None,
    *,
    until: Any = None,
    grid: Grids | None = None,
    progress: bool | None = None,
) -> Table:
    """Find the eigenvalues of the ODE that remains when the algebraic unknowns are solved for.

    Args:
        target: What to solve: a name from the `catalogue`, a `Benchmark`, a model, or a `Problem` with `until`.
        times: Where on the solution to linearise. By default at 1%, 10%, 50% and 100% of the run.
        until: Where a run ends, as for `solve`. For a model, a number is the first argument of its own ``solve``.
        grid: One grid, or a list with one for each region. By default the benchmark's, or one that `solve` chooses.
        progress: Whether to show a progress bar. By default, only on a terminal.

    Returns:
        A row for each time ``t`` and eigenvalue: ``real``, ``imag``, ``at_floor`` (it is lost in the round-off of the
        largest), and that time's ``stiffness_ratio``: the fastest rate of decay over the slowest above the floor.
    """
    wanted = None if times is None else descending(times, "times")[::-1]
    benchmark = settled(target, until, grid)
    solution = benchmark.solve()
    end = float(solution.t[-1])
    wanted = wanted or [end * fraction for fraction in (0.01, 0.1, 0.5, 1)]
    if wanted[0] < solution.t[0] or wanted[-1] > end * (1 + 1e-9):
        raise ProblemError(f"times must lie within the run, which covers {solution.t[0]:.6g} to {end:.9g}")

    def rows(t: float) -> list[Row]:
        values = np.sort_complex(_eigenvalues(solution, min(t, end)))
        floor = _ROUND_OFF * np.abs(values).max()
        rates = -values.real[-values.real > floor]
        ratio = float(rates.max() / rates.min()) if rates.size else None
        return [
            {"t": t, "real": z.real, "imag": z.imag, "at_floor": bool(abs(z) <= floor), "stiffness_ratio": ratio}
            for z in values.tolist()
        ]

    return fill(new_table("spectrum", benchmark, plots.spectrum), wanted, rows, progress)


def sparsity(target: Target, *, until: Any = None, grid: Grids | None = None) -> Table:
    """List the entries of the Jacobian that can be other than zero.

    With a grid given, a `Problem` needs no `until`.

    Args:
        target: What to solve: a name from the `catalogue`, a `Benchmark`, a model, or a `Problem` with `until`.
        until: Where a run ends, as for `solve`. For a model, a number is the first argument of its own ``solve``.
        grid: One grid, or a list with one for each region. By default the benchmark's, or one that `solve` chooses.

    Returns:
        A row for each entry: its ``row`` and ``column``, the names of the ``unknown`` and of the one that the
        ``equation`` determines, and whether it is in dF/dy' (``has_rate``) or in dF/dy alone.
    """
    is_bare = until is None and grid is not None and hasattr(target, "regions")
    benchmark = settled(target, 1.0 if is_bare else until, grid)
    with np.errstate(all="ignore"):
        discretization = prepare(benchmark.problem, own_grids(benchmark), StartTime(START_FRACTION, math.inf))
    assembly, names = discretization.assembly, SemiDiscrete(discretization).names
    has_rate = abs(assembly.sparsity.scatter) @ assembly.sparsity.partial_is_rate > 0
    entries = zip(assembly.entry_rows.tolist(), assembly.entry_columns.tolist(), has_rate.tolist(), strict=True)
    table = new_table("sparsity", benchmark, plots.sparsity, unknowns=assembly.size)
    del table.about["until"]
    table += ({"row": i, "column": j, "equation": names[i], "unknown": names[j], "has_rate": r} for i, j, r in entries)
    return table


def _eigenvalues(solution: Solution, t: float) -> np.ndarray:
    raw = solution.raw
    system, states = raw.system, States(raw.t, raw.y, raw.yp)
    count = int((~system.algebraic).sum())
    if not 0 < count <= LARGEST_DENSE:
        raise ProblemError(f"a spectrum needs from 1 to {LARGEST_DENSE} differential unknowns, and there are {count}")
    later = int(np.clip(np.searchsorted(raw.t, t), 1, raw.t.size - 1))
    with np.errstate(all="ignore"):
        y, yp = hermite(states.state(later - 1), states.state(later), t)
        # The state is left as it is: solving for its rates would magnify the error in y by the stiffness.
        in_y, in_yp = system.jacobian(t, y, yp)
        try:
            return np.linalg.eigvals(reduced_jacobian(system.algebraic, in_y, in_yp).toarray())
        except NoSolution as failure:
            raise SolveError(
                f"the system cannot be linearised at t = {t:.9g}: {failure}", reason=Reason.STUDY
            ) from None
