"""The flags that choose the numerics."""

from __future__ import annotations

import argparse
import re
from typing import Any

from mol_stefan._errors import ProblemError
from mol_stefan._support.text import quoted
from mol_stefan._support.units import choose, positive

_GRIDS: dict[str, tuple[str, dict[str, int]]] = {
    "chebyshev": ("Chebyshev", {}),
    **{f"fd{order}": ("FiniteDifference", {"order": order}) for order in (2, 4, 6, 8)},
    "upwind1": ("Upwind", {"order": 1}),
    "upwind3": ("Upwind", {"order": 3}),
    "fv": ("FiniteVolume", {}),
}
_ELEMENTS = re.compile(r"elements(\d{1,3})?")  # With the degree, or without it for the default.
_NODES = {f"nodes{order}": order for order in (2, 4, 6, 8)}
_STILL = "-still"
MOST_INTERVALS = 50_000  # A command keeps every step, and those of a melting particle then take about 2 GB.
_FLAGS = {
    "accuracy": ("E", "the relative error to aim at (default 1e-6); with --grid, that grid is checked against it"),
    "integrator": ("NAME", "ida (default), dae-bdf, dae-radau, scipy-bdf, scipy-radau, scipy-lsoda, assimulo-..."),
    "grid": (
        "GRID",
        f"auto (default), or KIND:N with N intervals in each region; KIND is {', '.join(_GRIDS)}, or"
        f" elements8 for N elements of degree 8. KIND{_STILL} keeps the nodes still; or your own points, as"
        " in nodes2:0,0.1,0.4,1",
    ),
    "rtol": ("R", "relative tolerance of the integrator (by default it follows from the accuracy)"),
    "atol": ("A", "absolute tolerance of the integrator"),
    "max_step": ("H", "the longest step, in the problem's own unit of time"),
    "max_steps": ("N", "fail after this many steps (default 50000)"),
    "timeout": ("TIME", "fail after this much time on the clock"),
}


def add_solver_flags(parser: argparse.ArgumentParser, without: tuple[str, ...] = ()) -> None:
    """Declare the options of `solve`, but for those that a command varies itself."""
    group = parser.add_argument_group("numerics")
    for name, (metavar, text) in _FLAGS.items():
        if name not in without:
            group.add_argument("--" + name.replace("_", "-"), metavar=metavar, help=text)


def solver_options(args: argparse.Namespace) -> dict[str, Any]:
    """The numerical flags on the command line, as keyword arguments of `solve`."""
    readers: dict[str, Any] = {
        "accuracy": lambda text: positive(text, "", "--accuracy"),
        "max_step": lambda text: positive(text, "", "--max-step"),
        "integrator": str,
        "grid": read_grid,
        "rtol": lambda text: positive(text, "", "--rtol"),
        "atol": lambda text: positive(text, "", "--atol"),
        "max_steps": lambda text: read_count(text, "--max-steps"),
        "timeout": lambda text: positive(text, "s", "--timeout"),
    }
    options = {name: read(text) for name, read in readers.items() if (text := getattr(args, name, None)) is not None}
    return {name: value for name, value in options.items() if value is not None}


def read_count(text: str, name: str) -> int:
    """A whole number above zero, which may be written as 1e4."""
    count = positive(text, "", name)
    if not count.is_integer():
        raise ProblemError(f"{name} must be a whole number, not {quoted(text)}")
    return int(count)


def read_grid(text: str) -> Any:
    """None for ``auto``, a grid for ``chebyshev:24``, and one for each region for ``chebyshev:24,fd2:100``."""
    import mol_stefan

    first, *others = re.split(r",\s*(?=[a-zA-Z])", text)
    if others:
        return [read_grid(part) for part in (first, *others)]
    written, colon, count = text.partition(":")
    plain = written.strip().lower().removesuffix(_STILL)
    elements = _ELEMENTS.fullmatch(plain)
    kinds = [*["auto"] * (not colon), *_GRIDS, "elements8", *_NODES]
    kind = plain if elements else choose(plain, kinds, "grid")
    if kind == "auto":
        return None
    if kind in _NODES:
        try:
            points = [float(point) for point in count.split(",")]
        except ValueError:
            points = []
        if len(points) < 2:
            raise ProblemError(f"{kind} needs its points from 0 to 1, as in nodes2:0,0.1,0.4,1, not {quoted(count)}")
        return mol_stefan.Nodes(points, _NODES[kind])
    if not count.strip():
        raise ProblemError(f"--grid needs a number of intervals, as in {kind}:{4 if elements else 32}")
    name, options = _GRIDS.get(kind) or ("Elements", {"degree": int(kind.removeprefix("elements") or 8)})
    n, still = read_count(count, "the number of intervals in --grid"), plain != written.strip().lower()
    most = MOST_INTERVALS // max(options.get("degree", 2 if kind == "fv" else 1), 1)  # Each holds so many nodes.
    if kind != "chebyshev" and n > most:
        raise ProblemError(f"--grid takes up to {most} intervals, not {n}: more would not fit in 4 GB")
    return getattr(mol_stefan, name)(n, still=still, **options)
