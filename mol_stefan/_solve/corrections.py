"""Tell from a run that one of the guesses behind it was wrong. Each correction names a test problem that needs it."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from mol_stefan._codegen.frame import FIRST_LAG
from mol_stefan._dae.newton import NoSolution
from mol_stefan._dae.scalars import scalars_of
from mol_stefan._errors import Reason, SolveError
from mol_stefan._run.safeguards import Safeguard
from mol_stefan._solution import Status
from mol_stefan._start.first_state import LATE, no_start

from .attempt import Attempt, Guesses, Tuning
from .decay import decays_to_follow, evolving_unknowns, seeds
from .guards.ranges import find_table_overrun
from .guards.skipping import find_skipped_peak
from .guards.sources import find_unsampled_sources
from .seeds import stillborn_width, wider_seed

LATEST_START = 1e-7  # Of the time scale, for a start that is moved later to escape round-off.
# A scale this many times the range that was seen makes the tolerance too loose, and that many can derail a run.
TOO_LARGE, CAUSES_FAILURE = 10, 1e4
# A tuned run may take this many times the steps of the plain one, and so many more for a decay.
TUNED_STEPS, DECAY_STEPS = 10, 5000
STEPS_ACROSS_PEAKS = 10_000  # As many as the points at which a function is searched for them.
NARROWING, NARROWEST_ELEMENT = 8, 1 / 64  # For the search for a moving source that falls between the nodes.


class Correction(NamedTuple):
    """Better guesses. Unless it `spoils_run`, they are only for the runs to come, and this one still checks those."""

    guesses: Guesses
    reason: str
    spoils_run: bool = True


def correction_for(result: Attempt) -> Correction | None:
    """Return better guesses, if a run calls for them."""
    if result.reason is Reason.TIMEOUT:
        return None
    return next(filter(None, (each(result, result.settings.guesses) for each in CORRECTIONS)), None)


def checked(result: Attempt) -> Attempt | SolveError:
    """Mark a run as failed for what no correction has cured. One whose seed shrinks away had no start at all."""
    if result.discretization.is_seeded and not result.failure and stillborn_width(result) is not None:
        return no_start(NoSolution("a thin seed of it shrinks away"), result.discretization.origin)
    if result.settings.guesses.max_step < math.inf and not result.failure and (unknown := find_skipped_peak(result)):
        message = f"the steps passed over a narrow peak in a function of {unknown}: widen it, or make it a front"
        return replace(result, failure=SolveError(message, reason=Reason.UNRESOLVED))
    return _with_tables_checked(result)


def _with_tables_checked(result: Attempt) -> Attempt:
    failure = result.failure
    may_be_cause = failure is None or (isinstance(failure, SolveError) and failure.reason is Reason.INTEGRATOR)
    if not (may_be_cause and result.run.steps and (complaint := find_table_overrun(result))):
        return result
    if failure:  # A run that goes astray for another cause leaves its tables too.
        return replace(result, failure=SolveError(f"{failure}; {complaint}"))
    return replace(result, failure=SolveError(complaint, reason=Reason.OUTSIDE_TABLE))


def _drop_tuning(result: Attempt, guesses: Guesses) -> Correction | None:
    """A quantity that is nothing but round-off cannot be held to a tolerance of its own size.

    Needed by pulse_through_a_coating.
    """
    if not (result.failure and guesses.tuning):
        return None
    return Correction(guesses._replace(tuning=None, may_tune=False), "the tighter absolute tolerances could not be met")


def _start_later(result: Attempt, guesses: Guesses) -> Correction | None:
    """Round-off in a forcing that cannot be differenced symbolically may swamp a very thin layer.

    Needed by wall_formula_cancels_at_first.
    """
    is_early = max(result.settings.start_fraction, guesses.least_start) < LATEST_START
    if result.failure and result.end < LATE * result.discretization.start.t and is_early:
        return Correction(guesses._replace(least_start=LATEST_START), "the run failed just after its start")
    return None


def _plant_seeds(result: Attempt, guesses: Guesses) -> Correction | None:
    """A layer that is born with no speed grows only from a seed.

    Needed by melting_behind_a_coating, at an accuracy of 1e-3.
    """
    if not (result.discretization.is_seeded or guesses.is_seeded) and stillborn_width(result) is not None:
        return Correction(guesses._replace(is_seeded=True), "a newborn layer has no speed, and needs a seed")
    if result.discretization.is_seeded and (seed := wider_seed(result)):
        return Correction(guesses._replace(is_seeded=True, least_seed=seed), "the grid's error may have closed a seed")
    return None


def _start_earlier(result: Attempt, guesses: Guesses) -> Correction | None:
    """The time scale was guessed far too long. Needed by stops_long_before_its_limit."""
    if result.request.whole:  # The start of a stage need only be early in the whole run.
        return None
    fraction, horizon = (
        max(result.settings.start_fraction, guesses.least_start),
        min(guesses.horizon, result.request.end),
    )
    is_late = result.discretization.start.t >= LATE * fraction * result.end
    has_long_lag = result.run.equations.fixed.get(FIRST_LAG) and horizon > TOO_LARGE * result.end
    if result.failure or not (is_late or has_long_lag):
        return None
    return Correction(guesses._replace(horizon=result.end), "the run was too short for so late a start")


def _tune_tolerances(result: Attempt, guesses: Guesses) -> Correction | None:
    """An unknown is far smaller than was guessed, for all or part of the run. Needed by colony_grows_from_a_trace."""
    request, old = result.request, guesses.tuning
    is_ours = request.atol is None and Safeguard.TOLERANCES in request.safeguards and not request.whole
    if not (is_ours and guesses.may_tune and result.run.steps):
        return None
    too_large = CAUSES_FAILURE if result.failure else TOO_LARGE
    assembly, ranges, expected = result.discretization.assembly, result.ranges.tolist(), result.scales.change.tolist()
    # A run that ends early has not shown how far its ends will travel.
    unknown_yet = [scalar.group for scalar in scalars_of(assembly) if scalar.regions] if result.failure else []
    caps, reasons = list(old.ranges) if old else [math.inf] * len(ranges), []
    for group, jet in enumerate(assembly.groups):
        if 0 < too_large * ranges[group] < expected[group] and not (jet.dt or group in unknown_yet):
            caps[group] = ranges[group]
            reasons.append(f"{jet.unknown} changes far less than was expected")
    for unknown, size in seeds(result).items():
        caps[assembly.group_of(unknown)] = size
        reasons.append(f"{unknown} can grow from a very small start")
    followed = dict(old.decays) if old else {}
    decays = {} if result.failure else {u: t for u, t in decays_to_follow(result).items() if u not in followed}
    reasons += [f"{unknown} decays by orders of magnitude" for unknown in decays]
    if not reasons:
        return None
    budget = TUNED_STEPS * result.run.steps + DECAY_STEPS
    tuning = Tuning(tuple(caps), tuple((followed | decays).items()), budget)
    # Only the last digits depend on a decay that cannot regrow, and that does not decide when the run ends.
    is_harmless = len(reasons) == len(decays) and result.status is Status.FINISHED
    is_harmless &= not any(evolving_unknowns(result.discretization.structure)[unknown] for unknown in decays)
    return Correction(guesses._replace(tuning=tuning), " and ".join(reasons), spoils_run=not is_harmless)


def _shorten_steps(result: Attempt, guesses: Guesses) -> Correction | None:
    """No estimate of a step's error sees a peak that it passes over. Needed by narrow_apparent_heat_capacity."""
    if result.failure or guesses.max_step < math.inf or Safeguard.STEP_CAP not in result.request.safeguards:
        return None
    if not (unknown := find_skipped_peak(result)):
        return None
    tuning = guesses.tuning and replace(guesses.tuning, step_budget=guesses.tuning.step_budget + STEPS_ACROSS_PEAKS)
    shorter = guesses._replace(max_step=result.end / STEPS_ACROSS_PEAKS, tuning=tuning)
    return Correction(shorter, f"a step passed over a narrow peak in a function of {unknown}")


def _narrow_elements(result: Attempt, guesses: Guesses) -> Correction | None:
    """No tail shows a source that no node sees. Needed by narrow_source_that_travels."""
    can_narrow = result.settings.resolution and guesses.widest_element > NARROWEST_ELEMENT
    if result.failure or not (can_narrow and find_unsampled_sources(result).any()):
        return None
    return Correction(
        guesses._replace(widest_element=guesses.widest_element / NARROWING), "a source fell between the nodes"
    )


CORRECTIONS = (
    _drop_tuning,
    _start_later,
    _plant_seeds,
    _start_earlier,
    _tune_tolerances,
    _shorten_steps,
    _narrow_elements,
)
