"""Expressions as numerical functions: machine code by SymEngine's LLVM, or else NumPy code by SymPy."""

from __future__ import annotations

import ctypes
import functools
import os
from array import array
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import symengine
import sympy as sp

from mol_stefan._problem.jets import TIME
from mol_stefan._problem.tabulation import INCREMENT, Tabulated
from mol_stefan._support.accelerator import extension, is_accelerated
from mol_stefan._support.deadline import check_deadline

from .forms import Below, evaluable, uncompiled_parts
from .numpy_code import numpy_code


def compiler_is_wanted() -> bool:
    """Setting MOL_STEFAN_KERNELS=numpy turns the compiler off, for comparisons."""
    return os.environ.get("MOL_STEFAN_KERNELS", "").lower() != "numpy"


class Kernel:
    """Several expressions, evaluated at many points. Each point is a row of `inputs` and gives a row of outputs.

    Parts that cannot be compiled, such as Python callables, are evaluated at all the points first, and then given to
    the machine code as further inputs. The accelerator does that for tables, without a return to Python.
    """

    def __init__(
        self, outputs: Sequence[sp.Expr], compiled: bool, hot: bool = False, inputs: Sequence[sp.Symbol] = ()
    ) -> None:
        """A `hot` kernel runs at every step, and is worth the optimiser's time. By default the `inputs` go by name."""
        self.outputs = [evaluable(sp.sympify(output)) for output in outputs]
        self.used = used = set().union(*(output.free_symbols for output in self.outputs))
        self.inputs = list(inputs) or sorted(used, key=lambda s: s.name) or [TIME]  # SymEngine needs at least one.
        self._time = next((symbol for symbol in self.inputs if symbol == TIME), None)
        self._machine: Any = None
        self._parts: _Parts | None = None
        if compiled and self.outputs and not any(output.has(sp.I, sp.zoo) for output in self.outputs):
            self._machine = _whole_machine_code(self.inputs, self.outputs, hot)
            if self._machine is None and (parts := uncompiled_parts(self.outputs)):
                self._parts = _Parts(self.inputs, parts, hot)
                self._machine = _machine_code_given(self.inputs, self._parts.order, self.outputs, hot)
        self._numpy = None if self._machine else numpy_code(self.inputs, self.outputs)

    @property
    def is_compiled(self) -> bool:
        """Whether it is machine code and nothing else."""
        return self._machine is not None and self._parts is None

    def entry(self) -> tuple[object, int, int]:
        """Return the machine code's owner, and the addresses of its C function and of that function's context."""
        return _entry(self._machine)

    def bind(self, inputs: np.ndarray, outputs: np.ndarray) -> Callable[[], None]:
        """Return a call that fills the flat array `outputs` from the flat array `inputs`."""
        points = inputs.size // len(self.inputs)
        if not self.is_compiled:
            return functools.partial(self.fill, inputs.reshape(points, -1), outputs.reshape(points, -1))
        if points == 1:
            # A memoryview is passed in half the time that an array is.
            return functools.partial(self._machine.unsafe_real, inputs.data, outputs.data)
        return functools.partial(self._machine.unsafe_eval, inputs, outputs, points)

    def at(self, values: Mapping[sp.Symbol, float]) -> list[float]:
        """Evaluate at one point. Time is zero unless it is given."""
        if not self.is_compiled:
            return self(values)[:, 0].tolist() if self.outputs else []
        inputs = array(
            "d", [values.get(TIME, 0.0) if symbol is self._time else values[symbol] for symbol in self.inputs]
        )
        outputs = array("d", bytes(8 * len(self.outputs)))
        self._machine.unsafe_real(inputs, outputs)
        return outputs.tolist()

    def __call__(self, values: Mapping[sp.Symbol, Any], points: int = 1) -> np.ndarray:
        """Evaluate into shape (outputs, points). Time is zero unless it is given."""
        inputs = np.empty((points, len(self.inputs)))
        for column, symbol in enumerate(self.inputs):
            inputs[:, column] = values.get(TIME, 0.0) if symbol is self._time else values[symbol]
        return self._outputs_for(inputs).T

    def of_rows(self, rows: bytearray | memoryview) -> np.ndarray:
        """Return a new row of outputs for each row of inputs in a buffer."""
        return self._outputs_for(np.frombuffer(rows).reshape(-1, len(self.inputs)))

    def _outputs_for(self, inputs: np.ndarray) -> np.ndarray:
        outputs = np.empty((len(inputs), len(self.outputs)))
        if outputs.size:
            self.fill(inputs, outputs)
        return outputs

    def fill(self, inputs: np.ndarray, outputs: np.ndarray) -> None:
        """Fill a row of `outputs` from each row of `inputs`. Both are contiguous."""
        if self._numpy:
            check_deadline()
            self._numpy(inputs.T, outputs.T)
        else:
            given = self._parts.appended(inputs) if self._parts else inputs
            self._machine.unsafe_eval(given.ravel(), outputs.ravel(), len(inputs))


class _Parts:
    """What a kernel cannot compile. Each Python callable is called once, for all its uses at all the points.

    `order` lists the parts so that the uses of one callable are neighbours.
    """

    def __init__(self, inputs: Sequence[sp.Symbol], parts: Sequence[sp.Expr], hot: bool) -> None:
        uses: dict[Any, list[sp.Expr]] = {None: []}
        for part in parts:
            uses.setdefault(part.func if hasattr(part, "_imp_") else None, []).append(part)
        others = uses.pop(None)
        self._others = numpy_code(inputs, others) if others else None
        self.order, arguments = list[sp.Expr](), list[sp.Expr]()
        self._calls = []
        for function, nodes in uses.items():
            rows = [_appended(arguments, each) for each in zip(*(node.args for node in nodes), strict=True)]
            self._calls.append((function._imp_, rows, _appended(self.order, nodes)))
        self._other_rows = _appended(self.order, others)
        self._arguments = Kernel(arguments, compiled=True, hot=hot, inputs=inputs)

    def appended(self, inputs: np.ndarray) -> np.ndarray:
        """Return the rows of inputs, each followed by the values of the parts."""
        points, width = inputs.shape
        result = np.empty((points, width + len(self.order)))
        result[:, :width], values = inputs, result.T[width:]
        if self._calls:
            self._call(inputs, values)
        if self._others:
            check_deadline()
            self._others(inputs.T, values[self._other_rows])
        return result

    @np.errstate(all="ignore")
    def _call(self, inputs: np.ndarray, values: np.ndarray) -> None:
        arguments = np.empty((len(inputs), len(self._arguments.outputs)))
        self._arguments.fill(inputs, arguments)
        for function, rows, results in self._calls:
            values[results] = function(*[arguments.T[each].ravel() for each in rows]).reshape(-1, len(inputs))


def _appended(items: list[sp.Expr], more: Sequence[sp.Expr]) -> slice:
    """Extend a list, and return where the new items are."""
    items += more
    return slice(len(items) - len(more), len(items))


class _WithTables:
    """The accelerator's `TableKernel`, with the methods of SymEngine's compiled functions."""

    def __init__(self, arguments: Any, tables: Sequence[Tabulated], rest: Any, inputs: int, outputs: int) -> None:
        lookups = tuple(
            (table.xs.copy(), table.coefficients(0 if order == INCREMENT else order), table.holds, order == INCREMENT)
            for table, order in ((node.interpolant, node.order) for node in tables)
        )
        self.native = extension().TableKernel(_entry(arguments), lookups, _entry(rest), inputs, outputs)
        self.unsafe_real = self.native.evaluate

    def unsafe_eval(self, inputs: np.ndarray, outputs: np.ndarray, points: int) -> None:
        self.native.evaluate(inputs, outputs)


def _entry(machine: Any) -> tuple[object, int, int]:
    if isinstance(machine, _WithTables):
        return machine.native, *machine.native.addresses()
    function, context = machine.as_ctypes()
    return machine, ctypes.cast(function, ctypes.c_void_p).value or 0, context.value


def _whole_machine_code(inputs: Sequence[sp.Symbol], outputs: Sequence[sp.Expr], hot: bool) -> Any:
    """Return machine code that needs no help from Python, or None."""
    parts = uncompiled_parts(outputs)
    if not parts:
        return _machine_code(tuple(inputs), tuple(outputs), hot)
    if not (is_accelerated() and all(isinstance(part, Tabulated) for part in parts)):
        return None
    arguments = _whole_machine_code(inputs, [argument for part in parts for argument in part.args], hot)
    rest = arguments and _machine_code_given(inputs, parts, outputs, hot)
    return rest and _WithTables(arguments, parts, rest, len(inputs), len(outputs))


def _machine_code_given(
    inputs: Sequence[sp.Symbol], parts: Sequence[sp.Expr], outputs: Sequence[sp.Expr], hot: bool
) -> Any:
    """Compile with the values of `parts` as further inputs."""
    names = {part: sp.Symbol(f"part {k}", real=True) for k, part in enumerate(parts)}
    return _machine_code((*inputs, *names.values()), tuple(output.xreplace(names) for output in outputs), hot)


@functools.lru_cache(maxsize=256)  # Kernels that differ only in their Python callables share this.
def _machine_code(inputs: tuple[Any, ...], outputs: tuple[Any, ...], hot: bool) -> Any:
    """Return SymEngine's compiled function, or None where it lacks a function or LLVM itself."""
    try:
        converted = [_converted(output) if isinstance(output, sp.Basic) else output for output in outputs]
        return symengine.Lambdify(list(inputs), converted, backend="llvm", cse=True, opt_level=2 if hot else 0)
    except (RuntimeError, ValueError, TypeError, NotImplementedError, symengine.SympifyError):
        return None


def _converted(expression: sp.Expr) -> Any:
    # SymEngine orders terms by their hashes. That of a Python class differs between processes, and so would round-off.
    return _with_branches(symengine.sympify(expression.replace(Below, sp.Function(Below.__name__))))


def _with_branches(expression: Any) -> Any:
    branches = {}
    for node in expression.atoms(symengine.FunctionSymbol):
        if node.get_name() == Below.__name__:
            value, bound, inside, outside = map(_with_branches, node.args)
            branches[node] = symengine.Piecewise((inside, abs(value) < bound), (outside, True))
    return expression.xreplace(branches) if branches else expression
