"""Check the conditions that were left out because their field's own equation holds at that end."""

from __future__ import annotations

import functools

import numpy as np

from mol_stefan._codegen.kernels import Kernel
from mol_stefan._codegen.model import Model
from mol_stefan._errors import ProblemError
from mol_stefan._problem.jets import SIDES
from mol_stefan._solve.attempt import Attempt

# A condition is met if it is off by less than this part of its field's size, as for constants given to five digits,
# or by less than this many times rtol.
MISMATCH, MISMATCH_IN_RTOLS = 1e-4, 1000


@functools.lru_cache(maxsize=64)
def _kernel(model: Model) -> Kernel:
    """How far each field is from the value that its redundant condition gives."""
    gaps = [
        each.residual / each.residual.diff(model.symbols.symbol(each.field, side=each.side))
        for each in model.structure.redundant
    ]
    return Kernel([model.frame.fix(gap) for gap in gaps], model.compiled)


def check_redundant_conditions(attempt: Attempt) -> None:
    """Raise `ProblemError` for one that the solution does not meet."""
    equations, structure = attempt.discretization.equations, attempt.discretization.structure
    if not structure.redundant:
        return
    kernel, allowed = _kernel(equations.assembly.model), attempt.settings.rtol * MISMATCH_IN_RTOLS
    samples = list(attempt.samples())
    table = np.array([segment.equations.probe(kernel)(*state).copy() for segment, state in samples])
    for each, gaps in zip(structure.redundant, np.abs(table.T), strict=True):
        is_off = gaps > max(MISMATCH, allowed) * np.abs(attempt.traced(each.field)).max()
        if is_off.any():
            region, side = attempt.request.problem.regions[each.region], SIDES[each.side]
            condition = (region.left, region.right)[each.side][each.place]
            raise ProblemError(
                f"the condition {condition.lhs} = {condition.rhs} cannot be imposed: the characteristic of"
                f" {each.field.func} moves with the {side} end of {structure.regions[each.region].label}, so the"
                f" equation itself fixes the value there, and by"
                f" t = {attempt.request.problem.t0 + samples[int(is_off.argmax())][1][0]:.6g} it differs by"
                f" {gaps[is_off][0]:.2g}. Remove the condition from {side}="
            )
