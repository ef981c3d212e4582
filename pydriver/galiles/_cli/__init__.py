"""The `galiles` command. Each command imports what it needs, so that the light ones start fast."""

from __future__ import annotations

import io
import os
import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

from galiles._cli import launcher
from galiles._cli.parser import parse
from galiles._cli.status import (
    BAD_INPUT,
    EXPECTED,
    INTERRUPTED,
    complain,
    describe,
    show_warning,
    status_of,
)
from galiles._loop.stops import STOP_SIGNALS, requests
from galiles._ranks.job import FARM_VARIABLE, launched_by_hydra, launched_rank, launched_tasks

_UNCONNECTED = (
    "the launcher was to start {tasks} ranks, but MPI finds each process alone. Use the mpiexec of "
    "the MPI that galiles was built with (for -n, name it in GALILES_MPIEXEC), or give srun "
    "--mpi=pmix (Open MPI) or --mpi=pmi2 (MPICH). If each task is meant to be a run of its own, "
    f"set {FARM_VARIABLE}=1."
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    words, channel = launcher.unwrap(list(sys.argv[1:] if argv is None else argv))
    args = parse(words)
    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        try:
            if not args.on_ranks:
                return 0 if launched_rank() else _alone(args)
            launched = channel or launched_rank() is not None or launched_tasks() > 1
            if args.ranks > 1 and not launched:
                return launcher.launch(args, words)
            return _on_ranks(args, channel)
        except KeyboardInterrupt:
            complain("interrupted")
            return INTERRUPTED
        except BrokenPipeError:  # a reader such as `head` has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except EXPECTED as error:
            complain(describe(error))
            return status_of(error)


def _call(args: Namespace) -> int:
    module, function = args.handler
    return getattr(import_module(f"galiles._cli.{module}"), function)(args) or 0


def _alone(args: Namespace) -> int:
    status = _call(args)
    sys.stdout.flush()
    return status


def _refuse(message: str, channel: launcher.Channel | None) -> int:
    """End a job whose ranks cannot reach each other, so that none knows which is to speak."""
    if channel is None:
        complain(message)
        return BAD_INPUT
    try:
        with channel.status.open("x") as status:
            status.write(str(BAD_INPUT))
    except FileExistsError:
        return 0
    except OSError:  # the channel is on another node
        return _refuse(message, None)
    complain(message)
    return 0


def _on_ranks(args: Namespace, channel: launcher.Channel | None) -> int:
    """Run a command that needs MPI. Expected errors reach all ranks; any other ends the job."""
    requests.job_start = time.monotonic()
    requests.file = channel.stop if channel else None
    with requests.deferred(STOP_SIGNALS if args.stoppable else ()):
        try:
            from galiles._ranks.mpi import MPI, abort
        except ImportError as error:
            return _refuse(str(error), channel)

        world = MPI.COMM_WORLD
        if world.size == 1 and (tasks := args.ranks if channel else launched_tasks()) > 1:
            return _refuse(_UNCONNECTED.format(tasks=tasks), channel)
        if world.rank == 0 and args.ranks not in (1, world.size):
            complain(f"warning: running on the launcher's {world.size} ranks, not {args.ranks}")
        try:
            status = _call(args)
        except EXPECTED as error:
            status = status_of(error)
            if world.rank == 0:
                complain(describe(error))
        except BaseException as error:
            if world.size > 1:
                abort(error)
            raise
        finally:
            requests.clear()
            requests.job_start = requests.file = None
        # A launcher that sees a rank fail kills the rest and prints a page about it.
        told = False
        if channel is not None and world.rank == 0:
            with suppress(OSError):
                channel.status.write_text(str(status))
                told = True
        if world.bcast(told):
            return 0
        if status and world.rank == 0 and requests.signalled and launched_by_hydra():
            # Once it has passed on a signal, the mpiexec of MPICH 4.0 may report any exit as 0.
            # It does report the status of an abort, but drops output that it has not yet read.
            time.sleep(0.2)
            world.Abort(status)
        return status
