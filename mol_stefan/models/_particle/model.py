"""A nanoparticle or nanowire that melts, or a drop that freezes."""

from __future__ import annotations

import functools
import math
from types import MappingProxyType
from typing import Any, ClassVar

import sympy as sp

from mol_stefan._errors import ProblemError
from mol_stefan._problem import at
from mol_stefan._support.text import quoted
from mol_stefan._support.units import choose, positive
from mol_stefan._support.warning import warn
from mol_stefan.derive._interface import KINETIC_TERMS
from mol_stefan.models._materials.catalogue import Material
from mol_stefan.models._materials.catalogue import material as find_material
from mol_stefan.models._shared.branch import CAUSE, no_branch
from mol_stefan.models._shared.checks import RangeWarning, check_density_options, evaluated, failure
from mol_stefan.models._shared.model import Model
from mol_stefan.models._shared.two_phases import property_values
from mol_stefan.models.symbols import R_0, Delta_T, R, R_b, T_l, T_s, delta
from mol_stefan.models.symbols import h as h_symbol

from .assumptions import Assumptions
from .equations import MODELS, ParticleEquations, equations_of
from .freezing import Freezing
from .melting import Melting
from .result import temperature_unit

_GROUPS = ("beta", "gamma", "Gamma", "delta", "Nu", "rho", "k", "c")


class Particle(Model):
    """A solid sphere or cylinder at its own melting point, which warmer surroundings melt from the outside.

    With `cooling` it is a liquid, which colder surroundings freeze from the outside.

    Each quantity is a number in SI, a text such as ``"10 nm"``, or a Pint quantity.

    Args:
        material: ``"gold"``, ``"tin"``, ``"water"``, the path of a material file, or a `Material`.
        radius: The first radius, m.
        superheat: How far the surroundings are above the bulk melting point, K. The default is 10.
        cooling: How far they are below it, K, in the place of `superheat`. Freezing needs one density for both phases.
        h: The heat transfer coefficient, W/(m^2 K); by default the material's maximum. Infinity fixes the temperature
            of the surface. A surface flux of one's own needs it only if it holds ``h``.
        shape: ``"sphere"`` or ``"cylinder"``.
        constant_density: Set rho = 1 and delta = 0, and keep every other group and the time scale.
        model: ``"two-phase"`` is the full model. ``"one-phase"`` and ``"one-phase-uniform"`` expand it for a large
            ratio of conductivities, to first and to leading order. ``"quasi-steady"`` and ``"quasi-steady-kinetic"``
            are its limit for a large Stefan number, without and with kinetic energy.
        kinetic: ``"derived"``, ``"textbook"`` or ``"none"``. The kinetic-energy term of the Stefan condition.
        assumptions: Laws of one's own, such as a latent heat that depends on size.

    Attributes:
        groups: The dimensionless numbers beta, gamma, Gamma, delta, Nu, rho, k and c, and any that `assumptions` adds.
        time_scale: The unit of dimensionless time, s.

    Raises:
        ProblemError: If a value is out of range, or options cannot go together.
    """

    units: ClassVar = MappingProxyType(
        {"radius": "m", "superheat": "delta_K", "cooling": "delta_K", "h": "W/(m^2*K)", "stop_at": ""}
    )
    cooling: Any = None  # Particles that version 0.1.0 pickled have none of their own.

    def __init__(
        self,
        material: str | Material | Any = "gold",
        radius: Any = 1e-8,
        superheat: Any = None,
        *,
        cooling: Any = None,
        h: Any = None,
        shape: str = "sphere",
        constant_density: bool = False,
        model: str = "two-phase",
        kinetic: str = "derived",
        assumptions: Assumptions | None = None,
    ) -> None:
        self.material = find_material(material)
        self.radius = positive(radius, self.units["radius"], "radius")
        if superheat is not None and cooling is not None:
            raise ProblemError("superheat and cooling cannot go together: the one melts, and the other freezes")
        self.superheat: Any = None
        if cooling is None:
            self.superheat = positive(10 if superheat is None else superheat, self.units["superheat"], "superheat")
        else:
            self.cooling = positive(cooling, self.units["cooling"], "cooling")
        if not isinstance(assumptions, Assumptions | None):
            raise ProblemError(f"assumptions must be a models.Assumptions, not {quoted(assumptions)}")
        self.assumptions = assumptions
        self.h = self._heat_transfer(h)
        self.shape = choose(shape, ("sphere", "cylinder"), "shape")
        self.model = choose(model, MODELS, "model")
        self.kinetic = choose(kinetic, KINETIC_TERMS, "kinetic term")
        self.constant_density = check_density_options(constant_density, self.kinetic)
        if (self.model, self.kinetic) in (("quasi-steady", "textbook"), ("quasi-steady-kinetic", "none")):
            raise ProblemError(
                f"model '{self.model}' and kinetic '{self.kinetic}' cannot go together: "
                "quasi-steady has no kinetic term, and quasi-steady-kinetic has one"
            )
        if self.cooling:
            self._check_freezing()

        values = property_values(self.material) | {
            R_0: self.radius,
            Delta_T: temperature_unit(self),
            h_symbol: self.h or 0.0,
        }
        values |= assumptions.parameters if assumptions else {}
        self._evaluate(values)
        self.groups = dict.fromkeys(_GROUPS, 0.0) | self.groups
        self._delta = 0.0 if self.model == "quasi-steady" else self._values[delta]
        self._check_start()

    @property
    def _equations(self) -> ParticleEquations:
        return equations_of(self)

    @property
    def _own_flux(self) -> sp.Expr | None:
        return self.assumptions.surface_flux if self.assumptions else None

    def _heat_transfer(self, h: Any) -> float | None:
        """The coefficient h, once it is clear that it suits the law at the surface."""
        law, (inner, outer) = self._own_flux, ((T_l, T_s) if self.cooling else (T_s, T_l))
        if law is not None and law.has(inner):
            raise ProblemError(f"surface_flux holds {inner.name}, but the surface of this particle is at {outer.name}")
        if h is None and law is not None and not law.has(h_symbol):
            return None
        h = self.material.max_heat_transfer if h is None else h
        if h is None:
            raise ProblemError(
                f"the material {quoted(self.material.name)} has no max_heat_transfer, so h must be given"
            )
        h = positive(h, self.units["h"], "h", infinite=True)
        if h == math.inf and law is not None:
            raise ProblemError("h = inf and surface_flux cannot go together: each sets the surface")
        return h

    def _check_freezing(self) -> None:
        material = self.material
        if self.cooling >= material.melting_temperature:
            raise ProblemError(f"cooling takes the temperature to {material.melting_temperature - self.cooling:g} K")
        if material.density_solid != material.density_liquid and not self.constant_density:
            fate = (
                "shrinks, and opens a cavity"
                if material.density_solid > material.density_liquid
                else "swells, and bursts it"
            )
            raise ProblemError(
                f"with two densities, freezing from the outside has no solution: the liquid is incompressible and "
                f"shut in a rigid shell, so {material.name} that freezes {fate}. Use constant_density=True"
            )
        if self.model.startswith("one-phase"):
            raise ProblemError(
                f"model '{self.model}' removes a solid core that conducts well, and a freezing particle has a liquid "
                "one. Use 'two-phase' or 'quasi-steady'"
            )

    def _check_start(self) -> None:
        equations, where = self._equations, f"at the radius {self.radius:g} m"
        first = evaluated(equations.start, self._values)
        melting_point = self.material.melting_temperature + temperature_unit(self) * first["temperature"]
        if melting_point <= 0:
            raise ProblemError(f"{where} the melting point would be {melting_point:.4g} K: the radius is too small")
        if self._own_flux is None and equations.heating * first["temperature"] >= 1:
            side = "above" if self.cooling else "below"
            raise ProblemError(f"{where} the melting point, {melting_point:.6g} K, is not {side} the surroundings")
        if self._first_flux < 0:
            wrong = "heats the liquid, so no solid" if self.cooling else "cools the solid, so no liquid"
            raise ProblemError(
                f"at the first melting point, {melting_point:.6g} K, surface_flux {wrong} forms: it is the heat that "
                "enters the particle, so check its sign"
            )
        if first["latent heat"] <= 0:
            raise ProblemError(f"{where} the effective latent heat is not positive: the radius is too small")
        if self._delta > 0 and self.h == math.inf and not equations.T_I.has(sp.Derivative):
            raise no_branch("h = inf asks for an infinite one", "a finite h")
        if self._delta > 0 and not equations.branch.can_start(self._values):
            if self._own_flux is not None:
                raise no_branch("surface_flux brings in more heat than that speed takes up", "a smaller flux")
            raise no_branch(f"h = {self.h:g} brings in more heat than that speed takes up", "a smaller h or superheat")

    @property
    def _first_flux(self) -> float:
        flux = self._equations.first_flux
        return math.inf if flux is None else evaluated(flux, self._values)["flux"]

    @functools.cached_property
    def kinetic_estimate(self) -> float:
        """K: kinetic over latent heat, at the first speed that the front would have without kinetic energy."""
        if self._values[delta] == 0:
            return 0.0
        speed = self._first_flux / self._equations.slow_latent_heat(self._values)["latent heat"]
        return -self._values[delta] * speed**2 / 2

    def _doubts(self) -> list[str]:
        """Why a reduced model may be far from the full one."""
        if self.model == "two-phase":
            return []
        beta, Gamma, k, c = (self.groups[name] for name in ("beta", "Gamma", "k", "c"))
        if self.model.startswith("one-phase"):
            small = {"1/k": (1 / k, 0.5)} | (
                {"c Gamma/beta": (c * Gamma / beta, 0.15)} if "uniform" in self.model else {}
            )
        else:
            small = {"(1 + Gamma)/beta": ((1 + Gamma) / beta, 0.2)}
            small |= {"|K|": (abs(self.kinetic_estimate), 0.02)} if self.model == "quasi-steady" else {}
        return [f"{name} = {value:.3g} is over {limit:g}" for name, (value, limit) in small.items() if value > limit]

    def solve(self, stop_at: Any = 0.01, **solve_options: Any) -> Melting | Any:
        """Melt or freeze the particle.

        Args:
            stop_at: The run ends when the core's radius is this fraction of the first.
            **solve_options: For `mol_stefan.solve`: grid, integrator, rtol and so on. Times among them are
                dimensionless.

        Returns:
            A `Melting`, or a `Freezing` if the particle has a ``cooling``.

        Raises:
            SolveError: If the run fails, or the physical branch of the Stefan condition ends.

        Warns:
            RangeWarning: If a reduced model is used outside its range.
        """
        stop_at = positive(stop_at, "", "stop_at")
        if stop_at >= 1:
            raise ProblemError(f"stop_at is a fraction of the first radius and must be under 1, not {stop_at:g}")
        if doubts := self._doubts():
            message = f"the {self.model} model is outside its range, as {' and '.join(doubts)}: compare with two-phase"
            warn(message, RangeWarning, stacklevel=2)
        equations, until = self._equations, [_reached(stop_at)]
        # Kinetic energy that holds the front back (delta < 0) keeps its speed finite and on one branch.
        if self._delta >= 0:
            until.append(equations.branch.end if self._delta else equations.blow_up)
        limits = [self._absolute_zero()] if self.cooling and self._own_flux is not None else []
        solution = self._solve(until + limits, solve_options)
        kind, status = (Freezing, "frozen") if self.cooling else (Melting, "melted")
        result = kind(self, solution, status if solution.stopped_by == until[0] else "blow-up")

        def at_end() -> str:
            time, part = solution.t[-1] * self.time_scale, result.final_radius / self.radius
            return f"at t = {time:.5g} s, where R = {part:.3g} of the first radius"

        if self._delta > 0 and equations.branch.has_ended(solution):
            raise failure(
                f"the physical branch of the Stefan condition ends {at_end()}: {CAUSE}. Use a larger stop_at", solution
            )
        if solution.stopped_by in limits:
            raise failure(f"surface_flux takes the surface to absolute zero {at_end()}", solution)
        if solution.stopped_by not in until:
            raise failure(f"the run ended with the status '{solution.status}' before R reached stop_at", solution)
        return result

    def _absolute_zero(self) -> sp.Rel:
        surface = self._equations.reduction.apply(at(T_s, R_b))
        return surface <= -self.material.melting_temperature / self.cooling

    def derivation(self, format: str = "text") -> str:
        """The physical, dimensionless and front-fixed equations.

        Args:
            format: ``"text"``, or ``"latex"`` for a whole LaTeX document.
        """
        change = "freezing" if self.cooling else "melting"
        return self._derivation(f"A {change} {self.shape} of {self.material.name}: the {self.model} model", R_0, format)


@functools.lru_cache(maxsize=64)
def _reached(fraction: float) -> sp.Rel:
    return sp.Le(R, fraction)
