"""Other checkouts of the project, for the benchmarks that take `--against DIR`. It loads no numerical library."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path


def checkout(text: str) -> Path:
    """The type of an argument that names a checkout."""
    if not (Path(text) / "mol_stefan").is_dir():
        raise argparse.ArgumentTypeError(f"{text} has no directory mol_stefan")
    return Path(text).resolve()


def verify_import(found: str, wanted: Path) -> None:
    """An installed copy can take the place of a checkout, which would then seem to be compared with it."""
    if Path(found) != wanted:
        sys.exit(f"mol_stefan was imported from {found}, not from {wanted}")
