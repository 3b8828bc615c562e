"""Solutions saved, loaded and pickled."""

import functools
import json
import pickle
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import scipy.interpolate
import sympy as sp

import mol_stefan as ms
from mol_stefan._solution.archive import container
from mol_stefan._solution.archive.trees import Reader, Writer
from mol_stefan.models import Bar, Particle, symbols

x, t = sp.symbols("x t")
beta = sp.Symbol("beta", positive=True)
T, U, s, k = sp.Function("T")(x, t), sp.Function("U", real=True)(x, t), sp.Function("s")(t), sp.Function("k")
STEFAN = beta * s.diff(t) + ms.at(T.diff(x), s)

# A round trip is exact however coarse the run, and coarse runs are quick.
COARSE = {"grid": ms.Chebyshev(20), "rtol": 1e-4}
solve = functools.partial(ms.solve, **COARSE)


def melting(conductivity=1, table=None):
    region = ms.Region(x, 0, s, T.diff(t) - (conductivity * T.diff(x)).diff(x), T - 1, T)
    return ms.Problem(t, region, STEFAN, {s: 0}, {beta: 2, k: table} if table else {beta: 2})


def two_phases():
    regions = [melting().regions[0], ms.Region(x, s, sp.oo, U.diff(t) - U.diff(x, 2), U, U + 0.3)]
    return ms.Problem(t, regions, STEFAN - ms.at(U.diff(x), s), {s: 0, U: -0.3}, {beta: 2})


def closing():
    region = ms.Region(x, 0, s, T.diff(t) - T.diff(x, 2), T, T)
    return ms.Problem(t, region, s.diff(t) + 1, {s: 1, T: 0})


@functools.cache
def solved(name):
    return {
        "one phase": lambda: solve(melting(), [5, s >= 1]),
        "half-line": lambda: solve(two_phases(), 1),
        "differences": lambda: solve(melting(), 1, grid=ms.FiniteDifference(30, order=4, cluster=(1, 2))),
        "few times": lambda: solve(melting(), 1, t_eval=[0.25, 0.5]),
        "closed": lambda: solve(closing(), 2),
        "no region": lambda: solve(ms.Problem(t, [], s.diff(t) + s, {s: 1}), 1),
        "particle": lambda: Particle().solve(0.2, **COARSE).solution,
        "bar": lambda: Bar("water", 10, 5, h=500).solve(**COARSE).solution,
    }[name]()


@pytest.fixture
def path(tmp_path):
    solved("one phase").save(tmp_path / "run.npz")
    return tmp_path / "run.npz"


def rewrite(path, change):
    arrays = dict(np.load(path))
    header = json.loads(arrays["header"].item())
    change(header, arrays)
    np.savez(path, **{**arrays, "header": json.dumps(header)})


def assert_same(loaded, live):
    for name in ("status", "stopped_by", "stats", "error_estimate", "settings", "grid", "versions"):
        assert getattr(loaded, name) == getattr(live, name)
    assert loaded.t.tolist() == live.t.tolist()
    assert loaded.problem.parameters == live.problem.parameters
    times = live.t[-1] * np.array([0.25, 0.5] if live.settings["t_eval"] else [0.013, 0.4, 0.97])
    for scalar in live.problem.scalars:
        assert loaded(scalar) == pytest.approx(live(scalar), rel=1e-12)
        assert loaded(scalar.diff(t), times) == pytest.approx(live(scalar.diff(t), times), rel=1e-9)
    for region in live.problem.regions:
        for expression in (f.diff(region.x, order) for f in region.fields for order in (0, 1)):
            np.testing.assert_allclose(
                loaded.profile(expression, times[1]), live.profile(expression, times[1]), rtol=1e-9, atol=1e-11
            )


@pytest.mark.parametrize(
    "name", ["one phase", "half-line", "differences", "few times", "closed", "no region", "particle", "bar"]
)
def test_loaded_solution_is_the_live_one(name, tmp_path):
    solved(name).save(tmp_path / "any name")
    assert_same(ms.load(tmp_path / "any name"), solved(name))


def test_pickled_solution_is_the_live_one():
    assert_same(pickle.loads(pickle.dumps(solved("half-line"))), solved("half-line"))


def test_failed_run_stays_failed(tmp_path):
    with pytest.raises(ms.SolveError) as caught:
        solve(melting(), 1, max_steps=20)
    pickle.loads(pickle.dumps(caught.value)).solution.save(tmp_path / "part.npz")
    assert ms.load(tmp_path / "part.npz").status == "failed"


def test_integrals_and_the_first_instant_survive(path):
    loaded, live = ms.load(path), solved("one phase")
    heat = sp.Integral(T, (x, 0, s))
    assert loaded(heat, [0, 0.5]) == pytest.approx(live(heat, [0, 0.5]), rel=1e-12)
    # A live solution integrates the integrator's own states where it can, and a file holds the corrected ones.
    flux = ms.at(T.diff(x), 0)
    assert loaded.integral(flux) == pytest.approx(live.integral(flux), rel=COARSE["rtol"] / 10)


def test_another_process_loads_it_and_can_solve_it_again(path):
    code = "import sys, mol_stefan as ms; a = ms.load(sys.argv[1]); o = a.settings\n"
    code += "print(ms.solve(a.problem, o['until'], grid=a.grid, rtol=o['rtol']).t[-1])"
    printed = subprocess.run([sys.executable, "-c", code, path], capture_output=True, check=True).stdout
    assert float(printed) == pytest.approx(solved("one phase").t[-1], rel=1e-7)


def test_saving_again_keeps_the_versions_of_the_run(path):
    assert ms.load(path).versions["sympy"] == sp.__version__
    rewrite(path, lambda header, _: header["versions"].update(sympy="0.9"))
    ms.load(path).save(path)
    assert ms.load(path).versions["sympy"] == "0.9"


@pytest.mark.parametrize(
    "expression",
    [
        sp.Dummy("y", positive=True) * sp.Dummy("y") + beta + sp.Symbol("beta") + sp.Symbol("__import__('os')"),
        0.1 * x - sp.Float("1e-300") * t + sp.Float("0.1234567890123456789012345", 25) * beta + sp.Rational(-7, 3),
        sp.Piecewise((sp.erfc(x), (x < 1) & (t >= 0.0) | sp.Ne(x, 2)), (sp.besselj(0, x), True)),
        sp.Max(x, 10**9) + sp.Abs(U) + sp.Heaviside(t - 1) + sp.LambertW(x) + sp.Mod(t, 2) + sp.exp(-5000 / T),
        ms.at(U.diff(x, 2, t), s) + sp.Integral(U, (x, s, sp.oo)) + sp.pi * sp.E + sp.hyper([1], [3, 2], x),
        (k(T**2) * T.diff(x)).diff(x),
    ],
)
def test_expression_comes_back_equal(expression):
    assert Reader({})(json.loads(json.dumps(Writer()(expression)))) == expression


def test_table_is_needed_only_when_it_is_evaluated(tmp_path):
    live = solve(melting(k(T), table=lambda u: 1 + u / 2), 1)
    live.save(tmp_path / "run.npz")
    loaded = ms.load(tmp_path / "run.npz")
    assert loaded(T, 1, 0.3) == pytest.approx(live(T, 1, 0.3), rel=1e-12)
    with pytest.raises(ms.SolveError, match="k is Python code"):
        solve(loaded.problem, 1)
    whole = ms.load(tmp_path / "run.npz", functions={k: lambda u: 1 + u / 2})
    assert solve(whole.problem, 1)(s, 1) == pytest.approx(live(s, 1), rel=1e-7)
    with pytest.raises(ms.ProblemError, match="no function c; it has k"):
        ms.load(tmp_path / "run.npz", functions={"c": abs})


def test_pickle_keeps_a_table_that_can_be_pickled():
    live = solve(melting(k(T), table=scipy.interpolate.CubicSpline([0, 1], [1, 1.5])), 1)
    assert solve(pickle.loads(pickle.dumps(live)).problem, 1)(s, 1) == pytest.approx(live(s, 1), rel=1e-7)


def test_initial_data_in_python_give_way_to_the_first_state(tmp_path):
    region = ms.Region(x, 0, 1, T.diff(t) - T.diff(x, 2), T, T)
    live = solve(ms.Problem(t, region, initial={T: lambda x: x * (1 - x) * np.exp(x)}), 0.1)
    live.save(tmp_path / "run.npz")
    assert ms.load(tmp_path / "run.npz")(T, 0, 0.3) == pytest.approx(live(T, 0, 0.3), rel=1e-7)


def test_arrays_mean_what_the_manual_says(tmp_path):
    live = solved("particle")
    live.save(tmp_path / "run.npz")
    arrays = np.load(tmp_path / "run.npz", allow_pickle=False)
    names = [tree[1] for tree in json.loads(arrays["header"].item())["unknowns"]]
    number, (early, late) = names.index("R"), arrays["steps"][-2]
    times = early + (late - early) * (1 - np.cos(np.pi * np.arange(5) / 4)) / 2
    assert arrays[f"reference_{number}"] + arrays[f"change_{number}"][-2, :, 0] == pytest.approx(live(symbols.R, times))
    assert arrays[f"rate_{number}"][-2, :, 0] == pytest.approx(live(symbols.R.diff(t), times))


def test_a_changed_byte_is_noticed_or_harmless(path):
    good, expected = path.read_bytes(), solved("one phase")(T, 1, 0.3)
    places = np.random.default_rng(0).integers(0, len(good), 20).tolist()
    for place in [*places, *range(0, 200, 17), *range(len(good) - 200, len(good), 17)]:
        path.write_bytes(good[:place] + bytes([good[place] ^ 0x10]) + good[place + 1 :])
        try:
            assert ms.load(path)(T, 1, 0.3) == pytest.approx(expected)
        except ms.ProblemError as error:
            assert str(path) in str(error)


def condition(tree):
    return lambda header, _: header["problem"].update(conditions=[tree])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda header, _: header.update(version=4), "newer format version 4"),
        (lambda header, _: header.update(format="other"), "not a solution"),
        (lambda header, _: header.pop("grids"), "damaged: it lacks 'grids'"),
        (lambda header, _: header["grids"][0].update(n=10**9), "damaged"),
        (lambda _, arrays: arrays.update(change_0=arrays["change_0"][1:]), "change_0 has the wrong shape"),
        (lambda _, arrays: arrays.update(t=2 * arrays["t"]), "times are not those"),
        (lambda _, arrays: arrays.update(t=np.array([print], object)), "damaged"),
        (condition("open('ran', 'w')"), "not an expression"),
        (condition(["sin", "open('ran', 'w')"]), "not an expression"),
        (condition(["sympify", ["Symbol", "open('ran', 'w')", {}]]), "not an expression"),
        (condition(["Pow", ["Rational", 9, 1], ["Rational", 9**12, 1]]), "exponent or an order"),
        (condition(["factorial", ["Rational", 9**12, 1]]), "exponent or an order"),
    ],
)
def test_bad_contents_are_refused(change, message, path, monkeypatch):
    monkeypatch.chdir(path.parent)
    rewrite(path, change)
    with pytest.raises(ms.ProblemError, match=message):
        ms.load(path)
    assert list(path.parent.iterdir()) == [path]


def test_other_files_are_refused(path):
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(ms.ProblemError, match="damaged"):
        ms.load(path)
    for write in (
        lambda: path.write_text(""),
        lambda: np.savez(path, a=[1]),
        lambda: zipfile.ZipFile(path, "w").close(),
    ):
        write()
        with pytest.raises(ms.ProblemError, match="not a solution"):
            ms.load(path)
    with pytest.raises(ms.ProblemError, match="cannot read"):
        ms.load(path.parent / "absent.npz")


def test_size_is_limited_both_ways(path, monkeypatch):
    before = path.read_bytes()
    monkeypatch.setattr(container, "LARGEST", 1e4)
    with pytest.raises(ms.ProblemError, match="too large"):
        ms.load(path)
    with pytest.raises(ms.ProblemError, match="t_eval"):
        solved("half-line").save(path)
    assert path.read_bytes() == before


def test_a_write_that_fails_leaves_the_old_file(path, monkeypatch):
    def full_disk(file, **_):
        file.write(b"PK")
        raise OSError("no space left")

    before = path.read_bytes()
    monkeypatch.setattr(np, "savez", full_disk)
    with pytest.raises(OSError, match="no space"):
        solved("one phase").save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]
