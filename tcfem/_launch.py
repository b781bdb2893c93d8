"""Catching a missing solver, and an mpirun that is not of the MPI which tcfem is linked to."""

import os
import sys
import time
from importlib.util import find_spec
from pathlib import Path

# What Open MPI's launcher and MPICH's tell a process: how many were started, and which this is.
OPEN_MPI, HYDRA = ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"), ("PMI_SIZE", "PMI_RANK")


def require_solver() -> None:
    if missing := [name for name in ("dolfinx", "petsc4py", "mpi4py") if not find_spec(name)]:
        print(
            f"error: {missing[0]} is not installed. On x86-64 Linux, install tcfem with its extra, "
            "as in: pip install '.[solver]'. Elsewhere, see docs/install.md.",
            file=sys.stderr,
        )
        sys.exit(2)


def right_launcher() -> str:
    if (own := Path(sys.executable).with_name("mpirun")).exists():
        return f"Use {own}, or put its folder first on the PATH."
    return "Use the mpirun of the MPI that `tcfem doctor` names."


def refuse(launcher: tuple[str, str]) -> None:
    """End this process if that launcher started it as one of several."""
    size, rank = os.environ.get(launcher[0], "1"), os.environ.get(launcher[1], "0")
    if size == "1":
        return
    if rank == "0":
        cause = f"this mpirun is of another MPI, and cannot make one run of {size} ranks."
        print(f"error: {cause} {right_launcher()}", file=sys.stderr, flush=True)
    else:
        # The launcher ends all as soon as one fails, and the first must have had its say.
        time.sleep(10)
    sys.exit(2)
