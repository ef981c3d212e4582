"""Scalars with a scheme of their own, and the faster ways to step, restart bit for bit."""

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
