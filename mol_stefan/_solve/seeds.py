"""Tell a newborn layer that the grid's own error has closed from one that closes for a cause in the problem."""

from __future__ import annotations

import math

from mol_stefan._solution import Status

from .attempt import Attempt
from .profiles import roughness

TAKE_OFF = 10  # A layer that has grown to this many seeds was not made by its seed.
MOST_NOISE = 1e-3  # Of a length. A layer that has grown wider is real, however rough the grid.


def stillborn_width(attempt: Attempt) -> float | None:
    """Return the greatest width of a newborn layer that has ended a run, if noise could have made and unmade it.

    A stage of a longer run may end so: the next one bears the layer again.
    """
    discretization, events = attempt.discretization, attempt.run.events
    if attempt.request.whole or not (discretization.seed and attempt.run.steps):
        return None
    if all(discretization.origin.thin) and not discretization.is_seeded:  # No neighbour sends it an uncertain flux.
        return None
    suspects = events.regions if attempt.failure else []
    if attempt.status is Status.CLOSED and attempt.run.event is not None:
        suspects = [events.regions[attempt.run.event - len(events.relations)]]
    widths = [events.greatest_width(region) for region in suspects if discretization.origin.thin[region]]
    if not widths or min(widths) > MOST_NOISE * discretization.seed_length:
        return None
    noise = 0.0 if attempt.failure else max(roughness(attempt)) * discretization.seed_length
    return min(widths) if min(widths) < max(TAKE_OFF * discretization.seed, noise) else None


def wider_seed(attempt: Attempt) -> float | None:
    """Return a seed that may outlast the noise which has closed this run's, unless that is wider than noise can be."""
    width = stillborn_width(attempt)
    if width is None or attempt.failure:
        return None
    noise = min(max(roughness(attempt)), MOST_NOISE) * attempt.discretization.seed_length
    return min(TAKE_OFF**2 * width, noise) if noise > TAKE_OFF * width else None


def seed_error(attempt: Attempt) -> float:
    """Return the part of a layer's width that is owed to a seed widened for the grid's sake."""
    if not attempt.settings.guesses.least_seed:
        return 0.0
    events, thin = attempt.run.events, attempt.discretization.origin.thin
    widths = (events.greatest_width(region) for region in events.regions if thin[region])
    return attempt.settings.guesses.least_seed / min(widths, default=math.inf)
