"""Unknowns that decay by orders of magnitude, until an error small beside their range outweighs what is left."""

from __future__ import annotations

import functools
import weakref
from typing import NamedTuple

import numpy as np
import sympy as sp

from mol_stefan._problem.jets import Jet
from mol_stefan._problem.structure import Structure
from mol_stefan._run.integration import Integration
from mol_stefan._run.tolerances import DEEPEST_DECAY
from mol_stefan._solution.errors import Faded

from .attempt import ABOVE_TOLERANCE, Attempt

DECAYED = 1e-3  # Of an unknown's greatest size so far. Above this, the usual tolerances leave it enough digits.
ROUND_OFF = 1e-14  # Of a steady value: no tolerance resolves a smaller distance from it.


class Decay(NamedTuple):
    """After each step: an unknown's `distance` from the state that it decays to, whether that counts as decayed, and
    the `noise` in it. That state `is_zero`, or is some other steady state.
    """

    distance: np.ndarray
    is_decayed: np.ndarray
    noise: np.ndarray
    is_zero: bool


@functools.lru_cache(maxsize=64)
def evolving_unknowns(structure: Structure) -> dict[sp.Expr, bool]:
    """The unknowns that have a memory, but for positions. For each, whether it can feed its own growth.

    By the maximum principle a field cannot, unless an equation or a condition on its flux holds its value.
    """
    symbols, couplings = structure.symbols, structure.couplings
    positions = symbols.within(*(end for ends in symbols.ends for end in ends))
    result = {s: True for s in symbols.scalars if Jet(s) in couplings.differential and Jet(s) not in positions}
    for region in structure.regions:
        for unknown in (field.unknown for field in region.fields if field.evolves):
            orders = [{j.dx for j in symbols.within(row) if j.unknown == unknown} for row in couplings.rows.values()]
            is_in_equations = any(field.equation.has(symbols.symbol(unknown)) for field in region.fields)
            result[unknown] = is_in_equations or any(each >= {0, 1} for each in orders)
    return result


_found: weakref.WeakKeyDictionary[Integration, dict[sp.Expr, Decay]] = weakref.WeakKeyDictionary()


def decays(attempt: Attempt) -> dict[sp.Expr, Decay]:
    """Return the unknowns that decay in a run."""
    if attempt.run not in _found:
        unknowns = evolving_unknowns(attempt.discretization.structure)
        _found[attempt.run] = {unknown: decay for unknown in unknowns if (decay := _decay(attempt, unknown))}
    return _found[attempt.run]


def decays_to_follow(attempt: Attempt) -> dict[sp.Expr, float]:
    """Return the unknowns whose decay to zero may matter, each with the time from which it does.

    That is all of the run for one that can regrow. For another it is the last decay, if the run ends in one.
    """
    result, can_regrow = {}, evolving_unknowns(attempt.discretization.structure)
    for unknown, (distance, is_decayed, _, is_zero) in decays(attempt).items():
        if is_zero and can_regrow[unknown]:
            result[unknown] = 0.0
        elif is_zero and is_decayed[-1]:
            before = distance[: np.flatnonzero(~is_decayed)[-1] + 1]
            last_rise = np.flatnonzero(np.append(True, before[1:] > before[:-1]))[-1]
            result[unknown] = float(attempt.times[last_rise])
    # An unknown that rewriting has added matters only beside one of the user's own.
    return {} if result.keys() <= attempt.discretization.structure.unjudged else result


def seeds(attempt: Attempt) -> dict[sp.Expr, float]:
    """Return the unknowns that can feed their own growth, and start far below their scale; each with its first size."""
    discretization, result = attempt.discretization, {}
    for unknown, can_grow in evolving_unknowns(discretization.structure).items():
        if can_grow and not discretization.start.is_singular:
            size = float(np.abs(attempt.traced(unknown)[:, 0]).max())
            if 0 < size < DECAYED * attempt.scales.change[discretization.assembly.group_of(unknown)]:
                result[unknown] = size
    return result


def decades_followed(attempt: Attempt) -> float:
    """Return by how many orders an unknown has decayed at the end of a run, if it is still resolved there."""
    ends = [
        (each.distance.max(), each.distance[-1], each.noise[-1]) for each in decays(attempt).values() if each.is_zero
    ]
    return max((np.log10(peak / last) for peak, last, noise in ends if last > ABOVE_TOLERANCE * noise), default=0.0)


def faded_unknowns(attempt: Attempt) -> tuple[Faded, ...]:
    """Return when what is left of a decay has fewer than about five right digits."""
    result = []
    for unknown, (distance, is_decayed, noise, _) in decays(attempt).items():
        times, is_faded = attempt.times, is_decayed & (distance < ABOVE_TOLERANCE * noise)
        edges = np.flatnonzero(np.diff(is_faded, prepend=False, append=False)).reshape(-1, 2)
        if edges.size:
            spans = tuple((float(times[first - 1]), float(times[after - 1])) for first, after in edges)
            result.append(Faded(unknown, float(times[distance[: edges[0, 0]].argmax()]), spans))
    return tuple(result)


def decay_advice(is_zero: bool) -> str:
    if is_zero:
        return (
            f"Unless atol is given, a decay to zero is followed down to {DEEPEST_DECAY:g} of its size, and no further"
        )
    return "Solve for the difference from that state, since a decay to zero is followed much further"


def _decay(attempt: Attempt, unknown: sp.Expr) -> Decay | None:
    times, values = attempt.times, attempt.traced(unknown)
    tolerance = attempt.segments[0].tolerances.first_atol[attempt.discretization.assembly.traced[unknown][0]]
    magnitudes = _greatest(values)
    if (is_decayed := _is_decayed(magnitudes, tolerance)) is not None:
        tuning = attempt.settings.guesses.tuning
        deepest = attempt.run.tolerances.deepest[attempt.discretization.assembly.group_of(unknown)]
        is_followed = times >= (dict(tuning.decays) if tuning else {}).get(unknown, np.inf)
        return Decay(magnitudes, is_decayed, tolerance * np.where(is_followed, deepest, 1), is_zero=True)

    # Any other steady state is where the unknown would move least, at its present rate, in as long again.
    travel = np.maximum.accumulate(_greatest(values[:, 1:] - values[:, :1]))
    ahead = _greatest(values[:, 1:] - values[:, :-1]) / (times[1:] - times[:-1]) * times[1:] / travel
    is_at_rest = (ahead < DECAYED) & (travel > ABOVE_TOLERANCE * tolerance)
    if not np.count_nonzero(is_at_rest):
        return None
    rest = 1 + int(np.where(is_at_rest, ahead, np.inf).argmin())
    distance = _greatest(values - values[:, rest, None])
    if (is_decayed := _is_decayed(distance, tolerance)) is None:
        return None
    return Decay(distance, is_decayed, np.full(times.size, tolerance + ROUND_OFF * magnitudes[rest]), is_zero=False)


def _greatest(rows: np.ndarray) -> np.ndarray:
    return np.maximum.reduce(np.abs(rows))


def _is_decayed(distance: np.ndarray, tolerance: float) -> np.ndarray | None:
    """One step near zero is a crossing, and what has never been far above its tolerance is noise."""
    peaks = np.maximum.accumulate(distance)
    if not np.count_nonzero(is_low := distance < DECAYED * peaks):
        return None
    is_low &= peaks > ABOVE_TOLERANCE * tolerance
    return is_low if np.count_nonzero(is_low[1:] & is_low[:-1]) else None
