"""Convective and diffusive fluxes through faces, and their two-point Jacobian."""

import numpy as np

from tcfem._arrays import Floats, Indices
from tcfem.fv.compiled import Unrolled, kernel, unrolled
from tcfem.fv.gradient import Gradient, along, row
from tcfem.fv.grid import Grid


class Flux:
    """carrier × value − conductivity × area × normal slope, second order on skewed cells.

    The convected value is the upwind cell's, moved to the face along its limited gradient.
    Diffusion acts through the two resistances in series, on the difference between the cells less
    the part that their offset along the face explains. While the resistances and the `limiter`
    stand, the flux is linear in the field.
    """

    def __init__(self, gradient: Gradient) -> None:
        self.grid = grid = gradient.grid
        self.gradient = gradient
        self.conductance = np.zeros(grid.faces)
        self.limiter = np.ones(grid.slots)
        self._faces = grid.owner, grid.neighbour, gradient.reach.reshape(-1, 3), gradient.skew

    def set_resistance(self, resistance: Floats, contact: Floats | float = 0.0) -> None:
        self.conductance = self.grid.area / (resistance[:, 0] + resistance[:, 1] + contact)

    def __call__(self, field: Floats, carrier: Floats, gradient: Floats | None = None) -> Floats:
        """The flux of a [slot] or [slot, component] field along each face's normal."""
        columns = field[:, None] if field.ndim == 1 else field
        if gradient is None:
            gradient = self.gradient(columns)
        given = columns, gradient, self.limiter, carrier, self.conductance
        flux = _flux(*given, *self._faces, unrolled(columns.shape[1]))
        return flux[:, 0] if field.ndim == 1 else flux

    def upwind(self, field: Floats, carrier: Floats, gradient: Floats) -> Floats:
        """The value of a [slot, component] field that the carrier brings to each face."""
        sign = np.where(carrier >= 0, 1.0, -1.0)
        given = field, gradient, self.limiter, sign, 0 * sign
        return sign[:, None] * _flux(*given, *self._faces, unrolled(field.shape[1]))

    def stencil(self, carrier: Floats) -> Floats:
        """The first-order Jacobian of each cell's outflow, in the layout of `two_point_stencil`."""
        return two_point_stencil(self.grid, self.conductance, carrier)


def two_point_stencil(grid: Grid, conductance: Floats, carrier: Floats | None = None) -> Floats:
    """Upwind convection and diffusion as [cell, 1 + face]: the cell, then those `across`."""
    carrier = np.zeros(grid.faces) if carrier is None else carrier
    return _stencil(conductance, carrier, grid.cell_faces, grid.cell_side)


@kernel
def _flux(
    field: Floats,
    gradient: Floats,
    limiter: Floats,
    carrier: Floats,
    conductance: Floats,
    owner: Indices,
    neighbour: Indices,
    reach: Floats,
    skew: Floats,
    components: Unrolled,
) -> Floats:
    flux = np.empty((len(owner), len(components)))
    for face in range(len(owner)):
        here, there = owner[face], neighbour[face]
        backward = carrier[face] < 0
        source = there if backward else here
        to_face, sideways = row(reach, 2 * face + backward), row(skew, face)
        for k in range(len(components)):
            upwind = field[source, k] + limiter[source] * along(gradient, source, k, to_face)
            drop = field[here, k] - field[there, k]
            drop += along(gradient, here, k, sideways) + along(gradient, there, k, sideways)
            flux[face, k] = carrier[face] * upwind + conductance[face] * drop
    return flux


@kernel
def _stencil(
    conductance: Floats, carrier: Floats, cell_faces: Indices, cell_side: Indices
) -> Floats:
    stencil = np.empty((len(cell_faces), 1 + cell_faces.shape[1]))
    for cell in range(len(cell_faces)):
        diagonal = 0.0
        for j in range(cell_faces.shape[1]):
            face = cell_faces[cell, j]
            leaving = (1 - 2 * cell_side[cell, j]) * carrier[face]
            diagonal += conductance[face] + max(leaving, 0.0)
            stencil[cell, 1 + j] = min(leaving, 0.0) - conductance[face]
        stencil[cell, 0] = diagonal
    return stencil
