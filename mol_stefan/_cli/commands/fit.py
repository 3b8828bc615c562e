"""Fit a model's inputs to measurements in a CSV file.

The file has a column of times, and one for each thing measured, such as 'front [mm]' or 'temperature at 5 mm [degC]'.
A column named sigma holds the standard deviations of the one before it. Without any, they are estimated.

examples:
  mol-stefan fit ice.csv bar --material water --cooling 15 --h 300 --vary h --plot fit.pdf
  mol-stefan fit log.csv bar --material tin --vary latent_heat=50kJ/kg cooling --column 'TC1=temperature at 2 mm'
  mol-stefan fit fronts.csv my_problem.py:problem --vary beta=2 --bounds beta=1:10
"""

from __future__ import annotations

import argparse
from typing import Any

from mol_stefan._cli.options.flags import STOP_AT, given
from mol_stefan._cli.options.outputs import add_output_flags, check_outputs, write_outputs
from mol_stefan._cli.options.solver import add_solver_flags, read_count, solver_options
from mol_stefan._cli.options.targets import SWEPT_MODELS, add_target, read_target
from mol_stefan._cli.options.user_file import load_target, read_settings
from mol_stefan._cli.report import Report
from mol_stefan._errors import ProblemError
from mol_stefan._support.text import quoted
from mol_stefan._support.units import to_si
from mol_stefan._support.warning import diverted, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("measurements", metavar="FILE.csv", help="the measurements")
    add_target(parser, [STOP_AT], SWEPT_MODELS)
    group = parser.add_argument_group("fit")
    for flag, metavar, text in (
        ("--vary", "NAME[=GUESS]", "what to fit (required); without a guess, the model's own value is the first"),
        ("--bounds", "NAME=LEAST:GREATEST", "keep a value within bounds; either may be left out"),
        ("--set", "NAME=VALUE", "another value for an input or a parameter that is not fitted"),
        ("--column", "COLUMN=QUANTITY", "what a column holds, as in 'TC1=temperature at 5 mm'"),
        ("--sigma", "QUANTITY=VALUE", "the standard deviation of a quantity or a column, as in front=0.2mm"),
    ):
        group.add_argument(flag, metavar=metavar, nargs="+", action="extend", default=[], help=text)
    group.add_argument("--max-trials", metavar="N", default="100", help="the most values to try (default 100)")
    group.add_argument("--progress", action=argparse.BooleanOptionalAction, help="a bar (default: on a terminal)")
    add_solver_flags(parser)
    add_output_flags(parser, files=("out", "plot"))


def run(args: argparse.Namespace) -> Report:
    from mol_stefan.studies import fit
    from mol_stefan.studies._fit.file import read_measurements
    from mol_stefan.studies._fit.quantities import quantities_of

    if not args.vary:
        raise ProblemError("name what to fit, as in --vary latent_heat, or with a guess as in --vary h=300")
    check_outputs(args)
    target = _with_settings(_target(args), read_settings(args.set))
    meanings, sigmas = (read_settings(getattr(args, name), f"--{name}") for name in ("column", "sigma"))
    series = read_measurements(args.measurements, quantities_of(target), meanings, sigmas)
    guess = {name.strip(): value.strip() or None for name, _, value in (text.partition("=") for text in args.vary)}
    if len(guess) < len(args.vary):
        raise ProblemError("--vary names a parameter twice")
    bounds = {name: _bounds(name, text) for name, text in read_settings(args.bounds, "--bounds").items()}
    options = solver_options(args) | given(args, [STOP_AT])
    most = read_count(args.max_trials, "--max-trials")
    caught: list[Warning] = []
    with diverted(UserWarning, to=caught.append):
        result = fit(target, series, guess, bounds, max_trials=most, progress=args.progress, **options)
    for warning in caught:
        if str(warning) not in result.cautions:  # The report has those.
            warn(str(warning), type(warning))
    failures = [*result.cautions[: not result.converged], write_outputs(args, result)]
    return Report(str(result), result.summary(), "; ".join(filter(None, failures)))


def _target(args: argparse.Namespace) -> Any:
    from mol_stefan.models import Body, Particle
    from mol_stefan.models._body.flat import with_walls

    model, arguments = read_target(args, SWEPT_MODELS)
    if model is Body and (missing := [f"--{n}" for n in ("material", "size", "initial") if n not in arguments]):
        raise ProblemError(f"a body needs {', '.join(missing)}")
    target = (
        load_target(args.target) if model is None else model(**(with_walls(arguments) if model is Body else arguments))
    )
    if args.stop_at and not isinstance(target, Particle):
        raise ProblemError(f"--stop-at does not apply to {args.target}")
    return target


def _with_settings(target: Any, settings: dict[str, str]) -> Any:
    from mol_stefan._problem import Problem
    from mol_stefan.studies._inputs.inputs import check_is_model, input_names, inputs_of, with_inputs

    if isinstance(target, Problem):
        return target.with_parameters({name: to_si(text, "", name) for name, text in settings.items()})
    check_is_model(target, also="a Problem, or ")
    pairs = zip(input_names(target, settings), settings.values(), strict=True)
    return with_inputs(target, {name: to_si(text, inputs_of(target)[name].unit, name) for name, text in pairs})


def _bounds(name: str, text: str) -> tuple[str | None, str | None]:
    if text.count(":") != 1:
        raise ProblemError(f"the bounds of {name} are LEAST:GREATEST, as in 0:5 or 0:, not {quoted(text)}")
    least, greatest = text.split(":")
    return least.strip() or None, greatest.strip() or None
