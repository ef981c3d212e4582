"""The CRC-32 of a level, from pieces that different ranks hold.

A CRC is a remainder of polynomials over GF(2). That of A followed by B is crc(A) x^(8 len(B)) +
crc(B), so each piece adds its own term, and the ranks' terms combine by exclusive or.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

_POLYNOMIAL = 0xEDB88320  # of ISO 3309, with x^0 in the highest bit
_ONE = 1 << 31
_POINTS_AT_ONCE = 2**15  # they stay in cache between the read and the checksum


def add(sums: NDArray[np.int64], level_size: int, index: int, values: NDArray[Any]) -> None:
    """Add to each level's sum the term of these flat `values`, which start at a flat `index`."""
    add_read(
        sums, level_size, range(index, index + values.size), lambda i, n: values[i - index :][:n]
    )


def add_read(
    sums: NDArray[np.int64], level_size: int, span: range, read: Callable[[int, int], NDArray[Any]]
) -> None:
    """The same for a range of flat indices, whose values `read(index, size)` gives."""
    for level in range(span.start // level_size, -(-span.stop // level_size)) if span else ():
        end, crc = (level + 1) * level_size, 0
        stop = min(span.stop, end)
        for index in range(max(span.start, end - level_size), stop, _POINTS_AT_ONCE):
            values = read(index, min(_POINTS_AT_ONCE, stop - index))
            crc = zlib.crc32(values.view(np.uint8).data, crc)
        sums[level] ^= _product(_x_to_the(8 * values.itemsize * (end - stop)), crc)


def _product(a: int, b: int) -> int:
    total = 0
    while a:
        if a & _ONE:
            total ^= b
        a, b = (a & ~_ONE) << 1, (b >> 1) ^ (_POLYNOMIAL if b & 1 else 0)
    return total


@lru_cache(maxsize=1024)
def _x_to_the(power: int) -> int:
    if power < 32:
        return _ONE >> power
    root = _x_to_the(power // 2)
    return _product(_ONE >> power % 2, _product(root, root))
