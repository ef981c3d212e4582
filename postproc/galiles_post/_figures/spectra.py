"""Figures against wavenumber."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import cross_grid, wall
from .._errors import RunError
from .._noise import Array
from .._records import Records
from .shear import in_wall_units
from .style import GUIDE, Scene, figure_of, label, panels

# Of the peak of kE. Empty modes, and still air aloft, would stretch the axis.
_FLOOR = 1e-4


def spectra(scene: Scene) -> Figure | None:
    """In wall units for neutral shear flow; otherwise radial spectra of the kinetic energy."""
    if not scene.has("spectra"):
        return None
    window = scene.window("spectra")
    if not all(run.spectra(*window).u.max() > 0 for run in scene.runs):
        return None
    axes = plain, premultiplied = panels(2, 2, (5.2, 4.2))
    if _has_stress(scene):
        tables = [wall.spectra(run, *window) for run in scene.runs]
        curves = [(table.kz, table.normalised, table.premultiplied) for table in tables]
        plain.set(xlabel="$k_x z$", ylabel="$E_u/(u_*^2 z)$")
        premultiplied.set(xlabel="$k_x z$", ylabel="$k_x E_u/u_*^2$")
    else:
        curves = []
        for run in scene.runs:
            table = run.spectra(*window, direction="radial").drop(0.0, level="k")
            k = pd.Series(table.index.get_level_values("k"), index=table.index)
            # Rings beyond the Nyquist wavenumber are only partly on the grid.
            inside = k <= np.pi * min(run.case[f"grid.n{x}"] / run.case[f"grid.l{x}"] for x in "xy")
            energy = 0.5 * (table.u + table.v + table.w) / _ring_filling(run, k.to_numpy())
            curves.append((k[inside], energy[inside], (k * energy)[inside]))
        plain.set(xlabel=label("$k$", "rad m-1"), ylabel=label("kinetic energy $E$", "m3 s-2"))
        premultiplied.set(xlabel=label("$k$", "rad m-1"), ylabel=label("$k E$", "m2 s-2"))
    for i, (x, density, product) in enumerate(curves):
        heights = x.index.unique("z")
        for level, z in enumerate(heights):
            style = scene.line(i, level)
            style["label"] = f"{z:.4g} m" if i == 0 else None
            if scene.single:
                style |= {"color": _height_colour(level, len(heights)), "linestyle": "-"}
            kept = product[z] > _FLOOR * product.max()
            if not kept.any():
                continue
            plain.plot(x[z][kept], density[z][kept], **style)
            premultiplied.plot(x[z][kept], product[z][kept], **style)
    if not any(np.size(line.get_xdata()) for line in plain.lines):
        return None
    plain.set(xscale="log", yscale="log")
    premultiplied.set(xscale="log")
    premultiplied.set_ylim(bottom=0)
    x, density, product = curves[0]
    kept = product > _FLOOR * product.max()
    _slopes(plain, x[kept], density[kept], with_production=_has_stress(scene))
    if premultiplied.get_legend_handles_labels()[0]:
        premultiplied.legend(title="height", loc="upper left", bbox_to_anchor=(1, 1))
    return scene.finish(figure_of(axes), "spectra")


def spectral_ratio(scene: Scene) -> Figure | None:
    """Each run's spectrum of u over the reference's: the mean and range over the heights."""
    if scene.single or not scene.has("spectra"):
        return None
    try:
        ratios = [
            wall.spectral_ratio(run, scene.first, *scene.window("spectra"))
            for run in scene.runs[1:]
        ]
    except RunError:
        return None
    (ax,) = panels(1, 1, (6.5, 4.0))
    ax.axhline(0, **scene.line(0))
    for i, ratio in enumerate(ratios, start=1):
        style = scene.line(i)
        ax.semilogx(ratio.index, ratio.mean(axis=1), **style)
        low, high = ratio.min(axis=1), ratio.max(axis=1)
        ax.fill_between(ratio.index, low, high, color=style["color"], alpha=0.2, lw=0)
    ax.set(xlabel=label("$k_x$", "rad m-1"), ylabel=r"$E_u/E_{u,\mathrm{reference}} - 1$")
    return scene.finish(figure_of([ax]), "spectra", "bands: range over the heights")


def dispersion(scene: Scene) -> Figure | None:
    """The modified wavenumbers of the runs' schemes, if these differ."""
    schemes = [
        (case.get("numerics.scheme", "spectral"), case.get("numerics.dealias", "none"))
        for case in map(scene.case, scene.runs)
    ]
    if len({scheme for scheme, _ in schemes}) == 1:
        return None
    axes = speed, damping = panels(2, 2, (4.5, 3.6))
    k = np.linspace(0, np.pi, 200)
    for i, (scheme, dealias) in enumerate(schemes):
        modified = cross_grid.modified_wavenumber(scheme, k, dealias)
        speed.plot(k, modified.real, **scene.line(i))
        damping.plot(k, -modified.imag, **scene.line(i))
    speed.plot(k, k, label="exact", **GUIDE)
    speed.legend()
    speed.set(xlabel=r"$k\,\Delta x$", ylabel=r"dispersion: Re $k'\Delta x$")
    damping.set(xlabel=r"$k\,\Delta x$", ylabel=r"damping: $-$Im $k'\Delta x$")
    return scene.finish(figure_of(axes), note="modified wavenumber of advection by a uniform wind")


def _ring_filling(run: Records, k: Array) -> Array:
    """The modes in each ring over its area. Left in, this would make every spectrum jagged."""
    case, width = run.case, k.min()
    kx, ky = (
        2 * np.pi * np.fft.fftfreq(case[f"grid.n{x}"], case[f"grid.l{x}"] / case[f"grid.n{x}"])
        for x in "xy"
    )
    rings = np.floor(np.hypot(kx, ky[:, None]) / width + (0.5 + 1e-9)).astype(int)
    modes = np.bincount(rings.ravel())[np.rint(k / width).astype(int)]
    filling: Array = modes * (2 * np.pi) / (case["grid.lx"] * case["grid.ly"] * k * width)
    return filling


def _has_stress(scene: Scene) -> bool:
    if not in_wall_units(scene):
        return False
    start, end = scene.window("spectra")
    times = [run.times("profiles") for run in scene.runs]
    return all(((t >= start) & (t <= end)).any() for t in times)


def _height_colour(level: int, count: int) -> tuple[float, ...]:
    return tuple(colormaps["viridis"](0.88 * level / max(count - 1, 1)))


def _slopes(ax: Axes, x: pd.Series, density: pd.Series, with_production: bool) -> None:
    """Guides just above the curves: the inertial range, and the production range of shear flow."""
    middle = float(np.sqrt(x.min() * x.max()))
    guides = [(-5 / 3, "$-5/3$", middle, x.max())]
    if with_production:
        guides.append((-1.0, "$-1$", x.min(), middle / 1.5))
    for power, text, low, high in guides:
        level = 1.5 * (density / x**power)[x.between(low, high)].max()
        if level > 0:
            span = np.geomspace(low, high, 3)
            ax.plot(span, level * span**power, **GUIDE)
            ax.annotate(
                text, (span[1], level * span[1] ** power), (4, 4), textcoords="offset points"
            )
