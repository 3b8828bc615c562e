import csv
import math
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import sympy as sp
from distributed import Client, LocalCluster
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

import mol_stefan as ms
from mol_stefan._cli import main
from mol_stefan.models import Particle
from mol_stefan.studies import sweep

x, t, beta = sp.symbols("x t beta")
T, s = sp.Function("T")(x, t), sp.Function("s")(t)
MELT = ms.Region(x, 0, s, equations=[sp.Eq(T.diff(t), T.diff(x, 2))], left=[sp.Eq(T, 1)], right=[sp.Eq(T, 0)])
PROBLEM = ms.Problem(t, [MELT], [sp.Eq(beta * s.diff(t), -ms.at(T.diff(x), s))], {s: 0}, {beta: 2})


def front(stefan):
    """Neumann's solution at t = 1."""
    return 2 * brentq(lambda a: stefan * math.sqrt(math.pi) * a * math.exp(a**2) * math.erf(a) - 1, 1e-3, 3)


def read(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


class Counting(ThreadPoolExecutor):
    """Runs cases in this process, where nothing has to be imported or compiled again."""

    count = 0

    def submit(self, *args):
        self.count += 1
        return super().submit(*args)


@pytest.fixture
def threads():
    with Counting(2) as executor:
        yield executor


@pytest.fixture
def out(tmp_path):
    return tmp_path / "rows.csv"


def test_a_problem_over_its_parameter(threads):
    outputs = {"speed": s.diff(t), "half": lambda solution: solution(s, t=0.25)}
    rows = sweep(PROBLEM, {beta: [1, 2, 10]}, outputs=outputs, until=1, executor=threads)
    assert [(row["case"], row["beta"], row["status"]) for row in rows] == [
        (1, 1, "finished"),
        (2, 2, "finished"),
        (3, 10, "finished"),
    ]
    for row in rows:
        assert [row["s"], 2 * row["speed"], 2 * row["half"]] == pytest.approx([front(row["beta"])] * 3, rel=1e-5)


def test_a_failed_case_is_a_row_with_its_cause(threads, out):
    rows = sweep(Particle, {"radius": ["-1nm", "10nm"]}, stop_at=0.1, executor=threads, out=out)
    failed, melted = read(out)
    assert (failed["status"], failed["melting_time [s]"]) == ("failed", "")
    assert "radius must be positive" in failed["message"] and rows[0]["melting_time"] is None
    assert rows.about["units"]["melting_time"] == "s"
    assert (melted["status"], melted["radius [m]"]) == ("melted", "1e-08")
    assert float(melted["melting_time [s]"]) == rows[1]["melting_time"] == Particle().solve(0.1).melting_time


def test_an_unresolved_case_does_not_pass_for_a_result(threads):
    (row,) = sweep(PROBLEM, {beta: 0.05}, until=1, grid=ms.FiniteDifference(5), executor=threads)
    assert row["status"] == "unresolved" and row["message"]


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((PROBLEM, {"betta": 1}), {"until": 1}, "did you mean beta"),
        ((PROBLEM, {beta: 1}), {}, "needs a value for until"),
        ((PROBLEM, {beta: 1}), {"until": 1, "rtoll": 1}, "did you mean rtol"),
        ((PROBLEM, {beta: 1}), {"until": 1, "outputs": {"s2": "s**2"}}, "must be a SymPy expression"),
        ((PROBLEM, {beta: 1}), {"until": 1, "outputs": {"status": s}}, "status is taken"),
        ((PROBLEM, {"until": [1, 2]}), {"until": 1}, "until is given twice"),
        ((Particle, {"radius": [1e-8, 2e-8], "superheat": 0}), {}, "superheat"),
        ((Particle, {"radius": 1e-8}), {"workers": 0}, "workers must be"),
        ((Particle, {"radius": 1e-8}), {"integrator": "idaa"}, "idaa"),
        ((Particle, {"radius": [1e-8, 2e-8]}), {"stop_at": 3}, "stop_at"),
        ((Particle(), {"radius": 1e-8}), {}, "a model's class"),
    ],
)
def test_what_fails_in_every_case_is_bad_input(arguments, options, cause, out, threads):
    with pytest.raises(ms.ProblemError, match=cause):
        sweep(*arguments, out=out, executor=None if "workers" in options else threads, **options)
    assert not out.exists()


@pytest.mark.parametrize("cut", [1, 2, 9, 30])
def test_resuming_after_a_torn_row_solves_only_what_is_missing(threads, out, cut):
    first = sweep(PROBLEM, {beta: [1, 2, 3, 4]}, until=1, executor=threads, out=out)
    whole = out.read_text()
    header, one, _, three, four = whole.splitlines(keepends=True)
    out.write_text(header + three + one + four[:-cut])
    assert sweep(PROBLEM, {beta: [1, 2, 3, 4]}, until=1, executor=threads, out=out) == first
    assert threads.count == 4 + (1 if cut == 1 else 2)
    assert out.read_text() == whole


@pytest.mark.parametrize(
    "change",
    [
        {"rtol": 1e-6},
        {"until": 2},
        {"grid": ms.Chebyshev(20)},
        {"outputs": {"more": lambda solution: 2}},
        {"cases": {beta: [1, 3]}},
        {"target": ms.Problem(t, [MELT], [sp.Eq(beta * s.diff(t), -2 * ms.at(T.diff(x), s))], {s: 0}, {beta: 2})},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_file_from_other_settings_is_refused_and_kept(threads, out, change):
    def run(target=PROBLEM, cases=(("beta", (1, 2)),), **options):
        options = {"until": 1, "outputs": {"more": lambda solution: 1}} | options
        sweep(target, dict(cases), executor=threads, out=out, **options)

    run()
    before = out.read_bytes()
    run()
    with pytest.raises(ms.ProblemError, match="other settings"):
        run(**change)
    assert (out.read_bytes(), threads.count) == (before, 2)


def test_a_sweep_resumes_however_its_symbols_were_typed(threads, out):
    def run(**assumptions):
        sp.core.cache.clear_cache()
        clock = sp.Symbol("t", **assumptions)
        size = sp.Function("s")(clock)
        problem = ms.Problem(clock, [], [sp.Eq(size.diff(clock), beta)], {size: 0}, {beta: 1})
        sweep(problem, {beta: [1, 2]}, until=1, executor=threads, out=out)

    run(positive=True)
    run(real=True, positive=True, commutative=True)
    assert threads.count == 2
    with pytest.raises(ms.ProblemError, match="other settings"):
        run(real=True)


def test_a_tabulated_function_reaches_the_workers_and_counts_as_a_setting(threads, out):
    def run(table):
        feed = sp.Function("feed")
        problem = ms.Problem(t, [], [sp.Eq(s.diff(t), beta * feed(t))], {s: 0}, {beta: 1, feed: table})
        return sweep(problem, {beta: [1, 2]}, until=1, executor=threads, out=out)

    assert [row["s"] for row in run(CubicSpline([0, 1], [0, 2]))] == pytest.approx([1, 2], rel=1e-6)
    run(CubicSpline([0, 1], [0, 2]))
    with pytest.raises(ms.ProblemError, match="other settings"):
        run(CubicSpline([0, 1], [0, 3]))


def test_a_function_makes_each_case(threads):
    def growth(start, rate=1.0):
        return ms.Problem(t, [], [sp.Eq(s.diff(t), beta * s)], {s: start}, {beta: rate})

    rows = sweep(growth, [{"start": 2}, {"start": 1, "rate": "3"}], until=1, executor=threads)
    assert [(row["rate"], row["s"]) for row in rows] == [(1, pytest.approx(2 * math.e)), (3, pytest.approx(math.e**3))]


def test_numbers_that_a_spreadsheet_has_rounded_are_not_resumed(threads, out):
    (row,) = sweep(PROBLEM, {beta: 1}, until=1, executor=threads, out=out)
    out.write_text(out.read_text().replace(repr(row["s"]), f"{row['s']:.2E}"))
    with pytest.raises(ms.ProblemError, match="line 2 is damaged"):
        sweep(PROBLEM, {beta: 1}, until=1, executor=threads, out=out)


def test_a_file_of_something_else_is_kept(out):
    out.write_text("my,data\n1,2\n")
    with pytest.raises(ms.ProblemError, match="not the file of a sweep"):
        sweep(PROBLEM, {beta: 1}, until=1, out=out)
    assert out.read_text() == "my,data\n1,2\n"


def test_an_executor_that_breaks_down_is_no_failed_case(out):
    with ThreadPoolExecutor(1, initializer=lambda: 1 / 0) as broken, pytest.raises(ms.SolveError, match="broke down"):
        sweep(PROBLEM, {beta: [1, 2]}, until=1, executor=broken, out=out)
    assert not out.exists()


def test_local_workers_are_replaced_and_the_case_that_kills_them_is_named(out, tmp_path):
    cured = tmp_path / "cured"

    def blas_threads(solution):
        if solution(beta, t=1) == 2 and not cured.exists():
            os._exit(1)
        return int(os.environ["OPENBLAS_NUM_THREADS"])

    def run(**where):
        return sweep(PROBLEM, {beta: [1, 2, 3]}, outputs={"threads": blas_threads}, until=1, out=out, **where)

    assert [row["status"] for row in run(workers=2)] == ["finished", "crashed", "finished"]
    cured.touch()
    rows = run(workers=1)
    assert [(row["s"], row["threads"]) for row in rows] == [(pytest.approx(front(b), rel=1e-6), 1) for b in (1, 2, 3)]


GATED = """
import os, time
import sympy as sp
import mol_stefan as ms

def problem(rate):
    with open("started", "a") as file:
        print(rate, file=file)
    while rate == 3 and not os.path.exists("gate"):
        time.sleep(0.01)
    t = sp.Symbol("t")
    s = sp.Function("s")(t)
    return ms.Problem(t, [], [sp.Eq(s.diff(t), rate)], {s: 0})
"""


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_stopped_command_loses_no_row_and_resumes(out, stop, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("gated.py").write_text(GATED)
    command = ["sweep", "gated.py", "--set", "rate=1,2,3,4", "--until", "1", "--workers", "1", "--out", str(out)]
    with subprocess.Popen(
        [sys.executable, "-m", "mol_stefan", *command],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not (out.exists() and len(read(out)) == 2) and process.poll() is None:
            time.sleep(0.01)
        # Ctrl-C reaches the workers too, while a kill leaves them to notice by themselves and close the pipe.
        (os.killpg if stop == "SIGINT" else os.kill)(process.pid, getattr(signal, stop))
        errors = process.communicate(timeout=60)[1]
    if stop == "SIGINT":
        assert (process.returncode, errors.count("\n")) == (130, 1) and "resume" in errors, errors
    Path("gate").touch()
    Path("started").unlink()
    assert main([*command, "--progress"]) == 0 and "4/4" in capsys.readouterr().err
    assert [float(row["s"]) for row in read(out)] == pytest.approx([1, 2, 3, 4])
    # The first case is built once more, to check the settings.
    assert Path("started").read_text().split() == ["1", "3", "4"]


def test_a_dask_cluster(out):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        rows = sweep(PROBLEM, {beta: [1, 2, 2]}, outputs={"process": lambda _: os.getpid()}, until=1, executor=client)
        assert [row["s"] for row in rows] == pytest.approx([front(1), front(2), front(2)], rel=1e-6)
        assert {row["process"] for row in rows} <= set(client.run(os.getpid).values())
        assert (
            main(["sweep", "--radius", "10nm,20nm", "--scheduler", cluster.scheduler_address, "--out", str(out)]) == 0
        )
    assert [row["status"] for row in read(out)] == ["melted", "melted"]
