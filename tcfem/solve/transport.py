"""Newton-GMRES for temperature and moisture, preconditioned by the first-order Jacobian."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from tcfem._arrays import Floats
from tcfem.physics.transport import Transport
from tcfem.solve.failure import NotConverged, why_failed
from tcfem.solve.ledger import TURNOVER, Ledger
from tcfem.solve.petsc import Action, StencilMatrix, Vec

OPTIONS = {
    "snes_linesearch_type": "basic",
    "snes_max_it": 12,
    "ksp_type": "gmres",
    "ksp_rtol": 2e-2,
    "ksp_max_it": 300,
    "pc_type": "bjacobi",
    "sub_pc_factor_levels": 1,
}

# The share of a step's exchange with the outside that may go unaccounted for.
_BALANCE = 3e-7
_ITERATIONS_PER_PRECONDITIONER = 3


class TransportSolver:
    """Newton stops when its error is well under `tolerance` and both global balances close.

    PETSc sees the unknowns over their `scales`, and the equations over their `throughput`.
    """

    def __init__(self, transport: Transport, tolerance: float) -> None:
        self.transport, self._tolerance = transport, tolerance
        self.grid = grid = transport.grid
        self._ledger = Ledger(transport)
        self.newton_iterations = self.linear_iterations = 0
        self._last_norm, self._when_new = 0.0, 0
        self._built_for = 0.0, transport.physics
        self._matrix = StencilMatrix(grid, 2, blocked=transport.steam is None)
        self._unknown, residual = self._matrix.mat.createVecs()
        self._jacobian = jacobian = Action(self._decoupled_jacobian_times, 2).as_matrix(grid)
        self._snes = snes = PETSc.SNES().create(grid.comm)
        snes.setFunction(self._residual, residual)
        snes.setJacobian(self._linearise, jacobian, self._matrix.mat)
        snes.setConvergenceTest(self._converged)
        snes.setLineSearchPreCheck(self._conserve)
        snes.setFromOptions()

    def solve(self, guess: Floats, scales: Floats, throughput: Floats) -> Floats:
        """The step's solution. `scales` are typical unknowns and `throughput` typical fluxes."""
        # Whole arrays: NumPy is slow to broadcast a pair along a long axis.
        self._scales = np.tile(scales, (len(guess), 1))
        self._weights = np.tile(1 / throughput, (len(guess), 1))
        self._typical = scales
        self._throughput, self._block_scales = throughput, scales / throughput[:, None]
        self._unknown.array_w[:] = (guess / self._scales).ravel()
        self._snes.solve(None, self._unknown)
        self.newton_iterations += self._snes.getIterationNumber()
        self.linear_iterations += self._snes.getLinearSolveIterations()
        if self._snes.getConvergedReason() <= 0:
            misfit = np.abs(self._imbalance).sum(axis=1)
            raise NotConverged(f"{why_failed(self._snes)} for temperature and vapour", misfit)
        solution: Floats = self._unknown.array_r.reshape(-1, 2) * self._scales
        return solution

    def close(self) -> None:
        for item in self._snes, self._matrix.mat, self._jacobian:
            item.destroy()
        PETSc.garbage_cleanup(self.grid.comm)

    def _residual(self, _: Any, unknown: Vec, residual: Vec) -> None:
        values = unknown.array_r.reshape(-1, 2) * self._scales
        self._imbalance = self.transport.residual(values) * self._weights
        if self.transport.steam is not None:
            ratio = self._throughput[1] / self._throughput[0] * self.transport.physics.heat
            self._enthalpy = self.transport.gas.vapour_heat_capacity * values[:, 0] * ratio
        residual.array_w[:] = self._decoupled(self._imbalance).ravel()

    def _decoupled(self, equations: Floats) -> Floats:
        """The energy equation less the enthalpy of the water equation, as [cell, equation, ...].

        Steam's flux is so sensitive to pressure that it would swamp the energy equation.
        """
        if self.transport.steam is None:
            return equations
        equations = equations.copy()
        equations[:, 0] -= (self._enthalpy * equations[:, 1].T).T
        return equations

    def _decoupled_jacobian_times(self, change: Floats) -> Floats:
        return self._decoupled(self._jacobian_times(change))

    def _linearise(self, snes: Any, unknown: Vec, jacobian: Any, _: Any) -> None:
        jacobian.assemble()
        iteration, steam = snes.getIterationNumber(), self.transport.steam
        moisture, due = unknown.array_r[1::2], iteration % _ITERATIONS_PER_PRECONDITIONER == 0
        if steam is not None:
            steam.least_pressure = 0.5 * self._typical[1] * 0.2**iteration
            moisture = moisture + self.transport.step.pressure / self._typical[1]
        if due if steam is None else self._worn(snes.ksp.getIterationNumber()):
            blocks = self.transport.stencil()
            for (equation, column), scale in np.ndenumerate(self._block_scales):
                blocks[:, equation, :, column] *= scale
            self._matrix.fill(self._decoupled(blocks))
        if not due:
            return
        # Moisture shifts in proportion, so dry cells stay dry.
        self._shifts = np.zeros((2, self.grid.cells, 2))
        self._shifts[0, :, 0], self._shifts[1, :, 1] = 1.0, np.abs(moisture)
        responses = [self._totals(self._jacobian_times(shift)) for shift in self._shifts]
        self._response = np.column_stack(responses)

    def _worn(self, iterations: int) -> bool:
        """Whether to build steam's preconditioner anew, which costs as much as several solves."""
        (span, physics), transport = self._built_for, self.transport
        self._when_new = self._when_new or iterations
        alike = 1 / 3 < span / transport.step.span < 3 and physics is transport.physics
        if alike and iterations <= min(max(15, 1.5 * self._when_new), 30):
            return False
        self._built_for, self._when_new = (transport.step.span, transport.physics), 0
        return True

    def _jacobian_times(self, change: Floats) -> Floats:
        result = self.transport.jacobian_times(change * self._scales)
        result *= self._weights
        return result

    def _conserve(self, _: Vec, descent: Vec) -> bool:
        """Shift the Newton step so that what GMRES left of each equation sums to zero.

        This is a coarse-grid correction with one cell. It lets the global balances close long
        before every cell's does.
        """
        step = descent.array.reshape(-1, 2)
        left = self._totals(self._imbalance - self._jacobian_times(step))
        if np.isfinite(left).all() and np.isfinite(self._response).all():
            amounts = np.linalg.lstsq(self._response, left, rcond=1e-10)[0]
            step += np.tensordot(
                np.clip(amounts, -self._tolerance, self._tolerance), self._shifts, 1
            )
        return True

    def _converged(self, snes: Any, iteration: int, norms: tuple[float, float, float]) -> int:
        reasons = PETSc.SNES.ConvergedReason
        _, update, norm = norms
        contraction = min(1.0, norm / self._last_norm) if iteration and self._last_norm else 1.0
        self._last_norm = norm
        error = contraction * update / np.sqrt(2 * self.grid.total_cells)
        # The update of a GMRES that ran out of iterations may be small only because it stalled.
        solved = iteration > 0 and snes.ksp.getIterationNumber() < snes.ksp.max_it
        done = solved and error < 0.03 * self._tolerance and self._balanced()
        reason: int = reasons.CONVERGED_SNORM_RELATIVE if done else reasons.ITERATING
        return reason

    def _balanced(self) -> bool:
        grid, transport = self.grid, self.transport
        exchanged = self._ledger.rates(self._throughput)[TURNOVER] / self._throughput
        held = grid.volume @ np.abs(transport.contents.stored) / transport.step.span
        held += [
            np.abs(flux[grid.boundary]).sum()
            for flux in (transport.heat_flux, transport.vapour_flux)
        ]
        held[0] += transport.energy.boundary_terms()
        rounding = 1e-14 * grid.comm.allreduce(held) / self._throughput
        allowed = _BALANCE * exchanged + rounding
        return bool(np.all(np.abs(self._totals(self._imbalance)) <= allowed))

    def _totals(self, columns: Floats) -> Floats:
        totals: Floats = self.grid.comm.allreduce(np.array([column.sum() for column in columns.T]))
        return totals
