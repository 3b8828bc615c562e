import csv
import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import mol_stefan as ms
from mol_stefan._cli import COMMANDS, main
from mol_stefan._cli.report import readable
from mol_stefan.models import Bar, Particle, material

USER_FILE = """
import sympy as sp
import mol_stefan as ms

print("chatter")
t, rate = sp.symbols("t rate")
s = sp.Function("s")(t)
problem = ms.Problem(t, [], [sp.Eq(s.diff(t), rate * s)], {s: 1}, {rate: 1})
"""


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mine.py").write_text(USER_FILE)

    def run(line, *more):
        status = main([*line.split(), *more])
        return status, *capfd.readouterr()

    return run


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_help_and_version_do_without_the_numerical_stack():
    lines = [["--help"], ["--version"], *([name, "--help"] for name in COMMANDS)]
    code = f"import sys; from mol_stefan._cli import main; assert not any(map(main, {lines})); print(*sys.modules)"
    words = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    assert f"mol-stefan {ms.__version__}" in words
    assert not {"numpy", "sympy", "scipy", "pint", "matplotlib"} & set(words[-1].split())


def test_the_main_job_prints_one_object_and_loads_only_what_it_needs():
    command = [sys.executable, "-X", "importtime", "-m", "mol_stefan", "melt", "--radius", "10nm", "--json"]
    process = subprocess.run(command, capture_output=True, text=True, check=True)
    result = strict(process.stdout)
    assert (result["status"], result["warnings"]) == ("melted", [])
    assert result["melting_time"] / result["time_scale"] == pytest.approx(5.73516, abs=1e-5)
    assert result["final_radius"] == pytest.approx(1e-10, rel=1e-6, abs=0) and result["energy_defect"] < 1e-6
    assert set(result["groups"]) >= {"beta", "gamma", "Gamma", "delta", "Nu", "rho", "k", "c"} and result["stats"]
    loaded = {line.rpartition("|")[2].strip() for line in process.stderr.splitlines()}
    assert not {"pint", "matplotlib", "pandas", "tqdm", "loky", "distributed"} & loaded
    assert not {"scipy.optimize", "scipy.special"} & loaded or sys.platform != "linux"


def test_melt_reports_in_readable_units_and_writes_its_files(run):
    status, out, err = run("melt --material TIN --stop-at 10% --out a.csv --plot a.png --save a.npz --radius", "200 Å")
    expected = Particle("tin", 2e-8).solve(0.1)
    assert (status, err) == (0, "")
    assert readable(expected.melting_time, "s") in out and "beta = " in out and "energy defect" in out
    with open("a.csv") as file:
        assert float(list(csv.reader(file))[-1][0]) == pytest.approx(expected.melting_time, rel=1e-14, abs=0)
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert ms.load("a.npz").t[-1] == expected.solution.t[-1]


def test_every_flag_of_melt_reaches_the_model(run):
    flags = (
        "--superheat 50 --h inf --shape Cylinder --model one-phase --kinetic textbook --grid chebyshev:30 --rtol 1e-7"
    )
    status, out, _ = run(f"melt {flags} --integrator scipy-bdf --stop-at 0.5 --json")
    particle = Particle(superheat=50, h="inf", shape="cylinder", model="one-phase", kinetic="textbook")
    expected = particle.solve(0.5, grid=ms.Chebyshev(30), rtol=1e-7, integrator="scipy-bdf")
    assert (status, strict(out)["melting_time"], strict(out)["groups"]["Nu"]) == (0, expected.melting_time, None)


def test_a_blow_up_is_a_result(run):
    status, out, _ = run("melt --constant-density")
    assert status == 0 and "blow-up time" in out and "melting time" not in out


def test_solidify(run):
    status, out, _ = run(
        "solidify --material ice --cooling 20 --superheat 4 --h 500 --until 1min --json --out a.csv --plot a.svg"
    )
    assert (status, strict(out)["thickness"]) == (0, Bar("water", 20, 4, h=500).solve(60).thickness)
    assert Path("a.csv").stat().st_size and "<svg" in Path("a.svg").read_text()
    assert "1 mm" in run("solidify")[1]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "name a command"),
        ("mlet", "did you mean melt"),
        ("melt --raduis 1", "did you mean --radius"),
        ("melt --radius 10 nm", "needs quotes"),
        ("melt --radius", "expected one argument"),
        *[(f"melt --radius {value}", "radius must be positive") for value in ["-1e-9", "-5nm", "0", "-inf"]],
        *[(f"melt --radius {value}", "radius must be a number") for value in ["abc", "nan", "9**9**9"]],
        ("melt --radius 10kg", "wrong dimension"),
        ("melt --superheat 0", "superheat"),
        ("melt --material glod", "did you mean gold"),
        ("melt --stop-at 1.5", "stop_at"),
        ("melt --grid fd2:100000", "up to 50000 intervals"),
        ("melt --grid chebyshev:1000000", "1000000|1,000,000"),
        ("melt --grid fd2:1e300", "intervals"),
        ("melt --grid fd2:2.5", "whole number"),
        ("melt --grid fd2", "number of intervals"),
        ("melt --grid chebychev:24", "did you mean chebyshev"),
        ("melt --integrator rk4", "rk4"),
        ("melt --rtol -1", "--rtol must be positive"),
        ("melt --rtol 1e-30", "rtol"),
        ("melt --out absent/a.csv", "no directory absent"),
        ("melt --plot a.docx", "picture format"),
        ("melt --out a.png --plot ./a.png", "would overwrite"),
        ("solidify --flux 1e6 --h 10", "flux"),
        ("derive bar --radius 1nm", "--radius does not apply to bar"),
        ("derive --format word", "unknown format"),
        ("derive absent.py:problem", "no file absent.py"),
        ("derive mine.py --out mine.py", "would overwrite an input"),
        ("materials --out a.toml", "name the material"),
        ("sweep", "nothing to sweep"),
        ("sweep --radius 1nm:2nm:1e9", "limit"),
        ("sweep --radius 1:100nm:3", "unit on one end only"),
        ("sweep --superheat 0:10:3:log", "of one sign"),
        ("sweep --superheat 1:10", "START:STOP:COUNT"),
        ("sweep --superheat 1 --set superheat=2", "given twice"),
        ("sweep --superheat 1 --until 1", "until"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(run, line, cause):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("mol-stefan: error: ") and any(part in err for part in cause.split("|"))
    assert os.listdir() == ["mine.py"]


def test_a_failed_run_exits_1_and_keeps_the_old_file(run):
    Path("a.csv").write_text("old")
    status, out, err = run("melt --max-steps 5 --json --out a.csv")
    assert (status, strict(out)["status"], err.count("\n")) == (1, "failed", 1)
    assert "steps" in err and Path("a.csv").read_text() == "old"


def test_a_full_disk_does_not_cost_the_printed_result(run, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    status, out, err = run("melt --out a.csv")
    assert (status, os.listdir()) == (1, ["mine.py"]) and "melting time" in out and "a.csv: No space" in err


def test_a_warning_is_one_line_and_is_in_the_json(run):
    status, out, err = run("melt --grid fd2:10 --stop-at 0.1 --json")
    (warning,) = strict(out)["warnings"]
    assert (status, err) == (0, f"mol-stefan: warning: {warning}\n")


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    process = subprocess.run([sys.executable, "-m", "mol_stefan", "materials"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (process.returncode, process.stderr) == (141, b"")


def test_a_template_can_be_edited_and_used(run):
    assert "19300" in run("materials")[1]
    assert run("materials tin --out mine.toml") == (0, "", "")
    assert material("mine.toml") == material("tin")
    Path("mine.toml").write_text(Path("mine.toml").read_text().replace('"tin"', '"=50%_Au$ $x^"'))
    assert "=50%_Au$" in run("melt --material mine.toml --plot a.pdf")[1]
    assert run("sweep --material mine.toml --workers 1 --out a.csv")[0] == 0
    assert ",'=50%_Au$ $x^," in Path("a.csv").read_text()

    Path("mine.toml").write_text(Path("mine.toml").read_text().replace("58500", "58501"))
    status, _, err = run("sweep --material mine.toml --out a.csv")
    assert status == 2 and "other settings" in err


def test_derive(run):
    assert run("derive --shape cylinder")[1].strip() == Particle(shape="cylinder").derivation("text").strip()
    assert run("derive bar --phi 0.1 --out a.tex") == (0, "", "")
    assert Path("a.tex").read_text().strip() == Bar(phi=0.1).derivation("latex").strip()
    assert "q" in run("derive seed --set gamma=1")[1].partition("Equations")[2].partition("Front")[0]
    assert "rate = 3" in run("derive mine.py --set RATE=3")[1]
    status, out, err = run("derive mine.py:problem --latex")
    assert (status, err) == (0, "chatter\n") and out.startswith(r"\documentclass") and "rate" in out


def test_a_fault_in_a_users_file_is_named_with_its_line(run):
    Path("mine.py").write_text("a = 1\nb = a / 0\n")
    assert run("derive mine.py") == (2, "", "mol-stefan: error: mine.py, line 2: ZeroDivisionError: division by zero\n")


def test_sweep_a_users_problem_to_a_bound(run):
    status, out, _ = run("sweep mine.py:problem --set rate=1:4:3:log --until s>=2.718281828459045 --workers 1 --json")
    assert status == 0
    assert [row["end_time"] for row in strict(out)["rows"]] == pytest.approx([1, 1 / 2, 1 / 4], rel=1e-6)


def test_sweep_exits_1_if_a_case_fails(run):
    Path("cases.csv").write_text("Radius [nm]\n10\n-10\n")
    status, out, err = run("sweep --cases cases.csv --superheat 5,10 --workers 1")
    assert status == 1 and "4 cases: 2 melted, 2 failed" in out and "case 3: radius must be positive" in err


@pytest.mark.parametrize(
    ("value", "text"), [(1.5e-11, "15 ps"), (1e-9, "1 ns"), (9.9999999e-7, "1 µs"), (0, "0 s"), (86400, "86400 s")]
)
def test_readable_units(value, text):
    assert readable(value, "s") == text
