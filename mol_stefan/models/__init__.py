"""Ready-made models. Each builds an ordinary `Problem` from the derivations of `mol_stefan.derive`."""

from typing import TYPE_CHECKING

from mol_stefan._support.exports import loader_for as _loader_for

if TYPE_CHECKING:
    from . import symbols
    from ._bar.model import Bar
    from ._bar.solidification import Solidification
    from ._body.history import BodyHistory
    from ._body.model import Body
    from ._body.wall import Wall
    from ._materials.catalogue import Material, material
    from ._particle.assumptions import Assumptions
    from ._particle.freezing import Freezing
    from ._particle.melting import Melting
    from ._particle.model import Particle
    from ._seed.model import SeedCrystal
    from ._shared.checks import RangeWarning

__all__ = [
    "Assumptions",
    "Bar",
    "Body",
    "BodyHistory",
    "Freezing",
    "Material",
    "Melting",
    "Particle",
    "RangeWarning",
    "SeedCrystal",
    "Solidification",
    "Wall",
    "material",
    "symbols",
]

# A job needs one model, and need not wait for the others.
_HOMES = {
    "._bar.model": ("Bar",),
    "._bar.solidification": ("Solidification",),
    "._body.history": ("BodyHistory",),
    "._body.model": ("Body",),
    "._body.wall": ("Wall",),
    "._materials.catalogue": ("Material", "material"),
    "._particle.assumptions": ("Assumptions",),
    "._particle.freezing": ("Freezing",),
    "._particle.melting": ("Melting",),
    "._particle.model": ("Particle",),
    "._seed.model": ("SeedCrystal",),
    "._shared.checks": ("RangeWarning",),
}
__getattr__ = _loader_for(__name__, _HOMES)


def __dir__() -> list[str]:
    return list(__all__)
