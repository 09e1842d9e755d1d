"""Running statistics of surrogate values, element by element."""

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
