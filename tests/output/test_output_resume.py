"""Output across restarts, steering, kills and failed writes, and while it is being read."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest

import galiles
import support
from galiles_post._files import opened
from output_support import RECORD_FILES, assert_same_output, cloudy, field_files, read, run

HERE = support.TESTS / "output"


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return run(cloudy(), tmp_path_factory.mktemp("unbroken") / "run")


@pytest.fixture
def overtaken(tmp_path):
    """A run that went on to its end after its only checkpoint, at 9 s, inside a window."""
    with galiles.Simulation(cloudy(), tmp_path / "run") as sim:
        sim.advance(steps=9)
        sim.checkpoint()
        sim.run()
    return tmp_path / "run"


def resume(folder, changes=None):
    with galiles.Simulation.restart(folder, changes=changes) as sim:
        sim.run()


def shelved(folder, name):
    (path,) = (folder / "superseded").glob(f"*/{name}")
    return read(path)


def test_resuming_inside_a_window_gives_the_same_bits_and_keeps_what_it_replaces(
    overtaken, unbroken
):
    resume(overtaken)
    assert_same_output(overtaken, unbroken)
    for name in RECORD_FILES:
        old, whole = shelved(overtaken, name), read(unbroken / name)
        later = whole["time"] > 9
        assert list(old["time"]) == list(whole["time"][later]) != []
        last = next(name for name in reversed(whole) if name != "time")
        np.testing.assert_array_equal(old[last], whole[last][later])
    aside = sorted(path.name for path in (overtaken / "superseded").glob("*/fields/*"))
    assert aside == [path.name for path in field_files(unbroken)[-2:]]


def test_files_left_incomplete_are_mended(overtaken, unbroken):
    for name in RECORD_FILES:  # the header counts a record whose end is not there
        (overtaken / name).write_bytes((overtaken / name).read_bytes()[:-20])
    last = field_files(overtaken)[-1]
    last.rename(f"{last}.part")
    (overtaken / "series.nc.part").write_bytes(b"CDF")
    resume(overtaken)
    assert_same_output(overtaken, unbroken)
    assert not list(overtaken.rglob("*.part"))


@pytest.mark.parametrize("length", [0, 3, 200])
def test_a_file_without_a_whole_header_is_set_aside(overtaken, length):
    stump = (overtaken / "series.nc").read_bytes()[:length]
    (overtaken / "series.nc").write_bytes(stump)
    with pytest.warns(RuntimeWarning, match=r"series\.nc is cut short in its header"):
        resume(overtaken)
    assert list(read(overtaken / "series.nc")["time"]) == [10, 12]
    assert [p.read_bytes() for p in overtaken.glob("superseded/*/series.nc")] == [stump]


def test_other_intervals_leave_increasing_times_and_windows_without_gaps(overtaken):
    changes = {"series_interval": 3, "profile_interval": 5, "sample_interval": 1}
    resume(overtaken, {"output": changes | {"slice_interval": 0}, "time.end_time": 15})
    assert list(read(overtaken / "series.nc")["time"]) == [0, 2, 4, 6, 8, 12, 15]
    profiles = read(overtaken / "profiles.nc")
    assert profiles["time_bounds"].tolist() == [[0, 0], [0, 6], [6, 10], [10, 15]]
    assert list(profiles["samples"]) == [1, 3, 2, 5]
    assert list(read(overtaken / "slices.nc")["time"]) == [0, 4, 8]


def test_another_grid_continues_the_series_and_starts_the_profiles_anew(overtaken, unbroken):
    resume(overtaken, {"grid.nz": 16, "grid.dz": 35.0})
    assert list(read(overtaken / "series.nc")["time"]) == [0, 2, 4, 6, 8, 10, 12]
    profiles = read(overtaken / "profiles.nc")
    assert profiles["u"].shape == (1, 16) and profiles["time_bounds"].tolist() == [[9, 12]]
    np.testing.assert_array_equal(
        shelved(overtaken, "profiles.nc")["u"], read(unbroken / "profiles.nc")["u"]
    )


def test_steering_the_variables_keeps_the_earlier_records(tmp_path, unbroken):
    with galiles.Simulation(cloudy({"output.variables": "u,lwp"}), tmp_path / "run") as sim:
        sim.advance(until=8.0)
        sim.update({"output.variables": "uu,lwp,vtke", "output.slice_z": 200.0})
        sim.run()
    profiles, whole = read(tmp_path / "run/profiles.nc"), read(unbroken / "profiles.nc")
    np.testing.assert_array_equal(profiles["u"][:2], whole["u"][:2])
    np.testing.assert_array_equal(profiles["uu"][2], whole["uu"][2])
    assert np.isnan(profiles["u"][2]).all() and np.isnan(profiles["uu"][:2]).all()
    assert list(np.isnan(read(tmp_path / "run/series.nc")["vtke"])) == [True] * 5 + [False] * 2
    assert list(read(tmp_path / "run/slices.nc")["time"]) == [12]
    assert list(shelved(tmp_path / "run", "slices.nc")["time"]) == [0, 4, 8]


def test_records_before_the_start_of_averaging_are_instantaneous(tmp_path):
    folder = run(cloudy({"output.average_start": 8.0}), tmp_path / "run")
    profiles = read(folder / "profiles.nc")
    assert profiles["time_bounds"].tolist() == [[0, 0], [6, 6], [8, 12]]
    assert list(profiles["samples"]) == [1, 1, 2]
    variance = [read(path)["u"][0].var(axis=(1, 2)) for path in field_files(folder)]
    expected = [variance[0], variance[3], (variance[5] + variance[6]) / 2]
    np.testing.assert_allclose(profiles["uu"], expected, rtol=1e-10)


def complete_records(path):
    """A file's variables as the analysis reads them, without a record that is being written."""
    with opened(path) as data:
        return {name: variable.to_numpy() for name, variable in data.variables.items()}


def test_a_running_job_can_be_read_and_a_killed_one_ends_with_the_same_bits(tmp_path):
    case = cloudy({"time.end_time": 1e6, "output.checkpoint_interval": 10.0})
    case.write(tmp_path / "case.nml")
    folder = tmp_path / "run"
    script = "import galiles as g, sys; g.Simulation(g.Case.load(sys.argv[1]), sys.argv[2]).run()"
    command = [sys.executable, "-c", script, tmp_path / "case.nml", folder]
    seen = []
    with subprocess.Popen(command, env=os.environ, stdout=subprocess.DEVNULL) as job:
        try:
            while not seen or seen[-1][1]["time"][-1] < 40:
                assert job.poll() is None
                for path in (*(folder / name for name in RECORD_FILES), *field_files(folder)[-1:]):
                    if path.exists() and len((variables := complete_records(path))["time"]):
                        seen.append((path.relative_to(folder), variables))
                time.sleep(0.01)
        finally:
            job.kill()
    end = complete_records(folder / "series.nc")["time"][-1] + 12
    whole = run(case.updated({"time.end_time": end}), tmp_path / "whole")
    for name, variables in seen:
        final = read(whole / name)
        for variable, values in variables.items():
            np.testing.assert_array_equal(values, final[variable][: len(values)])
    resume(folder, {"time.end_time": end})
    assert_same_output(folder, whole)


FULL_DISK = """
import resource, signal, sys
from pathlib import Path
from mpi4py import MPI
sys.path.insert(0, sys.argv[1])
import galiles
from output_support import cloudy

signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)
for kind in ("profile", "slice", "field"):
    off = {f"output.{other}_interval": 0 for other in ("slice", "field") if other != kind}
    try:
        with galiles.Simulation(cloudy(off), Path(sys.argv[2]) / kind) as sim:
            sim.advance(steps=3)
            sim.checkpoint()
            resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, unlimited[1]))
            sim.run()
    except OSError as error:
        failures = MPI.COMM_WORLD.gather(Path(error.filename).name)
        if failures:
            print(*failures)
    resource.setrlimit(resource.RLIMIT_FSIZE, unlimited)
"""


def test_a_failed_write_is_an_oserror_on_every_rank_and_the_run_can_go_on(tmp_path):
    result = support.mpi_python(2, FULL_DISK, HERE, tmp_path)
    assert result.returncode == 0, result.stderr
    files = ("profiles.nc", "slices.nc", "fields_000000004.000000.nc")
    assert result.stdout.split() == [name for name in files for _ in range(2)]
    assert not list(tmp_path.rglob("*.part"))
    resume(tmp_path / "slice")
    slices = read(tmp_path / "slice" / "slices.nc")
    assert list(slices["time"]) == [0, 4, 8, 12] and slices["thl_yz"].min() > 290
