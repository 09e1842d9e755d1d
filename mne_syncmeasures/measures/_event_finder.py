"""The options that define events, shared by the event and phase measures."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from .. import _checks as checks
from .._kernels.events import find_peaks
from .._pipeline.estimator import Chunk
from .._pipeline.event_source import EventSource
from .._pipeline.reader import Channels
from .._pipeline.request import Request
from .._typing import Array

Height: TypeAlias = float | Mapping[str, float] | None

#: The samples that a block of a long recording sees on each side.
_CONTEXT = 2**13


class EventFinder:
    """Finds the events in standardized samples, or reads the marks of given ones."""

    def __init__(
        self, request: Request, order: int, height: Height, polarity: str = "peaks"
    ) -> None:
        self.order = checks.samples(order, "order")
        checks.choice(polarity, "polarity", ["peaks", "troughs"])
        self.sign = 1 if polarity == "peaks" else -1
        self.heights = self._heights(height, request)
        self.is_given = request.source.holds_events
        self.min_span, self.pad = 2 * self.order + 3, _CONTEXT + self.order
        if isinstance(request.source, EventSource):
            checks.unused("with events", height=height)
            # Three gaps reach any event's partner, and that partner's neighbour.
            self.min_span, self.pad = 0, 3 * request.source.longest_gap + 2

    @staticmethod
    def _heights(height: Height, request: Request) -> dict[int, float] | None:
        if height is None:
            return None
        nodes, info = request.paired, request.source.info
        types = ["array"] * len(nodes) if info is None else info.get_channel_types(nodes)
        present = list(dict.fromkeys(types))
        if info is not None and not isinstance(height, Mapping) and len(present) > 1:
            raise ValueError(
                "height is in the data's units, and the channels are of the types "
                f"{checks.listing(present)}. Pass a dict with a height for each type."
            )
        if info is None or not isinstance(height, Mapping):
            return dict.fromkeys(nodes, checks.number(height, "height", least=0))
        if missing := [name for name in present if name not in height]:
            raise ValueError(f"height has no entry for {checks.listing(missing)}. Add one.")
        return {
            c: checks.number(height[t], "height", least=0) for c, t in zip(nodes, types)
        }

    def __call__(self, x: Array, channels: Channels, place: int) -> Array:
        """Return the times of one channel's events, in samples."""
        if self.is_given:
            marked = np.flatnonzero(x)
            return marked + (x[marked] - 1)
        height = 0.5
        if self.heights is not None:
            height = self.heights[channels.positions[place]] / channels.scales[place]
        return find_peaks(self.sign * x, self.order, height)

    def within(self, chunk: Chunk) -> list[Array]:
        """Return each channel's events between tmin and tmax."""
        ends = np.array(chunk.block.analysed) - chunk.block.start - 0.5
        found = (self(x, chunk.channels, place) for place, x in enumerate(chunk.samples))
        return [times[slice(*np.searchsorted(times, ends))] for times in found]
