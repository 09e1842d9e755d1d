"""What a measure tells the pipeline."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from .._typing import Array
from ..results.table import Kind
from .jobs import Jobs

if TYPE_CHECKING:
    from .layout import Block, Cut
    from .reader import Reader

#: Stands for a value that degenerate data leaves undefined: NaN, with a warning.
UNDEFINED = np.inf
#: The usual length of a block of a long recording, in samples.
BLOCK = 2**16


class Estimator:
    """The stages of a measure, and the data that it needs.

    ``transform`` sees a block of standardized samples, (channels, times), or
    (channels, epochs, times) if ``pooled``. ``cut`` takes a segment from that,
    ``features`` works on each channel of it, and ``pairs`` combines the features of
    seeds and targets, which may come from different data. ``finish`` turns that, or
    a ``merge`` of several, into an array (pairs, [freqs or lags], [times]) for each
    of ``kinds``.
    """

    kinds: tuple[Kind, ...]
    freqs: Array | None = None
    #: In samples.
    lags: Array | None = None
    #: The option that gives a value per sample, or per delay vector, if it is on.
    resolved_by: str | None = None
    #: The distance from the first to the last sample of a delay vector.
    extent = 0

    #: The samples that a segment needs, that the span around it needs, and why.
    min_samples = 2
    min_span = 0
    needs = "the measure"
    min_epochs = 1

    #: Epochs and good spans are merged before ``finish``, not averaged after it.
    pooled = False
    #: A pair depends on all the nodes. ``is_global`` gives one value for them all.
    multivariate = False
    is_global = False
    #: The channels to condition on: positions in the data, and among those read.
    given_channels: tuple[int, ...] = ()
    given: Array = np.empty(0, int)
    subtract_evoked = False
    #: Constant stretches between events are no fault.
    sees_only_events = False

    #: The context that ``transform`` needs on each side. With any, a span of up to
    #: two blocks is transformed whole.
    pad = 0
    block = BLOCK
    #: Long segments may be cut into pieces of ``block`` samples, which overlap by
    #: this much and are merged. None keeps them whole.
    piece_overlap: int | None = None

    #: The bytes that ``transform`` keeps for each sample of a block, and the copies of a
    #: segment's values that exist while they are computed.
    block_bytes = 16
    value_copies = 3

    #: Why a value can be ``UNDEFINED``.
    undefined = "the data is degenerate there"
    #: Why surrogates without any coupling cannot test a pair, if they cannot.
    no_pairwise_null: str | None = None

    def bind(self, channels: list[int], scales: Array) -> None:
        """Learn which channels of the data are read, and what they are divided by."""
        self.given = np.array([channels.index(c) for c in self.given_channels], int)

    def calibrate(
        self, reader: "Reader", seeds: Array, targets: Array, jobs: Jobs
    ) -> dict[str, Any]:
        """Check or choose options that depend on the data, and return the chosen."""
        return {}

    def working_bytes(self, n_channels: int, n_epochs: int, n_times: int) -> float:
        """Estimate the memory for one segment."""
        return 32.0 * n_channels * n_epochs * n_times

    def transform(self, x: Array, block: "Block") -> Any:
        """Do what must precede the cutting of windows, such as filtering."""
        return x

    def cut(self, transformed: Any, cut: "Cut") -> Any:
        """Take one segment."""
        return np.ascontiguousarray(transformed[..., cut.start : cut.stop])

    def features(self, segment: Any, jobs: Jobs) -> Any:
        """Do the work that depends on one channel only."""
        return segment

    def pairs(self, x: Any, y: Any, seeds: Array, targets: Array, jobs: Jobs) -> Any:
        """Combine the seeds' features in ``x`` with the targets' in ``y``."""
        raise NotImplementedError

    def pair_chunks(
        self, x: Any, y: Any, seeds: Array, targets: Array, jobs: Jobs
    ) -> Iterator[tuple[Any, Any]]:
        """Yield (which pairs, their part of ``pairs``), to bound memory."""
        yield slice(None), self.pairs(x, y, seeds, targets, jobs)

    def shuffled(
        self, x: Any, y: Any, seeds: Array, targets: Array, orders: Array, jobs: Jobs
    ) -> Iterator[Any]:
        """Yield ``pairs`` for each order of the targets' epochs, if ``pooled``."""
        for order in orders:
            yield self.pairs(x, y[:, order], seeds, targets, jobs)

    def merge(self, a: Any, b: Any) -> Any:
        """Join what ``pairs`` gave for two pieces or spans."""
        if isinstance(a, dict):
            return {name: a[name] + b[name] for name in a}
        return a + b

    def finish(self, merged: Any, seeds: Array, targets: Array, jobs: Jobs) -> Any:
        """Return one array of values for each of ``kinds``."""
        return merged

    def finalize(self, values: Array) -> None:
        """Change a complete result in place."""

    def without_links(self, seed: int) -> "Estimator | None":
        """Return an estimator of each pair in a resample that lacks its link."""
        return None

    @property
    def max_lag(self) -> int:
        """The longest lag, in samples."""
        return 0 if self.lags is None else int(np.abs(self.lags).max())

    @property
    def reach(self) -> int:
        """The time shift, in samples, up to which the measure sees coupling."""
        return self.max_lag + self.extent
