"""Watch whether the meshes still resolve the fields, step by step."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mol_stefan._dae.assembly import Assembly, kept_with_assembly
from mol_stefan._space.adaptation import Rules, highest_modes
from mol_stefan._start.scales import Scales, tolerance_factors

from .tolerances import Tolerances

ABOVE_NOISE = 3  # Times a field's absolute tolerance. A smaller tail may be the integrator's own error.
LEAKING = 10  # The weight of the tails of elements that do not conserve: their errors add up in a total.
FULL_MATRIX = 200  # Unknowns, up to which the tails are quicker to find with a full matrix.


class Resolution(NamedTuple):
    """What a run asks of its meshes: tails under the part `tolerance` of each field's scale, and each region's `rules`.

    No mesh resolves the very first moment after a jump. That `instant` is this part of the problem's time scale. A run
    fails if a region needs over `most_elements`.
    """

    tolerance: float
    instant: float
    rules: tuple[Rules, ...]
    most_elements: int


class Tails(NamedTuple):
    """The `matrix` from y to the highest modes. Each mode has its field's group, its region, and its element there."""

    matrix: np.ndarray | sparse.csr_array
    groups: np.ndarray
    regions: np.ndarray
    elements: np.ndarray


@kept_with_assembly
def tails_of(assembly: Assembly) -> Tails:
    matrices, labels = [], []
    for index, (region, grid) in enumerate(zip(assembly.model.structure.regions, assembly.grids, strict=True)):
        scheme, modes = assembly.schemes[index], highest_modes(grid)
        count = scheme.joints.size + 1
        for field in region.fields:
            nodes = assembly.nodes[field.unknown]
            differences = sparse.diags_array(1.0 * (nodes != assembly.anchors[field.unknown])) @ assembly.basis[nodes]
            matrices.append(modes @ differences * (1 if scheme.is_dense or scheme.conserves else LEAKING))
            elements = np.arange(modes.shape[0]) * count // modes.shape[0]
            labels.append(np.broadcast_arrays(assembly.group_of(field.unknown), index, elements))
    matrix = sparse.vstack(matrices, format="csr")
    return Tails(matrix.toarray() if assembly.size <= FULL_MATRIX else matrix, *np.hstack(labels))


class Monitor:
    """The monitor of one segment. Modes that no mesh can reduce may be `excused`."""

    def __init__(self, assembly: Assembly, scales: Scales, tolerances: Tolerances, tolerance: float) -> None:
        self._assembly, self._tolerances, self._tolerance, self._change = assembly, tolerances, tolerance, scales.change
        self.tails, self._anchors = tails_of(assembly), np.array(list(assembly.anchors.values()))
        self.excused = np.zeros(self.tails.groups.size, bool)
        self._atol: np.ndarray | None = None

    def allowed(self, y: np.ndarray) -> np.ndarray:
        """Return the tail that each field may have, in the order of the groups.

        A field's scale is what its absolute tolerance stands for, or its size in the state `y` if that is greater.
        """
        if self._atol is not self._tolerances.atol:
            self._atol, count = self._tolerances.atol, self._anchors.size
            atol = self._atol[self._anchors]
            scale = atol / (self._tolerances.rtol * tolerance_factors(self._assembly)[self._anchors])
            if self._assembly.model.structure.is_rough_in_space:  # The jump may lie in a field that no step checks.
                atol = np.minimum(atol, self._tolerances.rtol * scale)
            self._least = np.maximum(self._tolerance * np.minimum(scale, self._change[:count]), ABOVE_NOISE * atol)
        return np.maximum(self._least, self._tolerance * self._assembly.group_sizes(y)[: self._least.size])

    def excess(self, states: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """Return the highest modes in units of what is `allowed`: a row for each mode, and a column for each state."""
        limits = allowed.take(self.tails.groups)
        limits[self.excused] = math.inf
        return np.abs(self.tails.matrix @ states.T) / limits[:, None]
