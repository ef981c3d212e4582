"""A model of the time per step on many cores, from measured kernels and counted messages.

time = kernel time × points of the fullest rank + messages × latency + bytes / bandwidth + waits

The bytes and messages are sums of terms, one for each kind of exchange, whose weights are fitted
to the counts on 8 and 16 ranks and tested against those on 64. The waits are for global sums and
for the vertical solve's pipeline to fill. The network is assumed, not measured, and no message is
overlapped with work.
"""

import math

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import nnls

import galiles
import many_ranks
from galiles._layout import BANDWIDTH, LATENCY, choose
from launch import grid, neutral, points, rico

FAST = 10 * BANDWIDTH  # for traffic that stays in a node, or for fewer cores on each link
SUMS_PER_STAGE = 4  # global reductions, of log2(ranks) latencies each
CORES = [2**n for n in range(4, 14)] + [10240]
COLOURS = ("#0072B2", "#D55E00")


def vertical_solve(case, plane, ranks_z, bandwidth=BANDWIDTH):
    """The numbers and messages that a rank sends in one solve, and the seconds that it waits."""
    width = {"central4": 3, "central6": 5}.get(case.numerics.scheme, 1)
    chunk = max(1024, plane / max(8 * (ranks_z - 1), 1))
    levels, sides = case.grid.nz // ranks_z, min(ranks_z - 1, 2)
    if width * (1 + ranks_z * chunk / plane) > levels:  # thin ranks transpose to whole columns
        return 2 * levels * plane * (1 - 1 / ranks_z), 2 * (ranks_z - 1), 0.0
    filling = 2 * (ranks_z - 1) * (LATENCY + 8 * width * min(chunk, plane) / bandwidth)
    return sides * width * plane, sides * math.ceil(plane / chunk), filling


def terms(case, ranks_y, ranks_z):
    """What the bytes, and the messages, of the busiest rank are proportional to."""
    nx = case.grid.nx
    rows, levels = math.ceil(case.grid.ny / ranks_y), math.ceil(case.grid.nz / ranks_z)
    beside, above = min(ranks_y - 1, 1), min(ranks_z - 1, 2)
    solve_numbers, solve_messages, _ = vertical_solve(case, nx * rows, ranks_z)
    volume = [
        nx * rows * levels * (1 - 1 / ranks_y),  # transposes x <-> y
        nx * rows * above * (1 - 1 / ranks_y),  # the same, of halo levels
        solve_numbers,
        nx * rows * above,  # halo levels
        nx * levels * beside,  # halo rows
        nx * above * beside,  # their corners
    ]
    number = [levels * (ranks_y - 1), above * (ranks_y - 1), ranks_y - 1, solve_messages]
    return np.array(volume, float), np.array([*number, above, beside], float)


class Model:
    """The model of one case."""

    def __init__(self, small, counts, seconds_per_point):
        self.small, self.seconds_per_point = small, seconds_per_point
        counted = np.array([(count.bytes, count.messages) for count in counts]).T
        bases = zip(*(terms(small, count.ranks_y, count.ranks_z) for count in counts), strict=True)
        self.weights = [
            nnls(np.array(basis) / values[:, None], np.ones(values.size))[0]
            for basis, values in zip(bases, counted, strict=True)
        ]

    def traffic(self, case, ranks_y, ranks_z):
        pairs = zip(self.weights, terms(case, ranks_y, ranks_z), strict=True)
        return np.array([weights @ basis for weights, basis in pairs])

    def misfit(self, counts):
        """The largest relative error of the bytes and of the messages."""
        ratios = [
            self.traffic(self.small, c.ranks_y, c.ranks_z) / (c.bytes, c.messages) for c in counts
        ]
        return np.abs(np.array(ratios) - 1).max(axis=0)

    def seconds(self, case, ranks_y, ranks_z, bandwidth=BANDWIDTH):
        size, (volume, messages) = case.grid, self.traffic(case, ranks_y, ranks_z)
        plane, levels = size.nx * math.ceil(size.ny / ranks_y), math.ceil(size.nz / ranks_z)
        sums = SUMS_PER_STAGE * math.log2(ranks_y * ranks_z) * LATENCY
        stages = 3 if case.numerics.integrator == "rk3" else 1
        waits = stages * (sums + vertical_solve(case, plane, ranks_z, bandwidth)[2])
        work = plane * levels * self.seconds_per_point
        return work + messages * LATENCY + volume / bandwidth + waits


def possible_layouts(case, ranks):
    for ranks_z in range(1, ranks + 1):
        if ranks % ranks_z == 0:
            split = {"parallel.ranks_y": ranks // ranks_z, "parallel.ranks_z": ranks_z}
            try:
                yield choose(case.updated(split), ranks)
            except galiles.CaseError:
                continue


def model(bench):
    """A model of the scaling to 10⁴ cores, with a plot."""
    large = {
        "neutral": neutral(1024, 1024, 512),
        "rico central4": rico(1024, 1024, scheme="central4"),
    }
    timed = [neutral(), rico(scheme="central4")]
    kernels = [
        2 * (run["seconds"] - run["parts"]["halos"]) / points(case)
        for case, run in zip(timed, bench.time_steps(timed, rounds=2), strict=True)
    ]
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    time, efficiency = figure.subplots(1, 2)
    rows, notes = [], []
    for (name, case), kernel, colour in zip(large.items(), kernels, COLOURS, strict=True):
        fitted, tested = (
            [c for ranks in sizes for c in many_ranks.counted(bench, ranks) if c.name == name]
            for sizes in ((8, 16), (64,))
        )
        law, label = Model(many_ranks.cases()[name], fitted, kernel), f"{name} {grid(case)}"
        notes.append(
            "{}: {:.0f} ns per point and core; on 64 ranks the formula is within {:.0%} of the "
            "counted bytes and {:.0%} of the messages.".format(
                name, 1e9 * kernel, *law.misfit(tested)
            )
        )
        defaults = [choose(case, cores) for cores in CORES]
        seconds = np.array([law.seconds(case, *layout) for layout in defaults])
        fast = np.array([law.seconds(case, *layout, FAST) for layout in defaults])
        ideal = kernel * points(case) / np.array(CORES)
        time.loglog(CORES, seconds, "o-", color=colour, markersize=3, label=label)
        time.loglog(CORES, ideal, ":", color=colour)
        efficiency.semilogx(CORES, 100 * ideal / seconds, "o-", color=colour, markersize=3)
        efficiency.semilogx(CORES, 100 * ideal / fast, "--", color=colour)
        for i in (3, 6, len(CORES) - 1):
            best = min(law.seconds(case, *layout) for layout in possible_layouts(case, CORES[i]))
            shares = (f"{100 * ideal[i] / times[i]:.0f}" for times in (seconds, fast))
            layout = "{} × {}".format(*defaults[i])
            rows.append((label, CORES[i], layout, 1e3 * seconds[i], 1e3 * best, *shares))
    time.set(xlabel="cores", ylabel="seconds per step (dotted: ideal)")
    efficiency.set(
        xlabel="cores", ylabel="efficiency, % (dashed: 10 × the bandwidth)", ylim=(0, 100)
    )
    time.legend(fontsize=9)
    network = f"{1e6 * LATENCY:g} µs per message, {BANDWIDTH / 1e9:g} GB/s per core"
    figure.suptitle(f"A model, not a measurement: {network}")
    figure.savefig(bench.args.out / "scaling_model.png", dpi=110)
    header = ("case", "cores", "default layout", "ms per step", "best layout, ms")
    header += ("efficiency (%)", "with 10 × the bandwidth")
    bench.table(f"Scaling model ({network})", header, rows)
    bench.text("\n".join(notes))
