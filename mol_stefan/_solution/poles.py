"""Find the time, if there is one, at which an integral over a run diverges."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from mol_stefan._problem import structure_of

from .dependence import read_from_grids
from .integrals.divergence import APPROACH, has_pole
from .resolution import Resolution
from .segments import RunEvaluator

EVEN_TIMES = 4000  # At which a function of time alone is searched for zeros, since the steps take no notice of it.
HALVINGS = 60  # Of a step, to place a zero within it to round-off.
# After a jump the shares are taken at these parts of the time to the next one: from where the layer is thin beside
# its region, to where no grid holds it.
DELAYS = np.logspace(-2, -12, 11)
# A share that keeps this much of its size over a decade is level. That of a flux after a jump keeps 0.32, and that
# of its square all of it, but for the smooth part of the flux.
LEVEL = 0.8
SAME_POWER = 1.3  # Two decades follow one power if the factors by which the share changes agree within this.
UNRESOLVED = 1e-3  # A slope with a greater relative error is that of a jump, and not of a ramp that the grid follows.


def pole_of(run: RunEvaluator, resolution: Resolution, written: sp.Expr, whole: float) -> float | None:
    """Return a time at which an expression grows like 1 / delay or faster. `whole` is its integral by quadrature."""
    quick = run.as_integrated()
    sides = [(0.0, run.start or run.end), (run.end, -run.end)]
    for zero in zeros_of(quick, _divisors(written)):
        sides += [(zero, -zero), (zero, run.end - zero)]
    for time, length in sides:
        if has_pole(quick.in_time(written, time + length * APPROACH), length, whole):
            return time
    return _after_a_jump(quick, resolution, written)


def _divisors(written: sp.Expr) -> set[sp.Expr]:
    """Return the factors that an expression divides by."""
    bases = {power.base for power in written.atoms(sp.Pow) if power.exp.is_negative}
    bases |= {sp.cos(each.args[0]) for each in written.atoms(sp.tan, sp.sec)}
    bases |= {sp.sin(each.args[0]) for each in written.atoms(sp.cot, sp.csc)}
    bases = {base.args[0] if isinstance(base, sp.Abs) else base for base in bases}
    # A double zero changes no sign, but its factor does.
    factors = (sp.Mul.make_args(sp.factor(base)) if base.is_polynomial() else (base,) for base in bases)
    return {factor.as_base_exp()[0] if factor.is_Pow else factor for each in factors for factor in each}


def zeros_of(run: RunEvaluator, functions: Iterable[sp.Expr]) -> list[float]:
    """Return the ascending times at which any of some expressions changes its sign."""
    zeros = []
    for function in functions:
        if function.is_number or run.formula(function).needs_position:
            continue
        times = np.union1d(
            np.linspace(run.start, run.end, 2 if function.atoms(AppliedUndef) else EVEN_TIMES), run.step_ends
        )
        signs = np.sign(run.in_time(function, times))
        steps = np.flatnonzero((signs[:-1] * signs[1:] <= 0) & (signs[:-1] != 0))
        early, late = times[steps], times[steps + 1]
        for _ in range(HALVINGS if steps.size else 0):
            middle = (early + late) / 2
            is_before = np.sign(run.in_time(function, middle)) == signs[steps]
            early, late = np.where(is_before, middle, early), np.where(is_before, late, middle)
        zeros += late.tolist()
    return sorted(zeros)


def _after_a_jump(run: RunEvaluator, resolution: Resolution, written: sp.Expr) -> float | None:
    """A grid caps the slopes in the first instants after a jump, so judge by how they grow until then."""
    structure, translated = structure_of(run.problem), run.formula(written).translated
    if not any(jet.dx or jet.dt for jet in read_from_grids(structure, translated)):
        return None
    if 0 < run.start * 100 < run.end * DELAYS[0] and _stays_level(
        run, written, 0.0, run.start * np.array([100, 10, 1])
    ):
        return 0.0
    derivatives = [structure.symbols.symbol(*jet) for jet in structure.symbols.within(translated) if jet.dx or jet.dt]
    if translated.is_polynomial(*derivatives) and not any(translated.diff(d).has(*derivatives) for d in derivatives):
        return None  # A flux itself has an integral.
    spans = np.concatenate([segment.history.spans for segment in run])
    starts = spans[np.append(True, spans[1:, 0] != spans[:-1, 1]), 0]
    for start, length in zip(starts.tolist(), np.diff(starts, append=run.end), strict=True):
        if _stays_level(run, written, start, length * DELAYS):
            doubt = resolution.worst([written], start + length * DELAYS[-1:])
            if doubt and doubt.error > UNRESOLVED:
                return start
    return None


def _stays_level(run: RunEvaluator, written: sp.Expr, start: float, delays: np.ndarray) -> bool:
    """Whether, among delays that fall by decades, there are two decades of one power that has no integral."""
    shares = np.abs(run.in_time(written, start + delays)) * delays
    factors = shares[1:] / shares[:-1]
    low, high = np.minimum(factors[1:], factors[:-1]), np.maximum(factors[1:], factors[:-1])
    return bool(((low > LEVEL) & (high < SAME_POWER * low)).any())
