"""Spreading the kernels of T over the jobs: arrays in, arrays out."""

import operator
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._kernels import ensemble as kernels
from .._kernels.simd import LANES
from .._pipeline.jobs import Jobs, split
from .._typing import Array

_CELL_SECONDS = 5e-10
_MAX_TABLE_BYTES = 2**27
_MAX_COUNT_BYTES = 2**25


class Search(NamedTuple):
    """The options of T, in samples."""

    dim: int
    delay: int
    max_lag: int
    n_std: float


class _Channel(NamedTuple):
    neighbors: Array
    radii: Array
    terms: Array


class Ensemble(NamedTuple):
    """Trials (channels, epochs, times), with the work that each channel needs alone."""

    signals: Array
    search: Search
    channels: list[_Channel]


def working_bytes(search: Search, n_channels: int, n_epochs: int, n_times: int) -> float:
    """Estimate the memory beside the result."""
    return (2.0 * n_channels + 20) * n_epochs**2 * n_times


def _couples(n_epochs: int) -> tuple[Array, Array]:
    """Return the couples of epochs, and the slot of each ordered couple."""
    k, other = np.triu_indices(n_epochs, 1)
    slots = np.zeros((n_epochs, n_epochs), int)
    slots[k, other] = 2 * np.arange(len(k))
    slots[other, k] = slots[k, other] + 1
    return np.column_stack([k, other]), slots


def find(signals: Array, search: Search, jobs: Jobs) -> Ensemble:
    """Find each channel's neighbours and radii."""
    couples, slots = _couples(signals.shape[1])
    chunks = split(len(couples), signals.shape[2] ** 2 * _CELL_SECONDS, unit=LANES)
    tasks = ((x, couples[c], search.dim, search.delay) for x in signals for c in chunks)
    found = jobs.map(kernels.nearest, tasks, len(signals) * len(chunks), "Neighbours")
    channels, parts = [], []
    for part in found:
        parts.append(part)
        if len(parts) == len(chunks):
            neighbors, distances = map(np.concatenate, zip(*parts))
            radii = kernels.squared_radii(distances, slots, search.n_std)
            terms = kernels.count_terms(neighbors, search.max_lag)
            channels.append(_Channel(neighbors, radii, terms))
            parts = []
    return Ensemble(signals, search, channels)


def shares(
    x: Ensemble, y: Ensemble, seeds: Array, targets: Array, orders: Array, jobs: Jobs
) -> Iterator[tuple[Array, Array]]:
    """Yield rows and their T (rows, lags, times), where row = order · n_pairs + pair.

    To the kernel, a target with its epochs in another order is one more target.
    """
    (n_epochs, n), (dim, delay, max_lag, _) = x.channels[0].radii.shape, x.search
    couples, slots = _couples(n_epochs)
    ends = couples.ravel(), couples[:, ::-1].ravel()
    moved = [slots[order[ends[0]], order[ends[1]]] for order in orders]
    seeds, targets = np.tile(seeds, len(orders)), np.tile(targets, len(orders))
    most = max(1, _MAX_COUNT_BYTES // (4 * n * (2 * max_lag + 8)))
    groups = [
        rows
        for mine in (np.flatnonzero(seeds == seed) for seed in np.unique(seeds))
        for rows in np.array_split(mine, -(-len(mine) // most))
    ]
    # The counts are integers, so their sum is the same for any split.
    least = -(-jobs.n_workers // len(groups))
    plans = [(rows, *_plan(x.search, n, len(rows), len(couples), least)) for rows in groups]

    def task(rows: Array, count: Callable[..., Array], chunk: slice) -> tuple[object, ...]:
        mine = slice(2 * chunk.start, 2 * chunk.stop)
        partners = np.empty((len(rows), mine.stop - mine.start, n), np.uint16)
        for row, out in zip(rows, partners):
            order = moved[row * len(orders) // len(seeds)]
            y.channels[targets[row]].neighbors.take(order[mine], 0, out, "clip")
        seed = seeds[rows[0]]
        arrays = x.signals[seed], x.channels[seed].radii, couples[chunk], partners
        return count, *arrays, dim, delay, max_lag

    tasks = (task(rows, count, c) for rows, count, chunks in plans for c in chunks)
    results = jobs.map(operator.call, tasks, sum(len(plan[2]) for plan in plans), "Pairs")
    for rows, _, chunks in plans:
        counts = next(results)
        for _ in chunks[1:]:
            counts += next(results)
        values = np.empty((len(rows), 2 * max_lag + 1, n))
        for row, mine, out in zip(rows, counts, values):
            kernels.shares(mine, y.channels[targets[row]].terms, out)
        yield rows, values
    next(results, None)


def _plan(
    search: Search, n: int, n_targets: int, n_couples: int, least: int
) -> tuple[Callable[..., Array], list[slice]]:
    """Choose the cheaper kernel and split the couples into tasks."""
    n_runs, n_lags = 2 * n * n_targets, 2 * search.max_lag + 1
    table = n * n * _CELL_SECONDS + n_runs * (1 + n_lags / 128) * 1.5e-9
    direct = n_runs * (1 + n_lags // LANES) * (search.dim + 6) * 0.9e-9
    by_table = table < direct and kernels.table_bytes(n) <= _MAX_TABLE_BYTES
    count = kernels.count_by_table if by_table else kernels.count_directly
    return count, split(n_couples, table if by_table else direct, least=least, unit=LANES)
