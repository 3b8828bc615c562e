"""Random problems with manufactured solutions are solved with no options. benchmarks/manufactured.py runs many more."""

import math

import pytest
from manufactured import draw, generate

import mol_stefan as ms

SEEDS = (8, 18, 21, 26, 46, 48)  # Quick ones, which between them have every feature.


@pytest.mark.parametrize("seed", SEEDS)
def test_the_error_is_small_and_the_estimate_covers_it(seed):
    case = generate(seed)
    solution = ms.solve(case.problem, case.until)
    assert case.error(solution) < min(1e-5, 3 * solution.error_estimate), draw(seed).features


def test_the_seeds_have_every_feature():
    def features(seeds):
        """Which of two walls has a condition does not matter here."""
        return {word.split("=")[-1] for seed in seeds for word in draw(seed).features}

    assert features(SEEDS) == features(range(1000))


def test_the_measure_sees_the_error_of_a_coarse_grid():
    """Second-order differences have a quarter of the error on twice the intervals."""
    case = generate(7)
    coarse, fine = (case.error(ms.solve(case.problem, case.until, grid=ms.FiniteDifference(n))) for n in (40, 80))
    assert math.log2(coarse / fine) == pytest.approx(2, abs=0.2)
