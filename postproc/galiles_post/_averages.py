"""Time windows, and the means of records over them."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
import xarray as xr

from ._case import Settings
from ._errors import RunError
from ._noise import Array, time_mean

_BOOKKEEPING = {"time_bounds", "samples"}
_CONDITIONAL = re.compile(r"(cloud|core)_(thl|qt|ql|w)")


def slack(time: float) -> float:
    """How far two times may differ and still be one: 3 * 0.1 s is 0.3 s."""
    return 1e-9 * max(abs(time), 1e-3)


def default_window(
    case: Settings, last: float, start: float | None, end: float | None
) -> tuple[float, float]:
    """The window with its open ends filled in, for records that reach the time `last`."""
    if start is None:
        begin = float(case.get("output.average_start", 0.0))
        start = begin if begin <= (last if end is None else min(last, end)) else 0.0
    return start, max(last, start) if end is None else end


def select(data: xr.Dataset, start: float, end: float, what: str) -> tuple[xr.Dataset, Array]:
    """The records from `start` to `end`, and the span of time that each stands for."""
    time = data.time.values
    if not start <= end:
        raise RunError(f"The window from {start:g} to {end:g} s is empty. Put start before end.")
    inside = (time >= start - slack(start)) & (time <= end + slack(end))
    if not inside.any():
        raise RunError(
            f"{what} has no record from {start:g} to {end:g} s. Choose a window that holds one of "
            f"its {time.size} records, from {time[0]:g} to {time[-1]:g} s."
        )
    if "samples" in data:
        # A record that is a mean looks back in time, so the one at `start` lies before the window.
        later = inside & (time > max(start, time[0]) + slack(start))
        first = np.flatnonzero(inside)[0]
        if later.any() and data.samples.values[max(first, 1)] > 1:
            inside = later
    gaps = np.diff(time)
    spans = np.concatenate([gaps[:1], gaps]) if gaps.size else np.ones(1)
    chosen = np.flatnonzero(inside)
    return data.isel(time=slice(chosen[0], chosen[-1] + 1)), spans[inside]


def weighted_mean(values: Array, weights: Array) -> Array:
    """The mean over the first axis, skipping NaN; `weights` has one axis or the same shape."""
    weights = weights.reshape(weights.shape + (1,) * (values.ndim - weights.ndim))
    weights = np.where(np.isfinite(values), weights, 0.0)
    total = weights.sum(axis=0)
    mean: Array = (np.nan_to_num(values) * weights).sum(axis=0) / np.where(total > 0, total, np.nan)
    return mean


def to_centres(values: Array) -> Array:
    """From faces to centres along the last axis; a centre is midway between its faces."""
    return 0.5 * (values[..., 1:] + values[..., :-1])


def mean_profiles(data: xr.Dataset, spans: Array, faces: bool) -> pd.DataFrame:
    columns = {
        name: weighted_mean(values, weights)
        for name, (values, weights) in profile_records(data, spans, faces).items()
    }
    if {"w_skewness", "ww", "www"} <= columns.keys():
        columns["w_skewness"] = skewness(columns["ww"], columns["www"])
    return _by_height(columns, data, faces)


def profile_errors(data: xr.Dataset, spans: Array, faces: bool) -> pd.DataFrame:
    columns = {
        name: np.array([time_mean(v, w).error for v, w in zip(values.T, weights.T, strict=True)])
        for name, (values, weights) in profile_records(data, spans, faces).items()
    }
    return _by_height(columns, data, faces)


def skewness(second: Array, third: Array) -> Array:
    return third / np.where(second > 0, second, np.nan) ** 1.5


def profile_records(data: xr.Dataset, spans: Array, faces: bool) -> dict[str, tuple[Array, Array]]:
    """Each profile as [time, level] on centres or faces, with the weight of every value."""
    records = {}
    for name, variable in data.data_vars.items():
        name, on_faces = str(name), "z_face" in variable.dims
        if name in _BOOKKEEPING or (faces and not on_faces) or (name == "rho_face" and not faces):
            continue
        values = np.broadcast_to(variable.values, (spans.size, variable.shape[-1]))
        if on_faces and not faces:
            values = to_centres(values)
        weights = np.broadcast_to(spans[:, None], values.shape)
        sampled = _CONDITIONAL.fullmatch(name)
        if sampled and f"{sampled[1]}_fraction" in data:
            weights = weights * np.nan_to_num(data[f"{sampled[1]}_fraction"].values)
        records[name] = (values, weights)
    return records


def _by_height(columns: dict[str, Array], data: xr.Dataset, faces: bool) -> pd.DataFrame:
    axis = "z_face" if faces else "z"
    return pd.DataFrame(columns, index=pd.Index(data[axis].values, name=axis))
