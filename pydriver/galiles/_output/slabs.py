"""Reading a field from the core a few levels at a time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from galiles._output.contents import Array

if TYPE_CHECKING:
    from galiles._core import Core

_SLAB_POINTS = 2**16  # on one rank; a slab stays in cache


def slabs(core: Core, name: str, levels: NDArray[np.intp]) -> Iterator[tuple[slice, Array]]:
    """This rank's part of the increasing `levels`, with its global level range. Collective."""
    grid, own = core.case.grid, core.block(name)[0]
    fitting = _SLAB_POINTS * core.ranks_x * core.ranks_y // (grid.nx * grid.ny)
    depth = max(1, min(grid.nz // 4, fitting))
    for run in np.split(levels, 1 + np.flatnonzero(np.diff(levels) > 1)):
        end = int(run[-1]) + 1
        for first in range(int(run[0]), end, depth):
            values = core.get(name, slice(first, min(first + depth, end)))
            if values.size:
                start = max(first, own.start)
                yield slice(start, start + len(values)), values
