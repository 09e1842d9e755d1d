"""Reading saved results."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import mne_connectivity
import numpy as np
import xarray as xr

from .._typing import FileName, Result
from .table import unpack
from .time_lag import FORMAT_VERSION, TimeLagConnectivity


def read_connectivity(fname: FileName) -> Result:
    """Read a result that was written with its ``save`` method.

    Parameters
    ----------
    fname : path-like
        A file of a :class:`TimeLagConnectivity` or of any mne-connectivity container.

    Returns
    -------
    con : TimeLagConnectivity | mne_connectivity.Connectivity
        The container, of the class that was saved.
    """
    path = Path(fname).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    try:
        with xr.open_dataset(path, engine="h5netcdf") as dataset:
            if dataset.attrs.get("data_structure") == "TimeLagConnectivity":
                version = dataset.attrs["format_version"]
                con = _time_lag(dataset) if version <= FORMAT_VERSION else None
            else:
                con = _stock(path)
    except PermissionError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise ValueError(
            f"{path} is truncated, damaged or not a connectivity file ({error}). "
            "Copy it again, or compute and save the result anew."
        ) from error
    if con is None:
        raise ValueError(
            f"{path} has format version {version}, and this release reads up to "
            f"version {FORMAT_VERSION}. Upgrade mne_syncmeasures."
        )
    return con


def _native(attrs: dict[Any, Any]) -> dict[str, Any]:
    return {
        name: value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        for name, value in attrs.items()
        if name not in ("data_structure", "format_version")
    }


def _time_lag(dataset: xr.Dataset) -> Result:
    chosen = dataset.get("indices")
    con = TimeLagConnectivity(
        dataset["connectivity"].values,
        lags=dataset["lags"].values,
        times=dataset["times"].values,
        names=dataset["names"].values.tolist(),
        indices="all" if chosen is None else tuple(chosen.values.tolist()),
        **_native(dataset.attrs),
    )
    return cast(Result, con)


def _stock(path: Path) -> Result:
    with warnings.catch_warnings():
        # MNE reads the metadata in a way that pandas has deprecated.
        warnings.filterwarnings("ignore", "The inplace keyword")
        con = mne_connectivity.read_connectivity(path)
    if "symmetry" not in con.attrs:
        return con
    # Rebuilding turns masked indices and stray arrays back into plain lists.
    table = unpack(con)
    diagonal = table.values[~table.computed]
    return replace(table, attrs=_native(table.attrs)).pack(diagonal)
