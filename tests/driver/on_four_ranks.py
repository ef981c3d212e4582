"""Run on four ranks by test_steering.py: one launch for all that needs several."""

import sys
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

from driver_support import assert_same_bits, assert_same_run, fields_of, run_through, small_case
from galiles import CaseError, Simulation
from galiles._core import access

world, home = MPI.COMM_WORLD, Path(sys.argv[1])
access._POINTS_PER_SLAB = 200  # several slabs, as on a large grid


def assert_close(ours, theirs):
    for name in theirs:
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-10, atol=1e-10, err_msg=name)


def steering(case):
    """Whole and local forms agree with each other, and with one rank."""
    flows = []
    for comm, layout in ((world, case), (MPI.COMM_SELF, case.updated(ANY_LAYOUT))):
        with Simulation(layout, comm=comm) as sim:
            for name in sim.field_names:
                whole = sim.field(name)
                np.testing.assert_array_equal(sim.local_field(name), whole[sim.block(name)])
            z, y, _ = sim.coordinates("thl")
            levels, rows = sim.block("thl")
            change = 1e-3 * z[levels, None, None] * np.sin(2 * np.pi * y[rows, None] / 640.0)
            sim.set_local_field("thl", sim.local_field("thl") + change)
            sim.set_field("w", 0.5 * sim.field("w"))
            sim.every(10.0, lambda s: s.update({"forcing.ug": s.profile("u")[-1]}))
            with pytest.raises(CaseError, match="finite"):
                sim.set_local_field("u", np.nan if comm.rank == comm.size - 1 else 0.0)
            sim.advance(until=30.0)
            flows.append(fields_of(sim) | {"frame": sim.frame})
    assert_close(*flows)


def restarts(case, folder):
    unbroken = run_through(case, folder / "unbroken")
    with Simulation(case, folder / "split") as sim:
        sim.advance(steps=8)
        checkpoint = sim.checkpoint()

    # On three ranks and on one, at once, in the layouts that suit those.
    comm = world.Split(world.rank == 3)
    refined = []
    for changes in ({}, {"grid.nx": 14, "grid.ny": 16, "grid.nz": 17}):
        target = folder / f"on_{comm.size}_{len(changes)}"
        with Simulation.restart(checkpoint, changes, target, comm) as sim:
            if changes:
                refined = world.allgather(fields_of(sim))
            else:
                sim.run()
                assert_close(fields_of(sim), unbroken)
    assert_close(refined[0], refined[3])

    with Simulation.restart(folder / "split") as sim:
        sim.run()
        assert_same_bits(fields_of(sim), unbroken)
    if world.rank == 0:
        assert_same_run(folder / "split", folder / "unbroken")


ANY_LAYOUT = {"parallel.ranks_y": None, "parallel.ranks_z": None}
for scheme, closure in (("spectral", "lagrangian"), ("central4", "deardorff")):
    case = small_case(
        grid=dict(nx=10, ny=11, nz=13),
        time=dict(end_time=60.0),
        numerics=dict(scheme=scheme, integrator="ab2"),
        sgs=dict(model=closure),
        frame=dict(mode="adaptive", interval=20.0),
        parallel=dict(ranks_y=2, ranks_z=2),
    )
    steering(case)
    restarts(case, home / scheme)
print("passed")
