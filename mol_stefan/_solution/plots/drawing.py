"""Fronts, profiles and maps of any solution."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from mol_stefan._errors import ProblemError
from mol_stefan._solution.arguments import checked_times
from mol_stefan._support.figures import DASHES, add_legend, in_one_unit, in_sequence, key, math_label, panels_for

from .sampling import dense_moments, listed, mesh, moments, moving_ends, panels, region_of, window

if TYPE_CHECKING:
    from mol_stefan._solution.solution import Solution

_MOST_TIMES_IN_LEGEND = 12


def fronts(solution: Solution, expressions: Any, ax: Any) -> Figure:
    problem = solution.problem
    curves = moving_ends(problem.regions, problem.t) or problem.scalars if expressions is None else listed(expressions)
    if not curves:
        raise ProblemError("the problem has no moving end and no scalar: give an expression, such as at(T, 0)")
    times = dense_moments(solution, 200)
    values = [solution(curve, times) for curve in curves]
    figure, (axes,) = _axes(ax, [curves])
    for curve, row in zip(curves, values, strict=True):
        axes.plot(times, row, "-" if solution.settings["t_eval"] is None else "o-", label=math_label([curve]))
    axes.set(xlabel=math_label([problem.t]), ylabel=math_label(curves))
    keys = [key("kept time", marker="o")] * (solution.settings["t_eval"] is not None)
    if len(curves) > 1 or keys:
        add_legend(axes, *keys)
    return _marked(figure, [axes], solution)


def profiles(solution: Solution, expressions: Any, t: Any, xlim: Any, ax: Any) -> Figure:
    times = moments(solution, 6)[-5:] if t is None else checked_times(t, solution.t[-1], solution.problem.t0).ravel()
    if not times.size:
        raise ProblemError("t is empty: give the times of the profiles")
    groups = panels(solution, expressions)
    figure, all_axes = _axes(ax, groups)
    time_name, has_few_times = math_label([solution.problem.t]), times.size <= _MOST_TIMES_IN_LEGEND
    labels = [f"{time_name} = {time}" for time in in_one_unit(times)]
    shades = ScalarMappable(Normalize(times.min(), times.max()), ListedColormap(in_sequence(256)))
    colours = in_sequence(times.size) if has_few_times else shades.to_rgba(times)
    for group, axes in zip(groups, all_axes, strict=True):
        keys, has_dots = [], False
        limits, regions = window(solution, group, times, xlim), [region_of(solution, each) for each in group]
        for number, (expression, region) in enumerate(zip(group, regions, strict=True)):
            dashes = DASHES[regions[:number].count(region) % len(DASHES)]
            x, values = mesh(solution, expression, times, limits)
            dots = [-side for side, end in enumerate((region.a, region.b)) if end.has(solution.problem.t)]
            for row, colour in enumerate(colours):
                label = labels[row] if has_few_times and not number else None
                shown = [dot % x.shape[1] for dot in dots if xlim is None or x[row, dot] not in limits]
                style = "o" + dashes if shown else dashes
                axes.plot(x[row], values[row], style, color=colour, label=label, markevery=shown, markersize=4)
                has_dots |= bool(shown)
            if regions.count(region) > 1:
                keys.append(key(math_label([expression]), linestyle=dashes))
        axes.set(xlabel=math_label([regions[0].x]), ylabel=math_label(group), xlim=None if xlim is None else limits)
        add_legend(axes, *keys, *[key("moving end", marker="o")] * has_dots)
        if not has_few_times:
            axes.figure.colorbar(shades, ax=axes, label=time_name)
    return _marked(figure, all_axes, solution)


def x_t_map(solution: Solution, expressions: Any, xlim: Any, ax: Any) -> Figure:
    times, groups = dense_moments(solution, 100), panels(solution, expressions)
    if times.size < 2:
        raise ProblemError("a map needs more than one time: solve without t_eval, or with more times in it")
    figure, all_axes = _axes(ax, groups)
    for group, axes in zip(groups, all_axes, strict=True):
        limits, regions = window(solution, group, times, xlim), [region_of(solution, each) for each in group]
        if len(set(regions)) < len(regions):
            raise ProblemError("a map shows one expression in each region: draw the others in maps of their own")
        meshes = [mesh(solution, expression, times, limits) for expression in group]
        # A singular start, such as the flux after a jump, must not take up the whole range of colours.
        is_late = times >= min(times[0] + 1e-3 * np.ptp(times), times[-2])
        scale = Normalize()
        scale.autoscale(np.ma.masked_invalid(np.hstack([values[is_late] for _, values in meshes])))
        for x, values in meshes:
            t = np.broadcast_to(times[:, None], x.shape)
            colours = axes.pcolormesh(x, t, values, norm=scale, shading="gouraud", rasterized=True)
        outline = [withStroke(linewidth=3, foreground="white")]
        for number, end in enumerate(moving_ends(regions, solution.problem.t)):
            style: dict[str, Any] = {
                "color": "black",
                "linestyle": DASHES[number % len(DASHES)],
                "path_effects": outline,
            }
            axes.plot(solution(end, times), times, linewidth=1.2, label=f"moving end, {math_label([end])}", **style)
        add_legend(axes, loc="lower right")
        axes.figure.colorbar(colours, ax=axes, label=math_label(group))
        axes.set(
            xlabel=math_label([regions[0].x]),
            ylabel=math_label([solution.problem.t]),
            xlim=limits,
            ylim=(solution.problem.t0, times[-1]),
        )
    return _marked(figure, all_axes, solution)


def _axes(given: Any, groups: Sequence[Sequence[sp.Expr]]) -> tuple[Figure, list[Axes]]:
    return panels_for(given, [", ".join(map(str, group)) for group in groups])


def _marked(figure: Figure, all_axes: Sequence[Axes], solution: Solution) -> Figure:
    for axes in all_axes:
        if solution.status == "failed":
            axes.set_title("part of a run that failed", color="red")
    return figure
