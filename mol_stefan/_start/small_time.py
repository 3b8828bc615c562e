"""The start of a problem in which a layer is born, or the data jump, at t = 0.

Such a problem starts a moment later, from its own small-time solution. That is found by Newton's method on the full
equations, with each layer taken to be self-similar and each scalar to move as a power of time.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from mol_stefan._codegen.frame import Input, Slot
from mol_stefan._dae.equations import Equations
from mol_stefan._dae.native_states import solver_of
from mol_stefan._dae.newton import LEAST_DAMPING, NoSolution, max_norm
from mol_stefan._dae.scalars import apart_from_geometry, scalars_of, width_kernel
from mol_stefan._dae.state_solver import TINY, Linearization, StateSolver
from mol_stefan._problem.jets import Jet

from .origin import Origin
from .placement import Placement
from .point_conditions import LeastSquares
from .start import Start, reference_floor

# Newton's tolerances. Its last correction is applied too, so each gives about twice as many digits.
ROUGH, FOR_POWERS, FINAL = 1e-2, 1e-7, 1e-6
LEAST_POWER, GREATEST_POWER = 0.1, 8  # A power of time outside these is that of noise.
SAME_POWER = 1e-3
LOG_TIME_STEP = 1e-3  # For a central difference. A shorter one would show the round-off of so thin a layer.
# An empty region is opened to this part of its diffusion length, or of this length if it has none.
FIRST_WIDTH, DEFAULT_LENGTH = 1e-10, 1e-9
VANISHED = 1e-40  # A width that has shrunk to this part of its first guess is not going to grow.
MOST_WIDENINGS = 120  # Enough doublings for 36 decades.
MOST_APPROACHES = 40  # In the tail of a Gaussian, each gains only a factor e.
NEAR = 0.2  # A relative change of the widths from which Newton's method is safe.
# The range in which the relative change of a width shows a flux that goes as 1 / width, and how near to 1 it is told.
DOUBLING, DOUBLING_RESOLUTION = (0.8, 1.001), 2e-4
MOST_SHRINKING = 0.9
SIMILARITY_SWEEPS = 3  # Each cuts the error of the first profile beside a jump several times.


class SmallTime:
    """The small-time solution at time `t`, from the state `data` at t = 0."""

    def __init__(
        self, equations: Equations, origin: Origin, places: Sequence[Placement], data: np.ndarray, t: float
    ) -> None:
        self._equations, self._origin, self._places, self._data, self._t = equations, origin, places, data, t
        model = equations.assembly.model
        self._scalars, self._probe = scalars_of(equations.assembly), equations.probe(width_kernel(model))
        self._thin = [index for index, is_thin in enumerate(origin.thin) if is_thin]
        self._is_implicit = bool(model.structure.content.implicit_fronts)
        # The ansatz: y' = base + powers (y - data) / t.
        self._powers, self._base = np.zeros(data.size), np.zeros(data.size)
        for scalar in self._scalars:
            self._powers[scalar.place] = 1
        self._similar = np.zeros(data.size, bool)
        for index, region in enumerate(model.structure.regions):
            for field in region.fields:
                self._assume(index, field.unknown, field.order == 2)

    def plant(self, width: float) -> None:
        """Let each newborn layer start from a small `width`, rather than from none."""
        self._data = self._data.copy()
        self._part(self._data, [width] * len(self._thin))

    def solve(self, guess: np.ndarray | None = None) -> Start:
        """A `guess` of y, from another grid, spares the search for the widths."""
        equations, t, data = self._equations, self._t, self._data
        assembly = equations.assembly
        y, yp = data.copy(), self._base.copy()
        solver = solver_of(equations, t, 1.0, self._powers / t, reference_floor(equations))
        last = None
        if guess is not None:
            y, yp = guess.copy(), self._base + self._powers * (guess - data) / t
        elif self._thin:
            self._open(y, yp)
            last = self._widen(solver, y, yp)
        elif self._is_implicit:
            last = self._approach(solver, y, yp)
        solver.solve(y, yp, FOR_POWERS, last)
        linear = solver.linearize((y, yp))

        # How the solution changes with t gives the true powers, and the rates that the ansatz left out.
        growth, sizes = self._growth(linear, y), assembly.group_sizes(y - data)
        exponents = np.minimum(assembly.group_sizes(growth) / (sizes + TINY), GREATEST_POWER)
        if any(sizes[s.group] > 0 and abs(exponents[s.group] - 1) > SAME_POWER for s in self._scalars):
            for scalar in self._scalars:
                self._powers[scalar.place] = max(exponents[scalar.group], LEAST_POWER)
            yp = self._base + self._powers * (y - data) / t
            solver = solver_of(equations, t, 1.0, self._powers / t, solver.floor)
            solver.solve(y, yp)
            linear = solver.linearize((y, yp))
            growth = self._growth(linear, y)
        np.copyto(yp, self._base + growth / t, where=self._similar | assembly.algebraic)
        solver.solve(y, yp, FINAL, linear)
        for _ in range(SIMILARITY_SWEEPS if any(any(place.map.layer) for place in self._places) else 0):
            self._follow_layers(y, yp)
            solver.solve(y, yp, FINAL, linear)
        self._check_open(y)
        return Start(t, y, yp, exponents, is_singular=True, powers=self._powers)

    def _assume(self, index: int, field: object, diffuses: bool) -> None:
        """A diffusing field is self-similar in a newborn layer; elsewhere a field has hardly changed."""
        equations, place, t = self._equations, self._places[index], self._t
        nodes = equations.assembly.nodes[field]
        similar = np.array([self._origin.thin[index] and diffuses]).repeat(nodes.size)
        if place.map.moves:
            first = equations.read(Slot(Input.FIRST_DERIVATIVE, field), t, self._data, self._base)
            carried = -first * equations.read(Slot(Input.ETA_T, index), t, self._data, self._base)
            anchor = nodes == equations.assembly.anchors[field]
            self._base[nodes] = carried - carried[anchor] * ~anchor
        if place.map.is_singular and diffuses:
            similar[1:-1] = (place.is_in_layer(t) & (nodes != equations.assembly.anchors[field]))[1:-1]
        self._powers[nodes] = ~similar
        self._similar[nodes] = similar

    def _follow_layers(self, y: np.ndarray, yp: np.ndarray) -> None:
        """Give the nodes in the layer of a jump the rates of a function of distance / sqrt(t).

        They spread nearly as that layer does, but not quite.
        """
        equations, t = self._equations, self._t
        for index, (region, place) in enumerate(zip(self._origin.model.structure.regions, self._places, strict=True)):
            if not any(place.map.layer):
                continue
            xi, slope, drift = (
                equations.read(Slot(kind, index), t, y, yp) for kind in (Input.XI, Input.ETA_XI, Input.ETA_T)
            )
            distance = xi if any(region.infinite) else xi - (xi > 1 / 2)
            for field in (field.unknown for field in region.fields):
                nodes, first = (
                    equations.assembly.nodes[field],
                    equations.read(Slot(Input.FIRST_DERIVATIVE, field), t, y, yp),
                )
                rates = -first * (drift + distance * slope / (2 * t)) - yp[equations.assembly.anchors[field]]
                has_jump = np.where(distance < 0, *(Jet(field, side=side) in self._origin.jumps for side in (1, 0)))
                yp[nodes] = np.where(self._similar[nodes] & has_jump, rates, yp[nodes])

    def _widths(self, y: np.ndarray) -> list[float]:
        return self._probe(self._t, y, y).tolist()[: len(self._places)]

    def _check_open(self, y: np.ndarray) -> None:
        widths = self._widths(y)
        if not all(widths[index] > 0 for index in self._thin):
            raise NoSolution("a region of zero thickness does not grow")

    def _open(self, y: np.ndarray, yp: np.ndarray) -> None:
        """Part the ends of the empty regions by far less than they will have moved, to meet the slowest root first."""
        t, scalars = self._t, self._scalars
        for scalar in scalars:
            if scalar.speed is not None:  # The user's guess of a speed picks the branch.
                y[scalar.place] += t * y[scalar.speed]
        lengths = (math.sqrt(self._places[index].diffusivity * t) or DEFAULT_LENGTH for index in self._thin)
        self._part(y, [FIRST_WIDTH * length for length in lengths])
        self._check_open(y)
        for scalar in scalars:
            yp[scalar.place] = (y[scalar.place] - self._data[scalar.place]) / t
            if scalar.speed is not None:
                y[scalar.speed] = yp[scalar.place]

    def _part(self, y: np.ndarray, widths: Sequence[float]) -> None:
        """Move the scalars so that the newborn layers which are still empty get these widths."""
        count, table = len(self._scalars), self._probe(self._t, y, y).tolist()
        slopes = [table[len(self._places) + index * count :][:count] for index in self._thin]
        missing = [0.0 if table[k] > 0 else width - table[k] for k, width in zip(self._thin, widths, strict=True)]
        if not any(missing):
            return
        if all(math.isfinite(slope) for row in slopes for slope in row):
            moves = LeastSquares(slopes).step(-np.array(missing)).tolist()
        else:
            moves = [max(missing) * any(column) for column in zip(*slopes, strict=True)]
        for scalar, move in zip(self._scalars, moves, strict=True):
            y[scalar.place] += move

    def _widen(self, solver: StateSolver, y: np.ndarray, yp: np.ndarray) -> Linearization:
        """Bring the widths near their values, through many decades. The fields are solved for at each width."""
        equations, thin, is_inner = self._equations, self._thin, apart_from_geometry(self._equations.assembly)
        fields = solver_of(equations, self._t, 1.0, solver.on_yp, solver.floor, is_inner)
        was_doubling, widths, inner = False, self._widths(y), None
        smallest = [VANISHED * width for width in widths]
        for _ in range(MOST_WIDENINGS):
            inner = fields.solve(y, yp, ROUGH, inner)
            outer = solver.linearize((y, yp))
            step = outer.step(equations.residual(self._t, y, yp))
            next_widths = self._widths(y + step)
            change = [new / old - 1 if old else math.inf for new, old in zip(next_widths, widths, strict=True)]
            if not math.isfinite(max_norm(step)) or any(widths[index] < smallest[index] for index in thin):
                break
            ratio, length = max(change[index] for index in thin), 1.0
            # Where the flux goes as 1 / width, a step can at most double the width: ratio = tanh(log(root / width)).
            is_doubling = DOUBLING[0] < ratio < DOUBLING[1]
            if is_doubling and was_doubling:
                length = (math.sqrt((1 + ratio) / max(1 - ratio, DOUBLING_RESOLUTION)) - 1) / ratio
            was_doubling = is_doubling
            if length * min(change) < -MOST_SHRINKING:
                length = -MOST_SHRINKING / min(change)
            widths = next_widths if length == 1 else self._widths(y + length * step)
            while not all(width > 0 for width in widths) and length > LEAST_DAMPING:
                widths = self._widths(y + (length := length / 2) * step)
            if length != 1:  # Only the ends leap. A field that did might land on another root of a nonlinear condition.
                step *= np.where(is_inner, min(length, 1.0), length)
            y += step
            yp += step * solver.on_yp
            if all(abs(change[index]) < NEAR for index in thin):
                return outer
        raise NoSolution("a region of zero thickness does not grow")

    def _approach(self, solver: StateSolver, y: np.ndarray, yp: np.ndarray) -> Linearization:
        """Bring implicit fronts near their places. They have nothing to go by until the fields are solved for."""
        equations, assembly = self._equations, self._equations.assembly
        fields = solver_of(equations, self._t, 1.0, solver.on_yp, solver.floor, apart_from_geometry(assembly))
        places = [scalar.place for scalar in self._scalars if scalar.regions]
        for _ in range(MOST_APPROACHES):
            fields.solve(y, yp, ROUGH)
            outer = solver.linearize((y, yp))
            step = outer.step(equations.residual(self._t, y, yp))
            y += step
            yp += step * solver.on_yp
            if not max_norm(step[places]) > ROUGH * max_norm((y - self._data)[places]):
                break
        return outer

    def _growth(self, linear: Linearization, y: np.ndarray) -> np.ndarray:
        """Return dy / dlog(t) along the family of solutions of the ansatz."""
        change = self._base * self._t + self._powers * (y - self._data)
        late, early = (
            self._equations.residual(t, y, change / t)
            for t in (self._t * math.exp(LOG_TIME_STEP), self._t * math.exp(-LOG_TIME_STEP))
        )
        return linear.step((late - early) / (2 * LOG_TIME_STEP))
