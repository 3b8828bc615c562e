"""The rule of error control: from the runs so far, accept one, make another, or refuse. It is a pure function.

A run has three sources of error, and a *level* for each: its mesh, its steps in time, and its start. Each run is one
level finer than the one before, and the difference between the two bounds the error. A source whose level cannot be
raised, as when the user has set it, is measured by one *probe*: a run that differs in that source alone.

A *ladder* is a kind of grid with its range of levels. The next is tried only if one has not done well enough.
"""

from __future__ import annotations

import enum
import math
from collections.abc import Sequence
from typing import NamedTuple

# The finer of two runs is taken to have this part of their difference as its error: in space, in time, and from its
# start. A level gains about ten times in the first two and at least that in the last, so this leaves a margin.
REMAINING = (1 / 5, 1 / 5, 1 / 10)
PROBE_LEVELS = 1.5  # By which a probe's tolerance differs. With less, two runs might agree by luck.
TIME_IN_SPACE = 2  # Runs on two grids take different steps, so they differ by up to twice their error in time.
STALLED, MOST_STALLS = 0.5, 2  # A ladder is left once the difference has fallen by less than this, so often in a row.
SAME_FAILURE = 1e-4  # Two runs that differ by less, and end within this, fail for a cause in the problem.
MOST_SETBACKS = 3  # Finer runs in a row that fail no later than the ones before.


class Source(enum.IntEnum):
    SPACE = 0
    TIME = 1
    START = 2


class Levels(NamedTuple):
    space: float
    time: float
    start: float

    def moved(self, *sources: Source, by: float = 1) -> Levels:
        return Levels(*(level + by * (source in sources) for source, level in zip(Source, self, strict=True)))


class Scope(NamedTuple):
    """The levels of a ladder, from `first` to `last`, and the error to `aim` at. With no aim, one run is enough.

    It is climbed only if the ladders before it have left an error above `needed_above`. Above the level `safe_time`,
    round-off may keep a run from meeting its tolerance.
    """

    aim: float | None
    first: Levels
    last: Levels
    needed_above: float = 0.0
    safe_time: float = math.inf


class Outcome(enum.Enum):
    SOLVED = enum.auto()
    MISGUIDED = enum.auto()
    """The run has shown one of the guesses behind it to be wrong, and is to be made again."""
    FAILED = enum.auto()
    """That may be the fault of its levels."""
    OUTGROWN = enum.auto()
    """It needed more than this kind of grid can give."""
    TIMED_OUT = enum.auto()


class Again(NamedTuple):
    """Make a run. One that `is_probe` only measures another, and is never the result."""

    ladder: int
    levels: Levels
    is_probe: bool = False


class Trial(NamedTuple):
    """What is known of a `run` that has been made.

    `gap` is its difference from its `partner`: the trial before it on its ladder, but for probes, that had the same
    outcome. `start_gap` is the part of that which the later start of the two explains. Its errors in space and in time
    are known to be no less than `floors`. It got as far as the time `reached`.
    """

    run: Again
    outcome: Outcome
    partner: int | None = None
    gap: float = math.inf
    start_gap: float = 0.0
    floors: tuple[float, float] = (0.0, 0.0)
    reached: float = 0.0


class Accept(NamedTuple):
    """The best trial, by its number, with its error from each source; None for one that was not measured."""

    trial: int
    errors: tuple[float | None, ...]

    @property
    def total(self) -> float:
        """A run whose mesh could not be checked may be any distance off."""
        return math.inf if self.errors[Source.SPACE] is None else sum(error or 0.0 for error in self.errors)


class Refuse(NamedTuple):
    """A trial's failure stands. It `is_confirmed` if nothing suggests that the levels are its cause."""

    trial: int
    is_confirmed: bool


def decide(trials: Sequence[Trial], scopes: Sequence[Scope], limit: float) -> Again | Accept | Refuse:
    """Say what to do next. A result worse than `limit` gives way to a failure on another ladder."""
    if trials and trials[-1].outcome is Outcome.TIMED_OUT:
        return Refuse(len(trials) - 1, is_confirmed=True)
    if trials and trials[-1].outcome is Outcome.MISGUIDED:
        return trials[-1].run
    best: Accept | None = None
    refusals = []
    for ladder, scope in enumerate(scopes):
        if best and best.total <= scope.needed_above:
            continue
        found = _on_ladder(trials, ladder, scope)
        if isinstance(found, Again) or (isinstance(found, Refuse) and found.is_confirmed and best is None):
            return found
        if isinstance(found, Refuse):
            refusals.append(found)
        elif best is None or found.total < best.total:
            best = found
    has_failure = any(trials[refusal.trial].outcome is Outcome.FAILED for refusal in refusals)
    if best is None or (has_failure and not best.total <= limit):
        return max(refusals, key=lambda refusal: trials[refusal.trial].reached)
    return best


def partner_for(trials: Sequence[Trial], ladder: int, outcome: Outcome) -> int | None:
    """Return the trial that the next one is to be compared with."""
    return max(_numbers(trials, ladder, outcome), default=None)


def _numbers(trials: Sequence[Trial], ladder: int, *outcomes: Outcome) -> list[int]:
    return [
        number
        for number, trial in enumerate(trials)
        if trial.run.ladder == ladder and trial.outcome in outcomes and not trial.run.is_probe
    ]


def _on_ladder(trials: Sequence[Trial], ladder: int, scope: Scope) -> Again | Accept | Refuse:
    made = _numbers(trials, ladder, Outcome.SOLVED, Outcome.FAILED, Outcome.OUTGROWN)
    if not made:
        return Again(ladder, scope.first)
    solved = _numbers(trials, ladder, Outcome.SOLVED)
    last = trials[made[-1]]
    if last.outcome is Outcome.SOLVED or (solved and _is_beyond_reach(trials, made, solved, scope)):
        return _after_success(trials, solved, _reachable(trials, made, solved, scope))
    if last.outcome is Outcome.OUTGROWN:
        return Refuse(made[-1], is_confirmed=False)
    return _after_failure(trials, made, scope)


def _is_beyond_reach(trials: Sequence[Trial], made: list[int], solved: list[int], scope: Scope) -> bool:
    """Whether the last trial has only shown how far the levels can be raised.

    A finer run that fails where one alone had succeeded may have found what that one missed, as at a blow-up.
    """
    last = trials[made[-1]]
    return len(solved) > 1 or last.run.levels.time > scope.safe_time or last.outcome is Outcome.OUTGROWN


def _reachable(trials: Sequence[Trial], made: list[int], solved: list[int], scope: Scope) -> Scope:
    """Return the scope, cut back to below the levels that have failed."""
    last, best = list(scope.last), trials[solved[-1]].run.levels
    for number in (number for number in made if trials[number].outcome is not Outcome.SOLVED):
        levels = trials[number].run.levels
        raised = [source for source in Source if levels[source] > best[source]]
        if Source.TIME in raised and levels.time > scope.safe_time and trials[number].outcome is Outcome.FAILED:
            raised = [Source.TIME]
        for source in raised:
            last[source] = min(last[source], levels[source] - 1)
    return scope._replace(last=Levels(*last))


def _after_success(trials: Sequence[Trial], solved: list[int], scope: Scope) -> Again | Accept:
    best = trials[solved[-1]]
    (ladder, levels, _), found = best.run, Accept(solved[-1], _errors(trials, solved))
    if scope.aim is None:
        return found
    is_stalled = _stalls(trials, solved) >= MOST_STALLS
    free = [source for source in Source if levels[source] + 1 <= scope.last[source] and not is_stalled]
    if len(solved) == 1 and free:
        return Again(ladder, levels.moved(*free))
    tried = [trial.run for trial in trials]
    for source in (source for source in Source if found.errors[source] is None):
        if source in free:
            return Again(ladder, levels.moved(source))
        for probe in _probes(best.run, source, scope):
            if probe not in tried:
                return probe
    errors = [error or 0.0 for error in found.errors]
    out_of_reach = TIME_IN_SPACE * sum(errors[source] for source in Source if source not in free)
    if sum(errors[source] for source in free) <= max(scope.aim, out_of_reach):
        return found
    # An earlier start costs round-off, so it moves only if it explains a good part of the difference, and then alone.
    others = [source for source in free if source is not Source.START]
    is_start_to_blame = Source.START in free and errors[Source.START] > scope.aim * REMAINING[Source.START]
    return Again(ladder, levels.moved(*([Source.START] if is_start_to_blame or not others else others)))


def _probes(run: Again, source: Source, scope: Scope) -> list[Again]:
    """Return the probes of one source, the likeliest to succeed first."""
    steps: tuple[float, ...] = (1,)
    if source is Source.TIME:
        is_safe = run.levels.time + PROBE_LEVELS <= scope.safe_time
        steps = (PROBE_LEVELS, -PROBE_LEVELS) if is_safe else (-PROBE_LEVELS, PROBE_LEVELS)
    return [Again(run.ladder, run.levels.moved(source, by=step), is_probe=True) for step in steps]


def _errors(trials: Sequence[Trial], solved: list[int]) -> tuple[float | None, ...]:
    """Each source's error comes from the last comparison in which its level differed.

    If the mesh and the steps both differed, each is given half of the difference.
    """
    errors: list[float | None] = [None] * len(Source)
    gaps = [math.inf] * len(Source)
    for trial in trials:
        if trial.outcome is not Outcome.SOLVED or trial.partner not in solved:
            continue
        levels, before = trial.run.levels, trials[trial.partner].run.levels
        is_shared = levels.space != before.space and levels.time != before.time
        for source, own, other in zip(Source, levels, before, strict=True):
            gap = min(trial.gap, trial.start_gap) if source is Source.START else trial.gap / (2 if is_shared else 1)
            if trial.run.is_probe and own != other:
                errors[source] = gap * (1 if own > other else REMAINING[source] ** (other - own))
            elif own != other:  # Where the differences fall more slowly than they should, believe those.
                rate = gap / gaps[source] if 0 < gaps[source] < math.inf else 0.0
                errors[source], gaps[source] = gap * min(max(rate, REMAINING[source]), 1) ** (own - other), gap
    for source, floor in zip(Source, trials[solved[-1]].floors, strict=False):
        errors[source] = None if (error := errors[source]) is None else max(error, floor)
    return tuple(errors)


def _stalls(trials: Sequence[Trial], solved: list[int]) -> int:
    """Count the last refinements of the mesh or the steps that have hardly lowered the difference."""
    pairs = [(trials[number], trials[before]) for before, number in zip(solved, solved[1:], strict=False)]
    gaps = [trial.gap for trial, before in pairs if trial.run.levels[:2] != before.run.levels[:2]]
    count = 0
    while count + 1 < len(gaps) and math.inf > gaps[-1 - count] > STALLED * gaps[-2 - count]:
        count += 1
    return count


def _after_failure(trials: Sequence[Trial], made: list[int], scope: Scope) -> Again | Refuse:
    """A failed run is evidence of nothing until a finer one fails at the same time and in the same state."""
    number, (ladder, levels, _) = made[-1], trials[made[-1]].run
    if trials[number].gap <= SAME_FAILURE or scope.aim is None:
        return Refuse(number, is_confirmed=True)
    if levels.time > max(scope.safe_time, scope.first.time - 1) and scope.last.time > scope.first.time:
        return Again(ladder, levels._replace(time=scope.safe_time))
    furthest, setbacks = 0.0, 0
    for reached in (trials[each].reached for each in made if trials[each].outcome is Outcome.FAILED):
        furthest, setbacks = max(furthest, reached), 0 if reached > furthest * (1 + SAME_FAILURE) else setbacks + 1
    # A tolerance beyond the safe one would only add noise, and so would a start beyond the usual one.
    highest = scope.last.space, min(scope.last.time, scope.safe_time), min(scope.last.start, scope.first.start + 1)
    free = [source for source in Source if levels[source] + 1 <= highest[source]]
    if free and setbacks <= MOST_SETBACKS:
        return Again(ladder, levels.moved(*free))
    return Refuse(number, is_confirmed=scope.last.space == scope.first.space or not furthest)
