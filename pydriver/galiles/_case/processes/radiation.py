"""Heating and cooling by radiation."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from galiles._case.declarations import Condition, Process, Variable
from galiles._case.keys import Group, key
from galiles._case.problems import Problem


class Radiation(Group):
    """Radiation that responds to the clouds."""

    model: Literal["none", "dycoms", "rrtmg"] = key(
        "none", "", "the long-wave formula of DYCOMS-II, or a full code for sunlight and long waves"
    )
    top_cooling: float = key(
        70.0, "W/m2", "`dycoms`: F0, which a thick cloud loses at its top", least=0, most=1000
    )
    base_warming: float = key(
        22.0, "W/m2", "`dycoms`: F1, which a thick cloud gains at its base", least=0, most=1000
    )
    absorption: float = key(85.0, "m2/kg", "`dycoms`: kappa, of cloud water", least=0, most=1e4)
    divergence: float = key(
        3.75e-6,
        "1/s",
        "`dycoms`: D of the subsidence whose warming is offset above the inversion",
        least=0,
        most=1e-3,
    )
    inversion_density: float = key(
        1.13, "kg/m3", "`dycoms`: the air's density at the inversion", above=0, most=10
    )
    inversion_qt: float = key(
        8e-3,
        "kg/kg",
        "`dycoms`: the inversion is where qt falls through this",
        above=0,
        most=0.1,
        hint="it is not in g/kg",
    )


def _names(keys: str) -> str:
    return " ".join(f"radiation.{name}" for name in keys.split())


_INVERSION = _names("inversion_density inversion_qt")
_CLOUD = _names("top_cooling base_warming absorption")
_DYCOMS = f"{_CLOUD} radiation.divergence {_INVERSION}"


def _check(case: Any) -> None:
    if case.radiation.model == "rrtmg":
        raise Problem("'rrtmg' is not available yet", "Use 'dycoms'", "radiation.model")
    if case.radiation.model != "none" and case.physics.thermo != "moist":
        raise Problem(
            "radiation acts on the air's water, and this case has none",
            "Set physics.thermo = 'moist', or prescribe a cooling with forcing.thl_tendency",
            "radiation.model",
        )


def _idle(case: Any) -> Iterator[tuple[bool, str, str]]:
    yield case.radiation.model != "dycoms", "radiation.model", _DYCOMS
    yield not case.radiation.divergence, "radiation.divergence", _INVERSION


def _doubts(case: Any) -> Iterator[str]:
    keys = case.radiation
    if keys.model == "dycoms" and keys.divergence and np.max(case.initial.qt) < keys.inversion_qt:
        yield (
            f"radiation.inversion_qt is {keys.inversion_qt:g} kg/kg, more than initial.qt at any "
            "height, so all the air cools as if it lay above the inversion. Give a value between "
            "those on either side of the inversion, or set radiation.divergence = 0"
        )


RADIATING = Condition("radiation", lambda case: case.radiation.model != "none")
RADIATION = Process(
    Radiation,
    RADIATING,
    profiles=(
        Variable("radiative_flux", "W m-2", "net upward radiative flux", RADIATING, None, "z_face"),
        Variable("radiative_heating", "K s-1", "tendency of thl by radiation", RADIATING),
    ),
    steerable=tuple(_DYCOMS.split()),
    check=_check,
    idle=_idle,
    doubts=_doubts,
)
