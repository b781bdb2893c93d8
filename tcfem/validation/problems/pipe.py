"""The rectangle, turned about its left side."""

from tcfem.validation.problems.rectangle import Rectangle


class Pipe(Rectangle):
    axisymmetric = True
