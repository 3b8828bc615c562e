"""Where a grid's nodes lie in a region: the map between the grid's eta and the front-fixed xi."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mol_stefan._support.accelerator import extension, is_accelerated

FAR = 1e30  # Stands for infinity, in units of the map's length, so that x * 0 stays a number.
ROWS = 5  # Of `NodeMap.geometry`.


@dataclass(frozen=True)
class NodeMap:
    """An exponential stretch toward either end, followed by a rational map if the region is infinite.

    The spacing at an end is finer by the factor ``cluster + layer / sqrt(t)``: the second term follows the diffusive
    layer that grows from a jump in the initial data. In an infinite region, half of the nodes lie within
    ``sqrt(length**2 + spreading * t + (speed * t)**2)`` of the finite end or of `centre`, so that a similarity
    solution stands still on the grid.

    With `breaks`, equal elements of eta are first laid onto the intervals between those. The breaks are where they are
    at the time `since`, and move at the constant `break_speeds`, if there are any.
    """

    infinite: tuple[bool, bool] = (False, False)
    cluster: tuple[float, float] = (1.0, 1.0)
    layer: tuple[float, float] = (0.0, 0.0)
    length: float = 0.0
    spreading: float = 0.0
    speed: float = 0.0
    centre: float = 0.0
    breaks: tuple[float, ...] = ()
    break_speeds: tuple[float, ...] = ()
    since: float = 0.0

    @property
    def moves(self) -> bool:
        return bool(any(self.layer) or self.spreading or self.speed or self.break_speeds)

    @property
    def is_singular(self) -> bool:
        """Whether the nodes start from a point at t = 0."""
        return any(self.layer) or (any(self.infinite) and not self.length)

    def without_breaks(self) -> NodeMap:
        return replace(self, breaks=(), break_speeds=(), since=0.0)

    def breaks_at(self, t: float) -> np.ndarray:
        breaks = np.array(self.breaks or (0.0, 1.0))
        return breaks + np.array(self.break_speeds) * (t - self.since) if self.break_speeds else breaks

    def geometry(self, eta: np.ndarray, t: float) -> np.ndarray:
        """Return five rows: xi, d eta / d xi, its derivative in xi, d eta / d t at constant xi, and the strain rate.

        The last is the relative rate at which the distance in xi between two neighbouring values of eta grows.
        """
        out = np.empty((ROWS, *eta.shape))
        self.mover(eta, out)(t)
        return out

    def mover(self, eta: np.ndarray, out: np.ndarray) -> Callable[[float], None]:
        """Return a function that writes the `geometry` at a time to `out`, which is contiguous."""
        mesh = self._mesh(eta)
        if is_accelerated():
            shape = (self.infinite, self.cluster, self.layer, self.length, self.spreading, self.speed, self.centre)
            return extension().Mover(mesh, out, (*shape, self.since, bool(self.break_speeds))).move
        fixed = None if any(self.layer) or self.break_speeds else self._at_unit_length(mesh, 0.0)

        def move(t: float) -> None:
            z, slope, bend, drift, strain = fixed or self._at_unit_length(mesh, t)
            length, growth = self.reach(t) if any(self.infinite) else (1.0, 0.0)
            out[0], out[1], out[2] = self.centre + length * z, slope / length, bend / (length * length)
            out[3], out[4] = drift - growth * slope * z, strain + growth

        return move

    def eta(self, xi: np.ndarray, t: float) -> np.ndarray:
        """Invert the map."""
        m = xi
        if any(self.infinite):
            z = np.clip((xi - self.centre) / self.reach(t)[0], -FAR, FAR)
            if all(self.infinite):
                m = 0.5 + z / (2 + 2 * np.hypot(1, z))
            else:
                m = z / (1 + z) if self.infinite[1] else 1 / (1 - z)
        a, b = self._strengths(t)[0]
        if a or b:
            m = (np.log1p(a * m) + math.log1p(b) - np.log1p(b * (1 - m))) / (math.log1p(a) + math.log1p(b))
        return np.interp(m, self.breaks_at(t), np.linspace(0, 1, len(self.breaks))) if self.breaks else m

    def reach(self, t: float) -> tuple[float, float]:
        """Return the length that holds half of the nodes of an infinite region, and its relative rate of growth."""
        square = self.length**2 + self.spreading * t + (self.speed * t) ** 2
        return math.sqrt(square), (self.spreading / 2 + self.speed**2 * t) / square

    def _mesh(self, eta: np.ndarray) -> np.ndarray:
        """Return four rows: where the breaks put eta at first, its speed, its slope in eta, and that slope's rate."""
        mesh = np.zeros((4, *eta.shape))
        if not self.breaks:
            mesh[0], mesh[2] = eta, 1.0
            return mesh
        count = len(self.breaks) - 1
        which = np.nan_to_num(eta * count).astype(int).clip(0, count - 1)
        part = eta * count - which
        for row, marks in enumerate(map(np.array, filter(None, (self.breaks, self.break_speeds)))):
            left, right = marks[which], marks[which + 1]
            mesh[row], mesh[2 + row] = np.where(part == 1, right, left + part * (right - left)), count * (right - left)
        return mesh

    def _at_unit_length(self, mesh: np.ndarray, t: float) -> tuple[np.ndarray, ...]:
        place, speed, width, widening = mesh
        eta, width = place + speed * (t - self.since), width + widening * (t - self.since)
        m, rest, slope, bend, drift, strain = self._stretched(eta, t)
        z = m
        if any(self.infinite):
            m, rest = np.maximum(m, 1 / FAR), np.maximum(rest, 1 / FAR)
            if all(self.infinite):
                z, dm = (m - rest) / (2 * m * rest), 2 * (m * rest) ** 2 / (m * m + rest * rest)
                ddm = dm**3 * (m**-3 - rest**-3)
            elif self.infinite[1]:
                z, dm, ddm = np.where(eta > 0, m / rest, 0), rest**2, -2 * rest**3
            else:
                z, dm, ddm = np.where(eta < 1, -rest / m, 0), m**2, 2 * m**3
            strain = strain + drift / slope * ddm / (dm * dm)
            slope, bend = slope * dm, bend * dm * dm + slope * ddm
        strain = strain - speed * bend / (slope * slope) + widening / width
        return z, slope / width, bend / width, (drift - speed) / width, strain

    def _strengths(self, t: float) -> tuple[list[float], list[float]]:
        moving = [layer and layer / math.sqrt(t) for layer in self.layer]
        values = [ratio - 1 + part for ratio, part in zip(self.cluster, moving, strict=True)]
        return values, [part and -part / (2 * t) for part in moving]

    def _stretched(self, eta: np.ndarray, t: float) -> tuple[np.ndarray, ...]:
        """Return m, 1 - m and the last four rows of the geometry. Eta goes as log((1 + a m) / (1 + b (1 - m)))."""
        (a, b), (da, db) = self._strengths(t)
        other = 1 - eta
        if not a and not b:
            return eta, other, np.ones_like(eta), *np.zeros((3, *eta.shape))
        total = math.log1p(a) + math.log1p(b)
        up, down = np.expm1(total * eta), np.expm1(total * other)
        m, rest = up / (a + (up + 1) * (b / (1 + b))), down / (b + (down + 1) * (a / (1 + a)))
        left, right = 1 / (1 + a * m), 1 / (1 + b * rest)
        slope, bend = (a * left + b * right) / total, ((b * right) ** 2 - (a * left) ** 2) / total
        drift = (da * (m * left - eta / (1 + a)) + db * (other / (1 + b) - rest * right)) / total
        slope_rate = (da * left**2 + db * right**2 - slope * (da / (1 + a) + db / (1 + b))) / total
        return m, rest, slope, bend, drift, (bend * drift / slope - slope_rate) / slope
