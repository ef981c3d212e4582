"""Warm rain, and the settling of cloud droplets."""

from typing import Literal

from galiles._case.declarations import Condition, Process
from galiles._case.keys import Group, key


class Microphysics(Group):
    """What becomes of cloud water."""

    model: Literal["none", "seifert_beheng"] = key("none", "", "two-moment warm rain, or none")
    droplets: float = key(1e8, "1/m3", "number of cloud droplets", above=0)
    settling: bool = key(False, "", "cloud droplets sink")


RAIN = Condition("rain", lambda case: case.microphysics.model != "none")
MICROPHYSICS = Process(Microphysics, RAIN)
