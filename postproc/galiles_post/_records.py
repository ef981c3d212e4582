"""What a single run and an ensemble have in common."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from pathlib import Path

import pandas as pd

from ._case import Settings
from ._noise import Array

PathLike = str | os.PathLike[str]


class Records(ABC):
    """The statistics in a folder. Each call reads the files anew, so it follows a running job.

    A window runs from `start` to `end` in seconds, both included. By default it starts at
    `output.average_start` and ends with the last record.
    """

    path: Path

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self.path)!r})"

    @property
    @abstractmethod
    def case(self) -> Settings:
        """The namelist, as {"group.key": value}."""

    @property
    @abstractmethod
    def time(self) -> float:
        """The time of the latest record (s)."""

    @property
    @abstractmethod
    def finished(self) -> bool:
        """Whether every record due by `time.end_time` is there."""

    @property
    @abstractmethod
    def units(self) -> dict[str, str]:
        """The unit of every series and profile."""

    @abstractmethod
    def times(self, kind: str) -> Array:
        """The times of "series", "profiles", "spectra", "slices", "towers" or "fields"."""

    @property
    @abstractmethod
    def series(self) -> pd.DataFrame:
        """The time series, indexed by time."""

    @abstractmethod
    def means(self, start: float | None = None, end: float | None = None) -> pd.DataFrame:
        """A row per series: its time `mean`, standard `error`, and that error's `dof`."""

    @abstractmethod
    def profiles(
        self, start: float | None = None, end: float | None = None, *, faces: bool = False
    ) -> pd.DataFrame:
        """Time-mean profiles on cell centres, with those that live on faces interpolated.

        With `faces`, only the latter, on their own levels from wall to wall.
        """

    @abstractmethod
    def profile_errors(
        self, start: float | None = None, end: float | None = None, *, faces: bool = False
    ) -> pd.DataFrame:
        """The standard errors of `profiles`."""

    @abstractmethod
    def history(self, name: str) -> pd.DataFrame:
        """Every record of one profile: a row per time, a column per height."""

    @abstractmethod
    def spectra(
        self, start: float | None = None, end: float | None = None, *, direction: str = "x"
    ) -> pd.DataFrame:
        """Time-mean spectral densities along "x", "y" or "radial", indexed by (z, k in rad/m).

        The column `z_face` is the height at which `w` was taken.
        """

    def window(self) -> tuple[float, float]:
        """The window past spin-up: from `output.average_start` once reached, else the last half."""
        end = self.time
        start = float(self.case.get("output.average_start", 0.0))
        return (start if 0 < start < end else end / 2), end

    def to_csv(
        self, folder: PathLike, start: float | None = None, end: float | None = None
    ) -> list[Path]:
        """Write the series, and the means over a window, as CSV files; return their paths."""
        tables = self._tables(start, end)
        target = Path(folder)
        target.mkdir(parents=True, exist_ok=True)
        for name, table in tables.items():
            table.to_csv(target / f"{name}.csv")
        return [target / f"{name}.csv" for name in tables]

    def _tables(self, start: float | None, end: float | None) -> dict[str, pd.DataFrame]:
        units = pd.Series(self.units, name="unit").rename_axis("name")
        tables = {"units": units.to_frame()}
        _ = self.time  # raises if nothing is recorded yet
        if self.times("series").size:
            tables |= {"series": self.series, "means": self.means(start, end)}
        if self.times("profiles").size:
            for name, faces in (("profiles", False), ("face_profiles", True)):
                errors = self.profile_errors(start, end, faces=faces).add_suffix("_error")
                tables[name] = self.profiles(start, end, faces=faces).join(errors)
        if self.times("spectra").size:
            for direction in ("x", "y", "radial"):
                tables[f"spectra_{direction}"] = self.spectra(start, end, direction=direction)
        return tables
