"""What the benchmarks of error control share: solving cases with known answers, here and in another checkout."""

from __future__ import annotations

import argparse
import json
import math
import os
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from checkouts import checkout, verify_import

import mol_stefan as ms

OPTIONS = ("accuracy", "rtol", "atol", "timeout")
ALLOWED_RATIO = 3  # An estimate counts as holding if the true error is at most this many times as large.
LEAST_REPEATS, MOST_REPEATS = 3, 5  # With fewer, one busy moment of the machine can decide the total.
SECONDS_OF_REPEATS = 0.5  # A case that has had this long gets only the least.

Cases = Mapping[str, Callable[[], Any]]  # Each function builds a `Case` of tests/corpus.


class Run(NamedTuple):
    """What came of one case. If it was not solved, only `message` and `first_seconds` have values."""

    error: float = math.nan
    certainty: float = math.nan
    estimate: float = math.nan
    grid: str = ""
    seconds: float = math.nan
    message: str = ""
    first_seconds: float = 0.0  # Of the first solve, which also derives and compiles.

    @property
    def solved(self) -> bool:
        return not math.isnan(self.seconds)

    @property
    def estimate_holds(self) -> bool:
        return self.error <= ALLOWED_RATIO * self.estimate + self.certainty


def first_line(complaint: Exception) -> str:
    return f"{type(complaint).__name__}: {complaint}".splitlines()[0]


def warm_time(case: Any, options: dict[str, float]) -> float:
    times: list[float] = []
    while len(times) < (MOST_REPEATS if sum(times) < SECONDS_OF_REPEATS else LEAST_REPEATS):
        start = time.process_time()
        ms.solve(case.problem, case.until, **options)
        times.append(time.process_time() - start)
    return min(times)


def run_case(build: Callable[[], Any], options: dict[str, float]) -> Run:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ms.ResolutionWarning)
        start = time.process_time()
        try:
            case = build()
            start = time.process_time()
            solution = ms.solve(case.problem, case.until, **options)
            first_seconds = time.process_time() - start
            error = float(case.error(solution))
            message = first_line(caught[0].message) if caught else ""
            seconds = warm_time(case, options)
        except Exception as failure:  # Even a fault in the solver is a result here, and the other cases still count.
            return Run(message=first_line(failure), first_seconds=time.process_time() - start)
    grids = ", ".join(map(str, solution.grid if isinstance(solution.grid, tuple) else (solution.grid,)))
    return Run(error, case.certainty, float(solution.error_estimate), grids, seconds, message, first_seconds)


def run_in_checkout(other: Path) -> dict[str, Run]:
    """Run the same command again in another process, which imports mol_stefan from `other`."""
    path = os.pathsep.join(filter(None, [str(other), os.environ.get("PYTHONPATH")]))
    command = [sys.executable, sys.argv[0], "--json", *sys.argv[1:]]
    output = subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, stdout=subprocess.PIPE, check=True).stdout
    report = json.loads(output.splitlines()[-1])
    verify_import(report["checkout"], other)
    return {name: Run(**fields) for name, fields in report["runs"].items()}


def report_errors(cases: Cases, options: dict[str, float]) -> dict[str, Run]:
    """Run the cases, and print each as it ends."""
    width = max(map(len, cases))
    print(f"{'case':{width}} {'error':>8} {'estimate':>8} {'ratio':>8} {'warm ms':>9}  grid")
    runs = {}
    for name, build in cases.items():
        run = runs[name] = run_case(build, options)
        figures = ""
        if run.solved:
            ratio = run.error / run.estimate if run.estimate else math.inf
            figures = f"{run.error:8.1e} {run.estimate:8.1e} {ratio:8.2g} {1e3 * run.seconds:9.1f}  {run.grid}  "
        print(f"{name:{width}} {figures}{run.message}".rstrip(), flush=True)
    return runs


def report_estimates(runs: dict[str, Run]) -> None:
    solved = {name: run for name, run in runs.items() if run.solved}
    print(f"\nSolved {len(solved)} of {len(runs)}, {sum(bool(run.message) for run in solved.values())} with a warning.")
    if solved:
        missed = [name for name, run in solved.items() if not run.estimate_holds]
        held = len(solved) - len(missed)
        print(f"The error is within {ALLOWED_RATIO} times the estimate in {held} of those ({held / len(solved):.0%}).")
        if missed:
            print("It is not in", ", ".join(missed))
        print(f"Total warm time: {sum(run.seconds for run in solved.values()):.3f} s")


def report_times(here: dict[str, Run], there: dict[str, Run]) -> None:
    width = max(map(len, here))
    both = [name for name in here if here[name].solved and there[name].solved]
    ratios = {name: here[name].seconds / there[name].seconds for name in both}
    print(f"{'case':{width}} {'here ms':>9} {'there ms':>9} {'ratio':>6} {'error here':>11} {'error there':>11}")
    for name, ours in here.items():
        theirs = there[name]
        if name in both:
            times = f"{1e3 * ours.seconds:9.1f} {1e3 * theirs.seconds:9.1f} {ratios[name]:6.2f}"
            print(f"{name:{width}} {times} {ours.error:11.1e} {theirs.error:11.1e}")
        elif theirs.solved:
            print(f"{name:{width}} not solved here")
        else:
            print(f"{name:{width}} not solved {'there' if ours.solved else 'by either'}: {theirs.message}")
    if both:
        total_here, total_there = (sum(runs[name].seconds for name in both) for runs in (here, there))
        print(f"\nOver the {len(both)} cases that both solve: {total_here:.3f} s here and {total_there:.3f} s there.")
        print(f"Ratio of the total warm times: {total_here / total_there:.2f}")
        print(f"Median of the ratios, which one slow case cannot sway: {statistics.median(ratios.values()):.2f}")


def add_options(parser: argparse.ArgumentParser) -> None:
    for name in OPTIONS:
        parser.add_argument(f"--{name}", type=float, help="passed to solve")
    parser.add_argument("--against", type=checkout, metavar="DIR", help="also run another checkout, with these options")
    parser.add_argument("--json", action="store_true", help="print only this checkout's runs, as one JSON object")


def benchmark(cases: Cases, arguments: argparse.Namespace, summarise: Callable[[dict[str, Run]], None]) -> None:
    """Do what the flags of `add_options` ask for. Each checkout's runs are given to `summarise`."""
    options = {name: value for name in OPTIONS if (value := getattr(arguments, name)) is not None}
    if arguments.json:
        runs = {name: run_case(build, options)._asdict() for name, build in cases.items()}
        print(json.dumps({"checkout": str(Path(ms.__file__).resolve().parents[1]), "runs": runs}))
        return
    here = report_errors(cases, options)
    summarise(here)
    if arguments.against:
        print(f"\nIn {arguments.against}:", flush=True)
        there = run_in_checkout(arguments.against)
        summarise(there)
        print()
        report_times(here, there)
