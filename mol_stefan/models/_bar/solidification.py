"""The result of freezing a bar."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mol_stefan._errors import ProblemError
from mol_stefan._problem import at
from mol_stefan._solution.arguments import checked_numbers, checked_times
from mol_stefan.models._shared.result import Array, Result, two_panels
from mol_stefan.models.symbols import bar_T_l, bar_T_s, s
from mol_stefan.models.symbols import t as TIME

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .model import Bar


def temperature_unit(bar: Bar) -> float:
    """The cooling or, under a given flux, the drop that it needs across the solid, K."""
    return bar.cooling or bar.flux * bar.length / bar.material.conductivity_solid


class Solidification(Result):
    """What `Bar.solve` returns.

    Attributes:
        status: ``"solidified"``.
        solution: Dimensionless, in the variables of `models.symbols`. Its time counts from `onset_time`.
    """

    _model: Bar

    def __repr__(self) -> str:
        return f"<Solidification: {self.thickness:.6g} m after {self.time:.6g} s>"

    def _seconds(self, time: Any) -> Any:
        return self._model.onset_time + time * self._model.time_scale

    def _kelvin(self, temperature: Array) -> Array:
        return self._model.material.melting_temperature + temperature_unit(self._model) * temperature

    @property
    def onset_time(self) -> float:
        """When the solid first formed, s."""
        return self._model.onset_time

    @property
    def time(self) -> float:
        """The end of the run, s, counted from when the cooling began."""
        return float(self._seconds(self.solution.t[-1]))

    @property
    def thickness(self) -> float:
        """The solid's last thickness, m."""
        return self._last(s) * self._model.length

    def summary(self) -> dict[str, Any]:
        """The main figures, the groups, the integrator's counts and the inputs, as plain data."""
        return self._summary(
            {"time": (self.time, "s"), "thickness": (self.thickness, "m"), "onset_time": (self.onset_time, "s")}
        )

    def _moments(self, seconds: ArrayLike) -> Array:
        """Turn seconds into the solution's own times."""
        times, start = checked_times(seconds, self.time), self.onset_time
        if (times < start).any():
            raise ProblemError(f"t = {times.min():.6g} s is too early: the solid first forms at {start:.6g} s")
        return np.minimum((times - start) / self._model.time_scale, self.solution.t[-1])

    def table(self, t: ArrayLike | None = None) -> dict[str, Array]:
        """The history of the run in SI, as columns whose names give their units.

        Args:
            t: The times of the rows, s, from when the solid first forms. The default is those of the steps.
        """
        bar, times = self._model, self.solution.t if t is None else self._moments(t).ravel()
        solution = self.solution if t is None else functools.partial(self.solution, t=times)
        return {
            "time [s]": self._seconds(times),
            "thickness [m]": solution(s) * bar.length,
            "front_velocity [m/s]": solution(s.diff(TIME)) * bar.length / bar.time_scale,
            "wall_temperature [K]": self._kelvin(self._scaled_temperature(at(bar_T_s, 0), times)),
            "front_temperature [K]": self._kelvin(self._scaled_temperature(at(bar_T_s, s), times)),
        }

    def temperature(self, t: ArrayLike, x: ArrayLike) -> Any:
        """Return the absolute temperature in whichever phase is there, in the shape of `t` followed by that of `x`.

        Args:
            t: A time or times, s, from when the solid first forms.
            x: A distance or distances from the wall, m.
        """
        times, points = self._moments(t), checked_numbers(x, "x") / self._model.length
        if (points < 0).any():
            raise ProblemError(f"x = {points.min() * self._model.length:.6g} m lies behind the wall")
        solid, liquid = (self._scaled_temperature(field, times, points, outside=np.nan) for field in (bar_T_s, bar_T_l))
        return self._kelvin(np.where(np.isnan(solid), liquid, solid))

    def _profile(self, time: float, reach: float) -> tuple[float, Array, Array, float]:
        solution, length = self.solution, self._model.length
        front = float(solution(s, t=time))
        solid, liquid = np.linspace(0, front, 60), front + (reach - front) * np.linspace(0, 1, 200) ** 2
        temperature = np.hstack(
            [self._scaled_temperature(field, time, x) for field, x in ((bar_T_s, solid), (bar_T_l, liquid))]
        )
        return self._seconds(time), np.hstack([solid, liquid]) * length, self._kelvin(temperature), front * length

    def plot(self, *, ax: Any = None) -> Figure:
        """Return a Matplotlib figure of the solid's thickness against time, and of temperature profiles.

        Args:
            ax: Two Matplotlib Axes to draw on, or one for the first panel alone. By default a figure is made.
        """
        table, reach = self.table(), 3 * self._last(s)
        profiles = [self._profile(time, reach) for time in self._times(0.05, 0.2, 0.5, 1)]
        fronts = {"solid, $s$": table["thickness [m]"]}
        return two_panels(
            f"{self._model.material.name} bar", table["time [s]"], fronts, profiles, "distance from the wall", ax
        )
