"""Reading blocks that are checked and standardized."""

from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter

import numpy as np

from .. import _checks as checks
from .._kernels.scan import is_flat, moments
from .._typing import Array
from .estimator import BLOCK, Estimator
from .layout import Block, Layout
from .request import Request

#: A variation this small against the values is what rounding leaves of a constant.
_ROUNDING = 1e-12


class Reader:
    """Reads the data once to check it, then hands out blocks of unit variance.

    One scale serves all epochs of a channel, so they are not rescaled against each
    other. Each good span of a Raw loses its own mean.
    """

    def __init__(self, request: Request, estimator: Estimator, channels: list[int]) -> None:
        self.source = source = request.source
        self.names = [source.names[channel] for channel in channels]
        source.load(np.array(channels))
        if source.n_epochs < estimator.min_epochs:
            raise ValueError(
                f"Too few epochs: at least {estimator.min_epochs} are needed, but the "
                f"data has {source.n_epochs}."
            )
        self.layout = Layout(request, estimator)
        self.scales, self.tolerance = np.ones(len(channels)), -np.ones(len(channels))
        self._evoked: Array | None = None
        if not source.holds_events:
            # What a filter or an event threshold gives must not depend on tmin and tmax.
            whole = {span: span for span in request.spans}
            analysed = {block.span: block.analysed for block in self.layout.blocks}
            self._measure(whole if estimator.pad else analysed)
        if estimator.subtract_evoked and source.n_epochs > 1:
            self._find_evoked()
        estimator.bind(channels, self.scales)

    def _measure(self, ranges: dict[tuple[int, int], tuple[int, int]]) -> None:
        """Find means and scales from a range of each span, and refuse flat channels."""
        counts, means, squares = zip(*(self._scan(*part) for part in ranges.values()))
        self._means = dict(zip(ranges, means))
        #: Each channel's SD around the means of its spans.
        self.scales = np.sqrt(np.sum(squares, axis=0) / sum(counts))
        size = np.maximum(np.abs(means).max(axis=0), self.scales)
        flat = self.scales <= _ROUNDING * size
        if flat.any():
            raise ValueError(
                f"Flat throughout: {checks.listing(np.array(self.names)[flat].tolist())}. "
                "Mark such channels in info['bads'], or leave them out with picks."
            )
        #: Standardized samples that stay this close together are flat.
        self.tolerance = _ROUNDING * size / self.scales

    def _find_evoked(self) -> None:
        x = self.source.read(None, 0, self.source.n_times)
        self._evoked = x.mean(1, keepdims=True)
        # Subtracting it would hide an epoch that is flat.
        for block in self.layout.blocks[: self.layout.blocks_per_epoch]:
            for cut in block.cuts:
                start, stop = block.start + cut.start, block.start + cut.stop
                refuse_flat(
                    is_flat(x, start, stop, self.tolerance * self.scales), self.names
                )

    def _scan(self, first: int, last: int) -> tuple[int, Array, Array]:
        """Return the count, mean and summed squared deviations of one span."""
        count, mean, squares = 0, np.zeros(len(self.names)), np.zeros(len(self.names))
        size = max(64, BLOCK // self.source.n_epochs)
        for start in range(first, last, size):
            x = self.source.read(None, start, min(last, start + size))
            new_mean, new_squares = moments(x.reshape(len(x), -1))
            if not np.isfinite(new_mean).all():
                self._refuse(x, start)
            n, change = x[0].size, new_mean - mean
            squares += new_squares + change**2 * (count * n / (count + n))
            count += n
            mean += change * (n / count)
        return count, mean, squares

    def _refuse(self, x: Array, start: int) -> None:
        channel, epoch, sample = np.argwhere(~np.isfinite(x))[0]
        place, way_out = "", "cover the time with a BAD annotation"
        if self.source.is_epochs:
            place, way_out = f" of epoch {epoch}", "drop the epoch"
        raise ValueError(
            f"Channel {self.names[channel]!r} is not finite (NaN or inf) at "
            f"{self.source.time(start + sample):.3f} s{place}. Mark the channel as "
            f"bad, leave it out with picks, or {way_out}."
        )

    def __call__(self, block: Block) -> Array:
        """Return a new array (channels, epochs, times)."""
        x = self.source.read(block.epoch, block.start, block.stop)
        if self.source.holds_events:
            return x
        if self._evoked is None:
            x -= self._means[block.span][:, None, None]
        else:
            x -= self._evoked[..., block.start : block.stop]
        x *= 1 / self.scales[:, None, None]
        return x


def refuse_flat(flat: Array, names: list[str]) -> None:
    """Raise if a channel is flat in a part of the data that cannot be left out."""
    if flat.any():
        raise ValueError(
            "Flat in some epochs, spans or windows: "
            f"{checks.listing(np.array(names)[flat].tolist())}. This measure pools them "
            "and cannot leave a part out. Drop those epochs (see the flat option of "
            "mne.Epochs), annotate the time as BAD, or leave the channel out."
        )


@dataclass(frozen=True)
class Loaded:
    """All that a layout reads, in memory: (channels, epochs, times) from ``start``."""

    samples: Array
    start: int

    @classmethod
    def read(cls, reader: Reader) -> "Loaded":
        """Read the blocks, and what lies between the windows. Bad spans are zero."""
        layout, ranges = reader.layout, []
        for _, group in groupby(
            layout.blocks[: layout.blocks_per_epoch], attrgetter("span")
        ):
            blocks = list(group)
            first, last = blocks[0], blocks[-1]
            start, stop = (
                min(first.start, first.analysed[0]),
                max(last.stop, last.analysed[1]),
            )
            ranges.append(replace(first, epoch=None, start=start, stop=stop))
        start, stop = ranges[0].start, ranges[-1].stop
        samples = np.zeros((len(reader.names), reader.source.n_epochs, stop - start))
        for block in ranges:
            samples[..., block.start - start : block.stop - start] = reader(block)
        return cls(samples, start)

    def __call__(self, block: Block) -> Array:
        """Return a new array (channels, epochs, times)."""
        epochs = slice(None) if block.epoch is None else slice(block.epoch, block.epoch + 1)
        times = slice(block.start - self.start, block.stop - self.start)
        return self.samples[:, epochs, times].copy()
