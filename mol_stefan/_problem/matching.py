"""Pair equations with unknowns."""

from __future__ import annotations

import numpy as np


def assign(weights: np.ndarray) -> list[int | None]:
    """Pair each row with a column of its own by the greatest total weight; a weight of zero forbids the pair."""
    pairs = _forced_pairs(weights)
    if len(pairs) < len(weights):
        from scipy.optimize import linear_sum_assignment  # Few problems need it, and it takes a while to load.

        bonus = weights.sum() * (weights > 0)  # More pairs always beat better pairs.
        rows, columns = (each.tolist() for each in linear_sum_assignment(weights + bonus, maximize=True))
        pairs = {row: column for row, column in zip(rows, columns, strict=True) if weights[row, column] > 0}
    return [pairs.get(row) for row in range(len(weights))]


def _forced_pairs(weights: np.ndarray) -> dict[int, int]:
    """Pair rows in turn while one has a single column left, or is the last row and has a single best column."""
    pairs: dict[int, int] = {}
    left = {row: np.flatnonzero(own > 0).tolist() for row, own in enumerate(weights)}
    while left:
        row = min(left, key=lambda each: len(left[each]))
        columns = left.pop(row)
        if columns and not left:
            columns = [column for column in columns if weights[row, column] == weights[row, columns].max()]
        if len(columns) != 1:
            break
        pairs[row] = columns[0]
        left = {other: [column for column in own if column != pairs[row]] for other, own in left.items()}
    return pairs
