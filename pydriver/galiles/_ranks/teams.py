"""The ranks that lie in a line along x, y or z, and how they trade the parts of an array."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from galiles._ranks.layout import share

if TYPE_CHECKING:
    from galiles._ranks.mpi import MPI


class Placed(Protocol):
    """A rank in a layout."""

    comm: MPI.Comm
    ranks_x: int
    ranks_y: int
    ranks_z: int

    @property
    def place(self) -> tuple[int, int, int]: ...


class Teams(NamedTuple):
    """In the order of an array's axes. A rank's number in each is its place along that axis."""

    z: MPI.Comm
    y: MPI.Comm
    x: MPI.Comm


def teams_of(core: Placed) -> Teams:
    """Collective the first time. They are made once for each layout, and end with `core.comm`."""
    known: Any = core.comm.Get_attr(_key())
    if known is None:
        core.comm.Set_attr(_key(), known := {})
    if (layout := (core.ranks_x, core.ranks_y, core.ranks_z)) not in known:
        (x, y, z), split = core.place, core.comm.Split
        known[layout] = Teams(
            split(y * core.ranks_x + x, z),
            split(z * core.ranks_x + x, y),
            split(z * core.ranks_y + y, x),
        )
    teams: Teams = known[layout]
    return teams


@cache
def _key() -> int:
    from galiles._ranks.mpi import MPI

    return MPI.Comm.Create_keyval(delete_fn=_free)


def _free(comm: MPI.Comm, key: int, known: dict[tuple[int, ...], Teams]) -> None:
    from galiles._ranks.mpi import MPI

    if not MPI.Is_finalized():
        for teams in known.values():
            for team in teams:
                team.Free()


def own_share(team: MPI.Comm, count: int) -> slice:
    return share(count, team.size, team.rank)


def traded(team: MPI.Comm, values: NDArray[Any], split: int, join: int) -> NDArray[Any]:
    """Join the ranks' parts along one axis, and give each rank its `own_share` of another."""
    if team.size == 1:
        return values
    cuts = [share(values.shape[split], team.size, rank).start for rank in range(1, team.size)]
    return np.concatenate(team.alltoall(np.split(values, cuts, split)), join)
