"""Carry a checkpoint's flow over to another grid, scheme, closure or precision.

Fields are interpolated by Fourier series in x and y, which keeps every resolved wave and each
level's mean, and linearly in z. The core then projects the velocity.
"""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from galiles._case.geometry import coordinates, field_names
from galiles._core import stored_to_grid
from galiles._core.access import fill
from galiles._core.held import PREFIX
from galiles._start.initial import Start

if TYPE_CHECKING:
    from galiles._case import Case
    from galiles._core import Core
    from galiles._storage.checkpoint import Checkpoint

Array = NDArray[np.float64]


def carry_over(checkpoint: Checkpoint, old: Case, core: Core) -> None:
    """Set the core's clock, frame and fields from a checkpoint of the case `old`. Collective."""
    new, start = core.case, Start(core.case)
    drift = dict(zip("uv", checkpoint.frame, strict=True))
    points = {name: (coordinates(old, name), coordinates(new, name)) for name in field_names(new)}
    points |= {PREFIX + name: points[name] for name in core.held.state()}

    @lru_cache(maxsize=2)  # levels are asked for from the ground up
    def old_level(name: str, k: int) -> Array:
        if name.removeprefix(PREFIX) == "w" and k == old.grid.nz:
            return np.zeros((old.grid.ny, old.grid.nx))
        return stored_to_grid(old, name, checkpoint.level(name, k)) + drift.get(name, 0.0)

    def new_level(name: str, k: int, rows: slice) -> Array:
        (old_z, old_y, old_x), (z, y, x) = points[name]
        if name not in checkpoint.arrays:  # a new tracer, or a new closure's energy
            return start.level(name, k, rows)
        below = int(np.clip(np.searchsorted(old_z, z[k], "right") - 1, 0, len(old_z) - 2))
        weight = (z[k] - old_z[below]) / (old_z[below + 1] - old_z[below])
        lower, upper = old_level(name, below), old_level(name, below + 1)
        plane = (1 - weight) * lower + weight * upper
        plane = resampled(plane, 0, len(y), (y[0] - old_y[0]) / new.grid.ly)
        plane = resampled(plane, 1, len(x), (x[0] - old_x[0]) / new.grid.lx)
        if name not in ("u", "v", "w") and min(lower.min(), upper.min()) >= 0:
            plane = _non_negative(plane)
        return plane[rows]

    core.resume_at(checkpoint.time, checkpoint.step, checkpoint.frame, checkpoint.offset)
    fill(core, points, new_level)


def resampled(values: Array, axis: int, count: int, shift: float) -> Array:
    """A periodic function at `count` points, the first moved by `shift` periods."""
    if count == values.shape[axis] and shift == 0:
        return values
    from pyfftw.interfaces import numpy_fft as fft  # slow to import, and few runs need it

    waves = fft.rfft(np.moveaxis(values, axis, -1), norm="forward")
    kept = (min(count, values.shape[axis]) + 1) // 2  # a Nyquist wave has no phase to move
    waves = waves[..., :kept] * np.exp(2j * np.pi * shift * np.arange(kept))
    return np.moveaxis(fft.irfft(waves, count, norm="forward"), -1, axis)


def _non_negative(plane: Array) -> Array:
    """Remove the undershoots of interpolation, keeping the mean."""
    if plane.min() >= 0:
        return plane
    clipped = np.maximum(plane, 0.0)
    return clipped * (plane.mean() / clipped.mean()) if plane.mean() > 0 else np.zeros_like(plane)
