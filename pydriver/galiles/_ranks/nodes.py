"""Which ranks share a node, as MPI reports it."""

from typing import NamedTuple

from galiles._ranks.mpi import MPI


class Nodes(NamedTuple):
    here: int  # ranks on this rank's node
    usual: int  # on the fullest node
    order: int  # sorts the ranks node by node, however the launcher dealt them out


def find_nodes(comm: MPI.Comm) -> Nodes:
    """Collective."""
    node = MPI.Intracomm(comm).Split_type(MPI.COMM_TYPE_SHARED)
    here, first = node.size, node.allreduce(comm.rank, MPI.MIN)
    node.Free()
    return Nodes(here, comm.allreduce(here, MPI.MAX), first)
