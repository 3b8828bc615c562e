"""Integrals over part or all of a region, by the quadrature of its scheme.

A scheme that conserves keeps the total of f(u) - f(uniform), where the uniform state is the fields' references, or
their far values in an infinite region. So that difference goes to the scheme's own quadrature, and f(uniform), which is
a plain function of position, is integrated accurately. An infinite region is split in this way on any scheme, as only
the difference decays.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from mol_stefan._errors import ProblemError
from mol_stefan._problem import structure_of
from mol_stefan._space.maps import FAR

from . import adaptive
from .divergence import APPROACH, has_pole
from .integrand import Integrand
from .tails import Tail

if TYPE_CHECKING:
    from mol_stefan._solution.evaluate import Evaluator

FIRST_PANELS = 32  # Of an adaptive rule. Their points then see a feature that is a thousandth of the region wide.


class _Divergent(Exception):
    """Its argument says where and why."""


def over_region(evaluator: Evaluator, integral: sp.Integral, times: np.ndarray) -> np.ndarray:
    region, formula = _region_of(evaluator, integral), evaluator.formula(integral.function)
    limits = np.array([evaluator.in_time(limit, times) for limit in integral.limits[0][1:]]).T
    moments = zip(times.tolist(), evaluator.inputs_by_time(formula, times), *evaluator.span(region, times), strict=True)
    totals = np.zeros(times.size)
    for row, (t, inputs, start, width) in enumerate(moments):
        eta, is_in = evaluator.grid_coordinate(region, t, limits[row].clip(-FAR * FAR, FAR * FAR), start, width)
        if not is_in.all():
            label = structure_of(evaluator.problem).regions[region].label
            raise ProblemError(f"{integral} reaches outside {label} at t = {evaluator.problem.t0 + t:.9g}")
        if not width or limits[row, 0] == limits[row, 1]:
            continue
        integrand, order = Integrand(evaluator, formula, region, t, inputs, start, width), limits[row].argsort()
        try:
            totals[row] = _total(integrand, eta[order], limits[row, order]) * (1 if order[1] else -1)
        except _Divergent as cause:
            raise ProblemError(f"{integral} diverges at t = {evaluator.problem.t0 + t:.9g}: {cause}") from None
    return totals


def _region_of(evaluator: Evaluator, integral: sp.Integral) -> int:
    variable, *limits = integral.limits[-1]
    home, symbols = evaluator.formula(integral.function).region, structure_of(evaluator.problem).symbols
    own = [k for k, region in enumerate(evaluator.problem.regions) if region.x == variable and home in (k, None)]
    if len(integral.limits) != 1 or len(limits) != 2 or not own:
        raise ProblemError(f"{integral} must be a definite integral over the coordinate; for time, use integral()")
    named = [k for k in own if all(symbols.side_of(k, limit) is not None for limit in limits)]
    return (named or own)[0]


def _total(integrand: Integrand, eta: np.ndarray, limits: np.ndarray) -> float:
    """Integrate between ascending limits, which are also given in the grid's coordinate."""
    is_finite = np.isfinite(limits)
    total, probes = (_between if is_finite.all() else _to_infinity)(integrand, eta, limits)
    for limit, values in zip(limits[is_finite].tolist(), probes[is_finite], strict=True):
        if has_pole(values, eta[1] - eta[0], total):
            raise _Divergent(f"toward {limit:.9g} its integrand grows like 1 / distance, or faster")
    return total


def _sampled(integrand: Integrand, points: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return x, dx / d eta and the integrand at some points, and then its values per unit of eta near each limit."""
    near = eta[:, None] + np.outer([1, -1], (eta[1] - eta[0]) * APPROACH)
    x, spacing, values = integrand.sampled(np.append(points, near))
    count = points.size
    return x[:count], spacing[:count], values[:count], (values * spacing)[count:].reshape(near.shape)


def _sum(values: np.ndarray, lengths: np.ndarray) -> float:
    return float(np.where(lengths == 0, 0, values * lengths).sum())


def _between(integrand: Integrand, eta: np.ndarray, limits: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the integral between finite limits, and the values near each."""
    points, weights = integrand.scheme.quadrature(*eta)
    x, spacing, values, probes = _sampled(integrand, points, eta)
    if math.isfinite(total := _in_detail(integrand, *eta)):
        return total, probes
    if (integrand.scheme.conserves and integrand.is_density) or not integrand.fields:
        uniform = integrand.uniform(integrand.far_side)
        # The uniform state need not lie in the integrand's domain, as with log(u) and a reference of zero.
        if math.isfinite(base := adaptive.between(uniform, *limits)):
            return base + _sum(values - uniform(x), spacing * weights), probes
    return _sum(values, spacing * weights), probes


def _to_infinity(integrand: Integrand, eta: np.ndarray, limits: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the integral over a half-line or the whole line, and the values near each limit."""
    scheme, sides = integrand.scheme, np.flatnonzero(np.isinf(limits)).tolist()
    if len(sides) == 2:  # Each half counts from its own far values, and the halves meet where two elements do.
        joints = scheme.nodes[scheme.joints]
        meeting = min(joints[joints >= 1 / 2], default=1 / 2)
        start = float(integrand.sampled(np.array([meeting]))[0][0])
    else:
        meeting, start = eta[1 - sides[0]], limits[1 - sides[0]]
    tails = [Tail(integrand, side, start) for side in sides]
    if not all(tail.converges() for tail in tails):
        raise _Divergent(
            "toward infinity its integrand falls no faster than 1 / distance, or too little faster to tell. Subtract"
            " what it tends to, or give a finite limit"
        )
    if scheme.conserves:
        cuts: list[Any] = [*eta]
    else:
        cuts = sorted([meeting, *(tail.last_signal(meeting) for tail in tails)])
    points, weights = np.hstack([scheme.quadrature(*pair) for pair in zip(cuts, cuts[1:], strict=False)])
    x, spacing, values, probes = _sampled(integrand, points, eta)

    def subtracted(x: np.ndarray) -> np.ndarray:
        return np.where(x < start, tails[0].subtracted(x), tails[-1].subtracted(x))

    if not math.isfinite(total := _in_detail(integrand, cuts[0], cuts[-1], subtracted)):
        total = _sum(values - subtracted(x), spacing * weights)
    return sum(tail.base for tail in tails) + total, probes


def _in_detail(integrand: Integrand, low: float, high: float, subtracted: adaptive.Function = np.zeros_like) -> float:
    """Integrate adaptively over part of eta. Return NaN if the scheme's own rule serves, or nothing better settles."""
    if not (integrand.fields and integrand.has_own_detail and low < high):
        return math.nan

    def per_unit_of_eta(eta: np.ndarray) -> np.ndarray:
        x, spacing, values = integrand.sampled(eta)
        return (values - subtracted(x)) * spacing

    nodes = integrand.scheme.nodes
    edges = np.union1d(nodes[:: 1 + nodes.size // FIRST_PANELS], nodes[integrand.scheme.joints])
    return adaptive.of_interpolant(per_unit_of_eta, np.union1d(edges.clip(low, high), [low, high]))
