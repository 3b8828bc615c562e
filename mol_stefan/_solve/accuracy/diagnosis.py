"""Say where and why a solution could not be resolved, and what to do about it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from mol_stefan._problem.jets import SIDES
from mol_stefan._run.fields import profiles
from mol_stefan._solve.attempt import Attempt
from mol_stefan._solve.decay import decay_advice, decays
from mol_stefan._solve.guards.sources import find_unsampled_sources
from mol_stefan._space.maps import NodeMap

VANISHING = 1e-3  # A diffusivity under this part of its greatest value in the region counts as zero.
AT_THE_END = 1e-3  # Of a region.
SPLIT = "End a region there, so that the nodes can cluster on it"


class _Spot(NamedTuple):
    """The node at which a field of a region bends most sharply, in a run's last state."""

    sharpness: float
    region: int
    field: int
    node: int


def why_unresolved_in_space(attempt: Attempt) -> str:
    """Say where a run was hardest to resolve when it ended, and name a cause if one is found there."""
    regions = attempt.discretization.structure.regions
    if (sources := find_unsampled_sources(attempt)).any():
        label = regions[int(sources.argmax())].label
        return f"a source or a coefficient on {label} has a feature that falls between the nodes. {SPLIT}"
    spot = max(_sharpest(attempt, index) for index in range(len(regions)))
    region = regions[spot.region]
    return find_vanishing_diffusivity(attempt) or (
        f"{region.fields[spot.field].unknown.func} bends most sharply near {_place(attempt, spot)}, in {region.label}."
        " If a layer forms there that no mesh can resolve, stop the run before it does, or put a front in its place"
    )


def find_vanishing_diffusivity(attempt: Attempt) -> str | None:
    """Return the place and the cure, if a diffusivity is zero where a run's last state bends most sharply."""
    regions = attempt.discretization.structure.regions
    spot = max(_sharpest(attempt, index) for index in range(len(regions)))
    region, (x, values) = regions[spot.region], _last_profiles(attempt, spot.region)
    _, _, conduction, capacity = attempt.discretization.origin.coefficients(spot.region, x, values)
    diffusivity = np.nan_to_num(np.abs(conduction / capacity)[spot.field], posinf=0)
    name, vanishes = region.fields[spot.field].unknown.func, diffusivity < VANISHING * diffusivity.max()
    for side in (side for side in (0, 1) if vanishes[-side] and not region.infinite[side]):
        if abs(x[spot.node] - x[-side]) < AT_THE_END * (x[-1] - x[0]):
            return (
                f"the diffusivity of {name} vanishes at the {SIDES[side]} end of {region.label}, where its slope can be"
                f" infinite. Solve instead for the power of {name} that the diffusivity is in proportion to. If that"
                " starts with no slope at this end, add a slight one"
            )
    if vanishes[max(spot.node - 2, 0) : spot.node + 3].any():
        return (
            f"the diffusivity of {name} vanishes near {_place(attempt, spot)}, inside {region.label}, which gives"
            f" {name} a sharp edge. Make the edge a front: end the region there, and let the conservation law give its"
            " speed"
        )
    return None


def _last_profiles(attempt: Attempt, region: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return the positions of a region's nodes at the end of a run, and each field's values there."""
    state: dict[sp.Expr, Any] = attempt.run.system.unpack(*attempt.run.trajectory.last[:2])
    pairs = [state[field.unknown] for field in attempt.discretization.structure.regions[region].fields]
    return np.nan_to_num(pairs[0][0]), [values for _, values in pairs]


def _place(attempt: Attempt, spot: _Spot) -> str:
    problem, x = attempt.request.problem, _last_profiles(attempt, spot.region)[0]
    return f"{problem.regions[spot.region].x} = {x[spot.node]:.4g} at t = {problem.t0 + attempt.end:.6g}"


def _sharpest(attempt: Attempt, region: int) -> _Spot:
    """Go by the second derivative in the coordinate that the breaks lie on."""
    (t, y, _), assembly = attempt.run.trajectory.last, attempt.run.discretization.assembly
    ranges = [attempt.range_of(field.unknown) for field in assembly.model.structure.regions[region].fields]
    values = profiles(assembly, region, y[None])[:, 0] / np.array(ranges)[:, None]
    breaks = tuple(attempt.run.equations.maps[region].breaks_at(t).tolist())
    places = NodeMap(breaks=breaks).geometry(assembly.schemes[region].nodes, t)[0]
    bends = np.nan_to_num(np.abs(np.diff(np.diff(values) / np.diff(places))) / (places[2:] - places[:-2]))
    field, node = np.unravel_index(bends.argmax(), bends.shape)
    return _Spot(float(bends.max()), region, int(field), int(node) + 1)


def why_unresolved_in_time(attempt: Attempt) -> str:
    for unknown, decay in decays(attempt).items():
        return (
            f"{unknown.func} decays to {'zero' if decay.is_zero else 'a steady state'}, by more orders of magnitude"
            f" than the tolerances resolve, and what is left of it then matters. {decay_advice(decay.is_zero)}"
        )
    return "the problem magnifies the errors of the steps"
