"""Drawing one horizontal or vertical plane of a field."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

from .._noise import Array
from .._run import Run
from .style import label, length_unit

CLOUD_EDGE = 1e-5  # kg/kg of liquid water, as for the cloud cover


def padded(plane: xr.DataArray, run: Run) -> tuple[Array, Array, Array]:
    """Columns, rows and values of a 2-D plane, with a cell more beyond the sides and ground."""
    values, positions = plane.values, []
    for axis, dim in enumerate(map(str, plane.dims)):
        points = plane[dim].values
        if dim[0] in "xy":
            length = run.case[f"grid.l{dim[0]}"]
            points = np.concatenate([points[-1:] - length, points, points[:1] + length])
            values = np.take(values, np.arange(-1, points.size - 1), axis=axis, mode="wrap")
        elif dim == "z":
            points = np.concatenate([-points[:1], points])
            values = np.concatenate([values[:1], values])
        positions.append(points)
    return positions[1], positions[0], values


def extent(plane: xr.DataArray, run: Run) -> tuple[float, float]:
    """The width and height of a plane (m)."""

    def length(dim: str) -> float:
        if dim[0] != "z":
            return float(run.case[f"grid.l{dim[0]}"])
        z = plane[dim].values
        return float(z[-1] if dim == "z_face" else 1.5 * z[-1] - 0.5 * z[-2])

    return length(str(plane.dims[1])), length(str(plane.dims[0]))


def unit_of(run: Run) -> tuple[float, str]:
    return length_unit(run.case["grid.lx"])


def show(ax: Axes, plane: xr.DataArray, run: Run, **colours: Any) -> QuadMesh:
    """Colour a plane over the ground; to scale unless it is very flat or tall."""
    (size, unit), (width, height) = unit_of(run), extent(plane, run)
    across, up, values = padded(plane, run)
    mesh = ax.pcolormesh(across / size, up / size, values, rasterized=True, **colours)
    names = [label(f"${str(dim)[0]}$", unit) for dim in plane.dims]
    ax.set(xlim=(0, width / size), ylim=(0, height / size), xlabel=names[1], ylabel=names[0])
    ax.set_box_aspect(float(np.clip(height / width, 0.3, 2.0)))
    ax.spines[:].set_visible(True)
    return mesh


def outline_cloud(ax: Axes, ql: xr.DataArray, run: Run, colour: str = "black") -> None:
    across, up, values = padded(ql, run)
    if values.min() < CLOUD_EDGE < values.max():
        size = unit_of(run)[0]
        ax.contour(across / size, up / size, values, [CLOUD_EDGE], colors=colour, linewidths=0.8)


def colour_bar(ax: Axes, mesh: Any, text: str, **options: Any) -> None:
    """A bar exactly as tall as its panel, pointed where values lie beyond it."""
    values, (low, high) = mesh.get_array(), mesh.get_clim()
    extend = ("neither", "min", "max", "both")[(values.min() < low) + 2 * (values.max() > high)]
    cax = ax.inset_axes((1.03, 0, 0.035, 1))
    ax.figure.colorbar(mesh, cax=cax, label=text, extend=extend, **options)
