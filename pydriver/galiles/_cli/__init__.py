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
from galiles._cli.status import EXPECTED, INTERRUPTED, complain, describe, show_warning, status_of
from galiles._loop.stops import STOP_SIGNALS, requests
from galiles._ranks.job import launched_rank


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
            if args.ranks > 1 and launched_rank() is None:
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


def _on_ranks(args: Namespace, channel: launcher.Channel | None) -> int:
    """Run a command that needs MPI. Expected errors reach all ranks; any other ends the job."""
    requests.job_start = time.monotonic()
    requests.file = channel.stop if channel else None
    with requests.deferred(STOP_SIGNALS if args.stoppable else ()):
        from galiles._ranks.mpi import MPI, abort

        world = MPI.COMM_WORLD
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
        return 0 if world.bcast(told) else status
