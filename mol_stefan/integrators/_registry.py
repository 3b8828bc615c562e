"""Integrators by name. A library is imported when its integrator is asked for."""

from __future__ import annotations

import functools
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple

from mol_stefan._errors import ProblemError
from mol_stefan._run.contract import Integrator
from mol_stefan._support.text import quoted
from mol_stefan._support.units import choose

from ._fixed_step.bdf import BDF, ORDERS
from ._fixed_step.rosenbrock import Rosenbrock
from ._fixed_step.runge_kutta import RungeKutta
from ._fixed_step.semi_implicit import SemiImplicit
from ._fixed_step.tableau import SHIPPED, Tableau


class _Adapter(NamedTuple):
    library: str
    module: str
    factory: str
    arguments: tuple[Any, ...] = ()


_ADAPTIVE = {
    "ida": _Adapter("sksundae", "_ida.integrator", "Ida"),
    "assimulo-ida": _Adapter("assimulo", "_libraries.assimulo_ida", "AssimuloIda"),
    "assimulo-radau5": _Adapter("assimulo", "_libraries.assimulo_radau5", "AssimuloRadau5"),
    "dae-bdf": _Adapter("solve_dae", "_libraries.solve_dae_solvers", "SolveDae"),
    "dae-radau": _Adapter("solve_dae", "_libraries.solve_dae_solvers", "SolveDae", (3,)),
    "scipy-bdf": _Adapter("scipy", "_libraries.scipy_solvers", "SciPy", ("BDF",)),
    "scipy-radau": _Adapter("scipy", "_libraries.scipy_solvers", "SciPy", ("Radau",)),
    "scipy-lsoda": _Adapter("scipy", "_libraries.scipy_solvers", "SciPy", ("LSODA",)),
}
FIXED_STEP: dict[str, Callable[[Any], Integrator]] = {
    **{name: functools.partial(RungeKutta, name) for name in SHIPPED},
    "semi-implicit": SemiImplicit,
    **{f"bdf{order}": functools.partial(BDF, order) for order in ORDERS},
    "rosenbrock": Rosenbrock,
}
_INSTALL = {
    "sksundae": "`pip install scikit-sundae`",
    "assimulo": "`pip install '.[assimulo]'` in mol-stefan's source directory (Linux and Windows, Python up to 3.13),"
    " or `conda install -c conda-forge assimulo`",
}


def available_integrators() -> list[str]:
    """Return the names of the adaptive integrators that this installation can run.

    `solve` also takes ``"dae-radau:5"`` and ``"dae-radau:7"``, for more stages than 3, and the fixed-step methods
    ``"backward-euler"``, ``"sdirk"``, ``"radau-iia"``, ``"semi-implicit"``, ``"bdf1"`` to ``"bdf5"`` and
    ``"rosenbrock"`` with a step, as in ``"sdirk:0.01"``.
    """
    return [name for name, adapter in _ADAPTIVE.items() if _is_installed(adapter.library)]


def is_adaptive(integrator: Integrator) -> bool:
    """Whether an integrator is one of ours that is known to choose its steps by the tolerances."""
    if isinstance(integrator, RungeKutta):
        return integrator.step is None
    return integrator.name.partition(":")[0] in _ADAPTIVE


def read_name(text: str) -> tuple[str, str]:
    """Return the integrator that `text` names, and what follows a colon."""
    written, _, option = text.partition(":")
    return choose(written, [*_ADAPTIVE, *FIXED_STEP], "integrator"), option.strip()


def resolve(integrator: str | Tableau | Integrator) -> Integrator:
    if isinstance(integrator, str):
        return _named(*read_name(integrator))
    if isinstance(integrator, Tableau):
        return RungeKutta(integrator)
    if isinstance(integrator, type):
        raise ProblemError(f"the integrator must be an object, not a class: write {integrator.__name__}(...)")
    if not isinstance(integrator, Integrator):
        raise ProblemError(
            f"the integrator must be a name, or an object with `name` and `integrate(run)`, not {quoted(integrator)}"
        )
    return integrator


def _named(name: str, option: str) -> Integrator:
    if name in FIXED_STEP:
        if not option:
            raise ProblemError(f"{name} takes fixed steps, and needs their length: write, say, {name}:0.01")
        return FIXED_STEP[name](option)
    adapter = _ADAPTIVE[name]
    if option:
        if name != "dae-radau":
            raise ProblemError(f"{name} chooses its own steps, and takes nothing after a colon")
        stages = int(choose(option, ("3", "5", "7"), "number of stages"))
        name, adapter = f"{name}:{stages}", adapter._replace(arguments=(stages,))
    try:
        factory = getattr(import_module(f"{__package__}.{adapter.module}"), adapter.factory)
    except ImportError as error:
        how = _INSTALL.get(adapter.library, f"`pip install {adapter.library}`")
        raise ProblemError(f"{name} is not installed ({error}): install it with {how}") from None
    return factory() if name == "ida" else factory(name, *adapter.arguments)


def _is_installed(library: str) -> bool:
    try:
        return find_spec(library) is not None
    except (ImportError, ValueError):
        return False
