"""Rank a model's inputs by their effect on a result."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from mol_stefan._errors import ProblemError, ResolutionWarning
from mol_stefan._solution import Solution
from mol_stefan._support.text import plot_text
from mol_stefan._support.units import choose
from mol_stefan._support.warning import warn
from mol_stefan.models import Bar, Body, Particle, SeedCrystal
from mol_stefan.studies._analyses.study import fill
from mol_stefan.studies._core.environment import environment
from mol_stefan.studies._core.table import Row, Table

from .inputs import check_is_model, input_names, inputs_of
from .slopes import Neighbourhood

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESOLVED = 1e-3  # Of the greatest elasticity. A larger error would show in the printed table.

Result = tuple[Callable[[Any], float], str]


def sensitivities(
    model: Any,
    result: str | Callable[[Any], float] | None = None,
    inputs: Iterable[str] | None = None,
    *,
    progress: bool | None = None,
    **solve_options: Any,
) -> Table:
    """Rank the physical inputs of a model by their effect on one result.

    Args:
        model: A `Particle`, `Bar`, `Body` or `SeedCrystal`.
        result: The name of a result, such as ``"melting_time"``, or a function from what the model's ``solve`` returns
            to a number. The default is the model's main result.
        inputs: The names of some inputs, such as ``"radius"`` or ``"latent_heat"``. The default is all that are not
            zero.
        progress: Whether to show a progress bar. By default there is one on a terminal.
        **solve_options: For the model's ``solve``, such as ``until``.

    Returns:
        A row for each input, the most important first: its ``value`` and ``unit``, the ``derivative`` of the result in
        SI, the ``elasticity`` d log(result) / d log(input), and the estimated ``error`` of that.

    Raises:
        ProblemError: If a name is unknown, or the result is zero.
        SolveError: If the model cannot be solved.

    Warns:
        ResolutionWarning: If an elasticity is not resolved, or has no value.
    """
    check_is_model(model)
    return ranked(model, model.solve(**solve_options), result, inputs, progress, solve_options)


def ranked(
    model: Any, solved: Any, result: Any, inputs: Iterable[str] | None, progress: bool | None, options: dict[str, Any]
) -> Table:
    """As `sensitivities`, for a model that is `solved` already."""
    known, results = inputs_of(model), _results(model, solved, options)
    given = [inputs] if isinstance(inputs, str) else inputs
    names = [name for name, each in known.items() if each.value] if given is None else input_names(model, given)
    name = "result" if callable(result) else choose(result or next(iter(results)), results, "result")
    read, unit = (result, "") if callable(result) else results[name]
    value = float(read(solved))
    if not (value and math.isfinite(value)):
        raise ProblemError(f"the {name} of this run is {value:g}, which has no logarithm: choose another result")
    nearby = Neighbourhood(model, solved, options, lambda each: np.array([read(each)], float), np.array([abs(value)]))

    def rows_of(input_name: str) -> list[Row]:
        (slope,), (error,) = nearby.slope(input_name)
        size, own_unit = known[input_name]
        numbers = {"derivative": slope, "elasticity": slope * size / value, "error": abs(error * size / value)}
        row = {"input": input_name, "value": size, "unit": own_unit.removeprefix("delta_")}
        return [row | {column: None if math.isnan(each) else float(each) + 0.0 for column, each in numbers.items()}]

    about = {"study": "sensitivities", "model": repr(model), "result": name, "result_value": value}
    table = Table(about=about | {"result_unit": unit, "interrupted": False, **environment()}, draw=_bars)
    fill(table, names, rows_of, progress).sort(key=lambda row: -abs(row["elasticity"] or 0))
    _warn_of_unresolved(table)
    return table


def _results(model: Any, solved: Any, options: dict[str, Any]) -> dict[str, Result]:
    """How to read each result, and its unit. The main one comes first."""

    def attributes(**units: str) -> dict[str, Result]:
        return {name: (lambda each, name=name: getattr(each, name), unit) for name, unit in units.items()}  # type: ignore[misc]

    if isinstance(model, Particle):
        return attributes(**{"freezing_time" if model.cooling else "melting_time": "s"}, final_radius="m")
    if isinstance(model, Bar):
        main = {"time": "s"} if options.get("until") is None else {"thickness": "m"}
        return attributes(**main, onset_time="s")
    if isinstance(model, SeedCrystal):
        front: dict[str, Result] = {"front": (_last_front, "")}
        time: dict[str, Result] = {"time": (lambda solution: solution.t[-1], "")}
        return front | time if solved.status == "finished" else time | front
    assert isinstance(model, Body)
    results: dict[str, Result] = {
        "liquid_fraction": (lambda history: history.liquid_fraction(), ""),
        "last_event_time": (lambda history: history.events[-1].time if history.events else math.nan, "s"),
        "stored_heat": (lambda history: history.stored_heat(), solved.summary()["units"]["stored_heat"]),
    }
    has_changed = bool(solved.events) and solved.events[-1].time > 0
    main_name = "liquid_fraction" if solved.fronts().size else "last_event_time" if has_changed else "stored_heat"
    return {main_name: results[main_name]} | results


def _last_front(solution: Solution) -> float:
    return solution(SeedCrystal.front, t=solution.t[-1])


def _warn_of_unresolved(table: Table) -> None:
    largest = max((abs(row["elasticity"] or 0) for row in table), default=0)
    if missing := [row["input"] for row in table if row["elasticity"] is None]:
        message = f"there is no sensitivity to {', '.join(missing)}: the model fails, or ends otherwise, on either side"
        warn(message, ResolutionWarning, stacklevel=4)
    if rough := [row["input"] for row in table if (row["error"] or 0) > RESOLVED * largest]:
        message = f"the sensitivity to {', '.join(rough)} is not resolved: see its error in the table"
        warn(message, ResolutionWarning, stacklevel=4)


def _bars(table: Table, ax: Any = None) -> Figure:
    from mol_stefan._support.figures import in_one_unit, in_words, number_text, panels_for

    figure, (axes,) = panels_for(ax, ["elasticities"])
    rows, result = [row for row in table if row["elasticity"] is not None], in_words(table.about["result"])
    values = [row["elasticity"] for row in rows]
    colours = ["tab:red" if value > 0 else "tab:blue" for value in values]
    bars = axes.barh(range(len(rows)), values, color=colours, tick_label=[_label(row["input"]) for row in rows])
    axes.bar_label(bars, [number_text(round(value, 3) + 0.0) for value in values], padding=3, fontsize="small")
    axes.axvline(0, color="black", linewidth=0.8)
    axes.use_sticky_edges = False
    axes.margins(x=0.2, y=0.02)
    axes.yaxis.set_inverted(True)
    axes.set_xlabel(f"d log({result}) / d log(input)")
    if ax is None:
        (value,) = in_one_unit([table.about["result_value"]], table.about["result_unit"])
        figure.suptitle(f"What sets the {result} of {value}")
    return figure


def _label(name: str) -> str:
    from mol_stefan._support.figures import in_words

    quantity, _, phase = name.rpartition("_")
    return plot_text(f"{phase} {quantity}".replace("_", " ")) if phase in ("solid", "liquid") else in_words(name)
