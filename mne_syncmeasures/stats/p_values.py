"""From a stream of surrogate values to p-values, in constant memory."""

import shutil
import tempfile
from collections.abc import Callable, Iterator

import numpy as np

from .. import _checks as checks
from .._kernels import tally as kernels
from .._typing import Array
from ..results.table import Kind
from .corrections import SLACK, Correction

TAILS = {"upper": 1, "lower": -1, "two-sided": 0}
_MAX_FILE = 2**34


def resolve_tail(tail: str | int | None, kind: Kind) -> str:
    """Name the tail, which may also be given as in MNE: 1, -1 or 0."""
    if kind.scale == "angle":
        raise ValueError(
            f"{kind.label} is an angle, and no angle is more extreme than another. Test "
            "the strength, such as method='plv' or 'coh'."
        )
    if tail is None:
        return "two-sided" if kind.scale == "signed" else "upper"
    names: dict[object, str] = {number: name for name, number in TAILS.items()}
    return checks.choice(names.get(tail, str(tail)), "tail", list(TAILS))


class Tally:
    """Compares a flat array of observed values with surrogates, in two passes."""

    def __init__(self, observed: Array, tail: str, correction: Correction) -> None:
        self.observed, self.tail, self.correction = observed, TAILS[tail], correction
        self.count, self.mean, self.squares, self.n_extreme = np.zeros((4, observed.size))

    def add(self, values: Array) -> None:
        """Take a surrogate in the first pass."""
        kernels.add_moments(values, self.count, self.mean, self.squares)

    def standardize(self) -> None:
        """End the first pass. The data counts as one more surrogate, as the null says."""
        count = self.count.copy()
        self._centre = self.mean.copy()
        squares = self.squares.copy()
        kernels.add_moments(self.observed, count, self._centre, squares)
        spread = np.sqrt(squares / np.maximum(count, 1))
        varies = spread > kernels.TIE * np.abs(self._centre)
        self._scale = np.divide(1, spread, out=np.zeros_like(spread), where=varies)
        self._scale[np.isnan(self.observed)] = np.nan
        self._limit = self._standardized(self.observed)[1] - SLACK

    def _standardized(self, values: Array) -> tuple[Array, Array]:
        """Return z, and its extremeness."""
        z = (values - self._centre) * self._scale
        return z, z if self.tail > 0 else -z if self.tail else np.abs(z)

    def compare(self, values: Array) -> None:
        """Take a surrogate in the second pass."""
        z, extremeness = self._standardized(values)
        self.n_extreme += extremeness >= self._limit
        self.correction.add(z, extremeness)

    def results(self) -> dict[str, object]:
        """Return the statistics, by their names in the result."""
        untested = np.isnan(self.observed) | (self.count == 0)
        plain = np.where(untested, np.nan, (1 + self.n_extreme) / (1 + self.count))
        mean = np.where(self.count > 0, self.mean, np.nan)
        std = np.sqrt(self.squares / np.where(self.count > 1, self.count - 1, np.nan))
        varies = std > kernels.TIE * np.abs(mean)
        z = (self.observed - mean) / np.where(varies, std, np.nan)
        fields = dict(uncorrected_p_values=plain, z_scores=z, null_mean=mean, null_std=std)
        return self.correction.conclude(plain, *self._standardized(self.observed)) | fields


def run_passes(
    tallies: list[Tally], draw: Callable[[], Iterator[list[Array]]], n: int
) -> None:
    """Feed the tallies twice: from a temporary file if it fits, or by drawing again."""
    size = n * sum(tally.observed.nbytes for tally in tallies)
    spills = size < min(_MAX_FILE, shutil.disk_usage(tempfile.gettempdir()).free / 2)
    with tempfile.TemporaryFile() as file:
        for arrays in draw():
            for tally, values in zip(tallies, arrays):
                tally.add(values)
                if spills:
                    file.write(values.data)
        for tally in tallies:
            tally.standardize()
        file.seek(0)
        saved = (
            [np.frombuffer(file.read(t.observed.nbytes)).copy() for t in tallies]
            for _ in range(n)
        )
        for arrays in saved if spills else draw():
            for tally, values in zip(tallies, arrays):
                tally.compare(values)
