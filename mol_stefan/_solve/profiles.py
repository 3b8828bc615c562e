"""The fields of a run at their nodes, and how much of them the grids cannot represent."""

from __future__ import annotations

import numpy as np

from mol_stefan._dae.assembly import Assembly, kept_with_assembly
from mol_stefan._solution import Status
from mol_stefan._space.grids import scheme_of

from .attempt import Attempt

# No grid resolves the first instants after a jump, so this part of a run is not judged.
SETTLING = 1e-3
# The same where no node map follows the layer: after rough data inside a region, or a switch in the forcing.
ROUGH_SETTLING = 5e-2
INSTANT = 1e-6  # Of the time scale of a run in stages. A stage that is shorter is judged by its second half alone.


def time_weights(attempt: Attempt, times: np.ndarray) -> np.ndarray:
    """Weigh times by how thick a layer born at the last fresh start has become, up to 1; leave out a singular end."""
    discretization, edges = attempt.discretization, np.array([0.0, *attempt.run.trajectory.starts[1:], attempt.end])
    starts = edges[:-1]
    settling = ROUGH_SETTLING * np.minimum(edges[1:] - starts, discretization.crossing_time)
    settling[0] *= 1 if discretization.has_rough_data else SETTLING / ROUGH_SETTLING
    if whole := attempt.request.whole:
        settling[0] = max(settling[0], min(INSTANT * whole.time_scale, attempt.end / 2))
    stretch = starts[1:].searchsorted(times, "right")
    weights = np.sqrt(np.fmin((times - starts[stretch]) / settling[stretch], 1))
    if attempt.status in (Status.CLOSED, Status.FAILED):
        weights *= times < attempt.end * (1 - SETTLING)
    return weights


def profiles(attempt: Attempt, region: int, states: np.ndarray) -> np.ndarray:
    """Return a region's fields less their values at the anchor, for rows of y: shape (fields, states, nodes)."""
    assembly = attempt.discretization.assembly
    if assembly.outflows:
        states = states @ assembly.basis.T
    nodes, is_difference = _nodes(assembly, region)
    return (states.take(nodes, 1) * is_difference).swapaxes(0, 1)


@kept_with_assembly
def _nodes(assembly: Assembly, region: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each field of a region lies in y, and a factor that is 0 for its anchor and else 1."""
    unknowns = [field.unknown for field in assembly.model.structure.regions[region].fields]
    nodes = np.array([assembly.nodes[unknown] for unknown in unknowns])
    return nodes, 1.0 * (nodes != [[assembly.anchors[unknown]] for unknown in unknowns])


def sampled_profiles(attempt: Attempt, region: int) -> np.ndarray:
    """Return `profiles` at the sampled times, each relative to its field's range."""
    ranges = [attempt.range_of(field.unknown) for field in attempt.discretization.structure.regions[region].fields]
    return profiles(attempt, region, attempt.samples.y) / np.array(ranges)[:, None, None]


def roughness(attempt: Attempt) -> list[float]:
    """Return, for each region, the greatest part of a field that its grid cannot represent."""
    weights = time_weights(attempt, attempt.samples.t)
    return [
        float(np.maximum.reduce(scheme_of(grid).roughness(sampled_profiles(attempt, index)) * weights, None))
        for index, grid in enumerate(attempt.settings.grids)
    ]
