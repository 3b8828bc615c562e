"""The solution of a plan, in the dimensionless position X and time T.

Region k lies near k < X - wall < k + 1, and its temperature falls from about 1 - k to -k.
"""

import math

import sympy as sp

X, T = sp.symbols("X T")


def ends(plan):
    """The ends of all the regions, from left to right."""
    wall = sp.Integer(plan.dimension > 1 and plan.left != "axis")
    paths = [wall + _path(front, place) for place, front in enumerate(plan.fronts, start=1)]
    if plan.right == "front":
        return [wall, *paths]
    return [wall, *paths, sp.oo if plan.right == "half-line" else wall + len(plan.media)]


def _path(front, place):
    if front.motion == "born":
        return front.travel * T**front.power * (1 + front.rate * T)
    shapes = {"drifts": T, "swings": sp.sin(front.rate * T), "settles": 1 - sp.exp(-front.rate * T)}
    return place + front.travel * shapes[front.motion]


def temperature(plan, index):
    medium, (left, right) = plan.media[index], ends(plan)[index : index + 2]
    if index == 0 and plan.is_newborn:
        return _newborn_temperature(plan.fronts[0], medium.diffusivity, X - left, right - left)
    if right == sp.oo:
        return -index + sp.exp(-(X - left) / (1 + medium.bulge + T / 2))
    across = (X - left) / (right - left)
    fall = _fall(medium, across**2 if index == 0 and plan.left == "axis" else across)
    swing = 1 + sp.sin(plan.frequency * T) / 4
    if index == 0:
        return swing * (1 - fall)
    return 1 - index - (fall if index < len(plan.fronts) else swing * fall)


def _fall(medium, across):
    """A function that rises steadily from 0 to 1 across a region. A steep layer takes half of that rise, and moves."""
    gentle = across + medium.bulge * sp.sin(sp.pi * across) / 2  # No polynomial, which a grid could hold exactly.
    if not medium.steep_width:
        return gentle
    return gentle / 2 + (1 + sp.tanh((across - 0.3 - 0.4 * T) / medium.steep_width)) / 4


def _newborn_temperature(front, diffusivity, depth, width):
    """Neumann's profile, with the height at which its flux alone drives the front at first.

    So the manufactured sources are small beside the terms that fix how the layer is born, and it can be born one way.
    """
    reach = 2 * sp.sqrt(diffusivity * T)
    sensible = math.exp(front.travel**2 / (4 * diffusivity)) if 2 * front.power == 1 else 1
    height = front.latent_heat * front.travel * front.power * math.sqrt(math.pi / diffusivity) * sensible
    return height * T ** (front.power - sp.S.Half) * (sp.erf(width / reach) - sp.erf(depth / reach))


def concentration(plan, index):
    solute, (left, right) = plan.media[index].solute, ends(plan)[index : index + 2]
    if right == sp.oo:
        return sp.exp(-solute.wavenumber * (X - left) / 2) * (2 + sp.sin(solute.frequency * T)) / 3
    if index == 0 and plan.left == "axis":
        return sp.cos(solute.wavenumber * X) * sp.cos(solute.frequency * T) / 2
    return sp.sin(solute.wavenumber * X - solute.frequency * T) / 2
