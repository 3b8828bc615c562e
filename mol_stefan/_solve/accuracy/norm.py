"""The one norm in which errors are measured: the greatest difference between two runs, relative to each range."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import sympy as sp

from mol_stefan._codegen.frame import FIRST_LAG
from mol_stefan._dae.assembly import Assembly
from mol_stefan._dae.scalars import width_kernel
from mol_stefan._problem.jets import Jet
from mol_stefan._run.fields import anchors, profiles
from mol_stefan._run.integration import Integration
from mol_stefan._run.trajectory import Cubic
from mol_stefan._solution import Status
from mol_stefan._solve.attempt import Attempt
from mol_stefan._solve.profiles import SETTLING, time_weights
from mol_stefan._space.maps import NodeMap

Watched = Mapping[sp.Expr, Callable[[np.ndarray], np.ndarray]]
"""The only scalars that count, each with a function from its values to the sizes that they are judged by."""

# Runs are compared at these parts of the whole run, and at so many of their steps, which crowd where much happens.
EVEN_TIMES, STEPS = np.linspace(0.04, 0.96, 24), 16
SCALAR_STEPS = 500  # Scalars alone are cheap enough to compare at nearly every step.
JUST_BEFORE = 1 - 1e-9  # The forcing may switch at a round time, and a run has no state within a switch.
AFTER_START = 1e3  # Times the time of a singular start, or the lag of a front. Until then, runs differ by those.
MOST_NODES = 200  # Of a region, at which fields are compared.


class _View(NamedTuple):
    """A run at some times within one segment, with a row of y for each."""

    attempt: Attempt
    segment: Integration
    times: np.ndarray
    y: np.ndarray

    @property
    def assembly(self) -> Assembly:
        return self.segment.discretization.assembly


def difference(coarse: Attempt, fine: Attempt, watched: Watched | None = None, with_end_time: bool = True) -> float:
    """Return the greatest relative difference in the time of the end, and in any unknown at any time.

    On an upwind grid a field's difference is its mean over the nodes, since a jump is never right point by point.
    """
    end, start = min(coarse.end, fine.end), max(coarse.discretization.start.t, fine.discretization.start.t)
    count = SCALAR_STEPS if watched else STEPS * max(len(coarse.instants), 1)
    steps = coarse.times[:: 1 + coarse.times.size // count]
    times = np.sort(np.append(steps[steps < end * EVEN_TIMES[-1]], end * EVEN_TIMES)) * JUST_BEFORE
    artificial = max(start, *(run.discretization.equations.fixed.get(FIRST_LAG, 0.0) for run in (coarse, fine)))
    times = times[times > max(start, min(AFTER_START * artificial, SETTLING * end))]
    times = times[np.minimum(time_weights(coarse, times), time_weights(fine, times)) >= 1]
    # Each run's last state is compared too, unless the solution is singular there.
    has_end = not {coarse.status, fine.status} & {Status.CLOSED, Status.FAILED}
    lag = abs(coarse.end - fine.end) / end
    if whole := fine.request.whole:
        # The next stage goes on from wherever this one ends, so the runs need agree only at equal times. Their ends may
        # differ by the root of the error, as they do where an event is barely reached.
        times, has_end = np.append(times, [end] * has_end), False
        lag = (lag * end / whole.time_scale) ** 2 if times.size and end > coarse.discretization.start.t else math.inf
    gaps, pairs = [lag * with_end_time, _false_leap(coarse, fine)], list(_views(coarse, fine, times, has_end))
    if watched and pairs:
        for scalar, size_of in watched.items():
            one, other = (np.concatenate([_scalar(pair[k], scalar) for pair in pairs]) for k in (0, 1))
            gaps.append((np.abs(one - other) / size_of(other)).max())
    for rough, better in () if watched else pairs:
        gaps += _scalar_gaps(rough, better)
        for region, scheme in enumerate(rough.assembly.schemes):
            by_node = _field_gaps(rough, better, region, 1 + scheme.n // MOST_NODES)
            gaps.append((by_node.mean(axis=-1) if scheme.smears_jumps else by_node).max())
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
    rough, better = _View(late, late.segments[0], times, start.y[None]), _view(early, _owners(early, times)[0], times)
    gaps, widths = _scalar_gaps(rough, better), width_kernel(early.discretization.assembly.model)
    first = better.segment.equations.probe(widths)(start.t, better.y[0], better.y[0]).tolist()
    last = early.run.equations.probe(widths)(*early.run.trajectory.last).tolist()
    for region, (scheme, node_map) in enumerate(zip(rough.assembly.schemes, rough.segment.equations.maps, strict=True)):
        share = first[region] / max(first[region], last[region])
        if any(node_map.infinite):
            share = node_map.reach(start.t)[0] / node_map.reach(early.end)[0]
        weights = _cell_lengths(scheme.nodes, node_map, start.t)
        gaps.append(share * (_field_gaps(rough, better, region, stride=1) @ weights).max())
    return _greatest(gaps)


def _greatest(gaps: list[float]) -> float:
    return float(max(gaps)) if all(map(math.isfinite, gaps)) else math.inf


def _cell_lengths(nodes: np.ndarray, node_map: NodeMap, t: float) -> np.ndarray:
    """Return the share of a region that each node stands for. In an infinite one, that is its share of eta."""
    places = NodeMap(breaks=node_map.breaks) if any(node_map.infinite) else node_map
    xi = places.geometry(nodes, t)[0]
    lengths = np.concatenate([xi[1:], xi[-1:]]) - np.concatenate([xi[:1], xi[:-1]])
    return lengths / lengths.sum()


def _owners(attempt: Attempt, times: np.ndarray) -> np.ndarray:
    """Return the number of the segment that holds each time."""
    return np.array([segment.discretization.start.t for segment in attempt.segments[1:]]).searchsorted(times)


def _view(attempt: Attempt, number: int, times: np.ndarray) -> _View:
    segment = attempt.segments[number]
    t, y, yp = segment.trajectory.states
    after = 1 + t[1:-1].searchsorted(times)
    left, right = ((t[rows][:, None], y[rows], yp[rows]) for rows in (after - 1, after))
    return _View(attempt, segment, times, Cubic(left, right, times[:, None]).value())


def _views(coarse: Attempt, fine: Attempt, times: np.ndarray, has_end: bool) -> Iterator[tuple[_View, _View]]:
    """Yield both runs at ascending times, in parts that lie within one segment of each; and each at its own end."""
    times = np.append(times, [min(coarse.end, fine.end)] * has_end)
    owners = np.array([_owners(coarse, times), _owners(fine, times)])
    if has_end:
        owners[:, -1] = len(coarse.segments) - 1, len(fine.segments) - 1
    changes = 1 + (owners[:, 1:] != owners[:, :-1]).any(axis=0).nonzero()[0]
    for rows in itertools.starmap(np.arange, itertools.pairwise([0, *changes, times.size])) if times.size else ():
        rough, better = (_view(run, own[rows[0]], times[rows]) for run, own in zip((coarse, fine), owners, strict=True))
        for view in (rough, better) if has_end and rows[-1] == times.size - 1 else ():
            view.times[-1], view.y[-1], _ = view.segment.trajectory.last
        yield rough, better


def _scalar(view: _View, scalar: sp.Expr) -> np.ndarray:
    return view.attempt.reference(scalar) + view.y[:, view.assembly.index[Jet(scalar)]]


def _scalar_gaps(rough: _View, better: _View) -> list[float]:
    coarse, fine, gaps = rough.attempt, better.attempt, []
    for scalar in fine.discretization.structure.symbols.scalars:
        one, other = (view.y[:, view.assembly.index[Jet(scalar)]] for view in (rough, better))
        gap = np.abs(one - other + (coarse.reference(scalar) - fine.reference(scalar))).max()
        gaps.append(gap / fine.range_of(scalar))
    return gaps


def _field_gaps(rough: _View, better: _View, region: int, stride: int) -> np.ndarray:
    """Return the relative differences at the rough run's nodes: shape (fields, times, nodes)."""
    unknowns = [field.unknown for field in better.assembly.model.structure.regions[region].fields]
    (scheme, node_map), (fine_scheme, fine_map) = (
        (view.assembly.schemes[region], view.segment.equations.maps[region]) for view in (rough, better)
    )
    eta, own = scheme.nodes[::stride], profiles(better.assembly, region, better.y)

    def at_rough_nodes(values: np.ndarray, row: int) -> np.ndarray:
        xi = node_map.geometry(eta, float(rough.times[row]))[0]
        return fine_scheme.interpolate(values, fine_map.eta(xi, float(better.times[row])).clip(0, 1))

    if node_map == fine_map:
        values = own[..., ::stride] if scheme is fine_scheme else fine_scheme.interpolate(own, eta)
    elif node_map.break_speeds or fine_map.break_speeds or node_map.layer != fine_map.layer:
        values = np.stack([at_rough_nodes(own[:, row], row) for row in range(rough.times.size)], axis=1)
    else:  # The two maps keep in step.
        values = at_rough_nodes(own, -1)
    gaps = profiles(rough.assembly, region, rough.y)[..., ::stride] - values
    one, other = (view.y[:, anchors(view.assembly, region)].T for view in (rough, better))
    for gap, unknown, shift, profile in zip(gaps, unknowns, one - other, own, strict=True):
        gap += (shift + (rough.attempt.reference(unknown) - better.attempt.reference(unknown)))[:, None]
        # A peak in the data is no part of the range, but it is what errors are measured against while it lasts.
        gap /= np.maximum(np.abs(profile).max(axis=1), better.attempt.range_of(unknown))[:, None]
    return np.abs(gaps)
