"""A rectangle of equal quadrilaterals."""

from typing import Annotated

import gmsh

from tcfem.geometry import Geometry, Length, count


class Rectangle(Geometry):
    dimension = 2
    regions = ("inside",)
    boundaries = ("low", "right", "high", "left")

    width: Length = 1.0
    height: Length = 1.0
    columns: Annotated[int, count(1, 10_000)] = 1
    rows: Annotated[int, count(1, 10_000)] = 1

    def build(self) -> None:
        geo = gmsh.model.geo
        corners = (0, 0), (self.width, 0), (self.width, self.height), (0, self.height)
        points = [geo.addPoint(x, y, 0) for x, y in corners]
        lines = [geo.addLine(points[i], points[(i + 1) % 4]) for i in range(4)]
        for line, cells in zip(lines, (self.columns, self.rows) * 2, strict=True):
            # One cell across stays one: nothing varies that way.
            geo.mesh.setTransfiniteCurve(line, 1 + (self.cells(cells) if cells > 1 else 1))
        surface = geo.addPlaneSurface([geo.addCurveLoop(lines)])
        geo.mesh.setTransfiniteSurface(surface)
        geo.mesh.setRecombine(2, surface)
        geo.synchronize()
        gmsh.model.addPhysicalGroup(2, [surface], name="inside")
        for line, name in zip(lines, self.boundaries, strict=True):
            gmsh.model.addPhysicalGroup(1, [line], name=name)
