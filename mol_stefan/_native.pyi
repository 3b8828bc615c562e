"""The optional accelerator, built from native/. Arrays are contiguous, and hold float64 or int32."""

from array import array
from collections.abc import Callable

import numpy as np

class Program:
    """Operations on two arrays, the store and the work array. Places count through the one and then the other."""

    def __init__(self, store_size: int, work_size: int, /) -> None: ...
    def add_product(
        self,
        starts: np.ndarray,
        columns: np.ndarray,
        weights: np.ndarray,
        source: int,
        target: int,
        factors: np.ndarray | None = None,
        /,
    ) -> None:
        """Multiply the numbers from the place `source` on by a matrix of compressed rows.

        `factors` names a second of those numbers for each term. Where that is zero, the term is left out.
        """

    def add_kernel(self, entry: tuple[object, int, int], places: np.ndarray, outputs: int, target: int, /) -> None:
        """Call a kernel for each row of `places`. `entry` is its owner, its address and that of its context."""

    def add_callback(
        self, function: Callable[[bytearray], np.ndarray], places: np.ndarray, outputs: int, target: int, /
    ) -> None:
        """As `add_kernel`, but Python is called once, with the inputs of all the points, and returns their outputs."""

    def add_substitution(self, factors: np.ndarray, pivots: np.ndarray, below: int, target: int, /) -> None:
        """Solve in place with the transposed result of SciPy's dgbtrf or, if `below` is negative, of its dgetrf."""

    def add_subtraction(self, columns: np.ndarray, places: np.ndarray, target: int, /) -> None:
        """Subtract each of the `columns` times the number at its place."""

    def run(self, store: np.ndarray, work: np.ndarray, /) -> None: ...

class Band:
    """How to factorise the matrices of one pattern, given by its rows and columns, as a band with a border."""

    def __init__(
        self, pattern: tuple[np.ndarray, np.ndarray], places: np.ndarray, inner: int, dgetrf: int, error: float, /
    ) -> None:
        """`places` renumbers the unknowns, so that the first `inner` form the band. A trial may leave that `error`."""

    def solve(self, entries: np.ndarray, values: np.ndarray, /) -> bool:
        """Factorise and solve in place, or return False if the band or its Schur complement is singular."""

class Stepper:
    """Serves IDA through one run, whose vectors y and y' must be the beginning of the store."""

    t: float
    """The time of the last step. Set it at each fresh start."""
    residuals: int
    jacobians: int
    ordinary: int
    """How many rows of the last `advance` met no event or end. They stand even if it raised an exception."""

    def __init__(
        self,
        ida: tuple[int, int, int, int],
        t0: float,
        equations: tuple[np.ndarray, int, Program, Callable[[float], None] | None],
        linear: tuple[Callable[[float], bool], Callable[[], object], np.ndarray],
        events: tuple[Program, np.ndarray, array[float], float],
        /,
    ) -> None:
        """`ida` holds the addresses of IDASolve, N_VGetArrayPointer, y and y'.

        `equations` is the store, the place of the time, the residual, and what moves the nodes if they move.
        `linear` is what takes IDA's shift, prepares the Jacobian and says whether it could; what solves with that
        in place; and the array that it solves in. `events` is the program of their values, its work array,
        `Events.table` and the look-ahead.
        """

    def use_full_matrix(self, jacobian: Program, work: np.ndarray, cells: np.ndarray, dgetrf: int, /) -> None:
        """Factorise and solve without the callables of `linear`, with the LAPACK routine at the address `dgetrf`.

        `jacobian` and `work` are as in `Programs`, and `cells` places each entry in a matrix that is stored by columns.
        """

    def use_band(self, jacobian: Program, work: np.ndarray, band: Band, trial: np.ndarray, between: int, /) -> None:
        """The same with a band, whose factors must recover the solution `trial` once in `between` times.

        Where they fail, the callables of `linear` serve.
        """

    def addresses(self) -> tuple[int, int, int, int]:
        """Return IDA's callbacks for the residual, the Jacobian and the linear solve, and their user data."""

    def advance(self, memory: int, end: float, rows: np.ndarray, /) -> tuple[int, int]:
        """Write (t, y, y') to a row for each step, and return IDA's last flag and the number of rows written.

        It stops early on a failure, and after a step that meets or misses an event, reaches `end` or leaves the time
        unchanged.
        """

Task = tuple[np.ndarray, np.ndarray, np.ndarray | float, np.ndarray | float, np.ndarray, np.ndarray | None]
"""The store and the work array of the equations, then a `StateSolver`'s on_y, on_yp, floor and active."""

class Newton:
    """What a `StateSolver` does, for one assembly. A failure is returned as its number."""

    def __init__(
        self,
        programs: tuple[Program, Program],
        groups: tuple[int, np.ndarray],
        pattern: tuple[np.ndarray, np.ndarray],
        scattered: np.ndarray,
        dgetrf: int,
        band: Band | None,
        rules: tuple[int, float, float, float, float, float, float],
        /,
    ) -> None:
        """`programs` are the residual and the Jacobian, `groups` their number and each unknown's own, and `pattern` the
        rows and columns of the Jacobian's entries. `rules` are the thresholds that native/newton.h lists.

        With a `band`, factors that fail their trial are reported as singular.
        """

    def linearize(self, task: Task, y: np.ndarray, yp: np.ndarray, /) -> Linearization | int: ...
    def solve(
        self, task: Task, y: np.ndarray, yp: np.ndarray, tolerance: float, old: Linearization | None, /
    ) -> Linearization | int: ...

class Linearization:
    """Each method fills its second array, and returns it."""

    def step(self, residual: np.ndarray, out: np.ndarray, /) -> np.ndarray: ...
    def natural(self, sizes: np.ndarray, out: np.ndarray, /) -> np.ndarray: ...
    def round_off(self, sizes: np.ndarray, out: np.ndarray, /) -> np.ndarray: ...

class TableKernel:
    """A kernel that looks values up in tables, and gives them to another kernel as further inputs."""

    def __init__(
        self,
        arguments: tuple[object, int, int],
        lookups: tuple[tuple[np.ndarray, np.ndarray, bool, bool], ...],
        rest: tuple[object, int, int],
        inputs: int,
        outputs: int,
        /,
    ) -> None:
        """The two kernels are given as for `Program.add_kernel`; the first yields the lookups' arguments in order.

        A lookup is an `Interpolant`'s xs, coefficients and `holds`, and whether to take `increments` or `values`.
        """

    def evaluate(self, inputs: np.ndarray | memoryview, outputs: np.ndarray | memoryview, /) -> None:
        """Fill a row of outputs for each row of inputs."""

    def addresses(self) -> tuple[int, int]:
        """Return its C function, and that function's context."""

class Mover:
    """`NodeMap.mover`, for the map with these fields. `mesh` has the four rows of `NodeMap._mesh`."""

    def __init__(self, mesh: np.ndarray, out: np.ndarray, fields: tuple[object, ...], /) -> None: ...
    def move(self, t: float, /) -> None: ...
