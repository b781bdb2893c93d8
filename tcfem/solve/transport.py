"""Newton-GMRES for temperature and moisture, preconditioned by the first-order Jacobian."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from tcfem._arrays import Floats, forget
from tcfem._profile import timed
from tcfem.fv.compiled import kernel
from tcfem.fv.sweeps import Sweeps
from tcfem.physics.transport import Transport
from tcfem.solve.failure import NotConverged, why_failed
from tcfem.solve.ledger import TURNOVER, Ledger
from tcfem.solve.petsc import Action, StencilMatrix, Vec, user_set

OPTIONS = {
    "snes_linesearch_type": "basic",
    "snes_max_it": 12,
    "ksp_type": "gmres",
    "ksp_rtol": 3e-2,
    "ksp_max_it": 300,
}

# The share of a step's exchange with the outside that may go unaccounted for, by default.
_BALANCE = 3e-7
_ITERATIONS_PER_PRECONDITIONER = 3
# The share of the tolerance that Newton's method may leave as its own error.
_LEFT = 0.1
# If GMRES needs more iterations than this, the preconditioned residual says little of the error.
_TRUSTED = 15
_SHIFTS = 2
# Of GMRES on a large mesh, where it sets the peak of the memory.
_SHORT_BASIS = 15


class TransportSolver:
    """Newton stops when its error is well under `tolerance` and both global balances close.

    PETSc sees the unknowns over their `scales`, and the equations over their `throughput`.
    """

    def __init__(
        self, transport: Transport, tolerance: float, balance: float | None = None
    ) -> None:
        self.transport, self._tolerance, self._balance = transport, tolerance, balance or _BALANCE
        self.grid = grid = transport.grid
        self._ledger = Ledger(transport)
        self.newton_iterations = self.linear_iterations = 0
        self._last_norm, self._when_new = 0.0, 0
        self._built_for = 0.0, transport.physics
        self._jacobian = jacobian = Action(self._jacobian_times, 2).as_matrix(grid)
        self._unknown, residual = jacobian.createVecs()
        self._matrix = None
        self._swept_for: Floats | None = None
        if transport.steam is not None or user_set("pc_", "sub_"):
            self._matrix = StencilMatrix(grid, 2, blocked=transport.steam is None)
        self._snes = snes = PETSc.SNES().create(grid.comm)
        snes.setFunction(self._residual, residual)
        snes.setJacobian(self._linearise, jacobian, self._matrix and self._matrix.mat)
        snes.ksp.pc.setType("bjacobi" if self._matrix else "python")
        if self._matrix is None:
            snes.ksp.pc.setPythonContext(Action(self._sweep, 2))
            if grid.is_large:
                snes.ksp.setType("gmres")
                snes.ksp.setGMRESRestart(_SHORT_BASIS)
        snes.ksp.setConvergenceHistory(reset=True)
        snes.setConvergenceTest(self._converged)
        snes.setLineSearchPreCheck(self._conserve)
        snes.setFromOptions()
        self._least_atol = snes.ksp.atol

    @timed("transport: GMRES and the rest")
    def solve(self, guess: Floats, scales: Floats, throughput: Floats) -> Floats:
        """The step's solution. `scales` are typical unknowns and `throughput` typical fluxes."""
        self._scales, self._throughput = scales, throughput
        self._snes.ksp.atol = self._least_atol
        self._unknown.array_w[:] = _rescaled(guess, 1 / scales).ravel()
        self._snes.solve(None, self._unknown)
        self.newton_iterations += self._snes.getIterationNumber()
        self.linear_iterations += self._snes.getLinearSolveIterations()
        if self._snes.getConvergedReason() <= 0:
            misfit = np.abs(self._imbalance) @ (1 / throughput)
            raise NotConverged(f"{why_failed(self._snes)} for temperature and vapour", misfit)
        return _rescaled(self._unknown.array_r.reshape(-1, 2), scales)

    def rest(self) -> None:
        """Free memory until the next step begins."""
        self.transport.rest()
        if self._matrix is None:
            self._snes.ksp.reset()
            forget(self, "_sweeps", "_imbalance")
            self._swept_for = None

    def close(self) -> None:
        for item in self._snes, self._jacobian, *([self._matrix.mat] if self._matrix else []):
            item.destroy()
        PETSc.garbage_cleanup(self.grid.comm)

    def _residual(self, _: Any, unknown: Vec, residual: Vec) -> None:
        values = _rescaled(unknown.array_r.reshape(-1, 2), self._scales)
        self._imbalance = self.transport.residual(values)
        residual.array_w[:] = self._decoupled(self._imbalance).ravel()

    def _decoupled(self, equations: Floats) -> Floats:
        """Scaled, and with the energy equation less the enthalpy of the water equation.

        Steam's flux is so sensitive to pressure that it would swamp the energy equation.
        """
        return _decoupled(equations, self.transport.vapour_enthalpy, 1 / self._throughput)

    def _jacobian_times(self, change: Floats) -> Floats:
        return self._decoupled(self.transport.jacobian_times(_rescaled(change, self._scales)))

    @timed("transport: sweeps")
    def _sweep(self, equations: Floats) -> Floats:
        return _rescaled(
            self._sweeps.solve(_rescaled(equations, self._throughput)), 1 / self._scales
        )

    def _linearise(self, snes: Any, unknown: Vec, jacobian: Any, _: Any) -> None:
        jacobian.assemble()
        iteration, steam = snes.getIterationNumber(), self.transport.steam
        moisture, due = unknown.array_r[1::2], iteration % _ITERATIONS_PER_PRECONDITIONER == 0
        if steam is not None:
            steam.least_pressure = 0.5 * self._scales[1] * 0.2**iteration
            moisture = moisture + self.transport.step.pressure / self._scales[1]
        if due if steam is None else self._worn(snes.ksp.getIterationNumber()):
            self._build_preconditioner()
        if due:
            # Moisture shifts in proportion, so dry cells stay dry.
            self._wetness, shifts = np.abs(moisture), np.zeros((2, self.grid.cells, 2))
            shifts[0, :, 0], shifts[1, :, 1] = 1.0, self._wetness
            self._remedy = _inverse(self.grid.reduced([*map(self._total_change, shifts)]).T)

    @timed("transport: building the preconditioner")
    def _build_preconditioner(self) -> None:
        heat, water, local = self.transport.stencils()
        if self._matrix is None:
            if self._turned(carrier := self.transport.energy.carrier):
                self._sweeps, self._swept_for = Sweeps(self.grid, carrier), carrier
            self._sweeps.factor((heat, water), local)
            return
        blocks = np.zeros((self.grid.cells, 2, heat.shape[1], 2))
        blocks[:, 0, :, 0], blocks[:, 1, :, 1] = heat, water
        blocks[:, :, 0, :] += local
        for (i, j), scale in np.ndenumerate(self._scales / self._throughput[:, None]):
            blocks[:, i, :, j] *= scale
        self._matrix.fill(blocks)

    def _turned(self, carrier: Floats) -> bool:
        """Whether the flow has left the sweeps' order. Any order serves, but less well."""
        if (before := self._swept_for) is None:
            return True
        alike, old, new = self.grid.reduced([carrier @ before, before @ before, carrier @ carrier])
        return bool(new > 0 and alike <= 0.99 * np.sqrt(old * new))

    def _worn(self, iterations: int) -> bool:
        """Whether to build steam's preconditioner anew, which costs as much as several solves."""
        (span, physics), transport = self._built_for, self.transport
        self._when_new = self._when_new or iterations
        alike = 1 / 3 < span / transport.step.span < 3 and physics is transport.physics
        if alike and iterations <= min(max(15, 1.5 * self._when_new), 30):
            return False
        self._built_for, self._when_new = (transport.step.span, transport.physics), 0
        return True

    @timed("transport: closing the balances")
    def _total_change(self, change: Floats) -> Floats:
        return self.transport.total_change(_rescaled(change, self._scales)) / self._throughput

    def _conserve(self, _: Vec, descent: Vec) -> bool:
        """Shift the Newton step so that what GMRES left of each equation sums to zero.

        This is a coarse-grid correction with one cell. It lets the global balances close long
        before every cell's does.
        """
        step = descent.array.reshape(-1, 2)
        change = self._total_change(step) if self._snes.ksp.its else np.zeros(2)
        left = self._missing - self.grid.reduced(change)
        if np.isfinite(amounts := self._remedy @ left).all():
            warming, wetting = (max(-self._tolerance, min(x, self._tolerance)) for x in amounts)
            step[:, 0] += warming
            step[:, 1] += wetting * self._wetness
        return True

    def _converged(self, snes: Any, iteration: int, norms: tuple[float, float, float]) -> int:
        reasons = PETSc.SNES.ConvergedReason
        _, update, norm = norms
        contraction = min(1.0, norm / self._last_norm) if iteration and self._last_norm else 1.0
        self._last_norm = norm
        ksp, allowed = snes.ksp, _LEFT * self._tolerance * np.sqrt(2 * self.grid.total_cells)
        self._missing = self.grid.reduced([*map(np.sum, self._imbalance.T)]) / self._throughput
        if iteration == 1 and self._matrix is None and 0 < ksp.its <= _TRUSTED:
            # Later solves stop once they are accurate enough, which is often at once.
            gain = max(1.0, update / ksp.getConvergenceHistory()[0])
            ksp.atol = max(self._least_atol, allowed / (2 * gain))
        if iteration > _SHIFTS and not ksp.its:
            # Shifts alone have not closed the balances, as where all the vapour is in a few cells.
            ksp.atol = self._least_atol
        # The update of a GMRES that ran out of iterations may be small only because it stalled.
        solved = iteration > 0 and ksp.its < ksp.max_it
        done = solved and contraction * update < allowed and self._balanced()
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
        rounding = 1e-14 * grid.reduced(held) / self._throughput
        allowed = self._balance * exchanged + rounding
        return bool(np.all(np.abs(self._missing) <= allowed))


def _inverse(matrix: Floats) -> Floats:
    """Of a 2 × 2 matrix, in the least-squares sense if it is nearly singular."""
    (a, b), (c, d) = matrix.tolist()
    if abs(determinant := a * d - b * c) > 1e-9 * (abs(a * d) + abs(b * c)) + 1e-200:
        return np.array([[d, -b], [-c, a]]) / determinant
    return np.linalg.pinv(matrix, rcond=1e-10) if np.isfinite(matrix).all() else 0 * np.eye(2)


@kernel
def _rescaled(pairs: Floats, factors: Floats) -> Floats:
    """NumPy is slow to broadcast a pair along a long axis."""
    result = np.empty((len(pairs), 2))
    for cell in range(len(pairs)):
        result[cell, 0], result[cell, 1] = factors[0] * pairs[cell, 0], factors[1] * pairs[cell, 1]
    return result


@kernel
def _decoupled(equations: Floats, enthalpy: Floats, factors: Floats) -> Floats:
    result = np.empty((len(equations), 2))
    for cell in range(len(equations)):
        heat, water = equations[cell, 0], equations[cell, 1]
        result[cell, 0] = factors[0] * (heat - enthalpy[cell] * water)
        result[cell, 1] = factors[1] * water
    return result
