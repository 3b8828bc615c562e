"""Find a table that a run has read beyond its points, where there are no data but only the solver's continuation."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from mol_stefan._codegen.frame import GEOMETRY, NODAL
from mol_stefan._codegen.kernels import Kernel
from mol_stefan._codegen.model import Model
from mol_stefan._dae.equations import Equations
from mol_stefan._problem.jets import POSITION, TIME
from mol_stefan._problem.tabulation import EXTEND, Tabulated, range_of, readings, slack_of
from mol_stefan._run.integration import Integration
from mol_stefan._run.trajectory import State
from mol_stefan._solve.attempt import Attempt
from mol_stefan._solve.profiles import time_weights
from mol_stefan._start.kinks import series_of


class _Arguments(NamedTuple):
    """The kernel gives each table's argument, or NaN where its branch is not taken."""

    tables: list[Tabulated]
    kernel: Kernel


def _arguments(expressions: Iterable[sp.Expr], skipped: frozenset[Tabulated], fix: Any) -> _Arguments:
    found = [
        (table, where) for table, where in readings(*expressions) if not (table.interpolant.holds or table in skipped)
    ]
    outputs = [fix(sp.Piecewise((table.args[0], where), (sp.nan, True))) for table, where in found]
    return _Arguments([table for table, _ in found], Kernel(outputs, compiled=False))


@functools.lru_cache(maxsize=256)
def _in_equations(model: Model, margins: tuple[sp.Expr, ...], skipped: frozenset[Tabulated]) -> list[_Arguments]:
    structure = model.structure
    at_points = [*structure.couplings.rows.values(), *(end for ends in model.symbols.ends for end in ends), *margins]
    groups = [_arguments(at_points, skipped, model.frame.fix)]
    for index, region in enumerate(structure.regions):
        equations = [field.equation for field in region.fields]
        groups.append(_arguments(equations, skipped, functools.partial(model.frame.fix, region=index)))
    return [group for group in groups if group.tables]


@functools.lru_cache(maxsize=64)
def _in_data(value: sp.Expr) -> _Arguments:
    return _arguments([value], frozenset(), sp.sympify)


def find_table_overrun(attempt: Attempt) -> str | None:
    """Complain of the first table whose argument left its range. `drive` has seen to those that are linear in time."""
    for t, group, values in _all_arguments(attempt):
        for table, row in zip(group.tables, values, strict=True):
            excess = np.nan_to_num(table.interpolant.excess(row))
            if excess.max() > slack_of(table, attempt.discretization.structure.symbols):
                when = attempt.request.problem.t0 + np.broadcast_to(t, row.shape)[excess.argmax()]
                return f"at t = {when:.6g} it needed {range_of(table)}, at {row[excess.argmax()]:.6g}. {EXTEND}"
    return None


def _all_arguments(attempt: Attempt) -> Iterator[tuple[Any, _Arguments, np.ndarray]]:
    """Yield times, with some tables and a row of arguments for each."""
    run, origin = attempt.segments[0], attempt.discretization.origin
    for symbol, value in origin.initial.items():
        if not value.has(Tabulated):
            continue
        unknown, group = origin.model.symbols.jets[symbol].unknown, _in_data(value)
        first: Any = run.system.unpack(run.system.t0, run.system.y0)[unknown]
        x = first[0] if unknown in origin.model.symbols.home else np.zeros(1)
        yield 0.0, group, group.kernel({**origin.values, POSITION: x}, x.size)
    checked = frozenset(each.table for each in series_of(origin, run.events.margins) if each.is_always_read)
    for group in _in_equations(origin.model, run.events.margins, checked):
        if set(group.kernel.inputs) <= {TIME, *run.equations.fixed}:
            times = attempt.times
            yield times, group, group.kernel({**run.equations.fixed, TIME: times}, times.size)
        else:
            for segment in attempt.segments:
                for state in _telling(attempt, segment):
                    yield state[0], group, _evaluated(segment.equations, group.kernel, state)


def _telling(attempt: Attempt, segment: Integration) -> Iterator[State]:
    """Yield the samples, and the states in which an unknown is greatest or least at some node.

    The first instants after a jump are left out, as no grid resolves their ripples.
    """
    states, assembly = segment.trajectory.states, segment.discretization.assembly
    rows = np.flatnonzero((time_weights(attempt, states.t) >= 1) | (states.t == attempt.end))
    if not rows.size:
        return iter(())
    chosen = [rows[np.isin(states.t[rows], segment.trajectory.samples.t)]]
    for unknown, traced in assembly.traced.items():
        columns = [*traced, *assembly.nodes[unknown][[0, -1]]] if unknown in assembly.nodes else traced
        values = states.y[np.ix_(rows, columns)]
        values[:, 1:] += values[:, :1]  # The first is the anchor.
        chosen += [rows[values.argmin(axis=0)], rows[values.argmax(axis=0)]]
    return map(states.state, np.unique(np.concatenate(chosen)).tolist())


def _evaluated(equations: Equations, kernel: Kernel, state: State) -> np.ndarray:
    values = {}
    equations.load(*state)
    for symbol in kernel.inputs:
        slot = equations.assembly.model.frame.slots.get(symbol)
        if slot and slot.kind in (*NODAL, *GEOMETRY):
            nodal = equations.read(slot._replace(side=None), *state)
            values[symbol] = nodal if slot.side is None else nodal[[-slot.side]]
        else:
            values[symbol] = equations.store[equations.assembly.slots(symbol)]
    return kernel(values, max(value.size for value in values.values()))
