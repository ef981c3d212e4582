"""Saturation adjustment, buoyancy, pressure and density against independent calculations."""

import numpy as np
import pytest

from discrete import Mesh, Z, column, plane_mean, without_nyquist
from flows import (
    BOTH_CORES,
    SCHEMES,
    advance,
    assert_close,
    cumulus_fields,
    largest,
    make_case,
    sample,
    started,
    white_noise,
)
from moisture import (
    CP,
    GRAVITY,
    R_DRY,
    exner,
    liquid_water,
    saturation_humidity,
    virtual_theta,
)

both_saturations = pytest.mark.parametrize("saturation", ["all_or_nothing", "smooth"])

# The core stops after a correction below 1e-9. That leaves its square times the curvature, which
# reaches 500 (L/cp dqs/dT)² in the smooth scheme.
NEWTON_ERROR = 1e-18 * 500 * 5**2


def troposphere(scheme, saturation, precision="double"):
    """From 1050 hPa to about 200 hPa. The sizes are odd, so there is no Nyquist mode to lose."""
    physics = dict(thermo="moist", saturation=saturation, surface_pressure=105000.0)
    numerics = dict(precision=precision)
    return make_case(scheme, (13, 11, 12), (1e4, 1e4, 12e3), physics=physics, numerics=numerics)


def adjusted(case, fields):
    """ql of the core and of the root-finder."""
    with started(case, fields) as core:
        pressure, thl, qt = column(core.profiles()["pressure"]), core.get("thl"), core.get("qt")
        return core.get("ql"), liquid_water(pressure, thl, qt, case.physics.saturation)


def arctic_to_tropical(case):
    """Every level holds air of 250 to 330 K, from dry to 30 g/kg: up to 25 g/kg condense."""
    return {
        "thl": 290 + 40 * white_noise(case, "thl"),
        "qt": 0.015 + 0.015 * white_noise(case, "qt"),
    }


@both_saturations
@pytest.mark.parametrize("scheme", BOTH_CORES)
def test_saturation_adjustment_agrees_with_a_root_finder_over_the_atmosphere(scheme, saturation):
    case = troposphere(scheme, saturation)
    ql, expected = adjusted(case, arctic_to_tropical(case))
    assert 0.05 < np.mean(expected == 0) < 0.5 and expected.max() > 0.02
    assert largest(ql - expected) < NEWTON_ERROR


@both_saturations
def test_saturation_adjustment_in_single_precision_is_at_its_round_off(saturation):
    case = troposphere("central2", saturation, "single")
    ql, expected = adjusted(case, arctic_to_tropical(case))
    assert_close(ql, expected, np.finfo(np.float32).eps)


@both_saturations
@pytest.mark.parametrize("spread", [0.0, 0.5, 10.0])
@pytest.mark.parametrize("scheme", BOTH_CORES)
def test_shortcut_for_clear_air_misses_no_cell_at_the_edge_of_cloud(scheme, spread, saturation):
    """Humidities lie from 1e-9 to 1e-3 kg/kg on either side of the onset of condensation."""
    case = troposphere(scheme, saturation)
    thl = sample(case, "thl", lambda x, y, z: 300 + 6e-3 * z) + spread * white_noise(case, "thl")
    noise = white_noise(case, "qt")
    excess = np.sign(noise) * 10 ** (-3 - 6 * abs(noise)) - 0.5e-3 * (saturation == "smooth")
    qt = 0.0
    for _ in range(6):  # the pressure depends on the humidity
        with started(case, {"thl": thl, "qt": qt}) as core:
            pressure = column(core.profiles()["pressure"])
        qt = saturation_humidity(pressure, exner(pressure) * thl) + excess
    ql, expected = adjusted(case, {"thl": thl, "qt": qt})
    assert np.mean(expected > 0) == pytest.approx(0.5, abs=0.05)
    assert largest(ql - expected) < NEWTON_ERROR


@pytest.mark.parametrize(
    ("celsius", "pascal"), [(0.01, 611.66), (10, 1228.2), (20, 2339.3), (30, 4247.0), (40, 7384.9)]
)
def test_cloud_begins_at_the_vapour_pressure_of_the_steam_tables(celsius, pascal):
    physics = dict(thermo="moist", theta0=273.15 + celsius)
    case = make_case("central2", (4, 4, 4), (1.0, 1.0, 0.01), physics=physics)
    saturated = 0.622 * pascal / (1e5 - 0.378 * pascal)
    for humidity, cloudy in ((0.996, False), (1.004, True)):
        with started(case, {"qt": humidity * saturated}) as core:
            assert core.get("ql").all() == core.get("ql").any() == cloudy


def cloud_layer(scheme, saturation="all_or_nothing", **groups):
    physics = dict(thermo="moist", equations="anelastic", saturation=saturation, theta0=298.0)
    return make_case(scheme, (8, 6, 10), (800.0, 600.0, 1500.0), 0.4, physics=physics, **groups)


def still_cloud(case):
    fields = cumulus_fields(case)
    return {"thl": fields["thl"], "qt": fields["qt"]}


@both_saturations
@pytest.mark.parametrize("scheme", SCHEMES)
def test_buoyancy_is_that_of_the_virtual_potential_temperature(scheme, saturation):
    case = cloud_layer(scheme, saturation)
    with started(case, still_cloud(case)) as core:
        pressure = column(core.profiles()["pressure"])
        thv = virtual_theta(pressure, core.get("thl"), core.get("qt"), saturation)
        buoyancy = GRAVITY / 298 * (thv - column(plane_mean(thv)))
        expected = Mesh(core).interpolate(buoyancy, Z, from_faces=False)
        assert 0.1 < np.mean(core.get("ql") > 0) < 0.9
        expected = without_nyquist(expected) if scheme == "spectral" else expected
        assert_close(core.tendency("w")[1:-1], expected[1:-1], 1e-11)


@pytest.mark.parametrize("scheme", BOTH_CORES)
def test_pressure_is_hydrostatic_for_the_mean_thv_and_follows_it(scheme):
    """The air warms by 1 K, which moves the pressure at the lid by 50 Pa. It lags by a stage."""
    case = cloud_layer(scheme, forcing=dict(thl_tendency=0.01), time=dict(dt=1.0))
    with started(case, still_cloud(case)) as core:
        for until, tolerance in ((0.0, 1e-3), (100.0, 0.5)):
            fields, pressure = advance(core, until), core.profiles()["pressure"]
            thv = plane_mean(virtual_theta(column(pressure), fields["thl"], fields["qt"]))
            drop = GRAVITY * np.diff(case.grid.z_faces) / (CP * thv)
            expected = 1e5 * (1 - np.cumsum(drop) + drop / 2) ** (CP / R_DRY)
            assert largest(pressure - expected) < tolerance


@pytest.mark.parametrize("equations", ["incompressible", "anelastic"])
def test_density_is_that_of_an_ideal_gas_of_constant_potential_temperature(equations):
    physics = dict(equations=equations, theta0=290.0, surface_pressure=95000.0)
    with started(make_case("central2", (4, 4, 8), (1, 1, 8e3), 0.4, physics=physics), {}) as core:
        mesh = Mesh(core)
    ground = 290 * exner(95000.0)
    for z, density in ((mesh.z, mesh.rho), (mesh.z_face, mesh.rho_face)):
        temperature = ground - GRAVITY / CP * z * (equations == "anelastic")
        pressure = 95000 * (temperature / ground) ** (CP / R_DRY)
        assert_close(density, pressure / (R_DRY * temperature), 1e-14)
