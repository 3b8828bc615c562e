"""An integrand across a region at one time: as it is, in a uniform state, and with its fields disturbed."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from mol_stefan._codegen.frame import GEOMETRY, Input
from mol_stefan._problem import structure_of
from mol_stefan._problem.jets import POSITION
from mol_stefan._problem.structure import Structure

if TYPE_CHECKING:
    from mol_stefan._solution.evaluate import Evaluator
    from mol_stefan._solution.formulas import Formula

    from .adaptive import Function

HIGHEST_MILD_POWER = 4  # Of a field or of the position. A grid that resolves the one resolves such a power too.


@functools.lru_cache(maxsize=256)
def _is_separable(expression: sp.Expr, fields: tuple[sp.Symbol, ...]) -> bool:
    nonlinear = (node for node in expression.atoms(sp.Pow, sp.Function, sp.Min, sp.Max) if not node.is_Piecewise)
    return not any(node.has(POSITION) and node.has(*fields) for node in nonlinear)


@functools.lru_cache(maxsize=256)
def _has_own_detail(expression: sp.Expr, structure: Structure, fields: tuple[sp.Symbol, ...], conserves: bool) -> bool:
    """On a scheme that `conserves`, a function of the fields may be the density if the equations hold any such."""
    symbols, kinds = structure.symbols, (sp.Function, sp.Min, sp.Max)
    known = set().union(*(each.atoms(sp.Pow, *kinds) for each in structure.expressions))
    may_be_density = conserves and any(
        jet.side is None and jet.unknown in symbols.home
        for node in known
        if not node.is_Pow
        for jet in symbols.within(node)
    )
    for node in expression.atoms(sp.Pow, *kinds) - known:
        is_mild = node.is_Pow and node.exp.is_number and abs(node.exp) <= HIGHEST_MILD_POWER
        if node.has(*fields):
            if not (is_mild or may_be_density):
                return True
        elif node.has(POSITION) and not (is_mild and node.is_polynomial(POSITION)):
            return True
    return False


class Integrand:
    """A formula at the time `t`. `inputs` has all that it needs but what varies across the region.

    `fields` are those that it holds, and `far_side` is an infinite end of the region, if there is one.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        formula: Formula,
        region: int,
        t: float,
        inputs: Mapping[sp.Symbol, Any],
        start: float,
        width: float,
    ) -> None:
        self.evaluator, self.scheme, self.node_map = evaluator, evaluator.schemes[region], evaluator.maps[region]
        self._formula, self._region, self._t, self._inputs = formula, region, t, inputs
        self._start, self._width, self._moment = start, width, max(t, evaluator.history.t0)
        self.fields = list(dict.fromkeys(slot.owner for slot in formula.inside.values() if slot.kind not in GEOMETRY))
        self.far_side = self.node_map.infinite.index(True) if any(self.node_map.infinite) else None

    @property
    def reach(self) -> float:
        """The distance that holds half of the nodes of an infinite region."""
        return self.node_map.reach(self._moment)[0]

    @property
    def is_density(self) -> bool:
        """Whether it is a sum of functions of position times functions of the fields, as what is conserved is.

        Otherwise it may be like (u - exact)**2, which is far smaller than in a uniform state, and must not be split.
        """
        return _is_separable(self._formula.kernel.outputs[0], tuple(self._formula.inside))

    @property
    def has_own_detail(self) -> bool:
        """Whether it holds a weight or a switch that the equations do not, so that no grid was made to resolve it."""
        structure, fields = structure_of(self.evaluator.problem), tuple(self._formula.inside)
        return _has_own_detail(self._formula.kernel.outputs[0], structure, fields, self.scheme.conserves)

    @functools.cached_property
    def nodal(self) -> dict[sp.Expr, np.ndarray]:
        """Each field at the nodes, less its reference."""
        return {field: self.evaluator.nodal(field, self._t) for field in self.fields}

    def sampled(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return x, dx / d eta and the integrand, at points of the grid's coordinate."""
        x, spacing, inputs = self._at(eta)
        if self.scheme.conserves:  # The first state has the total that is kept, even where the data are sharper.
            return x, spacing, self._formula.kernel(inputs, eta.size)[0]
        return x, spacing, self.evaluator.sharpest(self._formula, self._t, inputs, eta.size)

    def uniform(self, side: int | None) -> Function:
        """Return the integrand as a function of x, with the fields at their values at one end, or their references."""
        inputs = self._uniform_inputs(side)
        return lambda x: self._formula.kernel({**inputs, POSITION: x}, x.size)[0]

    def noise(self, eta: np.ndarray, errors: Mapping[sp.Expr, Any], uniform_at: int | None = None) -> np.ndarray:
        """Return how much errors in the fields' values would change the integrand, or that of a uniform state."""
        kernel, (x, _, inputs) = self._formula.kernel, self._at(eta)
        if uniform_at is not None:
            inputs = {**self._uniform_inputs(uniform_at), POSITION: x}
        plain, noise = kernel(inputs, eta.size)[0], np.zeros(eta.size)
        for symbol, slot in self._formula.inside.items():
            if slot.kind == Input.VALUE:
                noise += np.abs(kernel({**inputs, symbol: inputs[symbol] + errors[slot.owner]}, eta.size)[0] - plain)
        return noise

    def _at(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray, dict[sp.Symbol, Any]]:
        xi, slope, *_ = self.node_map.geometry(eta, self._moment)
        x, inside = self._start + self._width * xi, self.evaluator.inside(self._formula, self._region, self._t, eta)
        return x, self._width / slope, {**self._inputs, **inside, POSITION: x}

    def _uniform_inputs(self, side: int | None) -> dict[sp.Symbol, Any]:
        """The geometry only multiplies derivatives, which are zero, so any number serves for it."""
        slots = self._formula.inside
        inputs = {**self._inputs, **{symbol: float(slot.kind in GEOMETRY) for symbol, slot in slots.items()}}
        for symbol, slot in slots.items():
            if side is not None and slot.kind in (Input.VALUE, Input.RATE):
                inputs[symbol] = self.evaluator.nodal(slot.owner, self._t, slot.kind == Input.RATE)[-side]
        return inputs
