"""Scalars with a scheme of their own, and the faster ways to step, restart bit for bit."""

import numpy as np
import pytest

from driver_support import assert_same_bits, assert_same_run, fields_of, run_through, small_case
from galiles import Simulation


@pytest.mark.parametrize(
    "numerics",
    [
        dict(scheme="weno5"),
        dict(scheme="weno5", integrator="ab2", precision="single"),
        dict(scheme="central4", scalar_scheme="monotone", integrator="ab2"),
        dict(scheme="spectral", scalar_scheme="monotone", precision="single"),
        dict(scheme="spectral", scalar_scheme="weno5", integrator="ab2"),
        dict(scheme="spectral", integrator="rk53"),
        dict(scheme="central4", scalar_scheme="weno5", integrator="rk53", precision="single"),
    ],
    ids=lambda numerics: "-".join(map(str, numerics.values())),
)
def test_a_split_run_is_the_unbroken_one(tmp_path, numerics):
    sgs = dict(once_per_step=numerics.get("integrator") == "rk53")
    case = small_case(time=dict(end_time=50.0), numerics=numerics, sgs=sgs)
    unbroken = run_through(case, tmp_path / "unbroken")
    with Simulation(case, tmp_path / "split") as sim:
        sim.advance(steps=3)
    with Simulation.restart(tmp_path / "split") as sim:
        sim.run()
        assert_same_bits(fields_of(sim), unbroken)
    assert_same_run(tmp_path / "split", tmp_path / "unbroken")


@pytest.mark.parametrize("schemes", [("same", "monotone"), ("weno5", "same")], ids="-".join)
def test_spectral_scalars_move_between_modes_and_points_at_a_restart(tmp_path, schemes):
    """Only the shortest wave, which the modes lack, may be lost."""
    case = small_case(numerics=dict(scheme="spectral", scalar_scheme=schemes[0]))
    with Simulation(case, tmp_path) as sim:
        sim.advance(steps=2)
        before = sim.field("qt")
    with Simulation.restart(tmp_path, {"numerics.scalar_scheme": schemes[1]}) as sim:
        lost = np.fft.fft2(sim.field("qt") - before) / before[0].size
        sim.advance(steps=1)
    lost[:, case.grid.ny // 2] = lost[:, :, case.grid.nx // 2] = 0
    assert np.abs(lost).max() < 1e-12 * before.std()
