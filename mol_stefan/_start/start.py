"""Consistent values and rates at the start."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import sympy as sp

from mol_stefan._dae.assembly import Assembly, kept_with_assembly
from mol_stefan._dae.equations import Equations
from mol_stefan._dae.native_states import solver_of
from mol_stefan._dae.newton import NoSolution
from mol_stefan._dae.scalars import scalars_of

# For an algebraic unknown that has none. Zero can sit on a singular point, as for a law in the cube of a speed.
GUESSES = (0.0, 1.0, -1.0)
# Round-off in a reference shows in changes under this fraction of it, at the tightest tolerances.
REFERENCE_FLOOR = 1e-5
SIMPLEST_POWER = 1 / 12  # Layers grow by powers of time that are multiples of this.
TIME_INCREMENT = 1e-8  # For a forward difference: the root of the machine's precision.


class Start(NamedTuple):
    """A consistent state, at the time `t` since the initial values.

    If the start `is_singular`, this is a small-time solution, and before it each group changed as time to the power
    in `exponents`. It was sought with ``y' = powers * (y - y(0)) / t``, beside what moving nodes add.
    """

    t: float
    y: np.ndarray
    yp: np.ndarray
    exponents: np.ndarray
    is_singular: bool
    powers: np.ndarray | float = 0.0


@kept_with_assembly
def _exposed_references(assembly: Assembly) -> list[sp.Symbol | None]:
    """Each group's reference. A speed has none, and increments protect the positions from theirs."""
    ends = {scalar.unknown for scalar in scalars_of(assembly) if scalar.regions}
    references = assembly.model.frame.references
    return [None if jet.dt or jet.unknown in ends else references[jet.unknown] for jet in assembly.groups]


def reference_floor(equations: Equations) -> np.ndarray:
    """Each group's magnitude below which round-off in its reference may show."""
    references = _exposed_references(equations.assembly)
    return np.array(
        [0.0 if symbol is None else REFERENCE_FLOOR * abs(equations.fixed[symbol]) for symbol in references]
    )


def make_consistent(
    equations: Equations, t: float, y: np.ndarray, yp: np.ndarray, time: float, floor: np.ndarray
) -> None:
    """Keep the differential unknowns, and solve in place for their rates and for the algebraic ones."""
    algebraic = equations.assembly.algebraic
    if equations.assembly.is_semi_explicit and any(scheme.joints.size for scheme in equations.assembly.schemes):
        # The rates in a thin element magnify every trial value of its ends, and would hide Newton's progress.
        solver_of(equations, t, 1.0, 0.0, floor, algebraic).solve(y, yp)
    solver_of(equations, t, 1.0 * algebraic, ~algebraic / time, floor).solve(y, yp)


def regular_start(equations: Equations, y: np.ndarray, time: float) -> Start:
    """Start from the values in `y`; `time` is a typical one."""
    assembly, floor = equations.assembly, reference_floor(equations)
    scalars = [index for jet, index in assembly.index.items() if jet.side is None and assembly.algebraic[index]]
    failures = []
    for guess in GUESSES:
        trial, yp = y.copy(), np.zeros(y.size)
        trial[scalars] = np.where(y[scalars] == 0, guess, y[scalars])
        if guess:
            trial[[a for a in assembly.anchors.values() if assembly.algebraic[a]]] += guess
        try:
            make_consistent(equations, 0.0, trial, yp, time, floor)
        except NoSolution as failure:
            failures.append(failure)
        else:
            _complete_rates(equations, 0.0, trial, yp, time, floor)
            return Start(0.0, trial, yp, np.zeros(len(assembly.groups)), is_singular=False)
    raise failures[-1]


def _complete_rates(
    equations: Equations, t: float, y: np.ndarray, yp: np.ndarray, time: float, floor: np.ndarray
) -> None:
    """Fill in the rates of the algebraic unknowns, from the time derivative of their equations."""
    assembly = equations.assembly
    if not assembly.is_semi_explicit or not assembly.algebraic.any():
        return
    change = assembly.matrix(equations.separate(t, y, yp)[0]) @ yp
    if assembly.model.structure.is_forced or any(node_map.moves for node_map in equations.maps):
        later = t + TIME_INCREMENT * time
        change += (equations.residual(later, y, yp) - equations.residual(t, y, yp)) / (later - t)
    solver = solver_of(equations, t, 1.0, 0.0, floor, assembly.algebraic)
    yp += np.nan_to_num(solver.linearize((y, yp)).step(change))
