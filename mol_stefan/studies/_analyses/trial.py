"""One run of a study: what may be imposed on it, its time, and how it ended."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from mol_stefan._errors import ProblemError, Reason, ResolutionWarning, SolveError
from mol_stefan._problem import Problem
from mol_stefan._problem.jets import Jet
from mol_stefan._run.integration import Integration, integration_of
from mol_stefan._run.system import SemiDiscrete, discretization_of
from mol_stefan._solution import Solution
from mol_stefan._solve.request import checked_request
from mol_stefan._support.units import positive
from mol_stefan._support.warning import diverted
from mol_stefan.integrators import Integrator, Run
from mol_stefan.studies._benchmarks.benchmark import Benchmark
from mol_stefan.studies._core.table import Row

COUNTS = ("steps", "rejected", "residuals", "jacobians", "factorisations")
OK = "ok"
MOST_STEPS = 1_000_000


@dataclass(frozen=True)
class Rules:
    """The options of `solve` that all runs of a study share."""

    timeout: float | None
    max_step: float | None
    safeguards: tuple[str, ...]
    max_steps: int = MOST_STEPS

    @property
    def about(self) -> Row:
        return {"safeguards": list(self.safeguards), "max_step": self.max_step}


def checked_rules(benchmark: Benchmark, timeout: Any, max_step: Any, safeguards: Any) -> Rules:
    """Refuse a bad option now: within a run it would only be a failed row."""
    settings = checked_request(benchmark.problem, benchmark.until, max_step=max_step, safeguards=safeguards).settings
    seconds = None if timeout is None else positive(timeout, "s", "timeout")
    return Rules(seconds, settings["max_step"], tuple(settings["safeguards"]))


class Trial(NamedTuple):
    """A run, with the `seconds` that the integrator took. After a failure, `solution` is the part solved, if any."""

    solution: Solution | None
    integration: Integration | None = None
    seconds: float = 0.0
    message: str = ""
    reason: Reason | None = None

    @property
    def status(self) -> str:
        return OK if not self.message else "timeout" if self.reason is Reason.TIMEOUT else "failed"

    @property
    def result(self) -> tuple[Solution, Integration]:
        """Of a run whose status is `OK`."""
        assert self.solution is not None and self.integration is not None
        return self.solution, self.integration

    @property
    def cells(self) -> Row:
        """The counts, the start, the cap on the step that was in force, and the message."""
        cells: Row = dict.fromkeys((*COUNTS, "t0", "step_cap"))
        if self.status == OK:
            solution, run = self.result
            cells |= {name: solution.stats.get(name) for name in COUNTS}
            cells |= {"t0": run.system.t0, "step_cap": run.max_step if run.max_step < math.inf else None}
        return {**cells, "message": self.message}

    @property
    def algebraic(self) -> dict[sp.Expr, np.ndarray]:
        """For each scalar and speed, and at each finite node of each field, whether the unknown is algebraic."""
        discretization = self.result[1].discretization
        assembly, problem = discretization.assembly, discretization.problem
        places = {_written(problem, jet): [place] for jet, place in assembly.index.items() if jet.side is None}
        for region in problem.regions:
            finite = slice(1 if region.a.is_infinite else 0, -1 if region.b.is_infinite else None)
            places |= {field: assembly.nodes[field][finite].tolist() for field in region.fields}
        return {unknown: assembly.algebraic[own] for unknown, own in places.items()}

    @property
    def noise(self) -> dict[sp.Expr, float]:
        """For each field and speed, the range under which it holds only round-off."""
        discretization = self.result[1].discretization
        assembly, problem = discretization.assembly, discretization.problem
        levels = zip(assembly.groups, discretization.scales.noise.tolist(), strict=True)
        return {_written(problem, jet): level for jet, level in levels if jet.dt or jet.unknown in assembly.nodes}


def _written(problem: Problem, jet: Jet) -> sp.Expr:
    return jet.unknown.diff(problem.t) if jet.dt else jet.unknown


class _Timed:
    """Times the stepping alone. `solve` may call it for several stretches, and may drop a run and start again."""

    def __init__(self, integrator: Integrator) -> None:
        self.name, self._integrator = integrator.name, integrator
        self.runs: dict[SemiDiscrete, tuple[Integration, float]] = {}

    def integrate(self, run: Run) -> None:
        integration, seconds = self.runs.get(run.system, (integration_of(run), 0.0))
        start = time.perf_counter()
        try:
            self._integrator.integrate(run)
        finally:
            self.runs[run.system] = integration, seconds + time.perf_counter() - start

    def run_of(self, solution: Solution) -> tuple[Integration, float]:
        """The run that gave a solution, and its seconds."""
        kept = discretization_of(solution.raw.system)
        return next(timed for timed in reversed(self.runs.values()) if timed[0].discretization is kept)


def trial(benchmark: Benchmark, integrator: Integrator, rtol: float, rules: Rules) -> Trial:
    """Run once. Whatever goes wrong, in a user's integrator too, is a result."""
    timed = _Timed(integrator)
    try:
        # A study runs coarse grids on purpose, and measures their errors itself.
        with diverted(ResolutionWarning), np.errstate(all="ignore"):
            solution = benchmark.solve(integrator=timed, rtol=rtol, **vars(rules))
    except SolveError as error:
        return Trial(error.solution, message=str(error), reason=error.reason)
    except Exception as error:
        return Trial(
            None, message=str(error) if isinstance(error, ProblemError) else f"{type(error).__name__}: {error}"
        )
    return Trial(solution, *timed.run_of(solution))
