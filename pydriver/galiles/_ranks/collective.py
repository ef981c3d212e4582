"""Collective helpers for work that one rank does on behalf of all."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

T = TypeVar("T")
Piece = tuple[Any, NDArray[Any]]
"""An index into a global array, and the values that belong there."""


def on_root(comm: Comm, fn: Callable[[], T]) -> T:
    """Run `fn` on rank 0; return its result, or raise its exception, on every rank."""
    if comm.size == 1:
        return fn()
    if comm.rank == 0:
        try:
            result = fn()
            message = pickle.dumps((result, None))
        except BaseException as error:
            comm.bcast(_portable(error), root=0)
            raise
        comm.bcast(message, root=0)
        return result
    result, failure = pickle.loads(comm.bcast(None, root=0))
    if failure is not None:
        raise failure
    return result


def _portable(error: BaseException) -> bytes:
    """The message for a failure; an exception that cannot be pickled travels as its text."""
    try:
        message = pickle.dumps((None, error))
        pickle.loads(message)
    except Exception:
        message = pickle.dumps((None, RuntimeError(f"{type(error).__name__}: {error}")))
    return message


def gather_pieces(
    comm: Comm, pieces: Sequence[Piece], shape: Sequence[int], root: int = 0
) -> NDArray[Any] | None:
    """Assemble on `root` an array that the ranks' pieces tile; the other ranks get None."""
    gathered = comm.gather(pieces, root=root) if comm.size > 1 else [pieces]
    if gathered is None:
        return None
    received = [piece for own in gathered for piece in own]
    whole = np.zeros(shape, received[0][1].dtype if received else np.float64)
    for index, values in received:
        whole[index] = values
    return whole


def gather_level(
    comm: Comm,
    local: NDArray[Any] | None,
    block: Sequence[slice],
    shape: Sequence[int],
    root: int = 0,
) -> NDArray[Any] | None:
    """Assemble one 2-D level on `root`, in the type of its parts; the other ranks get None.

    `local` is None on a rank that holds no part of the level. `block` holds its global index
    ranges along the level's first axis, or along both.
    """
    pieces = [] if local is None or local.size == 0 else [(tuple(block), local)]
    return gather_pieces(comm, pieces, shape, root)
