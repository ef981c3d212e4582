"""Differences between runs, set against the sampling noise."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from . import _arguments
from ._angles import ANGLES, unwrapped, wrapped
from ._averages import area_of, profile_records, slack, weighted_mean
from ._ensemble import RunLike, as_records, members_of
from ._errors import RunError
from ._noise import CONFIDENCE, FEWEST_RECORDS, Array, Estimate, member_mean, time_mean
from ._quantities import HEADLINE
from ._records import Records, choose_window
from ._run import require
from ._summary import align, headline_names, with_error


class _Samples(NamedTuple):
    """One quantity's records in the window, in one member."""

    time: Array
    values: Array
    weights: Array
    share: float = 1.0  # the member's weight in its ensemble
    circular: bool = False


def compare(
    runs: Iterable[RunLike], start: float | None = None, end: float | None = None
) -> pd.DataFrame:
    """The headline series of runs or ensembles against those of the first, by (quantity, run).

    Columns, in SI units: the `mean` over the window and its standard `error`; the `difference`
    from the first run, its standard error `noise`, and its size in `percent`; the `p_value` of so
    large a difference under noise alone; and `significant`, true where that is below 0.05.
    """
    opened = open_several(runs)
    start, end = shared_window(opened, start, end)
    names = [headline_names(run, start, end) for run in opened]
    shared = [name for name in names[0] if all(name in others for others in names)]
    if not shared:
        raise RunError("These runs record no headline series in common. See output.variables.")
    windows = [[m._window("series", start, end) for m in members_of(run)] for run in opened]
    rows = {}
    for name in shared:
        samples = [
            [_Samples(data.time.values, data[name].values, spans) for data, spans in members]
            for members in windows
        ]
        if name in ANGLES:
            reference = _estimate(_as_numbers(samples[0], 0.0)).mean
            samples = [_as_numbers(own, np.nan_to_num(reference)) for own in samples]
        for label, own in zip(labels(opened), samples, strict=True):
            row = rows[name, label] = _row(own, None if own is samples[0] else samples[0])
            if name in ANGLES:
                row["mean"] = wrapped(row["mean"])
    table = pd.DataFrame(list(rows.values()))
    table.index = pd.MultiIndex.from_tuples(list(rows), names=["quantity", "run"])
    table.attrs["window"] = (start, end)
    return table


def compare_profiles(
    run: RunLike,
    reference: RunLike,
    name: str,
    start: float | None = None,
    end: float | None = None,
) -> pd.DataFrame:
    """One profile against that of a `reference` on the same levels; columns as in `compare`."""
    pair = open_several([run, reference])
    start, end = shared_window(pair, start, end)
    sides, heights = [], []
    for side in pair:
        members = []
        for member in members_of(side):
            data, spans = member._window("profiles", start, end)
            records = profile_records(data, spans, faces=False)
            require([name], records, member.path)
            values, weights = records[name]
            shares = weights.sum(axis=0) / spans.sum() if area_of(name) else np.ones(data.z.size)
            members.append((data.time.values, values, weights, shares))
            heights.append(data.z.values)
        sides.append(members)
    if any(z.shape != heights[0].shape or not np.allclose(z, heights[0]) for z in heights):
        raise RunError(
            f"{pair[0].path} and {pair[1].path} have different levels. Interpolate their "
            "profiles() and profile_errors() instead."
        )
    rows = [
        _row(*([_Samples(t, v[:, k], w[:, k], s[k]) for t, v, w, s in side] for side in sides))
        for k in range(heights[0].size)
    ]
    return pd.DataFrame(rows, index=pd.Index(heights[0], name="z"))


def format_comparison(table: pd.DataFrame) -> str:
    """The result of `compare` as text."""
    rows = [("", "run", "mean +/- standard error", "difference", "")]
    for name, block in table.groupby(level="quantity", sort=False):
        _, unit, factor, _ = HEADLINE[str(name)]
        for position, row in enumerate(block.reset_index().to_dict("records")):
            mean = with_error(row["mean"], row["error"], factor)
            if position == 0:
                rows.append((f"{name} [{unit}]", row["run"], mean, "", ""))
                continue
            change = with_error(row["difference"], row["noise"], factor)
            if np.isfinite(row["percent"]):
                change += f" ({round(row['percent'], 1) + 0.0:+.1f} %)"
            same = row["difference"] == 0 and not row["noise"] > 0
            rows.append(
                ("", row["run"], mean, change, "equal" if same else _verdict(row["p_value"]))
            )
    window = table.attrs.get("window")
    lines = ["Means from {:g} to {:g} s".format(*window)] if window else []
    lines += [
        *align(rows),
        "",
        f"Each difference from the first run is tested at {100 * CONFIDENCE:g} %: one in "
        f"{1 / (1 - CONFIDENCE):.0f} exceeds the noise by chance.",
    ]
    if any(row[-1] == _verdict(np.nan) for row in rows):
        lines.append(
            f"The noise is known from {FEWEST_RECORDS} records with a value, or 2 members."
        )
    return "\n".join(lines)


def open_several(runs: Iterable[RunLike]) -> list[Records]:
    single = isinstance(runs, str | os.PathLike) or not np.iterable(runs)
    opened = [] if single else [as_records(run) for run in runs]
    if len(opened) < 2:
        raise RunError("A comparison needs two runs or more. Give a list of folders.")
    return opened


def shared_window(
    runs: list[Records], start: float | None, end: float | None
) -> tuple[float, float]:
    """As `choose_window`, and cut short where one run ends before the others."""
    reached, end = [run.time for run in runs], _arguments.seconds("end", end)
    if end is not None and end > min(reached) + slack(end):
        end = None
    return choose_window(runs, start, end)


def labels(runs: list[Records]) -> list[str]:
    """The shortest ends of the runs' paths that tell them apart."""
    parts = [run.path.absolute().parts for run in runs]
    for depth in range(1, max(map(len, parts)) + 1):
        names = [os.path.join(*path[-depth:]) for path in parts]
        if len(set(names)) == len(set(parts)):
            break
    return [
        f"{name} ({position + 1})" if names.count(name) > 1 else name
        for position, name in enumerate(names)
    ]


def _verdict(p_value: float) -> str:
    if np.isnan(p_value):
        return "noise unknown"
    if p_value >= 1 - CONFIDENCE:
        return "within the noise"
    return f"EXCEEDS the noise ({'p < 0.001' if p_value < 1e-3 else f'p = {p_value:.3f}'})"


def _estimate(members: list[_Samples]) -> Estimate:
    if len(members) == 1:
        return time_mean(members[0].values, members[0].weights)
    means = [weighted_mean(member.values, member.weights) for member in members]
    return member_mean(means, [member.share for member in members])


def _as_numbers(members: list[_Samples], near: float) -> list[_Samples]:
    """Angles as plain numbers, whose mean is the circular one within half a turn of `near`."""
    own = [unwrapped(member.values, member.weights) for member in members]
    means = np.array([weighted_mean(v, m.weights) for v, m in zip(own, members, strict=True)])
    shifts = unwrapped(means, near=near) - means
    return [
        m._replace(values=v + shift, circular=True)
        for m, v, shift in zip(members, own, shifts, strict=True)
    ]


def _row(own: list[_Samples], reference: list[_Samples] | None) -> dict[str, float | bool]:
    mine = _estimate(own)
    difference = noise = percent = p_value = np.nan
    if reference is not None:
        base = _estimate(reference)
        a, b = _with_noise_of_difference(mine, own, base, reference)
        difference, noise, p_value = a.mean - b.mean, np.hypot(a.error, b.error), a.p_value(b)
        percent = 100 * difference / abs(base.mean) if base.mean else np.nan
    return {
        "mean": mine.mean,
        "error": mine.error,
        "difference": difference,
        "noise": noise,
        "percent": percent,
        "p_value": p_value,
        "significant": bool(p_value < 1 - CONFIDENCE),
    }


def _with_noise_of_difference(
    a: Estimate, a_members: list[_Samples], b: Estimate, b_members: list[_Samples]
) -> tuple[Estimate, Estimate]:
    """Both means, carrying the best available measure of the noise in their difference."""
    n_a, n_b = len(a_members), len(b_members)
    if n_a > 1 and n_b > 1:
        return a, b
    if n_a > 1 or n_b > 1:
        # If the two do not differ, the single run is one more draw from the ensemble.
        ensemble = a if n_a > 1 else b
        noise, dof = ensemble.error * np.sqrt(ensemble.dof + 2), ensemble.dof
    else:
        x, y = a_members[0], b_members[0]
        paired = (
            x.time.shape == y.time.shape
            and np.allclose(x.time, y.time)
            and np.allclose(x.weights, y.weights)
            and np.array_equal(np.isnan(x.values), np.isnan(y.values))
        )
        if not paired:
            return a, b
        # A trend that both runs share is no noise; it cancels record by record.
        gaps = x.values - y.values
        gap = time_mean(unwrapped(gaps, x.weights) if x.circular else gaps, x.weights)
        noise, dof = gap.error, gap.dof
    return Estimate(a.mean, float(noise), dof), Estimate(b.mean, 0.0, dof)
