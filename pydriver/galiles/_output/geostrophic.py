"""The geostrophic wind that acts at a given time, as the output records it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from galiles._case import geometry
from galiles._output.contents import Array

if TYPE_CHECKING:
    from galiles._case import Case


def wind(case: Case, time: float) -> dict[str, Array]:
    """`ug` and `vg` on the faces, the first of which is the ground."""
    forcing, faces = case.forcing, geometry.faces(case)
    tables = {"ug": (forcing.ug, forcing.ug_change), "vg": (forcing.vg, forcing.vg_change)}
    return {
        name: geometry.table(forcing.z, profile, faces) + geometry.table(forcing.time, change, time)
        for name, (profile, change) in tables.items()
    }
