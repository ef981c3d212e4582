"""Collective helpers for work that one rank does on behalf of all."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

T = TypeVar("T")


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
