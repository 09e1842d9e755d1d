"""Type aliases of the public API."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from mne import BaseEpochs
from mne.io import BaseRaw
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Data: TypeAlias = BaseRaw | BaseEpochs | Array
Channels: TypeAlias = str | int | Sequence[str | int] | Array
Picks: TypeAlias = Channels | slice | None
Indices: TypeAlias = tuple[Channels, Channels] | None
Methods: TypeAlias = str | Sequence[str]
Frequencies: TypeAlias = float | Sequence[float] | Array | None
Verbose: TypeAlias = bool | str | int | None
Seed: TypeAlias = int | np.random.Generator | None
# mne-connectivity's containers are untyped, and the class depends on the options.
Container: TypeAlias = Any
