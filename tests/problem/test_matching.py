"""Pairing equations with unknowns."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from mol_stefan._problem.matching import assign


def test_pairs_that_are_forced_are_those_of_the_greatest_weight():
    generator = np.random.default_rng(0)
    for _ in range(2000):
        shape = generator.integers(0, 5, 2)
        weights = generator.integers(1, 4, shape) * (generator.random(shape) < 0.4)
        best = dict(zip(*linear_sum_assignment(weights + weights.sum() * (weights > 0), maximize=True), strict=True))
        assert assign(weights) == [best[k] if k in best and weights[k, best[k]] else None for k in range(shape[0])]
