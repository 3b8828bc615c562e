"""The state at t = 0: where the regions lie, what the fields start from, and where that jumps at an end."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from mol_stefan._codegen.kernels import Kernel
from mol_stefan._codegen.model import Model
from mol_stefan._errors import ProblemError
from mol_stefan._problem.closure import Field
from mol_stefan._problem.jets import LAG, POSITION, START, TIME, Jet
from mol_stefan._space.maps import FAR

from .point_conditions import PointConditions, Selection
from .start import GUESSES

JUST_AFTER = 1e-300  # A condition switched on at t = 0 already holds.
CLOCK_ROUND_OFF = 1e-14  # Of the problem's t0: no shorter time is sure to take it past a switch.
# A mismatch at an end is no jump if it is under this part of the data's range, as for a constant given to six digits,
# plus this part of their size, which is round-off.
LEAST_JUMP, ROUND_OFF = 1e-5, 1e-13
# Where the data are looked at: at fractions of a region that no symmetry singles out, or at distances from its end.
_SPREAD = np.array([0, 0.11, 0.29, 0.43, 0.61, 0.83, 1])
_OUTWARD = np.logspace(-12, 12, 49)


class OriginKernels:
    """The small functions of a model that describe t = 0."""

    def __init__(self, model: Model) -> None:
        structure, symbols = model.structure, model.symbols
        kernel = functools.partial(Kernel, compiled=model.compiled)
        self.unknowns = [jet for jet in model.points if not jet.dt]
        self.variables = [symbols.symbol(*jet) for jet in self.unknowns]
        # Until more is known, every derivative is taken to be zero.
        self.at_rest = [symbols.symbol(*jet) for jet in symbols.within(*structure.expressions) if jet.dx or jet.dt]
        self.at_rest += [*symbols.spacings, LAG]
        self.ends = kernel([end if end.is_finite is not False else 0 for ends in symbols.ends for end in ends])

        # The conditions on values alone, which hold in the limit t -> 0.
        rows = [
            row
            for row in structure.couplings.rows.values()
            if not any(jet.dx or (jet.dt and jet.side is not None) for jet in symbols.within(row))
        ]
        self.conditions = kernel([term for row in rows for term in (row, *(row.diff(s) for s in self.variables))])
        self.holds = np.array([[row.has(s) for s in self.variables] for row in rows], bool).reshape(
            -1, len(self.variables)
        )
        self.has_rate = np.array([any(jet.dt for jet in symbols.within(row)) for row in rows], bool)
        is_field = np.array([jet.side is not None for jet in self.unknowns], bool)
        self.is_geometric = np.array([jet.unknown in structure.couplings.geometric for jet in self.unknowns], bool)
        self.is_differential = np.array([jet in structure.couplings.differential for jet in self.unknowns], bool)
        ends = [end for pair in symbols.ends for end in pair]
        self.is_position = np.array([any(end.has(variable) for end in ends) for variable in self.variables], bool)
        self.positions = np.flatnonzero(self.is_differential & self.is_position)
        self.lacks_guess = ~is_field & [variable not in structure.given for variable in self.variables]
        is_loose = ~self.is_geometric & ~self.is_differential
        self.unplaced = np.flatnonzero(self.lacks_guess & self.is_position & self.is_geometric)
        self.geometry = Selection.of(~self.has_rate & ~self.holds[:, is_loose].any(axis=1), self.is_geometric)

        growths = {each.unknown: each.growth for each in structure.content.auxiliary if each.growth}
        self.growths = {field: kernel([symbols.translate(growth)]) for field, growth in growths.items()}
        self.coefficients = []
        for region in structure.regions:
            orders = ((0, 0), (1, 0), (2, 0), (0, 1))
            self.coefficients.append(
                kernel([f.equation.diff(symbols.symbol(f.unknown, *order)) for f in region.fields for order in orders])
            )


kernels_of = functools.lru_cache(maxsize=64)(OriginKernels)
_data_kernel = functools.lru_cache(maxsize=256)(Kernel)


class _Limits:
    """How the fields' limits are found, once it is known which regions start empty.

    `ends` holds the two unknowns of each field, and `known` those that its data give. `copies` pairs an end that no
    condition sets with the other end of its field.
    """

    def __init__(self, model: Model, thin: tuple[bool, ...]) -> None:
        kernels, structure = kernels_of(model), model.structure
        self.has_data = {
            field.unknown: not is_thin and model.symbols.symbol(field.unknown) in structure.given
            for region, is_thin in zip(structure.regions, thin, strict=True)
            for field in region.fields
        }
        fields = [field for region in structure.regions for field in region.fields]
        self.ends = [[kernels.unknowns.index(Jet(field.unknown, side=side)) for side in (0, 1)] for field in fields]
        known = np.zeros(len(kernels.unknowns), bool)
        for field, pair in zip(fields, self.ends, strict=True):
            known[pair] = field.evolves and self.has_data[field.unknown]
        free = ~known & ~kernels.is_geometric & ~kernels.is_differential
        plain = ~kernels.has_rate & kernels.holds[:, free | known].any(axis=1)
        loose = free & ~kernels.holds[plain].any(axis=0)
        self.known: list[bool] = known.tolist()
        self.keeping_data = Selection.of(plain, free)
        self.changing_data = Selection.of(plain, free | (known & ~kernels.is_differential))
        self.copies = [(a, b) for pair in self.ends for a, b in (pair, pair[::-1]) if loose[a] and not loose[b]]
        self.with_speeds = Selection.of(kernels.has_rate & kernels.holds[:, loose].any(axis=1), loose)


_limits_of = functools.lru_cache(maxsize=64)(_Limits)


class Origin:
    """A problem at t = 0, for one set of parameter values.

    `initial` holds the translated initial values. `values` holds the parameters, the scalars and the limits of
    the fields at their ends, by translated symbol. `just_after` is the shortest time that its equations can tell.
    """

    def __init__(
        self, model: Model, parameters: Mapping[sp.Symbol, float], initial: Mapping[sp.Symbol, sp.Expr]
    ) -> None:
        self.model, self.initial, self._kernels = model, initial, kernels_of(model)
        kernels, structure, symbols = self._kernels, model.structure, model.symbols
        self.just_after = max(JUST_AFTER, CLOCK_ROUND_OFF * abs(parameters.get(START, 0.0)))
        self._profiles = [
            _data_kernel(tuple(initial.get(symbols.symbol(f.unknown), sp.nan) for f in region.fields), model.compiled)
            for region in structure.regions
        ]
        given = [symbol for symbol in initial if symbols.jets[symbol].unknown not in symbols.home]
        scalars = _data_kernel(tuple(initial[symbol] for symbol in given), model.compiled)
        self.values = dict.fromkeys(kernels.at_rest, 0.0)
        self.values.update((model.symbols.parameters[symbol], value) for symbol, value in parameters.items())
        for symbol, value in zip(given, scalars.at(self.values), strict=True):
            if not math.isfinite(value):
                raise ProblemError(f"the initial value of {model.symbols.jets[symbol].unknown} is not a finite number")
            self.values[symbol] = value
        state = self._solve_geometry(np.array([self.values.get(symbol, 0.0) for symbol in kernels.variables]))
        ends = kernels.ends.at(self.values)
        self.ends = [
            (-math.inf if region.infinite[0] else a, math.inf if region.infinite[1] else b)
            for region, a, b in zip(structure.regions, ends[::2], ends[1::2], strict=True)
        ]
        self.thin = tuple(structure.is_thin(index, a, b) for index, (a, b) in enumerate(self.ends))
        self._limits = _limits_of(model, self.thin)
        self.jumps: set[Jet] = set()
        self._solve_limits(state)

    def is_uniform(self, region: int) -> bool:
        """Whether no initial value in a region depends on position."""
        return POSITION not in self._profiles[region].used

    def has_data(self, field: Field) -> bool:
        return self._limits.has_data[field.unknown]

    def limit(self, field: Field, side: int) -> float:
        return self.values[self.model.symbols.symbol(field.unknown, side=side)]

    def has_layer(self, field: Field, side: int) -> bool:
        """Whether the nodes must follow a diffusive layer from an end.

        That is so where the data jump. A flux into the other end makes a weaker layer, which an even grid resolves,
        but not one whose nodes have all gone to the jump.
        """
        if field.order != 2 or not self.jumps:
            return False
        own, other = (Jet(field.unknown, side=each) for each in (side, 1 - side))
        if own in self.jumps or other not in self.jumps:
            return own in self.jumps
        condition = self.model.structure.couplings.rows.get(own, sp.S.Zero)
        if not condition.has(self.model.symbols.symbol(field.unknown, dx=1, side=side)):
            return False
        (flux,) = _data_kernel((condition,), False).at(defaultdict(float, {**self.values, TIME: self.just_after}))
        return flux != 0

    def profile(self, region: int, x: np.ndarray) -> np.ndarray:
        """Return each field's initial data at ascending `x`; it is NaN for a field that has none."""
        values = self._profiles[region]({**self.values, POSITION: x}, x.size)
        infinite = self.model.structure.regions[region].infinite
        for data in values if any(infinite) else ():
            # Far out, a formula such as exp(x) / (1 + exp(x)) overflows long after it has settled.
            finite = np.flatnonzero(np.isfinite(data))
            if finite.size and infinite[0]:
                data[: finite[0]] = data[finite[0]]
            if finite.size and infinite[1]:
                data[finite[-1] :] = data[finite[-1]]
        for row, field in enumerate(self.model.structure.regions[region].fields):
            if growth := self._kernels.growths.get(field.unknown):
                taken = growth({**self.values, POSITION: x, TIME: 0.0}, x.size)[0]
                _level_off(values[row], ROUND_OFF * np.abs(taken), infinite)
        return values

    def coefficients(self, region: int, x: np.ndarray, fields: Sequence[ArrayLike]) -> np.ndarray:
        """Return the derivatives of each field's equation in its u, u_x, u_xx and u_t: shape (4, fields, points)."""
        closure = self.model.structure.regions[region]
        state = {self.model.symbols.symbol(f.unknown): row for f, row in zip(closure.fields, fields, strict=True)}
        partials = self._kernels.coefficients[region](
            {**self.values, **state, POSITION: x, TIME: self.just_after}, x.size
        )
        return partials.reshape(-1, 4, x.size).swapaxes(0, 1)

    def _solve_geometry(self, state: np.ndarray) -> np.ndarray:
        """Find the scalars that follow from the differential ones alone."""
        kernels = self._kernels
        # With no guess for a position, another position is the likeliest to pick the root that is meant.
        for position in (*state[kernels.positions].tolist(), *GUESSES):
            trial = state.copy()
            trial[kernels.unplaced] = position
            trial, holds = self._meet(trial, kernels.geometry, 0.0)
            if holds:
                self.values.update(zip(kernels.variables, trial.tolist(), strict=True))
                return trial
        scalars = ", ".join(map(str, self.model.structure.couplings.geometric))
        raise ProblemError(
            f"the conditions on {scalars} have no solution at the start near the guess: give one in initial="
        )

    def _glimpse(self, index: int) -> list[list[float]]:
        """Return a region's data at its ends and at some points between, with zero where there are none."""
        region = self.model.structure.regions[index]
        if self.is_uniform(index):
            rows = [[value] for value in self._profiles[index].at(self.values)]
        else:
            a, b = (min(max(end, -FAR), FAR) for end in self.ends[index])
            x = a * (1 - _SPREAD) + b * _SPREAD
            if any(region.infinite):  # Those points are all far out.
                near = -_OUTWARD[::-1] + (0 if all(region.infinite) else b) if region.infinite[0] else a + _OUTWARD
                x = np.concatenate([[a], near, [b]])
            rows = self.profile(index, x).tolist()
        return [[value if math.isfinite(value) else 0.0 for value in row] for row in rows]

    def _solve_limits(self, state: np.ndarray) -> None:
        """Find the values that the conditions demand at the ends, changing given data only where they must."""
        kernels, limits = self._kernels, self._limits
        samples = [row for index in range(len(self.ends)) for row in self._glimpse(index)]
        for (left, right), values in zip(limits.ends, samples, strict=True):
            state[left], state[right] = values[0], values[-1]
        given = state.tolist()
        state, holds = self._meet(state, limits.keeping_data)
        if not holds:
            state, _ = self._meet(state, limits.changing_data)
        for end, other in limits.copies:
            state[end] = state[other]
        # A condition that holds a speed, such as kinetic undercooling, gives a guess for what is still open.
        found = self._meet(state, limits.with_speeds)[0].tolist()
        for pair, values in zip(limits.ends, samples, strict=True):
            least = LEAST_JUMP * (max(values) - min(values)) + ROUND_OFF * max(map(abs, values))
            self.jumps.update(kernels.unknowns[k] for k in pair if limits.known[k] and abs(found[k] - given[k]) > least)
        self.values.update(zip(kernels.variables, found, strict=True))

    def _meet(self, state: np.ndarray, selection: Selection, t: float | None = None) -> tuple[np.ndarray, bool]:
        """Meet some conditions by the least move, or a search for scalars with no guess; say whether that worked."""
        if not selection.rows:
            return state, True
        kernels = self._kernels
        values = {**self.values, TIME: self.just_after if t is None else t}
        conditions = PointConditions(kernels.conditions, kernels.variables, values, selection)
        first, holds = conditions.solve(state)
        if holds:
            return first, True
        open_ = [k for k in selection.columns if kernels.lacks_guess[k] and not (state[k] or kernels.is_position[k])]
        if open_:
            found, holds = conditions.solve(conditions.searched(state, open_))
            if holds:
                return found, True
        return first, False


def _level_off(row: np.ndarray, noise: np.ndarray, infinite: tuple[bool, bool]) -> None:
    """Toward infinity, keep data at their last value that is clear of the `noise` in the ones after it."""
    for values, errors in [(row[::-1], noise[::-1])] * infinite[0] + [(row, noise)] * infinite[1]:
        last = max(np.flatnonzero(np.abs(np.diff(values)) > errors[1:]), default=-1) + 1
        values[last:] = values[last]
