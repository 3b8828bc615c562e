"""Find an unknown that settles to within its tolerance of a steady state, which then turns unstable.

What is left of its distance from that state is noise, or nothing at all, so any two runs may agree and be wrong.
"""

from __future__ import annotations

import numpy as np
import sympy as sp
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from mol_stefan._dae.equations import Equations
from mol_stefan._run.trajectory import State
from mol_stefan._solve.attempt import Attempt
from mol_stefan._solve.decay import decay_advice, decays, evolving_unknowns

LOST = 10  # Times the noise: a distance that has no right digit.
HARMFUL_GROWTH = 1e3  # Noise that grows this many times over passes the default accuracy.
TIMES = 17  # At which the growth rate is found.
LARGEST = 100  # Nodes. On more, the eigenvalues would take longer than the run, so a disturbance is followed
STEPS = 100  # through so many steps.


def find_lost_regrowth(attempt: Attempt) -> str | None:
    """Return a complaint, if an unknown's noise can have grown back."""
    can_regrow = evolving_unknowns(attempt.discretization.structure)
    for unknown, (distance, is_decayed, noise, is_zero) in decays(attempt).items():
        times = attempt.times[is_decayed & (distance < LOST * noise)]
        if not can_regrow[unknown] or times.size < 2:
            continue
        growth = _growth(attempt, unknown, times[0], times[-1])
        # What was lost would have grown from the first of these times. Noise that did grow came from the lowest point.
        has_regrown = times[-1] < attempt.end
        if (growth - has_regrown * np.minimum.accumulate(growth)).max() > np.log(HARMFUL_GROWTH):
            return (
                f"{unknown.func} decays to within its tolerance of a steady state by"
                f" t = {attempt.request.problem.t0 + times[0]:.6g}, and that state later turns unstable, so"
                f" what grows back is noise. {decay_advice(is_zero)}"
            )
    return None


def _growth(attempt: Attempt, unknown: sp.Expr, early: float, late: float) -> np.ndarray:
    """Return the logarithm of the factor by which a disturbance has grown, at even times from `early` to `late`."""
    samples = list(attempt.samples())
    times = np.array([state[0] for _, state in samples])
    nearest = (samples[int(np.abs(times - t).argmin())] for t in np.linspace(early, late, TIMES))
    rates = [_rate(segment.equations, state, unknown, late - early) for segment, state in nearest]
    return np.append(0, np.cumsum(np.add(rates[1:], rates[:-1]) / 2 / (TIMES - 1)))


def _rate(equations: Equations, state: State, unknown: sp.Expr, time: float) -> float:
    """Return the growth rate of an unknown's fastest disturbance, in this unit of `time`."""
    assembly = equations.assembly
    own = np.flatnonzero(assembly.group == assembly.group_of(unknown))
    is_own = np.isin(assembly.entry_rows, own) & np.isin(assembly.entry_columns, own)
    cells = own.searchsorted(assembly.entry_rows[is_own]), own.searchsorted(assembly.entry_columns[is_own])
    in_y, in_yp = (np.nan_to_num(entries[is_own]) for entries in equations.separate(*state))
    if own.size > LARGEST:
        return _rate_by_steps(cells, in_y, in_yp / time)
    matrices = np.zeros((2, own.size, own.size))
    matrices[0][cells], matrices[1][cells] = in_y, in_yp / time
    return _rate_by_eigenvalues(matrices[0], matrices[1], int((~assembly.algebraic[own]).sum()))


def _rate_by_eigenvalues(in_y: np.ndarray, in_yp: np.ndarray, evolving: int) -> float:
    rows = np.maximum(np.abs(in_y).max(axis=1), np.abs(in_yp).max(axis=1))[:, None]
    spectrum = linalg.eigvals(-in_y / rows, in_yp / rows) if rows.all() else np.zeros(1)
    # Each constraint gives an infinite eigenvalue, which round-off may leave merely huge and of either sign.
    finite = spectrum[np.abs(spectrum).argsort()[:evolving]]
    return float(np.nan_to_num(finite.real).max(initial=-np.inf))


def _rate_by_steps(cells: tuple[np.ndarray, np.ndarray], in_y: np.ndarray, in_yp: np.ndarray) -> float:
    """Follow a disturbance by backward Euler for a unit of time, after which its fastest mode is what is left."""
    size = int(cells[0].max()) + 1
    mass, step = (sparse.csc_array((each, cells), (size, size)) for each in (STEPS * in_yp, in_y + STEPS * in_yp))
    try:
        solve = splu(step).solve
    except RuntimeError:  # It is singular.
        return 0.0
    disturbance, factor = np.linspace(1, 2, size), 1.0
    for _ in range(STEPS):
        disturbance = solve(mass @ disturbance / factor)
        factor = float(np.abs(disturbance).max()) or 1.0
    return STEPS * (1 - 1 / factor)
