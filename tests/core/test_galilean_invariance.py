"""Whatever is bound to the ground acts the same whichever way the grid moves."""

import numpy as np
import pytest

from discrete import mode_numbers
from flows import (
    BOTH_CORES,
    CLOSURES,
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
    tendencies,
)

GROUND, MOVING = (0.0, 0.0), (5.0, -3.0)
SIMILARITY = dict(momentum="monin_obukhov", scalars="monin_obukhov")
TERMS = {
    "no_slip": dict(surface=dict(momentum="no_slip")),
    "log_law": dict(surface=dict(momentum="log_law", sampling="local")),
    "log_law_filtered": dict(surface=dict(momentum="log_law", sampling="filtered")),
    "log_law_plane": dict(surface=dict(momentum="log_law", sampling="plane", level=2)),
    "log_law_ustar": dict(surface=dict(momentum="log_law", ustar=0.3)),
    "similarity_flux": dict(surface=dict(momentum="monin_obukhov", thl_flux=0.1)),
    "similarity_warm": dict(surface=dict(**SIMILARITY, temperature=301.0)),
    "similarity_cold": dict(surface=dict(**SIMILARITY, temperature=297.0)),
    "bulk_stress": dict(surface=dict(momentum="bulk", cm=2e-3)),
    "bulk_scalars": dict(surface=dict(scalars="bulk", ch=1e-3, cq=1e-3, temperature=301.0)),
    "no_slip_lid": dict(top=dict(momentum="no_slip")),
    "geostrophic_lid": dict(top=dict(momentum="geostrophic"), forcing=dict(ug=7.0, vg=1.0)),
    "damping": dict(top=dict(damping_above=300.0)),
    "coriolis": dict(forcing=dict(coriolis=1e-4, ug=7.0, vg=1.0)),
    "body_force": dict(forcing=dict(body_force_x=1e-3, body_force_y=-2e-3)),
    "subsidence": dict(forcing=dict(subsidence=-0.01, subside_wind=True)),
}


@pytest.mark.parametrize("term", TERMS)
@pytest.mark.parametrize("scheme", BOTH_CORES)
def test_each_ground_bound_term_is_the_same_in_two_frames(scheme, term):
    """A term is what it adds to the tendencies of a rough field, through the closure too."""
    groups = dict(physics=dict(thermo="moist", viscosity=1.0), sgs=dict(model="smagorinsky"))
    plain = make_case(scheme, (10, 8, 8), (500.0, 400.0, 600.0), 0.3, **groups)
    fields = cumulus_fields(plain)

    def added(frame):
        without = tendencies(plain, fields, frame)
        including = tendencies(changed(plain, **TERMS[term]), fields, frame)
        return np.concatenate([(including[n] - without[n]).ravel() for n in fields])

    on_ground = added(GROUND)
    assert largest(on_ground) > 1e-5
    assert largest(added(MOVING) - on_ground) < 1e-12


@pytest.mark.parametrize(("along", "frame"), [("x", (5.0, 0.0)), ("y", (0.0, -3.0))])
@pytest.mark.parametrize("closure", ["none", *CLOSURES])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_whole_model_is_the_same_in_a_frame_that_moves_along_rolls(scheme, closure, along, frame):
    """Nothing varies along the rolls, so no truncation error can hide a forgotten frame."""
    case = cumulus_case(scheme, closure, (12, 12, 10), time=dict(dt=1.0))
    results = []
    for velocity in (GROUND, frame):
        with started(case, cumulus_fields(case, uniform_in=along), velocity) as core:
            results.append(advance(core, 8.0) | {"profiles": core.profiles()})
    ground, moving = results
    for name, profile in ground.pop("profiles").items():
        tolerance = 1e-9 * largest(profile)
        np.testing.assert_allclose(moving["profiles"][name], profile, 0, tolerance, err_msg=name)
    for name in ground:
        assert_close(moving[name], ground[name], 1e-11, name)


def on_the_ground(case, field, offset):
    """Translate a field by Fourier interpolation from a grid that has moved by `offset`."""
    grid = case.grid
    phase_x = mode_numbers(grid.nx) * offset[0] / grid.lx
    phase_y = mode_numbers(grid.ny)[:, None] * offset[1] / grid.ly
    return np.fft.ifft2(np.fft.fft2(field) * np.exp(-2j * np.pi * (phase_x + phase_y))).real


def frame_difference(case, fields, frame, until, name):
    """Largest difference between two frames, relative to the deviations from the plane mean."""
    ground = evolved(case, fields, until)[name]
    with started(case, fields, frame) as core:
        moving = on_the_ground(case, advance(core, until)[name], core.offset)
    return largest(moving - ground) / largest(ground - ground.mean(axis=(1, 2), keepdims=True))


@pytest.mark.parametrize(("scheme", "order"), [("spectral", 4), ("central2", 2), ("central4", 3)])
def test_three_dimensional_model_in_two_frames_differs_only_by_truncation(scheme, order):
    k = 2 * np.pi / 1000
    fields = {
        "u": lambda x, y, z: 4 + 0.01 * z + 0.3 * np.sin(k * x) * np.cos(k * y),
        "v": lambda x, y, z: -2 + 0.3 * np.sin(k * x + 1) * np.cos(k * z / 3),
        "thl": lambda x, y, z: 299 + 0.02 * np.cos(k * (x + y)) * np.sin(k * z / 3),
        "qt": 0.002,
    }
    differences = []
    for n in (12, 24):
        groups = dict(grid=dict(lx=1000.0, ly=1000.0), time=dict(dt=6 / n))
        case = cumulus_case(scheme, "smagorinsky", (n, n, 8), **groups)
        differences.append(frame_difference(case, fields, MOVING, 10.0, "u"))
    assert differences[1] < max(1.2 * differences[0] / 2**order, 1e-6)


def test_spectral_carries_a_bubble_unchanged_where_central2_distorts_it():
    """A warm bubble rises while a wind takes it once across the grid, or the grid follows it."""
    wind = (8.0, -4.0)

    def bubble(x, y, z):
        return 300 + 0.3 * np.exp(-((x - 400) ** 2 + (y - 400) ** 2 + (z - 300) ** 2) / 100.0**2)

    def distortion(scheme):
        groups = dict(physics=dict(thermo="dry", viscosity=2.0), time=dict(dt=0.5))
        case = make_case(scheme, (24, 24, 12), (800.0, 800.0, 800.0), **groups)
        return frame_difference(case, {"u": wind[0], "v": wind[1], "thl": bubble}, wind, 100, "thl")

    assert distortion("spectral") < 1e-3
    second, fourth, sixth = map(distortion, ["central2", "central4", "central6"])
    assert second > 0.2
    assert second > 2 * fourth > 4 * sixth


@pytest.mark.parametrize("integrator", ["rk3", "ab2"])
@pytest.mark.parametrize("scheme", BOTH_CORES)
def test_changing_the_frame_in_mid_run_changes_nothing_on_the_ground(scheme, integrator):
    groups = dict(time=dict(dt=0.25), numerics=dict(integrator=integrator))
    case = cumulus_case(scheme, "smagorinsky", (12, 12, 10), **groups)
    fields = cumulus_fields(case, uniform_in="x")
    with started(case, fields, (2.0, 0.0)) as core:
        before = advance(core, 1.0)
        core.set_frame(-3.0, 0.0)
        for name, field in state(core).items():
            assert_close(field, before[name], 1e-14, name)
        after = advance(core, 3.0)
        assert core.frame == (-3.0, 0.0)
        assert core.offset == pytest.approx((2.0 * 1 - 3.0 * 2, 0.0))
    with started(case, fields) as core:
        advance(core, 1.0)
        core.set_frame(*GROUND)  # AB2 starts afresh here too, with a step of first order
        for name, field in advance(core, 3.0).items():
            assert_close(after[name], field, 1e-11, name)


@pytest.mark.parametrize("scheme", BOTH_CORES)
def test_step_is_limited_by_the_wind_relative_to_the_grid(scheme):
    case = make_case(scheme, (8, 8, 6), (80.0, 80.0, 60.0))
    steps = []
    for frame in (GROUND, (9.0, 0.0)):
        with started(case, {"u": sample(case, "u", 10.0)}, frame) as core:
            core.advance(1e6, 1)
            steps.append(core.time)
    assert steps[1] / steps[0] == pytest.approx(10, rel=1e-4)


@pytest.mark.parametrize("closure", CLOSURES)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_exchanging_x_and_y_mirrors_the_whole_flow(scheme, closure):
    def mirrored(fields):
        partner = {"u": "v", "v": "u"}
        return {partner.get(name, name): field.swapaxes(1, 2) for name, field in fields.items()}

    case = cumulus_case(scheme, closure, (12, 9, 10), time=dict(dt=1.0))
    grid, forcing = case.grid, case.forcing
    image = changed(
        case,
        grid=dict(nx=grid.ny, ny=grid.nx, lx=grid.ly, ly=grid.lx),
        forcing=dict(coriolis=-forcing.coriolis, ug=forcing.vg, vg=forcing.ug)
        | dict(body_force_x=0.0, body_force_y=forcing.body_force_x),
    )
    fields = cumulus_fields(case)
    expected = mirrored(evolved(case, fields, 5.0, MOVING))
    for name, field in evolved(image, mirrored(fields), 5.0, MOVING[::-1]).items():
        assert_close(field, expected[name], 1e-11, name)
