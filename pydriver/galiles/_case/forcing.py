"""What drives a case from outside, as tables in time on the levels of its grid."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from galiles._case.geometry import Array, centres, faces, table
from galiles._case.settings import Settings
from galiles._case.variables import prognostic


class TimeTable(NamedTuple):
    """Numbers or profiles that are linear between `times`, and held beyond them."""

    times: Array
    values: Array  # [time] or [time, level]; empty if the table is not given


NOT_GIVEN = TimeTable(np.zeros(1), np.zeros((1, 0)))


def time_tables(case: Settings) -> dict[str, TimeTable]:
    """Every table that the core reads. Those of one variable are named `variable:what`."""
    forcing, surface, z = case.forcing, case.surface, centres(case)
    with_lid = np.append(z, faces(case)[-1])

    def steady(name: str, heights: Array = z) -> TimeTable:
        return TimeTable(np.zeros(1), table(forcing.z, getattr(forcing, name), heights)[None])

    tables = {
        **{
            f"{v.name}:{what}": NOT_GIVEN for v in prognostic(case) for what in ("tendency", "flux")
        },
        "ug": steady("ug", with_lid),
        "vg": steady("vg", with_lid),
        "ug_change": _series(forcing.time, forcing.ug_change),
        "vg_change": _series(forcing.time, forcing.vg_change),
        "subsidence": steady("subsidence"),
        "thl:tendency": steady("thl_tendency"),
        "qt:tendency": steady("qt_tendency"),
        "temperature": _series(surface.time, surface.temperature),
    }
    if surface.scalars == "flux":
        tables["thl:flux"] = _series(surface.time, surface.thl_flux)
        tables["qt:flux"] = _series(surface.time, surface.qt_flux)
    for n, flux in enumerate(np.broadcast_to(surface.tracer_flux, case.physics.tracers)):
        tables[f"tracer{n + 1}:flux"] = _series(None, flux)
    return tables


def _series(times: ArrayLike | None, values: float | tuple[float, ...] | None) -> TimeTable:
    if values is None:
        return NOT_GIVEN
    if isinstance(values, tuple):
        return TimeTable(np.array(times, float), np.array(values))
    return TimeTable(np.zeros(1), np.array([values]))
