"""Follow a slab, cylinder or sphere as it melts and freezes, with any number of fronts.

A bare number is SI, so a temperature is in kelvin; a unit may follow, as in 25cm, -5degC or '30 days'.
A wall with no flag is insulated. In place of a value, a wall's flag takes FILE.csv with times and values, or
FILE.csv:COLUMN. Ctrl-C ends the run, and still reports and writes the stages that are solved.

examples:
  mol-stefan body --material ice --shape sphere --size 15mm --initial -18degC \\
      --right-h 25 --right-ambient 22degC --until 1h
  mol-stefan body --material water --size 25cm --initial 1degC \\
      --left-h 15 --left-ambient weather.csv:air --until '30 days' --plot ice.pdf
"""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from mol_stefan._cli.options.flags import BODY, WALLS, Flag, add_flags, given
from mol_stefan._cli.options.outputs import add_output_flags, check_outputs, write_outputs
from mol_stefan._cli.options.sensitivities import add_sensitivity_flags, run_outputs, with_sensitivities
from mol_stefan._cli.options.solver import add_solver_flags, solver_options
from mol_stefan._cli.report import Report, aligned, readable
from mol_stefan._errors import ProblemError
from mol_stefan._support.units import LOWEST_PLAIN_KELVIN, duration_unit, is_bare, readable_duration, to_si
from mol_stefan._support.warning import warn

if TYPE_CHECKING:
    from mol_stefan.models import Body, BodyHistory

_UNTIL = Flag("until", "TIME", "the time to run to")
_REQUIRED = ("material", "size", "initial", "until")
_EVENTS_SHOWN = 40
_HAPPENINGS = {"born": "{} layer born", "vanished": "{} layer vanishes", "met": "{} layer closes as its fronts meet"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, "body (--material, --size, --initial and --until are required)", [*BODY, _UNTIL])
    add_flags(parser, "walls (left at --inner, right at --size)", WALLS)
    parser.add_argument("--progress", action=argparse.BooleanOptionalAction, help="a bar (default: on a terminal)")
    add_solver_flags(parser, without=("atol",))
    add_sensitivity_flags(parser)
    add_output_flags(parser)


def run(args: argparse.Namespace) -> Report:
    from mol_stefan.models import Body
    from mol_stefan.models._body.flat import with_walls

    if missing := [f"--{name}" for name in _REQUIRED if getattr(args, name) is None]:
        raise ProblemError(f"a body needs {', '.join(missing)}; `mol-stefan body --help` has examples")
    check_outputs(args)
    options, arguments = solver_options(args), given(args, [*BODY, *WALLS])
    body = Body(**with_walls(arguments))
    _notice_bare_kelvin(arguments)
    try:
        result, failure = body.solve(args.until, progress=args.progress, **options), ""
    except KeyboardInterrupt as interrupt:
        if (solved := getattr(interrupt, "result", None)) is None:
            raise KeyboardInterrupt("no stage was solved yet") from None
        result, failure = solved, f"the results go up to t = {readable_duration(solved.time)}"
    failure = "; ".join(filter(None, [failure, write_outputs(run_outputs(args), result, saved=result)]))
    summary = result.summary()
    report = Report(_text(body, result, summary), summary, failure)
    if result.status == "interrupted":
        return report
    return with_sensitivities(report, args, body, result, options | {"until": args.until})


def _notice_bare_kelvin(arguments: dict[str, str]) -> None:
    for name, text in arguments.items():
        is_temperature = name.endswith(("initial", "temperature", "ambient"))
        if is_temperature and is_bare(text) and to_si(text, "K", name) < LOWEST_PLAIN_KELVIN:
            flag = "--" + name.replace("_", "-")
            warn(f"{flag} {text} is in kelvin: for degrees Celsius, write {text}degC", UserWarning, stacklevel=2)


def _text(body: Body, result: BodyHistory, summary: dict[str, Any]) -> str:
    rows = [
        ("status", result.status),
        ("time", readable_duration(result.time)),
        ("liquid fraction", f"{summary['liquid_fraction']:.6f}"),
        ("fronts", ", ".join(readable(front, "m") for front in summary["fronts"]) or "none"),
        ("heat gained", f"{summary['stored_heat']:.6g} {summary['units']['stored_heat']}"),
        ("density", f"{result.density:.6g} kg/m^3 in both phases"),
        ("energy defect", f"{result.energy_defect:.1e}"),
        ("estimated error", f"{result.error_estimate:.0e}"),
        ("steps", f"{result.stats['steps']} in {result.stats['stages']} stage{'s' * (result.stats['stages'] > 1)}"),
    ]
    return f"{body.material.name} {body.shape}\n{aligned(rows)}\n\n{_events(result)}"


def _events(result: BodyHistory) -> str:
    if not result.events:
        return "no layer was born or vanished"
    unit, size = duration_unit(result.time)
    rows = [
        (f"{event.time / size:.6g}", _HAPPENINGS[event.kind].format(event.phase), readable(event.position, "m"))
        for event in result.events[:_EVENTS_SHOWN]
    ]
    more = len(result.events) - len(rows)
    return aligned([(f"time [{unit}]", "event", "at"), *rows]) + f"\n... and {more} more, in --json" * bool(more)
