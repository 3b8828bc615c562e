"""The problem of a plan. Each law is written without dimensions, and gets the source that the exact solution needs."""

import sympy as sp
from corpus.helpers import t, x

import mol_stefan as ms

from . import exact
from .exact import T, X
from .unknowns import Translator, fields_of, fronts_of

LEFT, RIGHT = -1, 1  # The outward normals.


def problem_of(plan):
    translator = Translator(plan)
    regions = [_region(plan, index, translator) for index in range(len(plan.media))]
    conditions = [_stefan_condition(plan, index, translator) for index in range(len(plan.fronts))]
    return ms.Problem(t, regions, conditions, _first_values(plan, translator), t0=float(plan.units.first_time))


def _region(plan, index, translator):
    exact_ends = exact.ends(plan)
    ends = [plan.units.position(end) for end in exact_ends]
    ends[1 : 1 + len(plan.fronts)] = [front.physical for front in fronts_of(plan)]
    equations = [translator.equation(balance) for balance in _balances(plan, index)]
    left = _conditions(plan, index, LEFT, exact_ends[index], translator)
    right = _conditions(plan, index, RIGHT, exact_ends[index + 1], translator)
    return ms.Region(x, ends[index], ends[index + 1], equations, left, right)


def _conduction(plan, index):
    """The conductivity times the gradient of temperature."""
    medium, u = plan.media[index], fields_of(plan, index)[0].scaled
    return medium.diffusivity * sp.exp(medium.nonlinearity * (u + index)) * u.diff(X)


def _balances(plan, index):
    """The terms of each field's equation, without the source."""

    def divergence(flux):
        return flux.diff(X) + (plan.dimension - 1) * flux / X

    medium, fields = plan.media[index], [field.scaled for field in fields_of(plan, index)]
    u, storage = fields[0], 0 if medium.is_steady else 1
    velocity = medium.flow * (X if index == 0 and plan.left == "axis" else 1)
    heat = storage * u.diff(T) + velocity * u.diff(X) - divergence(_conduction(plan, index))
    heat += medium.reaction * (u + index) ** 3
    if not medium.solute:
        return [heat]
    c = fields[1]
    return [heat - c / 4, c.diff(T) - divergence(medium.solute.diffusivity * c.diff(X)) + c + (u + index) / 2]


def _conditions(plan, index, side, position, translator):
    """The conditions at one end of a region, whose exact place is `position`."""
    fields = fields_of(plan, index)
    if position == sp.oo:
        far_values = (-index, 0)
        return [sp.Eq(f.physical, f.origin + f.unit * far) for f, far in zip(fields, far_values, strict=False)]
    if (index, side, plan.left) == (0, LEFT, "axis"):
        return [sp.Eq(field.physical.diff(x), 0) for field in fields]
    u, front = fields[0].scaled, index - (side == LEFT)
    if 0 <= front < len(plan.fronts):
        laws = [_interface_temperature(plan, front, u)]
    else:
        laws = [_wall(plan.left if side == LEFT else plan.right, u, side)]
    if solute := plan.media[index].solute:
        laws.append(_wall(solute.left if side == LEFT else solute.right, fields[1].scaled, side))
    return [translator.equation(law, position) for law in laws]


def _wall(kind, field, side):
    """Every temperature is above -4, which stands for absolute zero."""
    outward = side * field.diff(X)
    laws = {
        "value": field,
        "flux": outward,
        "robin": outward + 2 * field,
        "radiation": outward + (field + 4) ** 4 / 200,
    }
    return laws[kind]


def _interface_temperature(plan, index, u):
    front, s = plan.fronts[index], fronts_of(plan)[index].scaled
    return u - front.kinetics * s.diff(T) + front.capillarity / s


def _stefan_condition(plan, index, translator):
    front = fronts_of(plan)[index]
    latent = plan.fronts[index].latent_heat * front.scaled.diff(T)
    fluxes = [_conduction(plan, index)] + ([-_conduction(plan, index + 1)] if index + 1 < len(plan.media) else [])
    balance = translator.physical(latent) + sum(ms.at(translator.physical(flux), front.physical) for flux in fluxes)
    return sp.Eq(balance, translator.source(latent + sum(fluxes), front.truth), evaluate=False)


def _first_values(plan, translator):
    """A newborn layer has none, and nor has a steady temperature."""
    unknowns = fronts_of(plan)
    for index, medium in enumerate(plan.media):
        if index or not plan.is_newborn:
            unknowns += fields_of(plan, index)[1 if medium.is_steady else 0 :]
    return {each.physical: each.origin + each.unit * translator.physical(each.truth.subs(T, 0)) for each in unknowns}
