"""Find narrow sources and coefficients that fall between the nodes: no estimate from the solution can see those."""

from __future__ import annotations

import functools
import weakref
from collections.abc import Sequence

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from mol_stefan._codegen.frame import Input
from mol_stefan._codegen.kernels import Kernel
from mol_stefan._codegen.model import Model
from mol_stefan._problem.interfaces import is_fixed
from mol_stefan._problem.jets import POSITION, TIME
from mol_stefan._problem.structure import is_rough
from mol_stefan._run.integration import Integration
from mol_stefan._solve.attempt import Attempt
from mol_stefan._space import polynomials

POINTS, TIMES = 2**13, 8  # At which the functions are looked at.
UNSEEN = 3  # A function that varies this many times more between the nodes than at them has a feature there.
FAINT = 0.5  # Of its greatest variation. Less may be the edge of a feature that is entering or leaving.


@functools.lru_cache(maxsize=64)
def source_kernel(model: Model, region: int, fixed: bool) -> Kernel:
    """The functions that a region's equations apply to the coordinate; in its xi, if they are to be front-`fixed`."""
    symbols, equations = model.symbols, [field.equation for field in model.structure.regions[region].fields]
    nodes = set().union(*(equation.atoms(sp.Function, sp.Max, sp.Min) for equation in equations))
    # A branch may hold fields, while the place where it is taken does not depend on them.
    nodes |= {sp.Heaviside(each.lhs - each.rhs) for equation in equations for each in equation.atoms(Relational)}
    explicit = [
        f for f in nodes if f.has(POSITION) and not any(jet.unknown in symbols.home for jet in symbols.within(f))
    ]
    return Kernel([model.frame.fix(f, region) if fixed else f for f in sorted(explicit, key=str)], compiled=False)


def travelling_sources(model: Model, varied: Sequence[sp.Symbol] = ()) -> list[sp.Expr]:
    """Return the functions of position that do not stay put on the nodes, as time passes or a parameter is varied."""
    symbols = model.symbols
    return [
        function
        for region, ends in enumerate(symbols.ends)
        for function in source_kernel(model, region, fixed=False).outputs
        if not is_fixed(symbols, function, *ends) or any(moves_a_corner(model, region, each) for each in varied)
    ]


def moves_a_corner(model: Model, region: int, parameter: sp.Symbol) -> bool:
    """Whether a parameter moves a jump or a kink in a region's equations, relative to the region's ends."""
    symbols, functions = model.symbols, source_kernel(model, region, fixed=False).outputs
    corners = [each for each in functions if is_rough(each, POSITION) and not each.is_Piecewise]
    corners += [relation for each in functions for relation in each.atoms(Relational) if relation.has(POSITION)]
    return bool(corners) and any(each.has(symbols.parameters[parameter]) for each in (*corners, *symbols.ends[region]))


_found: weakref.WeakKeyDictionary[Integration, np.ndarray] = weakref.WeakKeyDictionary()


def find_unsampled_sources(attempt: Attempt) -> np.ndarray:
    """Say for each region whether a function of position varies far more than the inner nodes show."""
    if attempt.run not in _found:
        _found[attempt.run] = np.array([_has_unsampled(attempt, k) for k in range(len(attempt.settings.grids))], bool)
    return _found[attempt.run]


def _has_unsampled(attempt: Attempt, region: int) -> bool:
    model = attempt.discretization.assembly.model
    kernel, slots = source_kernel(model, region, fixed=True), model.frame.slots
    if not kernel.outputs:
        return False
    scalars = [s for s in kernel.inputs if s in slots and slots[s].kind in (Input.SHIFT, Input.SPEED)]
    spreads, xi = [], model.frame.symbol(Input.XI, region)
    samples = list(attempt.samples(TIMES))
    for segment, (t, y, _) in samples[:: -1 - len(samples) // (2 * TIMES)]:
        equations, node_map = segment.equations, segment.equations.maps[region]
        nodes = node_map.geometry(equations.assembly.schemes[region].nodes, t)[0]
        fine = node_map.without_breaks().geometry(polynomials.lobatto(POINTS), t)[0]
        ends = [nodes[-side] for side in (0, 1) if not node_map.infinite[side]]
        places = np.concatenate([nodes[1:-1], fine[(fine > nodes[1]) & (fine < nodes[-2])], ends])
        moving = {symbol: y[equations.assembly.slots(symbol)[0]] for symbol in scalars}
        values = kernel({**equations.fixed, **moving, TIME: t, xi: places}, places.size)
        values[~np.isfinite(values)] = np.nan  # A singularity on the axis is no source.
        spreads.append([_spread(values[:, : nodes.size - 2]), _spread(values)])
    seen, there = np.nan_to_num(spreads).swapaxes(0, 1)
    return bool(((there > UNSEEN * seen) & (there > FAINT * there.max(axis=0))).any())


def _spread(values: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
