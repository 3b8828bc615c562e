"""The states that a run keeps."""

from __future__ import annotations

import bisect
import functools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

State = tuple[float, np.ndarray, np.ndarray]

MOST_SAMPLES = 64  # A run is judged by up to this many of its states, and by at least half as many.
SAME_TIME = 1e-12  # Times that agree to this fraction differ only by round-off.
_FIRST_CAPACITY = 50_000  # Numbers: enough for a typical run on a small grid.
_GROWTH = 1.3


class Cubic:
    """The cubic through two states (t, y, y'), at `t`. Arrays broadcast."""

    def __init__(self, left: tuple[Any, Any, Any], right: tuple[Any, Any, Any], t: Any) -> None:
        (t0, self._y0, yp0), (t1, y1, yp1) = left, right
        self._elapsed, length = t - t0, t1 - t0
        self._part, self._chord = self._elapsed / length, (y1 - self._y0) / length
        self._bends = yp0 - self._chord, self._chord - yp1

    def value(self) -> np.ndarray:
        s, rest, (a, b) = self._part, 1 - self._part, self._bends
        return self._y0 + self._elapsed * (self._chord + rest * (rest * a + s * b))

    def slope(self) -> np.ndarray:
        s, (a, b) = self._part, self._bends
        return self._chord + (1 - s) * (1 - 3 * s) * a + s * (2 - 3 * s) * b


def hermite(left: tuple[Any, Any, Any], right: tuple[Any, Any, Any], t: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the value and the slope, at `t`, of the cubic through two states (t, y, y')."""
    cubic = Cubic(left, right, t)
    return cubic.value(), cubic.slope()


def _stride(last: int) -> int:
    """Between samples, up to the state with this number. It is a power of two, so a sample was always one before."""
    return 1 << (last // MOST_SAMPLES).bit_length()


class States(NamedTuple):
    """Times in order, with a row of y and of y' for each."""

    t: np.ndarray
    y: np.ndarray
    yp: np.ndarray

    def state(self, row: int) -> State:
        return float(self.t[row]), self.y[row], self.yp[row]

    def each(self, stride: int = 1) -> Iterator[State]:
        """Yield every `stride`-th state in order, counted so that the last is among them."""
        return map(self.state, range((self.t.size - 1) % stride, self.t.size, stride))


class Trajectory:
    """A record of states. Those that it derives (`states`, `joined`, `samples`, `trace`) are for a finished run.

    `steps` holds the time after each step, and `starts` that of each fresh start.

    With `keep`, only the steps that span those times are kept whole. The `samples` and the `trace`, which is the
    history of the `traced` entries of y, are the same with and without it, and so is all that is judged by them.
    """

    last: State

    def __init__(self, size: int, traced: np.ndarray, keep: Sequence[float] | None) -> None:
        self.steps: list[float] = []
        self.starts: list[float] = []
        self._size, self._keep, self._traced = size, keep, np.concatenate(([0], 1 + traced))
        self._rows = np.empty((2 + _FIRST_CAPACITY // (1 + 2 * size), 1 + 2 * size))  # Each is (t, y, y').
        self._filled = 0
        self._start_numbers: list[int] = []
        # Of the states that have been through `_thin`: how many went, the numbers of the others, and the trace of all.
        self._dropped, self._kept_numbers, self._early_trace = 0, np.empty(0, int), list[np.ndarray]()

    def restart(self, t: float, y: np.ndarray, yp: np.ndarray) -> None:
        self.starts.append(t)
        self._start_numbers.append(self._filled + self._dropped)
        self.add(t, y, yp)

    def add(self, t: float, y: np.ndarray, yp: np.ndarray) -> None:
        """Add a state. Its arrays must not be changed afterwards."""
        self._make_room(1)
        row = self._rows[self._filled]
        row[0], row[1 : 1 + self._size], row[1 + self._size :] = t, y, yp
        self._filled += 1
        self.last = (t, y, yp)

    def add_steps(self, rows: np.ndarray) -> None:
        """Add whole steps, each as a row (t, y, y')."""
        self._make_room(len(rows))
        self._rows[self._filled : self._filled + len(rows)] = rows
        self._filled += len(rows)
        self.steps += rows[:, 0].tolist()
        self.last = (self.steps[-1], rows[-1, 1 : 1 + self._size], rows[-1, 1 + self._size :])

    def __len__(self) -> int:
        return self._filled

    def since(self, row: int) -> States:
        """Return the states from a row on. They are valid until the next one is added."""
        return self._split(self._rows[row : self._filled])

    def last_row_before(self, t: float) -> int:
        return int(self.since(0).t.searchsorted(t)) - 1

    def cut_after(self, row: int) -> None:
        """Forget all that came after a state. No state may have been let go."""
        t, y, yp = self.since(row).state(0)
        self._filled, self.last = row + 1, (t, y.copy(), yp.copy())
        del self.steps[bisect.bisect_right(self.steps, t) :]
        count = bisect.bisect_right(self._start_numbers, row)
        del self.starts[count:], self._start_numbers[count:]

    def keep_only(self, times: Sequence[float]) -> None:
        """Let go of what a finished run does not need for those times."""
        self._keep = times
        self._thin()
        self._rows = self._rows[: self._filled].copy()
        for name in ("states", "joined"):
            vars(self).pop(name, None)

    @functools.cached_property
    def states(self) -> States:
        return self._split(self._rows[: self._filled])

    @functools.cached_property
    def joined(self) -> np.ndarray:
        """For each state, whether the cubic from the one before is valid."""
        numbers, joined = self._numbers(), np.empty(self._filled, bool)
        joined[1:] = numbers[1:] == numbers[:-1] + 1
        joined[numbers.searchsorted(self._start_numbers)] = False
        return joined

    @functools.cached_property
    def samples(self) -> States:
        """Some of the states, evenly by number, with the first and the last."""
        if not self._dropped:  # The same, but quicker.
            last = self._filled - 1
            return self._split(np.concatenate((self._rows[: last : _stride(last)], self._rows[last : last + 1])))
        return self._split(self._rows[: self._filled][self._is_sample(self._numbers())])

    @functools.cached_property
    def trace(self) -> tuple[np.ndarray, np.ndarray]:
        """The time of every state, and a row for each traced entry."""
        table = np.concatenate([*self._early_trace, self._recent_trace()], axis=1)
        return table[0], table[1:]

    def _split(self, rows: np.ndarray) -> States:
        return States(rows[:, 0], rows[:, 1 : 1 + self._size], rows[:, 1 + self._size :])

    def _numbers(self) -> np.ndarray:
        """The place of each kept state among all that were added."""
        recent = np.arange(self._kept_numbers.size + self._dropped, self._filled + self._dropped)
        return np.concatenate((self._kept_numbers, recent))

    def _is_sample(self, numbers: np.ndarray) -> np.ndarray:
        return (numbers % _stride(int(numbers[-1])) == 0) | (numbers == numbers[-1])

    def _recent_trace(self) -> np.ndarray:
        return self._rows[self._kept_numbers.size : self._filled].T[self._traced]  # `take` would copy them all.

    def _make_room(self, count: int) -> None:
        if self._filled + count <= len(self._rows):
            return
        if self._keep is not None:
            self._thin()
        # No view of the rows is out while a run goes on, so they can grow in place.
        capacity = max(len(self._rows), int(_GROWTH * (self._filled + count)) + 1)
        self._rows.resize((capacity, self._rows.shape[1]), refcheck=False)

    def _thin(self) -> None:
        assert self._keep is not None
        numbers, t = self._numbers(), self._rows[: self._filled, 0]
        self._early_trace.append(self._recent_trace())
        early = np.append(0, t[1:-1])  # The first step also serves the times before it.
        first = np.searchsorted(self._keep, early * (1 - SAME_TIME))
        spans = first < np.searchsorted(self._keep, t[1:] * (1 + SAME_TIME), "right")
        is_needed = self._is_sample(numbers) | np.isin(numbers, self._start_numbers)
        is_needed[1:] |= spans
        is_needed[:-1] |= spans
        is_needed[-3:] = True  # The run may end here, and just after a fresh start.
        self._kept_numbers = numbers[is_needed]
        self._rows[: self._kept_numbers.size] = self._rows[: self._filled][is_needed]
        self._dropped += self._filled - self._kept_numbers.size
        self._filled = self._kept_numbers.size
