"""A process that runs one case after another, each asked for in a line of JSON.

It answers each with a line of JSON: the reason it failed, or an empty text. When its input
closes, as it does if the study is stopped or killed, it saves its run and ends.
"""

import contextlib
import fcntl
import gc
import json
import os
import queue
import signal
import threading
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from tcfem._errors import InputError, SolverError
from tcfem.case import ReactorCase
from tcfem.running import job_for
from tcfem.studies.point import Point


def main() -> None:
    comm, requests = MPI.COMM_WORLD, queue.SimpleQueue[str]()
    # Whatever a geometry script or PETSc prints must not pass for an answer.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    if comm.rank == 0:
        threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    while line := comm.bcast(requests.get() if comm.rank == 0 else None):
        failure = _attempt(json.loads(line), comm)
        if comm.rank == 0:
            print(json.dumps(failure), file=answers, flush=True)


def _listen(requests: queue.SimpleQueue[str]) -> None:
    # Its own file object: one that a daemon thread holds cannot be closed at exit.
    for line in os.fdopen(os.dup(0)):
        requests.put(line)
    requests.put("")
    os.kill(os.getpid(), signal.SIGTERM)


def _attempt(request: dict[str, Any], comm: MPI.Comm) -> str:
    folder, fields = Path(request["folder"]), request["fields"]
    try:
        case = Point(**request["point"]).case
        if isinstance(case, ReactorCase):
            output = case._setup.output.model_copy(update={"views": False})
            case = replace(case, _setup=case._setup.model_copy(update={"output": output}))
        with _alone_in(folder) if comm.rank == 0 else contextlib.nullcontext():
            resume = comm.bcast(fields and (folder / "checkpoint" / "index.json").is_file())
            job_for(case, comm, "", not fields).execute(folder, not resume, resume, None)
    except (InputError, SolverError, OSError) as error:
        return str(error)
    return ""


@contextlib.contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Wait for any worker of a killed study that is still saving this run."""
    folder.mkdir(parents=True, exist_ok=True)
    handle = os.open(folder, os.O_RDONLY)
    try:
        with contextlib.suppress(OSError):  # Some cluster file systems have no locks.
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        main()
    gc.freeze()  # As the command does, to end sooner.
