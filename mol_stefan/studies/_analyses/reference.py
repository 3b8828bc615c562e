"""The truth that a study measures against, and how far it can itself be trusted."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from mol_stefan._errors import ProblemError, Reason, ResolutionWarning, SolveError
from mol_stefan._run.safeguards import Safeguard
from mol_stefan._run.system import Grids
from mol_stefan._solution import Solution
from mol_stefan._space.grids import scheme_of
from mol_stefan._support.units import choose
from mol_stefan._support.warning import warn
from mol_stefan.integrators import Integrator
from mol_stefan.integrators._registry import resolve
from mol_stefan.studies._benchmarks.benchmark import Benchmark, changed, is_exact, own_grids
from mol_stefan.studies._core.families import grid_name
from mol_stefan.studies._core.measure import DIGITS, Measures, Yardstick
from mol_stefan.studies._core.table import Row, is_at_floor

from .trial import OK, Rules, Trial, trial

# From the most accurate down. Round-off keeps some problems from the tightest tolerances.
_LADDER = (("dae-radau:5", 1e-12), ("dae-radau", 1e-11), ("ida", 1e-11), ("dae-radau:5", 1e-10), ("ida", 1e-9))
_NEGLIGIBLE = 1e-10
_STUCK = 50_000  # Steps, beyond which a tight run that nothing caps is only fighting round-off.
_PATIENCE, _LEAST_SECONDS = 10, 60  # A reference may take this many times the timeout, and at least so long.


class Reference(NamedTuple):
    """Under each of the `floors`, that measure of the `yardstick` says nothing about a run."""

    yardstick: Yardstick
    description: str
    floors: Measures
    has_singular_start: bool

    @property
    def about(self) -> Row:
        return {
            "measured": ", ".join(map(str, self.yardstick.quantities)),
            "reference": self.description,
            "reference_error": self.floors["error"],
            "reference_errors": {name: floor for name, floor in self.floors.items() if name not in DIGITS},
        }

    def judge(self, run: Trial) -> tuple[Trial, Row]:
        """Return the cells of a run's errors, and the run, as failed if it cannot be measured."""
        measures: Row = dict.fromkeys(self.yardstick.columns)
        if run.status == OK:
            try:
                measures = _measured(self.yardstick, run)
            except (SolveError, ProblemError) as failure:
                run = run._replace(message=str(failure))
        error = measures.pop("error")
        at_floor = None if error is None else is_at_floor(error, self.floors["error"])
        return run, {"status": run.status, "error": error, "at_floor": at_floor, **measures}


def in_time(benchmark: Benchmark, kind: str, rules: Rules) -> Reference:
    """For runs on the benchmark's grid. The exact solution serves by default only if that grid adds no error."""
    kind = choose(kind, ("auto", "exact", "run"), "reference")
    if kind == "exact" and not is_exact(benchmark):
        raise ProblemError(f"{benchmark.name} has no exact solution for what is measured: leave the reference to auto")
    best, rung = _tightest(benchmark, 0, rules)
    solution, limits = best.result[0], [scheme_of(grid).unresolved_above for grid in own_grids(benchmark)]
    if not solution.error_estimate <= max(limits, default=1):
        message = f"the grid {grid_name(benchmark.grid)} does not resolve the solution: only the error in time is shown"
        warn(message, ResolutionWarning, stacklevel=3)
    if kind != "run" and is_exact(benchmark):
        exact = Yardstick(solution, benchmark.quantities, benchmark.exact, best.noise)
        if kind == "exact" or exact.error(solution) < _NEGLIGIBLE:
            return _reference(exact, "exact", best)
    yardstick = Yardstick(solution, benchmark.quantities, noise=best.noise)
    return _reference(yardstick, _described(solution), _tightest(benchmark, rung + 1, rules)[0])


def in_space(
    benchmark: Benchmark, finest: Grids, finer: Grids, integrator: Integrator, rtol: float, rules: Rules
) -> Reference:
    """For runs on several grids with one integrator, whose error in time is part of the floor."""
    exact = benchmark.exact if is_exact(benchmark) else None
    if exact:
        finest = finer = own_grids(benchmark)
    best = _tightest(changed(benchmark, grid=finest), 0, rules)[0]
    check = trial(changed(benchmark, grid=finer), integrator, rtol, _patient(rules))
    if check.status != OK:
        raise SolveError(f"the run that checks the reference failed: {check.message}", reason=Reason.STUDY)
    solution = best.result[0]
    by_run = Yardstick(solution, benchmark.quantities or list(exact or ()) or None, noise=best.noise)
    reference = _reference(by_run, _described(solution), check)
    if exact:
        yardstick = Yardstick(solution, benchmark.quantities, exact, best.noise)
        return reference._replace(yardstick=yardstick, description="exact")
    return reference


def _reference(yardstick: Yardstick, description: str, check: Trial) -> Reference:
    return Reference(
        yardstick, description, _measured(yardstick, check), check.result[1].discretization.start.is_singular
    )


def _measured(yardstick: Yardstick, run: Trial) -> Measures:
    return yardstick.measures(run.result[0].raw.solution, run.algebraic)


def _patient(rules: Rules) -> Rules:
    return replace(rules, timeout=rules.timeout and max(_LEAST_SECONDS, _PATIENCE * rules.timeout))


def _tightest(benchmark: Benchmark, first: int, rules: Rules) -> tuple[Trial, int]:
    """The truth must miss nothing, so it has every safeguard, and any cap on the step that the user thought needed."""
    max_steps = rules.max_steps if rules.max_step else _STUCK
    rules = replace(_patient(rules), safeguards=tuple(Safeguard), max_steps=max_steps)
    message = "only one tight run succeeded, so its error is not known"
    for rung, (name, rtol) in list(enumerate(_LADDER))[first:]:
        run = trial(benchmark, resolve(name), rtol, rules)
        if run.status == OK:
            return run, rung
        message = run.message
    raise SolveError(f"there is no reference solution: {message}", reason=Reason.STUDY)


def _described(solution: Solution) -> str:
    settings = solution.settings
    return f"{settings['integrator']} at rtol {settings['rtol']:g} on {grid_name(solution.grid)}"
