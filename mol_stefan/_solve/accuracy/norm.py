"""The one norm in which errors are measured: the greatest difference between two runs, relative to each range."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np
import sympy as sp

from mol_stefan._dae.scalars import width_kernel
from mol_stefan._problem.jets import Jet
from mol_stefan._run.trajectory import Cubic
from mol_stefan._solution import Status
from mol_stefan._solve.attempt import Attempt
from mol_stefan._solve.profiles import SETTLING, profiles, time_weights
from mol_stefan._space.grids import Upwind, scheme_of
from mol_stefan._space.maps import NodeMap

Watched = Mapping[sp.Expr, Callable[[np.ndarray], np.ndarray]]
"""The only scalars that count, each with a function from its values to the sizes that they are judged by."""

# Runs are compared at times that are even in their logarithm, for the start, and at these parts of the whole run.
EARLY_TIMES = np.linspace(0, 1, 12, endpoint=False)
LATER_TIMES = np.linspace(0.04, 0.96, 24)
JUST_BEFORE = 1 - 1e-9  # The forcing may switch at a round time, and a run has no state within a switch.
MOST_STEPS = 500
MOST_NODES = 200  # Of a region, at which fields are compared.


def difference(coarse: Attempt, fine: Attempt, watched: Watched | None = None, with_end_time: bool = True) -> float:
    """Return the greatest relative difference in the time of the end, and in any unknown at any time.

    On an upwind grid a field's difference is its mean over the nodes, since a jump is never right point by point.
    """
    end = min(coarse.end, fine.end)
    first = SETTLING * min(fine.discretization.crossing_time, end)
    times = np.append(first * (end / first) ** EARLY_TIMES, end * LATER_TIMES) * JUST_BEFORE
    if watched:  # Scalars alone are cheap enough to compare at nearly every step.
        steps = fine.run.trajectory.states.t[:: 1 + fine.run.steps // MOST_STEPS]
        times = np.append(times, steps[steps < end * LATER_TIMES[-1]])
    times = times[(times > max(coarse.discretization.start.t, fine.discretization.start.t))]
    times = times[time_weights(fine, times) >= 1]
    # Each run's last state is compared too, unless the solution is singular there.
    has_end = not {coarse.status, fine.status} & {Status.CLOSED, Status.FAILED}
    lag = abs(coarse.end - fine.end) / end
    if whole := fine.request.whole:
        # The next stage goes on from wherever this one ends, so the runs need agree only at equal times. Their ends may
        # differ by the root of the error, as they do where an event is barely reached.
        times, has_end = np.append(times, [end] * has_end), False
        lag = (lag * end / whole.time_scale) ** 2 if times.size and end > coarse.discretization.start.t else math.inf
    rough, better = (_states(each, times, has_end) for each in (coarse, fine))
    gaps = [lag * with_end_time, _false_leap(coarse, fine)]
    if rough.size:
        gaps += _scalar_gaps(coarse, rough, fine, better, watched)
        moments = np.append(times, [end] * has_end)
        for region, grid in enumerate(() if watched else coarse.settings.grids):
            by_node = _field_gaps(coarse, rough, fine, better, region, moments)
            gaps.append((by_node.mean(axis=-1) if isinstance(grid, Upwind) else by_node).max())
    return _greatest(gaps)


def _false_leap(coarse: Attempt, fine: Attempt) -> float:
    """Return by how much less a switch carries the finer run past the event that ends both.

    Where a flux jumps, so does the value at that end on a grid, though not in truth. Two runs can then stop alike.
    """
    if not (coarse.run.leap and fine.run.leap) or fine.request.whole:
        return 0.0
    before, after = fine.run.leap
    return max(coarse.run.leap[1] - after, 0.0) / (after - before)


def start_difference(late: Attempt, early: Attempt) -> float:
    """Return how far the small-time solution of one run is from a run that started before it.

    A field counts by its mean over the range that its region will cover, which is what a thin layer passes on.
    """
    start = late.discretization.start
    if not early.discretization.start.t < start.t < early.end:
        return 0.0
    times = np.array([start.t])
    rough, better = start.y[None], _states(early, times, has_end=False)
    gaps = _scalar_gaps(late, rough, early, better, None)
    widths = early.run.equations.probe(width_kernel(early.discretization.assembly.model))
    first, last = widths(start.t, better[0], better[0]).tolist(), widths(*early.run.trajectory.last).tolist()
    for region, node_map in enumerate(early.run.equations.maps):
        share = first[region] / max(first[region], last[region])
        if any(node_map.infinite):
            share = node_map.reach(start.t)[0] / node_map.reach(early.end)[0]
        weights = _cell_lengths(scheme_of(late.settings.grids[region]).nodes, late.run.equations.maps[region], start.t)
        gaps.append(share * (_field_gaps(late, rough, early, better, region, times, stride=1) @ weights).max())
    return _greatest(gaps)


def _greatest(gaps: list[float]) -> float:
    return float(max(gaps)) if all(map(math.isfinite, gaps)) else math.inf


def _cell_lengths(nodes: np.ndarray, node_map: NodeMap, t: float) -> np.ndarray:
    """Return the share of a region that each node stands for. In an infinite one, all count alike."""
    lengths = np.ones(nodes.size) if any(node_map.infinite) else np.gradient(node_map.geometry(nodes, t)[0])
    return lengths / lengths.sum()


def _states(attempt: Attempt, times: np.ndarray, has_end: bool) -> np.ndarray:
    """Return a row of y for each time, and perhaps one for the run's own end."""
    t, y, yp = attempt.run.trajectory.states
    after = 1 + t[1:-1].searchsorted(times)
    left, right = ((t[rows][:, None], y[rows], yp[rows]) for rows in (after - 1, after))
    states = Cubic(left, right, times[:, None]).value()
    return np.concatenate([states, y[-1:]]) if has_end else states


def _scalar_gaps(
    coarse: Attempt, rough: np.ndarray, fine: Attempt, better: np.ndarray, watched: Watched | None
) -> list[float]:
    gaps = []
    for scalar in watched or fine.discretization.structure.symbols.scalars:
        one, other = (
            y[:, run.discretization.assembly.index[Jet(scalar)]] for run, y in ((coarse, rough), (fine, better))
        )
        size = watched[scalar](fine.reference(scalar) + other) if watched else fine.range_of(scalar)
        gaps.append((np.abs(one - other + (coarse.reference(scalar) - fine.reference(scalar))) / size).max())
    return gaps


def _field_gaps(
    coarse: Attempt,
    rough: np.ndarray,
    fine: Attempt,
    better: np.ndarray,
    region: int,
    times: np.ndarray,
    stride: int | None = None,
) -> np.ndarray:
    """Return the relative differences at the coarse run's nodes: shape (fields, times, nodes)."""
    unknowns = [field.unknown for field in fine.discretization.structure.regions[region].fields]
    (scheme, node_map), (fine_scheme, fine_map) = (
        (scheme_of(run.settings.grids[region]), run.run.equations.maps[region]) for run in (coarse, fine)
    )
    stride = stride or 1 + scheme.n // MOST_NODES
    eta, values = scheme.nodes[::stride], profiles(fine, region, better)
    if node_map == fine_map:
        values = values[..., ::stride] if scheme.n == fine_scheme.n else fine_scheme.interpolate(values, eta)
    elif any(node_map.layer) or any(fine_map.layer):
        moved = (fine_map.eta(node_map.geometry(eta, t)[0], t).clip(0, 1) for t in times.tolist())
        values = np.stack([fine_scheme.interpolate(values[:, row], each) for row, each in enumerate(moved)], axis=1)
    else:  # The two maps keep in step.
        t = float(times[-1])
        values = fine_scheme.interpolate(values, fine_map.eta(node_map.geometry(eta, t)[0], t).clip(0, 1))
    gaps = profiles(coarse, region, rough)[..., ::stride] - values
    for gap, unknown in zip(gaps, unknowns, strict=True):
        one, other = (
            y[:, run.discretization.assembly.anchors[unknown]] for run, y in ((coarse, rough), (fine, better))
        )
        gap += (one - other + (coarse.reference(unknown) - fine.reference(unknown)))[:, None]
        gap /= fine.range_of(unknown)
    return np.abs(gaps)
