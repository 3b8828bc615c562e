"""The order of the unknowns of a model on its grids."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy import sparse

from mol_stefan._codegen.model import Model
from mol_stefan._problem.closure import Closure
from mol_stefan._problem.jets import Jet
from mol_stefan._space.schemes import Scheme

TRACED_NODES = 30  # Of each field, at most, whose values are kept at every step.


class Outflow(NamedTuple):
    """The outgoing characteristics at an end where others come in.

    With the wave fields in the given `order`, the first few are set by conditions, and each of the others leaves
    in the combination ``itself + coupling @ first few``.
    """

    region: int
    side: int
    order: tuple[int, ...]
    coupling: tuple[tuple[float, ...], ...]

    def mixes(self) -> dict[tuple[int, int, int], float]:
        """The weight of field j's equation in row k, by (region, k, j)."""
        rows = np.hstack([self.coupling, np.eye(len(self.coupling))])
        first = len(self.order) - len(rows)
        return {(self.region, first + k, j): row[at] for k, row in enumerate(rows) for at, j in enumerate(self.order)}


class Unknowns:
    """The unknowns are the inner nodes of each region, node by node, and then the model's `points`.

    A field is held as its value at one inner node, the anchor, and its differences from that. Derivatives then never
    see the round-off of the value itself. Equation i is the one that determines unknown i.

    `rows` has the range of each region's inner nodes and then that of the points, and `index` the place of each point.
    `nodes` lists each field's unknowns from left to right. A `group` is a field, a scalar or a scalar's speed.
    """

    def __init__(self, model: Model, schemes: tuple[Scheme, ...], outflows: tuple[Outflow, ...]) -> None:
        self.model, self.schemes, self.outflows = model, schemes, outflows
        regions = model.structure.regions
        self.rows, start = [], 0
        for region, scheme in zip(regions, schemes, strict=True):
            self.rows.append(slice(start, start := start + (scheme.n - 1) * len(region.fields)))
        self.size = start + len(model.points)
        self.rows.append(slice(start, self.size))
        self.index = {jet: start + k for k, jet in enumerate(model.points)}

        self.nodes: dict[sp.Expr, np.ndarray] = {}
        self.anchors: dict[sp.Expr, int] = {}
        self.algebraic = np.ones(self.size, bool)
        self.algebraic[[self.index[jet] for jet in model.structure.couplings.differential]] = False
        for region, scheme, rows in zip(regions, schemes, self.rows, strict=False):
            self._add_fields(region, scheme, rows)

        self.groups = [*map(Jet, self.nodes), *(jet for jet in model.points if jet.side is None)]
        self._group_numbers = {jet.unknown: number for number, jet in enumerate(self.groups) if not jet.dt}
        self.group = np.zeros(self.size, int)
        for number, jet in enumerate(self.groups):
            self.group[self.nodes[jet.unknown] if jet.unknown in self.nodes else self.index[jet]] = number
        for outflow in outflows:
            own = self._waves_at(outflow)
            self.group[own] = self.group[own[list(outflow.order)]]
        self.is_field = self.group < len(self.nodes)
        self._by_group = np.argsort(self.group, kind="stable")
        self._group_starts = np.searchsorted(self.group[self._by_group], np.arange(len(self.groups)))

    def group_of(self, unknown: sp.Expr) -> int:
        return self._group_numbers[unknown]

    def group_sizes(self, values: np.ndarray) -> np.ndarray:
        """Return the greatest magnitude of `values` in each group, along the last axis."""
        return np.maximum.reduceat(np.abs(values.take(self._by_group, -1)), self._group_starts, -1)

    @functools.cached_property
    def basis(self) -> sparse.csr_array:
        """The matrix from y to the differences at the nodes. It undoes the combinations of the `outflows`."""
        basis = sparse.eye_array(self.size, format="lil" if self.outflows else "csr")
        for outflow in self.outflows:
            own = self._waves_at(outflow)
            first, block = own.size - len(outflow.coupling), np.eye(own.size)
            block[first:, :first] = -np.array(outflow.coupling)
            basis[np.ix_(own[list(outflow.order)], own)] = block
        return basis.tocsr()

    @functools.cached_property
    def traced(self) -> dict[sp.Expr, np.ndarray]:
        """The entries of y that tell the size of each unknown: a scalar's own, or a field's anchor and some nodes."""
        result = {scalar: np.array([self.index[Jet(scalar)]]) for scalar in self.model.symbols.scalars}
        for field, nodes in self.nodes.items():
            inner = nodes[1:-1][:: 1 + nodes.size // TRACED_NODES]
            result[field] = np.append(self.anchors[field], inner[inner != self.anchors[field]])
        return result

    def _add_fields(self, region: Closure, scheme: Scheme, rows: slice) -> None:
        # The anchor keeps clear of the layers at finite ends.
        anchor = scheme.inner_node(scheme.n - 1 if region.infinite[1] else 1 if region.infinite[0] else scheme.n // 2)
        for k, field in enumerate(region.fields):
            ends = [self.index[Jet(field.unknown, side=side)] for side in (0, 1)]
            inner = np.arange(rows.start + k, rows.stop, len(region.fields))
            self.nodes[field.unknown] = nodes = np.concatenate([ends[:1], inner, ends[1:]])
            self.anchors[field.unknown] = int(nodes[anchor])
            self.algebraic[inner] = not field.evolves
            self.algebraic[nodes[scheme.joints]] |= field.order == 2
            for end, index in zip(region.ends, ends, strict=True):
                if field.evolves and field not in (*end.bound, *region.waves[: end.incoming]):
                    self.algebraic[index] = False

    def _waves_at(self, outflow: Outflow) -> np.ndarray:
        waves = self.model.structure.regions[outflow.region].waves
        return np.array([self.index[Jet(field.unknown, side=outflow.side)] for field in waves])
