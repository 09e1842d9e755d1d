"""Phase synchronization, over time and over epochs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as checks
from .._kernels.analytic import hilbert
from .._pipeline.analysis import Analysis
from .._pipeline.estimator import Estimator
from .._pipeline.jobs import Jobs
from .._pipeline.layout import Block, Cut
from .._pipeline.measure import measure
from .._pipeline.request import Request
from .._typing import Array, Data, Frequencies, Indices, Methods, Picks, Seed, Verbose
from ._event_finder import Events, Height
from ._phase_statistics import KINDS, Forms, Statistics
from ._phases import PhaseEstimator, Phases, Wavelet, resolve_phases


@measure
def phase_synchronization(
    data: Data,
    *,
    method: Methods = "plv",
    mode: str = "hilbert",
    fmin: Frequencies = None,
    fmax: Frequencies = None,
    freqs: Frequencies = None,
    n_cycles: float | Sequence[float] | Array = 7.0,
    wavelet: Wavelet = None,
    events: Events = None,
    order: int = 3,
    height: Height = None,
    ratio: tuple[int, int] = (1, 1),
    n_bins: int | None = None,
    entropy_reference: str = "uniform",
    taper: str | None = None,
    trim: float = 0.0,
    over: str = "time",
    rng: Seed = None,
    picks: Picks = None,
    indices: Indices = None,
    tmin: float | None = None,
    tmax: float | None = None,
    window: float | None = None,
    step: float | None = None,
    average: bool = True,
    reject_by_annotation: bool = True,
    sfreq: float | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Analysis:
    r"""Compute whether the phases of two channels keep a fixed relation.

    Parameters
    ----------
    %(data)s
    method : str | list of str
        ``'plv'``, ``'entropy'``, ``'conditional'``, ``'phase_lag'``,
        ``'frequency_mismatch'``, ``'pli'`` or ``'wpli'``; see Notes.
    %(phases)s
    ratio : tuple of int
        ``(n, m)`` for the difference ``n φx - m φy``. The target's band or frequencies
        are the seed's times ``n / m``.
    n_bins : int | None
        The bins of ``'entropy'`` and ``'conditional'``. None is
        ``round(exp(0.626 + 0.4 ln(N - 1)))`` for N phases.
    entropy_reference : 'uniform' | 'shuffled'
        The largest entropy: ``ln(n_bins)``, or that after shuffling the target's phases.
    taper : 'hann' | None
        Demean and taper each window, and only then take its Hilbert transform. With
        ``trim=0.1`` this is the recipe of [1]_.
    trim : float
        The share of phases to drop at each end of a window, span or epoch.
    over : 'time' | 'epochs'
        Whether the relation must hold over time, or across the trials at each sample,
        which gives a time axis.
    rng : int | numpy.random.Generator | None
        The seed of ``entropy_reference='shuffled'``.
    %(shared)s

    Returns
    -------
    con : mne_connectivity.Connectivity | list
        The class follows from the axes. With a ratio, every method is directed.

    Notes
    -----
    With :math:`\psi = n\phi_x - m\phi_y`, the methods are

    ``'plv'``
        :math:`|\langle e^{i\psi} \rangle|`, the mean phase coherence R of [1]_; 0 to 1.
    ``'entropy'``
        :math:`1 - S / S_{max}` for the entropy S of the histogram of :math:`\psi`
        ([2]_, eq. 19); 0 to 1. It also sees a distribution with several peaks.
    ``'conditional'``
        :math:`|\langle e^{i\phi_y / n} \rangle|` within each bin of
        :math:`\phi_x \bmod 2\pi m`, averaged over the occupied bins [3]_; 0 to 1.
    ``'phase_lag'``
        The angle of :math:`\langle e^{i\psi} \rangle` in radians, positive if the seed
        leads.
    ``'frequency_mismatch'``
        :math:`\langle \dot\psi \rangle / 2\pi` in hertz, positive if the seed is faster.
    ``'pli'``, ``'wpli'``
        :math:`|\langle \mathrm{sign} \sin\psi \rangle|`, and the same weighted by the
        imaginary cross-spectrum; 0 to 1. They ignore coupling at zero lag, which is
        what volume conduction causes.

    Filters and wavelets run on the whole good span or epoch before windows are cut.
    Long spans are transformed in overlapping blocks; see :ref:`long-recordings`.

    **Limitations.** A phase means something only for a narrow band. Few or slowly
    changing phases give high values by chance, and noise ruins the frequency mismatch.
    In epochs of a second, chance alone gives a PLV or wPLI near 0.5 in the alpha band, and
    averaging does not lower it; ``over="epochs"`` does.
    Phases within a filter's or wavelet's length of an edge are distorted: cut longer
    epochs, and use ``tmin`` and ``tmax``.

    References
    ----------
    .. [1] Mormann, Lehnertz, David and Elger (2000). Mean phase coherence as a measure
       for phase synchronization. Physica D 144, 358-369.
    .. [2] Quian Quiroga, Kraskov, Kreuz and Grassberger (2002). Physical Review E 65,
       041903.
    .. [3] Pereda, Quian Quiroga and Bhattacharya (2005). Nonlinear multivariate analysis
       of neurophysiological signals. Progress in Neurobiology 77, 1-37.

    Examples
    --------
    >>> import numpy as np
    >>> import mne_syncmeasures as ms
    >>> phase = 2 * np.pi * 10 * np.arange(1000) / 100
    >>> waves = np.sin([phase, phase - 0.5])
    >>> plv, lag = ms.phase_synchronization(waves, method=["plv", "phase_lag"], sfreq=100)
    >>> print(plv.get_data()[0, 1].round(3), lag.get_data()[0, 1].round(3))
    1.0 0.5
    """
    request = Request(locals())
    methods = checks.methods(method, KINDS)
    if not isinstance(ratio, tuple | list) or len(ratio) != 2:
        raise TypeError(f"ratio must be two whole numbers, such as (2, 1), got {ratio!r}.")
    n, m = (checks.count(value, "ratio") for value in ratio)
    checks.choice(taper, "taper", ["hann", None])
    if checks.number(trim, "trim", least=0) >= 0.5:
        raise ValueError(f"trim is a share of each end and must be below 0.5, got {trim}.")
    checks.choice(entropy_reference, "entropy_reference", ["uniform", "shuffled"])
    statistics = Statistics(
        methods,
        (n, m),
        None if n_bins is None else checks.count(n_bins, "n_bins", 2),
        request.sfreq,
        None
        if entropy_reference == "uniform"
        else int(checks.generator(rng).integers(2**63)),
    )
    sides = [resolve_phases(request, 1, bool(taper))]
    if n != m and mode != "events":
        sides.append(resolve_phases(request, n / m, bool(taper)))
    estimator: Estimator
    if checks.choice(over, "over", ["time", "epochs"]) == "time":
        estimator = _OverTime(sides, statistics, bool(taper), trim)
    else:
        _check_over_epochs(request, statistics)
        estimator = _OverEpochs(sides, statistics)
    estimator.kinds = tuple(
        KINDS[name] if n == m else replace(KINDS[name], symmetry="directed")
        for name in methods
    )
    if "frequency_mismatch" in methods:
        estimator.no_pairwise_null = (
            "Each channel's frequency is the same in its surrogates, so they say nothing "
            "about a mismatch. Test method='plv' instead."
        )
    return Analysis(request, estimator)


def _check_over_epochs(request: Request, statistics: Statistics) -> None:
    options = request.options
    request.require_epochs("over='epochs' compares the phases across trials")
    checks.unused(
        "with over='epochs'", taper=options["taper"], trim=options["trim"] or None
    )
    if not request.average:
        raise ValueError("over='epochs' combines the epochs. Leave out average=False.")
    for method in statistics.methods:
        if method == "frequency_mismatch" or (
            method == "conditional" and statistics.ratio != (1, 1)
        ):
            raise ValueError(
                f"With these options, method={method!r} follows the phase through "
                "time, which is not possible across trials. Pass over='time'."
            )


def _forms(statistics: Statistics, signals: Sequence[Array]) -> tuple[Forms, Forms]:
    """Return one band's forms for the seeds and for the targets."""
    x = statistics.forms(signals[0], 0)
    return x, x if statistics.ratio == (1, 1) else statistics.forms(signals[-1], 1)


class _Bands(NamedTuple):
    forms: list[tuple[Forms, Forms]]
    length: int


class _OverTime(PhaseEstimator):
    min_samples = 3

    def __init__(
        self, sides: list[Phases], statistics: Statistics, taper: bool, trim: float
    ) -> None:
        super().__init__(*sides)
        self.statistics, self.taper, self.trim = statistics, taper, trim
        self.min_samples = int(np.ceil(4 / (1 - 2 * trim)))
        unwraps = "conditional" in statistics.methods and statistics.ratio != (1, 1)
        self.piece_overlap = None if taper or trim or unwraps else 0

    def cut(self, transformed: list[Array], cut: Cut) -> tuple[list[Array], int]:
        signals = [z[..., cut.start : cut.stop] for z in transformed]
        if self.taper:
            taper = np.hanning(cut.length)
            signals = [
                hilbert((z.real - z.real.mean(-1, keepdims=True)) * taper) for z in signals
            ]
        drop = int(self.trim * cut.length + 1e-9)
        return [z[..., drop : z.shape[-1] - drop] for z in signals], cut.length - 2 * drop

    def features(self, segment: tuple[list[Array], int], jobs: Jobs) -> _Bands:
        signals, length = segment
        bands = zip(*(z[:, :, None] for z in signals))
        return _Bands([_forms(self.statistics, band) for band in bands], length)

    def pairs(
        self, x: _Bands, y: _Bands, seeds: Array, targets: Array, jobs: Jobs
    ) -> Forms:
        sums = [
            self.statistics.sums(a[0], b[1], seeds, targets, x.length, jobs)
            for a, b in zip(x.forms, y.forms)
        ]
        return {name: np.hstack([band[name] for band in sums]) for name in sums[0]}

    def finish(
        self, merged: Forms, seeds: Array, targets: Array, jobs: Jobs
    ) -> list[Array]:
        return [self.by_band(values) for values in self.statistics.values(merged)]


class _Trials(NamedTuple):
    signals: Array
    block: Block
    cut: Cut


class _OverEpochs(PhaseEstimator):
    """Finds the phases band by band, since all bands of all trials would be too large."""

    pooled = True
    resolved_by = "over='epochs'"
    min_epochs = 2
    min_samples = 2

    def __init__(self, sides: list[Phases], statistics: Statistics) -> None:
        super().__init__(*sides)
        self.statistics, self.block_bytes = statistics, 64 * len(sides)

    def working_bytes(self, n_channels: int, n_epochs: int, n_times: int) -> float:
        return 100.0 * len(self.sides) * n_channels * n_epochs * n_times

    def transform(self, x: Array, block: Block) -> tuple[Array, Block]:
        return x, block

    def cut(self, transformed: tuple[Array, Block], cut: Cut) -> _Trials:
        return _Trials(*transformed, cut)

    def _bands(self, trials: _Trials) -> Iterator[tuple[Forms, Forms]]:
        signals, block, cut = trials
        for band in zip(*(side.each_band(signals, block, 0) for side in self.sides)):
            by_time = [z[..., cut.start : cut.stop].swapaxes(1, 2).copy() for z in band]
            yield _forms(self.statistics, by_time)

    def pairs(
        self, x: _Trials, y: _Trials, seeds: Array, targets: Array, jobs: Jobs
    ) -> Any:
        return next(self.shuffled(x, y, seeds, targets, None, jobs))

    def shuffled(
        self, x: _Trials, y: _Trials, seeds: Array, targets: Array, orders: Any, jobs: Jobs
    ) -> Iterator[list[Array]]:
        orders, others = [None] if orders is None else orders, self._bands(y)
        shape = (len(seeds), self.sides[0].n_bands, x.cut.length)
        results = np.empty((len(orders), len(self.kinds), *shape))
        for band, (a, b) in enumerate(self._bands(x)):
            b = b if y is x else next(others)[1]
            for order, out in zip(orders, results):
                jobs.check()
                moved = b if order is None else {k: v.take(order, -1) for k, v in b.items()}
                sums = self.statistics.sums(
                    a, moved, seeds, targets, x.signals.shape[1], jobs
                )
                out[:, :, band] = self.statistics.values(sums)
        for result in results:
            yield [self.by_band(values) for values in result]
