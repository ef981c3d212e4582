"""Horizontal and vertical cuts through the fields, at cell centres, and maps of liquid water."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from galiles._case import geometry
from galiles._case.catalogue import FIELDS, MAPS, applying
from galiles._case.choice import chosen
from galiles._output import contents
from galiles._output.contents import Array, Layout, Record
from galiles._output.slabs import slabs
from galiles._ranks.collective import Piece, gather_level, gather_pieces

if TYPE_CHECKING:
    from galiles._case import Case
    from galiles._core import Core

Indices = NDArray[np.intp]
_AXES = "zyx"
_NORMAL = {"xy": 0, "xz": 1, "yz": 2}  # the axis across each kind of cut
_DEFAULT_HEIGHT = 0.1  # of the domain's depth


def _centres(case: Case) -> tuple[Array, ...]:
    return (geometry.centres(case), *geometry.coordinates(case, "w")[1:])


def _cuts(case: Case) -> dict[str, list[Indices]]:
    """For each kind of cut in use, its cells along z, y and x."""
    output, centres = case.output, _centres(case)
    positions = {"xy": output.slice_z, "xz": output.slice_y, "yz": output.slice_x}
    if not any(positions.values()):
        positions = {"xy": (_DEFAULT_HEIGHT * geometry.faces(case)[-1],), "xz": (case.grid.ly / 2,)}
    cuts = {}
    for kind, wanted in positions.items():
        if wanted:
            cuts[kind] = [np.arange(len(points)) for points in centres]
            cuts[kind][_NORMAL[kind]] = np.unique(contents.nearest(centres[_NORMAL[kind]], wanted))
    return cuts


def describe(case: Case) -> Layout:
    """The layout of slices.nc."""
    entries = contents.clock() | {"z": contents.levels(case)["z"]} | contents.columns(case)
    for kind, cells in _cuts(case).items():
        axis = _NORMAL[kind]
        dimensions = list(_AXES)
        name = dimensions[axis] = f"{_AXES[axis]}_{kind}"
        coordinate = contents.height if kind == "xy" else contents.position
        long_name = f"{_AXES[axis]} of the {kind} slices on the grid"
        entries[name] = coordinate(name, _centres(case)[axis][cells[axis]], long_name)
        for field in chosen(FIELDS, case, case.output.slice_variables):
            entries[f"{field.name}_{kind}"] = contents.recorded(field, *dimensions, dtype="f4")
    for variable in applying(MAPS, case):
        entries[variable.name] = contents.recorded(variable, "y", "x", dtype="f4")
    return entries | contents.frame_layout()


def measure(case: Case, core: Core) -> Record:
    """The slices, on rank 0. Collective."""
    record, cuts = contents.frame_record(core), _cuts(case)
    for field in chosen(FIELDS, case, case.output.slice_variables):
        for kind, values in _cut(case, core, field.name, cuts).items():
            record[f"{field.name}_{kind}"] = values.astype(np.float32)
    levels, rows = core.block("u")
    shape = (case.grid.ny, case.grid.nx)
    for name, local in core.maps().items():  # every rank of a column has it; the lowest sends it
        record[name] = gather_level(core.comm, None if levels.start else local, (rows,), shape)
    return record


def _cut(case: Case, core: Core, name: str, cuts: dict[str, list[Indices]]) -> dict[str, Array]:
    """All cuts through one field, from one pass over it."""
    own_points = geometry.coordinates(case, name)
    staggered = [a[0] != b[0] for a, b in zip(own_points, _centres(case), strict=True)]
    # Along each axis, the points on the two sides of each cell; the same if it is not staggered.
    sides = {
        kind: [
            (index, (index + shift) % len(points))
            for index, shift, points in zip(cells, staggered, own_points, strict=True)
        ]
        for kind, cells in cuts.items()
    }
    needed = {kind: [np.union1d(*pair) for pair in pairs] for kind, pairs in sides.items()}
    centred = {}
    for kind, values in _gather(core, name, needed).items():
        if any(staggered):
            axis = staggered.index(True)
            low, high = (np.searchsorted(needed[kind][axis], side) for side in sides[kind][axis])
            values = 0.5 * (values.take(low, axis) + values.take(high, axis))
        centred[kind] = values
    return centred


def _gather(core: Core, name: str, needed: dict[str, list[Indices]]) -> dict[str, Array]:
    """On rank 0, the values of a field at each set of increasing indices along z, y and x."""
    rows = core.block(name)[1]
    pieces: dict[str, list[Piece]] = {kind: [] for kind in needed}
    all_levels = np.unique(np.concatenate([k for k, _, _ in needed.values()]))
    for levels, values in slabs(core, name, all_levels):
        for kind, (k, j, i) in needed.items():
            at_z = slice(*np.searchsorted(k, (levels.start, levels.stop)))
            at_y = slice(*np.searchsorted(j, (rows.start, rows.stop)))
            part = values[np.ix_(k[at_z] - levels.start, j[at_y] - rows.start, i)]
            if part.size:
                pieces[kind].append(((at_z, at_y), part))
    gathered = {
        kind: gather_pieces(core.comm, pieces[kind], [len(index) for index in indices])
        for kind, indices in needed.items()
    }
    return {kind: values for kind, values in gathered.items() if values is not None}
