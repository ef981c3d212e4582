"""Run a built MicroHH 2.0 (MPI, double precision) on our `rico` case, from a state of ours."""

import netCDF4
import numpy as np

from galiles._case.geometry import centres, table
from launch import execute, mpiexec

SCHEMES = {"central2": "2", "central4": "2i4", "upwind5": "2i5", "central6": "2i62"}
BLOCK = 4  # steps between two lines of its log; the first block warms up
SHORT_STEP = 2.0  # s; under the stability limit, so that the number of steps is known


def sea_surface(case):
    """The potential temperature and the saturation humidity of the sea (Bolton 1980)."""
    temperature, pressure = case.surface.temperature, case.physics.surface_pressure
    vapour = 611.2 * np.exp(17.67 * (temperature - 273.15) / (temperature - 29.65))
    return temperature * (1e5 / pressure) ** 0.2856, 0.622 * vapour / (pressure - 0.378 * vapour)


def slope_at_lid(case, name):
    """Its subsidence takes the gradient at the lid from the boundary condition."""
    return np.diff(getattr(case.initial, name))[-1] / np.diff(case.initial.z)[-1]


def configuration(case, end_time, longest_step, statistics):
    grid, surface = case.grid, case.surface
    thl, qt = sea_surface(case)
    groups = {
        "master": {"npx": 1, "npy": 2},
        "grid": {
            "itot": grid.nx,
            "jtot": grid.ny,
            "ktot": grid.nz,
            "xsize": grid.lx,
            "ysize": grid.ly,
            "zsize": grid.lz,
            "utrans": case.frame.u0,
            "vtrans": case.frame.v0,
            "swspatialorder": 2,
        },
        "advec": {"swadvec": SCHEMES[case.numerics.scheme], "cflmax": case.time.cfl},
        "diff": {"swdiff": "smag2", "cs": case.sgs.cs, "tPr": case.sgs.prandtl},
        "thermo": {
            "swthermo": "moist",
            "swbasestate": "anelastic",
            "pbot": case.physics.surface_pressure,
        },
        "force": {
            "swlspres": "geo",
            "fc": case.forcing.coriolis,
            "swls": 1,
            "lslist": "thl,qt",
            "swwls": "mean",
        },
        "boundary": {
            "swboundary": "surface_bulk",
            "mbcbot": "noslip",
            "mbctop": "freeslip",
            "sbcbot": "dirichlet",
            "sbctop": "neumann",
            "sbot[thl]": thl,
            "sbot[qt]": qt,
            **{f"stop[{name}]": slope_at_lid(case, name) for name in ("thl", "qt")},
            "bulk_cm": surface.cm,
            "bulk_cs[thl]": surface.ch,
            "bulk_cs[qt]": surface.cq,
            "z0m": surface.z0,
            "z0h": surface.z0h,
        },
        "fields": {"visc": 0, "svisc": 0},
        "buffer": {
            "swbuffer": 1,
            "swupdate": 1,
            "zstart": case.top.damping_above,
            "sigma": 1 / case.top.damping_time,
        },
        "time": {
            "starttime": 0,
            "endtime": end_time,
            "savetime": 1e6,
            "dt": SHORT_STEP,
            "dtmax": longest_step,
            "rkorder": 3,
            "outputiter": 20 if statistics else BLOCK,
        },
        "stats": {"swstats": int(statistics), "sampletime": case.output.sample_interval},
    }
    lines = []
    for name, keys in groups.items():
        lines += [f"[{name}]", *(f"{key}={value}" for key, value in keys.items())]
    return "\n".join([*lines, ""])


def write_profiles(case, path):
    z = centres(case)
    names = {"ug": "u_geo", "vg": "v_geo", "subsidence": "w_ls"}
    names |= {"thl_tendency": "thl_ls", "qt_tendency": "qt_ls"}
    tables = {theirs: (case.forcing, ours) for ours, theirs in names.items()}
    tables |= {name: (case.initial, name) for name in ("u", "v", "thl", "qt")}
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("z", z.size)
        file.createVariable("z", "f8", ("z",))[:] = z
        start = file.createGroup("init")
        for name, (group, key) in tables.items():
            start.createVariable(name, "f8", ("z",))[:] = table(group.z, getattr(group, key), z)


def prepare(program, folder, case, state):
    """Let it write its start, and put copies of `state` in place of its fields.

    Both codes have the same staggered grid, so they are timed on the very same clouds.
    """
    folder.mkdir()
    write_profiles(case, folder / "rico_input.nc")
    (folder / "rico.ini").write_text(configuration(case, 1.0, SHORT_STEP, False))
    execute([*mpiexec(2), program, "init", "rico"], folder)
    grid, frame = case.grid, {"u": case.frame.u0, "v": case.frame.v0}
    with np.load(state) as saved:
        for name, tile in saved.items():
            copies = (1, grid.ny // tile.shape[1], grid.nx // tile.shape[2])
            field = np.tile(tile[: grid.nz], copies) - frame.get(name, 0.0)
            field.tofile(folder / f"{name}.0000000")


def _run(program, folder, *settings):
    """The step, the time and the wall seconds since the line before, from each line of its log."""
    (folder / "rico.ini").write_text(configuration(*settings))
    (folder / "rico.out").unlink(missing_ok=True)
    execute([*mpiexec(2), program, "run", "rico"], folder)
    return np.loadtxt(folder / "rico.out", skiprows=1, usecols=(0, 1, 2))


def seconds_per_step(program, folder, case):
    log = _run(program, folder, case, 2 * BLOCK * SHORT_STEP, SHORT_STEP, False)
    return log[-1, 2] / (log[-1, 0] - log[-2, 0])


def time_to_solution(program, folder, case, span):
    """Wall seconds per simulated hour with statistics, and the mean step."""
    log = _run(program, folder, case, span, span, True)[1:]
    steps, simulated = log[-1, :2] - log[0, :2]
    return 3600 * log[1:, 2].sum() / simulated, simulated / steps
