"""The options that define events, shared by the event and phase measures."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import mne
import numpy as np

from .. import _checks as checks
from .._kernels.events import find_peaks
from .._pipeline.event_source import EventSource
from .._pipeline.layout import Block
from .._pipeline.request import Request
from .._typing import Array

Train: TypeAlias = Mapping[str, Any]
Events: TypeAlias = Train | list[Any] | mne.Annotations | None
Height: TypeAlias = float | Mapping[str, float] | None

#: The samples that a block of a long recording sees on each side.
_CONTEXT = 2**13


class EventFinder:
    """Finds the events in standardized samples, or reads the marks of given ones."""

    def __init__(self, request: Request) -> None:
        options, source = request.options, request.source
        self.order = checks.samples(options["order"], "order")
        polarity = options.get("polarity", "peaks")
        self.sign = (
            1
            if checks.choice(polarity, "polarity", ["peaks", "troughs"]) == "peaks"
            else -1
        )
        self.is_given = options.get("events") is not None
        self.min_span = 0 if self.is_given else 2 * self.order + 3
        self.pad = _CONTEXT + self.order
        self._by_channel = self._heights(options["height"], request)
        if self.is_given:
            checks.unused("with events", height=options["height"])
            request.source = EventSource(source, options["events"])
            request.record(events="given")
            # Three gaps reach any event's partner, and that partner's neighbour.
            self.pad = 3 * request.source.longest_gap + 2

    @staticmethod
    def _heights(height: Height, request: Request) -> dict[int, float] | None:
        if height is None:
            return None
        nodes, info = request.nodes, request.source.info
        if request.chosen is not None:
            nodes = [nodes[node] for node in np.unique(request.chosen)]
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

    def bind(self, channels: list[int], scales: Array) -> None:
        """Express the heights in standard deviations."""
        self.heights = np.full(len(channels), 0.5)
        if self._by_channel is not None:
            self.heights = np.array([self._by_channel[c] for c in channels]) / scales

    def __call__(self, x: Array, channel: int) -> Array:
        """Return the times of one channel's events, in samples."""
        if self.is_given:
            marked = np.flatnonzero(x)
            return marked + (x[marked] - 1)
        return find_peaks(self.sign * x, self.order, self.heights[channel])

    def within(self, x: Array, block: Block) -> list[Array]:
        """Return each channel's events between tmin and tmax."""
        ends = np.array(block.analysed) - block.start - 0.5
        found = (self(signal, channel) for channel, signal in enumerate(x))
        return [times[slice(*np.searchsorted(times, ends))] for times in found]
