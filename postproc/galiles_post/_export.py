"""Tables of a run for other programs."""

from __future__ import annotations

from pathlib import Path

from ._ensemble import RunLike, as_records
from ._products import TABLE_FOLDER
from ._records import AVERAGED, PathLike, Windows, stretched


def export(
    run: RunLike,
    folder: PathLike | None = None,
    start: float | None = None,
    end: float | None = None,
) -> list[Path]:
    """Write the tables of `Run.to_csv` into `folder` (the run's `csv` by default).

    Means are over the window of `summary` unless one is given. Returns the files written.
    """
    run = as_records(run)
    window = run.window(start, end)
    windows: Windows = {
        kind: stretched([run], kind, *window) if start is None else window for kind in AVERAGED
    }
    return run._write(run.path / TABLE_FOLDER if folder is None else folder, windows)
