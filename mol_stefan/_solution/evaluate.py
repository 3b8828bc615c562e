"""Evaluate a user's expression on a history."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from mol_stefan._codegen.frame import GEOMETRY, NODAL, Frame, Input, Slot
from mol_stefan._codegen.kernels import Kernel
from mol_stefan._errors import ProblemError
from mol_stefan._problem import Problem, checks, structure_of
from mol_stefan._problem.display import equality
from mol_stefan._problem.jets import POSITION, TIME, Jet
from mol_stefan._problem.statement import initial_of, values_of
from mol_stefan._problem.structure import Structure
from mol_stefan._problem.tabulation import undefined_outside
from mol_stefan._space.grids import Grid, scheme_of
from mol_stefan._space.maps import FAR, NodeMap

from .history import History

SLACK = 1e-5  # A position this far outside a region, relative to its length, is taken to be its end.
_ORDERS = {Input.FIRST_DERIVATIVE: 1, Input.SECOND_DERIVATIVE: 2}


class Formula(NamedTuple):
    """An expression ready to evaluate. `region` holds the fields that it needs at a position, if there are any."""

    kernel: Kernel
    region: int | None
    needs_position: bool
    integrals: dict[sp.Symbol, sp.Integral]
    translated: sp.Expr = sp.S.Zero


@functools.lru_cache(maxsize=64)
def _frame(structure: Structure) -> tuple[Frame, Kernel, list[Kernel]]:
    """A frame, its constants, and for each region the position of xi = 0 and the width."""
    frame = Frame(structure)
    spans = [Kernel([frame.position(k, sp.S.Zero), width], compiled=False) for k, width in enumerate(frame.widths)]
    return frame, Kernel(list(frame.increments.constants.values()), compiled=False), spans


@functools.lru_cache(maxsize=256)
def _formula(frame: Frame, written: sp.Expr) -> Formula:
    symbols = frame.symbols
    coordinates = {region.x for region in frame.structure.content.regions}
    for integral, value in frame.structure.content.integrals:  # Those that quadrature over a region cannot give.
        if integral.free_symbols & coordinates or integral.variables[0] not in coordinates:
            written = written.xreplace({integral: value})
    found = sorted(written.atoms(sp.Integral), key=str)
    stand_ins = {integral: sp.Symbol(f"integral {k}", real=True) for k, integral in enumerate(found)}
    plain = written.xreplace(stand_ins)
    if any(derivative.has(*stand_ins.values()) for derivative in plain.atoms(sp.Derivative)):
        raise ProblemError(f"{written} differentiates an integral: carry the derivative out first, with doit()")
    names = {symbol: sp.Symbol(symbol.name.replace(" ", ""), real=True) for symbol in stand_ins.values()}
    translated = symbols.translate(plain, frozenset(names)).xreplace(names)
    checks.orders(symbols, translated, equality(sp.Symbol("value"), written), 2)
    inside = [jet for jet in symbols.within(translated) if jet.side is None and jet.unknown in symbols.home]
    regions = {symbols.home[jet.unknown] for jet in inside}
    if len(regions) > 1:
        raise ProblemError(f"{written} holds fields of two regions, which share no position: use at() for one of them")
    integrals = {names[symbol]: integral for integral, symbol in stand_ins.items() if plain.has(symbol)}
    kernel = Kernel([frame.fix(undefined_outside(translated, symbols))], compiled=False)
    return Formula(kernel, min(regions, default=None), bool(inside) or translated.has(POSITION), integrals, translated)


@functools.lru_cache(maxsize=64)
def _on_initial_data(problem: Problem, translated: sp.Expr) -> Kernel | None:
    """Return an expression at the start, if the initial data give all of its fields."""
    structure, initial = structure_of(problem), initial_of(problem)
    symbols, evolving = (
        structure.symbols,
        {f.unknown for region in structure.regions for f in region.fields if f.evolves},
    )
    inside = [jet for jet in symbols.within(translated) if jet.side is None and jet.unknown in symbols.home]
    if not inside or not all(
        not j.dt and j.unknown in evolving and symbols.symbol(j.unknown) in initial for j in inside
    ):
        return None
    data = {symbols.symbol(*jet): initial[symbols.symbol(jet.unknown)].diff(POSITION, jet.dx) for jet in inside}
    return Kernel([_frame(structure)[0].fix(translated.xreplace(data))], compiled=False)


def region_index(problem: Problem, written: sp.Expr) -> int | None:
    """Return the region whose fields an expression needs at a position, if there is one."""
    return _formula(_frame(structure_of(problem))[0], written).region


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
    """Expressions of the unknowns on one mesh, at arrays of positions and of times since the problem's `t0`."""

    def __init__(
        self,
        problem: Problem,
        grids: tuple[Grid, ...],
        maps: Sequence[NodeMap],
        references: Mapping[sp.Expr, float],
        history: History,
    ) -> None:
        self.problem, self.grids, self.maps, self.references, self.history = problem, grids, maps, references, history
        self._structure = structure = structure_of(problem)
        self._frame, self._constants_kernel, self._spans = _frame(structure)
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
        return _formula(self._frame, written)

    def at_start(self, formula: Formula) -> Kernel | None:
        """Return a formula on the initial data, which are sharper than the first state on the grid."""
        return _on_initial_data(self.problem, formula.translated)

    def in_time(self, written: sp.Expr, times: np.ndarray) -> np.ndarray:
        formula = self.formula(written)
        if formula.needs_position:
            raise ProblemError(f"{written} depends on position: give x=, or use at(..., position) or an Integral")
        return formula.kernel(self._values(formula, times), times.size)[0]

    def in_space(self, written: sp.Expr, times: np.ndarray, x: np.ndarray, outside: float | None) -> np.ndarray:
        """Return a row for each time; `x` has one row for all times, or one for each."""
        formula, region = self.formula(written), self.formula(written).region
        x, values = np.broadcast_to(x, (times.size, x.shape[-1])), self._values(formula, times)
        result = np.empty(x.shape)
        for row, (t, start, width) in enumerate(zip(times.tolist(), *self.span(region or 0, times), strict=True)):
            now = {symbol: value[row] if isinstance(value, np.ndarray) else value for symbol, value in values.items()}
            is_in, kernel = np.ones(x.shape[1], bool), formula.kernel
            if region is not None:
                xi, is_in = self._fixed_coordinate(region, t, x[row], start, width)
                if outside is None and not is_in.all():
                    raise ProblemError(
                        f"x = {x[row][~is_in][0]:.9g} lies outside {self._structure.regions[region].label} at t ="
                        f" {self.problem.t0 + t:.9g}: pass outside=numpy.nan to mark such points instead"
                    )
                now |= self._inside(kernel, region, t, self.maps[region].eta(xi, max(t, self.history.t0)))
            result[row] = kernel({**now, POSITION: x[row]}, x.shape[1])[0]
            if not t and width and (at_start := self.at_start(formula)):
                given = at_start({**now, POSITION: x[row]}, x.shape[1])[0]
                np.copyto(result[row], given, where=~np.isnan(given))  # The formula may give 0 / 0 at an end.
            result[row, ~is_in] = math.nan if outside is None else outside
        return result

    def at_nodes(self, written: sp.Expr, region: int, t: float) -> np.ndarray:
        """Return an expression at a region's nodes, those at infinity included."""
        formula, eta = self.formula(written), self.schemes[region].nodes
        values = {**self._values(formula, np.array([t])), **self._inside(formula.kernel, region, t, eta)}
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

    def roughness(self, region: int, times: np.ndarray) -> np.ndarray:
        """Return the part of a region's fields that its grid misses at each time, relative to their range."""
        moments, parts = np.append(times, self.history.spans[0, 1]), []
        for field in self._structure.regions[region].fields:
            values = self.history.at(moments, self.columns[Jet(field.unknown)], rates=False)[0]
            spread = np.ptp(values) + 1e-7 * abs(self.references[field.unknown])
            parts.append(self.schemes[region].roughness(values[:-1]) / (spread + 1e-300))
        return np.max(parts, axis=0)

    def span(self, region: int, times: np.ndarray) -> np.ndarray:
        """Return two rows over the times: the position at which a region's xi is zero, and its width."""
        if not self._spans:
            return np.zeros((2, times.size))
        kernel = self._spans[region]
        return kernel(self._values(Formula(kernel, None, False, {}), times), times.size)

    def _fixed_coordinate(
        self, region: int, t: float, x: np.ndarray, start: float, width: float
    ) -> tuple[np.ndarray, np.ndarray]:
        node_map = self.maps[region]
        low, high = (
            (-math.inf if node_map.infinite[0] else 0.0),
            (math.inf if node_map.infinite[1] else 1.0 - node_map.infinite[0]),
        )
        length = node_map.reach(max(t, self.history.t0))[0] if any(node_map.infinite) else width
        slack = SLACK * length + 1e-14 * abs(start)
        is_in = (x - start >= low * width - slack) & (x - start <= high * width + slack)
        return np.clip(np.nan_to_num((x - start) / width) if width else 0 * x, low, high), is_in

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
            values[symbol] = self._integral(integral, times)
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

    def _field(self, field: sp.Expr, t: float, rate: bool) -> np.ndarray:
        return self.history.at(np.array([t]), self.columns[Jet(field)], rate)[rate][0]

    def _inside(self, kernel: Kernel, region: int, t: float, eta: np.ndarray) -> dict[sp.Symbol, np.ndarray]:
        """The inputs of `kernel` that vary across a region, at the points `eta`."""
        values, geometry = {}, None
        for symbol in kernel.inputs:
            slot = self._frame.slots.get(symbol)
            if slot and slot.side is None and slot.kind in GEOMETRY:
                if geometry is None:
                    geometry = self.maps[region].geometry(eta, max(t, self.history.t0))
                values[symbol] = geometry[GEOMETRY.index(slot.kind)]
            elif slot and slot.side is None and slot.kind in NODAL:
                nodal = self._field(slot.owner, t, slot.kind == Input.RATE)
                values[symbol] = self.schemes[region].interpolate(nodal, eta, _ORDERS.get(slot.kind, 0))
        return values

    def _support(self, region: int, t: float) -> tuple[float, float]:
        """Return the range of eta outside which an infinite region's fields are their far values but for noise.

        The map gives that noise an unbounded weight, so integrals leave it out.
        """
        scheme, differs = self.schemes[region], np.zeros((2, self.schemes[region].n + 1), bool)
        for field in self._structure.regions[region].fields:
            values = self._field(field.unknown, t, rate=False)
            differs |= np.abs(values - values[[0, -1], None]) > 30 * scheme.roughness(values) + 1e-9 * np.ptp(values)
        first, last = int(differs[0].argmax()) - 1, scheme.n + 1 - int(differs[1, ::-1].argmax())
        return float(scheme.nodes[max(first, 0)]), float(scheme.nodes[min(last, scheme.n)])

    def _integral(self, integral: sp.Integral, times: np.ndarray) -> np.ndarray:
        """Integrate over part or all of a region, by Gauss's rule in the grid's coordinate."""
        integrand, (variable, *limits) = integral.function, integral.limits[-1]
        own = [
            k
            for k, r in enumerate(self.problem.regions)
            if r.x == variable and self.formula(integrand).region in (k, None)
        ]
        if len(integral.limits) != 1 or len(limits) != 2 or not own:
            raise ProblemError(f"{integral} must be a definite integral over the coordinate; for time, use integral()")
        named = [k for k in own if all(self._structure.symbols.side_of(k, limit) is not None for limit in limits)]
        region = (named or own)[0]
        scheme, node_map = self.schemes[region], self.maps[region]
        ends = np.array([self.in_time(limit, times) for limit in limits]).T.clip(-FAR * FAR, FAR * FAR)
        x, lengths = np.empty((2, times.size, scheme.quadrature(0, 1)[0].size))
        for row, (t, start, width) in enumerate(zip(times.tolist(), *self.span(region, times), strict=True)):
            xi, is_in = self._fixed_coordinate(region, t, ends[row], start, width)
            if not is_in.all():
                raise ProblemError(
                    f"{integral} reaches outside {self._structure.regions[region].label}"
                    f" at t = {self.problem.t0 + t:.9g}"
                )
            low, high = node_map.eta(xi, max(t, self.history.t0))
            if any(node_map.infinite) and self.formula(integrand).region is not None:
                support = np.take(self._support(region, t), ends[row] > 0)
                low, high = np.where(np.abs(ends[row]) > FAR, support, (low, high))
            eta, weights = scheme.quadrature(min(low, high), max(low, high))
            xi, slope, *_ = node_map.geometry(eta, max(t, self.history.t0))
            x[row], lengths[row] = start + width * xi, width / slope * np.sign(high - low) * weights
        return np.where(lengths == 0, 0, self.in_space(integrand, times, x, math.nan) * lengths).sum(axis=1)
