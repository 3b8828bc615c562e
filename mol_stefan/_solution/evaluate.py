"""Evaluate a user's expression on a history."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from mol_stefan._codegen.frame import GEOMETRY, Input, Slot
from mol_stefan._codegen.kernels import Kernel
from mol_stefan._codegen.terms import ONE_SIDED
from mol_stefan._errors import ProblemError
from mol_stefan._problem import Problem, structure_of
from mol_stefan._problem.jets import POSITION, TIME, Jet
from mol_stefan._problem.statement import values_of
from mol_stefan._problem.structure import Structure
from mol_stefan._space.grids import Grid, scheme_of
from mol_stefan._space.maps import NodeMap

from .formulas import Formula, formula_of, frame_of, on_initial_data
from .history import History
from .integrals.region import over_region

SLACK = 1e-5  # A position this far outside a region, relative to its length, is taken to be its end.
_ORDERS = {Input.FIRST_DERIVATIVE: 1, Input.SECOND_DERIVATIVE: 2}


@functools.lru_cache(maxsize=64)
def layout(structure: Structure, grids: tuple[Grid, ...]) -> Mapping[Jet, np.ndarray]:
    """Return which entries of a state belong to each scalar, speed and field."""
    sizes = {Jet(scalar): 1 for scalar in structure.symbols.scalars} | {
        Jet(s, dt=1): 1 for s in structure.couplings.rated
    }
    for region, grid in zip(structure.regions, grids, strict=True):
        sizes |= {Jet(field.unknown): scheme_of(grid).n + 1 for field in region.fields}
    ends = np.cumsum(list(sizes.values()))
    return {jet: np.arange(end - size, end) for (jet, size), end in zip(sizes.items(), ends, strict=True)}


class Evaluator:
    """Expressions of the unknowns on one mesh, at arrays of positions and of times since the problem's `t0`.

    `rtol` is the tolerance to which the history was integrated.
    """

    def __init__(
        self,
        problem: Problem,
        grids: tuple[Grid, ...],
        maps: Sequence[NodeMap],
        references: Mapping[sp.Expr, float],
        history: History,
        rtol: float,
    ) -> None:
        self.problem, self.grids, self.maps, self.references, self.history = problem, grids, maps, references, history
        self.rtol = rtol
        self._structure = structure = structure_of(problem)
        self._frame, self._constants_kernel, self._spans = frame_of(structure)
        self._fixed = {structure.symbols.parameters[symbol]: value for symbol, value in values_of(problem).items()}
        self._fixed |= {self._frame.references[unknown]: value for unknown, value in references.items()}
        self.columns = layout(structure, grids)
        self.schemes = [scheme_of(grid) for grid in grids]

    @functools.cached_property
    def _constants(self) -> dict[sp.Symbol, float]:
        """Few expressions need them, and a sensitivity makes an evaluator for each of its steps."""
        return dict(zip(self._frame.increments.constants, self._constants_kernel.at(self._fixed), strict=True))

    def as_integrated(self) -> Evaluator:
        """Return an evaluator of the states as the integrator left them, where those are known."""
        plain = copy.copy(self)
        plain.history = self.history.as_integrated()
        return plain

    def formula(self, written: sp.Expr) -> Formula:
        return formula_of(self._frame, written)

    def at_start(self, formula: Formula) -> Kernel | None:
        """Return a formula on the initial data, which are sharper than the first state on the grid."""
        return on_initial_data(self.problem, formula.translated)

    def in_time(self, written: sp.Expr, times: np.ndarray) -> np.ndarray:
        formula = self.formula(written)
        if formula.needs_position:
            raise ProblemError(f"{written} depends on position: give x=, or use at(..., position) or an Integral")
        return formula.kernel(self._values(formula, times), times.size)[0]

    def in_space(self, written: sp.Expr, times: np.ndarray, x: np.ndarray, outside: float | None) -> np.ndarray:
        """Return a row for each time; `x` has one row for all times, or one for each."""
        formula, region = self.formula(written), self.formula(written).region
        x, result = np.broadcast_to(x, (times.size, x.shape[-1])), np.empty((times.size, x.shape[-1]))
        moments = zip(times.tolist(), self.inputs_by_time(formula, times), *self.span(region or 0, times), strict=True)
        for row, (t, inputs, start, width) in enumerate(moments):
            is_in, inputs[POSITION] = np.ones(x.shape[1], bool), x[row]
            if region is not None:
                eta, is_in = self.grid_coordinate(region, t, x[row], start, width)
                if outside is None and not is_in.all():
                    raise ProblemError(
                        f"x = {x[row][~is_in][0]:.9g} lies outside {self._structure.regions[region].label} at t ="
                        f" {self.problem.t0 + t:.9g}: pass outside=numpy.nan to mark such points instead"
                    )
                if self._structure.flux_jumps[region]:  # At a jump, a coefficient and a slope must be of one side.
                    inputs[POSITION] = x[row] + ONE_SIDED * (np.abs(x[row]) + width) * (eta > 0) * (eta < 1)
                    eta = self.grid_coordinate(region, t, inputs[POSITION], start, width)[0]
                inputs |= self.inside(formula, region, t, eta)
            size = x.shape[1]
            result[row] = self.sharpest(formula, t, inputs, size) if width else formula.kernel(inputs, size)[0]
            result[row, ~is_in] = math.nan if outside is None else outside
        return result

    def sharpest(self, formula: Formula, t: float, inputs: Mapping[sp.Symbol, Any], size: int) -> np.ndarray:
        """Evaluate at some positions: at the start from the initial data if they serve, and else from the grid."""
        values = formula.kernel(inputs, size)[0]
        if not t and (at_start := self.at_start(formula)):
            given = at_start(inputs, size)[0]
            np.copyto(values, given, where=~np.isnan(given))  # The formula may give 0 / 0 at an end.
        return values

    def inputs_by_time(self, formula: Formula, times: np.ndarray) -> Iterator[dict[sp.Symbol, Any]]:
        """Yield for each time everything that a formula needs, but for what varies across a region."""
        values = self._values(formula, times)
        for row in range(times.size):
            yield {symbol: value[row] if isinstance(value, np.ndarray) else value for symbol, value in values.items()}

    def at_nodes(self, written: sp.Expr, region: int, t: float) -> np.ndarray:
        """Return an expression at a region's nodes, those at infinity included."""
        formula, eta = self.formula(written), self.schemes[region].nodes
        values = {**self._values(formula, np.array([t])), **self.inside(formula, region, t, eta)}
        return formula.kernel({**values, POSITION: self.positions(region, t, eta)[0]}, eta.size)[0]

    def finite_nodes(self, region: int, t: float) -> np.ndarray:
        """Return the positions of a region's nodes, but for those at infinity."""
        left, right = self.maps[region].infinite
        return self.positions(region, t, self.schemes[region].nodes[int(left) : -int(right) or None])[0]

    def positions(self, region: int, t: float, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return x, and dx / d eta, at points of a region's grid coordinate."""
        start, width = self.span(region, np.array([t]))
        xi, slope, *_ = self.maps[region].geometry(eta, max(t, self.history.t0))
        return start + width * xi, width / slope

    def span(self, region: int, times: np.ndarray) -> np.ndarray:
        """Return two rows over the times: the position at which a region's xi is zero, and its width."""
        if not self._spans:
            return np.zeros((2, times.size))
        kernel = self._spans[region]
        return kernel(self._values(Formula(kernel, None, False, {}), times), times.size)

    def grid_coordinate(
        self, region: int, t: float, x: np.ndarray, start: float, width: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return eta at some positions, and whether each lies in the region. `start` and `width` are its `span`."""
        node_map = self.maps[region]
        low, high = (
            (-math.inf if node_map.infinite[0] else 0.0),
            (math.inf if node_map.infinite[1] else 1.0 - node_map.infinite[0]),
        )
        length = node_map.reach(max(t, self.history.t0))[0] if any(node_map.infinite) else width
        slack = SLACK * length + 1e-14 * abs(start)
        is_in = (x - start >= low * width - slack) & (x - start <= high * width + slack)
        xi = np.clip(np.nan_to_num((x - start) / width) if width else 0 * x, low, high)
        return node_map.eta(xi, max(t, self.history.t0)), is_in

    def nodal(self, field: sp.Expr, t: float, rate: bool = False) -> np.ndarray:
        """Return a field less its reference at the nodes, or its rates there."""
        return self.history.at(np.array([t]), self.columns[Jet(field)], rate)[rate][0]

    def inside(self, formula: Formula, region: int, t: float, eta: np.ndarray) -> dict[sp.Symbol, np.ndarray]:
        """Return the inputs of a formula that vary across a region, at the points `eta`."""
        values, geometry = {}, None
        for symbol, slot in formula.inside.items():
            if slot.kind in GEOMETRY:
                if geometry is None:
                    geometry = self.maps[region].geometry(eta, max(t, self.history.t0))
                values[symbol] = geometry[GEOMETRY.index(slot.kind)]
            else:
                nodal = self.nodal(slot.owner, t, slot.kind == Input.RATE)
                values[symbol] = self.schemes[region].interpolate(nodal, eta, _ORDERS.get(slot.kind, 0))
        return values

    def _values(self, formula: Formula, times: np.ndarray) -> dict[sp.Symbol, Any]:
        """Everything that a formula needs but the fields at a position, as numbers or arrays over `times`."""
        values: dict[sp.Symbol, Any] = {**self._fixed, TIME: times}
        if formula.needs_position or not self._frame.increments.constants.keys().isdisjoint(formula.kernel.inputs):
            values |= self._constants
        for symbol in formula.kernel.inputs:
            slot = self._frame.slots.get(symbol)
            if slot and slot.kind in (Input.SHIFT, Input.SPEED):
                jet = Jet(slot.owner, dt=int(slot.kind == Input.SPEED))
                is_rate = jet not in self.columns
                columns = self.columns[jet._replace(dt=0) if is_rate else jet]
                values[symbol] = self.history.at(times, columns, is_rate)[is_rate][:, 0]
            elif slot and slot.side is not None:
                values[symbol] = self._at_end(slot, slot.side, times)
        for symbol, integral in formula.integrals.items():
            values[symbol] = over_region(self, integral, times)
        return values

    def _at_end(self, slot: Slot, side: int, times: np.ndarray) -> np.ndarray:
        if slot.kind in GEOMETRY:
            node_map, eta = self.maps[slot.owner], np.array([1.0 * side])
            moments = np.maximum(times, self.history.t0) if node_map.moves else np.zeros(1)
            values = [node_map.geometry(eta, t)[GEOMETRY.index(slot.kind)][0] for t in moments.tolist()]
            return np.broadcast_to(values, times.shape)
        columns = self.columns[Jet(slot.owner)]
        if slot.kind in (Input.VALUE, Input.RATE):
            return self.history.at(times, columns[[-side]], slot.kind == Input.RATE)[slot.kind == Input.RATE][:, 0]
        stencil = self.schemes[self._structure.symbols.home[slot.owner]].derivatives[
            slot.kind == Input.SECOND_DERIVATIVE
        ][[-side]]
        nodal = self.history.at(times, columns[stencil.indices], rates=False)[0]
        return (nodal - nodal[:, :1]) @ stencil.data
