"""A CSV file of cases, with a case in each row."""

from __future__ import annotations

import difflib
import os
import re
from typing import Any

from mol_stefan._errors import ProblemError
from mol_stefan._support.cells import unit_for
from mol_stefan._support.files import PathLike
from mol_stefan._support.spreadsheet import Column, Row, Sheet, read_sheet
from mol_stefan._support.text import quoted
from mol_stefan._support.units import is_bare
from mol_stefan._support.warning import warn
from mol_stefan.models._body.forcing_file import file_and_column

from .inputs import Case, Inputs

# By difflib's measure, one wrong letter in four gives this likeness. "sample" and "shape" stay just below it.
_MISSPELT = 0.75
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(?P<fraction>(\.\d+)?([eE][+-]?\d\d?)?)")


def read_cases(path: PathLike, inputs: Inputs, limit: int) -> list[Case]:
    """The cases in the file at `path`, which may set `inputs`, up to one more than `limit`."""
    sheet = read_sheet(path, lambda name: _parameter(name, inputs) is not None, limit + 1)
    with sheet.at(sheet.header_line):
        parameters, others = _sort_columns(sheet.columns, inputs)
    if not sheet.rows:
        raise ProblemError(f"{path} has no cases below its header")
    carried = {column.heading: _carried_cells(sheet, column) for column in others}
    cases = []
    for index, row in enumerate(sheet.rows):
        with sheet.at(row.line):
            values = {name: _value(sheet, row, column, name, inputs) for name, column in parameters.items()}
        cases.append(Case(values, {heading: cells[index] for heading, cells in carried.items()}))
    if carried:
        verb, are = ("sets", "is") if len(carried) == 1 else ("set", "are")
        warn(
            f"{path}, line {sheet.header_line}: {', '.join(map(quoted, carried))} {verb} no parameter, "
            f"and {are} only copied to the results",
            UserWarning,
            stacklevel=4,
        )
    return cases


def _parameter(name: str, inputs: Inputs) -> str | None:
    try:
        return inputs.name(name)
    except ProblemError:
        return None


def _sort_columns(columns: list[Column], inputs: Inputs) -> tuple[dict[str, Column], list[Column]]:
    """The columns that set parameters, by the parameters' names, and the others."""
    parameters: dict[str, Column] = {}
    others: dict[str, Column] = {}
    for column in columns:
        name = _parameter(column.name, inputs)
        kind, key = (others, column.heading) if name is None else (parameters, name)
        if key in kind:
            raise ProblemError(f"the column {key} is repeated")
        kind[key] = column
    unset = [name for name in inputs.names if name not in parameters]
    for column in others.values():
        if meant := [name for name in unset if _could_mean(column.name, name)]:
            raise ProblemError(
                f"unknown parameter {quoted(column.name)}: did you mean {' or '.join(meant)}? "
                "If the column is only a note, give it a name that is less alike"
            )
    if not parameters:
        raise ProblemError(f"unknown parameter {quoted(columns[0].name)}: the choices are {', '.join(inputs.names)}")
    return parameters, list(others.values())


def _could_mean(written: str, parameter: str) -> bool:
    """Whether a name is a parameter's with a slip of the hand, or with words added or left out."""
    words, own = (re.findall(r"[^\W_]+", name.casefold()) for name in (written, parameter))
    if words and own and (set(own) <= set(words) or set(words) <= set(own)):
        return True
    return difflib.SequenceMatcher(None, "".join(words), "".join(own)).ratio() >= _MISSPELT


def _value(sheet: Sheet, row: Row, column: Column, name: str, inputs: Inputs) -> Any:
    if not row.text(column):
        raise ProblemError(f"the value of {name} is missing")
    if name in inputs.walls and (source := file_and_column(row.text(column))):
        return inputs.value(name, (_beside(sheet.path, str(source[0])), source[1]))
    is_text = name == "material" or isinstance(inputs.defaults.get(name), str)
    text = row.text(column) if is_text and name not in inputs.units else sheet.number_text(row, column)
    if column.unit and is_bare(text):
        text = f"{text} {unit_for(column.name, column.unit, inputs.units.get(name, ''))}"
    return inputs.value(name, _beside(sheet.path, text) if name == "material" else text)


def _carried_cells(sheet: Sheet, column: Column) -> list[Any]:
    """A column of plain numbers as numbers, and any other, such as one of labels like 007, as its text."""
    texts = [row.text(column) or None for row in sheet.rows]
    try:
        numbers = [_PLAIN_NUMBER.fullmatch(sheet.number_text(row, column)) for row in sheet.rows]
    except ProblemError:
        return texts
    if any(text and not number for text, number in zip(texts, numbers, strict=True)):
        return texts
    return [number and (float if number["fraction"] else int)(number[0]) for number in numbers]


def _beside(path: PathLike, file: str) -> str:
    """A file that a case names is looked for beside the file of cases first."""
    neighbour = os.path.join(os.path.dirname(path), file)
    return neighbour if os.path.splitext(file)[1] and os.path.isfile(neighbour) else file
