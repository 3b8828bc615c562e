"""The tolerances of a run, which follow unknowns that grow or decay by orders of magnitude."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from mol_stefan._dae.assembly import Assembly
from mol_stefan._start.scales import tolerance_factors

# A change of tolerance costs a fresh start, so it waits until the tolerance is this many times too tight ...
OUTGROWN = 100
# ... and after a decay, it is made this many times tighter than is needed for now.
DECAY_AHEAD = 30
# A decay is followed down to this fraction of the unknown's first scale. Each decade costs about 60 steps.
DEEPEST_DECAY = 1e-30
# A stalled integrator gets this many times more room at once, and that many in all.
RELIEF, MOST_RELIEF = 3, 30
ABOVE_ROUND_OFF = 1e3  # Times the tolerance at which a decay has stalled: the tightest that is asked from then on.


class Tolerances:
    """`rtol`, and the `atol` now in force.

    A field's unknowns are differences between its values, so `rtol` alone does not make their tolerance follow the
    field's size. `decays` gives, for some groups of unknowns, the time from which a decay is to be followed too.
    That goes on down to the part `deepest` of each group's first tolerance.
    """

    def __init__(
        self, assembly: Assembly, rtol: float, atol: np.ndarray, can_adapt: bool, decays: Mapping[int, float]
    ) -> None:
        self.rtol, self.atol, self.can_adapt = rtol, atol, can_adapt
        self.decays_from = min(decays.values(), default=math.inf)
        self._assembly, self.first_atol = assembly, atol
        self._decays_since = np.array([decays.get(group, math.inf) for group in range(len(assembly.groups))])
        adapts = assembly.is_field | (self._decays_since < math.inf)[assembly.group]
        self._per_size = rtol * tolerance_factors(assembly) * adapts
        self._last_sizes = np.zeros(len(assembly.groups))
        self.deepest = np.full(len(assembly.groups), DEEPEST_DECAY)

    def adapt(self, t: float, y: np.ndarray) -> bool:
        """Bring `atol` into line with the size of the unknowns, and return whether it changed."""
        if not self.can_adapt:
            return False
        if np.count_nonzero(self._per_size * np.abs(y) > OUTGROWN * self.atol):
            self.atol = np.maximum(self.atol, self._suited_to(self._assembly.group_sizes(y)))
            return True
        if t < self.decays_from:
            return False
        sizes = self._assembly.group_sizes(y)
        # A passage through zero is no decay.
        wanted, self._last_sizes = self._suited_to(np.maximum(sizes, self._last_sizes)), sizes
        floor = self.deepest[self._assembly.group] * self.first_atol
        has_decayed = (self._decays_since <= t)[self._assembly.group] & (wanted < self.atol) & (self.atol > floor)
        self.atol = np.where(has_decayed, np.maximum(wanted / DECAY_AHEAD, floor), self.atol)
        return bool(has_decayed.any())

    def take_over(self, earlier: Tolerances) -> None:
        """Go on from the tolerances of the same run on another mesh."""
        self.atol, self.deepest = self.first_atol * earlier.growth()[self._assembly.group], earlier.deepest

    def growth(self) -> np.ndarray:
        """Return the factor by which each group's tolerance has changed."""
        return self._assembly.group_sizes(self.atol / self.first_atol)

    def forget_decay(self) -> None:
        """A switch in the forcing may bring a decayed unknown back at once, faster than any step could follow."""
        self.atol = np.maximum(self.atol, self.first_atol)

    def relieve(self, y: np.ndarray) -> None:
        """Loosen the tolerances of the fields for an integrator that is stuck at a low order.

        In a field that follows its boundary almost at once, the differences go as the rate of the boundary value,
        which such an integrator cannot deliver.
        """
        if self.can_adapt:
            # In a decay the cause is round-off, so the decay is followed no further.
            growth = self.growth()
            self.deepest = np.where(growth < 1, np.minimum(ABOVE_ROUND_OFF * growth, 1), self.deepest)
            self.atol = np.maximum(self.atol, self.deepest[self._assembly.group] * self.first_atol)
            wanted = self._suited_to(self._assembly.group_sizes(y))
            self.atol = np.maximum(self.atol, np.clip(RELIEF * self.atol, wanted, MOST_RELIEF * wanted))

    def _suited_to(self, sizes: np.ndarray) -> np.ndarray:
        return sizes.take(self._assembly.group) * self._per_size
