"""`-n`: start the MPI launcher, and stand in for the job in the shell."""

from __future__ import annotations

import ctypes
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from urllib.parse import quote, unquote

from galiles._errors import CaseError
from galiles._loop.progress import TERMINAL_VARIABLE, terminal_columns
from galiles._loop.stops import STOP_SIGNALS, requests
from galiles._ranks.linkage import family

_MARK = "--launched"
_PR_SET_PDEATHSIG = 1

# For Open MPI 4 and 5; other launchers ignore them, and the user's own settings win.
_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    # Bound ranks of two jobs would share the first cores while the others idle.
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    # Containers forbid reading another process's memory.
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}
_BATCH_VARIABLES = ("SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "PE_HOSTFILE")


@dataclass(frozen=True)
class Channel:
    """Two files between this process and its ranks.

    A signal would not do for a stop: mpiexec follows SIGTERM with SIGKILL a second later, and
    SIGUSR1 kills a rank that is still starting.
    """

    folder: Path

    @property
    def stop(self) -> Path:
        return self.folder / "stop"

    @property
    def status(self) -> Path:
        return self.folder / "status"


def unwrap(words: list[str]) -> tuple[list[str], Channel | None]:
    """The user's arguments, and the channel if `launch` started this process."""
    if len(words) != 2 or words[0] != _MARK:
        return words, None
    folder, *words = json.loads(unquote(words[1]))
    return words, Channel(Path(folder))


def launch(args: Namespace, words: list[str]) -> int:
    """Run the command on `args.ranks` ranks, and return its status."""
    if (case := Path(getattr(args, "case", ""))).is_fifo():
        raise CaseError(f"{case} is a pipe, which the ranks cannot read. Save it as a file.")
    if args.ranks > _cores() and args.handler[1] in ("run", "bench"):
        _refuse_impossible_layout(args)
    with tempfile.TemporaryDirectory(prefix="galiles-") as folder:
        channel = Channel(Path(folder))
        # One plain word, since mpiexec would read ":" or "--mca" in a path as its own.
        wrapped = quote(json.dumps([folder, *words]), safe="")
        program = [sys.executable, "-P", "-m", "galiles", _MARK, wrapped]
        status = _supervise([*_mpiexec(), "-n", str(args.ranks), *program], args, channel)
        with suppress(OSError, ValueError):
            return int(channel.status.read_text())
        return status if status >= 0 else 128 - status


def _refuse_impossible_layout(args: Namespace) -> None:
    """Spare the machine a crowd of processes that would only report an error."""
    from galiles._cli.planning import load_case
    from galiles._ranks.layout import choose

    choose(load_case(args), args.ranks)


def _supervise(command: list[str], args: Namespace, channel: Channel) -> int:
    job: subprocess.Popen[bytes] | None = None
    first_signal: float | None = None

    def pass_on(number: int, _frame: FrameType | None) -> None:
        nonlocal first_signal
        if args.stoppable and first_signal is None:
            first_signal = time.monotonic()
            channel.stop.write_text(str(number))
        elif first_signal is None or (number == signal.SIGINT and requests.insisting(first_signal)):
            if job is not None:
                job.send_signal(signal.SIGINT)
                job.wait()
            raise KeyboardInterrupt

    def suspend(_number: int, _frame: FrameType | None) -> None:
        """Ctrl-Z. The launcher passes both signals on to its ranks."""
        if job is not None:
            job.send_signal(signal.SIGTSTP)
            signal.raise_signal(signal.SIGSTOP)
            job.send_signal(signal.SIGCONT)

    handlers = {**dict.fromkeys(STOP_SIGNALS, pass_on), signal.SIGTSTP: suspend}
    previous = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        # In its own session, Ctrl-C and signals to our process group reach only this process.
        job = subprocess.Popen(
            command,
            env=_environment(args.ranks),
            stdin=subprocess.DEVNULL,
            start_new_session=True,
            preexec_fn=_tie_to_parent,
        )
        # Not job.wait(): it holds a lock that the handler's own wait would need.
        os.waitid(os.P_PID, job.pid, os.WEXITED | os.WNOWAIT)
        return job.wait()
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _tie_to_parent() -> None:
    """Let the launcher end with this process, even by SIGKILL, and not before.

    A queue sends SIGTERM to every process of a job; the launcher would answer it by killing its
    ranks in the middle of their checkpoint.
    """
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    with suppress(AttributeError):  # Linux only
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _mpiexec() -> list[str]:
    chosen = shlex.split(os.environ.get("GALILES_MPIEXEC", ""))
    for command in [chosen] if chosen else [["mpiexec"], ["mpirun"]]:
        if found := shutil.which(command[0]):
            # Debian installs each MPI's launcher under a longer name, beside the default one.
            return command if chosen else [shutil.which(f"{found}.{family()}") or found]
    raise CaseError(
        f"-n needs an MPI launcher, and {chosen[0] if chosen else 'mpiexec'} was not found. "
        "Put it on the PATH, or name another in GALILES_MPIEXEC."
    )


def _environment(ranks: int) -> dict[str, str]:
    settings = dict(_SETTINGS)
    if ranks > _cores():
        settings["OMPI_MCA_mpi_yield_when_idle"] = "1"
    if not any(name in os.environ for name in (*_BATCH_VARIABLES, "GALILES_MPIEXEC")):
        # All on this machine: do not search for a network.
        settings |= {"OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self,vader"}
    return {**settings, **os.environ, TERMINAL_VARIABLE: str(terminal_columns())}


def _cores() -> int:
    return len(os.sched_getaffinity(0))
