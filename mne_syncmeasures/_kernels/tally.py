"""Running statistics of surrogate values, element by element."""

import numpy as np

from .jit import Array, kernel

#: A surrogate that differs from the data by rounding alone is as extreme as the data.
TIE = 1e-10


@kernel
def add_moments(values: Array, count: Array, mean: Array, squares: Array) -> None:
    """Take one more sample into Welford's sums, skipping NaN."""
    for i in range(values.size):
        known = values[i] == values[i]
        count[i] += known
        change = values[i] - mean[i] if known else 0.0
        step = change / max(count[i], 1.0)
        mean[i] += step
        squares[i] += change * (change - step)


@kernel
def extremeness(values: Array, centre: Array, scale: Array, tail: int) -> Array:
    """Standardize so that larger is more extreme. ``tail`` is 1, -1, or 0 for both."""
    result = np.empty(values.size)
    for i in range(values.size):
        z = (values[i] - centre[i]) * scale[i]
        result[i] = z * tail if tail else abs(z)
    return result
