"""Centres, areas and volumes. Every vector has three components, whatever the dimension."""

from typing import NamedTuple

import numpy as np

from tcfem._arrays import Floats, Indices
from tcfem.fv.compiled import kernel
from tcfem.fv.vectors import (
    ZERO,
    cross,
    inner,
    length,
    minus,
    moved,
    row,
    set_row,
    tangential,
    times,
)


@kernel
def face_shapes(points: Floats, corners: Indices) -> tuple[Floats, Floats]:
    """Centroid and area vector (of either sign) of faces given as [face, corner]."""
    centres, vectors = np.empty((len(corners), 3)), np.empty((len(corners), 3))
    count = corners.shape[1]
    # DOLFINx lists a quadrilateral in Z order.
    loop = (0, 1, 2, 0, 0) if count == 3 else (0, 1, 3, 2, 0)
    for face in range(len(corners)):
        middle, vector = ZERO, (1.0, 0.0, 0.0)
        for k in range(count):
            middle = moved(middle, 1 / count, row(points, corners[face, k]))
        if count == 2:
            edge = minus(row(points, corners[face, 1]), row(points, corners[face, 0]))
            vector = cross(edge, (0.0, 0.0, 1.0))
        elif count > 2:
            # A fan of triangles copes with warped faces.
            vector, moment, area = ZERO, ZERO, 0.0
            for k in range(count):
                first = minus(row(points, corners[face, loop[k]]), middle)
                second = minus(row(points, corners[face, loop[k + 1]]), middle)
                part = times(0.5, cross(first, second))
                vector, area = moved(vector, 1.0, part), area + length(part)
                moment = moved(moment, length(part) / 3, moved(first, 1.0, second))
            middle = moved(middle, 1 / area, moment)
        set_row(centres, face, middle)
        set_row(vectors, face, vector)
    return centres, vectors


@kernel
def cell_shapes(
    faces: Indices, face_centre: Floats, face_vector: Floats, dimension: int
) -> tuple[Floats, Floats]:
    """Centroid and volume of cells given as [cell, face], each split into pyramids."""
    centres, volumes = np.empty((len(faces), 3)), np.empty(len(faces))
    for cell in range(len(faces)):
        apex, moment, volume = ZERO, ZERO, 0.0
        for j in range(faces.shape[1]):
            apex = moved(apex, 1 / faces.shape[1], row(face_centre, faces[cell, j]))
        for j in range(faces.shape[1]):
            reach = minus(row(face_centre, faces[cell, j]), apex)
            pyramid = abs(inner(reach, row(face_vector, faces[cell, j]))) / dimension
            volume += pyramid
            moment = moved(moment, pyramid * dimension / (dimension + 1), reach)
        set_row(centres, cell, moved(apex, 1 / volume, moment))
        volumes[cell] = volume
    return centres, volumes


class Links(NamedTuple):
    """How each face lies between its owner and its neighbour; see Grid."""

    area: Floats
    normal: Floats
    depth: Floats
    skew: Floats
    owner_share: Floats
    off_centre: Floats


@kernel
def links(
    facets: Indices,
    owner: Indices,
    neighbour: Indices,
    centre: Floats,
    facet_centre: Floats,
    facet_vector: Floats,
    points: Floats,
    corners: Indices,
) -> tuple[Floats, ...]:
    """The fields of Links."""
    faces = len(facets)
    area, normal, owner_share = np.empty(faces), np.empty((faces, 3)), np.empty(faces)
    depth, skew, off_centre = np.empty((faces, 2)), np.empty((faces, 3)), np.empty((faces, 3))
    for face, facet in enumerate(facets):
        middle, vector = row(facet_centre, facet), row(facet_vector, facet)
        near = minus(middle, row(centre, owner[face]))
        far = minus(middle, row(centre, neighbour[face]))
        area[face] = length(vector)
        unit = times(np.sign(inner(vector, near)) / area[face], vector)
        here, there = abs(inner(near, unit)), abs(inner(far, unit))
        share = there / (here + there) if there > 0 else 1.0
        # In thin curved layers the line between two cells misses their face, and to step all the
        # way would amplify noise. So the step is cut to the face's own extent.
        step, extent = tangential(moved(times(share, near), 1 - share, far), unit), 0.0
        for k in range(corners.shape[1]):
            extent = max(extent, inner(minus(middle, row(points, corners[facet, k])), step))
        set_row(off_centre, face, times(min(1.0, extent / max(inner(step, step), 1e-300)), step))
        set_row(skew, face, times(0.5 if there > 0 else 1.0, tangential(minus(near, far), unit)))
        set_row(normal, face, unit)
        depth[face, 0], depth[face, 1], owner_share[face] = here, there, share
    return area, normal, depth, skew, owner_share, off_centre


def dot(first: Floats, second: Floats) -> Floats:
    product: Floats = np.einsum("...i,...i->...", first, second)
    return product
