"""The profiles: plane statistics averaged over a window of time, and what follows from them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from galiles._case import geometry
from galiles._case.catalogue import (
    BUDGET,
    CARRIED,
    CONDITIONAL,
    HEAT,
    PROFILES,
    SAMPLES,
    TKE_TERMS,
    applying,
)
from galiles._case.choice import chosen
from galiles._case.problems import choose_from, quoted
from galiles._errors import CaseError
from galiles._output import contents
from galiles._output.contents import Array, Entry, Layout, Record

if TYPE_CHECKING:
    from galiles._case import Case
    from galiles._core import Core

Planes = Mapping[str, Array]
BUDGET_NAMES = frozenset({"tke_residual", *(term.name for term in TKE_TERMS)})
"""The profiles that need the core's costlier budget pass."""
_CHANGES = ("_storage", "_residual")


def describe(case: Case) -> Layout:
    """The layout of profiles.nc."""
    variables = chosen(PROFILES, case, case.output.variables)
    return {
        **contents.clock(bounds="time_bounds"),
        **contents.levels(case),
        "time_bounds": Entry(("time", "bounds"), {}),
        SAMPLES.name: contents.recorded(SAMPLES),
        **{v.name: contents.recorded(v, v.levels, cell_methods="time: mean") for v in variables},
    }


def derived(planes: Planes) -> dict[str, Array]:
    """The profiles as users get them, from the core's plane statistics or their time means.

    Ratios are taken here, after any averaging, so that a mean over cloud weighs every cloudy
    cell of the window alike.
    """
    profiles = dict(planes)
    for name, resolved in planes.items():
        if name.endswith("_resolved"):
            flux = name.removesuffix("_resolved")
            profiles[flux] = resolved + planes[f"{flux}_sgs"]
    profiles["w_skewness"] = _ratio(planes["www"], planes["ww"] ** 1.5)
    for place in ("cloud", "core"):
        if f"{place}_fraction" in planes:
            profiles[f"{place}_mass_flux"] = planes["rho"] * planes[f"{place}_w"]
            for name in (f"{place}_{field}" for field in CONDITIONAL):
                profiles[name] = _ratio(planes[name], planes[f"{place}_fraction"])
    return profiles


def instantaneous(case: Case, core: Core, name: str) -> Array:
    """One profile of the present state, whatever the case chooses to write. Collective."""
    known = [v.name for v in applying(PROFILES, case) if v.name not in BUDGET_NAMES]
    known += [term.name for term in TKE_TERMS if term.needs is BUDGET or HEAT.holds(case)]
    if str(name).endswith(_CHANGES):
        raise CaseError(f"{quoted(name)} is a change over time. Read it from profiles.nc.")
    if name not in known:
        remedy = choose_from(str(name), (other for other in known if not other.endswith(_CHANGES)))
        raise CaseError(f"this case has no profile {quoted(name)}. {remedy}.")
    return derived(core.profiles(budget=name in BUDGET_NAMES))[name]


def _ratio(above: Array, below: Array) -> Array:
    return np.divide(above, below, out=np.full_like(above, np.nan), where=below > 0)


class Window:
    """The sums of the samples taken after the previous record. Every rank holds the same."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.clear()

    def clear(self) -> None:
        """Forget the samples. The next one opens a new window."""
        self._start = self._latest = -math.inf
        self._opening: dict[str, Array] = {}
        self._sums: dict[str, Array] = {}
        self._counts: dict[str, int] = {}  # by name: the budget can be switched in mid-window

    def averages_at(self, time: float) -> bool:
        """Whether averaging has begun. The allowance is for round-off in n * interval."""
        return time >= self.case.output.average_start * (1 - 1e-12)

    @property
    def is_open(self) -> bool:
        """Whether samples are being summed."""
        return self.averages_at(self._start)

    def open(self, time: float, planes: Planes) -> None:
        """Start a window. The state at its start serves the storage terms, and is no sample."""
        self.clear()
        self._start = self._latest = time
        names = ["tke", *(field.name for field in applying(CARRIED, self.case))]
        self._opening = {name: planes[name].copy() for name in names}

    def sample(self, time: float, planes: Planes) -> None:
        """Add the plane statistics at `time`."""
        if not self.is_open:
            self.open(time, planes)
        elif time > self._latest:
            self._latest = time
            for name, values in planes.items():
                self._sums[name] = self._sums.get(name, 0.0) + values
                self._counts[name] = self._counts.get(name, 0) + 1

    def close(self, time: float, planes: Planes) -> Record:
        """The record of the window that ends at `time`, where the next one starts."""
        if not self.is_open:
            self.open(time, planes)
        means = {
            name: self._sums[name] / self._counts[name] if name in self._sums else values
            for name, values in planes.items()
        }
        record: Record = derived(means)
        record["time_bounds"] = (self._start, time)
        record["samples"] = self._counts.get("u", 1)
        if time > self._start:
            for name in self._opening.keys() & planes.keys():
                change = planes[name] - self._opening[name]
                record[f"{name}_storage"] = change / (time - self._start)
            terms = [means[term.name] for term in TKE_TERMS if term.name in means]
            if terms:
                record["tke_residual"] = record["tke_storage"] - np.sum(terms, axis=0)
        self.open(time, planes)
        return record

    def state(self) -> dict[str, Array]:
        """All that `restore` needs, as 1-D arrays."""
        if not self._opening:
            return {}
        return {
            "window": np.array([self._start, self._latest]),
            "faces": geometry.faces(self.case),
            **{f"opening_{name}": values for name, values in self._opening.items()},
            # Each sum carries its count as a last entry.
            **{f"sum_{n}": np.append(total, self._counts[n]) for n, total in self._sums.items()},
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        """Continue the window of a checkpoint, if that has the same levels."""
        self.clear()
        if "faces" not in state or not np.array_equal(state["faces"], geometry.faces(self.case)):
            return
        self._start, self._latest = map(float, state["window"])
        for key, values in state.items():
            part, _, name = key.partition("_")
            if part == "opening":
                self._opening[name] = np.array(values)
            elif part == "sum":
                self._sums[name], self._counts[name] = np.array(values[:-1]), int(values[-1])
