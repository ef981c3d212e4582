"""Where the values lie in a file of netCDF's classic formats, which no call of the library tells.

    header | fixed variables, each whole | record 0 of each recorded variable | record 1 | ...

All is big-endian, and padded to four bytes. The grammar is that of Unidata's "NetCDF File Format
Specifications", and of PnetCDF's "CDF-5 file format specification" for the 64-bit data format.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

COUNT_OFFSET = 4
"""Where the header holds the number of records."""

_TYPES = dict(enumerate(("i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"), 1))
_CODES = {name: code for code, name in _TYPES.items()}
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
# By the first four bytes: the width of a count, and of an offset.
_WIDTHS = {b"CDF\x01": (4, 4), b"CDF\x02": (4, 8), b"CDF\x05": (8, 8)}


@dataclass(frozen=True)
class Placement:
    """Where a fixed variable, or one record of a variable, lies in the file."""

    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def size(self) -> int:
        """In bytes, without padding."""
        return math.prod(self.shape) * self.dtype.itemsize

    def position(self, index: int) -> int:
        """The offset of a value, by its index in the flattened array."""
        return self.offset + index * self.dtype.itemsize

    def encoded(self, values: ArrayLike) -> bytes:
        """All its bytes; a single number is repeated."""
        return np.full(self.shape, values, self.dtype).tobytes()


@dataclass(frozen=True)
class Plan:
    """The places of a file's variables."""

    fixed: dict[str, Placement]
    recorded: dict[str, Placement]
    """Their first record."""
    count: int
    """Of records."""
    count_width: int

    def record(self, number: int) -> dict[str, Placement]:
        sizes = [place.size for place in self.recorded.values()]
        stride = sizes[0] if len(sizes) == 1 else sum(map(_padded, sizes))
        return {
            name: Placement(place.offset + number * stride, place.shape, place.dtype)
            for name, place in self.recorded.items()
        }

    def encoded_count(self, count: int) -> bytes:
        """What belongs at COUNT_OFFSET."""
        return count.to_bytes(self.count_width)


def end_of(places: Mapping[str, Placement]) -> int:
    """The length of a file that ends with these."""
    return max(place.offset + _padded(place.size) for place in places.values())


def _padded(size: int) -> int:
    return size + -size % 4


def read_plan(path: Path) -> Plan:
    """Read a file's header. OSError if it is not of a classic format."""
    with path.open("rb") as file:
        try:
            return _Reader(file).plan()
        except (LookupError, ValueError):
            raise OSError(f"{path} has no whole header of a classic netCDF format") from None


class _Reader:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._count_width, self._offset_width = _WIDTHS[file.read(4)]

    def plan(self) -> Plan:
        count, lengths = self._number(), []
        for _ in self._items():
            self._name()
            lengths.append(self._number())
        self._skip_attributes()
        plan = Plan({}, {}, count, self._count_width)
        for _ in self._items():
            name = self._name()
            shape = tuple(lengths[self._number()] for _ in range(self._number()))
            self._skip_attributes()
            dtype = self._type()
            self._number()  # its size, which overflows in the older formats
            offset = self._number(self._offset_width)
            if shape[:1] == (0,):  # the unlimited dimension
                plan.recorded[name] = Placement(offset, shape[1:], dtype)
            else:
                plan.fixed[name] = Placement(offset, shape, dtype)
        return plan

    def _bytes(self, size: int) -> bytes:
        data = self._file.read(_padded(size))
        if len(data) < size:
            raise ValueError
        return data[:size]

    def _number(self, width: int | None = None) -> int:
        return int.from_bytes(self._bytes(width or self._count_width))

    def _name(self) -> str:
        return self._bytes(self._number()).decode()

    def _type(self) -> np.dtype[Any]:
        return np.dtype(f">{_TYPES[self._number(4)]}")

    def _items(self) -> range:
        self._number(4)  # what it is a list of
        return range(self._number())

    def _skip_attributes(self) -> None:
        for _ in self._items():
            self._name()
            self._bytes(self._type().itemsize * self._number())


class Fixed(NamedTuple):
    """A variable without records."""

    dimensions: Mapping[str, int]
    """Their names and lengths."""
    dtype: np.dtype[Any]
    attributes: Mapping[str, Any]


def header(
    attributes: Mapping[str, Any], variables: Mapping[str, Fixed]
) -> tuple[bytes, dict[str, Placement]]:
    """The header of a file in the 64-bit data format, and the places of its variables.

    The netCDF4 package would move all the data of such a file with each variable that it defines.
    """
    lengths = {name: n for v in variables.values() for name, n in v.dimensions.items()}
    numbers = {name: number for number, name in enumerate(lengths)}
    dimensions = _list(_DIMENSIONS, [_text(name) + _count(n) for name, n in lengths.items()])
    opening = b"CDF\x05" + _count(0) + dimensions + _attributes(attributes)
    entries = [
        _text(name)
        + b"".join(map(_count, [len(v.dimensions), *(numbers[d] for d in v.dimensions)]))
        + _attributes(v.attributes)
        + _code(v.dtype)
        for name, v in variables.items()
    ]
    # Each entry still lacks two counts: its size and its offset.
    offset = len(opening) + len(_list(_VARIABLES, entries)) + len(_count(0)) * 2 * len(entries)
    places = {}
    for index, (name, v) in enumerate(variables.items()):
        places[name] = Placement(offset, tuple(v.dimensions.values()), v.dtype.newbyteorder(">"))
        size = _padded(places[name].size)
        entries[index] += _count(size) + _count(offset)
        offset += size
    return opening + _list(_VARIABLES, entries), places


def _count(number: int) -> bytes:
    return int(number).to_bytes(8)


def _code(dtype: np.dtype[Any]) -> bytes:
    return _CODES[dtype.str[1:]].to_bytes(4)


def _counted(count: int, data: bytes) -> bytes:
    return _count(count) + data.ljust(_padded(len(data)), b"\0")


def _text(text: str) -> bytes:
    return _counted(len(text.encode()), text.encode())


def _list(kind: int, items: list[bytes]) -> bytes:
    return (kind if items else 0).to_bytes(4) + _counted(len(items), b"".join(items))


def _attributes(attributes: Mapping[str, Any]) -> bytes:
    items = []
    for name, value in attributes.items():
        array = np.frombuffer(value.encode(), "S1") if isinstance(value, str) else np.array(value)
        data = array.astype(array.dtype.newbyteorder(">")).tobytes()
        items.append(_text(name) + _code(array.dtype) + _counted(array.size, data))
    return _list(_ATTRIBUTES, items)
