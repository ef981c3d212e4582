"""Within one MPI job of four ranks: the traffic of some layouts, and a run on scattered nodes."""

import json
import sys
from pathlib import Path

import numpy as np

from galiles import Case, Simulation
from galiles._ranks import nodes
from galiles._ranks.mpi import MPI

WORLD = MPI.COMM_WORLD


def traffic(case, steps):
    """Each rank's bytes and messages in the last step."""
    with Simulation(case) as sim:
        for _ in range(steps):
            before = np.array(sim._core.traffic())
            sim._core.advance(1e9, 1)
        return WORLD.allgather((sim._core.traffic() - before).tolist())


def on_alternating_nodes(case):
    """The places of the ranks, and the largest difference from the flow on one rank."""
    with Simulation(
        case.updated({f"parallel.ranks_{a}": None for a in "xyz"}), comm=MPI.COMM_SELF
    ) as sim:
        sim.advance(steps=2)
        alone = sim.field("w")
    nodes.find_nodes = lambda comm: nodes.Nodes(2, 2, comm.rank % 2)
    with Simulation(case) as sim:
        sim.advance(steps=2)
        gap = np.abs(sim.field("w") - alone).max() / np.abs(alone).max()
        return WORLD.allgather(sim._core.place), gap


if __name__ == "__main__":
    path, steps = Path(sys.argv[1]), int(sys.argv[2])
    cases = [Case.from_text(text) for text in json.loads(path.read_text())]
    result = {"traffic": [traffic(case, steps) for case in cases]}
    result["places"], result["gap"] = on_alternating_nodes(cases[0])
    if WORLD.rank == 0:
        print(json.dumps(result))
