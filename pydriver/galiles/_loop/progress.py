"""Reporting a run's progress: a bar on a terminal, plain lines anywhere else."""

from __future__ import annotations

import os
import sys
import time
from contextlib import suppress
from typing import TYPE_CHECKING

from galiles._ranks.job import launched_rank

if TYPE_CHECKING:
    from rich.progress import Progress

TERMINAL_VARIABLE = "GALILES_TERMINAL_COLUMNS"
"""Set by `galiles run -n`: a launcher gives its ranks a terminal even if it has none itself."""

_FIRST_LINE_SECONDS = 2.0
_LINE_SECONDS = 30.0


def terminal_columns() -> int:
    """The width of the terminal that shows standard output; 0 if there is none."""
    if launched_rank() is not None:
        given = os.environ.get(TERMINAL_VARIABLE, "")
        return int(given) if given.isdecimal() else 0
    try:
        columns = os.get_terminal_size(sys.stdout.fileno()).columns or 80
    except (OSError, ValueError, AttributeError):
        return 0
    return 0 if os.environ.get("TERM") == "dumb" else columns


def say(text: str) -> None:
    """Print a line. A closed pipe or a full log is no reason to lose a run."""
    with suppress(OSError):
        print(text, flush=True)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def clock(seconds: float) -> str:
    """A duration as h:mm:ss."""
    whole = round(seconds)
    return f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"


class Meter:
    """Measures the speed of a run, and words it. `elapsed` is the ranks' agreed wall time."""

    def __init__(self, now: float, step: int) -> None:
        self._first = self._marked = (now, step, time.monotonic())
        self._next_line: float | None = None
        self._gap = _FIRST_LINE_SECONDS

    def line_is_due(self, elapsed: float) -> bool:
        """True at growing intervals: soon after the start, then twice a minute."""
        if self._next_line is None:
            self._next_line = elapsed + self._gap
        if elapsed < self._next_line:
            return False
        self._gap = min(2 * self._gap, _LINE_SECONDS)
        self._next_line = elapsed + self._gap
        return True

    def seconds_left(self, now: float, end: float) -> float:
        then, _, wall = self._marked if now > self._marked[0] else self._first
        return max(end - now, 0.0) * (time.monotonic() - wall) / (now - then) if now > then else 0.0

    def line(self, now: float, step: int, end: float) -> str:
        """Where the run is, with its mean step and speed since the last line."""
        then, step_then, wall = self._marked if step > self._marked[1] else self._first
        steps = max(step - step_then, 1)
        text = (
            f"t = {now:.6g} s ({100 * now / end if end else 100:.0f} %)  step {step}  "
            f"dt = {(now - then) / steps:.3g} s  {(time.monotonic() - wall) / steps:.3g} s/step  "
            f"{clock(self.seconds_left(now, end))} left"
        )
        self._marked = (now, step, time.monotonic())
        return text


class Display:
    """Shows progress on standard output, if `visible`."""

    def __init__(self, visible: bool, label: str = "", bar: bool = True) -> None:
        self._visible = visible
        self._label = label
        columns = terminal_columns() if visible and bar else 0
        self._bar = _new_bar(columns) if columns else None
        self._drawn = 0.0

    def line(self, text: str) -> None:
        if self._visible and self._bar is None:
            say(self._label + text)

    def draw(self, meter: Meter, now: float, step: int, end: float) -> None:
        if self._bar is None or (now < end and time.monotonic() - self._drawn < 0.1):
            return
        self._drawn = time.monotonic()
        text = f"{self._label}t = {now:.6g} s  step {step}"
        left = clock(meter.seconds_left(now, end))
        with suppress(OSError):
            if not self._bar.task_ids:
                self._bar.add_task(text, total=end, left=left)
                self._bar.start()
            task = self._bar.task_ids[0]
            self._bar.update(task, description=text, total=end, completed=now, left=left)
            self._bar.refresh()

    def close(self) -> None:
        if self._bar is not None and self._bar.task_ids:
            with suppress(OSError):
                self._bar.stop()


def _new_bar(columns: int) -> Progress:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    return Progress(
        BarColumn(bar_width=None),
        TaskProgressColumn(),
        TextColumn("{task.description}  {task.fields[left]} left", markup=False),
        console=Console(force_terminal=True, width=columns),
        auto_refresh=False,
        expand=True,
    )
