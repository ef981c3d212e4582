"""Run cases on several layouts of ranks within one MPI job, for the tests to compare.

Usage: layouts.py JOBS RESULTS. JOBS is a pickled list of (namelist text, steps, calm), each run
on as many ranks as its &parallel group names. RESULTS becomes the pickled list of their outcomes.
"""

import math
import pickle
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from flows import changed, cumulus_fields, sample, started
from galiles import Case
from support import mpi_python


class Run(NamedTuple):
    case: Case
    steps: int
    layout: tuple[int, ...]  # the ranks along y and z, or along x, y and z
    calm: bool = False


def outcome(case, steps, calm=False, comm=MPI.COMM_SELF):
    """Whole fields, statistics and the time after some adaptive steps, of cumulus or a calm."""
    fields, frame = ({}, (0.0, 0.0)) if calm else (cumulus_fields(case), (3.0, -1.0))
    with started(case, fields, frame, comm) as core:
        assert core.advance(1e4, steps) == steps
        result = {"time": core.time}
        for name in (*core.names, "nu_t"):
            result[name] = np.full_like(sample(case, name if name == "w" else "thl", 0), np.nan)
            for block, values in comm.allgather(
                ((*core.block(name), core.columns), core.get(name))
            ):
                result[name][block] = values
        profiles = core.profiles(budget=True)
        return result | {f"profile {name}": values for name, values in profiles.items()}


def keys_of(layout):
    return dict(zip(("ranks_x", "ranks_y", "ranks_z"), (1, *layout)[-3:], strict=True))


def on_layouts(runs, folder, env=None):
    """Outcomes of {key: Run} by key, from one launch."""
    jobs = [
        (changed(case, parallel=keys_of(layout)).to_text(), steps, calm)
        for case, steps, layout, calm in runs.values()
    ]
    (folder / "jobs").write_bytes(pickle.dumps(jobs))
    ranks = max(math.prod(run.layout) for run in runs.values())
    launch = mpi_python(ranks, Path(__file__), folder / "jobs", folder / "results", env=env)
    assert launch.returncode == 0, launch.stdout[-200:] + launch.stderr[:3000]
    return dict(zip(runs, pickle.loads((folder / "results").read_bytes()), strict=True))


def main(jobs, results):
    world, outcomes = MPI.COMM_WORLD, []
    for text, steps, calm in pickle.loads(jobs.read_bytes()):
        case = Case.from_text(text)
        split = case.parallel
        takes_part = world.rank < split.ranks_x * split.ranks_y * split.ranks_z
        comm = world.Split(0 if takes_part else MPI.UNDEFINED)
        if world.rank == 0:
            print(case.numerics, case.sgs.model, case.parallel, flush=True)
        if takes_part:
            outcomes.append(outcome(case, steps, calm, comm))
            comm.Free()
    if world.rank == 0:
        results.write_bytes(pickle.dumps(outcomes))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
