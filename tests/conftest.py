"""Settings for the whole suite."""

import os

from hypothesis import settings

# Ranks and subprocesses already fill the cores; idle BLAS threads would only compete with them.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

# Every run draws the same examples, and none fails because the machine is busy.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
