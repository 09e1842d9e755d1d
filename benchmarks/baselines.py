"""What a careful user would write without this package."""

import numba
import numpy as np
from scipy import signal, special, stats
from scipy.spatial import cKDTree
from sklearn.neighbors import NearestNeighbors


def embed(x, dim):
    return np.ascontiguousarray(np.lib.stride_tricks.sliding_window_view(x, dim, -1))


def ensemble_neighbors(x, dim):
    """Return one channel's vectors, neighbours and squared radii, by a tree per epoch."""
    vectors = embed(x, dim)
    n_epochs, n, _ = vectors.shape
    index, distance = (
        np.zeros((n_epochs, n_epochs, n), int),
        np.empty((n_epochs, n_epochs, n)),
    )
    for other in range(n_epochs):
        rest = np.arange(n_epochs) != other
        distance[rest, other], index[rest, other] = cKDTree(vectors[other]).query(
            vectors[rest]
        )
    distance = distance[~np.eye(n_epochs, dtype=bool)].reshape(n_epochs, -1, n)
    return vectors, index, (distance.mean(1) + distance.std(1)) ** 2


@numba.njit(fastmath={"reassoc", "contract"}, error_model="numpy")
def ensemble_count(x, radii, index, max_lag):
    n_epochs, n, dim = x.shape
    hits, terms = np.zeros((n, 2 * max_lag + 1)), np.zeros((n, 2 * max_lag + 1))
    for k in range(n_epochs):
        for other in range(n_epochs):
            if other == k:
                continue
            for t in range(n):
                d = index[k, other, t] - t
                for i in range(max(t - max_lag, 0, -d), min(t + max_lag + 1, n, n - d)):
                    a, b, square = x[k, i], x[other, i + d], 0.0
                    for c in range(dim):
                        square += (a[c] - b[c]) ** 2
                    hits[i, t - i + max_lag] += square <= radii[k, i]
                    terms[i, t - i + max_lag] += 1
    return (hits / terms).T


def neighbors(vectors, k, theiler, by_tree):
    size = k + 2 * theiler + 1
    if by_tree:
        found = cKDTree(vectors).query(vectors, size)[1]
    else:
        search = NearestNeighbors(n_neighbors=size, algorithm="brute").fit(vectors)
        found = search.kneighbors(vectors, return_distance=False)
    near = np.abs(found - np.arange(len(found))[:, None]) <= theiler
    return np.take_along_axis(found, np.argsort(near, kind="stable")[:, :k], 1)


def interdependence(x, dim, k, theiler, by_tree):
    """Return S, H and N as (3, seeds, targets)."""
    vectors = embed(x, dim)
    found = [neighbors(v, k, theiler, by_tree) for v in vectors]
    result, n = np.zeros((3, len(x), len(x))), vectors.shape[1]

    def spread_to(v, index):
        difference = v[index] - v[:, None]
        return np.einsum("ijk,ijk->i", difference, difference) / k

    for seed, v in enumerate(vectors):
        own, squares = spread_to(v, found[seed]), ((v - v.mean(0)) ** 2).sum(1)
        spread = (n * squares + squares.sum()) / (n - 1)
        for target in np.delete(np.arange(len(x)), seed):
            given = spread_to(v, found[target])
            result[:, seed, target] = np.mean(
                [own / given, np.log(spread / given), 1 - given / spread], 1
            )
    return result


def likelihood(x, dim, p_ref, theiler):
    vectors = embed(x, dim)
    n = vectors.shape[1]
    allowed = np.abs(np.subtract.outer(np.arange(n), np.arange(n))) > theiler
    sizes, near = np.round(p_ref * allowed.sum(1)).astype(int), []
    for v in vectors:
        squares = (v**2).sum(1)
        distances = np.where(allowed, squares[:, None] + squares - 2 * v @ v.T, np.inf)
        near.append(distances <= np.sort(distances)[np.arange(n), sizes - 1, None])
    result = np.zeros((len(x), len(x)))
    for a, b in zip(*np.triu_indices(len(x), 1)):
        result[a, b] = np.mean(np.count_nonzero(near[a] & near[b], axis=1) / sizes)
    return result + result.T


def phases(x):
    return np.unwrap(np.angle(signal.hilbert(x - x.mean(1, keepdims=True))))


def phase_entropy(a, b, n_bins):
    counts = np.histogram((a - b) % (2 * np.pi), n_bins, (0, 2 * np.pi))[0]
    return 1 - special.entr(counts / len(a)).sum() / np.log(n_bins)


ORDERS = np.array([(1, 0), (2, 0), (3, 0), (0, 1), (0, 2), (0, 3), (1, 1), (1, -1)])


def _phase_fit(a, b, steps):
    angles = np.column_stack([a, b]) @ ORDERS.T
    return np.linalg.lstsq(np.c_[np.cos(angles), np.sin(angles), np.ones(len(a))], steps)[
        :2
    ]


def directionality(a, b):
    tau = round(2 * np.pi / np.diff([a, b]).mean(1).max())
    powers = (
        _phase_fit(a[:-tau], b[:-tau], np.c_[a[tau:] - a[:-tau], b[tau:] - b[:-tau]])[0]
        ** 2
    )
    c_x, c_y = np.sqrt(np.sum(powers[:-1] * np.tile(ORDERS[:, ::-1] ** 2, (2, 1)), 0))
    return (c_y - c_x) / (c_x + c_y)


def delay(a, b, max_lag):
    fits = [
        _phase_fit(a[max_lag - lag : -1 - lag], b[max_lag:-1], np.diff(b[max_lag:]))
        for lag in range(max_lag + 1)
    ]
    return np.argmin([residual[0] for _, residual in fits])


def cross_correlation(a, b, max_lag):
    n, lags = len(a), np.arange(-max_lag, max_lag + 1)
    return signal.correlate(stats.zscore(b), stats.zscore(a))[n - 1 + lags] / (
        n - abs(lags)
    )


def h2(x, y, n_bins):
    edges = np.linspace(x.min(), x.max(), n_bins + 1)
    bins = np.minimum(((x - edges[0]) / (edges[1] - edges[0])).astype(int), n_bins - 1)
    counts = np.bincount(bins)
    p, q = (
        (edges[1:] + edges[:-1])[counts > 0] / 2,
        np.bincount(bins, y)[counts > 0] / counts[counts > 0],
    )
    left = np.clip(np.searchsorted(p, x) - 1, 0, len(p) - 2)
    curve = q[left] + (x - p[left]) * (np.diff(q) / np.diff(p))[left]
    return 1 - np.mean((y - curve) ** 2) / y.var()


def partial_coherence(x):
    spectra = signal.csd(x[:, None], x[None], window="hamming", nperseg=256)[1]
    inverse = np.linalg.inv(spectra.T)
    power = np.einsum("fii->fi", inverse).real
    return (abs(inverse) / np.sqrt(power[:, None] * power[..., None]) - np.eye(len(x))).T


def pdc(x, order):
    from statsmodels.tsa.api import VAR

    fit = VAR(stats.zscore(x.T)).fit(order)
    fit.is_stable(), fit.test_whiteness(order + 10, adjusted=True)
    waves = np.exp(
        -2j * np.pi * np.outer(np.linspace(0, 0.5, 129), np.arange(1, order + 1))
    )
    a = abs(np.eye(len(x)) - np.tensordot(waves, fit.coefs, 1))
    return (a / np.linalg.norm(a, axis=1, keepdims=True) * (1 - np.eye(len(x)))).T
