"""What the results of melting and of freezing a particle share."""

from __future__ import annotations

import functools
import itertools
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from mol_stefan._problem import at
from mol_stefan._solution.arguments import checked_numbers, checked_times
from mol_stefan.models._shared.result import Array, Result, two_panels
from mol_stefan.models.symbols import R, R_b, r
from mol_stefan.models.symbols import t as TIME

from .equations import equations_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .model import Particle


def temperature_unit(particle: Particle) -> float:
    """How far the surroundings are from the bulk melting point, K."""
    return particle.cooling or particle.superheat


def drive(particle: Particle) -> str:
    """What melts or freezes a particle, in a few words."""
    if particle.assumptions is not None and particle.assumptions.surface_flux is not None:
        return "own surface flux"
    return f"{temperature_unit(particle):g} K {'cooling' if particle.cooling else 'superheat'}"


class ParticleResult(Result):
    _model: Particle

    @property
    def _duration(self) -> float:
        return float(self.solution.t[-1]) * self._model.time_scale

    @property
    def final_radius(self) -> float:
        """The core's last radius, m. After a blow-up it is far less sharp than the time."""
        return self._last(R) * self._model.radius

    def _kelvin(self, temperature: Array) -> Array:
        return self._model.material.melting_temperature + temperature_unit(self._model) * temperature

    def _moments(self, seconds: ArrayLike) -> Array:
        """Turn seconds into the solution's own times."""
        return np.minimum(checked_times(seconds, self._duration) / self._model.time_scale, self.solution.t[-1])

    def table(self, t: ArrayLike | None = None) -> dict[str, Array]:
        """The history of the run in SI, as columns whose names give their units.

        Args:
            t: The times of the rows, s. The default is those of the steps.
        """
        particle, times = self._model, self.solution.t if t is None else self._moments(t).ravel()
        solution = self.solution if t is None else functools.partial(self.solution, t=times)
        equations = equations_of(particle)
        (T_core, T_shell), apply = equations.temperatures, equations.reduction.apply
        ends = {"centre": at(T_core, 0), "front": at(T_shell, R), "surface": at(T_shell, R_b)}
        return {
            "time [s]": times * particle.time_scale,
            f"{equations.layers[0]}_radius [m]": solution(R) * particle.radius,
            "outer_radius [m]": solution(R_b) * particle.radius,
            "front_velocity [m/s]": solution(R.diff(TIME)) * particle.radius / particle.time_scale,
            **{
                f"{name}_temperature [K]": self._kelvin(self._scaled_temperature(apply(value), times))
                for name, value in ends.items()
            },
        }

    def temperature(self, t: ArrayLike, x: ArrayLike) -> Any:
        """Return the absolute temperature in whichever phase is there, in the shape of `t` followed by that of `x`.

        Args:
            t: A time or times, s.
            x: A radius or radii, m. Beyond the particle's surface the result is NaN.
        """
        times, radii = self._moments(t), checked_numbers(x, "x") / self._model.radius
        values = np.full((times.size, radii.size), np.nan)
        for row, time in zip(values, times.ravel().tolist(), strict=True):
            edges = 0.0, self.solution(R, t=time), self.solution(R_b, t=time)
            for field, (a, b) in zip(equations_of(self._model).temperatures, itertools.pairwise(edges), strict=True):
                is_inside = (a <= radii.ravel()) & (radii.ravel() <= b) & np.isnan(row)
                row[is_inside] = self._field(field, time, radii.ravel()[is_inside])
        return self._kelvin(values.reshape(times.shape + radii.shape))[()]

    def _field(self, field: sp.Expr, time: float, radii: Array) -> Array:
        solution, known = self.solution, equations_of(self._model).reduction.fields
        if field not in known:
            return self._scaled_temperature(field, time, radii)
        # The field has no region left to be evaluated in, so its formula gets the values of all but r.
        nodes = [*known[field].atoms(sp.Derivative), R, R_b, *(known[field].free_symbols - {r})]
        formula = known[field].xreplace({node: sp.Float(solution(node, t=time)) for node in nodes})
        return np.broadcast_to(sp.lambdify(r, formula)(radii), radii.shape)

    def _profile(self, time: float) -> tuple[float, Array, Array, float]:
        solution, particle = self.solution, self._model
        front, outer = float(solution(R, t=time)), float(solution(R_b, t=time))
        radii = np.linspace(0, front, 60), np.linspace(front, outer, 120)
        parts = [
            self._field(field, time, x) for field, x in zip(equations_of(particle).temperatures, radii, strict=True)
        ]
        size = particle.radius
        return time * particle.time_scale, np.hstack(radii) * size, self._kelvin(np.hstack(parts)), front * size

    def plot(self, *, ax: Any = None) -> Figure:
        """Return a Matplotlib figure of both radii against time, and of temperature profiles.

        Args:
            ax: Two Matplotlib Axes to draw on, or one for the first panel alone. By default a figure is made.
        """
        particle, table = self._model, self.table()
        core = equations_of(particle).layers[0]
        fronts = {f"{core}, $R$": table[f"{core}_radius [m]"], "outer surface, $R_b$": table["outer_radius [m]"]}
        profiles = [self._profile(time) for time in self._times(0.05, 0.3, 0.6, 0.8, 0.95)]
        title = f"{particle.material.name} {particle.shape}, {drive(particle)}, {particle.model} model"
        title += ": ends in blow-up" if self.status == "blow-up" else ""
        return two_panels(title, table["time [s]"], fronts, profiles, "radius", ax)
