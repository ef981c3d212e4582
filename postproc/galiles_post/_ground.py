"""Mapping snapshots from the moving grid back to the ground."""

from __future__ import annotations

import numpy as np
import xarray as xr
from scipy import fft

from ._arguments import word

MAPPINGS = ("interpolate", "roll", "grid")

# Zero over most of the domain, these would ring below zero under a Fourier shift.
_NEVER_NEGATIVE = {"ql", "e", "lwp", "qr", "nr", "rwp", "rain"}
_ON_THE_GROUND = "rain_total"  # the one map that does not move with the grid


def to_ground(data: xr.Dataset, lengths: dict[str, float], mapping: str) -> xr.Dataset:
    """One record on the ground; `lengths` holds the domain's size along "x" and "y"."""
    if word("mapping", mapping, MAPPINGS) == "grid":
        return data
    for axis, length in lengths.items():
        offset = float(data[f"offset_{axis}"]) % length
        if offset == 0:
            continue
        for dim in (axis, f"{axis}_face"):
            if dim in data.dims:
                data = (_roll if mapping == "roll" else _interpolate)(data, dim, offset, length)
        planes = {"x": "x_yz", "y": "y_xz"}[axis]
        if planes in data.coords:
            data = data.assign_coords({planes: _moved(data[planes], offset, length)})
    return data


def _moved(position: xr.DataArray, offset: float, length: float) -> xr.Variable:
    return xr.Variable(position.dims, (position.values + offset) % length, position.attrs)


def _roll(data: xr.Dataset, dim: str, offset: float, length: float) -> xr.Dataset:
    ground = _moved(data[dim], offset, length)
    if _ON_THE_GROUND in data and dim in data[_ON_THE_GROUND].dims:
        fallen = data[_ON_THE_GROUND]
        under = _blend(fallen.values, fallen.dims.index(dim), -offset / length * data.sizes[dim])
        data = data.assign({_ON_THE_GROUND: fallen.copy(data=under)})
    return data.assign_coords({dim: ground}).isel({dim: np.argsort(ground.values)})


def _blend(values: np.ndarray, axis: int, cells: float) -> np.ndarray:
    """Periodic values moved on by some cells, linearly."""
    values, part = np.roll(values, int(cells // 1), axis), cells % 1
    return (1 - part) * values + part * np.roll(values, 1, axis)


def _interpolate(data: xr.Dataset, dim: str, offset: float, length: float) -> xr.Dataset:
    n = data.sizes[dim]
    cells = offset / length * n
    whole, part = int(cells // 1), cells % 1
    shifted = data.copy()
    for name, variable in data.data_vars.items():
        if dim not in variable.dims or name == _ON_THE_GROUND:
            continue
        axis = variable.dims.index(dim)
        values = np.roll(variable.values, whole, axis)
        if str(name).split("_")[0] in _NEVER_NEGATIVE:
            values = _blend(values, axis, part)
        elif part:
            modes = fft.rfft(np.moveaxis(values, axis, -1))
            modes *= np.exp(-2j * np.pi * fft.rfftfreq(n) * part)
            values = np.moveaxis(fft.irfft(modes, n), -1, axis)
        shifted[name] = variable.copy(data=values)
    return shifted
