"""Time, memory and symbolic work with finite differences on 1,000 and 10,000 intervals: python benchmarks/scaling.py"""

from __future__ import annotations

import cProfile
import functools
import pstats
from pathlib import Path

from measure import begin, duration, fresh, least_times, print_table, rounded

SIZES = (1_000, 10_000)
ROUNDS = 4
KEPT = {"every step": None, "5 times (`t_eval`)": [1, 2, 3, 4, 5]}


def solve(n: int, t_eval: list[float] | None) -> dict[str, float]:
    import ours

    from mol_stefan import FiniteDifference

    solution = ours.gold().solve(ours.STOP, grid=FiniteDifference(n), t_eval=t_eval).solution
    return {"error": abs(solution.t[-1] / ours.GOLD_TIME - 1), "steps": solution.stats["steps"]}


def first_solve(n: int, t_eval: list[float] | None) -> dict[str, float]:
    """Solve under the profiler, to count the calls into SymPy."""
    import ours

    ours.gold()
    profile = cProfile.Profile()
    result, counts = profile.runcall(solve, n, t_eval), pstats.Stats(profile).stats
    return result | {"calls": sum(n for (file, *_), (_, n, *_) in counts.items() if "sympy" in Path(file).parts)}


def warm(t_eval: list[float] | None) -> list[float]:
    return least_times([functools.partial(solve, n, t_eval) for n in SIZES], ROUNDS)


def main() -> None:
    begin()
    rows = []
    for kept, t_eval in KEPT.items():
        times = fresh(functools.partial(warm, t_eval)).output
        for n, seconds in zip(SIZES, times, strict=True):
            # The order of sets changes SymPy's work a little, so the hashes are fixed.
            run, _, megabytes = fresh(functools.partial(first_solve, n, t_eval), PYTHONHASHSEED="0")
            costs = duration(seconds), rounded(seconds / times[0], 3), f"{megabytes:.0f} MB", f"{run['calls']:,}"
            rows.append([f"{n:,}", kept, f"{run['error']:.0e}", run["steps"], *costs])
    print_table(["intervals", "kept", "error", "steps", "warm", "ratio", "peak memory", "calls into SymPy"], rows)


if __name__ == "__main__":
    main()
