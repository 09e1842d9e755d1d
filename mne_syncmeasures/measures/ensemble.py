"""Kramer's ensemble synchronization T."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter

from .. import _checks as checks
from .._kernels import ensemble as kernels
from .._pipeline.analysis import Analysis
from .._pipeline.estimator import Chunk, Direct, Pairs, Values
from .._pipeline.jobs import Jobs
from .._pipeline.measure import measure
from .._pipeline.request import Request
from .._pipeline.traits import Axes, Footprint, Needs, Scope, Traits
from .._typing import Array, Data, Indices, Picks, Verbose
from ..results.table import Kind
from . import _ensemble
from ._ensemble import Ensemble, Search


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
    request = Request.of(data, picks, indices, tmin, tmax, sfreq=sfreq)
    request.source.require_epochs(
        "T compares each trial with the others (for continuous data, see "
        "nonlinear_interdependence)"
    )
    dim, delay, _ = checks.embedding(dim, delay)
    if request.stop - request.start - (dim - 1) * delay > kernels.MAX_VECTORS:
        raise ValueError(
            f"T takes epochs of at most {kernels.MAX_VECTORS} delay vectors. Decimate "
            "them, or narrow tmin and tmax."
        )
    width = (
        1 if smooth is None else request.source.duration(smooth, "smooth", 0) // 2 * 2 + 1
    )
    if width > request.stop - request.start:
        raise ValueError(f"smooth={smooth} is longer than the epochs. It is in seconds.")
    n_std = checks.number(n_std, "n_std", least=0)
    axes = Axes(lags=request.lags(max_lag), resolved_by="T", extent=(dim - 1) * delay)
    reason = f"dim={dim}, delay={delay}" + (" and max_lag" if axes.max_lag else "")
    traits = Traits(
        (Kind("T", "T", "directed"),),
        axes,
        Needs(axes.extent + axes.max_lag + 2, reason, epochs=3),
        scope=Scope(pooled=True),
        footprint=Footprint(value_copies=0),
        resolved={"smooth": smooth and width / request.sfreq},
    )
    return Analysis(request, _T(traits, Search(dim, delay, axes.max_lag, n_std), width))


@dataclass(frozen=True)
class _T(Direct[Ensemble]):
    traits: Traits
    search: Search
    width: int

    def working_bytes(self, n_channels: int, n_epochs: int, n_times: int) -> float:
        return _ensemble.working_bytes(self.search, n_channels, n_epochs, n_times)

    def features(self, chunk: Chunk, jobs: Jobs) -> Iterator[Ensemble]:
        return (_ensemble.find(x, self.search, jobs) for x in chunk.segments())

    def stream(
        self, x: Ensemble, y: Ensemble, pairs: Pairs, jobs: Jobs
    ) -> Iterator[tuple[Array, Values]]:
        recorded = np.arange(x.signals.shape[1])[None]
        for rows, values in _ensemble.shares(x, y, *pairs[:2], recorded, jobs):
            yield rows, [self._smoothed(values)]

    def shuffled(
        self, x: Ensemble, pairs: Pairs, orders: Array, jobs: Jobs
    ) -> Iterator[Values]:
        shape = len(self.traits.axes.steps), x.signals.shape[2] - self.traits.axes.extent
        result = np.empty((len(orders), len(pairs.seeds), *shape))
        for rows, values in _ensemble.shares(x, x, *pairs[:2], orders, jobs):
            result.reshape(-1, *shape)[rows] = values
        return ([self._smoothed(values)] for values in result)

    def _smoothed(self, values: Array) -> Array:
        for each in values if self.width > 1 else ():
            _smooth(each, self.width)
        return values[:, 0] if self.traits.axes.lags is None else values


def _smooth(values: Array, width: int) -> None:
    """Average over a box in place, skipping and keeping NaN."""
    known = ~np.isnan(values)
    total = uniform_filter(np.where(known, values, 0), width, mode="constant")
    weight = uniform_filter(known.astype(float), width, mode="constant")
    values[known] = np.clip(total[known] / weight[known], 0, 1)
