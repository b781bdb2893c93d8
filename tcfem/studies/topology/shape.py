"""From a smooth field of metal to fins with sharp walls."""

import numpy as np
from scipy.spatial import KDTree

from tcfem._arrays import Floats
from tcfem.mesh.tables import Tables
from tcfem.studies.topology import simplices
from tcfem.studies.topology.canvas import CLEARANCE, Canvas, distances
from tcfem.studies.topology.measures import share_of
from tcfem.studies.topology.projection import NOMINAL
from tcfem.studies.topology.surroundings import Faces
from tcfem.studies.topology.thickness import Rays

# As shares of the least thickness: how far the field is smoothed, and its walls moved in.
_SMOOTHING, _MOST_INSET = 0.2, 0.25
# By dimension: how far the meshed walls may lie from the shape, in least thicknesses.
_TOLERANCE = {2: 0.01, 3: 0.04}


class FieldShape:
    """It draws the fins of the filtered field on a canvas."""

    def __init__(self, canvas: Canvas, least: float) -> None:
        passes = round(2 * (_SMOOTHING * least / canvas.edge) ** 2)
        self._field = _smoothed(canvas.mesh, canvas.field, canvas.surroundings.design, passes)
        self._canvas, self.tolerance = canvas, _TOLERANCE[simplices.dimension_of(canvas.mesh)]

    def fins(self, share: float, thickness: float) -> Tables | None:
        """Return the mesh with as much metal as `share` allows, or None if no fins are left.

        The fins are the design with its walls moved in or out, together with its skeleton drawn
        with this thickness. If that leaves too much metal, a higher level of the field is taken.
        """
        canvas = self._canvas

        def drawn(parts: tuple[Floats, Floats], inset: float) -> Tables:
            inside = np.maximum(parts[0], np.minimum(parts[1] - inset, canvas.room))
            return canvas.cut(inside, thickness)

        nominal, most = self._parts(NOMINAL, thickness), _MOST_INSET * thickness
        if 0 < share_of(drawn(nominal, most), canvas.surroundings) <= share:
            return canvas.fullest(lambda inset: drawn(nominal, inset), (-3 * most, most), share)
        return canvas.fullest(
            lambda level: drawn(self._parts(level, thickness), most), (0, 1), share
        )

    def _parts(self, level: float, thickness: float) -> tuple[Floats, Floats]:
        """Return how deep each point lies in the thickened skeleton, and in the design itself."""
        mesh, around, far = self._canvas.mesh, self._canvas.surroundings, 2 * thickness
        rough = simplices.cut(mesh, self._field - level, around.design, around.fins)
        surface = Faces(rough).around(rough.regions, around.fins, around)
        centres = Rays(rough.points, surface).skeleton(far)
        centres = self._clear_of_walls(centres, (0.5 + CLEARANCE) * thickness)
        to_skeleton = KDTree(centres).query(mesh.points, distance_upper_bound=far)[0].clip(max=far)
        to_wall = distances(mesh.points, *surface.free, thickness)
        return thickness / 2 - to_skeleton, np.where(self._field > level, to_wall, -to_wall)

    def _clear_of_walls(self, centres: Floats, distance: float) -> Floats:
        """Move the balls off the free walls, which would otherwise cut them thin."""
        places, normals = self._canvas.walls
        # Once for each wall that can meet in a corner.
        for _ in range(simplices.dimension_of(self._canvas.mesh) if len(places) else 0):
            gap, wall = KDTree(places).query(centres)
            ahead = np.einsum("pi,pi->p", places[wall] - centres, normals[wall])
            shift = np.maximum(distance - ahead, 0.0) * (gap < 1.5 * distance)
            centres = centres - shift[:, None] * normals[wall]
        return centres


def _smoothed(mesh: Tables, field: Floats, region: int, passes: int) -> Floats:
    """Average each value with those around it, to round off the edges of the case's cells."""
    edges = simplices.edges_of(mesh.cells[mesh.regions == region])
    near, far = edges.ravel(), edges[:, ::-1].ravel()
    count = 1 + np.bincount(near, minlength=len(field))
    for _ in range(passes):
        field = (field + np.bincount(near, field[far], len(field))) / count
    return field
