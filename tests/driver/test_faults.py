"""Blow-ups, failed writes, failing callbacks and folders in use end cleanly."""

import os
import re

import numpy as np
import pytest

from driver_support import (
    DRIVER_PATH,
    assert_same_run,
    case_file,
    checkpoints,
    contents,
    galiles,
    run_through,
    small_case,
    snapshot,
)
from galiles import BlowUp, CaseError, Simulation
from galiles._storage import run_folder
from support import ROOT, errors_in, galiles_cli, mpi_python, run

UNSTABLE = dict(
    time=dict(dt=200.0, dt_max=None, end_time=1e6),
    output=dict(series_interval=1e5, profile_interval=0, checkpoint_interval=1e5),
)


def test_a_blow_up_on_two_ranks_gives_status_3_and_keeps_the_checkpoint(tmp_path):
    folder = tmp_path / "run"
    result = galiles_cli("run", case_file(tmp_path, **UNSTABLE), "-o", folder, "-n", 2)
    assert result.returncode == 3
    assert len(errors_in(result.stderr)) == 1
    assert "BlowUp" in (folder / "run.log").read_text()
    with Simulation.restart(folder, {"time.dt": None}) as sim:
        sim.advance(steps=5)
        assert np.abs(sim.field("u")).max() < 10


def test_checkpoints_of_a_growing_instability_do_not_displace_the_last_good_one(tmp_path):
    run_through(small_case(time=dict(end_time=20.0)), tmp_path)
    good = checkpoints(tmp_path)[-1]
    changes = {
        "time": dict(dt=40.0, dt_max=None, end_time=1e5),
        "output": dict(series_interval=0, profile_interval=0, checkpoint_interval=40.0),
    }
    with Simulation.restart(tmp_path, changes) as sim, pytest.raises(BlowUp) as blow_up:
        sim.run()
    assert f"unstable is {checkpoints(tmp_path)[0].name}" in str(blow_up.value)
    winds = [np.abs(contents(path)["u"]).max() for path in checkpoints(tmp_path)]
    assert checkpoints(tmp_path)[0].name >= good.name
    assert len(winds) == 3 and winds[0] < 10 < winds[-1]


def test_a_step_below_dt_min_gives_status_3(tmp_path, capsys):
    run_through(small_case(), tmp_path)
    settings = ["time.end_time=1e4", "time.dt_min=2", "forcing.body_force_x=1"]
    assert galiles("restart", tmp_path, *(f"--set={s}" for s in settings)) == 3
    assert "dt_min" in capsys.readouterr().err
    assert 120.0 <= contents(checkpoints(tmp_path)[-1])["time"] < 300.0


def test_a_simulation_that_blew_up_writes_no_checkpoint(tmp_path):
    with Simulation(small_case(**UNSTABLE), tmp_path) as sim:
        with pytest.raises(BlowUp):
            sim.run()
        before = snapshot(tmp_path / "checkpoints")
        with pytest.raises(BlowUp):
            sim.checkpoint()
    assert snapshot(tmp_path / "checkpoints") == before != {}


FAILING_WRITES = """
import resource, sys
from pathlib import Path
from driver_support import galiles
from mpi4py import MPI

comm, file, home = MPI.COMM_WORLD, sys.argv[1], Path(sys.argv[2])
usual = resource.getrlimit(resource.RLIMIT_FSIZE)

def expect_4(*words, limit=None, on_rank=0):
    if limit and comm.rank == on_rank:
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, usual[1]))
    status = galiles(*words)
    resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert status == 4, (words, limit, status)

expect_4("run", file, "-o", Path(file, "below a file"))
expect_4("run", file, "-o", home / "full")
for limit in (50, 1000, 9000, 30000):
    expect_4("run", file, "-o", home / f"small{limit}", limit=limit)

assert galiles("run", file, "-o", home / "unbroken") == 0
assert galiles("run", file, "-o", home / "run", "--set", "time.end_time=60") == 0
for rank in (0, 1):
    expect_4("restart", home / "run", "--set", "time.end_time=120", limit=30000, on_rank=rank)
assert galiles("restart", home / "run", "--set", "time.end_time=120") == 0
"""


def test_a_failed_write_gives_status_4_on_all_ranks_and_loses_nothing(tmp_path):
    (tmp_path / "full").mkdir()
    (tmp_path / "full" / "case.nml.part").symlink_to("/dev/full")
    script = tmp_path / "script.py"
    script.write_text(FAILING_WRITES)
    result = mpi_python(2, script, case_file(tmp_path), tmp_path, env=DRIVER_PATH)
    assert result.returncode == 0, result.stderr
    assert len(errors_in(result.stderr)) == 8
    assert "No space left on device. Free some space" in result.stderr
    assert not list(tmp_path.glob("*/checkpoints/*.part"))
    assert_same_run(tmp_path / "run", tmp_path / "unbroken")


FAILING_CALLBACK = """
from driver_support import small_case
from galiles._ranks import mpi
from galiles import Simulation

def fail(sim):
    if sim.comm.rank == 1:
        raise KeyError("only here")

def fail_while_the_others_communicate(sim):
    fail(sim)
    sim.field("u")

try:
    with Simulation(small_case()) as sim:
        sim.every(10.0, fail)
        sim.run()
except (KeyError, RuntimeError) as error:
    print(f"{sim.comm.rank} caught {type(error).__name__} at {sim.time}", flush=True)

mpi._PATIENCE = 0.2
sim = Simulation(small_case())
sim.every(10.0, fail_while_the_others_communicate)
sim.run()
print("unreachable")
"""


def test_an_exception_in_one_ranks_callback_ends_the_job():
    result = mpi_python(2, FAILING_CALLBACK, env=DRIVER_PATH)
    assert "0 caught RuntimeError at 10.0" in result.stdout
    assert "1 caught KeyError at 10.0" in result.stdout
    assert result.returncode == 1
    assert "only here" in result.stderr
    assert "unreachable" not in result.stdout


def test_a_folder_in_use_is_refused_until_it_is_closed(tmp_path, monkeypatch):
    monkeypatch.setattr(run_folder, "_LOCK_PATIENCE", 0.0)
    with Simulation(small_case(), tmp_path) as sim:
        sim.checkpoint()
        before = snapshot(tmp_path)
        for options in ({}, {"force": True}, {"resume": True}):
            with pytest.raises(CaseError, match="in use"):
                Simulation(small_case(), tmp_path, **options)
        with pytest.raises(CaseError, match="in use"):
            Simulation.restart(tmp_path)
        assert snapshot(tmp_path) == before
    Simulation.restart(tmp_path).close()


@pytest.mark.parametrize("routine", ["MPI_Waitall", "MPI_Type_commit"])
def test_a_failed_mpi_call_in_the_core_ends_the_job(tmp_path, routine):
    """A preloaded library stands in for the routine, and returns an error."""
    source, library = tmp_path / "failing.c", tmp_path / "failing.so"
    source.write_text("".join(f"int {name}() {{ return 3; }}" for name in (routine, f"P{routine}")))
    assert run(["cc", "-shared", "-fPIC", "-o", library, source]).returncode == 0
    env = {"LD_PRELOAD": f"{library} {os.environ.get('LD_PRELOAD', '')}"}
    result = galiles_cli("run", case_file(tmp_path), "-o", tmp_path / "run", "-n", 2, env=env)
    assert result.returncode != 0
    assert f"{routine} failed" in result.stderr
    assert not run_folder.has_finished(tmp_path / "run")


def test_every_mpi_call_in_the_core_has_its_status_checked():
    harmless = {"MPI_Abort", "MPI_Error_string", "MPI_Finalized", "MPI_Get_library_version"}
    checked = []
    for path in (ROOT / "fortran").rglob("*.f90"):
        text = path.read_text().replace("&\n", "")
        for routine, rest, after in re.findall(r"call (MPI_\w+)(.*)(?=\n(.*))", text):
            if routine not in harmless:
                assert "status)" in rest, f"{path.name}: {routine}"
                assert f'require_success(status, "{routine}")' in after, f"{path.name}: {routine}"
                checked.append(routine)
    assert "MPI_Recv" in checked
