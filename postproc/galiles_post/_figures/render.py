"""A perspective picture of a cloud field, lit by the sun, over a dark sea.

The volume is composited one x-z slab at a time, from the back to the front. The lighting is a
sketch of multiple scattering: it shows shape and depth, and is no radiative transfer.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

Array = NDArray[np.floating]

# Extinction per kg/kg of liquid water, 3 rho / (2 rho_water r), for droplets of r = 10 um.
EXTINCTION = 150.0  # 1/m

_SUN = (-1.0, -0.35)  # the sun's horizontal offset per unit of height: left of the viewer, behind
_SUNLIT, _SHADED = np.array([1.0, 0.99, 0.96]), np.array([0.47, 0.54, 0.66])
_ZENITH, _HAZE = np.array([0.27, 0.50, 0.82]), np.array([0.80, 0.88, 0.95])
_SEA = np.array([0.06, 0.25, 0.44])


def cloudscape(ql: Array, spacing: tuple[float, float, float], shape: tuple[int, int]) -> Array:
    """An RGB image of `shape` from periodic `ql` [z, y, x] with cells of `spacing` (dz, dy, dx).

    The view is along y, from a little above the clouds. The domain repeats into the haze.
    """
    dz, dy, dx = spacing
    rows, columns = shape
    extinction = (EXTINCTION * ql).astype(np.float32)
    sun_depth = _depth_towards_sun(extinction, spacing)
    sky_depth = (np.cumsum(extinction[::-1], axis=0)[::-1] - 0.5 * extinction) * dz
    light = 0.85 / (1 + 0.4 * sun_depth[1:]) + 0.3 / (1 + 0.1 * sky_depth)

    cloudy = np.flatnonzero(extinction.any(axis=(1, 2)))
    lowest, highest = (cloudy[0], cloudy[-1]) if cloudy.size else (0, len(ql) // 2)
    eye = 1.4 * (highest + 1) * dz
    near, far, focal = 1.5 * eye, 11 * eye, 1.5 * rows
    down = (np.arange(rows) + 0.5 - 0.14 * rows) / focal
    side = (np.arange(columns) + 0.5 - columns / 2) / focal

    image = _backdrop(down, side, eye, far, sun_depth[0], spacing).astype(np.float32)
    distance = far
    while distance > near:
        # Far slabs are small in the picture, so they can be thicker.
        step = max(min(dy, 4 * dz) / 3, 5 * distance / focal)
        distance -= step
        levels = (eye - down * distance) / dz - 0.5
        seen = np.flatnonzero((levels > lowest - 1) & (levels < highest + 1))
        levels = np.clip(levels[seen], 0, len(ql) - 1)
        y, x = np.array([distance / dy]), _across(side, distance, far) / dx
        slab = _along(extinction, y, 1)[:, 0]
        covered = np.flatnonzero(_along(slab.max(axis=0), x, 0))
        depth = _along(_along(slab, levels, 0), x[covered], 1)
        hit = np.nonzero(depth)
        brightness = _along(_along(_along(light, y, 1)[:, 0], levels, 0), x[covered], 1)[hit]
        colour = _SHADED + np.minimum(brightness, 1)[:, None] * (_SUNLIT - _SHADED)
        fade = np.clip(min(3 * (1 - distance / far), 10 * (distance / near - 1)), 0, 1)
        opacity = -np.expm1(-depth[hit] * step * fade)[:, None]
        pixels = seen[hit[0]], covered[hit[1]]
        behind = image[pixels]
        image[pixels] = behind + opacity * (_hazy(colour, distance / far) - behind)
    return np.clip(image, 0, 1)


def _across(side: Array, distance: Array | float, far: float) -> Array:
    """x along a ray. It drifts, or the copies of the domain would line up in avenues."""
    return (side + 0.4 * distance / far) * distance


def _along(values: Array, at: Array, axis: int) -> Array:
    """Periodic linear interpolation at the fractional indices `at`."""
    lower, n = np.floor(at).astype(int), values.shape[axis]
    shape = [-1 if i == axis else 1 for i in range(values.ndim)]
    part = (at - lower).astype(np.float32).reshape(shape)
    return (1 - part) * values.take(lower % n, axis) + part * values.take((lower + 1) % n, axis)


def _depth_towards_sun(extinction: Array, spacing: tuple[float, float, float]) -> Array:
    """Optical depth to the sun from the ground (level 0) and from each cell."""
    dz, dy, dx = spacing
    shift = (-_SUN[1] * dz / dy, -_SUN[0] * dz / dx)
    path = dz * np.sqrt(1 + _SUN[0] ** 2 + _SUN[1] ** 2)
    depth = np.zeros((extinction.shape[0] + 1, *extinction.shape[1:]), np.float32)
    above = np.zeros(extinction.shape[1:], np.float32)
    for k in range(extinction.shape[0], 0, -1):
        depth[k] = above + 0.2 * path * extinction[k - 1]
        above = ndimage.shift(above + path * extinction[k - 1], shift, order=1, mode="grid-wrap")
    depth[0] = above
    return depth


def _hazy(colour: Array, remoteness: Array | float) -> Array:
    return _HAZE + (colour - _HAZE) * np.exp(-1.1 * remoteness)


def _backdrop(
    down: Array, side: Array, eye: float, far: float, shadow: Array, spacing: tuple[float, ...]
) -> Array:
    """The sky, and the sea with the clouds' shadows."""
    image = np.empty((down.size, side.size, 3))
    sky = down <= 0
    height = (down[sky] / down[0])[:, None, None] ** 0.8
    image[sky] = _HAZE + 0.7 * height * (_ZENITH - _HAZE)
    distance = np.broadcast_to((eye / down[~sky])[:, None], (int((~sky).sum()), side.size))
    points = [distance / spacing[1], _across(side, distance, far) / spacing[2]]
    depth = ndimage.map_coordinates(shadow, points, order=1, mode="grid-wrap")
    darkness = 0.45 * depth / (depth + 2) * np.clip(1 - distance / far, 0, 1)
    image[~sky] = _hazy(_SEA * (1 - darkness[..., None]), 0.6 * distance[..., None] / far)
    return image
