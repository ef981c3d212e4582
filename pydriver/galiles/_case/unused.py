"""Keys that are given but idle.

They are allowed, so that one `--set` can switch a case's physics off, and reported, because a
forgotten switch looks the same.
"""

from __future__ import annotations

from collections.abc import Collection

from galiles._case.keys import Follows
from galiles._case.schema import KEYS
from galiles._case.settings import Settings

_HEAT = (
    "initial.thl initial.noise_thl initial.bubble_thl forcing.thl_tendency surface.thl_flux "
    "surface.scalars surface.temperature surface.temperature_trend surface.ch"
)
_WATER = (
    "initial.qt initial.noise_qt initial.bubble_qt forcing.qt_tendency surface.qt_flux "
    "surface.cq physics.saturation"
)


def unused_keys(case: Settings, given: Collection[str]) -> list[str]:
    """A line for each switch that leaves some of the `given` keys without effect."""
    surface, output, thermo = case.surface, case.output, case.physics.thermo
    turning = case.forcing.coriolis != 0 or case.top.momentum == "geostrophic"
    rules = (  # (idle, the switch, the keys it idles)
        (thermo == "none", "physics.thermo", f"{_HEAT} {_WATER}"),
        (thermo == "dry", "physics.thermo", _WATER),
        (not case.physics.tracers, "physics.tracers", "initial.tracer surface.tracer_flux"),
        (case.numerics.scheme != "spectral", "numerics.scheme", "numerics.dealias"),
        (case.time.dt is not None, "time.dt", "time.cfl"),
        (case.sgs.model in ("none", "deardorff", "heinz"), "sgs.model", "sgs.cs"),
        (surface.momentum == "free_slip", "surface.momentum", "surface.z0"),
        (surface.momentum != "bulk", "surface.momentum", "surface.cm"),
        (surface.scalars != "bulk", "surface.scalars", "surface.ch surface.cq"),
        (surface.scalars != "flux", "surface.scalars", "surface.thl_flux surface.qt_flux"),
        (
            surface.scalars == "flux",
            "surface.scalars",
            "surface.temperature surface.temperature_trend",
        ),
        (case.top.damping_above is None, "top.damping_above", "top.damping_time"),
        (not turning, "forcing.coriolis", "forcing.ug forcing.vg"),
        (not turning, "forcing.coriolis", "forcing.ug_change forcing.vg_change"),
        (case.initial.wind != "table", "initial.wind", "initial.u initial.v"),
        (case.initial.wind != "log_law", "initial.wind", "initial.ustar"),
        (case.frame.mode not in ("moving", "ground"), "frame.mode", "frame.u0 frame.v0"),
        (
            case.frame.mode == "ground" and "frame.mode" not in given,
            "frame.mode",
            "frame.u0 frame.v0",
        ),
        (
            not output.slice_interval and "output.slice_interval" not in given,
            "output.slice_interval",
            "output.slice_x output.slice_y output.slice_z",
        ),
        (
            not output.spectra_interval and "output.spectra_interval" not in given,
            "output.spectra_interval",
            "output.spectra_z",
        ),
        (not output.tower_interval, "output.tower_interval", "output.tower_x output.tower_y"),
    )
    values = case.to_dict()
    changed = {name for name in given if values[name] != _default(name, values)}
    lines = []
    for idle, switch, names in rules:
        keys = [name for name in names.split() if idle and name in changed]
        changed -= set(keys)
        if keys:
            state = "not set" if values[switch] is None else values[switch]
            verb = "has" if len(keys) == 1 else "have"
            lines.append(f"{', '.join(keys)} {verb} no effect while {switch} is {state}")
    return lines


def _default(name: str, values: dict[str, object]) -> object:
    default = KEYS[name].default
    return default.rule(values) if isinstance(default, Follows) else default
