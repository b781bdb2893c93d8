"""Newton-GMRES for velocity and pressure together, with a SIMPLE preconditioner."""

from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from tcfem._arrays import Floats, Indices, forget
from tcfem._profile import timed
from tcfem.fv.compiled import Unrolled, kernel, unrolled
from tcfem.fv.flux import two_point_stencil
from tcfem.fv.ilu import FlowOrderedILU
from tcfem.physics.momentum import Flow
from tcfem.solve import multigrid
from tcfem.solve.failure import NotConverged, why_failed
from tcfem.solve.petsc import Action, ScalarSolver, StencilMatrix, Vec, user_set

OPTIONS = {
    "flow_snes_linesearch_type": "basic",
    # A step that GMRES leaves short of its tolerance is still a good step.
    "flow_ksp_converged_maxits": None,
    "flow_ksp_pc_side": "right",
    "flow_ksp_rtol": 0.1,
    "pressure_ksp_type": "fcg",
    "pressure_ksp_fcg_mmax": 1,
    "pressure_ksp_rtol": 1e-7,
    "pressure_ksp_max_it": 500,
    **multigrid.options("pressure_"),
    # For a user who chooses GAMG. Smoothed, it fills in badly across the beds' jump in drag.
    "pressure_pc_gamg_agg_nsmooths": 0,
    "pressure_pc_gamg_aggressive_coarsening": 20,
    "pressure_pc_gamg_threshold": 0.05,
}

# Above this relative residual, Picard steps in pseudo-time; below it, Newton steps.
_NEAR = 0.3
# The pseudo-time Courant number far from the solution, and the share of the slope that convection
# uses, tried in turn. A flow that needs more than the first is not steady; the run warns of it.
_ATTEMPTS = ((10.0, 1.0), (10.0, 0.5), (2.0, 0.0))
# The eddy viscosity lags a step behind, so a turbulent flow takes more steps, and keeps this share
# of its damping to the end.
_MOST_STEPS, _MOST_TURBULENT_STEPS, _KEPT_DAMPING = 50, 100, 0.1
# The coarse cells are chosen anew when the drag's logarithm has moved this much, in the rms.
_REGROUP = 0.5
# The preconditioner is built anew when it has moved this much.
_REBUILD = 0.1
# The compact Jacobian serves until a step leaves more than this share of the residual.
_SLOW_PICARD, _SLOW_NEWTON = 0.75, 0.55
# The carrier's imbalance that is left, relative to the inflow and to the tolerance.
_CONSERVED = 1e-5
# The least error of the velocities that a residual is taken to mean, per unit of that residual.
_LEAST_ERROR = 0.05
# GMRES's basis sets the peak of a run's memory, so it grows only when GMRES stalls. A large mesh
# starts with the shortest, and others with the next.
_BASES = 6, 12, 40
# Products with the Jacobian in a Newton step; BiCGStab takes two in an iteration.
_MOST_PRODUCTS = 60


class FlowSolver:
    """Keeps the flow's `state`, and a `carrier_flux` that conserves the carrier to rounding."""

    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self.grid = grid = flow.grid
        self._width = grid.dimension + 1
        self.state: Floats = np.zeros((grid.cells, self._width))
        self.solves = self.linear_iterations = 0
        self._face_area = grid.area[grid.cell_faces].mean(axis=1)
        self._pressure = StencilMatrix(grid)
        self._pressure_ksp: Any = None
        self._built_for: Floats | None = None
        self._momentum = _PetscMomentum(flow) if user_set("momentum_") else _SweptMomentum(flow)
        self._given, self._result = self._pressure.mat.createVecs()
        self._jacobian = jacobian = Action(self._jacobian_times, self._width).as_matrix(grid)
        self._unknown, residual = jacobian.createVecs()
        self._snes = snes = PETSc.SNES().create(grid.comm)
        snes.setOptionsPrefix("flow_")
        snes.setFunction(self._residual, residual)
        snes.setJacobian(self._linearise, jacobian)
        snes.setLineSearchPreCheck(self._drop_if_stalled)
        steps = _MOST_TURBULENT_STEPS if flow.turbulence else _MOST_STEPS
        snes.setTolerances(rtol=0, stol=0, max_it=steps)
        # BiCGStab keeps no basis, but is less sure to converge.
        self._starts_lean = grid.is_large and not user_set("flow_ksp_type")
        self._choose(self._starts_lean)
        snes.ksp.pc.setType("python")
        snes.ksp.pc.setPythonContext(Action(self._precondition, self._width))
        snes.setFromOptions()
        self._has_own_atol = user_set("flow_ksp_atol")

    @timed("flow: GMRES and the rest")
    def solve(self, guess: Floats, tolerance: float) -> None:
        """Bring the velocities' relative error below `tolerance`, or raise NotConverged."""
        self.grid.trim_heap()
        if self._starts_lean and not self._is_lean:
            # What stalled it was far from the solution, and a later solve starts near.
            self._choose(lean=True)
            self._snes.ksp.setFromOptions()
        self._tolerance = tolerance
        self._inflow = np.sqrt(self.grid.total(self.flow.boundaries.carrier_flux**2)) or 1.0
        attempts = [attempt for attempt in _ATTEMPTS if attempt[1] <= self.flow.slope_share]
        for self._courant, self.flow.slope_share in attempts:
            if self._converges(guess):
                break
        else:
            misfit = np.abs(self._scaled(self._imbalance.copy())).sum(axis=1)
            raise NotConverged(f"{why_failed(self._snes)} for the flow", misfit, self.grid)
        self.carrier_flux, correction = self._projection()
        self.state = self._unknown.array_r.reshape(-1, self._width).copy()
        self.state[:, -1] += correction
        self.solves += 1

    def release_memory(self) -> None:
        """Free what the next solve makes anew, and on a large mesh the preconditioner too."""
        self._snes.ksp.reset()
        self.flow.release_memory(wholly=self.grid.is_large)
        forget(self, "_imbalance", "_driven", "_last", "_state")
        if self.grid.is_large:
            if self._pressure_ksp is not None:
                self._pressure_ksp.destroy()
            self._pressure_ksp = self._built_for = None
            self._momentum.release_memory()
            forget(self, "_conductance", "_drag", "_grouped_for")
        self.grid.trim_heap()

    def close(self) -> None:
        self._momentum.close()
        for item in self._snes, self._pressure_ksp, self._pressure.mat, self._jacobian:
            if item is not None:
                item.destroy()

    def _choose(self, lean: bool) -> None:
        ksp, self._is_lean = self._snes.ksp, lean
        # The flexible form spares a preconditioning in each Newton step, for a second basis.
        is_right = PETSc.Options().getString("flow_ksp_pc_side", "right") == "right"
        flexible = is_right and not self.grid.is_large
        ksp.setType("bcgs" if lean else "fgmres" if flexible else "gmres")
        self._basis = _BASES[0 if self.grid.is_large else 1]
        ksp.setGMRESRestart(self._basis)
        ksp.setTolerances(max_it=_MOST_PRODUCTS // (1 + lean))

    def _converges(self, guess: Floats) -> bool:
        self._unknown.array_w[:] = guess.ravel()
        self._snes.setTolerances(atol=self._tolerance)
        # Without the gradient's corrections, the Jacobian of a simplex mesh is too far off.
        self._is_compact = not self.grid.simplices
        self._last: tuple[Floats, float] | None = None
        self._snes.solve(None, self._unknown)
        self.linear_iterations += self._snes.getLinearSolveIterations()
        if (converged := self._snes.getConvergedReason() > 0) or not self._is_lean:
            return bool(converged)
        self._choose(lean=False)
        self._snes.ksp.setFromOptions()
        return self._converges(guess)

    def _drop_if_stalled(self, _: Vec, descent: Vec) -> bool:
        """Take no step from a BiCGStab that ran out of iterations, as it may be far off."""
        ksp = self._snes.ksp
        if is_dropped := bool(self._is_lean and ksp.its >= ksp.max_it):
            descent.zeroEntries()
            self._last = None
        return is_dropped

    @timed("flow: residual")
    def _residual(self, _: Any, unknown: Vec, residual: Vec) -> None:
        flow, grid = self.flow, self.grid
        flow.release_jacobian()
        self.grid.trim_heap()
        self._state = state = unknown.array_r.reshape(-1, self._width).copy()
        self._imbalance = flow.residual(state)
        self._driven = flow.density * self._face_area / (grid.volume * flow.drag[: grid.cells])
        residual.array_w[:] = self._scaled(self._imbalance.copy()).ravel()
        if self._last is not None:
            self._judge_step(*self._last, residual.norm())

    def _judge_step(self, start: Floats, before: float, after: float) -> None:
        """From a step, learn which residual the tolerance allows and which Jacobian serves.

        The error that is left is to the step as the residual is to its fall. That is measured in
        each region, since a bed's slow flow matters as much as a channel's.
        """
        grid, error = self.grid, 1.0
        if before > _NEAR:
            # The first step from rest always raises the residual.
            self._is_compact &= after < _SLOW_PICARD * before or self._snes.its == 0
        elif after > _SLOW_NEWTON * before:
            self._is_compact = False
        else:
            regions = grid.region, len(grid.domain.regions), grid.volume
            step, size = grid.reduced(_squares(self._state, start, *regions))
            error = np.sqrt((step / (size + 1e-300)).max()) / (before - after)
        self._snes.setTolerances(atol=self._tolerance / np.clip(error, _LEAST_ERROR, 1.0))

    def _scaled(self, equations: Floats) -> Floats:
        """In place: each force as the flux it would drive, and all relative to the inflow."""
        _scale(equations, self._driven, 1 / self._inflow, unrolled(self.grid.dimension))
        return equations

    @timed("flow: building the preconditioner")
    def _linearise(self, snes: Any, _: Vec, jacobian: Any, __: Any) -> None:
        flow, progress = self.flow, _NEAR / snes.getFunctionNorm()
        has_stalled = snes.ksp.its >= snes.ksp.max_it
        if has_stalled and self._is_lean:
            self._choose(lean=False)
            snes.ksp.setFromOptions()
        elif has_stalled and not user_set("flow_ksp_gmres_restart"):
            if not user_set("flow_ksp_type"):
                snes.ksp.setType("gmres")
            self._basis = next((size for size in _BASES if size > self._basis), self._basis)
            snes.ksp.setGMRESRestart(self._basis)
        if not self._has_own_atol:
            snes.ksp.setTolerances(atol=snes.atol / 2)
        self._last = self._state, snes.getFunctionNorm()
        share = max(1 / max(1.0, progress), _KEPT_DAMPING if flow.turbulence else 0.0)
        damping = flow.convection * (share / self._courant)
        drag = flow.smooth_drag() + damping
        is_stale = has_stalled or not self._is_built() or self._moved(drag, self._drag) > _REBUILD
        if is_stale:
            self._momentum.release_memory()
        self.grid.trim_heap()
        flow.linearise(self.grid.volume * damping, progress > 1, self._is_compact)
        if is_stale:
            self._momentum.update()
            self.grid.trim_heap()
            self._assemble_pressure(drag)
            self._built_for = flow.compression
        self.grid.trim_heap()
        jacobian.assemble()

    def _is_built(self) -> bool:
        """Whether there is a preconditioner, whose pressure matrix stores what the flow does."""
        return self._built_for is self.flow.compression

    def _moved(self, drag: Floats, before: Floats) -> float:
        return (self.grid.total(np.log(drag / before) ** 2) / self.grid.total_cells) ** 0.5

    def _assemble_pressure(self, drag: Floats) -> None:
        grid, ksp = self.grid, self._pressure_ksp
        self._drag: Floats = drag
        self._conductance = self.flow.pressure_conductance(drag)
        stencil = two_point_stencil(grid, self._conductance)
        stencil[:, 0] += grid.volume * self.flow.compression
        self._pressure.fill(stencil)
        if ksp is None or self._moved(drag, self._grouped_for) > _REGROUP:
            if ksp is not None:
                ksp.destroy()
            self._pressure_ksp = multigrid.solver(self._pressure.mat, "pressure_")
            self._grouped_for: Floats = drag
        multigrid.set_up(self._pressure_ksp, lean=grid.is_large)

    @timed("flow: Jacobian products")
    def _jacobian_times(self, change: Floats) -> Floats:
        return self._scaled(self.flow.jacobian_times(change))

    @timed("flow: momentum sweeps")
    def _precondition(self, scaled: Floats) -> Floats:
        axes = unrolled(self.grid.dimension)
        forces, air = _unscaled(scaled, self._driven, self._inflow, axes)
        velocity = self._momentum.solve(forces)
        pressure = self._apply(self._pressure_ksp.pc.apply, air - self.flow.outflow_with(velocity))
        return _corrected(velocity, pressure, self.flow.pressure_slope(pressure), self._drag, axes)

    def _projection(self) -> tuple[Floats, Floats]:
        """Return the flux and extra pressure that leave no imbalance to make heat and species."""
        grid = self.grid
        if not self._is_built():
            self._assemble_pressure(self.flow.smooth_drag())
        self._pressure_ksp.setTolerances(atol=_CONSERVED * self._tolerance * self._inflow)
        pressure = grid.extend(self._apply(self._pressure_ksp.solve, -self._imbalance[:, -1]), 0.0)
        if self._pressure_ksp.getConvergedReason() < 0:
            raise NotConverged("the pressure solve did not converge", self._imbalance[:, -1], grid)
        extra = self._conductance * (pressure[grid.owner] - pressure[grid.neighbour])
        return self.flow.carrier_flux + extra, pressure[: grid.cells]

    @timed("flow: multigrid")
    def _apply(self, operation: Callable[[Vec, Vec], None], values: Floats) -> Floats:
        self._given.array_w[:] = values
        operation(self._given, self._result)
        result: Floats = self._result.array_r.copy()
        return result


class _SweptMomentum:
    def __init__(self, flow: Flow) -> None:
        self._flow = flow

    def update(self) -> None:
        grid = self._flow.grid
        sweeps = FlowOrderedILU(grid, self._flow.convecting_flux)
        sweeps.factor((self._flow.momentum_stencil(),), np.zeros((grid.cells, 1, 1)))
        self.solve = sweeps.solve

    def release_memory(self) -> None:
        forget(self, "solve")

    close = release_memory


class _PetscMomentum:
    """In place of the sweeps, for a user who gives it options."""

    def __init__(self, flow: Flow) -> None:
        self._flow, self._solver = flow, ScalarSolver(flow.grid, "momentum_", "momentum", "preonly")
        self.close = self._solver.close

    def update(self) -> None:
        self._solver.fill(self._flow.momentum_stencil())

    def release_memory(self) -> None:
        pass

    def solve(self, forces: Floats) -> Floats:
        return np.column_stack([self._solver.solve(force, checked=False) for force in forces.T])


@kernel
def _squares(state: Floats, start: Floats, region: Indices, regions: int, volume: Floats) -> Floats:
    """The integrals over each region of the squares of the velocity's step, and of the velocity."""
    sums = np.zeros((2, regions))
    for cell in range(len(volume)):
        step = size = 0.0
        for axis in range(state.shape[1] - 1):
            step += (state[cell, axis] - start[cell, axis]) ** 2
            size += state[cell, axis] ** 2
        sums[0, region[cell]] += volume[cell] * step
        sums[1, region[cell]] += volume[cell] * size
    return sums


@kernel
def _scale(equations: Floats, driven: Floats, factor: float, axes: Unrolled) -> None:
    for cell in range(len(driven)):
        for axis in range(len(axes)):
            equations[cell, axis] *= factor * driven[cell]
        equations[cell, len(axes)] *= factor


@kernel
def _unscaled(
    scaled: Floats, driven: Floats, inflow: float, axes: Unrolled
) -> tuple[Floats, Floats]:
    forces, air = np.empty((len(driven), len(axes))), np.empty(len(driven))
    for cell in range(len(driven)):
        factor, air[cell] = inflow / driven[cell], inflow * scaled[cell, len(axes)]
        for axis in range(len(axes)):
            forces[cell, axis] = factor * scaled[cell, axis]
    return forces, air


@kernel
def _corrected(
    velocity: Floats, pressure: Floats, slope: Floats, drag: Floats, axes: Unrolled
) -> Floats:
    update = np.empty((len(drag), len(axes) + 1))
    for cell in range(len(drag)):
        mobility, update[cell, len(axes)] = 1 / drag[cell], pressure[cell]
        for axis in range(len(axes)):
            update[cell, axis] = velocity[cell, axis] - mobility * slope[cell, axis]
    return update
