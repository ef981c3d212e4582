"""The error of flow across the grid (Lamaakel and Matheou 2021), by scheme.

Each flow runs on the ground and in the paper's moving frame. The bubble has no noise, so its error
is the difference between the two fields. A turbulent flow's is the difference between the means
of two ensembles, after the first two hours, or half of a shorter run.
"""

from itertools import pairwise, product

import numpy as np

import galiles
import galiles_post as post
import study

SCHEMES = ("central2", "central4", "central6", "spectral")
FRAMES = ("ground", "moving")
FLOWS = ("bubble_dns", "bubble_les", "dry_convection", "rico", "rico_smooth")
BUBBLE_TIME = 600.0  # s; later the flow is chaotic, and any difference grows to the same size


def case_of(flow, args):
    if flow.startswith("bubble"):
        spacing = 2560 / args.size
        changes = {"grid.nx": args.size, "grid.ny": args.size, "grid.nz": round(3000 / spacing)}
        changes["time.end_time"] = args.bubble_end
        if flow == "bubble_dns":  # the paper's 2 kg/(m s) at 5 m, at the same cell Reynolds number
            changes |= {"sgs.model": "none", "sgs.cs": None}
            changes["physics.dynamic_viscosity"] = 2 * spacing / 5
        return galiles.Case.load("bubble").updated(changes)
    case = galiles.Case.load(flow.removesuffix("_smooth"))
    changes = study.columns(case, args.size)
    if flow.startswith("rico"):
        changes["time.end_time"] = args.hours * study.HOUR
        changes |= {"grid.lz": args.top, "grid.nz": round(args.top / 40)}
        changes["top.damping_above"] = 0.8 * args.top
        changes["output.field_interval"] = changes["output.slice_interval"] = 0
        changes["output.series_interval"] = 120.0
        changes["physics.saturation"] = "smooth" if flow == "rico_smooth" else None
    return case.updated(changes)


def variants(args):
    """The paper has smooth saturation with the fourth order only."""
    pairs = product(args.flows, (scheme for scheme in SCHEMES if scheme in args.schemes))
    return [(f, scheme) for f, scheme in pairs if f != "rico_smooth" or scheme == "central4"]


def run_member(args, flow, scheme, frame, seed):
    changes = {"numerics.scheme": scheme, "numerics.precision": args.precision}
    changes |= {"frame.mode": frame, "initial.seed": seed}
    if scheme == "spectral" and args.sooner:
        changes |= {"numerics.integrator": "rk53", "sgs.once_per_step": True}
    folder = args.out / f"cross_grid_{args.size}_{args.precision}" / flow / f"{scheme}_{frame}"
    study.complete(case_of(flow, args).updated(changes), folder / f"member_{seed:03d}")
    return folder


def run(args):
    folders = {}
    for (flow, scheme), frame in product(variants(args), FRAMES):
        for seed in range(1 if flow.startswith("bubble") else args.members):
            folders[flow, scheme, frame] = run_member(args, flow, scheme, frame, seed)
    return folders


def core_seconds(folder):
    return np.mean([study.cost(member) for member in folder.glob("member_*")])


def analyse_bubble(report, flow, pairs):
    figure, axes = report.panels(2, len(pairs), sharex=True, sharey=True)
    errors = {}
    for column, (scheme, pair) in zip(axes.reshape(2, -1).T, pairs.items(), strict=True):
        runs = [post.open_run(folder / "member_000") for folder in pair]
        ground, moving = (run.fields(BUBBLE_TIME, "w").w.to_numpy() for run in runs)
        errors[scheme] = 100 * np.linalg.norm(ground - moving) / np.linalg.norm(moving)
        for ax, frame, run in zip(column, FRAMES, runs, strict=True):
            qt = 1e3 * post.cross_grid.section(run, BUBBLE_TIME).qt
            image = ax.pcolormesh(qt.x, qt.z, qt, vmin=10, vmax=18, cmap="cividis")
            ax.set(title=f"{scheme}, {frame}", xlabel="x (m)", ylabel="z (m)", ylim=(0, 1600))
            ax.label_outer()
    figure.colorbar(image, ax=list(axes), label=f"$q_t$ (g/kg) at {BUBBLE_TIME:g} s")
    report.save(figure, flow)

    first, *_ = errors
    label = "{}, {}: rms difference of w between the frames (%)"
    report.note(label.format(flow, first), errors[first])
    for lower, higher in pairwise(errors):
        report.check(label.format(flow, higher), errors[higher], 0, errors[lower])


def analyse_turbulence(report, flow, pairs):
    figure, axes = report.panels(1, len(pairs), sharey=True)
    before = None
    for ax, (scheme, (ground, moving)) in zip(axes, pairs.items(), strict=True):
        end = post.open_run(moving).time
        table = post.compare([moving, ground], min(end / 2, 2 * study.HOUR), end)
        for name in ("vtke", "lwp", "cloud_cover") if flow.startswith("rico") else ("vtke",):
            base, row = table.loc[name].iloc[0], table.loc[name].iloc[1]
            noise = 100 * row.noise / base["mean"]
            report.note(
                f"{flow}, {scheme}: {name} on the ground (%)",
                f"{row.percent:+.1f} ± {noise:.1f}",
                verdict="exceeds the noise" if row.significant else "within the noise",
            )
            if name == "vtke":
                if before is not None:
                    limit = before[0] + 2 * np.hypot(before[1], noise)
                    label = f"{flow}, {scheme}: no larger than at the lower order (%)"
                    report.check(label, abs(row.percent), 0, limit)
                before = abs(row.percent), noise
        for colour, frame, folder in zip(study.COLOURS, FRAMES, (ground, moving), strict=False):
            for member in post.open_run(folder).members:
                vtke = member.series.vtke
                (line,) = ax.plot(vtke.index / study.HOUR, vtke, color=colour, linewidth=0.9)
            line.set_label(frame)
        ax.set(title=scheme, xlabel="t (h)")
    axes[0].set_ylabel("vtke (m³/s²)")
    axes[0].legend()
    report.save(figure, flow)


def analyse(args, folders):
    report = study.Report(
        args.out / f"cross_grid_{args.size}_{args.precision}",
        f"Cross-grid flow, {args.size} columns a side, {args.precision} precision. Bubbles: "
        f"{2560 / args.size:g} m, at {BUBBLE_TIME:g} s. Turbulence: 40 m, {args.members} members.",
    )
    for flow in dict(variants(args)):
        schemes = [scheme for each, scheme in variants(args) if each == flow]
        pairs = {scheme: [folders[flow, scheme, frame] for frame in FRAMES] for scheme in schemes}
        (analyse_bubble if flow.startswith("bubble") else analyse_turbulence)(report, flow, pairs)
        for scheme, pair in pairs.items():
            seconds = ", ".join(f"{core_seconds(folder):.0f}" for folder in pair)
            report.note(f"{flow}, {scheme}: processor seconds on the ground, moving", seconds)
    return report


if __name__ == "__main__":
    parser = study.options(
        __doc__, 64, "columns a side; the paper has 256 (LES), 512 (DNS, dry) and 1024 (rico)"
    )
    parser.add_argument("--flows", choices=FLOWS, nargs="+", default=FLOWS, help="to run")
    parser.add_argument("--schemes", choices=SCHEMES, nargs="+", default=SCHEMES, help="to run")
    parser.add_argument("--members", type=int, default=3, help="of each turbulent ensemble")
    parser.add_argument(
        "--sooner", action="store_true", help="spectral with rk53 and its closure once in a step"
    )
    parser.add_argument("--top", type=float, default=4000.0, help="of rico's domain, in m")
    parser.add_argument("--hours", type=int, default=6, help="of rico; the paper has 18")
    parser.add_argument(
        "--bubble-end", type=float, default=BUBBLE_TIME, help="in s; the paper has 3600"
    )
    study.main(parser, run, analyse)
