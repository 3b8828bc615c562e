"""The names in a study's table, as a figure prints them. A name of the user's own is left as it is."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from mol_stefan._run.safeguards import Safeguard
from mol_stefan._support.figures import in_words, number_text
from mol_stefan._support.text import plot_text
from mol_stefan.studies._benchmarks.catalogue import catalogue

_COLUMNS = {
    "error": "relative error",
    "error_differential": "relative error of the differential unknowns",
    "error_algebraic": "relative error of the algebraic unknowns",
    "error_max": "greatest relative error over time",
    "error_l2": "relative error, root mean square over time",
    "scd": "significant correct digits",
    "mescd": "mixed significant correct digits",
    "seconds": "computing time (s)",
    "residuals": "residuals evaluated",
    "jacobians": "Jacobians evaluated",
    "rtol": "relative tolerance",
    "n": "intervals in each region, $n$",
    "step": r"time step, $\Delta t$",
}
_INTEGRATORS = {
    "ida": "IDA",
    "assimulo-ida": "Assimulo IDA",
    "assimulo-radau5": "Assimulo Radau5",
    "dae-bdf": "solve_dae BDF",
    "dae-radau": "solve_dae Radau",
    **{f"dae-radau:{stages}": f"solve_dae Radau, {stages} stages" for stages in (3, 5, 7)},
    "scipy-bdf": "SciPy BDF",
    "scipy-radau": "SciPy Radau",
    "scipy-lsoda": "SciPy LSODA",
    "backward-euler": "backward Euler",
    "sdirk": "SDIRK",
    "radau-iia": "Radau IIA",
    "rosenbrock": "Rosenbrock",
    **{f"bdf{order}": f"BDF{order}" for order in range(1, 6)},
}
_GRIDS = {
    "chebyshev": "Chebyshev",
    "elements": "elements",
    "fv": "finite volumes",
    "fd": "differences",
    "upwind": "upwind differences",
    "nodes": "differences on given nodes",
}
_SAFEGUARDS = {
    "step-cap": "a cap on the step",
    "tolerances": "tolerances that follow the solution",
    "first-steps": "short first steps",
}
_NUMBER = r"-?\d+\.?\d*(?:e[+-]?\d+)?"


def column_words(name: str) -> str:
    """The label of an axis that shows the column `name`."""
    if name.startswith("error_of_"):
        return f"relative error of {_quantity(name.removeprefix('error_of_'))}"
    return _COLUMNS.get(name) or in_words(name)


def integrator_words(name: str) -> str:
    """Such as "SDIRK, step 0.5" for ``sdirk:0.5``."""
    method, _, option = name.partition(":")
    if option and re.fullmatch(_NUMBER, option) and not method.startswith("dae-"):
        return f"{integrator_words(method)}, step {number_text(float(option))}"
    return _INTEGRATORS.get(name) or plot_text(name).lstrip("_")


def grid_words(name: str) -> str:
    """Such as "2nd-order differences, n = 40" for ``fd2:40``."""

    def one_grid(match: re.Match[str]) -> str:
        kind, order, size = match.groups()
        ordinal = order and order + {"1": "st", "2": "nd", "3": "rd"}.get(order, "th") + "-order "
        words = f"elements of degree {order}" if kind == "elements" and order else ordinal + _GRIDS[kind]
        return words + (f", $n$ = {size}" if size else "")

    each_region = re.sub(r",(?=\S)", "; ", plot_text(name))
    return re.sub(rf"\b({'|'.join(_GRIDS)})(\d*)(?::(\d+))?", one_grid, each_region)


def title_parts(about: Mapping[str, Any]) -> list[str]:
    """What a study's rows share, in a few phrases."""
    parts = [_problem(about["problem"])]
    parts += [grid_words(about["grid"])] if "grid" in about else []
    if end := re.fullmatch(rf"(?:(\S+) ([<>])=? )?({_NUMBER})", about.get("until", "")):
        relation = {"<": "≤", ">": "≥", None: "="}[end[2]]
        parts.append(f"until {_quantity(end[1] or 't')} {relation} {number_text(float(end[3]), 6)}")
    parts += [f"steps of at most {number_text(about['max_step'])}"] if about.get("max_step") else []
    safeguards = about.get("safeguards") or ()
    if len(safeguards) == len(Safeguard):
        parts.append("with all safeguards")
    else:
        parts += [f"with {_SAFEGUARDS.get(name, name)}" for name in safeguards]
    parts += ["from a singular start"] * ("note" in about)
    return parts + ["interrupted"] * about["interrupted"]


def _quantity(text: str) -> str:
    return in_words(text.removesuffix("(t)"))


def _problem(name: str) -> str:
    if name in catalogue():
        words = re.sub(r"(?<!two)(?<!quasi)-", " ", name).replace("neumann", "Neumann problem")
        words += " solution" * (name in ("manufactured", "quasi-steady"))
    elif model := re.fullmatch(r"<?([A-Z][A-Za-z]+)(?:\(.*\)|[: ].*>)", name):
        words = re.sub(r"(?<=.)[A-Z]", lambda capital: " " + capital[0].lower(), model[1])
    else:
        return plot_text(name)
    return words[0].upper() + words[1:]
