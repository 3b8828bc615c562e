"""`Solution`: what a run returns."""

from __future__ import annotations

import contextlib
import copy
import functools
import math
import pickle
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from mol_stefan._errors import ProblemError, ResolutionWarning
from mol_stefan._problem import Problem
from mol_stefan._problem.trace import expression as checked
from mol_stefan._space.grids import Grid
from mol_stefan._support.files import PathLike, check_writable
from mol_stefan._support.warning import diverted, warn

from . import cautions
from .archive import container, restoring, saving, trees
from .archive.tangents import with_tangents
from .arguments import checked_numbers, checked_times
from .errors import Errors, Faded
from .raw import Raw
from .resolution import TYPICAL, Resolution
from .segments import RunEvaluator
from .sensitivity import access
from .sensitivity.evaluate import at_end, at_times
from .sensitivity.tangent import Tangent
from .state import state_at
from .status import Status
from .time_integral import over_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mol_stefan._run.integration import Integration


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The result of `solve`. Call it to evaluate any expression of the unknowns.

    Attributes:
        problem: With the parameter values that were used.
        t: The times of the steps, or those of ``t_eval``. The last entry is where the run ended.
        status: ``"finished"`` at the time asked for, ``"stopped"`` by a relation, ``"closed"`` because a region closed
            up, or ``"failed"`` on the part of a run that a `SolveError` carries.
        stopped_by: The relation that was met, or the region that closed.
        stats: The counts of ``steps``, ``residuals`` and ``jacobians``, and of ``rejected`` steps and
            ``factorisations`` where the integrator gives them, for the run returned. ``runs`` counts all runs that were
            made to reach and check it, and ``total_steps`` and so on add up their work.
        error_estimate: The sum of `errors`, relative to the range of each unknown, and never less than ``rtol`` allows.
        errors: The parts ``.space``, ``.time`` and ``.start``; None where one was not measured.
        settings: The integrator's name, the tolerances and the other options of the run.
    """

    problem: Problem
    t: np.ndarray
    status: Status
    stopped_by: Any
    stats: Mapping[str, int]
    error_estimate: float
    settings: Mapping[str, Any]
    _grids: tuple[Grid, ...]
    _make_evaluator: Callable[[], RunEvaluator]
    _segments: tuple[Integration, ...] = ()
    _versions: Mapping[str, str] | None = None
    errors: Errors = Errors()
    _faded: tuple[Faded, ...] = ()
    _tangents: Mapping[sp.Symbol, Tangent] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Solution {self.status} at t = {self.t[-1]:.9g} after {self.stats['steps']} steps>"

    @property
    def grid(self) -> Grid | tuple[Grid, ...]:
        """The grid that was used, or one for each region if they differ. It can be passed to `solve` again."""
        return self._grids[0] if len(set(self._grids)) == 1 else self._grids

    @property
    def versions(self) -> dict[str, str]:
        """The versions of mol-stefan, Python and the numerical libraries where the run was made."""
        return dict(self._versions or saving.installed_versions())

    @functools.cached_property
    def raw(self) -> Raw:
        """The times ``.t`` and states ``.y`` and ``.yp`` as the integrator reported them, and their ``.system``.

        With ``t_eval`` these are only the steps that were kept, at their own times. A solution that was loaded or
        unpickled has none, and raises `ProblemError`.
        """
        if not self._segments:
            raise ProblemError("a loaded or unpickled solution does not hold the integrator's own states: solve again")
        evaluator = self._evaluator.as_integrated()
        return Raw(self._segments, self._grids, replace(self, _make_evaluator=lambda: evaluator))

    @functools.cached_property
    def _evaluator(self) -> RunEvaluator:
        return self._make_evaluator()

    @functools.cached_property
    def _resolution(self) -> Resolution:
        return Resolution(self._evaluator, cautions.limit_for(self.settings.get("accuracy"), self.error_estimate))

    def _check(self, expressions: Iterable[sp.Expr], times: np.ndarray, x: np.ndarray | None = None) -> None:
        """Warn the caller of a public method if values are less accurate than the solution claims."""
        with np.errstate(all="ignore"):
            complaints = [
                cautions.before_start(self._evaluator, times),
                cautions.unresolved(self._resolution.worst(expressions, times, x), self.problem.t0),
            ]
        for complaint in filter(None, complaints):
            warn(complaint, ResolutionWarning, stacklevel=3)

    def _judged(self, t: ArrayLike | None, times: np.ndarray) -> np.ndarray:
        """Return the times to check, of those asked for. The list of all steps is checked at typical ones.

        Steps crowd into the first instants after a jump, which no grid resolves, and which that list does not ask for
        in particular.
        """
        is_every_step = t is None or (times.size == self.t.size and np.array_equal(np.ravel(t), self.t))
        if is_every_step and self.settings["t_eval"] is None:
            return times[times.searchsorted(TYPICAL * times[-1])]
        return times

    def _elapsed(self, t: ArrayLike) -> np.ndarray:
        """Check times, and count them from the problem's own start. The last keeps the digits that `t` has lost."""
        times, last = checked_times(t, self.t[-1], self.problem.t0), self._evaluator.end
        return np.where(times < self.t[-1], np.minimum(times - self.problem.t0, last), last)

    def __call__(
        self,
        expression: sp.Expr,
        t: ArrayLike | None = None,
        x: ArrayLike | None = None,
        *,
        outside: float | None = None,
    ) -> Any:
        """Evaluate an expression.

        Args:
            expression: It may hold fields, scalars, their derivatives, parameters, the coordinate, time, ``at(...)``
                and ``sympy.Integral(f, (x, a, b))`` over all or part of a region.
            t: Times from the problem's ``t0`` to the end of the run. The default is `t`.
            x: Positions, if the expression depends on position.
            outside: The value for positions outside the fields' region. By default they are an error.

        Returns:
            A number, or an array with the shape of `t` followed by that of `x`.

        Raises:
            ProblemError: If an integral in the expression diverges.

        Warns:
            ResolutionWarning: If the grid holds a value, slope or rate that the expression needs to less than ten times
                the accuracy, as just after a jump.
        """
        written, evaluator = checked(expression, "the expression"), self._evaluator
        given = self._elapsed(self.t if t is None else t)
        times, points = given.ravel(), None if x is None else checked_numbers(x, "x")

        def evaluate(moments: np.ndarray, outside: float | None) -> np.ndarray:
            if points is None:
                return evaluator.in_time(written, moments)
            return evaluator.in_space(written, moments, points.ravel(), outside)

        def at_peak(peak_time: float) -> np.ndarray:
            kept = self._elapsed(self.t)
            nearest = np.abs(kept - peak_time).argmin()
            there = evaluate(kept[[nearest]], math.nan)
            is_outside = evaluator.formula(written).region is not None and np.isnan(there).all()
            return _profile(evaluator, written, kept[nearest])[1] if is_outside else there

        judged = slice(-1 if t is None else None, None)  # A whole history shows each decay beside its peak.
        with np.errstate(all="ignore"):
            values = evaluate(times, outside)
            faded = cautions.after_decay(self._faded, written, times[judged], values[judged], at_peak, self.problem.t0)
        self._check([written], self._judged(t, times), None if points is None else points.ravel())
        if faded:
            warn(faded, ResolutionWarning, stacklevel=2)
        values = values.reshape(given.shape + (() if points is None else points.shape))
        return values if values.ndim else float(values)

    def sensitivity(
        self,
        expression: sp.Expr,
        p: sp.Symbol | str,
        t: ArrayLike | None = None,
        x: ArrayLike | None = None,
        *,
        outside: float | None = None,
    ) -> Any:
        """Return the derivative of an expression with respect to a parameter.

        Args:
            expression: Anything that the solution can evaluate.
            p: One of the `sensitivities` that `solve` was given, or its name.
            t: Times, which are held fixed. Without them this is the total derivative at the end of the run, which the
                parameter may move: for the symbol of time itself, that of the stopping time.
            x: Positions, which are held fixed, if the expression depends on position.
            outside: The value for positions outside the fields' region. By default they are an error.

        Returns:
            A float, or an array of the shape of `t` followed by that of `x`.

        Raises:
            ProblemError: If `solve` was not asked for this parameter, or the expression cannot be evaluated there.

        Warns:
            ResolutionWarning: If the estimated error is over 1e-5, or the expression itself is not resolved there.
        """
        tangent = access.tangent_for(self._tangents, self.problem, p)
        written, points = checked(expression, "the expression"), None if x is None else checked_numbers(x, "x").ravel()
        moments, times = (self.t[-1], None) if t is None else (t, self._elapsed(t).ravel())
        values = np.asarray(self(written, moments, x, outside=None if outside is None else math.nan))
        with np.errstate(all="ignore"):
            slopes = at_end(tangent, written, points) if times is None else at_times(tangent, written, times, points)
        if complaint := access.complaint_of(tangent, times):
            warn(complaint, ResolutionWarning, stacklevel=2)
        slopes = np.where(np.isnan(values), math.nan if outside is None else outside, slopes.reshape(values.shape))
        return slopes if slopes.ndim else float(slopes)

    @property
    def sensitivity_errors(self) -> dict[sp.Symbol, float]:
        """The estimated error of the sensitivity to each parameter, relative to its greatest size in the run."""
        return {parameter: tangent.error for parameter, tangent in self._tangents.items()}

    def profile(self, expression: sp.Expr, t: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the positions of the nodes at one time, and the values there of an expression of one region's fields.

        A node at infinity is left out.

        Args:
            expression: An expression of the fields of one region.
            t: The time.
        """
        written, times, evaluator = checked(expression, "the expression"), self._elapsed(t), self._evaluator
        if evaluator.formula(written).region is None or times.ndim:
            raise ProblemError("a profile needs an expression that holds a field, and a single time")
        with np.errstate(all="ignore"):
            profile = _profile(evaluator, written, float(times))
        self._check([written], times.ravel())
        return profile

    def state(self, t: float | None = None) -> dict[sp.Expr, Any]:
        """Return the unknowns at one time, as ``initial`` takes them, so that another problem can go on from there.

        Args:
            t: The time, by default the end of the run. The next problem takes it as its ``t0``.

        Returns:
            A number for each scalar, and for each field a function of position that keeps all its digits. It also has
            the rate of an unknown of second order in time, and a speed whose law may have several roots.
        """
        elapsed = self._elapsed(self.t[-1] if t is None else t)
        if elapsed.ndim:
            raise ProblemError("a state is taken at a single time")
        with np.errstate(all="ignore"):
            state = state_at(self._evaluator.at(float(elapsed)), float(elapsed))
        self._check(state, elapsed.ravel())
        return state

    def integral(self, expression: sp.Expr) -> float:
        """Integrate an expression over time, from the problem's ``t0`` to the end of the run.

        Args:
            expression: A function of time alone, such as ``at(T.diff(x), 0)``.

        Raises:
            ProblemError: If the integral diverges, or the run kept only the steps at ``t_eval``.
        """
        with np.errstate(all="ignore"):
            return over_time(self._evaluator, self._resolution, checked(expression, "the expression"))

    def plot_fronts(self, expressions: Any = None, *, ax: Any = None) -> Figure:
        """Draw the moving ends against time.

        Args:
            expressions: Any functions of time to draw instead. If no end moves, the default is the scalars.
            ax: Matplotlib axes to draw on. By default a figure is made, outside pyplot.

        Returns:
            The Matplotlib figure.
        """
        from .plots import drawing

        with diverted(ResolutionWarning):
            return drawing.fronts(self, expressions, ax)

    def plot_profiles(
        self, expressions: Any = None, t: ArrayLike | None = None, *, xlim: Any = None, ax: Any = None
    ) -> Figure:
        """Draw fields against position, with a dot at each moving end.

        Args:
            expressions: What to draw in one panel. By default all fields are drawn, and those that continue each other,
                such as ``T_s`` and ``T_l``, share a panel.
            t: The times to draw. The default is five times over the run.
            xlim: The stretch to show, as a pair. By default an infinite region is cut off where its fields level out.
            ax: Matplotlib axes to draw on. By default a figure is made, outside pyplot. With several panels, a list.

        Returns:
            The Matplotlib figure.
        """
        from .plots import drawing

        with diverted(ResolutionWarning) if t is None else contextlib.nullcontext():
            return drawing.profiles(to_absolute_accuracy(self), expressions, t, xlim, ax)

    def plot_map(self, expressions: Any = None, *, xlim: Any = None, ax: Any = None) -> Figure:
        """Draw fields in colour over position and time, with the moving ends as lines.

        Args:
            expressions: What to draw in one panel, with at most one expression in each region. By default all fields
                are drawn.
            xlim: The stretch to show, as a pair. By default an infinite region is cut off where its fields level out.
            ax: Matplotlib axes to draw on. By default a figure is made, outside pyplot. With several panels, a list.

        Returns:
            The Matplotlib figure.
        """
        from .plots import drawing

        with diverted(ResolutionWarning):
            return drawing.x_t_map(self, expressions, xlim, ax)

    def save(self, path: PathLike) -> None:
        """Write an NPZ file, whole or not at all, for `mol_stefan.load`. Python callables are left out of it.

        Args:
            path: The file to write.
        """
        check_writable(path)
        container.write(self._contents()[0], path)

    def __getstate__(self) -> tuple[container.Archive, dict[int, Any]]:
        contents, functions = self._contents()
        return contents, {number: function for number, function in functions.items() if _can_pickle(function)}

    def __copy__(self) -> Solution:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def __deepcopy__(self, memo: dict[int, Any]) -> Solution:
        other = object.__new__(type(self))
        other.__setstate__(copy.deepcopy(self._contents(), memo))
        return other

    def _contents(self) -> tuple[container.Archive, dict[int, Any]]:
        """What a file would hold, and the callables by their numbers in it."""
        writer = trees.Writer()
        contents = with_tangents(saving.archived(self, self._evaluator, self._faded, writer), self._tangents.values())
        return contents, {number: table._imp_ for number, table in enumerate(writer.tables)}

    def __setstate__(self, state: tuple[container.Archive, dict[int, Any]]) -> None:
        vars(self).update(restoring.restored(state[0], trees.Reader(state[1])))


def to_absolute_accuracy(solution: Solution) -> Solution:
    """Return a solution that does not warn of the digits lost in a decay.

    It is for values that are plotted beside their peak, or added to a larger one, as to a melting temperature.
    """
    return replace(solution, _faded=(), _make_evaluator=lambda: solution._evaluator) if solution._faded else solution


def _profile(run: RunEvaluator, written: sp.Expr, t: float) -> tuple[np.ndarray, np.ndarray]:
    segment = run.at(t)
    x = segment.finite_nodes(run.formula(written).region or 0, t)
    return x, segment.in_space(written, np.array([t]), x, math.nan)[0]


def _can_pickle(function: Callable[..., Any]) -> bool:
    """A lambda cannot be pickled, and is left out as it is from a file."""
    with contextlib.suppress(pickle.PicklingError, AttributeError, TypeError):
        return bool(pickle.dumps(function))
    return False
