"""The options of a run, checked."""

from __future__ import annotations

import functools
import math
import time
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from mol_stefan._errors import ProblemError
from mol_stefan._problem import Problem
from mol_stefan._problem.rewriting.space import beams
from mol_stefan._problem.statement import structure_of
from mol_stefan._problem.structure import Structure
from mol_stefan._problem.trace import check_depth
from mol_stefan._run.safeguards import Safeguard
from mol_stefan._run.trajectory import SAME_TIME
from mol_stefan._start.origin import Origin
from mol_stefan._start.prepare import origin_of
from mol_stefan._support.units import choose, unitless
from mol_stefan.integrators import Integrator
from mol_stefan.integrators._registry import is_adaptive, resolve

TIGHTEST_RTOL, LOOSEST_RTOL = 1e-13, 0.1
BEST_ACCURACY, WORST_ACCURACY = 1e-12, 0.1
DEFAULT_MAX_STEPS = 50_000


class WholeRun(NamedTuple):
    """What one stage of a longer run is told of the whole.

    A stage may be too short, or a layer too quiet, for an unknown's own range to mean anything. So errors are measured
    against the `sizes` of the whole run, and the stage's end against its `time_scale`. Each region closes at its
    fraction in `closed`. If the stage `is_seeded`, its newborn layers are known to start with no speed. A seed
    adds heat that the whole run keeps, so none is over `widest_seed`.
    """

    sizes: Mapping[sp.Expr, float]
    time_scale: float
    closed: tuple[float, ...]
    is_seeded: bool
    widest_seed: float


@dataclass(frozen=True)
class Request:
    """What the user asked of `solve`; None stands for an option that was left to it.

    `until` and `t_eval` are on the problem's clock; the first is infinite if only relations end the run. `deadline`
    is on the monotonic clock. `work` adds up the counts of all runs made for this request.
    """

    problem: Problem
    until: float
    relations: tuple[sp.Basic, ...]
    accuracy: float | None
    integrator: Integrator
    rtol: float | None
    atol: np.ndarray | None
    t_eval: tuple[float, ...] | None
    max_step: float
    max_steps: int
    deadline: float
    safeguards: frozenset[Safeguard]
    whole: WholeRun | None = None
    work: Counter[str] = field(default_factory=Counter)

    @property
    def end(self) -> float:
        """`until`, counted from the start."""
        return self.until - self.problem.t0

    @property
    def outputs(self) -> tuple[float, ...] | None:
        """`t_eval`, counted from the start."""
        return None if self.t_eval is None else tuple(t - self.problem.t0 for t in self.t_eval)

    @property
    def sets_steps(self) -> bool:
        """Whether the user has chosen the error in time, by a tolerance or by a method that may ignore those."""
        return self.rtol is not None or self.atol is not None or not is_adaptive(self.integrator)

    @functools.cached_property
    def origin(self) -> Origin:
        """The problem at time zero, which all runs share."""
        return origin_of(self.problem)

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "integrator": self.integrator.name,
            "accuracy": self.accuracy,
            "atol": None if self.atol is None else self.atol.tolist(),
            "until": [*([self.until] if self.until < math.inf else []), *self.relations],
            "t_eval": None if self.t_eval is None else list(self.t_eval),
            "max_step": self.max_step if self.max_step < math.inf else None,
            "max_steps": self.max_steps,
            "safeguards": [str(each) for each in Safeguard if each in self.safeguards],
        }


def checked_request(
    problem: Problem,
    until: Any,
    *,
    accuracy: Any = None,
    integrator: Any = "auto",
    rtol: Any = None,
    atol: Any = None,
    t_eval: Any = None,
    max_step: Any = None,
    max_steps: Any = DEFAULT_MAX_STEPS,
    timeout: Any = None,
    safeguards: Any = True,
) -> Request:
    if not isinstance(max_steps, Integral) or max_steps < 1:
        raise ProblemError(f"max_steps must be a positive whole number, not {max_steps!r}")
    end, relations = ends_of_run(problem, until)
    absolute = None if atol is None else _array(atol, "atol", 0.0)
    if absolute is not None and not absolute.all():
        raise ProblemError("atol must be positive, since unknowns start from zero")
    times = None if t_eval is None else tuple(np.unique(_array(t_eval, "t_eval", problem.t0)).tolist())
    if times and times[-1] > end + SAME_TIME * abs(end):
        raise ProblemError(f"t_eval reaches {times[-1]:.9g}, beyond the end of the run at {end:.9g}")
    if isinstance(integrator, str) and integrator == "auto":
        # BDF formulas above order 2 are unstable for the fast, undamped modes of a beam.
        integrator = "dae-radau" if _has_beam(structure_of(problem)) else "ida"
    method, longest = resolve(integrator), _limit(max_step, "max_step", "time")
    if isinstance(step := getattr(method, "step", None), float) and step > longest:
        raise ProblemError(f"{method.name} takes fixed steps that are longer than max_step: give it a shorter step")
    return Request(
        problem=problem,
        until=end,
        relations=relations,
        accuracy=checked_accuracy(accuracy),
        integrator=method,
        rtol=_within(rtol, "rtol", TIGHTEST_RTOL, LOOSEST_RTOL),
        atol=absolute,
        t_eval=times,
        max_step=longest,
        max_steps=int(max_steps),
        deadline=time.monotonic() + _limit(timeout, "timeout", "number of seconds"),
        safeguards=_safeguards(safeguards),
    )


@functools.lru_cache(maxsize=64)
def _has_beam(structure: Structure) -> bool:
    return bool(beams(structure.content))


def checked_accuracy(given: Any) -> float | None:
    return _within(given, "accuracy", BEST_ACCURACY, WORST_ACCURACY)


def _within(given: Any, name: str, least: float, greatest: float) -> float | None:
    if given is not None and not (isinstance(given, Real) and least <= float(given) <= greatest):
        raise ProblemError(f"{name} must be a number from {least:g} to {greatest:g}, not {given!r}")
    return None if given is None else float(given)


def _limit(given: Any, name: str, kind: str) -> float:
    given = unitless(given, name)
    if given is not None and not (isinstance(given, Real) and float(given) > 0):
        raise ProblemError(f"{name} must be a positive {kind}, not {given!r}")
    return math.inf if given is None else float(given)


def _safeguards(given: Any) -> frozenset[Safeguard]:
    if isinstance(given, bool):
        return frozenset(Safeguard if given else ())
    names = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return frozenset(Safeguard(choose(name, list(map(str, Safeguard)), "safeguard")) for name in names)


def _array(given: Any, name: str, least: float) -> np.ndarray:
    plain = unitless(given, name)
    try:
        values = np.asarray(plain, float)
    except (TypeError, ValueError):
        values = np.array(math.nan)
    if values.ndim > 1 or not (np.isfinite(values) & (values >= least)).all():
        bound = f"before t0 = {least:.9g}" if least else "negative"
        raise ProblemError(f"{name} must be a finite number that is not {bound}, or a list of such, not {given!r}")
    return values


def ends_of_run(problem: Problem, until: Any) -> tuple[float, tuple[sp.Basic, ...]]:
    items = list(until) if isinstance(until, list | tuple) else [until]
    times, relations = [], []
    for item in unitless(items, "until"):
        if isinstance(item, sp.Ge | sp.Gt | sp.Eq) and item.lhs == problem.t and item.rhs.is_number:
            item = item.rhs
        if isinstance(item, Relational | sp.And | sp.Or):
            check_depth(item, "a relation in until")
            relations.append(item)
            continue
        if isinstance(item, bool | sp.logic.boolalg.BooleanAtom):
            raise ProblemError(
                f"until is just {item}: write a relation such as s >= 2, and check that the assumptions on its symbols"
                " do not decide it"
            )
        value = item.xreplace(problem.parameters) if isinstance(item, sp.Expr) else item
        is_number = isinstance(value, Real) or (
            isinstance(value, sp.Expr) and value.is_number and value.is_extended_real
        )
        if not is_number or not float(value) > problem.t0:
            allowed = f"times after t0 = {problem.t0:.9g}" if problem.t0 else "positive times"
            raise ProblemError(f"until takes {allowed} and relations such as s >= 2, not {item!r}")
        times.append(float(value))
    end = min(times, default=math.inf)
    if end == math.inf and not relations and not items:
        raise ProblemError("until is empty: give a time, or a relation such as s >= 2")
    return end, tuple(relations)
