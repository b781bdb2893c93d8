"""Two regions side by side along x: a strip, a ring about the y axis, or a 3D wedge of that."""

import math
from typing import Annotated, ClassVar

import gmsh

from tcfem.geometry import Geometry, Length, choice, count, quantity


class Slab(Geometry):
    """The first region lies from `start` to `middle`, and the second from there to `end`."""

    dimension: ClassVar[int] = 2
    regions = ("first", "second")
    boundaries = ("left", "right", "first_low", "first_high", "second_low", "second_high", "cuts")

    start: Annotated[float, quantity("1 m", least=0)] = 0.0
    middle: Length = 0.5
    end: Length = 1.0
    height: Length = 1.0
    first_cells: Annotated[int, count(1, 1000)] = 10
    second_cells: Annotated[int, count(1, 1000)] = 10
    up: Annotated[int, count(1, 1000)] = 1
    shape: Annotated[str, choice("quadrilateral", "triangle")] = "quadrilateral"

    ANGLE: ClassVar[float] = math.radians(2)

    @property
    def copies(self):
        return 2 * math.pi / math.sin(self.ANGLE) if self.dimension == 3 else 1.0

    def build(self):
        geo, edges = gmsh.model.geo, (self.start, self.middle, self.end)
        low, high = ([geo.addPoint(x, y, 0) for x in edges] for y in (0, self.height))
        uprights = [geo.addLine(a, b) for a, b in zip(low, high, strict=True)]
        for line in uprights:
            geo.mesh.setTransfiniteCurve(line, self.cells(self.up) + 1)
        groups = {}
        for i, cells in enumerate((self.first_cells, self.second_cells)):
            floor, roof = (geo.addLine(row[i], row[i + 1]) for row in (low, high))
            lines = [floor, uprights[i + 1], -roof, -uprights[i]]
            surface = geo.addPlaneSurface([geo.addCurveLoop(lines)])
            for line in floor, roof:
                geo.mesh.setTransfiniteCurve(line, self.cells(cells) + 1)
            geo.mesh.setTransfiniteSurface(surface)
            if self.shape == "quadrilateral":
                geo.mesh.setRecombine(2, surface)
            name, body, sides = self.regions[i], surface, list(map(abs, lines))
            if self.dimension == 3:
                turn = 0, 0, 0, 0, 1, 0, self.ANGLE
                made = geo.revolve([(2, surface)], *turn, [1], recombine=True)
                far, body, *sides = (tag for _, tag in made)
                groups.setdefault("cuts", []).extend([surface, far])
            groups |= {name: [body], f"{name}_low": [sides[0]], f"{name}_high": [sides[2]]}
            groups |= {"right": [sides[1]]} if i else {"left": [sides[3]]}
        geo.synchronize()
        for name, tags in groups.items():
            gmsh.model.addPhysicalGroup(
                self.dimension - (name not in self.regions), tags, name=name
            )
