"""Every derivation handles each problem of the corpus, or refuses it with a cure that works."""

import functools
import warnings

import pytest
import sympy as sp
from corpus import CASES

import mol_stefan as ms
from mol_stefan import derive

large, conductivity, length, time, unit, offset, rate = sp.symbols("large conductivity length time unit offset rate")
pytestmark = pytest.mark.parametrize("name", CASES)


@functools.cache
def marked(name):
    """The same problem, with parameters for the reductions and the scales to use."""
    problem = CASES[name]().problem
    t, (first, *others), field = problem.t, problem.regions, problem.fields[0]
    speeds = {scalar.diff(t): large * scalar.diff(t) for scalar in problem.scalars}
    equations = [equation.xreplace({field.diff(t): field.diff(t) / conductivity}) for equation in first.equations]
    regions = [ms.Region(first.x, first.a, first.b, equations, first.left, first.right), *others]
    values = {**problem.parameters, large: 1, conductivity: 1, length: 2, time: 3, unit: 5, offset: 7}
    return ms.Problem(
        t, regions, [condition.xreplace(speeds) for condition in problem.conditions], problem.initial, values
    )


def refusal(call, *arguments, **options):
    try:
        call(*arguments, **options)
    except ms.ProblemError as error:
        return str(error)
    return ""


@pytest.mark.slow
def test_large_stefan_number(name):
    """Following the advice of each refusal ends in a reduction, or in the advice to do without one."""
    cures = {"Pass closed_form=False": {"closed_form": False}, "Use order=0": {"order": 0}}
    options = {"order": 1}
    while message := refusal(derive.large_stefan_number, marked(name), large, **options):
        cure = next((cure for words, cure in cures.items() if message.endswith(words)), None)
        if cure is None:
            assert message.endswith("Solve the full problem") or "none of the problem's conditions" in message
            break
        assert not cure.items() <= options.items(), message
        options |= cure


def test_large_conductivity(name):
    message = refusal(derive.large_conductivity, marked(name), conductivity, marked(name).fields[0])
    assert not message or message.lower().endswith(("solve the full problem", "whose equation holds conductivity"))


def test_small_time(name):
    problem = marked(name)
    message = refusal(derive.small_time, problem, (problem.scalars or [None])[-1], rate)
    assert not message or message.endswith(("solve() finds a start of its own", "which has none"))


def test_a_leftover_can_be_declared(name):
    problem, plane = marked(name), derive.Geometry("plane")
    laws = [derive.ConservationLaw(region.fields[0], -region.fields[0].diff(region.x)) for region in problem.regions]
    with warnings.catch_warnings(record=True, action="always") as caught:
        balance = derive.energy_balance(problem, laws, plane)
    assert bool(caught) == (balance.leftover != 0)
    assert derive.energy_balance(problem, laws, plane, source=balance.leftover).leftover == 0


def test_scaling_adds_products_and_no_more_than_there_are_parameters(name):
    problem = marked(name)
    t, x = problem.t, problem.regions[0].x
    scales = {t: time * t, x: length * x} | {scalar: length * scalar for scalar in problem.scalars}
    scaled = derive.nondimensionalise(problem, scales | {field: offset + unit * field for field in problem.fields})
    assert (scaled.problem.fields, scaled.problem.scalars) == (problem.fields, problem.scalars)
    assert len(scaled.groups) <= len(problem.parameters)
    assert not any(group.has(sp.Add, sp.Function) for group in scaled.groups.values())


def test_documents(name):
    problem = marked(name)
    fixed = derive.front_fix(problem)
    sections, rewritten = {"Equations": [problem, fixed]}, sum(len(region.fields) for region in fixed.regions)
    assert derive.document(name, sections).count(" for ") == len(problem.fields) + rewritten
    source = derive.document(name, sections, "latex")
    assert source.count("{") == source.count("}") and "Derivative" not in source
