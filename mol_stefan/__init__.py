"""One-dimensional moving-boundary problems, written in SymPy and solved by the method of lines.

The public interface is the ``__all__`` of this package and of `derive`, `integrators`, `models` and `studies`.
"""

from typing import TYPE_CHECKING

from . import _old_names
from ._errors import ProblemError, Reason, ResolutionWarning, SolveError
from ._support.exports import loader_for as _loader_for

if TYPE_CHECKING:
    from . import derive, integrators, models, studies
    from ._loading import load
    from ._problem import Problem, Region, at, tabulated
    from ._run.system import SemiDiscrete, discretize
    from ._solution import Solution
    from ._solve import solve
    from ._space.grids import Chebyshev, Elements, FiniteDifference, FiniteVolume, Nodes, Upwind
    from .integrators import available_integrators

__version__ = "0.2.0"

_old_names.install()

__all__ = [
    "Chebyshev",
    "Elements",
    "FiniteDifference",
    "FiniteVolume",
    "Nodes",
    "Problem",
    "ProblemError",
    "Reason",
    "Region",
    "ResolutionWarning",
    "SemiDiscrete",
    "Solution",
    "SolveError",
    "Upwind",
    "at",
    "available_integrators",
    "derive",
    "discretize",
    "integrators",
    "load",
    "models",
    "solve",
    "studies",
    "tabulated",
]

# Names load on first use, so that `mol-stefan --help` does not wait for SymPy and SciPy.
_HOMES = {
    "._space.grids": ("Chebyshev", "Elements", "FiniteDifference", "FiniteVolume", "Nodes", "Upwind"),
    "._run.system": ("SemiDiscrete", "discretize"),
    "._problem": ("Problem", "Region", "at", "tabulated"),
    "._solution": ("Solution",),
    "._solve": ("solve",),
    "._loading": ("load",),
    ".integrators": ("available_integrators",),
}

__getattr__ = _loader_for(__name__, _HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
