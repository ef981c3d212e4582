"""The neutral boundary layer, brought quickly to a steady state; three studies use it."""

import math

import numpy as np

import galiles
import galiles_post as post
import study

USTAR = 0.45
RELEASE = 4 * study.HOUR  # 6.5 H / u*
AVERAGE_FROM = RELEASE + 1200.0
# z/H in Figure 9 of Margairaz et al. (2018).
SPECTRA_HEIGHTS = (0.0117, 0.0273, 0.0586, 0.0898, 0.1523, 0.2148, 0.3086, 0.4336, 0.5586, 0.6211)


def add_duration(parser):
    parser.add_argument("--hours", type=int, default=12, help="length of a neutral run, 5 or more")
    parser.add_argument(
        "--coarse-hours",
        type=float,
        default=0.0,
        help="of the 4 of its spin-up, to run with half the cells a side",
    )


def run(args, precision, dealias="three_halves", end=None, integrator="rk3"):
    """Run the layer to `end`, or for `args.hours`, and return its folder.

    The shape of the wind profile settles in a few H / u*, but its level takes ten times as long.
    So the wall stress is first held at its steady value. The wind is then shifted as a whole to
    where the wall law gives that stress, and the wall law takes over.
    """
    if args.hours < 5:
        raise galiles.CaseError("--hours must be 5 or more: the spin-up takes 4.")
    if not 0 <= args.coarse_hours < 4:
        raise galiles.CaseError("--coarse-hours must be 0 or more, and under the spin-up's 4.")
    changes = {
        **study.cube(args.size),
        "numerics.dealias": dealias,
        "numerics.integrator": integrator,
        "output.spectra_z": [1000 * height for height in SPECTRA_HEIGHTS],
        "numerics.precision": precision,
        "time.end_time": end or args.hours * study.HOUR,
        "surface.ustar": USTAR,
        # A filter acts on advection by the mean wind too, so only the paper's frame shows its bias.
        "frame.mode": "adaptive" if dealias == "three_halves" else "ground",
        "output.profile_interval": 1200.0,
        "output.spectra_interval": 400.0,
        "output.slice_interval": study.HOUR,
    }
    case = galiles.Case.load("neutral").updated(changes)
    folder = args.out / f"neutral_{args.size}_{dealias}_{integrator}_{precision}"
    if args.coarse_hours:
        cheap = study.cube(args.size // 2) | {"frame.mode": "adaptive", "time.end_time": RELEASE}
        cheap |= {"numerics.dealias": "three_halves", "numerics.integrator": "rk3"}
        shared = args.out / f"neutral_{args.size}_spin_up_{precision}"
        with study.spin_up(case, cheap, folder, shared) as sim:
            sim.advance(until=args.coarse_hours * study.HOUR)
    with study.simulation(case, folder) as sim:
        if sim.case.surface.ustar is not None and case.time.end_time > RELEASE:
            sim.advance(until=RELEASE)
            surface, first_level = case.surface, sim.coordinates("u")[0][0]
            steady = USTAR / surface.kappa * math.log(first_level / surface.z0)
            study.shift_mean(sim, "u", steady - sim.profile("u")[0])
            sim.update({"surface.ustar": None})
            sim.checkpoint()
        sim.run()
    return folder


def stress_error(folder):
    """The largest departure of the total stress from -u*² (1 - z / H), in u*²."""
    stress = post.open_run(folder).profiles(AVERAGE_FROM, faces=True).uw / USTAR**2
    return float(np.abs(stress + 1 - stress.index / stress.index[-1]).max())


def describe(args):
    return f"{args.size}³, means from {AVERAGE_FROM / study.HOUR:.1f} to {args.hours} h"
