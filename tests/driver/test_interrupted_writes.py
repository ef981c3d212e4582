"""A kill between any two renames or deletions leaves a folder from which the run goes on.

A copy of the folder at that moment is what SIGKILL would leave; test_stops.py kills real jobs.
"""

import os
import shutil
from contextlib import contextmanager

import pytest

from driver_support import assert_same_run, checkpoints, run_through, small_case
from galiles import Simulation

pytestmark = pytest.mark.filterwarnings("ignore:.*(starts again|unlike the checkpoint)")

CASE = small_case(
    grid=dict(nx=4, ny=4, nz=4),
    time=dict(end_time=20.0),
    numerics=dict(integrator="ab2"),
    output=dict(
        series_interval=5.0,
        profile_interval=20.0,
        checkpoint_interval=10.0,
        field_interval=15.0,
        variables=["vtke", "u", "wthl"],
    ),
)


@contextmanager
def remains_of(folder):
    """Collect copies of a folder as it is before each rename or deletion in it."""
    copies = []

    def copying(operation):
        def operate(path, *more, **options):
            if str(path).startswith(str(folder)) and os.path.exists(path):
                copies.append(shutil.copytree(folder, folder.parent / f"killed{len(copies)}"))
            return operation(path, *more, **options)

        return operate

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "unlink"):
            patch.setattr(os, name, copying(getattr(os, name)))
        yield copies
    assert len(copies) > 5


def test_a_new_run(tmp_path):
    with remains_of(tmp_path / "run") as copies:
        run_through(CASE, tmp_path / "run")
    for copy in copies:
        started = (copy / "case.nml").exists()
        with Simulation.restart(copy) if started else Simulation(CASE, copy, resume=True) as sim:
            sim.run()
        assert_same_run(copy, tmp_path / "run")


def test_a_restart_from_an_older_checkpoint(tmp_path):
    folder = tmp_path / "run"
    run_through(CASE, folder)
    with remains_of(folder) as copies, Simulation.restart(checkpoints(folder)[0]) as sim:
        sim.run()
    for copy in copies:
        with Simulation.restart(copy) as sim:
            sim.run()
        assert_same_run(copy, folder)


def test_a_restart_that_refines_the_grid(tmp_path):
    folder = tmp_path / "run"
    run_through(CASE, folder)
    changes = {"grid.nx": 6, "grid.nz": 7, "time.end_time": 40.0}
    with remains_of(folder) as copies, Simulation.restart(folder, changes) as sim:
        sim.run()
    for copy in copies:
        with Simulation.restart(copy, changes) as sim:
            sim.run()
        assert_same_run(copy, folder)
        assert list(copy.glob("superseded/*/profiles.nc"))
