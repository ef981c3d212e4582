"""How variables are shown to people: a label, and a unit of convenient size."""

from __future__ import annotations

from typing import NamedTuple


class Quantity(NamedTuple):
    label: str
    unit: str
    factor: float = 1.0  # from SI to `unit`


# The series that describe the flow, in the order in which tables and figures show them.
HEADLINE = {
    "ustar": Quantity("friction velocity", "m s-1"),
    "alpha": Quantity("surface veer", "degree"),
    "mke": Quantity("mean kinetic energy", "m2 s-2"),
    "vtke": Quantity("integrated TKE", "m3 s-2"),
    "vtke_mass": Quantity("mass-weighted TKE", "kg s-2"),
    "zi": Quantity("inversion height", "m"),
    "thl_flux": Quantity("surface heat flux", "K m s-1"),
    "qt_flux": Quantity("surface water flux", "g kg-1 m s-1", 1e3),
    "lwp": Quantity("liquid water path", "g m-2", 1e3),
    "cloud_cover": Quantity("cloud cover", "%", 100),
    "cloud_base": Quantity("cloud base", "m"),
    "cloud_top": Quantity("cloud top", "m"),
}
