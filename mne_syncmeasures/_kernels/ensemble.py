"""The neighbours and radii of Kramer's T.

A *couple* is two epochs k and l. It fills two *slots*: 2c for vectors of k with
neighbours in l, and 2c + 1 for the reverse. One distance matrix serves both, and each
lane of a vector works on a couple of its own, so lanes never have to be combined.
"""

import numpy as np

from .distances import FAR, TILE, TINY, diagonal, vector_buffer
from .jit import Array, inline, kernel
from .simd import LANES, load, lower, overwrite_bits, store

#: Neighbours are stored in at most 16 bits.
MAX_VECTORS = 0xFFFF
# With three epochs the radius equals a distance, which must count as inside.
_SLACK = 1 + 1e-10


@inline
def _interleave(rows: Array, couples: Array, first: int, side: int, out: Array) -> None:
    """Put one side of a group of couples into the lanes."""
    for lane in range(LANES):
        row = couples[min(first + lane, len(couples) - 1), side]
        for t in range(rows.shape[1]):
            out[t * LANES + lane] = rows[row, t]


@kernel
def nearest(x: Array, couples: Array, dim: int, delay: int) -> Array:
    """Return the index of each nearest neighbour, by slot."""
    n = x.shape[1] - (dim - 1) * delay
    index = np.empty((2 * len(couples), n), np.uint16)
    a, b = vector_buffer(x.shape[1]), vector_buffer(x.shape[1])
    cells, best = vector_buffer(TILE + dim * delay), vector_buffer(2 * n)
    words = best.view(np.int64)
    for first in range(0, len(couples), LANES):
        _interleave(x, couples, first, 0, a)
        _interleave(x, couples, first, 1, b)
        best[:] = FAR
        for top in range(0, n, TILE):
            for d in range(1 - min(top + TILE, n), n - top):
                i = max(top, -d)
                j, length = i + d, min(top + TILE, n, n - d) - i
                diagonal(a, i * LANES, b, j * LANES, LANES, length, dim, delay, cells)
                for t in range(length):
                    cell = load(cells, t * LANES)
                    row, column = (i + t) * LANES, (n + j + t) * LANES
                    key = overwrite_bits(cell, MAX_VECTORS, j + t)
                    store(best, row, lower(key, load(best, row)))
                    key = overwrite_bits(cell, MAX_VECTORS, i + t)
                    store(best, column, lower(key, load(best, column)))
        for slot in range(2 * min(LANES, len(couples) - first)):
            for i in range(n):
                at = (slot % 2 * n + i) * LANES + slot // 2
                index[2 * first + slot, i] = words[at] & MAX_VECTORS
    return index


@kernel
def squared_radii(
    x: Array, k: int, index: Array, others: Array, dim: int, delay: int, n_std: float
) -> Array:
    """Return (mean + n_std · SD)² of the distances from epoch k (eqs. 9 and 10).

    ``index`` has its neighbours in every epoch. Each row of ``others`` marks the
    epochs that make up one set of radii.
    """
    n = index.shape[1]
    distance, radii = np.empty(index.shape), np.zeros((len(others), n))
    for other in range(len(x)):
        for i in range(n):
            j, square = np.int64(index[other, i]), TINY
            for c in range(0, dim * delay, delay):
                square += (x[k, i + c] - x[other, j + c]) ** 2
            distance[other, i] = np.sqrt(square)
    for row in range(len(others)):
        mean, variance, count = np.zeros(n), np.zeros(n), 0
        for other in range(len(x)):
            if others[row, other]:
                count += 1
                for i in range(n):
                    mean[i] += distance[other, i]
        if count == 0:
            continue
        for i in range(n):
            mean[i] /= count
        for other in range(len(x)):
            if others[row, other]:
                for i in range(n):
                    variance[i] += (distance[other, i] - mean[i]) ** 2
        for i in range(n):
            radius = mean[i] + n_std * np.sqrt(variance[i] / count)
            radii[row, i] = radius * radius * _SLACK
    return radii


@kernel
def tally(index: Array, slots: Array, bins: Array, out: Array) -> None:
    """Count in ``out[t, bins[m]]`` the slots whose neighbour of vector t is m."""
    for slot in slots:
        for t in range(index.shape[1]):
            out[t, bins[index[slot, t]]] += 1
