"""Newton-GMRES for velocity and pressure together, with a SIMPLE preconditioner."""

from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from tcfem._arrays import Floats
from tcfem.fv.flux import two_point_stencil
from tcfem.physics.momentum import Flow
from tcfem.solve.failure import NotConverged, why_failed
from tcfem.solve.petsc import Action, StencilMatrix, Vec

OPTIONS = {
    "flow_snes_linesearch_type": "basic",
    "flow_snes_max_it": 50,
    # A step that GMRES leaves short of its tolerance is still a good step.
    "flow_ksp_converged_maxits": None,
    "flow_ksp_type": "gmres",
    "flow_ksp_pc_side": "right",
    "flow_ksp_gmres_restart": 40,
    "flow_ksp_max_it": 60,
    "flow_ksp_rtol": 0.1,
    "momentum_ksp_type": "preonly",
    "pressure_ksp_type": "fcg",
    "pressure_ksp_rtol": 1e-7,
    "pressure_ksp_max_it": 500,
    # Smoothed aggregation fills in badly across the beds' jump in drag.
    "pressure_pc_type": "gamg",
    "pressure_pc_gamg_agg_nsmooths": 0,
    "pressure_pc_gamg_aggressive_coarsening": 0,
    "pressure_pc_gamg_threshold": 0.05,
    "pressure_mg_levels_ksp_type": "richardson",
    "pressure_mg_levels_ksp_max_it": 1,
    "pressure_mg_levels_pc_type": "sor",
}

# Above this relative residual, Picard steps in pseudo-time; below it, Newton steps.
_NEAR = 0.3
# The pseudo-time Courant number far from the solution, and the share of the slope that convection
# uses, tried in turn. A flow that needs more than the first is not steady; the run warns of it.
_ATTEMPTS = ((10.0, 1.0), (10.0, 0.5), (2.0, 0.0))


class FlowSolver:
    """Keeps the flow's `state`, and a `dry_air_flux` that conserves air to rounding."""

    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self.grid = grid = flow.grid
        self._width = grid.dimension + 1
        self.state: Floats = np.zeros((grid.cells, self._width))
        self.solves = self.linear_iterations = 0
        self._face_area = grid.area[grid.cell_faces].mean(axis=1)
        self._momentum, self._pressure = StencilMatrix(grid), StencilMatrix(grid)
        self._momentum_ksp = self._momentum.solver("momentum_")
        self._pressure_ksp = self._pressure.solver("pressure_")
        self._given, self._result = self._pressure.mat.createVecs()
        self._jacobian = jacobian = Action(self._jacobian_times, self._width).as_matrix(grid)
        self._unknown, residual = jacobian.createVecs()
        self._snes = snes = PETSc.SNES().create(grid.comm)
        snes.setOptionsPrefix("flow_")
        snes.setFunction(self._residual, residual)
        snes.setJacobian(self._linearise, jacobian)
        snes.setTolerances(rtol=0, stol=0)
        snes.ksp.pc.setType("python")
        snes.ksp.pc.setPythonContext(Action(self._precondition, self._width))
        snes.setFromOptions()

    def solve(self, guess: Floats, tolerance: float) -> None:
        """Bring the residual below `tolerance`, relative to the inflow, or raise NotConverged."""
        self._snes.setTolerances(atol=tolerance)
        self._inflow = np.sqrt(self.grid.total(self.flow.boundaries.dry_air_flux**2)) or 1.0
        self._conductance: Floats | None = None
        attempts = [attempt for attempt in _ATTEMPTS if attempt[1] <= self.flow.slope_share]
        for self._courant, self.flow.slope_share in attempts:
            self._unknown.array_w[:] = guess.ravel()
            self._snes.solve(None, self._unknown)
            self.linear_iterations += self._snes.getLinearSolveIterations()
            if self._snes.getConvergedReason() > 0:
                break
        else:
            misfit = np.abs(self._scale * self._imbalance).sum(axis=1)
            raise NotConverged(f"{why_failed(self._snes)} for the flow", misfit, self.grid)
        self.dry_air_flux, correction = self._projection()
        self.state = self._unknown.array_r.reshape(-1, self._width).copy()
        self.state[:, -1] += correction
        self.solves += 1

    def close(self) -> None:
        matrices = self._momentum.mat, self._pressure.mat, self._jacobian
        for item in self._snes, self._momentum_ksp, self._pressure_ksp, *matrices:
            item.destroy()

    def _residual(self, _: Any, unknown: Vec, residual: Vec) -> None:
        flow, grid = self.flow, self.grid
        self._imbalance = flow.residual(unknown.array_r.reshape(-1, self._width).copy())
        # Each force as the flux it would drive, and all relative to the inflow.
        self._scale = np.full(self.state.shape, 1 / self._inflow)
        driven = flow.density * self._face_area / (grid.volume * flow.drag[: grid.cells])
        self._scale[:, :-1] *= driven[:, None]
        residual.array_w[:] = (self._scale * self._imbalance).ravel()

    def _linearise(self, snes: Any, _: Vec, jacobian: Any, __: Any) -> None:
        flow, grid = self.flow, self.grid
        progress = _NEAR / snes.getFunctionNorm()
        self._newton = progress > 1
        damping = flow.convection / (self._courant * max(1.0, progress))
        self._damping = grid.volume * damping
        stencil = flow.momentum_stencil()
        stencil[:, 0] += self._damping
        self._momentum.fill(stencil)
        self._assemble_pressure(flow.smooth_drag() + damping)
        jacobian.assemble()

    def _assemble_pressure(self, drag: Floats) -> Floats:
        self._drag, self._conductance = drag, self.flow.pressure_conductance(drag)
        stencil = two_point_stencil(self.grid, self._conductance)
        stencil[:, 0] += self.grid.volume * self.flow.compression
        self._pressure.fill(stencil)
        return self._conductance

    def _jacobian_times(self, change: Floats) -> Floats:
        result = self.flow.jacobian_times(change, convecting_flux=self._newton)
        result[:, :-1] += self._damping[:, None] * change[:, :-1]
        result *= self._scale
        return result

    def _precondition(self, scaled: Floats) -> Floats:
        top, residual = self.grid.dimension, scaled / self._scale
        update = np.empty_like(residual)
        for axis in range(top):
            update[:, axis] = self._apply(self._momentum_ksp.solve, residual[:, axis])
        left = residual[:, top] - self.flow.outflow_with(update[:, :top])
        update[:, top] = pressure = self._apply(self._pressure_ksp.pc.apply, left)
        update[:, :top] -= self.flow.pressure_slope(pressure)[:, :top] / self._drag[:, None]
        return update

    def _projection(self) -> tuple[Floats, Floats]:
        """Flux and extra pressure that leave no imbalance, which would make heat and vapour."""
        grid, conductance = self.grid, self._conductance
        if conductance is None:
            conductance = self._assemble_pressure(self.flow.smooth_drag())
        pressure = grid.extend(self._apply(self._pressure_ksp.solve, -self._imbalance[:, -1]), 0.0)
        if self._pressure_ksp.getConvergedReason() < 0:
            raise NotConverged("the pressure solve did not converge", self._imbalance[:, -1], grid)
        extra = conductance * (pressure[grid.owner] - pressure[grid.neighbour])
        return self.flow.dry_air_flux + extra, pressure[: grid.cells]

    def _apply(self, operation: Callable[[Vec, Vec], None], values: Floats) -> Floats:
        self._given.array_w[:] = values
        operation(self._given, self._result)
        result: Floats = self._result.array_r.copy()
        return result
