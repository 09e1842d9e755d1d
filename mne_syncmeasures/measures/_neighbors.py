"""Choosing and spreading the search for neighbours."""

import numpy as np

from .._kernels import neighbors as kernels
from .._pipeline.jobs import Jobs, split
from .._typing import Array

_CELL_SECONDS, _INSERT_SECONDS, _VISIT_SECONDS = 4e-10, 6e-8, 3.5e-8
#: Every band of diagonals fills the lists anew, so bands are long tasks.
_BAND_SECONDS = 0.7
_ALWAYS_SCAN = 6000


def find_neighbors(
    signals: Array, dim: int, delay: int, k: int, theiler: int, jobs: Jobs
) -> Array:
    """Return the k nearest of each delay vector, as (channels, vectors, k)."""
    n = signals.shape[1] - (dim - 1) * delay
    seconds = n * n / 2 * _CELL_SECONDS + n * k * _INSERT_SECONDS
    options = dim, delay, k, theiler
    if seconds > _BAND_SECONDS:
        return np.array([_find(x, *options, jobs) for x in signals])
    chunks = split(len(signals), seconds, least=jobs.n_workers if seconds > 1e-3 else 1)
    tasks = ((signals[chunk], *options) for chunk in chunks)
    return np.concatenate(list(jobs.map(_find_each, tasks, len(chunks), "Neighbours")))


def _find_each(signals: Array, dim: int, delay: int, k: int, theiler: int) -> Array:
    return np.array([_find(x, dim, delay, k, theiler, Jobs()) for x in signals])


def _find(x: Array, dim: int, delay: int, k: int, theiler: int, jobs: Jobs) -> Array:
    n = x.size - (dim - 1) * delay
    scan_seconds = n * n / 2 * _CELL_SECONDS
    if n > _ALWAYS_SCAN or (dim <= 3 and n > _ALWAYS_SCAN / 4):
        # A tree wins if the signal fills few dimensions, which a few queries show.
        tree, probes = kernels.build_tree(x, dim, delay), np.arange(0, n, n // 32)
        visits = kernels.search(tree, k, theiler, probes)[1] / len(probes)
        if (
            seconds := visits * _VISIT_SECONDS
        ) < scan_seconds / n + k * _INSERT_SECONDS / 2:
            chunks = split(n, seconds)
            tasks = ((tree, k, theiler, np.arange(c.start, c.stop)) for c in chunks)
            found = jobs.map(kernels.search, tasks, len(chunks), "Neighbours")
            keys = np.empty((n, k))
            keys[tree.order] = np.concatenate([part for part, _ in found])
            return kernels.indices_of(keys)
    # The diagonals get shorter, so bands of equal area get wider.
    shares = np.linspace(1, 0, int(scan_seconds / _BAND_SECONDS) + 2)
    edges = np.unique(n - np.round((n - theiler - 1) * np.sqrt(shares)).astype(int))
    bands = ((x, dim, delay, k, *band) for band in zip(edges[:-1], edges[1:]))
    results = jobs.map(kernels.scan, bands, len(edges) - 1, "Neighbours")
    keys = next(results)
    for part in results:
        keys = np.sort(np.hstack([keys, part]))[:, :k]
    return kernels.indices_of(keys)
