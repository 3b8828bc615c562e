"""Evaluate F(t, y, y') and its Jacobian, in buffers that are kept."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from mol_stefan._codegen.frame import GEOMETRY, LAYOUT, Slot
from mol_stefan._codegen.kernels import Kernel
from mol_stefan._space.maps import NodeMap

from .assembly import Assembly, kept_with_assembly

Probe = Callable[[float, np.ndarray, np.ndarray], np.ndarray]


class Equations(ABC):
    """An assembly with numbers in it: parameters, references and node maps. One thread may use it at a time.

    `store` holds every input of the kernels, and begins with the arrays `y` and `yp`. A Jacobian is given
    as its entries, in the order of the assembly's pattern.
    """

    _run_residual: Callable[[Any, Any], None]
    """From the loaded store to a buffer."""

    def __init__(self, assembly: Assembly, maps: Sequence[NodeMap], fixed: Mapping[sp.Symbol, float]) -> None:
        self.assembly, self.maps, self.fixed = assembly, tuple(maps), fixed
        self.store = store = _blank_store(assembly, tuple(None if m.moves else m for m in maps)).copy()
        store[[assembly.fixed[symbol] for symbol in fixed]] = list(fixed.values())
        self.weights, size = store[assembly.weights], assembly.size
        self.y, self.yp, self._time = store[:size], store[size : 2 * size], assembly.time
        self._movers = [_mover(store, assembly, index, each) for index, each in enumerate(maps) if each.moves]
        self.nodes_move = bool(self._movers)
        self._placed_at = -1.0

    @abstractmethod
    def combined(self, t: float, y: np.ndarray, yp: np.ndarray, shift: float) -> np.ndarray:
        """Return dF/dy + shift dF/dy'."""

    @abstractmethod
    def separate(self, t: float, y: np.ndarray, yp: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return dF/dy and dF/dy'."""

    @abstractmethod
    def directed(self, t: float, y: np.ndarray, yp: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """Return dF/dy and dF/dy' added up, each column times its part of `direction` in (y, y').

        An infinite slope does no harm in a direction that is not taken.
        """

    @abstractmethod
    def probe(self, kernel: Kernel, extra: Mapping[sp.Symbol, float] | None = None) -> Probe:
        """Return a function of (t, y, y') for a kernel of scalars and values at ends. It reuses its result's array."""

    def residual_into(self, t: float, y: np.ndarray, yp: np.ndarray, out: np.ndarray) -> None:
        self.load(t, y, yp)
        self._run_residual(self.store, out)

    def residual(self, t: float, y: np.ndarray, yp: np.ndarray) -> np.ndarray:
        out = np.empty(self.assembly.size)
        self.residual_into(t, y, yp, out)
        return out

    def in_place(self) -> Callable[[float, Any], None]:
        """Return a function that writes to a buffer the residual of whatever y and y' the store holds."""
        store: Any = self.store.data
        run, update = self._run_residual, self.update

        def evaluate(t: float, out: memoryview) -> None:
            update(t)
            run(store, out)

        return evaluate

    def read(self, slot: Slot, t: float, y: np.ndarray, yp: np.ndarray) -> np.ndarray:
        """Return a nodal or geometric quantity at every node of its region."""
        self._fill(t, y, yp)
        return self.store[self.assembly.at_nodes(slot)]

    @abstractmethod
    def _fill(self, t: float, y: np.ndarray, yp: np.ndarray) -> None:
        """Load a state, and see that the store holds its linear functions too."""

    def load(self, t: float, y: np.ndarray, yp: np.ndarray) -> None:
        """Put a state into the store."""
        if y is not self.y or yp is not self.yp:
            self.y[:] = y
            self.yp[:] = yp
        self.update(t)

    def update(self, t: float) -> None:
        """Bring the rest of the store into line with a time and with the y and y' that it holds."""
        self.store[self._time] = t
        if self._movers and t != self._placed_at:
            for move in self._movers:
                move(t)
            self._placed_at = t


def _mover(store: np.ndarray, assembly: Assembly, region: int, node_map: NodeMap) -> Callable[[float], None]:
    first, *_, last = (assembly.ranges[Slot(kind, region)] for kind in GEOMETRY)
    return node_map.mover(assembly.schemes[region].points, store[first.start : last.stop].reshape(len(GEOMETRY), -1))


@kept_with_assembly
def _blank_store(assembly: Assembly, maps: tuple[NodeMap | None, ...]) -> np.ndarray:
    """A store with nothing in it but the grids. A map that moves is given as None."""
    store = np.zeros(assembly.store_size)
    store[assembly.weights] = 1
    for index, (scheme, node_map) in enumerate(zip(assembly.schemes, maps, strict=True)):
        if node_map:
            _mover(store, assembly, index, node_map)(0.0)
        is_finite = np.ones(scheme.points.size)
        is_finite[[0, -1]] = np.logical_not(assembly.model.structure.regions[index].infinite)
        for kind, values in zip(
            LAYOUT, (scheme.cells, scheme.room, scheme.inward, scheme.upwinds, is_finite), strict=True
        ):
            store[assembly.ranges[Slot(kind, index)]] = values
    return store


@kept_with_assembly
def probe_places(assembly: Assembly, kernel: Kernel) -> np.ndarray:
    """Where in the store each input of a probe lies, or -1 for an extra one."""
    known = [symbol in assembly.fixed or symbol in assembly.model.frame.slots for symbol in kernel.inputs]
    return np.array([assembly.slots(s)[0] if k else -1 for s, k in zip(kernel.inputs, known, strict=True)])
