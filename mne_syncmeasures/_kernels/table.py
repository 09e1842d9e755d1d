"""Counting for Kramer's T (eq. 12) with many targets or lags, from a table of bits.

Whether a cell is inside the radius depends on the seed alone, and all lags of a target's
neighbour are one run of a diagonal. So the seed's cells become a table of bits, for
``LANES`` couples at a time. For some adjacent target times, each diagonal's run is cut
out as a word, its *window*. A target then only looks words up and counts their bits.
Seeds with the same targets keep their windows side by side, ``ABREAST`` at a time, and
share the looking up.

The table is (seed and side of the couple, word, diagonal, lane). On both sides, bit i of
diagonal d is the cell of vector i of the first epoch and vector i + d of the second.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from . import bit_counts
from .bit_counts import ABREAST, FAN, FAN_LEVELS, add, add_looked_up, load_words, prefetch
from .distances import FAR, aligned, to_adjacent
from .ensemble import whole_lanes
from .instructions import as_written
from .jit import Array, filling_kernel, part
from .simd import LANES, at_most, first_bit, spread
from .strips import DEPTH, MARGIN, STRIP, TILE, WORD, blur, interleave, sweep, with_margins
from .table_words import between, cut_windows, mark_below


class Partners(NamedTuple):
    """What the seed's slots meet. Each row of the counts is one target in one order."""

    #: (channels, slots, times filled up to whole lanes)
    neighbors: Array
    #: The channel of each row.
    targets: Array
    #: (orders, the seed's slots): the target's slot.
    moved: Array
    #: The order of each row.
    orders: Array


class _Seed(NamedTuple):
    """The epochs of all seeds, with margins, and one more that fills up the lanes."""

    exact: Array
    rough: Array
    radii: Array
    #: A rough distance below this is inside the radius.
    low: Array
    #: One above this is outside.
    high: Array
    #: In groups of one seed. The seeds take turns.
    couples: Array
    #: For each group of couples, more than the numbers between the two limits.
    doubts: Array
    dim: int
    delay: int


class _Rows(NamedTuple):
    neighbors: Array
    #: Where each row's channel starts in them.
    starts: Array
    #: (orders, groups of couples, sides, lanes): where a slot starts in a channel.
    offsets: Array
    orders: Array
    #: The words in a window, and the target times that it serves.
    n_words: int
    n_times: int


class _Buffers(NamedTuple):
    lanes: Array
    low: Array
    high: Array
    cells: Array
    table: Array
    #: The empty words before each diagonal of the table.
    margin: int
    windows: Array


def table_bytes(n: int) -> int:
    """Return the size of the table for ``n`` vectors per epoch."""
    return 4 * LANES * n * n // 8


def windows_of(max_lag: int) -> tuple[int, int]:
    """Return the words in a window, and the target times that it serves."""
    n_words = (2 * max_lag + 2 * LANES + 63) // 64
    return n_words, (64 * n_words - 2 * max_lag) // LANES * LANES


def _seed(x: Array, radii: Array, couples: Array, dim: int, delay: int) -> _Seed:
    firsts = x.shape[1] * np.arange(len(x))[:, None, None]
    x, radii = np.concatenate(x), np.concatenate(radii)
    absolute, relative = blur(x, dim, delay)
    low = np.maximum(np.sqrt(radii) * (1 - relative) - absolute, 0) ** 2
    high = (np.sqrt(radii) * (1 + relative) + absolute) ** 2
    couples = np.pad(couples, ((0, -len(couples) % LANES), (0, 0)), constant_values=len(x))
    couples = np.minimum(couples.reshape(-1, 1, LANES, 2) + firsts, len(x)).reshape(-1, 2)
    x, radii, low, high = (np.pad(a, ((0, 1), (0, 0))) for a in (x, radii, low, high))
    low, high = with_margins(low, np.float32, 0), with_margins(high, np.float32, 0)
    doubts = (high.view(np.int32) - low.view(np.int32)).max(1).astype(int) + 1
    doubts = doubts[couples].reshape(-1, 2 * LANES).max(1)
    signals = with_margins(x, np.float64, FAR), with_margins(x, np.float32, np.inf)
    radii = with_margins(radii, np.float64, 0)
    return _Seed(*signals, radii, low, high, couples, doubts, dim, delay)


def _buffers(x: Array, n: int, dim: int, delay: int, max_lag: int) -> _Buffers:
    def interleaved(length: int) -> Array:
        return aligned((2, length + 2 * MARGIN, LANES), np.float32)

    # Windows reach this many words beyond the epoch.
    margin = (max_lag + 64) // WORD + 3
    table = aligned((2 * len(x), n // WORD + 2 * margin, 2 * (n + WORD), LANES), np.uint32)
    cells = aligned((TILE + dim * delay, STRIP), np.float32)
    shape = FAN, whole_lanes(n) + windows_of(max_lag)[1], len(x)
    windows = aligned(shape, np.uint64)
    signals, low, high = map(interleaved, (x.shape[2], n, n))
    return _Buffers(signals, low, high, cells, table, margin, windows)


def _rows(partners: Partners, max_lag: int) -> _Rows:
    _, n_slots, width = partners.neighbors.shape
    offsets = np.pad(partners.moved * width, ((0, 0), (0, -partners.moved.shape[1] % FAN)))
    # In the order of the windows: by side, then by lane.
    offsets = offsets.reshape(len(offsets), -1, LANES, 2).swapaxes(2, 3).copy()
    starts = partners.targets * (n_slots * width)
    return _Rows(partners.neighbors, starts, offsets, partners.orders, *windows_of(max_lag))


def count(
    x: Array,
    radii: Array,
    couples: Array,
    partners: Partners,
    dim: int,
    delay: int,
    max_lag: int,
    summed: bool,
) -> tuple[Array, Array]:
    """Return the counts (rows, seeds, target times, counters), and the sum of the tables.

    ``x`` and ``radii`` have one seed or ``ABREAST``. Counter c of target time t belongs to
    seed time t - max_lag + c. The sum is the first seed's, as (side of the couple, the
    seed's vector, the other vector), or empty unless ``summed``.
    """
    (n_seeds, _, n), n_rows = radii.shape, len(partners.targets)
    seed, rows = _seed(x, radii, couples, dim, delay), _rows(partners, max_lag)
    buffers, n_groups = _buffers(x, n, dim, delay, max_lag), rows.offsets.shape[1]
    n_vectors = n_rows * n_seeds * rows.n_words * whole_lanes(n) // LANES
    planes, digits = bit_counts.empty_planes(n_vectors, n_groups, True)
    n_vectors = -(-n // WORD) * (whole_lanes(n) + WORD) if summed else 0
    sums, sum_digits = bit_counts.empty_planes(n_vectors, n_groups, False)
    _count(seed, rows, buffers, buffers.table.view(np.uint64), max_lag, planes, sums)
    flat = np.zeros(n_rows * n_seeds * n * (2 * max_lag + 1) + 2 * 64, np.int32)
    bit_counts.read_out(planes, digits, _spans(n_rows, n_seeds, n, max_lag), flat)
    counts = flat[64:-64].reshape(n_rows, n_seeds, n, -1)
    return counts, _inside(sums, sum_digits, n) if summed else np.empty(0)


@lru_cache(2)
def _spans(n_rows: int, n_seeds: int, n: int, max_lag: int) -> Array:
    """Say which counters each word of the planes holds, in the order of `_count`."""
    (n_words, n_times), n_lags = windows_of(max_lag), 2 * max_lag + 1
    word, row, t, seed = np.ogrid[:n_words, :n_rows, : whole_lanes(n), :n_seeds]
    counter = 64 * word - t % n_times
    first, stop = np.clip(-counter, 0, 64), np.clip(n_lags - counter, 0, 64) * (t < n)
    places = 64 + (((row * n_seeds + seed) * n + t) * n_lags + counter) * (first < stop)
    spans = np.stack(np.broadcast_arrays(first, stop, places), -1)
    blocks = np.split(spans, range(n_times, t.size, n_times), 2)
    return np.concatenate([block.reshape(-1, 3) for block in blocks])


def _inside(sums: Array, digits: Array, n: int) -> Array:
    n_diagonals = whole_lanes(n) + WORD
    found = np.zeros((2, -(-n // WORD), n_diagonals, 2, WORD), np.int32)
    spans = np.zeros((found.size // 64, LANES // 2, 3), int)
    spans[..., 1], spans[..., 2] = 64, np.arange(0, found.size, 64)[:, None]
    bit_counts.read_out(sums, digits, spans, found.ravel())
    by_bit = (found[..., 0, :] + found[..., 1, :]).swapaxes(2, 3)
    cells = np.stack([by_bit[:, :, b, WORD - b :][..., :n] for b in range(WORD)], 2)
    first, second = cells.reshape(2, -1, n)[:, :n]
    return np.array([first, second.T])


@filling_kernel
def _count(
    seed: _Seed,
    rows: _Rows,
    buffers: _Buffers,
    words: Array,
    max_lag: int,
    planes: Array,
    sums: Array,
) -> None:
    """Fill the table for each group of couples, and add it to ``sums`` and ``planes``."""
    as_written()
    index, starts, offsets, orders, n_words, n_times = rows
    table, windows, margin = buffers.table, buffers.windows, buffers.margin
    n, width, n_groups = seed.radii.shape[1] - 2 * MARGIN, index.shape[2], offsets.shape[1]
    n_seeds, depth, n_diagonals = len(table) >> 1, table.shape[1], table.shape[2]
    step = LANES // n_seeds
    for group in range(n_groups):
        for turn in range(n_seeds):
            _fill(seed, group * n_seeds + turn, 2 * turn, buffers)
        vector = 0
        for side in range(2 if sums.shape[1] else 0):
            for i in range(0, n, WORD):
                at = (side * depth + margin + i // WORD) * n_diagonals + n - i
                for d in range(at, at + width + WORD, 2):
                    add(sums, 0, vector, load_words(words, d * (LANES // 2)), group)
                    vector += 1
        vector = 0
        for top in range(0, width, n_times):
            end = top + n_times if top + n_times < width else width
            for word in range(n_words):
                for side in range(2):
                    # A neighbour e later is on diagonal e, or on -e of the other side.
                    sign, out = 1 - 2 * side, side * LANES * windows.shape[1] + end
                    bit = (side * depth + margin) * WORD + top - max_lag + 64 * word
                    # A cut takes adjacent diagonals of one seed, or one diagonal of each.
                    d_step, bit_step = (
                        (sign, side) if n_seeds == 1 else (0, 2 * depth * WORD)
                    )
                    for e in range(-end, width - top, ABREAST // n_seeds):
                        d, at = WORD + n + sign * e, (out + e) * n_seeds
                        cut_windows(table, d, d_step, bit + side * e, bit_step, windows, at)
                for row in range(len(starts)):
                    # Shuffled slots lie all over the memory.
                    ahead = row + 2 if row + 2 < len(starts) else row
                    own = (orders[ahead] * n_groups + group) * FAN
                    prefetch(index, starts[ahead] + top, offsets, own)
                    prefetch(index, starts[ahead] + end - 1, offsets, own)
                    own, start = (orders[row] * n_groups + group) * FAN, starts[row]
                    for t in range(top, end, step):
                        carry = add_looked_up(
                            planes, vector, windows, end - t, index, start + t, offsets, own
                        )
                        add(planes, FAN_LEVELS, vector, carry, group)
                        vector += 1


@part
def _fill(seed: _Seed, group: int, sides: int, buffers: _Buffers) -> None:
    """Set the bit of each cell inside the radius, for one group of couples.

    Its two sides of the table start at ``sides``. A rough distance sets its bit if it is
    below the lower limit. Where one is only just above that, the cells between the two
    limits are computed exactly.
    """
    as_written()
    lanes, low, high, cells, table, margin, _ = buffers
    n, first, couples = low.shape[1] - 2 * MARGIN, group * LANES, seed.couples
    interleave(seed.rough, couples, first, lanes)
    interleave(seed.low, couples, first, low)
    interleave(seed.high, couples, first, high)
    for top in range(0, n, TILE):
        bottom = top + TILE if top + TILE < n else n
        for d in range((n - bottom) // DEPTH * DEPTH + 1 - n, n - top, DEPTH):
            start = top if top + d + DEPTH > 0 else 1 - DEPTH - d
            stop = bottom if bottom + d < n else n - d
            sweep(lanes, start, start + d, stop - start, seed.dim, seed.delay, cells)
            for word in range(start // WORD, (stop - 1) // WORD + 1):
                begin = word * WORD if word * WORD > start else start
                end = (word + 1) * WORD if (word + 1) * WORD < stop else stop
                row = (sides * table.shape[1] + margin + word) * table.shape[2]
                at = (row + WORD + n + d) * LANES
                closest = mark_below(
                    cells, start, low, d, word * WORD, begin, end, table, at
                )
                for step in range(
                    2 * begin, 2 * end if closest < seed.doubts[group] else 0
                ):
                    i, side = step >> 1, step & 1
                    unsure = between(cells, start, low, high, d, i, side)
                    while unsure:
                        cell = first_bit(unsure)
                        unsure &= unsure - 1
                        lane, j = cell % LANES, i + d + cell // LANES
                        k, other = couples[first + lane, 0], couples[first + lane, 1]
                        a, b = k * lanes.shape[1] + MARGIN, other * lanes.shape[1] + MARGIN
                        exact = to_adjacent(seed.exact, a + i, b + j, seed.dim, seed.delay)
                        at = other * low.shape[1] + j if side else k * low.shape[1] + i
                        inside = at_most(exact, spread(seed.radii, MARGIN + at)) & 1
                        place = sides + side, margin + word, WORD + n + j - i, lane
                        table[place] |= inside << i % WORD
