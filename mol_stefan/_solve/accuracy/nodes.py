"""Choose which regions get more nodes, and where those go. The Chebyshev coefficients guide this, and judge nothing."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mol_stefan._solve.attempt import Attempt
from mol_stefan._solve.guards.sources import find_unsampled_sources
from mol_stefan._solve.profiles import roughness, sampled_profiles, time_weights
from mol_stefan._space.grids import STRONGEST_CLUSTER, Chebyshev, Grid, scheme_of
from mol_stefan._space.maps import NodeMap

# A region keeps its grid if its roughness is under this part of the aim, and this part of the roughest region's.
FAR_BETTER_THAN_AIM, FAR_BETTER_THAN_WORST = 1e-3, 0.1
TOWARD_SOURCE = 1000  # The factor on the clustering at an end where a source lies between the first two nodes.
# The search for a better placement: its moves, the strongest clustering, and how much the first and each later move
# must gain to be worth the risk of a change.
CLUSTER_MOVES, STRETCH_MOVES, MOST_MOVES, MOST_CLUSTER = (1 / 4, 4, 32), (1 / 8, 1 / 2, 2, 8), 4, 1e8
FIRST_GAIN, LATER_GAIN = 2, 1.3
GARBLED = 1e-2  # A roughness at which a profile has lost its shape.
EVEN_TIMES, WORST_TIMES = 6, 2  # At which placements are compared.


def refine_grids(last: Attempt, rung: tuple[Grid, ...], aim: float, is_measured: bool) -> tuple[Grid, ...]:
    """Return the grids of a rung, with their nodes placed as the last run suggests.

    Once the error in space `is_measured`, a region that is far better resolved than the others keeps its grid.
    """
    sources, grids = find_unsampled_sources(last), []
    tails = np.where(sources.any(axis=1), math.inf, roughness(last))
    for region, (old, new, (left, _, right)) in enumerate(zip(last.settings.grids, rung, sources, strict=True)):
        if is_measured and tails[region] < min(FAR_BETTER_THAN_AIM * aim, FAR_BETTER_THAN_WORST * tails.max()):
            grids.append(old)
            continue
        placed = old
        if left or right:
            cluster = np.multiply(old.cluster, [TOWARD_SOURCE**left, TOWARD_SOURCE**right])
            placed = replace(old, cluster=tuple(np.minimum(cluster, STRONGEST_CLUSTER).tolist()))
        elif isinstance(old, Chebyshev) and tails[region] > aim:
            placed = _smoothest(last, region)
        grids.append(placed_like(new, placed))
    return tuple(grids)


def placed_like(grid: Grid, other: Grid) -> Grid:
    return replace(grid, cluster=other.cluster, stretch=other.stretch)


def less_clustered(grid: Grid) -> Grid:
    return replace(grid, cluster=(math.sqrt(grid.cluster[0]), math.sqrt(grid.cluster[1])))


def _smoothest(last: Attempt, region: int) -> Grid:
    """Return the region's grid, with its nodes placed so that the profiles of the last run look smoothest."""
    grid, node_map = last.settings.grids[region], last.run.equations.maps[region]
    scheme, times, fields = scheme_of(grid), last.samples.t, sampled_profiles(last, region)
    weights = time_weights(last, times)
    weights = np.floor(weights) if last.discretization.has_rough_data else weights
    tails = (scheme.roughness(fields) * weights).max(axis=0)
    if last.failure and (tails > GARBLED).any():  # What follows the loss of resolution shows nothing of the solution.
        tails = tails[: 1 + int((tails > GARBLED).argmax())]
    rows = np.unique([*np.argsort(tails)[-WORST_TIMES:], *np.linspace(0, tails.size - 1, EVEN_TIMES).astype(int)])

    def tail(candidate: Grid) -> float:
        k = candidate.stretch / grid.stretch
        moved = replace(
            node_map,
            cluster=candidate.cluster,
            length=node_map.length * k,
            spreading=node_map.spreading * k * k,
            speed=node_map.speed * k,
        )
        result = 0.0
        for together in [[row] for row in rows] if any(node_map.layer) else [rows]:  # Else two maps keep in step.
            t = float(times[together[0]])
            resampled = scheme.interpolate(fields[:, together], node_map.eta(moved.geometry(scheme.nodes, t)[0], t))
            result = max(result, float((scheme.roughness(resampled) * weights[together]).max()))
        return result

    best, to_beat = grid, tail(grid) / FIRST_GAIN
    for _ in range(MOST_MOVES):
        score, candidate = min(((tail(each), each) for each in _neighbours(best, node_map)), key=lambda pair: pair[0])
        if not score < to_beat:
            break
        best, to_beat = candidate, score / LATER_GAIN
    return best


def _neighbours(grid: Grid, node_map: NodeMap) -> Iterator[Grid]:
    for side in (side for side in (0, 1) if not node_map.infinite[side]):
        for factor in CLUSTER_MOVES:
            cluster = list(grid.cluster)
            cluster[side] = min(max(cluster[side] * factor, 1), MOST_CLUSTER)
            if cluster[side] != grid.cluster[side]:
                yield replace(grid, cluster=(cluster[0], cluster[1]))
    for factor in STRETCH_MOVES if any(node_map.infinite) else ():
        yield replace(grid, stretch=grid.stretch * factor)
