"""The reference atmosphere from the sounding, and the constants that a case may set."""

import numpy as np
import pytest

from flows import CONSERVATIVE, SCHEMES, cumulus_case, cumulus_fields, make_case, started
from galiles import Simulation

GRAVITY, R_DRY, CP, TEMPERATURE, DEPTH = 9.81, 287.04, 1005.0, 250.0, 20e3
SCALE_HEIGHT = R_DRY * TEMPERATURE / GRAVITY


def isothermal(scheme, shape, cp=CP):
    z = np.linspace(0, DEPTH, 2 * shape[2] + 1)
    return make_case(
        scheme,
        shape,
        (40e3, 40e3, DEPTH),
        physics=dict(equations="anelastic", reference="sounding", thermo="dry", heat_capacity=cp),
        initial=dict(z=z, thl=TEMPERATURE * np.exp(R_DRY / cp * z / SCALE_HEIGHT)),
    )


@pytest.mark.parametrize("cp", [CP, 1100.0])
def test_an_isothermal_atmosphere_has_its_exact_density_pressure_and_temperature(cp):
    with Simulation(isothermal("central2", (2, 2, 100), cp)) as sim:
        pressure = 1e5 * np.exp(-sim.coordinates("thl")[0] / SCALE_HEIGHT)
        np.testing.assert_allclose(sim.profile("rho"), pressure / (R_DRY * TEMPERATURE), 1e-4)
        np.testing.assert_allclose(sim.profile("pressure"), pressure, 1e-4)
        np.testing.assert_allclose(sim.profile("temperature"), TEMPERATURE, 1e-4)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_gravity_wave_in_an_isothermal_atmosphere_has_its_exact_frequency(scheme):
    k, m = 2 * np.pi / 40e3, np.pi / DEPTH
    buoyancy_frequency = GRAVITY / np.sqrt(CP * TEMPERATURE)
    frequency = buoyancy_frequency * k / np.sqrt(k**2 + m**2 + (0.5 / SCALE_HEIGHT) ** 2)
    with Simulation(isothermal(scheme, (48, 1, 48))) as sim:
        z, _, x = sim.coordinates("thl")
        mean = sim.field("thl")
        shape = (np.exp(z / (2 * SCALE_HEIGHT)) * np.sin(m * z))[:, None, None] * np.cos(k * x)
        sim.set_field("thl", mean * (1 + 1e-6 * shape))
        for phase in (np.pi / 2, np.pi, 2.5 * np.pi):
            sim.advance(until=phase / frequency)
            wave = 1e6 * (sim.field("thl") / mean - 1)
            adjoint = shape * np.exp(-z / SCALE_HEIGHT)[:, None, None]
            amplitude = (wave * adjoint).sum() / (shape * adjoint).sum()
            assert amplitude == pytest.approx(np.cos(phase), abs=0.02)


@pytest.mark.parametrize("scheme", [*CONSERVATIVE, "upwind5"])
def test_heat_and_water_are_conserved_with_the_density_of_a_cloudy_sounding(scheme):
    case = cumulus_case(scheme, "smagorinsky", (10, 8, 12)).updated(
        {
            "physics.reference": "sounding",
            "initial": dict(z=[0, 1500], thl=[298, 330], qt=[0.03, 0.01]),
            "surface": dict(scalars="flux", temperature=None, sensible_flux=90, latent_flux=400),
            "forcing": dict(subsidence=0, thl_tendency=0, qt_tendency=0),
        }
    )
    with started(case, cumulus_fields(case)) as core:
        before = core.profiles()
        core.advance(20.0, 1000)
        after = core.profiles()
    mass = before["rho"] * before["thickness"]
    assert CP * mass @ (after["thl"] - before["thl"]) == pytest.approx(90 * 20, rel=1e-8)
    assert 2.5e6 * mass @ (after["qt"] - before["qt"]) == pytest.approx(400 * 20, rel=1e-8)


def test_the_density_of_a_cloudy_sounding_is_that_of_its_own_air():
    physics = dict(equations="anelastic", reference="sounding", thermo="moist")
    initial = dict(z=[0, 5000], thl=[290, 300], qt=[0.016, 0.01])
    case = make_case("central2", (2, 2, 100), (1, 1, 5000), physics=physics, initial=initial)
    with Simulation(case) as sim:
        pressure, thv = sim.profile("pressure"), sim.profile("thv")
        assert sim.profile("ql").max() > 2e-3
        gas_law = pressure / (R_DRY * thv * (pressure / 1e5) ** (R_DRY / CP))
        np.testing.assert_allclose(sim.profile("rho"), gas_law, 1e-4)


@pytest.mark.parametrize(("cp", "latent_heat", "path"), [(CP, 2.5e6, 69.8), (1015, 2.47e6, 67.0)])
def test_the_constants_give_the_initial_cloud_of_dycoms(cp, latent_heat, path):
    physics = dict(thermo="moist", equations="anelastic", reference="sounding")
    physics |= dict(surface_pressure=101780, heat_capacity=cp, latent_heat=latent_heat)
    initial = dict(thl=289.0, qt=9e-3)
    case = make_case("central2", (1, 1, 840), (1, 1, 840), physics=physics, initial=initial)
    with Simulation(case) as sim:
        water = 1e3 * sim.profile("rho") * sim.profile("ql")
    # The figures are sums over the heights 0, 1, ... 839 m: half a layer below the cell centres.
    assert water.sum() - water[-1] / 2 == pytest.approx(path, abs=0.06)
