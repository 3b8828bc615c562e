"""Bring a problem to the point where an integrator can take over."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp

from mol_stefan._codegen.frame import FIRST_LAG
from mol_stefan._codegen.kernels import compiler_is_wanted
from mol_stefan._codegen.model import model_of
from mol_stefan._dae.assembly import Assembly, assembly_of
from mol_stefan._dae.equations import Equations
from mol_stefan._problem import Problem, structure_of
from mol_stefan._problem.statement import initial_of, values_of
from mol_stefan._problem.structure import Structure
from mol_stefan._space.grids import Grid
from mol_stefan._space.maps import NodeMap

from . import waves
from .first_state import LARGEST_BITE, SEED, Starter, StartTime
from .integrals import check_balances, check_integrals_converge
from .jumps import check_jumps_on_breaks
from .lag import first_lag, leaping_ends
from .origin import Origin
from .placement import Placement
from .scales import Scales, estimate_scales, travel_time
from .start import Start

LONGEST_RUN = 1e9  # With no end in sight, changes are not expected to take more diffusion times than this.


@dataclass(frozen=True)
class Discretization:
    """A problem on its grids: the equations, their start, and the scales of the unknowns.

    `data` is y at time zero, and `crossing_time` the longest time that heat or a wave takes to cross a region.
    `seed` is the width that newborn layers start from if the start `is_seeded`, or that they would be given.
    It is small beside `seed_length`, the width that they might reach. Each region has its least diffusivity in
    `diffusivities`, or 0.
    """

    problem: Problem
    grids: tuple[Grid, ...]
    origin: Origin
    equations: Equations
    start: Start
    data: np.ndarray
    scales: Scales
    has_rough_data: bool
    crossing_time: float
    seed: float
    seed_length: float
    is_seeded: bool
    diffusivities: tuple[float, ...]

    @property
    def assembly(self) -> Assembly:
        return self.equations.assembly

    @property
    def structure(self) -> Structure:
        return self.origin.model.structure


def origin_of(problem: Problem) -> Origin:
    return Origin(model_of(structure_of(problem), compiler_is_wanted()), values_of(problem), initial_of(problem))


def prepare(
    problem: Problem,
    grids: tuple[Grid, ...],
    when: StartTime,
    unshifted: Collection[sp.Expr] = (),
    origin: Origin | None = None,
    maps: tuple[NodeMap, ...] = (),
    resolves_data: bool = False,
) -> Discretization:
    """Discretise a problem and find its first state. The `unshifted` unknowns count from zero, not from their data.

    If `maps` are given they place the nodes, whatever would suit the problem. A caller that `resolves_data` will refine
    the grids until they do, so the data need not be projected onto them.
    """
    origin = origin or origin_of(problem)
    check_integrals_converge(origin)
    places = _placements(origin, grids, maps, resolves_data)
    check_jumps_on_breaks(origin, grids, places)
    assembly = assembly_of(origin.model, grids, waves.outflows(origin))
    crossing_times = [place.time for place in places if place.time < math.inf]
    diffusion = min(crossing_times, default=math.inf)
    crossing_time = max(crossing_times, default=math.inf)
    seed_length = _seed_length(origin, places, _first_finite(min(when.horizon, crossing_time), 1.0))
    bites = [LARGEST_BITE * (b - a) for (a, b), thin in zip(origin.ends, origin.thin, strict=True) if not thin]
    seed = min(max(SEED * when.fraction * seed_length, when.least_seed), when.widest_seed, *bites)
    time_scale = _first_finite(min(when.horizon, diffusion), 1.0)
    for index, _ in () if maps else leaping_ends(origin):
        places[index].stop_swelling(time_scale)
    starter = Starter(assembly, origin, places, unshifted, first_lag(origin, places, when.lag, time_scale))
    equations, start, data, is_seeded = starter.first_state(time_scale, when, seed)

    travel = time_scale if starter.lag else travel_time(equations, origin, start, data)  # A leap has no typical speed.
    time = _first_finite(min(when.horizon, travel), diffusion, 1.0)
    if when.horizon == math.inf:
        time = min(time, LONGEST_RUN * diffusion)
    scales = estimate_scales(equations, origin, places, start, data, max(time, 10 * start.t), when.horizon)
    sizes = np.minimum(scales.change, scales.first)
    balance(equations, (start.t, start.y, start.yp), start.t if start.is_singular else scales.time, sizes)
    if not start.is_singular:  # In a small-time solution, the noise in a speed is large too.
        check_balances(equations, start)
        waves.check_counts(origin, [(equations, (start.t, start.y, start.yp))], scales.time)
    is_rough = any(place.has_rough_data for place in places)
    seeding, diffusivities = (seed, seed_length, is_seeded), tuple(place.diffusivity for place in places)
    return Discretization(
        problem, grids, origin, equations, start, data, scales, is_rough, crossing_time, *seeding, diffusivities
    )


def _seed_length(origin: Origin, places: list[Placement], time: float) -> float:
    """Return how far heat gets in a newborn layer in this time, within the widest region; or 0 if none is born."""
    widest = max((place.length(time) for place, thin in zip(places, origin.thin, strict=True) if not thin), default=0.0)
    reaches = [math.sqrt(place.diffusivity * time) for place, thin in zip(places, origin.thin, strict=True) if thin]
    return min((length for length in (*reaches, widest) if length), default=0.0) if reaches else 0.0


def data_for(
    discretization: Discretization, parameters: Mapping[sp.Symbol, float], unshifted: Collection[sp.Expr]
) -> tuple[Mapping[sp.Symbol, float], np.ndarray]:
    """Return the constants of the equations and y at time zero, for other `parameters` on the same nodes."""
    equations = discretization.equations
    origin = Origin(discretization.origin.model, parameters, discretization.origin.initial)
    places = _placements(origin, discretization.grids, equations.maps)
    starter = Starter(equations.assembly, origin, places, unshifted, equations.fixed.get(FIRST_LAG, 0.0))
    other, data = starter.at_rest(discretization.start.t)
    return other.fixed, data


def _placements(origin: Origin, grids: tuple[Grid, ...], maps: tuple[NodeMap, ...], resolves_data: bool = False) -> list[Placement]:
    places = [Placement(origin, index, grid, waves.fastest(origin, index), resolves_data) for index, grid in enumerate(grids)]
    for place, node_map in zip(places, maps, strict=False):
        place.map = node_map
    return places


def _first_finite(*times: float) -> float:
    return next(time for time in times if time < math.inf)


def balance(equations: Equations, state: tuple[float, np.ndarray, np.ndarray], time: float, sizes: np.ndarray) -> None:
    """Weight the equations to a common size, so that pivoting in an integrator does not depend on the user's units.

    Each group of unknowns is taken to change by its entry in `sizes`, in this `time`.
    """
    table = equations.assembly.block_sizes(equations.combined(*state, 1 / time))
    equations.weights[:] = np.exp2(-np.frexp(np.maximum.reduce(table * sizes[:, None]))[1])
