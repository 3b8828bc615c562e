"""Lay a model out on its grids: where each kernel reads and writes.

Every input of every kernel is an entry of one array, the store: [y, y', linear functions of those, fixed values].
The residual is a constant sparse matrix times the kernels' outputs, and the Jacobian another times their partial
derivatives.
"""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
import sympy as sp
from scipy import sparse

from mol_stefan._codegen.frame import FIRST_LAG, GEOMETRY, LAYOUT, Input, Slot
from mol_stefan._codegen.model import Block, Model
from mol_stefan._errors import ProblemError
from mol_stefan._problem.jets import TIME, Jet
from mol_stefan._space.grids import Grid, plain, scheme_of
from mol_stefan._space.schemes import Part

from .operators import Entries, linear_functions
from .sparsity import Sparsity
from .unknowns import Outflow, Unknowns

__all__ = ["SMALL", "Assembly", "Outflow", "assembly_of", "kept_with_assembly"]

LARGEST_DENSE = 6000
SMALL = 150  # Up to this many unknowns, NumPy's dense algebra beats SciPy's sparse whatever the grid.
# A run that adapts its mesh needs many assemblies. They are kept while their Jacobians have this many terms in all,
# which take about 100 MB.
FEWEST_KEPT, MOST_KEPT, MOST_TERMS = 4, 128, 3_000_000
Derived = TypeVar("Derived", bound=Callable[..., Any])


class Piece(NamedTuple):
    """A block of kernels, with the region and the part of its scheme that it serves. The points' block has neither."""

    block: Block
    region: int | None = None
    part: Part | None = None

    @property
    def calls(self) -> int:
        """How often its kernels are called."""
        return self.part.points.size if self.part else 1


class Assembly(Unknowns):
    """The unknowns of a model on its grids, with the store, the kernels' places in it and the Jacobian's entries.

    `gather` takes the outputs of all `pieces`, one after another, to the equations. It is None if they are the same.
    """

    def __init__(self, model: Model, grids: tuple[Grid, ...], outflows: tuple[Outflow, ...]) -> None:
        super().__init__(model, tuple(map(scheme_of, grids)), outflows)
        self.grids = grids
        self.derived: dict[object, Callable[..., Any]] = {}
        pairs = zip(model.structure.regions, self.schemes, strict=True)
        collocated = sum((scheme.n + 1) * len(region.fields) for region, scheme in pairs if scheme.is_dense)
        if collocated > LARGEST_DENSE:
            raise ProblemError(f"{collocated} Chebyshev nodes in all are too many: the limit is {LARGEST_DENSE}")
        self.is_dense = self.size <= SMALL or 2 * collocated > self.size
        self.pieces = [
            Piece(model.block(k, part.term), k, part) for k, scheme in enumerate(self.schemes) for part in scheme.parts
        ]
        self.pieces.append(Piece(model.point_block))
        self.gather = self._gathering()
        self._lay_out_store()
        self.residual_inputs = [self._places(piece.block.residual.inputs, piece) for piece in self.pieces]
        self.partial_inputs = [self._places(piece.block.partials.inputs, piece) for piece in self.pieces]
        self.sparsity = sparsity = Sparsity(self.functions, self.gather, *self._partials())
        self.entry_rows, self.entry_columns = sparsity.rows, sparsity.columns
        self.is_semi_explicit = not (self.algebraic & sparsity.holds_rate).any()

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

    def block_sizes(self, data: np.ndarray) -> np.ndarray:
        """Return the greatest magnitude of a Jacobian's entries, by group of columns and by row."""
        order, cells, starts = self._blocks
        table = np.zeros(len(self.groups) * self.size)
        table[cells] = np.maximum.reduceat(np.abs(data.take(order)), starts)
        return table.reshape(-1, self.size)

    @functools.cached_property
    def entry_cells(self) -> np.ndarray:
        """Where each entry of the Jacobian lies in a full matrix that is stored by columns."""
        return self.entry_columns.astype(np.intp) * self.size + self.entry_rows

    def matrix(self, data: np.ndarray) -> sparse.csc_array:
        return self.sparsity.matrix(data)

    @functools.cached_property
    def _blocks(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The order that sorts the entries by their cell of `block_sizes`, those cells, and where each begins."""
        cells = self.group[self.entry_columns].astype(np.int64) * self.size + self.entry_rows
        order = np.argsort(cells, kind="stable")
        starts = np.flatnonzero(np.diff(cells[order], prepend=-1))
        return order, cells[order[starts]], starts

    def _gathering(self) -> sparse.csr_array | None:
        if all(piece.part is None or piece.part.matrix is None for piece in self.pieces):
            return None
        parts, first = [], 0
        for piece in self.pieces:
            matrix, width = piece.part.matrix if piece.part else None, len(piece.block.residual.outputs)
            rows, columns, weights = Entries.picking(np.arange(piece.calls)) if matrix is None else Entries.of(matrix)
            start = self.rows[-1 if piece.region is None else piece.region].start
            rows, columns = (np.add.outer(width * each, np.arange(width)).ravel() for each in (rows, columns))
            parts.append(Entries(start + rows, first + columns, weights.repeat(width)))
            first += width * piece.calls
        return Entries.added(*parts).matrix(self.size, first)

    def _lay_out_store(self) -> None:
        model, size = self.model, self.size
        self.functions, rows = linear_functions(self)
        self._end = 2 * size
        self.linear = self._reserve(self.functions.shape[0])
        self.ranges = {slot: slice(2 * size + own.start, 2 * size + own.stop) for slot, own in rows.items()}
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
        places = np.empty((piece.calls, len(symbols)), np.intp)
        for column, symbol in enumerate(symbols):
            places[:, column] = self.slots(symbol, piece.part)
        return places

    def _partials(self) -> tuple[np.ndarray, np.ndarray]:
        """For each partial derivative, the output that it is of and the place in the store of the input."""
        outputs, inputs, first = [], [], 0
        for piece in self.pieces:
            width, named = len(piece.block.residual.outputs), piece.block.entries
            calls = first + width * np.arange(piece.calls)
            outputs.append(np.add.outer(calls, np.array([row for row, _ in named], int)).ravel())
            inputs.append(self._places([symbol for _, symbol in named], piece).ravel())
            first += width * piece.calls
        return np.concatenate(outputs), np.concatenate(inputs)


def kept_with_assembly(function: Derived) -> Derived:
    """Remember the results of a function whose first argument is an assembly, for as long as that lives."""

    @functools.wraps(function)
    def remembered(assembly: Assembly, *arguments: Any) -> Any:
        if function not in assembly.derived:
            assembly.derived[function] = functools.lru_cache(maxsize=16)(functools.partial(function, assembly))
        return assembly.derived[function](*arguments)

    return cast(Derived, remembered)


_kept: dict[object, Assembly] = {}  # The last to be used comes last.
_lock = threading.Lock()


def assembly_of(model: Model, grids: Sequence[Grid], outflows: tuple[Outflow, ...]) -> Assembly:
    """Grids that differ only in where their nodes lie share an assembly."""
    key = model, tuple(map(plain, grids)), outflows
    with _lock:
        known = _kept.pop(key, None)
        if known is not None:
            return _kept.setdefault(key, known)
    assembly = Assembly(*key)
    with _lock:
        _kept[key] = assembly
        while len(_kept) > MOST_KEPT or (
            len(_kept) > FEWEST_KEPT and sum(each.sparsity.chain.nnz for each in _kept.values()) > MOST_TERMS
        ):
            del _kept[next(iter(_kept))]
    return assembly
