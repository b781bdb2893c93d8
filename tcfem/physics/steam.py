"""The mass balance of pure steam, for its pressure.

∂(ε ρ + W X)/∂t + ∇·(ρ u) = 0, with ρ = p M / (R T) and u = drift − mobility ∇p.

ρ ∇p is the gradient of p²/2, so that is what diffuses; a face at vacuum then needs no density.
The unknown is the pressure above a level that follows the ports. Differences across open gas are
so small that they would otherwise be lost in rounding, and the balances with them.
"""

import numpy as np

from tcfem._arrays import Floats
from tcfem.fv.flux import two_point_stencil
from tcfem.fv.gradient import INSULATED
from tcfem.materials.water import Steam
from tcfem.physics.boundaries import Boundaries
from tcfem.physics.media import Media
from tcfem.physics.scalar import Carried
from tcfem.physics.step import Step


class SteamMass(Carried):
    """`least_pressure` stiffens the Jacobian, in which nothing could spread through a vacuum."""

    def __init__(self, media: Media, boundaries: Boundaries, permeability: Floats) -> None:
        assert isinstance(media.gas, Steam)
        self._gas, self._boundaries = media.gas, boundaries
        self._walls = INSULATED * media.contacts.walled
        outside = 0 * boundaries.pressure, boundaries.vapour_resistance, self._walls
        super().__init__(media.grid, permeability, *outside)
        self._still, self.least_pressure = np.zeros(self.grid.faces), 0.0

    def begin(self, step: Step, last: Floats, temperature: Floats, expected: Floats) -> None:
        grid, seepage, self._drift = self.grid, step.seepage, None
        assert seepage is not None
        self._level, per_pascal = seepage.level, self._gas.density_at(temperature, 1.0)
        self._at_ports = self._boundaries.pressure - self._level
        self.outside = self._potential(self._at_ports)
        self.freeze(per_pascal * seepage.mobility, step.limiters[:, 1], self._walls)
        if seepage.drift is not None:
            # As a force, the drift adds to the pressure difference over each half of the way.
            force = grid.extend(seepage.drift / seepage.mobility[:, None], 0.0)
            along = np.einsum(
                "fsi,fi->fs", grid.on_both_sides(force), grid.normal[:, : grid.dimension]
            )
            self._drift = self._flux.conductance * (grid.depth * along).sum(axis=1)

    def wanted_limiter(self, pressure: Floats, slack: float) -> Floats:
        return np.zeros(self.grid.cells)

    def water_balance(self, gauge: Floats) -> tuple[Floats, Floats]:
        self.pressure = self._level + gauge
        flux, net = self.balance(self._potential(gauge), self._still)
        if self._drift is None:
            return flux, net
        drifting = self._drifting(self.grid.extend(self.pressure, self._boundaries.pressure))
        return flux + drifting, net + self.grid.outflow(drifting)

    def outflow_change(self, change: Floats) -> Floats:
        net = super().outflow_change(self._stiffness() * change)
        if self._drift is not None:
            net += self.grid.outflow(self._drifting(self.grid.extend(change, 0.0)))
        return net

    def boundary_change(self, change: Floats) -> Floats:
        grid, flux = self.grid, super().boundary_change(self._stiffness() * change)
        if self._drift is not None:
            flux += np.maximum(self._drift[grid.boundary], 0.0) * change[grid.boundary_owner]
        return flux

    def stencil(self) -> Floats:
        grid, stencil = self.grid, super().stencil()
        stiffness = grid.extend(self._stiffness())
        stencil[:, 0] *= stiffness[: grid.cells]
        stencil[:, 1:] *= stiffness[grid.across]
        if self._drift is not None:
            stencil += two_point_stencil(grid, self._still, self._drift)
        return stencil

    def _stiffness(self) -> Floats:
        stiffness: Floats = np.maximum(np.abs(self.pressure), self.least_pressure)
        return stiffness

    def _potential(self, gauge: Floats) -> Floats:
        """p |p| / 2 less its value at the level. It is odd, as Newton may stray below zero."""
        below = np.minimum(self._level + gauge, 0.0)
        return gauge * (self._level + gauge / 2) - below**2

    def _drifting(self, pressure: Floats) -> Floats:
        assert self._drift is not None
        upwind = np.where(self._drift > 0, self.grid.owner, self.grid.neighbour)
        return self._drift * pressure[upwind]
