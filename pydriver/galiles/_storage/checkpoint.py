"""The checkpoint file: one netCDF file, whatever the ranks that write or read it.

In the classic format each variable's values lie together, big-endian, in the order of definition:

    header and small arrays | 3-D arrays | checksums

netCDF writes the first part. The levels go straight to their place, from one rank in each row of
the layout at once, since the netCDF4 wheel has no parallel I/O. `checksums` holds the CRC-32 of
every level, then the length and the CRC-32 of the first part. Every format version must end with
those two numbers: they let a damaged header be found before netCDF parses it.
"""

from __future__ import annotations

import math
import os
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from galiles._case import catalogue
from galiles._errors import BlowUp, CaseError
from galiles._output import netcdf
from galiles._output.contents import global_attributes
from galiles._ranks.collective import gather_level, on_root
from galiles._ranks.mpi import MPI, on_all
from galiles._version import __version__

if TYPE_CHECKING:
    from netCDF4 import Dataset

    from galiles._case import Case
    from galiles._core import Core

FORMAT_VERSION = 1
Arrays = dict[str, NDArray[np.float64]]

_WORD = np.dtype(">i8")
_HEADER_BYTES_PER_VARIABLE = 384
_CHECKSUMS = "CRC-32 of each level, and of the header."  # netCDF pads no multiple of four bytes
_ENTRY_BYTES = 20  # of a variable, after its last attribute: type, size and start


class Damaged(OSError):
    """A checkpoint is not as it was written."""


@dataclass(frozen=True)
class Placement:
    """Where a 3-D array lies in the file."""

    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def level_bytes(self) -> int:
        return math.prod(self.shape[1:]) * self.dtype.itemsize


@dataclass(frozen=True)
class Checkpoint:
    """The contents of a checkpoint, but for its 3-D arrays, of which it has the places."""

    path: Path
    time: float
    step: int
    frame: tuple[float, float]
    offset: tuple[float, float]
    namelist: str
    requested: str
    """The namelist that the run was last started with, before any steering."""
    small: dict[str, Arrays]
    """The small arrays of each part of the program, by part and name."""
    arrays: dict[str, Placement]
    checksums: NDArray[np.int64]

    def level(self, name: str, level: int, rows: slice = slice(None)) -> NDArray[Any]:
        """Some rows of one level of a 3-D array. Local."""
        place = self.arrays[name]
        start, stop, _ = rows.indices(place.shape[1])
        row_bytes = place.shape[2] * place.dtype.itemsize
        position = place.offset + level * place.level_bytes + start * row_bytes
        data = _read(self.path, position, (stop - start) * row_bytes)
        values = np.frombuffer(data, place.dtype).reshape(stop - start, place.shape[2])
        return values.astype(place.dtype.newbyteorder("="))


def write(path: Path, core: Core, requested: str, small: Mapping[str, Arrays]) -> None:
    """Write the core's state and the `small` arrays; `path` appears only once complete."""
    comm, draft = core.comm, path.with_name(path.name + ".part")
    small = {"core": core.small_state(), **small}
    try:
        places = on_root(comm, partial(_write_header, draft, core, requested, small))
        sums = [_write_array(draft, core, name, place) for name, place in places.items()]
        checksums = np.concatenate(sums)
        comm.Allreduce(MPI.IN_PLACE, checksums, MPI.MAX)
        on_root(comm, partial(_finish, draft, path, places["u"].offset, checksums))
    except BaseException:
        if comm.rank == 0:
            with suppress(OSError):
                draft.unlink()
        raise


def _write_header(
    path: Path, core: Core, requested: str, small: Mapping[str, Arrays]
) -> dict[str, Placement]:
    stored = {"u": core.stored["u"], **core.stored}
    words = sum(array.shape[0] for array in stored.values()) + 2
    path.parent.mkdir(exist_ok=True)
    with (
        netcdf.failures_of(path),
        netcdf.closing(netcdf.open_file(path, "w", format="NETCDF3_64BIT_DATA")) as file,
    ):
        file.setncatts(
            global_attributes(core.case, "checkpoint")
            | {
                "title": "galiles checkpoint",
                "comment": "The core's own state: wind relative to the grid, thl less theta0, "
                "and Fourier coefficients if the scheme is spectral. Only a restart can use it.",
                "format_version": np.int32(FORMAT_VERSION),
                "requested_namelist": requested,
                "step": np.int64(core.step),
                "frame": np.array(core.frame),
                "offset": np.array(core.offset),
            }
        )
        # A header that outgrows its room makes netCDF move all the data: take the room first.
        count = len(stored) + sum(map(len, small.values())) + 2
        file.setncattr("room", " " * (_HEADER_BYTES_PER_VARIABLE * count))
        clock = file.createVariable("time", "f8")
        file.delncattr("room")
        clock.setncatts({"units": "s", "long_name": "time since the start"})
        clock.assignValue(core.time)
        for part, arrays in small.items():
            for name, values in arrays.items():
                size = _dimension(file, "n", max(len(values), 1))  # length 0 would mean unlimited
                variable = file.createVariable(f"{part}_{name}", "f8", (size,))
                variable.setncatts({"part": part, "length": len(values)})
                variable.long_name = f"{name} in the state of the {part}"
                variable[: len(values)] = values
        for name, array in stored.items():
            axes = tuple(map(partial(_dimension, file), "zyx", array.shape))
            file.createVariable(name, array.dtype, axes).setncatts(_described(name, core.case))
        checksums = file.createVariable("checksums", "i8", (_dimension(file, "n", words),))
        checksums.long_name = _CHECKSUMS
        checksums[words - 1] = 0
    layout = {name: (tuple(array.shape), np.dtype(array.dtype)) for name, array in stored.items()}
    data_bytes = sum(math.prod(shape) * dtype.itemsize for shape, dtype in layout.values())
    start = _start_of_checksums(path)
    os.truncate(path, start + words * _WORD.itemsize)  # netCDF pads a file shorter than its buffer
    return _placements(start - data_bytes, layout)


def _described(name: str, case: Case) -> dict[str, str]:
    fields = {field.name: field for field in catalogue.applying(catalogue.FIELDS, case)}
    if (field := fields.get(name.removeprefix("previous_").removeprefix("tendency_"))) is None:
        return {"long_name": f"{name} in the state of the closure or of a process"}
    if name != field.name:
        kind = "previous" if name.startswith("previous_") else "prescribed"
        unit, text = f"{field.unit} s-1".removeprefix("1 "), f"{kind} tendency of {field.name}"
    else:
        unit, text = field.unit, f"{field.long_name}, as the core holds it"
    temperature = {"units_metadata": "temperature: difference"} if "K" in unit else {}
    return {"units": unit, "long_name": text, **temperature}


def _start_of_checksums(path: Path) -> int:
    """Read from their entry in the header, since netCDF has no call that tells it."""
    entry, header = len(_CHECKSUMS).to_bytes(8) + _CHECKSUMS.encode(), b""
    with path.open("rb") as file:
        while len(rest := header.partition(entry)[2]) < _ENTRY_BYTES:
            if not (more := file.read(len(header) + 2**14)):
                raise OSError(f"cannot write {path}: netCDF left its header incomplete")
            header += more
    return int.from_bytes(rest[_ENTRY_BYTES - 8 : _ENTRY_BYTES])


def _dimension(file: Dataset, axis: str, size: int) -> str:
    name = f"{axis}{size}"
    if name not in file.dimensions:
        file.createDimension(name, size)
    return name


def _placements(
    offset: int, layout: Mapping[str, tuple[tuple[int, ...], np.dtype[Any]]]
) -> dict[str, Placement]:
    places = {}
    for name, (shape, dtype) in layout.items():
        places[name] = Placement(offset, shape, dtype.newbyteorder(">"))
        offset += shape[0] * places[name].level_bytes
    return places


def _write_array(path: Path, core: Core, name: str, place: Placement) -> NDArray[np.int64]:
    """Write one 3-D array; return the checksums of the levels that this rank wrote, else 0."""
    levels, *within = core.stored[name].block
    held = range(levels.start, levels.stop)
    row = core.comm.Split(held.start if held else place.shape[0], core.comm.rank)
    checksums = np.zeros(place.shape[0], np.int64)
    failure: Exception | None = None  # kept for the end, so that no rank is left in a gather
    for k in held:
        level = gather_level(row, core.read_stored(name, k), within, place.shape[1:])
        if level is None or failure is not None:
            continue
        if not np.isfinite(level).all():
            failure = BlowUp(f"{name} is not finite at level {k + 1} at t = {core.time:g} s")
            continue
        data = level.astype(place.dtype).tobytes()
        checksums[k] = zlib.crc32(data)
        try:
            _put(path, place.offset + k * place.level_bytes, data, sync=k == held[-1])
        except OSError as error:
            failure = error
    row.Free()
    on_all(core.comm, partial(_raise, failure))
    return checksums


def _raise(failure: Exception | None) -> None:
    if failure is not None:
        raise failure


def _put(path: Path, position: int, data: bytes, sync: bool) -> None:
    # Write-only, so that NFS sends just these bytes, not whole pages shared with another node.
    try:
        with open(os.open(path, os.O_WRONLY), "wb") as file:
            file.seek(position)
            file.write(data)
            file.flush()
            if sync:
                os.fsync(file.fileno())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def _finish(draft: Path, path: Path, header_bytes: int, checksums: NDArray[np.int64]) -> None:
    header = zlib.crc32(_read(draft, 0, header_bytes))
    tail = np.append(checksums, [header_bytes, header]).astype(_WORD).tobytes()
    _put(draft, draft.stat().st_size - len(tail), tail, sync=True)
    draft.replace(path)
    with suppress(OSError):  # not every file system can sync a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _read(path: Path, position: int, size: int) -> bytes:
    with path.open("rb") as file:
        file.seek(position)
        data = file.read(size)
    if len(data) < size:
        raise Damaged("it is cut short")
    return data


def open_verified(path: Path, comm: MPI.Comm) -> Checkpoint:
    """Read a checkpoint and check every byte, the ranks sharing the work. Raises Damaged."""
    checkpoint = on_root(comm, partial(_read_header, path))
    on_all(comm, partial(_verify_levels, checkpoint, comm.rank, comm.size))
    return checkpoint


def _read_header(path: Path) -> Checkpoint:
    size, tail_bytes = path.stat().st_size, 2 * _WORD.itemsize
    tail = _read(path, max(size - tail_bytes, 0), tail_bytes)
    header_bytes, expected = np.frombuffer(tail, _WORD).tolist()
    if not 0 < header_bytes < size or zlib.crc32(_read(path, 0, header_bytes)) != expected:
        raise Damaged("it is cut short, or its header was altered")
    with netcdf.open_file(path, "r") as file:
        if file.format_version > FORMAT_VERSION:
            raise CaseError(
                f"{path} has format version {file.format_version}, from galiles "
                f"{file.galiles_version}; this is {__version__}. Upgrade galiles to continue it."
            )
        small: dict[str, Arrays] = {}
        for name, variable in file.variables.items():
            if "part" in variable.ncattrs():
                arrays = small.setdefault(variable.part, {})
                arrays[name.removeprefix(f"{variable.part}_")] = variable[:][: variable.length]
        layout = {name: (v.shape, v.dtype) for name, v in file.variables.items() if v.ndim == 3}
        return Checkpoint(
            path=path,
            time=float(file["time"][...]),
            step=int(file.step),
            frame=tuple(file.frame.tolist()),
            offset=tuple(file.offset.tolist()),
            namelist=file.namelist,
            requested=file.requested_namelist,
            small=small,
            arrays=_placements(header_bytes, layout),
            checksums=file["checksums"][:-2],
        )


def _verify_levels(checkpoint: Checkpoint, rank: int, ranks: int) -> None:
    levels = [(name, k) for name, place in checkpoint.arrays.items() for k in range(place.shape[0])]
    for index in range(rank, len(levels), ranks):
        name, k = levels[index]
        place = checkpoint.arrays[name]
        data = _read(checkpoint.path, place.offset + k * place.level_bytes, place.level_bytes)
        if zlib.crc32(data) != checkpoint.checksums[index]:
            raise Damaged(f"level {k + 1} of {name} fails its checksum")


def restore(checkpoint: Checkpoint, core: Core) -> None:
    """Give the core the very state that was written. Each rank reads its own block.

    What the checkpoint lacks stays as the core has it, which in a new core is zero.
    """

    def read_blocks() -> None:
        for name, array in core.stored.items():
            if name not in checkpoint.arrays:
                continue
            levels, rows, columns = array.block
            for k in range(levels.start, levels.stop):
                values = checkpoint.level(name, k, rows)[:, columns]
                core.write_stored(name, k, np.ascontiguousarray(values))

    on_all(core.comm, read_blocks)
    core.restore(core.small_state() | checkpoint.small["core"])
