"""How often random manufactured problems come out right: python benchmarks/manufactured.py [FIRST [STOP]]

The problems are those of tests/manufactured. A result is right if it has no warning, and no front or field is off by
more than ten times the accuracy, relative to its range. With a tolerance in place of an accuracy nothing is promised
but the estimate, so ten times that is allowed.
"""

from __future__ import annotations

import argparse
import sys
from functools import partial
from pathlib import Path

from trials import Run, add_options, benchmark, report_estimates

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))  # First, as this script has the package's name.
from manufactured import draw, generate

DEFAULT_ACCURACY, ALLOWED_MULTIPLE = 1e-6, 10
VERDICTS = ("right", "refused", "warned", "silently wrong", "crashed")


def verdict(run: Run, accuracy: float | None) -> str:
    if not run.solved:
        return "refused" if run.message.startswith(("SolveError", "ProblemError")) else "crashed"
    if run.message:
        return "warned"
    return "right" if run.error <= ALLOWED_MULTIPLE * (accuracy or run.estimate) else "silently wrong"


def summarise(runs: dict[str, Run], accuracy: float | None) -> None:
    report_estimates(runs)
    print(f"Total time of first solves, with refusals: {sum(run.first_seconds for run in runs.values()):.1f} s")
    for kind in VERDICTS:
        seeds = [seed for seed, run in runs.items() if verdict(run, accuracy) == kind]
        print(f"{kind}: {len(seeds)}")
        if kind != "right":
            for seed in seeds:
                print(f"    {seed}: {' '.join(draw(int(seed)).features)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", nargs="?", type=int, help="the first seed, or the only one; by default, 0 to 99")
    parser.add_argument("stop", nargs="?", type=int, help="the seed after the last")
    add_options(parser)
    parser.set_defaults(timeout=60)
    arguments = parser.parse_args()

    first, stop = arguments.first, arguments.stop
    seeds = range(100) if first is None else range(first, first + 1 if stop is None else stop)
    if not seeds:
        parser.error("stop must be greater than first")
    accuracy = arguments.accuracy or (None if arguments.rtol or arguments.atol else DEFAULT_ACCURACY)
    benchmark({str(seed): partial(generate, seed) for seed in seeds}, arguments, partial(summarise, accuracy=accuracy))


if __name__ == "__main__":
    main()
