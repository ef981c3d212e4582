"""Which MPI library the core was linked with, and how mpi4py comes to use the same one."""

from __future__ import annotations

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import PathFinder
from pathlib import Path

_CHOICE = "MPI4PY_LIBMPI"


class _Symbol(ctypes.Structure):
    """`Dl_info` of dladdr(3)."""

    _fields_ = (
        ("file", ctypes.c_char_p),
        ("base", ctypes.c_void_p),
        ("name", ctypes.c_char_p),
        ("address", ctypes.c_void_p),
    )


def _built(name: str) -> str | None:
    """The file of one of our compiled modules."""
    folder = os.environ.get("GALILES_CORE") or str(Path(__file__).parent.parent)
    spec = PathFinder.find_spec(name, [folder])
    return spec.origin if spec else None


def _mpi_of(module: str | None) -> Path | None:
    """The MPI library among those that a compiled module depends on.

    Asking MPI for its version would not do: with two libraries in one process, the one that was
    loaded first answers for both.
    """
    function = getattr(ctypes.CDLL(module), "PMPI_Init", None) if module else None
    found = _Symbol()
    if function is None or not ctypes.CDLL(None).dladdr(function, ctypes.byref(found)):
        return None
    return Path(os.fsdecode(found.file)).resolve()


def _of_core() -> Path | None:
    return _mpi_of(_built("_fortran_double"))


def family() -> str:
    """'openmpi' or 'mpich', whose relatives include Intel MPI, MVAPICH and Cray's."""
    library = _of_core()
    is_mpich = library and not hasattr(ctypes.CDLL(str(library)), "ompi_mpi_comm_self")
    return "mpich" if is_mpich else "openmpi"


def library_for_mpi4py() -> str | None:
    """What mpi4py's wheel must load to share the core's MPI; see fortran/mpi_alias.c."""
    library = _of_core()
    if library is None:
        return None
    alias = _built("_mpi_alias") if library.name.startswith("libmpich.") else None
    return os.path.abspath(alias or library)


@contextmanager
def guiding_mpi4py() -> Iterator[None]:
    """Point the import of `mpi4py.MPI` at the core's library, unless the user has named one."""
    library = library_for_mpi4py()
    guided = library is not None and _CHOICE not in os.environ
    # mpi4py loads nothing if MPI is there already, as under a profiler, yet may need the alias.
    if library:
        ctypes.CDLL(library)
        os.environ.setdefault(_CHOICE, library)
    try:
        yield
    except (ImportError, RuntimeError) as error:
        raise ImportError(f"mpi4py could not start MPI ({error}). {_remedy()}") from error
    finally:
        if guided:
            del os.environ[_CHOICE]


def require_same_mpi(mpi4py_module: str | None) -> None:
    """Refuse to go on if mpi4py has loaded another MPI library than the core was linked with."""
    cores, theirs = _of_core(), _mpi_of(mpi4py_module)
    if cores and theirs and cores != theirs:
        raise ImportError(f"mpi4py uses {theirs}, but galiles was built with {cores}. {_remedy()}")


def _remedy() -> str:
    return (
        f"Set {_CHOICE}={library_for_mpi4py() or 'the path of libmpi.so'} in the environment. If "
        "that does not help, compile mpi4py with the MPI that galiles was built with: "
        "MPICC=/its/mpicc pip install --force-reinstall --no-cache-dir --no-binary mpi4py mpi4py"
    )
