"""Choose each region's node map from its equations and its initial data, and sample that data."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy as sp

from mol_stefan._errors import ProblemError
from mol_stefan._problem.jets import POSITION
from mol_stefan._problem.structure import is_rough
from mol_stefan._space import polynomials
from mol_stefan._space.grids import Grid, breaks_of, scheme_of
from mol_stefan._space.maps import NodeMap

from .origin import Origin
from .totals import with_exact_totals

_FINE = polynomials.lobatto(2**14)  # Where initial data are looked at for what the nodes miss.
# In an infinite region, half of the nodes lie within this many diffusion lengths, sqrt(D t), or this many times the
# distance that a wave has run.
DIFFUSION_LENGTHS, WAVE_DISTANCES = 4, 2
LAYER_EDGE = 10  # Diffusion lengths, beyond which a jump has changed a field by under 1e-11.
# The nodes miss something if the data's range is this many times that at the nodes, or they are this rough there.
MISSED_RANGE, MISSED_ROUGHNESS = 1.5, 1e-3
# Data have no limit at infinity if this share of their variation lies beyond this distance, or they pass this size.
UNSETTLED, VERY_FAR, HUGE = 1e-3, 1e13, 1e100
UNIFORM = 1e-12  # A variation under this fraction of the data is round-off.
_OFFSETS = np.logspace(-15, 15, 601)  # Distances at which data in an infinite region are looked at.
_MOST_LANDMARKS = 8
# Cells in which data bend by this part of their range are averaged over this many points, unless they are too many
# to be jumps.
STEEP, POINTS_IN_CELL, MOST_JUMPS = 1e-3, 2000, 200


class Placement:
    """A region at t = 0: its node `map`, its `diffusivity` (0 if it has none) and its own `time` scale (or inf)."""

    def __init__(self, origin: Origin, index: int, grid: Grid, wave_speed: float, resolves_data: bool = False) -> None:
        """If the grid is known to resolve the data, their values at its nodes are all that it needs."""
        self.resolves_data = resolves_data
        self._origin, self._index, self._grid = origin, index, grid
        self.has_rough_data = False
        self._region = region = origin.model.structure.regions[index]
        a, b = origin.ends[index]
        is_infinite = any(region.infinite)
        centre, length = self._extent() if is_infinite else (0.0, b - a)
        self._from: float = 0.0 if all(region.infinite) else b if region.infinite[0] else a
        self._width: float = 1.0 if is_infinite else b - a

        # Coefficients are sampled with the values at both ends, since either may make one of them vanish.
        near = [self._from + centre + (-1 if region.infinite[0] else 1) * length * part for part in (0.01, 0.5)]
        samples = [[origin.limit(field, side) for side in (0, 1)] for field in region.fields]
        inside = samples if origin.thin[index] else origin.profile(index, np.array(sorted(near))).tolist()
        for limits, values in zip(samples, inside, strict=True):
            limits += [value if math.isfinite(value) else limit for value, limit in zip(values, limits, strict=True)]
        decay, drift, conduction, capacity = origin.coefficients(index, np.array(near + near), samples)
        diffusivities = [d for d in _largest(conduction / capacity) if d]
        self._check_direction(conduction * capacity)
        self.diffusivity, self._fastest = min(diffusivities, default=0.0), max(diffusivities, default=0.0)
        if is_infinite and not length and not diffusivities and not wave_speed:
            natural = np.abs([conduction / drift, np.sqrt(np.abs(conduction / decay))])
            length = float(natural[np.isfinite(natural) & (natural > 0)].min(initial=math.inf))
            length = length if length < math.inf else 1.0

        crossing = [length**2 / d for d in diffusivities] + ([length / wave_speed] if wave_speed else [])
        self.time = min(crossing, default=math.inf) if length and not origin.thin[index] else math.inf
        jumps = [any(origin.has_layer(field, side) for field in region.fields) for side in (0, 1)]
        layer = length / (2 * math.sqrt(self.diffusivity)) if self.diffusivity else 0.0
        left, right = (layer * (jump and not far) for jump, far in zip(jumps, region.infinite, strict=True))
        self.map = NodeMap(region.infinite, grid.cluster, (left, right))
        if is_infinite:
            typical = math.sqrt(self.diffusivity * self._fastest)
            spreading, speed = (
                typical * (DIFFUSION_LENGTHS * grid.stretch) ** 2,
                WAVE_DISTANCES * wave_speed * grid.stretch,
            )
            self.map = NodeMap(
                region.infinite, grid.cluster, (left, right), length * grid.stretch, spreading, speed, centre
            )
        if grid.still:
            # Nodes that do not follow a jump see it as rough data. Where the data set no length, it is the unit of x.
            self.has_rough_data = any(jumps) and not origin.thin[index]
            reach = (self.map.length or grid.stretch) if is_infinite else 0.0
            self.map = NodeMap(region.infinite, grid.cluster, length=reach, centre=centre)
        if breaks := breaks_of(grid):
            self.map = replace(self.map, breaks=breaks)

    def data(self, t: float) -> np.ndarray:
        """Return each field's initial values at the nodes as they lie at time `t`, or a guess where it has none."""
        origin, eta = self._origin, scheme_of(self._grid).nodes
        values = self._sample(eta, t)
        for row, field in zip(values, self._region.fields, strict=True):
            left, right = origin.limit(field, 0), origin.limit(field, 1)
            if not origin.has_data(field):
                row[:] = left + (right - left) * eta
            elif not np.isfinite(row).all():  # Such as sin(r) / r at the centre.
                if not np.isfinite(row[1:-1]).all():
                    label = self._region.label
                    raise ProblemError(f"the initial value of {field.unknown} is not finite all over {label}")
                row[[0, -1]] = np.where(np.isfinite(row[[0, -1]]), row[[0, -1]], row[[1, -2]])
        return values

    def length(self, t: float) -> float:
        """Return the width at t = 0, or for an infinite region the length of its map at time `t`."""
        return self.map.reach(t)[0] if any(self.map.infinite) else self._width

    def positions(self, eta: np.ndarray, t: float) -> np.ndarray:
        """Return x where the node map puts `eta` at time `t`, between the ends as they are at first."""
        return self._from + self._width * self.map.geometry(eta, t)[0]

    def eta(self, x: np.ndarray, t: float) -> np.ndarray:
        """The inverse of `positions`."""
        return self.map.eta((x - self._from) / self._width, t)

    def cell_time(self, side: int, t: float) -> float:
        """Return the time to diffuse between the last two nodes at an end, as they lie at time `t`."""
        xi = self.map.geometry(scheme_of(self._grid).nodes[-2:] if side else scheme_of(self._grid).nodes[:2], t)[0]
        return float(self._width * (xi[1] - xi[0])) ** 2 / self.diffusivity if self.diffusivity else 0.0

    def stop_swelling(self, t: float) -> None:
        """Keep the nodes of an infinite region where they would be at time `t`.

        An integrator follows swelling nodes only to its tolerance. The error that this makes in a slope is more than a
        front can bear that has to leap.
        """
        if any(self.map.infinite):
            self.map = replace(self.map, length=self.map.reach(t)[0], spreading=0.0, speed=0.0)

    def is_in_layer(self, t: float) -> np.ndarray:
        """Return which nodes a jump at t = 0 has reached by time `t`."""
        xi = self.map.geometry(scheme_of(self._grid).nodes, t)[0]
        reach = LAYER_EDGE * math.sqrt(self._fastest * t)
        if any(self.map.infinite):
            return np.abs(xi) < reach
        left, right = self.map.layer
        return ((xi * self._width < reach) & (left > 0)) | (((1 - xi) * self._width < reach) & (right > 0))

    def _sample(self, eta: np.ndarray, t: float) -> np.ndarray:
        origin, scheme = self._origin, scheme_of(self._grid)
        initial, symbols = origin.initial, origin.model.symbols

        def sample(eta: np.ndarray) -> np.ndarray:
            return origin.profile(self._index, self.positions(eta, t))

        if origin.is_uniform(self._index) or origin.thin[self._index]:
            return origin.profile(self._index, eta)
        formulas = [
            initial[symbols.symbol(f.unknown)] if origin.has_data(f) else sp.S.Zero for f in self._region.fields
        ]
        values = sample(eta)
        if self.resolves_data:
            return values
        for row, (field, formula) in enumerate(zip(self._region.fields, formulas, strict=True)):
            # Nodes that start from a point sweep across the data, and smooth over what they have missed of it.
            self.has_rough_data |= is_rough(formula, POSITION) or (self.map.is_singular and formula.has(POSITION))
            if field.order < 2 or scheme.conserves or not formula.has(POSITION):
                continue
            # Point values place a step only to within a cell, and can miss a narrow peak altogether. A projection
            # keeps the modes that outlive the start.
            fine = _cell_means(sample, row) if is_rough(formula, POSITION) else sample(_FINE)[row]
            is_ragged = scheme.roughness(values[row]) > MISSED_ROUGHNESS * np.ptp(fine)
            missed = np.ptp(fine) > MISSED_RANGE * np.ptp(values[row]) or is_ragged
            if np.isfinite(fine).all() and (missed or is_rough(formula, POSITION)):
                if (projected := scheme.projected(fine)) is None:
                    continue
                values[row] = projected
            self.has_rough_data |= bool(missed)
        return with_exact_totals(origin, self._index, scheme, self.map, t, (self._from, self._width), values)

    def _check_direction(self, product: np.ndarray) -> None:
        if len(self._region.fields) == 1 and all(value > 0 for value in product[0].tolist()):
            raise ProblemError(
                f"the equation of {self._region.fields[0].unknown} has a negative diffusivity, so it has no stable"
                " solution: check its signs and the parameters' values"
            )

    def _extent(self) -> tuple[float, float]:
        """Return the middle of where the initial data of an infinite region vary, and the length of that stretch."""
        origin, region = self._origin, self._region
        a, b = origin.ends[self._index]
        start = 0.0 if all(region.infinite) else b if region.infinite[0] else a
        data = [origin.initial[origin.model.symbols.symbol(f.unknown)] for f in region.fields if origin.has_data(f)]
        # A narrow feature far from the end lies near one of the numbers in its formula, or near a ratio of two.
        numbers = {float(n) for d in data for n in d.atoms(sp.Number) if n.is_finite}
        numbers |= {origin.values[p] for d in data for p in d.free_symbols if p in origin.values}
        marks = {p / q for p in list(numbers)[:_MOST_LANDMARKS] for q in (1.0, *list(numbers)[:_MOST_LANDMARKS]) if q}
        x = np.unique(np.add.outer([start, *marks, *(-mark for mark in marks)], [*-_OFFSETS, 0, *_OFFSETS]))
        x = x[(a < x) & (x < b)]
        variation = np.zeros(x.size - 1)
        for field, row in zip(region.fields, origin.profile(self._index, x), strict=True):
            if not origin.has_data(field):
                continue
            steps = np.nan_to_num(np.abs(np.diff(row)))
            if steps[np.abs(x[1:] - start) > VERY_FAR].sum() > UNSETTLED * steps.sum() or np.abs(row).max() > HUGE:
                raise ProblemError(
                    f"the initial value of {origin.model.structure.content.shown(field.unknown)} has no limit at"
                    " infinity: give it the gradient that the condition there does. If it grows faster than linearly,"
                    " solve for its difference from the far field"
                )
            if steps.sum() > UNIFORM * np.abs(row).max():
                variation += steps / steps.sum()
        if not variation.any():
            return 0.0, 0.0
        low, middle, high = x[1:][np.searchsorted(variation.cumsum(), variation.sum() * np.array([0.05, 0.5, 0.95]))]
        if all(region.infinite):
            return float(middle), float(high - low)
        return 0.0, float(start - low if region.infinite[0] else high - start)


def _cell_means(sample: Callable[[np.ndarray], np.ndarray], row: int) -> np.ndarray:
    """Sample one row of a function at many Chebyshev nodes, and take means over the cells in which it jumps."""
    values = sample(_FINE)[row]
    steep = 1 + np.flatnonzero(np.abs(np.diff(values, 2)) > STEEP * np.ptp(values))
    if 0 < steep.size <= MOST_JUMPS:
        low, high = ((_FINE[steep] + _FINE[steep + side]) / 2 for side in (-1, 1))
        inside = low[:, None] + np.outer(high - low, (np.arange(POINTS_IN_CELL) + 1 / 2) / POINTS_IN_CELL)
        values[steep] = sample(inside.ravel())[row].reshape(inside.shape).mean(axis=1)
    return values


def _largest(values: np.ndarray) -> list[float]:
    """The greatest finite magnitude in each row."""
    return [max(filter(math.isfinite, map(abs, row)), default=0.0) for row in values.tolist()]
