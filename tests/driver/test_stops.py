"""Signals, the wall limit and SIGKILL, on real jobs."""

import fcntl
import os
import signal
import time

import numpy as np
import pytest

import galiles_post
from driver_support import (
    assert_same_run,
    case_file,
    checkpoints,
    contents,
    galiles,
    job,
    run_through,
    small_case,
    wait_for,
)
from galiles import Simulation, Stopped
from support import MPI_SETTINGS, errors_in, galiles_cli, mpiexec

ENDLESS = dict(time=dict(end_time=1e7), output=dict(checkpoint_interval=1e7))


def logged(folder, words, times=1):
    log = folder / "run.log"
    return lambda: log.exists() and log.read_text().count(words) >= times


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGUSR1])
def test_a_signal_stops_a_script_with_a_checkpoint(tmp_path, number):
    case = small_case(output=dict(checkpoint_interval=0))
    handler = signal.getsignal(number)
    with Simulation(case, tmp_path) as sim:
        sim.every(20.0, lambda _: signal.raise_signal(number))
        with pytest.raises(Stopped, match=number.name) as stop:
            sim.run()
    assert stop.value.code == 75
    assert [stop.value.checkpoint] == checkpoints(tmp_path)
    assert contents(stop.value.checkpoint)["time"] == 20.0
    assert signal.getsignal(number) == handler


def test_a_signal_between_two_advances_is_not_lost(tmp_path):
    with pytest.raises(Stopped), Simulation(small_case(), tmp_path) as sim:
        sim.advance(steps=1)
        signal.raise_signal(signal.SIGUSR1)
        sim.run()
    assert contents(checkpoints(tmp_path)[-1])["time"] == sim.time < 120.0


def test_a_chain_of_jobs_that_hit_the_wall_limit_equals_one_job(tmp_path, capsys):
    run_through(small_case(time=dict(end_time=30.0)), tmp_path / "unbroken")
    file = case_file(tmp_path, time=dict(end_time=30.0, wall_limit=1e-6))
    statuses = [galiles("run", file, "-o", tmp_path / "chain", "--resume") for _ in range(12)]
    assert statuses == sorted(statuses, reverse=True)
    assert statuses.count(75) > 5
    assert statuses[-2:] == [0, 0]
    assert "stopped by the wall limit" in capsys.readouterr().err
    assert_same_run(tmp_path / "chain", tmp_path / "unbroken")


def test_signals_to_the_command_stop_all_its_ranks(tmp_path):
    folder, file = tmp_path / "run", case_file(tmp_path, **ENDLESS)
    stopped_at = 0.0
    # Ctrl-C and `timeout` signal the whole process group.
    sending = [(signal.SIGTERM, os.kill), (signal.SIGINT, os.killpg), (signal.SIGUSR1, os.kill)]
    for jobs, (number, send) in enumerate(sending, 1):
        with job("run", file, "-o", folder, "-n", 2, "--resume") as process:
            wait_for(logged(folder, "ranks, from", jobs), process)
            send(process.pid, number)
            _, error = process.communicate(timeout=120)
        assert process.returncode == 75
        assert len(errors_in(error)) == 1
        assert number.name in error and "galiles restart" in error
        assert contents(checkpoints(folder)[-1])["time"] > stopped_at
        stopped_at = contents(checkpoints(folder)[-1])["time"]


def test_a_signal_to_every_process_while_the_ranks_are_starting_is_kept(tmp_path):
    file, scratch = case_file(tmp_path, **ENDLESS), tmp_path / "tmp"
    scratch.mkdir()
    launcher = tmp_path / "launcher"
    launcher.write_text(f'#!/bin/bash\nkill -TERM $PPID $$\nexec {mpiexec(2)[0]} "$@"\n')
    launcher.chmod(0o755)
    env = {"GALILES_MPIEXEC": str(launcher), "TMPDIR": str(scratch)}
    result = galiles_cli("run", file, "-o", tmp_path / "run", "-n", 2, env=env)
    assert result.returncode == 75, result.stderr
    assert contents(checkpoints(tmp_path / "run")[-1])["time"] > 0
    assert not list(scratch.glob("galiles-*"))


def test_sigusr1_through_mpiexec_and_a_second_job(tmp_path, capsys):
    folder, file = tmp_path / "run", case_file(tmp_path, **ENDLESS)
    with job("run", file, "-o", folder, launcher=mpiexec(2), env=MPI_SETTINGS) as process:
        wait_for(logged(folder, "wrote checkpoint"), process)
        assert galiles("run", file, "-o", folder, "--force") == 2
        assert "in use" in capsys.readouterr().err
        process.send_signal(signal.SIGUSR1)
        output, _ = process.communicate(timeout=120)
    assert process.returncode == 75
    assert output.count("2 ranks") == 1
    assert "\x1b" not in output
    assert contents(checkpoints(folder)[-1])["time"] > 0


@pytest.mark.parametrize(("ranks", "kills"), [(1, 6), (2, 2)])
def test_after_sigkill_at_any_moment_a_restart_ends_with_the_same_bits(tmp_path, ranks, kills):
    """So much is written that most kills fall inside a write."""
    output = dict(series_interval=5.0, profile_interval=20.0, checkpoint_interval=15.0)
    file = case_file(
        tmp_path,
        time=dict(end_time=1e7),
        numerics=dict(integrator="ab2"),
        frame=dict(mode="adaptive", interval=100.0),
        output=dict(output, field_interval=25.0),
    )
    folder, unbroken = tmp_path / "killed", tmp_path / "unbroken"
    command, random, left = ("run", file, "-o", folder), np.random.default_rng(ranks), []
    for kill in range(kills):
        log = folder / "run.log"
        enough = (log.read_text().count("wrote") if kill else 0) + kill
        with job(*command, "-n", ranks) as process:
            wait_for((folder / "case.nml").exists, process)
            wait_for(logged(folder, "wrote", enough), process)
            time.sleep(random.uniform(0, 0.02) if kill else 0)
            process.kill()
            process.communicate(timeout=120)
        assert process.returncode == -signal.SIGKILL
        with log.open() as lock:  # ranks outlive their launcher by a second
            fcntl.flock(lock, fcntl.LOCK_EX)
        if kill:
            # The one record that was being written may be counted in the header, but has no time.
            series = galiles_post.open_run(folder).series
            assert len(contents(folder / "series.nc")["time"]) - len(series) in (0, 1)
            left.append({"time": series.index.to_numpy(), "vtke": series["vtke"].to_numpy()})
        command = ("restart", folder)

    end = ("--set", f"time.end_time={left[-1]['time'].max() + 100}")
    for words in (command, ("run", file, "-o", unbroken)):
        result = galiles_cli(*words, *end, "-n", ranks)
        assert result.returncode == 0, result.stderr
    assert_same_run(folder, unbroken)
    expected = contents(unbroken / "series.nc")
    for series in left:
        for name in ("time", "vtke"):
            np.testing.assert_array_equal(series[name], expected[name][: len(series[name])])
