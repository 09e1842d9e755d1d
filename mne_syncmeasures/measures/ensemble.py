"""Kramer's ensemble synchronization T."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, Unpack

import numpy as np

from .. import _checks as checks
from .._kernels import ensemble as kernels
from .._pipeline import Analysis, Jobs, Reader, Request
from .._pipeline.estimator import Chunk, Direct, Pairs, Values
from .._pipeline.measure import measure
from .._pipeline.request import SharedByTrials
from .._pipeline.traits import Axes, Footprint, Needs, Scope, Traits
from .._typing import Array, Data, Methods
from ..results.table import Kind
from . import _ensemble
from . import _traps as traps
from ._ensemble import Ensemble, Search
from ._smoothing import box_width, smooth_in_place

_KINDS = {
    "T": Kind("T", "T", "directed"),
    "chance": Kind("chance", "Chance level of T", "directed"),
    "excess": Kind("excess", "T minus chance", "directed"),
}


@measure
def ensemble_synchronization(
    data: Data,
    *,
    method: Methods = "T",
    dim: int = 10,
    delay: int = 1,
    max_lag: float | None = None,
    n_std: float = 1.0,
    smooth: float | None = None,
    min_share: float = 0.0,
    demean: bool = False,
    subtract_evoked: bool = False,
    **shared: Unpack[SharedByTrials],
) -> Analysis:
    r"""Compute T: when, and at what lag, two channels are coupled across trials.

    Take a short stretch of the target in one trial, and find the most similar stretch
    in each other trial. T is how often the seed, too, looks alike at those two moments.

    Parameters
    ----------
    data : mne.Epochs | ndarray, shape (n_epochs, n_channels, n_times)
        At least three trials, preloaded or not. They are never modified.
    method : 'T' | 'chance' | 'excess' | list of str
        T; its mean over all shuffles of the trials within their event codes, which is
        what the evoked responses and the spectra alone give; or T minus that. A list
        shares the work.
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
    min_share : float
        Give NaN where less than this share of the terms is left. A long lag leaves few,
        and their scatter then makes the largest values. Try 0.5.
    demean : bool
        Whether to remove each epoch's own mean between ``tmin`` and ``tmax``. T sees an
        epoch's offset, so without this a baseline correction makes it rise after the
        baseline. See :ref:`preparing`.
    %(evoked)s
    %(shared)s

    Returns
    -------
    con : TimeLagConnectivity | mne_connectivity.TemporalConnectivity | list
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
    :math:`m - \tau` outside the epoch are left out. Epochs are not rescaled. Couples
    of epochs that share samples are left out of the radii and of the mean, with a
    warning.

    With :math:`A[i, j]` the share of couples in which :math:`x^l[j]` lies inside the
    radius of :math:`x^k[i]`, ``'chance'`` is the mean of :math:`A[i, m - \tau]` over the
    target's neighbours. ``'excess'`` is 0 on average for independent channels, whatever
    their evoked responses. Those still raise it for coupled channels, so it does not
    replace ``subtract_evoked``.

    **Limitations.** T is above 0 for independent channels, by an amount that depends
    on the spectrum, the epoch length and ``dim``, so compare it with a baseline or
    with surrogates. Identical channels give less than 1. The asymmetry between
    ``[x, y]`` and ``[y, x]`` does not show who drives. Two evoked responses raise T
    whether or not the channels interact, and so does volume conduction. ``tmin`` and
    ``tmax`` narrow the search for neighbours, so T depends on the span.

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
    request = Request.of(data, **shared).prepared(subtract_evoked)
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
    width = box_width(request, smooth)
    n_std = checks.number(n_std, "n_std", least=0)
    axes = Axes(lags=request.lags(max_lag), resolved_by="T", extent=(dim - 1) * delay)
    reason = f"dim={dim}, delay={delay}" + (" and max_lag" if axes.max_lag else "")
    if checks.number(min_share, "min_share", least=0) > 1:
        raise ValueError(f"min_share must lie between 0 and 1, got {min_share}.")
    methods, demean = checks.methods(method, _KINDS), checks.flag(demean, "demean")
    traits = Traits(
        tuple(_KINDS[name] for name in methods),
        axes,
        Needs(axes.extent + axes.max_lag + 2, reason, epochs=3),
        scope=Scope(pooled=True, offsets=None if demean else "Pass demean=True."),
        footprint=Footprint(value_copies=0),
        resolved={"smooth": smooth and width / request.sfreq},
    )
    search = Search(dim, delay, axes.max_lag, n_std)
    estimator = _Plain if set(methods) == {"T"} else _WithChance
    return Analysis(request, estimator(traits, search, width, float(min_share), demean))


class _Trials(NamedTuple):
    ensemble: Ensemble
    codes: Array
    #: The cells with too few terms, as (target, lags, times).
    sparse: Array | None


@dataclass(frozen=True)
class _T(Direct[_Trials]):
    search: Search
    width: int
    min_share: float
    demean: bool
    #: Which couples of epochs share no samples, unless all do.
    apart: Array | None = None

    def working_bytes(self, n_channels: int, n_epochs: int, n_times: int) -> float:
        return _ensemble.working_bytes(self.search, n_channels, n_epochs, n_times)

    def tuned(self, reader: Reader, pairs: Pairs, jobs: Jobs) -> Self:
        apart = traps.couples_apart(reader, jobs)
        x = self._prepared(reader(reader.layout.blocks[0]))
        traps.check_sizes(x, np.unique(pairs.seeds), self.search, self.demean, reader, jobs)
        return replace(self, apart=apart)

    def _prepared(self, x: Array) -> Array:
        return x - x.mean(axis=-1, keepdims=True) if self.demean else x

    def features(self, chunk: Chunk, jobs: Jobs) -> Iterator[_Trials]:
        for x in map(self._prepared, chunk.segments()):
            found = _ensemble.find(x, self.search, jobs, self.apart)
            sparse = _ensemble.surviving(found) < self.min_share if self.min_share else None
            yield _Trials(found, chunk.codes, sparse)

    def _finished(self, values: Array, y: _Trials, targets: Array) -> Array:
        """Mask and smooth (pairs, lags, times) in place."""
        if y.sparse is not None:
            values[y.sparse[targets]] = np.nan
        for each in values if self.width > 1 else ():
            smooth_in_place(each, self.width)
            np.clip(each, 0, 1, out=each)
        return values

    def _gathered(
        self, parts: Iterable[tuple[Array, Array]], n: int, x: _Trials, pairs: Pairs
    ) -> Iterator[Array]:
        """Put the rows of n variants of all pairs in order."""
        n_times = x.ensemble.signals.shape[2] - self.traits.axes.extent
        result = np.empty((n, len(pairs.seeds), len(self.traits.axes.steps), n_times))
        for rows, values in parts:
            result.reshape(-1, *result.shape[2:])[rows] = values
        return (self._finished(values, x, pairs.targets) for values in result)

    def _shuffled(
        self, x: _Trials, pairs: Pairs, orders: Array, jobs: Jobs
    ) -> Iterator[Array]:
        parts = _ensemble.shares(x.ensemble, x.ensemble, *pairs[:2], orders, jobs)
        return self._gathered(parts, len(orders), x, pairs)

    def _kinds(self, t: Array, chance: Array) -> Values:
        plain = {"T": t, "chance": chance}
        names = (kind.method for kind in self.traits.kinds)
        return [plain[name] if name in plain else t - chance for name in names]


class _Plain(_T):
    def stream(
        self, x: _Trials, y: _Trials, pairs: Pairs, jobs: Jobs
    ) -> Iterator[tuple[Array, Values]]:
        recorded = np.arange(len(x.codes))[None]
        for rows, t in _ensemble.shares(x.ensemble, y.ensemble, *pairs[:2], recorded, jobs):
            yield rows, [self._finished(t, y, pairs.targets[rows])] * len(self.traits.kinds)

    def shuffled(
        self, x: _Trials, pairs: Pairs, orders: Array, jobs: Jobs
    ) -> Iterator[Values]:
        return (self._kinds(t, t) for t in self._shuffled(x, pairs, orders, jobs))

    def subsets(
        self, x: _Trials, pairs: Pairs, masks: Array, jobs: Jobs
    ) -> Iterator[Values]:
        parts = _ensemble.subsets(x.ensemble, *pairs[:2], masks, jobs)
        return (self._kinds(t, t) for t in self._gathered(parts, len(masks), x, pairs))


class _WithChance(_T):
    def stream(
        self, x: _Trials, y: _Trials, pairs: Pairs, jobs: Jobs
    ) -> Iterator[tuple[Array, Values]]:
        for rows, *both in self._both(x, y, pairs, jobs):
            t, chance = (self._finished(v, y, pairs.targets[rows]) for v in both)
            yield rows, self._kinds(t, chance)

    def shuffled(
        self, x: _Trials, pairs: Pairs, orders: Array, jobs: Jobs
    ) -> Iterator[Values]:
        parts = ((rows, chance) for rows, _, chance in self._both(x, x, pairs, jobs))
        (chance,) = self._gathered(parts, 1, x, pairs)
        return (self._kinds(t, chance) for t in self._shuffled(x, pairs, orders, jobs))

    def _both(
        self, x: _Trials, y: _Trials, pairs: Pairs, jobs: Jobs
    ) -> Iterator[tuple[Array, Array, Array]]:
        groups = np.unique(x.codes, return_inverse=True)[1]
        return _ensemble.with_chance(x.ensemble, y.ensemble, *pairs[:2], groups, jobs)
