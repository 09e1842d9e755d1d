"""S, H, N, M, L and the synchronization likelihood, from neighbours.

At a lag, the target's vector is ``lag`` later than the seed's, and its neighbours are
moved back by as much. Those that leave the signal are dropped, and the seed's own
neighbours are cut to the same number, which keeps S, M and L at or below 1.
"""

import numpy as np

from .distances import row_keys
from .jit import Array, inline, kernel
from .simd import LANES, add_square, load, popcount, splat, total

METHODS = ("S", "H", "N", "M")
_S, _H, _N, _M = range(4)


@inline
def _add_distance(vectors: Array, a: int, b: int, width: int, sums: Array) -> Array:
    for c in range(0, width, LANES):
        difference = load(vectors, a * width + c) - load(vectors, b * width + c)
        sums = add_square(sums, difference)
    return sums


@kernel
def own_distances(vectors: Array, neighbors: Array) -> Array:
    """Return R_i^k(X) for 1 to k neighbours (eq. 4) and then R_i(X), by channel."""
    (n_channels, n, width), k = vectors.shape, neighbors.shape[2]
    result, centre = np.empty((n_channels, n, k + 1)), np.empty(width)
    for channel in range(n_channels):
        points, out, summed = vectors[channel], result[channel], 0.0
        flat = points.ravel()
        centre[:] = 0.0
        for i in range(n):
            for c in range(width):
                centre[c] += points[i, c] * (1 / n)
        for i in range(n):
            sums, square = splat(0.0), 0.0
            for c in range(k):
                sums = _add_distance(flat, i, neighbors[channel, i, c], width, sums)
                out[i, c] = total(sums) / (c + 1)
            for c in range(width):
                square += (points[i, c] - centre[c]) ** 2
            out[i, k], summed = square, summed + square
        for i in range(n):
            out[i, k] = (n * out[i, k] + summed) / (n - 1)
    return result


@inline
def _term(method: int, own: float, conditional: float, spread: float) -> float:
    # Repeated vectors leave distances of zero, or of rounding error alone.
    repeated = conditional <= 1e-24 * spread
    if method == _S:
        return 1.0 if repeated else own / conditional
    if method == _H:
        return np.inf if repeated else np.log(spread / conditional)
    if method == _N:
        return (spread - conditional) / spread
    return (spread - conditional) / (spread - own) if spread > own else np.inf


@kernel
def interdependence(
    vectors: Array,
    own: Array,
    neighbors: Array,
    seeds: Array,
    targets: Array,
    lags: Array,
    methods: Array,
    resolved: bool,
) -> Array:
    """Return (pairs, methods, lags, times), with one time unless ``resolved``."""
    (n, k), width = neighbors.shape[1:], vectors.shape[2]
    result = np.full((len(seeds), len(methods), len(lags), n if resolved else 1), np.nan)
    conditional, n_left = np.empty(n), np.empty(n, np.int64)
    for pair in range(len(seeds)):
        flat, radii = vectors[seeds[pair]].ravel(), own[seeds[pair]]
        partners = neighbors[targets[pair]]
        for place, lag in enumerate(lags):
            start, stop = max(0, -lag), min(n, n - lag)
            for i in range(start, stop):
                sums, left = splat(0.0), 0
                for c in range(k):
                    j = partners[np.uint64(i + lag), c] - lag
                    if 0 <= j < n:
                        sums = _add_distance(flat, i, j, width, sums)
                        left += 1
                conditional[i], n_left[i] = total(sums) / left, left
            for row, method in enumerate(methods):
                out, summed, count = result[pair, row, place], 0.0, 0
                for i in range(start, stop):
                    if n_left[i]:
                        near = radii[i, n_left[i] - 1]
                        term = _term(method, near, conditional[i], radii[i, k])
                        summed, count = summed + term, count + 1
                        if resolved:
                            out[i] = term
                if not resolved:
                    out[0] = summed / count
    return result


@inline
def n_admissible(i: int, n: int, theiler: int, horizon: int) -> int:
    """Count the j with theiler < |i - j| < horizon."""
    before, after = min(i, horizon - 1), min(n - 1 - i, horizon - 1)
    return max(0, before - theiler) + max(0, after - theiler)


@kernel
def _rank_terms(
    keys: Array,
    ordered: Array,
    start: int,
    neighbors: Array,
    first: int,
    lags: Array,
    theiler: int,
) -> Array:
    n = keys.shape[1]
    terms = np.full((len(neighbors), len(lags), len(keys)), np.nan)
    for row in range(len(keys)):
        i, mine, ladder = start + row, keys[row], ordered[row]
        chance = (n_admissible(i, n, theiler, n) + 1) / 2
        for target in range(len(neighbors)):
            for place, lag in enumerate(lags):
                ranks, left = 0, 0
                for c in range(neighbors.shape[2] if 0 <= i + lag < n else 0):
                    j = neighbors[target, i + lag - first, c] - lag
                    if 0 <= j < n:
                        ranks += np.searchsorted(ladder, mine[j]) + 1
                        left += 1
                if left:
                    best = (left + 1) / 2
                    terms[target, place, row] = (chance - ranks / left) / (chance - best)
    return terms


def rank_terms(
    x: Array,
    neighbors: Array,
    first: int,
    rows: slice,
    dim: int,
    delay: int,
    theiler: int,
    lags: Array,
) -> Array:
    """Return the terms of L as (targets, lags, rows). One sort serves every target.

    ``neighbors`` holds those of the targets' vectors from ``first`` on.
    """
    keys = row_keys(x, dim, delay, theiler, x.size, rows.start, rows.stop)
    return _rank_terms(keys, np.sort(keys), rows.start, neighbors, first, lags, theiler)


@kernel
def n_recurrences(n: int, theiler: int, horizon: int, p_ref: float) -> Array:
    """Return how many vectors make up the nearest fraction, for each vector."""
    counts = np.empty(n, np.int64)
    for i in range(n):
        counts[i] = max(1, np.rint(p_ref * n_admissible(i, n, theiler, horizon)))
    return counts


def recurrences(
    x: Array, rows: slice, counts: Array, dim: int, delay: int, theiler: int, horizon: int
) -> Array:
    """Return (channels, rows, words): a bit for each of a vector's nearest."""
    most, mine = counts[rows].max(), counts[rows, None] - 1
    width = min(len(counts), 2 * horizon - 1)
    bits = np.zeros((len(x), len(mine), -(-width // 64) * 8), np.uint8)
    for signal, out in zip(x, bits):
        keys = row_keys(signal, dim, delay, theiler, horizon, rows.start, rows.stop)
        lowest = np.sort(np.partition(keys, most - 1)[:, :most])
        packed = np.packbits(keys <= np.take_along_axis(lowest, mine, 1), axis=1)
        out[:, : packed.shape[1]] = packed
    return bits.view(np.int64)


@kernel
def count_shared(x: Array, y: Array, seeds: Array, targets: Array) -> Array:
    """Count the bits that two channels share, as (pairs, rows)."""
    shared = np.empty((len(seeds), x.shape[1]))
    for pair in range(len(seeds)):
        a, b = x[seeds[pair]], y[targets[pair]]
        for row in range(len(a)):
            count = 0
            for word in range(a.shape[1]):
                count += popcount(a[row, word] & b[row, word])
            shared[pair, row] = count
    return shared
