"""Fits to synthetic data: closed forms with seeded noise added."""

import math
import warnings

import numpy as np
import pytest
import sympy as sp
from closed_forms import ICE, T_0, L, Neumann, k_s, neumann_problem, s, t, u, v, x
from matplotlib.figure import Figure
from scipy import optimize, special, stats
from sympy import Eq

import mol_stefan as ms
from mol_stefan._codegen import kernels
from mol_stefan.studies import Measured, fit

# Matplotlib 3.9 calls names that pyparsing has deprecated, by a warning that is a UserWarning too.
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore::DeprecationWarning:matplotlib|pyparsing")

D, beta, p, q, r = sp.symbols("D beta p q r")
TIMES = np.linspace(0.1, 2, 12)


def melting():
    layer = ms.Region(x, 0, s, [Eq(u.diff(t), D * u.diff(x, 2))], [Eq(u, 1)], [Eq(u, 0)])
    return ms.Problem(t, [layer], [Eq(beta * s.diff(t), -D * ms.at(u.diff(x), s))], {s: 0}, {D: 1, beta: 1})


def exact(times, D, beta):
    """The front, followed by the temperature at x = 0.5, which stays 0 until the front has passed."""
    root = optimize.brentq(lambda z: beta * math.sqrt(math.pi) * z * math.exp(z * z) * math.erf(z) - 1, 1e-6, 5)
    probe = 1 - special.erf(0.5 / (2 * np.sqrt(D * times))) / math.erf(root)
    return np.append(2 * root * np.sqrt(D * times), probe.clip(0))


def ode(rate, first=1, **values):
    return ms.Problem(t, [], [Eq(s.diff(t), rate)], {s: first}, {sp.Symbol(n): value for n, value in values.items()})


def noisy(values, sigma, seed=1):
    return values + sigma * np.random.default_rng(seed).standard_normal(np.shape(values))


@pytest.fixture(scope="module")
def two_series():
    sigma = np.repeat([0.01, 0.004], TIMES.size)
    data = noisy(exact(TIMES, 0.7, 1.5), sigma)
    front, probe = np.split(data, 2)
    series = [Measured(s, TIMES, front, sigma=0.01), Measured(u, TIMES, probe, x=0.5, sigma=0.004)]
    return data, sigma, fit(melting(), series, {D: 1, beta: 1})


def test_values_and_errors_are_those_of_curve_fit(two_series):
    data, sigma, result = two_series
    values, covariance = optimize.curve_fit(
        exact, TIMES, data, (0.7, 1.5), sigma, absolute_sigma=True, xtol=1e-13, ftol=1e-13
    )
    assert result.converged and not result.cautions
    assert list(result.values.values()) == pytest.approx(values, rel=1e-5)
    assert result.covariance == pytest.approx(covariance, rel=1e-4)
    assert result.errors[beta] == pytest.approx(math.sqrt(covariance[1, 1]), rel=1e-4)
    assert result.correlation[0, 1] == pytest.approx(covariance[0, 1] / math.sqrt(np.diag(covariance).prod()), abs=1e-5)
    assert result.solution(s, t=2) == pytest.approx(exact(TIMES, *values)[TIMES.size - 1], rel=1e-5)
    assert result.problem.parameters[D] == result.values[D]
    assert result.intervals()[D][1] == pytest.approx(values[0] + 1.959964 * math.sqrt(covariance[0, 0]), rel=1e-5)


def test_without_sigma_the_errors_follow_the_scatter_as_in_curve_fit():
    data = noisy(2 * np.exp(-0.8 * TIMES), 0.03)
    result = fit(ode(-p * s, q, p=3, q=1), Measured(s, TIMES, data), [p, "q"])
    values, covariance = optimize.curve_fit(lambda t, p, q: q * np.exp(-p * t), TIMES, data, xtol=1e-13, ftol=1e-13)
    assert [result.values[p], result.values["q"]] == pytest.approx(values, rel=1e-5)
    assert result.covariance == pytest.approx(covariance, rel=1e-4)
    half = stats.t.ppf(0.95, TIMES.size - 2) * result.errors[p]
    assert result.intervals(0.9)[p] == pytest.approx((result.values[p] - half, result.values[p] + half))


def test_quantities_of_different_sizes_each_get_their_own_sigma():
    times = np.linspace(0.1, 2, 200)
    small, large = noisy(1e-6 * np.exp(-times), 1e-9), noisy(-np.exp(-times), 0.1, seed=2)
    result = fit(ode(-p * s, p=2), [Measured(1e-6 * s, times, small), Measured(s.diff(t), times, large)], [p])
    assert [each[0] for each in result.sigma] == pytest.approx([1e-9, 0.1], rel=0.15)
    assert abs(result.values[p] - 1) < 3 * result.errors[p] < 1e-3


def test_a_probe_that_the_front_passes_in_si_with_exact_data():
    truth, times, depths = Neumann(ICE), np.array([200.0, 600, 1500, 3000]), np.array([0.006, 0.012])
    readings = [[(truth.in_solid if d < truth.front(m) else truth.in_liquid)(m, d) for d in depths] for m in times]
    readings = np.array(readings, float)
    readings[0, 0] = math.nan
    result = fit(neumann_problem(), Measured([u, v], times, readings, x=depths), {L: 2e5, T_0: 276})
    assert result.converged and result.degrees_of_freedom == 5
    assert result.values == pytest.approx({L: ICE[L], T_0: ICE[T_0]}, rel=1e-5)
    with pytest.warns(UserWarning) as caught:
        fit(neumann_problem(), Measured(u, times, readings, x=depths), [k_s], max_trials=1)
    assert "2 values of u(x, t) lie beyond a wall or in another region" in str(caught[-1].message)


def test_it_compiles_nothing_after_the_first_fit(two_series, monkeypatch):
    monkeypatch.setattr(kernels.Kernel, "__init__", lambda *_, **__: pytest.fail("a kernel was made"))
    front, probe = np.split(exact(TIMES, 1.3, 0.8), 2)
    series = [Measured(s, TIMES, front), Measured(u, TIMES, probe, x=0.5)]
    assert fit(melting(), series, {D: 1, beta: 1}).values == pytest.approx({D: 1.3, beta: 0.8}, rel=1e-5)


def test_a_trial_that_blows_up_is_stepped_back_from():
    """s = 1 / (1 - p t) has no value at t = 2 if p is over a half."""
    result = fit(ode(p * s**2, p=0), Measured(s, TIMES, 1 / (1 - 0.48 * TIMES), sigma=0.01), {p: 0.3})
    assert result.failed_trials and result.converged
    assert result.values[p] == pytest.approx(0.48, rel=1e-6)


def test_a_trial_that_closes_early_is_recovered_from():
    region = ms.Region(x, 0, s, [u.diff(x, 2)], [u], [u - 1])
    problem = ms.Problem(t, [region], [Eq(s.diff(t), -p)], {s: 1}, {p: 1})
    result = fit(problem, Measured(s, TIMES, 1 - 0.4 * TIMES, sigma=0.01), {p: 2})
    assert result.values[p] == pytest.approx(0.4, rel=1e-5)


def test_parameters_that_the_data_cannot_tell_apart():
    data = noisy(2 * np.exp(-0.8 * TIMES), 0.03)
    problem = ode(-p * q * s, r, p=1, q=1, r=1, D=1)
    with pytest.warns(UserWarning) as caught:
        result = fit(problem, Measured(s, TIMES, data, sigma=0.03), [p, q, r, D])
    assert [str(each.message)[:34] for each in caught] == [
        "the data cannot tell p and q apart",
        "D has no effect on what was measur",
    ]
    assert result.converged and result.undetermined == [(p, q), (D,)]
    assert result.errors[p] == result.errors[q] == result.errors[D] == math.inf
    assert str(result).count("not determined") == 3
    fixed = fit(problem, Measured(s, TIMES, data, sigma=0.03), [p, r])
    assert result.values[p] * result.values[q] == pytest.approx(fixed.values[p], rel=1e-4)
    assert result.errors[r] == pytest.approx(fixed.errors[r], rel=1e-4)


def test_a_front_alone_does_not_part_the_diffusivity_from_the_latent_heat(two_series):
    with pytest.warns(UserWarning, match="cannot tell D and beta apart"):
        result = fit(melting(), Measured(s, TIMES, two_series[0][: TIMES.size]), {D: 1, beta: 1})
    assert result.converged and result.errors == {D: math.inf, beta: math.inf}


def test_bounds():
    series = Measured(s, TIMES, 2 * np.exp(-0.8 * TIMES), sigma=0.3)
    with pytest.warns(UserWarning, match="p is held by its bound"):
        result = fit(ode(-p * s, q, p=0.1, q=1), series, [p, q], {p: (0, 0.7), "q": (0, None)})
    assert result.converged and result.on_bounds == [p]
    assert result.values[p] == pytest.approx(0.7, rel=1e-5)
    shape = np.exp(-0.7 * TIMES)
    assert result.values[q] == pytest.approx(shape @ series.values / (shape @ shape), rel=1e-4)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_a_guess_of_zero_on_its_bound_in_any_unit(unit):
    result = fit(ode(-p * s / unit, p=0), Measured(s, TIMES, np.exp(-0.7 * TIMES), sigma=0.01), [p], {p: (0, None)})
    assert result.converged and result.values[p] == pytest.approx(0.7 * unit, rel=1e-5, abs=0)


def test_a_fit_that_did_not_converge_says_so():
    series = Measured(s, TIMES, np.exp(-0.8 * TIMES), sigma=0.01)
    with pytest.warns(UserWarning, match="did not converge, as it reached its limit of 2 trials"):
        result = fit(ode(-p * s, p=9), series, [p], max_trials=2)
    assert not result.converged and math.isnan(result.errors[p]) and "did NOT converge" in str(result)
    assert fit(result.problem, series, [p]).converged


def test_a_fit_that_is_stopped_by_failures_does_not_converge():
    f = sp.Function("f")
    problem = ms.Problem(t, [], [Eq(s.diff(t), -f(p) * s)], {s: 1}, {p: 0.2, f: lambda z: z if z < 0.5 else 1 / 0})
    with pytest.warns(UserWarning, match="did not converge"):
        result = fit(problem, Measured(s, TIMES, np.exp(-0.8 * TIMES), sigma=0.01), [p], max_trials=25)
    assert not result.converged and 0.45 < result.values[p] <= 0.5


def test_a_model_that_misses_the_data_is_doubted():
    with pytest.warns(UserWarning, match="times as large as sigma allows"):
        fit(ode(-p * s, p=1), Measured(s, TIMES, 1 - TIMES / 2, sigma=0.01), [p])


def test_summary_table_plot_and_progress(two_series, capsys):
    data, _, result = two_series
    assert "The fit converged" in str(result) and "for 22 degrees of freedom" in str(result)
    assert result.table()["measured"] == pytest.approx(data)
    front, _, front_residuals, _ = result.plot().axes
    assert front.get_ylabel() == "$s$" and front_residuals.get_xlabel() == "time"
    assert front_residuals.lines[0].get_ydata() == pytest.approx(result.residuals[0] / 0.01)
    own = Figure().subplots(2)
    assert result.plot(ax=own) is own[0].figure and own[1].lines
    fit(ode(-p * s, p=1), Measured(s, TIMES, np.exp(-TIMES / 2)), [p], progress=True)
    assert "trials" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: Measured(s, [1, 2], [1, 2, 3]), "values has the shape"),
        (lambda m: Measured(s, [1, 2], [1, 2], sigma=[1, 0]), "sigma must be positive"),
        (lambda m: Measured(s, [1, 2], [1, 2], sigma=[1, 2, 3]), "sigma must be one number"),
        (lambda m: Measured(s, [1], [math.nan]), "there are no values"),
        (lambda m: fit(ode(p, p=1), m, {}), "guess is empty"),
        (lambda m: fit(ode(p, p=1), m, {q: 1}), "q is not a parameter"),
        (lambda m: fit(ode(p, p=1), m, {p: 1, "p": 2}), "twice"),
        (lambda m: fit(ode(p, p=1), m, {p: 1}, {p: (2, 3)}), "outside its bounds"),
        (lambda m: fit(ode(p, p=1), m, {p: 1}, (0, 3)), "bounds must be a dict"),
        (lambda m: fit(ode(p, p=1), [1, 2], {p: 1}), "must be a Measured"),
        (lambda m: fit(ode(p, p=1), Measured(s, 1, 2), {p: 1}), "no sigma needs more than 1"),
        (lambda m: fit(ode(p, p=1), Measured("s", [1, 2], [1, 2]), {p: 1}), "SymPy expressions"),
        (lambda m: fit(ode(p, p=1), Measured(s, [-1, 2], [1, 2]), {p: 1}), "lies outside the run"),
        (lambda m: fit(melting(), Measured(u, [1, 2], [1, 2]), [D]), "depends on position"),
        (lambda m: fit("gold", m, {p: 1}), "must be a Problem, or a model"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ms.ProblemError, match=message):
        call(Measured(s, TIMES, TIMES))


def test_a_guess_with_no_solution():
    with pytest.raises(ms.SolveError, match="cannot start from its guess"):
        fit(ode(p * s**2, p=1), Measured(s, TIMES, TIMES), [p])


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [0.05, None], ids=["given", "estimated"])
def test_the_intervals_cover_the_truth_as_often_as_they_say(sigma):
    """With so few values, an estimated sigma needs Student's factor: the normal one would cover 86%."""
    times, truth, fits = np.linspace(0.1, 2, 5), {p: 0.8, q: 2.0}, 200
    problem, covered = ode(-p * s, q, p=0.8, q=2), np.zeros(2)
    for seed in range(fits):
        with warnings.catch_warnings(action="ignore"):  # A few samples are unlikely enough to be doubted.
            result = fit(problem, Measured(s, times, noisy(2 * np.exp(-0.8 * times), 0.05, seed), sigma=sigma), truth)
        covered += [low <= truth[key] <= high for key, (low, high) in result.intervals().items()]
    least, most = stats.binom.interval(0.99, fits, 0.95)
    assert ((least <= covered) & (covered <= most)).all()
