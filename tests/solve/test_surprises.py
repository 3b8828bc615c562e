"""Problems whose first moments are a poor guide to the run are right with no options."""

import pytest
from corpus import CASES, surprises

import mol_stefan as ms


@pytest.mark.parametrize("name", [name for name, build in CASES.items() if build.__module__ == surprises.__name__])
def test_the_answer_is_right(name):
    case = CASES[name]()
    assert case.error(ms.solve(case.problem, case.until)) < 1e-5
