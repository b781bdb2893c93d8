"""A packed bed about its axis. Run with --help to write a mesh by hand."""

from tcfem.geometry._packed import Packed


class Cylinder(Packed):
    """A round bed whose temperature and flow vary along the radius too."""

    rings = 15


if __name__ == "__main__":
    Cylinder.main()
