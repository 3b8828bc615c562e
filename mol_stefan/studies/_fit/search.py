"""Minimise the weighted residuals with SciPy's `least_squares`, and check that the point reached is a minimum."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from mol_stefan._errors import ProblemError, Reason, SolveError
from mol_stefan._solve.accuracy.plans import DEFAULT_ACCURACY
from mol_stefan._support.warning import diverted

from .subject import Jacobian, Subject
from .uncertainty import Linearised

TOLERANCE = 1e-9  # For the sum of squares and the step. The solver's noise is reached before it.
# By how much one more Gauss-Newton step may promise to lower chi-squared: it is then under this many standard errors
# squared. The search goes on to the first, and a point that meets the second is a minimum.
SETTLED, CONVERGED = 1e-7, 1e-2
SOLVER_NOISE = 1e-8  # Of a series' size: about how much the error of a solution changes with its parameters.
SAME_WEIGHTS, MOST_WEIGHINGS = 1e-3, 20


class Point(NamedTuple):
    """Values of the parameters, what solving gave and warned of, and the predictions less the measurements."""

    values: np.ndarray
    solved: Any
    warned: list[Warning]
    misfit: np.ndarray


class Outcome(NamedTuple):
    """`failure` says why `point` is not a minimum. `on_bound` marks the parameters that a bound holds back."""

    point: Point
    sigma: np.ndarray
    linear: Linearised | None
    on_bound: np.ndarray
    failure: str


class Search:
    """One fit. `report` is told of each trial's sum of squares, or of infinity if it failed."""

    def __init__(
        self, subject: Subject, bounds: tuple[np.ndarray, np.ndarray], most_trials: int, report: Callable[[float], None]
    ) -> None:
        self._subject, self._bounds, self._most_trials, self._report = subject, bounds, most_trials, report
        series = subject.series
        self._measured = np.concatenate([each.values for each in series])
        # The series of one quantity share its size and, where none is given, its standard deviation.
        owners = np.repeat([f"{each.name} {each.sigma is None}" for each in series], [each.t.size for each in series])
        self._sizes = np.empty(owners.size)
        for rows in (owners == owner for owner in set(owners)):
            self._sizes[rows] = np.ptp(self._measured[rows]) or np.abs(self._measured[rows]).max() or 1.0
        self._sigma = np.concatenate([each.t * math.nan if each.sigma is None else each.sigma for each in series])
        self.estimated = [owners == owner for owner in dict.fromkeys(owners[np.isnan(self._sigma)])]
        self._sigma = np.where(np.isnan(self._sigma), self._sizes, self._sigma)
        self.trials = self.failed_trials = 0
        self._last_failure = ""

    def minimise(self, guess: np.ndarray) -> Outcome:
        """Estimated standard deviations are weights too, so the search is repeated until their ratios stay."""
        self._guess = guess
        try:
            self._best = self._latest = self._point(guess)
            self._jacobian_at: tuple[Point, Jacobian] | None = None
            self._scales = self._first_scales()
        except SolveError as error:
            raise SolveError(f"the fit cannot start from its guess: {error}", error.solution, error.reason) from None
        try:
            for _ in range(MOST_WEIGHINGS):
                self._descend()
                before, self._sigma = self._sigma, self._estimated_sigma()
                if np.ptp(np.log(self._sigma / before)) < SAME_WEIGHTS or self.trials >= self._most_trials:
                    break
            linear = self._linearised()
        except (ProblemError, SolveError, KeyboardInterrupt) as error:
            cause = "it was interrupted" if isinstance(error, KeyboardInterrupt) else f"it has no derivatives: {error}"
            return Outcome(self._best, self._sigma, None, np.zeros(guess.size, bool), cause)
        gain, on_bound = self._next_step(linear)
        is_minimum = gain <= CONVERGED + self._noise(DEFAULT_ACCURACY)
        return Outcome(self._best, self._sigma, linear, on_bound, "" if is_minimum else self._why_stuck())

    def _first_scales(self) -> np.ndarray:
        """A guess is its own scale. For one of zero, that is what would change a prediction by its whole size."""
        responses = np.abs(self._best_jacobian().values / self._sizes[:, None]).max(axis=0)
        return np.where(self._guess == 0, 1 / np.where(responses > 0, responses, 1.0), np.abs(self._guess))

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        """The guess becomes 1, since `least_squares` takes its first trust region and its tolerances from that."""
        return 1 + (values - self._guess) / self._scales

    def _descend(self) -> None:
        lower, upper = map(self._scaled, self._bounds)
        if self._is_settled() or self.trials >= self._most_trials:
            return

        def stop_if_done(_: np.ndarray) -> None:
            if self._is_settled():
                raise StopIteration

        optimize.least_squares(
            self._residuals,
            np.clip(self._scaled(self._best.values), lower, upper),
            self._jacobian,
            (lower, upper),
            x_scale="jac",
            ftol=None,
            xtol=TOLERANCE,
            gtol=None,
            max_nfev=1 + self._most_trials - self.trials,
            callback=stop_if_done,
        )

    def _point(self, values: np.ndarray) -> Point:
        self.trials += 1
        warned: list[Warning] = []
        with diverted(UserWarning, to=warned.append):
            solved = self._subject.solve(values)
            misfit = self._subject.predictions(solved) - self._measured
        if not np.isfinite(misfit).all():
            raise SolveError("a measured quantity has no finite value there", reason=Reason.STUDY)
        return Point(values, solved, warned, misfit)

    def _residuals(self, scaled: np.ndarray) -> np.ndarray:
        """From residuals that are not finite, `least_squares` steps back. The zeros are for `regularised`."""
        try:
            is_known = np.array_equal(scaled, self._scaled(self._best.values))
            values = np.clip(self._guess + (scaled - 1) * self._scales, *self._bounds)
            self._latest = self._best if is_known else self._point(values)
        except (ProblemError, SolveError) as error:
            self.failed_trials, self._last_failure = self.failed_trials + 1, str(error)
            self._report(math.inf)
            return np.full(self._sigma.size + scaled.size, math.inf)
        residuals = self._latest.misfit / self._sigma
        self._report(float(residuals @ residuals))
        return np.append(residuals, np.zeros(scaled.size))

    def _jacobian(self, _: np.ndarray) -> np.ndarray:
        """`least_squares` asks for it only at a trial that it has just accepted."""
        self._best = self._latest
        linear = self._linearised()
        return linear.regularised * linear.lengths * self._scales

    def _linearised(self) -> Linearised:
        return Linearised(self._best_jacobian(), self._sigma)

    def _best_jacobian(self) -> Jacobian:
        point = self._best
        if self._jacobian_at is None or self._jacobian_at[0] is not point:
            with diverted(UserWarning):
                values, errors = self._subject.jacobian(point.values, point.solved, self._sizes)
            if not np.isfinite(values).all():
                raise SolveError("the derivative of a measured quantity is not finite", reason=Reason.STUDY)
            # The whole of a parameter's value must change more than the solver's noise, for it to have any effect.
            magnitudes = np.where(self._guess == 0, math.inf, np.abs([self._guess, point.values]).max(axis=0))
            self._jacobian_at = point, Jacobian(values, errors + SOLVER_NOISE * self._sizes[:, None] / magnitudes)
        return self._jacobian_at[1]

    def _estimated_sigma(self) -> np.ndarray:
        """Each series loses the degrees of freedom that it has spent on the parameters."""
        sigma, leverages = self._sigma.copy(), self._linearised().leverages
        for rows in self.estimated:
            scatter = math.sqrt((self._best.misfit[rows] ** 2).sum() / (1 - leverages[rows]).sum())
            sigma[rows] = np.maximum(scatter, SOLVER_NOISE * self._sizes[rows])
        return sigma

    def _next_step(self, linear: Linearised) -> tuple[float, np.ndarray]:
        """Return the fall in chi-squared that a Gauss-Newton step within the bounds promises, and which it meets."""
        residuals = np.append(self._best.misfit / self._sigma, np.zeros(linear.lengths.size))
        room = tuple((bound - self._best.values) * linear.lengths for bound in self._bounds)
        step = optimize.lsq_linear(linear.regularised, -residuals, room, method="bvls")
        change = linear.regularised @ step.x
        return float(-change @ (2 * residuals + change)), step.active_mask != 0

    def _noise(self, accuracy: float) -> float:
        """Return the chi-squared of errors of this part of each series' size."""
        return float(((accuracy * self._sizes / self._sigma) ** 2).sum())

    def _is_settled(self) -> bool:
        """Weights that are still guesses may be far too small, so go by the scatter where that is less."""
        scatter = min(float(np.mean((self._best.misfit / self._sigma) ** 2)), 1.0)
        return self._next_step(self._linearised())[0] <= SETTLED * scatter + self._noise(SOLVER_NOISE)

    def _why_stuck(self) -> str:
        if self.trials >= self._most_trials:
            return f"it reached its limit of {self._most_trials} trials (max_trials)"
        if self._last_failure:
            return f"better values seem to lie where the solve fails: {self._last_failure}"
        return "no step lowers the residuals as their derivatives promise"
