"""The semi-discrete system F(t, y, y') = 0, as users and integrators see it."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy import sparse

from mol_stefan._dae.newton import NoSolution
from mol_stefan._errors import ProblemError, SolveError
from mol_stefan._problem import Problem
from mol_stefan._problem.jets import Jet
from mol_stefan._problem.statement import check_is_problem
from mol_stefan._space.grids import Grid
from mol_stefan._start.first_state import StartTime
from mol_stefan._start.prepare import Discretization, prepare
from mol_stefan._start.start import make_consistent
from mol_stefan._start.unreduced import unreduced

from .forms import MassMatrixForm, OdeForm
from .packing import packed, references_of, unpacked
from .symbolic import SymbolicForm, symbolic_form

Grids = Grid | Sequence[Grid]
START_FRACTION = 1e-8  # Of the time scale. It suits any tolerance down to about 1e-9.


class SemiDiscrete:
    """A differential-algebraic system F(t, y, y') = 0 of index 1. `discretize` makes one.

    To keep their digits in thin layers, unknowns are differences from reference values; `names` says which, and
    `unpack` undoes it. The speed of each front is an algebraic unknown of its own. Equation i determines unknown i.
    dF/dy' depends on t and y: a method that needs it constant takes `mass_matrix_form` or `ode_form`.

    Attributes:
        problem: The problem that was discretised.
        grids: The grid of each region.
        t0: The start: the problem's ``t0``, or a moment later if a layer is born or the data jump then. The system that
            `solve` hands to an integrator counts all times from the problem's ``t0``, to keep their digits.
        y0: The unknowns at `t0`.
        yp0: Their rates, consistent with `y0`.
        algebraic: True for each unknown whose rate is in no equation.
    """

    def __init__(self, discretization: Discretization, clock: float = 0.0) -> None:
        """`clock` is the time that callers give to the initial values."""
        self._clock = clock
        self.problem, self.grids, start = discretization.problem, discretization.grids, discretization.start
        self._scales, self._equations = discretization.scales, discretization.equations
        self._discretization, self._assembly = discretization, discretization.assembly
        self.t0, self.y0, self.yp0 = clock + start.t, start.y.copy(), start.yp.copy()
        self.algebraic = self._assembly.algebraic.copy()

    def __repr__(self) -> str:
        return f"<SemiDiscrete with {self.y0.size} unknowns, {self.algebraic.sum()} of them algebraic>"

    @functools.cached_property
    def names(self) -> list[str]:
        """What each unknown is: ``s``, ``R - R(0)``, ``dR/dt``, or for a field ``T[3] - T[12]`` by node number."""
        assembly, references = self._assembly, references_of(self._equations)
        names = [""] * assembly.size
        for jet, index in assembly.index.items():
            name = str(jet.unknown.func)
            names[index] = (
                f"d{name}/d{self.problem.t}" if jet.dt else f"{name} - {name}(0)" if references[jet.unknown] else name
            )
        for field, nodes in assembly.nodes.items():
            anchor = f"{field.func}[{nodes.tolist().index(assembly.anchors[field])}]"
            for number, index in enumerate(nodes.tolist()):
                names[index] = f"{field.func}[{number}] - {anchor}"
            reference = references[field]
            names[assembly.anchors[field]] = anchor + (
                f" {'-+'[reference < 0]} {abs(reference):.9g}" if reference else ""
            )
        for outflow in assembly.outflows:
            waves = assembly.model.structure.regions[outflow.region].waves
            own = [assembly.index[Jet(field.unknown, side=outflow.side)] for field in waves]
            plain, first = [names[own[k]] for k in outflow.order], len(own) - len(outflow.coupling)
            for k, index in enumerate(own):
                terms = zip(outflow.coupling[k - first], plain, strict=False) if k >= first else ()
                names[index] = plain[k] + "".join(f" + {weight:.6g} ({name})" for weight, name in terms)
        return names

    def residual(self, t: float, y: ArrayLike, yp: ArrayLike) -> np.ndarray:
        """Return F(t, y, y') as a new array.

        Args:
            t: The time.
            y: The unknowns.
            yp: Their rates, y'.
        """
        return self._equations.residual(t - self._clock, *self._state(y, yp))

    def jacobian(self, t: float, y: ArrayLike, yp: ArrayLike) -> tuple[sparse.csc_array, sparse.csc_array]:
        """Return the exact dF/dy and dF/dy'. Both store the entries of `sparsity`, in its order, zeros included.

        Args:
            t: The time.
            y: The unknowns.
            yp: Their rates, y'.
        """
        in_y, in_yp = self._equations.separate(t - self._clock, *self._state(y, yp))
        return self._assembly.matrix(in_y), self._assembly.matrix(in_yp)

    @property
    def sparsity(self) -> sparse.csc_array:
        """Ones wherever dF/dy or dF/dy' can be other than zero."""
        return self._assembly.matrix(np.ones(self._assembly.entry_rows.size))

    def atol(self, rtol: float) -> np.ndarray:
        """Return absolute tolerances that go with `rtol`, from the scale of each unknown.

        Args:
            rtol: The relative tolerance.
        """
        return self._scales.absolute(self._assembly, rtol)

    def consistent(self, t: float, y: ArrayLike, yp: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Keep the differential unknowns, and solve for their rates and for the algebraic unknowns.

        Args:
            t: The time.
            y: The differential unknowns, and a guess of the algebraic ones.
            yp: A guess of the rates.

        Returns:
            A pair (y, yp) that satisfies the equations.

        Raises:
            SolveError: If there is no solution near the guess.
        """
        y, yp = (array.copy() for array in self._state(y, yp))
        scales = self._scales
        try:
            make_consistent(self._equations, t - self._clock, y, yp, scales.time, scales.noise)
        except NoSolution as failure:
            raise SolveError(f"no state at t = {t:.9g} satisfies the conditions: {failure}") from None
        return y, yp

    def unpack(self, t: float, y: ArrayLike) -> dict[sp.Expr, float | tuple[np.ndarray, np.ndarray]]:
        """Return the physical state: a number for each scalar, and the nodes' (x, values) for each field.

        Args:
            t: The time.
            y: The unknowns.
        """
        return unpacked(self.problem, self._equations, t - self._clock, self._state(y, y)[0])

    def pack(self, t: float, state: Mapping[sp.Expr, Any]) -> np.ndarray:
        """Return the y of a physical state: the inverse of `unpack`.

        Args:
            t: The time of the state.
            state: A number for each scalar, and for each field the nodes' (x, values), or the values alone. A front's
                speed is solved for, unless it is given under the key ``s.diff(t)``.

        Raises:
            ProblemError: If the state does not fit the grids.
            SolveError: If no speeds go with it.
        """
        y = packed(self.problem, self._equations, t - self._clock, state)
        if (is_missing := np.isnan(y)).any():
            y[is_missing] = self.consistent(t, np.where(is_missing, self.y0, y), self.yp0)[0][is_missing]
        return y

    def mass_matrix_form(self) -> MassMatrixForm:
        """Return the system as M y' = f(t, y) with a constant M, or raise `ProblemError` if it has no such form."""
        return MassMatrixForm(self._discretization, self.names, self._clock)

    def ode_form(self) -> OdeForm:
        """Return y' = f(t, y) for the differential unknowns, or raise `ProblemError` if there are none."""
        return OdeForm(self._discretization, self.names, self._clock)

    def symbolic(self) -> SymbolicForm:
        """Return F as a SymPy matrix with its symbols, or raise `ProblemError` if the problem calls Python code."""
        return symbolic_form(self._discretization, self._clock)

    def _state(self, y: ArrayLike, yp: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        y, yp = np.asarray(y, float), np.asarray(yp, float)
        if not y.shape == yp.shape == self.y0.shape:
            raise ProblemError(f"y and yp must have the shape {self.y0.shape}, not {y.shape} and {yp.shape}")
        return y, yp


def grids_of(problem: Problem, grid: Grids) -> tuple[Grid, ...]:
    """Return one grid for each region."""
    grids: tuple[Any, ...] = tuple(grid) if isinstance(grid, list | tuple) else (grid,) * max(len(problem.regions), 1)
    if not all(isinstance(each, Grid) for each in grids):
        raise ProblemError(
            "grid must be Chebyshev(n), Elements(n), FiniteDifference(n), FiniteVolume(n), Upwind(n) or Nodes(points),"
            f" or a list of them, not {grid!r}"
        )
    if isinstance(grid, list | tuple) and len(grids) != len(problem.regions):
        raise ProblemError(
            f"a list of grids needs one for each of the {len(problem.regions)} regions, not {len(grids)}"
        )
    return grids[: len(problem.regions)]


def discretization_of(system: SemiDiscrete) -> Discretization:
    """Return what a system is a view of. Views of one run may differ in their clocks."""
    return system._discretization


def discretize(problem: Problem, grid: Grids, *, until: float | None = None, index: int = 1) -> SemiDiscrete:
    """Discretise a problem in space, for use in one's own integrator.

    Args:
        problem: The problem to discretise.
        grid: A grid, such as ``Chebyshev(32)``, or a list with one for each region.
        until: Roughly when the run will end. A problem with no time scale of its own needs this, unless it is near 1,
            to choose `SemiDiscrete.t0` and `SemiDiscrete.atol`.
        index: The DAE index. With 2, the condition that fixes a front with no law for its speed is kept as it is
            written, for studying integrators on such a system.

    Returns:
        The `SemiDiscrete` system, with a consistent start.
    """
    check_is_problem(problem)
    if until is not None and not (isinstance(until, Real) and until > problem.t0):
        allowed = f"a time after t0 = {problem.t0:.9g}" if problem.t0 else "a positive time"
        raise ProblemError(f"until must be {allowed}, not {until!r}")
    if index not in (1, 2):
        raise ProblemError(f"index must be 1 or 2, not {index!r}")
    grids, end = grids_of(problem, grid), math.inf if until is None else float(until) - problem.t0
    with np.errstate(all="ignore"):
        reduced = prepare(problem, grids, StartTime(START_FRACTION, end))
        return SemiDiscrete(reduced if index == 1 else unreduced(reduced), problem.t0)
