"""A small case in which everything is at work, and ways to compare and interrupt its runs."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import netCDF4
import numpy as np

from galiles import Case, Simulation
from galiles._cli import main

DRIVER_PATH = {"PYTHONPATH": os.pathsep.join([os.path.dirname(__file__), *sys.path])}
"""The environment in which a script can import this module."""

SMALL = {
    "grid": dict(nx=8, ny=8, nz=8, lx=800.0, ly=640.0, lz=800.0),
    "time": dict(end_time=120.0, dt_max=4.5),
    "numerics": dict(scheme="central2"),
    "physics": dict(equations="anelastic", thermo="moist", tracers=1),
    "sgs": dict(update_every=3),
    "surface": dict(
        momentum="monin_obukhov",
        time=[0.0, 200.0],
        thl_flux=[0.02, 0.1],
        qt_flux=[1e-4, 0.0],
        tracer_flux=0.01,
    ),
    "top": dict(damping_above=600.0),
    "forcing": dict(coriolis=1e-4, ug=6.0, subsidence=-1e-3, time=[0.0, 200.0], vg_change=[0, 2.0]),
    "initial": dict(
        z=[0.0, 400.0, 800.0],
        u=[4.0, 6.0, 7.0],
        v=-2.0,
        thl=[298.0, 298.0, 301.0],
        qt=[0.017, 0.017, 0.01],
        e=0.1,
        noise_wind=0.5,
        noise_thl=0.1,
        noise_qt=1e-4,
    ),
    "output": dict(
        series_interval=20.0, profile_interval=60.0, sample_interval=10.0, checkpoint_interval=50.0
    ),
}


def small_case(**groups):
    return Case.from_dict(SMALL).updated(groups)


def case_file(folder, **groups):
    small_case(**groups).write(folder / "small.nml")
    return folder / "small.nml"


def fields_of(simulation):
    return {name: simulation.field(name) for name in simulation.field_names}


def run_through(case, folder=None):
    """Run a case unbroken, and return its last fields."""
    with Simulation(case, folder) as simulation:
        simulation.run()
        return fields_of(simulation)


def contents(path):
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        return {name: variable[...] for name, variable in file.variables.items()}


def checkpoints(folder):
    return sorted((folder / "checkpoints").glob("*.nc"))


def snapshot(folder):
    """Every byte below a folder."""
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_same_bits(ours, theirs, label=""):
    assert ours.keys() == theirs.keys()
    for name in ours:
        np.testing.assert_array_equal(ours[name], theirs[name], err_msg=f"{label} {name}")


def assert_same_run(folder, unbroken):
    """The records, the field files and the final state agree bit for bit."""
    names = [
        sorted(p.relative_to(f) for p in (*f.glob("*.nc"), *f.glob("fields/*.nc")))
        for f in (folder, unbroken)
    ]
    assert names[0] == names[1] != []
    for name in names[0]:
        assert_same_bits(contents(folder / name), contents(unbroken / name))
    ours, theirs = (contents(checkpoints(f)[-1]) for f in (folder, unbroken))
    del ours["checksums"], theirs["checksums"]  # they cover the namelist, wall limit and all
    assert_same_bits(ours, theirs)


def galiles(*words):
    """The command line, in this process."""
    try:
        return main([str(word) for word in words])
    except SystemExit as exit:
        return exit.code


@contextmanager
def job(*words, launcher=(), env=None):
    """The command line in the background; killed if the test leaves it running."""
    with subprocess.Popen(
        [*launcher, sys.executable, "-m", "galiles", *map(str, words)],
        env={**os.environ, **(env or {})},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline, "the job made no progress"
        time.sleep(0.002)
