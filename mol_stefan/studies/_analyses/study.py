"""What the studies share: the table's heading, progress and interrupts."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from mol_stefan._run.safeguards import Safeguard
from mol_stefan._support.warning import warn
from mol_stefan.studies._benchmarks.benchmark import Benchmark, own_grids
from mol_stefan.studies._core.environment import environment
from mol_stefan.studies._core.families import grid_name
from mol_stefan.studies._core.methods import Setting
from mol_stefan.studies._core.table import Row, Table

from .trial import Rules

Item = TypeVar("Item")
# Columns that would make a printed table too wide to read.
_UNPRINTED = ("*_max", "*_l2", "mescd", "error_of_*", "repeats", "t0", "step_cap")


def new_table(study: str, benchmark: Benchmark, draw: Callable[..., Any], **about: Any) -> Table:
    ends = benchmark.until if isinstance(benchmark.until, list | tuple) else [benchmark.until]
    grid = grid_name(own_grids(benchmark))
    problem = {"problem": benchmark.name, "until": " or ".join(map(str, ends)), "grid": grid}
    parameters = {str(symbol): value for symbol, value in benchmark.problem.parameters.items()}
    shared = {"study": study, **problem, "parameters": parameters, **about, "interrupted": False, **environment()}
    return Table(about=shared, draw=draw, unprinted=_UNPRINTED)


def note_on_the_start(is_singular: bool, settings: Iterable[Setting], rules: Rules) -> Row:
    """Say how fixed steps leave a singular start, since that can decide their error and their order."""
    if not (is_singular and any(setting.step for setting in settings)):
        return {}
    if Safeguard.FIRST_STEPS in rules.safeguards:
        how = "The built-in fixed-step methods double their way up to the step (first-steps)."
    else:
        how = (
            "A fixed step leaves it in one leap, which a method may split (rejected) or never recover from; the"
            " safeguard first-steps doubles the step up instead."
        )
    return {"note": f"The start is singular, which can limit any method's order. {how}"}


def fill(table: Table, items: Sequence[Item], rows_of: Callable[[Item], Iterable[Row]], progress: bool | None) -> Table:
    """Add the rows of each item. Ctrl-C ends the study with the rows that are done."""
    from tqdm.auto import tqdm

    done = 0
    try:
        with tqdm(total=len(items), unit="run", leave=False, disable=None if progress is None else not progress) as bar:
            for item in items:
                bar.set_description(str(item))
                table.extend(list(rows_of(item)))
                done += 1
                bar.update()
    except KeyboardInterrupt:
        table.about["interrupted"] = True
        warn(
            f"the study was interrupted after {done} of {len(items)} runs; their rows are kept",
            UserWarning,
            stacklevel=3,
        )
    return table
