"""The cost of ever thinner shocks, and of a smooth problem, with no options: python benchmarks/shocks.py

The shocks are `two_shocks_merge` of tests/corpus, and the gold sphere is that of speed.py. Each is solved in a new
process. A warm time is the least processor time of the solves after the first, and the memory is that process's peak
by the end of the first.
"""

from __future__ import annotations

import argparse
import os
import resource
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from checkouts import checkout, verify_import
from measure import begin, duration, fresh, print_table, rounded, timed

ROOT = Path(__file__).resolve().parents[1]
VISCOSITIES = (1e-3, 1e-4, 1e-5)
THINNEST_COMPARED = 1e-3  # A checkout whose mesh does not adapt needs gigabytes for a thinner shock.
LEAST_REPEATS, SECONDS_OF_REPEATS = 2, 1.0
ROUNDS = 2  # The checkouts take turns, so that a busy moment of the machine does not fall on one alone.

Job = Callable[[], dict[str, Any]]


class Cost(NamedTuple):
    """If the problem was refused, only `refusal` has a value."""

    seconds: float = 0.0
    error: float = 0.0
    megabytes: float = 0.0
    refusal: str = ""


def measured(solve: Callable[[], Any], error_of: Callable[[Any], float]) -> dict[str, Any]:
    import mol_stefan as ms

    report = {"checkout": str(Path(ms.__file__).resolve().parents[1])}
    try:
        result = solve()
    except ms.SolveError as failure:
        return report | {"refusal": str(failure).splitlines()[0]}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    times: list[float] = []
    while len(times) < LEAST_REPEATS or sum(times) < SECONDS_OF_REPEATS:
        times.append(timed(solve)[1])
    return report | {"seconds": min(times), "megabytes": peak / 1e6, "error": float(error_of(result))}


def shocks(viscosity: float) -> dict[str, Any]:
    from corpus.layers import two_shocks_merge

    import mol_stefan as ms

    case = two_shocks_merge(viscosity)
    return measured(lambda: ms.solve(case.problem, case.until), case.error)


def sphere() -> dict[str, Any]:
    import ours

    return measured(ours.untuned(ours.sphere), lambda time: abs(time / ours.GOLD_TIME - 1))


def cost_in(directory: Path, job: Job) -> Cost:
    report = fresh(job, PYTHONPATH=os.pathsep.join([str(directory), str(ROOT / "tests")])).output
    verify_import(report.pop("checkout"), directory)
    return Cost(**report)


def least_costs(directories: list[Path], job: Job) -> list[Cost]:
    rounds = [[cost_in(directory, job) for directory in directories] for _ in range(ROUNDS)]
    return [min(costs) for costs in zip(*rounds, strict=True)]


def cells(cost: Cost) -> list[str]:
    if cost.refusal:
        return [f"refused: {cost.refusal}", "", ""]
    return [duration(cost.seconds), f"{cost.error:.0e}", f"{cost.megabytes:.0f} MB"]


def ratio(above: Cost, below: Cost) -> str:
    return "none" if above.refusal or below.refusal else rounded(above.seconds / below.seconds, 3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("viscosities", nargs="*", type=float, metavar="VISCOSITY", help="by default, 1e-3 1e-4 1e-5")
    parser.add_argument(
        "--against", type=checkout, metavar="DIR", help="also run another checkout, at 1e-3 and the sphere"
    )
    arguments = parser.parse_args()
    viscosities = sorted(set(arguments.viscosities or VISCOSITIES), reverse=True)
    if not all(1e-6 <= viscosity <= 1e-3 for viscosity in viscosities):
        parser.error("a viscosity must be from 1e-6 to 1e-3")
    begin()

    both = [ROOT, arguments.against] if arguments.against else [ROOT]
    costs = {}
    for viscosity in viscosities:
        directories = both if viscosity >= THINNEST_COMPARED else [ROOT]
        costs[f"two shocks, viscosity {viscosity:.0e}"] = least_costs(directories, partial(shocks, viscosity))
    (thickest, (baseline, *_)), *thinner = costs.items()
    costs["gold sphere"] = least_costs(both, sphere)

    rows = []
    for title, (here, *others) in costs.items():
        rows.append([title, "this one", *cells(here), ""])
        rows += [[title, "the other", *cells(there), ratio(there, here)] for there in others]
    print_table(["problem", "checkout", "warm", "greatest error", "peak memory", "time over this one's"], rows)
    for title, (here, *_) in thinner:
        print(f"The time of {title}, over that of {thickest}: {ratio(here, baseline)}")


if __name__ == "__main__":
    main()
