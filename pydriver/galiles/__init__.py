"""Large-eddy simulation of the atmospheric boundary layer."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from galiles._version import __version__

if TYPE_CHECKING:
    from galiles._case import Case
    from galiles._errors import BlowUp, CaseError
    from galiles._loop.stops import Stopped
    from galiles._simulation import Simulation

__all__ = ["BlowUp", "Case", "CaseError", "Simulation", "Stopped", "__version__"]

# Imported on first use, so that reading a case starts neither MPI nor the compiled core.
_HOMES = {
    "BlowUp": "_errors",
    "Case": "_case",
    "CaseError": "_errors",
    "Simulation": "_simulation",
    "Stopped": "_loop.stops",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'galiles' has no attribute {name!r}")
    value = getattr(import_module(f"galiles.{_HOMES[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
