"""Lay a model out on its grids: the order of the unknowns, and where each kernel reads and writes.

Every input of every kernel is an entry of one array, the store: [y, y', linear functions of those, fixed values].
The residual is a constant sparse matrix times the kernels' outputs, and the Jacobian another times their partial
derivatives.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
import sympy as sp
from scipy import sparse

from mol_stefan._codegen.frame import FIRST_LAG, GEOMETRY, LAYOUT, NODAL, Input, Slot
from mol_stefan._codegen.model import Block, Model
from mol_stefan._errors import ProblemError
from mol_stefan._problem.closure import Closure, Field
from mol_stefan._problem.jets import TIME, Jet
from mol_stefan._space.grids import Grid, plain, scheme_of
from mol_stefan._space.schemes import Part, Scheme

LARGEST_DENSE = 6000
TRACED_NODES = 30  # Of each field, at most, whose values are kept at every step.
SMALL = 150  # Up to this many unknowns, dense algebra beats sparse whatever the grid.
# A run that adapts its mesh needs many small assemblies. Of those with more nodes than this, only a few are kept.
LARGE = 2000
Derived = TypeVar("Derived", bound=Callable[..., Any])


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


class Piece(NamedTuple):
    """A block of kernels, with the region and the part of its scheme that it serves. The points' block has neither."""

    block: Block
    region: int | None = None
    part: Part | None = None

    @property
    def count(self) -> int:
        """How often its kernels are called."""
        return self.part.points.size if self.part else 1


class Assembly:
    """The unknowns are the inner nodes of each region, node by node, and then the model's `points`.

    A field is held as its value at one inner node, the anchor, and its differences from that. Derivatives then never
    see the round-off of the value itself. Equation i is the one that determines unknown i.

    `gather` takes the outputs of all `pieces`, one after another, to the equations. It is None if they are the same.
    """

    def __init__(self, model: Model, grids: tuple[Grid, ...], outflows: tuple[Outflow, ...]) -> None:
        self.model, self.grids, self.outflows = model, grids, outflows
        self.derived: dict[object, Callable[..., Any]] = {}
        self.schemes, regions = tuple(map(scheme_of, grids)), model.structure.regions
        self.rows, start = [], 0
        for region, scheme in zip(regions, self.schemes, strict=True):
            self.rows.append(slice(start, start := start + (scheme.n - 1) * len(region.fields)))
        self.size = size = start + len(model.points)
        self.rows.append(slice(start, size))
        self.index = {jet: start + k for k, jet in enumerate(model.points)}
        collocated = sum((s.n + 1) * len(r.fields) for r, s in zip(regions, self.schemes, strict=True) if s.is_dense)
        if collocated > LARGEST_DENSE:
            raise ProblemError(f"{collocated} Chebyshev nodes in all are too many: the limit is {LARGEST_DENSE}")
        self.is_dense = size <= SMALL or 2 * collocated > size
        self.pieces = [
            *(
                Piece(model.block(k, part.term), k, part)
                for k, scheme in enumerate(self.schemes)
                for part in scheme.parts
            ),
            Piece(model.point_block),
        ]
        self._lay_out_fields()
        self.gather = self._gathering()
        self._lay_out_store()
        self.residual_inputs = [self._places(piece.block.residual.inputs, piece) for piece in self.pieces]
        self.partial_inputs = [self._places(piece.block.partials.inputs, piece) for piece in self.pieces]
        self._lay_out_jacobian()

    def slots(self, symbol: sp.Symbol, part: Part | None = None) -> np.ndarray:
        """Return where an input lies in the store: one place, or one for each point of a `part`."""
        slot = self.model.frame.slots.get(symbol)
        if slot is None or slot.kind in (Input.REFERENCE, Input.MIX):
            return np.array([self.fixed[symbol]])
        if slot.kind == Input.WEIGHT:
            own = self.nodes[slot.owner][part.leaders] if part else [self.index[slot.owner]]
            return self.weights.start + np.array(own)
        if slot.kind in (Input.SHIFT, Input.SPEED, Input.SHIFT_RATE):
            index = self.index[Jet(slot.owner)]
            speed = self.index.get(Jet(slot.owner, dt=1), self.size + index)
            return np.array([{Input.SHIFT: index, Input.SPEED: speed, Input.SHIFT_RATE: self.size + index}[slot.kind]])
        own_range = self.ranges[slot._replace(side=None)]
        if slot.side is None:
            assert part is not None
            return own_range.start + part.points
        return np.array([own_range.stop - 1 if slot.side else own_range.start])

    def at_nodes(self, slot: Slot) -> np.ndarray:
        """Return where a nodal or geometric quantity lies in the store, for each node of its region."""
        region = self.model.symbols.home.get(slot.owner, slot.owner)
        return self.ranges[slot].start + self.schemes[region].node_points

    def group_sizes(self, values: np.ndarray) -> np.ndarray:
        """Return the greatest magnitude of `values` in each group, along the last axis."""
        return np.maximum.reduceat(np.abs(values.take(self._by_group, -1)), self._group_starts, -1)

    def block_sizes(self, data: np.ndarray) -> np.ndarray:
        """Return the greatest magnitude of a Jacobian's entries, by group of columns and by row."""
        table = np.zeros(len(self.groups) * self.size)
        table[self._cells] = np.maximum.reduceat(np.abs(data.take(self._by_cell)), self._cell_starts)
        return table.reshape(-1, self.size)

    @functools.cached_property
    def entry_cells(self) -> np.ndarray:
        """Where each entry of the Jacobian lies in a full matrix that is stored by columns."""
        return self.entry_columns.astype(np.intp) * self.size + self.entry_rows

    @functools.cached_property
    def traced(self) -> dict[sp.Expr, np.ndarray]:
        """The entries of y that tell the size of each unknown: a scalar's own, or a field's anchor and some nodes."""
        result = {scalar: np.array([self.index[Jet(scalar)]]) for scalar in self.model.symbols.scalars}
        for field, nodes in self.nodes.items():
            inner = nodes[1:-1][:: 1 + nodes.size // TRACED_NODES]
            result[field] = np.append(self.anchors[field], inner[inner != self.anchors[field]])
        return result

    def group_of(self, unknown: sp.Expr) -> int:
        return self._group_numbers[unknown]

    def matrix(self, data: np.ndarray) -> sparse.csc_array:
        return sparse.csc_array((data, self.entry_rows.copy(), self._column_starts.copy()), shape=(self.size,) * 2)

    def _lay_out_fields(self) -> None:
        """Set `nodes` (each field's unknowns), `anchors`, `basis` (from y to differences), masks and groups."""
        structure, size = self.model.structure, self.size
        self.nodes: dict[sp.Expr, np.ndarray] = {}
        self.anchors: dict[sp.Expr, int] = {}
        self.algebraic = np.ones(size, bool)
        self.algebraic[[self.index[jet] for jet in structure.couplings.differential]] = False
        for region, scheme, rows in zip(structure.regions, self.schemes, self.rows, strict=False):
            # The anchor keeps clear of the layers at finite ends.
            anchor = scheme.inner_node(
                scheme.n - 1 if region.infinite[1] else 1 if region.infinite[0] else scheme.n // 2
            )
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
        self.groups = [*map(Jet, self.nodes), *(jet for jet in self.model.points if jet.side is None)]
        self._group_numbers = {jet.unknown: number for number, jet in enumerate(self.groups) if not jet.dt}
        self.group = np.zeros(size, int)
        for number, jet in enumerate(self.groups):
            self.group[self.nodes[jet.unknown] if jet.unknown in self.nodes else self.index[jet]] = number

        basis = sparse.eye_array(size, format="lil" if self.outflows else "csr")
        for outflow in self.outflows:
            own = [self.index[Jet(f.unknown, side=outflow.side)] for f in structure.regions[outflow.region].waves]
            fields, first = np.array(own)[list(outflow.order)], len(own) - len(outflow.coupling)
            block = np.eye(len(own))
            block[first:, :first] = -np.array(outflow.coupling)
            basis[np.ix_(fields, np.array(own))] = block
            self.group[own] = self.group[fields]
        self.basis, self.is_field = basis.tocsr(), self.group < len(self.nodes)
        self._by_group = np.argsort(self.group, kind="stable")
        self._group_starts = np.searchsorted(self.group[self._by_group], np.arange(len(self.groups)))

    def _gathering(self) -> sparse.csr_array | None:
        if all(piece.part is None or piece.part.matrix is None for piece in self.pieces):
            return None
        rows, columns, weights, first = [], [], [], 0
        for piece in self.pieces:
            width, start = (
                len(piece.block.residual.outputs),
                self.rows[-1 if piece.region is None else piece.region].start,
            )
            is_direct = piece.part is None or piece.part.matrix is None
            matrix = sparse.eye_array(piece.count, format="coo") if is_direct else piece.part.matrix.tocoo()  # type: ignore[union-attr]
            rows.append(np.add.outer(start + width * matrix.row, np.arange(width)).ravel())
            columns.append(np.add.outer(first + width * matrix.col, np.arange(width)).ravel())
            weights.append(matrix.data.repeat(width))
            first += width * piece.count
        places = np.concatenate(rows), np.concatenate(columns)
        return sparse.csr_array((np.concatenate(weights), places), (self.size, first))

    def _operators(self, region: Closure, scheme: Scheme, field: Field) -> dict[Input, sparse.csr_array]:
        """The matrices that give a field's inputs at the points: from y', for its rate, and else from y."""
        nodes, anchor = self.nodes[field.unknown], self.anchors[field.unknown]
        differences = _scaled_rows(self.basis[nodes], nodes != anchor)
        shape = (nodes.size, self.size)
        value = differences + sparse.csr_array(
            (np.ones(nodes.size), [anchor] * nodes.size, range(nodes.size + 1)), shape
        )
        first, second = (matrix @ differences for matrix in scheme.derivatives)
        # An outgoing combination is all that its equation differentiates, so the other rates cancel.
        rate = value.copy()
        rate.data *= ~self.algebraic[rate.indices] | (not field.evolves)
        rate = scheme.from_inner_nodes @ rate if field.order == 2 else rate[scheme.point_nodes]
        operators = dict(zip(NODAL, (value[scheme.point_nodes], first, second, rate), strict=False))
        if (damping := scheme.damping()) is not None:
            operators[Input.DAMPING] = damping @ differences
        if scheme.conserves and any(region.infinite):
            is_right = (
                scheme.points > 1 / 2 if all(region.infinite) else np.full(scheme.points.size, region.infinite[1])
            )
            if all(region.infinite):  # All points of an element count from the same end.
                is_right = np.maximum.accumulate(is_right & (scheme.inward == 1))
            operators[Input.EXCESS] = differences[scheme.point_nodes] - differences[is_right * scheme.n]
            if field.evolves:  # Nothing diffuses through infinity, though the area there would magnify a slope.
                is_finite = np.ones(scheme.points.size, bool)
                is_finite[[0, -1]] = np.logical_not(region.infinite)
                operators[Input.FIRST_DERIVATIVE] = _scaled_rows(first, is_finite)
        return operators

    def _lay_out_store(self) -> None:
        model, size = self.model, self.size
        self.ranges: dict[Slot, slice] = {}
        self._end = 2 * size
        functions = []
        for region, scheme in zip(model.structure.regions, self.schemes, strict=True):
            for field in region.fields:
                for kind, matrix in self._operators(region, scheme, field).items():
                    self.ranges[Slot(kind, field.unknown)] = self._reserve(scheme.points.size)
                    arrays = matrix.data, matrix.indices + size * (kind == Input.RATE), matrix.indptr
                    functions.append(sparse.csr_array(arrays, (scheme.points.size, 2 * size)))
        self.functions = sparse.vstack([sparse.csr_array((0, 2 * size)), *functions], format="csr")
        self.functions.eliminate_zeros()
        self.functions.sort_indices()
        self.linear = slice(2 * size, self._end)
        self.time = self._reserve(1).start
        frame = model.frame
        mixes = [symbol for symbol, slot in frame.slots.items() if slot.kind == Input.MIX]
        constants = [
            *model.symbols.parameters.values(),
            *frame.references.values(),
            *frame.increments.constants,
            *mixes,
            *([FIRST_LAG] if model.structure.content.implicit_fronts else []),
        ]
        self.fixed = {TIME: self.time, **{symbol: self._reserve(1).start for symbol in constants}}
        for index, scheme in enumerate(self.schemes):
            self.ranges |= {Slot(kind, index): self._reserve(scheme.points.size) for kind in (*GEOMETRY, *LAYOUT)}
        self.weights = self._reserve(size)
        self.outputs = self._reserve(0 if self.gather is None else self.gather.shape[1])
        self.store_size = self._end

    def _reserve(self, count: int) -> slice:
        self._end += count
        return slice(self._end - count, self._end)

    def _places(self, symbols: Sequence[sp.Symbol], piece: Piece) -> np.ndarray:
        """Where some inputs lie in the store, in a row for each call of a piece's kernels."""
        places = np.empty((piece.count, len(symbols)), np.intp)
        for column, symbol in enumerate(symbols):
            places[:, column] = self.slots(symbol, piece.part)
        return places

    def _lay_out_jacobian(self) -> None:
        """Set the pattern, in the order of compressed columns, and the maps from partial derivatives onto it."""
        size, outputs, slots, first = self.size, [], [], 0
        for piece in self.pieces:
            width, named = len(piece.block.residual.outputs), piece.block.entries
            calls = first + width * np.arange(piece.count)
            outputs.append(np.add.outer(calls, np.array([row for row, _ in named], int)).ravel())
            slots.append(self._places([symbol for _, symbol in named], piece).ravel())
            first += width * piece.count
        every = sparse.vstack([sparse.eye_array(2 * size, format="csr"), self.functions], format="csr")
        terms = every[np.concatenate(slots)].tocoo()
        partials, columns, weights, rows = terms.row, terms.col, terms.data, np.concatenate(outputs)[terms.row]
        if self.gather is not None:  # A term goes to each equation that takes its output.
            spread = self.gather.T.tocsr()[rows].tocoo()
            partials, columns, rows = partials[spread.row], columns[spread.row], spread.col
            weights = weights[spread.row] * spread.data
        keys = (columns % size).astype(np.int64) * size + rows
        pattern, entries = np.unique(keys, return_inverse=True)
        self.entry_columns, self.entry_rows = (part.astype(np.int32) for part in np.divmod(pattern, size))
        self._column_starts = np.searchsorted(self.entry_columns, np.arange(size + 1)).astype(np.int32)
        shape, in_rate = (pattern.size, terms.shape[0]), columns >= size
        self.scatter = sparse.csr_array((weights, (entries, partials)), shape)
        self.partial_is_rate = np.zeros(shape[1], bool)
        self.partial_is_rate[partials[in_rate]] = True
        self.is_semi_explicit = not self.algebraic[self.entry_rows[entries[in_rate]]].any()
        cells = self.group[self.entry_columns].astype(np.int64) * size + self.entry_rows
        self._by_cell = np.argsort(cells, kind="stable")
        self._cells, self._cell_starts = np.unique(cells[self._by_cell], return_index=True)


def _scaled_rows(matrix: sparse.csr_array, factors: np.ndarray) -> sparse.csr_array:
    result = matrix.copy()
    result.data *= factors.repeat(np.diff(matrix.indptr))
    return result


def kept_with_assembly(function: Derived) -> Derived:
    """Remember the results of a function whose first argument is an assembly, for as long as that lives."""

    @functools.wraps(function)
    def remembered(assembly: Assembly, *arguments: Any) -> Any:
        if function not in assembly.derived:
            assembly.derived[function] = functools.lru_cache(maxsize=16)(functools.partial(function, assembly))
        return assembly.derived[function](*arguments)

    return cast(Derived, remembered)


_small, _large = (functools.lru_cache(maxsize=count)(Assembly) for count in (128, 6))


def assembly_of(model: Model, grids: Sequence[Grid], outflows: tuple[Outflow, ...]) -> Assembly:
    """Grids that differ only in where their nodes lie share an assembly."""
    weight = sum(scheme.n ** (1 + scheme.is_dense / 2) for scheme in map(scheme_of, grids))
    return (_small if weight <= LARGE else _large)(model, tuple(map(plain, grids)), outflows)
