"""Polynomial interpolation, differentiation and quadrature on 0 <= eta <= 1."""

from __future__ import annotations

import functools

import numpy as np

MOST_MISSED = 10  # Modes of one size that are taken to add up. More of them differ too much in their phases.


@functools.lru_cache(maxsize=64)
def lobatto(n: int) -> np.ndarray:
    """The n + 1 extrema of a Chebyshev polynomial, ascending."""
    return np.sin(np.pi * np.arange(n + 1) / (2 * n)) ** 2


def _barycentric_weights(n: int) -> np.ndarray:
    weights = (-1.0) ** np.arange(n + 1)
    weights[[0, -1]] /= 2
    return weights


@functools.lru_cache(maxsize=16)
def differentiation(n: int) -> np.ndarray:
    angles, weights = np.pi * np.arange(n + 1) / (2 * n), _barycentric_weights(n)
    # The product of sines gives the distances between nodes without cancellation.
    distances = np.sin(angles[:, None] + angles) * np.sin(angles[:, None] - angles) + np.eye(n + 1)
    matrix = weights / weights[:, None] / distances
    return matrix - np.diag(matrix.sum(axis=1))


def interpolation(n: int, eta: np.ndarray) -> np.ndarray:
    """The matrix that takes values at `lobatto` nodes to values at `eta`."""
    terms = eta - lobatto(n)[:, None]  # There may be many points, so each pass runs along them, and in place.
    terms += 1e-200  # At a node, that node's term is all.
    np.divide(_barycentric_weights(n)[:, None], terms, terms)
    terms /= terms.sum(axis=0)
    return terms.T


@functools.lru_cache(maxsize=64)
def tail(n: int, more: int = 0) -> np.ndarray:
    """The matrix that takes values at `lobatto` nodes to the highest few Chebyshev coefficients, and `more` of them."""
    degrees = np.arange(max(n - max(1, n // 12) - more, 1), n + 1)
    return np.abs(_barycentric_weights(n))[:, None] * np.cos(np.pi * np.outer(np.arange(n + 1), degrees) / n) * 2 / n


def coefficients(values: np.ndarray) -> np.ndarray:
    """The Chebyshev coefficients of values at `lobatto` nodes, but for their signs and a factor 2 in the end ones."""
    n = values.shape[-1] - 1
    return values * np.abs(_barycentric_weights(n)) @ np.cos(np.pi * np.outer(*[np.arange(n + 1)] * 2) / n) * 2 / n


def remainder(highest: np.ndarray, lower: np.ndarray, gap: int, degree: int) -> np.ndarray:
    """Add up the modes beyond a `degree`, from the size of the `highest` ones and of those that lie `gap` lower.

    They are taken to go on falling at that rate. Those that do not fall, as at a jump or in noise, count half the
    degree times, up to a limit.
    """
    ratio = (highest / (lower + 1e-300)) ** (1 / gap)
    return highest * ratio / np.maximum(1 - ratio, ratio / min(degree / 2, MOST_MISSED))


def truncate(values: np.ndarray, n: int) -> np.ndarray:
    """Project values at many `lobatto` nodes onto degree `n`, and return that polynomial at its own nodes."""
    from scipy.fft import dct

    coefficients = dct(values, type=1)[..., : n + 1] / (values.shape[-1] - 1)
    coefficients[..., -1] *= 2
    return dct(coefficients, type=1) / 2


@functools.lru_cache(maxsize=64)
def gauss(cells: int, points: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and weights of Gauss's rule, repeated on equal cells of [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (np.add.outer(np.arange(cells), (nodes + 1) / 2) / cells).ravel(), np.tile(weights / 2 / cells, cells)


def composite_gauss(edges: np.ndarray, points: int) -> tuple[np.ndarray, np.ndarray]:
    """The same, on the cells between ascending `edges`."""
    (nodes, weights), widths = gauss(1, points), np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()
