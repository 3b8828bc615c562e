"""The conservation form of an equation, recovered by parts from its expanded derivatives.

The coefficients of u_xx are integrated in u_x, which gives the diffusive flux. What the derivative of that flux leaves
unexplained shows the area and the integrating factor. Then the coefficients of u_x and of u_t are integrated in u,
which gives the advective flux and the density.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from . import calculus
from .calculus import Series, added, antiderivative, expression_of, negated, series_of, slope, vanishes
from .closure import Field
from .jets import POSITION, TIME, SymbolTable

# The terms of an equation, as the coefficients of each product of derivatives. Terms with no derivative are under 1.
Terms = dict[sp.Expr, list[sp.Expr]]
Powers = dict[sp.Expr, sp.Expr]  # A product, as the exponent of each base.

NONLINEAR = sp.Dummy("nonlinear")  # In `Terms`, the key of whole terms that are no polynomials in the derivatives.
# A larger power in an area is taken for advection: a radial flow would else give x to the power of its Peclet number.
MAX_AREA_EXPONENT = 4
MAX_TRIALS = 12  # Of single terms in a coefficient, and of bases for the integrating factor.


class Balance(NamedTuple):
    """An equation as ``D_t(density) + D_x(area * flux) / area + rest = 0``, up to a factor that does not vanish.

    The derivatives are taken point by point, without impulses. `area` holds only the position and parameters, `density`
    no derivatives, and `flux` only first derivatives in space. `rest` holds second derivatives only if `flux` is zero.
    """

    area: sp.Expr
    density: sp.Expr
    flux: sp.Expr
    rest: sp.Expr


def balance_of(symbols: SymbolTable, field: Field) -> Balance:
    """Return the conservation form of a field's equation. What fits no pattern is left in `rest`."""
    return factor_and_balance(symbols, field)[1]


@functools.lru_cache(maxsize=256)
def factor_and_balance(symbols: SymbolTable, field: Field) -> tuple[sp.Expr, Balance]:
    """Return the factor by which the equation was multiplied, and its conservation form."""
    try:
        return _Recovery(symbols, field).result()
    except Exception:  # SymPy fails in many ways on unusual functions, and the equation as it stands is always right.
        return sp.S.One, Balance(sp.S.One, sp.S.Zero, sp.S.Zero, field.equation)


def jumps_in_flux(symbols: SymbolTable, field: Field) -> list[sp.Expr]:
    """Return the level functions at whose zeros the flux jumps in space, for a field that is smooth there.

    A kink is not listed, nor a switch in time alone. A switch whose two sides cannot be compared is taken for a jump.
    The level function of floor(z) and its kin is sin(pi z).
    """
    flux = balance_of(symbols, field).flux
    inside = [symbols.symbol(*jet) for jet in symbols.within(flux) if jet.side is None and jet.unknown in symbols.home]
    return _jumps(flux, [POSITION, *inside])


class _Recovery:
    """The symbols of one equation, and the steps that lead to its conservation form."""

    def __init__(self, symbols: SymbolTable, field: Field) -> None:
        self.symbols, self.field = symbols, field
        jets = symbols.within(field.equation)
        fields = [jet for jet in jets if jet.side is None and jet.unknown in symbols.home]
        unknowns = list(dict.fromkeys(jet.unknown for jet in fields))
        self.values, self.slopes, self.curvatures = ([symbols.symbol(u, dx) for u in unknowns] for dx in range(3))
        self.rates = [symbols.symbol(u, dt=1) for u in unknowns]
        self.derivatives = [*self.slopes, *self.curvatures, *self.rates]
        self.all_rates = [symbols.symbol(*jet) for jet in jets if jet.dt and jet.unknown in symbols.home]
        self.variables = [POSITION, TIME, *self.values, *self.derivatives, *(symbols.symbol(*jet) for jet in jets)]
        ends = symbols.ends[symbols.home[field.unknown]]
        self.fixed_ends = [end for end in ends if end.is_finite is not False and not end.has(*self.variables)]

    def result(self) -> tuple[sp.Expr, Balance]:
        source, operator = self.field.equation.as_independent(*self.values, *self.derivatives, as_Add=True)
        operator = calculus.without_impulses(calculus.with_floors(operator))
        terms = self.terms_of(operator)
        capacity = _powers(sp.Add(*terms.get(self.symbols.symbol(self.field.unknown, dt=1), ())))
        diffusion = self.diffusion(terms, sp.S.Zero)
        weight, leading = self.weight(operator, terms, diffusion, capacity)
        area = self.area(weight, leading, capacity)
        factor = _product(_times(weight, area, -1))
        # The logarithmic derivative of the area, such as 2/x in a sphere.
        spreading = sp.Add(*(exponent * slope(base, POSITION) / base for base, exponent in area.items()))
        if factor != 1 or spreading != 0:
            terms = self.terms_of(_scaled(operator, factor))
            diffusion = self.diffusion(terms, spreading)
        flux = sp.S.Zero
        if diffusion is not None and not self.is_singular(diffusion[0]):
            advection, terms = self.conserved(diffusion[1], POSITION, spreading)
            flux = diffusion[0] + advection
        density, terms = self.conserved(terms, TIME, sp.S.Zero)
        rest = sp.Add(_merged(factor * source), *(_whole(key, sp.Add(*group)) for key, group in terms.items()))
        density, flux = self.regular(density), self.regular(flux)
        return factor, Balance(_product({self.positive(b): e for b, e in area.items()}), density, flux, rest)

    # Terms and their derivatives

    def terms_of(self, expression: sp.Expr) -> Terms:
        """Sort terms by the derivatives that they hold. Their coefficients stay as they were written."""
        terms: Terms = {}
        highest = [*self.curvatures, *self.rates]
        for term in sp.Add.make_args(expression):
            for key, coefficient in _coefficients(term, highest).items():
                by_slopes = _coefficients(coefficient, self.slopes) if key == 1 else {key: coefficient}
                for inner_key, inner in by_slopes.items():
                    terms.setdefault(inner_key, []).extend([_merged(inner)] if inner != 0 else [])
        return {key: group for key, group in terms.items() if group}

    def by_product(self, potential: sp.Expr, through: sp.Symbol, variable: sp.Symbol, spreading: sp.Expr) -> Terms:
        """Return the divergence or the rate of a flux or a density, but for the part that comes `through` a symbol."""
        parts = [slope(potential, variable), spreading * potential]
        for jet in self.symbols.within(potential):
            if (symbol := self.symbols.symbol(*jet)) != through:
                parts.append(slope(potential, symbol) * self.symbols.differentiate(symbol, variable))
        return self.terms_of(sp.Add(*parts))

    # The flux and the density

    def diffusion(self, terms: Terms, spreading: sp.Expr) -> tuple[sp.Expr, Terms] | None:
        """Return the flux that accounts for all second derivatives and the terms that it leaves, if there is one."""
        flux = sp.S.Zero
        for first, second in zip(self.slopes, self.curvatures, strict=True):
            if second in terms:
                coefficient = sp.Add(*terms[second])
                part = None if coefficient.has(*self.all_rates) else antiderivative(coefficient, first)
                if part is None:
                    return None
                terms = {key: group for key, group in terms.items() if key != second}
                for key, group in self.by_product(part, first, POSITION, spreading).items():
                    terms = _with(terms, key, _difference(terms.get(key, []), group))
                flux += part
        is_left = any(e.has(*self.curvatures) for key, group in terms.items() for e in (key, *group))
        return None if is_left else (flux, terms)

    def conserved(self, terms: Terms, variable: sp.Symbol, spreading: sp.Expr) -> tuple[sp.Expr, Terms]:
        """Return the function of values whose derivative in `variable` is among the terms, and the other terms."""
        total = sp.S.Zero
        for value, key in zip(self.values, self.slopes if variable == POSITION else self.rates, strict=True):
            group = terms.get(key, [])
            for chosen in [group, *([term] for term in group if 1 < len(group) <= MAX_TRIALS)]:
                if key not in terms:
                    break
                for potential in self.potentials(sp.Add(*chosen), value, terms):
                    if (left := self.absorbed(terms, potential, value, variable, spreading)) is not None:
                        others = list(left[key])
                        for term in chosen:
                            others.remove(term)
                        total, terms = total + potential, _with(left, key, others)
                        break
        return total, terms

    def potentials(self, coefficient: sp.Expr, value: sp.Symbol, terms: Terms) -> Iterator[sp.Expr]:
        """Yield antiderivatives. Where the equation holds a factor u - u_0, the first one vanishes at u_0."""
        if coefficient.has(*self.derivatives, *self.all_rates):
            return
        if (potential := antiderivative(coefficient, value)) is None or self.is_singular(potential):
            return
        if not coefficient.has(value):
            for factor in (f for term in terms.get(sp.S.One, ()) for f in sp.Mul.make_args(term) if f.is_Add):
                origin = calculus.root_of(factor, value)
                if origin is not None and not origin.has(*self.variables) and slope(factor, value).is_number:
                    shifted = coefficient * (value - origin)
                    if any(vanishes(term - slope(shifted, z)) for term in terms[sp.S.One] for z in (POSITION, TIME)):
                        yield shifted
        yield potential

    def absorbed(
        self, terms: Terms, potential: sp.Expr, value: sp.Symbol, variable: sp.Symbol, spreading: sp.Expr
    ) -> Terms | None:
        """Take the by-products of a potential's derivative from the terms, or return None if they are not there.

        For v u_x, the flux v u would leave -v_x u behind. With u far from zero, that and the flux's derivative would be
        two large terms that cancel only as well as the grid allows.
        """
        extra = self.by_product(potential, value, variable, spreading)
        extra = {key: group for key, group in extra.items() if not vanishes(sp.Add(*group))}
        if not extra and _jumps(potential, [variable, *(other for other in self.values if other != value)]):
            return None  # The by-product is an impulse.
        for key, group in extra.items():
            had = terms.get(key, [])
            left = _difference(had, group) if had else group
            if not (_is_among(group, had) or all(term in had for term in left)):
                return None
            terms = _with(terms, key, left)
        return terms

    # The integrating factor and the area

    def weight(
        self, operator: sp.Expr, terms: Terms, diffusion: tuple[sp.Expr, Terms] | None, capacity: Powers
    ) -> tuple[Powers, Powers]:
        """Return the multiplier that makes the leading terms a derivative in space, and the factors of their flux."""
        if diffusion is None:
            return {}, {}
        flux, left = diffusion
        weight: Powers = {}
        divisors = dict(_denominators(operator))
        bases = [base for base in (*divisors, *capacity) if self.may_weigh(base)]
        if flux == 0:
            weight = dict.fromkeys(self.shared_denominators(terms), sp.S.One)
            flux, left = self.advection(self.terms_of(_scaled(operator, _product(weight))))
            bases = [base for base in bases if not base.has(*self.values)]
        else:
            left = {key: group for key, group in left.items() if key.has(*self.slopes, NONLINEAR)}
            bases += [f for f in _in_order(flux.atoms(sp.exp)) if self.may_weigh(f) and f in _powers(flux)]
            bases += [POSITION] if not capacity and _powers(flux).get(POSITION) == 1 else []  # As in x u_xx + 2 u_x.
        leading = _times(_powers(flux), weight, -1)
        if flux == 0:
            return weight, leading
        defect = series_of(sp.Add(*(_whole(key, sp.Add(*group)) for key, group in left.items())))
        for base in list(dict.fromkeys(bases))[:MAX_TRIALS]:
            exponent, defect = self.exponent(base, flux, defect, divisors.get(base, sp.S.Zero))
            weight = _times(weight, {base: exponent})
        # A flux that is infinite at an end cannot be evaluated there.
        poles = {b: e for b, e in _times(leading, weight).items() if e.is_negative and self.is_zero_at_an_end(b)}
        return _times(weight, poles, -1), leading

    def may_weigh(self, base: sp.Expr) -> bool:
        return base.has(POSITION, *self.values) and not base.has(*self.derivatives, *self.all_rates)

    def shared_denominators(self, terms: Terms) -> list[sp.Expr]:
        """Return the factors by which an equation of first order seems to have been divided, to solve it for u_t."""
        products = [_powers(term) for key in self.slopes for term in _flat(terms.get(key, ()))]
        shared = [base for base in (products[0] if products else ()) if all(p.get(base) == -1 for p in products)]
        return [base for base in shared if self.may_weigh(base) and not self.is_zero_at_an_end(base)]

    def advection(self, terms: Terms) -> tuple[sp.Expr, Terms]:
        """Return the integral of the first slope's coefficient, and the terms with no derivative that it leaves."""
        for value, key in zip(self.values, self.slopes, strict=True):
            if key in terms and (flux := antiderivative(sp.Add(*terms[key]), value)) is not None:
                return flux, {sp.S.One: _difference(terms.get(sp.S.One, []), _flat([slope(flux, POSITION)]))}
        return sp.S.Zero, {}

    def exponent(self, base: sp.Expr, flux: sp.Expr, defect: Series, guess: sp.Expr) -> tuple[sp.Expr, Series]:
        """Return the power of `base` whose logarithmic derivative explains most of the defect, and what is then left.

        The defect is the part of the equation that the derivative of the flux does not give.
        """
        had = _powers(flux).get(base, sp.S.Zero)
        if not defect and not (had.is_negative and base.has(sp.Piecewise, *calculus.STEPS)):
            return sp.S.Zero, defect
        rate = calculus.without_impulses(self.symbols.differentiate(base, POSITION))
        if vanishes(rate):  # A divisor that is constant but for jumps is taken for a capacity, not for a resistance.
            return (-had if had.is_negative else sp.S.Zero), defect
        effect = calculus.multiplied(series_of(flux / base), series_of(rate))
        wanted = calculus.collected(defect, self.variables)
        fitted = [
            calculus.rounded(expression_of(calculus.divided(wanted[monomial], coefficient)[0]))
            for monomial, coefficient in list(calculus.collected(effect, self.variables).items())[:MAX_TRIALS]
            if monomial in wanted
        ]
        options = [(sp.S.Zero, defect)]
        for exponent in dict.fromkeys([-had, *fitted, guess]):
            if exponent != 0 and self.is_plausible(base, exponent, had):
                left = added(defect, negated(calculus.multiplied(series_of(exponent), effect)))
                options.append((exponent, {} if vanishes(expression_of(left)) else left))
        best = min(options, key=lambda option: len(option[1]))
        if best[0] == 0 and fitted and had == 0 and calculus.root_of(base, POSITION) is not None:
            return sp.S.One, defect  # A cylinder with a strong radial flow, which is then free of divergence.
        return best

    def is_plausible(self, base: sp.Expr, exponent: sp.Expr, had: sp.Expr) -> bool:
        """Whether a power could be part of an area or of a capacity."""
        if (exponent + had).is_negative and self.is_zero_at_an_end(base):
            return False
        if exponent == -had:
            return True
        if isinstance(base, sp.exp) and base.has(POSITION):
            return False
        if exponent.is_Number:
            return bool(abs(exponent) <= MAX_AREA_EXPONENT) or self.is_zero_at_an_end(base)
        return exponent.as_coeff_Add()[1].is_Symbol

    def area(self, weight: Powers, leading: Powers, capacity: Powers) -> Powers:
        """Return the smooth function of position that the weighted flux and the weighted capacity have in common."""
        flux, density = _times(leading, weight), _times(capacity, weight)
        others = [variable for variable in self.variables if variable != POSITION]
        area = {}
        for base, exponent in flux.items():
            if not base.has(POSITION) or base.has(*others, sp.Piecewise, *calculus.STEPS) or exponent.has(POSITION):
                continue
            if capacity or base not in (*weight, POSITION):
                other = density.get(base, sp.S.Zero) if capacity else sp.S.Zero
                exponent = other + min(exponent - other, 0) if (exponent - other).is_Number else sp.S.Zero
            if exponent != 0 and not exponent.is_negative and not exponent.has(*others):
                area[base] = exponent
        return area

    def is_zero_at_an_end(self, base: sp.Expr) -> bool:
        return base.has(POSITION) and any(vanishes(base.xreplace({POSITION: end})) for end in self.fixed_ends)

    def is_singular(self, expression: sp.Expr) -> bool:
        """Whether an expression has a denominator that is zero at a fixed end, as 1/x has on the axis."""
        poles = (base for monomial in series_of(expression) for base, exponent in monomial if exponent.is_negative)
        return any(map(self.is_zero_at_an_end, poles))

    def regular(self, expression: sp.Expr) -> sp.Expr:
        """Multiply out an expression such as (x**2 + x**3)/x**2, which would be 0/0 at a fixed end."""
        is_indeterminate = any(self.is_zero_at_an_end(base) for base, _ in _denominators(expression))
        return expression_of(series_of(expression)) if is_indeterminate else expression

    def positive(self, base: sp.Expr) -> sp.Expr:
        """Change the sign of a linear factor of the area that is negative in the region, as x is left of the axis."""
        if calculus.root_of(base, POSITION) is not None:
            ends = self.symbols.ends[self.symbols.home[self.field.unknown]]
            left, right = (base.xreplace({POSITION: end}) for end in ends)
            rate = slope(base, POSITION)
            is_beyond = (right.is_zero and rate.is_positive) or (left.is_zero and rate.is_negative)
            if is_beyond or left.is_extended_negative or right.is_extended_negative:
                return -base
        return base


# Terms


def _coefficients(expression: sp.Expr, variables: Sequence[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    """Return the coefficient of each product of the variables. What is no polynomial goes under `NONLINEAR`, whole."""
    if not expression.has(*variables):
        return {sp.S.One: expression}
    if expression.is_Symbol or (expression.is_Pow and expression.base.is_Symbol and expression.exp.is_Integer):
        return {expression: sp.S.One}
    if isinstance(expression, sp.Piecewise) and not any(where.has(*variables) for _, where in expression.args):
        branches = [(_coefficients(value, variables), where) for value, where in expression.args]
        keys = dict.fromkeys(key for branch, _ in branches for key in branch)
        return {key: sp.Piecewise(*((branch.get(key, 0), where) for branch, where in branches)) for key in keys}
    pairs: list[tuple[sp.Expr, sp.Expr]] = [(NONLINEAR, expression)]
    if expression.is_Add:
        pairs = [pair for term in expression.args for pair in _coefficients(term, variables).items()]
    elif expression.is_Mul:
        constant, varying = expression.as_independent(*variables, as_Add=False)
        pairs = [(sp.S.One, constant)]
        for factor in sp.Mul.make_args(varying):
            part = _coefficients(factor, variables)
            if NONLINEAR in part and len(part) > 1 and factor is not varying or len(pairs) > calculus.MAX_TERMS:
                return {NONLINEAR: expression}
            pairs = [_pair_product(pair, other) for pair in pairs for other in part.items()]
    groups: Terms = {}
    for key, coefficient in pairs:
        groups.setdefault(key, []).append(coefficient)
    return {key: sp.Add(*group) for key, group in groups.items()}


def _pair_product(one: tuple[sp.Expr, sp.Expr], other: tuple[sp.Expr, sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
    if NONLINEAR in (one[0], other[0]):
        return NONLINEAR, _whole(*one) * _whole(*other)
    return one[0] * other[0], one[1] * other[1]


def _whole(key: sp.Expr, coefficient: sp.Expr) -> sp.Expr:
    return coefficient if key == NONLINEAR else key * coefficient


def _flat(expressions: Iterable[sp.Expr]) -> list[sp.Expr]:
    return [term for expression in expressions for term in sp.Add.make_args(expression) if term != 0]


def _scaled(expression: sp.Expr, factor: sp.Expr) -> sp.Expr:
    """Multiply term by term, so that the factor cancels where it is a divisor."""
    return sp.Add(*(_merged(factor * term) for term in sp.Add.make_args(expression)))


def _with(terms: Terms, key: sp.Expr, group: list[sp.Expr]) -> Terms:
    return {k: each for k, each in {**terms, key: group}.items() if each}


def _difference(terms: list[sp.Expr], taken: list[sp.Expr]) -> list[sp.Expr]:
    """Subtract. Terms that take no part in a cancellation stay as they were written."""
    total = sp.Add(*taken)
    if vanishes(sp.Add(*terms, -total)):
        return []
    minus = negated(series_of(total))
    touched = [term for term in terms if series_of(term).keys() & minus.keys()]
    untouched = [term for term in terms if term not in touched]
    left = expression_of(added(*map(series_of, touched), minus)) if touched else -total
    if vanishes(left):
        return untouched
    for index, term in enumerate(untouched[:MAX_TRIALS]):
        if vanishes(term + left):
            return untouched[:index] + untouched[index + 1 :]
    return [*untouched, *_flat([left])]


def _is_among(taken: list[sp.Expr], terms: list[sp.Expr]) -> bool:
    """Whether each monomial that is taken is among the terms already, with a coefficient that is no smaller."""
    had = added(*map(series_of, terms))
    wanted = added(*map(series_of, taken))
    return all(abs(number) <= (1 + calculus.ROUND_OFF) * abs(had.get(m, 0)) for m, number in wanted.items())


# Products


def _powers(expression: sp.Expr) -> Powers:
    """Return the factors that all terms of an expression share, each with its lowest exponent."""
    if expression.is_Add:
        products = [_powers(term) for term in expression.args]
        shared = {base: [p.get(base) for p in products] for base in products[0]}
        common = {b: e[0] for b, e in shared.items() if all(each == e[0] for each in e)}
        for base, exponents in shared.items():
            if all(each is not None and each.is_Number for each in exponents):
                common[base] = sp.Min(*exponents)
        return {base: e for base, e in common.items() if not base.is_number} or {expression: sp.S.One}
    if expression.is_Mul:
        return functools.reduce(_times, map(_powers, expression.args))
    if expression == 0:
        return {}
    return dict([calculus.power_of(expression) if expression.is_Pow else (expression, sp.S.One)])


def _times(first: Powers, second: Powers, power: int = 1) -> Powers:
    product = {base: first.get(base, 0) + power * second.get(base, 0) for base in {**first, **second}}
    return {base: exponent for base, exponent in product.items() if exponent != 0}


def _product(powers: Powers) -> sp.Expr:
    return sp.Mul(*(base**exponent for base, exponent in powers.items()))


def _merged(product: sp.Expr) -> sp.Expr:
    """Cancel what SymPy leaves standing in a product: x**(d - 1) * x**(1 - d), or a Piecewise and its reciprocal."""
    factors = list(sp.Mul.make_args(product))
    for factor in [factor for factor in factors if isinstance(factor, sp.Piecewise)]:
        if factor in factors and (inverse := factor**-1) != factor and inverse in factors:
            factors = [other for other in factors if other not in (factor, inverse)]
    powers: Powers = {}
    for factor in factors:
        base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
        powers[base] = powers.get(base, 0) + exponent
    return product if len(powers) == len(sp.Mul.make_args(product)) else _product(powers)


def _denominators(expression: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Yield each divisor outside any function, as a base and an exponent. It cannot vanish inside the region."""
    if expression.is_Add or expression.is_Mul:
        for argument in expression.args:
            yield from _denominators(argument)
    elif expression.is_Pow and expression.exp.could_extract_minus_sign():
        yield expression.base, calculus.rounded(-expression.exp)
    elif isinstance(expression, sp.Piecewise):  # SymPy divides by a Piecewise branch by branch.
        branches = [value for value, _ in expression.args]
        if all(value.is_nonzero or any(_denominators(value)) for value in branches) and any(
            value.free_symbols for value in branches
        ):
            yield expression, sp.S.NegativeOne


def _in_order(expressions: Iterable[sp.Expr]) -> list[sp.Expr]:
    return sorted(expressions, key=sp.default_sort_key)


# Jumps


def _jumps(expression: sp.Expr, variables: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """Return the level functions, in any of the variables, at whose zeros an expression is discontinuous."""
    if not expression.has(sp.Piecewise, *calculus.STEPS):
        return []
    levels = [sp.sin(sp.pi * step.args[0]) for step in _in_order(expression.atoms(sp.floor, sp.ceiling))]
    # Each level function, with the values that its switches take just below and just above its zero.
    sides: dict[sp.Expr, tuple[dict[sp.Basic, sp.Basic], dict[sp.Basic, sp.Basic]]] = {}
    for switch in [*calculus.relations(expression), *_in_order(expression.atoms(sp.Heaviside, sp.sign))]:
        level = switch.lhs - switch.rhs if switch.is_Relational else switch.args[0]
        sign = -1 if -level in sides else 1
        for side, values in zip((-sign, sign), sides.setdefault(sign * level, ({}, {})), strict=True):
            values[switch] = switch.func(side, 0) if switch.is_Relational else switch.func(side)
    for level, (below, above) in sides.items():
        if level.has(*variables) and not _agree(expression.xreplace(below), expression.xreplace(above), level):
            levels.append(level)
    return [level for level in dict.fromkeys(levels) if level.has(*variables)]


def _agree(one: sp.Expr, other: sp.Expr, level: sp.Expr) -> bool:
    """Whether two expressions are equal wherever `level` is zero."""
    # The level need not be linear in a symbol: x**2 - 1 is linear in x**2.
    candidates = [*_in_order(level.free_symbols), *(term.as_coeff_Mul()[1] for term in sp.Add.make_args(level))]
    candidates.sort(key=lambda part: not part.has(POSITION))
    unknown = sp.Dummy(real=True)
    for part in (part for part in candidates if not part.is_number):
        if (point := calculus.root_of(level.xreplace({part: unknown}), unknown)) is not None:
            try:
                values = [side.xreplace({part: point}) for side in (one, other)]
            except (TypeError, ValueError):  # Another relation compares what is not real there.
                continue
            if not added(series_of(values[0]), negated(series_of(values[1]))) or vanishes(values[0] - values[1]):
                return True
    return False
