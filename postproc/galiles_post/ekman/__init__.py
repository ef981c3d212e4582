"""Turbulent Ekman flow: the drag law, the universal profile, and runs in the same terms."""

from ._diagnostics import Layer, diagnose, profiles
from ._theory import Drag, drag_law, rough_drag_law, rough_profile, universal_profile, wind_profile

__all__ = [
    "Drag",
    "Layer",
    "diagnose",
    "drag_law",
    "profiles",
    "rough_drag_law",
    "rough_profile",
    "universal_profile",
    "wind_profile",
]
