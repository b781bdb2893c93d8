"""When the flow is solved, and what stands for it in between."""

import numpy as np

from tcfem._arrays import Floats
from tcfem.physics.momentum import Flow
from tcfem.solve.flow import FlowSolver


class Airflow:
    """The flow as the rest of the solver sees it.

    Between solves the dry-air flux stands. Velocity follows the density, and the pressure follows
    the beds' dissipation: at a fixed flux that is exact to first order, because Darcy flow
    distributes itself so as to minimise it.
    """

    def __init__(self, flow: Flow) -> None:
        self.flow, self.grid, self.media = flow, flow.grid, flow.media
        self.solver = FlowSolver(flow)

    def see(self, temperature: Floats, humidity: Floats) -> None:
        """Take the gas's present state."""
        gas = self.media.gas
        self.dry_density = gas.dry_density(temperature, humidity, self.absolute_pressure)
        self._humidity, self._viscosity = humidity, gas.viscosity_at(temperature)

    def solve(self, tolerance: float) -> None:
        grid, flow = self.grid, self.flow
        guess = self.solver.state
        if self.solver.solves:
            guess = np.column_stack([self._cell_velocity(), self.gauge_pressure()])
        flow.set_gas(self.dry_density, self._humidity, self._viscosity)
        self.solver.solve(guess, tolerance)
        self._solved_density, self._solved_viscosity = self.dry_density, self._viscosity
        velocity, pressure = self.solver.state[:, :-1], self.solver.state[:, -1]
        self._darcy_loss = grid.volume * self.media.inverse_permeability * (velocity**2).sum(axis=1)

        inlet = flow.boundaries.inlet
        cells, faces = grid.boundary_owner[inlet], grid.interior + np.flatnonzero(inlet)
        rise = (flow.pressure_slope(pressure)[cells] * grid.reach[faces, 0]).sum(axis=1)
        self._solved_drop = grid.mean(pressure[cells] + rise, grid.area[faces])
        speed = np.linalg.norm(flow.boundaries.velocity, axis=1)
        self.inlet_volume_flow = grid.total((speed * grid.area[grid.boundary])[inlet])

    def drift(self) -> float:
        """The root-mean-square change in kinematic viscosity and density since the last solve."""
        expansion = self._solved_density / self.dry_density
        thickening = expansion * self._viscosity / self._solved_viscosity
        change = np.maximum(np.abs(thickening - 1), np.abs(expansion - 1))
        return float(np.sqrt(self.grid.mean(change**2, self.grid.volume)))

    @property
    def dry_air_flux(self) -> Floats:
        return self.solver.dry_air_flux

    @property
    def absolute_pressure(self) -> Floats:
        """As last solved; this is what the gas laws and the reaction see."""
        pressure: Floats = self.media.gas.pressure + self.solver.state[:, -1]
        return pressure

    def velocity(self) -> Floats:
        """That of the face fluxes, which carry the heat and vapour.

        A sharp entrance leaves a sawtooth across long, thin cells in the momentum unknown, which
        cancels on their faces. Simplices have no such mode, and their unknown is more accurate.
        """
        if self.grid.simplices:
            return self._cell_velocity()
        return self.grid.vector_of(self.dry_air_flux) / self.dry_density[:, None]

    def _cell_velocity(self) -> Floats:
        velocity: Floats = self.solver.state[:, :-1]
        return velocity * (self._solved_density / self.dry_density)[:, None]

    def pressure_drop(self) -> float:
        """The mean gauge pressure over the inlets."""
        return self._solved_drop * self._pressure_factor()

    def gauge_pressure(self) -> Floats:
        pressure: Floats = self.solver.state[:, -1] * self._pressure_factor()
        return pressure

    def _pressure_factor(self) -> float:
        # Pressure drop times mass flow is the sum over the beds of ρ μ u² / K.
        solved = self._darcy_loss * self._solved_density * self._solved_viscosity
        now = self._darcy_loss * self._solved_density**2 / self.dry_density * self._viscosity
        work = -self.grid.total(self.flow.boundaries.dry_air_flux) * self._solved_drop
        return 1 + self.grid.total(now - solved) / work if work > 0 else 1.0
