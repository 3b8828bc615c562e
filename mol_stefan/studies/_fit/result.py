"""`Fit`: what a fit returns."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from mol_stefan._errors import ProblemError
from mol_stefan._support.text import aligned, quoted
from mol_stefan._support.warning import diverted

from .search import Outcome, Search
from .subject import Subject

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNLIKELY = 1e-3  # The chance of so large a chi-squared, below which the model or sigma is in doubt.
NEARLY_DEPENDENT = 0.999  # A correlation that makes both errors over 20 times what either would be alone.


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The result of `fit`. Printing it gives a summary. Parameters go by their keys in the guess, and in its order.

    Attributes:
        values: The fitted value of each parameter.
        errors: Its standard error. That is infinite if the data do not determine it, and NaN if the fit did not
            converge.
        covariance: The matrix of covariances.
        converged: Whether the values are at a minimum of the weighted sum of squares.
        undetermined: The parameters that the data do not fix, in groups whose members can make up for each other.
        on_bounds: The parameters that a bound holds back.
        cautions: In words, each reason not to take the values and errors as they stand.
        problem: The problem or the model, with the fitted values.
        solution: What solving that up to the last measurement returns.
        residuals: For each series, the measured less the fitted values.
        sigma: For each series, the standard deviation of each value: as given, or as estimated.
        chi_squared: The sum of the squares of the residuals, each divided by its sigma.
        degrees_of_freedom: The number of values, less that of the parameters that they determine.
        trials: How many sets of values were tried.
        failed_trials: How many of those could not be solved.
    """

    values: dict[Any, float]
    errors: dict[Any, float]
    covariance: np.ndarray
    converged: bool
    undetermined: list[tuple[Any, ...]]
    on_bounds: list[Any]
    cautions: list[str]
    problem: Any
    solution: Any
    residuals: list[np.ndarray]
    sigma: list[np.ndarray]
    chi_squared: float
    degrees_of_freedom: int
    trials: int
    failed_trials: int
    _subject: Subject
    _sigma_freedom: float

    @property
    def correlation(self) -> np.ndarray:
        """The matrix of correlations. It is NaN for a parameter that is not determined."""
        return _correlation(self.covariance)

    def intervals(self, level: float = 0.95) -> dict[Any, tuple[float, float]]:
        """Return a confidence interval for each parameter: normal, or Student's if a sigma was estimated.

        Args:
            level: The chance that such an interval covers the true value, if the model is right and nearly linear
                across it.
        """
        if not 0 < level < 1:
            raise ProblemError(f"level must lie between 0 and 1, as 0.95 does, not {quoted(level)}")
        tail = (1 + level) / 2
        factor = special.ndtri(tail) if self._sigma_freedom == math.inf else special.stdtrit(self._sigma_freedom, tail)
        halves = {key: float(factor) * error for key, error in self.errors.items()}
        return {key: (value - halves[key], value + halves[key]) for key, value in self.values.items()}

    def summary(self) -> dict[str, Any]:
        """Return the figures of the printed summary, as plain data."""
        names = dict(zip(self.values, self._subject.names, strict=True))
        parameters = {
            name: {"value": self.values[key], "error": self.errors[key], "interval": list(self.intervals()[key])}
            | {"unit": unit.removeprefix("delta_")}
            for (key, name), unit in zip(names.items(), self._subject.units, strict=True)
        }
        series = [
            {"quantity": each.name, "values": each.t.size, "rms_residual": _rms(residuals), "sigma": _rms(sigma)}
            | {"is_sigma_given": each.sigma is not None, "unit": self._subject.unit_of(each)}
            for each, residuals, sigma in zip(self._subject.series, self.residuals, self.sigma, strict=True)
        ]
        return {
            "status": "converged" if self.converged else "not converged",
            "parameters": parameters,
            "correlation": self.correlation.tolist(),
            "undetermined": [[names[key] for key in group] for group in self.undetermined],
            "on_bounds": [names[key] for key in self.on_bounds],
            "series": series,
            **{name: getattr(self, name) for name in ("chi_squared", "degrees_of_freedom", "trials", "failed_trials")},
            "cautions": list(self.cautions),
        }

    def table(self) -> dict[str, list[Any]]:
        """Return columns with a row for each measured value, which give the fitted one and the residual too."""
        subject, rows = self._subject, []
        for each, residuals, sigma in zip(subject.series, self.residuals, self.sigma, strict=True):
            x = each.t * math.nan if each.x is None else each.x
            numbers = np.column_stack([each.t, x, each.values, each.values - residuals, residuals, sigma]).tolist()
            rows += [(each.name, subject.unit_of(each), *row) for row in numbers]
        time, position = ("time [s]", "x [m]") if subject.time_unit else ("time", "x")
        names = ("quantity", "unit", time, position, "measured", "fitted", "residual", "sigma")
        return dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))

    def plot(self, *, ax: Any = None) -> Figure:
        """Return a Matplotlib figure of each measured quantity with its fitted curve, above its residuals.

        Args:
            ax: Matplotlib Axes to draw on: one for each quantity, and then perhaps one for the residuals of each. By
                default a figure is made.
        """
        from .plots import draw

        with diverted(UserWarning):
            return draw(self, self._subject, ax)

    def __repr__(self) -> str:
        summary = self.summary()
        failed = f", of which {self.failed_trials} failed" * bool(self.failed_trials)
        lines = [f"The fit {'converged' if self.converged else 'did NOT converge'} after {self.trials} trials{failed}."]
        rows = [("parameter", "value", "standard error", "95% interval", "")]
        for name, each in summary["parameters"].items():
            error, is_known = each["error"], math.isfinite(each["error"])
            interval = " to ".join(_rounded(end, error) for end in each["interval"]) if is_known else "-"
            shown = f"{error:.2g}" if is_known else "not determined" if self.converged else "-"
            rows.append((name, _rounded(each["value"], error), shown, interval, each["unit"]))
        lines += ["", aligned(rows)]
        names = self._subject.names
        if len(names) > 1 and self.converged:
            cells = [["-" if math.isnan(each) else f"{each: .3f}" for each in row] for row in self.correlation]
            lines += ["", aligned([["correlation", *names], *([n, *row] for n, row in zip(names, cells, strict=True))])]
        rows = [("measured", "values", "rms residual", "sigma", "")]
        for each in summary["series"]:
            sigma = f"{each['sigma']:.3g} ({'given' if each['is_sigma_given'] else 'estimated'})"
            rows.append((each["quantity"], str(each["values"]), f"{each['rms_residual']:.3g}", sigma, each["unit"]))
        lines += ["", aligned(rows)]
        if any(each["is_sigma_given"] for each in summary["series"]):
            lines += [f"Chi-squared is {self.chi_squared:.4g} for {self.degrees_of_freedom} degrees of freedom."]
        return "\n".join([*lines, *(f"Caution: {caution}." for caution in self.cautions)])


def fit_of(subject: Subject, keys: Sequence[Any], search: Search, outcome: Outcome) -> Fit:
    point, linear, names = outcome.point, outcome.linear, subject.names
    groups = linear.undetermined if linear else []
    covariance = linear.covariance if linear and not outcome.failure else np.full((len(keys),) * 2, math.nan)
    freedom = point.misfit.size - (linear.rank if linear else len(keys))
    chi_squared = float(((point.misfit / outcome.sigma) ** 2).sum())
    on_bounds = np.flatnonzero(outcome.on_bound & (not outcome.failure)).tolist()

    cautions = [f"the fit did not converge, as {outcome.failure}"] * bool(outcome.failure)
    for group in groups:
        listed = " and ".join(names[number] for number in group)
        cautions.append(
            f"the data cannot tell {listed} apart: fix one of them, or measure something else too"
            if len(group) > 1
            else f"{listed} has no effect on what was measured"
        )
    correlation = _correlation(covariance)
    cautions += [
        f"the data can hardly tell {names[i]} and {names[j]} apart: their correlation is {correlation[i, j]:.5f}"
        for i, j in itertools.combinations(range(len(keys)), 2)
        if abs(correlation[i, j]) > NEARLY_DEPENDENT
    ]
    cautions += [f"{names[k]} is held by its bound, so the errors and intervals are only a guide" for k in on_bounds]
    if freedom > 0 and not outcome.failure and special.chdtrc(freedom, chi_squared) < UNLIKELY:
        cautions.append(
            f"the residuals are {math.sqrt(chi_squared / freedom):.3g} times as large as sigma allows, so the model"
            " misses something or sigma is too small, and so are the errors"
        )
    with diverted(UserWarning):
        cautions += subject.doubts(point.solved)

    ends = np.cumsum([each.t.size for each in subject.series])[:-1]
    spare = [float((1 - linear.leverages[rows]).sum()) for rows in search.estimated] if linear else []
    return Fit(
        values=dict(zip(keys, point.values.tolist(), strict=True)),
        errors=dict(zip(keys, np.sqrt(np.diag(covariance)).tolist(), strict=True)),
        covariance=covariance,
        converged=not outcome.failure,
        undetermined=[tuple(keys[number] for number in group) for group in groups],
        on_bounds=[keys[number] for number in on_bounds],
        cautions=cautions,
        problem=subject.changed(point.values),
        solution=point.solved,
        residuals=np.split(-point.misfit, ends),
        sigma=np.split(outcome.sigma, ends),
        chi_squared=chi_squared,
        degrees_of_freedom=freedom,
        trials=search.trials,
        failed_trials=search.failed_trials,
        _subject=subject,
        _sigma_freedom=min(spare, default=math.inf),
    )


def _correlation(covariance: np.ndarray) -> np.ndarray:
    errors = np.sqrt(np.diag(covariance))
    with np.errstate(invalid="ignore"):
        return covariance / errors / errors[:, None]


def _rms(values: np.ndarray) -> float:
    return math.sqrt(np.mean(values**2))


def _rounded(value: float, error: float) -> str:
    """A value to the second digit of its error."""
    if not (value and 0 < error < math.inf):
        return f"{value:.6g}"
    digits = min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2, 2), 10)
    return f"{value:#.{digits}g}".replace(".e", "e").removesuffix(".")
