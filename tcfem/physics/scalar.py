"""What the water and energy balances share: a scalar that is carried and that diffuses."""

from collections.abc import Iterable

import numpy as np

from tcfem._arrays import Floats, Indices, Mask, forget
from tcfem.fv.compiled import kernel
from tcfem.fv.flux import Flux
from tcfem.fv.gradient import Gradient, resistances
from tcfem.fv.grid import Grid
from tcfem.fv.limiter import limiter
from tcfem.physics.dispersion import Spread

# The gradient is fitted anew when a side's share of a face's resistance has moved this much.
_REFIT = 0.02


class Carried:
    """A scalar with `outside` values that act through `resistance` on the boundary faces.

    The methods for changes linearise about the `carrier` of the last `balance`.
    """

    def __init__(
        self,
        grid: Grid,
        conductivity: Floats,
        outside: Floats,
        resistance: Floats,
        contact: Floats | float = 0.0,
    ) -> None:
        self.grid, self.outside, self._resistance = grid, outside.copy(), resistance
        self._flux = Flux(self._fit(conductivity, contact))
        self._last: tuple[Floats, Floats] | None = None
        self._aslant: Spread | None = None

    def freeze(self, conductivity: Floats, limiter: Floats, contact: Floats | float = 0.0) -> None:
        """Fix the conductivity and the limiter for a step, which makes the flux linear."""
        if not hasattr(self, "_flux"):
            self._flux = Flux(self._fit(conductivity, contact))
        grid, flux = self.grid, self._flux
        flux.limiter, resistivity = grid.extend(limiter), grid.extend(1 / conductivity)
        faces = grid.owner, grid.neighbour, grid.depth, grid.area, self._resistance
        flux.conductance, moved = _in_series(
            resistivity, np.broadcast_to(contact, grid.faces), *faces, self._fitted
        )
        if grid.largest(moved) > _REFIT:
            flux.gradient, self._last = self._fit(conductivity, contact), None

    def disperse(self, spread: Spread) -> None:
        """Add to what `freeze` has fixed."""
        self._flux.conductance += spread.conductance
        self._aslant = None if spread.along is None else spread

    def rest(self) -> None:
        """Free memory until the next `freeze`."""
        forget(self, "_flux", "_fitted", "carrier", "_steady_carrier", "_air")
        self._last = None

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
        field, gradient = self._with_gradient(values)
        # Only a value fixed on the face itself bounds the reconstruction.
        inside = values[grid.boundary_owner]
        field[grid.outside] = np.where(self._resistance == 0, self.outside, inside)
        return limiter(grid, field, gradient, np.full(grid.cells, slack))

    def balance(self, values: Floats, carrier: Floats) -> tuple[Floats, Floats]:
        """The flux through each face, and the net flux out of each cell."""
        field, self.carrier = self.grid.extend(values, self.outside), carrier
        self._last = _, gradient = field, self._flux.gradient(field[:, None])
        flux, net = self._flux.with_outflow(field, carrier, gradient)
        if self._aslant is None:
            return flux, net
        more = self._aslant.sideways(self.grid, gradient[:, 0])
        return flux + more, net + self.grid.outflow(more)

    def outflow_change(self, change: Floats) -> Floats:
        field = self.grid.extend(change, 0.0)
        gradient = self._flux.gradient(field[:, None])
        net = self._flux.outflow(field, self.carrier, gradient)
        if self._aslant is not None:
            net += self.grid.outflow(self._aslant.sideways(self.grid, gradient[:, 0]))
        return net

    def boundary_change(self, change: Floats) -> Floats:
        """Of the flux through each boundary face."""
        return self._flux.at_boundary(self.grid.extend(change, 0.0), self.carrier)

    def stencil(self) -> Floats:
        return self._flux.stencil(self.carrier)

    def limited_slope(self, values: Floats, cells: Indices) -> Floats:
        slope: Floats = self._flux.limiter[cells, None] * self._with_gradient(values)[1][cells]
        return slope

    def _with_gradient(self, values: Floats) -> tuple[Floats, Floats]:
        """A step usually ends on the values of its last `balance`, whose gradient is at hand."""
        field, last = self.grid.extend(values, self.outside), self._last
        changed = self.grid.total(np.array(last is None or not np.array_equal(field, last[0])))
        gradient = self._flux.gradient(field[:, None]) if changed or last is None else last[1]
        return field, gradient[:, 0]

    def _fit(self, conductivity: Floats, contact: Floats | float) -> Gradient:
        halves = resistances(self.grid, conductivity, self._resistance)
        self._fitted = (halves.T / (halves[:, 0] + halves[:, 1] + contact)).astype(np.float32, "C")
        return Gradient(self.grid, halves, contact=contact)


@kernel
def _in_series(
    resistivity: Floats,
    contact: Floats,
    owner: Indices,
    neighbour: Indices,
    depth: Floats,
    area: Floats,
    outside: Floats,
    fitted: Floats,
) -> tuple[Floats, Floats]:
    """Each face's conductance, and the most that a side's share has moved from the `fitted`."""
    conductance, interior, moved = np.empty(len(area)), len(area) - len(outside), 0.0
    for face in range(len(area)):
        near = depth[face, 0] * resistivity[owner[face]]
        far = depth[face, 1] * resistivity[neighbour[face]]
        if face >= interior:
            far = outside[face - interior]
        through = 1 / (near + far + contact[face])
        conductance[face] = area[face] * through
        shift = max(abs(near * through - fitted[0, face]), abs(far * through - fitted[1, face]))
        moved = max(moved, shift)
    return conductance, np.array([moved])
