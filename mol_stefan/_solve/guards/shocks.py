"""Find a jump in a wave whose speed depends on it. The differences do not give such a jump its right speed."""

from __future__ import annotations

import numpy as np

from mol_stefan._run.integration import Integration
from mol_stefan._solve.attempt import Attempt
from mol_stefan._solve.profiles import sampled_profiles

AFTER_START = 0.1  # Of the run. A jump in the data may open into a fan by then.
# A step between two nodes is a jump if it is over this part of the field's range, and this many times the mean step.
LEAST_JUMP, MEAN_STEPS = 0.1, 20


def find_shock(attempt: Attempt) -> str | None:
    """Return a complaint, if there is a shock."""
    model = attempt.discretization.assembly.model
    for index, region in enumerate(model.structure.regions):
        waves = [field.unknown for field in region.waves]
        is_nonlinear = waves and any(jet.unknown in waves for jet in model.symbols.within(*model.wave_matrix(region)))
        if is_nonlinear and any(_has_jump(attempt, segment, index) for segment in attempt.segments):
            return (
                f"a shock has formed on {region.label}, and its speed is not that of a conservation law: make it a"
                " front between two regions, with its Rankine-Hugoniot condition"
            )
    return None


def _has_jump(attempt: Attempt, segment: Integration, region: int) -> bool:
    is_late = segment.trajectory.samples.t >= AFTER_START * attempt.end
    steps = np.abs(np.diff(sampled_profiles(attempt, segment, region)[:, is_late]))
    return bool(steps.max(initial=0) > max(LEAST_JUMP, MEAN_STEPS / steps.shape[-1]))
