"""Mixing along the flow through a bed: a flux −(d/2) G (û·∇), after Wakao, and none across it."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from tcfem._arrays import Floats
from tcfem.fv.grid import Grid
from tcfem.fv.shapes import dot
from tcfem.materials.porous import Material
from tcfem.physics.media import Media


class Spread(NamedTuple):
    """A `conductance` on each face, and a vector for the gradient `along` the face, if any."""

    conductance: Floats
    along: Floats | None

    def times(self, factor: float) -> "Spread":
        return Spread(
            self.conductance * factor, None if self.along is None else self.along * factor
        )

    def sideways(self, grid: Grid, gradient: Floats) -> Floats:
        """The flux that a [slot, xyz] gradient drives through faces that the flow meets aslant."""
        assert self.along is not None
        return -dot(self.along, gradient[grid.owner] + gradient[grid.neighbour]) / 2


class Dispersion:
    """Within these `regions`. Nothing disperses through a bed's surface."""

    def __init__(self, media: Media, regions: Collection[int]) -> None:
        self._grid, length = media.grid, np.zeros(media.grid.cells)
        for cells, material in (media.regions[region] for region in regions):
            assert isinstance(material, Material) and material.particle_diameter is not None
            length[cells] = material.particle_diameter / 2
        self._length = self._grid.on_both_sides(self._grid.extend(length, 0.0)).min(axis=1)

    def of(self, dry_air_flux: Floats) -> Spread:
        grid, heading = self._grid, np.zeros((self._grid.faces, 3))
        sides = grid.on_both_sides(grid.extend(grid.vector_of(dry_air_flux)))
        heading[:, : grid.dimension] = sides.sum(axis=1)
        heading /= np.linalg.norm(heading, axis=1, keepdims=True) + 1e-300
        across, reach = dot(heading, grid.normal), self._length * dry_air_flux
        along = reach[:, None] * (heading - across[:, None] * grid.normal)
        is_aslant = grid.largest(np.abs(along)) > 1e-6 * grid.largest(np.abs(reach))
        return Spread(np.abs(reach * across) / grid.depth.sum(axis=1), along if is_aslant else None)
