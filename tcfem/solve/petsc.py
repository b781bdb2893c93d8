"""Thin helpers between NumPy arrays and PETSc."""

from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from tcfem._arrays import Floats
from tcfem.fv.grid import Grid
from tcfem.solve.failure import NotConverged

type Mat = Any
type Vec = Any


def user_set(*starts: str) -> bool:
    """Whether any option starts so. tcfem's defaults must have none that does."""
    return any(name.startswith(starts) for name in PETSc.Options().getAll())


class StencilMatrix:
    """A sparse matrix that couples each cell to those across its faces, `block` unknowns each."""

    def __init__(self, grid: Grid, block: int = 1, blocked: bool = False) -> None:
        # PETSc skips negative columns, which stand for the boundary slots.
        index = np.full(grid.slots, -1, PETSc.IntType)
        index[: grid.local] = grid.global_index
        self._index, self._across = index, grid.across
        owned = (grid.across < grid.cells).sum(axis=1, dtype=PETSc.IntType)
        ghosts = (grid.across < grid.local).sum(axis=1, dtype=PETSc.IntType) - owned
        size = block * grid.cells, block * grid.total_cells
        self.mat: Mat = PETSc.Mat().create(grid.comm)
        self.mat.setSizes((size, size), bsize=block)
        self.mat.setType("baij" if blocked else "aij")
        rows = 1 if blocked else block
        counts = tuple(np.repeat(rows * count, rows) for count in (1 + owned, ghosts))
        # Both counts even without cells, or this rank would assemble out of step with the others.
        self.mat.setPreallocationNNZ(counts if grid.cells else (1, 1))
        self.mat.setOption(PETSc.Mat.Option.NO_OFF_PROC_ENTRIES, True)

    def fill(self, values: Floats) -> None:
        """Take the values as [cell, equation, 1 + face, unknown]."""
        if len(values):
            rows = self._index[: len(values), None]
            columns = np.hstack([rows, self._index[self._across]])
            self.mat.setValuesBlockedRCV(rows, columns, values.reshape(len(values), -1))
        self.mat.assemble()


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


class ScalarSolver:
    """Solves with one StencilMatrix, whose options have this prefix."""

    def __init__(self, grid: Grid, prefix: str, purpose: str, method: str = "gmres") -> None:
        self._grid, self._purpose, self._matrix = grid, purpose, StencilMatrix(grid)
        self._ksp = ksp = PETSc.KSP().create(grid.comm)
        ksp.setOptionsPrefix(prefix)
        ksp.setOperators(self._matrix.mat)
        ksp.setType(method)
        ksp.setFromOptions()
        self._result, self._given = self._matrix.mat.createVecs()
        self.fill = self._matrix.fill

    def solve(self, source: Floats, checked: bool = True) -> Floats:
        self._given.array_w[:] = source
        self._ksp.solve(self._given, self._result)
        if checked and self._ksp.getConvergedReason() < 0:
            raise NotConverged(f"the solve for {self._purpose} failed", source, self._grid)
        result: Floats = self._result.array_r.copy()
        return result

    def close(self) -> None:
        for item in self._ksp, self._matrix.mat, self._given, self._result:
            item.destroy()
