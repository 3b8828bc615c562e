"""The terms that schemes ask for inside a region, front-fixed: an equation as it stands, or its flux and its source."""

from __future__ import annotations

import sympy as sp
from sympy.core.relational import Relational

from mol_stefan._problem.closure import Closure, Field
from mol_stefan._problem.flux import Balance
from mol_stefan._problem.interfaces import balance_across, levels_of
from mol_stefan._problem.jets import POSITION, TIME, SymbolTable
from mol_stefan._space.schemes import Term

from .averaging import CELL, ROOM, averaged
from .forms import STEPS, Below, magnitude
from .frame import Frame, Input

# At the end of an element, whatever jumps is read this far inside, relative to the position and the region's width:
# well beyond the round-off in placing a break on the jump.
ONE_SIDED = 1e-12
NO_CONDUCTION = 1e-100  # Keeps a diffusivity of zero out of a denominator.


def term_of(frame: Frame, region: int, field: Field, term: Term) -> sp.Expr:
    """Each is multiplied by a power of a length, which keeps the Jacobian nearly constant while a thin layer grows."""
    if term is Term.JOINT:
        return _joint(frame, region, field)
    if term in (Term.FLUX, Term.SOURCE):
        balance = _balance(frame.symbols, field)
        conserved = _flux(frame, region, field, balance) if term is Term.FLUX else _source(frame, region, balance)
        return conserved * _balance_factor(frame, region, field, balance)
    row = _fixed_means(frame, region, field.equation)
    if term is Term.DAMPED and field.evolves:
        row += _upwinding(frame, region, field) * frame.symbol(Input.DAMPING, field.unknown)
    return row * length_of(frame, region) ** field.order


def length_of(frame: Frame, region: int, side: int | None = None) -> sp.Expr:
    """What the spacing of the nodes grows with: a region's width, or in an infinite one the reach of its map."""
    infinite = frame.structure.regions[region].infinite
    if not any(infinite) or (side is not None and infinite[side]):
        return frame.widths[region]
    return 1 / frame.symbol(Input.ETA_XI, region, side)


def wave_matrix(symbols: SymbolTable, region: Closure) -> sp.Matrix:
    """The matrix M in u_t + M u_x = ..., for the wave fields of a region."""
    slopes = [symbols.symbol(field.unknown, dx=1) for field in region.waves]
    return sp.Matrix([field.equation for field in region.waves]).jacobian(slopes)


def _balance(symbols: SymbolTable, field: Field) -> Balance:
    """A field with no derivative of its own is only a name for an expression, so its equation conserves nothing."""
    if field.evolves or field.order:
        return balance_across(symbols, field)
    return Balance(sp.S.One, sp.S.Zero, sp.S.Zero, field.equation)


def _spacing(frame: Frame, region: int) -> sp.Expr:
    """dx / d eta."""
    return frame.widths[region] / frame.symbol(Input.ETA_XI, region)


def _fixed_means(frame: Frame, region: int, expression: sp.Expr) -> sp.Expr:
    """Front-fix an expression, with whatever jumps in it averaged over a cell."""
    row = frame.fix(averaged(frame.symbols, expression) if frame.structure.is_rough_in_space else expression, region)
    cell = _spacing(frame, region) * frame.symbol(Input.CELL, region)
    return row.xreplace({CELL: cell, ROOM: frame.symbol(Input.ROOM, region)})


def _fixed_one_sided(frame: Frame, region: int, expression: sp.Expr) -> sp.Expr:
    """Front-fix an expression, so that at the end of an element it takes that element's side of a jump."""
    nudge = ONE_SIDED * frame.symbol(Input.INWARD, region) * (abs(POSITION) + frame.widths[region])
    switches = expression.atoms(Relational, *STEPS)
    moved = {switch: switch.xreplace({POSITION: POSITION + nudge}) for switch in switches if switch.has(POSITION)}
    return frame.fix(expression.xreplace(moved), region)


def _upwinding(frame: Frame, region: int, field: Field) -> sp.Expr:
    """The factor on a derivative in eta that carries a field at the speed of the fastest characteristic."""
    symbols = frame.symbols
    capacity = field.equation.diff(symbols.symbol(field.unknown, dt=1))
    if field.is_wave:
        matrix = wave_matrix(symbols, frame.structure.regions[region])
    else:
        matrix = sp.Matrix([field.equation.diff(symbols.symbol(field.unknown, dx=1)) / capacity])
    # The bound of Wolkowicz and Styan on real eigenvalues, which is exact for one or two of them.
    size, mean = matrix.rows, matrix.trace() / matrix.rows
    spread = sp.expand(((matrix * matrix).trace() - size * mean**2) * (size - 1) / size)
    relative = frame.fix(mean, region) - frame.node_velocity(region)
    speed = magnitude(relative) + sp.sqrt(frame.fix(spread, region) + 1e-200)
    return frame.fix(capacity, region) * speed / _spacing(frame, region)


def _joint(frame: Frame, region: int, field: Field) -> sp.Expr:
    """A field of second order has a continuous flux. Any other obeys its equation, from the upwind side."""
    closure, inward = frame.structure.regions[region], frame.symbol(Input.INWARD, region)
    if field.order == 2:
        continuous = _continuous(frame, closure, field)
        row = inward * _fixed_one_sided(frame, region, continuous)
        if upwinding := _carried_out(frame, region, field):
            conduction = abs(frame.fix(_conduction(frame, field), region)) + NO_CONDUCTION
            row -= frame.symbol(Input.UPWINDS, region) * upwinding / conduction
        return row * frame.widths[region]
    row = _fixed_one_sided(frame, region, field.equation)
    if field.evolves:
        row -= inward * _upwinding(frame, region, field) * frame.symbol(Input.FIRST_DERIVATIVE, field.unknown)
    elif field.order == 1:
        row *= 1 - inward if field in closure.ends[0].bound else 1 + inward
    return row * frame.widths[region] ** field.order


def _conduction(frame: Frame, field: Field) -> sp.Expr:
    return -field.equation.diff(frame.symbols.symbol(field.unknown, dx=2))


def _orientation(frame: Frame, region: int, field: Field) -> sp.Expr:
    """1 if the equation reads u_t - u_xx + ..., and -1 if it is the negative of that."""
    capacity = field.equation.diff(frame.symbols.symbol(field.unknown, dt=1))
    return sp.sign(frame.fix(capacity if field.evolves else _conduction(frame, field), region))


def _flow(frame: Frame, region: int, field: Field) -> sp.Expr:
    """The factor on a field's slope, as seen from the moving nodes, where the fields are flat."""
    symbols = frame.symbols
    drift, capacity = (field.equation.diff(symbols.symbol(field.unknown, *order)) for order in ((1, 0), (0, 1)))
    area = balance_across(symbols, field).area
    drift += _conduction(frame, field) * area.diff(POSITION) / area  # The 2 / r of a sphere carries nothing.
    flat = {
        symbols.symbol(*jet): sp.S.Zero
        for jet in symbols.within(drift)
        if jet.side is None and jet.unknown in symbols.home and (jet.dx or jet.dt)
    }
    return frame.fix(drift.xreplace(flat), region) - frame.fix(capacity, region) * frame.node_velocity(region)


def _carried_out(frame: Frame, region: int, field: Field) -> sp.Expr:
    """By how much less leaves an element at a joint, if the flow carries the element's own value and not the joint's.

    Without this upwinding, short waves grow where the flow outweighs diffusion. Elsewhere it fades, and costs no order.
    It is left out where fields diffuse into each other, or a coefficient jumps.
    """
    closure, symbols = frame.structure.regions[region], frame.symbols
    curvatures = {
        each: {jet.unknown for jet in symbols.within(each.equation) if jet.dx == 2} for each in closure.fields
    }
    is_plain = all(found <= {each.unknown} for each, found in curvatures.items()) and curvatures[field]
    slope, conduction = symbols.symbol(field.unknown, dx=1), _conduction(frame, field)
    if not is_plain or _continuous(frame, closure, field) != slope or any(jet.dx for jet in symbols.within(conduction)):
        return sp.S.Zero
    if (flow := _flow(frame, region, field)).has(sp.nan, sp.zoo):
        return sp.S.Zero
    outward = (magnitude(flow) - frame.symbol(Input.INWARD, region) * _orientation(frame, region, field) * flow) / 2
    across_cell = abs(frame.fix(conduction, region)) / (_spacing(frame, region) * frame.symbol(Input.CELL, region))
    return outward**2 / (outward + across_cell + NO_CONDUCTION) * frame.symbol(Input.DAMPING, field.unknown)


def _continuous(frame: Frame, closure: Closure, field: Field) -> sp.Expr:
    """The flux; or the slope where that comes to the same, as it still does its job where a diffusivity vanishes."""
    symbols = frame.symbols
    flux = balance_across(symbols, field).flux
    kinked = [symbols.symbol(each.unknown, dx=1) for each in closure.fields if each.order < 2]
    has_slope = any(jet.dx and jet.side is None for jet in symbols.within(flux))
    is_needed = has_slope and (levels_of(symbols, field) or flux.has(*kinked))
    return flux if is_needed else symbols.symbol(field.unknown, dx=1)


# On nodes that move at the speed V, the law d(density)/dt + d(area flux)/dx / area + rest = 0 becomes
#
#     d(volume density)/dt + d(area (flux - V density))/d eta + volume rest = 0,   with volume = area dx/d eta.
#
# The density that the nodes sweep up counts from a uniform state, which then stays uniform on any grid. In an infinite
# region that state is the far field, and the flux counts from it too: the far field's own may grow without bound, so it
# is differentiated exactly and joins the source.


def _flux(frame: Frame, region: int, field: Field, balance: Balance) -> sp.Expr:
    # Term by term, the area cancels that of a radial flow, which would be 0 / 0 where a bubble starts from nothing.
    through = _fixed_one_sided(frame, region, _times_area(balance))
    swept = frame.fix(balance.area, region) * frame.node_velocity(region) * _swept(frame, region, balance.density)
    if upwinding := field.order == 2 and _carried_out(frame, region, field):
        # The balance is a multiple of the equation, which their factors on the slope show.
        conducted = frame.fix(-_times_area(balance).diff(frame.symbols.symbol(field.unknown, dx=1)), region)
        conduction = abs(frame.fix(_conduction(frame, field), region)) + NO_CONDUCTION
        swept -= Below(
            frame.symbol(Input.UPWINDS, region),
            1 / 2,
            0,
            frame.symbol(Input.INWARD, region) * upwinding * conducted / conduction,
        )
    if not any(frame.structure.regions[region].infinite):
        return through - swept
    # Only a steady field can draw on infinity, as one does that falls as 1 / r around a sphere.
    at_infinity = 0 if field.evolves else through - _without_slopes(frame, region, through)
    inside = through - _uniform(frame, region, through) - swept
    return sp.Piecewise((inside, frame.symbol(Input.FINITE, region) > 0), (at_infinity, True))


def _source(frame: Frame, region: int, balance: Balance) -> sp.Expr:
    symbols, density, velocity = frame.symbols, balance.density, frame.node_velocity(region)
    (a, b), is_infinite = symbols.ends[region], any(frame.structure.regions[region].infinite)
    widening = 0 if is_infinite else frame.fix(symbols.differentiate(b - a, TIME))
    swelling = widening / frame.widths[region] + frame.symbol(Input.STRAIN, region)
    swelling += velocity * frame.fix(balance.area.diff(POSITION) / balance.area, region)
    own_slope = density.diff(POSITION)  # That of the uniform state, which is not swept up.
    slope = frame.fix(symbols.differentiate(density, POSITION) - own_slope, region) + _swept(frame, region, own_slope)
    rate = frame.fix(symbols.differentiate(density, TIME), region) + velocity * slope
    total = rate + swelling * _swept(frame, region, density) + _fixed_means(frame, region, balance.rest)
    far = _uniform(frame, region, frame.fix(_times_area(balance).diff(POSITION), region)) if is_infinite else 0
    return _spacing(frame, region) * (frame.fix(balance.area, region) * total + far)


def _times_area(balance: Balance) -> sp.Expr:
    return sp.Add(*(balance.area * term for term in sp.Add.make_args(balance.flux)))


def _swept(frame: Frame, region: int, density: sp.Expr) -> sp.Expr:
    """The density less that of the uniform state."""
    fixed = frame.fix(density, region)
    difference = fixed - _uniform(frame, region, fixed)
    values = [frame.symbol(Input.VALUE, field.unknown) for field in frame.structure.regions[region].fields]
    return sp.expand(difference) if fixed.is_polynomial(*values) else difference


def _uniform(frame: Frame, region: int, fixed: sp.Expr) -> sp.Expr:
    """A front-fixed expression with the fields at their references, or in an infinite region at their far values."""
    closure, levels = frame.structure.regions[region], {}
    for field in closure.fields:
        value = frame.symbol(Input.VALUE, field.unknown)
        levels[value] = value - frame.symbol(Input.EXCESS, field.unknown) if any(closure.infinite) else sp.S.Zero
    return _without_slopes(frame, region, fixed).xreplace(levels)


def _without_slopes(frame: Frame, region: int, fixed: sp.Expr) -> sp.Expr:
    fields = frame.structure.regions[region].fields
    return fixed.xreplace({frame.symbol(Input.FIRST_DERIVATIVE, field.unknown): sp.S.Zero for field in fields})


def _balance_factor(frame: Frame, region: int, field: Field, balance: Balance) -> sp.Expr:
    """It is the same all over the region, as it multiplies the flux before that is differentiated."""
    infinite = frame.structure.regions[region].infinite
    if any(infinite):
        return length_of(frame, region, infinite.index(False) if False in infinite else 0) ** (field.order - 1)
    middle = frame.position(region, sp.S.Half)
    return frame.widths[region] ** (field.order - 1) / frame.fix(balance.area).xreplace({POSITION: middle})
