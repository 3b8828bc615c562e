"""A body's run in one archive: its inputs and events, and each stage as a saved solution."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mol_stefan._solution import Solution
from mol_stefan._solution.archive import restoring, saving
from mol_stefan._solution.archive.container import Archive
from mol_stefan._solution.archive.trees import Reader, Writer
from mol_stefan.models._materials.catalogue import Material

from .layers import Event
from .setup import Setup
from .stages import Stage
from .wall import Wall

_NUMBERS = ("density", "inner", "size", "initial")


def archived(setup: Setup, stages: Sequence[Stage], events: Sequence[Event], status: str) -> Archive:
    tree = Writer()
    walls = [
        {name: value if isinstance(value, float) else tree(value) for name, value in wall.settings.items()}
        for wall in setup.walls
    ]
    body = {name: getattr(setup, name) for name in (*_NUMBERS, "shape", "phase")}
    body |= {"material": dataclasses.asdict(setup.material), "walls": walls}
    header, arrays = saving.tables_of(tree)
    header |= {"body": body, "status": status, "events": [*map(list, events)], "stages": []}
    for number, stage in enumerate(stages):
        own = stage.solution.__getstate__()[0]
        header["stages"].append({**own.header, "is_first_liquid": stage.is_first_liquid})
        arrays |= {f"stage_{number}_{name}": values for name, values in own.arrays.items()}
    return Archive(header, arrays)


def restored(archive: Archive, reader: Callable[[], Reader]) -> tuple[Setup, list[Stage], list[Event], str]:
    """Return the arguments of a `BodyHistory`. Each part of the archive gets a new `reader`."""
    header, body, built = archive.header, archive.header["body"], reader()
    restoring.read_tables(archive, built)
    left, right = (
        Wall(**{name: built(value) if isinstance(value, list) else float(value) for name, value in wall.items()})
        for wall in body["walls"]
    )
    numbers = {name: float(body[name]) for name in _NUMBERS}
    setup = Setup(
        Material(**body["material"]), shape=body["shape"], phase=body["phase"], walls=(left, right), **numbers
    )
    stages = [_stage(archive, number, entry, reader()) for number, entry in enumerate(header["stages"])]
    if not np.all(np.diff([stage.solution.t[-1] for stage in stages]) >= 0):
        raise ValueError("its stages are out of order")
    events = [Event(float(time), str(kind), float(x), str(phase)) for time, kind, x, phase in header["events"]]
    return setup, stages, events, str(header["status"])


def _stage(archive: Archive, number: int, header: dict[str, Any], reader: Reader) -> Stage:
    solution = Solution(**restoring.restored(archive.part(f"stage_{number}_", header), reader))
    return Stage(solution, bool(header["is_first_liquid"]))
