"""A short fingerprint of a sweep's settings, which is the same in every process."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import re
from collections.abc import Mapping
from types import CodeType, FunctionType
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.repr import ReprPrinter

from mol_stefan import __version__
from mol_stefan._problem import Problem, Region
from mol_stefan.models import Body, Wall

_PARTS = {
    Problem: ("t", "regions", "conditions", "initial", "parameters"),
    Region: ("x", "a", "b", "equations", "left", "right"),
    Body: ("material", "size", "shape", "inner", "initial", "left", "right", "density", "phase"),
    Wall: ("settings",),
    functools.partial: ("func", "args", "keywords"),
    CodeType: ("co_code", "co_consts", "co_names"),
}


class _Printer(ReprPrinter):
    """As `srepr`, but with all that is known of a symbol rather than what was typed.

    SymPy's cache can swap a symbol for an equal one that was typed otherwise, such as one from a saved solution.
    """

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return f"{type(symbol).__name__}({symbol.name!r}, {sorted(symbol.assumptions0.items())})"


def digest(*settings: Any) -> str:
    """Sixteen characters that change when any of `settings`, or the version of this package, does."""
    return hashlib.sha256(_describe((__version__, settings)).encode(errors="replace")).hexdigest()[:16]


def _describe(obj: Any, parents: tuple[int, ...] = ()) -> str:
    """The content of `obj` as text. `parents` are the ids of what holds it, as an object may refer to itself."""
    if isinstance(obj, float | int | str):
        return repr(obj)
    if id(obj) in parents:
        return "..."
    inner = functools.partial(_describe, parents=(*parents, id(obj)))
    if isinstance(obj, sp.Basic):
        tables = {str(f.func): f.func._imp_ for f in obj.atoms(AppliedUndef) if hasattr(f.func, "_imp_")}
        return _Printer().doprint(obj) + inner(tables)
    if isinstance(obj, Mapping | set | frozenset):
        return f"{{{','.join(sorted(map(inner, obj.items() if isinstance(obj, Mapping) else obj)))}}}"
    if isinstance(obj, list | tuple):
        return f"({','.join(map(inner, obj))})"
    if isinstance(obj, np.ndarray | np.generic):
        return inner(obj.tolist())
    if isinstance(obj, FunctionType):
        closure = [cell.cell_contents for cell in obj.__closure__ or ()]
        return inner((obj.__code__, obj.__defaults__, obj.__kwdefaults__, closure, _used_globals(obj)))
    for kind, names in _PARTS.items():
        if isinstance(obj, kind):
            return inner([getattr(obj, name) for name in names])
    if dataclasses.is_dataclass(type(obj)):
        return type(obj).__name__ + inner([getattr(obj, f.name) for f in dataclasses.fields(obj) if f.compare])
    if type(obj).__repr__ is object.__repr__:
        return type(obj).__name__ + inner(obj.__getstate__())
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(obj))


def _used_globals(function: FunctionType) -> list[Any]:
    """The values and the neighbouring functions that a function names. Lists and dicts are too often scratch space."""
    named = [function.__globals__.get(name) for name in function.__code__.co_names]
    return [
        value
        for value in named
        if isinstance(value, float | int | str | tuple | np.ndarray | sp.Basic | Problem | Region | Wall)
        or (isinstance(value, FunctionType) and value.__globals__ is function.__globals__)
    ]
