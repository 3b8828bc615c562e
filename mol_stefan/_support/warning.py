"""The package's warnings, and a way to hold them back that is safe in threads.

Python's warning filters belong to the whole process. A thread that changes them for a while hides other threads'
warnings, and two such threads can leave the change in place for good. So the package never changes them. Every warning
goes through `warn`, which first looks for a `diverted` block in the current thread or task.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from mol_stefan._errors import ResolutionWarning


class _Diversion(NamedTuple):
    categories: tuple[type[Warning], ...]
    receive: Callable[[Warning], object]


_diversions: ContextVar[tuple[_Diversion, ...]] = ContextVar("diversions", default=())  # The innermost is first.


def warn(message: str, category: type[Warning] = ResolutionWarning, stacklevel: int = 1) -> None:
    """Give a warning to the innermost `diverted` block that takes its category, or else to `warnings.warn`."""
    if not divert(category(message)):
        warnings.warn(message, category, stacklevel=stacklevel + 1)


def divert(warning: Warning) -> bool:
    """Hand a warning to the innermost `diverted` block that takes it, and return whether there is one."""
    for diversion in _diversions.get():
        if isinstance(warning, diversion.categories):
            diversion.receive(warning)
            return True
    return False


@contextmanager
def diverted(*categories: type[Warning], to: Callable[[Warning], object] = lambda _: None) -> Iterator[None]:
    """Drop the package's warnings of these categories in this thread or task, or hand each to the function `to`."""
    token = _diversions.set((_Diversion(categories, to), *_diversions.get()))
    try:
        yield
    finally:
        _diversions.reset(token)
