"""DYCOMS-II RF01 under RRTMG at night, beside the formula that the intercomparison prescribes."""

import galiles
import galiles_post as post
import study

SEA = 292.5  # K, under RF01
MODELS = {
    "dycoms": {},
    "rrtmg": {"radiation": dict(model="rrtmg", zenith=90.0, surface_temperature=SEA)},
}
SERIES = {
    "lwp": ("liquid water path (g/m²)", 1e3),
    "cloud_cover": ("cloud cover", 1),
    "vtke": ("integrated TKE (m³/s²)", 1),
    "inversion_height": ("inversion height (m)", 1),
}
JUMP = 20  # per cent; the formula is only a fit to another code's fluxes


def run(args):
    case = galiles.Case.load("dycoms_rf01")
    changes = {"numerics.precision": args.precision, "time.end_time": args.hours * study.HOUR}
    changes["output.profile_interval"] = min(600.0, args.hours * study.HOUR / 4)
    changes["output.series_interval"] = changes["output.profile_interval"] / 5
    case = case.updated(study.columns(case, args.size) | changes)
    folder = args.out / f"night_radiation_{args.size}_{args.precision}"
    return {
        name: study.complete(case.updated(keys), folder / name) for name, keys in MODELS.items()
    }


def analyse(args, folders):
    end = args.hours * study.HOUR
    window = 0.75 * end, end
    runs = {name: post.open_run(folder) for name, folder in folders.items()}
    report = study.Report(
        folders["rrtmg"].parent / "validation",
        f"dycoms_rf01, {args.size} × {args.size} columns, {args.precision} precision, the last "
        f"quarter of {args.hours:g} h. galiles is with rrtmg, and the reference with dycoms.",
    )
    figure, axes = report.panels(1, 4)
    found = {}
    for colour, (name, result) in zip(study.COLOURS, runs.items(), strict=False):
        mean, faces = result.profiles(*window), result.profiles(*window, faces=True)
        means, flux = result.means(*window)["mean"], faces.radiative_flux
        inversion = means["inversion_height"]
        found[name] = {label: factor * means[key] for key, (label, factor) in SERIES.items()} | {
            "largest ww (m²/s²)": faces.ww.max(),
            "strongest cooling (K/h)": -study.HOUR * mean.radiative_heating.min(),
            "net flux at the ground (W/m²)": flux.iloc[0],
            "jump": flux.loc[: inversion + 25].iloc[-1] - flux.loc[:inversion].min(),
        }
        shown = (flux, study.HOUR * mean.radiative_heating, faces.ww)
        for ax, profile in zip(axes, shown, strict=False):
            ax.plot(profile, profile.index, color=colour, label=name)
        series = result.series
        axes[3].plot(series.index / study.HOUR, 1e3 * series.lwp, color=colour)
    jumps = (found[name].pop("jump") for name in ("rrtmg", "dycoms"))
    report.near("rise of the net flux through the cloud's top (W/m²)", *jumps, JUMP)
    for label, value in found["rrtmg"].items():
        report.note(label, value, found["dycoms"][label])

    labels = ("net upward flux (W/m²)", "heating (K/h)", "ww (m²/s²)")
    for ax, label in zip(axes, labels, strict=False):
        ax.set(xlabel=label, ylim=(0, 1200))
    axes[0].set_ylabel("z (m)")
    axes[0].legend(fontsize=8)
    axes[3].set(xlabel="time (h)", ylabel=SERIES["lwp"][0], ylim=(0, None))
    report.save(figure, "night_radiation")
    return report


if __name__ == "__main__":
    parser = study.options(__doc__, 96, "columns a side, of 35 m; the intercomparison has 96")
    parser.add_argument("--hours", type=float, default=4.0, help="length of the runs")
    study.main(parser, run, analyse)
