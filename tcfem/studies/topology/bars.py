"""Fins as bars with round ends, whose nodes and radii a search can move (Norato et al., 2015).

No bar is thinner than the least thickness, so the runs can use the very shape that will be built.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from tcfem._arrays import Floats, Indices
from tcfem.mesh import elements
from tcfem.mesh.tables import Tables
from tcfem.studies.topology import simplices
from tcfem.studies.topology.canvas import CLEARANCE, Canvas
from tcfem.studies.topology.problem import Problem
from tcfem.studies.topology.projection import Stage
from tcfem.studies.topology.search import Evaluation, Metal
from tcfem.studies.topology.skeleton import Skeleton
from tcfem.studies.topology.surroundings import FREE, MIRROR, ROOT, Faces

MAX_BARS = 500
# In least thicknesses: how far a node may move each way, and by how much its radius may grow.
_TRAVEL, _GROWTH = 3.0, 1.5
# To shed metal, a tip draws back this many times as far as the walls move in.
_RETREAT = 16.0


class _Nearest(NamedTuple):
    """For some points: how deep each lies in the fins, and where on which bar that is measured."""

    depth: Floats
    bar: Indices
    along: Floats
    outward: Floats


class Bars:
    """A design has three values from 0 to 1 for each node: its x, its y and its radius.

    `evaluate_shares` runs the case with a share of metal in each cell of the region.
    """

    def __init__(
        self,
        problem: Problem,
        skeleton: Skeleton,
        thinnest: float,
        evaluate_shares: Callable[[Floats, Stage], Evaluation],
    ) -> None:
        self._skeleton, self._evaluate_shares, self._least = skeleton, evaluate_shares, thinnest
        mesh, around = problem.mesh, problem.surroundings
        cells = mesh.cells[problem.in_region]
        self._centres = elements.centres(mesh.points, cells)[:, :2]
        areas = elements.volumes(mesh.points, cells, 2)
        self._widths = np.sqrt(areas)
        volumes = areas * (self._centres[:, 0] if around.axisymmetric else 1.0)
        self._weights = volumes / volumes.sum()
        split = simplices.as_simplices(mesh)
        self._border = Faces(split).around(split.regions, around.design, around)
        # A fin on a mirror would grow thicker as it left, which its radius does more smoothly.
        on_mirror = np.abs(self._beyond(skeleton.nodes, MIRROR)[0]) < thinnest / 4
        self._slides = {ROOT: skeleton.is_root, FREE: np.zeros_like(on_mirror), MIRROR: on_mirror}
        lowest = skeleton.nodes[:, :2] - _TRAVEL * thinnest
        self._lowest = np.column_stack([lowest, np.full(len(lowest), thinnest / 2)])
        self._ranges = np.tile(thinnest * np.array([2 * _TRAVEL] * 2 + [_GROWTH]), (len(lowest), 1))
        self._ranges[:, 2] += np.maximum(skeleton.radii - thinnest / 2, 0.0)

    def start(self) -> Floats:
        """Return the design that is the skeleton as it was traced."""
        traced = np.column_stack([self._skeleton.nodes[:, :2], self._skeleton.radii])
        return np.clip((traced - self._lowest) / self._ranges, 0.0, 1.0).ravel()

    def metal(self, design: Floats, stage: Stage) -> Metal:
        """Return the share of the region that the bars fill, and its gradient."""
        shares, by_design = self._shares(design, stage)
        return Metal(float(self._weights @ shares), by_design(self._weights))

    def evaluate(self, design: Floats, stage: Stage) -> Evaluation:
        """Run the case with these bars, and differentiate its figure."""
        shares, by_design = self._shares(design, stage)
        found = self._evaluate_shares(shares, stage)
        return Evaluation(found.value, by_design(found.gradient))

    def shape(self, design: Floats, canvas: Canvas) -> "BarShape":
        """Return these bars, to be drawn with sharp walls."""
        return BarShape(self._nodes(design)[0], self._skeleton, canvas)

    def _shares(self, design: Floats, stage: Stage) -> tuple[Floats, Callable[[Floats], Floats]]:
        """Return the cells' shares of metal, and the chain rule from those to the design."""
        nodes, by_moves = self._nodes(design)
        near = _nearest(nodes, self._skeleton.bars, self._centres)
        blur = self._widths / stage.sharpness
        way = np.clip(near.depth / blur + 0.5, 0.0, 1.0)

        def by_design(by_shares: Floats) -> Floats:
            by_depth = by_shares * 6 * way * (1 - way) / blur
            pulls = by_depth[:, None] * np.column_stack([near.outward, np.ones(len(way))])
            by_nodes, (first, second) = np.zeros(nodes.shape), self._skeleton.bars[near.bar].T
            np.add.at(by_nodes, first, (1 - near.along[:, None]) * pulls)
            np.add.at(by_nodes, second, near.along[:, None] * pulls)
            return (np.einsum("nij,nj->ni", by_moves, by_nodes) * self._ranges).ravel()

        return way**2 * (3 - 2 * way), by_design

    def _nodes(self, design: Floats) -> tuple[Floats, Floats]:
        """Return each node's x, y and radius, and their derivatives by those asked for."""
        asked, nudge = self._lowest + self._ranges * design.reshape(-1, 3), 1e-6 * self._least
        nodes = self._confined(asked)
        moved = [self._confined(asked + nudge * axis) - nodes for axis in np.eye(3)]
        return nodes, np.stack(moved, axis=1) / nudge

    def _confined(self, asked: Floats) -> Floats:
        """Keep the nodes within the mirrors and off the walls, and a sliding one on its face."""
        nodes = asked.copy()
        clear = nodes[:, 2] + CLEARANCE * self._least
        # Twice, for the two faces that meet in a corner.
        for kind in 2 * [ROOT, FREE, MIRROR]:
            beyond, normals = self._beyond(nodes, kind)
            beyond += clear * (kind == FREE)
            is_moved = self._slides[kind] & np.isfinite(beyond) | (beyond > 0) & (kind != ROOT)
            nodes[is_moved, :2] -= beyond[is_moved, None] * normals[is_moved]
        return nodes

    def _beyond(self, nodes: Floats, kind: int) -> tuple[Floats, Floats]:
        """Return how far each node lies beyond the nearest face of a kind, and that face's normal.

        The distance is −∞ for a node that lies far to the side of all such faces.
        """
        own = self._border.kinds == kind
        places, normals = self._border.centres[own, :2], self._border.normals[own, :2]
        if not own.any():
            return np.full(len(nodes), -np.inf), np.zeros((len(nodes), 2))
        gap, face = KDTree(places).query(nodes[:, :2])
        beyond = ((nodes[:, :2] - places[face]) * normals[face]).sum(axis=1)
        return np.where(gap**2 - beyond**2 < (2 * self._least) ** 2, beyond, -np.inf), normals[face]


class BarShape:
    """It draws bars on a canvas. Each of their `nodes` has an x, a y and a radius."""

    # Straight walls can be meshed closely with few lines.
    tolerance = 0.002

    def __init__(self, nodes: Floats, skeleton: Skeleton, canvas: Canvas) -> None:
        self._nodes, self._bars, self._canvas = nodes, skeleton.bars, canvas

    def fins(self, share: float, thickness: float) -> Tables | None:
        """Return the mesh with as much metal as `share` allows, or None if that is too little.

        The walls move in or out until the metal is used up. As they move in, the tips draw back.
        """
        canvas, (outer, inner) = self._canvas, self._bars.T
        tips = ~np.isin(outer, inner)
        back = self._nodes[inner[tips], :2] - self._nodes[outer[tips], :2]
        lengths = np.hypot(*back.T)[:, None] + 1e-30

        def drawn(inset: float) -> Tables:
            nodes = self._nodes.copy()
            nodes[:, 2] = np.maximum(nodes[:, 2] - inset, thickness / 2)
            nodes[outer[tips], :2] += back * np.clip(_RETREAT * inset / lengths, 0.0, 1.0)
            depth = _nearest(nodes, self._bars, canvas.mesh.points[:, :2]).depth
            return canvas.cut(np.minimum(depth, canvas.room), thickness)

        return canvas.fullest(drawn, (-thickness / 8, thickness / 8), share)


def _nearest(nodes: Floats, bars: Indices, points: Floats) -> _Nearest:
    count = len(points)
    near = _Nearest(
        np.full(count, -np.inf), np.zeros(count, int), np.zeros(count), np.zeros((count, 2))
    )
    for bar, (first, second) in enumerate(nodes[bars]):
        span, offsets = second - first, points - first[:2]
        length = np.hypot(*span[:2]) + 1e-30
        ahead, aside = offsets @ span[:2] / length, offsets @ (span[1], -span[0]) / length
        # A bar is a row of discs. On a tapered one, the deepest lies toward the thicker end.
        taper = np.tan(np.arcsin(np.clip(span[2] / length, -1.0, 1.0)))
        along = np.clip((ahead + np.abs(aside) * taper) / length, 0.0, 1.0)
        offsets -= along[:, None] * span[:2]
        distance = np.hypot(*offsets.T) + 1e-30
        depth = first[2] + along * span[2] - distance
        own = depth > near.depth
        near.depth[own], near.bar[own], near.along[own] = depth[own], bar, along[own]
        near.outward[own] = offsets[own] / distance[own, None]
    return near
