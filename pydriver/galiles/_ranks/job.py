"""What the environment says about this process's place in a job, before MPI has started."""

import os

# Hydra, the launcher of MPICH, sets PMI_ID instead of PMI_RANK when it is run with -pmi-port.
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "PMI_ID")
_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MPI_LOCALNRANKS")
FARM_VARIABLE = "GALILES_TASK_FARM"
"""Set by a user whose launcher is meant to start separate runs, one in each task."""


def _first_number(*names: str) -> int | None:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), None)


def launched_rank() -> int | None:
    """The rank that `mpiexec` or `srun` gave this process; None if neither started it."""
    return _first_number(*_RANK_VARIABLES)


def launched_by_hydra() -> bool:
    return "MPI_LOCALNRANKS" in os.environ


def launched_tasks() -> int:
    """How many copies of this process a launcher is known to have started for one run."""
    if os.environ.get(FARM_VARIABLE):
        return 1
    # A command typed into the shell of `srun --pty` runs once, whatever the number of tasks.
    slurm = () if "SLURM_PTY_PORT" in os.environ else ("SLURM_STEP_NUM_TASKS",)
    return _first_number(*_SIZE_VARIABLES, *slurm) or 1
