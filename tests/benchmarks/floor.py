"""What a step cannot undercut: its Fourier transforms in cache, and one pass over its state."""

import timeit

import numpy as np
import pyfftw

from launch import grid, neutral, points, rico

SIDE, PADDED = 128, 192


def _nanoseconds(function, count, calls):
    return 1e9 * min(timeit.repeat(function, number=calls, repeat=7)) / (calls * count)


def _transform(side):
    """Per point of the plain grid. The columns that are only padding are left out."""
    plane = pyfftw.zeros_aligned((side, side))
    rows = pyfftw.zeros_aligned((side, side // 2 + 1), complex)
    kept = rows[:, : SIDE // 2]
    plans = pyfftw.FFTW(plane, rows, axes=(1,)), pyfftw.FFTW(kept, kept, axes=(0,))
    plane[:] = rows[:] = 0
    return sum(_nanoseconds(plan.execute, SIDE**2, 200) for plan in plans)


def floor(bench):
    """The distance of a step from the cost of its transforms and of streaming its state."""
    plain, padded, field = _transform(SIDE), _transform(PADDED), np.ones(2**25)
    stream = _nanoseconds(lambda: np.negative(field, out=field), field.size, 1)
    # Per step: padded and plain transforms of a level, and fields that are read and written.
    # Those are each variable and its tendency history, once in every stage.
    work = {"neutral": (neutral(), 9, 10, 2 * 3), "rico": (rico(), 0, 3 * 2, 3 * 2 * 5)}
    runs = bench.time_steps([case for case, *_ in work.values()], rounds=5)
    rows = []
    for (name, (case, wide, narrow, fields)), run in zip(work.items(), runs, strict=True):
        least = wide * padded + narrow * plain, fields * stream
        step = 2e9 * run["seconds"] / points(case)
        rows.append((f"{name} {grid(case)}", *least, step, step / sum(least)))
    header = ("ns per point and core", "transforms", "streaming", "step", "step over floor")
    bench.table("The floor", header, rows)
    bench.text(
        f"A plain transform takes {plain:.1f} ns per point and a padded one {padded:.1f}; "
        f"a core streams {16 / stream:.0f} GB/s."
    )
