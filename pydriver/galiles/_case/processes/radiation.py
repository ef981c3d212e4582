"""Heating and cooling by radiation."""

from typing import Literal

from galiles._case.declarations import Condition, Process
from galiles._case.keys import Group, key


class Radiation(Group):
    """Radiation that responds to the clouds."""

    model: Literal["none", "dycoms", "rrtmg"] = key("none", "", "radiation code")


RADIATING = Condition("radiation", lambda case: case.radiation.model != "none")
RADIATION = Process(Radiation, RADIATING)
