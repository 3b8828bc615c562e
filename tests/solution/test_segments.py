"""Solutions of several segments, spliced from runs on different grids so that each segment's own values are known."""

import copy
import functools
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.special import erf
from stefan import one_phase, one_phase_lambda, s, slab, slope, t, u, x

import mol_stefan as ms
from mol_stefan._run.trajectory import Trajectory, hermite
from mol_stefan._solution.segments import evaluator_of

LAMBDA = one_phase_lambda(1)
GRIDS = (ms.Chebyshev(12), ms.FiniteDifference(40, 6), ms.Chebyshev(17, cluster=(2, 1)))
CUTS = (0, 0.25, 0.5, 1)


def part_of(run, early, late):
    """The steps of a run between two times."""
    states, part = run.trajectory.states, copy.copy(run)

    def state(time):
        row = states.t.searchsorted(time)
        return (time, *hermite(states.state(row - 1), states.state(row), time))

    part.trajectory = Trajectory(states.y.shape[1], np.empty(0, int), None)
    part.trajectory.restart(*state(early) if early > states.t[0] else states.state(0))
    for row in np.flatnonzero((states.t > part.trajectory.starts[0]) & (states.t < late)):
        part.trajectory.add(*states.state(row))
    part.trajectory.add(*state(late))
    return part


def spliced(solutions, spans, keep=None):
    segments = tuple(part_of(each._segments[0], *span) for each, span in zip(solutions, spans, strict=True))
    for segment in segments if keep else ():
        segment.trajectory.keep_only(keep)
    return replace(solutions[-1], _segments=segments, _make_evaluator=lambda: evaluator_of(segments))


@functools.cache
def runs():
    return [ms.solve(one_phase(), 1, grid=grid, rtol=1e-9) for grid in GRIDS]


@pytest.fixture(params=["live", "loaded", "unpickled"])
def solution(request, tmp_path):
    live = spliced(runs(), zip(CUTS, CUTS[1:], strict=False))
    if request.param == "loaded":
        live.save(tmp_path / "run.npz")
        return ms.load(tmp_path / "run.npz")
    return pickle.loads(pickle.dumps(live)) if request.param == "unpickled" else live


def test_values_at_times_in_any_order(solution):
    times = np.array([0.9, 0.1, 0.5, 0.3, 0.25, 1, 0.2])
    assert solution(s, times) == approx(2 * LAMBDA * np.sqrt(times), rel=1e-6)
    assert solution(s.diff(t), times) == approx(LAMBDA / np.sqrt(times), rel=1e-6)
    assert solution(u, times, 0.2) == approx(1 - erf(0.1 / np.sqrt(times)) / erf(LAMBDA), abs=1e-6)
    assert solution(s, 0) == 0 and solution(s, []).shape == (0,)


def test_a_profile_has_the_nodes_of_its_segment(solution):
    assert [solution.profile(u, time)[0].size for time in (0.1, 0.25, 0.26, 0.5, 1)] == [13, 13, 41, 41, 18]
    assert solution.grid == GRIDS[-1]


def test_a_state_and_its_derivatives(solution):
    profile, height = solution.state(0.3)[u], 1 / erf(LAMBDA)
    exact = 1 - height * sp.erf(x / (2 * np.sqrt(0.3)))
    for order, tolerance in enumerate([1e-6, 1e-6, 1e-5, 1e-3]):
        assert profile(0.2) == approx(float(exact.diff(x, order).subs(x, 0.2)), abs=tolerance)
        profile = profile.derivative()


def test_integrals_balance_across_segments(solution):
    assert -solution.integral(slope(position=0)) == approx(solution(s + sp.Integral(u, (x, 0, s)), 1), rel=1e-6)


def test_plots(solution):
    assert solution.plot_fronts().axes and solution.plot_profiles().axes and solution.plot_map().axes


def test_the_gap_at_a_switch_belongs_to_the_earlier_segment():
    after = 0.5 * (1 + 1e-14)
    solution = spliced(runs()[:2], [(0, 0.5), (after, 1)])
    sizes = [solution.profile(u, time)[0].size for time in (0.5, 0.5 * (1 + 4e-15), after)]
    assert sizes == [13, 13, 41]


def test_thinned_segments_hold_the_times_that_were_kept():
    solution = spliced(runs(), zip(CUTS, CUTS[1:], strict=False), keep=[0.2, 0.5, 0.7])
    assert solution(s, [0.2, 0.5, 0.7]) == approx(2 * LAMBDA * np.sqrt([0.2, 0.5, 0.7]), rel=1e-6)
    with pytest.raises(ms.ProblemError, match="every step"):
        solution.integral(s)


def test_hundreds_of_segments(tmp_path):
    whole = ms.solve(slab(initial=sp.sin(sp.pi * x)), 0.1, grid=ms.Chebyshev(12), rtol=1e-9)
    cuts = np.linspace(0, 0.1, 201)
    spliced([whole] * 200, zip(cuts, cuts[1:], strict=False)).save(tmp_path / "run.npz")
    loaded = ms.load(tmp_path / "run.npz")
    assert loaded(u, cuts, 0.5) == approx(np.exp(-(np.pi**2) * cuts), rel=1e-6)
    assert loaded.integral(ms.at(u.diff(x), 0)) == approx((1 - np.exp(-(np.pi**2) / 10)) / np.pi, rel=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda header, _: header["segments"].pop(), "segments are not those"),
        (lambda header, _: header["segments"].clear(), "segments are not those"),
        (lambda header, _: header["segments"].reverse(), "change_. has the wrong shape"),
        (lambda header, _: header["segments"][1]["grids"].clear(), "grids are not those"),
        (lambda header, _: header["segments"][1]["maps"][0].update(breaks=[0, 0.5, 1]), "breaks .* do not fit"),
        (lambda _, arrays: arrays.pop("segment_2_steps"), "lacks 'segment_2_steps'"),
        (lambda _, arrays: arrays.update(segment_1_t0=0.1), "segments are out of order"),
    ],
)
def test_damaged_segments_are_refused(change, message, tmp_path):
    spliced(runs(), zip(CUTS, CUTS[1:], strict=False)).save(path := tmp_path / "run.npz")
    arrays = dict(np.load(path))
    header = json.loads(arrays["header"].item())
    change(header, arrays)
    np.savez(path, **{**arrays, "header": json.dumps(header)})
    with pytest.raises(ms.ProblemError, match=f"damaged: .*{message}"):
        ms.load(path)
