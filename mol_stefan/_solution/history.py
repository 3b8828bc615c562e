"""The state at any time.

A state here is independent of the integrator's unknowns: the scalars, then the speeds that are unknowns, then each
field at its nodes, all as offsets from their references. Over each step it is the quartic through five points.
"""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mol_stefan._codegen.frame import Input, Slot
from mol_stefan._dae.assembly import Assembly, kept_with_assembly
from mol_stefan._errors import ProblemError
from mol_stefan._problem.jets import Jet
from mol_stefan._run.trajectory import Cubic, States, Trajectory, hermite
from mol_stefan._space import polynomials
from mol_stefan._start.prepare import Discretization
from mol_stefan._start.start import SIMPLEST_POWER

from .relaxation import Relaxation

DEGREE = 4
_SWITCH_WIDTH = 2e-14  # Of the time: the gap that a run leaves where its forcing switches.
_MOST_REMEMBERED = 2e7  # Numbers in corrected states. It bounds the memory on a large grid.
_FEW_UNKNOWNS = 50  # A product with fewer is quicker if its matrix is full.


class History(ABC):
    """`spans` holds the ends of each kept step. Before `t0`, entries changed from `origin` by `powers` of t.

    Times count from the initial values, whose own time is `clock`.
    """

    clock: float
    t0: float
    spans: np.ndarray
    origin: np.ndarray
    powers: np.ndarray

    @abstractmethod
    def point(self, step: int, k: int) -> np.ndarray:
        """Return the state at the k-th Chebyshev point of a step."""

    def at(self, times: np.ndarray, columns: np.ndarray, rates: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return some entries of the state, a row for each time, and their rates if asked (else zeros)."""
        later = np.maximum(times, self.t0)
        values, slopes = self._within(self.locate(later), later, columns, rates)
        for row in (times < self.t0).nonzero()[0].tolist():
            powers, origin, fraction = self.powers[columns], self.origin[columns], times[row] / self.t0
            values[row] = origin + (values[row] - origin) * fraction**powers
            slopes[row] *= np.where(powers == 0, 1, fraction ** (powers - 1))
        return values, slopes

    def as_integrated(self) -> History:
        """Return the history as the integrator left it, if that is known: far quicker, and as good at its steps."""
        return self

    def locate(self, times: np.ndarray) -> np.ndarray:
        """Return the step that holds each time."""
        steps = self.spans[:-1, 1].searchsorted(times)
        if not np.count_nonzero(is_in_gap := times < self.spans[:, 0].take(steps)):
            return steps
        is_at_switch = times <= self.spans[steps - 1, 1] + _SWITCH_WIDTH * (np.abs(times) + abs(self.clock))
        steps -= (steps > 0) & is_at_switch & is_in_gap
        missing = times < self.spans[steps, 0] * (1 - 1e-12)
        if missing.any():
            raise ProblemError(f"t = {self.clock + times[missing][0]:.9g} was not kept: add it to t_eval")
        return steps

    def _within(
        self, steps: np.ndarray, times: np.ndarray, columns: np.ndarray, rates: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        early, late = self.spans[steps].T
        weights = polynomials.interpolation(DEGREE, np.clip((times - early) / (late - early), 0, 1))
        values, slopes = np.zeros((2, times.size, columns.size))
        for row, step in enumerate(steps.tolist()):
            needed = np.flatnonzero(rates | (np.abs(weights[row]) > 1e-100))
            points = np.array([self.point(step, k)[columns] for k in needed.tolist()])
            values[row] = points[0] + weights[row, needed] @ (points - points[0])
            if rates:
                slopes[row] = weights[row] @ polynomials.differentiation(DEGREE) @ (points - points[0])
                slopes[row] /= late[row] - early[row]
        return values, slopes


class StoredHistory(History):
    """A history whose `points`, of shape (steps, DEGREE + 1, entries), are all known."""

    def __init__(
        self, clock: float, t0: float, spans: np.ndarray, origin: np.ndarray, powers: np.ndarray, points: np.ndarray
    ) -> None:
        self.clock = clock
        self.t0, self.spans, self.origin, self.powers, self._points = t0, spans, origin, powers, points

    def point(self, step: int, k: int) -> np.ndarray:
        return self._points[step, k]


class _Reading(NamedTuple):
    """From an integrator's y to a state. For each entry: the group that sets its growth, and its region or -1."""

    matrix: sparse.csr_array
    groups: np.ndarray
    regions: np.ndarray
    is_speed: np.ndarray
    is_cubic: np.ndarray


@kept_with_assembly
def _reading(assembly: Assembly) -> _Reading:
    symbols = assembly.model.symbols
    jets = [*map(Jet, symbols.scalars), *(Jet(scalar, dt=1) for scalar in assembly.model.structure.couplings.rated)]
    rows = [assembly.index[jet] for jet in jets]
    for field, nodes in assembly.nodes.items():
        jets += [Jet(field)] * nodes.size
        rows += assembly.at_nodes(Slot(Input.VALUE, field)).tolist()
    every = sparse.vstack([sparse.eye_array(2 * assembly.size), assembly.functions], format="csr")
    groups = {jet.unknown: group for group, jet in enumerate(assembly.groups) if not jet.dt}
    return _Reading(
        every[rows][:, : assembly.size],
        np.array([groups[jet.unknown] for jet in jets]),
        np.array([symbols.home.get(jet.unknown, -1) for jet in jets]),
        np.array([bool(jet.dt) for jet in jets]),
        np.array([jet in assembly.model.structure.couplings.differential for jet in jets]),
    )


def as_states(assembly: Assembly, y: np.ndarray) -> np.ndarray:
    """Turn an integrator's y, or rows of them, into states."""
    return (_reading(assembly).matrix @ y.T).T


class _Part(NamedTuple):
    """For some entries of a state: a column of the unknowns that they depend on, and the matrix from those."""

    used: np.ndarray
    matrix: np.ndarray | sparse.csr_array
    is_cubic: bool


@kept_with_assembly
def _part(assembly: Assembly, columns: bytes) -> _Part:
    reading, rows = _reading(assembly), np.frombuffer(columns, int)
    from_all = reading.matrix[rows]
    used = np.unique(from_all.indices).astype(np.intp)
    matrix, is_cubic = from_all[:, used], bool(reading.is_cubic[rows].all())
    return _Part(used[:, None], matrix.toarray() if used.size < _FEW_UNKNOWNS else matrix, is_cubic)


class LiveHistory(History):
    """A history that works its points out when they are asked for.

    Differential scalars follow the cubic through the ends of a step. With `relax`, everything else is then corrected,
    so that the constraints hold between the steps too, whatever the integrator made of them.
    """

    def __init__(self, discretization: Discretization, trajectory: Trajectory, relax: bool = True) -> None:
        self.t0, self._discretization, self._trajectory = trajectory.starts[0], discretization, trajectory
        self.clock = discretization.problem.t0
        self._states, self._ends = trajectory.states, trajectory.joined.nonzero()[0]
        self.spans = self._states.t.take((self._ends - 1, self._ends)).T
        self._known: dict[tuple[int, int], np.ndarray] = {}
        self._reading, self._relax = _reading(discretization.assembly), relax

    @functools.cached_property
    def powers(self) -> np.ndarray:  # type: ignore[override]
        discretization, reading = self._discretization, self._reading
        exponents = np.rint(discretization.start.exponents / SIMPLEST_POWER) / (1 / SIMPLEST_POWER)
        is_newborn = np.array([*discretization.origin.thin, True])[reading.regions]
        return exponents[reading.groups] * is_newborn - reading.is_speed

    @functools.cached_property
    def origin(self) -> np.ndarray:  # type: ignore[override]
        return np.where(self._reading.is_speed, 0, self._reading.matrix @ self._discretization.data)

    @functools.cached_property
    def _relaxation(self) -> Callable[[int], Relaxation]:
        return functools.lru_cache(maxsize=2)(functools.partial(_relaxation, self._discretization, self._states))

    def point(self, step: int, k: int) -> np.ndarray:
        end = int(self._ends[step])
        if k == 0 and step and self._ends[step - 1] == end - 1:
            return self.point(step - 1, DEGREE)
        key = (step, k)
        if key not in self._known:
            left, right = self._states.state(end - 1), self._states.state(end)
            t = left[0] + (right[0] - left[0]) * polynomials.lobatto(DEGREE)[k]
            state = left if k == 0 else right if k == DEGREE else (t, *hermite(left, right, t))
            if len(self._known) * self._reading.groups.size > _MOST_REMEMBERED:
                self._known.clear()
            self._known[key] = self._reading.matrix @ self._relaxation(end).relaxed(*state)
        return self._known[key]

    def as_integrated(self) -> History:
        return LiveHistory(self._discretization, self._trajectory, relax=False)

    def _within(
        self, steps: np.ndarray, times: np.ndarray, columns: np.ndarray, rates: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        used, matrix, is_cubic = _part(self._discretization.assembly, columns.astype(int).tobytes())
        if self._relax and not is_cubic:
            return super()._within(steps, times, columns, rates)
        (t, y, yp), ends = self._states, self._ends.take(steps)
        left, right = ((t.take(rows), y[rows, used], yp[rows, used]) for rows in (ends - 1, ends))
        cubic = Cubic(left, right, times)
        values = matrix.dot(cubic.value()).T
        return values, matrix.dot(cubic.slope()).T if rates else np.zeros(values.shape)


def _relaxation(discretization: Discretization, states: States, end: int) -> Relaxation:
    left, right = states.state(end - 1), states.state(end)
    half = (right[0] - left[0]) / 2
    return Relaxation(discretization.equations, (left[0] + half, *hermite(left, right, left[0] + half)), half)
