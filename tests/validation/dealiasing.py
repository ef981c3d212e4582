"""The four treatments of aliasing, beside the findings of Margairaz et al. (2018).

A finding counts as confirmed if our figure has the paper's sign and is within a factor of two of
it. The study fails if a run that should be turbulent and steady is not.
"""

import time
from contextlib import ExitStack
from functools import partial
from itertools import pairwise

import numpy as np

import galiles
import galiles_post as post
import neutral_layer
import study
from neutral_layer import AVERAGE_FROM, RELEASE

FILTERS = ("truncation", "smoothing")
VARIANCE_ERRORS = {  # per cent, below 0.15 H: the paper's Table 2 at 128³, its coarsest
    "truncation": {"uu": 21.5, "vv": 20.8, "ww": 19.8},
    "smoothing": {"uu": 5.0, "vv": 16.7, "ww": 9.5},
}
NO_ADVECTION = "0, but their code then scales the advection away"


def savings(args):
    """The per cent of a step that each filter saves. The methods take turns, since the speed of a
    machine changes over the hours of a study."""
    case = galiles.Case.load("neutral").updated(
        study.cube(args.size) | {"numerics.integrator": "ab2"}
    )
    with ExitStack() as stack:
        sims = []
        for method in ("three_halves", *FILTERS):
            changes = {"numerics.dealias": method, "numerics.precision": args.precision}
            sims.append(stack.enter_context(galiles.Simulation(case.updated(changes))))
        seconds = np.zeros((15, len(sims)))
        for turn, method in np.ndindex(seconds.shape):
            started = time.process_time()
            sims[method].advance(steps=12)
            seconds[turn, method] = time.process_time() - started
    saved = 100 * (1 - np.median(seconds[:, 1:] / seconds[:, :1], axis=0))
    return dict(zip(FILTERS, saved, strict=True))


def run(args):
    layer = partial(neutral_layer.run, args, args.precision, integrator="ab2")
    folders = {method: layer(method) for method in ("three_halves", *FILTERS)}
    try:
        folders["none"] = layer("none", end=RELEASE)
    except galiles.BlowUp as error:
        folders["none"] = error
    return folders, savings(args)


def finding(report, quantity, value, low, high=None):
    """Set our figure beside the paper's figure or range."""
    paper = f"{low:g}" if high is None else f"{low:g} to {high:g}"
    ends = [factor * end for factor in (0.5, 2) for end in (low, low if high is None else high)]
    verdict(report, quantity, value, paper, min(ends) <= value <= max(ends))


def verdict(report, quantity, value, paper, confirmed):
    report.note(quantity, value, paper, verdict="confirmed" if confirmed else "not confirmed")


def resolved_stress(folder):
    """The largest resolved stress in the last hour of the spin-up."""
    return -post.open_run(folder).profiles(RELEASE - study.HOUR, RELEASE).uw_resolved.min()


def band_energy(folder, low, high):
    """The energy of u between two fractions of the largest wavenumber, in u*², at each height."""
    spectra = post.open_run(folder).spectra(AVERAGE_FROM).u.unstack("z")
    k = spectra.index / spectra.index[-1]
    ustar = post.wall.friction_velocity(folder, AVERAGE_FROM)
    return spectra[(k > low) & (k <= high * (1 + 1e-9))].sum() / ustar**2


def analyse(args, results):
    folders, saved = results
    report = study.Report(
        args.out / f"dealiasing_{args.size}",
        f"neutral, {neutral_layer.describe(args)}, AB2, {args.precision} precision; "
        "differences from three_halves. The paper's figures are for 128³ to 256³.",
    )
    exact, aliased = folders["three_halves"], folders.pop("none")
    for method, folder in folders.items():
        error = neutral_layer.stress_error(folder)
        report.check(f"{method}: largest error of the stress / u*²", error, 0, 0.05)
    if isinstance(aliased, galiles.BlowUp):
        report.note("none: share of the resolved stress left", "blew up", NO_ADVECTION)
    else:
        share = resolved_stress(aliased) / resolved_stress(exact)
        report.note("none: share of the resolved stress left", share, NO_ADVECTION)

    errors = {m: 100 * post.wall.errors(folders[m], exact, AVERAGE_FROM) for m in FILTERS}
    edges = np.linspace(AVERAGE_FROM, args.hours * study.HOUR, 3)
    for method, folder in folders.items():
        ustar = [post.wall.friction_velocity(folder, *half) for half in pairwise(edges)]
        report.note(f"{method}: u* in each half (m/s)", "{:.4f}, {:.4f}".format(*ustar), 0.45)
    for method in FILTERS:
        halves = [100 * post.wall.errors(folders[method], exact, *half) for half in pairwise(edges)]
        spread = abs(halves[0] - halves[1]) / 2
        text = ", ".join(f"{spread[name]:.1f}" for name in ("u", "mke", "uu", "vv", "ww"))
        report.note(f"{method}: standard errors of U, energy, uu, vv, ww (%)", text)
    finding(report, "smoothing: overshoot of U (%)", errors["smoothing"].u, 7, 8.5)
    finding(report, "smoothing: excess of mean kinetic energy (%)", errors["smoothing"].mke, 12)
    overshoot = errors["truncation"].u
    verdict(report, "truncation: overshoot of U (%)", overshoot, "2 or more", overshoot >= 1)
    for low, high, paper in ((0, 0.2, -25), (0.2, 0.6, 50)):
        ratio = band_energy(folders["truncation"], low, high) / band_energy(exact, low, high)
        quantity = f"truncation: energy at {low} < k/k_N ≤ {high} (%)"
        finding(report, quantity, 100 * (ratio.mean() - 1), paper)
    for method in FILTERS:
        for name, paper in VARIANCE_ERRORS[method].items():
            finding(report, f"{method}: error of {name} (%)", errors[method][name], paper)
        finding(report, f"{method}: processor time saved per step (%)", saved[method], 15, 25)

    draw(report, folders, None if isinstance(aliased, galiles.BlowUp) else aliased)
    return report


def draw(report, folders, aliased):
    figure, (wind, shear, uu, ww, spectrum, energy) = report.panels(2, 3)
    runs = folders | ({"none": aliased} if aliased else {})
    for colour, (method, folder) in zip(study.COLOURS, runs.items(), strict=False):
        start = RELEASE - study.HOUR if method == "none" else AVERAGE_FROM
        mean, phi = post.wall.profiles(folder, start), post.wall.phi_m(folder, start)
        wind.semilogx(mean.z_over_h, mean.u_plus, color=colour, label=method)
        shear.plot(phi, phi.index / 1000, color=colour)
        uu.plot(mean.uu_plus, mean.z_over_h, color=colour)
        ww.plot(mean.ww_plus, mean.z_over_h, color=colour)
        spectra = post.wall.spectra(folder, start)
        level = spectra.loc[min(spectra.index.unique("z"), key=lambda z: abs(z - 100))].iloc[:-1]
        spectrum.loglog(level.kz, level.normalised, color=colour)
        history = post.wall.kinetic_energy(folder)
        energy.plot(history.turnovers, history.total, color=colour)
    wind.plot(mean.z_over_h, mean.log_law, ":", color="black", label="log law")
    wind.set(xlabel="z/H", ylabel="$U/u_*$")
    shear.set(xlabel="$Φ_m$", ylabel="z/H", xlim=(0, 3), ylim=(0, 0.5))
    uu.set(xlabel="$uu/u_*^2$", ylabel="z/H")
    ww.set(xlabel="$ww/u_*^2$", ylabel="z/H")
    spectrum.set(xlabel="$k_x z$", ylabel="$E_u/(u_*^2 z)$ near z = 0.1 H", ylim=(1e-3, 30))
    energy.set(xlabel="$t u_*/H$", ylabel="kinetic energy (m²/s²)")
    wind.legend(fontsize=8)
    report.save(figure, "treatments")


if __name__ == "__main__":
    parser = study.options(__doc__, 64, "cells a side; the paper has 64 to 256")
    neutral_layer.add_duration(parser)
    study.main(parser, run, analyse)
