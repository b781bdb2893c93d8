"""A quarter of a square bed, fed through the middle of its floor and open at the top."""

from itertools import product

from tcfem.geometry import Extruded, Layer, Length, Patch, Side


class Cube(Extruded):
    regions = ("bed",)
    boundaries = ("inlet", "outlet", "wall", "floor", "symmetry")

    side: Length = 0.1

    def section(self):
        patches, half = [], self.side / 2
        for i, j in product((0, 1), repeat=2):
            loop = [((i + x) * half, (j + y) * half) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
            sides = (Side(loop[k - 1], loop[k], self.cells(23)) for k in range(4))
            patches.append(Patch("rest" if i or j else "fed", tuple(sides)))
        return patches

    def layers(self):
        return [Layer(self.side, 2 * self.cells(23), {"fed": "bed", "rest": "bed"})]

    def rim(self, middle):
        return "symmetry" if min(middle) < 1e-9 else "wall"

    def end(self, part, far):
        return "outlet" if far else "inlet" if part == "fed" else "floor"
