"""The portrait of a cloudy run: the field in perspective, from above, and in section."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure

from .. import cross_grid
from .._ensemble import members_of
from .._noise import Array
from .._run import Run
from . import planes
from .render import cloudscape
from .snapshots import latest
from .style import Scene, clock, label

_MOST_COLUMNS = 384  # each way; a larger field is thinned, as the picture cannot show more
_SEA_TO_CLOUD = LinearSegmentedColormap.from_list("sea", ["#123f6d", "#7fa3c6", "#ffffff"])
_AIR = LinearSegmentedColormap.from_list("air", ["#f6e8c3", "#a9d3dc", "#4a93c3", "#123f6d"])


def clouds(scene: Scene) -> Figure | None:
    run = members_of(scene.first)[0]
    time = latest(run, "fields", scene.end)
    if not scene.single or time is None:
        return None
    fields = run.fields(time, mapping="roll")
    if "ql" not in fields:
        return None
    thinning = {x: slice(None, None, -(-fields.sizes[x] // _MOST_COLUMNS)) for x in "xy"}
    ql = xr.concat([level.load().isel(thinning) for level in fields.ql], "z")
    if not ql.max() > planes.CLOUD_EDGE:
        return None
    faces = [0.0]
    for centre in ql.z.values:
        faces.append(2 * centre - faces[-1])
    cloud_top = float(ql.z[(ql > planes.CLOUD_EDGE).any(("y", "x"))][-1])
    top = min(faces[-1], 1.3 * cloud_top)

    figure = Figure(figsize=(11, 8.2), layout="constrained")
    upper, lower = figure.subfigures(2, 1, height_ratios=[1.15, 1])
    view = upper.subplots()
    above, side = lower.subplots(1, 2, width_ratios=[1, 1.75])
    view.imshow(_picture(ql, run, top), aspect="auto")
    view.set_axis_off()
    view.set_title("(a) the cloud field, with the periodic domain repeated to the horizon")
    section = cross_grid.section(run, time)
    _from_above(above, ql, np.diff(faces), run, float(section.y))
    _section(side, section, run, top)
    return scene.finish(figure, note=clock(time))


def _picture(ql: xr.DataArray, run: Run, top: float) -> Array:
    dy, dx = (run.case[f"grid.l{x}"] / ql.sizes[x] for x in "yx")
    dz = max(float(np.median(np.diff(ql.z))), top / 200)
    level = ql.interp(z=np.arange(dz / 2, top + dz, dz), kwargs={"fill_value": 0.0})
    return cloudscape(level.values, (dz, dy, dx), (600, 1600))


def _from_above(ax: Axes, ql: xr.DataArray, dz: Array, run: Run, y: float) -> None:
    rho = run.history("rho").iloc[-1].to_numpy() if run.times("profiles").size else None
    if rho is not None and rho.size == dz.size:
        path = (ql * (1e3 * rho * dz)[:, None, None]).sum("z")
        text = label("liquid water path", "g m-2")
    else:
        path = (ql * (1e3 * dz)[:, None, None]).sum("z")
        text = label(r"$\int q_l\,\mathrm{d}z$", "g kg-1 m")
    norm = PowerNorm(0.4, 0, float(path.max()))
    planes.colour_bar(ax, planes.show(ax, path, run, cmap=_SEA_TO_CLOUD, norm=norm), text)
    ax.axhline(y / planes.unit_of(run)[0], color="#E69F00", lw=1, ls="--")
    ax.set_title("(b) from above; dashed: the section")


def _section(ax: Axes, section: xr.Dataset, run: Run, top: float) -> None:
    size = planes.unit_of(run)[0]
    section = section.sel(z=slice(None, section.z[section.z <= top][-1] + top / 10))
    name = "qt" if "qt" in section else "ql"
    across, up, values = planes.padded(1e3 * section[name], run)
    mesh = planes.show(ax, 1e3 * section[name], run, cmap=_AIR)
    ax.pcolormesh(across / size, up / size, values, cmap=_AIR, shading="gouraud", rasterized=True)
    planes.colour_bar(ax, mesh, label(f"$q_{name[1]}$", "g kg-1"))
    across, up, liquid = planes.padded(section.ql, run)
    ax.contourf(across / size, up / size, liquid, [planes.CLOUD_EDGE, 1.0], colors="w", alpha=0.85)
    planes.outline_cloud(ax, section.ql, run, "0.25")
    title = "(c) section: total water, cloud in white"
    if "w" in section:
        across, up, w = planes.padded(section.w, run)
        strength = max(round(float(w.max()) / 3, 1), 0.1)
        if w.max() > strength:
            ax.contour(across / size, up / size, w, [strength], colors="#D55E00", linewidths=1.0)
            title = f"(c) section: cloud in white, $w$ > {strength:g} m s⁻¹ in orange"
    ax.set_ylim(0, top / size)
    ax.set_box_aspect(float(np.clip(top / run.case["grid.lx"], 0.45, 1.2)))
    ax.set_title(title)
