"""A 2D duct whose middle third can be another region."""

from typing import Annotated

import gmsh

from tcfem.geometry import Geometry, Length, choice, count


class Duct(Geometry):
    dimension = 2
    regions = ("ends", "middle")
    boundaries = ("inlet", "outlet", "sides")

    length: Length = 0.3
    height: Length = 0.1
    along: Annotated[int, count(1, 1000)] = 10
    across: Annotated[int, count(1, 1000)] = 1
    shape: Annotated[str, choice("quadrilateral", "triangle")] = "quadrilateral"

    def build(self):
        geo = gmsh.model.geo
        low, high = (
            [geo.addPoint(self.length * i / 3, y, 0) for i in range(4)] for y in (0, self.height)
        )
        uprights = [geo.addLine(a, b) for a, b in zip(low, high, strict=True)]
        floor, roof = ([geo.addLine(row[i], row[i + 1]) for i in range(3)] for row in (low, high))
        for lines, cells in (uprights, self.across), (floor + roof, self.along):
            for line in lines:
                geo.mesh.setTransfiniteCurve(line, self.cells(cells) + 1)
        thirds = []
        for i in range(3):
            loop = geo.addCurveLoop([floor[i], uprights[i + 1], -roof[i], -uprights[i]])
            thirds.append(geo.addPlaneSurface([loop]))
            geo.mesh.setTransfiniteSurface(thirds[-1])
            if self.shape == "quadrilateral":
                geo.mesh.setRecombine(2, thirds[-1])
        geo.synchronize()
        for dimension, tags, name in (
            (2, thirds[::2], "ends"),
            (2, thirds[1:2], "middle"),
            (1, uprights[:1], "inlet"),
            (1, uprights[3:], "outlet"),
            (1, floor + roof, "sides"),
        ):
            gmsh.model.addPhysicalGroup(dimension, tags, name=name)
