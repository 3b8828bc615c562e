"""The package's warnings are held back for one thread at a time, and Python's filters are left alone."""

import re
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy import integrate
from stefan import t, u, x

import mol_stefan as ms
from mol_stefan._cli import main
from mol_stefan._support.warning import diverted, warn
from mol_stefan.integrators._libraries.scipy_solvers import _raise_on_failure
from mol_stefan.integrators._libraries.stepping import follow
from mol_stefan.models import Body, RangeWarning, Wall
from mol_stefan.studies import sweep

PACKAGE = Path(ms.__file__).parent
PATIENCE = 60  # Seconds that a thread waits for another.


def files_with(pattern):
    found = (path for path in PACKAGE.rglob("*.py") if re.search(pattern, path.read_text(encoding="utf-8")))
    return [path.relative_to(PACKAGE).as_posix() for path in found]


def test_no_source_file_changes_the_filters():
    assert files_with(r"catch_warnings|simplefilter|filterwarnings|resetwarnings|warnings\.filters") == []


def test_every_warning_goes_through_one_function():
    assert files_with(r"warnings\.warn|from warnings import") == ["_support/warning.py"]


def test_a_warning_names_the_line_that_gave_it():
    with pytest.warns(ms.ResolutionWarning, match="coarse") as seen:
        warn("coarse")
    assert seen[0].filename == __file__


def test_the_innermost_block_that_takes_the_category_gets_the_warning():
    outer, inner = [], []
    with diverted(UserWarning, to=outer.append), diverted(ms.ResolutionWarning, to=inner.append):
        warn("coarse")
        warn("far", RangeWarning)
    assert [(type(each), str(each)) for each in inner + outer] == [
        (ms.ResolutionWarning, "coarse"),
        (RangeWarning, "far"),
    ]


def test_a_block_ends_with_an_error():
    with pytest.raises(KeyError), diverted(UserWarning):
        raise KeyError
    with pytest.warns(ms.ResolutionWarning):
        warn("coarse")


def test_one_thread_does_not_silence_another():
    inside, done = threading.Event(), threading.Event()

    def silent():
        with diverted(UserWarning):
            inside.set()
            done.wait(PATIENCE)
            warn("dropped")

    with ThreadPoolExecutor(1) as pool, pytest.warns(ms.ResolutionWarning) as seen:
        other = pool.submit(silent)
        inside.wait(PATIENCE)
        warn("shown")
        done.set()
        other.result()
    assert [str(each.message) for each in seen] == ["shown"]


def test_bodies_read_in_threads_leave_the_filters_as_they_were():
    def read(radius):
        ball = Body("ice", radius, shape="sphere", initial="-18 degC", right=Wall(h=25, ambient="22 degC"))
        return ball.solve("1 h").temperature(np.linspace(1, 3000, 200), 0.005)

    read(0.01)  # Libraries add filters of their own when they are first imported.
    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(read, [0.011, 0.012, 0.013, 0.014]))
    assert warnings.filters == before


def test_cases_of_a_sweep_in_threads_keep_their_own_warnings():
    both_running = threading.Barrier(2, timeout=PATIENCE)

    def rod(waves):
        region = ms.Region(x, 0, 1, [u.diff(t) - u.diff(x, 2)], [u], [u])
        return ms.Problem(t, [region], initial={u: sp.sin(waves * sp.pi * x)})

    class Meeting(ThreadPoolExecutor):
        def submit(self, function, *arguments):
            return super().submit(lambda: (both_running.wait(), function(*arguments))[1])

    with Meeting(2) as pool:
        rows = sweep(rod, {"waves": [1, 15]}, until=1e-3, grid=ms.Chebyshev(14), executor=pool, progress=False)
    assert [(row["status"], bool(row["message"])) for row in rows] == [("finished", False), ("unresolved", True)]


def test_the_command_line_reports_a_warning_that_the_filters_would_hide(capsys):
    arguments = ["body", "--material", "ice", "--size", "1cm", "--initial", "20", "--until", "1s"]
    with warnings.catch_warnings(action="ignore"):
        main(arguments)
    assert "is in kelvin" in capsys.readouterr().err


@pytest.mark.filterwarnings("error")
def test_lsoda_gives_its_reason_for_failing_without_a_warning():
    solver = integrate.LSODA(lambda _, y: -y, 0, [0.0], 1, atol=0)
    _raise_on_failure("lsoda", solver)
    with pytest.raises(ms.SolveError, match="lsoda gave up: lsoda: Illegal input"):
        follow("lsoda", solver, lambda: True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", [integrate.BDF, integrate.Radau])
def test_a_singular_matrix_gives_no_warning(method):
    solver = method(lambda _, y: -y, 0, [1.0], 1)
    follow("scipy", solver, lambda: False)
    count = solver.nlu
    solver.lu(np.zeros((1, 1)))
    assert solver.nlu == count + 1
