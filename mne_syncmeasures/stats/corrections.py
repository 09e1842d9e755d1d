"""Corrections for the many tests within one result."""

import numpy as np
from scipy.stats import false_discovery_control

from .._typing import Array


class Correction:
    """No correction. Subclasses see each surrogate's extremeness, and then the data's."""

    def add(self, extremeness: Array) -> None:
        """Take a surrogate."""

    def adjust(self, plain: Array, limit: Array) -> Array:
        """Correct the p-values. A surrogate is as extreme as the data from ``limit`` on."""
        return plain


class FalseDiscovery(Correction):
    """Benjamini and Hochberg's, with NaN left out of the family."""

    def adjust(self, plain: Array, limit: Array | None = None) -> Array:
        """Correct the p-values."""
        adjusted, known = plain.copy(), ~np.isnan(plain)
        if known.any():
            adjusted[known] = false_discovery_control(plain[known])
        return adjusted


class Maximum(Correction):
    """Compares each value with the most extreme one of each surrogate."""

    def __init__(self) -> None:
        self.maxima: list[float] = []

    def add(self, extremeness: Array) -> None:
        """Take a surrogate."""
        self.maxima.append(np.fmax.reduce(extremeness, initial=-np.inf))

    def adjust(self, plain: Array, limit: Array) -> Array:
        """Correct the p-values."""
        n_above = len(self.maxima) - np.searchsorted(np.sort(self.maxima), limit)
        return np.maximum(plain, (1 + n_above) / (1 + len(self.maxima)))


CORRECTIONS = {"max": Maximum, "fdr": FalseDiscovery, None: Correction}
