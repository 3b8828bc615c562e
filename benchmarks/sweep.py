"""The throughput of a sweep on one worker and on two: python benchmarks/sweep.py [CASES]

The cases are gold spheres of 10 nm to 1 µm at 1 to 100 K, with default settings. Each time is that of the whole call:
starting the workers, deriving and compiling in each, and writing the CSV file.
"""

import os
import platform
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from mol_stefan.models import Particle
from mol_stefan.studies import sweep


def timed(cases, workers):
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        rows = sweep(Particle, cases, workers=workers, out=Path(folder) / "rows.csv")
        seconds = time.perf_counter() - start
    failures = [row for row in rows if row["status"] != "melted"]
    if failures:
        sys.exit(f"{len(failures)} cases did not melt; the first is {failures[0]}")
    print(f"{workers} worker(s): {seconds:6.1f} s, {len(rows) / seconds:6.1f} cases/s")
    return seconds, [row["melting_time"] for row in rows]


def main():
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    exponents = np.random.default_rng(0).uniform([-8, 0], [-6, 2], size=(count, 2))
    cases = [{"radius": radius, "superheat": superheat} for radius, superheat in 10**exponents]
    print(f"{count} cases on {platform.machine()} with {os.cpu_count()} cores, Python {platform.python_version()}")
    # In this order, a steady drift in the machine's speed falls on both sides alike.
    times, answers = zip(*(timed(cases, workers) for workers in (1, 2, 2, 1)), strict=True)
    print(f"two workers give {(times[0] + times[3]) / (times[1] + times[2]):.2f} times the throughput of one")
    if any(each != answers[0] for each in answers):
        sys.exit("the sweeps do not agree in every digit")


if __name__ == "__main__":
    main()
