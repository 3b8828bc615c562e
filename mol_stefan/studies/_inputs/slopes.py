"""Differentiate what a model gives by its physical inputs.

An input moves a model's scales as well as its groups, and in a body the times at which stages begin. So these are
differences of whole runs, which need to know none of that.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mol_stefan._errors import ProblemError, Reason, SolveError
from mol_stefan._solution import Solution
from mol_stefan._solution.sensitivity.tangent import AIM
from mol_stefan._solve.request import TIGHTEST_RTOL
from mol_stefan._solve.result import LEAST_TIME_ERROR
from mol_stefan._support.differences import (
    LARGEST_STEP,
    NOISE_GAIN,
    exact_step,
    one_sided,
    suitable_step,
    third_difference,
    trial_steps,
)
from mol_stefan._support.warning import diverted
from mol_stefan.models import Body

from .inputs import inputs_of, with_inputs

FIRST_STEP = 1e-3  # Of an input, or in SI for one that is zero: near the cube root of the noise in a tight run.
TIGHTER = 100  # Times the tolerance of the first run, since a difference magnifies the error in time.
# The stages of a body choose their own grids, so its runs are held to this accuracy. Their errors change little with an
# input, and the noise is this part of their estimate.
BODY_ACCURACY, BODY_NOISE = 1e-7, 1e-2


class Slope(NamedTuple):
    """The derivative of each output, and its estimated error. Both are NaN if no nearby run succeeds."""

    values: np.ndarray
    errors: np.ndarray


class Neighbourhood:
    """Runs of models that differ from one in a single input.

    Args:
        model: That one.
        result: What its ``solve`` returned.
        options: What that was given.
        outputs: From a result to the numbers to differentiate.
        sizes: The typical size of each of those.
    """

    def __init__(
        self,
        model: Any,
        result: Any,
        options: Mapping[str, Any],
        outputs: Callable[[Any], np.ndarray],
        sizes: np.ndarray,
    ) -> None:
        self._model, self._outputs, self._sizes, self._status = model, outputs, sizes, result.status
        if isinstance(model, Body):
            accuracy = min(options.get("accuracy") or BODY_ACCURACY, BODY_ACCURACY)
            self._options, self._noise = {**options, "accuracy": accuracy, "progress": False}, BODY_NOISE * accuracy
        else:  # On one grid, the error in space changes smoothly with an input.
            solution = result if isinstance(result, Solution) else result.solution
            rtol = max(solution.settings["rtol"] / TIGHTER, TIGHTEST_RTOL)
            self._options = {**options, "accuracy": None, "atol": None, "rtol": rtol, "grid": solution.grid}
            self._noise = LEAST_TIME_ERROR * rtol
        with diverted(UserWarning):  # The user sees none of these runs, and is warned of the one that is returned.
            self._here = outputs(model.solve(**self._options))

    def slope(self, name: str) -> Slope:
        """Step up from the input's value or, if no run can be made there, down."""
        value = inputs_of(self._model)[name].value
        change = functools.cache(functools.partial(self._change, name, value))
        first = exact_step(value, FIRST_STEP * (value or 1.0))
        first = -first if change(first) is None and change(-first) is not None else first
        step = suitable_step(change, value, first, self._noise, AIM, LARGEST_STEP * abs(value) or math.inf)
        near, far, farthest = map(change, steps := trial_steps(value, step))
        if near is None or far is None or farthest is None:
            return Slope(*np.full((2, self._here.size), math.nan))
        from_curvature = np.abs(third_difference(steps, (near, far, farthest))) / 3
        errors = np.maximum(from_curvature, NOISE_GAIN * self._noise * np.any(near))
        return Slope(one_sided(0.0, near, far, step=step) * self._sizes, errors / abs(step) * self._sizes)

    def _change(self, name: str, value: float, step: float) -> np.ndarray | None:
        try:
            with diverted(UserWarning):
                result = with_inputs(self._model, {name: value + step}).solve(**self._options)
                change = (self._outputs(result) - self._here) / self._sizes
        except (ProblemError, SolveError) as error:
            if isinstance(error, SolveError) and error.reason is Reason.TIMEOUT:
                raise
            return None
        return change if result.status == self._status else None
