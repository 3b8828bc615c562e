"""What the plots of a solution show."""

import functools
import io

import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure

import mol_stefan as ms

x, t = sp.symbols("x t")
T_l, T_s, C_l = (sp.Function(name)(x, t) for name in ("T_l", "T_s", "C_l"))
s = sp.Function("s")(t)


def heat(field):
    return field.diff(t) - field.diff(x, 2)


def bath():
    """A melt with a solute in it, beside a solid that reaches infinity."""
    liquid = ms.Region(x, 0, s, [heat(T_l), heat(C_l)], [T_l - 1, C_l - 5], [T_l, C_l - 4])
    solid = ms.Region(x, s, sp.oo, heat(T_s), T_s, T_s + 0.3)
    stefan = s.diff(t) + ms.at(T_l.diff(x), s) - ms.at(T_s.diff(x), s)
    return ms.Problem(t, [liquid, solid], stefan, {s: 0, T_s: -0.3})


@pytest.fixture(scope="module")
def solution():
    return ms.solve(bath(), 1, grid=ms.Chebyshev(24), rtol=1e-4)


@functools.cache
def whole_line(name):
    u = sp.Function(name)(x, t)
    return ms.solve(
        ms.Problem(t, ms.Region(x, -sp.oo, sp.oo, heat(u), u - 1, u), initial={u: sp.erfc(x - 50) / 2}), 1, rtol=1e-4
    )


def test_fronts_are_the_moving_ends(solution):
    (axes,) = solution.plot_fronts().axes
    (line,) = axes.lines
    assert line.get_ydata() == pytest.approx(solution(s, line.get_xdata()))
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("$t$", "$s$")


def test_fields_that_continue_each_other_share_a_panel(solution):
    solute, temperature = solution.plot_profiles(t=[0.5, 1]).axes
    assert (solute.get_ylabel(), temperature.get_ylabel()) == ("$C_{l}$", "$T_{l}$, $T_{s}$")
    for line, (field, time) in zip(temperature.lines, [(T_l, 0.5), (T_l, 1), (T_s, 0.5), (T_s, 1)], strict=True):
        assert line.get_ydata() == pytest.approx(solution(field, time, line.get_xdata()))
    assert temperature.lines[1].get_xdata()[[0, -1]] == pytest.approx([0, solution(s, 1)])


def test_infinite_region_is_cut_where_it_levels_out(solution):
    last = solution.plot_profiles(T_s).axes[0].lines[-1]
    assert last.get_ydata()[-1] == pytest.approx(-0.3, abs=0.003)
    assert last.get_xdata()[-1] < 6
    low, high = whole_line("u").plot_map().axes[0].get_xlim()
    assert 40 < low < 47 and 53 < high < 60


def test_map_has_one_scale_of_colours_and_the_front(solution):
    axes = Figure().subplots()
    assert solution.plot_map([T_l, T_s], xlim=(0, 2), ax=axes) is axes.figure
    liquid, solid = axes.collections
    assert liquid.norm is solid.norm
    assert (liquid.norm.vmin, liquid.norm.vmax) == pytest.approx((-0.3, 1), rel=1e-4)
    position, time = solid.get_coordinates()[-20, 100]
    assert solid.get_array()[-20, 100] == pytest.approx(solution(T_s, time, position))
    assert axes.lines[0].get_xdata() == pytest.approx(solution(s, axes.lines[0].get_ydata()))
    assert axes.get_xlim() == (0, 2)


def test_loaded_solution_draws_the_same(solution, tmp_path):
    solution.save(tmp_path / "run.npz")
    live, loaded = (each.plot_profiles().axes[1].lines for each in (solution, ms.load(tmp_path / "run.npz")))
    for ours, theirs in zip(loaded, live, strict=True):
        np.testing.assert_allclose(ours.get_xydata(), theirs.get_xydata(), atol=1e-12)


def test_a_thin_inner_layer_is_drawn_at_its_nodes():
    spike = 1 / (1 + ((x - 0.4321) / 1e-4) ** 2)
    region = ms.Region(x, 0, 1, T_l.diff(t) - T_l, [], [])
    breaks = [0, *(0.4321 + 1e-4 * np.sinh(np.linspace(-8, 8, 17))), 1]
    solution = ms.solve(ms.Problem(t, region, initial={T_l: spike}), 1, grid=ms.Elements(18, breaks=breaks))
    assert solution.plot_profiles(t=1).axes[0].lines[0].get_ydata().max() == pytest.approx(np.e, rel=1e-3)
    assert solution.plot_map().axes[0].collections[0].norm.vmax == pytest.approx(np.e, rel=1e-3)


def test_only_kept_times_are_drawn():
    few = ms.solve(bath(), 1, t_eval=[0.25, 0.5], grid=ms.Chebyshev(24), rtol=1e-4)
    assert few.plot_fronts().axes[0].lines[0].get_xdata().tolist() == [0.25, 0.5, 1]
    assert len(few.plot_profiles(C_l).axes[0].lines) == 3
    assert few.plot_map(C_l).axes[0].collections[0].get_array().shape[0] == 3


def test_failed_run_says_so():
    with pytest.raises(ms.SolveError) as caught:
        ms.solve(bath(), 1, grid=ms.Chebyshev(24), max_steps=20)
    assert "failed" in caught.value.solution.plot_fronts().axes[0].get_title()


def test_any_name_can_be_drawn_and_shown_in_a_notebook():
    figure = whole_line(r"50%_$\oops{").plot_profiles()
    assert figure._repr_png_().startswith(b"\x89PNG")
    figure.savefig(io.BytesIO(), format="pdf")


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda solution: solution.plot_profiles(s), "holds no field"),
        (lambda solution: solution.plot_profiles(t=2), "outside the run"),
        (lambda solution: solution.plot_profiles("T_l"), "SymPy expression"),
        (lambda solution: solution.plot_fronts(T_l), "depends on position"),
        (lambda solution: solution.plot_map([T_l, C_l]), "one expression in each region"),
        (lambda solution: solution.plot_map(xlim=(1, 0)), "xlim"),
        (lambda solution: solution.plot_map(ax=Figure().subplots()), "one Axes for each panel"),
        (lambda _: whole_line("u").plot_fronts(), "no moving end"),
    ],
)
def test_bad_request_is_named(draw, message, solution):
    with pytest.raises(ms.ProblemError, match=message):
        draw(solution)
