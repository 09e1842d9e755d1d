"""A box average over time and lag."""

import numpy as np
from scipy.ndimage import uniform_filter

from .._pipeline import Request
from .._typing import Array


def box_width(request: Request, smooth: float | None) -> int:
    """Round ``smooth`` up to an odd number of samples."""
    if smooth is None:
        return 1
    width = request.source.duration(smooth, "smooth", 0) // 2 * 2 + 1
    if width > request.stop - request.start:
        raise ValueError(f"smooth={smooth} is longer than the epochs. It is in seconds.")
    return width


def smooth_in_place(values: Array, width: int) -> None:
    """Average (lags, times) over a box. What is not finite is skipped, and stays."""
    known = np.isfinite(values)
    total = uniform_filter(np.where(known, values, 0), width, mode="constant")
    weight = uniform_filter(known.astype(float), width, mode="constant")
    values[known] = total[known] / weight[known]
