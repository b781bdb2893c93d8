"""What the water and energy balances share: a scalar that is carried and that diffuses."""

from collections.abc import Iterable

import numpy as np

from tcfem._arrays import Floats, Mask
from tcfem.fv.flux import Flux
from tcfem.fv.gradient import Gradient, resistances
from tcfem.fv.grid import Grid
from tcfem.fv.limiter import limiter

# The gradient is fitted anew when a side's share of a face's resistance has moved this much.
_REFIT = 0.02


def _shares(halves: Floats, contact: Floats | float) -> Floats:
    shares: Floats = halves.T / (halves[:, 0] + halves[:, 1] + contact)
    return shares


class Carried:
    """A scalar with `outside` values that act through `resistance` on the boundary faces."""

    def __init__(
        self,
        grid: Grid,
        conductivity: Floats,
        outside: Floats,
        resistance: Floats,
        contact: Floats | float = 0.0,
    ) -> None:
        self.grid, self.outside, self._resistance = grid, outside.copy(), resistance
        halves = resistances(grid, conductivity, resistance)
        self._flux = Flux(Gradient(grid, halves, contact=contact))
        self._fitted = _shares(halves, contact)

    def freeze(self, conductivity: Floats, limiter: Floats, contact: Floats | float = 0.0) -> None:
        """Fix the conductivity and the limiter for a step, which makes the flux linear."""
        grid, halves = self.grid, resistances(self.grid, conductivity, self._resistance)
        self._flux.set_resistance(halves, contact)
        self._flux.limiter = grid.extend(limiter)
        shares = _shares(halves, contact)
        if grid.largest(np.abs(shares - self._fitted)) > _REFIT:
            self._flux.gradient, self._fitted = Gradient(grid, halves, contact=contact), shares

    def surround(
        self, outside: Floats, exits: Iterable[Mask], values: Floats, carrier: Floats
    ) -> None:
        """Take new outside values. Backflow through an exit is a sample of what is leaving."""
        grid, self.outside = self.grid, outside.copy()
        for faces in exits:
            leaving = np.maximum(carrier[grid.boundary], 0.0) * faces
            self.outside[faces] = grid.mean(values[grid.boundary_owner], leaving)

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

    def limited_slope(self, values: Floats) -> Floats:
        """The limited gradient in the owned cells."""
        gradient = self._flux.gradient(self.grid.extend(values, self.outside)[:, None])[:, 0]
        slope: Floats = (self._flux.limiter[:, None] * gradient)[: self.grid.cells]
        return slope
