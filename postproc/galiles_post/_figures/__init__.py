"""The figures. Each is a function of a scene that returns None where it does not suit the case."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from .._ensemble import members_of
from .._errors import RunError
from .._records import Records
from . import clouds, evolution, shear, snapshots, spectra, vertical
from .style import RC, Scene

FORMATS = ("png", "pdf", "svg")

# By file name, the most telling first.
FIGURES: dict[str, Callable[[Scene], Figure | None]] = {
    "clouds": clouds.clouds,
    "bubble": snapshots.bubble,
    "wall": shear.wall_layer,
    "ekman": shear.ekman_layer,
    "profiles": vertical.profiles,
    "series": evolution.series,
    "slices": snapshots.snapshot,
    "cloud_profiles": vertical.cloud_profiles,
    "skewness": vertical.skewness,
    "budget": vertical.budget,
    "time_height": evolution.time_height,
    "spectra": spectra.spectra,
    "spectral_ratio": spectra.spectral_ratio,
    "dispersion": spectra.dispersion,
    "towers": evolution.towers,
}


def draw(
    runs: list[Records], window: tuple[float, float], folder: Path, format: str, animate: bool
) -> list[Path]:
    if format not in FORMATS:
        raise RunError(f"format is {format!r}. Choose one of {', '.join(FORMATS)}.")
    if animate:
        snapshots.require_slices(members_of(runs[0])[0])
    scene, written = Scene(runs, *window), []
    with matplotlib.rc_context(RC):
        for name, make in FIGURES.items():
            if (figure := make(scene)) is not None:
                folder.mkdir(parents=True, exist_ok=True)
                written.append(folder / f"{name}.{format}")
                figure.savefig(written[-1])
        if animate:
            folder.mkdir(parents=True, exist_ok=True)
            written.append(snapshots.animate(members_of(runs[0])[0], folder / "slices.gif"))
    if not written:
        raise RunError(
            f"{runs[0].path} holds nothing to draw. Turn on output.series_interval or "
            "output.profile_interval, and keep the default output.variables."
        )
    return written
