"""Orders of accuracy in space and time, on flows that a uniform wind carries unchanged."""

import numpy as np
import pytest

from flows import (
    BOTH_CORES,
    SCHEMES,
    advance,
    evolved,
    largest_error,
    make_case,
    orders,
    started,
)

WIND_X, WIND_Y = 1.0, -0.6
PERIOD = 2 * np.pi
ORDER = {"central2": 2, "central4": 4, "central6": 6, "upwind5": 5}


def horizontal_vortex(t, strength=1.0):
    """Taylor-Green cells in x and y. The tracer is their stream function, so it is steady too."""

    def wave(along_x, along_y, x, y):
        return strength * along_x(x - WIND_X * t) * along_y(y - WIND_Y * t)

    return {
        "u": lambda x, y, z: WIND_X + wave(np.sin, np.cos, x, y),
        "v": lambda x, y, z: WIND_Y - wave(np.cos, np.sin, x, y),
        "tracer1": lambda x, y, z: wave(np.sin, np.sin, x, y),
    }


def vertical_vortex(t, strength=1.0):
    """The same cells between the walls, with their axis across the diagonal of x and y."""

    def phase(x, y):
        return x + y - (WIND_X + WIND_Y) * t

    return {
        "u": lambda x, y, z: WIND_X + strength / 2 * np.sin(phase(x, y)) * np.cos(z),
        "v": lambda x, y, z: WIND_Y + strength / 2 * np.sin(phase(x, y)) * np.cos(z),
        "w": lambda x, y, z: -strength * np.cos(phase(x, y)) * np.sin(z),
    }


def vortex_error(vortex, scheme, shape, dt, until=0.25, strength=1.0, stretch=0.0, **numerics):
    case = make_case(
        scheme,
        shape,
        (PERIOD, PERIOD, np.pi),
        stretch,
        time=dict(dt=dt),
        numerics=numerics,
        physics=dict(tracers=1),
    )
    result = evolved(case, vortex(0.0, strength), until)
    return largest_error(case, result, vortex(until, strength))


@pytest.mark.parametrize("scheme", ["central2", "central4", "central6"])
def test_horizontal_vortex_converges_at_the_order_of_the_scheme(scheme):
    errors = [vortex_error(horizontal_vortex, scheme, (n, n, 6), 0.002) for n in (16, 32)]
    assert orders(errors) == pytest.approx(ORDER[scheme], abs=0.15)


@pytest.mark.parametrize("scheme", ["central2", "central4", "central6"])
def test_vortex_between_walls_converges_at_the_order_of_the_scheme(scheme):
    errors = [vortex_error(vertical_vortex, scheme, (n, n, n // 2), 0.005) for n in (16, 32)]
    assert orders(errors) == pytest.approx(ORDER[scheme], abs=0.15)


def test_upwind5_carries_a_weak_vortex_at_fifth_order():
    """The carrying velocity is interpolated at second order, so only the linear part is fifth."""
    errors = [
        vortex_error(horizontal_vortex, "upwind5", (n, n, 6), 0.002, strength=1e-5)
        for n in (16, 32)
    ]
    assert orders(errors) == pytest.approx(5, abs=0.15)


def test_upwind5_carries_a_strong_vortex_at_second_order_or_better():
    errors = [vortex_error(horizontal_vortex, "upwind5", (n, n, 6), 0.01) for n in (24, 48)]
    assert orders(errors) > 1.85


@pytest.mark.parametrize("scheme", SCHEMES)
def test_vortex_on_a_stretched_grid_converges_at_second_order_or_better(scheme):
    errors = [
        vortex_error(vertical_vortex, scheme, (n, n, n // 2), 0.0125, stretch=0.5) for n in (16, 32)
    ]
    assert orders(errors) > 1.8


def test_spectral_error_is_that_of_the_time_step_on_any_grid():
    """RK3 errs by (omega dt)^4/24 per step; the vortex is two waves of amplitude 1/2."""
    dt, until = 0.005, 0.25
    fastest = abs(WIND_X) + abs(WIND_Y)
    time_error = (until / dt) * (fastest * dt) ** 4 / 24 / 2
    for n in (8, 15, 32):
        error = vortex_error(horizontal_vortex, "spectral", (n, n, 4), dt, until)
        assert error == pytest.approx(time_error, rel=0.1)


@pytest.mark.parametrize(("integrator", "order"), [("rk3", 3), ("ab2", 2)])
def test_spectral_vortex_converges_at_the_order_of_the_integrator(integrator, order):
    errors = [
        vortex_error(horizontal_vortex, "spectral", (8, 8, 4), dt, 1.0, integrator=integrator)
        for dt in (0.02, 0.01, 0.005)
    ]
    assert orders(errors) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("scheme", BOTH_CORES)
@pytest.mark.parametrize(("integrator", "order"), [("rk3", 3), ("ab2", 2)])
def test_nonlinear_flow_with_uneven_steps_converges_at_the_order_of_the_integrator(
    scheme, integrator, order
):
    """Each step is twice or half as long as the one before it."""
    case = make_case(
        scheme,
        (8, 8, 6),
        (PERIOD, PERIOD, np.pi),
        time=dict(dt=0.05),
        numerics=dict(integrator=integrator),
        physics=dict(viscosity=0.02, tracers=1),
    )
    start = vertical_vortex(0.0) | horizontal_vortex(0.0)

    def result(pairs):
        with started(case, start) as core:
            for pair in range(pairs):
                advance(core, 0.5 * (pair + 1 / 3) / pairs)
                advance(core, 0.5 * (pair + 1) / pairs)
            return advance(core, 0.5)

    coarse, medium, fine = result(16), result(32), result(64)
    changes = [largest_error(case, coarse, medium), largest_error(case, medium, fine)]
    assert orders(changes) == pytest.approx(order, abs=0.1)
