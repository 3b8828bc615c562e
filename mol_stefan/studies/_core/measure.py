"""How far a run is from the truth, at its end and along the way."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from mol_stefan._errors import Reason, ResolutionWarning, SolveError
from mol_stefan._solution import Solution, Status
from mol_stefan._solution.formulas import region_index
from mol_stefan._support.warning import diverted

from .truth import Formulas, TightRun, Truth

ERRORS = ("error", "error_differential", "error_algebraic", "error_max", "error_l2")
DIGITS = ("scd", "mescd")
MOST_NODES = 200  # Of a field, that are compared.
MOST_STEPS = 100  # Of a run, that are compared. Each costs as much as some tens of steps.
RANGE_TIMES = 7  # At which the range of a quantity is sampled.
NEGLIGIBLE = 1e-9  # A part this small of a quantity's size or range is taken for zero.

Measures = dict[str, float | None]


def spread_out(times: np.ndarray) -> np.ndarray:
    """Return the indices of up to `MOST_STEPS` times with the first and last: half evenly by number, half in time."""
    if times.size <= MOST_STEPS:
        return np.arange(times.size)
    by_time = np.searchsorted(times, np.linspace(times[0], times[-1], MOST_STEPS // 2))
    return np.union1d(_evenly(times.size, MOST_STEPS // 2), by_time)


class _Compared(NamedTuple):
    """A quantity in a run and in truth. Each has a row for each time, and a column for each node, or just one."""

    found: np.ndarray
    true: np.ndarray

    @property
    def gaps(self) -> np.ndarray:
        return np.abs(self.found - self.true)


class Yardstick:
    """Errors in some `quantities`, each relative to how far it ranges over the run of `trusted`.

    The truth is `exact` if that is given, and `trusted` otherwise. By default the quantities are the unknowns, with the
    time if a relation ends the run. Where a region closes up only the time is well defined. `noise` gives, for some
    quantities, a range under which they hold only round-off.
    """

    def __init__(
        self,
        trusted: Solution,
        quantities: Sequence[sp.Expr] | None = None,
        exact: Mapping[sp.Expr, sp.Expr] | None = None,
        noise: Mapping[sp.Expr, float] | None = None,
    ) -> None:
        self.trusted, self._problem, self._noise = trusted, trusted.problem, noise or {}
        problem = trusted.problem
        self._truth: Truth = Formulas(problem, exact) if exact else TightRun(trusted)
        if quantities is None and exact:
            quantities = list(exact)
        elif quantities is None:
            unknowns = [] if trusted.status == Status.CLOSED else [*problem.scalars, *problem.fields]
            quantities = [problem.t] * (trusted.status != Status.FINISHED) + unknowns
        self.quantities = list(quantities)
        self._scales: dict[sp.Expr, float] = {}

    @property
    def columns(self) -> list[str]:
        """The names of the `measures`."""
        return [*ERRORS, *DIGITS, *map(self._column, self.quantities)]

    def error(self, solution: Solution) -> float:
        """Return the greatest error at the end. Raise `SolveError` if it ended another way, or cannot be measured."""
        with diverted(ResolutionWarning), np.errstate(all="ignore"):
            return max(self._errors(self._at_end(solution)).values())

    def measures(self, solution: Solution, algebraic: Mapping[sp.Expr, np.ndarray]) -> Measures:
        """Measure a run in every way. `algebraic` tells, node by node, which unknowns of its system are algebraic."""
        with diverted(ResolutionWarning), np.errstate(all="ignore"):
            ends = self._at_end(solution)
            errors = self._errors(ends)
            error = max(errors.values())
            values = [error, *self._by_kind(solution, ends, algebraic), *self._over_time(solution, error)]
            return dict(zip(self.columns, [*values, *self._digits(ends), *errors.values()], strict=True))

    def _at_end(self, solution: Solution) -> dict[sp.Expr, _Compared]:
        if solution.stopped_by != self.trusted.stopped_by:
            raise SolveError(
                f"the run {_ending(solution)}, but the reference {_ending(self.trusted)}", reason=Reason.STUDY
            )
        return {quantity: self._compared(solution, quantity, solution.t[-1:]) for quantity in self.quantities}

    def _errors(self, ends: Mapping[sp.Expr, _Compared]) -> dict[sp.Expr, float]:
        errors = {quantity: _greatest(end.gaps) / self._scale(quantity) for quantity, end in ends.items()}
        if not all(map(math.isfinite, errors.values())):
            raise SolveError("the error is not finite", reason=Reason.STUDY)
        return errors

    def _by_kind(
        self, solution: Solution, ends: Mapping[sp.Expr, _Compared], algebraic: Mapping[sp.Expr, np.ndarray]
    ) -> list[float | None]:
        """The errors of the differential and of the algebraic unknowns. Each measured scalar brings its speed."""
        t = self._problem.t
        kinds = {t: np.array([False]), **algebraic}  # The time of an event stands in for the unknown that sets it.
        speeds = [scalar.diff(t) for scalar in self._problem.scalars if scalar in ends]
        speeds = [speed for speed in speeds if speed in kinds and self._truth.knows(speed)]
        ends = {**ends, **{speed: self._compared(solution, speed, solution.t[-1:]) for speed in speeds}}
        errors: dict[bool, list[float]] = {False: [], True: []}
        for quantity in ends.keys() & kinds.keys():
            is_algebraic = kinds[quantity][_evenly(kinds[quantity].size, MOST_NODES)]
            for kind, found in errors.items():
                found.extend(ends[quantity].gaps[0, is_algebraic == kind] / self._scale(quantity))
        return [_greatest(found) if found else None for found in errors.values()]

    def _over_time(self, solution: Solution, last_error: float) -> list[float | None]:
        """The greatest error over the steps, and its root mean square in time. The start is not the method's work."""
        quantities = [quantity for quantity in self.quantities if quantity != self._problem.t]
        if not quantities:
            return [None, None]
        times = solution.t[1:][np.isfinite(self._truth.matching(solution.t[1:]))]
        times = times[spread_out(times)]
        each = [np.fmax.reduce(self._compared(solution, q, times).gaps, axis=1) / self._scale(q) for q in quantities]
        errors = np.append(np.fmax.reduce(each)[:-1], last_error)
        times, errors = np.append(solution.t[0], times), np.append(0, errors)
        times, errors = times[~np.isnan(errors)], errors[~np.isnan(errors)]
        return [float(errors.max()), math.sqrt(np.trapezoid(errors**2, times) / np.ptp(times))]

    def _digits(self, ends: Mapping[sp.Expr, _Compared]) -> list[float | None]:
        """Significant correct digits, plain and mixed. A value that should be zero has none, and is left out."""
        plain: list[float] = []
        mixed: list[float] = []
        for quantity, end in ends.items():
            sizes, scale = np.abs(end.true[0]), self._scale(quantity)
            plain.extend((end.gaps[0] / sizes)[sizes > NEGLIGIBLE * scale])
            mixed.extend(end.gaps[0] / (scale + sizes))
        return [-math.log10(max(_greatest(errors), math.ulp(1))) if errors else None for errors in (plain, mixed)]

    def _compared(self, solution: Solution, quantity: sp.Expr, times: np.ndarray) -> _Compared:
        """The last of `times` is the end of the run."""
        true_times, region = self._truth.matching(times), region_index(self._problem, quantity)
        if region is None:
            return _Compared(solution(quantity, t=times)[:, None], self._truth.values(quantity, true_times)[:, None])
        x, found = np.array([solution.profile(quantity, t) for t in times]).swapaxes(0, 1)
        nodes = _evenly(x.shape[1], MOST_NODES)
        x = self._true_positions(solution, region, x[:, nodes], times)
        true = [self._truth.values(quantity, t, row) for t, row in zip(true_times, x, strict=True)]
        return _Compared(found[:, nodes], np.array(true))

    def _true_positions(self, solution: Solution, region: int, x: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Move a run's nodes with the ends of their region, to where those ends should be.

        At equal x, a front's error would count again in the field, and without bound where the layer is thin.
        """
        ends = [
            end for end in (self._problem.regions[region].a, self._problem.regions[region].b) if not end.is_infinite
        ]
        if not ends or not all(map(self._truth.knows, ends)):
            return x
        found = np.array([solution(end, t=times) for end in ends])[:, :, None]
        true = np.array([self._truth.values(end, self._truth.matching(times)) for end in ends])[:, :, None]
        stretch = (true[1] - true[0]) / (found[1] - found[0]) if len(ends) == 2 else 1
        return true[0] + (x - found[0]) * stretch

    def _scale(self, quantity: sp.Expr) -> float:
        if quantity not in self._scales:
            trusted = self.trusted
            is_whole = trusted.settings["t_eval"] is None
            times = np.linspace(trusted.t[0], trusted.t[-1], RANGE_TIMES) if is_whole else trusted.t
            # A speed or a gradient may start from infinity.
            times = times[1:] if quantity.has(sp.Derivative) and times.size > 1 else times
            values = self._compared(trusted, quantity, times).true
            values = np.where(np.isfinite(values), values, math.nan)  # An infinite scale would hide every error.
            size = _greatest(np.abs(values))
            spread = _greatest(values) + _greatest(-values)
            is_speed = any(quantity == scalar.diff(self._problem.t) for scalar in self._problem.scalars)
            scale = size if is_speed or spread <= NEGLIGIBLE * size else spread
            self._scales[quantity] = max(scale, self._noise.get(quantity, 0.0)) or 1.0
        return self._scales[quantity]

    def _column(self, quantity: sp.Expr) -> str:
        is_unknown = quantity in (*self._problem.scalars, *self._problem.fields)
        return f"error_of_{quantity.func if is_unknown else quantity}"


def _evenly(count: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def _greatest(values: np.ndarray | Sequence[float]) -> float:
    """NaN marks a point at which the truth has no value, as where its formula gives 0 / 0."""
    return float(np.fmax.reduce(np.ravel(values)))


def _ending(solution: Solution) -> str:
    cause = f" by {solution.stopped_by}" if solution.status == Status.STOPPED else ""
    return f"{solution.status}{cause} at t = {solution.t[-1]:.6g}"
