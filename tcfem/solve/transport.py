"""Newton-GMRES for temperature and humidity, preconditioned by the first-order Jacobian."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from tcfem._arrays import Floats
from tcfem.physics.transport import Transport
from tcfem.solve.petsc import Action, NotConverged, StencilMatrix, Vec, why_failed

OPTIONS = {
    "snes_linesearch_type": "basic",
    "snes_max_it": 12,
    "ksp_type": "gmres",
    "ksp_rtol": 1e-2,
    "ksp_max_it": 300,
}

# The share of a step's exchange with the outside that may go unaccounted for.
_BALANCE = 1e-7
# Below this share of what flows through, an exchange counts as that much.
EXCHANGE_FLOOR = 1e-3


class TransportSolver:
    """Newton stops when its error is well under `tolerance` and both global balances close."""

    def __init__(self, transport: Transport, tolerance: float) -> None:
        self.transport, self._tolerance = transport, tolerance
        self.grid = grid = transport.grid
        self.newton_iterations = self.linear_iterations = 0
        self._matrix = StencilMatrix(grid, block=2)
        self._unknown, residual = self._matrix.mat.createVecs()
        jacobian = Action(self._jacobian_times, 2).as_matrix(grid)
        self._snes = snes = PETSc.SNES().create(grid.comm)
        snes.setFunction(self._residual, residual)
        snes.setJacobian(self._linearise, jacobian, self._matrix.mat)
        snes.setConvergenceTest(self._converged)
        snes.setFromOptions()

    def solve(self, guess: Floats, scales: Floats, throughput: Floats) -> Floats:
        """The step's solution. `scales` are typical unknowns and `throughput` typical fluxes."""
        self._scales, self._throughput = scales, throughput
        self._unknown.array_w[:] = (guess / scales).ravel()
        self._snes.solve(None, self._unknown)
        self.newton_iterations += self._snes.getIterationNumber()
        self.linear_iterations += self._snes.getLinearSolveIterations()
        if self._snes.getConvergedReason() <= 0:
            misfit = np.abs(self._imbalance / throughput).sum(axis=1)
            raise NotConverged(f"{why_failed(self._snes)} for temperature and vapour", misfit)
        solution: Floats = self._unknown.array_r.reshape(-1, 2) * scales
        return solution

    def _residual(self, _: Any, unknown: Vec, residual: Vec) -> None:
        self._imbalance = self.transport.residual(unknown.array_r.reshape(-1, 2) * self._scales)
        residual.array_w[:] = (self._imbalance / self._throughput).ravel()

    def _linearise(self, _: Any, __: Vec, jacobian: Any, ___: Any) -> None:
        blocks = self.transport.linearise()
        blocks *= (self._scales / self._throughput[:, None])[:, None, :]
        self._matrix.fill(blocks)
        jacobian.assemble()

    def _jacobian_times(self, change: Floats) -> Floats:
        return self.transport.jacobian_times(change * self._scales) / self._throughput

    def _converged(self, _: Any, iteration: int, norms: tuple[float, float, float]) -> int:
        reasons = PETSc.SNES.ConvergedReason
        _, update, norm = norms
        contraction = min(1.0, norm / self._last_norm) if iteration and self._last_norm else 1.0
        self._last_norm: float = norm
        error = contraction * update / np.sqrt(2 * self.grid.total_cells)
        done = iteration > 0 and error < 0.03 * self._tolerance and self._balanced()
        reason: int = reasons.CONVERGED_SNORM_RELATIVE if done else reasons.ITERATING
        return reason

    def _balanced(self) -> bool:
        grid, transport = self.grid, self.transport
        fluxes = transport.heat_flux, transport.vapour_flux
        held = grid.volume @ np.abs(transport.contents.stored) / transport.step.span
        sums = np.array(
            [self._imbalance.sum(axis=0), [f[grid.boundary].sum() for f in fluxes], held]
        )
        lost, exchanged, held = np.abs(grid.comm.allreduce(sums))
        allowed = _BALANCE * (exchanged + EXCHANGE_FLOOR * self._throughput)
        rounding = 1e-14 * held
        return bool(np.all(lost <= allowed + rounding))
