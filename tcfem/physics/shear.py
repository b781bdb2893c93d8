"""Viscous shear on one velocity component, to first order, with no slip wherever flow cannot go."""

import numpy as np

from tcfem._arrays import Floats, Mask
from tcfem.fv.flux import two_point_stencil
from tcfem.fv.gradient import INSULATED
from tcfem.physics.media import Media


class Shear:
    """Flow slips along the `free` boundary faces. `open` marks the faces that it can cross."""

    def __init__(self, media: Media, free: Mask) -> None:
        self._media, grid = media, media.grid
        self._outside = np.where(free, INSULATED, 0.0)
        solid = grid.on_both_sides(grid.extend(media.sealed * 1.0)).max(axis=1) > 0
        self.open = ~(solid | media.contacts.walled)
        # Anchors a region without any wall, as if it had one a hundred mesh sizes away.
        extent = max(grid.largest(x) + grid.largest(-x) for x in grid.face_centre.T)
        self._anchor = grid.volume / (100 * extent) ** 2

    def stencil(self, viscosity: Floats) -> Floats:
        """In the layout of `two_point_stencil`."""
        grid = self._media.grid
        resistance = self._media.viscous_resistance(viscosity, self._outside)
        stencil = two_point_stencil(grid, self.open * grid.area / resistance.sum(axis=1))
        to_wall = grid.area[grid.cell_faces] / resistance[grid.cell_faces, grid.cell_side]
        stencil[:, 0] += (to_wall * ~self.open[grid.cell_faces]).sum(axis=1)
        stencil[:, 0] += viscosity * self._anchor
        return stencil
