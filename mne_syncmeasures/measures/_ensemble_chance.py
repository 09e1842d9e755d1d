"""The mean of T over all permutations of the target's epochs within groups.

Call the slots from one group to another a *class*. A permutation makes each slot of the
target equally likely to meet each of the seed's in its class, and leaves the terms as
they are. So the mean count is, for each class, the count over all such meetings divided
by the size of the class. For a large class that count is a product of the seed's summed
tables with a histogram of the target's neighbours. A small one is turned through all its
rotations.
"""

from collections.abc import Iterator
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .._kernels import ensemble as kernels
from .._pipeline import Jobs
from .._typing import Array
from . import _ensemble_counts as counting
from ._ensemble_counts import Batch
from ._ensemble_search import Block, Ensemble, couples_of, slots_of

MAX_HISTOGRAM_BYTES = 2**28
#: Target times in one matrix product.
_TILE = 16


class _Classes(NamedTuple):
    """The couples between two groups, which fill two classes, or within one."""

    couples: Array
    within: bool

    @property
    def size(self) -> int:
        return len(self.couples) * (1 + self.within)

    @property
    def dtype(self) -> np.dtype:
        """Return a type in which the count of all meetings is exact."""
        return np.dtype(
            np.float32 if 2 * len(self.couples) * self.size <= 2**24 else np.float64
        )

    def histogram_bytes(self, n: int) -> int:
        return (2 - self.within) * (n + _TILE) ** 2 * self.dtype.itemsize


class _Part(NamedTuple):
    batch: Batch
    size: int
    #: Whether the batch starts with the recorded order.
    recorded: bool


def _classes(kept: Array, groups: Array) -> list[_Classes]:
    """Sort the couples by their groups, from the largest class to the smallest."""
    labels, couples = np.unique(groups, return_inverse=True)[1], couples_of(kept)
    swap = labels[couples[:, 0]] > labels[couples[:, 1]]
    couples[swap] = couples[swap, ::-1]
    keys = labels[couples] @ [len(labels), 1]
    order = np.argsort(keys, kind="stable")
    parts = np.split(couples[order], np.flatnonzero(np.diff(keys[order])) + 1)
    classes = [_Classes(c, bool(labels[c[0, 0]] == labels[c[0, 1]])) for c in parts]
    return sorted(classes, key=lambda each: -each.size)


def _n_large(classes: list[_Classes], n: int, max_lag: int) -> int:
    """Return how many of the classes are cheaper by a product, and have room for one."""
    sizes = np.array([each.size for each in classes])
    cheaper = sizes**2 * (1 + max_lag // 28) > n * (1 + max_lag / 6)
    room = np.cumsum([each.histogram_bytes(n) for each in classes]) <= MAX_HISTOGRAM_BYTES
    return int(np.sum(cheaper & room)) if counting.table_fits(n) else 0


def _histograms(
    block: Block, places: Array, classes: _Classes, n_epochs: int, n: int
) -> Array:
    """Count the neighbours as (classes, tiles, targets, time in the tile, diagonal)."""
    slots, n_tiles = slots_of(classes.couples, n_epochs), -(-n // _TILE)
    sides = [slots] if classes.within else [slots[0::2].copy(), slots[1::2].copy()]
    shape = len(sides), n_tiles, len(places), _TILE
    tiles = np.zeros((*shape, n + _TILE - 1), classes.dtype)
    # Each later time of a tile has its neighbours one diagonal earlier.
    *outer, time, item = tiles.strides
    skewed = as_strided(tiles[..., -n:], (*shape, n), (*outer, time - item, item))
    for side, target in np.ndindex(len(sides), len(places)):
        found = np.zeros((n_tiles * _TILE, n), np.int32)
        kernels.tally(block.neighbors[places[target]], sides[side], np.arange(n), found)
        skewed[side, :, target] = found.reshape(n_tiles, _TILE, n)
    return tiles


def _weigh(histograms: list[Array], max_lag: int, recorded: Array, inside: Array) -> Array:
    """Return the recorded counts and those of all meetings, as two subsets.

    Each of the histograms has some of the rows' targets.
    """
    n, (n_sides, n_tiles, *_, depth) = inside.shape[2], histograms[0].shape
    if n_sides == 1:
        inside = inside.sum(0, keepdims=True)
    before, n_lags = max_lag + _TILE - 1, 2 * max_lag + 1
    size = (n_tiles + 1) * _TILE + 2 * max_lag
    padded = np.zeros((n_sides, size, size + _TILE), histograms[0].dtype)
    padded[:, max_lag : max_lag + n, before : before + n] = inside
    side, row, item = padded.strides
    # For each tile of target times: the seed times that its lags reach, by diagonal.
    shape = n_sides, n_tiles, _TILE + 2 * max_lag, depth
    tables = as_strided(padded, shape, (side, _TILE * row, row + item, item)).mT
    counts = np.empty((len(recorded), 2, n_tiles, _TILE, n_lags), padded.dtype)
    ends = np.cumsum([each.shape[2] for each in histograms])
    for each, out in zip(histograms, np.split(counts[:, 1], ends)):
        products = each.reshape(n_sides, n_tiles, -1, depth) @ tables
        side, tile, time, counter = products.strides
        strides = side, _TILE * time, tile, time + counter, counter
        out[:] = reduce(np.add, as_strided(products, (n_sides, *out.shape), strides))
    counts = counts.reshape(len(recorded), 2, -1, n_lags)[:, :, :n]
    counts[:, 0] = recorded
    return counts


class _Ring(NamedTuple):
    """Classes of one size, laid end to end."""

    couples: Array
    size: int
    #: The slots of each class, in turn.
    members: Array
    #: The position in ``members`` of each slot of ``couples``.
    positions: Array

    def move(self, turns: Array, slots: Array) -> Array:
        which, place = np.divmod(self.positions[slots], self.size)
        return self.members[which * self.size + (place + turns[:, None]) % self.size]


def _ring(classes: list[_Classes], n_epochs: int) -> _Ring:
    couples = np.concatenate([each.couples for each in classes])
    numbers = np.arange(2 * len(couples)).reshape(-1, 2)
    parts = np.split(numbers, np.cumsum([len(each.couples) for each in classes[:-1]]))
    order = np.concatenate(
        [p.ravel("C" if c.within else "F") for p, c in zip(parts, classes)]
    )
    members = slots_of(couples, n_epochs)[order]
    return _Ring(couples, classes[0].size, members, np.argsort(order))


def _parts(
    x: Ensemble,
    seed: Array,
    targets: Array,
    large: list[tuple[_Ring, Array]],
    runs: list[slice],
    small: list[_Ring],
) -> Iterator[_Part]:
    """Yield the batches that add up to one seed's counts with some targets.

    ``runs`` finds those targets in the histograms.
    """
    (n_epochs, n), max_lag = x.radii.shape[1:], x.search.max_lag
    common = seed, x.signals, x.radii[:, None], np.ones((1, n_epochs), bool)
    for ring, histograms in large:
        move = partial(ring.move, np.zeros(1, int))
        weigh = partial(_weigh, [histograms[:, :, run] for run in runs], max_lag)
        batch = Batch(*common, ring.couples, targets, np.zeros_like(targets), move, weigh)
        yield _Part(batch, ring.size, True)
    most = max(1, counting.most_rows(x.search, n) // len(targets))
    for ring in small:
        for first in range(0, ring.size, most):
            turns = np.arange(first, min(first + most, ring.size))
            rows = np.tile(targets, len(turns)), np.repeat(turns - first, len(targets))
            batch = Batch(*common, ring.couples, *rows, partial(ring.move, turns))
            yield _Part(batch, ring.size, first == 0)


def counts(
    x: Ensemble, block: Block, seeds: Array, targets: Array, groups: Array, jobs: Jobs
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield the rows whose target is in the block, their counts and their mean counts."""
    n_epochs, n = x.radii.shape[1:]
    classes = _classes(x.kept, groups)
    n_large = _n_large(classes, n, x.search.max_lag)
    large, small = classes[:n_large], classes[n_large:]
    rings = [
        _ring([each for each in small if each.size == size], n_epochs)
        for size in sorted({each.size for each in small})
    ]
    places = np.searchsorted(block.channels, targets)
    wanted = np.flatnonzero(np.isin(block.channels, targets))
    n_bytes = len(wanted) * sum(each.histogram_bytes(n) for each in large)
    n_passes = min(n_bytes // MAX_HISTOGRAM_BYTES + 1, len(wanted))
    for number, some in enumerate(np.array_split(wanted, n_passes), 1):
        label = block.label + (f", part {number}/{n_passes}" if n_passes > 1 else "")
        histograms = [
            (_ring([c], n_epochs), _histograms(block, some, c, n_epochs, n)) for c in large
        ]
        rows = np.flatnonzero(np.isin(targets, block.channels[some]))
        work = []
        for seed, mine in counting.by_seed(seeds, rows, counting.most_rows(x.search, n)):
            runs = _runs(np.searchsorted(some, places[mine]))
            parts = list(_parts(x, seed, places[mine], histograms, runs, rings))
            work.append((mine, parts))
        batches = [part.batch for _, parts in work for part in parts]
        results = counting.count(batches, block._replace(label=label), x.search, jobs)
        for mine, parts in work:
            yield mine, *_added(parts, results, len(mine))
        next(results, None)
        del histograms, work, batches, parts


def _runs(places: Array) -> list[slice]:
    """Return slices that select these places, in their order."""
    parts = np.split(places, np.flatnonzero(np.diff(places) != 1) + 1)
    return [slice(part[0], part[-1] + 1) for part in parts]


def _added(
    parts: list[_Part], results: Iterator[Array], n_rows: int
) -> tuple[Array, Array]:
    """Add up the recorded counts and the mean counts. The first part has both."""
    for number, (part, found) in enumerate(zip(parts, results)):
        turns = (found[row : row + n_rows, -1] for row in range(0, len(found), n_rows))
        share = np.divide(
            reduce(partial(np.add, dtype=float), turns), part.size, dtype=float
        )
        if number == 0:
            recorded, mean = found[:n_rows, 0].astype(np.int32), share
            continue
        mean += share
        if part.recorded:
            recorded += found[:n_rows, 0].astype(np.int32)
    return recorded, mean
