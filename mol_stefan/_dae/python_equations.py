"""The equations without the accelerator: NumPy carries the numbers to and from the kernels."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from mol_stefan._codegen.kernels import Kernel
from mol_stefan._space.maps import NodeMap

from .assembly import SMALL, Assembly, kept_with_assembly
from .equations import Equations, Probe, probe_places

FEW_TERMS = 2000  # Of a Jacobian, up to which NumPy adds them up faster than a sparse product does.


class PythonEquations(Equations):
    def __init__(self, assembly: Assembly, maps: Sequence[NodeMap], fixed: Mapping[sp.Symbol, float]) -> None:
        super().__init__(assembly, maps, fixed)
        self._state, self._linear = self.store[: 2 * assembly.size], self.store[assembly.linear]
        self._partials = np.empty(assembly.sparsity.partial_is_rate.size)
        kernels = [piece.block.partials for piece in assembly.pieces]
        self._run_partials = self._program(kernels, assembly.partial_inputs, self._partials)
        self._functions, self._terms = _shortcuts(assembly)
        self._run_residual = self._residual_by_blocks()

    def combined(self, t: float, y: np.ndarray, yp: np.ndarray, shift: float) -> np.ndarray:
        partials = self._evaluate_partials(t, y, yp)
        np.multiply(partials, shift, out=partials, where=self.assembly.sparsity.partial_is_rate)
        return self._scatter(partials)

    def separate(self, t: float, y: np.ndarray, yp: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        partials, is_rate = self._evaluate_partials(t, y, yp), self.assembly.sparsity.partial_is_rate
        return self._scatter(np.where(is_rate, 0, partials)), self._scatter(np.where(is_rate, partials, 0))

    def directed(self, t: float, y: np.ndarray, yp: np.ndarray, direction: np.ndarray) -> np.ndarray:
        terms = self._terms
        if terms is None:
            columns, (in_y, in_yp) = self.assembly.entry_columns, self.separate(t, y, yp)
            return _times(direction[columns], in_y) + _times(direction[columns + y.size], in_yp)
        weights = terms.data * direction.take(terms.variable)
        products = _times(weights, self._evaluate_partials(t, y, yp).take(terms.col))
        return np.bincount(terms.row, products, self.assembly.entry_rows.size)

    def probe(self, kernel: Kernel, extra: Mapping[sp.Symbol, float] | None = None) -> Probe:
        places, changing, sources, needs_all = _wiring(self.assembly, kernel)
        inputs, outputs = self.store[places], np.empty(len(kernel.outputs))
        run = kernel.bind(inputs, outputs) if outputs.size else tuple
        for symbol, value in (extra or {}).items():
            inputs[kernel.inputs.index(symbol)] = value

        pairs = list(zip(changing.tolist(), sources.tolist(), strict=True))
        cells: Any = inputs.data

        def of_scalars(t: float, y: np.ndarray, yp: np.ndarray) -> np.ndarray:
            for cell, source in pairs:  # There are few, so a loop beats NumPy.
                cells[cell] = y.item(source)
            run()
            return outputs

        def of_anything(t: float, y: np.ndarray, yp: np.ndarray) -> np.ndarray:
            self.load(t, y, yp)
            return of_scalars(t, self.store, yp)

        return of_anything if needs_all else of_scalars

    def _program(
        self, kernels: Sequence[Kernel], places: Sequence[np.ndarray], outputs: np.ndarray
    ) -> list[Callable[[], object]]:
        """Return the calls that gather the kernels' inputs and then fill `outputs`, one kernel after another."""
        gather = np.concatenate([part.ravel() for part in places])
        inputs = np.empty(gather.size)
        calls: list[Callable[[], object]] = [functools.partial(self.store.take, gather, None, inputs, "clip")]
        for kernel, part in zip(kernels, places, strict=True):
            count = len(part) * len(kernel.outputs)
            calls.append(kernel.bind(inputs[: part.size], outputs[:count]))
            inputs, outputs = inputs[part.size :], outputs[count:]
        return calls

    def _residual_by_blocks(self) -> Callable[..., None]:
        assembly, gather = self.assembly, self.assembly.gather
        result = np.empty(assembly.size if gather is None else gather.shape[1])
        calls = self._program([piece.block.residual for piece in assembly.pieces], assembly.residual_inputs, result)

        def run(_: Any, out: Any) -> None:
            for call in calls:
                call()
            out[:] = result if gather is None else gather @ result

        return run

    def _scatter(self, partials: np.ndarray) -> np.ndarray:
        if self._terms is None:
            return self.assembly.sparsity.scatter @ partials
        products = self._terms.data * partials.take(self._terms.col)
        return np.bincount(self._terms.row, products, self.assembly.entry_rows.size)

    def _evaluate_partials(self, t: float, y: np.ndarray, yp: np.ndarray) -> np.ndarray:
        self.load(t, y, yp)
        for call in self._run_partials:
            call()
        return self._partials

    def _fill(self, t: float, y: np.ndarray, yp: np.ndarray) -> None:
        self.load(t, y, yp)

    def update(self, t: float) -> None:
        super().update(t)
        if self._functions is not None:
            self._functions.dot(self._state, self._linear)
        else:
            self._linear[:] = self.assembly.functions @ self._state


def _times(weights: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    return np.multiply(weights, slopes, out=weights, where=weights != 0)


class _Terms(NamedTuple):
    """The terms of a Jacobian: which entry each adds to, from which partial derivative, in which of (y, y')."""

    row: np.ndarray
    col: np.ndarray
    data: np.ndarray
    variable: np.ndarray


@kept_with_assembly
def _shortcuts(assembly: Assembly) -> tuple[np.ndarray | None, _Terms | None]:
    """On a small system the cost is in the calls, so keep the forms that need the fewest."""
    if assembly.size > SMALL:
        return None, None
    terms = assembly.sparsity.scatter.tocoo()
    variables = assembly.entry_columns[terms.row] + assembly.size * assembly.sparsity.partial_is_rate[terms.col]
    listed = _Terms(terms.row.astype(np.intp), terms.col.astype(np.intp), terms.data, variables.astype(np.intp))
    return assembly.functions.toarray(), listed if terms.nnz < FEW_TERMS else None


@kept_with_assembly
def _wiring(assembly: Assembly, kernel: Kernel) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    """Where a probe's inputs lie; which of them change, and where those lie; whether it needs more than y."""
    places = probe_places(assembly, kernel)
    is_fixed = (places < 0) | ((places > assembly.time) & (places < assembly.time + len(assembly.fixed)))
    sources = places[~is_fixed]
    return places, np.flatnonzero(~is_fixed), sources, bool((sources >= assembly.size).any())
