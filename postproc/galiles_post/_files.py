"""Reading the netCDF files of a run folder, which the model may be writing.

Paths are made absolute, because the libraries would strip a leading blank and expand a tilde.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from ._errors import RunError
from ._noise import Array

FORMAT_VERSION = 1

# Each kind of output, and the key of &output that turns it on.
INTERVAL_KEYS = {
    "series": "series_interval",
    "profiles": "profile_interval",
    "spectra": "spectra_interval",
    "slices": "slice_interval",
    "towers": "tower_interval",
    "fields": "field_interval",
}


def record_times(path: Path) -> Array:
    """The times of the complete records in a file."""
    try:
        with netCDF4.Dataset(path.absolute()) as file:
            file.set_auto_mask(False)
            version = getattr(file, "format_version", None)
            time = file["time"][:] if "time" in file.variables else None
    except (OSError, RuntimeError) as error:
        raise RunError(
            f"{path} cannot be read as netCDF ({error}). If the run has just started, try again; "
            "otherwise restore the file."
        ) from None
    if version is None or time is None:
        raise RunError(f"{path} was not written by galiles. Give the folder of a galiles run.")
    if version > FORMAT_VERSION:
        raise RunError(
            f"{path} has format version {version}, and this galiles reads up to {FORMAT_VERSION}. "
            "Upgrade galiles."
        )
    # A write that was cut short leaves a last time that is missing, a fill value or zero.
    sound = (np.abs(time) < 1e30) & (np.diff(time, prepend=-np.inf) > 0)
    return time[np.logical_and.accumulate(sound)]


def open_lazily(path: Path) -> xr.Dataset:
    """The complete records of a file; values are read when they are used."""
    count = record_times(path).size
    whole = xr.open_dataset(
        path.absolute(), engine="netcdf4", decode_times=False, decode_timedelta=False, cache=False
    )
    data = whole.isel(time=slice(count))
    data.set_close(whole.close)
    return data


@contextmanager
def opened(path: Path) -> Iterator[xr.Dataset]:
    data = open_lazily(path)
    try:
        yield data
    finally:
        data.close()


def field_files(folder: Path) -> dict[float, Path]:
    """The 3-D snapshots by time, which their names carry."""
    found = {}
    for path in (folder / "fields").glob("fields_*.nc"):
        try:
            found[float(path.stem.removeprefix("fields_"))] = path
        except ValueError:
            continue  # a file of the user's own
    return dict(sorted(found.items()))
