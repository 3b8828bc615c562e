"""A CSV file of measurements: a column of times, and one for each quantity or probe. docs/fitting.md describes it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mol_stefan._errors import ProblemError
from mol_stefan._support.cells import converts, is_value, unit_for
from mol_stefan._support.files import PathLike
from mol_stefan._support.spreadsheet import Column, Sheet, read_sheet
from mol_stefan._support.text import quoted
from mol_stefan._support.timeline import read_times
from mol_stefan._support.units import LOWEST_PLAIN_KELVIN, choose, is_bare, positive, to_si
from mol_stefan._support.warning import warn

from .measured import Measured
from .quantities import Quantity

_AT = re.compile(r"(?P<name>.+?)(?:[\s_]+at[\s_]+|\s*@\s*)(?:x\s*=\s*)?(?P<position>.+)", re.IGNORECASE)
_SIGMA = re.compile(r"(?:sigma|std|sd|error|uncertainty|σ|±)(?:[\s_]+(?:of[\s_]+)?(?P<owner>.+))?", re.IGNORECASE)
_TIME, _POSITION = ("t", "time"), ("x", "r", "position", "depth")
_SI = ("m", "s", "K", "m/s", "W/m^2", "kg/m^3")  # What a unit in the heading of a problem's column may stand for.


class _Series(NamedTuple):
    column: Column
    name: str
    position: str | None


def read_measurements(
    path: PathLike, quantities: Mapping[str, Quantity], meanings: Mapping[str, str], sigmas: Mapping[str, str]
) -> list[Measured]:
    """Return a series for each column that names one of the `quantities`.

    Args:
        path: The file.
        quantities: By name.
        meanings: What some columns hold, by their names, where those do not say it: such as ``temperature at 5 mm``.
        sigmas: The standard deviation of a quantity or a column, by its name.
    """
    sheet = read_sheet(path, lambda name: bool(name in meanings or _meaning(name, quantities)))
    has_units = any(each.unit for each in quantities.values())
    times, time_columns = read_times(sheet, increasing=False) if has_units else _plain_times(sheet)
    if (times < 0).any() and has_units:
        raise sheet.error(sheet.rows[np.argmax(times < 0)].line, "the time is negative, and a model starts at 0")
    stated = {sheet.column(name): _stated(text, quantities) for name, text in meanings.items()}
    others = [column for column in sheet.columns if column not in time_columns]
    series = [_Series(c, *found) for c in others if (found := stated.get(c) or _meaning(c.name, quantities))]
    if not series:
        raise sheet.error(
            sheet.header_line,
            f"no column names a quantity: the choices are {', '.join(quantities)}. Rename one, or say what it holds as"
            f" in --column '{others[0].name if others else 'NAME'}={next(iter(quantities))}'",
        )
    others = [column for column in others if column not in [each.column for each in series]]
    errors = _sigma_columns(sheet, series, others, quantities)
    needs_column = any(quantities[each.name].needs_position and not each.position for each in series)
    place = next((column for column in others if needs_column and column.name.lower() in _POSITION), None)
    _report_unused(sheet, [column for column in others if column != place and column not in errors.values()])
    known = dict.fromkeys(name for each in series for name in (each.name, each.column.name))
    given = {choose(name, known, "quantity or column in --sigma"): text for name, text in sigmas.items()}

    def measured(each: _Series) -> Measured:
        quantity, length = quantities[each.name], "m" if has_units else None
        unit = _unit(each.column, quantity.unit)
        values, difference = _values(sheet, each.column, unit), "delta_K" if unit == "K" else unit
        sigma: Any = None
        if text := given.get(each.column.name) or given.get(each.name):
            sigma = positive(text, difference, f"the sigma of {each.name}")
        elif column := errors.get(each.column):
            sigma = _sigmas(sheet, _with_unit_of(column, each.column, unit), difference, ~np.isnan(values))
        with sheet.at(sheet.header_line):
            x: Any = None
            if each.position:
                x = to_si(each.position, length or ("" if is_bare(each.position) else "m"), "the position")
            elif quantity.needs_position and place is None:
                raise ProblemError(f"{each.name} needs a position: write '{each.name} at 5 mm', or add a column x")
        if place is not None and quantity.needs_position and x is None:
            x = _values(sheet, place, _unit(place, length), gaps=False)
        with sheet.at(sheet.header_line):
            return Measured(quantity.expression, times, values, x, sigma)

    return [measured(each) for each in series]


def _meaning(name: str, quantities: Mapping[str, Quantity]) -> tuple[str, str | None] | None:
    """Return the quantity and the position that a column's name gives. It may end in a unit, as ``front_mm`` does."""
    at = _AT.fullmatch(name)
    for text in [at["name"]] if at else [name, re.sub(r"[\s_,]+[^\s_,]+$", "", name)]:
        try:
            found = choose(text, quantities, "quantity")
        except ProblemError:
            continue
        is_unit_last = text == name or bool(at) or unit_for(name, "", quantities[found].unit or "")
        if is_unit_last and (quantities[found].needs_position or not at):
            # In a heading with capitals, Mm is no megametre.
            return found, at["position"].replace("_", " ").lower() if at else None
    return None


def _stated(text: str, quantities: Mapping[str, Quantity]) -> tuple[str, str | None]:
    at = _AT.fullmatch(text)
    name = choose(at["name"] if at else text, quantities, "quantity")
    if at and not quantities[name].needs_position:
        raise ProblemError(f"{name} takes no position")
    return name, at["position"] if at else None


def _plain_times(sheet: Sheet) -> tuple[np.ndarray, list[Column]]:
    column = next((each for each in sheet.columns if each.name.lower() in _TIME), None)
    if column is None or not sheet.rows or column.unit:
        return read_times(sheet, increasing=False)
    return sheet.numbers(column, ""), [column]


def _unit(column: Column, wanted: str | None) -> str:
    if wanted is not None or not column.unit:
        return wanted or ""
    return next((unit for unit in _SI if converts(unit_for(column.name, column.unit, unit), unit)), "")


def _values(sheet: Sheet, column: Column, unit: str, gaps: bool = True) -> np.ndarray:
    values = sheet.numbers(column, unit, gaps=gaps)
    has_bare_cells = any(is_bare(sheet.number_text(row, column)) for row in sheet.rows)
    if unit and has_bare_cells and not unit_for(column.name, column.unit, unit):
        cause = f"the column {quoted(column.heading)} has no unit"
        if unit == "K" and (values < LOWEST_PLAIN_KELVIN).any():
            raise sheet.error(sheet.header_line, f"{cause}: write '{column.name} [degC]' or '{column.name} [K]'")
        warn(
            f"{sheet.path}, line {sheet.header_line}: {cause}, and is taken to be in {unit}", UserWarning, stacklevel=2
        )
    return values


def _sigma_columns(
    sheet: Sheet, series: list[_Series], others: list[Column], quantities: Mapping[str, Quantity]
) -> dict[Column, Column]:
    """A column of standard deviations is for those it names, the one on its left, or the only one with its unit."""
    found: dict[Column, Column] = {}
    for column in others:
        if match := _SIGMA.fullmatch(column.name):
            alike = [each for each in series if _fits(column, _unit(each.column, quantities[each.name].unit))]
            owners = [each for each in series if _is_named(each, match["owner"] or "")]
            owners = owners or [each for each in alike if each.column.place == column.place - 1]
            if not owners and not (column.unit and len(alike) == 1):
                raise sheet.error(sheet.header_line, f"put {quoted(column.heading)} just after the column it is for")
            found |= {each.column: column for each in owners or alike}
    return found


def _fits(column: Column, unit: str) -> bool:
    return not column.unit or converts(unit_for(column.name, column.unit, unit), unit)


def _is_named(series: _Series, name: str) -> bool:
    return name.casefold() in (series.name.casefold(), series.column.name.casefold())


def _with_unit_of(sigma: Column, owner: Column, unit: str) -> Column:
    if unit_for(sigma.name, sigma.unit, unit):
        return sigma
    return sigma._replace(unit=unit_for(owner.name, owner.unit, unit))


def _sigmas(sheet: Sheet, column: Column, unit: str, is_measured: np.ndarray) -> np.ndarray:
    sigma = sheet.numbers(column, unit, gaps=True)
    if (is_wrong := is_measured & ~(sigma > 0)).any():
        raise sheet.error(sheet.rows[is_wrong.argmax()].line, f"{column.name} must be positive for each value")
    return sigma


def _report_unused(sheet: Sheet, columns: list[Column]) -> None:
    if unused := [quoted(each.heading) for each in columns if any(is_value(row.text(each)) for row in sheet.rows)]:
        warn(
            f"{sheet.path}, line {sheet.header_line}: no use is made of {', '.join(unused)}; --column can say what a"
            " column holds",
            UserWarning,
            stacklevel=2,
        )
