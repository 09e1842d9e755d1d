"""Kramer's ensemble synchronization T."""

import operator
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from .. import _checks as checks
from .._kernels import ensemble as kernels
from .._kernels.simd import LANES
from .._pipeline.analysis import Analysis
from .._pipeline.estimator import Estimator
from .._pipeline.jobs import Jobs, split
from .._pipeline.measure import measure
from .._pipeline.request import Request
from .._typing import Array, Data, Indices, Picks, Verbose
from ..results.table import Kind

_CELL_SECONDS = 5e-10
_MAX_TABLE_BYTES = 2**27
_MAX_COUNT_BYTES = 2**25


@measure
def ensemble_synchronization(
    data: Data,
    *,
    dim: int = 10,
    delay: int = 1,
    max_lag: float | None = None,
    n_std: float = 1.0,
    smooth: float | None = None,
    picks: Picks = None,
    indices: Indices = None,
    tmin: float | None = None,
    tmax: float | None = None,
    sfreq: float | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Analysis:
    r"""Compute T: when, and at what lag, two channels are coupled across trials.

    Take a short stretch of the target in one trial, and find the most similar stretch
    in each other trial. T is how often the seed, too, looks alike at those two moments.

    Parameters
    ----------
    data : mne.Epochs | ndarray, shape (n_epochs, n_channels, n_times)
        At least three trials, preloaded or not. They are never modified.
    dim : int
        The number of samples in a delay vector.
    delay : int
        The distance between them, in samples.
    max_lag : float | None
        The largest lag in seconds, positive where the seed leads. None gives lag 0
        and no lag axis.
    n_std : float
        The standard deviations by which the radius exceeds the mean distance. The
        paper uses 1, and 0 for a stricter measure.
    smooth : float | None
        The width in seconds of a box average over time and lag, rounded up to an odd
        number of samples. It skips NaN.
    %(shared)s

    Returns
    -------
    con : TimeLagConnectivity | mne_connectivity.TemporalConnectivity
        T between 0 and 1, on the seed's clock, stamped at the centre of each delay
        vector. It is NaN where the lag takes the target out of the epoch.

    See Also
    --------
    nonlinear_interdependence : Neighbours within each trial, also for continuous data.
    surrogate_test : Whether a value is more than chance.

    Notes
    -----
    Each delay vector :math:`x^k[i]` of the seed has a nearest neighbour in every other
    epoch. Its radius :math:`r^k[i]` is the mean of those distances plus ``n_std``
    standard deviations. With :math:`m` the index of the neighbour in epoch :math:`l`
    of the target's vector :math:`y^k[i + \tau]`,

    .. math:: T[\tau, i] = \left\langle \lVert x^k[i] - x^l[m - \tau] \rVert
              \le r^k[i] \right\rangle_{k,\, l \ne k}

    (eqs. 9-13 of [1]_, whose :math:`\eta` is :math:`-\tau`). Terms with
    :math:`m - \tau` outside the epoch are left out. Epochs are not rescaled.

    **Limitations.** T is above 0 for independent channels, by an amount that depends
    on the spectrum, the epoch length and ``dim``, so compare it with a baseline or
    with surrogates. Identical channels give less than 1. The asymmetry between
    ``[x, y]`` and ``[y, x]`` does not show who drives. Two evoked responses raise T
    whether or not the channels interact, and so does volume conduction.

    References
    ----------
    .. [1] Kramer, Edwards, Soltani, Berger, Knight and Szeri (2004). Synchronization
       measures of bursting data. Physical Review E 70, 011914.

    Examples
    --------
    >>> import mne_syncmeasures as ms
    >>> epochs = ms.simulation.henon_ensemble(rng=0)
    >>> con = ms.ensemble_synchronization(epochs, dim=3, max_lag=0.01)
    >>> coupled = ms.average_over(ms.at_lag(con, 0), tmin=0.11, tmax=0.145)
    >>> print(coupled.names, coupled.get_data()[1, 0] > 0.05)
    ['driver', 'response'] True
    """
    request = Request(locals())
    request.require_epochs(
        "T compares each trial with the others (for continuous data, see "
        "nonlinear_interdependence)"
    )
    dim, delay = request.embedding()
    if request.stop - request.start - (dim - 1) * delay > kernels.MAX_VECTORS:
        raise ValueError(
            f"T takes epochs of at most {kernels.MAX_VECTORS} delay vectors. Decimate "
            "them, or narrow tmin and tmax."
        )
    width = 1 if smooth is None else request.duration("smooth", least=0) // 2 * 2 + 1
    if width > request.stop - request.start:
        raise ValueError(f"smooth={smooth} is longer than the epochs. It is in seconds.")
    request.record(smooth=smooth and width / request.sfreq)
    n_std = checks.number(n_std, "n_std", least=0)
    return Analysis(request, _Ensemble(dim, delay, request.lags(), n_std, width))


class _Channel(NamedTuple):
    signal: Array
    neighbors: Array
    radii: Array
    terms: Array


def _couples(n_epochs: int) -> tuple[Array, Array]:
    """Return the couples of epochs, and the slot of each ordered couple."""
    k, other = np.triu_indices(n_epochs, 1)
    slots = np.zeros((n_epochs, n_epochs), int)
    slots[k, other] = 2 * np.arange(len(k))
    slots[other, k] = slots[k, other] + 1
    return np.column_stack([k, other]), slots


class _Ensemble(Estimator):
    kinds = (Kind("T", "T", "directed"),)
    pooled = True
    resolved_by = "T"
    min_epochs = 3
    value_copies = 0

    def __init__(
        self, dim: int, delay: int, lags: Array | None, n_std: float, width: int
    ) -> None:
        self.dim, self.delay, self.lags = dim, delay, lags
        self.n_std, self.width = n_std, width
        self.extent = (dim - 1) * delay
        self.min_samples = self.extent + self.max_lag + 2
        self.needs = f"dim={dim}, delay={delay}" + (" and max_lag" if self.max_lag else "")

    def working_bytes(self, n_channels: int, n_epochs: int, n_times: int) -> float:
        return (2.0 * n_channels + 20) * n_epochs**2 * n_times

    def features(self, segment: Array, jobs: Jobs) -> list[_Channel]:
        couples, slots = _couples(segment.shape[1])
        chunks = split(len(couples), segment.shape[2] ** 2 * _CELL_SECONDS, unit=LANES)
        tasks = ((x, couples[c], self.dim, self.delay) for x in segment for c in chunks)
        found = jobs.map(kernels.nearest, tasks, len(segment) * len(chunks), "Neighbours")
        channels: list[_Channel] = []
        parts = []
        for part in found:
            parts.append(part)
            if len(parts) == len(chunks):
                neighbors, distances = map(np.concatenate, zip(*parts))
                radii = kernels.squared_radii(distances, slots, self.n_std)
                terms = kernels.count_terms(neighbors, self.max_lag)
                channels.append(_Channel(segment[len(channels)], neighbors, radii, terms))
                parts = []
        return channels

    def pair_chunks(
        self, x: Any, y: Any, seeds: Array, targets: Array, jobs: Jobs
    ) -> Iterator[tuple[Array, list[Array]]]:
        recorded = np.arange(len(x[0].signal))[None]
        for rows, values in self._values(x, y, seeds, targets, recorded, jobs):
            yield rows, [values]

    def shuffled(
        self, x: Any, y: Any, seeds: Array, targets: Array, orders: Array, jobs: Jobs
    ) -> Iterator[list[Array]]:
        # To the kernel, a shuffled target is one more target of the same seed.
        shape = (*(() if self.lags is None else self.lags.shape), x[0].radii.shape[1])
        result = np.empty((len(orders) * len(seeds), *shape))
        for rows, values in self._values(x, y, seeds, targets, orders, jobs):
            result[rows] = values
        for values in result.reshape(len(orders), len(seeds), *shape):
            yield [values]

    def _values(
        self, x: Any, y: Any, seeds: Array, targets: Array, orders: Array, jobs: Jobs
    ) -> Iterator[tuple[Array, Array]]:
        """Yield T for groups of rows, where row = order · n_pairs + pair."""
        n_epochs, n = x[0].radii.shape
        couples, slots = _couples(n_epochs)
        ends = couples.ravel(), couples[:, ::-1].ravel()
        moved = [slots[order[ends[0]], order[ends[1]]] for order in orders]
        seeds, targets = np.tile(seeds, len(orders)), np.tile(targets, len(orders))
        most = max(1, _MAX_COUNT_BYTES // (4 * n * (2 * self.max_lag + 8)))
        groups = [
            rows
            for mine in (np.flatnonzero(seeds == seed) for seed in np.unique(seeds))
            for rows in np.array_split(mine, -(-len(mine) // most))
        ]
        # The counts are integers, so their sum is the same for any split.
        least = -(-jobs.n_workers // len(groups))
        plans = [(rows, *self._plan(n, len(rows), len(couples), least)) for rows in groups]

        def task(rows: Array, count: Any, chunk: slice) -> tuple[Any, ...]:
            mine = slice(2 * chunk.start, 2 * chunk.stop)
            partners = np.empty((len(rows), mine.stop - mine.start, n), np.uint16)
            for row, out in zip(rows, partners):
                order = moved[row * len(orders) // len(seeds)]
                y[targets[row]].neighbors.take(order[mine], 0, out, "clip")
            seed = x[seeds[rows[0]]]
            arrays = seed.signal, seed.radii, couples[chunk], partners
            return count, *arrays, self.dim, self.delay, self.max_lag

        tasks = (task(rows, count, c) for rows, count, chunks in plans for c in chunks)
        results = jobs.map(
            operator.call, tasks, sum(len(plan[2]) for plan in plans), "Pairs"
        )
        for rows, _, chunks in plans:
            counts = next(results)
            for _ in chunks[1:]:
                counts += next(results)
            values = np.empty((len(rows), 2 * self.max_lag + 1, n))
            for row, mine, out in zip(rows, counts, values):
                kernels.shares(mine, y[targets[row]].terms, out)
                if self.width > 1:
                    _smooth(out, self.width)
            yield rows, values[:, 0] if self.lags is None else values
        next(results, None)

    def _plan(
        self, n: int, n_targets: int, n_couples: int, least: int
    ) -> tuple[Any, list[slice]]:
        """Choose the cheaper kernel and split the couples into tasks."""
        n_runs, n_lags = 2 * n * n_targets, 2 * self.max_lag + 1
        table = n * n * _CELL_SECONDS + n_runs * (1 + n_lags / 128) * 1.5e-9
        direct = n_runs * (1 + n_lags // LANES) * (self.dim + 6) * 0.9e-9
        by_table = table < direct and kernels.table_bytes(n) <= _MAX_TABLE_BYTES
        count = kernels.count_by_table if by_table else kernels.count_directly
        return count, split(
            n_couples, table if by_table else direct, least=least, unit=LANES
        )


def _smooth(values: Array, width: int) -> None:
    """Average over a box in place, skipping and keeping NaN."""
    known = ~np.isnan(values)
    total = uniform_filter(np.where(known, values, 0), width, mode="constant")
    weight = uniform_filter(known.astype(float), width, mode="constant")
    values[known] = np.clip(total[known] / weight[known], 0, 1)
