"""The options that all measures share, resolved against the data."""

from typing import Any

import numpy as np

from .. import _checks as checks
from .._typing import Array
from .channels import nodes_and_pairs
from .source import Source


class Request:
    """A measure's arguments, from its ``locals()``. No sample is read yet."""

    def __init__(self, arguments: dict[str, Any], *, min_channels: int = 2) -> None:
        self.options = options = dict(arguments)
        self.source = source = Source(options.pop("data"), options["sfreq"])
        self.sfreq = source.sfreq
        self.n_jobs = options.pop("n_jobs", None)
        options.pop("verbose", None)
        self.nodes, self.chosen = nodes_and_pairs(
            source, options["picks"], options.get("indices")
        )
        self.names = [source.names[channel] for channel in self.nodes]
        if len(self.nodes) < min_channels:
            raise ValueError(
                f"At least {min_channels} channels are needed, but picks="
                f"{options['picks']!r} gives {len(self.nodes)}. Bad channels and those "
                "that hold no brain data, such as misc, count only if picks names them."
            )
        self.average = checks.flag(options.get("average", True), "average")
        self.spans = source.good_spans(
            checks.flag(options.get("reject_by_annotation", True), "reject_by_annotation")
        )
        self.start = self._sample("tmin", 0)
        self.stop = self._sample("tmax", source.n_times - 1) + 1
        if self.start >= self.stop:
            raise ValueError(
                f"tmin={options['tmin']} is after tmax={options['tmax']}. Swap them."
            )
        self.record(
            picks=self.names,
            sfreq=self.sfreq,
            tmin=source.time(self.start),
            tmax=source.time(self.stop - 1),
        )
        self.window = self.step = 0
        if options.get("window") is None:
            checks.unused("without window", step=options.get("step"))
        else:
            self._resolve_windows()

    def _sample(self, name: str, default: int) -> int:
        if self.options[name] is None:
            return default
        source = self.source
        sample = int(source.sample(checks.number(self.options[name], name)))
        if not -1 <= sample <= source.n_times:
            raise ValueError(
                f"{name}={self.options[name]} is outside the data, which runs from "
                f"{source.time(0):g} to {source.time(source.n_times - 1):g} seconds."
            )
        return min(max(sample, 0), source.n_times - 1)

    def _resolve_windows(self) -> None:
        self.window = self.duration("window")
        self.step = self.window if self.options["step"] is None else self.duration("step")
        self.record(step=self.step / self.sfreq)
        if self.window > self.stop - self.start:
            raise ValueError(
                f"window={self.options['window']:g} seconds needs {self.window} "
                f"samples, but the data has {self.stop - self.start}. Shorten it."
            )

    def record(self, **resolved: Any) -> None:
        """Note the values that options were resolved to."""
        self.options.update(resolved)

    def duration(self, name: str, least: int = 1) -> int:
        """Round an option in seconds to samples."""
        seconds = checks.number(self.options[name], name, least=0)
        n_samples = round(seconds * self.sfreq)
        if n_samples < least:
            raise ValueError(
                f"{name}={seconds:g} seconds is less than one sample. It must be at "
                f"least {1 / self.sfreq:g}."
            )
        self.record(**{name: n_samples / self.sfreq})
        return n_samples

    def lags(self, first: int | None = None) -> Array | None:
        """Return the samples from ``first``, or ``-max_lag``, to ``max_lag``."""
        if self.options["max_lag"] is None:
            return None
        last = self.duration("max_lag", least=first or 0)
        if last >= (n_times := self.window or self.stop - self.start):
            raise ValueError(
                f"max_lag={self.options['max_lag']:g} seconds needs more than {last} "
                f"samples, but there are {n_times}. Shorten max_lag."
            )
        return np.arange(-last if first is None else first, last + 1)

    def embedding(self) -> tuple[int, int]:
        """Return ``dim`` and ``delay``."""
        return (
            checks.samples(self.options["dim"], "dim"),
            checks.samples(self.options["delay"], "delay"),
        )

    def theiler(self, default: int = 0) -> int:
        """Return the Theiler window."""
        theiler = self.options["theiler"]
        theiler = default if theiler is None else checks.samples(theiler, "theiler", 0)
        self.record(theiler=theiler)
        return theiler

    def given(self) -> tuple[int, ...]:
        """Return the positions in the data of the channels in ``given``."""
        if self.options["given"] is None:
            return ()
        names = self.source.names
        given = dict.fromkeys(checks.positions(self.options["given"], names, "given"))
        self.record(given=[names[channel] for channel in given])
        return tuple(given)

    def frequencies(self, name: str, *, zero: bool = False) -> Array:
        """Return an option in hertz as a 1D array, up to the Nyquist frequency."""
        try:
            values = np.atleast_1d(np.asarray(self.options[name], float))
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.ndim != 1 or not values.size:
            raise TypeError(
                f"{name} must be a frequency or a list of them, got {self.options[name]!r}."
            )
        if not np.all((values >= 0 if zero else values > 0) & (values <= self.sfreq / 2)):
            raise ValueError(
                f"{name} must lie between 0 and the Nyquist frequency, "
                f"{self.sfreq / 2:g} Hz, got {self.options[name]}."
            )
        return values

    def bands(self) -> Array:
        """Return ``fmin`` and ``fmax`` as (bands, 2). None means 0 or Nyquist."""
        low, high = (
            np.array([default])
            if self.options[name] is None
            else self.frequencies(name, zero=True)
            for name, default in (("fmin", 0.0), ("fmax", self.sfreq / 2))
        )
        if len(low) != len(high):
            raise ValueError(
                f"fmin has {len(low)} values and fmax has {len(high)}. Give both "
                "limits for each band."
            )
        if np.any(low > high):
            raise ValueError(f"fmin={low} must not be above fmax={high}. Swap them.")
        return np.column_stack([low, high])

    def require_epochs(self, reason: str) -> None:
        """Refuse continuous data."""
        if not self.source.is_epochs:
            raise TypeError(
                f"{reason}, so it needs Epochs or an array (epochs, channels, times), "
                "not a Raw or a 2D array. Cut the recording around its events with "
                "mne.Epochs."
            )
