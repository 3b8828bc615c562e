"""How far a run is from the exact solution of its plan."""

import numpy as np
import sympy as sp

from . import exact
from .exact import T, X
from .unknowns import fields_of, fronts_of

TIMES = np.concatenate([[0.01, 0.02, 0.04, 0.07], np.linspace(0.1, 1, 16)])
ACROSS = np.linspace(1e-7, 1 - 1e-7, 201)  # Just inside the ends, so that round-off puts no point outside.
HALF_LINE_DEPTH = 20  # By this depth, a field on a half-line is near its far value.


def greatest_error(plan, solution):
    """The greatest error of any front or field, relative to the range of that unknown. It is NaN if any value is."""
    clock = np.array([float(plan.units.time(sp.Rational(time))) for time in TIMES])
    # Fields are sampled between the ends that the run found, since it has no values beyond them.
    ends = [np.full(TIMES.size, float(end)) if end.is_number else None for end in exact.ends(plan)]
    errors = []
    for index, front in enumerate(fronts_of(plan), start=1):
        ends[index] = _scaled(front, solution(front.physical, t=clock))
        path = sp.lambdify(T, front.truth)
        errors.append(np.abs(ends[index] - path(TIMES)).max() / np.ptp(path(np.linspace(0, 1, 101))))
    for index in range(len(plan.media)):
        points = _points(ends[index], ends[index + 1])
        errors += [_field_error(plan, field, solution, clock, points) for field in fields_of(plan, index)]
    return float(np.max(errors))


def _scaled(unknown, values):
    return (np.asarray(values) - float(unknown.origin)) / float(unknown.unit)


def _points(left, right):
    """A row of dimensionless positions for each time."""
    if np.isinf(right).all():
        return left[:, None] + ACROSS + HALF_LINE_DEPTH * ACROSS**3
    return left[:, None] + np.outer(right - left, ACROSS)


def _field_error(plan, field, solution, clock, points):
    positions = float(plan.units.first_position) + float(plan.units.metres) * points
    found = [solution(field.physical, t=time, x=row) for time, row in zip(clock, positions, strict=True)]
    truth = sp.lambdify((X, T), field.truth)(points, TIMES[:, None])
    return np.abs(_scaled(field, found) - truth).max() / np.ptp(truth)
