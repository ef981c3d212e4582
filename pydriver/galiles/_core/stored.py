"""The core's own representation of its 3-D arrays, as checkpoints hold it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from galiles._case.variables import described
from galiles._core.held import PREFIX

if TYPE_CHECKING:
    from galiles._case import Case


class Stored(NamedTuple):
    """A whole array, and this rank's block of it. Modes lie along a row as pairs of reals."""

    shape: tuple[int, int, int]
    dtype: np.dtype[Any]
    block: tuple[slice, slice, slice]


def stored_to_grid(case: Case, name: str, level: NDArray[Any]) -> NDArray[np.float64]:
    """A whole stored level of a field on its grid points. The wind stays relative to the grid."""
    values = np.ascontiguousarray(level, np.float64)
    variable = described(case, name.removeprefix(PREFIX))
    assert variable is not None
    if case.numerics.scheme == "spectral" and not variable.on_grid:
        shape = (case.grid.ny, case.grid.nx)
        values = np.fft.irfft2(values.view(np.complex128), shape, norm="forward")
    return values + (variable.reference if name == variable.name else 0.0)
