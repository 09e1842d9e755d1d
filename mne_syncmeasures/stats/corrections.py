"""Corrections for the many tests within one result."""

import numpy as np
from scipy.stats import false_discovery_control

from .._typing import Array

#: A surrogate that is less extreme than the data by this rounding error is as extreme.
SLACK = 1e-7


class Correction:
    """No correction. Subclasses see each surrogate, and then the data.

    Both come as standardized values z, and as their extremeness in the tested tail.
    """

    def add(self, z: Array, extremeness: Array) -> None:
        """Take a surrogate."""

    def conclude(self, plain: Array, z: Array, extremeness: Array) -> dict[str, object]:
        """Return the corrected ``p_values``, and any further fields of the test."""
        return {"p_values": plain}


class FalseDiscovery(Correction):
    """Benjamini and Hochberg's."""

    def conclude(self, plain: Array, z: Array, extremeness: Array) -> dict[str, object]:
        return {"p_values": control_fdr(plain)}


class Maximum(Correction):
    """Compares each value with the most extreme one of each surrogate."""

    def __init__(self) -> None:
        self.maxima: list[float] = []

    def add(self, z: Array, extremeness: Array) -> None:
        self.maxima.append(np.fmax.reduce(extremeness, initial=-np.inf))

    def conclude(self, plain: Array, z: Array, extremeness: Array) -> dict[str, object]:
        n = len(self.maxima)
        n_above = n - np.searchsorted(np.sort(self.maxima), extremeness - SLACK)
        return {"p_values": np.maximum(plain, (1 + n_above) / (1 + n))}


def control_fdr(p_values: Array) -> Array:
    """Adjust by Benjamini and Hochberg, leaving NaN out of the family."""
    adjusted, known = p_values.copy(), ~np.isnan(p_values)
    if known.any():
        adjusted[known] = false_discovery_control(p_values[known])
    return adjusted
