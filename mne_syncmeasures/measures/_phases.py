"""The options that define phases, shared by the phase measures."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import fft

from .. import _checks as checks
from .._kernels import analytic
from .._pipeline.estimator import BLOCK, Estimator
from .._pipeline.layout import Block, Cut
from .._pipeline.request import Request
from .._typing import Array
from ._event_finder import EventFinder

Wavelet: TypeAlias = Callable[[float, float], Array] | Array | Sequence[Array] | None

_HILBERT_CONTEXT = 2**12


class Phases:
    """Turns samples (channels, ..., times) into an analytic signal for each band."""

    freqs: Array | None = None
    n_bands = 1
    pad = 0
    block = BLOCK
    min_span = 0
    needs = "the measure"

    def bind(self, channels: list[int], scales: Array) -> None:
        """Learn the channels, as `Estimator.bind`."""

    def each_band(self, x: Array, block: Block, first: int) -> Iterator[Array]:
        """Yield the bands of some channels, which start at channel ``first``."""
        raise NotImplementedError

    def __call__(self, x: Array, block: Block) -> Array:
        """Return (bands, channels, ..., times)."""
        result = np.empty((self.n_bands, *x.shape), complex)
        size = max(4, analytic.GROUP_SAMPLES // x[0].size)
        for first in range(0, len(x), size):
            for out, z in zip(
                result, self.each_band(x[first : first + size], block, first)
            ):
                out[first : first + size] = z
        return result


def _demeaned(x: Array, block: Block) -> Array:
    """Remove the mean. A part of a long span has lost that span's mean already."""
    return x - x.mean(-1, keepdims=True) if block.is_whole else x


class HilbertPhases(Phases):
    """Band-pass filters, followed by the Hilbert transform unless it is put off."""

    def __init__(self, request: Request, factor: float, put_off: bool) -> None:
        bands, nyquist = request.bands(), request.sfreq / 2
        if len(bands) > 1:
            self.freqs = bands.mean(axis=1)
        if np.any(bands[:, 0] == bands[:, 1]):
            raise ValueError(
                "A band needs fmin below fmax. For one frequency, pass mode='wavelet' "
                "and freqs."
            )
        bands = np.where(bands < nyquist, bands * factor, nyquist)
        _require_below(bands[bands != nyquist], nyquist)
        filters = [analytic.butterworth(low, high, request.sfreq) for low, high in bands]
        self.filters = [
            (sos, 0 if sos is None else analytic.ring_time(sos, 1e-3)) for sos in filters
        ]
        self.put_off, self.n_bands = put_off, len(bands)
        self.pad = 2 * max(_HILBERT_CONTEXT // 2, *(3 * n for _, n in self.filters))
        if not bands[:, 0].all():
            self.pad *= 4  # the transform of slow waves reaches far
        if (edges := bands[(bands > 0) & (bands < nyquist)]).size:
            self.min_span = int(np.ceil(request.sfreq / edges.min()))
            self.needs = f"one cycle of {edges.min():g} Hz"

    def each_band(self, x: Array, block: Block, first: int) -> Iterator[Array]:
        x, n_fft = _demeaned(x, block), None
        if not block.is_whole:
            cut_off = block.start > block.span[0], block.stop < block.span[1]
            x = analytic.fade(x, *(self.pad // 2 * side for side in cut_off))
            n_fft = fft.next_fast_len(x.shape[-1] + self.pad, real=True)
        for sos, n_ring in self.filters:
            band = x if sos is None else analytic.zero_phase(x, sos, n_ring)
            yield band if self.put_off else analytic.hilbert(band, n_fft)


class WaveletPhases(Phases):
    """Convolution with Morlet wavelets, or with the user's own."""

    def __init__(self, request: Request, factor: float) -> None:
        options, sfreq = request.options, request.sfreq
        wavelet = options["wavelet"]
        is_array = wavelet is not None and not callable(wavelet)
        if options["freqs"] is None and not is_array:
            raise ValueError("mode='wavelet' needs freqs, in hertz.")
        freqs = np.ones(1) if options["freqs"] is None else request.frequencies("freqs")
        self.freqs = freqs if np.ndim(options["freqs"]) else None
        if is_array:
            if factor != 1:
                raise ValueError(
                    "With a ratio, wavelet must be a function of (sfreq, freq)."
                )
            wavelets = list(wavelet) if len(wavelet) and np.ndim(wavelet[0]) else [wavelet]
            request.record(wavelet="given")
        elif callable(wavelet):
            wavelets = [
                wavelet(sfreq, f) for f in _require_below(freqs * factor, sfreq / 2)
            ]
        else:
            wavelets = self._morlets(request, _require_below(freqs * factor, sfreq / 2))
        self.wavelets = [np.asarray(w) * 1.0 for w in wavelets]
        if len(wavelets) != len(freqs) or not all(
            w.ndim == 1 and np.isfinite(w).all() and w.any() for w in self.wavelets
        ):
            raise ValueError(
                "wavelet must give one finite 1D array, not all zero, for each of the "
                f"{len(freqs)} values of freqs."
            )
        self.n_bands, self.pad = len(freqs), max(map(len, self.wavelets))
        if any(map(np.isrealobj, self.wavelets)):
            self.pad += _HILBERT_CONTEXT
        self.block = max(BLOCK // len(freqs), 4096, 2 * self.pad)

    def _morlets(self, request: Request, freqs: Array) -> list[Array]:
        given = np.atleast_1d(request.options["n_cycles"]).tolist()
        if len(given) not in (1, len(freqs)):
            raise ValueError(
                f"n_cycles must be one number, or one for each of the {len(freqs)} freqs."
            )
        n_cycles = np.array([checks.number(n, "n_cycles", above=0) for n in given])
        lengths = n_cycles / freqs * request.sfreq
        self.min_span = int(np.ceil(lengths.max()))
        self.needs = f"n_cycles at {freqs[lengths.argmax()]:g} Hz"
        if self.min_span > request.source.n_times:
            raise ValueError(
                f"Too few samples: {self.min_span} are needed for {self.needs}, but the "
                f"data has {request.source.n_times}. Lower n_cycles, or raise freqs."
            )
        return [
            analytic.morlet(f, n, request.sfreq) for f, n in np.broadcast(freqs, n_cycles)
        ]

    def each_band(self, x: Array, block: Block, first: int) -> Iterator[Array]:
        return analytic.convolve(_demeaned(x, block), self.wavelets)


class EventPhases(Phases):
    """A phase that rises by 2π from each event to the next."""

    needs = "this order"

    def __init__(self, request: Request) -> None:
        self.finder = EventFinder(request)
        self.pad, self.min_span = self.finder.pad, self.finder.min_span

    def bind(self, channels: list[int], scales: Array) -> None:
        self.finder.bind(channels, scales)

    def each_band(self, x: Array, block: Block, first: int) -> Iterator[Array]:
        z = np.empty(x.shape, complex)
        for place in np.ndindex(x.shape[:-1]):
            events = self.finder(x[place], first + place[0])
            z[place] = analytic.between_events(events, x.shape[-1])
        yield z


def _require_below(freqs: Array, nyquist: float) -> Array:
    if np.any(freqs >= nyquist):
        raise ValueError(
            f"A phase needs a frequency below the Nyquist frequency, {nyquist:g} Hz, "
            f"but the options, with any ratio, ask for {freqs.max():g} Hz. Lower them."
        )
    return freqs


def resolve_phases(request: Request, factor: float = 1.0, put_off: bool = False) -> Phases:
    """Read ``mode`` and its options. ``factor`` scales the frequencies."""
    options = request.options
    owned = {
        "hilbert": ("fmin", "fmax", "taper"),
        "wavelet": ("freqs", "wavelet"),
        "events": ("events", "height"),
    }
    mode = checks.choice(options["mode"], "mode", list(owned))
    for owner, names in owned.items():
        for name in names:
            if owner != mode and options.get(name) is not None:
                raise ValueError(
                    f"{name} has no meaning with mode={mode!r}, only with mode={owner!r}. "
                    "Pass that mode."
                )
    if mode == "events":
        return EventPhases(request)
    if mode == "wavelet":
        return WaveletPhases(request, factor)
    return HilbertPhases(request, factor, put_off)


class PhaseEstimator(Estimator):
    """An estimator whose segments are analytic signals, (bands, channels, times)."""

    undefined = "a channel has no phase there, for lack of two events or of any signal"

    def __init__(self, *sides: Phases) -> None:
        """Take the phases of the seeds and, if they differ, of the targets."""
        self.sides, self.freqs = sides, sides[0].freqs
        self.pad = max(side.pad for side in sides)
        self.block = max(side.block for side in sides)
        self.block_bytes = 16 + 16 * len(sides) * sides[0].n_bands
        self.sees_only_events = isinstance(sides[0], EventPhases)
        slowest = max(sides, key=lambda side: side.min_span)
        self.min_span, self.needs = slowest.min_span, slowest.needs

    def bind(self, channels: list[int], scales: Array) -> None:
        for side in self.sides:
            side.bind(channels, scales)

    def working_bytes(self, n_channels: int, n_epochs: int, n_times: int) -> float:
        return 32.0 * len(self.sides) * self.sides[0].n_bands * n_channels * n_times

    def transform(self, x: Array, block: Block) -> Any:
        return [side(x, block) for side in self.sides]

    def cut(self, transformed: Any, cut: Cut) -> Any:
        return transformed[0][..., cut.start : cut.stop]

    def by_band(self, values: Array) -> Array:
        """Drop the band axis of (pairs, bands, ...) if the result has none."""
        return values[:, 0] if self.freqs is None else values
