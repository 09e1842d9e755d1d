"""Counting the neighbours that seeds share with targets, for Kramer's T (eq. 12).

Row r of the counts belongs to channel ``targets[r]`` of ``index``, whose slot
``moved[orders[r], s]`` meets the seed's slot s. Counter c of target time t belongs to
seed time t - max_lag + c.
"""

import numpy as np

from .distances import TILE, TINY, diagonal, vector_buffer
from .ensemble import _interleave
from .jit import Array, inline, kernel
from .simd import (
    COUNTERS,
    LANES,
    add_square,
    count_bits,
    load,
    load_counters,
    overwrite_bits,
    splat,
    store,
    store_counters,
    where_at_most,
)

_GROUPS_PER_BYTE = 255 // (2 * LANES)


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
    index: Array,
    targets: Array,
    moved: Array,
    orders: Array,
    dim: int,
    delay: int,
    max_lag: int,
    inside: Array,
) -> Array:
    """Count for many targets and lags, as (rows, times, counters).

    Whether a cell is inside the radius depends on the seed alone, and all lags of a
    target's neighbour are one run of a diagonal. So the seed's cells become a table
    of bits, and a target only adds up runs of it. A run that leaves its row spills
    into counters for seed times outside the epoch, which `shares` never reads.

    Unless ``inside`` is empty, it gets the sum of the tables: by side of the couple,
    diagonal and seed time.
    """
    n_targets, n = len(targets), radii.shape[1]
    row_bytes, n_rows = (n + 63) // 64 * 8, 2 * n - 1
    width = (2 * max_lag + 7 + COUNTERS) // COUNTERS * COUNTERS
    margin = width // 64
    table = np.empty(2 * LANES * n_rows * row_bytes // 8 + 2 * margin, np.uint64)
    bits = table.view(np.uint8)
    counts = np.zeros((n_targets, n, 2 * max_lag + 1), np.int32)
    recent = vector_buffer(n_targets * n * width // 64).view(np.uint8)
    for first in range(0, len(couples), LANES):
        group = couples[first : first + LANES]
        table[:] = 0
        _fill_table(x, radii, group, dim, delay, table[margin:])
        for slot in range(2 * len(group) if len(inside) else 0):
            for d in range(n_rows):
                row = 8 * margin + (slot * n_rows + d) * row_bytes
                for i in range(n):
                    inside[slot % 2, d, i] += bits[row + i // 8] >> i % 8 & 1
        for target in range(n_targets):
            mine = moved[orders[target], 2 * first : 2 * (first + LANES)]
            partners = index[targets[target]]
            for t in range(n):
                start = 8 * margin + (n - 1 - t) * row_bytes + _origin(t, max_lag) // 8
                for part in range(0, width, COUNTERS):
                    at, row = (target * n + t) * width + part, start + part // 8
                    counters = load_counters(recent, at)
                    for slot in mine:
                        run = row + np.int64(partners[slot, t]) * row_bytes
                        counters = count_bits(counters, bits, run)
                        row += n_rows * row_bytes
                    store_counters(recent, at, counters)
        if (first // LANES + 1) % _GROUPS_PER_BYTE == 0 or first + LANES >= len(couples):
            for target in range(n_targets):
                for t in range(n):
                    at = (target * n + t) * width + t - max_lag - _origin(t, max_lag)
                    into, source = counts[target, t], recent[at:]
                    for c in range(into.size):
                        into[c] += source[c]
            recent[:] = 0
    return counts


@kernel
def count_directly(
    x: Array,
    radii: Array,
    masks: Array,
    k: int,
    others: Array,
    index: Array,
    moved: Array,
    dim: int,
    delay: int,
    max_lag: int,
    counts: Array,
) -> None:
    """Add the slots from epoch k to ``counts`` (subsets, times, counters).

    Only the distances that one target asks for are computed, once for all subsets.
    ``radii`` (subsets, times) are those of epoch k.
    """
    n_times, n, n_lags = x.shape[1], radii.shape[1], 2 * max_lag + 1
    width = (n_lags + LANES - 1) // LANES * LANES
    signal = np.concatenate((np.zeros(max_lag), x.ravel(), np.zeros(width)))
    reach = np.concatenate((np.zeros(max_lag), radii.ravel(), np.zeros(width)))
    cells, found = vector_buffer(len(others) * width // LANES), vector_buffer(1)
    for t in range(n):
        for s in range(len(others)):
            m = int(index[moved[s], t])
            for c in range(0, width, LANES):
                a, b, cell = k * n_times + t + c, others[s] * n_times + m + c, splat(TINY)
                for step in range(0, dim * delay, delay):
                    cell = add_square(cell, load(signal, a + step) - load(signal, b + step))
                store(cells, s * width + c, cell)
            cells[s * width : s * width + max(max_lag - m, 0)] = np.inf
            cells[s * width + n + max_lag - m : (s + 1) * width] = np.inf
        for subset in range(len(masks)):
            for c in range(0, width if masks[subset, k] else 0, LANES):
                radius, hits = load(reach, subset * n + t + c), splat(0.0)
                for s in range(len(others)):
                    if masks[subset, others[s]]:
                        cell = load(cells, s * width + c)
                        hits = where_at_most(cell, radius, hits + splat(1.0), hits)
                store(found, 0, hits)
                for lane in range(min(LANES, n_lags - c)):
                    counts[subset, t, c + lane] += np.int32(found[lane])
