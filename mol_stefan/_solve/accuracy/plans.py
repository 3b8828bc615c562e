"""What differs between kinds of problem: only the grids to climb, what counts in the norm, and the error to aim at."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mol_stefan._problem import structure_of
from mol_stefan._problem.jets import Jet
from mol_stefan._run.events import has_axis
from mol_stefan._solve.request import TIGHTEST_RTOL, Request
from mol_stefan._space.grids import STRONGEST_CLUSTER, Chebyshev, FiniteDifference, Grid, Upwind
from mol_stefan._start.lag import leaping_ends
from mol_stefan._start.placement import Placement

from .nodes import placed_like
from .norm import Watched

DEFAULT_ACCURACY = 1e-6
LIMIT = 10  # A result may be this many times worse than the aim.
RTOL_PER_ACCURACY = 1e-3  # The error in time is some tens of rtol, and should leave most of the aim to the grid.
ROUGH_ERROR_PER_RTOL = 300  # The least ratio of the aim to rtol, where kinks or jumps make a tight one costly.
GIVEN_RTOL_ERROR = 30  # With a given rtol and no accuracy, the grid need not be much better than this many times it.

CHEBYSHEV_SIZES = (12, 16, 24, 36, 54, 80, 120, 180, 256)
AROUND_A_CORE = 8  # The clustering at the moving inner end of a shell, toward which a field grows as 1 / r or log r.
# A front that leaps needs a layer resolved from its birth: the least nodes, the spacing at the front as that of an even
# grid on this part of the last diffusion length, and the stretch that keeps the last profile clear of infinity.
LEAP_NODES, LEAP_LENGTH, LEAP_STRETCH = 54, 0.3, 6
SERVED_RATIO = 10  # Of two lengths in one region, that the first rung resolves together.
THIN_SKIN = 100  # A boundary layer that is thinner than its region by less is found from the first runs.
NODES_PER_DECADE = 35  # Of any further ratio.
# Around a kink or a steep layer inside a region, many nodes of low order do better than a few of high order.
DIFFERENCE_SIZES = (150, 400, 1000, 2500, 6000)
# Collocation gains far more than this from rung to rung, until a weak singularity shows. Differences gain from 2.5, at
# a kink, to 39.
SPECTRAL_GAIN, DIFFERENCE_GAIN, KINK_GAIN = (1, 3), (2, 20), (2, 2)
KINK_AIM, KINK_RTOL = 3, 1e-8  # A kink also defeats a tight tolerance, and gets this many times the aim.
# Waves carry jumps undamped, and no grid resolves those as usual. By default they get a lower aim and a lower limit.
UPWIND_SIZES, WAVE_AIM, WAVE_LIMIT, WAVE_RTOL = (100, 200, 400, 800), 3e-4, 1e-2, 1e-6


class Ladder(NamedTuple):
    """Ever finer grids, with the error at which to stop, and the tolerance in time to begin with.

    It is climbed only if the ladders before it have left an error above `needed_above`. The climb ends once the error
    has fallen too slowly to reach the aim on `patience` rungs in a row. Where nodes can be `moved`, each rung takes its
    clustering from the run before. The finer of two runs is taken to be better than their difference by half of the
    factor seen on the rung before, within the bounds `gain`.
    """

    rungs: Sequence[tuple[Grid, ...]]
    aim: float
    rtol: float
    needed_above: float = 0.0
    patience: float = math.inf
    moved: bool = False
    gain: tuple[float, float] = (1.0, 1.0)


class Plan(NamedTuple):
    """Ladders to try in turn. A result worse than `warn_above` gets the `caveat`, and one over `limit` is refused."""

    ladders: Sequence[Ladder]
    warn_above: float
    limit: float
    caveat: str = ""
    watched: Watched | None = None


def rtol_for(accuracy: float) -> float:
    return max(RTOL_PER_ACCURACY * accuracy, TIGHTEST_RTOL)


def plan_for(request: Request, grids: tuple[Grid, ...] | None = None) -> Plan:
    """Choose by the form of the equations, unless the `grids` are given."""
    structure = structure_of(request.problem)
    aim = request.accuracy or max(DEFAULT_ACCURACY, GIVEN_RTOL_ERROR * (request.rtol or 0))
    rtol, limit = request.rtol or rtol_for(aim), LIMIT * aim
    if grids is not None or not structure.regions:
        return Plan([Ladder([grids or ()], aim, rtol)], limit, limit)

    placements = _first_placements(request)
    rungs = _spectral_rungs(placements)
    spectral = Ladder(rungs, aim, rtol, moved=True, gain=SPECTRAL_GAIN)
    if any(region.waves for region in structure.regions):
        return _for_waves(request, spectral._replace(rungs=rungs[1:], patience=2))
    rungs = _difference_rungs(placements)
    differences = Ladder(rungs, aim, rtol, needed_above=limit, moved=True, gain=DIFFERENCE_GAIN)
    if structure.is_rough_in_space:
        spectral, aim = spectral._replace(rungs=spectral.rungs[1:], patience=1), KINK_AIM * aim
        rtol = request.rtol or max(rtol, min(KINK_RTOL, aim / ROUGH_ERROR_PER_RTOL))
        differences = Ladder(rungs[:-1], aim, rtol, needed_above=aim, moved=True, gain=KINK_GAIN)
    return Plan([spectral, differences], limit, limit)


@functools.lru_cache(maxsize=64)
def _spectral_rungs(placements: tuple[Grid, ...]) -> list[tuple[Grid, ...]]:
    """A region that is strongly clustered skips the coarsest sizes. The others then climb in longer strides."""
    needs = [max(NODES_PER_DECADE * math.log10(max(grid.cluster) / SERVED_RATIO), grid.n) for grid in placements]
    sizes = [n for n in CHEBYSHEV_SIZES if n >= min(max(needs), CHEBYSHEV_SIZES[-3])]
    strides = [CHEBYSHEV_SIZES[k] for k in np.linspace(0, len(CHEBYSHEV_SIZES) - 1, len(sizes)).astype(int)]
    return [
        tuple(
            replace(grid, n=n if need > CHEBYSHEV_SIZES[0] else stride)
            for grid, need in zip(placements, needs, strict=True)
        )
        for n, stride in zip(sizes, strides, strict=True)
    ]


@functools.lru_cache(maxsize=64)
def _difference_rungs(placements: tuple[Grid, ...]) -> list[tuple[Grid, ...]]:
    return [tuple(placed_like(FiniteDifference(n, 4), grid) for grid in placements) for n in DIFFERENCE_SIZES]


def _first_placements(request: Request) -> tuple[Grid, ...]:
    """Place the nodes by what the equations show of the lengths in each region."""
    structure = structure_of(request.problem)
    regions, symbols = structure.regions, structure.symbols
    grids: list[Grid] = [Chebyshev(CHEBYSHEV_SIZES[0])] * len(regions)
    for index, region in enumerate(regions):
        inner_end = symbols.ends[index][0]
        if not any(region.infinite) and symbols.within(inner_end) and any(has_axis(symbols, f) for f in region.fields):
            grids[index] = replace(grids[index], cluster=(AROUND_A_CORE, 1.0))
        elif sum(region.infinite) == 1 and sum(field.order == 2 for field in region.fields) > 1:
            place = Placement(request.origin, index, grids[index], 0.0)
            # An end that keeps up with the fastest field leaves the slowest a layer that is thinner by their ratio.
            cluster = min(place.diffusivity_ratio / SERVED_RATIO, STRONGEST_CLUSTER)
            if cluster > 1:
                ends = (1.0, cluster) if region.infinite[0] else (cluster, 1.0)
                grids[index] = replace(grids[index], cluster=ends, stretch=place.diffusivity_ratio ** (1 / 4))
    for index, skins in enumerate(request.whole.skins if request.whole else ()):
        needed = [min(ratio / SERVED_RATIO, STRONGEST_CLUSTER) if ratio > THIN_SKIN else 1.0 for ratio in skins]
        grids[index] = replace(grids[index], cluster=tuple(np.maximum(grids[index].cluster, needed).tolist()))
    for index, side in sorted(leaping_ends(request.origin)) if structure.content.implicit_fronts else ():
        grids[index] = _toward_leap(request, tuple(grids), index, side)
    return tuple(grids)


def _toward_leap(request: Request, grids: tuple[Grid, ...], index: int, side: int) -> Grid:
    """Draw a region's nodes toward a front that leaps at the start."""
    origin, grid = request.origin, replace(grids[index], n=LEAP_NODES)
    if origin.thin[index]:
        return grid
    if any(origin.model.structure.regions[index].infinite):
        grid = replace(grid, stretch=LEAP_STRETCH)
    place = Placement(origin, index, grid, 0.0)
    time = next(each for each in (min(request.end, place.time), 1.0) if each < math.inf)
    cluster = list(grid.cluster)
    cluster[side] = min(
        max(place.length(time) / (LEAP_LENGTH * math.sqrt(place.diffusivity * time)), 1), STRONGEST_CLUSTER
    )
    return replace(grid, cluster=(cluster[0], cluster[1]))


def _for_waves(request: Request, spectral: Ladder) -> Plan:
    regions = structure_of(request.problem).regions
    aim = request.accuracy or max(WAVE_AIM, spectral.aim)
    rtol = request.rtol or max(spectral.rtol, min(WAVE_RTOL, aim / ROUGH_ERROR_PER_RTOL))
    jumps = request.origin.jumps
    has_jump = any(Jet(f.unknown, side=side) in jumps for region in regions for f in region.waves for side in (0, 1))
    ladders = [] if has_jump else [spectral]
    if not has_jump and aim > spectral.aim and any(field.order == 2 for region in regions for field in region.fields):
        ladders.append(
            spectral._replace(aim=aim, rtol=rtol, needed_above=aim)
        )  # Diffusion leaves only kinks in the waves.
    rungs = [
        tuple(Upwind(n, 3) if region.waves else FiniteDifference(n, 4) for region in regions) for n in UPWIND_SIZES
    ]
    ladders.append(Ladder(rungs, aim, rtol, needed_above=KINK_AIM * aim))
    caveat = (
        "the solution's waves carry jumps or kinks, so it is right only to about {error:.0e} (on an upwind grid, in"
        " the mean of each field): give a finer grid to do better"
    )
    warn_above = LIMIT * spectral.aim
    return Plan(ladders, warn_above, warn_above if request.accuracy else max(WAVE_LIMIT, warn_above), caveat)
