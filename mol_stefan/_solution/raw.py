"""`Raw`: the steps of a run, as the integrator reported them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mol_stefan._run.system import SemiDiscrete

if TYPE_CHECKING:
    from mol_stefan._run.integration import Integration

    from .solution import Solution


@dataclass(frozen=True, eq=False, repr=False)
class Raw:
    """The start of a run and its accepted steps, with nothing solved for again.

    If a relation ended the run, the last state is the one at that event, on the integrator's interpolant. A run with
    ``t_eval`` has only the steps that it kept: those around each of the times, and a sample of the others.

    Attributes:
        t: The time of the start, and then the end of each step.
        y: A row for each time, and a column for each of ``system.names``.
        yp: The rates, in the same shape.
        system: The system that was integrated. ``system.unpack(t[k], y[k])`` gives the physical state.
        solution: Evaluates expressions on these states. Between them it follows plain cubics, which need not meet the
            equations.
    """

    t: np.ndarray
    y: np.ndarray
    yp: np.ndarray
    system: SemiDiscrete
    solution: Solution

    def __repr__(self) -> str:
        return f"<Raw with {self.t.size} states of {self.y.shape[1]} unknowns>"


def raw_of(run: Integration, uncorrected: Solution) -> Raw:
    """A trajectory also holds points within long steps, and the states that `solve` finds after each switch."""
    t, y, yp = run.trajectory.states
    is_reported = np.isin(t, [t[0], *run.trajectory.steps])
    t0 = uncorrected.problem.t0
    return Raw(t0 + t[is_reported], y[is_reported], yp[is_reported], SemiDiscrete(run.discretization, t0), uncorrected)
