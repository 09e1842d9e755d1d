"""The container for results over both lag and time."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from .. import _checks as checks
from .._typing import Array, FileName
from .files import write_whole

FORMAT_VERSION = 1


class TimeLagConnectivity:
    """Connectivity by pair, lag and time.

    A positive lag means that the seed leads. Times are on the seed's clock.

    Parameters
    ----------
    data : ndarray, shape (n_pairs, n_lags, n_times)
        The values. For all pairs, the rows of the matrix follow each other.
    lags, times : array-like of float
        The axes, in seconds.
    names : list of str
        The nodes.
    indices : 'all' | tuple of list of int
        The ``(seeds, targets)`` of the rows, as positions in ``names``.
    method : str | None
        The name of the measure.
    **attrs
        Strings and numbers to keep with the result.

    See Also
    --------
    at_lag, peak_lag : Reduce it to a container of mne-connectivity.
    read_connectivity : Read it from a file.
    """

    def __init__(
        self,
        data: Array,
        *,
        lags: Sequence[float] | Array,
        times: Sequence[float] | Array,
        names: Sequence[str],
        indices: str | tuple[Sequence[int], Sequence[int]] = "all",
        method: str | None = None,
        **attrs: Any,
    ) -> None:
        if isinstance(indices, str):
            checks.choice(indices, "indices", ["all"])
            n_pairs = len(names) ** 2
        else:
            seeds, targets = (checks.positions(s, names, "indices") for s in indices)
            indices, n_pairs = (seeds, targets), len(np.array([seeds, targets]).T)
        if np.shape(data) != (shape := (n_pairs, len(lags), len(times))):
            raise ValueError(
                f"data must have the shape (pairs, lags, times), {shape}, "
                f"got {np.shape(data)}."
            )
        attrs.update(node_names=[str(name) for name in names], n_nodes=len(names))
        attrs.update(indices=indices, method=method)
        coords = {"lags": np.array(lags, float), "times": np.array(times, float)}
        self._array = xr.DataArray(data, coords, ("pairs", "lags", "times"), attrs=attrs)

    def __repr__(self) -> str:
        lags, times = self.lags, self.times
        return (
            f"<TimeLagConnectivity | {self.method}, {self.n_nodes} nodes, "
            f"{len(lags)} lags from {lags[0]:.3g} to {lags[-1]:.3g} s, "
            f"{len(times)} times from {times[0]:.3g} to {times[-1]:.3g} s, "
            f"{self._array.nbytes / 1e6:.1f} MB>"
        )

    @property
    def xarray(self) -> xr.DataArray:
        """The values, with the dimensions ``pairs``, ``lags`` and ``times``."""
        return self._array

    @property
    def attrs(self) -> dict[Any, Any]:
        """The description of the result, with its ``parameters`` and ``version``."""
        return self._array.attrs

    @property
    def lags(self) -> Array:
        """The target's time minus the seed's, in seconds."""
        return self._array.coords["lags"].values.copy()

    @property
    def times(self) -> Array:
        """The seed's times, in seconds."""
        return self._array.coords["times"].values.copy()

    @property
    def names(self) -> list[str]:
        """The names of the nodes."""
        return self.attrs["node_names"]

    @property
    def indices(self) -> str | tuple[list[int], list[int]]:
        """``"all"``, or the ``(seeds, targets)`` as positions in ``names``."""
        return self.attrs["indices"]

    @property
    def n_nodes(self) -> int:
        """The number of nodes."""
        return self.attrs["n_nodes"]

    @property
    def method(self) -> str | None:
        """The name of the measure."""
        return self.attrs["method"]

    def get_data(self, output: str = "compact") -> Array:
        """Return the values.

        Parameters
        ----------
        output : 'compact' | 'dense' | 'raveled'
            ``'dense'`` is ``(seeds, targets, lags, times)``, with NaN for pairs that
            ``indices`` left out. ``'raveled'`` is ``(pairs, lags, times)``.
            ``'compact'`` is dense for all pairs and raveled otherwise.

        Returns
        -------
        data : ndarray
            The values, which may share memory with the container.
        """
        checks.choice(output, "output", ["compact", "dense", "raveled"])
        values = self._array.values
        shape = (self.n_nodes, self.n_nodes, *values.shape[1:])
        if self.indices == "all":
            return values if output == "raveled" else values.reshape(shape)
        if output != "dense":
            return values
        dense = np.full(shape, np.nan)
        dense[self.attrs["indices"]] = values
        return dense

    def copy(self) -> "TimeLagConnectivity":
        """Return an independent copy.

        Returns
        -------
        con : TimeLagConnectivity
            The copy.
        """
        return copy.deepcopy(self)

    def save(self, fname: FileName, overwrite: bool = False) -> None:
        """Write a netCDF file, either whole or not at all.

        Parameters
        ----------
        fname : path-like
            The file, usually ending in ``.nc``.
        overwrite : bool
            Whether to replace a file that exists.
        """
        attrs = {name: value for name, value in self.attrs.items() if value is not None}
        dataset = self._array.drop_attrs().to_dataset(name="connectivity")
        dataset["names"] = ("nodes", np.array(attrs.pop("node_names"), object))
        if (indices := attrs.pop("indices")) != "all":
            dataset["indices"] = (("sides", "pairs"), np.array(indices))
        del attrs["n_nodes"]
        attrs.update(data_structure="TimeLagConnectivity", format_version=FORMAT_VERSION)
        write_whole(dataset.assign_attrs(attrs), fname, overwrite)
