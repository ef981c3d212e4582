"""Start MPI, and keep the ranks in agreement when something fails on only some of them."""

from __future__ import annotations

import ctypes
import itertools
import os
import pickle
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import TracebackType
from typing import NoReturn, TypeVar

import numpy as np

from galiles._ranks.job import launched_rank
from galiles._ranks.linkage import guiding_mpi4py, require_same_mpi

T = TypeVar("T")

# Seconds for which a rank that has failed waits for the others before it aborts the job.
_PATIENCE = 5.0
# A process on its own needs neither Open MPI's daemon nor its search for a network.
_ALONE = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}


def _c_environment() -> set[bytes]:
    """Names in the C library's environment, which `os.environ` does not follow."""
    try:
        entries = ctypes.POINTER(ctypes.c_char_p).in_dll(ctypes.CDLL(None), "environ")
    except ValueError:
        return set()
    present = itertools.takewhile(bool, (entries[i] for i in itertools.count()))
    return {entry.partition(b"=")[0] for entry in present}


@contextmanager
def _starting() -> Iterator[None]:
    """Start a lone process quickly, and leave nothing that would mislead its children's MPI."""
    if launched_rank() is not None or "mpi4py.MPI" in sys.modules:
        yield
        return
    before = _c_environment()
    for name, value in _ALONE.items():
        if name not in os.environ:
            os.putenv(name, value)
    try:
        yield
    finally:
        for added in _c_environment() - before:
            os.unsetenv(added)


with _starting(), guiding_mpi4py():
    from mpi4py import MPI
require_same_mpi(MPI.__file__)
# MPICH has just put in a handler of its own, which takes SIGUSR1 for news of a dead rank.
if callable(_handler := signal.getsignal(signal.SIGUSR1)):
    with suppress(ValueError):  # not the main thread
        signal.signal(signal.SIGUSR1, _handler)

__all__ = ["MPI", "Failures", "abort", "on_all", "wait_idly"]


def on_all(comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Run `work`, which must not communicate, on every rank; if it fails on one, fail on all."""
    if comm.size == 1:
        return work()
    try:
        result = work()
    except Exception as error:
        _first_failure(comm, error)
        raise
    failure = _first_failure(comm, None)
    if failure is not None:
        raise failure
    return result


def _first_failure(comm: MPI.Comm, own: Exception | None) -> Exception | None:
    first = comm.allreduce(comm.size if own is None else comm.rank, MPI.MIN)
    if first == comm.size:
        return None
    if comm.rank == first:
        try:
            pickle.loads(pickle.dumps(own))
        except Exception:
            own = RuntimeError(f"{type(own).__name__}: {own}")
    failure: Exception = comm.bcast(own, root=first)
    return failure


class Failures:
    """Turns an exception in users' code on some ranks into one on all, or ends the job.

    Users' code may communicate, so the ranks that did not fail may be waiting in any collective
    call. The roll call therefore has its own communicator, and a time limit.
    """

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm.Dup()

    def roll_call(self, error: BaseException | None) -> None:
        """Report this rank's exception, if any; raise if it has none but another rank has."""
        comm = self._comm
        if comm.size == 1:
            return
        first = np.array([comm.size if error is None else comm.rank])
        request = comm.Iallreduce(MPI.IN_PLACE, first, MPI.MIN)
        if error is not None:
            if not wait_idly(request, _PATIENCE):
                abort(error)
            return
        request.Wait()
        if first[0] < comm.size:
            raise RuntimeError(f"stopping, because rank {first[0]} raised an exception")

    def close(self) -> None:
        self._comm.Free()


def wait_idly(request: MPI.Request, seconds: float = float("inf")) -> bool:
    """Wait for a request without keeping a core busy; False if the time ran out."""
    deadline = time.monotonic() + seconds
    while not request.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.002)
    return True


def abort(error: BaseException) -> NoReturn:
    """Print an exception that the other ranks cannot learn of, and end them all."""
    with suppress(OSError):
        sys.stdout.flush()
    with suppress(OSError):
        traceback.print_exception(error)
        sys.stderr.flush()
    time.sleep(0.5)  # at an abort, the mpiexec of MPICH drops output that it has not yet read
    MPI.COMM_WORLD.Abort(1)


def _abort_on_uncaught_exceptions() -> None:
    """Without this, a rank that fails would wait in MPI_Finalize, and the others for it."""
    previous = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        from mpi4py.run import set_abort_status

        previous(kind, error, trace)
        set_abort_status(1)

    sys.excepthook = hook


if MPI.Is_initialized() and MPI.COMM_WORLD.size > 1:
    _abort_on_uncaught_exceptions()
