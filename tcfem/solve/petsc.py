"""Thin helpers between NumPy arrays and PETSc."""

from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from tcfem._arrays import Floats
from tcfem.fv.grid import Grid

type Mat = Any
type Vec = Any


class NotConverged(Exception):
    """A solve failed on all ranks. `misfit` is largest in the cell that is most to blame."""

    def __init__(self, why: str, misfit: Floats) -> None:
        super().__init__(why)
        self.misfit = misfit


class StencilMatrix:
    """A sparse matrix that couples each cell to those across its faces, `block` unknowns each."""

    def __init__(self, grid: Grid, block: int = 1) -> None:
        # PETSc skips negative columns, which stand for the boundary slots.
        index = np.full(grid.slots, -1, PETSc.IntType)
        index[: grid.local] = grid.global_index
        self._rows = index[: grid.cells, None]
        self._columns = np.hstack([self._rows, index[grid.across]])
        owned = (grid.across < grid.cells).sum(axis=1, dtype=PETSc.IntType)
        ghosts = (grid.across < grid.local).sum(axis=1, dtype=PETSc.IntType) - owned
        size = block * grid.cells, block * grid.total_cells
        self.mat: Mat = PETSc.Mat().create(grid.comm)
        self.mat.setSizes((size, size), bsize=block)
        self.mat.setType("aij" if block == 1 else "baij")
        self.mat.setPreallocationNNZ((1 + owned, ghosts) if grid.cells else 1)
        self.mat.setOption(PETSc.Mat.Option.NO_OFF_PROC_ENTRIES, True)

    def fill(self, values: Floats) -> None:
        """Take the values as [cell, equation, 1 + face, unknown]."""
        if len(values):
            self.mat.setValuesBlockedRCV(self._rows, self._columns, values.reshape(len(values), -1))
        self.mat.assemble()

    def solver(self, prefix: str) -> Any:
        ksp = PETSc.KSP().create(self.mat.comm)
        ksp.setOptionsPrefix(prefix)
        ksp.setOperators(self.mat)
        ksp.setFromOptions()
        return ksp


class Action:
    """A function on [cell, unknown] arrays, as the context of a PETSc shell Mat or PC."""

    def __init__(self, function: Callable[[Floats], Floats], block: int) -> None:
        self._function, self._block = function, block

    def mult(self, _: Any, given: Vec, result: Vec) -> None:
        result.array_w[:] = self._function(given.array_r.reshape(-1, self._block)).ravel()

    apply = mult

    def as_matrix(self, grid: Grid) -> Mat:
        size = self._block * grid.cells, self._block * grid.total_cells
        matrix = PETSc.Mat().createPython((size, size), self, grid.comm)
        matrix.setUp()
        return matrix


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
