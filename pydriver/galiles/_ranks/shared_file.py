"""One file that all ranks read or write at once, through MPI-IO.

Each call moves one contiguous piece, and is independent. In a collective call a few ranks write
for the rest, and an error of theirs need not reach the others. A failure here is kept until the
file is closed, and then raised on every rank, so that none is left waiting in between.
"""

from __future__ import annotations

import ctypes
import errno
import os
import resource
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from galiles._ranks.collective import on_root

if TYPE_CHECKING:
    from mpi4py.MPI import Comm, File

_BYTES_PER_CALL = 2**30  # MPI counts in 32 bits
_OUT_OF_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Give the system's errors this file's name."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None


def put(descriptor: int, position: int, data: bytes | memoryview) -> None:
    """Write all of `data`, on this rank alone."""
    rest = memoryview(data)
    while rest:
        done = os.pwrite(descriptor, rest, position)
        rest, position = rest[done:], position + done


class SharedFile:
    """An open file. `read` and `write` are local, never raise, and do nothing after a failure."""

    def __init__(self, file: File, descriptor: int) -> None:
        self._file, self._descriptor = file, descriptor
        self.failure: Exception | None = None

    def write(self, position: int, values: NDArray[Any]) -> None:
        self._move(self._file.Write_at, put, position, np.ascontiguousarray(values))

    def read(self, position: int, count: int, dtype: np.dtype[Any]) -> NDArray[Any]:
        values = np.empty(count, dtype)
        self._move(self._file.Read_at, _get, position, values)
        if self.failure is not None:
            values[:] = 0
        return values

    def fail(self, failure: Exception) -> None:
        """Have this raised on every rank at the end, unless an earlier failure is."""
        self.failure = self.failure or failure

    def _move(self, by_mpi: Any, by_system: Any, position: int, values: NDArray[Any]) -> None:
        from galiles._ranks.mpi import MPI

        data, status = values.reshape(-1).view(np.uint8).data, MPI.Status()
        for start in range(0, len(data), _BYTES_PER_CALL):
            if self.failure is not None:
                return
            piece = data[start : start + _BYTES_PER_CALL]
            try:
                by_mpi(position + start, [piece, MPI.BYTE], status)
                if status.Get_count(MPI.BYTE) == len(piece):
                    continue
            except MPI.Exception:
                pass
            # Open MPI calls a short write a success, and no MPI gives the cause. The system does.
            try:
                by_system(self._descriptor, position + start, piece)
            except OSError as error:
                self.failure = error


def _get(descriptor: int, position: int, room: memoryview) -> None:
    if len(data := os.pread(descriptor, len(room), position)) < len(room):
        raise OSError(errno.EIO, "The file ends too soon")
    room[:] = data


@contextmanager
def reading(comm: Comm, path: Path) -> Iterator[SharedFile]:
    """Collective."""
    with naming(path), _opened(comm, path, None, sync=False) as file:
        yield file


@contextmanager
def writing(comm: Comm, path: Path, size: int, durable: bool = False) -> Iterator[SharedFile]:
    """Extend an existing file to `size` bytes, and open it. Collective.

    If `durable`, all that was written survives a power cut afterwards. If not, it does so once
    rank 0 has flushed the file: the ranks on other nodes flush their own part.
    """
    with naming(path):
        home = on_root(comm, partial(_reserve, path, size))
        with _opened(comm, path, size, sync=durable or os.uname().nodename != home) as file:
            yield file


def _reserve(path: Path, size: int) -> str:
    """Meet a full disk here, once, and not on every rank. Returns this node's name."""
    with path.open("r+b", buffering=0) as file:
        start = file.seek(0, os.SEEK_END)
        # Where a file system cannot reserve, os.posix_fallocate would write to every block.
        allocate = getattr(ctypes.CDLL(None, use_errno=True), "fallocate", None)
        span = ctypes.c_int64(start), ctypes.c_int64(size - start)
        refused = size > start and allocate and allocate(file.fileno(), 0, *span)
        if refused and (code := ctypes.get_errno()) in _OUT_OF_ROOM:
            raise OSError(code, os.strerror(code))
        file.truncate(size)
    return os.uname().nodename


@contextmanager
def _opened(comm: Comm, path: Path, size: int | None, sync: bool) -> Iterator[SharedFile]:
    """For writing up to `size`, or with None for reading."""
    from galiles._ranks.mpi import MPI, on_all

    # Open MPI would set up a shared file pointer, which is not used here. That makes a lock file
    # for each rank, overflows a buffer if the path is long, and after a kill leaves a semaphore.
    if "OMPI_MCA_sharedfp" not in os.environ:
        os.putenv("OMPI_MCA_sharedfp", "^sm,lockedfile")
    with ExitStack() as stack:
        descriptor = on_all(comm, partial(_descriptor, stack, path, size))
        # MPICH takes what precedes a colon for the name of a file system.
        name = f"/dev/fd/{descriptor}" if ":" in str(path) else str(path)
        mode = MPI.MODE_RDONLY if size is None else MPI.MODE_WRONLY
        shared = SharedFile(MPI.FILE_NULL, descriptor)
        try:
            shared = SharedFile(file := MPI.File.Open(MPI.Intracomm(comm), name, mode), descriptor)
        except MPI.Exception as error:
            shared.fail(_described(error))
        on_all(comm, partial(_raise, shared.failure))
        yield shared
        try:
            file.Close()
            if sync:
                os.fsync(descriptor)
            stack.close()  # NFS may report a failed write only now
        except MPI.Exception as error:
            shared.fail(_described(error))
        except OSError as error:
            shared.fail(error)
    on_all(comm, partial(_raise, shared.failure))


def _descriptor(stack: ExitStack, path: Path, size: int | None) -> int:
    """Open the file without MPI, whose errors say less, and may leave the other ranks waiting."""
    limit, _ = resource.getrlimit(resource.RLIMIT_FSIZE)
    if size is not None and limit != resource.RLIM_INFINITY and size > limit:
        raise OSError(errno.EFBIG, os.strerror(errno.EFBIG))
    descriptor = os.open(path, os.O_RDONLY if size is None else os.O_WRONLY)
    stack.callback(os.close, descriptor)
    return descriptor


def _described(error: Exception) -> OSError:
    return OSError(errno.EIO, f"MPI-IO failed ({' '.join(str(error).split())})")


def _raise(failure: Exception | None) -> None:
    if failure is not None:
        raise failure
