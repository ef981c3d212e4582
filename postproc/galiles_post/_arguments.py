"""Users' arguments as plain numbers, arrays and paths, or one clear error."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Iterable
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import RunError

_SECOND = np.timedelta64(1, "s")


def number(name: str, value: Any, what: str = "a number") -> float:
    """A real number, which may be infinite."""
    plain = _scalar(value)
    real = isinstance(plain, numbers.Real) and not isinstance(plain, bool | np.timedelta64)
    if not real or math.isnan(plain):
        raise RunError(f"{name} is {_shown(value)}. Give {what}.")
    return float(plain)


def seconds(name: str, value: Any) -> float | None:
    """A time from the start of the run, given in seconds or as a timedelta; None stays None."""
    if value is None:
        return None
    plain = _scalar(value)
    if isinstance(plain, timedelta):
        value = plain.total_seconds()
    elif isinstance(plain, np.timedelta64) and _has_length(plain.dtype) and not np.isnat(plain):
        value = plain / _SECOND
    return number(name, value, "a number of seconds from the start of the run, such as 3600")


def array(name: str, values: Any) -> NDArray[np.float64]:
    """Real numbers, with NaN for those that are masked, and timedeltas in seconds."""
    try:
        given = np.ma.asarray(values)
        if given.dtype.kind == "m" and _has_length(given.dtype):
            given = np.ma.array(given.data / _SECOND, mask=given.mask)
        if given.dtype.kind in "biufO":
            filled: NDArray[np.float64] = np.ma.filled(given.astype(float), np.nan)
            return np.asarray(filled)
    except (TypeError, ValueError):
        pass
    raise RunError(f"{name} is {_shown(values)}. Give real numbers.")


def word(name: str, value: Any, choices: Iterable[str]) -> str:
    """One of `choices`."""
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise RunError(f"{name} is {_shown(value)}. Choose one of {', '.join(known)}.")
    return value


def path(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise RunError(f"{name} is {_shown(value)}. Give the path of a folder.")
    return Path(value)


def _scalar(value: Any) -> Any:
    """The one value of an array without dimensions, such as xarray and netCDF4 return."""
    if np.ma.is_masked(value):
        return None
    return np.asarray(value)[()] if getattr(value, "shape", None) == () else value


def _has_length(dtype: np.dtype[Any]) -> bool:
    return np.datetime_data(dtype)[0] not in ("generic", "Y", "M")


def _shown(value: Any) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else f"a {type(value).__name__}"
