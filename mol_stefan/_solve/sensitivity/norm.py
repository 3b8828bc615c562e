"""The difference between two tangents: the greatest in any unknown, relative to the size of its derivative."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from mol_stefan._solution import Status
from mol_stefan._solution.sensitivity.tangent import Tangent
from mol_stefan._space.grids import scheme_of

from .course import Sampled

# An unknown that responds by less than this part of what the leading one does, each in its range, is judged by that.
# A similarity solution, say, hardly changes at its nodes, while they carry it to other positions.
LEAST_SHARE = 0.1
# Tangents that differ by this part of their size are noise. That is no fault if they are this small in log-log terms.
NOISE, NO_EFFECT = 0.1, 1e-6
# Where a tangent jumps, no refinement helps. So the worst rows are left out of its overall error, for as long as their
# steps add up to less than this part of the time so far. Whoever asks for such a time is still warned.
BRIEF = 1e-2


class Pair:
    """A rough run and a finer one, on the same node maps."""

    def __init__(self, rough: Sampled, fine: Sampled) -> None:
        self.rough, self.fine = rough, fine
        rows, (weights,) = rough.mesh.polynomials(fine.mesh.t.clip(rough.mesh.t[0]))
        starts, shape = np.arange(0, rows.size + 1, rows.shape[1]), (fine.mesh.t.size, rough.mesh.t.size)
        self.to_fine_times = sparse.csr_array((weights.ravel(), rows.ravel(), starts), shape)


def with_errors(pair: Pair, check: Tangent, tangent: Tangent, is_felt: bool) -> Tangent:
    """Return the `tangent` of the fine run, with its differences from the `check` of the rough one.

    A parameter `is_felt` if its value is not so small as to be like zero in the equations. Only then can it be said to
    have no effect, as for the conductivity of a phase that stays uniform.
    """
    rough, fine = pair.rough, pair.fine
    times, judged, states = fine.mesh.t, fine.judged, pair.to_fine_times @ check.change.states
    one = rough.absolute(np.vstack([states, check.change.final[:1]]), check.change.references)
    other = fine.absolute(np.vstack([tangent.change.states, tangent.change.final[:1]]), tangent.change.references)
    floor, errors = LEAST_SHARE / tangent.scale, np.zeros(len(other))
    homes = fine.attempt.discretization.structure.symbols.home
    for jet, columns in fine.columns.items():
        if not jet.dt:
            values = other[:, columns]
            if (region := homes.get(jet.unknown)) is not None:
                values = scheme_of(tangent.grids[region]).interpolate(values, scheme_of(check.grids[region]).nodes)
            sizes = np.full(len(values), max(np.abs(values[judged]).max(), floor * fine.attempt.range_of(jet.unknown)))
            sizes[-1] = max(sizes[-1], np.abs(values[-1]).max())  # A parameter may act only by moving the end.
            errors = np.maximum(errors, _relative(np.abs(values - one[:, rough.columns[jet]]).max(axis=1), sizes))

    delay = tangent.change.end
    at_end = float(_relative(np.abs(check.change.end - delay), max(abs(delay), floor * tangent.base.end)))
    # As in the norm of a solution, the singular state at which a region closes is not judged.
    errors[-1] = at_end if fine.attempt.status is Status.CLOSED else np.maximum(errors[-1], at_end)
    worst = judged[np.argsort(-errors[judged])]
    is_brief = np.cumsum(np.gradient(times)[worst] / times[worst]) < BRIEF
    error = float(max(errors[worst][~is_brief].max(initial=0), errors[-1])) if np.isfinite(errors).all() else math.inf

    effect = abs(tangent.problem.parameters[tangent.parameter]) / min(tangent.scale, check.scale)
    if is_felt and NOISE < error < math.inf and effect < NO_EFFECT:
        error, errors = effect, np.full(errors.size, effect)
    return replace(tangent, error=error, errors=errors)


def _relative(gap: np.ndarray, size: np.ndarray | float) -> np.ndarray:
    return np.where(gap == 0, 0.0, np.divide(gap, size))
