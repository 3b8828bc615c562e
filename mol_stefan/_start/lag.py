"""An implicit front that has to leap at the start, as that of an American option does at expiry.

It then lies so far out in the tail of a thin layer that no grid can place it. So it is let trail its condition by a
short time, the lag, which soon fades. The fields hardly remember that: their error goes as the lag to the power 3/2.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from mol_stefan._codegen.kernels import Kernel
from mol_stefan._codegen.model import Model
from mol_stefan._errors import ProblemError
from mol_stefan._problem.jets import POSITION, TIME, Jet
from mol_stefan._problem.structure import is_rough
from mol_stefan._space.maps import FAR

from .origin import Origin
from .placement import Placement

LAG_PER_TOLERANCE, LONGEST_LAG = 10, 1e-3  # See `lag_fraction`.
RIPPLE_LIFETIME = 30  # In times of diffusion across the spacing of the nodes at the front.
CATCHING_UP = 1e-2  # A front catches up unaided with data whose slope and curvature are off by less than this part.
MET = 1e-9  # Of the size of a condition's terms.


class _Contact(NamedTuple):
    """The `slopes` in a front's condition, and a kernel of that, the data's curvature and the one that is needed."""

    slopes: list[Jet]
    kernel: Kernel


def lag_fraction(rtol: float) -> float:
    """Return the first lag as a part of the time scale, such that its error is in proportion to the tolerance."""
    return min(LAG_PER_TOLERANCE * rtol ** (2 / 3), LONGEST_LAG)


def first_lag(origin: Origin, places: Sequence[Placement], fraction: float, time_scale: float) -> float:
    """Return the lag at the start, which is zero if the data suit the problem.

    Data that break a condition far from a front leave ripples on a fixed grid, which upset the front too. So the lag
    also has to outlast those.
    """
    if not origin.model.structure.content.obstacles:
        return 0.0
    if not leaping_ends(origin) and (all(place.resolves_data for place in places) or _are_conditions_met(origin)):
        return 0.0
    ends = (jet for contact in _contacts(origin.model) for jet in contact.slopes)
    crossing = max(places[origin.model.symbols.home[j.unknown]].cell_time(j.side or 0, time_scale) for j in ends)
    return min(max(fraction * time_scale, RIPPLE_LIFETIME * crossing), LONGEST_LAG * time_scale)


def leaping_ends(origin: Origin) -> set[tuple[int, int]]:
    """Return the region and side of each front whose data are rough, missing, or wrong in slope or curvature."""
    symbols, ends = origin.model.symbols, set[tuple[int, int]]()
    for slopes, kernel in _contacts(origin.model):
        jets = [*slopes, *(jet._replace(dx=2) for jet in slopes)]
        data = {symbols.symbol(*jet): _from_data(origin, jet) for jet in jets}
        at_rest = {**origin.values, **dict.fromkeys(data, 0.0), TIME: origin.just_after}
        miss, found, needed = kernel.at(at_rest | data)
        if miss == 0 and found * needed < 0:
            raise ProblemError(
                f"{slopes[0].unknown} leaves its front curved one way, and the source in its equation curves it the"
                " other way, so no such front can move on: check the signs"
            )
        a, b = origin.ends[symbols.home[slopes[0].unknown]]
        # A typical slope: what the curvature builds up across the region, or else what the condition asks for.
        slope = needed * (b - a) if b - a < math.inf else kernel.at(at_rest)[0]
        if not (abs(found - needed) <= CATCHING_UP * abs(needed) and abs(miss) <= CATCHING_UP * abs(slope)):
            ends |= {(symbols.home[jet.unknown], jet.side or 0) for jet in slopes}
    return ends


@functools.lru_cache(maxsize=64)
def _contacts(model: Model) -> list[_Contact]:
    symbols, contacts = model.symbols, []
    for obstacle in model.structure.content.obstacles:
        front, condition, needed = map(symbols.translate, obstacle)
        slopes = [jet for jet in symbols.within(condition) if jet.dx]
        found = condition.diff(front)
        for jet in slopes:
            end, curvature = symbols.ends[symbols.home[jet.unknown]][jet.side or 0], symbols.symbol(*jet._replace(dx=2))
            found += condition.diff(symbols.symbol(*jet)) * end.diff(front) * curvature
        contacts.append(_Contact(slopes, Kernel([condition, found, needed], compiled=False)))
    return contacts


def _are_conditions_met(origin: Origin) -> bool:
    """Whether the data meet each boundary condition that holds nothing but their values and slopes."""
    symbols = origin.model.symbols
    for jets, kernel in _boundary_terms(origin.model):
        data = {symbols.symbol(*jet): _from_data(origin, jet) for jet in jets}
        terms = kernel.at({**origin.values, **data, TIME: origin.just_after})
        if not abs(sum(terms)) <= MET * sum(map(abs, terms)):
            return False
    return True


@functools.lru_cache(maxsize=64)
def _boundary_terms(model: Model) -> list[tuple[list[Jet], Kernel]]:
    symbols, found = model.symbols, []
    for target, row in model.structure.couplings.rows.items():
        jets = [jet for jet in symbols.within(row) if jet.side is not None]
        if target.side is not None and all(symbols.symbol(jet.unknown) in model.structure.given for jet in jets):
            found.append((jets, Kernel(sp.Add.make_args(row), compiled=False)))
    return found


def _from_data(origin: Origin, end: Jet) -> float:
    """Return a derivative of a field's data at an end, or NaN if there are no smooth data."""
    symbols = origin.model.symbols
    region, data = symbols.home[end.unknown], origin.initial.get(symbols.symbol(end.unknown))
    if data is None or end.dt or origin.thin[region] or is_rough(data, POSITION):
        return math.nan
    position = min(max(origin.ends[region][end.side or 0], -FAR), FAR)
    return _derivative(data, end.dx).at({**origin.values, POSITION: position})[0]


@functools.lru_cache(maxsize=64)
def _derivative(data: sp.Expr, order: int) -> Kernel:
    return Kernel([data.diff(POSITION, order)], compiled=False)
