"""Characteristics at the ends of regions that hold first-order fields."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np
import sympy as sp
from scipy import linalg

from mol_stefan._codegen.kernels import Kernel
from mol_stefan._codegen.model import Model
from mol_stefan._dae.assembly import Outflow
from mol_stefan._dae.equations import Equations
from mol_stefan._errors import ProblemError
from mol_stefan._problem.closure import Closure, counted, own_names
from mol_stefan._problem.jets import POSITION, SIDES, TIME
from mol_stefan._problem.rewriting.space import beams
from mol_stefan._space.maps import FAR

from .origin import Origin

COMPLEX = 1e-6  # An imaginary part under this fraction of a speed is the round-off of a double eigenvalue.
# A characteristic goes the wrong way once it has done so over this part of a region, and this part of its whole path.
WRONG_WAY, WRONG_SHARE = 1e-3, 1e-2


class Miscount(ProblemError):
    """An end has more or fewer conditions than characteristics that enter through it."""


@functools.lru_cache(maxsize=64)
def _kernel(model: Model, index: int) -> Kernel:
    return Kernel(list(model.wave_matrix(model.structure.regions[index])), model.compiled)


def _matrix(origin: Origin, index: int, side: int) -> np.ndarray:
    model, region = origin.model, origin.model.structure.regions[index]
    state = {model.symbols.symbol(field.unknown): origin.limit(field, side) for field in region.fields}
    values = {**origin.values, **state, POSITION: np.clip(origin.ends[index][side], -FAR, FAR), TIME: origin.just_after}
    return np.nan_to_num(_kernel(model, index)(values).reshape(len(region.waves), -1))


def fastest(origin: Origin, index: int) -> float:
    """Return the greatest characteristic speed at the ends of a region at t = 0."""
    region = origin.model.structure.regions[index]
    if not region.waves:
        return 0.0
    speeds = np.linalg.eigvals([_matrix(origin, index, side) for side in (0, 1)])
    if (np.abs(speeds.imag) > COMPLEX * np.abs(speeds)).any():
        raise ProblemError(
            f"the equations of {own_names(origin.model.symbols, region.waves)} have complex characteristic speeds, so"
            " they cannot be solved forward in time: check their signs and the parameters' values"
        )
    return float(np.abs(speeds).max())


def outflows(origin: Origin) -> tuple[Outflow, ...]:
    result = []
    for index, region in enumerate(origin.model.structure.regions):
        for side, end in enumerate(region.ends):
            if 0 < end.incoming < len(region.waves):
                speeds, vectors = np.linalg.eig(_matrix(origin, index, side).T)
                inward = speeds.real * (1 - 2 * side)
                leaving = vectors.real.T[np.argsort(inward, kind="stable")[: len(inward) - end.incoming]]
                pivots = linalg.qr(leaving, mode="r", pivoting=True)[1]
                kept, set_ = pivots[: len(leaving)], pivots[len(leaving) :]
                coupling = np.linalg.lstsq(leaving[:, kept], leaving[:, set_])[0]
                result.append(
                    Outflow(index, side, (*set_.tolist(), *kept.tolist()), tuple(map(tuple, coupling.tolist())))
                )
    return tuple(result)


@functools.lru_cache(maxsize=64)
def _relative_kernel(model: Model, index: int, side: int) -> Kernel:
    """The wave matrix at an end, as seen from that end and with inward speeds positive."""
    symbols, matrix = model.symbols, model.wave_matrix(model.structure.regions[index])
    relative = (matrix - symbols.differentiate(symbols.ends[index][side], TIME) * sp.eye(matrix.rows)) * (1 - 2 * side)
    return Kernel([model.frame.fix(symbols.to_end(entry, index, side)) for entry in relative], model.compiled)


def check_counts(
    origin: Origin, samples: Sequence[tuple[Equations, tuple[float, np.ndarray, np.ndarray]]], time: float
) -> None:
    """Refuse an end whose conditions do not match the characteristics that enter through it.

    The speed of a front at rest is noise of either sign. So a characteristic counts as going the wrong way only once
    it has covered a part of the widest region in that direction; a single sample stands for a `time`.
    """
    model = origin.model
    if not any(region.waves for region in model.structure.regions):
        return
    length = max((b - a for a, b in origin.ends if b - a < math.inf), default=0)
    times = np.array([state[0] for _, state in samples])
    spans = np.diff(times, prepend=times[0]) if len(times) > 1 else np.array([time])
    dispersive = beams(model.structure.content)  # Their short waves outrun any end, and have no characteristics.
    for index, region in enumerate(model.structure.regions):
        for side, end in enumerate(region.ends):
            if not region.waves or end.infinite or index in dispersive:
                continue
            kernel, size = _relative_kernel(model, index, side), len(region.waves)
            matrices = [np.nan_to_num(each.probe(kernel)(*state)).reshape(size, size) for each, state in samples]
            speeds = -np.sort(-np.linalg.eigvals(matrices).real)
            wrong_way = np.maximum(speeds * np.where(np.arange(size) < end.incoming, -1, 1), 0)
            distances = np.cumsum(wrong_way * spans[:, None], axis=0)
            is_wrong = distances > max(WRONG_WAY * length, WRONG_SHARE * (np.abs(speeds).T @ spans).min())
            if is_wrong.any():
                first = int(is_wrong.any(axis=1).argmax())
                change = int((speeds[first] > 0).sum()) - end.incoming
                raise Miscount(
                    _miscount(
                        own_names(model.symbols, region.fields), region, side, speeds[first], change, times[first]
                    )
                )


def _miscount(fields: str, region: Closure, side: int, speeds: np.ndarray, change: int, t: float) -> str:
    given = len(region.ends[side].conditions)
    return (
        f"{fields} on {region.label} has {counted(given, 'boundary condition')} at"
        f" its {SIDES[side]} end and needs {given + change} at t = {t:.3g}. Seen from that end, the characteristics"
        f" then move inward at the speeds {', '.join(f'{speed:.3g}' for speed in np.sort(speeds)[::-1])}; each one that"
        " enters needs a condition, as does each field of second order:"
        f" {'add' if change > 0 else 'remove'} {abs(change)} {'to' if change > 0 else 'from'} {SIDES[side]}="
    )
