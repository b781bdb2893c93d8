"""A fine mesh of the design region, along whose edges fins get their sharp walls."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from tcfem._arrays import Floats
from tcfem.mesh.tables import Tables
from tcfem.studies.topology import simplices
from tcfem.studies.topology.measures import is_cut_off, share_of
from tcfem.studies.topology.surroundings import ROOT, Faces, Surroundings

# The metal keeps this share of the least thickness away from the region's free walls.
CLEARANCE = 0.15
# By dimension: the edges that span the least thickness.
_EDGES_ACROSS = {2: 8.0, 3: 2.5}
# The search for the fullest shape ends when this share of the metal, or less, is unused.
_UNUSED = 0.002
_MOST_HALVINGS = 11


class Canvas:
    """The case's `mesh` as small simplices, with a `field` of its points carried over.

    `walls` are the centres and normals of the free faces. `room` is positive where metal may lie.
    """

    def __init__(
        self, mesh: Tables, field: Floats, surroundings: Surroundings, least: float
    ) -> None:
        mesh, design = simplices.as_simplices(mesh), surroundings.design
        finest = least / _EDGES_ACROSS[simplices.dimension_of(mesh)]
        while (edge := _typical_edge(mesh, design)) > finest:
            mesh, field = simplices.refined(mesh, field, design)
        self.mesh, self.field, self.edge, self.surroundings = mesh, field, edge, surroundings
        self.walls = Faces(mesh).around(mesh.regions, design, surroundings).free
        self.room = distances(mesh.points, *self.walls, least) - CLEARANCE * least

    def cut(self, inside: Floats, thickness: float) -> Tables:
        """Return the mesh with fins where `inside` is positive."""
        around = self.surroundings
        return self._tidied(simplices.cut(self.mesh, inside, around.design, around.fins), thickness)

    def fullest(
        self, draw: Callable[[float], Tables], limits: tuple[float, float], share: float
    ) -> Tables | None:
        """Return the fullest shape within the share. A higher argument draws less metal."""
        best, (low, high) = None, limits
        for _ in range(_MOST_HALVINGS):
            mesh = draw(middle := (low + high) / 2)
            used = share_of(mesh, self.surroundings) / share
            low, high = (middle, high) if used > 1 else (low, middle)
            best = mesh if 0 < used <= 1 else best
            if 1 - _UNUSED < used <= 1:
                break
        return best

    def _tidied(self, mesh: Tables, thickness: float) -> Tables:
        """Remove the metal that no root holds, and fill the holes that are smaller than a ball."""
        around, faces = self.surroundings, Faces(mesh)
        is_metal = mesh.regions == around.fins
        surface = faces.around(mesh.regions, around.fins, around)
        piece = simplices.pieces(faces, is_metal)
        is_held = np.isin(piece, piece[surface.cells[surface.kinds == ROOT]])
        regions = np.where(is_metal & ~is_held, around.design, mesh.regions)
        is_bed = regions == around.design
        piece = simplices.pieces(faces, is_bed)
        size = np.bincount(piece, simplices.volumes(mesh, False))[piece]
        is_hole = is_bed & (size < thickness ** simplices.dimension_of(mesh))
        if is_hole.any():
            is_hole &= is_cut_off(mesh._replace(regions=regions), faces, around)
        return mesh._replace(regions=np.where(is_hole, around.fins, regions))


def _typical_edge(mesh: Tables, region: int) -> float:
    """Return the median length of the edges in a region of simplices."""
    edges = simplices.edges_of(mesh.cells[mesh.regions == region])
    return float(np.median(simplices.lengths(mesh.points, edges)))


def distances(points: Floats, places: Floats, normals: Floats, thickness: float) -> Floats:
    """Return how far each point is from these faces, up to twice the thickness."""
    gap, face = KDTree(places).query(points, distance_upper_bound=2 * thickness)
    found: Floats = gap.clip(max=2 * thickness)
    # Close to a wall, the distance to a face's centre would make it wavy.
    near = found < thickness / 4
    found[near] = np.abs(
        np.einsum("pi,pi->p", points[near] - places[face[near]], normals[face[near]])
    )
    return found
