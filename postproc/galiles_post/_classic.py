"""How much of a classic netCDF file is there.

The library reads a missing end as zeros and has no call that gives the proper length, so that is
taken from the header, whose layout is in the netCDF File Format Specification.
"""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import BinaryIO, NamedTuple

_TYPE_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))


class Extent(NamedTuple):
    """The records that a file's header counts, and those of them that are whole."""

    counted: int
    whole: int


class _Header:
    def __init__(self, file: BinaryIO, version: int) -> None:
        self._file = file
        self._count_bytes, self._offset_bytes = 8 if version == 5 else 4, 4 if version == 1 else 8

    def integer(self, size: int = 0) -> int:
        data = self._file.read(size := size or self._count_bytes)
        if len(data) < size:
            raise EOFError
        return int.from_bytes(data)

    def entries(self) -> range:
        self.integer(4)  # the tag of the list
        return range(self.integer())

    def skip(self, item_bytes: int = 1) -> None:
        """Pass a name, or the values of an attribute."""
        self._file.seek(_padded(self.integer() * item_bytes), os.SEEK_CUR)

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip()
            self.skip(_TYPE_BYTES[self.integer(4)])

    def dimension(self) -> int:
        self.skip()
        return self.integer()

    def variable(self, lengths: list[int]) -> tuple[bool, int, int]:
        """Whether the next variable has records, the bytes of one of them, and where it starts."""
        self.skip()
        shape = [lengths[self.integer()] for _ in range(self.integer())]
        self.skip_attributes()
        size = _TYPE_BYTES[self.integer(4)] * math.prod(filter(None, shape))
        self.integer()
        return 0 in shape, _padded(size), self.integer(self._offset_bytes)


def extent(path: Path) -> Extent | None:
    """None for a file of another kind. Raises EOFError if the file ends within its header."""
    with path.open("rb") as file:
        magic = file.read(4)
        if b"CDF".startswith(magic):
            raise EOFError
        if magic not in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            return None
        header = _Header(file, magic[3])
        try:
            counted = header.integer()
            lengths = [header.dimension() for _ in header.entries()]
            header.skip_attributes()
            variables = [header.variable(lengths) for _ in header.entries()]
        except (LookupError, ValueError):
            return None
        # After the count, so that a job which is writing can only have made the file longer.
        size = os.fstat(file.fileno()).st_size
    recorded = [(length, start) for has_records, length, start in variables if has_records]
    if not recorded:
        return None
    first, record_bytes = min(start for _, start in recorded), sum(n for n, _ in recorded)
    return Extent(counted, min(counted, max(size - first, 0) // record_bytes))


def _padded(size: int) -> int:
    return size + -size % 4
