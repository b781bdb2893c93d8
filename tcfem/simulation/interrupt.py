"""Ctrl-C and SIGTERM, held back until all ranks can stop together between steps."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator

from mpi4py import MPI


@contextlib.contextmanager
def deferred_interrupts(comm: MPI.Comm) -> Iterator[Callable[[], bool]]:
    """Yields a collective function: has any rank been told to stop? A second signal kills."""
    received = []

    def note(number: int, _: object) -> None:
        received.append(number)
        signal.signal(number, signal.SIG_DFL)

    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()
    handlers = {number: signal.signal(number, note) for number in numbers}
    try:
        yield lambda: bool(comm.allreduce(bool(received), MPI.LOR))
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)
