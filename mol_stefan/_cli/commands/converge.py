"""Refine the grid or the step, and measure errors and orders.

--out writes JSON if its name ends in .json. Ctrl-C keeps the rows that are done.

examples:
  mol-stefan converge manufactured --grids fd2:20,40,80 fd4 chebyshev --plot space.png
  mol-stefan converge quasi-steady --in time --integrators sdirk radau-iia
  mol-stefan converge --in time --integrators semi-implicit --grid fd2:50 --steps 0.02 0.01 0.005
  mol-stefan converge neumann --in time --safeguards first-steps
"""

from __future__ import annotations

import argparse
from typing import Any

from mol_stefan._cli.options.outputs import add_output_flags, check_outputs
from mol_stefan._cli.options.solver import read_grid
from mol_stefan._cli.options.study import add_study_flags, listing, report, split, study_options
from mol_stefan._cli.report import Report
from mol_stefan._errors import ProblemError
from mol_stefan._support.units import choose, positive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = add_study_flags(parser)
    group.add_argument("--in", dest="axis", metavar="AXIS", help="space (default), or time (default with --steps)")
    group.add_argument(
        "--grids",
        "--grid",
        metavar="GRID",
        nargs="+",
        action="extend",
        help="in space, KIND or KIND:N,N,... for each kind; in time, one grid",
    )
    group.add_argument("--rtol", metavar="R", help="in space, the integrator's tolerance (default 1e-10)")
    add_output_flags(parser, files=("out", "plot"))


def run(args: argparse.Namespace) -> Report:
    from mol_stefan.studies import convergence_in_space, convergence_in_time

    if args.list:
        return listing()
    check_outputs(args)
    axis = choose(args.axis or ("time" if args.steps else "space"), ("space", "time"), "axis")
    for flag in ("rtol",) if axis == "time" else ("steps", "reference"):
        if getattr(args, flag) is not None:
            raise ProblemError(f"--{flag} does not apply to convergence in {axis}")
    if axis == "time":
        if len(args.grids or ()) > 1:
            raise ProblemError("convergence in time takes one grid")
        grid = read_grid(args.grids[0]) if args.grids else None
        return report(args, convergence_in_time(grid=grid, **study_options(args)))
    grids, options = _grids(args.grids or []), study_options(args)
    if "integrators" in options:
        options["integrator"], *others = options.pop("integrators")
        if others:
            raise ProblemError("convergence in space takes one integrator: add `--in time` to refine the step")
    if args.rtol is not None:
        options["rtol"] = positive(args.rtol, "", "--rtol")
    return report(args, convergence_in_space(grids=grids or None, **options))


_USUAL_SIZES = {"chebyshev": "6 8 12 16 24", "elements": "1 2 4 8", "": "20 40 80 160"}  # By how a kind's name starts.


def _grids(texts: list[str]) -> list[Any]:
    """A bare number is one more size of the kind before it, and a bare kind has sizes that suit it."""
    grids, kind = [], ""
    parts = split(texts) if texts else []
    for part, following in zip(parts, [*parts[1:], ""], strict=False):
        if part[:1].isdigit() and kind:
            sizes = [part]
        else:
            kind, _, size = part.partition(":")
            usual = next(sizes for start, sizes in _USUAL_SIZES.items() if kind.lower().startswith(start)).split()
            sizes = [size] if size else [] if following[:1].isdigit() else usual
        grids += [read_grid(f"{kind}:{size}") for size in sizes]
    return grids
