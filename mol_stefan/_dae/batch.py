"""Evaluate the equations at many states at once, for work that follows a finished run."""

from __future__ import annotations

import functools
from collections.abc import Mapping

import numpy as np
import sympy as sp
from scipy import sparse

from mol_stefan._codegen.kernels import Kernel

from .assembly import Assembly, kept_with_assembly
from .equations import Equations

_CACHED_ROWS = 48  # A product has to be transposed, which is quick only while it fits the processor's cache.


class Batch:
    """The equations at the times `t`, with a row of `y` and `yp` for each. Every result has such rows too."""

    def __init__(self, equations: Equations, t: np.ndarray, y: np.ndarray, yp: np.ndarray) -> None:
        self._assembly, self._fixed = assembly, _ = equations.assembly, equations.fixed
        self._stores = stores = np.tile(equations.store, (t.size, 1))
        for store, moment in zip(stores, t.tolist(), strict=True) if equations.nodes_move else ():
            equations.update(moment)
            store[:] = equations.store
        state = np.hstack([y, yp])
        stores[:, : state.shape[1]], stores[:, assembly.time] = state, t
        stores[:, assembly.linear] = (assembly.functions @ state.T).T
        self._blocks: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def jacobians(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the entries of dF/dy, and those of dF/dy' that `rate_entries` lists."""
        assembly = self._assembly
        pairs = zip((piece.block for piece in assembly.pieces), assembly.partial_inputs, strict=True)
        partials = np.hstack([_evaluated(block.partials, self._stores.take(places, 1)) for block, places in pairs])
        in_y, in_yp = results = [np.empty((len(partials), scatter.shape[0])) for scatter in _scatters(assembly)]
        for first in range(0, len(partials), _CACHED_ROWS):
            rows = slice(first, first + _CACHED_ROWS)
            columns = np.ascontiguousarray(partials[rows].T)
            for result, scatter in zip(results, _scatters(assembly), strict=True):
                result[rows] = (scatter @ columns).T
        return in_y, in_yp

    def change(self, fixed: Mapping[sp.Symbol, float]) -> np.ndarray:
        """Return how much F changes if its constants take these values."""
        assembly = self._assembly
        ends = np.cumsum([piece.calls * len(piece.block.residual.outputs) for piece in assembly.pieces]).tolist()
        result = np.zeros((len(self._stores), ends[-1]))
        changed = {symbol for symbol, value in fixed.items() if value != self._fixed[symbol]}
        for number, (piece, rows) in enumerate(zip(assembly.pieces, map(slice, [0, *ends], ends), strict=True)):
            kernel = piece.block.residual
            columns = [column for symbol in changed if (column := _columns(kernel).get(symbol)) is not None]
            if not columns:
                continue
            if number not in self._blocks:
                inputs = self._stores.take(assembly.residual_inputs[number], 1)
                self._blocks[number] = inputs, _evaluated(kernel, inputs)
            inputs, residual = self._blocks[number]
            inputs[..., columns] = [fixed[kernel.inputs[k]] for k in columns]
            result[:, rows] = _evaluated(kernel, inputs) - residual
            inputs[..., columns] = [self._fixed[kernel.inputs[k]] for k in columns]
        return result if assembly.gather is None else result @ assembly.gather.T


@functools.lru_cache(maxsize=64)
def _columns(kernel: Kernel) -> dict[sp.Symbol, int]:
    return {symbol: column for column, symbol in enumerate(kernel.inputs)}


def _evaluated(kernel: Kernel, inputs: np.ndarray) -> np.ndarray:
    return kernel.of_rows(inputs.ravel().data).reshape(len(inputs), -1)


@kept_with_assembly
def rate_entries(assembly: Assembly) -> np.ndarray:
    """Return the few entries of the Jacobian's pattern that dF/dy' can have."""
    return np.flatnonzero(abs(assembly.sparsity.scatter) @ assembly.sparsity.partial_is_rate)


@kept_with_assembly
def _scatters(assembly: Assembly) -> tuple[sparse.csr_array, sparse.csr_array]:
    """From the partial derivatives to those two sets of entries."""
    is_rate = assembly.sparsity.partial_is_rate
    in_y, in_yp = (assembly.sparsity.scatter @ sparse.diags_array(1.0 * mask) for mask in (~is_rate, is_rate))
    for each in (in_y, in_yp):
        each.eliminate_zeros()
    return in_y, in_yp[rate_entries(assembly)]
