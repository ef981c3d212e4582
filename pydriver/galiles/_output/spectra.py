"""Spectra of horizontal planes: along x, along y, and over rings of wavenumber."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from galiles._case import geometry
from galiles._case.catalogue import SPECTRA, Variable, applying, times
from galiles._output import contents
from galiles._output.contents import Array, Layout, Record
from galiles._output.slabs import plane

if TYPE_CHECKING:
    from galiles._case import Case
    from galiles._core import Core

_DEFAULT_HEIGHTS = (0.05, 0.1, 0.25, 0.5)  # of the domain's depth
# The suffix of a spectrum's name: its dimension, and its direction in words.
_DIRECTIONS = {"x": ("kx", "along x"), "y": ("ky", "along y"), "radial": ("k", "in the plane")}


class Modes:
    """How the Fourier modes of a plane fall into the bins of the three spectra."""

    def __init__(self, case: Case) -> None:
        grid = case.grid
        dkx, dky = 2 * np.pi / grid.lx, 2 * np.pi / grid.ly
        self.widths = {"x": dkx, "y": dky, "radial": max(dkx, dky)}
        self._columns = np.arange(grid.nx // 2 + 1)
        self._rows = np.minimum(np.arange(grid.ny), grid.ny - np.arange(grid.ny))
        # A real transform leaves out the negative kx; 0 and the Nyquist mode have no partner.
        self._partners = np.where((self._columns == 0) | (2 * self._columns == grid.nx), 1.0, 2.0)
        corner = int(self._ring(np.array(grid.ny // 2), np.array(grid.nx // 2)))
        self.sizes = {"x": grid.nx // 2 + 1, "y": grid.ny // 2 + 1, "radial": corner + 1}

    def _ring(self, row: NDArray[np.intp], column: NDArray[np.intp]) -> NDArray[np.intp]:
        radius = np.hypot(self.widths["y"] * row, self.widths["x"] * column) / self.widths["radial"]
        # The allowance puts a mode on the edge of a ring in the same ring on every machine.
        rings: NDArray[np.intp] = np.floor(radius + (0.5 + 1e-9)).astype(np.intp)
        return rings

    @cached_property
    def _rings(self) -> NDArray[np.intp]:
        return self._ring(self._rows[:, None], self._columns).ravel()

    def spectra(self, values: Array) -> dict[str, Array]:
        """One-sided densities, each of which integrates to the variance of the plane."""
        modes = np.fft.rfft2(values - values.mean(), norm="forward")
        power = (modes.real**2 + modes.imag**2) * self._partners
        sums = {
            "x": power.sum(axis=0),
            "y": np.bincount(self._rows, power.sum(axis=1)),
            "radial": np.bincount(self._rings, power.ravel()),
        }
        return {direction: total / self.widths[direction] for direction, total in sums.items()}


def _levels(case: Case) -> dict[str, NDArray[np.intp]]:
    """The cell, and the face between two cells, nearest to each chosen height."""
    faces = geometry.faces(case)
    heights = case.output.spectra_z or faces[-1] * np.array(_DEFAULT_HEIGHTS)
    cells, first = np.unique(contents.nearest(geometry.centres(case), heights), return_index=True)
    return {"z": cells, "z_face": 1 + contents.nearest(faces[1:-1], heights)[first]}


def describe(case: Case) -> Layout:
    """The layout of spectra.nc."""
    levels, modes = _levels(case), Modes(case)
    entries = contents.clock() | {
        "z": contents.height("level", geometry.centres(case)[levels["z"]], "height of the plane"),
        "z_face": contents.height("level", geometry.faces(case)[levels["z_face"]], "height of w"),
    }
    for direction, (axis, words) in _DIRECTIONS.items():
        wavenumbers = modes.widths[direction] * np.arange(modes.sizes[direction])
        entries[axis] = contents.fixed(axis, wavenumbers, "rad m-1", f"wavenumber {words}")
        for field in applying(SPECTRA, case):
            density = Variable(
                f"{field.name}_{direction}",
                times(field.unit, field.unit, "m"),
                f"spectral density of {field.name} {words}",
            )
            entries[density.name] = contents.recorded(
                density, "level", axis, coordinates=field.levels
            )
    return entries


def measure(case: Case, core: Core) -> Record:
    """The spectra, on rank 0. The planes are dealt out to the ranks, one each at a time."""
    comm, levels, modes = core.comm, _levels(case), Modes(case)
    planes = [
        (field.name, row, int(level))
        for field in applying(SPECTRA, case)
        for row, level in enumerate(levels[field.levels])
    ]
    results = []
    for first in range(0, len(planes), comm.size):
        dealt = planes[first : first + comm.size]
        held = [plane(core, name, level, root) for root, (name, _, level) in enumerate(dealt)]
        for (name, row, _), values in zip(dealt, held, strict=True):
            if values is not None:
                results += [(f"{name}_{d}", row, s) for d, s in modes.spectra(values).items()]
    record: Record = {}
    for own in comm.gather(results, root=0) or ():
        for name, row, spectrum in own:
            record.setdefault(name, np.empty((len(levels["z"]), len(spectrum))))[row] = spectrum
    return record
