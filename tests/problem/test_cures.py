"""Follow the advice of each refusal, and check the answer that it leads to."""

import math

import pytest
import sympy as sp
from stefan import heat, s, t, u, x, z
from sympy import Eq, Integral, cos, exp, oo, pi, sin

import mol_stefan as ms

y = sp.Symbol("y")
v = sp.Function("v")(x, t)
u_t, u_x, u_xx, v_x = u.diff(t), u.diff(x), u.diff(x, 2), v.diff(x)
HALF = sp.S.Half


def rod(equations, left, right, initial, conditions=(), ends=(0, 1)):
    return ms.Problem(t, [ms.Region(x, *ends, equations, left, right)], conditions, initial)


def halves(equations, left, joint, right, initial):
    """The fields u and v, on the two halves of a rod, with equal values and the condition `joint` between them."""
    near = ms.Region(x, 0, HALF, equations[0], left, [u - ms.at(v, HALF)])
    return ms.Problem(t, [near, ms.Region(x, HALF, 1, equations[1], [joint], right)], [], initial)


def with_kernel(kernel):
    """The solution is exp(-t)."""
    source = exp(-t) * (sp.sqrt(pi) / 2 * (sp.erf(x / 4) + sp.erf((1 - x) / 4)) * 4 - 1)
    return rod([Eq(u_t - u_xx + Integral(kernel * u.subs(x, y), (y, 0, 1)), source)], [u_x], [u_x], {u: 1})


def heat_balance(heat_held):
    balance = Eq(Integral(u, (x, 0, s)) + s, heat_held)
    return rod([heat()], [u_x + exp(t + 1)], [u], {s: 1, u: exp(1 - x) - 1}, [balance], (0, s))


def cooling(far=0, conditions=()):
    return rod([heat()], [u - far - 1], [u - far], {u: far}, conditions, (0, oo))


# For each refusal: its words, what is refused, the problem that follows its advice, and an expression that is then zero
# at t = 1 and x = 0.25.
CURES = {
    "jump in the diffusivity": (
        "end a region there, with conditions on the value and the flux",
        lambda: rod([u_t - (1 + 2 * sp.Heaviside(x - HALF)) * u_xx], [u], [u - 1], {u: x}),
        lambda: halves([u_xx, 3 * v.diff(x, 2)], [u], 3 * v_x - ms.at(u_x, HALF), [v - 1], {}),
        u - 3 * x / 2,
    ),
    "point source": (
        "end a region there, and write the jump condition",
        lambda: rod([u_xx + sp.DiracDelta(x - HALF)], [u], [u], {}),
        lambda: halves([u_xx, v.diff(x, 2)], [u], v_x - ms.at(u_x, HALF) + 1, [v], {}),
        u - x / 2,
    ),
    "at inside": (
        "does not end at 1/2",
        lambda: rod([u_xx], [u - 2 * ms.at(u, HALF) + 2], [u - 3], {}),
        lambda: halves([u_xx, v.diff(x, 2)], [u - 4 * ms.at(u, HALF) + 7], v_x - ms.at(u_x, HALF), [v - 3], {}),
        u - 1 - 2 * x,
    ),
    "limit inside an infinite region": (
        "End a region at that point",
        lambda: cooling(conditions=[z - Integral(u, (x, 0, 1))]),
        lambda: ms.Problem(
            t,
            [
                ms.Region(x, 0, 1, [heat()], [u - exp(t)], [u - ms.at(v, 1)]),
                ms.Region(x, 1, oo, [heat(v)], [v_x - ms.at(u_x, 1)], [v]),
            ],
            [z - Integral(u, (x, 0, 1))],
            {u: exp(-x), v: exp(-x)},
        ),
        z - (math.e - 1),
    ),
    "infinite integral": (
        "subtract its far value",
        lambda: cooling(2, [z - Integral(u, (x, 0, oo))]),
        lambda: cooling(2, [z - Integral(u - 2, (x, 0, oo))]),
        z - 2 / sp.sqrt(pi),
    ),
    "kernel": (
        "approximate it by such a sum",
        lambda: with_kernel(exp(-((x - y) ** 2) / 16)),
        lambda: with_kernel(
            exp(-(x**2) / 16) * exp(-(y**2) / 16) * sum((x * y / 8) ** n / math.factorial(n) for n in range(5))
        ),
        u - exp(-1),
    ),
    "integral of two regions": (
        "write an integral for each",
        lambda: halves([u_xx, v.diff(x, 2)], [u - Integral(u + v, (x, 0, 1)) + 1], v_x - ms.at(u_x, HALF), [v - 3], {}),
        lambda: halves(
            [u_xx, v.diff(x, 2)],
            [u - Integral(u, (x, 0, HALF)) - Integral(v, (x, HALF, 1)) + 1],
            v_x - ms.at(u_x, HALF),
            [v - 3],
            {},
        ),
        u - 1 - 2 * x,
    ),
    "quadratic growth": (
        "solve for its difference from the far field",
        lambda: rod([heat()], [u - 2 * t - 1], [], {u: x**2}, ends=(0, oo)),
        lambda: rod([heat().subs(u, u + x**2 + 2 * t).doit()], [u - 1], [u], {u: 0}, ends=(0, oo)),
        u - sp.erfc(x / 2),
    ),
    "two gradients": (
        "solve for the field's difference from its far field",
        lambda: rod([heat()], [u_x + 1], [u_x - 1], {u: sp.sqrt(1 + x**2)}, ends=(-oo, oo)),
        lambda: rod([heat().subs(u, u + sp.sqrt(1 + x**2)).doit()], [u], [u], {u: 0}, ends=(-oo, oo)),
        u
        + sp.sqrt(1 + x**2)
        - Integral(sp.sqrt(1 + y**2) * exp(-((y - 0.25) ** 2) / 4), (y, -15, 15)).n(9) / sp.sqrt(4 * pi),
    ),
    "gradient that the data lack": (
        "give it the gradient that the condition there does",
        lambda: rod([heat()], [u], [u_x - 2], {u: 1}, ends=(0, oo)),
        lambda: rod([heat()], [u], [u_x - 2], {u: 1 + 2 * x}, ends=(0, oo)),
        u - 2 * x - sp.erf(x / 2),
    ),
    "no first rate": (
        r"add initial=\{Derivative",
        lambda: rod([u.diff(t, 2) - u_xx], [u], [u], {u: sin(pi * x)}),
        lambda: rod([u.diff(t, 2) - u_xx], [u], [u], {u: sin(pi * x), u_t: 0}),
        u + sin(pi * x),
    ),
    "sixth order": (
        "make its second derivative an unknown of its own",
        lambda: rod([u_t - u.diff(x, 6)], *[[u, u_xx, u.diff(x, 4)]] * 2, {u: sin(x)}, ends=(0, pi)),
        lambda: rod([u_t - v.diff(x, 4), v - u_xx], *[[u, v, v.diff(x, 2)]] * 2, {u: sin(x)}, ends=(0, pi)),
        u - sin(x) / sp.E,
    ),
    "second derivative at an end": (
        "make a lower derivative an unknown of its own",
        lambda: rod([heat()], [u_xx + exp(-t)], [u], {u: cos(x)}, ends=(0, pi / 2)),
        lambda: rod([u_t - v, v - u_xx], [v + exp(-t)], [u], {u: cos(x)}, ends=(0, pi / 2)),
        u - cos(x) / sp.E,
    ),
    "front of fourth order": (
        "The law of a front belongs in conditions=, and must hold its speed",
        lambda: rod([u_t + u.diff(x, 4)], [u, u_x], [u, u_x + 1, u_xx + 1], {s: 1, u: 1 - exp(x - 1)}, ends=(0, s)),
        lambda: rod(
            [u_t + u.diff(x, 4)],
            [u + exp(-t - 1) - 1, u_x + exp(-t - 1)],
            [u, u_x + 1],
            {s: 1, u: 1 - exp(x - 1)},
            [Eq(s.diff(t), -ms.at(u.diff(x, 3), s))],
            (0, s),
        ),
        s - 2,
    ),
    "law at an end": (
        "The law of a front belongs in conditions=",
        lambda: rod([heat()], [u_x + exp(t)], [u, s.diff(t) + u_x], {s: 0}, ends=(0, s)),
        lambda: rod([heat()], [u_x + exp(t)], [u], {s: 0}, [s.diff(t) + ms.at(u_x, s)], (0, s)),
        s - 1,
    ),
    "second condition for a source": (
        "differentiating a condition in time",
        lambda: rod([u_t - u_xx - z], [u_x], [u_x], {u: 0}, [ms.at(u, 0) - t**2]),
        lambda: rod([u_t - u_xx - z], [u_x], [u_x], {u: 0}, [ms.at(u_xx + z, 0) - 2 * t]),
        z - 2,
    ),
    "balance without the first heat": (
        "include what the region holds at the start",
        lambda: heat_balance(sp.E * (exp(t) - 1)),
        lambda: heat_balance(sp.E * (exp(t) - 1) + sp.E - 1),
        s - 2,
    ),
    "source of the wrong sign at a front": (
        "no such front can move on: check the signs",
        lambda: rod([u_t - u_xx - 1], [u_x + exp(t + 1) - 1], [u, u_x], {s: 1, u: exp(1 - x) - 2 + x}, ends=(0, s)),
        lambda: rod([u_t - u_xx + 1], [u_x + exp(t + 1) - 1], [u, u_x], {s: 1, u: exp(1 - x) - 2 + x}, ends=(0, s)),
        s - 2,
    ),
    "centre of a sphere": (
        "the derivative in space is zero",
        lambda: rod([u_t - u_xx - 2 * u_x / x], [], [u - 1 - 6 * t], {u: x**2}),
        lambda: rod([u_t - u_xx - 2 * u_x / x], [u_x], [u - 1 - 6 * t], {u: x**2}),
        u - x**2 - 6,
    ),
    "source on the axis": (
        "end the region at a small radius",
        lambda: rod([u_xx + u_x / x], [x * u_x + 1], [u], {}),
        lambda: rod([u_xx + u_x / x], [x * u_x + 1], [u], {}, ends=(0.01, 1)),
        u + sp.log(x),
    ),
    "steady field at infinity": (
        "needs its value at infinity",
        lambda: rod([u_xx - u], [u - 1], [], {}, ends=(0, oo)),
        lambda: rod([u_xx - u], [u - 1], [u], {}, ends=(0, oo)),
        u - exp(-x),
    ),
}


@pytest.mark.parametrize("name", CURES)
def test_the_cure_works(name):
    words, refused, cured, zero = CURES[name]
    with pytest.raises(ms.ProblemError, match=words):
        ms.solve(refused(), 1)
    assert ms.solve(cured(), 1)(zero, t=1, x=0.25) == pytest.approx(0, abs=1e-5)


def test_an_integral_ends_a_run_through_a_scalar():
    total = Integral(u, (x, 0, oo))
    with pytest.raises(ms.ProblemError, match="make the integral a scalar unknown"):
        ms.solve(cooling(), [total >= 1, 5])
    assert ms.solve(cooling(conditions=[Eq(z, total)]), [z >= 1, 5]).t[-1] == pytest.approx(math.pi / 4, rel=1e-5)
