"""The result of a body's run, across all its stages."""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from mol_stefan._errors import ProblemError, ResolutionWarning
from mol_stefan._solution import Solution
from mol_stefan._solution.archive import container
from mol_stefan._solution.arguments import checked_times
from mol_stefan._support.files import PathLike, check_writable
from mol_stefan._support.units import to_si
from mol_stefan._support.warning import diverted, warn

from .archive import archived
from .equations import StageEquations
from .layers import Event
from .setup import Setup
from .stages import Stage

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ANGLES = {"slab": 1.0, "cylinder": 2 * math.pi, "sphere": 4 * math.pi}
HEAT_UNITS = {"slab": "J/m^2", "cylinder": "J/m", "sphere": "J"}
_AT_REST, _LAYER_POINTS = 1e-2, 9  # A layer is at rest if so many points vary by under this part of the body's scale.
_AT_WALL = 1e-9  # A position this part of the size outside the body is on its wall.
_TABLE_ROWS = 500
_RANGE_TIMES = 50  # At which the stored heat is looked at for its range.


class BodyHistory:
    """What `Body.solve` returns. Times are seconds, positions metres and temperatures kelvin, unless they have units.

    Attributes:
        status: ``"finished"``; or ``"interrupted"`` or ``"failed"`` on the part of a run that an exception carries.
        events: Each birth and death of a layer, as ``(time, kind, position, phase)``, in the order of time.
        time: The end of the run.
        density: The one density that both phases had, kg/m^3.
    """

    def __init__(self, setup: Setup, stages: Sequence[Stage], events: Sequence[Event], status: str) -> None:
        self._setup, self._stages = setup, tuple(stages)
        self.status, self.time, self.density = str(status), float(stages[-1].solution.t[-1]), setup.density
        self.events = [event for event in events if event.time <= self.time]

    def __repr__(self) -> str:
        return f"<BodyHistory {self.status} at t = {self.time:.6g} s after {len(self.events)} events>"

    @property
    def stages(self) -> tuple[Solution, ...]:
        """The solution of each stage, in SI. Its fields are temperatures above the melting point."""
        return tuple(stage.solution for stage in self._stages)

    @property
    def solution(self) -> Solution:
        """That of the last stage."""
        return self._stages[-1].solution

    @functools.cached_property
    def t(self) -> np.ndarray:
        """The times of all steps."""
        return np.unique(np.concatenate([[0.0], *(solution.t for solution in self.stages)]))

    @functools.cached_property
    def stats(self) -> Mapping[str, int]:
        """The integrator's counts over all stages, and the number of those."""
        return {**sum((Counter(solution.stats) for solution in self.stages), Counter()), "stages": len(self._stages)}

    @property
    def error_estimate(self) -> float:
        """The stages' estimates, added as independent errors: the root of the sum of their squares."""
        return math.hypot(*(solution.error_estimate for solution in self.stages))

    def fronts(self, t: Any = None) -> Any:
        """Return the positions of the fronts, from left to right: an array, or for several times a list of arrays.

        Args:
            t: A time or times. The default is the end.
        """
        times = self._times(t)
        found: list[Any] = [None] * times.size
        for rows, stage, moments in self._by_stage(times):
            for row, edges in zip(rows, self._edges(stage, moments).T, strict=True):
                found[row] = edges[1:-1]
        return found if times.ndim else found[0]

    def liquid_fraction(self, t: Any = None) -> Any:
        """Return the part of the volume that is liquid.

        Args:
            t: A time or times. The default is the end.
        """
        return self._series(t, self._liquid_volume) / self._volumes(np.array([self._setup.inner, self._setup.size]))[0]

    def stored_heat(self, t: Any = None) -> Any:
        """Return the heat gained since t = 0: J for a sphere, J/m for a cylinder and J/m^2 for a slab.

        Args:
            t: A time or times. The default is the end.
        """
        return _ANGLES[self._setup.shape] * (self._series(t, self._enthalpy) - self._series(0, self._enthalpy))

    def temperature(self, t: Any, x: Any) -> Any:
        """Return the absolute temperature, in the shape of `t` followed by that of `x`.

        Args:
            t: A time or times.
            x: A position or positions, from ``inner`` to ``size``.
        """
        setup, times, points = self._setup, self._times(t), _in_si(x, "m", "x")
        if (is_out := ~(np.abs(points - points.clip(setup.inner, setup.size)) <= _AT_WALL * setup.size)).any():
            raise ProblemError(
                f"x = {points[is_out].flat[0]:.9g} m lies outside the body, which reaches from {setup.inner:g} to"
                f" {setup.size:g} m"
            )
        flat, excess = points.ravel().clip(setup.inner, setup.size), np.zeros((times.size, points.size))
        for rows, stage, moments in self._by_stage(times):
            edges = self._edges(stage, moments)[:, :, None]
            for index, field in enumerate(self._equations(stage).fields):
                is_inside = (edges[index] <= flat) & (flat <= edges[index + 1]) & (edges[index] < edges[index + 1])
                if is_inside.any():
                    values = self._excess(stage, field, moments, flat, edges[index : index + 2, :, 0])
                    excess[rows] = np.where(is_inside, values, excess[rows])
        return (setup.material.melting_temperature + excess).reshape(times.shape + points.shape)[()]

    @functools.cached_property
    def energy_defect(self) -> float:
        """The heat gained less that which crossed the walls, relative to the most that entered, left or was held."""
        with diverted(ResolutionWarning):
            crossed = np.array(
                [
                    [stage.solution.integral(self._equations(stage).inflow(side)) for side in (0, 1)]
                    for stage in self._stages
                ]
            )
        held = self._series(np.linspace(0, self.time, _RANGE_TIMES), self._enthalpy)
        scale = max(crossed.clip(min=0).sum(), -crossed.clip(max=0).sum(), np.ptp(held))
        # A body that nothing acts on has only round-off to show, beside the heat that it holds.
        return float(abs(held[-1] - held[0] - crossed.sum()) / (scale if crossed.any() else abs(held[0]) or 1.0))

    def table(self, t: Any = None) -> dict[str, np.ndarray]:
        """Return the history in SI, as columns whose names give their units. An absent front is NaN.

        Args:
            t: The times of the rows. The default is 501 even ones, and those of the events.
        """
        setup, even = self._setup, np.linspace(0, self.time, _TABLE_ROWS + 1)
        times = np.union1d(even, [event.time for event in self.events]) if t is None else self._times(t).ravel()
        walls, fronts = self.temperature(times, [setup.inner, setup.size]), self.fronts(times)
        padded = np.full((max(map(len, fronts), default=0), times.size), math.nan)
        for column, positions in zip(padded.T, fronts, strict=True):
            column[: positions.size] = positions
        return {
            "time [s]": times,
            "liquid_fraction": self.liquid_fraction(times),
            f"stored_heat [{HEAT_UNITS[setup.shape]}]": self.stored_heat(times),
            "left_temperature [K]": walls[:, 0],
            "right_temperature [K]": walls[:, 1],
            **{f"front_{number} [m]": row for number, row in enumerate(padded, 1)},
        }

    def summary(self) -> dict[str, Any]:
        """Return the main figures at the end, the events, the integrator's counts and the inputs, as plain data."""
        units = {"time": "s", "stored_heat": HEAT_UNITS[self._setup.shape], "fronts": "m", "density": "kg/m^3"}
        return {
            "status": self.status,
            "time": self.time,
            "liquid_fraction": float(self.liquid_fraction()),
            "stored_heat": float(self.stored_heat()),
            "fronts": self.fronts().tolist(),
            "density": self.density,
            "energy_defect": self.energy_defect,
            "error_estimate": self.error_estimate,
            "events": [event._asdict() for event in self.events],
            "stats": dict(self.stats),
            "inputs": self._setup.inputs(),
            "units": units | {"size": "m", "inner": "m", "initial": "K"},
        }

    def plot(self, *, ax: Any = None) -> Figure:
        """Draw the map of `plot_map` beside the liquid fraction.

        Args:
            ax: Two Matplotlib axes to draw on. By default a figure is made, outside pyplot.
        """
        from . import plots

        return plots.overview(self, self._setup, self._stages, ax)

    def plot_map(self, *, ax: Any = None) -> Figure:
        """Draw the temperature in colour over depth and time, with the fronts as lines.

        Args:
            ax: The Matplotlib axes to draw on. By default a figure is made, outside pyplot.
        """
        from . import plots

        return plots.depth_map(self, self._setup, self._stages, ax)

    def save(self, path: PathLike) -> None:
        """Write the whole run to an NPZ file, whole or not at all, for `mol_stefan.load`.

        Args:
            path: The file.
        """
        check_writable(path)
        container.write(archived(self._setup, self._stages, self.events, self.status), path)

    def _times(self, t: Any) -> np.ndarray:
        return checked_times(self.time if t is None else _in_si(t, "s", "t"), self.time)

    def _equations(self, stage: Stage) -> StageEquations:
        return self._setup.equations_for(len(stage.solution.problem.regions))

    def _by_stage(self, times: np.ndarray) -> Iterator[tuple[np.ndarray, Stage, np.ndarray]]:
        """Yield each stage that holds some of the times, with their flat indices and the times within it.

        The instant between two stages, and that before a small-time start, count as part of the later one's start.
        """
        ends = [solution.t[-1] for solution in self.stages]
        owners = np.searchsorted(ends, times.ravel())
        for number in np.unique(owners).tolist():
            rows, stage = np.flatnonzero(owners == number), self._stages[number]
            moments = times.ravel()[rows]
            yield rows, stage, np.where(moments > 0, np.maximum(moments, stage.solution.t[0]), 0)

    def _series(self, t: Any, quantity: Callable[[Stage, np.ndarray], np.ndarray]) -> Any:
        times = self._times(t)
        values = np.empty(times.size)
        for rows, stage, moments in self._by_stage(times):
            values[rows] = quantity(stage, moments)
        return values.reshape(times.shape) if times.ndim else float(values[0])

    def _edges(self, stage: Stage, times: np.ndarray) -> np.ndarray:
        """A row over the times for each wall and front."""
        fronts = [stage.solution(front, times) for front in self._equations(stage).fronts]
        inner, size = self._setup.inner, self._setup.size
        return np.array([np.full(times.size, inner), *fronts, np.full(times.size, size)]).clip(inner, size)

    def _volumes(self, edges: np.ndarray) -> np.ndarray:
        dimensions = 1 + list(_ANGLES).index(self._setup.shape)
        return np.diff(edges**dimensions, axis=0) / dimensions

    def _excess(self, stage: Stage, field: sp.Expr, times: np.ndarray, x: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """A stage warns by each layer's own range. In a layer at rest that is noise, and its warning is dropped."""
        doubts: list[Warning] = []
        with diverted(ResolutionWarning, to=doubts.append):
            values = stage.solution(field, times, x, outside=0.0)
        if doubts:
            with diverted(ResolutionWarning):
                spread = max(
                    np.ptp(stage.solution(field, t, np.linspace(a, b, _LAYER_POINTS), outside=0.0))
                    for t, a, b in zip(times, *ends, strict=True)
                )
            if spread > _AT_REST * self._setup.scales(self.time).temperature:
                warn(str(doubts[0]), ResolutionWarning, stacklevel=3)
        return values

    def _liquid_volume(self, stage: Stage, times: np.ndarray) -> np.ndarray:
        return self._volumes(self._edges(stage, times))[int(not stage.is_first_liquid) :: 2].sum(axis=0)

    def _enthalpy(self, stage: Stage, times: np.ndarray) -> np.ndarray:
        """Counted from the solid at its melting point."""
        equations = self._equations(stage)
        with diverted(ResolutionWarning):
            sensible = stage.solution(sp.Add(*map(equations.sensible_heat, range(equations.count))), times)
        return sensible + self._setup.latent_heat * self._liquid_volume(stage, times)


def _in_si(values: Any, unit: str, name: str) -> np.ndarray:
    """Convert one time or position, or an array of them."""
    if hasattr(values, "magnitude") and hasattr(values, "units"):
        return _in_si(values.magnitude, unit, name) * to_si(1 * values.units, unit, name)
    if isinstance(values, list | tuple | range):
        return np.array([_in_si(value, unit, name) for value in values])
    if getattr(values, "ndim", 0) and not hasattr(values, "unit") and np.asarray(values).dtype.kind in "fiu":
        return np.asarray(values, float)
    return np.array(to_si(values, unit, name))
