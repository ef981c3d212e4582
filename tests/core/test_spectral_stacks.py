"""The spectral scheme's transforms at lengths that are split, and its stacks on many ranks."""

import json
from pathlib import Path

import numpy as np
import pytest

from flows import cumulus_case, cumulus_fields, largest, make_case, started, tendencies, white_noise
from support import mpi_python

TILE = (9, 7, 4)


@pytest.mark.parametrize("copies", [(32, 2), (2, 32), (64, 1), (1, 64)], ids=str)
@pytest.mark.parametrize("scheme", ["spectral", "central2"])
def test_long_transforms_give_a_repeated_pattern_the_tendencies_of_its_tile(scheme, copies):
    """Lengths from 112 to 576 are split in four up to three times; the tile's never are."""
    tile = cumulus_case(scheme, "smagorinsky", TILE)
    whole = cumulus_case(scheme, "smagorinsky", (TILE[0] * copies[0], TILE[1] * copies[1], TILE[2]))

    def repeated(fields):
        return {name: np.tile(field, (1, copies[1], copies[0])) for name, field in fields.items()}

    fields = cumulus_fields(tile)
    expected = repeated(tendencies(tile, fields))
    for name, rate in tendencies(whole, repeated(fields)).items():
        assert largest(rate - expected[name]) < 1e-10 * largest(expected[name]), name


@pytest.mark.parametrize("shape", [(256, 6), (6, 256), (96, 80), (512, 2), (2, 512)], ids=str)
@pytest.mark.parametrize("precision", ["double", "single"])
def test_uniform_wind_carries_every_mode_at_its_exact_speed(precision, shape):
    (nx, ny), wind = shape, {"u": 3.0, "v": -2.0}
    groups = dict(numerics=dict(precision=precision), physics=dict(tracers=1))
    case = make_case("spectral", (nx, ny, 2), (nx, ny, 2.0), **groups)
    tracer = white_noise(case, "tracer1")
    kx, ky = 2 * np.pi * np.fft.rfftfreq(nx), 2 * np.pi * np.fft.fftfreq(ny)[:, None]
    modes = np.fft.rfft2(tracer) * (abs(kx) < np.pi) * (abs(ky) < np.pi)
    exact = np.fft.irfft2(-1j * (wind["u"] * kx + wind["v"] * ky) * modes, (ny, nx))
    error = tendencies(case, wind | {"tracer1": tracer})["tracer1"] - exact
    assert largest(error) < 30 * np.finfo(precision).eps * largest(exact)


COUNT_MESSAGES = """
import json
from mpi4py import MPI
from flows import make_case, noisy_fields, started

counts = []
for levels in (4, 12):
    case = make_case(
        "spectral", (16, 16, levels), (800.0, 800.0, 400.0),
        sgs=dict(model="deardorff"), physics=dict(tracers=1), parallel=dict(ranks_y=4, ranks_z=1),
    )
    with started(case, noisy_fields(case), comm=MPI.COMM_WORLD) as core:
        before = core.traffic()[1]
        core.advance(1e4, 1)
        counts.append(int(core.traffic()[1] - before))
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(counts))
"""


def test_levels_and_fields_share_their_messages():
    launch = mpi_python(4, COUNT_MESSAGES, cwd=Path(__file__).parent)
    assert launch.returncode == 0, launch.stderr
    shallow, deep = json.loads(launch.stdout)
    assert 0 < shallow == deep


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("scheme", ["spectral", "central2"])
def test_a_step_on_a_grid_of_any_width_leaves_no_divergence(scheme, precision):
    """FFTW picks other code for each length and stride, and some of it needs aligned arrays."""
    squares = [(n, n) for n in range(1, 201)]
    for nx, ny in squares + [(n, 203 - n) for n in range(2, 202, 9)]:
        case = make_case(
            scheme,
            (nx, ny, 2),
            (nx, ny, 2.0),
            numerics=dict(precision=precision, integrator="ab2"),
            sgs=dict(model="smagorinsky"),
        )
        with started(case, {name: white_noise(case, name) for name in "uv"}) as core:
            core.advance(1e4, 1)
            assert core.status()["divergence"] < 300 * np.finfo(precision).eps, (nx, ny)
