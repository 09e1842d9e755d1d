"""Analytic signals, from filters and the Hilbert transform or from wavelets."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft, signal

from .jit import Array

#: Channels are transformed in groups of about this many samples, to stay in cache.
GROUP_SAMPLES = 2**16


def butterworth(low: float, high: float, sfreq: float) -> Array | None:
    """Design the filter of order 4 for a band. 0 and Nyquist are open ends."""
    has_low, has_high = low > 0, high < sfreq / 2
    if has_low and has_high:
        return signal.butter(4, (low, high), "bandpass", output="sos", fs=sfreq)
    if has_low or has_high:
        edge, kind = (low, "highpass") if has_low else (high, "lowpass")
        return signal.butter(4, edge, kind, output="sos", fs=sfreq)
    return None


def ring_time(sos: Array, level: float) -> int:
    """Return the samples in which the slowest pole decays to this level."""
    slowest = max(np.abs(np.roots(section[3:])).max() for section in sos)
    return int(np.log(level) / np.log(slowest)) + 1


def zero_phase(x: Array, sos: Array, n_ring: int) -> Array:
    """Filter forwards and backwards, on ends extended for as long as it rings."""
    return signal.sosfiltfilt(sos, x, padlen=min(x.shape[-1] - 1, n_ring))


def hilbert(x: Array, n_fft: int | None = None) -> Array:
    """Return the analytic signal as SciPy does, from transforms of half the size."""
    n = x.shape[-1]
    spectrum = fft.rfft(x, n_fft)
    spectrum *= -1j
    # irfft ignores the imaginary parts at 0 and Nyquist, where the transform is zero.
    result = np.empty(x.shape, complex)
    result.real, result.imag = x, fft.irfft(spectrum, n_fft or n)[..., :n]
    return result


def fade(x: Array, n_first: int, n_last: int) -> Array:
    """Fade the ends out, so that a cut leaves no step for the transform to spread."""
    gain = np.ones(x.shape[-1])
    gain[:n_first] = np.sin(np.linspace(0, np.pi / 2, n_first)) ** 2
    gain[len(gain) - n_last :] *= np.sin(np.linspace(np.pi / 2, 0, n_last)) ** 2
    return x * gain


def morlet(frequency: float, n_cycles: float, sfreq: float) -> Array:
    """Return the zero-mean Morlet wavelet (Quian Quiroga's eq. 20), out to 5 σ."""
    sigma = n_cycles / (2 * np.pi * frequency)
    half = np.arange(0, 5 * sigma, 1 / sfreq)
    t = np.concatenate([-half[:0:-1], half])
    wave = np.exp(2j * np.pi * frequency * t) - np.exp(-(n_cycles**2) / 2)
    return wave * np.exp(-(t**2) / (2 * sigma**2))


def convolve(x: Array, wavelets: Sequence[Array]) -> Iterator[Array]:
    """Yield the zero-padded convolution with each wavelet. Real ones become analytic."""
    n = x.shape[-1]
    n_fft = fft.next_fast_len(n + max(map(len, wavelets)) - 1)
    spectrum = fft.fft(x, n_fft)
    for wavelet in wavelets:
        response = fft.fft(wavelet, n_fft)
        if np.isrealobj(wavelet):
            response[1 : (n_fft + 1) // 2] *= 2
            response[n_fft // 2 + 1 :] = 0
        first = (len(wavelet) - 1) // 2
        yield fft.ifft(spectrum * response, overwrite_x=True)[..., first : first + n]


def between_events(events: Array, n: int) -> Array:
    """Return phasors that turn once from each event to the next, and 0 outside."""
    if len(events) < 2:
        return np.zeros(n, complex)
    turns = np.interp(np.arange(n), events, np.arange(len(events)), np.nan, np.nan)
    return np.nan_to_num(np.exp(2j * np.pi * turns))
