"""From an archive back to the parts of a solution."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp

from mol_stefan._problem import Problem, Region, structure_of, tabulated
from mol_stefan._solution.errors import Errors, Faded
from mol_stefan._solution.evaluate import Evaluator, layout
from mol_stefan._solution.formulas import Formula
from mol_stefan._solution.history import DEGREE, StoredHistory
from mol_stefan._solution.segments import RunEvaluator
from mol_stefan._solution.status import Status
from mol_stefan._space.grids import Grid

from .container import Archive
from .placement import grids_and_maps, grids_in
from .saving import segment_prefix
from .tangents import tangents_in
from .trees import Reader


class _WithoutInitialData(Evaluator):
    """The initial data were Python code, so the first state of the run has to serve at t = 0."""

    def at_start(self, formula: Formula) -> None:
        return None


def restored(archive: Archive, built: Reader) -> dict[str, Any]:
    """Return the fields of a `Solution`. Whatever is raised means that the archive does not hold one."""
    header = archive.header
    read_tables(archive, built)
    problem, cause = _problem(header["problem"], built), header["stopped_by"]
    numbers = {built(tree): number for number, tree in enumerate([*header["unknowns"], *header.get("added", ())])}
    lacks_data = any(value.has(*built.missing) for value in problem.initial.values())
    run, times = _run(archive, problem, numbers, lacks_data), archive.array("t", None)
    if not (np.diff(times) >= 0).all() or not problem.t0 <= times[0] <= times[-1] <= np.nextafter(
        problem.t0 + run.end * (1 + 1e-9), np.inf
    ):
        raise ValueError("its times are not those of its steps")
    until = [built(goal) if isinstance(goal, list) else float(goal) for goal in header["settings"]["until"]]
    return {
        "problem": problem,
        "t": times,
        "status": Status(header["status"]),
        "stopped_by": problem.regions[cause] if isinstance(cause, int) else None if cause is None else built(cause),
        "stats": {name: int(count) for name, count in header["stats"].items()},
        "error_estimate": float(archive.array("error_estimate")),
        "errors": _errors(archive),
        "_faded": tuple(_faded(entry, list(numbers)) for entry in header.get("faded", ())),
        "settings": {**header["settings"], "until": until},
        "_grids": grids_in(header, problem),
        "_make_evaluator": lambda: run,
        "_segments": (),
        "_tangents": tangents_in(archive, problem),
        "_versions": dict(header["versions"]),
    }


def read_tables(archive: Archive, built: Reader) -> None:
    """Give a reader the tabulated functions that an archive's expressions refer to."""
    built.tabulated = [
        tabulated(xs, ys, kind, outside=outside, name=name)
        for number, (name, kind, outside) in enumerate(archive.header.get("tabulated", ()))
        for xs, ys in [archive.array(f"tabulated_{number}", 2, None)]
    ]


def _errors(archive: Archive) -> Errors:
    """The files of version 0.1.0 hold none."""
    if "errors" not in archive.arrays:
        return Errors()
    return Errors(*(None if np.isnan(error) else error for error in archive.array("errors", 3).tolist()))


def _faded(entry: list[Any], unknowns: list[sp.Expr]) -> Faded:
    number, peak_time, spans = entry
    return Faded(unknowns[number], float(peak_time), tuple((float(early), float(late)) for early, late in spans))


def _problem(entry: dict[str, Any], built: Reader) -> Problem:
    regions = [
        Region(
            *(built(region[name]) for name in ("x", "a", "b")),
            *([*map(built, region[name])] for name in ("equations", "left", "right")),
        )
        for region in entry["regions"]
    ]
    initial = {built(unknown): built(value) for unknown, value in entry["initial"]}
    parameters = {built(symbol): value for symbol, value in entry["parameters"]}
    return Problem(
        built(entry["t"]), regions, [*map(built, entry["conditions"])], initial, parameters, entry.get("t0", 0.0)
    )


def _run(archive: Archive, problem: Problem, numbers: dict[sp.Expr, int], lacks_data: bool) -> RunEvaluator:
    """Before version 3 a run had one segment, whose grids and maps are in the header itself."""
    placements = [grids_and_maps(entry, problem) for entry in archive.header.get("segments", [archive.header])]
    references = {unknown: float(archive.array(f"reference_{number}")) for unknown, number in numbers.items()}
    histories = [
        _history(archive, segment_prefix(number), problem, grids, numbers)
        for number, (grids, _) in enumerate(placements)
    ]
    if not histories or f"{segment_prefix(len(histories))}steps" in archive.arrays:
        raise ValueError("its segments are not those that its header lists")
    bounds = np.array([(history.t0, history.spans[-1, 1]) for history in histories])
    if not (np.diff(bounds.ravel()) >= 0).all():
        raise ValueError("its segments are out of order")
    kind, rtol = _WithoutInitialData if lacks_data else Evaluator, float(archive.header["settings"]["rtol"])
    return RunEvaluator(bounds, lambda k: kind(problem, *placements[k], references, histories[k], rtol))


def _history(
    archive: Archive, prefix: str, problem: Problem, grids: tuple[Grid, ...], numbers: dict[sp.Expr, int]
) -> StoredHistory:
    """Lay the arrays of a segment out as this version's evaluator wants them."""
    spans = archive.array(f"{prefix}steps", None, 2)
    if not ((np.diff(spans.ravel()) >= 0).all() and np.isfinite(spans).all()):
        raise ValueError("its steps are out of order")
    points, origin, powers = [], [np.empty(0)], [np.empty(0)]
    for jet, columns in layout(structure_of(problem), grids).items():
        number, size, name = numbers[jet.unknown], columns.size, "rate" if jet.dt else "change"
        points.append(archive.array(f"{prefix}{name}_{number}", len(spans), DEGREE + 1, size))
        if not prefix:  # Only the first segment has times before its start.
            origin.append(np.zeros(1) if jet.dt else archive.array(f"origin_{number}", size))
            powers.append(np.full(size, archive.array(f"power_{number}") - jet.dt))
    return StoredHistory(
        problem.t0,
        float(archive.array(f"{prefix}t0")),
        spans,
        np.concatenate(origin),
        np.concatenate(powers),
        np.concatenate(points, axis=2),
    )
