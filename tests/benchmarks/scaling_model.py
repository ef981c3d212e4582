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
from galiles._ranks.layout import CORES_PER_NODE, IN_A_NODE, NETWORK, choose, links
from launch import grid, neutral, points, rico

SUMS_PER_STAGE = 4  # global reductions, of log2(ranks) latencies each
CORES = [2**n for n in range(4, 14)] + [10240]
# Which of the terms below, of the bytes and of the messages, travel along z; the rest go along y.
ALONG_Z = np.array([[0, 0, 1, 1, 0, 0], [0, 0, 0, 1, 1, 0]])
WIDTH = {"central4": 3, "central6": 5}  # half that of the pressure's band, where it is not 1
COLOURS = ("#0072B2", "#D55E00")


def vertical_solve(case, plane, ranks_z):
    """The numbers and messages that a rank sends in a solve; the messages and bytes it awaits."""
    width = WIDTH.get(case.numerics.scheme, 1)
    chunk = max(1024, plane / max(8 * (ranks_z - 1), 1))
    levels, sides = case.grid.nz // ranks_z, min(ranks_z - 1, 2)
    if width * (1 + ranks_z * chunk / plane) > levels:  # thin ranks transpose to whole columns
        return 2 * levels * plane * (1 - 1 / ranks_z), 2 * (ranks_z - 1), (0, 0)
    filling = 2 * (ranks_z - 1) * np.array([1, 8 * width * min(chunk, plane)])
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
    if case.numerics.scheme != "spectral":  # ranks_y levels share a transpose; each has its halo
        returned = levels + WIDTH.get(case.numerics.scheme, 1) + 1
        stacks = math.ceil(levels / ranks_y) + math.ceil(returned / ranks_y)
        number[:2] = stacks * (ranks_y - 1), returned * beside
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
        """The bytes and the messages, term by term."""
        return np.multiply(self.weights, terms(case, ranks_y, ranks_z))

    def misfit(self, counts):
        """The largest relative error of the bytes and of the messages."""
        ratios = [
            self.traffic(self.small, c.ranks_y, c.ranks_z).sum(axis=1) / (c.bytes, c.messages)
            for c in counts
        ]
        return np.abs(np.array(ratios) - 1).max(axis=0)

    def seconds(self, case, ranks_y, ranks_z):
        size, traffic = case.grid, self.traffic(case, ranks_y, ranks_z)
        plane, levels = size.nx * math.ceil(size.ny / ranks_y), math.ceil(size.nz / ranks_z)
        along_y, along_z = links((ranks_y, ranks_z))
        total = plane * levels * self.seconds_per_point
        for link, chosen in ((along_y, 1 - ALONG_Z), (along_z, ALONG_Z)):
            volume, messages = (traffic * chosen).sum(axis=1)
            total += link.seconds(messages, volume)
        sums = SUMS_PER_STAGE * math.log2(ranks_y * ranks_z) * along_z.latency
        stages = 3 if case.numerics.integrator == "rk3" else 1
        return total + stages * (sums + along_z.seconds(*vertical_solve(case, plane, ranks_z)[2]))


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
        ideal = kernel * points(case) / np.array(CORES)
        time.loglog(CORES, seconds, "o-", color=colour, markersize=3, label=label)
        time.loglog(CORES, ideal, ":", color=colour)
        efficiency.semilogx(CORES, 100 * ideal / seconds, "o-", color=colour, markersize=3)
        for i in (3, 6, len(CORES) - 1):
            best = min(law.seconds(case, *layout) for layout in possible_layouts(case, CORES[i]))
            share = f"{100 * ideal[i] / seconds[i]:.0f}"
            layout = "{} × {}".format(*defaults[i])
            rows.append((label, CORES[i], layout, 1e3 * seconds[i], 1e3 * best, share))
    time.set(xlabel="cores", ylabel="seconds per step (dotted: ideal)")
    efficiency.set(xlabel="cores", ylabel="parallel efficiency (%)", ylim=(0, 100))
    time.legend(fontsize=9)
    network = (
        f"nodes of {CORES_PER_NODE} cores, {IN_A_NODE.bandwidth / 1e9:g} GB/s per core inside, "
        f"{NETWORK.bandwidth / 1e9:g} GB/s per node outside"
    )
    figure.suptitle(f"A model, not a measurement: {network}")
    figure.savefig(bench.args.out / "scaling_model.png", dpi=110)
    header = ("case", "cores", "default layout", "ms per step", "best layout, ms", "efficiency (%)")
    bench.table(f"Scaling model ({network})", header, rows)
    bench.text("\n".join(notes))
