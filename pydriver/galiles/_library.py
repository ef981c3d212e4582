"""The extension modules, and how a case and a model's reports pass in and out of them."""

from __future__ import annotations

import importlib.machinery
import importlib.util
import os
import re
from collections.abc import Mapping
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from galiles._case.geometry import centres, faces, table

if TYPE_CHECKING:
    from galiles._case import Case

Array = NDArray[np.float64]


@cache
def _api(precision: str) -> Any:
    """GALILES_CORE may name the folder of another build, such as one with checks."""
    name = f"_fortran_{precision}"
    folder = os.environ.get("GALILES_CORE") or str(Path(__file__).parent)
    spec = importlib.machinery.PathFinder.find_spec(name, [folder])
    if spec is None or spec.loader is None:
        raise ImportError(
            f"{folder} has no compiled core in {precision} precision. Install galiles with "
            "`make install` or `pip install .`, and import it from there."
        )
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.galiles_api


def mpi_library() -> str:
    """The version text of the MPI library that the core was linked with."""
    return str(_api("double").mpi_library().decode(errors="replace").strip())


class Model:
    """One model in the Fortran. `call` runs any routine of fortran/model/api.f90 on it."""

    def __init__(self, case: Case, layout: tuple[int, int]) -> None:
        self._api = _api(case.numerics.precision)
        self._handle = self._api.open_model()
        self.configure(case, layout)

    def call(self, routine: str, *arguments: Any) -> Any:
        if not self._handle:
            raise RuntimeError("the simulation is closed")
        return getattr(self._api, routine)(self._handle, *arguments)

    def close(self) -> None:
        if self._handle:
            self.call("close_model")
            self._handle = 0

    def put(self, tables: Mapping[str, ArrayLike]) -> None:
        for name, values in tables.items():
            self.call("put_table", name, np.array(values, np.float64, ndmin=1))

    def report(self, topic: str) -> dict[str, Array]:
        results = {}
        for index in range(1, self.call("ask", topic) + 1):
            name, size = self.call("result_name", index)
            results[name.decode().strip()] = self.call("result_values", index, size)
        return results

    def keys(self) -> dict[str, str]:
        """The scalar keys that the Fortran knows, with its values as it writes them."""
        pairs = re.findall(r"KEYS%(\w+)%(\w+)=(.*),", self.call("get_keys").decode())
        return {f"{group}.{key}".lower(): value.strip() for group, key, value in pairs}

    def configure(self, case: Case, layout: tuple[int, int]) -> None:
        values = case.to_dict() | {"parallel.ranks_y": layout[0], "parallel.ranks_z": layout[1]}
        if case.time.dt_min is None:
            values["time.dt_min"] = min(1e-9 * case.time.end_time, 1e-6)
        lines = [
            f"keys%{name.replace('.', '%')} = {values[name]!r}"
            for name in self.keys()
            if values[name] is not None
        ]
        self.put(_tables(case))
        if message := self.call("set_keys", f"&core {', '.join(lines)} /").decode().strip():
            raise RuntimeError(f"the core could not read its namelist: {message}")


def _tables(case: Case) -> dict[str, ArrayLike]:
    forcing, surface, z = case.forcing, case.surface, centres(case)
    with_lid = np.append(z, faces(case)[-1])
    return {
        "faces": faces(case),
        **{name: table(forcing.z, getattr(forcing, name), with_lid) for name in ("ug", "vg")},
        **{
            name: table(forcing.z, getattr(forcing, name), z)
            for name in ("subsidence", "thl_tendency", "qt_tendency")
        },
        "forcing_time": forcing.time or 0.0,
        "ug_change": forcing.ug_change,
        "vg_change": forcing.vg_change,
        "surface_time": surface.time or 0.0,
        "thl_flux": surface.thl_flux,
        "qt_flux": surface.qt_flux,
        "tracer_flux": surface.tracer_flux,
        "temperature": surface.temperature or case.physics.theta0,
    }


def first_step(case: Case, profiles: Mapping[str, Array], frame: tuple[float, float]) -> float:
    """The step that these mean profiles allow. Needs no MPI and allocates no field."""
    thl = profiles.get("thl", np.zeros(case.grid.nz))
    with closing(Model(case, (1, 1))) as model:
        model.put({"u": profiles["u"] - frame[0], "v": profiles["v"] - frame[1], "thl": thl})
        return min(float(model.call("first_step")), case.time.end_time)
