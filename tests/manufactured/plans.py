"""The random choices behind a problem, as plain values. All but `Units` are dimensionless, with time from 0 to 1.

Only well-posed problems can be drawn. Diffusivities are positive, reactions and walls damp, and fronts never meet.
The temperature falls from left to right, so no front advances into a supercooled liquid.
"""

import random
from typing import NamedTuple

from sympy import Rational

GEOMETRIES = ("plane", "cylinder", "sphere")
WALLS = ("value", "flux", "robin", "radiation")


class Units(NamedTuple):
    """The size and the origin of position, time and temperature."""

    metres: Rational = Rational(1)
    seconds: Rational = Rational(1)
    kelvins: Rational = Rational(1)
    first_position: Rational = Rational(0)
    first_time: Rational = Rational(0)
    melting_point: Rational = Rational(0)

    def position(self, scaled):
        return self.first_position + self.metres * scaled

    def time(self, scaled):
        return self.first_time + self.seconds * scaled


class Front(NamedTuple):
    """A front that "drifts", "swings" or "settles" about its place, or is "born" at the wall as a `power` of time."""

    motion: str
    travel: float
    rate: float
    latent_heat: float
    power: Rational | None = None
    kinetics: float = 0
    capillarity: float = 0


class Solute(NamedTuple):
    """A second field in a region, which exchanges sources with the temperature."""

    diffusivity: float
    wavenumber: float
    frequency: float
    left: str
    right: str


class Medium(NamedTuple):
    """What fills a region. A term with a coefficient of zero is absent, and so is a steep layer with no width."""

    diffusivity: float
    bulge: float
    nonlinearity: float = 0
    flow: float = 0
    reaction: float = 0
    steep_width: float = 0
    is_steady: bool = False
    solute: Solute | None = None


class Plan(NamedTuple):
    """`left` is "axis" or one of `WALLS`. `right` is "front", "half-line" or one of `WALLS`."""

    dimension: int
    left: str
    right: str
    media: tuple[Medium, ...]
    fronts: tuple[Front, ...]
    frequency: float  # Of the temperatures at the walls.
    units: Units

    @property
    def is_newborn(self):
        return bool(self.fronts) and self.fronts[0].motion == "born"

    @property
    def features(self):
        """Words for what the problem holds, to tell what the problems that fail have in common."""
        media, fronts, units = self.media, self.fronts, self.units
        optional = {
            "newborn": self.is_newborn,
            "kinetics": any(front.kinetics for front in fronts),
            "capillarity": any(front.capillarity for front in fronts),
            "nonlinear": any(medium.nonlinearity for medium in media),
            "advection": any(medium.flow for medium in media),
            "reaction": any(medium.reaction for medium in media),
            "steep": any(medium.steep_width for medium in media),
            "steady": any(medium.is_steady for medium in media),
            "coupled": any(medium.solute for medium in media),
            "SI": units.melting_point != 0,
            "x-offset": units.first_position != 0,
            "t-offset": units.first_time != 0,
        }
        always = [GEOMETRIES[self.dimension - 1], f"regions={len(media)}", f"left={self.left}", f"right={self.right}"]
        return always + [word for word, holds in optional.items() if holds]


class Dice:
    """Draws that rest on `random()` alone, the one method whose sequence Python keeps between its versions."""

    def __init__(self, seed):
        self._next = random.Random(seed).random

    def chance(self, probability):
        return self._next() < probability

    def one_of(self, *options):
        return options[int(self._next() * len(options))]

    def between(self, low, high):
        return round(low + (high - low) * self._next(), 3)

    def sometimes(self, probability, low, high):
        return self.between(low, high) if self.chance(probability) else 0

    def decades(self, low, high):
        return round(10 ** self.between(low, high), 3)


def draw(seed):
    dice = Dice(seed)
    dimension, count = dice.one_of(1, 1, 2, 3), dice.one_of(1, 1, 2, 2, 3)
    right = "front" if count == 1 else dice.one_of("front", "half-line", dice.one_of(*WALLS))
    is_newborn = dice.chance(0.35)
    left = "axis" if dimension > 1 and not is_newborn and dice.chance(0.6) else dice.one_of(*WALLS)
    fronts = [_born_front(dice) if is_newborn else _front(dice, dimension)]
    fronts += [_front(dice, dimension) for _ in range(count - 1 if right == "front" else count - 2)]
    media = [_newborn_medium(dice, fronts[0]) if is_newborn else _medium(dice, is_bounded=True)]
    media += [_medium(dice, is_bounded=index < count - 1 or right != "half-line") for index in range(1, count)]
    return Plan(dimension, left, right, tuple(media), tuple(fronts), dice.between(1, 8), _units(dice, dimension))


def _born_front(dice):
    power = Rational(dice.one_of("1/2", "1/2", "1/2", "3/4", "1", "1", "3/2"))
    return Front("born", dice.between(0.3, 0.5), dice.between(-0.25, 0.25), dice.between(1, 5), power)


def _front(dice, dimension):
    return Front(
        motion=dice.one_of("drifts", "swings", "settles"),
        travel=dice.one_of(-1, 1) * dice.between(0.1, 0.3),
        rate=dice.between(2, 10),
        latent_heat=dice.between(0.5, 5),
        kinetics=dice.sometimes(0.25, 0.02, 0.2),
        capillarity=dice.sometimes(0.4 if dimension > 1 else 0, 0.02, 0.1),
    )


def _newborn_medium(dice, front):
    """A layer that grows as the root of time is born with a finite range of temperature, so its law must be linear."""
    nonlinearity = dice.sometimes(0.4 if 2 * front.power > 1 else 0, 0.2, 0.6)
    return Medium(dice.between(0.5, 3), 0, nonlinearity, dice.sometimes(0.3, -2, 2), dice.sometimes(0.3, 0.5, 3))


def _medium(dice, is_bounded):
    diffusivity = dice.decades(-0.8, 0.8)
    return Medium(
        diffusivity,
        bulge=dice.between(-0.4, 0.4),
        nonlinearity=dice.sometimes(0.35, -0.6, 0.6),
        flow=round(diffusivity * dice.sometimes(0.3, -3, 3), 3),
        reaction=dice.sometimes(0.3, 0.5, 3),
        steep_width=dice.sometimes(0.25 if is_bounded else 0, 0.01, 0.06),
        is_steady=is_bounded and dice.chance(0.1),
        solute=_solute(dice) if dice.chance(0.25) else None,
    )


def _solute(dice):
    left, right = dice.one_of(*WALLS[:3]), dice.one_of(*WALLS[:3])
    return Solute(dice.decades(-1.3, 0.5), dice.between(1, 4), dice.between(1, 6), left, right)


def _units(dice, dimension):
    units = Units()
    if dice.chance(0.35):
        metres, seconds, kelvins = (Rational(10) ** dice.one_of(*range(*span)) for span in ((-8, 4), (-9, 10), (-1, 3)))
        units = Units(metres, seconds, kelvins, melting_point=Rational(dice.one_of(273, 933, 1811)))
    if dimension == 1 and dice.chance(0.25):
        units = units._replace(first_position=units.metres * dice.one_of(-5, 40))
    if dice.chance(0.2):
        units = units._replace(first_time=units.seconds * dice.one_of(-3, 2, 50))
    return units
