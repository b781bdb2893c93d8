"""A salt pocket about a cooled tube. Run with --help to write a mesh by hand."""

import itertools
import math
from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import model_validator

from tcfem.geometry import Geometry, KeyProblem, Length, choice, count, quantity

# As shares of the longer side: the cells at resolution 1, and the salt beyond the longest fin.
_CELL, _CLEARANCE = 1 / 120, 1 / 1000


class TubePocket(Geometry):
    """The cross-section of a pocket of salt, with a metal tube along its axis.

    The coolant wets the `bore`, and the vapour enters through the `port`, which is the pocket's
    outer wall. The tube may carry straight radial fins. The mesh holds the smallest sector whose
    mirror images make the whole. Every default, in metres, is assumed.
    """

    dimension = 2
    regions = ("metal", "salt")
    boundaries = ("bore", "port", "symmetry")

    shape: Annotated[str, choice("rectangular", "round")] = "rectangular"
    """The outline of the pocket."""
    width: Length = 0.15
    """The size of the pocket along x, which is a round pocket's diameter."""
    height: Length = 0.06
    """The size of a rectangular pocket along y."""
    mirrors: Annotated[int, count(1, 36)] = 2
    """The number of symmetry planes of a round pocket without fins. Fins that are designed in it
    repeat this many times around the tube."""
    length: Length = 0.2
    """The length of the pocket along its axis."""
    tube_radius: Length = 0.01
    """The outer radius of the tube."""
    tube_thickness: Length = 0.001
    """The thickness of the tube's wall."""
    fins: Annotated[int, count(0, 200)] = 0
    """The number of straight fins."""
    crowding: Annotated[float, quantity("2", least=0.2, most=5)] = 1.0
    """The fins stand at equal angles in a drawing whose x is shortened by this factor. Above 1,
    they therefore crowd toward the ends of the pocket."""
    layout: Annotated[str, choice("aligned", "staggered")] = "aligned"
    """Whether a fin, or the gap between two, lies along x."""
    fin_thickness: Length = 0.002
    """The thickness of a fin. Where fins stand close, their roots merge."""
    fin_reach: Annotated[float, quantity("90 %", above=0.01, most=1)] = 1.0
    """The share of the way from the tube to the pocket's wall that each fin covers."""
    fin_length: Length | None = None
    """No fin is longer than this."""
    second_length: Annotated[float, quantity("50 %", above=0.01, most=1)] = 1.0
    """Every second fin has only this share of its length."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.tube_thickness >= self.tube_radius:
            raise KeyProblem("tube_thickness", "leaves no bore. Lower it below tube_radius")
        for key, size in zip(("width", "height"), self._sizes, strict=True):
            if size < (least := 3 * self.tube_radius):
                raise KeyProblem(key, f"leaves no room for salt. Raise it to {least:g} m")
        if self.second_length < 1 and (self.fins % 2 or self.layout == "staggered"):
            raise KeyProblem("second_length", "needs an even number of aligned fins. Set it to 1")
        if self.fins and self.fin_thickness >= (most := 2 * self.tube_radius):
            raise KeyProblem("fin_thickness", f"is wider than the tube. Lower it below {most:g} m")
        if any(end * math.tan(turn) <= self.fin_thickness / 2 for turn, end in self._halves()):
            raise KeyProblem("fins", "some would lie within their neighbours. Give fewer")
        return self

    @property
    def copies(self) -> float:
        return self.length * 2 * math.pi / self._sector

    @property
    def fin_share(self) -> float:
        """The share of the room between the tube and the pocket's wall that the fins take."""
        radius, half = self.tube_radius, self.fin_thickness / 2
        # Half a fin is a rectangle from the axis, less a triangle and a sector of the tube.
        metal = sum(
            half * end - half**2 / math.tan(turn) / 2 - radius**2 * turn / 2
            for turn, end in self._halves()
        )
        area = math.prod(self._sizes) * (math.pi / 4 if self.shape == "round" else 1)
        return metal / (area - math.pi * radius**2)

    @property
    def _sizes(self) -> tuple[float, float]:
        return self.width, self.width if self.shape == "round" else self.height

    @property
    def _sector(self) -> float:
        repeats = self.fins // 2 if self.second_length < 1 else self.fins
        if self.shape == "round" and self.crowding == 1:
            return math.pi / (repeats or self.mirrors)
        is_square = self.width == self.height and self.crowding == 1
        return math.pi / math.gcd(repeats, 4 if is_square else 2)

    def _tips(self) -> list[tuple[float, float]]:
        """Return each fin's angle, and the distance of its tip from the axis."""
        clearance, tips = _CLEARANCE * max(self._sizes), []
        half = self.fin_thickness / 2
        for number in range(self.fins):
            even = math.tau * (number + (self.layout == "staggered") / 2) / self.fins
            angle = math.atan2(math.sin(even), self.crowding * math.cos(even))
            cos, sin = abs(math.cos(angle)), abs(math.sin(angle))
            farthest = min(
                (size / 2 - clearance - half * across) / max(toward, 1e-9)
                for size, toward, across in ((self.width, cos, sin), (self.height, sin, cos))
            )
            if self.shape == "round":
                farthest = math.sqrt(max((self.width / 2 - clearance) ** 2 - half**2, 0))
            length = self.fin_reach * (farthest - self.tube_radius)
            length = min(length, self.fin_length or length) * self.second_length ** (number % 2)
            tips.append((angle, self.tube_radius + length))
        return tips

    def _halves(self) -> Iterator[tuple[float, float]]:
        """Yield the angle of the tube that each half of a fin covers, and the fin's reach.

        Where the roots of two fins merge, each has the metal up to the line between them.
        """
        tips = self._tips()
        for (first, near), (second, far) in itertools.pairwise(tips + tips[:1]):
            gap = (second - first) % math.tau or math.tau
            turn = min(gap / 2, math.asin(self.fin_thickness / 2 / self.tube_radius))
            yield from ((turn, near), (turn, far))

    def build(self) -> None:
        import gmsh

        # OpenCASCADE's tolerances suit sizes near 1, so draw in units of the pocket.
        model, occ, unit = gmsh.model, gmsh.model.occ, max(self._sizes)

        def disc(radius: float) -> list[Any]:
            return [(2, occ.addDisk(0, 0, 0, radius / unit, radius / unit))]

        def polygon(*corners: tuple[float, float]) -> list[Any]:
            points = [occ.addPoint(x / unit, y / unit, 0) for x, y in corners]
            sides = [occ.addLine(points[i - 1], point) for i, point in enumerate(points)]
            return [(2, occ.addPlaneSurface([occ.addCurveLoop(sides)]))]

        metal, bore = disc(self.tube_radius), self.tube_radius - self.tube_thickness
        half = self.fin_thickness / 2
        for angle, end in self._tips():
            start = math.sqrt(self.tube_radius**2 - half**2)
            fin = polygon((start, -half), (end, -half), (end, half), (start, half))
            occ.rotate(fin, 0, 0, 0, 0, 0, 1, angle)
            metal = occ.fuse(metal, fin)[0]
        x, y = self.width / 2, self.height / 2
        pocket = disc(x) if self.shape == "round" else polygon((-x, -y), (x, -y), (x, y), (-x, y))
        rim = (self._sector * step / 4 for step in range(5))
        wedge = polygon((0, 0), *((unit * math.cos(a), unit * math.sin(a)) for a in rim))
        pocket = occ.cut(occ.intersect(pocket, wedge)[0], disc(bore))[0]
        metal = occ.intersect(metal, pocket, removeTool=False)[0]
        _, (whole, metal) = occ.fragment(pocket, metal)
        occ.dilate(whole, 0, 0, 0, unit, unit, unit)
        occ.synchronize()

        model.addPhysicalGroup(2, [tag for _, tag in metal], name="metal")
        model.addPhysicalGroup(2, [part[1] for part in whole if part not in metal], name="salt")
        curves: dict[str, list[int]] = {name: [] for name in self.boundaries}
        for _, curve in model.getBoundary(whole, oriented=False):
            low, high = model.getParametrizationBounds(1, curve)
            x, y, _ = model.getValue(1, curve, (low + high) / 2)
            if abs(math.remainder(math.atan2(y, x), self._sector)) < 1e-6:
                curves["symmetry"].append(curve)
            else:
                curves["bore" if math.hypot(x, y) < self.tube_radius else "port"].append(curve)
        for name, tags in curves.items():
            model.addPhysicalGroup(1, tags, name=name)
        gmsh.option.setNumber("Mesh.MeshSizeMax", _CELL * unit / self.resolution)
        if not self.fins:
            # Nearly square cells, on which fins can be designed.
            for option, value in (
                ("Algorithm", 8),
                ("RecombineAll", 1),
                ("RecombinationAlgorithm", 3),
            ):
                gmsh.option.setNumber(f"Mesh.{option}", value)


if __name__ == "__main__":
    TubePocket.main()
