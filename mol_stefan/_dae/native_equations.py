"""The equations with the accelerator: each evaluation is one call of a program that is made once for an assembly."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import sympy as sp
from scipy import sparse

from mol_stefan._codegen.kernels import Kernel
from mol_stefan._space.maps import NodeMap
from mol_stefan._support.accelerator import extension, is_accelerated

from .assembly import Assembly, kept_with_assembly
from .equations import Equations, Probe, probe_places
from .python_equations import PythonEquations

if TYPE_CHECKING:
    from mol_stefan._native import Program


def equations_of(assembly: Assembly, maps: Sequence[NodeMap], fixed: Mapping[sp.Symbol, float]) -> Equations:
    is_native = assembly.model.compiled and is_accelerated()
    return (NativeEquations if is_native else PythonEquations)(assembly, maps, fixed)


class NativeEquations(Equations):
    def __init__(self, assembly: Assembly, maps: Sequence[NodeMap], fixed: Mapping[sp.Symbol, float]) -> None:
        super().__init__(assembly, maps, fixed)
        self.programs, size = programs_of(assembly), assembly.size
        self._run_residual = self.programs.residual.run
        self.work = work = np.empty(_work_size(assembly))
        self._direction, self._on_y, self._on_yp = work[: 2 * size], work[:size], work[size : 2 * size]
        self._entries = work[work.size - assembly.entry_rows.size :]

    def combined(self, t: float, y: np.ndarray, yp: np.ndarray, shift: float) -> np.ndarray:
        self.load(t, y, yp)
        return self.combined_in_place(shift).copy()

    def combined_in_place(self, shift: float) -> np.ndarray:
        """Return `combined` for whatever the store holds, in an array that is reused."""
        self._on_y.fill(1.0)
        self._on_yp.fill(shift)
        self.programs.jacobian.run(self.store, self.work)
        return self._entries

    def separate(self, t: float, y: np.ndarray, yp: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        in_y = self.combined(t, y, yp, 0.0)
        self._on_y[:], self._on_yp[:] = 0, 1
        self.programs.entries.run(self.store, self.work)
        return in_y, self._entries.copy()

    def directed(self, t: float, y: np.ndarray, yp: np.ndarray, direction: np.ndarray) -> np.ndarray:
        self.load(t, y, yp)
        self._direction[:] = direction
        self.programs.jacobian.run(self.store, self.work)
        return self._entries.copy()

    def probe(self, kernel: Kernel, extra: Mapping[sp.Symbol, float] | None = None) -> Probe:
        return NativeProbe(self, kernel, extra or {})

    def _fill(self, t: float, y: np.ndarray, yp: np.ndarray) -> None:
        self.load(t, y, yp)
        self.store[self.assembly.linear] = self.assembly.functions @ self.store[: 2 * y.size]


class NativeProbe:
    """A probe whose `program` writes to the beginning of `work`. The extra inputs follow."""

    def __init__(self, equations: Equations, kernel: Kernel, extra: Mapping[sp.Symbol, float]) -> None:
        self._equations, self.program = equations, _probe_program(equations.assembly, kernel, tuple(extra))
        self.work = np.array([0.0] * len(kernel.outputs) + list(extra.values()))
        self._outputs = self.work[: len(kernel.outputs)]

    def __call__(self, t: float, y: np.ndarray, yp: np.ndarray) -> np.ndarray:
        self._equations.load(t, y, yp)
        self.program.run(self._equations.store, self.work)
        return self._outputs


class Programs(NamedTuple):
    """The work array of the last two is [a direction in (y, y'), partial derivatives, the steps of `Sparsity`].

    It ends with the Jacobian's entries. `entries` forms those again, for another direction.
    """

    residual: Program
    jacobian: Program
    entries: Program


def _work_size(assembly: Assembly) -> int:
    chain, spread = assembly.sparsity.chain, assembly.sparsity.spread
    return 2 * assembly.size + sum(chain.shape) + (0 if spread is None else spread.shape[0])


@kept_with_assembly
def programs_of(assembly: Assembly) -> Programs:
    blocks, gather, sparsity = [piece.block for piece in assembly.pieces], assembly.gather, assembly.sparsity
    work, size, chain = assembly.store_size, assembly.size, sparsity.chain
    residual = _with_functions(assembly, assembly.residual_inputs, size)
    outputs = work if gather is None else assembly.outputs.start
    _add_kernels(residual, [block.residual for block in blocks], assembly.residual_inputs, outputs)
    if gather is not None:
        residual.add_product(*_arrays(gather), outputs, work)

    jacobian = _with_functions(assembly, assembly.partial_inputs, _work_size(assembly))
    entries = extension().Program(work, _work_size(assembly))
    _add_kernels(jacobian, [block.partials for block in blocks], assembly.partial_inputs, work + 2 * size)
    matrix = _integers(chain.indptr), _integers(2 * size + chain.indices), chain.data
    variables, chained = _integers(sparsity.chain_variables), work + 2 * size + chain.shape[1]
    for program in (jacobian, entries):
        program.add_product(*matrix, work, chained, variables)
        if sparsity.spread is not None:
            program.add_product(*_arrays(sparsity.spread), chained, chained + chain.shape[0])
    return Programs(residual, jacobian, entries)


@kept_with_assembly
def _probe_program(assembly: Assembly, kernel: Kernel, extra: tuple[sp.Symbol, ...]) -> Program:
    places, work, outputs = probe_places(assembly, kernel).copy(), assembly.store_size, len(kernel.outputs)
    program = extension().Program(work, outputs + len(extra))
    starts, columns, weights = _arrays(assembly.functions)
    for place in places[(places >= assembly.linear.start) & (places < assembly.linear.stop)].tolist():
        row = place - assembly.linear.start
        program.add_product(starts[row : row + 2], columns, weights, 0, place)
    places[places < 0] = [work + outputs + extra.index(kernel.inputs[k]) for k in np.flatnonzero(places < 0)]
    _add_kernels(program, [kernel], [places[None]], work)
    return program


def _with_functions(assembly: Assembly, inputs: Sequence[np.ndarray], work_size: int) -> Program:
    """Begin a program with the linear functions of (y, y'). Those that are not among its `inputs` come out as zero."""
    program, matrix = extension().Program(assembly.store_size, work_size), assembly.functions
    is_read = np.zeros(assembly.store_size, bool)
    for places in inputs:
        is_read[places] = True
    counts, is_read = np.diff(matrix.indptr), is_read[assembly.linear]
    starts, is_kept = _integers(np.append(0, (counts * is_read).cumsum())), is_read.repeat(counts)
    program.add_product(starts, _integers(matrix.indices[is_kept]), matrix.data[is_kept], 0, assembly.linear.start)
    return program


def _arrays(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return _integers(matrix.indptr), _integers(matrix.indices), matrix.data


def _add_kernels(program: Program, kernels: Sequence[Kernel], places: Sequence[np.ndarray], target: int) -> None:
    for kernel, points in zip(kernels, places, strict=True):
        if kernel.is_compiled:
            program.add_kernel(kernel.entry(), _integers(points), len(kernel.outputs), target)
        elif kernel.outputs:
            program.add_callback(kernel.of_rows, _integers(points), len(kernel.outputs), target)
        target += len(points) * len(kernel.outputs)


def _integers(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, np.int32)
