"""Check along a run what rewriting took for granted, such as that the limit of an integral lies in its region."""

from __future__ import annotations

import functools

import numpy as np

from mol_stefan._codegen.kernels import Kernel
from mol_stefan._codegen.model import Model
from mol_stefan._errors import ProblemError
from mol_stefan._problem.jets import POSITION, TIME
from mol_stefan._solve.attempt import Attempt

SLACK = 1e-6  # Of a quantity's greatest size: it may be this far below zero by the error of the run.


@functools.lru_cache(maxsize=64)
def _varying(model: Model) -> tuple[list[str], Kernel]:
    """Return the complaints and values of the requirements that depend on time or on scalars, and not on position."""
    symbols, complaints, values = model.symbols, [], []
    for written, complaint in model.structure.content.requirements:
        value = symbols.translate(written)
        jets = symbols.within(value)
        if (jets or value.has(TIME)) and not (value.has(POSITION) or any(jet.unknown in symbols.home for jet in jets)):
            complaints.append(complaint)
            values.append(model.frame.fix(value))
    return complaints, Kernel(values, model.compiled)


def check_requirements(attempt: Attempt) -> None:
    """Raise `ProblemError` for one that the solution does not meet."""
    equations = attempt.discretization.equations
    if not attempt.discretization.structure.content.requirements:
        return
    complaints, kernel = _varying(equations.assembly.model)
    samples = list(attempt.samples()) if complaints else []
    table = np.array([segment.equations.probe(kernel)(*state).copy() for segment, state in samples])
    for complaint, values in zip(complaints, table.T, strict=True):
        if (is_broken := values < -SLACK * np.abs(values).max()).any():
            raise ProblemError(
                f"by t = {attempt.request.problem.t0 + samples[int(is_broken.argmax())][1][0]:.3g}, {complaint}"
            )
