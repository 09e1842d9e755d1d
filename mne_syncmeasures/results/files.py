"""Writing a netCDF file either whole or not at all."""

import io
import os
import shutil
import uuid
from pathlib import Path
from typing import TYPE_CHECKING

import h5netcdf
import xarray as xr

from .._typing import FileName

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer


class _Patient(io.FileIO):
    """Keeps a failure to itself: HDF5 cannot close after one, and may crash later."""

    failure: OSError | None = None

    def write(self, data: "ReadableBuffer", /) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


def write_whole(dataset: xr.Dataset, fname: FileName, overwrite: bool) -> None:
    """Write beside the file, and take its place only when all is on the disk."""
    path = Path(fname).expanduser().resolve()
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist.")
    # Only mne-connectivity's files hold what strict netCDF has no type for.
    is_stock = "format_version" not in dataset.attrs
    partial = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with _Patient(partial, "x+") as file:
            try:
                with h5netcdf.File(file, "w", invalid_netcdf=is_stock) as target:
                    dataset.dump_to_store(xr.backends.H5NetCDFStore(target, mode="w"))
            finally:
                if file.failure:
                    reason = f"{file.failure.strerror}. Nothing was saved or replaced"
                    raise OSError(file.failure.errno, reason, str(path))
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, partial)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)
