"""The state from which a case starts, level by level."""

import math
from functools import cached_property

import numpy as np

from galiles._case import Case, geometry
from galiles._case.geometry import Array
from galiles._start import noise
from galiles._start.precursor import ekman_column

_NOISE_STREAMS = ("u", "v", "w", "thl", "qt")
_BUBBLE_SHARPNESS = 10.0  # radius over edge width; Lamaakel and Matheou (2021), eq. 18
_erf = np.vectorize(math.erf, otypes=[float])


class Start:
    """The initial fields of a case, relative to the ground and the same on any ranks."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._profiles: dict[str, Array] = {}
        self._points: dict[str, tuple[Array, Array, Array]] = {}

    def profile(self, name: str) -> Array:
        """A field's mean profile on its own levels, without noise or bubble."""
        if name not in self._profiles:
            self._profiles[name] = self._mean(name)
        return self._profiles[name].copy()

    def level(self, name: str, k: int, rows: slice) -> Array:
        """Some rows of level `k` of a field, indexed [y, x]."""
        case, initial = self._case, self._case.initial
        if name not in self._points:
            self._points[name] = geometry.coordinates(case, name)
        heights, y, x = self._points[name]
        z, y = heights[k], y[rows]
        values = np.full((y.size, x.size), self.profile(name)[k])
        excess = {"thl": initial.bubble_thl, "qt": initial.bubble_qt}.get(name)
        if excess:
            values *= 1 + excess * self._bubble(z, y, x)
        amplitude = self._noise_amplitude(name, k, z)
        if amplitude:
            stream = noise.stream(initial.seed, _NOISE_STREAMS.index(name))
            if initial.noise_length is None:
                j, i = np.arange(case.grid.ny)[rows], np.arange(case.grid.nx)
                values += amplitude * noise.white(stream, k, j, i)
            else:
                periods = (case.grid.ly, case.grid.lx)
                values += amplitude * noise.smooth(stream, z, y, x, initial.noise_length, periods)
        return np.maximum(values, 0.0) if name == "qt" else values

    def _mean(self, name: str) -> Array:
        case, initial = self._case, self._case.initial
        if name == "w":
            return np.zeros(case.grid.nz + 1)
        if name in ("u", "v") and initial.wind != "table":
            return np.array(self._wind.real if name == "u" else self._wind.imag)
        values = getattr(initial, "tracer" if name.startswith("tracer") else name)
        return geometry.table(initial.z, values, geometry.centres(case))

    @cached_property
    def _wind(self) -> np.ndarray:
        """u + iv."""
        case = self._case
        return ekman_column(case) if case.initial.wind == "precursor" else _log_profile(case)

    def _noise_amplitude(self, name: str, k: int, z: float) -> float:
        initial = self._case.initial
        on_wall = name == "w" and k in (0, self._case.grid.nz)
        if on_wall or (initial.noise_top is not None and z >= initial.noise_top):
            return 0.0
        if name in ("u", "v", "w"):
            return initial.noise_wind
        return {"thl": initial.noise_thl, "qt": initial.noise_qt}.get(name, 0.0)

    def _bubble(self, z: float, y: Array, x: Array) -> Array:
        """1 inside the bubble and 0 outside, with a smooth edge."""
        grid, initial = self._case.grid, self._case.initial
        assert initial.bubble_radius is not None and initial.bubble_height is not None
        across = np.hypot(y[:, None] - grid.ly / 2, x - grid.lx / 2)
        distance = np.hypot(across, z - initial.bubble_height)
        depth = _BUBBLE_SHARPNESS * (1 - distance / initial.bubble_radius)
        shape = np.zeros_like(depth)
        near = depth > -6  # further out erf is -1 to the last bit
        shape[near] = 0.5 * (1 + _erf(depth[near]))
        return shape


def _log_profile(case: Case) -> np.ndarray:
    """u + iv by the law of the wall, along the body force and in balance with it."""
    surface, forcing = case.surface, case.forcing
    lid, distance = geometry.faces(case)[-1], geometry.centres(case)
    depth = lid
    if case.top.momentum == "no_slip":
        depth, distance = lid / 2, np.minimum(distance, lid - distance)
    force = complex(forcing.body_force_x, forcing.body_force_y)
    choices = (case.initial.ustar, surface.ustar, math.sqrt(abs(force) * depth))
    ustar = next(choice for choice in choices if choice is not None)
    viscosity = geometry.surface_viscosity(case)
    if surface.momentum == "no_slip" and viscosity:
        # Reichardt's profile joins the viscous sublayer to the log law of a smooth wall.
        plus = distance * ustar / viscosity
        buffer = 1 - np.exp(-plus / 11) - plus / 11 * np.exp(-plus / 3)
        speed = np.log1p(surface.kappa * plus) / surface.kappa + 7.8 * buffer
    else:
        speed = np.log(np.maximum(distance / surface.z0, 1.0)) / surface.kappa
    return np.asarray(ustar * speed * (force / abs(force) if force else 1 + 0j))
