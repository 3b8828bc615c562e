"""Each correction of a run's guesses is reached by a problem, which then comes out right."""

import logging
import re

import pytest
from corpus import CASES

import mol_stefan as ms
from mol_stefan._solve import corrections

REASONS = {
    "pulse_through_a_coating": "the tighter absolute tolerances could not be met",
    "wall_formula_cancels_at_first": "the run failed just after its start",
    "melting_behind_a_coating": "needs a seed",
    "stops_long_before_its_limit": "too short for so late a start",
    "colony_grows_from_a_trace": "can grow from a very small start",
    "narrow_apparent_heat_capacity": "passed over a narrow peak",
    "narrow_source_that_travels": "fell between the nodes",
}
OPTIONS = {"melting_behind_a_coating": {"accuracy": 1e-3}}


@pytest.mark.parametrize("name", REASONS)
def test_a_problem_needs_its_correction(name, caplog):
    case = CASES[name]()
    with caplog.at_level(logging.INFO, "mol_stefan"):
        solution = ms.solve(case.problem, case.until, **OPTIONS.get(name, {}))
    assert REASONS[name] in caplog.text
    assert case.error(solution) < 1e-5


def test_each_correction_names_its_problem():
    named = [re.search(r"Needed by (\w+)", each.__doc__)[1] for each in corrections.CORRECTIONS]
    assert named == list(REASONS)
