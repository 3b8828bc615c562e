"""The main job, warm and cold, with each kind of kernel: python benchmarks/startup.py"""

from __future__ import annotations

import json
import math

from measure import begin, duration, fresh, least_times, print_table, python

KERNELS = {"`melt`": "", "`melt`, no accelerator": "unaccelerated", "`melt`, NumPy kernels": "numpy"}
ROUNDS = 5
IMPORTS = "import numpy, scipy.sparse, scipy.linalg, sympy, symengine"


def warm() -> float:
    from mol_stefan.models import Particle

    solve = Particle().solve
    solve()
    return least_times([solve], ROUNDS)[0]


def main() -> None:
    begin()
    # They take turns, so that a busy moment of the machine falls on them all.
    floors, runs = [], {name: [] for name in KERNELS}
    for _ in range(ROUNDS):
        floors.append(python("-c", IMPORTS).seconds)
        for name, kernels in KERNELS.items():
            runs[name].append(python("-m", "mol_stefan", "melt", "--json", MOL_STEFAN_KERNELS=kernels))
    answers = [json.loads(own[0].output)["melting_time"] for own in runs.values()]
    if not math.isclose(min(answers), max(answers), rel_tol=1e-6):
        raise SystemExit(f"the kinds of kernel disagree on the melting time: {answers}")
    rows = []
    for name, kernels in KERNELS.items():
        cold, memory = min(run.seconds for run in runs[name]), max(run.megabytes for run in runs[name])
        solve = fresh(warm, MOL_STEFAN_KERNELS=kernels).output
        rows.append([name, duration(solve), duration(cold), f"{cold / min(floors):.2f}", f"{memory:.0f} MB"])
    print(f"Importing NumPy, SciPy's sparse and linalg, SymPy and SymEngine takes {duration(min(floors))}.\n")
    print_table(["job", "warm solve", "cold command", "cold over the imports", "peak memory"], rows)


if __name__ == "__main__":
    main()
