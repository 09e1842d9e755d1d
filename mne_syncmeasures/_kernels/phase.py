"""Statistics of phase differences.

Phasors are (channels, batches, 2, samples), real part before imaginary, and angles
are (channels, batches, samples). A sample without a phase is 0 or NaN respectively.
"""

import numpy as np
from scipy import fft

from .jit import Array, inline, kernel, summing_kernel

_TURN = 2 * np.pi


@summing_kernel
def phasors(z: Array, unit: bool) -> tuple[Array, int]:
    """Split (channels, batches, samples), and count the samples without a phase."""
    result, n_missing = np.empty((z.shape[0], z.shape[1], 2, z.shape[2])), 0
    for channel in range(z.shape[0]):
        for batch in range(z.shape[1]):
            row, out = z[channel, batch], result[channel, batch]
            for t in range(z.shape[2]):
                re, im = row[t].real, row[t].imag
                power = re * re + im * im
                gain = 1 / np.sqrt(power + 1e-300) if unit else 1.0
                out[0, t], out[1, t] = re * gain, im * gain
                n_missing += power == 0
    return result, n_missing


@summing_kernel
def lag_sums(x: Array, y: Array, seeds: Array, targets: Array) -> Array:
    """Sum the sign, the value and the size of Im(x · conj(y)): (pairs, batches, 3)."""
    sums = np.empty((len(seeds), x.shape[1], 3))
    for pair in range(len(seeds)):
        for batch in range(x.shape[1]):
            a, b = x[seeds[pair], batch], y[targets[pair], batch]
            signs = values = sizes = 0.0
            for t in range(x.shape[3]):
                ahead, behind = a[1, t] * b[0, t], a[0, t] * b[1, t]
                # Rounding gives a sign to the lag between scaled copies of a signal.
                noise = 1e-9 * (abs(a[0, t] * b[0, t]) + abs(a[1, t] * b[1, t]))
                lag = ahead - behind
                signs += (1.0 if lag > noise else 0.0) - (1.0 if lag < -noise else 0.0)
                lag = lag if abs(lag) > noise else 0.0
                values += lag
                sizes += abs(lag)
            sums[pair, batch, 0], sums[pair, batch, 1] = signs, values
            sums[pair, batch, 2] = sizes
    return sums


@inline
def _bin(turns: float, n_bins: int) -> float:
    """Bin on [0, 1). A value that rounding puts just below an edge counts as on it."""
    turns += 1e-10
    return (
        min((turns - np.floor(turns)) * n_bins, n_bins - 0.5) if turns == turns else n_bins
    )


@kernel
def difference_counts(
    x: Array, y: Array, seeds: Array, targets: Array, n_bins: int
) -> Array:
    """Return the histogram of x - y as (pairs, batches, bins)."""
    counts = np.zeros((len(seeds), x.shape[1], n_bins + 1))
    bins = np.empty(x.shape[2], np.uint32)
    for pair in range(len(seeds)):
        for batch in range(x.shape[1]):
            a, b, out = (
                x[seeds[pair], batch],
                y[targets[pair], batch],
                counts[pair, batch],
            )
            for t in range(len(bins)):
                bins[t] = _bin((a[t] - b[t]) * (1 / _TURN), n_bins)
            for t in range(len(bins)):
                out[bins[t]] += 1
    return counts[:, :, :n_bins].copy()


@kernel
def conditional_sums(
    x: Array, y: Array, seeds: Array, targets: Array, n_bins: int
) -> Array:
    """Sum and count y's phasors in the bins of x's angle: (pairs, batches, bins, 3)."""
    sums = np.zeros((len(seeds), x.shape[1], n_bins + 1, 3))
    bins = np.empty(x.shape[2], np.uint32)
    for batch in range(x.shape[1]):
        for pair in range(len(seeds)):
            a, b, out = (x[seeds[pair], batch], y[targets[pair], batch], sums[pair, batch])
            if pair == 0 or seeds[pair] != seeds[pair - 1]:
                for t in range(len(bins)):
                    bins[t] = _bin(a[t] * (1 / _TURN), n_bins)
            for t in range(len(bins)):
                out[bins[t], 0] += b[0, t]
                out[bins[t], 1] += b[1, t]
                out[bins[t], 2] += b[0, t] != 0 or b[1, t] != 0
    return sums[:, :, :n_bins].copy()


def angles(z: Array) -> Array:
    """Return the phases, NaN where there is none."""
    return np.where(z == 0, np.nan, np.angle(z))


def unwrapped(z: Array) -> Array:
    """Return phases that go on rising along the last axis, NaN where there is none."""
    return np.where(z == 0, np.nan, np.unwrap(np.angle(z)))


# The orders (m, l) of Rosenblum and Pikovsky's terms exp(i(m φx + l φy)).
_HALF = np.array([(1, 0), (2, 0), (3, 0), (0, 1), (0, 2), (0, 3), (1, 1), (1, -1)])
_TERMS = np.concatenate([[(0, 0)], _HALF, -_HALF])
# The normal equations hold only the sums of the terms' quotients, many of them alike.
_QUOTIENTS = (_TERMS[None] - _TERMS[:, None]).reshape(-1, 2)
_MIRRORED = _QUOTIENTS @ [100, 1] < 0
_MOMENTS, _PLACES = np.unique(
    np.where(_MIRRORED[:, None], -_QUOTIENTS, _QUOTIENTS), axis=0, return_inverse=True
)
N_TERMS = len(_TERMS)


def _harmonics(phase: Array) -> Array:
    """Return exp(i h φ) for h = 0 to 6, then -6 to -1, so that row h is harmonic h."""
    rows = np.empty((13, len(phase)), complex)
    rows[0], rows[1] = 1, np.exp(1j * phase)
    for h in range(2, 7):
        np.multiply(rows[h - 1], rows[1], out=rows[h])
    np.conjugate(rows[6:0:-1], out=rows[7:])
    return rows


def _fit(moments: Array, projections: Array) -> Array:
    """Solve the normal equations, along the last axis."""
    gram = moments[..., _PLACES.ravel()]
    gram = np.where(_MIRRORED, gram.conj(), gram).reshape(-1, N_TERMS, N_TERMS)
    # Locked phases make terms alike; the ridge keeps the fit defined.
    gram += 1e-10 * gram[0, 0, 0].real * np.eye(N_TERMS)
    return np.linalg.solve(gram, projections[..., None])[..., 0]


def _both_known(x: Array, y: Array) -> tuple[Array, Array]:
    known = ~np.isnan(x + y)
    return x[known], y[known]


def directionality(x: Array, y: Array, seeds: Array, targets: Array) -> Array:
    """Return the index d and the phase coherence, as (pairs, batches, 2)."""
    result = np.full((len(seeds), x.shape[1], 2), np.inf)
    for pair, batch in np.ndindex(result.shape[:2]):
        a, b = _both_known(x[seeds[pair], batch], y[targets[pair], batch])
        turns = max(a[-1] - a[0], b[-1] - b[0]) / _TURN if len(a) else 0
        if turns < 3 or len(a) < 3 * N_TERMS:
            continue
        tau = round((len(a) - 1) / turns)
        steps = np.array([a[tau:] - a[:-tau], b[tau:] - b[:-tau]])
        steps -= steps.mean(axis=1, keepdims=True)
        first, second = _harmonics(a[:-tau]), _harmonics(b[:-tau])
        moments = first[:7] @ second.T
        projections = ((first[_TERMS[:9, 0]] * second[_TERMS[:9, 1]]) @ steps.T).T
        projections = np.hstack([projections.conj(), projections[:, 1:]])
        power = np.abs(_fit(moments[*_MOMENTS.T], projections)) ** 2
        on_x, on_y = np.sqrt([power[0] @ _TERMS[:, 1] ** 2, power[1] @ _TERMS[:, 0] ** 2])
        if on_x + on_y > 1e-9:
            result[pair, batch, 0] = (on_y - on_x) / (on_x + on_y)
        result[pair, batch, 1] = abs(moments[1, -1]) / moments[0, 0].real
    return result


def delays(x: Array, y: Array, seeds: Array, targets: Array, max_lag: int) -> Array:
    """Return the best-fitting delay in samples, as (pairs, batches).

    Every delay fits the same samples of y, and each sum in the normal equations is a
    cross-correlation of two harmonics, so the FFT gives it for all delays at once.
    """
    result = np.full((len(seeds), x.shape[1]), np.inf)
    for pair, batch in np.ndindex(result.shape):
        a, b = _both_known(x[seeds[pair], batch], y[targets[pair], batch])
        if len(a) < max_lag + 3 * N_TERMS:
            continue
        steps = np.diff(b[max_lag:])
        steps -= steps.mean()
        if np.abs(steps).max() < 1e-9:
            continue
        n_fft, own = fft.next_fast_len(len(a)), _harmonics(b[max_lag:-1])
        early = fft.fft(_harmonics(a[:-1])[:7], n_fft)
        late = fft.ifft(
            np.vstack([own, own[[0, 1, 2, 3, -1]] * steps]), n_fft, norm="forward"
        )
        rows = np.concatenate([_MOMENTS[:, 0], _TERMS[:9, 0]])
        columns = np.concatenate([_MOMENTS[:, 1] % 13, 13 + _TERMS[:9, 1] % 5])
        sums = np.array(
            [fft.ifft(early[r] * late[c])[max_lag::-1] for r, c in zip(rows, columns)]
        ).T
        moments, half = np.split(sums, [len(_MOMENTS)], axis=1)
        projections = np.hstack([half.conj(), half[:, 1:]])
        result[pair, batch] = np.vecdot(
            projections, _fit(moments, projections)
        ).real.argmax()
    return result
