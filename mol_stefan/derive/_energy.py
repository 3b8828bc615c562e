"""The balance of a conserved quantity over a whole problem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy as sp

from mol_stefan._errors import ProblemError
from mol_stefan._problem import At, Problem
from mol_stefan._problem.notation import text
from mol_stefan._problem.trace import expression as checked
from mol_stefan._support.text import quoted
from mol_stefan._support.warning import warn

from ._algebra import eliminate, end_values, is_finite, leaves, on_end, put, residual, tied_rates, with_symbols
from ._conservation import ConservationLaw
from ._geometry import Geometry
from ._normal_form import End, NormalForm, ends_of
from ._numbers import Numbers

if TYPE_CHECKING:
    from mol_stefan._solution import Solution


class ConservationWarning(UserWarning):
    """The conditions at the fronts make or lose a quantity that should be conserved."""


@dataclass(frozen=True)
class EnergyBalance:
    """The identity d(stored)/dt = inflow + source, which an exact solution obeys.

    Attributes:
        stored: What the regions hold.
        inflow: What enters through the outer ends.
        source: What the front conditions add, such as the kinetic energy that they take, which is negative.
        leftover: The part of `source` that was not declared. It is zero if the conditions agree with the laws.
    """

    stored: sp.Expr
    inflow: sp.Expr
    source: sp.Expr
    leftover: sp.Expr = sp.S.Zero

    def defect(self, solution: Solution) -> float:
        """The mismatch of the balance over the run of `solution`, relative to the heat that entered or left.

        Only the declared source counts, so `leftover` shows here as well as the numerical error.

        Args:
            solution: A solution of the problem for which the balance was derived.
        """
        first, last = solution(self.stored, t=[solution.problem.t0, solution.t[-1]])
        entered = solution.integral(self.inflow)
        declared = self.source - self.leftover
        added = solution.integral(declared) if declared != 0 else 0.0
        # With insulated ends nothing enters, and what is stored sets the scale.
        return float(abs(last - first - entered - added) / (abs(entered) or max(abs(first), abs(last)) or 1.0))


def energy_balance(
    problem: Problem, laws: Sequence[ConservationLaw], geometry: Geometry, source: sp.Expr = 0
) -> EnergyBalance:
    """Integrate conservation laws over moving regions, and check the conditions at the fronts against them.

    It serves for mass or a solute as it does for heat.

    Args:
        problem: The problem whose conditions are checked.
        laws: The law that each region's equations express.
        geometry: The symmetry, which gives the areas of the ends.
        source: What all the fronts together are meant to add in a unit of time, with the factor
            ``geometry.area(front)``.

    Returns:
        The balance, whose `EnergyBalance.defect` checks a solution.

    Warns:
        ConservationWarning: If the fronts add anything else, at the problem's values of its parameters.
    """
    form = NormalForm.of(problem)
    laws = _checked_laws(form, laws, geometry)
    declared = form.adopt(checked(source, "source"))
    if any(leaf.has(*form.fields) and not leaf.has(At) for leaf in leaves(declared)):
        raise ProblemError(f"the source {source} does not say where to take its fields: write at(field, position)")

    numbers = Numbers(problem.parameters)
    form = form.mapped(numbers.hide)
    rates = tied_rates(form.t, form.conditions)
    stored = inflow = made = sp.S.Zero
    fronts = []
    for region, law in zip(form.regions, laws, strict=True):
        law = ConservationLaw(numbers.hide(law.density), numbers.hide(law.flux))
        stored += _stored(form, ends_of(region), law, geometry)
        for end in ends_of(region):
            entering = put(_entering(form, end, law, geometry), rates)
            if _is_front(form, end, entering, numbers):
                fronts.append(end)
                made += entering
            elif not _is_insulated(end, entering):
                inflow += entering

    leftover = _unexplained(made - put(numbers.hide(declared), rates), form, fronts, numbers)
    stored, inflow, leftover = map(numbers.show, (stored, with_symbols(sp.expand, inflow), leftover))
    if leftover != 0:
        warn(
            f"the conditions at the fronts do not conserve what the laws do: they add {text(leftover)} in a unit of "
            "time, beyond the declared source. Check the conditions and the laws, or, if that term is meant, add it to "
            "source=",
            ConservationWarning,
            stacklevel=2,
        )
    return EnergyBalance(stored, inflow, declared + leftover, leftover)


def _checked_laws(form: NormalForm, laws: Sequence[ConservationLaw], geometry: Geometry) -> list[ConservationLaw]:
    if not isinstance(geometry, Geometry):
        raise ProblemError(f"geometry must be a Geometry, such as Geometry('plane'), not {quoted(geometry)}")
    if not isinstance(laws, Sequence) or not all(isinstance(law, ConservationLaw) for law in laws):
        raise ProblemError(f"laws must be a list with a ConservationLaw for each region, not {quoted(laws)}")
    if len(laws) != len(form.regions):
        raise ProblemError(f"the problem has {len(form.regions)} regions and needs a law for each, not {len(laws)}")
    laws = [ConservationLaw(form.adopt(law.density), form.adopt(law.flux)) for law in laws]
    for number, (region, law) in enumerate(zip(form.regions, laws, strict=True), start=1):
        for leaf in leaves(sp.Tuple(law.density, law.flux)):
            if not (leaf.has(At, *region.fields) or leaf.free_symbols == {form.t}):
                raise ProblemError(
                    f"law {number} holds {leaf}, which is no field of region {number}: give the laws in the order of "
                    "the regions, and the values of any table in the problem's parameters"
                )
    return laws


def _far_away(form: NormalForm, end: End, expression: sp.Expr) -> sp.Expr:
    """`expression` where the fields have their uniform values at an infinite end, or zero if those are not known."""
    x, fields = end.region.x, end.region.fields
    uniform = {field: form.start[field] for field in fields if field in form.start and not form.start[field].has(x)}
    flat = {leaf: sp.S.Zero for leaf in leaves(expression) if isinstance(leaf, sp.Derivative) and leaf.has(*fields)}
    far = put(expression, flat | uniform | end_values(end.conditions, fields))
    return sp.S.Zero if far.has(x) else far


def _stored(form: NormalForm, ends: Sequence[End], law: ConservationLaw, geometry: Geometry) -> sp.Expr:
    """What a region holds. Toward an infinite end it is counted from the far density, less an infinite constant."""
    (left, right), x = ends, ends[0].region.x
    if left.is_infinite and right.is_infinite:
        halves = (left, right._replace(position=sp.S.Zero)), (left._replace(position=sp.S.Zero), right)
        return sum(_stored(form, half, law, geometry) for half in halves)
    far = sum((_far_away(form, end, law.density) for end in ends if end.is_infinite), sp.S.Zero)
    volume = sum(end.outward * geometry.volume(end.position) for end in ends if not end.is_infinite)
    if not law.density.has(x):
        return law.density * volume
    return sp.Integral((law.density - far) * geometry.area(x), (x, left.position, right.position)) + far * volume


def _entering(form: NormalForm, end: End, law: ConservationLaw, geometry: Geometry) -> sp.Expr:
    """What enters a region through one end in a unit of time."""
    x = end.region.x
    if end.is_infinite:
        return _far_away(form, end, -end.outward * geometry.area(x) * law.flux)
    if geometry.area(end.position) == 0:
        return sp.S.Zero
    entering = end.outward * geometry.area(x) * (law.density * end.position.diff(form.t) - law.flux)
    entering = on_end(entering, x, end.position, end_values(end.conditions, end.region.fields))
    if not is_finite(entering):
        raise ProblemError(f"the law is not finite at {x} = {end.position}: check it, and the geometry")
    return entering


def _gradients(expression: sp.Basic) -> list[sp.Expr]:
    return list(sp.ordered(leaf for leaf in leaves(expression) if isinstance(leaf, At) and leaf.has(sp.Derivative)))


def _is_front(form: NormalForm, end: End, entering: sp.Expr, numbers: Numbers) -> bool:
    """Whether the conditions at an end should conserve. At any other end, what enters comes from the surroundings."""
    if end.is_infinite:
        return False
    if any(other.position == end.position and other.outward != end.outward for other in form.ends):
        return True
    if not leaves(end.position):
        return False
    if any(end.owns(leaf) for condition in form.conditions for leaf in leaves(condition)):
        return True
    # A surface that moves with the material only conducts. So does one whose flux no condition sets.
    gradients = _gradients(entering)
    is_material = numbers.is_zero(put(entering, dict.fromkeys(gradients, sp.S.Zero)))
    return not is_material and set(gradients) <= leaves(sp.Tuple(*(end.read(residual(c)) for c in end.conditions)))


def _is_insulated(end: End, entering: sp.Expr) -> bool:
    conditions = [] if end.is_infinite else [end.read(residual(condition)) for condition in end.conditions]
    return put(entering, eliminate(conditions, _gradients(entering)).found) == 0


def _unexplained(made: sp.Expr, form: NormalForm, fronts: Sequence[End], numbers: Numbers) -> sp.Expr:
    """What is left of `made` once the conditions have been used, to remove first gradients and then values."""
    conditions = [end.read(residual(condition)) for end in fronts for condition in end.conditions]
    conditions += map(residual, form.conditions)
    conditions = [put(condition, tied_rates(form.t, form.conditions)) for condition in conditions]
    unknowns = list(sp.ordered(leaves(sp.Tuple(*conditions))))
    gradients = _gradients(sp.Tuple(*conditions))
    values = [leaf for leaf in unknowns if isinstance(leaf, At) and leaf not in gradients]
    found, unused = eliminate(conditions, gradients + values)
    rest = numbers.significant(put(made, found))
    # The other conditions may show it to be zero. If not, it reads better with its speeds still in it.
    rates_first = sorted(unknowns, key=lambda leaf: not isinstance(leaf, sp.Derivative))
    return sp.S.Zero if rest == 0 or numbers.is_zero(put(rest, eliminate(unused.values(), rates_first).found)) else rest
