"""Find the first state of a run: at time zero, from its small-time solution, or from a seed."""

from __future__ import annotations

import contextlib
import functools
import logging
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy.sparse.linalg import spsolve

from mol_stefan._codegen.frame import FIRST_LAG, Input
from mol_stefan._dae.assembly import Assembly
from mol_stefan._dae.equations import Equations
from mol_stefan._dae.native_equations import equations_of
from mol_stefan._dae.newton import NoSolution, Singular
from mol_stefan._dae.scalars import scalars_of, width_kernel
from mol_stefan._errors import ProblemError, Reason, SolveError

from .lag import lag_fraction
from .origin import Origin
from .placement import Placement
from .scales import travel_time
from .small_time import GREATEST_POWER, LEAST_POWER, SmallTime
from .start import SIMPLEST_POWER, Start, regular_start
from .switches import switches_at_zero

log = logging.getLogger("mol_stefan")

# If no small-time solution is found, the next try is this much earlier, where the first regime is purer.
EARLIER, MOST_TRIES = 1e-4, 6
LATE = 100  # A start is moved if it proves this many times later than was asked for.
# The heat in a layer that grows from a jump goes as the root of the time, and so does the error of its start. Such a
# start is at this factor times the root of the fraction asked for: at 1e-11 for 1e-9.
AFTER_A_JUMP = 3e-7
# A layer that is born with no speed starts from a seed, or the error in the fluxes would decide whether it grows.
# The seed is this many times the fraction of the start, in units of a length; it leaves each neighbour nearly whole.
SEED, LARGEST_BITE = 10, 1e-2
SLOW = 1e-2  # Of the speed of diffusion, sqrt(D / t). A faster layer that has no start without a seed has none at all.


Guess = Callable[[Equations, float], np.ndarray | None]
"""Gives y for some equations at the time of a start, if it is known from other grids."""


class StartTime(NamedTuple):
    """When a run starts that cannot do so at time zero.

    That is at a `fraction` of the shortest time scale, of which the expected end, the `horizon`, is one; and no later
    than `latest`. If it `is_seeded`, newborn layers get a seed without first being tried with none. A seed is
    kept between `least_seed` and `widest_seed`. A front that has to leap first trails by the part `lag` of the
    time scale.
    """

    fraction: float
    horizon: float
    latest: float = math.inf
    is_seeded: bool = False
    least_seed: float = 0.0
    widest_seed: float = math.inf
    lag: float = lag_fraction(1e-9)
    guess: Guess = lambda equations, t: None


class FirstState(NamedTuple):
    equations: Equations
    start: Start
    data: np.ndarray
    is_seeded: bool = False


@dataclass(frozen=True)
class Starter:
    assembly: Assembly
    origin: Origin
    places: list[Placement]
    unshifted: Collection[sp.Expr]
    lag: float

    @property
    def _has_jump(self) -> bool:
        return any(any(place.map.layer) for place in self.places)

    def first_state(self, time_scale: float, when: StartTime, seed: float) -> FirstState:
        """Start at time zero if the problem is regular there, and else from its small-time solution."""
        origin, failure = self.origin, None
        if not (any(origin.thin) or any(place.map.is_singular for place in self.places) or switches_at_zero(origin)):
            equations, data = self.at_rest(0.0)
            try:
                return FirstState(equations, regular_start(equations, data, time_scale), data)
            except NoSolution as error:  # A forcing such as 1 / sqrt(t) is no fault, but a singular start.
                failure = error
                if not origin.model.structure.is_forced and np.isfinite(equations.residual(0, data, 0 * data)).all():
                    raise refusal(error, origin) from None
        fraction = min(when.fraction, AFTER_A_JUMP * math.sqrt(when.fraction)) if self._has_jump else when.fraction
        t = max(min(fraction * time_scale, when.latest), origin.just_after * switches_at_zero(origin))

        @functools.cache
        def seeded() -> FirstState | None:
            power = math.log(SEED * when.fraction) / math.log(t / time_scale)
            with contextlib.suppress(NoSolution):
                return self._from_seed(t, seed, power) if seed else None
            return None

        if not (when.is_seeded and seeded()):
            try:
                found = self._small_time(t, fraction, when.guess, lambda: self._shrinks(seeded()))
                if not (seed and self._is_driven_by_noise(found.start, seed, time_scale) and seeded()):
                    return found
            except NoSolution as error:
                failure = failure or error
        if (state := seeded()) is None:
            raise refusal(failure or NoSolution(), origin)
        return state

    def _shrinks(self, seeded: FirstState | None) -> bool:
        """Whether a layer that is given a seed sets off the wrong way. Any other root is then a fast one."""
        return seeded is not None and min(self._growth_rates(seeded).values()) < 0

    def _growth_rates(self, state: FirstState) -> dict[int, float]:
        """Return how fast each newborn layer widens, by its region."""
        (t, y, yp, *_), count = state.start, len(self.places)
        slopes = state.equations.probe(width_kernel(self.assembly.model))(t, y, yp)[count:].reshape(count, -1)
        rates = slopes @ yp[[scalar.place for scalar in scalars_of(self.assembly)]]
        return {region: float(rates[region]) for region in range(count) if self.origin.thin[region]}

    def _is_driven_by_noise(self, start: Start, seed: float, time_scale: float) -> bool:
        """Whether a newborn layer's speed follows no power of time that a law could give, or would take it nowhere."""
        born = (s for s in scalars_of(self.assembly) if any(self.origin.thin[region] for region in s.regions))
        for speed in (scalar.speed for scalar in born if scalar.speed is not None):
            power = start.exponents[self.assembly.group[speed]]
            travel = abs(start.y[speed]) * time_scale * (time_scale / start.t) ** power
            if power >= GREATEST_POWER or travel < math.ulp(seed):
                return True
        return False

    def _from_seed(self, t: float, seed: float, power: float) -> FirstState:
        """A layer that has hardly left its seed shows no law of growth, so it gets a `power` that suits the scales."""
        equations, data = self.at_rest(t)
        small_time = SmallTime(equations, self.origin, self.places, data, t)
        small_time.plant(seed)
        start = small_time.solve()
        for scalar in scalars_of(self.assembly):
            if any(self.origin.thin[region] for region in scalar.regions):
                start.exponents[scalar.group] = min(max(power, 1 / 2), 1)
        state = FirstState(equations, start, data, is_seeded=True)
        rates = self._growth_rates(state).items()
        if all(rate > SLOW * math.sqrt((self.places[k].diffusivity or math.inf) / t) for k, rate in rates):
            raise NoSolution("no layer is slow enough to need a seed")
        return state

    def _small_time(self, t: float, fraction: float, guess: Guess, is_hopeless: Callable[[], bool]) -> FirstState:
        """Start at `t`, or earlier if the small-time solution fails there, or shows that `t` is not small."""
        fallback, failure = None, NoSolution()
        for _ in range(MOST_TRIES):
            equations, data = self.at_rest(t)
            try:
                start = SmallTime(equations, self.origin, self.places, data, t).solve(guess(equations, t))
                found = FirstState(equations, start, data)
            except NoSolution as error:
                if fallback is None and is_hopeless():
                    raise
                log.debug("no small-time solution at t = %.3g (%s): starting earlier", t, error)
                failure, t = error, EARLIER * t
                continue
            wanted = fraction * travel_time(equations, self.origin, found.start, data)
            # Beside a jump, an end that ought to rest may show a speed that is only the ripple of a coarse grid.
            if t > LATE * wanted and (any(self.origin.thin) or not self._has_jump):
                log.debug("an end moves too fast for a start at t = %.3g: starting earlier", t)
                fallback, t = found, wanted
            elif self._impurity(found.start) > math.sqrt(fraction):
                log.debug("a layer is between two regimes at t = %.3g: starting earlier", t)
                # Round-off in a table makes the powers impure too, and more so at earlier times.
                fallback, t = fallback or found, EARLIER * t
            else:
                return found
        if fallback is None:
            raise failure
        return fallback

    def _impurity(self, start: Start) -> float:
        """Return how far the powers of time of newborn layers are from simple fractions, where they are under 1.

        Such growth needs an infinite first speed, which a term that is small by now may have forbidden.
        """
        if not any(self.origin.thin) or self._has_jump:
            return 0.0  # Beside a jump the nodes are not quite self-similar, so the powers say little.
        powers = [start.exponents[scalar.group] for scalar in scalars_of(self.assembly) if scalar.regions]
        return max(
            (abs(math.remainder(p, SIMPLEST_POWER)) for p in powers if LEAST_POWER < p < 1 - LEAST_POWER), default=0
        )

    def at_rest(self, t: float) -> tuple[Equations, np.ndarray]:
        """Choose the references. Return the equations, and y at time zero on the nodes as they lie at time `t`."""
        assembly, origin, model = self.assembly, self.origin, self.origin.model
        frame, symbols = model.frame, model.symbols
        fixed = {symbol: origin.values[symbol] for symbol in symbols.parameters.values()}
        if model.structure.content.implicit_fronts:
            fixed[FIRST_LAG] = self.lag
        y = np.zeros(assembly.size)
        for region, place in zip(model.structure.regions, self.places, strict=True):
            for field, values in zip(region.fields, place.data(t), strict=True):
                nodes, anchor = assembly.nodes[field.unknown], assembly.anchors[field.unknown]
                middle = values.item(nodes.tolist().index(anchor))
                reference = middle if origin.has_data(field) else origin.limit(field, 0)
                fixed[frame.references[field.unknown]] = reference = reference * (field.unknown not in self.unshifted)
                y[nodes] = values - middle
                y[anchor] = middle - reference
        if assembly.outflows:
            y = spsolve(assembly.basis.tocsc(), y)
        narrowest = min((b - a for a, b in origin.ends), default=0.0)
        for scalar in scalars_of(assembly):
            value = origin.values[scalar.symbol]
            # A position needs no shift while it is no larger than the widths that are formed from it.
            is_small_position = scalar.regions and abs(value) <= 2 * narrowest < math.inf and not t
            reference = 0.0 if is_small_position or scalar.unknown in self.unshifted else value
            fixed[frame.references[scalar.unknown]], y[scalar.place] = reference, value - reference
            if scalar.speed is not None:
                y[scalar.speed] = origin.values.get(symbols.symbol(scalar.unknown, dt=1), 0.0)
        fixed.update(zip(frame.increments.constants, model.constants.at(fixed), strict=True))
        for outflow in assembly.outflows:
            fixed |= {frame.symbol(Input.MIX, key, outflow.side): weight for key, weight in outflow.mixes().items()}
        return equations_of(assembly, [place.map for place in self.places], fixed), y


def refusal(failure: NoSolution, origin: Origin) -> Exception:
    """Say why a problem has no start."""
    if isinstance(failure, Singular) and not any(origin.thin):
        return ProblemError(
            "the conditions do not determine every first value and rate: the problem has a DAE index above 1, a"
            " steady field lacks a condition on its value, or a coefficient vanishes. If the solution is regular, give"
            " guesses in initial="
        )
    return no_start(failure, origin)


def no_start(failure: NoSolution, origin: Origin) -> SolveError:
    if thin := [region.label for region, thin in zip(origin.model.structure.regions, origin.thin, strict=True) if thin]:
        cause = (
            f"no solution was found in which {' and '.join(thin)} grows from zero thickness ({failure}). Check the"
            " signs in the conditions, and that heat or mass flows the right way from the start; for a layer that"
            " appears later, solve without it until then, and go on from Solution.state()"
        )
    else:
        cause = (
            f"no first values satisfy the conditions ({failure}). Check them, or give guesses for the speeds and"
            " the algebraic unknowns in initial="
        )
    return SolveError(f"the run cannot start: {cause}", reason=Reason.NO_START)
