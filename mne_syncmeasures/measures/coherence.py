"""Coherence and partial coherence, by Welch's method."""

from typing import Any

import numpy as np
from scipy import signal

from .. import _checks as checks
from .._kernels import spectra as kernels
from .._kernels.autoregressive import rank_of
from .._kernels.products import complex_products
from .._pipeline.analysis import Analysis
from .._pipeline.estimator import BLOCK, UNDEFINED, Estimator
from .._pipeline.jobs import Jobs
from .._pipeline.measure import measure
from .._pipeline.reader import Reader
from .._pipeline.request import Request
from .._typing import Array, Channels, Data, Frequencies, Indices, Methods, Picks, Verbose
from ..results.reducing import mean
from ..results.table import Kind, all_pairs
from ._models import rank_error

_KINDS = {
    "coh": Kind("coh", "Coherence"),
    "msc": Kind("msc", "Squared coherence"),
    "imcoh": Kind("imcoh", "Imaginary coherency", "antisymmetric", "signed"),
    "phase": Kind("phase", "Coherence phase", "antisymmetric", "angle", "rad"),
}


@measure
def coherence(
    data: Data,
    *,
    method: Methods = "coh",
    n_per_seg: int = 256,
    n_overlap: int | None = None,
    taper: str | tuple[Any, ...] | Array = "hamming",
    fmin: Frequencies = None,
    fmax: Frequencies = None,
    faverage: bool = False,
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
    r"""Compute, frequency by frequency, how far two channels are linearly related.

    Parameters
    ----------
    %(data)s
    method : 'coh' | 'msc' | 'imcoh' | 'phase' | list of str
        The magnitude of the coherency, its square, its imaginary part or its angle.
        The last two are positive if the seed leads.
    n_per_seg : int
        The samples in a Welch segment. It is shortened to the window, the epoch or
        the longest good span if that is shorter.
    n_overlap : int | None
        The samples that segments share. None is half.
    taper : str | tuple | ndarray
        The window of each segment, as in :func:`scipy.signal.get_window`, or its samples.
    fmin, fmax : float | list of float | None
        The frequencies to keep, in hertz. Lists give several bands.
    faverage : bool
        Whether to average the values within each band. A single band then gives a
        result without a frequency axis.
    %(shared)s

    Returns
    -------
    con : mne_connectivity.SpectralConnectivity | list
        The class follows from the axes. ``attrs["n_segments"]`` is the number of
        segments behind a value.

    See Also
    --------
    coherence_threshold : The value that chance alone reaches.

    Notes
    -----
    With X and Y the spectra of the demeaned, tapered segments, and sums over all the
    segments of all epochs or good spans, the coherency is ([1]_, eq. 3)

    .. math:: C(f) = \frac{\sum X \bar Y}{\sqrt{\sum |X|^2 \sum |Y|^2}} .

    **Limitations.** Independent channels give a squared coherence of about one over the
    number of segments; a single segment would give 1, and is refused. An evoked
    response, volume conduction and a shared reference all count as coherence. Where a
    filter has removed the power, the Hamming taper shows leakage from other frequencies:
    stay within the passband, or pass ``taper="hann"``.

    References
    ----------
    .. [1] Quian Quiroga, Kraskov, Kreuz and Grassberger (2002). Physical Review E 65,
       041903.

    Examples
    --------
    >>> import numpy as np
    >>> import mne_syncmeasures as ms
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 100_000))
    >>> data = np.array([x, x + noise])
    >>> con = ms.coherence(data, method="msc", fmin=8, fmax=13, faverage=True, sfreq=100)
    >>> print(con.get_data()[0, 1].round(1))
    0.5
    """
    request = Request(locals())
    return Analysis(request, _Coherence(request))


@measure
def partial_coherence(
    data: Data,
    *,
    given: Channels | None = None,
    method: Methods = "coh",
    n_per_seg: int = 256,
    n_overlap: int | None = None,
    taper: str | tuple[Any, ...] | Array = "hamming",
    fmin: Frequencies = None,
    fmax: Frequencies = None,
    faverage: bool = False,
    reg: float = 0.0,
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
    r"""Compute the coherence that is left when other channels are accounted for.

    Parameters
    ----------
    %(data)s
    given : str | list | None
        The channels to remove, by name or position; they need not be picked. A pair
        that holds one of them is given the rest. None takes all the other nodes.
    method : 'coh' | 'msc' | 'imcoh' | 'phase' | list of str
        As in :func:`coherence`.
    n_per_seg : int
        The samples in a Welch segment, as in :func:`coherence`.
    n_overlap : int | None
        The samples that segments share. None is half.
    taper : str | tuple | ndarray
        The window of each segment, as in :func:`scipy.signal.get_window`, or its samples.
    fmin, fmax : float | list of float | None
        The frequencies to keep, in hertz. Lists give several bands.
    faverage : bool
        Whether to average the values within each band.
    reg : float
        A share of each channel's power that is added to it, as independent noise would.
        It makes rank-deficient data usable.
    %(shared)s

    Returns
    -------
    con : mne_connectivity.SpectralConnectivity | list
        The class follows from the axes.

    Notes
    -----
    This is the coherency of the partial spectra ([1]_, eq. 9),

    .. math:: S_{xy|z} = S_{xy} - S_{xz} S_{zz}^{-1} S_{zy} .

    **Limitations.** Each given channel uses up one segment. A noisy given channel is
    removed only in part. Conditioning on a common effect creates a link between its
    causes, and with ``reg`` an average reference is such an effect.

    References
    ----------
    .. [1] Pereda, Quian Quiroga and Bhattacharya (2005). Progress in Neurobiology 77,
       1-37.

    Examples
    --------
    >>> import numpy as np
    >>> import mne_syncmeasures as ms
    >>> data = np.random.default_rng(0).normal(size=(3, 100_000))
    >>> data[:2] += data[2]  # a common source
    >>> con = ms.partial_coherence(data, method="msc", faverage=True, sfreq=100)
    >>> print(con.get_data()[0, 1].round(2))
    0.0
    """
    request = Request(locals())
    return Analysis(request, _PartialCoherence(request))


def _window(taper: Any, size: int) -> Array:
    if isinstance(taper, np.ndarray):
        if taper.shape != (size,):
            raise ValueError(
                f"taper must have a segment's {size} samples, got {taper.shape}."
            )
        return taper.astype(float)
    try:
        return signal.get_window(taper, size)
    except (ValueError, TypeError, IndexError) as error:
        raise ValueError(
            f"taper={taper!r} is not a window of scipy.signal.get_window, such as "
            "'hamming' or 'hann'." + checks.suggestion(taper, signal.windows.__all__)
        ) from error


class _Coherence(Estimator):
    pooled = True
    value_copies = 6
    undefined = "a channel has no power at those frequencies. Narrow fmin and fmax"

    def __init__(self, request: Request) -> None:
        options = request.options
        self.kinds = tuple(
            _KINDS[name] for name in checks.methods(options["method"], _KINDS)
        )
        longest = max(
            (min(b, request.stop) - max(a, request.start) for a, b in request.spans),
            default=0,
        )
        size = checks.samples(options["n_per_seg"], "n_per_seg", 4)
        self.min_samples = size = max(4, min(size, request.window or longest))
        overlap = size // 2 if options["n_overlap"] is None else options["n_overlap"]
        self.piece_overlap = checks.samples(overlap, "n_overlap", 0)
        if self.piece_overlap >= size:
            raise ValueError(
                f"n_overlap={overlap} must be less than the {size} samples of a segment."
            )
        self.hop, self.needs = size - self.piece_overlap, f"n_per_seg={size}"
        self.block = max(2 * size, BLOCK) // self.hop * self.hop
        self.taper = _window(options["taper"], size)
        request.record(n_per_seg=size, n_overlap=self.piece_overlap)
        self._choose_frequencies(request, np.fft.rfftfreq(size, 1 / request.sfreq))

    def _choose_frequencies(self, request: Request, freqs: Array) -> None:
        bands = request.bands()
        inside = (freqs >= bands[:, :1] - 1e-9) & (freqs <= bands[:, 1:] + 1e-9)
        if not inside.any(axis=1).all():
            low, high = bands[inside.any(axis=1).argmin()]
            raise ValueError(
                f"No frequency lies between fmin={low:g} and fmax={high:g}: they are "
                f"{freqs[1]:.3g} Hz apart. Widen the band, or raise n_per_seg."
            )
        self.bins = np.flatnonzero(inside.any(axis=0))
        self.freqs, self.bands = freqs[self.bins], None
        if checks.flag(request.options["faverage"], "faverage"):
            self.bands = inside[:, self.bins]
            centres = np.array([freqs[band].mean() for band in inside])
            self.freqs = centres if len(bands) > 1 else None

    def _n_given(self, n_channels: int) -> int:
        return 0

    def calibrate(
        self, reader: Reader, seeds: Array, targets: Array, jobs: Jobs
    ) -> dict[str, Any]:
        layout, self.names = reader.layout, reader.names
        cuts = [
            cut for block in layout.blocks[: layout.blocks_per_epoch] for cut in block.cuts
        ]
        runs = [(cut.stop - cut.start - len(self.taper)) // self.hop + 1 for cut in cuts]
        runs = (runs if layout.times is None else runs[:1]) * layout.n_stacked
        n_given = self._n_given(len(reader.names))
        if sum(runs) < n_given + 2:
            raise ValueError(
                f"Too few segments: at least {n_given + 2} are needed behind each value, "
                f"or it would be 1, but there are {sum(runs)} of {len(self.taper)} "
                "samples. Lower n_per_seg, or use longer data"
                + (" or fewer channels." if n_given else ".")
            )
        jobs.report("n_segments", sum(runs))
        if self.bands is None:
            n_independent = kernels.n_independent(self.taper, self.hop, runs)
            jobs.report("n_independent", n_independent - n_given)
        return {}

    def working_bytes(self, n_channels: int, n_epochs: int, n_times: int) -> float:
        return 16.0 * n_channels * n_epochs * n_times * (2 + len(self.bins) / self.hop)

    def features(self, segment: Array, jobs: Jobs) -> tuple[Array, Array]:
        return kernels.spectra(segment, self.taper, self.hop, self.bins)

    def shuffled(
        self, x: Any, y: Any, seeds: Array, targets: Array, orders: Array, jobs: Jobs
    ) -> Any:
        by_epoch = y[0].reshape(*y[0].shape[:-1], orders.shape[1], -1)
        for order in orders:
            moved = by_epoch.take(order, -2).reshape(y[0].shape)
            yield self.pairs(x, (moved, y[1]), seeds, targets, jobs)

    def pairs(
        self, x: Any, y: Any, seeds: Array, targets: Array, jobs: Jobs
    ) -> dict[str, Array]:
        cross = complex_products(x[0], y[0], seeds, targets)
        return {"cross": cross, "seeds": x[1], "targets": y[1]}

    def coherency(self, sums: dict[str, Array], seeds: Array, targets: Array) -> Array:
        scale = (
            kernels.amplitudes(sums["seeds"])[seeds]
            * kernels.amplitudes(sums["targets"])[targets]
        )
        return sums["cross"] * (1 / scale)

    def finish(self, merged: Any, seeds: Array, targets: Array, jobs: Jobs) -> list[Array]:
        coherency, results = self.coherency(merged, seeds, targets), []
        for kind in self.kinds:
            method = kind.method.removeprefix("partial_")
            if method in ("coh", "msc"):
                values = np.minimum(np.abs(coherency), 1) ** (2 if method == "msc" else 1)
            else:
                values = coherency.imag if method == "imcoh" else np.angle(coherency)
            if self.bands is not None:
                values = np.column_stack([mean(values[:, b], 1, kind) for b in self.bands])
            values = np.where(np.isnan(values), UNDEFINED, values)
            results.append(values[:, 0] if self.freqs is None else values)
        return results


class _PartialCoherence(_Coherence):
    no_pairwise_null = (
        "Replacing the target also cuts its links to the given channels, so it does not "
        "test one partial link. Use coherence_threshold, which allows for them."
    )

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.kinds = tuple(
            Kind(
                f"partial_{k.method}",
                f"Partial {k.label.lower()}",
                k.symmetry,
                k.scale,
                k.unit,
            )
            for k in self.kinds
        )
        self.reg = checks.number(request.options["reg"], "reg", least=0)
        self.given_channels = request.given()
        self.multivariate = request.options["given"] is None

    def _n_given(self, n_channels: int) -> int:
        return n_channels - 2 if self.multivariate else len(self.given)

    def working_bytes(self, n_channels: int, n_epochs: int, n_times: int) -> float:
        matrices = 100.0 * n_channels**2 * len(self.bins)
        return super().working_bytes(n_channels, n_epochs, n_times) + matrices

    def pairs(
        self, x: Any, y: Any, seeds: Array, targets: Array, jobs: Jobs
    ) -> dict[str, Array]:
        seeds, targets = all_pairs(len(x[0]))
        return super().pairs(x, x, seeds, targets, jobs)

    def coherency(self, sums: dict[str, Array], seeds: Array, targets: Array) -> Array:
        n = len(self.names)
        matrices = super().coherency(sums, *all_pairs(n)).T.reshape(-1, n, n)
        matrices *= 1 + self.reg * np.eye(n)
        if self.multivariate:
            return self._partial(matrices, np.arange(n))[:, seeds, targets].T
        result = np.empty((len(seeds), len(matrices)), complex)
        for pair, out in zip(zip(seeds, targets), result):
            members = np.array(list(dict.fromkeys([*pair, *self.given])))
            out[:] = self._partial(matrices[:, members[:, None], members], members)[:, 0, 1]
        return result

    def _partial(self, matrices: Array, members: Array) -> Array:
        """Return the coherency of each two channels given all the others."""
        partial = kernels.partial_coherency(matrices)
        if np.isnan(partial).all():
            rank = max(map(rank_of, np.nan_to_num(matrices)))
            raise rank_error([self.names[c] for c in members], rank)
        return partial
