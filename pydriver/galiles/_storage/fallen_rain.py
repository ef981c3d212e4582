"""Carry the rain that lies on the ground over to another grid, scheme or precision."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from galiles._ranks.shared_file import reading

if TYPE_CHECKING:
    from galiles._core import Core
    from galiles._storage.checkpoint import Checkpoint

_TOTAL = "rain_total"


def carry_fallen_rain(checkpoint: Checkpoint, core: Core) -> None:
    """Each new cell takes the rain that fell on its area. Collective, after the fields are set."""
    if _TOTAL not in checkpoint.arrays or _TOTAL not in core.stored:
        return
    saved = checkpoint.small["core"]
    shift_x, shift_y = saved["rain_shift"].astype(int)  # the core renumbers the cells as it moves
    _, old_ny, old_nx = checkpoint.arrays[_TOTAL].shape
    (_, ny, nx), _, (levels, rows, columns) = core.stored[_TOTAL]
    with reading(core.comm, checkpoint.path) as file:
        if levels.start == 0 < levels.stop:
            old_rows, along_y = _overlaps(old_ny, ny, rows)
            old_columns, along_x = _overlaps(old_nx, nx, columns)
            starts = (old_rows - shift_y) % old_ny * old_nx
            picked = (old_columns - shift_x) % old_nx
            ground = [checkpoint.read(file, _TOTAL, int(at), old_nx)[picked] for at in starts]
            core.write_stored(_TOTAL, 0, along_y @ np.array(ground, float) @ along_x.T)
    core.restore(core.small_state() | {_TOTAL: saved[_TOTAL]})


def _overlaps(old: int, new: int, own: slice) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """The old cells under this rank's new ones, and the share of each new cell that they cover."""
    under = np.arange(own.start * old // new, -(-own.stop * old // new))
    cells = np.arange(own.start, own.stop)
    ends = np.minimum.outer((cells + 1) * old, (under + 1) * new)
    return under, np.maximum(ends - np.maximum.outer(cells * old, under * new), 0) / old
