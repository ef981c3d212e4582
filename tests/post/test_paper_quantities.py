"""The wall-layer and cross-grid diagnostics, on flows whose answers are known."""

import numpy as np
import pytest

import galiles_post as post
from galiles_post import cross_grid, wall
from synthetic_runs import FACES, LZ, Z, log_layer, new_run, write_profiles


def test_a_log_layer_in_wall_units(tmp_path):
    run = log_layer(tmp_path / "run", ustar=0.5)
    profiles, spectra = wall.profiles(run), wall.spectra(run)
    assert wall.friction_velocity(run) == 0.5
    np.testing.assert_allclose(profiles.u_plus, profiles.log_law)
    np.testing.assert_allclose(wall.phi_m(run), 1)
    np.testing.assert_allclose(profiles.uu_plus, 4)
    np.testing.assert_allclose(profiles.uw_plus, Z / LZ - 1)
    k = spectra.loc[75.0].index.to_numpy()
    np.testing.assert_allclose(spectra.loc[75.0].kz, 75 * k)
    np.testing.assert_allclose(spectra.loc[75.0].normalised, 1 / (75 * (k + 1e-3)))
    np.testing.assert_allclose(spectra.loc[225.0].premultiplied, k / (k + 1e-3))
    np.testing.assert_allclose(wall.spectra(run, name="w").loc[75.0].kz, 100 * k)
    assert list(wall.kinetic_energy(run).iloc[-1]) == pytest.approx([1.8, 50, 0.4, 50.4])


def test_errors_against_a_reference_run(tmp_path):
    reference = log_layer(tmp_path / "reference")
    run = log_layer(tmp_path / "run", speedup=1.07, variance=0.8)
    expected = {"uu": 0.2, "vv": 0.2, "ww": 0.2, "uw": 0, "u": 0.07, "mke": 1.07**2 - 1}
    assert wall.errors(run, reference).to_dict() == pytest.approx(expected)
    np.testing.assert_allclose(wall.spectral_ratio(run, reference), -0.2)
    stronger = log_layer(tmp_path / "stronger", ustar=0.6, speedup=1.07, variance=0.8)
    assert wall.errors(stronger, reference).to_dict() == pytest.approx(expected, abs=1e-12)


def test_wall_units_need_a_stress(tmp_path):
    run = write_profiles(new_run(tmp_path / "run"), [0], u=Z, v=Z, uw=0 * FACES, vw=0 * FACES)
    with pytest.raises(post.RunError, match="no surface stress"):
        wall.profiles(run)
    with pytest.raises(post.RunError, match="no Ekman layer"):
        post.ekman.diagnose(run)


def test_skewness_is_scaled_by_the_height_of_least_buoyancy_flux(tmp_path):
    flux = np.interp(FACES, [0, 600, 700], [0.1, -0.02, 0])
    run = write_profiles(new_run(tmp_path / "run"), [0], wthv=flux, ww=4 + 0 * FACES, www=FACES)
    assert cross_grid.skewness(run).loc[1.0] == 600 / 8


@pytest.mark.parametrize(
    ("scheme", "order"), [("central2", 2), ("central4", 4), ("central6", 6), ("upwind5", 5)]
)
def test_modified_wavenumber_converges_at_the_order_of_the_scheme(scheme, order):
    k = np.array([0.1, 0.05])
    error = np.abs(cross_grid.modified_wavenumber(scheme, k) / k - 1)
    assert np.log2(error[0] / error[1]) == pytest.approx(order, abs=0.02)


def test_upwind_wavenumber_is_that_of_its_stencil():
    k = np.linspace(0, np.pi, 9)
    weights = {-3: -2, -2: 15, -1: -60, 0: 20, 1: 30, 2: -3}
    derivative = sum(weight / 60 * np.exp(1j * k * cell) for cell, weight in weights.items())
    np.testing.assert_allclose(
        1j * cross_grid.modified_wavenumber("upwind5", k), derivative, atol=1e-14
    )


def test_spectral_wavenumber_is_exact_up_to_its_filter():
    k = np.pi * np.array([0.5, 0.9])
    np.testing.assert_array_equal(cross_grid.modified_wavenumber("spectral", k), k)
    np.testing.assert_array_equal(
        cross_grid.modified_wavenumber("spectral", k, "truncation"), [k[0], 0]
    )
    with pytest.raises(post.RunError, match="central6 or upwind5"):
        cross_grid.modified_wavenumber("central3", k)
