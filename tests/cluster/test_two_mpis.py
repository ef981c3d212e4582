"""With both MPIs on one machine, galiles uses the right one, or says how to."""

import re
import signal
import sys

import pytest

from driver_support import case_file, job, wait_for
from galiles._storage.run_folder import has_finished
from support import galiles_cli, mpiexec, run

VENDORS = {"openmpi": "Open MPI", "mpich": "MPICH"}
OTHER = {"openmpi": "mpich", "mpich": "openmpi"}
LIBRARIES = {"openmpi": "libmpi.so.40", "mpich": "libmpich.so.12"}
VENDOR = "from mpi4py import MPI; print(MPI.get_vendor()[0])"
SIMULATION = "from galiles import Simulation"


@pytest.mark.parametrize("mpi", VENDORS)
def test_the_core_has_the_mpi_that_mpifc_named_and_mpi4py_follows_it(built_with, mpi):
    result = run([sys.executable, "-c", f"{SIMULATION}; {VENDOR}"], env=built_with(mpi))
    assert result.stdout.strip() == VENDORS[mpi], result.stderr


def test_mpi4py_finds_debians_mpich_when_a_tool_has_preloaded_it(built_with):
    env = built_with("mpich") | {"LD_PRELOAD": LIBRARIES["mpich"]}
    result = run([sys.executable, "-c", f"{SIMULATION}; {VENDOR}"], env=env)
    assert result.stdout == "MPICH\n", result.stderr


def test_mpi4py_on_another_mpi_is_refused_and_the_remedy_works(built_with):
    script = [sys.executable, "-c", f"{VENDOR}; {SIMULATION}"]
    env = built_with("mpich") | {"MPI4PY_LIBMPI": LIBRARIES["openmpi"]}
    refused = run(script, env=env)
    assert refused.returncode == 1
    assert re.search(r"mpi4py uses \S+libmpi\.so.* built with \S+libmpich\.so", refused.stderr)
    env["MPI4PY_LIBMPI"] = re.search(r"MPI4PY_LIBMPI=(.*) in the environment", refused.stderr)[1]
    mended = run(script, env=env)
    assert (mended.returncode, mended.stdout) == (0, "MPICH\n"), mended.stderr


@pytest.mark.parametrize("mpi", VENDORS)
def test_the_command_reports_a_wrong_library_in_one_line(built_with, tmp_path, mpi):
    env = built_with(mpi) | {"MPI4PY_LIBMPI": LIBRARIES[OTHER[mpi]]}
    result = galiles_cli("run", case_file(tmp_path), "-o", tmp_path / "run", env=env)
    assert result.returncode == 2
    assert len(result.stderr.splitlines()) == 1
    assert "Set MPI4PY_LIBMPI=/" in result.stderr


@pytest.mark.parametrize("mpi", VENDORS)
def test_the_launcher_of_the_other_mpi_is_refused(built_with, tmp_path, mpi):
    words = ("run", case_file(tmp_path), "-o", tmp_path / "run")
    with job(*words, launcher=mpiexec(2, OTHER[mpi]), env=built_with(mpi)) as process:
        _, errors = process.communicate(timeout=120)
    assert process.returncode != 0
    assert "MPI finds each process alone" in errors
    assert not (tmp_path / "run").exists()


def test_hydra_with_a_pmi_port_starts_the_ranks_once(built_with, tmp_path):
    env = built_with("mpich") | {"GALILES_MPIEXEC": "mpiexec.mpich -pmi-port"}
    result = galiles_cli("run", case_file(tmp_path), "-o", tmp_path / "run", "-n", 2, env=env)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("2 ranks") == 1
    assert has_finished(tmp_path / "run")


@pytest.mark.parametrize("number", 3 * [signal.SIGUSR1] + [signal.SIGTERM])
def test_hydra_ends_with_status_75_after_it_has_passed_on_a_signal(built_with, tmp_path, number):
    """Repeated, because Hydra loses the status in a race."""
    words = ("run", case_file(tmp_path, time=dict(end_time=1e7)), "-o", tmp_path / "run")
    with job(*words, launcher=mpiexec(2, "mpich"), env=built_with("mpich")) as process:
        wait_for((tmp_path / "run" / "checkpoints").exists, process)
        process.send_signal(number)
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 75
    assert f"stopped by {number.name}" in errors
