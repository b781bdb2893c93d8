"""The middle lines of a design's fins in 2D, as trees of straight bars that stand on the roots."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from tcfem._arrays import Floats, Indices, Mask
from tcfem.mesh.tables import Tables
from tcfem.studies.topology import simplices
from tcfem.studies.topology.projection import NOMINAL
from tcfem.studies.topology.surroundings import ROOT, Faces, Surroundings

# In least thicknesses: the longest bar, and how far a branch must stand out from a fin's wall.
_LONGEST, _STANDS_OUT = 2.5, 0.6


class Skeleton(NamedTuple):
    """The nodes with the fins' radii there, and each bar's nodes, the one toward the tip first."""

    nodes: Floats
    radii: Floats
    is_root: Mask
    bars: Indices


def skeleton_of(mesh: Tables, field: Floats, around: Surroundings, least: float) -> Skeleton:
    """Trace the ridges of the filtered field, from the tips of the fins back to their roots.

    Each branch begins at the farthest metal that no earlier branch accounts for.
    """
    mesh = simplices.as_simplices(mesh)
    points, edges = mesh.points, simplices.edges_of(mesh.cells[mesh.regions == around.design])
    surface = Faces(mesh).around(mesh.regions, around.design, around)
    is_metal = field > NOMINAL
    roots = np.unique(surface.corners[surface.kinds == ROOT])
    bed, roots = np.unique(edges[~is_metal[edges]]), roots[is_metal[roots]]
    edges = edges[is_metal[edges].all(axis=1)]
    lengths = simplices.lengths(points, edges)
    reach, _ = _paths(edges, lengths, roots, len(points))
    # A path is cheap where the field is high, and so keeps to the middle of a fin.
    _, toward_root = _paths(
        edges, lengths / (field[edges].mean(axis=1) - NOMINAL) ** 2, roots, len(points)
    )
    radii = np.clip(KDTree(points[bed]).query(points)[0], least / 2, 4 * least)

    nearby, forks, tips = KDTree(points), set[int](), list[int]()
    is_traced, is_left = np.zeros(len(points), bool), np.isfinite(reach) & (reach > least)
    while is_left.any():
        path = [int(np.where(is_left, reach, 0.0).argmax())]
        while not is_traced[path[-1]] and toward_root[path[-1]] >= 0:
            path.append(toward_root[path[-1]])
        for near in nearby.query_ball_point(points[path], radii[path] + _STANDS_OUT * least):
            is_left[near] = False
        # A fin's middle line ends half a thickness short of its tip.
        path = [i for i in path if np.linalg.norm(points[i] - points[path[0]]) >= least / 2]
        if len(path) > 1:
            is_traced[path] = True
            tips.append(path[0])
            forks.add(path[-1])

    ends = [bar for tip in tips for bar in _bars(tip, toward_root, forks, points, _LONGEST * least)]
    nodes, bars = np.unique(np.array(ends, int).reshape(-1, 2), return_inverse=True)
    return Skeleton(points[nodes], radii[nodes], np.isin(nodes, roots), np.unique(bars, axis=0))


def _paths(edges: Indices, costs: Floats, roots: Indices, size: int) -> tuple[Floats, Indices]:
    """Return the cost of each point's cheapest path to a root, and the next point on that."""
    graph = sparse.csr_array((costs, edges.T), (size, size))
    found, following, _ = sparse.csgraph.dijkstra(
        graph, directed=False, indices=roots, return_predecessors=True, min_only=True
    )
    return found, following


def _bars(
    tip: int, toward_root: Indices, forks: set[int], points: Floats, longest: float
) -> list[tuple[int, int]]:
    """Return the bars from a tip to its root. They divide each stretch between forks evenly."""
    bars, stretch = list[tuple[int, int]](), [tip]
    while (point := int(toward_root[stretch[-1]])) >= 0:
        stretch.append(point)
        if point in forks:
            length = np.linalg.norm(np.diff(points[stretch], axis=0), axis=1).sum()
            places = np.linspace(0, len(stretch) - 1, 2 + int(length / longest)).round()
            nodes = [stretch[int(place)] for place in np.unique(places)]
            bars += pairwise(nodes)
            stretch = [point]
    return bars
