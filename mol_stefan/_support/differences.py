"""Differentiate a function of one number by differences, with a step that suits the function.

No rule can tell that step from the number alone: it may be zero, or 1337 K where a hundredth of a kelvin matters.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

LARGEST_FACTOR = 1e3  # By which a step is changed at once: beyond it, the last trial says little.
NEAR_BEST = 3  # A step within this factor of the best one is kept, since the error is flat there.
MOST_TRIALS = 14  # Enough to cross over 30 decades.
NOISE_GAIN = 4  # The sum of the magnitudes of the weights in `one_sided`.
LARGEST_STEP = 0.03  # Of a quantity whose size is its scale, and for which far other values may make no sense.
SMALLEST_STEP = 1e-13  # Of the number itself, which a step has to change.
FARTHEST = 1 + math.sqrt(5)  # Steps. At whole multiples, a function that is rounded into stairs can look straight.


def one_sided(here: Any, near: Any, far: Any, *, step: float) -> Any:
    """Return the slope, to second order, from values at 0, `step` and twice `step`.

    A step away from zero keeps the sign of a parameter, which central differences would not do at zero itself.
    """
    return (4 * (near - here) - (far - here)) / (2 * step)


def exact_step(value: float, step: float) -> float:
    """Return nearly `step`, such that adding it once or twice to `value` involves no rounding."""
    unit = 2 * math.ulp(abs(value) + 2 * abs(step))
    return math.copysign(max(round(abs(step) / unit), 1) * unit, step)


def trial_steps(value: float, step: float) -> tuple[float, float, float]:
    """Return the two steps that `one_sided` takes from `value`, and a third that tests them."""
    return step, 2 * step, exact_step(value, FARTHEST * step)


def third_difference(steps: Sequence[float], changes: Sequence[np.ndarray]) -> np.ndarray:
    """Return the third derivative times the cube of the first of the `trial_steps`, from the changes that they make.

    It is three times the error of `one_sided` in one step, and shows the noise as well.
    """
    (near, far, farthest), m = changes, steps[2] / steps[0]
    on_parabola = m * near + m * (m - 1) / 2 * (far - 2 * near)
    return (farthest - on_parabola) * 6 / (m * (m - 1) * (m - 2))


class _Trial(NamedTuple):
    """`error` is relative to the slope, so 1 stands for no digit at all, and `factor` leads to a better step."""

    error: float
    factor: float


def suitable_step(
    change: Callable[[float], np.ndarray | None],
    value: float,
    first: float,
    noise: float,
    goal: float,
    largest: float = math.inf,
) -> float:
    """Return a step for `one_sided` that balances the error from curvature against that from noise.

    Args:
        change: From a step to the change that it makes in the function, in units of the function's typical size; or
            None if the function has no value there.
        value: The number that the step is added to.
        first: The step to try first. Its sign is kept.
        noise: The least error of the function's values, in the same units.
        goal: A relative error of the slope that is good enough.
        largest: No step is longer, even if the function then shows no change but noise.
    """

    def allowed(step: float) -> float:
        return exact_step(value, math.copysign(min(max(abs(step), SMALLEST_STEP * abs(value)), largest), step))

    step, trials = exact_step(value, first), dict[float, _Trial]()
    for _ in range(MOST_TRIALS):
        trials[step] = _judged(change, trial_steps(value, step), noise, goal)
        candidates = map(allowed, _promising(trials))
        untried = [new for new in candidates if not any(1 / NEAR_BEST < new / old < NEAR_BEST for old in trials)]
        if trials[step].error <= goal or not untried:
            break
        step = untried[0]
    return min(trials, key=lambda each: trials[each].error)


def _promising(trials: Mapping[float, _Trial]) -> Iterator[float]:
    """Yield steps that may do better than those tried, the likeliest first."""
    best = min(reversed(list(trials)), key=lambda each: trials[each].error)
    shortest = min(trials, key=abs)
    yield best * trials[best].factor
    # More noise than was stated looks like curvature. Only a far longer step tells them apart.
    yield best * LARGEST_FACTOR
    yield shortest * trials[shortest].factor  # Steps that are all far too long are ranked by luck.


def _judged(change: Callable[[float], np.ndarray | None], steps: Sequence[float], noise: float, goal: float) -> _Trial:
    changes: list[np.ndarray] = []
    for step in steps:
        if (found := change(step)) is None or not np.isfinite(found).all():
            return _Trial(math.inf, 1 / LARGEST_FACTOR)
        changes.append(found)
        if (rise := float(np.abs(changes[0]).max(initial=0))) <= NOISE_GAIN * noise:
            return _Trial(1.0, LARGEST_FACTOR)
    third = float(np.abs(third_difference(steps, changes)).max())
    from_noise = NOISE_GAIN * noise / rise
    from_curvature = max(third - 2 * NOISE_GAIN * noise, 0.0) / (3 * rise)
    factor = (from_noise / (2 * from_curvature)) ** (1 / 3) if from_curvature else NEAR_BEST * from_noise / goal
    return _Trial(min(from_noise + from_curvature, 1.0), min(max(factor, 1 / LARGEST_FACTOR), LARGEST_FACTOR))
