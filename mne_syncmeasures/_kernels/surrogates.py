"""Random copies of signals (channels, epochs, times), each epoch on its own.

With ``shared``, all channels get the same random numbers, which keeps as much of the
relation between them as the method allows.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from .jit import Array, kernel, summing_kernel

Generator = np.random.Generator


def _shape(x: Array, shared: bool) -> tuple[int, ...]:
    return (1 if shared else len(x), *x.shape[1:])


def shuffle(x: Array, rng: Generator, shared: bool) -> Array:
    """Put the samples in a random order."""
    order = np.broadcast_to(np.arange(x.shape[-1]), _shape(x, shared))
    return np.take_along_axis(x, rng.permuted(order, axis=-1), -1)


def spaced_shifts(n: int, n_shifts: int, least: int, share: float, rng: Generator) -> Array:
    """Return shifts around a circle of n samples, at least ``least`` from 0 either way.

    If there is room, they keep that distance from each other too, or ``share`` of an even
    spacing. Then 0 is like any of them, which makes a test against them exact.
    """
    gap = max(least, int(share * n / (n_shifts + 1)))
    if (room := n - gap * (n_shifts + 1)) < 0:
        return rng.integers(least, n - least + 1, n_shifts)
    slack = np.sort(rng.choice(room + n_shifts, n_shifts, replace=False)) - np.arange(
        n_shifts
    )
    return rng.permutation(slack + gap * np.arange(1, n_shifts + 1))


def roll(x: Array, shifts: Array) -> Array:
    """Roll each epoch by its shift, (epochs,), or each signal, (channels, epochs)."""
    result = np.empty_like(x)
    for place, shift in np.ndenumerate(shifts):
        result[..., *place, :] = np.roll(x[..., *place, :], shift, -1)
    return result


def epoch_order(groups: Array, rng: Generator) -> Array:
    """Return a permutation that keeps each epoch within its group."""
    order = np.empty(len(groups), int)
    order[np.argsort(groups, kind="stable")] = np.lexsort((rng.random(len(groups)), groups))
    return order


def fourier(x: Array, rng: Generator, shared: bool) -> Array:
    """Turn each frequency's phase at random, which keeps the spectrum and the mean."""
    n, spectrum = x.shape[-1], fft.rfft(x)
    turns = np.exp(2j * np.pi * rng.random(_shape(spectrum, shared)))
    turns[..., 0] = 1
    if n % 2 == 0:
        turns[..., -1] = np.sign(turns[..., -1].real)
    return fft.irfft(spectrum * turns, n)


@kernel
def _sort_keys(x: Array, mask: int) -> Array:
    """Return integers that sort like the values, with their index in the lowest bits."""
    bits, keys = x.view(np.int64), np.empty(x.shape, np.int64)
    for row in range(len(x)):
        for t in range(x.shape[1]):
            value = bits[row, t]
            keys[row, t] = (value ^ (value >> 63 & 0x7FFFFFFFFFFFFFFF)) & ~mask | t
    return keys


@kernel
def _place(keys: Array, mask: int, values: Array) -> Array:
    result = np.empty(keys.shape)
    for row in range(len(keys)):
        for rank in range(keys.shape[1]):
            result[row, np.uint64(keys[row, rank] & mask)] = values[row, rank]
    return result


def _ranked_like(x: Array, values: Array) -> Array:
    """Give sorted values the ranks of x. Sorting keys is much faster than argsort."""
    n = x.shape[-1]
    mask = (1 << n.bit_length()) - 1
    keys = _sort_keys(np.ascontiguousarray(x).reshape(-1, n), mask)
    keys.sort()
    return _place(keys, mask, np.ascontiguousarray(values).reshape(-1, n)).reshape(x.shape)


def aaft(x: Array, rng: Generator, shared: bool) -> Array:
    """Randomize the phases of a Gaussian copy, and give it the recorded values."""
    normal = np.broadcast_to(np.sort(rng.normal(size=_shape(x, shared))), x.shape)
    gaussian = _ranked_like(x - x.mean(-1, keepdims=True), normal)
    return _ranked_like(fourier(gaussian, rng, shared), np.sort(x))


@summing_kernel
def _impose(spectrum: Array, sizes: Array) -> None:
    for row in range(len(spectrum)):
        for f in range(spectrum.shape[1]):
            z = spectrum[row, f]
            gain = sizes[row, f] / np.sqrt(z.real * z.real + z.imag * z.imag + 1e-300)
            spectrum[row, f] = complex(z.real * gain, z.imag * gain)


def iaaft(
    x: Array,
    rng: Generator,
    shared: bool,
    joint: bool,
    max_iter: int,
    check: Callable[[], None],
) -> Array:
    """Impose the spectrum and the values in turn, until the order stops changing.

    ``joint`` turns all channels' phases alike, which keeps their cross-spectra.
    """
    n, result = x.shape[-1], np.empty_like(x)
    centred = x - x.mean(-1, keepdims=True)
    centred /= np.maximum(centred.std(axis=(1, 2), keepdims=True), 1e-300)
    start = fourier(centred, rng, True) if joint else shuffle(centred, rng, shared)
    size = len(x) if joint else max(1, 2**14 // n)
    for epoch, first in np.ndindex(x.shape[1], -(-len(x) // size)):
        rows = slice(first * size, (first + 1) * size), epoch
        wanted, values, current = (
            fft.rfft(centred[rows]),
            np.sort(centred[rows]),
            start[rows],
        )
        sizes = np.abs(wanted)
        for _ in range(max_iter):
            check()
            spectrum = fft.rfft(current)
            if joint:
                spectrum = wanted * np.exp(1j * np.angle(np.vecdot(wanted.T, spectrum.T)))
            else:
                _impose(spectrum, sizes)
            previous, current = current, _ranked_like(fft.irfft(spectrum, n), values)
            if np.array_equal(previous, current):
                break
        result[rows] = _ranked_like(current, np.sort(x[rows]))
    return result
