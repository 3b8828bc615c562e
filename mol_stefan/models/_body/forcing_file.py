"""A CSV file of forcing: what a wall is given, against time."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mol_stefan._errors import ProblemError
from mol_stefan._support.cells import converts, is_value, unit_for
from mol_stefan._support.files import SHEET_SUFFIXES, PathLike, split_column
from mol_stefan._support.spreadsheet import Column, Sheet, read_sheet
from mol_stefan._support.text import quoted
from mol_stefan._support.timeline import read_times
from mol_stefan._support.units import LOWEST_PLAIN_KELVIN, is_bare, readable_duration
from mol_stefan._support.warning import warn

# A record is regular if this share of its steps is the median step. In such a record, a step that is nearer to two of
# those than to one has lost a row.
_REGULAR_SHARE = 0.7
_STEP_JITTER = 0.05
_LOST_ROW = 1.5
_ROUND_OFF = 1e-12  # An end that was converted from other units may differ from the last time by this fraction.


@dataclass(frozen=True, eq=False)
class Forcing:
    """Values against time, as a file gives them.

    Attributes:
        seconds: The times, which increase. The first is at or before t = 0.
        values: The value at each time, in SI.
        name: The file and any chosen column, for tables.
        source: The file and its last line, for messages.
    """

    seconds: np.ndarray
    values: np.ndarray
    name: str = field(compare=False)
    source: str = field(compare=False)

    def __str__(self) -> str:
        return self.name

    def require_cover(self, until_seconds: float) -> None:
        """Raise `ProblemError`, naming the file's last line, if a run to `until_seconds` passes the end of the data."""
        if until_seconds > self.seconds[-1] * (1 + _ROUND_OFF):
            end, until = readable_duration(self.seconds[-1]), readable_duration(until_seconds)
            raise ProblemError(
                f"{self.source}: the data end here, at t = {end}, but the run goes on to {until}: "
                "end it sooner, or add rows"
            )


def file_and_column(given: Any) -> tuple[PathLike, str | None] | None:
    """The file and any column that `given` names, as a path, ``"FILE:COLUMN"`` or a pair; None if it names no file."""
    if isinstance(given, tuple | list) and len(given) == 2 and isinstance(given[0], str | os.PathLike):
        return given[0], given[1]
    if isinstance(given, str) and not is_bare(given):
        path, column = split_column(given)
        return (path, column) if path.lower().endswith(SHEET_SUFFIXES) or os.path.isfile(path) else None
    return (given, None) if isinstance(given, os.PathLike) else None


def read_forcing(path: PathLike, unit: str, column: str | None = None) -> Forcing:
    """Read one column of a file against its times.

    Args:
        path: The file. Its times are dates, with t = 0 at the first row, or numbers with a unit in the header.
        unit: The SI unit wanted: ``"K"`` for an absolute temperature, and ``""`` for a pure number.
        column: The name of the column. It may be left out if only one column could hold values in `unit`.

    Raises:
        ProblemError: If a value is missing, or a time is repeated, out of order or ambiguous. It names the line.

    Warns:
        UserWarning: If rows are missing from a regular record, or a column has no unit.
    """
    sheet = read_sheet(path)
    seconds, time_columns = read_times(sheet)
    if len(seconds) < 2:
        raise sheet.error(sheet.rows[0].line, "forcing needs at least two rows")
    if seconds[0] > 0:
        raise sheet.error(
            sheet.rows[0].line,
            f"the data start at t = {readable_duration(seconds[0])}, but a run starts at 0: add a row for it",
        )
    chosen = _only_column(sheet, time_columns, unit) if column is None else sheet.column(column)
    values = sheet.numbers(chosen, unit)
    _check_unit(sheet, chosen, unit, values)
    _report_lost_rows(sheet, seconds)
    return Forcing(
        seconds, values, str(path) if column is None else f"{path}:{column}", f"{path}, line {sheet.rows[-1].line}"
    )


def _only_column(sheet: Sheet, time_columns: list[Column], unit: str) -> Column:
    others = [column for column in sheet.columns if column not in time_columns]
    if not others:
        raise sheet.error(sheet.header_line, "there is no column of values beside the times")
    fitting = [
        column
        for column in others
        if converts(unit_for(column.name, column.unit, unit), unit)
        and any(is_value(row.text(column)) for row in sheet.rows)
    ] or others
    if len(fitting) > 1:
        names = ", ".join(quoted(column.heading) for column in fitting)
        raise sheet.error(sheet.header_line, f"several columns could be meant: choose one of {names}")
    return fitting[0]


def _check_unit(sheet: Sheet, column: Column, unit: str, values: np.ndarray) -> None:
    has_bare_cells = any(is_bare(sheet.number_text(row, column)) for row in sheet.rows)
    if unit and has_bare_cells and not unit_for(column.name, column.unit, unit):
        cause = f"the column {quoted(column.heading)} has no unit"
        if unit == "K" and values.min() < LOWEST_PLAIN_KELVIN:
            raise sheet.error(sheet.header_line, f"{cause}: write '{column.name} [degC]' or '{column.name} [K]'")
        warn(
            f"{sheet.path}, line {sheet.header_line}: {cause}, and is taken to be in {unit}", UserWarning, stacklevel=3
        )
    if unit == "K" and values.min() < 0:
        row = sheet.rows[np.argmax(values < 0)]
        raise sheet.error(row.line, f"{column.name} {quoted(row.text(column))} is below absolute zero")


def _report_lost_rows(sheet: Sheet, seconds: np.ndarray) -> None:
    steps = np.diff(seconds)
    usual = float(np.median(steps))
    gaps = np.flatnonzero(steps > _LOST_ROW * usual)
    if gaps.size and np.mean(np.isclose(steps, usual, rtol=_STEP_JITTER, atol=0)) >= _REGULAR_SHARE:
        longest = gaps[np.argmax(steps[gaps])]
        gap, among = readable_duration(steps[longest]), f", the longest of {gaps.size}" * (gaps.size > 1)
        warn(
            f"{sheet.path}, line {sheet.rows[longest + 1].line}: there is a gap of {gap} before this row{among}, where "
            f"most rows are {readable_duration(usual)} apart; a straight line bridges it",
            UserWarning,
            stacklevel=3,
        )
