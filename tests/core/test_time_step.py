"""The choice of the step: its limits, its stability, and how it lands on a given time."""

import numpy as np
import pytest

from flows import (
    BOTH_CORES,
    SCHEMES,
    advance,
    assert_close,
    changed,
    cumulus_case,
    cumulus_fields,
    evolved,
    largest,
    make_case,
    sample,
    started,
    state,
    white_noise,
)
from galiles import BlowUp

both_cores = pytest.mark.parametrize("scheme", BOTH_CORES)
both_integrators = pytest.mark.parametrize("integrator", ["rk3", "ab2"])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_step_meets_the_courant_number(scheme):
    case = make_case(scheme, (8, 8, 6), (80.0, 40.0, 60.0), time=dict(cfl=0.9))
    rate = (3 / 10 + 2 / 5) * (np.pi if scheme == "spectral" else 1)
    with started(case, {"u": 3.0, "v": -2.0}) as core:
        core.advance(1e7, 1)
        assert core.time == pytest.approx(0.9 / rate, rel=1e-6)
        assert core.status()["cfl"] == pytest.approx(0.9, rel=1e-6)


@both_cores
def test_time_is_divided_evenly_and_leaves_no_sliver(scheme):
    case = make_case(scheme, (8, 8, 6), (80.0, 80.0, 60.0), time=dict(dt_max=1.0))
    with started(case, {}) as core:
        assert core.advance(3.001, 100) == 4
        assert core.time == 3.001
        assert core.status()["dt"] == pytest.approx(3.001 / 4)


def test_fixed_step_of_a_tenth_takes_ten_steps_to_each_second():
    case = make_case("central2", (6, 6, 6), (60.0, 60.0, 60.0), time=dict(dt=0.1))
    with started(case, {"u": 1.0}) as core:
        assert [core.advance(float(t), 100) for t in range(1, 51)] == [10] * 50


@both_cores
@both_integrators
@pytest.mark.parametrize("closure", ["lagrangian", "heinz"])
def test_pausing_and_looking_changes_no_bit(scheme, integrator, closure):
    case = cumulus_case(scheme, closure, (12, 9, 10), numerics=dict(integrator=integrator))
    with started(case, cumulus_fields(case)) as core:
        while core.time < 15.0:
            core.advance(15.0, 1)
            core.profiles(budget=True), core.status(), core.get("nu_t"), core.tendency("u")
        assert core.step > 2
        paused = state(core)
    for name, field in evolved(case, cumulus_fields(case), 15.0).items():
        np.testing.assert_array_equal(paused[name], field, err_msg=name)


@both_cores
@both_integrators
@pytest.mark.parametrize("prandtl", [1 / 3, 0.1])
def test_diffusion_limited_run_grows_no_checkerboard(scheme, integrator, prandtl):
    """Shear at the lid and the floor keeps the eddy viscosity up; a huge c_s makes it limiting."""
    case = make_case(
        scheme,
        (8, 8, 8),
        (80.0, 80.0, 80.0),
        stretch=0.3,
        numerics=dict(integrator=integrator),
        physics=dict(tracers=1, thermo="dry"),
        sgs=dict(model="smagorinsky", cs=0.9, prandtl=prandtl),
    )
    fields = {
        "u": lambda x, y, z: np.cos(np.pi * z / 40),
        "tracer1": white_noise(case, "tracer1"),
        "thl": 300 + 1e-6 * white_noise(case, "thl"),
    }
    with started(case, fields) as core:
        spreads = [(core.get("thl").std(), core.get("tracer1").std())]
        for _ in range(10):
            core.advance(1e5, 10)
            assert core.status()["cfl"] < 0.25 * case.time.cfl, "advection limits the step"
            spreads.append((core.get("thl").std(), core.get("tracer1").std()))
    assert (np.diff(spreads, axis=0) < 0).all()
    assert (np.divide(spreads[-1], spreads[0]) < 0.2).all()


@both_cores
@both_integrators
@pytest.mark.parametrize("schmidt", [0.1, 10.0])
def test_molecular_diffusion_is_stable_at_the_chosen_step(scheme, integrator, schmidt):
    groups = dict(
        numerics=dict(integrator=integrator),
        physics=dict(tracers=1, viscosity=1.0, schmidt=schmidt),
        surface=dict(momentum="no_slip"),
    )
    case = make_case(scheme, (8, 8, 8), (8.0, 8.0, 8.0), 0.5, **groups)
    fields = {name: 1e-3 * white_noise(case, name) for name in ("u", "v", "w", "tracer1")}
    with started(case, fields) as core:
        core.advance(1e5, 300)
        assert max(core.get(name).std() / fields[name].std() for name in fields) < 0.3


@both_cores
@both_integrators
def test_bubble_in_still_stratified_air_needs_no_dt_max(scheme, integrator):
    """Errors are judged against the swing of the oscillation, which passes through zero.

    At N dt = 0.1, AB2 is 5/12 (N dt)² too fast: 0.029 radians after these 600 s.
    """

    def thl(x, y, z):
        distance = np.sqrt((x - 800) ** 2 + (y - 800) ** 2 + (z - 500) ** 2)
        return 300 + 0.004 * z + 0.3 * np.exp(-((distance / 250) ** 2))

    groups = dict(physics=dict(thermo="dry"), numerics=dict(integrator=integrator))
    case = make_case(scheme, (12, 12, 12), (1600.0, 1600.0, 1200.0), **groups)
    background = sample(case, "thl", lambda x, y, z: 300 + 0.004 * z)

    def history(case):
        with started(case, {"thl": thl}) as core:
            states = [advance(core, time) for time in (0.0, 150.0, 300.0, 600.0)]
        return np.array([s["w"] for s in states]), np.array([s["thl"] for s in states]) - background

    fine = history(changed(case, time=dict(dt=3.0), numerics=dict(integrator="rk3")))
    for actual, expected in zip(history(case), fine, strict=True):
        assert_close(actual, expected, 0.03)


@both_cores
def test_bubble_in_still_neutral_air_needs_no_dt_max(scheme):
    def thl(x, y, z):
        return 300 + np.exp(-((x - 800) ** 2 + (y - 800) ** 2 + (z - 400) ** 2) / 300**2)

    case = make_case(scheme, (12, 12, 12), (1600.0, 1600.0, 1200.0), physics=dict(thermo="dry"))
    fine = evolved(changed(case, time=dict(dt=3.0)), {"thl": thl}, 240.0)
    assert_close(evolved(case, {"thl": thl}, 240.0)["w"], fine["w"], 0.03)


@both_cores
def test_rotation_limits_the_step_of_a_slow_flow(scheme):
    case = make_case(scheme, (6, 6, 6), (1e6, 1e6, 1e3), forcing=dict(coriolis=1e-4))
    after = evolved(case, {"u": 0.01}, 2 * np.pi / 1e-4)
    assert_close(after["u"] + 1j * after["v"], np.full((6, 6, 6), 0.01), 0.05)


@both_cores
@both_integrators
def test_damping_limits_the_step_of_a_slow_flow(scheme, integrator):
    groups = dict(top=dict(damping_above=100.0, damping_time=10.0), physics=dict(tracers=1))
    case = make_case(
        scheme, (6, 6, 8), (1e4, 1e4, 1e3), numerics=dict(integrator=integrator), **groups
    )
    after = evolved(case, {"u": lambda x, y, z: 0.01 * np.sin(2 * np.pi * y / 1e4)}, 500.0)
    assert largest(after["u"]) <= 0.01
    assert largest(after["u"][-3:]) < 1e-8


@both_cores
def test_unstable_fixed_step_ends_in_blow_up_and_never_returns_a_broken_state(scheme):
    case = cumulus_case(scheme, "smagorinsky", (12, 9, 10), time=dict(dt=100.0))
    with started(case, cumulus_fields(case)) as core, pytest.raises(BlowUp):
        for _ in range(200):
            core.advance(1e6, 1)
            assert all(np.isfinite(field).all() for field in state(core).values())


@both_cores
def test_step_below_dt_min_is_a_blow_up(scheme):
    case = make_case(scheme, (8, 8, 6), (80.0, 80.0, 60.0), time=dict(dt_min=1.0))
    with started(case, {"u": 100.0}) as core, pytest.raises(BlowUp, match="dt_min"):
        advance(core, 10.0)


@both_cores
def test_air_beside_lighter_air_needs_no_dt_max(scheme):
    """Nothing moves and nothing is stratified, so only the horizontal contrast bounds the step."""
    fields = {"thl": lambda x, y, z: 300 + 0.5 * np.sin(2 * np.pi * x / 1600)}
    case = make_case(scheme, (16, 4, 8), (1600.0, 400.0, 800.0), physics=dict(thermo="dry"))
    fine = evolved(changed(case, time=dict(dt=3.0)), fields, 240.0)
    assert_close(evolved(case, fields, 240.0)["w"], fine["w"], 0.03)


@pytest.mark.parametrize("closure", ["none", "smagorinsky", "deardorff"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_first_step_of_ab2_adds_the_tendencies_that_the_other_tests_examine(scheme, closure):
    groups = dict(numerics=dict(integrator="ab2"), time=dict(dt=0.5))
    case = cumulus_case(scheme, closure, (12, 9, 10), **groups)
    with started(case, cumulus_fields(case), (3.0, -1.0)) as core:
        before = state(core)
        euler = {name: field + 0.5 * core.tendency(name) for name, field in before.items()}
        after = advance(core, 0.5)
    with started(case, euler) as core:
        for name, projected in state(core).items():
            assert_close(after[name] - before[name], projected - before[name], 1e-10, name)
