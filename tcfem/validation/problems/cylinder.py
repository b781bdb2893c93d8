"""Schäfer and Turek's channel with a cylinder: a ring of four blocks, and a fifth for the wake."""

import math

import gmsh

from tcfem.geometry import Geometry

CENTRE, RADIUS, HEIGHT, LENGTH = 0.2, 0.05, 0.41, 2.2


class Cylinder(Geometry):
    dimension = 2
    regions = ("inside",)
    boundaries = ("inlet", "outlet", "walls", "cylinder")

    def build(self) -> None:
        geo, around, outward, along = gmsh.model.geo, self.cells(20), self.cells(20), self.cells(16)

        def line(start: int, end: int, cells: int, growth: float = 1.0, arc: bool = False) -> int:
            tag: int = geo.addCircleArc(start, centre, end) if arc else geo.addLine(start, end)
            geo.mesh.setTransfiniteCurve(tag, cells + 1, "Progression", growth ** (1 / cells))
            return tag

        def block(*sides: int) -> int:
            tag: int = geo.addPlaneSurface([geo.addCurveLoop(sides)])
            geo.mesh.setTransfiniteSurface(tag)
            geo.mesh.setRecombine(2, tag)
            return tag

        centre, offset = geo.addPoint(CENTRE, CENTRE, 0), RADIUS / math.sqrt(2)
        signs = (-1, -1), (1, -1), (1, 1), (-1, 1)
        inner = [geo.addPoint(CENTRE + x * offset, CENTRE + y * offset, 0) for x, y in signs]
        outer = [geo.addPoint(2 * CENTRE * (x > 0), HEIGHT * (y > 0), 0) for x, y in signs]
        arcs = [line(inner[i], inner[(i + 1) % 4], around, arc=True) for i in range(4)]
        rims = [line(outer[i], outer[(i + 1) % 4], around) for i in range(4)]
        spokes = [line(inner[i], outer[i], outward, growth=12) for i in range(4)]
        blocks = [block(spokes[i], rims[i], -spokes[(i + 1) % 4], -arcs[i]) for i in range(4)]
        ends = [geo.addPoint(LENGTH, y, 0) for y in (0, HEIGHT)]
        floor, roof = (line(outer[i + 1], ends[i], along, growth=8) for i in range(2))
        outlet = line(ends[0], ends[1], around)
        blocks.append(block(floor, outlet, -roof, -rims[1]))
        geo.synchronize()
        gmsh.model.addPhysicalGroup(2, blocks, name="inside")
        groups = [rims[3]], [outlet], [rims[0], rims[2], floor, roof], arcs
        for name, lines in zip(self.boundaries, groups, strict=True):
            gmsh.model.addPhysicalGroup(1, lines, name=name)
