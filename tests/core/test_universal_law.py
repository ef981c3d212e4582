"""The universal wall law returns the stress of the theory, given the theory's wind."""

import numpy as np
import pytest

from galiles import Case, CaseError, Simulation
from galiles_post import ekman

G, HEIGHTS = 8.0, np.arange(10.0, 200, 20)
ON_THEORY = {
    "grid": dict(nx=4, ny=4, nz=10, lx=80.0, ly=80.0, lz=200.0),
    "time.end_time": 10.0,
    "surface.momentum": "universal",
    "forcing": dict(coriolis=1e-4, ug=G),
}


@pytest.mark.parametrize("f", [1e-4, -1e-4])
@pytest.mark.parametrize(
    ("surface", "ground"),
    [({"viscosity": 1.5e-5}, {"viscosity": 1.5e-5}), ({"z0": 0.05}, {"roughness": 0.05})],
)
@pytest.mark.parametrize(
    "changes",
    [
        {"numerics.scheme": "spectral", "surface.sampling": "filtered"},
        {"numerics.scheme": "upwind5", "frame": dict(mode="moving", u0=3.0, v0=-1.0)},
        {"numerics.precision": "single", "surface": dict(sampling="plane", level=2)},
    ],
)
def test_the_wind_of_the_theory_gives_the_stress_of_the_drag_law(f, surface, ground, changes):
    wind = ekman.wind_profile(G, HEIGHTS, coriolis=f, **ground)
    start = {"initial": dict(z=HEIGHTS, u=wind.u, v=wind.v), "forcing.coriolis": f}
    case = Case.from_dict(ON_THEORY).updated(start | {"surface": surface}).updated(changes)
    with Simulation(case) as sim:
        stress = -(sim.profile("uw")[0] + 1j * sim.profile("vw")[0])
    assert np.sqrt(abs(stress)) == pytest.approx(wind.attrs["ustar"], rel=1e-5)
    assert np.angle(stress, deg=True) == pytest.approx(wind.attrs["alpha"], abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [
        ({"forcing.coriolis": 0.0}, "Give forcing.coriolis"),
        ({"forcing.ug": 0.0}, "Give forcing.coriolis and forcing.ug"),
        ({"surface.viscosity": 100.0}, "choose log_law"),
        ({"surface.z0": 500.0}, "choose log_law"),
    ],
)
def test_a_flow_outside_the_theory_is_refused(changes, remedy):
    with pytest.raises(CaseError, match=remedy):
        Case.from_dict(ON_THEORY).updated(changes)


def test_a_heated_surface_draws_a_warning():
    case = Case.from_dict(ON_THEORY).updated({"physics.thermo": "dry", "surface.thl_flux": 0.1})
    assert any("holds in neutral air" in line for line in case.warnings())
