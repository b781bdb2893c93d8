"""A solve that failed, and the message that says where."""

from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from tcfem._arrays import Floats
from tcfem._errors import SolverError
from tcfem.fv.grid import Grid


class NotConverged(Exception):
    """A solve failed on all ranks. `misfit` is largest in the cell that is most to blame.

    `grid` is that of the misfit, if it may be only a part of the whole.
    """

    def __init__(self, why: str, misfit: Floats, grid: Grid | None = None) -> None:
        super().__init__(why)
        self.misfit, self.grid = misfit, grid


def gave_up(grid: Grid, time: float, failure: NotConverged, advice: str) -> SolverError:
    grid = failure.grid or grid
    misfit = np.nan_to_num(np.abs(failure.misfit), nan=np.inf, posinf=np.inf)
    worst = (-1.0, "")
    if grid.cells:
        cell = int(misfit.argmax())
        point = ", ".join(f"{x:.4g}" for x in grid.centre[cell, : grid.dimension])
        worst = misfit[cell], f"region '{grid.domain.regions[grid.region[cell]]}' at ({point}) m"
    _, place = grid.comm.allreduce(worst, MPI.MAX)
    return SolverError(f"at t = {time:.6g} s, {failure}; worst in {place}. {advice}.")


def why_failed(snes: Any) -> str:
    """Why a Newton solve failed, in words."""
    reasons = {
        PETSc.SNES.ConvergedReason.DIVERGED_LINEAR_SOLVE: "GMRES did not converge",
        PETSc.SNES.ConvergedReason.DIVERGED_MAX_IT: "Newton's method ran out of iterations",
        PETSc.SNES.ConvergedReason.DIVERGED_DTOL: "Newton's method diverged",
    }
    code = snes.getConvergedReason()
    if not np.isfinite(snes.getFunctionNorm()):
        return "the residual is not finite"
    return reasons.get(code, f"Newton's method stopped with SNESConvergedReason {code}")
