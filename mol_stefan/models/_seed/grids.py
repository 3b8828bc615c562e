"""The plan of error control for the seed crystal, in which only the front counts.

By default `solve` wants the fields right to 1e-6 too, which their jump or kink puts out of reach.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from mol_stefan._errors import Reason, SolveError
from mol_stefan._solve.accuracy.ladders import Fixed
from mol_stefan._solve.accuracy.plans import LIMIT, Plan, rtol_for
from mol_stefan._solve.request import Request
from mol_stefan._space.grids import Chebyshev, Grid, Upwind
from mol_stefan.models.symbols import s

WAVE_AIM, LAYER_AIM, WARN_ABOVE, FAIL_ABOVE = 1e-3, 1e-4, 3e-3, 1e-2
SMALL_LATENT_HEAT = 0.15  # Below this, the ripples that third order sends ahead of the jump would move the front.
NODES_ACROSS_STEP = 1.5  # The least with which a grid sees the wall's step at all.
SHORT_MEMORY = 0.01  # With a smaller gamma, the wall's step has died away before it reaches the front.


def plan(request: Request, beta: float, gamma: float, eta2: float) -> Plan:
    grids = _for_layer(beta, gamma, eta2) if eta2 else _for_waves(beta)
    aim = request.accuracy or (LAYER_AIM if eta2 else WAVE_AIM)
    ladder = Fixed([(grid,) for grid in grids], aim, request.rtol or rtol_for(aim))
    warn_above, limit = (LIMIT * aim,) * 2 if request.accuracy else (WARN_ABOVE, FAIL_ABOVE)
    caveat = "the solution is barely resolved: its front is right only to about {error:.1e} of its travel"
    return Plan([ladder], warn_above, limit, caveat, watched={s: functools.partial(_travel, beta)})


def _for_waves(beta: float) -> list[Grid]:
    if beta < SMALL_LATENT_HEAT:
        return [Upwind(n) for n in (800, 1600, 3200, 6400)]
    return [Upwind(n, order=3) for n in (100, 200, 400, 800)]


def _for_layer(beta: float, gamma: float, eta2: float) -> list[Grid]:
    """The layer at the front is about eta2 s_t wide, and s_t is about 1 / (1 + beta)."""
    # For eta2 > gamma, m_x and eta2 T_xx all but cancel, and on clustered nodes what is left of them is unstable.
    cluster = min(1 + 0.1 * (1 + beta) / eta2 * max(1 - eta2 / gamma, 0), 1e8)
    step_width = math.sqrt(eta2 / math.sqrt(gamma)) if gamma > SHORT_MEMORY else 1.0
    sizes = [n for n in (32, 48, 72, 108, 160, 240) if n * step_width > NODES_ACROSS_STEP]
    if len(sizes) < 2:
        raise SolveError(
            f"the solution would be unresolved: at eta2 = {eta2:g} the heat wave is too steep for the finest grid. Use"
            " eta2 = 0, which is its limit",
            reason=Reason.UNRESOLVED,
        )
    return [Chebyshev(n, cluster=(1, cluster)) for n in sizes[:5]]


def _travel(beta: float, fronts: np.ndarray) -> np.ndarray:
    """What the front's error is judged by: its travel so far, so that a long run does not excuse an early error.

    While it has hardly moved, that is replaced by what it would cover in a unit of time.
    """
    return np.maximum(fronts - 1, np.clip(fronts.max() - 1, 1 / (1 + beta), 1))
