"""A packed bed in one dimension. Run with --help to write a mesh by hand."""

from tcfem.geometry._packed import Packed


class Column(Packed):
    """A round bed, one cell across: plug flow, with one temperature over each section."""

    rings = None


if __name__ == "__main__":
    Column.main()
