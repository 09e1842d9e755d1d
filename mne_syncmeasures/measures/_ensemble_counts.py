"""Spreading the counting of T over the jobs."""

import operator
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._kernels import counting, table
from .._kernels.bit_counts import ABREAST
from .._kernels.simd import LANES
from .._kernels.table import Partners
from .._pipeline import Jobs
from .._pipeline.jobs import split
from .._typing import Array
from ._ensemble_search import Block, Search, ends_of, sweep_seconds

MAX_TABLE_BYTES = 2**27
MAX_COUNT_BYTES = 2**25
#: Up to this size, the tables of seeds abreast stay in the processor's cache.
SMALL_TABLE_BYTES = 2**19


class Batch(NamedTuple):
    """The counts of a seed with some rows, each a target in one order."""

    #: One channel, or ``ABREAST`` of them in place of the subsets.
    seeds: Array
    #: (channels, epochs, times)
    signals: Array
    #: (channels, subsets, epochs, times)
    radii: Array
    #: (subsets, epochs)
    masks: Array
    couples: Array
    #: Of each row, as a position in the block.
    targets: Array
    #: Of each row, as a row of what ``move`` returns.
    orders: Array
    #: Takes slots of ``couples``, and returns the target's that they meet in each order.
    move: Callable[[Array], Array]
    #: Takes the counts and the sum of the seed's tables, and returns two subsets.
    weigh: Callable[[Array, Array], Array] | None = None


def most_rows(search: Search, n: int) -> int:
    """Return how many rows, times subsets, a batch may have."""
    return max(1, MAX_COUNT_BYTES // (4 * n * (2 * search.max_lag + 8)))


def by_seed(seeds: Array, rows: Array, most: int) -> Iterator[tuple[Array, Array]]:
    """Split the rows into even groups, and yield the one seed of each with it."""
    for seed in np.unique(seeds[rows]):
        mine = rows[seeds[rows] == seed]
        for some in np.array_split(mine, -(-len(mine) // most)):
            yield np.array([seed]), some


def by_seeds(
    seeds: Array, rows: Array, keys: Array, search: Search, n: int
) -> Iterator[tuple[Array, Array]]:
    """Split as `by_seed`, but join seeds whose rows have many of the same keys."""
    most, ordered = most_rows(search, n), np.unique(seeds[rows])
    for own in np.split(ordered, range(ABREAST, len(ordered), ABREAST)):
        mine = rows[np.isin(seeds[rows], own)]
        shared = np.unique(keys[mine])
        parts = np.array_split(shared, -(-len(shared) // max(most // ABREAST, 1)))
        alike = len(own) == ABREAST and len(mine) >= (ABREAST - 1) * len(shared)
        # Larger tables, or filling them for each part, pay only if the rows are many.
        cheap = len(parts) == 1 and table.table_bytes(n) <= SMALL_TABLE_BYTES
        if alike and (cheap or 2 * len(parts[-1]) >= n and table_fits(2 * n)):
            yield from ((own, mine[np.isin(keys[mine], part)]) for part in parts)
        else:
            yield from by_seed(seeds, mine, most)


def table_fits(n: int) -> bool:
    """Return whether epochs of ``n`` vectors can be counted by table."""
    return table.table_bytes(n) <= MAX_TABLE_BYTES


def table_seconds(search: Search, n: int, n_rows: float) -> float:
    """Return the rough cost of counting one couple by table."""
    if not table_fits(n):
        return np.inf
    n_words, n_times = table.windows_of(search.max_lag)
    return sweep_seconds(n) + 2 * n * n_words * (n_rows * 7e-10 + n / n_times * 3e-10)


def direct_seconds(search: Search, n: int, n_rows: float, n_subsets: float = 1) -> float:
    """Return the rough cost of counting directly a couple that is in so many subsets."""
    n_vectors = 1 + 2 * search.max_lag // LANES
    return 2 * n * n_rows * n_vectors * (search.dim + 5 + n_subsets) * 8e-10


def count(
    batches: list[Batch], block: Block, search: Search, jobs: Jobs
) -> Iterator[Array]:
    """Yield the counts of each batch, as (rows, subsets, target times, counters).

    They are whole numbers, so their sum is the same for any split and either kernel.
    """
    least = -(-jobs.n_workers // max(len(batches), 1))
    plans = [_plan(batch, search, least) for batch in batches]
    tasks = (
        task
        for batch, plan in zip(batches, plans)
        for task in _tasks(batch, *plan, block.neighbors, search, jobs)
    )
    n_tasks = sum(len(chunks) for _, chunks in plans)
    results = jobs.map(operator.call, tasks, n_tasks, "Pairs" + block.label)
    for _, chunks in plans:
        counts = next(results)
        for more in islice(results, len(chunks) - 1):
            counts = counts + more
        yield counts
    next(results, None)


def _plan(batch: Batch, search: Search, least: int) -> tuple[bool, list[slice]]:
    """Choose the cheaper kernel, and split the couples into tasks."""
    n, n_rows = batch.radii.shape[3], len(batch.targets)
    tabled = table_seconds(search, n, n_rows) if len(batch.masks) == 1 else np.inf
    direct = direct_seconds(search, n, n_rows, np.sum(batch.masks.mean(1) ** 2))
    by_table = tabled < direct or batch.weigh is not None or len(batch.seeds) > 1
    # Seeds abreast take at least twice as long as one.
    seconds = tabled * min(len(batch.seeds), 2) if by_table else direct
    return by_table, split(len(batch.couples), seconds, least=least, unit=LANES)


def _tasks(
    batch: Batch,
    by_table: bool,
    chunks: list[slice],
    index: Array,
    search: Search,
    jobs: Jobs,
) -> Iterator[tuple[object, ...]]:
    k, other = ends_of(batch.couples)
    ordered = np.arange(len(k)) if by_table else np.argsort(k, kind="stable")
    for chunk in chunks:
        slots = ordered[2 * chunk.start : 2 * chunk.stop]
        partners = Partners(index, batch.targets, batch.move(slots), batch.orders)
        if not jobs.shares_memory:
            partners = _trimmed(partners)
        if by_table:
            seed = (
                batch.signals[batch.seeds],
                batch.radii[batch.seeds, 0],
                batch.couples[chunk],
            )
            yield _by_table, *seed, partners, search, batch.weigh
        else:
            own, epochs = batch.seeds[0], slice(k[slots[0]], k[slots[-1]] + 1)
            seed = batch.signals[own], batch.radii[own, :, epochs], batch.masks
            yield counting.count, *seed, k[slots], other[slots], partners, *search[:3]


def _trimmed(partners: Partners) -> Partners:
    """Keep only the neighbours that are asked for."""
    channels, targets = np.unique(partners.targets, return_inverse=True)
    slots, moved = np.unique(partners.moved, return_inverse=True)
    index = np.ascontiguousarray(partners.neighbors[channels[:, None], slots])
    return Partners(index, targets, moved.reshape(partners.moved.shape), partners.orders)


def _by_table(
    x: Array,
    radii: Array,
    couples: Array,
    partners: Partners,
    search: Search,
    weigh: Callable[[Array, Array], Array] | None,
) -> Array:
    counts, inside = table.count(x, radii, couples, partners, *search[:3], bool(weigh))
    return weigh(counts[:, 0], inside) if weigh else counts


def divided(counts: Array, terms: Array, targets: Array) -> Array:
    """Divide each row's counts by its target's terms, giving (rows, lags, seed times)."""
    n_rows, n, n_lags = counts.shape
    max_lag = n_lags // 2
    padded = np.full((n + 2 * max_lag, n_lags), np.nan)
    row, column = padded.strides
    # The next lag of a seed time is the next target time and the counter before.
    skewed = np.lib.stride_tricks.as_strided(
        padded[0, -1:], (n_lags, n), (row - column, row)
    )
    values = np.empty((n_rows, n_lags, n))
    with np.errstate(invalid="ignore", divide="ignore"):
        for mine, target, out in zip(counts, targets, values):
            np.divide(mine, terms[target], out=padded[max_lag : max_lag + n])
            out[:] = skewed
    return values
