"""Settings for the whole suite."""

import os

from hypothesis import settings

from galiles._ranks.linkage import library_for_mpi4py

# These need a second MPI and Slurm. `make test-cluster` installs both, and names the folder.
collect_ignore = ["cluster"]

# Ranks and subprocesses already fill the cores; idle BLAS threads would only compete with them.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")
# Tests may import mpi4py before galiles, which then cannot choose the library for it.
if library := library_for_mpi4py():
    os.environ.setdefault("MPI4PY_LIBMPI", library)

# Every run draws the same examples, and none fails because the machine is busy.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
