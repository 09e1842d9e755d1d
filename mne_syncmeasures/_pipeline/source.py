"""Raw, Epochs and arrays behind one interface."""

from typing import Any

import mne
import numpy as np

from .. import _checks as checks
from .._typing import Array


class Source:
    """Samples and their description. The user's object is never changed.

    Continuous data is treated as a single epoch.
    """

    #: Whether the samples mark events, so that a flat stretch is no fault.
    holds_events = False

    def __init__(self, data: Any, sfreq: float | None) -> None:
        self.info: Any = None
        self.events: Array | None = None
        self.event_id: dict[str, int] | None = None
        self.metadata: Any = None
        if isinstance(data, mne.io.BaseRaw | mne.BaseEpochs):
            self._describe(data, sfreq)
        else:
            self._describe_array(_as_array(data), sfreq)
        self._require_epochs()

    def _describe(self, data: Any, sfreq: float | None) -> None:
        self.data, self.info = data, data.info
        self.names: list[str] = list(data.ch_names)
        self.sfreq = float(data.info["sfreq"])
        if sfreq is not None and not np.isclose(sfreq, self.sfreq):
            raise ValueError(
                f"sfreq={sfreq} is for arrays only, and the data is sampled at "
                f"{self.sfreq:g} Hz. Leave sfreq out, or resample the data."
            )
        self.is_epochs = isinstance(data, mne.BaseEpochs)
        self.n_epochs = len(data.events) if self.is_epochs else 1
        self.n_times = len(data.times) if self.is_epochs else int(data.n_times)
        self.first_time = float(data.times[0]) if self.is_epochs else 0.0

    def _describe_array(self, array: Array, sfreq: float | None) -> None:
        if sfreq is None:
            raise ValueError("An array needs sfreq, its sampling rate in hertz.")
        self.sfreq = checks.number(sfreq, "sfreq", above=0)
        self.is_epochs = array.ndim == 3
        self.data = array if self.is_epochs else array[None]
        self.n_epochs, n_channels, self.n_times = self.data.shape
        self.names = [str(channel) for channel in range(n_channels)]
        self.first_time = 0.0

    def _require_epochs(self) -> None:
        if not self.n_epochs:
            raise ValueError(
                "There are no epochs left. See epochs.drop_log or "
                "epochs.plot_drop_log() for why, and relax the rejection criteria."
            )

    def time(self, sample: Any) -> Any:
        """Return the time of a sample, which may be fractional."""
        # Whole offsets give exactly the values of epochs.times.
        offset = self.first_time * self.sfreq
        if abs(offset - round(offset)) < 1e-6:
            offset = round(offset)
        return (offset + sample) / self.sfreq

    def sample(self, time: Any) -> Any:
        """Return the nearest sample, as MNE's ``crop`` does."""
        return np.round((time - self.first_time) * self.sfreq).astype(int)

    def good_spans(self, reject_by_annotation: bool) -> list[tuple[int, int]]:
        """Split at BAD and EDGE annotations, those of zero length too."""
        if not (reject_by_annotation and isinstance(self.data, mne.io.BaseRaw)):
            return [(0, self.n_times)]
        notes = self.data.annotations
        bad = np.array(
            [text.upper().startswith(("BAD", "EDGE")) for text in notes.description], bool
        )
        onsets = notes.onset[bad] - self.data.first_time
        edges = self.sample(np.array([onsets, onsets + notes.duration[bad]]))
        spans, start = [], 0
        for first, last in sorted(edges.clip(0, self.n_times).T.tolist()):
            spans.append((start, first))
            start = max(start, last)
        spans.append((start, self.n_times))
        return [(start, stop) for start, stop in spans if stop > start]

    def load(self, channels: Array) -> None:
        """Settle which channels are read and, for lazy Epochs, which trials exist."""
        self._rows = channels
        if not isinstance(self.data, mne.BaseEpochs):
            return
        # Reading drops the bad trials of lazy Epochs in place.
        epochs = self.data if self.data.preload else self.data.copy()
        with mne.use_log_level("error"):
            self.data = epochs.get_data(picks=channels)
        self._rows = np.arange(len(channels))
        self.n_epochs = len(epochs.events)
        self._require_epochs()
        self.events, self.event_id = epochs.events.copy(), dict(epochs.event_id)
        if epochs.metadata is not None:
            self.metadata = epochs.metadata.copy()

    def read(self, epoch: int | None, start: int, stop: int) -> Array:
        """Return a new (channels, epochs, times) array: one epoch, or all for None."""
        if isinstance(self.data, mne.io.BaseRaw):
            # Unlike get_data, indexing never builds the times of the whole recording.
            x = np.require(self.data[self._rows, start:stop][0], None, ["O"])[:, None]
        else:
            epochs = slice(None) if epoch is None else slice(epoch, epoch + 1)
            x = self.data[epochs, :, start:stop].swapaxes(0, 1)[self._rows]
        _require_real(x)
        return np.require(x, np.float64, ["C", "W"])


def _require_real(x: Array) -> None:
    if x.dtype.kind == "c":
        raise TypeError(
            "The data is complex. Pass the real signal, without apply_hilbert: the "
            "phase measures find the phases themselves."
        )


def _as_array(data: Any) -> Array:
    if isinstance(data, mne.Evoked):
        raise TypeError(
            "An Evoked is an average, in which the coupling within trials is lost. "
            "Pass the Epochs that it was made from."
        )
    expected = (
        "data must be a Raw, Epochs, or a real array of shape (channels, times) or "
        "(epochs, channels, times)"
    )
    if not isinstance(data, np.ndarray | list | tuple):
        raise TypeError(f"{expected}, got {type(data).__name__}.")
    if isinstance(data, list | tuple) and any(hasattr(item, "info") for item in data):
        raise TypeError(f"{expected}. For several recordings, call once for each.")
    if np.ma.isMaskedArray(data):
        data = np.ma.filled(np.ma.asarray(data) * 1.0, np.nan)
    try:
        array = np.asarray(data)
    except ValueError:
        raise ValueError(f"{expected}, but its parts differ in length.") from None
    _require_real(array)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{expected}, got values of type {array.dtype}.")
    if array.ndim not in (2, 3) or not array.shape[-1]:
        raise ValueError(f"{expected}, got shape {array.shape}.")
    return array
