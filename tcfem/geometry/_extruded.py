"""All-hexahedron meshes: a section of four-sided patches, swept along z in layers."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Self

from pydantic import model_validator

from tcfem.geometry._base import Geometry
from tcfem.inputs.schema import KeyProblem

type Point = tuple[float, float]

MAX_CELLS = 20_000_000


@dataclass(frozen=True)
class Side:
    """A line, or an arc about `centre`. The later cells span `stretch` times the earlier half."""

    start: Point
    end: Point
    cells: int
    stretch: float = 1.0
    centre: Point | None = None


@dataclass(frozen=True)
class Patch:
    """Four sides in order around a patch, each in either direction. Neighbours share sides."""

    part: str
    sides: tuple[Side, Side, Side, Side]


@dataclass(frozen=True)
class Layer:
    """A slab along z. `regions` maps each part to its region; a part left out is a void."""

    length: float
    cells: int
    regions: Mapping[str, str]
    stretch: float = 1.0


class Extruded(Geometry):
    """Has a `partition` around voids, and by default an `inlet` at z = 0 and an `outlet` beyond."""

    @abstractmethod
    def section(self) -> list[Patch]:
        """The cross-section, with its corner at the origin."""

    @abstractmethod
    def layers(self) -> list[Layer]:
        """The layers from inlet to outlet."""

    @abstractmethod
    def rim(self, middle: Point) -> str:
        """The boundary that the section's outline belongs to at this point."""

    def end(self, part: str, far: bool) -> str:
        """The boundary that a part's face at z = 0, or at the far end, belongs to."""
        return "outlet" if far else "inlet"

    def bounds(self) -> list[tuple[float, float]]:
        points = [p for patch in self.section() for s in patch.sides for p in (s.start, s.end)]
        across = [(min(axis), max(axis)) for axis in zip(*points, strict=True)]
        return [*across, (0.0, sum(layer.length for layer in self.layers()))]

    @model_validator(mode="after")
    def _within_the_cell_limit(self) -> Self:
        in_part: dict[str, int] = defaultdict(int)
        for patch in self.section():
            in_part[patch.part] += patch.sides[0].cells * patch.sides[1].cells
        cells = sum(layer.cells * in_part[p] for layer in self.layers() for p in layer.regions)
        if cells > MAX_CELLS:
            raise KeyProblem(
                "resolution", f"gives {cells:,} cells; the limit is {MAX_CELLS:,}. Lower it"
            )
        return self

    def build(self) -> None:
        import gmsh

        layers, section = self.layers(), self.section()
        blocks = _Blocks(layers)
        groups: dict[tuple[int, str], list[int]] = defaultdict(list)
        patches_on: dict[Hashable, int] = defaultdict(int)
        for patch in section:
            for side in patch.sides:
                patches_on[_ends(side)] += 1
        exposed: dict[int, str] = {}
        for level, layer in enumerate(layers):
            first, last = level == 0, level == len(layers) - 1
            for patch in (patch for patch in section if patch.part in layer.regions):
                faces = {
                    blocks.cap(patch, level): self.end(patch.part, False) if first else "partition",
                    blocks.cap(patch, level + 1): self.end(patch.part, True)
                    if last
                    else "partition",
                }
                for side in patch.sides:
                    on_rim = patches_on[_ends(side)] == 1
                    middle = (side.start[0] + side.end[0]) / 2, (side.start[1] + side.end[1]) / 2
                    faces[blocks.flank(side, level)] = self.rim(middle) if on_rim else "partition"
                groups[3, layer.regions[patch.part]].append(blocks.volume(list(faces)))
                # A face met a second time lies between two blocks.
                for face, name in faces.items():
                    if exposed.pop(face, None) is None:
                        exposed[face] = name
        for face, name in exposed.items():
            groups[2, name].append(face)
        gmsh.model.geo.synchronize()
        for (dimension, name), tags in groups.items():
            gmsh.model.addPhysicalGroup(dimension, tags, name=name)


def _rounded(point: Point) -> Point:
    return round(point[0], 10), round(point[1], 10)


def _ends(side: Side) -> frozenset[Point]:
    return frozenset((_rounded(side.start), _rounded(side.end)))


class _Blocks:
    """Makes each Gmsh entity once, so that neighbouring blocks conform without a merge."""

    def __init__(self, layers: list[Layer]) -> None:
        import gmsh

        gmsh.option.setNumber("Geometry.AutoCoherence", 0)
        self.geo = gmsh.model.geo
        self.layers = layers
        self.tags: dict[Hashable, int] = {}

    def point(self, point: Point, level: int) -> int:
        key = "point", _rounded(point), level
        if key not in self.tags:
            z = sum(layer.length for layer in self.layers[:level])
            self.tags[key] = self.geo.addPoint(*point, z)
        return self.tags[key]

    def curve(self, side: Side, level: int) -> int:
        key = "curve", _ends(side), level
        if key not in self.tags:
            start, end = self.point(side.start, level), self.point(side.end, level)
            if side.centre is None:
                tag = self.geo.addLine(start, end)
            else:
                tag = self.geo.addCircleArc(start, self.point(side.centre, level), end)
            self.tags[key] = self._divided(tag, side)
        return self.tags[key]

    def riser(self, point: Point, level: int) -> int:
        key = "riser", _rounded(point), level
        if key not in self.tags:
            tag = self.geo.addLine(self.point(point, level), self.point(point, level + 1))
            self.tags[key] = self._divided(tag, self.layers[level])
        return self.tags[key]

    def cap(self, patch: Patch, level: int) -> int:
        return self._surface([self.curve(side, level) for side in patch.sides])

    def flank(self, side: Side, level: int) -> int:
        low, high = self.curve(side, level), self.curve(side, level + 1)
        return self._surface(
            [low, self.riser(side.end, level), high, self.riser(side.start, level)]
        )

    def volume(self, faces: list[int]) -> int:
        tag: int = self.geo.addVolume([self.geo.addSurfaceLoop(faces)])
        self.geo.mesh.setTransfiniteVolume(tag)
        return tag

    def _surface(self, curves: list[int]) -> int:
        key = frozenset(curves)
        if key not in self.tags:
            tag = self.geo.addSurfaceFilling([self.geo.addCurveLoop(curves, reorient=True)])
            self.geo.mesh.setTransfiniteSurface(tag)
            self.geo.mesh.setRecombine(2, tag)
            self.tags[key] = tag
        return self.tags[key]

    def _divided(self, tag: int, line: Side | Layer) -> int:
        growth = line.stretch ** (2 / line.cells)
        self.geo.mesh.setTransfiniteCurve(tag, line.cells + 1, "Progression", growth)
        return tag
