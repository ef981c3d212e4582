"""The figures. Each is a function of a scene that returns None where it does not suit the case."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from .._arguments import word
from .._ensemble import members_of
from .._errors import RunError
from .._products import ANIMATION, FORMATS, writing
from .._records import Records
from . import clouds, evolution, shear, snapshots, spectra, vertical
from .style import RC, Scene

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
    "rain": vertical.rain,
    "radiation": vertical.radiation,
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
    word("format", format, FORMATS)
    if animate:
        snapshots.require_slices(members_of(runs[0])[0])
    scene, written = Scene(runs, *window), []
    with matplotlib.rc_context(RC):
        for name, make in FIGURES.items():
            if (figure := make(scene)) is not None:
                written.append(folder / f"{name}.{format}")
                with writing(written[-1]) as draft:
                    figure.savefig(draft)
        if animate:
            written.append(folder / ANIMATION)
            with writing(written[-1]) as draft:
                snapshots.animate(members_of(runs[0])[0], draft)
    if not written:
        raise RunError(
            f"{runs[0].path} holds nothing to draw. Turn on output.series_interval or "
            "output.profile_interval, and keep the default output.variables."
        )
    return written
