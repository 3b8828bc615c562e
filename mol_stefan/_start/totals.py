"""Make the first state on a conserving grid hold as much as the data do.

Point values place a step only to within a cell, and can miss a narrow peak. The run would keep that error for ever.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
import sympy as sp

from mol_stefan._codegen.kernels import Kernel
from mol_stefan._codegen.model import Model
from mol_stefan._problem.closure import Field
from mol_stefan._problem.interfaces import balance_across
from mol_stefan._problem.jets import POSITION, TIME
from mol_stefan._space.features import Rows, Survey
from mol_stefan._space.maps import NodeMap
from mol_stefan._space.polynomials import composite_gauss
from mol_stefan._space.schemes import Scheme

from .origin import Origin

# Newton's method takes each node from its density back to its value. It starts from the data, which are near.
MOST_ITERATIONS = 30
CONVERGED = 1e-14  # Of the greatest density, or of the data's total.
# A cell is halved if a rule of this many points changes with that. The limits stop the chase of noise in the data.
TRIAL_POINTS, MOST_HALVINGS, MOST_CUTS = 16, 30, 500


def with_exact_totals(
    origin: Origin,
    region: int,
    scheme: Scheme,
    node_map: NodeMap,
    t: float,
    frame: tuple[float, float],
    values: np.ndarray,
) -> np.ndarray:
    """Adjust the data's `values` at the nodes, as those lie at time `t`. `frame` is (a, b) in x = a + b xi."""
    if not scheme.conserves:
        return values

    def sample(eta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The position, the data and dx / d eta."""
        xi, slope, *_ = node_map.geometry(eta, t)
        x = frame[0] + frame[1] * xi
        return x, origin.profile(region, x), frame[1] / slope

    def data_of(row: int, eta: np.ndarray) -> np.ndarray:
        return sample(eta)[1][[row]]

    model, result = origin.model, values.copy()
    for row, field in enumerate(model.structure.regions[region].fields):
        formula = origin.initial.get(model.symbols.symbol(field.unknown), sp.S.Zero)
        if not (field.evolves and origin.has_data(field) and formula.has(POSITION)):
            continue
        cuts = _cuts(functools.partial(data_of, row))
        # If no value gives a node the density that it should have, the total of the field itself is the next best.
        for kernel in _kernels(model, field):
            found = _matched(functools.partial(_evaluated, kernel, origin, field), scheme, sample, row, cuts, node_map)
            if found is not None:
                result[row] = found
                break
    return result


def _cuts(data: Rows) -> np.ndarray:
    """Divide 0 <= eta <= 1 at the jumps and kinks of one function, then until Gauss's rule is exact on each cell."""
    survey = Survey(data)
    cuts = survey.breaks(survey.corners())
    for _ in range(MOST_HALVINGS):
        middles = (cuts[1:] + cuts[:-1]) / 2
        sums = []
        for edges in (cuts, np.sort(np.append(cuts, middles))):
            eta, weights = composite_gauss(edges, TRIAL_POINTS)
            sums.append((weights * data(eta)[0]).reshape(middles.size, -1))
        is_coarse = np.abs(sums[0].sum(axis=1) - sums[1].sum(axis=1)) > CONVERGED * np.abs(sums[1]).sum()
        if not is_coarse.any() or cuts.size > MOST_CUTS:
            break
        cuts = np.union1d(cuts, middles[is_coarse])
    return cuts


def _matched(
    law: Callable[[np.ndarray, np.ndarray], np.ndarray],
    scheme: Scheme,
    sample: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]],
    row: int,
    cuts: np.ndarray,
    node_map: NodeMap,
) -> np.ndarray | None:
    """Return nodal values with the data's total of a density. `law` gives that, its slope and the area."""

    def profile(eta: np.ndarray) -> np.ndarray:
        x, data, spacing = sample(eta)
        density, _, area = law(x, data[row])
        return np.array([density, area * spacing])

    x, data, _ = sample(scheme.nodes)
    values = data[row]
    first = law(x, values)[0]
    wanted = scheme.with_totals(first, profile, cuts, node_map.infinite)
    is_known = np.isfinite(first)  # The data may have no value at an end, as sin(r) / r has none at the centre.
    allowed = CONVERGED * np.abs(first[is_known]).max(initial=0)
    for _ in range(MOST_ITERATIONS):
        density, capacity, _ = law(x, values)
        is_off = is_known & ~(np.abs(wanted - density) <= allowed)
        if not is_off.any():
            return values
        values = np.where(is_off, values + (wanted - density) / capacity, values)
    return None


def _evaluated(kernel: Kernel, origin: Origin, field: Field, x: np.ndarray, values: np.ndarray) -> np.ndarray:
    own = origin.model.symbols.symbol(field.unknown)
    return kernel({**origin.values, TIME: origin.just_after, POSITION: x, own: values}, x.size)


@functools.lru_cache(maxsize=64)
def _kernels(model: Model, field: Field) -> list[Kernel]:
    """For the conserved density if that holds no other field, and for the field itself: it, its slope and the area."""
    symbols, balance = model.symbols, balance_across(model.symbols, field)
    own = symbols.symbol(field.unknown)
    jets = symbols.within(balance.density)
    inside = [jet.unknown for jet in jets if jet.unknown in symbols.home and jet.side is None]
    densities = dict.fromkeys([balance.density, own] if inside == [field.unknown] else [own])
    return [Kernel([density, density.diff(own), balance.area], model.compiled) for density in densities]
