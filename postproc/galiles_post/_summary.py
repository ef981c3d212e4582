"""The headline figures of a run."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import _case, ekman
from ._averages import slack
from ._ensemble import Ensemble, RunLike, as_records, members_of
from ._errors import RunError
from ._quantities import HEADLINE, Quantity
from ._records import Records, choose_window

_LAYER = {
    "ustar_over_g": Quantity("u*/G", "1"),
    "delta95": Quantity("height of 5 % stress", "m"),
    "jet_speed": Quantity("greatest wind speed", "m s-1"),
    "jet_height": Quantity("its height", "m"),
    "theory_ustar_over_g": Quantity("u*/G of the drag law", "1"),
    "theory_alpha": Quantity("alpha of the drag law", "degree"),
}


def summary(run: RunLike, start: float | None = None, end: float | None = None) -> dict[str, Any]:
    """The state and headline figures of a run or ensemble, in SI units, ready for JSON.

    `means` holds the `mean` over `window`, its standard `error` and the `unit` of each headline
    series; `last` holds the latest record. `changed` lists the keys that took other values within
    the window. A figure that is not defined is None.
    """
    run = as_records(run)
    case = run.case
    start, end = choose_window([run], start, end)
    result: dict[str, Any] = {
        "path": str(run.path),
        "description": _case.describe(run._case_during(start, end)),
        "time": run.time,
        "end_time": float(case["time.end_time"]),
        "finished": run.finished,
        "members": len(members_of(run)) if isinstance(run, Ensemble) else None,
        "window": [start, end],
        "changed": _changed_keys(run, start, end),
        "last": {},
        "means": {},
        "layer": _layer(run, start, end),
    }
    if run.times("series").size:
        series, means, units = run.series, run.means(start, end), run.units
        result["last"] = {str(name): _number(value) for name, value in series.iloc[-1].items()}
        result["means"] = {
            name: {
                "mean": _number(means["mean"][name]),
                "error": _number(means["error"][name]),
                "unit": units[name],
            }
            for name in headline_names(run, start, end)
        }
    return result


def format_summary(summary: dict[str, Any]) -> str:
    """A `summary` as text."""
    time, end_time, last = summary["time"], summary["end_time"], summary["last"]
    state = "finished" if summary["finished"] else f"not finished ({100 * time / end_time:.0f} %)"
    lines = [
        f"{summary['path']}: {state}, last record at {time:g} of {end_time:g} s",
        summary["description"],
    ]
    if members := summary["members"]:
        lines.append(f"ensemble statistics from {members} member{'s' * (members > 1)}")
    if all(last.get(name) is not None for name in ("step", "dt", "cfl", "divergence")):
        lines.append(
            f"step {last['step']:.0f}, dt {last['dt']:.3g} s, CFL {last['cfl']:.2f}, "
            f"divergence {last['divergence']:.1e} 1/s"
        )
    rows = [("", "", "latest", "mean +/- standard error", "unit")]
    for name, entry in summary["means"].items():
        label, unit, factor, _ = HEADLINE[name]
        mean = with_error(entry["mean"], entry["error"], factor)
        rows.append((name, label, with_error(last[name], None, factor), mean, unit))
    for name, value in summary["layer"].items():
        label, unit, *_ = _LAYER[name]
        rows.append((name, label, "", with_error(value, None), "" if unit == "1" else unit))
    if len(rows) > 1:
        lines += ["", "Means from {:g} to {:g} s".format(*summary["window"]), *align(rows)]
    if changed := summary.get("changed"):
        lines.append(f"The case changed within this window: {', '.join(changed)}")
    return "\n".join(lines)


def headline_names(run: Records, start: float, end: float) -> list[str]:
    """The headline series that say something about this case, at some time in a window."""
    case, columns = run.case, run.series.columns
    held = {
        (_case.has_wall_stress(then), _case.coriolis(then) != 0)
        for _, _, then in run._history().periods(start, end)
    }
    idle = set()
    if not any(stress for stress, _ in held):
        idle.add("ustar")
    if not any(rotation for _, rotation in held):
        idle.add("alpha")
    if case.get("physics.equations") != "anelastic" and "vtke" in columns:
        idle.add("vtke_mass")
    return [name for name in HEADLINE if name in columns and name not in idle]


def with_error(value: float | None, error: float | None, factor: float = 1.0) -> str:
    """A value, to the digits that its error leaves meaningful."""
    if value is None or not np.isfinite(value):
        return "-"
    value *= factor
    if error is None or not error * factor > 1e-9 * abs(value):
        return f"{value:.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.4g}"
    error *= factor
    decimals = max(0, 1 - int(np.floor(np.log10(error))))
    if decimals > 7:
        return f"{value:.4g} +/- {error:.2g}"
    return f"{round(value, decimals) + 0.0:.{decimals}f} +/- {error:.{decimals}f}"


def align(rows: list[tuple[str, str, str, str, str]]) -> list[str]:
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    return [("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows]


def _changed_keys(run: Records, start: float, end: float) -> list[str]:
    changes = [
        c for c in run._history().changes if start + slack(start) < c.time < end - slack(end)
    ]
    return sorted({key for change in changes for key in change.flow_keys})


def _number(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None


def _layer(run: Records, start: float, end: float) -> dict[str, float | None]:
    """Figures of a rotating shear layer, where the run is one and has the profiles for them."""
    if run.case.get("physics.thermo") == "moist":
        return {}
    try:
        layer, wind = ekman.diagnose(run, start, end), run.profiles(start, end)
    except RunError:
        return {}
    speed = np.hypot(wind.u.to_numpy(), wind.v.to_numpy())
    figures = {
        "ustar_over_g": layer.ustar / layer.g,
        "delta95": layer.delta95,
        "jet_speed": speed.max(),
        "jet_height": wind.index[int(speed.argmax())],
    }
    if layer.theory:
        figures["theory_ustar_over_g"] = layer.theory.ustar_over_g
        figures["theory_alpha"] = layer.theory.alpha
    return {name: _number(value) for name, value in figures.items()}
