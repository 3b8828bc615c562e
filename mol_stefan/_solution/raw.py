"""`Raw`: the steps of a run, as the integrator reported them."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mol_stefan._run.system import SemiDiscrete
from mol_stefan._run.trajectory import States
from mol_stefan._run.transfer import equations_on, interpolated
from mol_stefan._space.adaptation import mesh_of
from mol_stefan._space.grids import Grid, breaks_of
from mol_stefan._space.maps import NodeMap

if TYPE_CHECKING:
    from mol_stefan._run.integration import Integration

    from .solution import Solution


class Raw:
    """The start of a run and its accepted steps, with nothing solved for again.

    If a relation ended the run, the last state is the one at that event, on the integrator's interpolant. A run with
    ``t_eval`` has only the steps that it kept: those around each of the times, and a sample of the others. If the mesh
    changed during the run, the states are interpolated onto ``solution.grid``, and `segments` has them as they were.

    Attributes:
        t: The time of the start, and then the end of each step.
        y: A row for each time, and a column for each of ``system.names``.
        yp: The rates, in the same shape.
        system: The system that was integrated. ``system.unpack(t[k], y[k])`` gives the physical state.
        segments: A `Raw` for each part of the run that had one mesh.
        solution: Evaluates expressions on these states. Between them it follows plain cubics, which need not meet the
            equations.
    """

    def __init__(self, runs: Sequence[Integration], grids: tuple[Grid, ...], solution: Solution) -> None:
        self._runs, self._grids, self.solution = runs, grids, solution
        self._states = [_reported(run, with_start=not number) for number, run in enumerate(runs)]
        self.t = solution.problem.t0 + np.concatenate([states.t for states in self._states])

    def __repr__(self) -> str:
        return f"<Raw with {self.t.size} states of {self.system.y0.size} unknowns>"

    @property
    def y(self) -> np.ndarray:
        return self._on_one_mesh[1]

    @property
    def yp(self) -> np.ndarray:
        return self._on_one_mesh[2]

    @property
    def system(self) -> SemiDiscrete:
        return self._on_one_mesh[0]

    @functools.cached_property
    def segments(self) -> tuple[Raw, ...]:
        return tuple(Raw([run], run.discretization.grids, self.solution) for run in self._runs)

    @functools.cached_property
    def _on_one_mesh(self) -> tuple[SemiDiscrete, np.ndarray, np.ndarray]:
        first, clock = self._runs[0].discretization, self.solution.problem.t0
        if len(self._runs) == 1:
            return SemiDiscrete(first, clock), self._states[0].y, self._states[0].yp
        meshes = [mesh_of(grid, NodeMap(breaks=breaks_of(grid)), 0.0) for grid in self._grids]
        equations = equations_on(first.equations, meshes, [None] * len(meshes), 0.0)
        pairs = zip(self._runs, self._states, strict=True)
        rows = [interpolated(run.equations, state, equations) for run, states in pairs for state in states.each()]
        y, yp = np.array(rows).swapaxes(0, 1)
        start = first.start._replace(y=y[0].copy(), yp=yp[0].copy(), powers=0.0)
        whole = replace(first, grids=self._grids, equations=equations, start=start, data=start.y)
        return SemiDiscrete(whole, clock), y, yp


def _reported(run: Integration, with_start: bool) -> States:
    """A trajectory also holds points within long steps, and the states that `solve` finds after each switch."""
    t, y, yp = run.trajectory.states
    is_reported = np.isin(t, run.trajectory.steps)
    is_reported[0] = with_start
    return States(t[is_reported], y[is_reported], yp[is_reported])
