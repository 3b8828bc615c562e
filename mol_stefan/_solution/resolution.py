"""Estimate, from the stored states alone, how well the grids hold what is asked of a solution.

The error of a value is relative to its field's range over the run. That of a derivative is relative to its greatest
size in the region at that time, but to no less than the range would give over the region's width or the run's duration.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp

from mol_stefan._problem import structure_of
from mol_stefan._problem.jets import Jet

from .dependence import exact_ends, read_from_grids
from .evaluate import Evaluator
from .segments import RunEvaluator

LEAST_RANGE = 1e-7  # Of a field's reference. Round-off in the equations is a visible part of a smaller range.
MOST_RANGE_TIMES = 400  # Steps of a run at which a field's range is taken. It bounds the memory and the work.
# A layer that grows from a jump in a finite region starts with nearly, not exactly, its similarity profile. It runs
# ahead or behind by a fixed time, so its relative error is this number times the time of the start over the time.
START_MEMORY = 1e-3
# A field that does not diffuse keeps its kinks for good, as m does in a seed crystal. Their modes fall as slowly as
# those of an unresolved layer, but its values are off by only so many times its roughness.
KINK_ERROR = 5
# Fractions of a run that stand for all of it. They are irrational, so that none lies at a switch in the forcing.
TYPICAL = (np.arange(8) + np.sqrt(0.5)) / 8


class Doubt(NamedTuple):
    """The relative `error` that a `quantity` may have at a `time`, from the grid or from the start."""

    error: float
    time: float
    quantity: sp.Expr
    is_from_start: bool = False


class Resolution:
    """Finds the errors that pass a `limit`, in one run."""

    def __init__(self, run: RunEvaluator, limit: float) -> None:
        self._run, self._limit, self._structure = run, limit, structure_of(run.problem)
        self._ranges: dict[sp.Expr, float] = {}
        self._is_noise: dict[sp.Expr, bool] = {}

    def worst(self, expressions: Iterable[sp.Expr], times: np.ndarray, x: np.ndarray | None = None) -> Doubt | None:
        """Return the greatest error over the limit in what some expressions rest on: at `x`, or else anywhere."""
        formulas = map(self._run.formula, expressions)
        jets = dict.fromkeys(jet for each in formulas for jet in read_from_grids(self._structure, each.translated))
        if not jets or not (times := times[times > 0]).size:  # At first the data serve.
            return None
        doubts = (
            doubt
            for segment, rows in self._run.split(times)
            for jet in jets
            for doubt in self._doubts(segment, jet, times[rows], x)
        )
        return max([*doubts, *self._memories(jets, float(times.min()))], key=lambda doubt: doubt.error, default=None)

    def _doubts(self, segment: Evaluator, jet: Jet, times: np.ndarray, x: np.ndarray | None) -> Iterator[Doubt]:
        """The tests go from cheap to dear, and few times pass on from one to the next."""
        field, region = jet.unknown, self._structure.symbols.home[jet.unknown]
        if segment.schemes[region].smears_jumps:
            return
        values, rates = segment.history.at(times, segment.columns[Jet(field)], bool(jet.dt))
        errors = self._in_units_of_range(segment, jet, times, rates if jet.dt else values)
        if jet.side is not None:
            errors = errors[:, [-jet.side]]
        for row in np.flatnonzero(errors.max(axis=1) > self._limit * np.ptp(values, axis=1)).tolist():
            t, error = float(times[row]), errors[row].max()
            scale = max(self._range(field), np.ptp(values[row]))
            if not error > self._limit * scale or self._holds_only_noise(field):
                continue
            start, width = segment.span(region, times[[row]])[:, 0]
            if jet.side is None and x is not None:
                eta, is_in = segment.grid_coordinate(region, t, x, start, width)
                asked = eta[is_in & ~np.isin(eta, exact_ends(self._structure, jet))]
                error = errors[row, segment.schemes[region].nodes[1:-1].searchsorted(asked, "right")].max(initial=0)
            quantity = self._written(jet)
            if (jet.dx or jet.dt) and error > self._limit * scale:
                unit = (width * self._length(segment, region, t)) ** jet.dx * self._run.end**jet.dt
                scale = max(scale, unit * np.fmax.reduce(np.abs(segment.at_nodes(quantity, region, t))))
            if error > self._limit * scale:
                yield Doubt(float(error / scale), t, quantity)

    def _memories(self, jets: Iterable[Jet], t: float) -> Iterator[Doubt]:
        """Yield the errors that the start has left. A time before the start has a warning of its own."""
        if t >= self._run.start and (error := START_MEMORY * self._run.start / t) > self._limit:
            for jet in jets:
                layers = self._run.first.maps[self._structure.symbols.home[jet.unknown]].layer
                if any(layers) if jet.side is None else layers[jet.side]:
                    yield Doubt(error, t, self._written(jet), is_from_start=True)

    def _written(self, jet: Jet) -> sp.Expr:
        problem, region = self._run.problem, self._structure.symbols.home[jet.unknown]
        return jet.unknown.diff((problem.regions[region].x, jet.dx), (problem.t, jet.dt))

    def _in_units_of_range(self, segment: Evaluator, jet: Jet, times: np.ndarray, nodal: np.ndarray) -> np.ndarray:
        """Return the error at each time between each two nodes, with the region's length and the duration as units."""
        region = self._structure.symbols.home[jet.unknown]
        scheme, node_map = segment.schemes[region], segment.maps[region]
        errors = scheme.errors(nodal, jet.dx) * self._run.end**jet.dt
        is_wave = any(each.unknown == jet.unknown for each in self._structure.regions[region].waves)
        if is_wave and not jet.dt and not jet.dx:
            return np.minimum(errors, KINK_ERROR * scheme.local_roughness(nodal))
        if not jet.dx:
            return errors
        middles = (scheme.nodes[1:] + scheme.nodes[:-1]) / 2
        moments = np.maximum(times if node_map.moves else times[:1], segment.history.t0).tolist()
        densities = [node_map.geometry(middles, t)[1] * self._length(segment, region, t) for t in moments]
        return errors * np.array(densities) ** jet.dx

    def _length(self, segment: Evaluator, region: int, t: float) -> float:
        """A region's length in its coordinate xi. That of an infinite one is the distance that holds half the nodes."""
        node_map = segment.maps[region]
        return node_map.reach(max(t, segment.history.t0))[0] if any(node_map.infinite) else 1.0

    def _range(self, field: sp.Expr) -> float:
        if field not in self._ranges:
            steps = self._run.step_ends
            times = steps[:: -1 - steps.size // MOST_RANGE_TIMES]
            extremes = [(values.min(), values.max()) for _, values in self._as_integrated(field, times)]
            self._ranges[field] = float(np.ptp(extremes)) + LEAST_RANGE * abs(self._run.first.references[field])
        return self._ranges[field]

    def _holds_only_noise(self, field: sp.Expr) -> bool:
        """Whether a field is rougher than the limit for half of the run, and at its end.

        The error estimate would show that, and so raise the limit, unless the solver took the field to be at rest.
        """
        if field not in self._is_noise:
            steps, region = self._run.step_ends, self._structure.symbols.home[field]
            parts = self._as_integrated(field, steps[steps.searchsorted(np.append(TYPICAL, 1) * steps[-1])])
            roughness = np.concatenate([segment.schemes[region].roughness(values) for segment, values in parts])
            self._is_noise[field] = bool(min(np.median(roughness), roughness[-1]) > self._limit * self._range(field))
        return self._is_noise[field]

    def _as_integrated(self, field: sp.Expr, times: np.ndarray) -> Iterator[tuple[Evaluator, np.ndarray]]:
        """Yield each segment, and a field's values at its share of some ends of steps."""
        for segment, rows in self._run.split(times):
            yield segment, segment.history.as_integrated().at(times[rows], segment.columns[Jet(field)], False)[0]
