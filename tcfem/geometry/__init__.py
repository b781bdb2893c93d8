"""What a geometry script builds on. Public; see docs/geometries.md."""

from tcfem.geometry._base import Geometry, Resolution
from tcfem.geometry._extruded import Extruded, Layer, Patch, Side
from tcfem.inputs.schema import KeyProblem, Length, choice, count, quantity

__all__ = [
    "Extruded",
    "Geometry",
    "KeyProblem",
    "Layer",
    "Length",
    "Patch",
    "Resolution",
    "Side",
    "choice",
    "count",
    "quantity",
]
