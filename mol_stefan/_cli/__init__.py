"""The ``mol-stefan`` command.

A command is a module in `commands`, named in `COMMANDS`. Its docstring is its help, ``add_arguments(parser)`` declares
its flags, and ``run(args)`` returns a `Report`. It imports the numerical stack inside ``run``, so that help comes at
once.
"""

from __future__ import annotations

import argparse
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from mol_stefan import __version__
from mol_stefan._errors import ProblemError, SolveError
from mol_stefan._support.files import to_json
from mol_stefan._support.units import choose
from mol_stefan._support.warning import divert, diverted

from .console import emit, say, stdout_to_stderr
from .parser import Parser
from .report import Report

COMMANDS = (
    "melt",
    "solidify",
    "seed",
    "body",
    "derive",
    "compare",
    "converge",
    "sweep",
    "fit",
    "paper",
    "materials",
)

FAILED, BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141


def program() -> int:
    """Be the whole process. SymPy makes many objects and little garbage, so looking for it mostly wastes time."""
    gc.set_threshold(100_000)
    warnings.showwarning = _show_library_warning
    status = main()
    gc.freeze()  # Spares the collections at exit.
    return status


def _show_library_warning(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
    """Report another library's warning as the command's own. Its deprecations are nothing that a user could act on."""
    warning = category(message) if isinstance(message, str) else message
    if not (issubclass(category, DeprecationWarning) or divert(warning)):
        say("warning", str(message))


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    try:
        args = _parse(list(sys.argv[1:] if argv is None else argv))
        as_json = getattr(args, "json", False)
        with stdout_to_stderr(as_json):
            report, cautions = _run(args)
        emit(to_json({**report.data, "warnings": cautions}) if as_json else report.text)
        if report.data.get("status") == "interrupted":
            raise KeyboardInterrupt(report.failure)
        if report.failure:
            say("error", report.failure)
        return FAILED if report.failure else 0
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else FAILED
    except ProblemError as error:
        say("error", str(error))
        return BAD_INPUT
    except KeyboardInterrupt as interrupt:
        say("interrupted", str(interrupt))
        return INTERRUPTED
    except BrokenPipeError:
        return PIPE_CLOSED
    except OSError as error:
        say("error", str(error))
        return FAILED


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = Parser(
        prog="mol-stefan",
        description="Solve one-dimensional moving-boundary problems by the method of lines.",
        epilog="`mol-stefan COMMAND --help` lists its flags. Exit status: 0 done, 1 the run failed, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"mol-stefan {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = import_module(f".commands.{name}", __name__)
        about = module.__doc__ or ""
        command = commands.add_parser(name, help=about.partition("\n")[0], description=about)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    if not argv:
        raise ProblemError(f"name a command: {', '.join(COMMANDS)}; `mol-stefan --help` describes them")
    if argv[0].startswith("-"):
        return parser.parse_args(argv)
    return commands.choices[choose(argv[0], COMMANDS, "command")].parse_args(argv[1:])


def _run(args: argparse.Namespace) -> tuple[Report, list[str]]:
    """The command's report, and the warnings that it gave on the way."""
    cautions: list[str] = []

    def show(message: Warning) -> None:
        if str(message) not in cautions:
            cautions.append(str(message))
            say("warning", str(message))

    with diverted(Warning, to=show):
        try:
            return args.run(args), cautions
        except (ProblemError, BrokenPipeError):
            raise
        except (SolveError, OSError) as error:
            cause = str(error)
        except MemoryError:
            cause = "the memory ran out: use a coarser grid"
        except Exception as error:
            if os.environ.get("MOL_STEFAN_TRACEBACK"):
                raise
            cause = f"{type(error).__name__}: {error} (set MOL_STEFAN_TRACEBACK=1 to see where)"
    return Report("", {"status": "failed", "message": cause}, failure=cause), cautions
