"""Summaries of raw samples."""

import numpy as np

from .jit import Array, summing_kernel


@summing_kernel
def moments(x: Array) -> tuple[Array, Array]:
    """Return each row's mean and sum of squared deviations; NaN if not finite."""
    means, squares = np.empty(len(x)), np.empty(len(x))
    for row in range(len(x)):
        values, total, square = x[row], 0.0, 0.0
        for t in range(values.size):
            total += values[t]
        mean = total / values.size
        for t in range(values.size):
            square += (values[t] - mean) ** 2
        means[row], squares[row] = mean, square
    return means, squares


@summing_kernel
def is_flat(x: Array, start: int, stop: int, tolerance: Array) -> Array:
    """Tell for each channel whether it is constant in any epoch, from start to stop."""
    flat = np.zeros(len(x), np.bool_)
    for channel in range(len(x)):
        for epoch in range(x.shape[1]):
            values, t = x[channel, epoch], start
            while t < stop and abs(values[t] - values[start]) <= tolerance[channel]:
                t += 1
            flat[channel] |= t == stop
    return flat
