"""The mass balance of the gas, written for its dry air.

Dry air takes no part in the reaction, so its flux G has no source. The mixture's flux is
(1 + humidity) G, whose divergence is the reaction's mass source by the vapour balance. So the
fluxes stay conservative however long ago the flow was solved.
"""

from typing import NamedTuple

import numpy as np

from tcfem._arrays import Floats, Indices, Mask
from tcfem.fv.compiled import kernel
from tcfem.fv.gradient import Gradient, along, row


class FlowFields(NamedTuple):
    """Fields as [slot, component], and their gradients."""

    velocity: Floats
    velocity_gradient: Floats
    pressure: Floats
    pressure_gradient: Floats


class FaceFlux:
    """Rhie-Chow interpolation of the dry-air flux, weighted by the resistance on either side.

    The flux is that of the interpolated velocity, plus the jump between the two cells' linear
    pressures at the face over their drags in series. At a bed's surface the side with more drag
    sets the velocity, so the channel's fast flow along the surface does not leak into the bed.
    Each boundary face is treated as an outlet at the pressure in its slot. Densities are
    given as [face, side].
    """

    def __init__(self, pressure_gradient: Gradient) -> None:
        self.grid = pressure_gradient.grid
        self._skew = pressure_gradient.skew
        self._weighted_for: Floats | None = None

    def __call__(self, fields: FlowFields, density: Floats, drag: Floats) -> Floats:
        grid = self.grid
        weights, conductance = self._weights(density, drag)
        shape = grid.normal, grid.depth, self._skew, grid.off_centre
        return _face_flux(fields, weights, conductance, grid.owner, grid.neighbour, *shape)

    def interpolated(self, velocity: Floats, density: Floats, drag: Floats) -> Floats:
        """The flux of the interpolated velocity alone, without corrections."""
        grid = self.grid
        weights, _ = self._weights(density, drag)
        return _interpolated(velocity, weights, grid.owner, grid.neighbour, grid.normal)

    def conductance(self, density: Floats, drag: Floats) -> Floats:
        """The flux through each face per pascal of pressure jump."""
        return self._weigh(density, drag)[1]

    def _weights(self, density: Floats, drag: Floats) -> tuple[Floats, Floats]:
        # One drag serves a whole linear solve.
        if drag is not self._weighted_for:
            self._weighted_for, self._weighted = drag, self._weigh(density, drag)
        return self._weighted

    def _weigh(self, density: Floats, drag: Floats) -> tuple[Floats, Floats]:
        grid = self.grid
        faces = grid.owner, grid.neighbour, grid.depth, grid.area
        return _weigh(density, drag, *faces, grid.owner_share, grid.between_regions)


@kernel
def _weigh(
    density: Floats,
    drag: Floats,
    owner: Indices,
    neighbour: Indices,
    depth: Floats,
    area: Floats,
    owner_share: Floats,
    between_regions: Mask,
) -> tuple[Floats, Floats]:
    weights, conductance = np.empty((len(owner), 2)), np.empty(len(owner))
    for face in range(len(owner)):
        here, there = owner[face], neighbour[face]
        near = drag[here] * depth[face, 0] / density[face, 0]
        far = drag[there] * depth[face, 1] / density[face, 1]
        share = near / (near + far) if between_regions[face] else owner_share[face]
        weights[face, 0] = area[face] * share * density[face, 0]
        weights[face, 1] = area[face] * (1 - share) * density[face, 1]
        conductance[face] = area[face] / (near + far)
    return weights, conductance


@kernel
def _face_flux(
    fields: FlowFields,
    weights: Floats,
    conductance: Floats,
    owner: Indices,
    neighbour: Indices,
    normal: Floats,
    depth: Floats,
    skew: Floats,
    off_centre: Floats,
) -> Floats:
    velocity, velocity_gradient, pressure, pressure_gradient = fields
    flux = np.empty(len(owner))
    for face in range(len(owner)):
        unit, aside, sideways = row(normal, face), row(off_centre, face), row(skew, face)
        jump = pressure[owner[face], 0] - pressure[neighbour[face], 0]
        carried = 0.0
        for side in range(2):
            cell = neighbour[face] if side else owner[face]
            jump += depth[face, side] * along(pressure_gradient, cell, 0, unit)
            jump += along(pressure_gradient, cell, 0, sideways)
            for k in range(velocity.shape[1]):
                at_face = velocity[cell, k] + along(velocity_gradient, cell, k, aside)
                carried += weights[face, side] * at_face * normal[face, k]
        flux[face] = carried + conductance[face] * jump
    return flux


@kernel
def _interpolated(
    velocity: Floats, weights: Floats, owner: Indices, neighbour: Indices, normal: Floats
) -> Floats:
    flux = np.empty(len(owner))
    for face in range(len(owner)):
        total = 0.0
        for k in range(velocity.shape[1]):
            near, far = velocity[owner[face], k], velocity[neighbour[face], k]
            total += (weights[face, 0] * near + weights[face, 1] * far) * normal[face, k]
        flux[face] = total
    return flux
