"""Factorise the Jacobians of a run. Nothing here is shared between threads, or upset by a fork."""

from __future__ import annotations

import functools

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .assembly import SMALL, Assembly, kept_with_assembly
from .bordered import BorderedLU, Bordering
from .substitution import Solve, lu_of

# Sound factors leave 1e-14 on small grids and more on fine ones. Newton's method does not notice this much.
BACKWARD_ERROR = 1e-6
BETWEEN_TRIALS = 8  # Jacobians change slowly, and poor factors can only cost rejected steps.


class _Pattern:
    """The entries of a Jacobian that lie in the rows and columns of the active unknowns, numbered among those."""

    def __init__(self, assembly: Assembly, active: np.ndarray) -> None:
        self.size, number = active.size, np.full(assembly.size, -1, np.int32)
        number[active] = np.arange(active.size)
        rows, columns = number[assembly.entry_rows], number[assembly.entry_columns]
        self.kept = slice(None) if active.size == assembly.size else np.flatnonzero((rows >= 0) & (columns >= 0))
        self.rows, self.columns, self.is_dense = rows[self.kept], columns[self.kept], assembly.is_dense
        self._starts = self.columns.searchsorted(np.arange(self.size + 1)).astype(np.int32)
        parts = [slice(*active.searchsorted((part.start, part.stop))) for part in assembly.rows[:-1]]
        parts = [part for part in parts if part.stop > part.start]
        self.bordering = Bordering(self.size, self.rows, self.columns, parts) if parts and self.size > SMALL else None
        if self.bordering and self.is_dense and len(self.bordering.blocks) == 1:
            self.bordering = None

    @functools.cached_property
    def cells(self) -> np.ndarray:
        """Where each entry lies in a full matrix that is stored by columns."""
        return self.columns.astype(np.intp) * self.size + self.rows

    def matrix(self, entries: np.ndarray) -> sparse.csc_array:
        return sparse.csc_array((entries, self.rows, self._starts), shape=(self.size, self.size))


@kept_with_assembly
def _pattern(assembly: Assembly, active: bytes | None) -> _Pattern:
    return _Pattern(assembly, np.arange(assembly.size) if active is None else np.frombuffer(active, np.intp))


class LinearSolver:
    """Factorises by blocks where that saves work, and else as a whole. `scales` are the unknowns' relative sizes.

    No row is exchanged between a block and the border, so the blocks fail where one alone is nearly singular, as for
    a steady field of first order. A trial solution shows that, and the whole matrix is factorised instead.

    With the indices `active`, the matrix is that of those rows and columns alone.
    """

    def __init__(self, assembly: Assembly, scales: np.ndarray, active: np.ndarray | None = None) -> None:
        self._assembly, self._scales, self._active = assembly, scales, active
        self._trusted = 0  # How many more factorisations by blocks need no trial.

    @functools.cached_property
    def trial(self) -> np.ndarray:
        """A solution with no pattern to it, and of the unknowns' sizes."""
        scales = self._scales if self._active is None else self._scales[self._active]
        return (2 + np.sin(np.arange(scales.size) ** 2.0)) * scales

    @property
    def is_full(self) -> bool:
        """Whether it always factorises one full matrix."""
        return self._pattern.is_dense and not self._by_blocks

    def factorise(self, entries: np.ndarray) -> Solve | None:
        """Return None if the matrix is singular. The factors serve until the next call."""
        entries = entries[self._pattern.kept]
        solve = self._by_blocks.factorise(entries) if self._by_blocks else None
        if solve and not self._trusted:
            self._trusted = BETWEEN_TRIALS if self._is_accurate(solve, entries) else 0
        if not (solve and self._trusted):
            return self._factorise_whole(entries)
        self._trusted -= 1
        return solve

    # Often the accelerator does all the work, so these wait until they are needed.

    @functools.cached_property
    def _pattern(self) -> _Pattern:
        return _pattern(self._assembly, None if self._active is None else self._active.tobytes())

    @functools.cached_property
    def _by_blocks(self) -> BorderedLU | None:
        return BorderedLU(self._pattern.bordering) if self._pattern.bordering else None

    @functools.cached_property
    def _matrix(self) -> sparse.csc_array:
        return self._pattern.matrix(np.empty(self._pattern.rows.size))

    def _is_accurate(self, solve: Solve, entries: np.ndarray) -> bool:
        matrix = self._matrix
        matrix.data = np.abs(entries)
        terms = matrix @ self.trial
        matrix.data = entries
        found = matrix @ self.trial
        solve(found)
        return bool((np.abs(matrix @ (found - self.trial)) <= BACKWARD_ERROR * terms).all())

    def _factorise_whole(self, entries: np.ndarray) -> Solve | None:
        if self._pattern.is_dense:
            size = self._pattern.size
            full = np.zeros(size * size)
            full[self._pattern.cells] = entries
            lu = lu_of(full.reshape(size, size).T)
            return lu.solve if lu else None
        if not np.isfinite(entries).all():
            return None
        try:
            factors = splu(self._pattern.matrix(entries))
        except RuntimeError:
            return None
        return lambda values: np.copyto(values, factors.solve(values))
