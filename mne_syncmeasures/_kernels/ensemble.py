"""Kernels of Kramer's T.

A *couple* is two epochs k < l. It fills two *slots*: 2c for vectors of k with
neighbours in l, and 2c + 1 for the reverse. One distance matrix serves both, and each
lane of a vector works on a couple of its own, so lanes never have to be combined.
"""

import numpy as np

from .distances import FAR, TILE, diagonal, vector_buffer
from .jit import Array, inline, kernel
from .simd import (
    COUNTERS,
    LANES,
    add_square,
    at_most,
    count_bits,
    first_bit,
    load,
    load_counters,
    lower,
    overwrite_bits,
    splat,
    store,
    store_counters,
    where_at_most,
)

#: Neighbours are stored in 16 bits.
MAX_VECTORS = 0xFFFF
# With three epochs the radius equals a distance, which must count as inside.
_SLACK = 1 + 1e-10
_GROUPS_PER_BYTE = 255 // (2 * LANES)


@inline
def _interleave(rows: Array, couples: Array, first: int, side: int, out: Array) -> None:
    """Put one side of a group of couples into the lanes."""
    for lane in range(LANES):
        row = couples[min(first + lane, len(couples) - 1), side]
        for t in range(rows.shape[1]):
            out[t * LANES + lane] = rows[row, t]


@kernel
def nearest(x: Array, couples: Array, dim: int, delay: int) -> tuple[Array, Array]:
    """Return the index of and distance to each nearest neighbour, by slot."""
    n = x.shape[1] - (dim - 1) * delay
    index = np.empty((2 * len(couples), n), np.uint16)
    distance = np.empty((2 * len(couples), n))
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
                words[at] |= MAX_VECTORS
                distance[2 * first + slot, i] = np.sqrt(best[at])
    return index, distance


@kernel
def squared_radii(distance: Array, slots: Array, n_std: float) -> Array:
    """Return (mean + n_std · SD)² of each vector's distances (eqs. 9 and 10)."""
    n_epochs, n = len(slots), distance.shape[1]
    radii = np.empty((n_epochs, n))
    for k in range(n_epochs):
        mean, variance = np.zeros(n), np.zeros(n)
        for other in range(n_epochs):
            if other != k:
                row = distance[slots[k, other]]
                for i in range(n):
                    mean[i] += row[i]
        for i in range(n):
            mean[i] /= n_epochs - 1
        for other in range(n_epochs):
            if other != k:
                row = distance[slots[k, other]]
                for i in range(n):
                    variance[i] += (row[i] - mean[i]) ** 2
        for i in range(n):
            radius = mean[i] + n_std * np.sqrt(variance[i] / (n_epochs - 1))
            radii[k, i] = radius * radius * _SLACK
    return radii


@kernel
def count_terms(index: Array, max_lag: int) -> Array:
    """Count, by lag and target time, the neighbours that a shift leaves inside."""
    n = index.shape[1]
    lost = np.zeros((2 * max_lag + 1, n), np.int32)
    for slot in range(len(index)):
        for t in range(n):
            m = np.int64(index[slot, t])
            if m < max_lag:
                lost[max_lag + m + 1, t] += 1
            if n - m <= max_lag:
                lost[max_lag + m - n, t] += 1
    for lag in range(1, max_lag + 1):
        for t in range(n):
            lost[max_lag + lag, t] += lost[max_lag + lag - 1, t]
            lost[max_lag - lag, t] += lost[max_lag - lag + 1, t]
    for lag in range(2 * max_lag + 1):
        for t in range(n):
            lost[lag, t] = len(index) - lost[lag, t]
    return lost


@inline
def _origin(t: int, max_lag: int) -> int:
    """Return the seed time of the first counter of target time ``t``: a whole byte."""
    return (t - max_lag) >> 3 << 3


@inline
def _deposit(table: Array, row: int, position: int, word: int) -> None:
    at, shift, bits = row + (position >> 6), np.uint64(position & 63), np.uint64(word)
    table[np.uint64(at)] |= bits << shift
    table[np.uint64(at + 1)] |= bits >> np.uint64(1) >> (np.uint64(63) - shift)


@kernel
def _fill_table(
    x: Array, radii: Array, couples: Array, dim: int, delay: int, table: Array
) -> None:
    """Set the bit of each cell inside the radius: by slot, diagonal and seed time."""
    n = radii.shape[1]
    row_size, n_rows = (n + 63) // 64, 2 * n - 1
    a, b = vector_buffer(x.shape[1]), vector_buffer(x.shape[1])
    reach_a, reach_b = vector_buffer(n), vector_buffer(n)
    cells, found = vector_buffer(TILE + dim * delay), vector_buffer(2)
    words = found.view(np.int64)
    _interleave(x, couples, 0, 0, a)
    _interleave(x, couples, 0, 1, b)
    _interleave(radii, couples, 0, 0, reach_a)
    _interleave(radii, couples, 0, 1, reach_b)
    for top in range(0, n, TILE):
        for d in range(1 - min(top + TILE, n), n - top):
            i = max(top, -d)
            j, length = i + d, min(top + TILE, n, n - d) - i
            diagonal(a, i * LANES, b, j * LANES, LANES, length, dim, delay, cells)
            inside_a = inside_b = splat(0.0)
            for t in range(length):
                cell = load(cells, t * LANES)
                marked = overwrite_bits(inside_a, 0, 1 << t)
                reach = load(reach_a, (i + t) * LANES)
                inside_a = where_at_most(cell, reach, marked, inside_a)
                marked = overwrite_bits(inside_b, 0, 1 << t)
                reach = load(reach_b, (j + t) * LANES)
                inside_b = where_at_most(cell, reach, marked, inside_b)
            store(found, 0, inside_a)
            store(found, LANES, inside_b)
            for lane in range(LANES):
                row = 2 * lane * n_rows + n - 1
                _deposit(table, (row + d) * row_size, i, words[lane])
                _deposit(table, (row + n_rows - d) * row_size, j, words[LANES + lane])


def table_bytes(n: int) -> int:
    """Return the size of the table for ``n`` vectors per epoch."""
    return 2 * LANES * (2 * n - 1) * ((n + 63) // 64) * 8


@kernel
def count_by_table(
    x: Array,
    radii: Array,
    couples: Array,
    partners: Array,
    dim: int,
    delay: int,
    max_lag: int,
) -> Array:
    """Count shared neighbours for many targets and lags (eq. 12).

    Whether a cell is inside the radius depends on the seed alone, and all lags of a
    target's neighbour are one run of a diagonal. So the seed's cells become a table
    of bits, and a target only adds up runs of it. A run that leaves its row spills
    into counters for seed times outside the epoch, which `shares` never reads.
    """
    n_targets, n = len(partners), radii.shape[1]
    row_bytes, n_rows = (n + 63) // 64 * 8, 2 * n - 1
    width = (2 * max_lag + 7 + COUNTERS) // COUNTERS * COUNTERS
    margin = width // 64
    table = np.empty(2 * LANES * n_rows * row_bytes // 8 + 2 * margin, np.uint64)
    bits = table.view(np.uint8)
    counts = np.zeros((n_targets, n, 2 * max_lag + 8), np.int32)
    recent = vector_buffer(n_targets * n * width // 64).view(np.uint8)
    for first in range(0, len(couples), LANES):
        group = couples[first : first + LANES]
        table[:] = 0
        _fill_table(x, radii, group, dim, delay, table[margin:])
        for target in range(n_targets):
            mine = partners[target, 2 * first : 2 * (first + LANES)]
            for t in range(n):
                start = 8 * margin + (n - 1 - t) * row_bytes + _origin(t, max_lag) // 8
                for part in range(0, width, COUNTERS):
                    at, row = (target * n + t) * width + part, start + part // 8
                    counters = load_counters(recent, at)
                    for slot in range(len(mine)):
                        run = row + np.int64(mine[slot, t]) * row_bytes
                        counters = count_bits(counters, bits, run)
                        row += n_rows * row_bytes
                    store_counters(recent, at, counters)
        if (first // LANES + 1) % _GROUPS_PER_BYTE == 0 or first + LANES >= len(couples):
            for target in range(n_targets):
                for t in range(n):
                    into, source = counts[target, t], recent[(target * n + t) * width :]
                    for c in range(into.size):
                        into[c] += source[c]
            recent[:] = 0
    return counts


@kernel
def count_directly(
    x: Array,
    radii: Array,
    couples: Array,
    partners: Array,
    dim: int,
    delay: int,
    max_lag: int,
) -> Array:
    """Count like `count_by_table`, from only the distances that are asked for."""
    n_times, n = x.shape[1], radii.shape[1]
    signal = np.concatenate((x.ravel(), np.zeros(LANES)))
    reach = np.concatenate((radii.ravel(), np.zeros(LANES)))
    counts = np.zeros((len(partners), n, 2 * max_lag + 8), np.int32)
    for target in range(len(partners)):
        for slot in range(2 * len(couples)):
            k, other = couples[slot // 2, slot % 2], couples[slot // 2, 1 - slot % 2]
            for t in range(n):
                d = int(partners[target, slot, t]) - t
                stop = min(t + max_lag + 1, n, n - d)
                for i in range(max(t - max_lag, 0, -d), stop, LANES):
                    a, b = k * n_times + i, other * n_times + i + d
                    cell = splat(0.0)
                    for _ in range(dim):
                        difference = load(signal, a) - load(signal, b)
                        cell = add_square(cell, difference)
                        a, b = a + delay, b + delay
                    inside = at_most(cell, load(reach, k * n + i))
                    at = i - _origin(t, max_lag)
                    counts[target, t, at] += inside & 1
                    inside &= (1 << min(LANES, stop - i)) - 2
                    while inside:
                        counts[target, t, at + first_bit(inside)] += 1
                        inside &= inside - 1
    return counts


@kernel
def shares(counts: Array, terms: Array, out: Array) -> None:
    """Divide one target's counts by its terms, giving T by lag and seed time."""
    n, max_lag = len(counts), len(terms) // 2
    for row in range(len(terms)):
        for i in range(n):
            t = i + row - max_lag
            if 0 <= t < n:
                out[row, i] = counts[t, i - _origin(t, max_lag)] / terms[row, t]
            else:
                out[row, i] = np.nan
