"""Angles in degrees, which are averaged as directions: the mean of 179 and -179 is 180."""

from __future__ import annotations

from typing import Any

import numpy as np

from ._noise import Array

ANGLES = frozenset({"alpha"})
"""The series that are angles."""


def wrapped(degrees: Any) -> Any:
    """The same directions, from -180 to 180."""
    return degrees - 360 * np.round(degrees / 360)


def unwrapped(degrees: Array, weights: Array | None = None, near: float = 0.0) -> Array:
    """The angles as plain numbers, whose weighted mean is their circular mean.

    That mean lies within half a turn of `near`. The values keep their distances from each other, so
    errors and spreads follow from them as from any series.
    """
    shares = np.where(np.isfinite(degrees), 1.0 if weights is None else weights, 0.0)
    if not shares.sum() > 0:
        return degrees
    centre = np.angle(np.nansum(shares * np.exp(1j * np.radians(degrees))), deg=True)
    deviations: Array = wrapped(degrees - centre)
    deviations = deviations - np.nansum(shares * deviations) / shares.sum()
    return deviations + float(near + wrapped(centre - near))


def averageable(name: object, values: Array, weights: Array | None = None) -> Array:
    """The values of the series `name`, unwrapped if it is an angle."""
    return unwrapped(values, weights) if name in ANGLES else values
