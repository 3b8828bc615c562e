"""How far the ratios to CasADi on the sphere at 1e-6 move with the machine's state: python benchmarks/spread.py"""

from __future__ import annotations

import statistics
import time
import warnings
from functools import partial

import ours
import peers
from measure import begin, least_times, print_table

import mol_stefan as ms

REPEATS, PAUSE, ROUNDS = 20, 6, 25
PAIRS = [
    ("interpreted CasADi", "mol-stefan"),
    ("interpreted CasADi", "mol-stefan on plain `Chebyshev(16)`"),
    ("interpreted CasADi", "mol-stefan, no accelerator"),
    ("compiled CasADi", "mol-stefan"),
]


def main() -> None:
    begin("casadi")
    warnings.simplefilter("ignore", ms.ResolutionWarning)  # The error is measured instead.
    sphere = partial(peers.Sphere, dict(ours.gold().groups))
    sides = {  # The settings are those that speed.py finds.
        "mol-stefan": ours.tuned(ours.sphere, 8, 1e-7),
        "mol-stefan on plain `Chebyshev(16)`": lambda: ours.sphere(grid=ms.Chebyshev(16), rtol=1e-7)[0],
        "mol-stefan, no accelerator": ours.unaccelerated(ours.sphere, 8, 1e-7),
        "interpreted CasADi": peers.idas(sphere, 10, 3e-7),
        "compiled CasADi": peers.idas(sphere, 10, 3e-7, compiled=True),
    }
    for name, run in sides.items():
        if not abs(run() / ours.GOLD_TIME - 1) <= 1e-6:
            raise SystemExit(f"{name} misses the error of 1e-6 at these settings")
    repeats, rows = [], []
    for _ in range(REPEATS):
        repeats.append(dict(zip(sides, least_times(list(sides.values()), ROUNDS), strict=True)))
        time.sleep(PAUSE)
    for peer, own in PAIRS:
        ratios = [times[peer] / times[own] for times in repeats]
        rows.append([peer, own, *(f"{pick(ratios):.2f}" for pick in (min, statistics.median, max))])
    print_table(["time of", "over that of", "least", "median", "greatest"], rows)


if __name__ == "__main__":
    main()
