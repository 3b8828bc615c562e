"""From a solution to an archive. docs/formats.md says what each entry means."""

from __future__ import annotations

import contextlib
import math
import platform
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from mol_stefan import __version__
from mol_stefan._errors import ProblemError
from mol_stefan._problem import Problem, Region, structure_of
from mol_stefan._problem.jets import Jet
from mol_stefan._solution.errors import Faded
from mol_stefan._solution.evaluate import Evaluator
from mol_stefan._solution.history import DEGREE
from mol_stefan._solution.segments import RunEvaluator
from mol_stefan._space import polynomials

from . import container
from .placement import grid_entries, placement_entries
from .trees import Writer

if TYPE_CHECKING:
    from mol_stefan._solution.solution import Solution

_LIBRARIES = ("numpy", "scipy", "sympy", "symengine", "scikit-sundae", "solve_dae", "assimulo", "assimulo-testing")


def installed_versions() -> dict[str, str]:
    from importlib import metadata

    versions = {"mol-stefan": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return versions


def archived(solution: Solution, run: RunEvaluator, faded: Sequence[Faded], tree: Writer) -> container.Archive:
    problem, cause = solution.problem, solution.stopped_by
    until = [tree(goal) if isinstance(goal, sp.Basic) else goal for goal in solution.settings["until"]]
    grids = solution.grid if isinstance(solution.grid, tuple) else (solution.grid,) * len(problem.regions)
    unknowns = [jet.unknown for jet in run.first.columns if not jet.dt]
    own = [unknown for unknown in unknowns if unknown not in structure_of(problem).symbols.added]
    unknowns = own + (added := [unknown for unknown in unknowns if unknown not in own])
    header: dict[str, Any] = {
        "versions": solution.versions,
        "settings": {**solution.settings, "until": until},
        "status": str(solution.status),
        "stopped_by": problem.regions.index(cause)
        if isinstance(cause, Region)
        else None
        if cause is None
        else tree(cause),
        "stats": {name: int(count) for name, count in solution.stats.items()},
        "problem": _problem(problem, tree),
        "grids": grid_entries(grids),
        "segments": [placement_entries(segment.grids, segment.maps) for segment in run],
        "faded": [[unknowns.index(each.unknown), each.peak_time, each.spans] for each in faded],
        "unknowns": [*map(tree, own)],
        **({"added": [*map(tree, added)]} if added else {}),
    }
    tables, points = tables_of(tree)
    arrays = {
        **points,
        "t": solution.t,
        "error_estimate": solution.error_estimate,
        "errors": [math.nan if error is None else error for error in solution.errors],
        **_histories(run, unknowns),
    }
    return container.Archive(header | tables, {name: np.asarray(values, float) for name, values in arrays.items()})


def tables_of(tree: Writer) -> container.Archive:
    """Return the entries for the tabulated functions in the expressions that have been written so far."""
    tables = [(function.given_name, function.interpolant) for function in tree.tabulated]
    return container.Archive(
        {"tabulated": [[name, table.kind, table.outside] for name, table in tables]},
        {f"tabulated_{number}": np.array([table.xs, table.ys]) for number, (_, table) in enumerate(tables)},
    )


def _problem(problem: Problem, tree: Writer) -> dict[str, Any]:
    regions = [
        {name: tree(getattr(region, name)) for name in ("x", "a", "b")}
        | {name: [*map(tree, getattr(region, name))] for name in ("equations", "left", "right")}
        for region in problem.regions
    ]
    return {
        "t": tree(problem.t),
        "t0": problem.t0,
        "regions": regions,
        "conditions": [*map(tree, problem.conditions)],
        "initial": [[tree(unknown), tree(value)] for unknown, value in problem.initial.items()],
        "parameters": [[tree(symbol), value] for symbol, value in problem.parameters.items()],
    }


def _histories(run: RunEvaluator, unknowns: list[sp.Expr]) -> dict[str, Any]:
    size = 8.0 * sum(math.prod(_shape(segment)) for segment in run)
    if size > 0.95 * container.LARGEST:
        raise ProblemError(
            f"the solution would take {size / 1e9:.1f} GB, and the limit is {container.LARGEST / 1e9:g} GB: solve"
            " with t_eval to keep fewer times"
        )
    arrays: dict[str, Any] = {}
    for number, unknown in enumerate(unknowns):
        own, history = run.first.columns[Jet(unknown)], run.first.history
        parts = {
            "reference": run.first.references[unknown],
            "origin": history.origin[own],
            "power": history.powers[own[0]],
        }
        arrays |= {f"{part}_{number}": values for part, values in parts.items()}
    for number, segment in enumerate(run):
        arrays |= {segment_prefix(number) + name: values for name, values in _steps(segment, unknowns).items()}
    return arrays


def segment_prefix(number: int) -> str:
    """The first segment has none, as earlier versions of the format hold just that one."""
    return f"segment_{number}_" if number else ""


def _shape(segment: Evaluator) -> tuple[int, int, int]:
    return len(segment.history.spans), DEGREE + 1, sum(map(len, segment.columns.values()))


def _steps(segment: Evaluator, unknowns: list[sp.Expr]) -> dict[str, Any]:
    history, columns, points = segment.history, segment.columns, np.empty(_shape(segment))
    with np.errstate(all="ignore"):
        for step, k in np.ndindex(points.shape[:2]):
            points[step, k] = history.point(step, k)

    arrays: dict[str, Any] = {"t0": history.t0, "steps": history.spans}
    for number, unknown in enumerate(unknowns):
        own = columns[Jet(unknown)]
        arrays[f"change_{number}"] = change = points[..., own[0] : own[-1] + 1]
        if (speed := Jet(unknown, dt=1)) in columns:
            arrays[f"rate_{number}"] = points[..., columns[speed]]
        elif unknown in structure_of(segment.problem).symbols.scalars:
            rises = polynomials.differentiation(DEGREE) @ (change - change[:, :1])
            arrays[f"rate_{number}"] = rises / np.diff(history.spans)[..., None]
    return arrays
