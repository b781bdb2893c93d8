"""What the vapour and energy balances share: a scalar that the gas carries and that diffuses."""

import numpy as np

from tcfem._arrays import Floats, Mask
from tcfem.fv.flux import Flux
from tcfem.fv.gradient import Gradient, resistances
from tcfem.fv.grid import Grid
from tcfem.fv.limiter import limiter


class Carried:
    """A scalar with `outside` values that act through `resistance` on the boundary faces."""

    def __init__(
        self, grid: Grid, conductivity: Floats, outside: Floats, resistance: Floats, outlet: Mask
    ) -> None:
        self.grid, self.outside, self._resistance = grid, outside.copy(), resistance
        self._flux = Flux(Gradient(grid, resistances(grid, conductivity, resistance)))
        self._outlet = outlet

    def freeze(self, conductivity: Floats, limiter: Floats) -> None:
        """Fix the conductivity and the limiter for a step, which makes the flux linear."""
        self._flux.set_resistance(resistances(self.grid, conductivity, self._resistance))
        self._flux.limiter = self.grid.extend(limiter)

    def recirculate(self, values: Floats, dry_air_flux: Floats) -> None:
        """Make any backflow through an outlet a sample of the air that is leaving."""
        leaving = np.maximum(dry_air_flux[self.grid.boundary], 0.0) * self._outlet
        self.outside[self._outlet] = self.grid.mean(values[self.grid.boundary_owner], leaving)

    def limiter(self, values: Floats, slack: Floats | float) -> Floats:
        """The share of its slope that each cell can use without a new extreme."""
        grid = self.grid
        field = grid.extend(values, self.outside)
        gradient = self._flux.gradient(field[:, None])[:, 0]
        # Only a value fixed on the face itself bounds the reconstruction.
        inside = values[grid.boundary_owner]
        field[grid.outside] = np.where(self._resistance == 0, self.outside, inside)
        return limiter(grid, field, gradient, np.full(grid.cells, slack))

    def flux(self, values: Floats, carrier: Floats) -> Floats:
        return self._flux(self.grid.extend(values, self.outside), carrier)

    def flux_change(self, change: Floats, carrier: Floats) -> Floats:
        return self._flux(self.grid.extend(change, 0.0), carrier)

    def stencil(self, carrier: Floats) -> Floats:
        return self._flux.stencil(carrier)

    def slope(self, values: Floats) -> Floats:
        """The limited gradient in the owned cells."""
        gradient = self._flux.gradient(self.grid.extend(values, self.outside)[:, None])[:, 0]
        slope: Floats = (self._flux.limiter[:, None] * gradient)[: self.grid.cells]
        return slope
