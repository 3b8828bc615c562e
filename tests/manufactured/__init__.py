"""Random moving-boundary problems with manufactured solutions. A seed always gives the same problem.

    case = generate(7)
    solution = ms.solve(case.problem, case.until)
    error = case.error(solution)

The error is the greatest over all fronts and fields, each relative to its range. `draw(7).features` says what the
problem holds. `plans` makes the random choices, `exact` turns them into a solution, `equations` writes the problem that
has this solution, and `errors` compares a run with it.
"""

from corpus.helpers import Case

from .equations import problem_of
from .errors import greatest_error
from .plans import draw


def generate(seed):
    plan = draw(seed)
    until = float(plan.units.time(1))
    return Case(problem_of(plan), until, lambda solution: 1 + greatest_error(plan, solution), exact=1, certainty=1e-13)


__all__ = ["draw", "generate"]
