"""True errors beside the solver's estimates, and warm times, over tests/corpus: python benchmarks/error_control.py

The true error is relative to the one number that a case knows, whereas `error_estimate` is relative to the range of
each unknown. A warm time is the least processor time of the solves after the first.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from trials import add_options, benchmark, report_estimates

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from corpus import CASES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help="by default, all")
    add_options(parser)
    arguments = parser.parse_args()

    names = arguments.cases or list(CASES)
    if unknown := [name for name in names if name not in CASES]:
        parser.error(f"no case is called {', '.join(unknown)}; the cases are {', '.join(CASES)}")
    benchmark({name: CASES[name] for name in names}, arguments, report_estimates)


if __name__ == "__main__":
    main()
