"""Work that can fail on one rank, made to fail on all of them so that none is left waiting."""

import contextlib
import time
from collections.abc import Callable, Iterator

from mpi4py import MPI

from tcfem._errors import InputError, SolverError


@contextlib.contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank the first error that any meets in the block, which must not use MPI."""
    error: Exception | None = None
    try:
        yield
    except (InputError, SolverError, OSError) as caught:
        error = caught
    for raised in comm.allgather(error):
        if raised is not None:
            raise raised


def on_root[T](comm: MPI.Comm, work: Callable[[], T], slow: bool = False) -> T:
    """Do `work` on rank 0 and give every rank its result.

    While work that is `slow` goes on, the others sleep. Waiting in MPI would hold their cores.
    """
    result = None
    with together(comm):
        try:
            if comm.rank == 0:
                result = work()
        finally:
            request = comm.Ibarrier() if slow else MPI.REQUEST_NULL
            while not request.Test():
                time.sleep(0.002)
    shared: T = comm.bcast(result)
    return shared
