"""Moving-boundary problems whose answers are known without mol-stefan.

`CASES` maps a name to a function that builds a `Case`. The docstring of that function says where the answer comes from.

    case = CASES["cylinder_from_zero"]()
    solution = ms.solve(case.problem, case.until)
    error = case.error(solution)

To add a case, write such a function in the module of its kind, and decorate it with `register`.
"""

# Importing a module registers its cases.
from . import (  # noqa: F401
    alloys,
    applications,
    decay,
    events,
    forcing,
    jumps,
    layers,
    nonlinear,
    printed,
    similarity,
    spheres,
    steady,
    surprises,
    waves,
)
from .helpers import CASES, Case

# Problems that people have asked for help with, kept in the form in which a newcomer would first type them.
ASKED_IN_PUBLIC = (
    "colloid_skin",
    "freeze_drying_named_front",
    "steady_ablation_good_guess",
    "spheroid_surface_value",
)

__all__ = ["ASKED_IN_PUBLIC", "CASES", "Case"]
