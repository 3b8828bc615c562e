"""The fields of a run at their nodes, and how much of them the grids cannot represent."""

from __future__ import annotations

import numpy as np

from mol_stefan._run.fields import profiles
from mol_stefan._run.integration import Integration
from mol_stefan._solution import Status

from .attempt import Attempt

# No fixed grid resolves the first instants after a jump, so this part of a run on one is not judged.
SETTLING = 2e-3
# The same where no node map follows the layer: after rough data inside a region, or a switch in the forcing.
ROUGH_SETTLING = 5e-2
AFTER_AN_INSTANT = 10  # Times the instant that an adaptive mesh leaves unresolved: its traces have faded by then.
INSTANT = 1e-6  # Of the time scale of a run in stages. A stage that is shorter is judged by its second half alone.


def time_weights(attempt: Attempt, times: np.ndarray) -> np.ndarray:
    """Weigh times by how thick a layer born at the last fresh start has become, up to 1; leave out a singular end."""
    discretization = attempt.discretization
    if attempt.instants:
        starts, ends = np.array(attempt.instants).T
        settling = AFTER_AN_INSTANT * (ends - starts)
    else:
        edges = np.array([0.0, *attempt.run.trajectory.starts[1:], attempt.end])
        starts, settling = edges[:-1], ROUGH_SETTLING * np.minimum(np.diff(edges), discretization.crossing_time)
        settling[0] *= 1 if discretization.has_rough_data else SETTLING / ROUGH_SETTLING
    if whole := attempt.request.whole:
        settling[0] = max(settling[0], min(INSTANT * whole.time_scale, attempt.end / 2))
    stretch = starts[1:].searchsorted(times, "right")
    weights = np.sqrt(np.fmin((times - starts[stretch]) / settling[stretch], 1))
    if attempt.status in (Status.CLOSED, Status.FAILED):
        weights *= times < attempt.end * (1 - SETTLING)
    return weights


def sampled_profiles(attempt: Attempt, segment: Integration, region: int) -> np.ndarray:
    """Return the `profiles` of a segment's samples, each relative to its field's range."""
    ranges = [attempt.range_of(field.unknown) for field in attempt.discretization.structure.regions[region].fields]
    values = profiles(segment.discretization.assembly, region, segment.trajectory.samples.y)
    return values / np.array(ranges)[:, None, None]


def roughness(attempt: Attempt) -> list[float]:
    """Return, for each region, the greatest part of a field that its grids cannot represent."""
    found = np.zeros(len(attempt.settings.grids))
    for segment in attempt.segments:
        weights = time_weights(attempt, segment.trajectory.samples.t)
        for index, scheme in enumerate(segment.discretization.assembly.schemes):
            tails = scheme.roughness(sampled_profiles(attempt, segment, index)) * weights
            found[index] = np.maximum(found[index], np.maximum.reduce(tails, None))
    return found.tolist()
