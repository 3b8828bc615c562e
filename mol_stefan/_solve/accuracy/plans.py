"""What differs between kinds of problem: only the ladders to climb, what counts in the norm, and the aim."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from mol_stefan._problem.jets import Jet
from mol_stefan._solve.request import TIGHTEST_RTOL, Request
from mol_stefan._space.grids import FiniteDifference, Grid, Upwind

from .first_meshes import first_meshes
from .ladders import Adaptive, Fixed, Given, Ladder
from .norm import Watched

DEFAULT_ACCURACY = 1e-6
LIMIT = 10  # A result may be this many times worse than the aim.
RTOL_PER_ACCURACY = 1e-3  # The error in time is some tens of rtol, and should leave most of the aim to the mesh.
GIVEN_RTOL_ERROR = 30  # With a given rtol and no accuracy, the mesh need not be much better than this many times it.
UNCHECKED_RTOL = 2e-10  # For a run whose error in time is not measured: tight enough to leave it under 1e-7.

# Waves carry jumps undamped, and no mesh resolves those. By default they get a lower aim and a lower limit.
UPWIND_SIZES, WAVE_AIM, WAVE_LIMIT, WAVE_RTOL = (100, 200, 400, 800), 3e-4, 1e-2, 1e-6
WAVE_ERROR_PER_RTOL = 300  # The least ratio of that aim to rtol. A jump makes a tight tolerance costly.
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


def plan_for(request: Request, grids: tuple[Grid, ...] | None = None) -> Plan:
    """Let the mesh follow the solution, unless the `grids` are given."""
    regions, tightens = request.origin.model.structure.regions, not request.sets_steps
    aim = request.accuracy or max(DEFAULT_ACCURACY, GIVEN_RTOL_ERROR * (request.rtol or 0))
    rtol, limit = request.rtol or rtol_for(aim), LIMIT * aim
    if grids is not None or not regions:
        return Plan([Given(grids or (), aim, rtol, tightens)], limit, limit, is_grid_given=True)
    if not any(region.waves for region in regions):
        return Plan([Adaptive(first_meshes(request), aim, rtol, tightens)], limit, limit)

    wave_aim = request.accuracy or max(WAVE_AIM, aim)
    wave_rtol = request.rtol or max(rtol, min(WAVE_RTOL, wave_aim / WAVE_ERROR_PER_RTOL))
    rungs = [
        tuple(Upwind(n, 3) if region.waves else FiniteDifference(n, 4) for region in regions) for n in UPWIND_SIZES
    ]
    ladders: list[Ladder] = [Fixed(rungs, wave_aim, wave_rtol, needed_above=3 * wave_aim)]
    ends = {Jet(field.unknown, side=side) for region in regions for field in region.waves for side in (0, 1)}
    if not ends & request.origin.jumps:
        ladders.insert(0, Adaptive(first_meshes(request), aim, rtol, tightens, WAVE_ELEMENTS))
    caveat = (
        "the solution's waves carry jumps or kinks, so it is right only to about {error:.0e} (on an upwind grid, in"
        " the mean of each field): give a finer grid to do better"
    )
    return Plan(ladders, limit, limit if request.accuracy else max(WAVE_LIMIT, limit), caveat)
