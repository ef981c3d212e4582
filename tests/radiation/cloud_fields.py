"""A small cloudy case under RRTMG. As a script, it runs that on several layouts of ranks.

Usage: cloud_fields.py RESULTS, on four ranks.
"""

import pickle
import sys
from pathlib import Path

import numpy as np

from galiles import Case, Simulation

SHAPE = NZ, NY, NX = 16, 6, 8
Z = 100.0 * (np.arange(NZ) + 0.5)
KEYS = {
    "grid": dict(nx=NX, ny=NY, nz=NZ, lx=50.0 * NX, ly=50.0 * NY, lz=100.0 * NZ),
    "time": dict(end_time=1000.0),
    "numerics": dict(scheme="central2"),
    "physics": dict(equations="anelastic", thermo="moist", theta0=290.0, surface_pressure=101500.0),
    "initial": dict(z=[0.0, 1600.0], thl=[289.0, 297.0], qt=[8e-3, 4e-3], noise_thl=0.0),
    "frame": dict(mode="ground"),
    "radiation": dict(
        model="rrtmg", start="2001-07-10T20:00", longitude=-122.0, latitude=31.5, interval=10.0
    ),
}
RUNS = [
    ("central2", "shared", dict(ranks_x=2, ranks_y=2)),
    ("central2", "all", dict(ranks_x=2, ranks_z=2)),
    ("upwind5", "dycoms", dict(ranks_x=2, ranks_z=2)),
    ("spectral", "shared", dict(ranks_y=2, ranks_z=2)),
]
WINDY = {"initial.u": 7.0, "initial.v": -6.0, "time.dt": 2.5}


def cloudy_case(changes=None):
    return Case.from_dict(KEYS).updated(changes or {})


def broken_cloud():
    """qt, with clouds of many depths and heights over two thirds of the ground."""
    random = np.random.default_rng(1)
    base = random.uniform(400, 800, (NY, NX))
    top = base + random.uniform(-250, 600, (NY, NX))
    z = Z[:, None, None]
    return np.where((z > base) & (z < top), 12.8e-3 - 2e-6 * z, 8e-3 - 2.5e-6 * z)


def cloudy(changes=None, folder=None, comm=None):
    sim = Simulation(cloudy_case(changes), folder, comm)
    sim.set_field("qt", broken_cloud())
    return sim


def outcome(scheme, way, layout=None):
    """After two calculations, and some steps with the heating of each."""
    radiation = dict(model=way) if way == "dycoms" else dict(columns=way)
    changes = {"numerics.scheme": scheme, "radiation": radiation, "parallel": layout or {}}
    with cloudy(WINDY | changes) as sim:
        sim.advance(until=15.0)
        names = ("radiative_flux", "radiative_heating")
        return {"thl": sim.field("thl") - 290} | {name: sim.profile(name) for name in names}


if __name__ == "__main__":
    from mpi4py import MPI

    outcomes = [(*run[:2], outcome(*run)) for run in RUNS]
    if MPI.COMM_WORLD.rank == 0:
        Path(sys.argv[1]).write_bytes(pickle.dumps(outcomes))
