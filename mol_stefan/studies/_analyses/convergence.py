"""Errors and observed orders as the grid or the step is refined."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from mol_stefan._errors import ProblemError
from mol_stefan._problem import structure_of
from mol_stefan._run.system import Grids, grids_of
from mol_stefan._solve.request import ends_of_run
from mol_stefan._space.grids import resized, scheme_of
from mol_stefan.integrators import Integrator
from mol_stefan.integrators._registry import FIXED_STEP, resolve
from mol_stefan.studies._benchmarks.benchmark import changed, own_grids
from mol_stefan.studies._benchmarks.target import SHARED_GRID_ACCURACY, Target, settled
from mol_stefan.studies._core.families import Rung, families, grid_name, size_of
from mol_stefan.studies._core.measure import ERRORS, Measures
from mol_stefan.studies._core.methods import (
    Setting,
    all_settings,
    default_steps,
    descending,
    listed,
    methods,
    tolerances,
)
from mol_stefan.studies._core.table import Row, Table, is_at_floor

from . import plots
from .reference import in_space, in_time
from .study import fill, new_table, note_on_the_start
from .trial import checked_rules, trial

_LOST = 1.0  # An error as large as the whole range leaves no trace of the solution, however regularly it falls.
# By default a study coarsens the target's grid. One of fewer intervals or elements than this, it refines instead.
_FEWEST_TO_COARSEN, _MULTIPLES = 4, [1.0, 2.0, 3.0, 4.0, 6.0]


class _Member(NamedTuple):
    family: str
    grids: Rung

    def __str__(self) -> str:
        """With the family's number, where it needs one to be told from another."""
        _, mark, number = self.family.partition(" #")
        return f"{grid_name(self.grids)}{mark}{number}"


def convergence_in_space(
    target: Target,
    grids: Iterable[Grids] | None = None,
    *,
    until: Any = None,
    integrator: str | Integrator = "dae-radau",
    rtol: float = 1e-10,
    max_step: float | None = None,
    safeguards: bool | Collection[str] = False,
    timeout: float | None = 60,
    progress: bool | None = None,
) -> Table:
    """Solve on a sequence of grids, and measure the error of each.

    The reference is the exact solution, or else a tight run on a finer grid.

    Args:
        target: What to solve: a name from the `catalogue`, a `Benchmark`, a model, or a `Problem` with `until`.
        grids: Grids of one family or of several: those of a family differ only in size. By default, the target's own
            grid and four coarser ones; or finer ones, if it has under four elements or a flux jumps.
        until: Where a run ends, as for `solve`. For a model, a number is the first argument of its own ``solve``.
        integrator: The integrator of every run, as for `solve`.
        rtol: The relative tolerance of every run.
        max_step: A cap on the step of every run.
        safeguards: What may be imposed on the integrators, as for `solve`; by default nothing.
        timeout: The seconds after which a run is given up, or None for no limit.
        progress: Whether to show a progress bar. By default, only on a terminal.

    Returns:
        A row for each grid: ``grid``, its family as ``kind``, ``n``, ``status``, the errors of `work_precision` with
        the orders observed since the last grid of that family, ``seconds``, the counts, and ``message``.
    """
    method, rtol = resolve(integrator), tolerances(rtol, "rtol")[0]
    given = None if grids is None else listed(grids, "grids")
    benchmark = settled(target, until, None)
    rules, own = checked_rules(benchmark, timeout, max_step, safeguards), own_grids(benchmark)
    if not own:
        raise ProblemError("the problem has no region, and so no error in space")
    # A break on a jump survives only in a grid that has a whole multiple of the elements.
    has_jumps = any(structure_of(benchmark.problem).flux_jumps)
    factors = _MULTIPLES if has_jumps or size_of(own) < _FEWEST_TO_COARSEN else [2 ** (-k / 2) for k in range(5)]
    ladder = [grids_of(benchmark.problem, each) for each in given or (_scaled(own, factor) for factor in factors)]
    members = [_Member(family, rung) for family, rungs in families(ladder).items() for rung in rungs]
    # A scheme of infinite order on the target's own grid soon beats those of finite order. Others it must outnumber.
    is_spectral = [scheme_of(rung[0]).order == math.inf for rung in (own, *ladder)]
    rivals = [each for each, spectral in zip(ladder, is_spectral[1:], strict=True) if spectral or not is_spectral[0]]
    factor = max([1, *(_nodes_of(each) / _nodes_of(own) for each in rivals)])
    finest, finer = (3 * math.ceil(factor), 2 * math.ceil(factor)) if has_jumps else (2 * factor, 1.5 * factor)
    truth = in_space(benchmark, _scaled(own, finest), _scaled(own, finer), method, rtol, rules)

    def rows(member: _Member) -> list[Row]:
        run, judged = truth.judge(trial(changed(benchmark, grid=member.grids), method, rtol, rules))
        row = {"grid": str(member), "kind": member.family, "n": size_of(member.grids), **judged}
        row = _with_orders(row, table.where(kind=member.family), truth.floors, "n", -1)
        return [{**row, "seconds": run.seconds or None, **run.cells}]

    about = {**truth.about, **rules.about, "integrator": method.name, "rtol": rtol}
    table = new_table("convergence in space", benchmark, plots.convergence_in_space, **about)
    del table.about["grid"]
    return fill(table, members, rows, progress)


def convergence_in_time(
    target: Target,
    integrators: Any = tuple(FIXED_STEP),
    steps: Iterable[float] | None = None,
    *,
    until: Any = None,
    grid: Grids | None = None,
    reference: str = "auto",
    max_step: float | None = None,
    safeguards: bool | Collection[str] = False,
    timeout: float | None = 60,
    progress: bool | None = None,
) -> Table:
    """Run fixed-step methods at a sequence of steps on one grid, and measure the error of each run.

    Where only a relation ends the run, the error is by default that of the end's time and of the scalars.

    After a singular start, as of a layer with no thickness, the first step can decide the error and the order. The
    table then has a ``note`` in its ``about``; ``safeguards=["first-steps"]`` doubles the step up from that start.

    Args:
        target: What to solve: a name from the `catalogue`, a `Benchmark`, a model, or a `Problem` with `until`.
        integrators: Names of fixed-step methods, `integrators.Tableau` objects, and functions or classes that make an
            integrator from a step.
        steps: The fixed steps. By default five, halving from about a twentieth of the run.
        until: Where a run ends, as for `solve`. For a model, a number is the first argument of its own ``solve``.
        grid: One grid, or a list with one for each region. By default the benchmark's, or one that `solve` chooses.
        reference: ``"exact"``, ``"run"`` or ``"auto"``: what the errors are measured against, as for `work_precision`.
        max_step: A cap on the step of every run.
        safeguards: What may be imposed on the integrators, as for `solve`; by default nothing.
        timeout: The seconds after which a run is given up, or None for no limit.
        progress: Whether to show a progress bar. By default, only on a terminal.

    Returns:
        A row for each run: ``integrator``, ``step``, ``status``, the errors of `work_precision` with the orders
        observed since the step before (``order``, ``order_differential``, ``order_algebraic``, ``order_max`` and
        ``order_l2``), ``seconds``, the counts, and ``message``.
    """
    chosen = methods(integrators)
    for method in chosen:
        if method.family is None:
            raise ProblemError(
                f"the step of {method.name} cannot be varied: take one of {', '.join(FIXED_STEP)}, a tableau or a"
                " function of the step, or compare adaptive integrators by work and precision"
            )
    steps = None if steps is None else descending(steps, "steps")
    benchmark = settled(target, until, grid, SHARED_GRID_ACCURACY)
    rules = checked_rules(benchmark, timeout, max_step, safeguards)
    if benchmark.quantities is None and ends_of_run(benchmark.problem, benchmark.until)[0] == math.inf:
        # The last step ends wherever the relation is met, and the fields' error jumps about with its length.
        fronts = [q for q in benchmark.problem.scalars if q in benchmark.exact]
        benchmark = changed(benchmark, quantities=fronts or [benchmark.problem.t, *benchmark.problem.scalars])
    truth = in_time(benchmark, reference, rules)
    steps = steps or default_steps(truth.yardstick.trusted, rules.max_step)
    settings = all_settings(chosen, (), steps, rules.max_step)

    def rows(setting: Setting) -> list[Row]:
        run, judged = truth.judge(trial(benchmark, setting.integrator, setting.rtol, rules))
        row = {"integrator": setting.name, "step": setting.step, **judged}
        row = _with_orders(row, table.where(integrator=setting.name), truth.floors, "step", 1)
        return [{**row, "seconds": run.seconds or None, **run.cells}]

    about = {**truth.about, **rules.about, **note_on_the_start(truth.has_singular_start, settings, rules)}
    table = new_table("convergence in time", benchmark, plots.convergence_in_time, **about)
    return fill(table, settings, rows, progress)


def _with_orders(row: Row, earlier: Table, floors: Measures, size: str, sign: int) -> Row:
    """Put an order after each error. None is read from a run that failed or is lost, or at the reference's floor."""

    def order(name: str) -> float | None:
        if not earlier or earlier[-1][size] == row[size]:
            return None
        coarse, fine = earlier[-1][name], row[name]
        if any(error is None or error >= _LOST or is_at_floor(error, floors[name]) for error in (coarse, fine)):
            return None
        return sign * math.log(coarse / fine) / math.log(earlier[-1][size] / row[size])

    result = {}
    for name, value in row.items():
        result[name] = value
        if name in ERRORS:
            result[name.replace("error", "order")] = order(name)
    return result


def _nodes_of(grids: Rung) -> int:
    return max(scheme_of(grid).n for grid in grids)


def _scaled(grids: Rung, factor: float) -> Rung:
    return tuple(resized(grid, grid.n * factor) for grid in grids)
