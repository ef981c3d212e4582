"""The prognostic variables of a case: the one description of each."""

import math
from dataclasses import replace

from galiles._case.declarations import Prognostic
from galiles._case.settings import Settings

U = Prognostic("u", "m s-1", "wind along x", "x_wind", "x_face", mixer="viscosity")
V = Prognostic("v", "m s-1", "wind along y", "y_wind", "y_face", mixer="viscosity")
W = Prognostic(
    *("w", "m s-1", "vertical wind", "upward_air_velocity", "z_face"),
    mixer="viscosity",
    subsides=False,
    has_budget=False,
)
THL = Prognostic("thl", "K", "liquid water potential temperature")
QT = Prognostic(
    "qt", "kg kg-1", "total water specific humidity", "mass_fraction_of_water_in_air", positive=True
)
ENERGY = Prognostic(
    *("e", "m2 s-2", "subgrid kinetic energy"),
    on_grid=True,
    mixer="viscosity",
    eddy_factor=2.0,
    made_by_closure=True,
    subsides=False,
    damped=False,
    positive=True,
    clipped=True,
    has_budget=False,
    largest=1e10,
)


def tracer(name: str) -> Prognostic:
    return Prognostic(name, "1", f"passive {name}", largest=math.inf)


def prognostic(case: Settings) -> tuple[Prognostic, ...]:
    """The variables of a case, in the core's order: the wind first, and the tracers last."""
    physics, has_energy = case.physics, case.sgs.model in ("deardorff", "heinz")
    # Those two closures find the diffusivity themselves; the others' is their viscosity.
    eddy = 1.0 if has_energy else 1 / case.sgs.prandtl

    def scalar(variable: Prognostic, molecular_prandtl: float = physics.schmidt) -> Prognostic:
        return replace(variable, eddy_factor=eddy, molecular_factor=1 / molecular_prandtl)

    found = [*(replace(wind, subsides=case.forcing.subside_wind) for wind in (U, V)), W]
    if physics.thermo != "none":
        found.append(replace(scalar(THL, physics.prandtl), reference=physics.theta0))
    if physics.thermo == "moist":
        found.append(scalar(QT))
    if has_energy:
        found.append(ENERGY)
    return (*found, *(scalar(tracer(f"tracer{n + 1}")) for n in range(physics.tracers)))


def described(case: Settings, name: str) -> Prognostic | None:
    """The variable of this name; None for a field that only follows from others, such as ql."""
    return next((variable for variable in prognostic(case) if variable.name == name), None)
