"""Reading the netCDF files of a run folder, which the model may be writing."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray as xr

from ._errors import RunError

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


def open_lazily(path: Path) -> xr.Dataset:
    """The complete records of a file; values are read when they are used."""
    try:
        whole = xr.open_dataset(
            path, engine="netcdf4", decode_times=False, decode_timedelta=False, cache=False
        )
    except (OSError, ValueError) as error:
        raise RunError(
            f"{path} cannot be read as netCDF ({error}). If the run has just started, try again; "
            "otherwise restore the file."
        ) from None
    version = whole.attrs.get("format_version")
    if version is None or "time" not in whole.coords:
        whole.close()
        raise RunError(f"{path} was not written by galiles. Give the folder of a galiles run.")
    if version > FORMAT_VERSION:
        whole.close()
        raise RunError(
            f"{path} has format version {version}, and this galiles reads up to {FORMAT_VERSION}. "
            "Upgrade galiles."
        )
    # A write that was cut short leaves a last time that is missing, a fill value or zero.
    time = whole.time.values
    sound = (np.abs(time) < 1e30) & (np.diff(time, prepend=-np.inf) > 0)
    data = whole.isel(time=slice(int(np.logical_and.accumulate(sound).sum())))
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
