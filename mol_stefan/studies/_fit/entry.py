"""The entry point."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from mol_stefan._errors import ProblemError
from mol_stefan._problem import Problem
from mol_stefan._support.text import quoted
from mol_stefan._support.units import choose, to_si
from mol_stefan._support.warning import warn
from mol_stefan.studies._inputs.inputs import check_is_model

from .measured import Measured
from .models import ModelSubject
from .problems import ProblemSubject
from .result import Fit, fit_of
from .search import Search
from .subject import Subject

_QUIET_SECONDS = 2  # A shorter fit shows no progress bar, unless one is asked for.


def fit(
    problem: Any,
    measured: Measured | Iterable[Measured],
    guess: Mapping[Any, Any] | Iterable[Any],
    bounds: Mapping[Any, tuple[Any, Any]] | None = None,
    *,
    max_trials: int = 100,
    progress: bool | None = None,
    **solve_options: Any,
) -> Fit:
    """Find the values of some parameters that bring a solution nearest to measurements, by weighted least squares.

    The equations are derived and compiled once. A trial at which the solve fails is stepped back from.

    Args:
        problem: A `Problem`, or a model: a `Particle`, `Bar`, `Body` or `SeedCrystal`.
        measured: A `Measured` series, or a list of them.
        guess: A first value for each parameter to fit, by symbol or by name. For a model these are physical inputs such
            as ``"latent_heat"``, in SI or with units. A list of the parameters alone starts from the values they have.
        bounds: The least and the greatest value of some of them, as a pair in which None means no bound.
        max_trials: The most values to try.
        progress: Whether to show a progress bar. By default a long fit shows one on a terminal.
        **solve_options: For each solve, such as ``accuracy`` or ``timeout``.

    Returns:
        The values with their standard errors. Ctrl-C ends the search, and gives the best so far as not converged.

    Raises:
        ProblemError: If an argument is ill-formed, or there are too few values.
        SolveError: If there is no solution at the guess.

    Warns:
        UserWarning: If the fit did not converge, or has any other of its `Fit.cautions`.
    """
    from tqdm.auto import tqdm

    if not isinstance(max_trials, Integral) or max_trials < 1:
        raise ProblemError(f"max_trials must be a positive whole number, not {quoted(max_trials)}")
    keys = list(guess) if isinstance(guess, Iterable) and not isinstance(guess, str) else [guess]
    subject = _subject(problem, keys, _series(measured), solve_options)
    first = _first_values(subject, guess)
    limits = _limits(subject, bounds, first)
    hidden, delay = None if progress is None else not progress, 0 if progress else _QUIET_SECONDS
    with tqdm(desc="fit", unit=" trials", leave=False, disable=hidden, delay=delay) as bar:

        def report(squares: float) -> None:
            bar.set_postfix_str("failed" if squares == math.inf else f"sum of squares {squares:.6g}", refresh=False)
            bar.update()

        search = Search(subject, limits, int(max_trials), report)
        if any(rows.sum() <= len(keys) for rows in search.estimated):
            raise ProblemError(
                f"a quantity with no sigma needs more than {len(keys)} values, or their scatter cannot be estimated"
            )
        outcome = search.minimise(first)
    for warning in outcome.point.warned:
        warn(str(warning), type(warning), stacklevel=2)
    result = fit_of(subject, keys, search, outcome)
    for caution in result.cautions:
        warn(caution, UserWarning, stacklevel=2)
    return result


def _series(measured: Any) -> list[Measured]:
    series = list(measured) if isinstance(measured, Iterable) and not isinstance(measured, str) else [measured]
    if not series or not all(isinstance(each, Measured) for each in series):
        raise ProblemError(f"measured must be a Measured series, or a list of them, not {quoted(measured)}")
    return series


def _subject(problem: Any, keys: list[Any], series: list[Measured], options: dict[str, Any]) -> Subject:
    if not keys:
        raise ProblemError("guess is empty: give a first value for each parameter to fit")
    for name in sorted(options.keys() & {"sensitivities", "t_eval"}):
        raise ProblemError(f"a fit sets {name}= itself")
    if not isinstance(problem, Problem):
        check_is_model(problem, also="a Problem, or ")
    subject = (ProblemSubject if isinstance(problem, Problem) else ModelSubject)(problem, keys, series, options)
    if len(set(subject.names)) < len(keys):
        raise ProblemError("guess names a parameter twice")
    return subject


def _first_values(subject: Subject, guess: Any) -> np.ndarray:
    values = subject.current()
    for number, value in enumerate(guess.values() if isinstance(guess, Mapping) else ()):
        if value is not None:
            values[number] = to_si(value, subject.units[number], f"the guess of {subject.names[number]}")
        if math.isinf(values[number]):
            raise ProblemError(f"the guess of {subject.names[number]} must be finite")
    return values


def _limits(subject: Subject, bounds: Any, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if not isinstance(bounds, Mapping | None):
        raise ProblemError(f"bounds must be a dict such as {{{subject.names[0]!r}: (0, None)}}, not {quoted(bounds)}")
    lower, upper = subject.limits()
    for key, pair in (bounds or {}).items():
        number = subject.names.index(name := choose(str(key), subject.names, "fitted parameter"))
        if np.shape(np.array(pair, object)) != (2,):
            raise ProblemError(f"the bounds of {name} must be a pair (least, greatest), not {quoted(pair)}")
        least, greatest = (
            default if end is None else to_si(end, subject.units[number], f"a bound of {name}")
            for end, default in zip(pair, (-math.inf, math.inf), strict=True)
        )
        lower[number], upper[number] = max(lower[number], least), min(upper[number], greatest)
    for name, least, value, greatest in zip(subject.names, lower, first, upper, strict=True):
        if not least < greatest:
            raise ProblemError(f"the bounds of {name} leave no room: they are {least:g} and {greatest:g}")
        if not least <= value <= greatest:
            raise ProblemError(f"the guess of {name}, {value:g}, lies outside its bounds, {least:g} to {greatest:g}")
    return lower, upper
