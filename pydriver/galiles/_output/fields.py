"""Files of 3-D fields, one for each time, streamed through rank 0 a level at a time."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from galiles._case import geometry
from galiles._case.catalogue import FIELDS, STEP
from galiles._case.choice import chosen
from galiles._output import contents, netcdf
from galiles._output.contents import Layout
from galiles._output.file_names import FIELD_TIME_DIGITS, Shelf, completed, field_file, field_files
from galiles._output.slabs import plane
from galiles._ranks.collective import on_root

if TYPE_CHECKING:
    from netCDF4 import Dataset

    from galiles._case import Case
    from galiles._core import Core


def describe(case: Case) -> Layout:
    """The layout of a field file. Each field lies on its own points."""
    entries = contents.clock() | contents.levels(case) | contents.columns(case)
    _, *centres = geometry.coordinates(case, "w")
    dtype = "f4" if case.numerics.precision == "single" else "f8"
    for field in chosen(FIELDS, case, case.output.field_variables):
        dimensions = [field.levels]
        _, *own = geometry.coordinates(case, field.name)
        for axis, points, centre in zip("yx", own, centres, strict=True):
            name = axis if points[0] == centre[0] else f"{axis}_face"
            if name not in entries:
                entries[name] = contents.position(name, points, f"{axis} of cell faces on the grid")
            dimensions.append(name)
        entries[field.name] = contents.recorded(field, *dimensions, dtype=dtype)
    return entries | {STEP.name: contents.recorded(STEP)} | contents.frame_layout()


def write(case: Case, core: Core, folder: Path) -> Path:
    """Write the present fields, and return the file's path. Collective."""
    path = field_file(folder, core.time)
    scalars = {**contents.frame_record(core), "step": core.step, "time": core.time}
    variables: dict[str, Any] = {}

    def store(name: str, index: Any, values: Any) -> None:
        def assign() -> None:
            with netcdf.failures_of(path):
                variables[name][index] = values

        on_root(core.comm, assign)

    with ExitStack() as stack:
        on_root(
            core.comm, lambda: variables.update(stack.enter_context(_new(path, case)).variables)
        )
        for field in chosen(FIELDS, case, case.output.field_variables):
            for level in range(case.grid.nz + (field.levels == "z_face")):
                store(field.name, (0, level), plane(core, field.name, level))
        for name, value in scalars.items():
            store(name, 0, value)
        on_root(core.comm, stack.close)
    return path


def cut(folder: Path, until: float, shelf: Shelf) -> None:
    """Set aside the fields of the times after `until`."""
    last = round(until, FIELD_TIME_DIGITS)
    for time, path in field_files(folder):
        if time > last:
            shelf.take(path)


@contextmanager
def _new(path: Path, case: Case) -> Iterator[Dataset]:
    path.parent.mkdir(exist_ok=True)
    attributes = contents.global_attributes(case, "fields")
    with (
        netcdf.failures_of(path),
        completed(path) as temporary,
        netcdf.created(temporary, describe(case), attributes) as dataset,
    ):
        yield dataset
