"""The CRC-32 of a level, from pieces that different ranks hold.

A CRC is a remainder of polynomials over GF(2). That of A followed by B is crc(A) x^(8 len(B)) +
crc(B), so each piece adds its own term, and the ranks' terms combine by exclusive or.
"""

from __future__ import annotations

import zlib
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

_POLYNOMIAL = 0xEDB88320  # of ISO 3309, with x^0 in the highest bit
_ONE = 1 << 31


def add(sums: NDArray[np.int64], level_size: int, index: int, values: NDArray[Any]) -> None:
    """Add to each level's sum the term of these flat `values`, which start at a flat `index`."""
    while values.size:
        level, start = divmod(index, level_size)
        piece, values = values[: level_size - start], values[level_size - start :]
        following = (level_size - start - piece.size) * piece.itemsize
        sums[level] ^= _product(_x_to_the(8 * following), zlib.crc32(piece.view(np.uint8).data))
        index += piece.size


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
