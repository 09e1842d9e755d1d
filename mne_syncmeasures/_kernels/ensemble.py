"""The neighbours and radii of Kramer's T.

A couple of epochs k and l fills two *slots*: 2c for vectors of k with neighbours in l,
and 2c + 1 for the reverse. One distance matrix serves both.
"""

import numpy as np

from .distances import FAR, TINY, aligned, to_adjacent
from .instructions import as_written
from .jit import Array, filling_kernel, part
from .simd import (
    LANES,
    add_square,
    bits_of,
    gather,
    keyed,
    load,
    lowest,
    root,
    splat,
    store,
)
from .strips import (
    DEPTH,
    MARGIN,
    STRIP,
    TILE,
    blur,
    filled,
    first_of,
    interleave,
    keep_two,
    least_of,
    load_strip,
    slide,
    sweep,
    with_margins,
)

#: Neighbours are stored in at most 16 bits.
MAX_VECTORS = 0xFFFF
# With three epochs the radius equals a distance, which must count as inside.
_SLACK = 1 + 1e-10


def whole_lanes(n: int) -> int:
    """Round up to a multiple of the lanes."""
    return -(-n // LANES) * LANES


def nearest(x: Array, couples: Array, dim: int, delay: int) -> Array:
    """Return the index of each nearest neighbour, by slot.

    Rough distances find the best strip of each row and column, and bound all others from
    below. The best strip is then computed exactly. Unless its winner is clear of that
    bound, so is the whole row.
    """
    n, n_couples = x.shape[1] - (dim - 1) * delay, len(couples)
    couples = np.resize(couples, (whole_lanes(n_couples), 2))
    rough, exact = with_margins(x, np.float32, np.inf), with_margins(x, np.float64, FAR)
    lanes = aligned((2, rough.shape[1], LANES), np.float32)
    cells = aligned((TILE + dim * delay, STRIP), np.float32)
    best = aligned((2, n + 3 * MARGIN, 2, LANES), np.float32)
    index = np.empty((2 * len(couples), n), np.uint16)
    mask, words = (1 << (2 * n // DEPTH).bit_length()) - 1, best.view(np.int32)
    absolute, relative = blur(x, dim, delay)
    # A label may have raised a rough distance by this much too.
    factor = 1 + relative + mask * 2.0**-23
    buffers = lanes, cells, best, words
    _nearest(rough, exact, absolute, factor, couples, dim, delay, mask, *buffers, index)
    return index[: 2 * n_couples]


@filling_kernel
def _nearest(
    rough: Array,
    exact: Array,
    absolute: Array,
    factor: float,
    couples: Array,
    dim: int,
    delay: int,
    mask: int,
    lanes: Array,
    cells: Array,
    best: Array,
    words: Array,
    index: Array,
) -> None:
    as_written()
    n, width = index.shape[1], exact.shape[1]
    for first in range(0, len(couples), LANES):
        interleave(rough, couples, first, lanes)
        _best_strips(lanes, n, dim, delay, mask, cells, best)
        for slot in range(2 * first, 2 * (first + LANES)):
            lane, side = (slot >> 1) - first, slot & 1
            k, other = couples[slot >> 1, side], couples[slot >> 1, 1 - side]
            a, b = k * width + MARGIN, other * width + MARGIN
            for i in range(n):
                d = (words[side, MARGIN + i, 0, lane] & mask) * DEPTH + 1 - n
                j = i - d - (DEPTH - 1) if side else i + d
                distances = to_adjacent(exact, a + i, b + j, dim, delay)
                key = lowest(keyed(distances, MAX_VECTORS, j))
                reach = (np.sqrt(key) + absolute[k, i]) * factor
                if reach * reach >= best[side, MARGIN + i, 1, lane]:
                    for j in range(0, n, LANES):
                        distances = to_adjacent(exact, a + i, b + j, dim, delay)
                        found = lowest(keyed(distances, MAX_VECTORS, j))
                        key = found if found < key else key
                index[slot, i] = bits_of(key) & MAX_VECTORS


@part
def _best_strips(
    lanes: Array, n: int, dim: int, delay: int, mask: int, cells: Array, best: Array
) -> None:
    """Find the two lowest strips of each row and column, labelled by their diagonal."""
    as_written()
    for side in range(2):
        for i in range(best.shape[1]):
            for lane in range(LANES):
                best[side, i, 0, lane] = best[side, i, 1, lane] = np.inf
    for top in range(0, n, TILE):
        bottom = top + TILE if top + TILE < n else n
        for label in range((n - bottom) // DEPTH, (2 * n - 2 - top) // DEPTH + 1):
            d = label * DEPTH + 1 - n
            start = top if top + d + DEPTH > 0 else 1 - DEPTH - d
            length = (bottom if bottom + d < n else n - d) - start
            sweep(lanes, start, start + d, length, dim, delay, cells)
            row = (MARGIN + start) * 2 * LANES
            column = row + (best.shape[1] + d) * 2 * LANES
            columns = filled(np.inf)
            for t in range(length):
                strip = load_strip(cells, t * STRIP)
                columns = slide(columns, strip)
                keep_two(best, row + t * 2 * LANES, least_of(strip), mask, label)
                keep_two(best, column + t * 2 * LANES, first_of(columns), mask, label)
            for t in range(length, length + DEPTH - 1):
                columns = slide(columns, filled(np.inf))
                keep_two(best, column + t * 2 * LANES, first_of(columns), mask, label)


def squared_radii(
    x: Array, first: int, index: Array, others: Array, dim: int, delay: int, n_std: float
) -> Array:
    """Return (mean + n_std · SD)² of the distances (eqs. 9 and 10).

    ``index`` has the neighbours in every epoch, of some epochs from ``first`` on. For
    each subset and each of those, ``others`` marks the epochs that make up its radii.
    """
    n, width = x.shape[1] - (dim - 1) * delay, index.shape[2]
    # Each row lists its epochs first.
    members, counts = np.argsort(~others, kind="stable") * width, others.sum(2)
    x, radii = np.pad(x, ((0, 0), (0, LANES))), np.zeros((*counts.shape, width))
    distances = aligned((len(x), width), np.float64)
    _radii(x, first, index, members, counts, dim, delay, float(n_std), distances, radii)
    return radii[..., :n]


@filling_kernel
def _radii(
    x: Array,
    first: int,
    index: Array,
    members: Array,
    counts: Array,
    dim: int,
    delay: int,
    n_std: float,
    distances: Array,
    radii: Array,
) -> None:
    as_written()
    n_some, n_epochs, width = index.shape
    for k in range(n_some):
        for other in range(n_epochs):
            for i in range(0, width, LANES):
                a, b = (first + k) * x.shape[1] + i, other * x.shape[1]
                at, square = (k * n_epochs + other) * width + i, splat(TINY)
                for c in range(dim):
                    neighbor = gather(x, b + c * delay, index, at)
                    square = add_square(square, load(x, a + c * delay) - neighbor)
                store(distances, other * width + i, root(square))
        for subset in range(len(counts)):
            count = counts[subset, k]
            for i in range(0, width if count else 0, LANES):
                mean = scatter = splat(0.0)
                for c in range(count):
                    mean = mean + load(distances, members[subset, k, c] + i)
                mean = mean / splat(count)
                for c in range(count):
                    distance = load(distances, members[subset, k, c] + i)
                    scatter = add_square(scatter, distance - mean)
                radius = mean + splat(n_std) * root(scatter / splat(count))
                at = (subset * n_some + k) * width + i
                store(radii, at, radius * radius * splat(_SLACK))


@filling_kernel
def tally(index: Array, slots: Array, bins: Array, out: Array) -> None:
    """Count in ``out[t, bins[m]]`` the slots whose neighbour of vector t is m."""
    as_written()
    for s in range(len(slots)):
        slot = slots[s]
        for t in range(len(bins)):
            out[t, bins[index[slot, t]]] += 1
