"""How far each unknown will change, which sets its absolute tolerance. No unit or size is taken for granted."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mol_stefan._codegen.frame import FIRST_LAG
from mol_stefan._dae.assembly import Assembly, kept_with_assembly
from mol_stefan._dae.equations import Equations
from mol_stefan._dae.native_states import solver_of
from mol_stefan._dae.newton import NoSolution
from mol_stefan._dae.scalars import computed_scalars, scalars_of, width_kernel
from mol_stefan._dae.state_solver import CLEAR_OF_ROUND_OFF
from mol_stefan._problem.jets import POSITION
from mol_stefan._problem.structure import Structure

from .origin import Origin
from .placement import Placement
from .start import Start, reference_floor

# Factors on the tolerance, by how much an unknown's local errors matter. Those of a scalar add up over the steps, while
# diffusion damps those of a field. A boundary value or a speed only follows the other unknowns; left in the error
# test, it makes an integrator chase the noise of its own iteration.
DIFFUSING, BOUNDARY_VALUE, SPEED = 10, 1e3, 1e11
# The first width of a newborn layer is held to this many times rtol, as its error is soon outgrown, but never to less
# than two digits.
NEWBORN, LOOSEST_NEWBORN = 1e5, 1e-2
# Slow growth is slow to forget an error: a width that goes as t**p is held tighter by this to the power 1 - p.
FORGETTING = 1e-4
GOOD_PART = 0.3  # Of a length: the travel that sets a time scale.
LEAST_GROWTH = 0.05  # A smaller power of time is that of noise.
LARGEST_LOGARITHM = 200  # Keeps an extrapolated time finite.
IRRELEVANT = 1e-6  # A change this far under a group's natural size matters to no equation.
LEAST_TRAVEL = 1e-2  # An end that moves less than this part of its region is judged against that part.
STANDING = 1e-8  # An end that has moved less than this part of a diffusion length has not started to move.
LEAST_SPEED_CHANGE = 1e-3  # Of a speed's first value.
_LATER = (0.13, 0.37, 0.71, 0.97)  # Parts of a run at which to look at a forcing. No period is likely to fit them all.


@dataclass(frozen=True)
class Scales:
    """By group: the expected `change`, the `noise` below which a change means nothing, and the `first` travel of a
    newborn layer's end, which must be resolved too. `time` is the time in which such changes happen.
    """

    time: float
    change: np.ndarray
    noise: np.ndarray
    first: np.ndarray

    def absolute(self, assembly: Assembly, rtol: float) -> np.ndarray:
        """Return each unknown's absolute tolerance."""
        by_group = np.minimum(rtol * self.change, min(LOOSEST_NEWBORN, NEWBORN * rtol) * self.first)
        return by_group[assembly.group] * tolerance_factors(assembly)

    def uniform(self, assembly: Assembly, rtol: float, atol: float) -> np.ndarray:
        """Spread one absolute tolerance over the unknowns.

        A field's unknowns are differences, which must still get the relative tolerance of its values. Speeds and
        boundary values keep their factors, and the ends of a newborn layer must still be resolved.
        """
        derived, factors = self.absolute(assembly, rtol), tolerance_factors(assembly)
        own = np.where(np.isfinite(self.first)[assembly.group], np.minimum(atol, derived), atol)
        own = np.where(assembly.is_field, np.maximum(atol, derived / factors), own)
        return np.where(factors > DIFFUSING, np.maximum(derived, atol), own)

    def of_sizes(self, assembly: Assembly, sizes: np.ndarray) -> Scales:
        """Return these scales with known sizes for the fields. An end keeps its own, which suits its layers."""
        is_field = assembly.group_sizes(1.0 * assembly.is_field) > 0
        return replace(self, change=np.where(is_field, sizes, self.change))

    def capped(self, ranges: np.ndarray) -> Scales:
        """Return these scales, with none above the range that a run has shown."""
        return replace(self, change=np.minimum(self.change, ranges), noise=np.minimum(self.noise, ranges))


@kept_with_assembly
def tolerance_factors(assembly: Assembly) -> np.ndarray:
    """Return a factor on each unknown's tolerance."""
    factors = np.ones(assembly.size)
    factors[[index for jet, index in assembly.index.items() if jet.dt]] = SPEED
    for scalar in computed_scalars(assembly):
        if scalar.unknown in assembly.model.structure.unjudged:
            factors[scalar.place] = SPEED
    for region, scheme in zip(assembly.model.structure.regions, assembly.schemes, strict=True):
        for field in region.fields:
            nodes = assembly.nodes[field.unknown]
            if field.evolves:
                # Elements may hold a thin layer, and nothing damps an error in the place to which a flow carries that.
                slope = assembly.model.symbols.symbol(field.unknown, dx=1)
                is_carried = scheme.joints.size and field.equation.has(slope)
                inside = DIFFUSING if field.order == 2 and not is_carried else 1
                factors[nodes] = np.where(assembly.algebraic[nodes], BOUNDARY_VALUE, inside)
            elif field.unknown in assembly.model.structure.unjudged:
                factors[nodes] = SPEED
    return factors


@functools.lru_cache(maxsize=64)
def _is_curved(structure: Structure) -> bool:
    return any(field.equation.has(POSITION) for region in structure.regions for field in region.fields)


def travel_time(equations: Equations, origin: Origin, start: Start, data: np.ndarray) -> float:
    """Return when an end will have moved a good part of a length that the problem has, if it has one."""
    narrowest = min(
        (b - a for (a, b), thin in zip(origin.ends, origin.thin, strict=True) if not thin), default=math.inf
    )
    times = [math.inf]
    for scalar in scalars_of(equations.assembly):
        index, length = scalar.place, abs(origin.values[scalar.symbol])
        if scalar.regions:  # A position's own value is a length only if it is a radius.
            length = narrowest if narrowest < math.inf else length * _is_curved(origin.model.structure)
        elif equations.assembly.algebraic[index]:  # It only follows the others, and its first value may be round-off.
            continue
        travel, power = abs(start.y[index] - data[index]), start.exponents[scalar.group]
        if length and travel and power > LEAST_GROWTH and start.is_singular:
            times.append(start.t * math.exp(min(math.log(GOOD_PART * length / travel) / power, LARGEST_LOGARITHM)))
        elif length and start.yp[index]:
            times.append(GOOD_PART * length / abs(start.yp[index]))
    return min(times)


def estimate_scales(
    equations: Equations,
    origin: Origin,
    places: Sequence[Placement],
    start: Start,
    data: np.ndarray,
    time: float,
    end: float,
) -> Scales:
    """Take one linearised implicit step of the length `time`, and see how far everything goes."""
    assembly = equations.assembly
    model, scalars = assembly.model, scalars_of(assembly)
    y, yp, active = start.y.copy(), np.zeros(data.size), np.ones(data.size, bool)
    for scalar in scalars:
        if start.is_singular and scalar.regions:  # These grow too fast to linearise, but by a known power.
            index, power = scalar.place, start.exponents[scalar.group]
            if abs(y[index] - data[index]) < STANDING * min(places[k].length(start.t) for k in scalar.regions):
                power = min(power, 1)  # It may be that of round-off.
            y[index] = data[index] + (y[index] - data[index]) * (time / start.t) ** power
            yp[index], active[index] = power * (y[index] - data[index]) / time, False
        elif equations.fixed.get(FIRST_LAG) and scalar.unknown in model.structure.content.implicit_fronts:
            index, place = scalar.place, places[scalar.regions[0]]  # A front that leaps goes about as far as heat.
            leap = min(math.sqrt(place.diffusivity * time), GOOD_PART * place.length(time))
            y[index] += math.copysign(leap, start.yp[index])
            yp[index], active[index] = (y[index] - data[index]) / time, False
        if scalar.speed is not None and not active[scalar.place]:
            y[scalar.speed], active[scalar.speed] = yp[scalar.place], False
    noise, sizes = reference_floor(equations), assembly.group_sizes(y)
    try:
        linear = solver_of(equations, time, 1.0, 1 / time, noise, active).linearize((y, yp))
    except NoSolution:
        pass
    else:
        later = [part * (end if end < math.inf else 10 * time) for part in _LATER]
        for t in (time, *(later if model.structure.is_forced else ())):
            sizes = np.fmax(sizes, assembly.group_sizes(y + linear.step(equations.residual(t, y, yp))))
        # A change is noise if it is too small to matter to any equation, or to be told from round-off.
        noise = np.maximum(noise, IRRELEVANT * linear.natural(sizes))
        noise = np.maximum(noise, CLEAR_OF_ROUND_OFF * linear.round_off(sizes))
    for scalar in computed_scalars(assembly):
        value = equations.fixed[model.frame.references[scalar.unknown]] + start.y[scalar.place]
        noise[scalar.group] = max(noise[scalar.group], abs(value))
    change, first = np.maximum(sizes, noise).tolist(), [math.inf] * noise.size

    born = equations.probe(width_kernel(model))(start.t, start.y, start.yp).tolist()
    for number, scalar in enumerate(scalars):
        group, travel = scalar.group, abs(start.y[scalar.place] - data[scalar.place])
        memory = FORGETTING ** (1 - min(max(start.exponents[group], 1 / 2), 1))
        for region in scalar.regions:
            # The scalar need not be a length, so go by how much it moves the end.
            place, lever = places[region], abs(born[len(places) + region * len(scalars) + number]) or 1.0
            if origin.thin[region]:
                first[group] = min(first[group], born[region] / lever * memory)
                continue
            length = place.length(time) / lever
            noise[group] = max(noise[group], LEAST_TRAVEL * length)
            change[group] = min(max(change[group], noise[group]), max(length, noise[group]))
            if place.map.is_singular and any(place.map.infinite) and travel > STANDING * place.length(start.t):
                first[group] = min(first[group], travel * memory)
    change = [value if 0 < value < math.inf else 1.0 for value in change]
    for scalar in scalars:
        if scalar.speed is not None:
            change[assembly.group[scalar.speed]] = max(
                change[scalar.group] / time, LEAST_SPEED_CHANGE * abs(start.y[scalar.speed])
            )
    return Scales(time, np.array(change), noise, np.array(first))
