"""The times of a sheet's rows, from dates or from numbers."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from mol_stefan._errors import ProblemError
from mol_stefan._support.warning import warn

from .cells import converts, is_gap, unit_for
from .dates import Moment, midnight, possible_orders, read_moment, stated_order
from .spreadsheet import Column, Row, Sheet
from .text import quoted
from .units import is_bare

_TIME_NAME = re.compile(r"t|(?i:(elapsed[ _]?)?(date[ _]?)?time([ _]?stamp)?([ _]\w+)?|elapsed|date)")
_SERIAL_DATES = (18_000, 73_000)  # Spreadsheets count days from 1900, so these are the years from 1950 to 2100.
_CURE = "write dates, or a heading such as 'time [h]'"


class Timeline(NamedTuple):
    """The time of each row in seconds, and the columns that hold times and not values."""

    seconds: np.ndarray
    columns: list[Column]


def read_times(sheet: Sheet, *, increasing: bool = True) -> Timeline:
    """Find the column of times, or the pair for the date and the time of day, and read it.

    Numbers are taken as they stand, in the unit of their heading. With dates, t = 0 is at the first row.

    Args:
        sheet: The file.
        increasing: Whether each time must be later than the one before.

    Raises:
        ProblemError: If a time is missing, unreadable, ambiguous or out of order. It names the line.
    """
    if not sheet.rows:
        raise sheet.error(sheet.header_line, "there are no rows below the header")
    moments = {column: moment for column in sheet.columns if (moment := read_moment(sheet.rows[0].text(column)))}
    dates = [column for column, moment in moments.items() if moment.date]
    clocks = [column for column, moment in moments.items() if not moment.date]
    counts = [column for column in sheet.columns if column not in moments and _is_time(column)]
    if dates and moments[dates[0]].clock is not None:
        used = dates[:1]
    elif dates and clocks:
        used = [dates[0], clocks[0]]
    else:
        used = (counts or dates or clocks or sheet.columns)[:1]
    seconds = _from_dates(sheet, used) if used[0] in moments else _from_numbers(sheet, used[0])
    if increasing:
        _require_increasing(sheet, used, seconds)
    return Timeline(seconds, list(dict.fromkeys([*used, *moments, *counts])))


def _is_time(column: Column) -> bool:
    unit = unit_for(column.name, column.unit, "s")
    return converts(unit, "s") if unit else bool(_TIME_NAME.fullmatch(column.name))


def _from_numbers(sheet: Sheet, column: Column) -> np.ndarray:
    seconds = sheet.numbers(column, "s")
    if not unit_for(column.name, column.unit, "s") and any(is_bare(sheet.number_text(r, column)) for r in sheet.rows):
        cause = f"the times in {quoted(column.heading)} have no unit"
        if _SERIAL_DATES[0] < seconds[0] < _SERIAL_DATES[1]:
            raise sheet.error(sheet.header_line, f"{cause}, and may be a spreadsheet's numbers for dates: {_CURE}")
        if "date" in column.name.lower() or not _is_time(column):
            raise sheet.error(sheet.header_line, f"{cause}: {_CURE}")
        warn(f"{sheet.path}, line {sheet.header_line}: {cause}, and are taken as seconds", UserWarning, stacklevel=2)
    return seconds


def _from_dates(sheet: Sheet, columns: list[Column]) -> np.ndarray:
    if re.search(r"(?<![h:])\bmm?:ss?", columns[-1].heading.lower()):
        raise sheet.error(sheet.header_line, "a time such as 01:30 is read as hours and minutes: write 00:01:30")
    moments = [_moment(sheet, row, columns) for row in sheet.rows]
    for row, moment in zip(sheet.rows, moments, strict=True):
        # A spreadsheet may leave out 00:00, and a date alone needs no zone.
        zones_differ = moment.clock is not None and (moment.zone is None) != (moments[0].zone is None)
        if zones_differ or bool(moment.date) != bool(moments[0].date):
            part = "time zone" if zones_differ else "date"
            raise sheet.error(row.line, f"this row or the first has a {part} and the other has none: write them alike")
    seconds = np.array([(moment.clock or 0.0) - (moment.zone or 0.0) for moment in moments])
    if moments[0].date:
        seconds += _midnights(sheet, columns[0], [moment.date for moment in moments])
    return seconds - seconds[0]


def _moment(sheet: Sheet, row: Row, columns: list[Column]) -> Moment:
    for column in columns:
        if is_gap(row.text(column)):
            raise sheet.error(row.line, f"the value of {column.name} is missing: fill it in, or delete the row")
    moment = read_moment(_written(row, columns))
    if moment is None:
        raise sheet.error(row.line, f"{quoted(_written(row, columns))} is not a date and time such as 2024-12-31 18:00")
    return moment


def _midnights(sheet: Sheet, column: Column, dates: list[str]) -> np.ndarray:
    """The start of each date since that of the first, if every order of day and month that fits gives the same."""
    stated = stated_order(column.heading)
    readings, failures = [], []
    for order in [stated] if stated else possible_orders(dates[0]):
        starts: list[int] = []
        try:
            starts.extend(midnight(date, order) for date in dates)
        except ProblemError as error:
            failures.append((sheet.rows[len(starts)].line, str(error)))
        else:
            readings.append(np.array(starts) - starts[0])
    if not readings:
        raise sheet.error(*max(failures))
    differing = np.flatnonzero(np.ptp(readings, axis=0))
    if differing.size:
        raise sheet.error(
            sheet.rows[differing[0]].line,
            f"the date {quoted(dates[differing[0]])} is ambiguous: write dates as 2024-12-31, or give their order in "
            f"the heading, as '{column.name} [dd/mm/yyyy]' or '{column.name} [mm/dd/yyyy]'",
        )
    return readings[0]


def _require_increasing(sheet: Sheet, columns: list[Column], seconds: np.ndarray) -> None:
    for index in np.flatnonzero(np.diff(seconds) <= 0):
        before, row = sheet.rows[index : index + 2]
        fault = "is repeated: it is" if seconds[index + 1] == seconds[index] else "is out of order: a later one is"
        raise sheet.error(row.line, f"the time {quoted(_written(row, columns))} {fault} on line {before.line}")


def _written(row: Row, columns: list[Column]) -> str:
    return " ".join(row.text(column) for column in columns)
