"""A problem with implicit fronts as a DAE of index 2, started from its form of index 1."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mol_stefan._codegen.frame import FIRST_LAG, Input
from mol_stefan._codegen.model import model_of
from mol_stefan._dae.assembly import assembly_of
from mol_stefan._dae.native_equations import equations_of
from mol_stefan._dae.native_states import solver_of
from mol_stefan._errors import ProblemError
from mol_stefan._problem import structure_of

from .prepare import Discretization

# The start is moved onto the conditions by an implicit step, which is this part of the time scale long.
PROJECTION = 1e-3
CORRECTIONS = 3  # The start is close already, and at index 2 round-off in the speed defeats a test of convergence.


def unreduced(reduced: Discretization) -> Discretization:
    """Return the same problem on the same nodes, with each implicit front's own condition in place of its law."""
    old, start, scales = reduced.assembly, reduced.start, reduced.scales
    if not reduced.structure.content.implicit_fronts:
        raise ProblemError("index=2 is for a front that has no law for its speed, and this problem has none")
    model = model_of(structure_of(reduced.problem, reduce=False), old.model.compiled)
    assembly, frame, known = assembly_of(model, reduced.grids, old.outflows), model.frame, reduced.equations.fixed

    fixed = {symbol: known[symbol] for symbol in model.symbols.parameters.values()} | {FIRST_LAG: 0.0}
    for symbol, slot in frame.slots.items():
        if slot.kind in (Input.REFERENCE, Input.MIX):
            fixed[symbol] = known[old.model.frame.symbol(*slot)]
    fixed.update(zip(frame.increments.constants, model.constants.at(fixed), strict=True))
    equations = equations_of(assembly, reduced.equations.maps, fixed)

    source = np.empty(assembly.size, int)
    source[list(assembly.index.values())] = [old.index[jet] for jet in assembly.index]
    for field, nodes in assembly.nodes.items():
        source[nodes] = old.nodes[field]
    groups = [old.groups.index(jet) for jet in assembly.groups]
    scales = replace(scales, change=scales.change[groups], noise=scales.noise[groups], first=scales.first[groups])
    equations.weights[:] = reduced.equations.weights[source]

    y, yp = start.y[source], start.yp[source]
    step = start.t if start.is_singular else PROJECTION * scales.time
    solver = solver_of(equations, start.t, 1.0, ~assembly.algebraic / step, scales.noise)
    for _ in range(CORRECTIONS):
        y, yp = solver.moved((y, yp), solver.linearize((y, yp)).step(solver.residual((y, yp))))
    start = start._replace(y=y, yp=yp, exponents=start.exponents[groups])
    return replace(reduced, equations=equations, start=start, data=reduced.data[source], scales=scales)
