"""The forms in which variables and processes are declared."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Prognostic:
    """A field that the core advances. The core, the checkpoints and the output all read this."""

    name: str
    unit: str
    long_name: str
    standard_name: str | None = None
    points: Literal["centre", "x_face", "y_face", "z_face"] = "centre"
    """Where it lies on the staggered grid. `spectral` staggers only z."""
    on_grid: bool = False
    """`spectral` keeps it on grid points, and not as Fourier modes."""
    carrier: str = "scheme"
    """What advects it: `numerics.scheme`, or the name of a scheme for scalars."""
    mixer: Literal["diffusivity", "viscosity"] = "diffusivity"
    """Which field of the closure mixes it."""
    eddy_factor: float = 1.0
    """Its eddy diffusivity over that field."""
    molecular_factor: float = 1.0
    """Its molecular diffusivity over the viscosity."""
    made_by_closure: bool = False
    subsides: bool = True
    damped: bool = True
    positive: bool = False
    """It has no meaning below zero."""
    clipped: bool = False
    """The core sets values below zero to zero, which only a field with no budget can bear."""
    has_budget: bool = True
    """Its variance and fluxes are measured."""
    reference: float = 0.0
    """The core holds it less this value, which single precision needs."""
    largest: float = 1e5
    """A flow in which it grows beyond this has blown up."""
    weight: float = 0.0
    """1 for water that loads the air and is no part of qt."""
