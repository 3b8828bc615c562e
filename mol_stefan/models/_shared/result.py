"""What the results of the models share."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from mol_stefan._solution.solution import Solution, to_absolute_accuracy
from mol_stefan._support.text import plot_text

from .model import Model, inputs_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Array = NDArray[np.float64]


class Result:
    def __init__(self, model: Model, solution: Solution, status: str) -> None:
        self._model = model
        self.solution = solution
        self.status = status

    @property
    def stats(self) -> Mapping[str, Any]:
        """The integrator's counts."""
        return self.solution.stats

    @functools.cached_property
    def energy_defect(self) -> float:
        """The mismatch of the model's energy balance over the run, relative to the heat that entered or left."""
        return self._model.energy_balance.defect(self.solution)

    def _scaled_temperature(self, expression: sp.Expr, t: ArrayLike, x: Any = None, **options: Any) -> Any:
        """It counts from the melting point, so in kelvin it keeps its digits even if it has decayed."""
        return to_absolute_accuracy(self.solution)(expression, t, x, **options)

    def _last(self, expression: sp.Expr) -> float:
        return float(self.solution(expression, t=self.solution.t[-1]))

    def _times(self, *fractions: float) -> Array:
        return np.interp(fractions, (0, 1), self.solution.t[[0, -1]])

    def _summary(self, values: Mapping[str, tuple[float, str]]) -> dict[str, Any]:
        model, grid = self._model, self.solution.grid
        values = {**values, "energy_defect": (self.energy_defect, ""), "time_scale": (model.time_scale, "s")}
        inputs = inputs_of(model)
        units = {name: unit for name, (_, unit) in values.items() if unit}
        units |= {name: unit.removeprefix("delta_") for name, unit in model.units.items() if name in inputs}
        return {
            "status": self.status,
            **{name: value for name, (value, _) in values.items()},
            "error_estimate": self.solution.error_estimate,
            "grid": ",".join(map(str, grid)) if isinstance(grid, list | tuple) else grid and str(grid),
            "groups": dict(model.groups),
            "stats": dict(self.stats),
            "inputs": inputs,
            "units": units,
        }


def two_panels(
    title: str,
    time: Array,
    fronts: Mapping[str, Array],
    profiles: Sequence[tuple[float, Array, Array, float]],
    position: str,
    ax: Any = None,
) -> Figure:
    """Fronts against time, beside temperature profiles, each given as (time, x, T, front), all in SI."""
    from mol_stefan._support.figures import add_legend, in_one_unit, in_sequence, key, label_axis, panels_for

    figure, (history, *others) = panels_for(ax, ["fronts", "temperatures"], least=1)
    if ax is None:
        figure.suptitle(plot_text(title))
    for (label, values), style in zip(fronts.items(), ("-", "--"), strict=False):
        history.plot(time, values, style, color="black", label=label)
    for shapes in others:
        labels = in_one_unit([moment for moment, *_ in profiles], "s")
        for (moment, x, T, front), label, colour in zip(profiles, labels, in_sequence(len(profiles)), strict=True):
            shapes.plot(x, T, color=colour, label=f"$t$ = {label}")
            shapes.plot(front, np.interp(front, x, T), "o", color=colour, markersize=4)
            history.plot(moment, front, "o", color=colour, markersize=4, clip_on=False)
        shapes.set_xmargin(0)
        label_axis(shapes.xaxis, position, "m")
        label_axis(shapes.yaxis, "temperature", "K")
        add_legend(shapes, key("front", marker="o"))
    # The axes start at zero, and still widen for curves that are added later.
    history.update_datalim([(0, 0)])
    history.lines[-1].sticky_edges.x[:] = history.lines[-1].sticky_edges.y[:] = [0]
    label_axis(history.xaxis, "time", "s")
    label_axis(history.yaxis, position, "m")
    add_legend(history, *[key("time of a profile", marker="o")] * len(others))
    return figure
