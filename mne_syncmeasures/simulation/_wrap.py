"""Arrays as MNE objects."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from .. import _checks as checks
from .._typing import Array


def as_mne(x: Array, names: Sequence[str], sfreq: float, tmin: float = 0.0) -> Any:
    """Return EEG channels: a Raw of (channels, times), or Epochs of three axes."""
    if not np.isfinite(x).all():
        raise ValueError("The system diverges with these options. Weaken the coupling.")
    info = mne.create_info(list(names), checks.number(sfreq, "sfreq", above=0), "eeg")
    if x.ndim == 2:
        return mne.io.RawArray(x, info, verbose="error")
    return mne.EpochsArray(x, info, tmin=tmin, verbose="error")
