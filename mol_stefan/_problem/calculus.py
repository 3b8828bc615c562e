"""Cancellation and antiderivatives at a bounded cost.

SymPy's `simplify` and `integrate` can take minutes, and do not cancel terms whose floats differ by round-off. Here an
expression is a sum of monomials, each a product of powers of bases that are not looked into. Whatever is too large or
fits no pattern is left as it is.
"""

from __future__ import annotations

import functools
from collections.abc import Collection, Iterator
from fractions import Fraction

import sympy as sp
from sympy.core.relational import Relational

Monomial = frozenset[tuple[sp.Expr, sp.Expr]]  # Pairs of a base and its exponent. The base of exp(z) is E.
Series = dict[Monomial, sp.Expr]  # Each monomial with its numerical coefficient. None is changed once it is made.

ONE: Monomial = frozenset()
STEPS = (sp.Heaviside, sp.sign, sp.floor, sp.ceiling)
ROUND_OFF = 1e-13  # A sum of floats that is this small beside its terms is zero.
MAX_TERMS = 200  # In a product of sums that is multiplied out.
MAX_DEGREE = 8  # Of a power of a sum that is multiplied out.
MAX_SWITCHES = 6  # Relations in an expression that is taken case by case.
MAX_INTEGRAND_TERMS = 24

_ANTIDERIVATIVES = {
    sp.sin: sp.cos,  # Constant factors are fitted afterwards.
    sp.cos: sp.sin,
    sp.sinh: sp.cosh,
    sp.cosh: sp.sinh,
    sp.log: lambda z: z * sp.log(z),
}


def slope(expression: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """Return the partial derivative, without the impulses of steps."""
    return without_impulses(expression.diff(variable)) if expression.has(variable) else sp.S.Zero


def with_floors(expression: sp.Expr) -> sp.Expr:
    """Write remainders with `floor`. SymPy recurses without end on their second derivatives."""
    if not expression.has(sp.Mod, sp.frac):
        return expression
    expression = expression.replace(sp.Mod, lambda a, b: a - b * sp.floor(a / b))
    expression = expression.replace(sp.frac, lambda z: z - sp.floor(z))
    return expression.replace(lambda node: isinstance(node, sp.Derivative), lambda node: node.doit())


def without_impulses(expression: sp.Expr) -> sp.Expr:
    """Put zero for each derivative of a step."""
    impulses = {}
    for node in expression.atoms(sp.DiracDelta, sp.Subs, sp.Derivative):
        inner = node.expr if isinstance(node, sp.Subs) else node
        if isinstance(inner, sp.DiracDelta) or (isinstance(inner, sp.Derivative) and isinstance(inner.expr, STEPS)):
            impulses[node] = sp.S.Zero
    return expression.xreplace(impulses) if impulses else expression


# Sums of monomials


def rounded(exponent: sp.Expr) -> sp.Expr:
    """Make the float in an exponent a fraction, so that 6.55 - 1 is 5.55."""
    number, symbolic = exponent.as_coeff_Add()
    if not number.is_Float:
        return exponent
    simple = Fraction(float(number)).limit_denominator(1000)
    is_simple = abs(simple - float(number)) < ROUND_OFF
    return sp.Rational(simple if is_simple else round(Fraction(float(number)), 13)) + symbolic


def power_of(factor: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Return the base and the exponent of a factor."""
    if isinstance(factor, sp.exp):
        return sp.E, factor.args[0]
    return (factor.base, rounded(factor.exp)) if factor.is_Pow else (factor, sp.S.One)


def _monomial(*powers: tuple[sp.Expr, sp.Expr]) -> Monomial:
    """Multiply powers. Those of z, |z| and sign(z) are merged, since the derivative of |z| mixes them."""
    merged: dict[sp.Expr, sp.Expr] = {}
    for base, exponent in powers:
        merged[base] = merged[base] + exponent if base in merged else exponent
    for z in {base.args[0] for base in merged if isinstance(base, sp.Abs | sp.sign)}:
        size, sign = sp.Abs(z, evaluate=False), sp.sign(z, evaluate=False)
        plain, of_size, of_sign = (merged.get(base, sp.S.Zero) for base in (z, size, sign))
        if plain.is_Integer and of_sign.is_Integer:
            total, parity = plain + of_size, (plain + of_sign) % 2
            is_plain = total.is_Integer and total % 2 == parity
            exponents = (total, sp.S.Zero, sp.S.Zero) if is_plain else (sp.S.Zero, total, parity)
            merged.update(zip((z, size, sign), exponents, strict=True))
    return frozenset(power for power in merged.items() if power[1] is not sp.S.Zero)


def _over(top: Monomial, bottom: Monomial) -> Monomial:
    return _monomial(*top, *((base, -exponent) for base, exponent in bottom))


def _in_order(monomial: Monomial) -> list[tuple[sp.Expr, sp.Expr]]:
    return sorted(monomial, key=lambda power: power[0].sort_key())


def added(*parts: Series) -> Series:
    """Add sums, and drop the monomials that cancel to round-off."""
    total: Series = {}
    for part in parts:
        for monomial, number in part.items():
            new = total[monomial] + number if monomial in total else number
            if new.is_zero or (new.is_Float and abs(float(new)) < ROUND_OFF * abs(float(number))):
                total.pop(monomial, None)
            else:
                total[monomial] = new
    return total


def negated(series: Series) -> Series:
    return {monomial: -number for monomial, number in series.items()}


def multiplied(first: Series, second: Series) -> Series:
    return added(*({_monomial(*m, *n): a * b} for m, a in first.items() for n, b in second.items()))


@functools.lru_cache(maxsize=4096)
def series_of(expression: sp.Expr) -> Series:
    """Multiply out the products of sums in an expression, but not their powers."""
    if expression.is_Number:
        return {} if expression.is_zero else {ONE: expression}
    if expression.is_Add:
        return added(*map(series_of, expression.args))
    if not expression.is_Mul:
        return {_monomial(power_of(expression)): sp.S.One}
    product = {ONE: sp.S.One}
    for factor in expression.args:
        part = series_of(factor)
        is_small = len(product) * len(part) <= MAX_TERMS
        product = multiplied(product, part if is_small else {_monomial(power_of(factor)): sp.S.One})
    return product


def expression_of(series: Series) -> sp.Expr:
    """Undo `series_of`."""
    return sp.Add(*(sp.Mul(number, *(b**e for b, e in _in_order(m))) for m, number in series.items()))


def collected(series: Series, variables: Collection[sp.Symbol]) -> dict[Monomial, Series]:
    """Return the coefficient of each product of the factors that hold one of the variables."""
    groups: dict[Monomial, Series] = {}
    for monomial, number in series.items():
        varying = frozenset(p for p in monomial if p[0].has(*variables) or p[1].has(*variables))
        groups.setdefault(varying, {})[monomial - varying] = number
    return groups


def divided(top: Series, bottom: Series) -> tuple[Series, Series]:
    """Return the quotient and the remainder. The quotient has no new denominator, which might be zero."""

    def degree(monomial: Monomial) -> float:
        return sum(float(e) if e.is_Number else 1.0 for base, e in monomial if not base.is_number)

    def divides(monomial: Monomial) -> bool:
        had = dict(monomial)
        lowered = (b for b, e in _over(monomial, lead) if not b.is_number and not (e.is_Number and e > 0))
        return all(had.get(b, sp.S.Zero).is_negative or not _is_in_numerator(b, lead) for b in lowered)

    lead = max(bottom, key=degree)
    quotient: Series = {}
    for _ in range(MAX_INTEGRAND_TERMS):
        if (monomial := next(filter(divides, top), None)) is None:
            break
        step = {_over(monomial, lead): top[monomial] / bottom[lead]}
        quotient, top = added(quotient, step), added(top, negated(multiplied(step, bottom)))
    return quotient, top


def _is_in_numerator(base: sp.Expr, monomial: Monomial) -> bool:
    return any(b == base and not e.is_negative for b, e in monomial)


# The test for zero


def vanishes(expression: sp.Expr) -> bool:
    """Whether an expression is zero, as far as a common denominator and taking it case by case can show."""
    if not (series := series_of(expression)):
        return True
    if len(series) > 1 and _cancels(series):
        return True
    if not 0 < len(found := relations(expression)) <= MAX_SWITCHES:
        return False
    return all(vanishes(expression.xreplace({found[0]: truth})) for truth in (sp.true, sp.false))


def relations(expression: sp.Expr) -> list[Relational]:
    """Return the relations in an expression, in an order that is the same in every process."""
    return sorted(expression.atoms(Relational), key=sp.default_sort_key)


def _cancels(series: Series) -> bool:
    """Whether nothing is left when the lowest power of each sum is taken out, and what remains is multiplied out."""
    for _ in range(MAX_DEGREE):
        sums = {base for monomial in series for base, _ in monomial if base.is_Add}
        common = []
        for base in sums:
            exponents = [dict(monomial).get(base, sp.S.Zero) for monomial in series]
            whole = [e for e in exponents if e.is_Integer] or exponents
            common.append((base, min(whole, key=lambda e: (e.as_coeff_Add()[0], e.sort_key()))))
        expanded = _expanded({_over(m, _monomial(*common)): number for m, number in series.items()})
        if expanded is None or expanded == series or len(expanded) < 2:
            return expanded == {}
        series = expanded
    return False


def _expanded(series: Series) -> Series | None:
    """Multiply out the positive whole powers of sums. Return None if that makes too many terms."""
    parts, count = [], 0
    for monomial, number in series.items():
        sums = frozenset((b, e) for b, e in monomial if b.is_Add and e.is_Integer and 0 < e <= MAX_DEGREE)
        part = {monomial - sums: number}
        for base in (base for base, exponent in _in_order(sums) for _ in range(exponent)):
            if count + len(part) * len(series_of(base)) > 2 * MAX_TERMS:
                return None
            part = multiplied(part, series_of(base))
        parts.append(part)
        count += len(part)
    return added(*parts)


# Antiderivatives


@functools.lru_cache(maxsize=256)
def antiderivative(expression: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    """Return an antiderivative that is continuous in `variable`, or None if no cheap pattern gives one."""
    constant, varying = expression.as_independent(variable, as_Add=False)
    if not varying.has(variable):
        return expression * variable
    steps = {h: sp.Piecewise((1, h.args[0] > 0), (0, True)) for h in varying.atoms(sp.Heaviside) if h.has(variable)}
    varying = varying.xreplace(steps)
    if switches := [relation for relation in relations(varying) if relation.has(variable)]:
        result = _case_by_case(varying, variable, switches[0]) if len(switches) <= MAX_SWITCHES else None
    else:
        result = _of_smooth(varying, variable)
    if result is None and not switches and constant.free_symbols:  # As in b exp(b u), the constant may be needed.
        constant, result = sp.S.One, _of_smooth(expression, variable)
    return None if result is None or result.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I) else constant * result


def root_of(level: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    """Return the zero of an expression that is linear in `variable`, or else None."""
    rate = level.diff(variable)
    if rate == 0 or rate.has(variable) or any(f.has(variable) for f in level.atoms(sp.Function)):
        return None
    return -level.xreplace({variable: sp.S.Zero}) / rate


def _case_by_case(expression: sp.Expr, variable: sp.Symbol, relation: Relational) -> sp.Expr | None:
    """Integrate on each side of a relation, and add the constant that joins the two."""
    if (point := root_of(relation.lhs - relation.rhs, variable)) is None:
        return None
    inside, outside = (antiderivative(expression.xreplace({relation: side}), variable) for side in (sp.true, sp.false))
    if inside is None or outside is None:
        return None
    return sp.Piecewise((inside, relation), (outside + (inside - outside).xreplace({variable: point}), True))


def _of_smooth(expression: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    series = series_of(expression)
    result = _by_parts(series, variable)
    if result is None and (expanded := _expanded(series)) and expanded != series:
        return _by_parts(expanded, variable)
    return result


def _by_parts(series: Series, variable: sp.Symbol) -> sp.Expr | None:
    """Take away the derivatives of guessed monomials, for as long as that leaves something simpler."""

    def complexity(series: Series) -> tuple[int, int]:
        groups = collected(series, [variable])
        return len(groups), sum(e for m in groups for b, e in m if b == variable and e.is_Integer and e > 0)

    parts = []
    if len(series) > MAX_INTEGRAND_TERMS:
        return None
    for _ in range(MAX_INTEGRAND_TERMS):
        if not series:
            break
        best = min(_steps(series, variable), key=lambda step: complexity(step[1]), default=None)
        if best is None or complexity(best[1]) >= complexity(series):
            break
        part, series = best
        parts.append(part())
    return sp.Add(*parts) if not series or _cancels(series) else None


def _steps(series: Series, variable: sp.Symbol) -> Iterator[tuple[functools.partial[sp.Expr], Series]]:
    """Yield ways to integrate one term: a function that gives the integral, and what is then left to integrate."""
    for monomial, coefficient in collected(series, [variable]).items():
        if (bell := _bell_integral(monomial, variable)) is not None:
            left = added(series, negated(multiplied(coefficient, {monomial: sp.S.One})))
            yield functools.partial(expression_of, multiplied(coefficient, series_of(bell))), left
        for guess, derivative, share in _guesses(monomial, variable):
            scale, remainder = divided(coefficient, share)
            if not remainder:
                left = added(series, negated(multiplied(scale, derivative)))
                yield functools.partial(expression_of, multiplied(scale, {guess: sp.S.One})), left


@functools.lru_cache(maxsize=1024)
def _guesses(monomial: Monomial, variable: sp.Symbol) -> list[tuple[Monomial, Series, Series]]:
    """Return the monomials whose derivative holds this one, each with that derivative and this one's coefficient."""
    guesses = [_monomial(*monomial, (variable, sp.S.One))]
    for base, exponent in _in_order(monomial):
        for inner, outer in _substitutions(base, exponent):
            others = monomial - {(base, exponent)}
            for rate in collected(series_of(slope(inner, variable)), [variable]):
                guesses += [_over(_monomial(*others, *each), rate) for each in series_of(outer)]
    found = []
    for guess in dict.fromkeys(guesses):
        if _is_continuous(guess) and not _has_new_pole(guess, monomial):
            derivative = _derivative(guess, variable)
            if share := collected(derivative, [variable]).get(monomial):
                found.append((guess, derivative, share))
    return found


def _substitutions(base: sp.Expr, exponent: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Yield pairs of z and, up to a constant factor, the integral of base**exponent in z."""
    if base.is_number:
        yield exponent, base**exponent
        return
    yield base, sp.log(sp.Abs(base)) if exponent == -1 else base ** (exponent + 1)
    if exponent == 1 and hasattr(base, "slope_of"):  # The derivative of a table or of a Python callable.
        function, index = base.slope_of
        yield base.args[index], function(*base.args)
    elif exponent == 1 and base.func in _ANTIDERIVATIVES:
        yield base.args[0], _ANTIDERIVATIVES[base.func](base.args[0])


def _is_continuous(monomial: Monomial) -> bool:
    sizes = {base.args[0] for base, exponent in monomial if isinstance(base, sp.Abs) and not exponent.is_negative}
    steps = (step for base, exponent in monomial for step in (base**exponent).atoms(*STEPS))
    return all(isinstance(step, sp.sign) and step.args[0] in sizes for step in steps)


def _has_new_pole(guess: Monomial, monomial: Monomial) -> bool:
    had = dict(monomial)
    return any(e.is_negative and not b.is_number and not had.get(b, sp.S.Zero).is_negative for b, e in guess)


def _derivative(monomial: Monomial, variable: sp.Symbol) -> Series:
    parts = []
    for base, exponent in _in_order(monomial):
        through_base = multiplied(series_of(slope(base, variable)), series_of(exponent))
        parts.append(multiplied(through_base, {_monomial(*monomial, (base, sp.S.NegativeOne)): sp.S.One}))
        if exponent.has(variable):
            parts.append(multiplied(series_of(slope(exponent, variable) * sp.log(base)), {monomial: sp.S.One}))
    return added(*parts)


@functools.lru_cache(maxsize=256)
def _bell_integral(monomial: Monomial, variable: sp.Symbol) -> sp.Expr | None:
    """Integrate the exponential of a quadratic to an error function, or its reciprocal to an arctangent."""
    if len(monomial) != 1:
        return None
    ((base, exponent),) = monomial
    if base != sp.E and exponent != -1:
        return None
    quadratic = -exponent if base == sp.E else base
    if not quadratic.is_polynomial(variable) or (centre := root_of(quadratic.diff(variable), variable)) is None:
        return None
    least, curvature = quadratic.xreplace({variable: centre}).expand(), quadratic.diff(variable, 2) / 2
    width = sp.sqrt((1 if base == sp.E else least) / curvature)
    if width == 0 or any(not (p.base.is_number or p.exp.is_Integer and p.exp > 0) for p in width.atoms(sp.Pow)):
        return None  # For some values of the parameters the width is not real and finite.
    if base == sp.E:
        return sp.sqrt(sp.pi) / 2 * width * sp.exp(-least) * sp.erf((variable - centre) / width)
    return width / least * sp.atan((variable - centre) / width)
