"""A progress bar on a terminal, and plain lines anywhere else."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

type Report = Callable[[float, Mapping[str, float]], None]

_SECONDS_BETWEEN_LINES = 10


@contextlib.contextmanager
def display(silent: bool) -> Iterator[Report | None]:
    if silent:
        yield None
    elif _on_terminal():
        with _bar() as report:
            yield report
    else:
        yield _lines()


@contextlib.contextmanager
def _bar() -> Iterator[Report]:
    columns = BarColumn(bar_width=14), TaskProgressColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=Console(force_terminal=True), transient=True) as bar:
        task, clock = bar.add_task("meshing and solving the first flow", total=None), _Clock()

        def report(share: float, row: Mapping[str, float]) -> None:
            bar.update(task, total=1, completed=share, description=_status(row, clock.left(share)))

        yield report


def _lines() -> Report:
    clock, printed = _Clock(), -float("inf")

    def report(share: float, row: Mapping[str, float]) -> None:
        nonlocal printed
        left = clock.left(share)
        if time.monotonic() - printed >= _SECONDS_BETWEEN_LINES:
            printed = time.monotonic()
            print(f"{share:4.0%}  {_status(row, left)}", flush=True)

    return report


def _status(row: Mapping[str, float], left: float | None) -> str:
    status = f"t = {_clock_face(row['time'])}"
    for label in ("outlet", "bed"):
        if (temperature := row.get(f"{label}_temperature", 0.0)) > 0:
            status += f"  {label} {temperature - 273.15:.2f} C"
            break
    return status if left is None else f"{status}  about {_clock_face(left)} left"


def _clock_face(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{second:02d}"


class _Clock:
    """Estimates the time left from the pace since the first small steps were over."""

    def __init__(self) -> None:
        self._mark: tuple[float, float] | None = None

    def left(self, share: float) -> float | None:
        if self._mark is None and share >= 0.03:
            self._mark = time.monotonic(), share
        if self._mark is None or share < self._mark[1] + 0.02:
            return None
        return (time.monotonic() - self._mark[0]) * (1 - share) / (share - self._mark[1])


def _on_terminal() -> bool:
    """mpirun puts a pipe or a terminal of its own under each rank, so ask where its output goes."""
    with contextlib.suppress(OSError):
        process = Path("/proc", str(os.getppid()))
        for _ in range(2):
            if (process / "comm").read_text().startswith(("mpirun", "mpiexec", "prterun")):
                return str((process / "fd/1").readlink()).startswith(("/dev/pts/", "/dev/tty"))
            process = Path("/proc", (process / "stat").read_text().rpartition(")")[2].split()[1])
    return sys.stdout.isatty()
