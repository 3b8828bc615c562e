"""The unknowns at one time, in the form that `Problem` takes as initial values."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from sympy.utilities.lambdify import implemented_function

from mol_stefan._errors import ProblemError
from mol_stefan._problem import Problem, structure_of
from mol_stefan._space.grids import Grid, scheme_of
from mol_stefan._space.maps import NodeMap

from .evaluate import Evaluator

HIGHEST_ORDER = 2  # Of the derivatives that a scheme interpolates. Higher ones start again from the nodes.


@dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """A field as a function of position: the very interpolant that its grid held. Beyond its region it is constant.

    The region's coordinate xi is ``(x - start) / width``, and `node_map` is taken at the time `elapsed`. With
    an `order`, it is that derivative of the interpolant, which may jump where two elements meet.
    """

    values: np.ndarray
    grid: Grid
    node_map: NodeMap
    elapsed: float
    start: float
    width: float
    order: int = 0

    def __repr__(self) -> str:
        return f"<Profile on {self.values.size} nodes>"

    def __call__(self, x: ArrayLike) -> Any:
        left, right = self.node_map.infinite
        xi = np.nan_to_num((np.ravel(x) - self.start) / self.width) if self.width else np.zeros(np.size(x))
        xi = xi.clip(-np.inf if left else 0, np.inf if right else 0 if left else 1)
        return self._at(self.node_map.eta(xi, self.elapsed)).reshape(np.shape(x))[()]

    def derivative(self) -> Profile:
        if self.order < HIGHEST_ORDER:
            return replace(self, order=self.order + 1)
        return replace(self, values=self._at(scheme_of(self.grid).nodes), order=1)

    def _at(self, eta: np.ndarray) -> np.ndarray:
        scheme = scheme_of(self.grid)
        middle = self.values[scheme.n // 2]  # Taken out, so that a uniform field stays exactly so.
        if not self.order:
            return middle + scheme.interpolate(self.values - middle, eta)
        first, (_, slope, bend, *_) = scheme.interpolate(self.values, eta, 1), self.node_map.geometry(eta, self.elapsed)
        if self.order == 1:
            return slope * first / self.width
        return (slope**2 * scheme.interpolate(self.values, eta, 2) + bend * first) / self.width**2


def state_at(evaluator: Evaluator, elapsed: float) -> dict[sp.Expr, Any]:
    """Return a number for each scalar and a function of position for each field, with the rates that a start needs."""
    problem = evaluator.problem
    structure = structure_of(problem)
    for each in structure.content.auxiliary:
        if isinstance(each.meaning, sp.Integral) and problem.t in each.meaning.variables:
            raise ProblemError(
                f"a state cannot hold the memory in {each.meaning}: make that an unknown, with an equation for its rate"
            )

    def profile(written: sp.Expr, region: int) -> Profile:
        start, width = evaluator.span(region, np.array([elapsed]))[:, 0].tolist()
        values, moment = evaluator.at_nodes(written, region, elapsed), max(elapsed, evaluator.history.t0)
        return Profile(values, evaluator.grids[region], evaluator.maps[region], moment, start, width)

    state: dict[sp.Expr, Any] = {}
    for key in (*problem.scalars, *problem.fields, *_needed_rates(problem)):
        unknown = key.expr if isinstance(key, sp.Derivative) else key
        if (region := structure.symbols.home.get(unknown)) is None:
            state[key] = float(evaluator.in_time(key, np.array([elapsed]))[0])
        elif key not in structure.symbols.defined:
            state[key] = profile(key, region)
        for part in (each for each in structure.content.auxiliary if each.growth):
            # What grows at infinity has no interpolant, so the bounded part is kept apart from the formula.
            if region is not None and not (growth := key - part.meaning).has(key, *problem.fields):
                bounded = implemented_function(part.unknown.func.__name__, profile(part.unknown, region))
                state[key] = bounded(problem.regions[region].x) + growth
    return state


def _needed_rates(problem: Problem) -> list[sp.Expr]:
    """Those of unknowns of second order in time, and each speed whose law may have several roots."""
    structure, t = structure_of(problem), problem.t
    steady = {field.unknown for region in structure.regions for field in region.fields if not field.evolves}
    symbols = structure.symbols
    meanings = {each.meaning for each in structure.content.auxiliary if each.unknown not in steady}

    def has_roots(scalar: sp.Expr) -> bool:
        speed = symbols.symbol(scalar, dt=1)
        return any(row.diff(speed).has(speed) for row in structure.couplings.rows.values())

    return [
        unknown.diff(t)
        for unknown in (*problem.scalars, *problem.fields)
        if unknown.diff(t) in {*problem.initial, *meanings} or (unknown in problem.scalars and has_roots(unknown))
    ]
