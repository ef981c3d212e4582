"""Laminar flows with known solutions, in both cores and on uniform and stretched grids."""

import numpy as np
import pytest

from discrete import Mesh, plane_mean
from flows import (
    CLOSURES,
    SCHEMES,
    VELOCITY,
    advance,
    assert_close,
    evolved,
    largest,
    largest_error,
    make_case,
    orders,
    sample,
    started,
    state,
)

both_cores = pytest.mark.parametrize("scheme", ["spectral", "central2", "central6"])
both_grids = pytest.mark.parametrize("stretch", [0.0, 0.5], ids=["uniform", "stretched"])


def assert_second_order(case_of, solution, until, tolerance):
    """Run solution(0) on case_of(12) and case_of(24), and compare with solution(until)."""
    errors = []
    for case in (case_of(12), case_of(24)):
        errors.append(largest_error(case, evolved(case, solution(0.0), until), solution(until)))
    assert errors[1] < tolerance
    assert orders(errors) > 1.8


def column_case(scheme, nz, depth, stretch, **groups):
    return make_case(scheme, (6, 6, nz), (10 * depth, 10 * depth, depth), stretch, **groups)


@both_cores
@both_grids
def test_viscous_decay_of_a_vortex_between_the_walls(scheme, stretch):
    """Decays to 1/e; the discrete Laplacian errs by (k dx)²/12, under 1 % on the finer grid."""
    viscosity, until = 1.0, 1 / 3

    def solution(t):
        amplitude = np.exp(-3 * viscosity * t)
        along = lambda x, y, z: amplitude / 2 * np.sin(x + y) * np.cos(z)  # noqa: E731
        return {"u": along, "v": along, "w": lambda x, y, z: -amplitude * np.cos(x + y) * np.sin(z)}

    def case_of(n):
        size = (2 * np.pi, 2 * np.pi, np.pi)
        return make_case(scheme, (n, n, n // 2), size, stretch, physics=dict(viscosity=viscosity))

    assert_second_order(case_of, solution, until, 0.01)


@pytest.mark.parametrize("dealias", ["three_halves", "truncation", "smoothing"])
def test_spectral_viscous_decay_is_exact_up_to_the_shortest_wave(dealias):
    case = make_case(
        "spectral",
        (16, 16, 4),
        (2 * np.pi, 2 * np.pi, 10.0),
        numerics=dict(dealias=dealias),
        physics=dict(viscosity=0.01),
        time=dict(dt=0.005),
    )
    result = evolved(case, {"u": lambda x, y, z: 0.1 * np.sin(7 * y)}, 1.0)
    assert (
        largest_error(case, result, {"u": lambda x, y, z: 0.1 * np.exp(-0.49) * np.sin(7 * y)})
        < 1e-9
    )


@both_cores
@both_grids
def test_poiseuille_flow_starts_from_rest_as_the_series_says(scheme, stretch):
    """With unit depth and viscosity, a force of 8 gives a centre speed of 1."""

    def speed(z, t):
        k = np.pi * np.arange(1, 40, 2)[:, None, None, None]
        return (t > 0) * (4 * z * (1 - z) - (32 / k**3 * np.sin(k * z) * np.exp(-k * k * t)).sum(0))

    def solution(t):
        return {"u": lambda x, y, z: 0.8 * speed(z, t), "v": lambda x, y, z: -0.6 * speed(z, t)}

    def case_of(n):
        groups = dict(
            physics=dict(viscosity=1.0),
            surface=dict(momentum="no_slip"),
            top=dict(momentum="no_slip"),
            forcing=dict(body_force_x=6.4, body_force_y=-4.8),
        )
        return column_case(scheme, n, 1.0, stretch, **groups)

    assert_second_order(case_of, solution, 0.1, 0.005)
    assert_second_order(case_of, solution, 0.6, 0.005)


@both_cores
@both_grids
def test_laminar_ekman_spiral_is_steady(scheme, stretch):
    viscosity, coriolis, depth, geostrophic = 1.0, 1e-4, 500.0, 0.8 - 0.6j

    def wind(z):
        k = np.sqrt(1j * coriolis / viscosity)
        return geostrophic * (1 - np.sinh(k * (depth - z)) / np.sinh(k * depth))

    def solution(t):
        return {"u": lambda x, y, z: wind(z).real, "v": lambda x, y, z: wind(z).imag}

    def case_of(n):
        groups = dict(
            physics=dict(viscosity=viscosity),
            surface=dict(momentum="no_slip"),
            top=dict(momentum="geostrophic"),
            forcing=dict(coriolis=coriolis, ug=geostrophic.real, vg=geostrophic.imag),
        )
        return column_case(scheme, n, depth, stretch, **groups)

    assert_second_order(case_of, solution, 3e4, 0.01)


@both_cores
@both_grids
def test_anelastic_couette_flow_is_linear_if_the_dynamic_viscosity_is_constant(scheme, stretch):
    """The density halves over this depth, so a constant kinematic viscosity would bend it."""
    groups = dict(
        physics=dict(equations="anelastic", dynamic_viscosity=1e3),
        surface=dict(momentum="no_slip"),
        top=dict(momentum="geostrophic"),
        forcing=dict(ug=1.0),
    )
    case = column_case(scheme, 16, 8000.0, stretch, **groups)
    assert largest_error(case, evolved(case, {}, 6e4), {"u": lambda x, y, z: z / 8000}) < 1e-3


@both_cores
@both_grids
def test_heat_diffuses_with_the_molecular_prandtl_number(scheme, stretch):
    """A warm layer above a cold one, which stays at rest."""

    def solution(t):
        return {"thl": lambda x, y, z: 300 - np.exp(-(np.pi**2) * t / 0.7) * np.cos(np.pi * z)}

    def case_of(n):
        return column_case(scheme, n, 1.0, stretch, physics=dict(thermo="dry", viscosity=1.0))

    assert_second_order(case_of, solution, 0.07, 0.003)


@both_cores
@both_grids
def test_tracer_diffuses_in_all_directions_with_the_schmidt_number(scheme, stretch):
    """With only six stretched levels the error is not yet asymptotic, so it starts from 12."""

    def solution(t):
        return {"tracer1": lambda x, y, z: np.exp(-1.5 * t) * np.sin(x) * np.cos(y) * np.cos(z)}

    def case_of(n):
        physics = dict(tracers=1, viscosity=1.0, schmidt=2.0)
        size = (2 * np.pi, 2 * np.pi, np.pi)
        return make_case(scheme, (n, n, n), size, stretch, physics=physics)

    assert_second_order(case_of, solution, 0.6, 0.01)


@both_cores
@both_grids
@pytest.mark.parametrize("coriolis", [1e-4, -1e-4])
def test_inertial_oscillation_about_a_sheared_geostrophic_wind(scheme, stretch, coriolis):
    forcing = dict(coriolis=coriolis, z=[0.0, 1000.0], ug=[5.0, 8.0], vg=-2.0)
    case = column_case(scheme, 8, 1000.0, stretch, forcing=forcing, time=dict(dt=100.0))

    def solution(t):
        turned = (1 + 2j) * np.exp(-1j * coriolis * t)
        return {"u": lambda x, y, z: 5 + 3e-3 * z + turned.real, "v": -2 + turned.imag}

    # RK3 loses (f dt)^4/24 of the amplitude in each of the 400 steps.
    assert largest_error(case, evolved(case, solution(0), 4e4), solution(4e4)) < 4e-7


@both_cores
@both_grids
def test_gravity_wave_has_the_frequency_of_linear_theory(scheme, stretch):
    lapse, depth, k = 0.003, 1000.0, np.pi / 1000.0
    frequency = np.sqrt(9.81 * lapse / 300 / 2)
    physics, time = dict(thermo="dry"), dict(dt=5.0)
    case = make_case(
        scheme, (24, 6, 16), (2 * depth, depth, depth), stretch, physics=physics, time=time
    )
    start = {
        "u": lambda x, y, z: 1e-3 * np.sin(k * x) * np.cos(k * z),
        "w": lambda x, y, z: -1e-3 * np.cos(k * x) * np.sin(k * z),
        "thl": lambda x, y, z: 300 + lapse * z,
    }
    with started(case, start) as core:
        first = core.get("w")
        quarter = (advance(core, np.pi / 2 / frequency)["w"] * first).sum() / (first**2).sum()
        half = advance(core, np.pi / frequency)["w"]
    # What is left after a quarter of a period is pi/2 times the relative error of the frequency.
    assert abs(quarter) < np.pi / 2 * 0.01
    assert_close(half, -first, 0.02)


@pytest.mark.parametrize("closure", ["none", *CLOSURES])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_resting_stratified_atmosphere_with_a_cloud_layer_stays_at_rest(scheme, closure):
    groups = dict(
        physics=dict(equations="anelastic", thermo="moist"),
        sgs=dict(model=closure),
        top=dict(damping_above=1500.0),
    )
    case = make_case(scheme, (10, 9, 12), (1000.0, 900.0, 2000.0), 0.5, **groups)
    start = {"thl": lambda x, y, z: 290 + 6e-3 * z, "qt": 0.0115}
    with started(case, start) as core:
        before, after = state(core), advance(core, 1800.0)
        assert 0 < np.count_nonzero(plane_mean(core.get("ql"))) < 12
    assert max(largest(after[name]) for name in VELOCITY) < 1e-11
    assert largest(after["thl"] - before["thl"]) < 1e-6


@both_cores
def test_subsidence_lowers_the_mean_profiles(scheme):
    """In w = -z/T a linear profile steepens as exp(t/T). The lid disturbs the upper levels."""
    groups = dict(
        physics=dict(thermo="moist"),
        forcing=dict(z=[0.0, 1000.0], subsidence=[0.0, -0.01], subside_wind=True),
        time=dict(dt=50.0),
    )
    case = column_case(scheme, 24, 1000.0, 0.5, **groups)
    lines = {"u": (1.0, 1e-3), "v": (0.0, -2e-3), "thl": (300.0, 4e-3), "qt": (5e-3, -1e-6)}
    start = {name: lambda x, y, z, a=a, b=b: a + b * z for name, (a, b) in lines.items()}
    with started(case, start) as core:
        z, after = Mesh(core).z, advance(core, 2000.0)
    for name, (_, slope) in lines.items():
        change = after[name] - sample(case, name, start[name])
        assert_close(change[:16, :1, :1], slope * z[:16] * np.expm1(0.02), 1e-3, name)
