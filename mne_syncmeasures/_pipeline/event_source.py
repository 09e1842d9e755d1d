"""The user's own events, read as if they were samples.

An event is marked at its nearest sample by 1 plus its distance from that sample. So
spans, windows, epochs and surrogates treat events like any other signal.
"""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np

from .. import _checks as checks
from .._typing import Array
from .source import Source

#: MNE rounds the onsets of annotations to this many seconds.
_ONSET_ROUNDING = 1e-6


class EventSource(Source):
    """A source whose channels hold marks of events."""

    holds_events = True

    def __init__(self, source: Source, events: Any) -> None:
        vars(self).update(vars(source))
        recording = source.data
        if isinstance(recording, mne.BaseEpochs) and not recording.preload:
            recording = self.data = recording.copy().drop_bad(verbose="error")
            self.n_epochs = len(recording)
        if isinstance(events, mne.Annotations):
            events = self._from_annotations(events, recording)
        trains = [events] if isinstance(events, Mapping) else events
        if not isinstance(trains, list | tuple) or not all(
            isinstance(train, Mapping) for train in trains
        ):
            raise TypeError(
                "events must be {channel: times in seconds}, a list of those for "
                "Epochs, or mne.Annotations with ch_names. See detect_events."
            )
        if len(trains) != self.n_epochs:
            raise ValueError(
                f"events must hold one dict for each of the {self.n_epochs} epochs, "
                f"got {len(trains)}."
            )
        self._trains = []
        for train in trains:
            channels = checks.positions(list(train), self.names, "events")
            self._trains.append(
                {c: self._samples(t, c) for c, t in zip(channels, train.values())}
            )
        #: The longest stretch of samples in which a channel with events has none.
        self.longest_gap = 1 + max(
            (
                int(np.diff(times, prepend=0, append=self.n_times).max())
                for train in self._trains
                for times in train.values()
                if len(times)
            ),
            default=0,
        )

    def load(self, channels: Array) -> None:
        """Settle which channels are read."""
        super().load(channels)
        self._channels = channels

    def _samples(self, times: Any, channel: int) -> Array:
        name = self.names[channel]
        exact = (np.sort(np.ravel(times).astype(float)) - self.first_time) * self.sfreq
        nearest = np.round(exact)
        if not np.all((nearest >= 0) & (nearest < self.n_times)):
            raise ValueError(
                f"Channel {name!r} has events outside the data, which runs from "
                f"{self.time(0):g} to {self.time(self.n_times - 1):g} s. Give times in "
                "seconds on data.times, not in samples."
            )
        if (repeats := np.flatnonzero(np.diff(nearest) == 0)).size:
            raise ValueError(
                f"Channel {name!r} has two events within the sample at "
                f"{self.time(nearest[repeats[0]]):g} s. Remove one, or use data with a "
                "higher sampling rate."
            )
        on_grid = np.abs(exact - nearest) < _ONSET_ROUNDING * self.sfreq
        return np.where(on_grid, nearest, exact)

    def _from_annotations(self, notes: mne.Annotations, recording: Any) -> Any:
        marks = [
            (note["onset"], name)
            for note in notes
            for name in note.get("ch_names", ())
            if not note["description"].upper().startswith(("BAD", "EDGE"))
        ]
        if not marks:
            raise ValueError(
                "No annotation in events names a channel. Set their ch_names, or pass "
                "{channel: times}."
            )
        onsets, names = map(np.array, zip(*marks))
        checks.positions(np.unique(names), self.names, "events")
        if isinstance(recording, mne.BaseEpochs):
            epochs = recording.copy()
            renamed = mne.Annotations(onsets, 0, names, orig_time=notes.orig_time)
            epochs.set_annotations(renamed, verbose="error")
            return [
                self._by_channel([(onset, name) for onset, _, name in found])
                for found in epochs.get_annotations_per_epoch()
            ]
        if isinstance(recording, mne.io.BaseRaw):
            onsets = onsets - _first_onset(notes, recording)
        return self._by_channel(list(zip(onsets, names)))

    def _by_channel(self, marks: list[tuple[float, str]]) -> dict[str, list[float]]:
        train: dict[str, list[float]] = {}
        for onset, name in marks:
            if 0 <= self.sample(onset) < self.n_times:
                train.setdefault(str(name), []).append(onset)
        return train

    def read(self, epoch: int | None, start: int, stop: int) -> Array:
        """Return the marks as (channels, epochs, times)."""
        trains = self._trains if epoch is None else self._trains[epoch : epoch + 1]
        marks = np.zeros((len(self._channels), len(trains), stop - start))
        for place, train in enumerate(trains):
            for row, channel in zip(marks[:, place], self._channels):
                times = train.get(channel, np.empty(0))
                times = times[slice(*np.searchsorted(times, [start - 1, stop]))]
                nearest = np.round(times).astype(int)
                inside = (nearest >= start) & (nearest < stop)
                row[nearest[inside] - start] = 1 + (times - nearest)[inside]
        return marks


def _first_onset(notes: mne.Annotations, raw: mne.io.BaseRaw) -> float:
    """Return the onset that the annotations would give to the first sample."""
    if notes.orig_time is None:
        # Attaching annotations to a Raw adds its first_time to them.
        attached = np.isin(notes.onset, raw.annotations.onset).all()
        return raw.first_time if attached else 0.0
    if raw.info["meas_date"] is None:
        raise ValueError(
            "The annotations have an orig_time, but the Raw has no meas_date to relate "
            "it to. Make them with orig_time=None."
        )
    return raw.first_time + (raw.info["meas_date"] - notes.orig_time).total_seconds()
