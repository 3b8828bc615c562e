"""The defect of a conserved quantity along a run."""

from __future__ import annotations

import numpy as np
import sympy as sp

from mol_stefan._errors import ResolutionWarning
from mol_stefan._solution import Solution
from mol_stefan._space.polynomials import gauss
from mol_stefan._support.warning import diverted
from mol_stefan.derive import EnergyBalance
from mol_stefan.studies._core.measure import spread_out

_POINTS = 6  # Of Gauss's rule on each step: of higher order than any of the integrators.


def defects(balance: EnergyBalance, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """Return the times of some steps, with the last, and what the method has gained by each without its entering.

    That is relative to what enters over the whole run, or with insulated ends to what is stored.
    """
    steps = 1 + spread_out(solution.t[1:])
    with diverted(ResolutionWarning), np.errstate(all="ignore"):
        first = solution(balance.stored, t=solution.problem.t0)
        stored = solution.raw.solution(balance.stored, t=solution.t[steps])
        entered, added = (_running_integral(solution, rate)[steps] for rate in (balance.inflow, balance.source))
    scale = abs(entered[-1]) or max(abs(first), abs(stored[-1])) or 1.0
    return solution.t[steps], (stored - first - entered - added) / scale


def _running_integral(solution: Solution, rate: sp.Expr) -> np.ndarray:
    """From the start to each of the solution's times. In the root of that time, a singular flux is smooth."""
    if rate == 0:
        return np.zeros(solution.t.size)
    nodes, weights = gauss(1, _POINTS)
    edges = np.sqrt(np.append(0, solution.t - solution.problem.t0))
    lengths = np.diff(edges)
    roots = edges[:-1, None] + np.outer(lengths, nodes)
    return np.cumsum(2 * roots * solution(rate, t=solution.problem.t0 + roots**2) @ weights * lengths)
