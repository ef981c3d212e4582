"""The commands, their messages and their statuses."""

import json
import math
import os
import pty
import subprocess
import sys

import pytest

from driver_support import case_file, contents, galiles, small_case, snapshot
from galiles import Case
from support import galiles_cli, run


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_light_commands_start_no_mpi():
    script = """
import sys
from galiles._cli import main
for words in (["cases"], ["new", "rico", "mine.nml"], ["check", "mine.nml", "-n", "4"]):
    assert main(words) == 0
assert main(["summary", "nowhere"]) == 2
assert "mpi4py.MPI" not in sys.modules
"""
    result = run([sys.executable, "-c", script])
    assert result.returncode == 0, result.stderr
    assert all(name in result.stdout for name in Case.names())


def test_new_writes_the_case_with_its_settings_and_spares_an_existing_file(tmp_path):
    settings = ["--set", "grid.nx=48", "--set", "output.slice_z=1,2,3", "--set", "sgs.cs="]
    assert galiles("new", "rico", "mine.nml", *settings) == 0
    changes = {"grid.nx": 48, "output.slice_z": (1, 2, 3), "sgs.cs": None}
    assert galiles("new", "neutral", "mine.nml") == 2
    assert Case.load("mine.nml") == Case.load("rico").updated(changes)
    assert galiles("new", "neutral", "mine.nml", "--force") == 0
    assert Case.load("mine.nml") == Case.load("neutral")


def test_check_plans_a_grid_that_no_machine_here_could_hold(tmp_path, capsys):
    sizes = ["--set=grid.nx=4096", "--set=grid.ny=4096", "--set=grid.nz=256"]
    assert galiles("check", "neutral", "-n", 8192, *sizes) == 0
    rows = dict(line.split("  ", 1) for line in capsys.readouterr().out.splitlines())
    assert "4,294,967,296 points" in rows["grid"]
    along_y, _, along_z = rows["pencils"].split()[:3]
    assert int(along_y) * int(along_z) == 8192
    assert "MB per rank" in rows["memory"] and "more than this machine" in rows["memory"]
    assert float(rows["first step"].split()[0]) > 0

    assert galiles("check", "neutral", *sizes) == 0
    rows = dict(line.split("  ", 1) for line in capsys.readouterr().out.splitlines())
    assert "4,294,967,296 points" in rows["grid"] and "GB in all" in rows["memory"]
    assert math.prod(map(int, rows["pencils"].split()[-6:-1:2])) < 2**31
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "ricco"], "Did you mean rico"),
        (["run", "rico", "--set", "grid.nx"], "has no '='"),
        (["run", "rico", "--set", "grid.nx=many"], "grid.nx"),
        (["run", "rico", "--set", "output.variables=uuu"], "output.variables"),
        (["run", "rico", "--set", "parallel.ranks_z=3"], "ranks_z"),
        (["run", "rico", "--set", "grid.nx=500000", "--set", "grid.ny=500000"], "grid"),
        (["run", "rico", "-n", "0"], "whole number"),
        (["run", "rico", "-n", "999983"], "999983"),
        (["run", "rico", "--force", "--resume"], "not allowed"),
        (["run", "rico", "-o", "latin-1 \udce9"], "netCDF"),
        (["restart", "nowhere"], "does not exist"),
        (["restart", "."], "holds no run"),
        (["restart", "red \x1b[31m"], r"red \x1b[31m"),
        (["ensemble", "rico", "-o", "out"], "--members"),
        (["summary", "."], "run"),
        (["ekman", "-3", "--latitude", "50"], "geostrophic"),
    ],
)
def test_bad_input_gets_status_2_and_one_line_and_writes_nothing(tmp_path, capsys, words, message):
    assert galiles(*words) == 2
    output, error = capsys.readouterr()
    assert message in error
    assert (output, len(error.splitlines())) == ("", 1)
    assert not list(tmp_path.iterdir())


def test_run_refuses_a_used_folder_and_force_replaces_only_the_run(tmp_path, capsys):
    folder = tmp_path / "runs" / "small"
    assert galiles("run", case_file(tmp_path), "--set", "output.field_interval=60") == 0
    assert "t = 120 s (100 %)" in capsys.readouterr().out
    assert Case.load(folder / "case.nml") == small_case(output=dict(field_interval=60.0))
    for notes in (folder / "notes.txt", folder / "fields" / "mine.nc"):
        notes.write_text("mine")
    before = snapshot(folder)
    assert galiles("run", "small.nml") == 2
    assert "--force" in capsys.readouterr().err
    assert snapshot(folder) == before

    assert galiles("run", "small.nml", "--force", "--set", "time.end_time=40") == 0
    assert contents(folder / "series.nc")["time"].tolist() == [0, 20, 40]
    assert [path.name for path in (folder / "fields").iterdir()] == ["mine.nc"]
    assert (folder / "notes.txt").read_text() == "mine"
    assert galiles("restart", folder) == 0
    assert "already at its end" in capsys.readouterr().out


@pytest.mark.parametrize("name", [" blanks ", "a#mode=zarr[*]?", "back\\slash", "two\nlines"])
def test_a_run_in_any_folder_continues(tmp_path, name):
    assert galiles("run", case_file(tmp_path), "-o", name, "--set", "time.end_time=20") == 0
    assert galiles("restart", name, "--set", "time.end_time=40") == 0


def test_the_launcher_takes_any_path_and_more_ranks_than_cores(tmp_path):
    """With none of the settings that Open MPI wants from root or for oversubscription."""
    name = 'l\'été "$(x)" ; --mca 雲'
    sound = {"forcing": dict(subsidence=None), "sgs": dict(update_every=None)}
    sound["frame"] = dict(mode="auto", u0=None, v0=None)
    case_file(tmp_path, initial=dict(e=None), **sound).rename(f"{name}.nml")
    (tmp_path / "numpy.py").write_text("raise SystemExit('the working folder was imported')")
    bare = {key: value for key, value in os.environ.items() if not key.startswith("OMPI_")}
    command = [sys.executable, "-P", "-m", "galiles", "run", f"{name}.nml", "-o", ":", "-n", "3"]
    result = subprocess.run(command, env=bare, capture_output=True, text=True, timeout=240)
    assert (result.returncode, result.stderr) == (0, "")
    assert "3 ranks" in result.stdout
    assert "\x1b" not in result.stdout and "\r" not in result.stdout
    assert contents(tmp_path / ":" / "series.nc")["time"][-1] == 120.0


@pytest.mark.parametrize("ranks", ["1", "2"])
def test_a_terminal_gets_a_progress_bar(tmp_path, ranks):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "galiles", "run", case_file(tmp_path), "-n", ranks]
    with subprocess.Popen(command, stdout=theirs, env={**os.environ, "TERM": "xterm"}) as process:
        os.close(theirs)
        shown = b""
        with pytest.raises(OSError):  # how a terminal reports its end
            while True:
                shown += os.read(ours, 4096)
    os.close(ours)
    assert process.returncode == 0
    assert all(part in shown for part in (b"\x1b[", b"100%", b"left"))
    assert b"s/step" not in shown


def test_bench_prints_one_object_and_writes_nothing(tmp_path):
    file = case_file(tmp_path)
    result = galiles_cli("bench", file, "-n", 2, "--steps", 40, "--json")
    assert result.returncode == 0, result.stderr
    figures = json.loads(result.stdout)
    assert figures["ns_per_point"] == pytest.approx(1e9 * figures["seconds_per_step"] / 512)
    assert 0 < sum(figures["parts"].values()) <= figures["mean_seconds_per_step"]
    assert figures["peak_mb_per_rank"] > 10
    assert figures["bytes_per_step"] > 0
    assert list(tmp_path.iterdir()) == [file]


def test_levels_share_their_transposes(tmp_path):
    def messages(levels):
        keys = [f"grid.nz={levels}", "parallel.ranks_y=4", "numerics.scheme=central2"]
        changes = [word for key in keys for word in ("--set", key)]
        result = galiles_cli("bench", case_file(tmp_path), *changes, "-n", 4, "--json")
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)["messages_per_step"]

    stages, transposes, halos = 3, 2 * 3, 4  # there and back to three ranks; one for each level
    assert messages(12) - messages(8) == stages * (transposes + halos)


def test_analysis_commands_reach_galiles_post(tmp_path, capsys):
    file = case_file(tmp_path, physics=dict(thermo="dry"), output=dict(profile_interval=20.0))
    for seed in (1, 2):
        assert galiles("run", file, "-o", seed, "--set", f"initial.seed={seed}") == 0
    capsys.readouterr()
    assert galiles("summary", "1", "--json") == 0
    assert "ustar" in json.dumps(json.loads(capsys.readouterr().out))
    assert galiles("compare", "1", "2", "--start", 20) == 0
    assert "vtke" in capsys.readouterr().out
    assert galiles("export", "1") == 0
    assert "1/csv/series.csv" in capsys.readouterr().out.split()
    assert galiles("plot", "1", "-o", "figures") == 0
    pictures = capsys.readouterr().out.split()
    assert pictures and all((tmp_path / p).read_bytes().startswith(b"\x89PNG") for p in pictures)


def test_ekman_gives_the_wind_of_the_theory(capsys):
    import galiles_post

    words = ["ekman", 10, "--latitude", -45, "--roughness", 0.03, "--heights", "10,100"]
    assert galiles(*words, "--json") == 0
    expected = galiles_post.ekman.wind_profile(10, [10, 100], latitude=-45, roughness=0.03)
    assert json.loads(capsys.readouterr().out)["veer"] == expected["veer"].tolist()
    assert galiles(*words) == 0
    assert f"{expected['speed'].iloc[1]:.4g}" in capsys.readouterr().out


def test_the_base_cases_are_listed_last(capsys):
    assert galiles("cases") == 0
    names = [line.split()[0] for line in capsys.readouterr().out.splitlines() if line]
    assert set(names) >= set(Case.names())
    base = {name for name in Case.names() if "/" not in name}
    assert set(names[-len(base) :]) == base


@pytest.mark.parametrize(("interval", "too_much"), [(0, False), (1e-3, True)])
def test_check_gives_the_disk_and_warns_if_it_is_not_free(capsys, interval, too_much):
    assert galiles("check", "bomex", "--set", f"output.field_interval={interval}") == 0
    printed = capsys.readouterr()
    assert "\ndisk " in printed.out
    assert ("is free" in printed.err) == too_much
