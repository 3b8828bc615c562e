"""The SUNDIALS library that comes with scikit-sundae, through its own C interface.

It is opened without importing scikit-sundae, which loads scipy.optimize. Where its symbols cannot be reached, as on
Windows, `library` gives None.
"""

from __future__ import annotations

import ctypes
import functools
from ctypes import byref, c_double, c_int, c_int64, c_void_p
from importlib.machinery import PathFinder
from importlib.util import find_spec
from typing import Any

import numpy as np

if (_PACKAGE := find_spec("sksundae")) is None:
    raise ModuleNotFoundError("No module named 'sksundae'")
_FOLDERS = _PACKAGE.submodule_search_locations

FEWEST_OPERATIONS = 12  # Every version's table of a linear solver's operations is longer, and has `solve` among these.
# The result's type, then those of the arguments: pointer, integer, index, real, or nothing.
_SIGNATURES = {
    "i ip": "SUNContext_Create",
    "i p": "SUNContext_ClearErrHandlers SUNLinSolFree SUNLinSolGetType_Dense",
    "- pp": "N_VAbs",
    "i pi": "SUNDIALSGetVersion",
    "- p": "IDAFree N_VDestroy SUNMatDestroy SUNLinSolFreeEmpty",
    "p p": "IDACreate N_VGetArrayPointer SUNDenseMatrix_Data SUNLinSolNewEmpty",
    "i ppppr": "SUNLinSolSolve",
    "p npp": "N_VMake_Serial",
    "p nnp": "SUNDenseMatrix",
    "p ppp": "SUNLinSol_Dense",
    "i pprpp": "IDAInit",
    "i prpp": "IDAReInit",
    "i prp": "IDASVtolerances",
    "i ppp": "IDASetLinearSolver",
    "i pp": "IDASetJacFn IDASetUserData IDAGetNumResEvals IDAGetNumJacEvals IDAGetNumErrTestFails"
    " IDAGetNumStepSolveFails IDAGetNumNonlinSolvIters",
    "i pr": "IDASetInitStep IDASetMaxStep IDASetStopTime IDASetNonlinConvCoef IDASetEtaMax",
    "i prr": "IDASetEtaFixedStepBounds",
    "i prpppi": "IDASolve",
    "i prip": "IDAGetDky",
}


@functools.cache
def library() -> Any:
    types = {"p": c_void_p, "i": c_int, "n": c_int64, "r": c_double, "-": None}
    module = PathFinder.find_spec("_cy_ida", _FOLDERS)
    if not (module and module.origin and ctypes.sizeof(c_void_p) == 8):
        return None
    try:
        opened = ctypes.PyDLL(module.origin)  # Its symbols include those of the libraries that it needs.
        for signature, names in _SIGNATURES.items():
            for name in names.split():
                function = getattr(opened, name)
                function.restype, function.argtypes = types[signature[0]], [types[code] for code in signature[2:]]
    except (AttributeError, OSError):
        return None
    opened.SUNDIALSGetVersion(version := ctypes.create_string_buffer(64), len(version))
    return opened if version.value.startswith(b"7.") and _is_in_doubles(opened) else None


def _is_in_doubles(opened: Any) -> bool:
    """A build in another precision misreads a vector of one double. The second only makes room for a longer type."""
    given, found = (c_double * 2)(-1.5), (c_double * 2)()
    vectors = [opened.N_VMake_Serial(1, numbers, context_of(opened)) for numbers in (given, found)]
    if all(vectors):
        opened.N_VAbs(*vectors)
    for vector in vectors:
        opened.N_VDestroy(vector)
    return found[0] == 1.5


@functools.cache
def context_of(opened: Any) -> c_void_p:
    """One serves every run: it holds only SUNDIALS' error handlers, which would print."""
    handle = c_void_p()
    if opened.SUNContext_Create(0, byref(handle)):
        raise MemoryError("SUNDIALS could not allocate its context")
    opened.SUNContext_ClearErrHandlers(handle)
    return handle


@functools.lru_cache(maxsize=64)
def _bytes_type(count: int) -> Any:
    return ctypes.c_char * count


def array_at(address: int, size: int) -> np.ndarray:
    return np.frombuffer(memoryview(_bytes_type(size * ctypes.sizeof(c_double)).from_address(address)))


_Operation = ctypes.CFUNCTYPE(c_int)
_Members, _Operations = c_void_p * 3, c_void_p * FEWEST_OPERATIONS


def _members(solver: int) -> tuple[ctypes.Array[c_void_p], ctypes.Array[c_void_p]]:
    """Return an empty SUNLinearSolver's members, its content first, and its table of operations, `gettype` first."""
    members = _Members.from_address(solver)
    table = next(filter(None, members[1:]))  # Later versions have another empty member before it.
    return members, _Operations.from_address(table)


def address_of(function: Any) -> int:
    return c_void_p.from_buffer(function).value or 0


@functools.cache
def _place_of_solve(opened: Any) -> int:
    """Its place in the table differs between versions of SUNDIALS 7, so call it in a table that tells the place."""
    solver = opened.SUNLinSolNewEmpty(context_of(opened))
    tellers = [_Operation(functools.partial(int, place)) for place in range(FEWEST_OPERATIONS)]
    _members(solver)[1][:] = list(map(address_of, tellers))
    place = opened.SUNLinSolSolve(solver, None, None, None, 0.0)
    opened.SUNLinSolFreeEmpty(solver)
    return place


def fill_in_solver(solver: int, substitute: int, content: int) -> None:
    """Make an empty SUNLinearSolver a direct one that calls `substitute`."""
    members, operations = _members(solver)
    members[0], operations[0] = content, address_of(library().SUNLinSolGetType_Dense)
    operations[_place_of_solve(library())] = substitute
