"""IDA through its C interface, with and without the accelerator, and through scikit-sundae's."""

import os
import signal
import sys

import numpy as np
import pytest
import sympy as sp
from integrator_support import need_accelerator
from pytest import approx
from stefan import one_phase, one_phase_lambda, s, t, u, x
from sympy.utilities.lambdify import implemented_function

import mol_stefan as ms
from mol_stefan import studies
from mol_stefan._dae.equations import Equations
from mol_stefan.integrators._ida import direct
from mol_stefan.integrators._ida import integrator as _ida

GRID = ms.Chebyshev(16)


@pytest.fixture(params=["native", "ctypes", "wrapped"])
def driver(request, monkeypatch):
    if request.param == "wrapped":
        monkeypatch.setattr(direct, "is_available", lambda: False)
    elif sys.platform != "linux" and not direct.is_available():
        pytest.skip("the C interface cannot be reached here")
    elif request.param == "native":
        need_accelerator()
        monkeypatch.delenv("MOL_STEFAN_KERNELS", raising=False)
    else:
        monkeypatch.setenv("MOL_STEFAN_KERNELS", "unaccelerated")
    return request.param


def forced(action):
    """A problem that calls `action` from within the residual, once the run is under way."""

    def wall(time):
        if np.any((time > 0.4) & (time < 0.41)) and np.size(time) == 1:
            action()
        return 1 + 0 * time

    return one_phase(u - implemented_function("wall", wall)(t))


@pytest.mark.parametrize("grid", [GRID, ms.Chebyshev(64), ms.FiniteDifference(200, 4)], ids=str)
def test_all_give_the_answer(driver, grid):
    solution = ms.solve(one_phase(), s >= 1, grid=grid)
    assert solution.t[-1] == approx(0.25 / one_phase_lambda(1) ** 2, rel=3e-7)
    assert ("rejected" in solution.stats) == (driver != "wrapped")


def test_an_error_in_a_callback_ends_the_run(driver, capfd):
    with pytest.raises(ms.SolveError, match="wall failed.*division by zero") as caught:
        ms.solve(forced(lambda: 1 / 0), 1, grid=GRID)
    assert caught.value.solution.t[-1] == approx(0.395, abs=0.006)
    assert capfd.readouterr() == ("", "")


@pytest.mark.skipif(sys.platform == "win32", reason="a process cannot send itself Ctrl-C there")
def test_ctrl_c_gets_through(driver):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            ms.solve(forced(lambda: os.kill(os.getpid(), signal.SIGINT)), 1, grid=GRID)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)


def test_the_driver_is_the_one_asked_for(driver, monkeypatch):
    made, make = [], _ida._driver
    monkeypatch.setattr(_ida, "_driver", lambda *arguments: made.append(make(*arguments)) or made[-1])
    ms.solve(one_phase(), s >= 1, grid=GRID)
    assert [type(each).__name__ for each in made] == [f"{driver.title()}Ida"]


@pytest.mark.parametrize("limit", [1, 31, 32, 33, 70])
def test_the_step_limit_is_exact(driver, limit):
    with pytest.raises(ms.SolveError, match=f"limit of {limit} steps") as caught:
        ms.solve(one_phase(), 1, grid=GRID, max_steps=limit)
    solved = caught.value.solution
    assert solved.stats["steps"] == len(solved.t) - 1 == limit
    assert (np.diff(solved.t) > 0).all()


@pytest.mark.parametrize(
    "relation", [ms.at(u.diff(x), 0) >= -2, ms.at(u.diff(t), s) <= 3, sp.besselj(0, s) <= 0.9, s * t >= 0.1], ids=str
)
def test_a_run_ends_at_the_step_that_meets_its_relation(driver, relation):
    solution = ms.solve(one_phase(), [relation, 10], grid=GRID)
    assert solution.stopped_by == relation
    assert solution(relation.lhs, t=solution.t[-1]) == approx(float(relation.rhs), rel=1e-6)
    assert solution.stats["steps"] == len(solution.t) - 1


def test_chosen_times_are_those_of_the_whole_run(driver):
    times = [1e-3, 0.3, 0.31, 1]  # The first sets the time of the start, so both runs get it.
    whole, kept = (ms.solve(one_phase(), 1, grid=GRID, t_eval=each) for each in (np.geomspace(1e-3, 1, 2000), times))
    assert kept(u, t=times, x=0.01) == approx(whole(u, t=times, x=0.01), rel=1e-12)
    assert kept.stats == whole.stats


@pytest.mark.parametrize("error", [KeyError, KeyboardInterrupt])
def test_an_error_while_the_nodes_move_comes_through(driver, error, monkeypatch, capfd):
    update = Equations.update

    def breaking(self, time):
        if 1e-4 < time < 1e-3:
            raise error("from the nodes")
        return update(self, time)

    monkeypatch.setattr(Equations, "update", breaking)
    with pytest.raises(error, match="from the nodes"):
        studies.benchmark("two-phase-neumann").solve(grid=GRID)
    assert capfd.readouterr() == ("", "")


@pytest.mark.skipif(sys.platform == "win32", reason="it has no interval timer")
def test_a_signal_ends_a_run_that_never_returns_to_python_by_itself(driver):
    fast = one_phase(u - 2 - sp.sin(1e7 * t))
    ms.solve(fast, 1e-7, grid=GRID)  # So that the signal finds everything compiled.
    handlers = {
        signal.SIGINT: signal.default_int_handler,
        signal.SIGALRM: lambda *_: signal.raise_signal(signal.SIGINT),
    }
    previous = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.3)
            ms.solve(fast, 1, grid=GRID, max_steps=10**7)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        for number, handler in previous.items():
            signal.signal(number, handler)


@pytest.mark.parametrize(
    "relation", [abs(s - 0.7) <= 1e-5, (s >= 0.69999) & (s <= 0.7), (s - 0.7) ** 2 <= 1e-10], ids=str
)
def test_a_relation_that_holds_for_less_than_a_step_ends_the_run(driver, relation):
    solution = ms.solve(one_phase(), [1, relation], grid=GRID)
    assert solution.stopped_by == relation
    assert solution.t[-1] == approx((0.69999 / 2 / one_phase_lambda(1)) ** 2, rel=1e-6)
