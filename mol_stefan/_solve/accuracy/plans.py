"""What differs between kinds of problem: only the ladders to climb, what counts in the norm, and the aim."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from mol_stefan._problem.jets import POSITION, Jet
from mol_stefan._problem.structure import is_rough
from mol_stefan._solve.guards.sources import travelling_sources
from mol_stefan._solve.request import TIGHTEST_RTOL, Request
from mol_stefan._space.grids import FiniteDifference, Grid, Upwind, resized, scheme_of

from .first_meshes import first_meshes
from .ladders import Adaptive, Fixed, Given, Ladder
from .norm import Watched

DEFAULT_ACCURACY = 1e-6
LIMIT = 10  # A result may be this many times worse than the aim.
RTOL_PER_ACCURACY = 1e-3  # The error in time is some tens of rtol, and should leave most of the aim to the mesh.
GIVEN_RTOL_ERROR = 30  # With a given rtol and no accuracy, the mesh need not be much better than this many times it.
UNCHECKED_RTOL = 2e-10  # For a run whose error in time is not measured: tight enough to leave it under 1e-7.
MOST_ELEMENTS = 200  # In a region.
CHEBYSHEV_SIZES = (16, 24, 36, 54, 80, 120, 180, 256)
DIFFERENCE_SIZES = (150, 400, 1000, 2500)
KINK_AIM, KINK_RTOL = 3, 1e-8  # A kink that crosses nodes defeats a tight tolerance, and gets this many times the aim.
ROUGH_ERROR_PER_RTOL = 300  # The least ratio of the aim to rtol, where kinks or jumps make a tight one costly.

# Waves carry jumps undamped, and no mesh resolves those. By default they get a lower aim and a lower limit.
UPWIND_SIZES, WAVE_AIM, WAVE_LIMIT, WAVE_RTOL = (100, 200, 400, 800), 3e-4, 1e-2, 1e-6
WAVE_ELEMENTS = 40  # A wave that needs more carries a jump or a kink.


class Plan(NamedTuple):
    """Ladders to try in turn. A result worse than `warn_above` gets the `caveat`, and one over `limit` is refused."""

    ladders: Sequence[Ladder]
    warn_above: float
    limit: float
    caveat: str = ""
    watched: Watched | None = None
    is_grid_given: bool = False

    @property
    def is_single_run(self) -> bool:
        """Whether its result is compared with no other run."""
        return self.ladders[0].scope.aim is None


def rtol_for(accuracy: float) -> float:
    return max(RTOL_PER_ACCURACY * accuracy, TIGHTEST_RTOL)


def unchecked_plan(request: Request, grids: tuple[Grid, ...]) -> Plan:
    return Plan([Given(grids, None, request.rtol or UNCHECKED_RTOL, tightens=False)], 0.0, 0.0, is_grid_given=True)


def plan_for(request: Request, grids: tuple[Grid, ...] | None = None, varied: Sequence[sp.Symbol] = ()) -> Plan:
    """Let the mesh follow the solution, unless the `grids` are given. Sensitivities are to the `varied` parameters."""
    regions, tightens = request.origin.model.structure.regions, not request.sets_steps
    aim = request.accuracy or max(DEFAULT_ACCURACY, GIVEN_RTOL_ERROR * (request.rtol or 0))
    rtol, limit = request.rtol or rtol_for(aim), LIMIT * aim
    if grids is not None or not regions:
        return Plan([Given(grids or (), aim, rtol, tightens)], limit, limit, is_grid_given=True)
    if not any(region.waves for region in regions):
        return Plan(_for_continuous_fields(request, varied, aim, rtol, MOST_ELEMENTS), limit, limit)

    wave_aim = request.accuracy or max(WAVE_AIM, aim)
    wave_rtol = request.rtol or max(rtol, min(WAVE_RTOL, wave_aim / ROUGH_ERROR_PER_RTOL))
    rungs = [
        tuple(Upwind(n, 3) if region.waves else FiniteDifference(n, 4) for region in regions) for n in UPWIND_SIZES
    ]
    ladders: list[Ladder] = [Fixed(rungs, wave_aim, wave_rtol, needed_above=3 * wave_aim)]
    ends = {Jet(field.unknown, side=side) for region in regions for field in region.waves for side in (0, 1)}
    if not ends & request.origin.jumps:
        ladders[:0] = _for_continuous_fields(request, varied, aim, rtol, WAVE_ELEMENTS)
    caveat = (
        "the solution's waves carry jumps or kinks, so it is right only to about {error:.0e} (on an upwind grid, in"
        " the mean of each field): give a finer grid to do better"
    )
    return Plan(ladders, limit, limit if request.accuracy else max(WAVE_LIMIT, limit), caveat)


def _for_continuous_fields(
    request: Request, varied: Sequence[sp.Symbol], aim: float, rtol: float, most_elements: int
) -> list[Ladder]:
    """A mesh that adapts, and fixed grids for what can defeat it. Each kind names a test problem that needs it."""
    first, model, limit = first_meshes(request), request.origin.model, LIMIT * aim
    adaptive = Adaptive(first, aim, rtol, not request.sets_steps, most_elements, needed_above=limit)
    ladders: list[Ladder] = [adaptive]
    if is_plain := all(scheme_of(grid).is_dense for grid in first.grids):
        # A field that is set by a high derivative of another holds the integrator's error, and refining for that only
        # magnifies it. Needed by the growing Guyer-Krumhansl region with a given slope, in test_rewriting.py.
        ladders.append(Fixed(_polynomials(first.grids), aim, rtol, needed_above=limit))
    if any(model.structure.flux_jumps) or any(region.waves for region in model.structure.regions):
        return ladders  # Central differences can take neither.
    rungs = _differences(first.grids)
    if any(is_rough(source, POSITION) for source in travelling_sources(model, varied)):
        # No break stays on a corner that travels through the nodes, so it would cost hundreds of segments. Needed by
        # step_source_in_a_growing_layer.
        loosest = request.rtol or max(rtol, min(KINK_RTOL, KINK_AIM * aim / ROUGH_ERROR_PER_RTOL))
        return [Fixed(rungs, KINK_AIM * aim, loosest), *ladders]
    # Measured data have more kinks than a mesh may have breaks. Needed by noisy_data.
    return ladders if is_plain else [*ladders, Fixed(rungs, aim, rtol, needed_above=limit)]


@functools.lru_cache(maxsize=64)
def _polynomials(first: tuple[Grid, ...]) -> list[tuple[Grid, ...]]:
    sizes = [n for n in CHEBYSHEV_SIZES if n >= max(grid.n for grid in first)]
    return [tuple(resized(grid, n) for grid in first) for n in sizes]


@functools.lru_cache(maxsize=64)
def _differences(first: tuple[Grid, ...]) -> list[tuple[Grid, ...]]:
    return [
        tuple(FiniteDifference(n, 4, cluster=grid.cluster, stretch=grid.stretch) for grid in first)
        for n in DIFFERENCE_SIZES
    ]
