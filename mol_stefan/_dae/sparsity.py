"""The entries of the Jacobian, and how they follow from the partial derivatives of the kernels."""

from __future__ import annotations

import functools

import numpy as np
from scipy import sparse

from .operators import Entries


class Sparsity:
    """The `rows` and `columns` of the entries, in the order of compressed columns.

    They are formed in two steps. `chain` takes the partial derivatives to the derivatives of the kernels' outputs in
    the unknowns, and `spread` adds those up by equation. It is None if each output is an equation.
    """

    def __init__(
        self, functions: sparse.csr_array, gather: sparse.csr_array | None, outputs: np.ndarray, inputs: np.ndarray
    ) -> None:
        """Each partial derivative is that of one of the `outputs` in one of the `inputs`, a place in the store."""
        self.size = size = functions.shape[1] // 2
        count = size if gather is None else gather.shape[1]
        is_unknown = inputs < 2 * size
        direct, indirect = np.flatnonzero(is_unknown), np.flatnonzero(~is_unknown)
        terms = _rows_of(functions, inputs[indirect] - 2 * size)
        terms = Entries.added(
            Entries(direct, inputs[direct], np.ones(direct.size)), terms._replace(rows=indirect[terms.rows])
        )
        in_rate = terms.columns >= size
        keys, numbers = _numbered((terms.columns - size * in_rate) * count + outputs[terms.rows])
        self.chain = Entries(numbers, terms.rows, terms.weights).matrix(keys.size, inputs.size)
        self.partial_is_rate = np.zeros(inputs.size, bool)
        self.partial_is_rate[terms.rows[in_rate]] = True
        self.holds_rate = np.zeros(count, bool)
        """Whether each equation holds an entry of y'."""
        self.holds_rate[outputs[self.partial_is_rate]] = True
        self._chain_columns, rows = columns, _ = np.divmod(keys, count)

        self.spread: sparse.csr_array | None = None
        if gather is not None:
            self.holds_rate = abs(gather) @ self.holds_rate > 0
            terms = _rows_of(gather.tocsc(), rows)
            keys, numbers = _numbered(columns[terms.rows] * size + terms.columns)
            self.spread = Entries(numbers, terms.rows, terms.weights).matrix(keys.size, rows.size)
            columns, rows = np.divmod(keys, size)
        self.rows, self.columns = rows.astype(np.int32), columns.astype(np.int32)
        self._column_starts = np.searchsorted(self.columns, np.arange(size + 1)).astype(np.int32)

    @property
    def chain_variables(self) -> np.ndarray:
        """The place in (y, y') of the variable that each stored term of `chain` is a derivative in."""
        columns = self._chain_columns.repeat(np.diff(self.chain.indptr))
        return columns + self.size * self.partial_is_rate[self.chain.indices]

    @functools.cached_property
    def scatter(self) -> sparse.csr_array:
        """Both steps in one."""
        return self.chain if self.spread is None else self.spread @ self.chain

    def matrix(self, data: np.ndarray) -> sparse.csc_array:
        return sparse.csc_array((data, self.rows.copy(), self._column_starts.copy()), shape=(self.size,) * 2)


def _rows_of(matrix: sparse.csr_array | sparse.csc_array, chosen: np.ndarray) -> Entries:
    """Stack some rows of a matrix of compressed rows, or some columns of one of compressed columns as rows."""
    starts = matrix.indptr[chosen]
    counts = matrix.indptr[chosen + 1] - starts
    places = np.arange(counts.sum()) + (starts + counts - counts.cumsum()).repeat(counts)
    return Entries(np.arange(chosen.size).repeat(counts), matrix.indices.take(places), matrix.data.take(places))


def _numbered(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct keys in order, and the place of each key among those."""
    ordered = np.sort(keys)
    distinct = ordered[np.append(True, ordered[1:] != ordered[:-1])]
    return distinct, distinct.searchsorted(keys)
