"""How time and memory grow with the grid and the ranks, and the time to start."""

import sys
import time

import numpy as np

from launch import execute, grid, neutral, points, rico

CASES = {"neutral": neutral, "rico": rico}


def size(bench):
    """Time per point on ten times the points, and the memory that each added point takes."""
    rows = []
    for name, make in CASES.items():
        cases = make(128, 64), make(320, 256)
        runs = [
            bench.time_steps([case], rounds)[0] for case, rounds in zip(cases, (5, 1), strict=True)
        ]
        small, large = (2e9 * r["seconds"] / points(c) for r, c in zip(runs, cases, strict=True))
        added = (runs[1]["peak_bytes"] - runs[0]["peak_bytes"]) / (9 * points(cases[0]))
        change = f"{100 * (large / small - 1):+.0f}"
        rows.append((name, grid(cases[0]), small, grid(cases[1]), large, change, added))
    speed = "ns per point and core"
    header = ("case", "small", speed, "large", speed, "change (%)", "bytes per added point")
    bench.table("Ten times the points", header, rows)


def memory(bench):
    """Growth in a run, and what all kinds of output and checkpoints add to the peak.

    Libraries and buffers for planes add a fixed amount, so the measure is how the addition grows
    with the number of levels: a whole field on one rank would be 8 bytes per point.
    """
    kinds = ("series", "profile", "sample", "spectra", "slice", "field", "checkpoint")
    changes = {f"output.{kind}_interval": 4.0 for kind in kinds} | {"time.dt": 1.0}
    cases = [rico(128, 64).updated(changes | {"grid.nz": nz}) for nz in (50, 250)]
    added = []
    for case in cases:
        folder = bench.scratch / f"memory_{case.grid.nz}"
        bare = bench.work("memory_in_run", case=case, folder=None, steps=4)
        written = bench.work("memory_in_run", case=case, folder=folder, steps=16)
        added.append(written["peak"] - bare["peak"])
    long_run = bench.work("memory_in_run", case=rico(32, 32), folder=None, steps=400)
    rows = [
        ("growth from step 100 to step 400 (MB)", long_run["growth"] / 1e6),
        ("growth from the first to the fourth writing of all output (MB)", written["growth"] / 1e6),
        (f"added to the peak by output and checkpoints, {grid(cases[1])} (MB)", added[1] / 1e6),
        (
            "the same, per added point (bytes)",
            np.diff(added)[0] / np.diff([*map(points, cases)])[0],
        ),
    ]
    bench.table("Memory of rico, summed over 2 ranks", ("", "measured"), rows)


def ranks(bench):
    """Two ranks against one."""
    cases = [make() for make in CASES.values()]
    seconds = [
        [[run["seconds"] for run in bench.time_steps(cases, 1, count)] for count in (1, 2)]
        for _ in range(3)
    ]
    rows = [
        (f"{name} {grid(case)}", one, two, one / two)
        for name, case, one, two in zip(CASES, cases, *np.median(seconds, axis=0), strict=True)
    ]
    bench.table("Two ranks against one", ("case", "1 rank (s)", "2 ranks (s)", "gain"), rows)


def start(bench):
    """The whole of a run of one step, from the shell: start, output, checkpoint and exit."""
    rows = []
    for count in (1, 2):
        command = [sys.executable, "-m", "galiles", "run", "rico", "-o", bench.scratch / "start"]
        command += ["--force", "--set", "time.end_time=1", *(["-n", count] if count > 1 else [])]
        seconds = []
        for _ in range(3):
            began = time.perf_counter()
            execute(command)
            seconds.append(time.perf_counter() - began)
        rows.append((count, np.median(seconds)))
    bench.table("`galiles run rico` for one step", ("ranks", "seconds to the exit"), rows)
