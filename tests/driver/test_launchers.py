"""Launchers that fail to connect the ranks, and the limits that a job is under."""

import pytest

from driver_support import case_file, galiles
from galiles._ranks.allowance import memory_per_rank
from support import galiles_cli

# Starts its tasks and tells them nothing. It gives up if one of them calls it again.
SILENT_LAUNCHER = """#!/bin/bash
[ -z "$LAUNCHED" ] || exit 99
export LAUNCHED=1
"${@:3}" &
"${@:3}"
wait
"""


def test_an_unknown_launcher_is_called_once_and_its_lone_tasks_are_refused(tmp_path):
    launcher = tmp_path / "launcher"
    launcher.write_text(SILENT_LAUNCHER)
    launcher.chmod(0o755)
    words = ("run", case_file(tmp_path), "-o", tmp_path / "run", "-n", 2)
    result = galiles_cli(*words, env={"GALILES_MPIEXEC": str(launcher)})
    assert result.returncode == 2
    assert result.stderr.count("MPI finds each process alone") == 1
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("ranks", [1, 4])
@pytest.mark.parametrize("variable", ["SLURM_STEP_NUM_TASKS", "PMI_SIZE", "OMPI_COMM_WORLD_SIZE"])
def test_one_of_several_unconnected_tasks_does_not_run(
    tmp_path, monkeypatch, capsys, variable, ranks
):
    monkeypatch.setenv(variable, "4")
    assert galiles("run", case_file(tmp_path), "-o", tmp_path / "run", "-n", ranks) == 2
    assert "--mpi=pmi2" in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("variable", ["GALILES_TASK_FARM", "SLURM_PTY_PORT"])
def test_a_task_farm_and_an_interactive_shell_run_alone(tmp_path, monkeypatch, variable):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    monkeypatch.setenv(variable, "1")
    assert galiles("run", case_file(tmp_path), "-o", tmp_path / "run") == 0


V2, V1 = "cgroup2 cgroup2 rw", "cgroup cgroup rw,memory"
UNLIMITED = "9223372036854771712"
GROUPS = {
    "Slurm on version 2": (
        "0::/slurm/job_7/step_0/task_1",
        ("/", V2),
        {
            "slurm/job_7/step_0/task_1/memory.max": "max",
            "slurm/job_7/memory.max": "4000000",
            "slurm/job_8/memory.max": "1000",
            "slurm/memory.max": "6000000",
        },
        1e6,
    ),
    "Slurm on version 1": (
        "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/",
        ("/", V1),
        {
            "slurm/job_7/step_0/memory.limit_in_bytes": "4000000",
            "other/memory.limit_in_bytes": "1000",
            "memory.limit_in_bytes": UNLIMITED,
        },
        1e6,
    ),
    "a container": ("4:memory:/box/1", ("/box/1", V1), {"memory.limit_in_bytes": "4000000"}, 1e6),
    "its own namespace": ("0::/", ("/", V2), {"memory.max": "4000000"}, 1e6),
    "no limit": ("0::/user", ("/", V2), {"user/memory.max": "max"}, 8000 * 1024 / 4),
}


@pytest.mark.parametrize("name", GROUPS)
def test_four_ranks_share_the_tightest_limit_of_their_control_groups(tmp_path, name):
    membership, (root, kind), limits, expected = GROUPS[name]
    files = {
        "proc/meminfo": "MemTotal:   8000 kB",
        "proc/self/cgroup": membership,
        "proc/self/mountinfo": f"36 32 0:33 {root} {tmp_path}/groups rw shared:9 - {kind}",
        **{f"groups/{path}": text for path, text in limits.items()},
    }
    for path, text in files.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(f"{text}\n")
    assert memory_per_rank(4, tmp_path / "proc") == expected
