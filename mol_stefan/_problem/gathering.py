"""Undoing, for the reader, what SymPy has multiplied out: divergences, and the common factors of a sum."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import sympy as sp

from .notation import is_unknown
from .trace import At


class FluxDerivative(sp.Expr):
    """A derivative that is not carried out, with the arguments (flux, coordinate). It is for printing only."""

    is_commutative = True


def is_varying(factor: sp.Basic) -> bool:
    return any(is_unknown(node) for node in sp.preorder_traversal(factor))


def gathered(formula: sp.Basic) -> sp.Basic:
    """An equal formula in the form that a paper would print."""
    return _with_common_factors(_with_divergences(formula))


def _with_divergences(formula: sp.Basic) -> sp.Basic:
    if not formula.has(sp.Derivative) or isinstance(formula, At | sp.Derivative | sp.Subs):
        return formula
    if isinstance(formula, sp.Eq):
        return sp.Eq(*map(_with_divergences, formula.args), evaluate=False)
    if not formula.is_Add:
        return formula.func(*map(_with_divergences, formula.args))
    for second in sp.ordered(formula.atoms(sp.Derivative)):
        if is_unknown(second.expr) and second.derivative_count == 2 and len(second.variable_count) == 1:
            for divergence, written_out in _divergences(formula, second):
                wanted = _terms(written_out)
                inside = [term for term in formula.args if _terms(term) <= wanted]
                if len(wanted) > 1 and _terms(sp.Add(*inside)) == wanted:
                    return divergence + _with_divergences(sp.Add(*(t for t in formula.args if t not in inside)))
    return sp.Add(*map(_with_divergences, formula.args))


def _terms(expression: sp.Expr) -> set[sp.Expr]:
    """The terms once multiplied out. Decimals are rounded, as the order of their products changes the last digits."""
    inert = {node: sp.Symbol(str(node)) for node in expression.atoms(sp.Derivative, sp.Subs, At)}
    terms = sp.Add.make_args(sp.expand(expression.xreplace(inert)))
    return {term.xreplace({n: sp.Rational(f"{float(n):.10g}") for n in term.atoms(sp.Float)}) for term in terms}


def _divergences(total: sp.Expr, second: sp.Derivative) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Each divergence of a flux that has the same term in `second` as `total`, and what it is when written out."""
    x, stand_in = second.variables[0], sp.Dummy()
    gradient = second.expr.diff(x)
    coefficient = total.xreplace({second: stand_in}).diff(stand_in)
    if coefficient.has(stand_in, At):
        return
    constant, conductivity = coefficient.as_independent(x, as_Add=False)
    # The radius is the coordinate itself or, once the fronts are fixed, a linear function of it.
    denominators = {power.base for power in total.atoms(sp.Pow) if power.exp.is_negative and power.base.has(x)}
    radii = [base for base in sp.ordered(denominators) if not base.has(second.expr) and not base.diff(x).has(x)]
    for radius, power in [*((radius, power) for radius in radii for power in (2, 1)), (x, 0)]:
        written_out = (
            constant * conductivity * second
            + constant * conductivity.diff(x) * gradient
            + constant * power * radius.diff(x) / radius * conductivity * gradient
        )
        yield constant / radius**power * FluxDerivative(radius**power * conductivity * gradient, x), written_out


def _with_common_factors(formula: sp.Basic) -> sp.Basic:
    if not formula.has(sp.Add, At) or isinstance(formula, sp.Derivative | sp.Subs):
        return formula
    arguments = [_with_common_factors(argument) for argument in formula.args]
    if isinstance(formula, sp.Eq):
        return sp.Eq(*arguments, evaluate=False)
    if isinstance(formula, At):
        fields = [node for node in sp.preorder_traversal(arguments[0]) if is_unknown(node)]
        constant, rest = arguments[0].as_independent(*sp.Tuple(*fields).free_symbols, as_Add=False)
        return constant * At(rest, arguments[1]) if fields else At(*arguments)
    if formula.is_Mul:  # A sum with nothing but negative terms gives up its sign.
        flips = [f.is_Add and all(term.could_extract_minus_sign() for term in f.args) for f in arguments]
        return sp.Mul((-1) ** sum(flips), *(-f if flip else f for f, flip in zip(arguments, flips, strict=True)))
    if not formula.is_Add:
        return formula.func(*arguments)
    alike = defaultdict(list)
    for term in arguments:
        varying, constants = sp.sift(sp.Mul.make_args(term), is_varying, binary=True)
        alike[sp.Mul(*varying)].append(sp.Mul(*constants))
    terms = [term * shape for shape, parts in alike.items() for term in (parts if shape == 1 else [_factored(parts)])]
    return _factored(terms)


def _factored(terms: list[sp.Expr]) -> sp.Expr:
    """A sum, with the parameters that all its terms share in front of it."""
    shared = set.intersection(*(set(sp.Mul.make_args(term)) for term in terms))
    common = sp.Mul(*(factor for factor in shared if not factor.is_number and not is_varying(factor)))
    sizes = {abs(term.as_coeff_Mul(rational=True)[0]) for term in terms}
    common *= sizes.pop() if len(sizes) == 1 and common != 1 else 1
    return common * sp.Add(*(term / common for term in terms))
