"""Surface stress and fluxes against independent solutions, and in the corners of similarity."""

import numpy as np
import pytest

import similarity
from discrete import Mesh, X, Y, average, filtered, without_nyquist
from flows import (
    BOTH_CORES,
    SCHEMES,
    advance,
    assert_close,
    changed,
    cumulus_fields,
    largest,
    make_case,
    started,
    state,
    tendencies,
)
from moisture import VIRTUAL, exner, saturation_humidity

both_cores = pytest.mark.parametrize("scheme", BOTH_CORES)
Z1, Z0, Z0H = 10.0, 0.1, 0.01
FLUX = dict(momentum="monin_obukhov", z0=Z0, z0h=Z0H)
TEMPERATURE = FLUX | dict(scalars="monin_obukhov")


def surface_case(scheme, surface, thermo="dry", shape=(4, 4, 4), **physics):
    size = (50.0 * shape[0], 40.0 * shape[1], 2 * Z1 * shape[2])
    return make_case(scheme, shape, size, surface=surface, physics=dict(thermo=thermo, **physics))


def exchange(core, speed):
    """u*² and the scalar fluxes under a uniform wind, as the first level's tendencies feel them."""
    for name, share in (("u", 0.6), ("v", -0.8)):
        core.set(name, np.full_like(core.get(name), share * speed))
    rates = {name: 2 * Z1 * core.tendency(name)[0].mean() for name in core.names if name != "ql"}
    assert 0.8 * rates["u"] + 0.6 * rates["v"] == pytest.approx(0, abs=1e-13), "along the wind"
    return rates | {"stress": 0.8 * rates["v"] - 0.6 * rates["u"]}


def under(speeds, case, **air):
    with started(case, air, frame=(1.0, 2.0)) as core:
        results = [exchange(core, speed) for speed in speeds]
    return {name: np.array([result[name] for result in results]) for name in results[0]}


def neutral_stress(speed, z=Z1):
    return (0.4 * speed / np.log(z / Z0)) ** 2


SPEEDS = np.array([0.1, 0.3, 1.0, 3.0, 8.0, 25.0])


@both_cores
@pytest.mark.parametrize("flux", [0.3, 0.01, -0.001, -0.03])
def test_similarity_with_a_prescribed_flux_agrees_with_quadrature(scheme, flux):
    found = under(SPEEDS, surface_case(scheme, FLUX | dict(thl_flux=flux)))
    ustar = [similarity.from_flux(speed, flux, Z1, Z0)[0] for speed in SPEEDS]
    assert np.sqrt(found["stress"]) == pytest.approx(ustar, rel=1e-7)
    assert found["thl"] == pytest.approx(flux, rel=1e-11)


@both_cores
@pytest.mark.parametrize("excess", [15.0, 0.5, -0.2, -8.0])
def test_similarity_with_a_prescribed_temperature_agrees_with_quadrature(scheme, excess):
    found = under(SPEEDS, surface_case(scheme, TEMPERATURE | dict(temperature=300 + excess)))
    solutions = [similarity.from_temperature(speed, excess, Z1, Z0, Z0H) for speed in SPEEDS]
    ustar, transfer = np.transpose(solutions)
    assert np.sqrt(found["stress"]) == pytest.approx(ustar, rel=1e-8)
    assert found["thl"] == pytest.approx(transfer * excess, rel=1e-8)


@both_cores
def test_moisture_enters_similarity_through_its_buoyancy(scheme):
    """The sea is cooler than the air, but its vapour makes the layer unstable."""
    pressure, sea, qt = 101500.0, 300.8, 0.008
    thl_sea, qt_sea = sea / exner(pressure), saturation_humidity(pressure, sea)
    excess = thl_sea * (1 + VIRTUAL * qt_sea) - 300 * (1 + VIRTUAL * qt)
    assert thl_sea < 300 and excess > 0
    ustar, transfer = similarity.from_temperature(3.0, excess, Z1, Z0, Z0H)
    fluxes = dict(thl_flux=transfer * (thl_sea - 300), qt_flux=transfer * (qt_sea - qt))
    buoyant = (1 + VIRTUAL * qt) * fluxes["thl_flux"] + VIRTUAL * 300 * fluxes["qt_flux"]
    for surface, expected in (
        (TEMPERATURE | dict(temperature=sea), ustar),
        (FLUX | fluxes, similarity.from_flux(3.0, buoyant, Z1, Z0)[0]),
    ):
        found = under(
            [3.0], surface_case(scheme, surface, "moist", surface_pressure=pressure), qt=qt
        )
        assert found["stress"] == pytest.approx(expected**2, rel=1e-8)
        assert found["thl"] == pytest.approx(fluxes["thl_flux"], rel=1e-8)
        assert found["qt"] == pytest.approx(fluxes["qt_flux"], rel=1e-8)


@both_cores
@pytest.mark.parametrize("flux", [0.05, -0.005])
def test_closure_sees_the_shear_of_similarity_at_the_first_level(scheme, flux):
    case = surface_case(scheme, FLUX | dict(thl_flux=flux, level=2))
    ustar, zeta = similarity.from_flux(5.0, flux, 3 * Z1, Z0)
    with started(changed(case, sgs=dict(model="smagorinsky")), {"u": 3.0, "v": 4.0}) as core:
        length2 = core.get("sgs_coefficient")[0] * (50 * 40 * 20) ** (2 / 3)
        shear = core.get("nu_t")[0] / length2
    assert shear == pytest.approx(ustar * similarity.phi_m(zeta / 3) / (0.4 * Z1), rel=1e-8)


@both_cores
@pytest.mark.parametrize("tiny", [0.0, 1e-300, -1e-300, 1e-30, -1e-30, 1e-12, -1e-12])
@pytest.mark.parametrize("source", ["thl_flux", "qt_flux", "temperature"])
def test_zero_and_tiny_fluxes_give_the_neutral_drag(scheme, source, tiny):
    surface = FLUX | {source: tiny}
    if source == "temperature":
        surface = TEMPERATURE | dict(temperature=300 + tiny)
    speeds = np.array([1.0, 10.0])
    found = under(speeds, surface_case(scheme, surface, "moist" if source == "qt_flux" else "dry"))
    assert found["stress"] == pytest.approx(neutral_stress(speeds), rel=1e-6 if tiny else 1e-12)


CALMING = {
    "warm": TEMPERATURE | dict(temperature=305.0),
    "cold": TEMPERATURE | dict(temperature=299.5),
    "heated": FLUX | dict(thl_flux=0.2),
    "cooled": FLUX | dict(thl_flux=-0.002),
    "strongly_cooled": FLUX | dict(thl_flux=-0.5),
    "prescribed_ustar": dict(momentum="log_law", ustar=0.28),
    "bulk": dict(momentum="bulk", scalars="bulk", cm=2e-3, ch=1e-3, temperature=305.0),
}


@both_cores
@pytest.mark.parametrize("ground", CALMING)
def test_fluxes_stay_bounded_and_continuous_as_the_wind_falls_to_calm(scheme, ground):
    """A jump would survive halving its interval of speeds 30 times; even a square root does not."""
    speeds = np.linspace(0, 2, 41)
    with started(surface_case(scheme, CALMING[ground]), {}) as core:
        results = [exchange(core, speed) for speed in speeds]
        for name in ("stress", "thl"):
            values = np.array([result[name] for result in results])
            assert largest(values) < (0.1 if name == "stress" else 0.501)
            steepest = np.argmax(abs(np.diff(values)))
            ends = [(speeds[i], values[i]) for i in (steepest, steepest + 1)]
            for _ in range(30):
                middle = (ends[0][0] + ends[1][0]) / 2
                value = exchange(core, middle)[name]
                ends[np.argmin([abs(value - end[1]) for end in ends])] = (middle, value)
            assert abs(ends[0][1] - ends[1][1]) <= 1e-4 * largest(values) + 1e-14
    stress = np.array([result["stress"] for result in results])
    assert stress[0] == 0 and (np.diff(stress) >= -1e-15).all()
    if ground in ("warm", "cold"):
        assert all((result["thl"] > 0) == (ground == "warm") for result in results)


@both_cores
@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("speed", [0.0, 1e-6, 0.05, 0.1])
@pytest.mark.parametrize(
    "surface",
    [FLUX | dict(thl_flux=-0.2), TEMPERATURE | dict(temperature=270.0)],
    ids=["flux", "ice"],
)
def test_strong_cooling_in_a_calm_only_slows_and_cools_the_air(scheme, surface, speed, precision):
    groups = dict(sgs=dict(model="smagorinsky"), numerics=dict(precision=precision))
    case = changed(surface_case(scheme, surface), time=dict(dt_max=10.0), **groups)
    with started(case, {"u": speed}) as core:
        assert 0 <= -core.profiles()["uw_sgs"][0] <= neutral_stress(speed)
        after = advance(core, 100.0)
    assert 0 <= after["u"].min() <= after["u"].max() <= speed * (1 + 1e-6)
    assert 298.99 < after["thl"].min() < 300 and after["thl"].max() < 300 + 1e-6


@both_cores
@pytest.mark.parametrize("bulk_height", [None, 20.0])
def test_bulk_coefficients_are_taken_to_the_first_level_by_the_log_law(scheme, bulk_height):
    surface = dict(momentum="bulk", scalars="bulk", cm=1e-3, ch=2e-3, cq=3e-3, temperature=302.0)
    case = surface_case(scheme, surface | dict(z0=Z0, bulk_height=bulk_height), "moist")
    found = under([5.0], case, qt=0.01)
    rescaled = 5 * neutral_stress(1) / neutral_stress(1, bulk_height or Z1)
    assert found["stress"] == pytest.approx(1e-3 * rescaled * 5, rel=1e-11)
    assert found["thl"] == pytest.approx(2e-3 * rescaled * 2, rel=1e-11)
    deficit = saturation_humidity(1e5, 302.0) - 0.01
    assert found["qt"] == pytest.approx(3e-3 * rescaled * deficit, rel=1e-11)


@both_cores
def test_prescribed_friction_velocity_holds_in_any_wind_faster_than_itself(scheme):
    found = under([0.14, 0.3, 9.0], surface_case(scheme, dict(momentum="log_law", ustar=0.28)))
    assert found["stress"] == pytest.approx([0.28 * 0.14, 0.28**2, 0.28**2], rel=1e-11)


SAMPLING = {
    "local": lambda plane: plane,
    "filtered": lambda plane: filtered(plane, lambda k: k < 0.5),
    "plane": lambda plane: np.full_like(plane, plane.mean()),
}


@both_cores
@pytest.mark.parametrize("level", [1, 3])
@pytest.mark.parametrize("sampling", SAMPLING)
def test_wall_law_sees_the_chosen_sample_of_the_chosen_level(scheme, sampling, level):
    plain = surface_case(scheme, {}, shape=(12, 10, 5))
    surface = dict(momentum="log_law", z0=Z0, scalars="bulk", ch=1e-3, temperature=301.0)
    case = changed(plain, surface=surface | dict(sampling=sampling, level=level))
    with started(plain, cumulus_fields(plain)) as core:
        fields = state(core)
    without, including = tendencies(plain, fields), tendencies(case, fields)

    def moved(plane, axis, from_faces):
        return plane if scheme == "spectral" else average(plane, axis, from_faces)

    u, v, thl = (SAMPLING[sampling](fields[name][level - 1 : level]) for name in ("u", "v", "thl"))
    speed = np.hypot(moved(u, X, True), moved(v, Y, True))
    drag = neutral_stress(speed, (2 * level - 1) * Z1) / speed
    expected = {
        "u": -moved(drag, X, False) * u,
        "v": -moved(drag, Y, False) * v,
        "thl": 1e-3 * speed * (301 - thl),
    }
    for name, flux in expected.items():
        added = 2 * Z1 * (including[name] - without[name])
        assert_close(
            added[:1], without_nyquist(flux) if scheme == "spectral" else flux, 1e-10, name
        )
        assert largest(added[1:]) < 1e-12


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("ground", ["warm", "cold", "heated", "bulk"])
def test_stretched_and_uniform_grids_with_one_first_cell_feel_the_same_surface(scheme, ground):
    """central4 and central6 weigh a cell by their own derivative of the faces' heights.

    That reaches one and two cells up, and the grid is stretched from there. Stretched from the
    first cell on, they still take in the same flux.
    """
    uniform = surface_case(scheme, CALMING[ground], shape=(6, 6, 8))
    reach = {"central4": 1, "central6": 2}.get(scheme, 0)

    def first_level(**grid):
        with started(changed(uniform, grid=dict(dz=2 * Z1, **grid)), {"u": 3, "v": -1}) as core:
            rates = np.array([core.tendency(name)[0].mean() for name in ("u", "v", "thl")])
            return rates, Mesh(core).thickness[0].item()

    expected, _ = first_level()
    rates, _ = first_level(stretch_factor=1.2, stretch_above=2 * Z1 * (1 + reach))
    assert rates == pytest.approx(expected, rel=1e-12)
    rates, thickness = first_level(stretch_factor=1.2)
    assert rates * thickness == pytest.approx(expected * 2 * Z1, rel=1e-12)
    assert thickness == pytest.approx(2 * Z1, rel=0.012)


@both_cores
def test_each_tracer_has_its_own_surface_flux(scheme):
    found = under([2.0], surface_case(scheme, dict(tracer_flux=[0.1, 0.0, -0.3]), tracers=3))
    assert [found[f"tracer{n}"][0] for n in (1, 2, 3)] == pytest.approx([0.1, 0, -0.3], abs=1e-14)
