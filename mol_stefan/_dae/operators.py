"""The linear functions of (y, y') that give each field's value, derivatives and rate at the points of its scheme."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mol_stefan._codegen.frame import Input, Slot
from mol_stefan._problem.closure import Closure, Field
from mol_stefan._space.schemes import Scheme

from .unknowns import Unknowns


class Entries(NamedTuple):
    """A sparse matrix as three arrays. These are made and joined in a fraction of the time that SciPy's take."""

    rows: np.ndarray
    columns: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> Entries:
        return cls(np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr)), matrix.indices, matrix.data)

    @classmethod
    def picking(cls, columns: np.ndarray, weight: float = 1.0) -> Entries:
        """One entry in each row."""
        return cls(np.arange(columns.size), columns, np.full(columns.size, weight))

    @classmethod
    def added(cls, *parts: Entries) -> Entries:
        return cls(*map(np.concatenate, zip(cls.picking(np.empty(0, int)), *parts, strict=True)))

    def where(self, is_kept: np.ndarray) -> Entries:
        return Entries(self.rows[is_kept], self.columns[is_kept], self.weights[is_kept])

    def matrix(self, height: int, width: int) -> sparse.csr_array:
        return sparse.csr_array((self.weights, (self.rows, self.columns)), (height, width))


def linear_functions(unknowns: Unknowns) -> tuple[sparse.csr_array, dict[Slot, slice]]:
    """Return the matrix from (y, y') to all the nodal inputs of the kernels, and the rows of each input."""
    size, parts, ranges, height = unknowns.size, [], {}, 0
    evolving_rates = []
    for region, scheme in zip(unknowns.model.structure.regions, unknowns.schemes, strict=True):
        for field in region.fields:
            nodes, anchor = unknowns.nodes[field.unknown], unknowns.anchors[field.unknown]
            for kind, on_nodes in _operators(unknowns, region, scheme, field).items():
                on_y = on_nodes._replace(columns=nodes[on_nodes.columns])
                on_y = on_y.where(on_y.columns != anchor)
                if kind in (Input.VALUE, Input.RATE):  # The others do not change if a constant is added to the field.
                    on_y = Entries.added(on_y, Entries.picking(np.full(scheme.points.size, anchor)))
                parts.append(Entries(on_y.rows + height, on_y.columns + size * (kind == Input.RATE), on_y.weights))
                ranges[Slot(kind, field.unknown)] = slice(height, height := height + scheme.points.size)
            if field.evolves:
                evolving_rates.append(ranges[Slot(Input.RATE, field.unknown)])
    matrix = Entries.added(*parts).matrix(height, 2 * size)
    if unknowns.outflows:
        matrix = matrix @ sparse.block_diag([unknowns.basis] * 2, format="csr")
    for rows in evolving_rates:
        # An outgoing combination is all that its equation differentiates, so the rates of algebraic unknowns cancel.
        own = slice(matrix.indptr[rows.start], matrix.indptr[rows.stop])
        matrix.data[own] *= ~unknowns.algebraic[matrix.indices[own] - size]
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix, ranges


def _operators(unknowns: Unknowns, region: Closure, scheme: Scheme, field: Field) -> dict[Input, Entries]:
    """The matrices from a field's values at the nodes, or from their rates, to its inputs at the points."""
    value, (first, second) = Entries.picking(scheme.point_nodes), map(Entries.of, scheme.derivatives)
    operators = {Input.VALUE: value, Input.FIRST_DERIVATIVE: first, Input.SECOND_DERIVATIVE: second, Input.RATE: value}
    if field.evolves:
        # Where a condition takes the place of the equation, y' holds no rate, so that comes from the other nodes.
        # Only in the combinations that leave through an end do such rates cancel.
        is_inferred = unknowns.algebraic[unknowns.nodes[field.unknown][scheme.point_nodes]]
        for outflow in unknowns.outflows:
            if field in unknowns.model.structure.regions[outflow.region].waves:
                is_inferred[-outflow.side] = False
        inferred = Entries.of(scheme.from_inner_nodes)
        operators[Input.RATE] = Entries.added(value.where(~is_inferred), inferred.where(is_inferred[inferred.rows]))
    if (damping := scheme.damping()) is not None:
        operators[Input.DAMPING] = Entries.of(damping)
    if scheme.conserves and any(region.infinite):
        operators[Input.EXCESS] = Entries.added(value, Entries.picking(scheme.far_nodes(region.infinite), -1.0))
    return operators
