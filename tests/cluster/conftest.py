"""These tests need Open MPI, MPICH, Slurm and a core for each MPI: run `make test-cluster`."""

import os
import sys

import pytest

from support import MPI_SETTINGS, ROOT, TESTS

sys.path.append(str(TESTS / "driver"))


@pytest.fixture
def built_with(monkeypatch):
    """Gives the environment in which galiles uses the core for 'openmpi' or 'mpich'."""
    monkeypatch.delenv("MPI4PY_LIBMPI", raising=False)  # galiles must find the library itself

    def environment(mpi):
        core = ROOT / "build" / mpi / "fortran"
        assert core.is_dir(), "`make test-cluster` builds the cores that these tests need"
        env = {**MPI_SETTINGS, "GALILES_CORE": str(core), "UCX_TLS": "self,sm"}
        if mpi == "mpich":
            env["LD_PRELOAD"] = os.fspath(core.parent / "yield.so")
        return env

    return environment
