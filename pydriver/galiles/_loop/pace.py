"""How many steps the core takes between two looks at the clock and at signals."""

from __future__ import annotations

import signal
import time

import numpy as np

from galiles._loop.stops import requests
from galiles._ranks.mpi import MPI

_SECONDS_PER_CALL = 0.2


class Pace:
    """Wall time and stop requests, agreed on by all ranks in one reduction per call of the core."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm
        self._start = time.monotonic() if requests.job_start is None else requests.job_start
        self._signal = 0
        self.elapsed = 0.0
        self.steps = 1

    def agree(self, steps_taken: int, seconds: float) -> None:
        """Share the clocks and signals after a call of the core, and size the next call."""
        shared = np.array([time.monotonic() - self._start, seconds, requests.pending()])
        self._comm.Allreduce(MPI.IN_PLACE, shared, MPI.MAX)
        self.elapsed, seconds, self._signal = float(shared[0]), float(shared[1]), int(shared[2])
        fitting = int(_SECONDS_PER_CALL * steps_taken / max(seconds, 1e-6))
        self.steps = max(1, min(fitting, 4 * self.steps))

    def reason_to_stop(self, wall_limit: float | None) -> str | None:
        """What calls for a stop, if anything; the same on all ranks."""
        if self._signal:
            return signal.Signals(self._signal).name
        if wall_limit and self.elapsed >= wall_limit:
            return f"the wall limit of {wall_limit:g} s"
        return None
