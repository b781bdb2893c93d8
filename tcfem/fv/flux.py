"""Convective and diffusive fluxes through faces, and their two-point Jacobian."""

import numpy as np

from tcfem._arrays import Floats, Indices, Mask
from tcfem.fv.compiled import kernel
from tcfem.fv.gradient import Gradient, along, row
from tcfem.fv.grid import Grid


class Flux:
    """carrier × value − conductivity × area × normal slope, second order on skewed cells.

    The convected value is the upwind cell's, moved to the face along its limited gradient.
    Diffusion acts through the two resistances in series, on the difference between the cells less
    the part that their offset along the face explains. Backflow through an `open` boundary face brings
    the cell's own value. While `resistance` and `limiter` stand, the flux is linear in the field.
    """

    def __init__(self, gradient: Gradient, open: Mask | None = None) -> None:
        self.grid = grid = gradient.grid
        self.gradient = gradient
        self.conductance = np.zeros(grid.faces)
        self.limiter = np.ones(grid.slots)
        self._reach = gradient.reach.reshape(-1, 3)
        self._open = np.zeros(grid.faces, bool)
        if open is not None:
            self._open[grid.boundary] = open

    def set_resistance(self, resistance: Floats) -> None:
        self.conductance = self.grid.area / (resistance[:, 0] + resistance[:, 1])

    def __call__(self, field: Floats, carrier: Floats, gradient: Floats | None = None) -> Floats:
        """The flux of a [slot] or [slot, component] field along each face's normal."""
        grid = self.grid
        columns = field[:, None] if field.ndim == 1 else field
        if gradient is None:
            gradient = self.gradient(columns)
        faces = grid.owner, grid.neighbour, self._reach, self.gradient.skew, self._open
        flux = _flux(columns, gradient, self.limiter, carrier, self.conductance, *faces)
        return flux[:, 0] if field.ndim == 1 else flux

    def upwind(self, field: Floats, carrier: Floats, gradient: Floats) -> Floats:
        """The value of a [slot, component] field that the carrier brings to each face."""
        grid, sign = self.grid, np.where(carrier >= 0, 1.0, -1.0)
        faces = grid.owner, grid.neighbour, self._reach, self.gradient.skew, self._open
        return sign[:, None] * _flux(field, gradient, self.limiter, sign, 0 * sign, *faces)

    def stencil(self, carrier: Floats) -> Floats:
        """The first-order Jacobian of each cell's outflow, in the layout of `two_point_stencil`."""
        return two_point_stencil(self.grid, self.conductance, carrier, self._open)


def two_point_stencil(
    grid: Grid, conductance: Floats, carrier: Floats | None = None, open: Mask | None = None
) -> Floats:
    """Upwind convection and diffusion as [cell, 1 + face]: the cell, then those `across`."""
    carrier = np.zeros(grid.faces) if carrier is None else carrier
    open = np.zeros(grid.faces, bool) if open is None else open
    return _stencil(conductance, carrier, open, grid.cell_faces, grid.cell_side)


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
    open: Mask,
) -> Floats:
    flux = np.empty((len(owner), field.shape[1]))
    for face in range(len(owner)):
        here, there = owner[face], neighbour[face]
        backward = carrier[face] < 0
        source = there if backward and not open[face] else here
        # A boundary face's far side has no reach, so backflow takes the plain cell value.
        to_face, sideways = row(reach, 2 * face + backward), row(skew, face)
        for k in range(field.shape[1]):
            upwind = field[source, k] + limiter[source] * along(gradient, source, k, to_face)
            drop = field[here, k] - field[there, k]
            drop += along(gradient, here, k, sideways) + along(gradient, there, k, sideways)
            flux[face, k] = carrier[face] * upwind + conductance[face] * drop
    return flux


@kernel
def _stencil(
    conductance: Floats, carrier: Floats, open: Mask, cell_faces: Indices, cell_side: np.ndarray
) -> Floats:
    stencil = np.zeros((len(cell_faces), 1 + cell_faces.shape[1]))
    for cell in range(len(cell_faces)):
        for j in range(cell_faces.shape[1]):
            face = cell_faces[cell, j]
            leaving = (1 - 2 * cell_side[cell, j]) * carrier[face]
            stencil[cell, 0] += conductance[face] + (leaving if open[face] else max(leaving, 0.0))
            stencil[cell, 1 + j] = min(leaving, 0.0) - conductance[face]
    return stencil
