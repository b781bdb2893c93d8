"""Centres, areas and volumes. Every vector has three components, whatever the dimension."""

from itertools import pairwise

import numpy as np

from tcfem._arrays import Floats, Indices


def face_shapes(corners: Floats) -> tuple[Floats, Floats]:
    """Centroid and area vector (of either sign) of faces given as [face, corner, xyz]."""
    middle = corners.mean(axis=1)
    if corners.shape[1] == 1:
        return middle, np.tile([1.0, 0.0, 0.0], (len(middle), 1))
    if corners.shape[1] == 2:
        return middle, np.cross(corners[:, 1] - corners[:, 0], [0.0, 0.0, 1.0])
    # A fan of triangles copes with warped faces. DOLFINx lists a quadrilateral in Z order.
    loop = (0, 1, 2, 0) if corners.shape[1] == 3 else (0, 1, 3, 2, 0)
    vector, moment, area = np.zeros_like(middle), np.zeros_like(middle), np.zeros((len(middle), 1))
    for here, after in pairwise(loop):
        first, second = corners[:, here] - middle, corners[:, after] - middle
        part = np.cross(first, second) / 2
        size = np.linalg.norm(part, axis=1, keepdims=True)
        vector += part
        moment += size * (first + second) / 3
        area += size
    return middle + moment / area, vector


def cell_shapes(
    faces: Indices, face_centre: Floats, face_vector: Floats, dimension: int
) -> tuple[Floats, Floats]:
    """Centroid and volume of cells given as [cell, face], each split into pyramids."""
    apex = face_centre[faces].mean(axis=1)
    volume, moment = np.zeros(len(faces)), np.zeros_like(apex)
    for face in faces.T:
        reach = face_centre[face] - apex
        pyramid = np.abs(dot(reach, face_vector[face])) / dimension
        volume += pyramid
        moment += pyramid[:, None] * reach * dimension / (dimension + 1)
    return apex + moment / volume[:, None], volume


def interpolation(
    reach: Floats, normal: Floats, depth: Floats, corners: Floats
) -> tuple[Floats, Floats]:
    """The owner's share in a face value, and the step from the point it gives to the face's centre.

    In thin curved layers the line between two cells misses their face, and to step all the way
    would amplify noise. So the step is cut to the face's own extent.
    """
    share = np.where(depth[:, 1] > 0, depth[:, 1] / depth.sum(axis=1), 1.0)[:, None]
    step = tangential(share * reach[:, 0] + (1 - share) * reach[:, 1], normal)
    extent = dot(corners, -step[:, None]).max(axis=1, initial=0.0)
    cut = np.minimum(1.0, extent / np.maximum(dot(step, step), 1e-300))
    return share[:, 0], cut[:, None] * step


def tangential(vector: Floats, normal: Floats) -> Floats:
    part: Floats = vector - dot(vector, normal)[..., None] * normal
    return part


def dot(first: Floats, second: Floats) -> Floats:
    product: Floats = np.einsum("...i,...i->...", first, second)
    return product
