"""A study measures what a method returned, imposes nothing on it, and takes orders only where they mean something."""

import dataclasses
import math

import numpy as np
import pytest
import sympy as sp
from integrator_support import s, t

import mol_stefan as ms
from mol_stefan import studies
from mol_stefan.integrators import RungeKutta
from mol_stefan.studies._core.families import families, grid_name

EVERY_SAFEGUARD = ["step-cap", "restarts", "tolerances", "first-steps"]


def spoilt(error):
    """The second-order SDIRK, which adds ``error(system, t, step)`` to each state that it reports."""

    class Spoilt:
        name = "spoilt"

        def __init__(self, step):
            self.step = step

        def integrate(self, run):
            report = run.step
            run.step = lambda time, y, *rest: report(time, y + error(run.system, time, self.step), *rest)
            RungeKutta("sdirk", self.step).integrate(run)

    return Spoilt


def test_algebraic_unknowns_that_are_reported_wrong_show_first_order():
    method = spoilt(lambda system, time, step: step * system.algebraic)
    rows = studies.convergence_in_time("manufactured", [method, "sdirk"], [0.01, 0.005])
    bad, good = rows[1], rows[3]
    assert [bad["order_algebraic"], bad["order"], bad["order_differential"]] == pytest.approx([1, 1, 2], abs=0.1)
    assert [good["order_algebraic"], good["order"]] == pytest.approx([2, 2], abs=0.1)
    assert bad["error_differential"] == pytest.approx(good["error_differential"], rel=1e-6)


def test_a_wrong_speed_alone_is_seen():
    method = spoilt(lambda system, time, step: step * (np.array(system.names) == "ds/dt"))
    last = studies.convergence_in_time("quasi-steady", method, [0.1, 0.05], reference="run")[-1]
    assert [last["order_algebraic"], last["order_differential"]] == pytest.approx([1, 2], abs=0.05)


@pytest.mark.parametrize("reference", ["exact", "run"])
def test_each_measure_against_its_formula(reference):
    """Backward Euler on s' = -s gives (1 + h)^-k. The second scalar follows it, with twice the error and range."""
    twin, h = sp.Function("twin")(t), 0.125
    problem = ms.Problem(t, [], [s.diff(t) + s, twin - 2 * s - 5], {s: 1})
    benchmark = studies.Benchmark(problem, 2, exact={s: sp.exp(-t), twin: 2 * sp.exp(-t) + 5})
    (row,) = studies.work_precision(benchmark, f"backward-euler:{h}", reference=reference, repeats=1)
    times, last = h * np.arange(17), math.exp(-2)
    gaps, span = (1 + h) ** -np.arange(17.0) - np.exp(-times), 1 - last
    wanted = {
        **dict.fromkeys(["error", "error_of_s", "error_of_twin", "error_differential"], gaps[-1] / span),
        "error_max": gaps.max() / span,
        "error_l2": math.sqrt(np.trapezoid(gaps**2, times) / 2) / span,
        "scd": -math.log10(gaps[-1] / last),
        "mescd": -math.log10(gaps[-1] / (span + last)),
    }
    assert {name: row[name] for name in wanted} == pytest.approx(wanted, rel=1e-6)


def test_an_error_in_mid_run_shows_over_time_only():
    method = spoilt(lambda system, time, step: 0.1 * (time == 2) * ~system.algebraic)
    (row,) = studies.work_precision("quasi-steady", method, steps=0.125, repeats=1)
    assert row["error"] < 1e-3
    assert row["error_max"] == pytest.approx(0.1 / 2, rel=0.01)  # s goes from 1 to 3.


def test_the_error_of_a_front_does_not_count_again_in_the_field():
    """The steady field is a straight line between the ends, wherever they are."""
    (row,) = studies.work_precision("quasi-steady", "backward-euler:0.5", repeats=1)
    assert row["error_of_u"] < 1e-9 < 1e-2 < row["error_of_s"]


def test_an_exact_solution_whose_rate_sympy_cannot_give_still_serves():
    known = studies.benchmark("quasi-steady")
    benchmark = studies.Benchmark(known.problem, 1, grid=known.grid, exact={s: sp.sqrt(sp.Abs(1 + 2 * t))})
    (row,) = studies.work_precision(benchmark, "ida", rtols=1e-8, repeats=1)
    assert row["error"] < 1e-6
    assert row["error_algebraic"] is None


def test_where_a_region_closes_only_the_time_is_measured():
    known = studies.benchmark("quasi-steady").problem
    shrinking = ms.Problem(t, known.regions, s.diff(t) + 1 + t, {s: 1})
    (row,) = studies.work_precision(shrinking, "ida", until=2, grid=ms.Chebyshev(4), rtols=1e-4, repeats=1)
    assert row["error"] == row["error_of_t"] == row["error_differential"] < 1e-2
    assert (row["error_algebraic"], row["error_max"]) == (None, None)


def test_time_in_the_equations_caps_the_step_only_on_request():
    options = {"rtols": [1e-2, 1e-8], "repeats": 1}
    free = studies.work_precision("manufactured", "dae-radau", **options)
    assert (free.about["safeguards"], free.about["max_step"], free[0]["step_cap"]) == ([], None, None)
    assert free[0]["steps"] < min(30, free[1]["steps"])
    guarded = studies.work_precision("manufactured", "ida", safeguards=True, **options)
    assert (guarded.about["safeguards"], guarded[0]["step_cap"]) == (EVERY_SAFEGUARD, 0.01)
    assert guarded[0]["steps"] >= 100


@pytest.mark.parametrize(
    "study",
    [studies.work_precision, studies.drift, studies.energy_defect, studies.step_sizes],
    ids=lambda f: f.__name__,
)
def test_a_study_passes_its_options_to_the_method_and_records_them(study):
    seen = set()

    class Watched:
        name = "watched"

        def integrate(self, run):
            seen.add(run.max_step)
            RungeKutta("sdirk", 0.005).integrate(run)

    balance = ms.derive.EnergyBalance(s, t, sp.S.Zero)
    benchmark = studies.Benchmark(ms.Problem(t, [], s.diff(t) - t, {s: 0}), 0.02, balance=balance)
    about = study(benchmark, Watched(), max_step=0.01, safeguards=["restarts"]).about
    assert (seen, about["max_step"], about["safeguards"]) == ({0.01}, 0.01, ["restarts"])


def test_the_reference_sees_a_pulse_that_a_method_steps_over():
    pulse = sp.Piecewise((1000, (t > 0.6) & (t < 0.601)), (0, True))
    benchmark = studies.Benchmark(ms.Problem(t, [], s.diff(t) - 1 - pulse, {s: 0}), 1)
    options = {"rtols": 1e-6, "repeats": 1}
    assert studies.work_precision(benchmark, "ida", **options)[0]["error"] == pytest.approx(1 / 2)
    assert studies.work_precision(benchmark, "ida", safeguards=["restarts"], **options)[0]["error"] < 1e-6


def test_a_singular_start_is_owned_up_to_and_first_steps_mend_it():
    bare = studies.convergence_in_time("neumann", "semi-implicit", [0.1, 0.05])
    assert bare.column("steps").tolist() == [10, 20]
    assert (bare[1]["error"] > 1, bare[1]["order"]) == (True, None)
    assert "in one leap" in str(bare)
    eased = studies.convergence_in_time("neumann", "semi-implicit", [0.1, 0.05], safeguards=["first-steps"])
    assert eased[1]["error"] < 0.02
    assert 0.5 < eased[1]["order"] <= 1
    assert "double their way up" in eased.about["note"]
    assert "note" not in studies.convergence_in_time("quasi-steady", "sdirk", 1).about


def test_default_steps_keep_to_max_step():
    rows = studies.convergence_in_time("quasi-steady", "semi-implicit", until=1, max_step=0.03)
    assert rows[0]["step"] == 0.025


def test_orders_are_taken_within_each_family_of_grids():
    grids = [ms.FiniteDifference(n, cluster=cluster) for n in (80, 40) for cluster in [(1, 1), (5, 1)]]
    rows = studies.convergence_in_space("manufactured", grids)
    assert rows.column("grid").tolist() == ["fd2:40", "fd2:80", "fd2:40 (cluster 5, 1)", "fd2:80 (cluster 5, 1)"]
    assert rows.column("order") == pytest.approx([math.nan, 2, math.nan, 2], abs=0.1, nan_ok=True)
    labels = [text.get_text() for text in rows.plot().legends[0].texts]
    assert labels[:2] == [
        "2nd-order differences, observed order 2.0",
        "2nd-order differences (cluster 5, 1), observed order 1.9",
    ]
    assert rows[0]["error"] == max(rows[0]["error_of_u"], rows[0]["error_of_s"])


def test_families_follow_from_any_field_of_a_grid():
    @dataclasses.dataclass(frozen=True)
    class Own(ms.Chebyshev):
        points: tuple

        def __str__(self):
            return f"own:{self.n}"

    def own(n, power, **options):
        return (Own(n, tuple(np.linspace(0, 1, n + 1) ** power), **options),)

    found = families([own(20, 2), own(10, 2), own(15, 1.5), own(30, 1.5), own(10, 2, still=True)])
    sizes = {name: [rung[0].n for rung in rungs] for name, rungs in found.items()}
    assert sizes == {"own": [10, 20], "own #2": [15, 30], "own (still True)": [10]}


def test_a_family_refines_every_region_alike():
    ladder = [tuple(map(ms.FiniteDifference, sizes)) for sizes in [(10, 20), (20, 40), (10, 80)]]
    assert list(families(ladder).values()) == [ladder[:2], ladder[2:]]
    assert grid_name([ms.Chebyshev(8), ms.Chebyshev(8, stretch=2)]) == "chebyshev:8,chebyshev:8 (stretch 2)"
