"""The tables of a file that asks for fins. docs/fins.md describes each key."""

from typing import Annotated, Self

from pydantic import model_validator

from tcfem.inputs.schema import KeyProblem, Length, Table, count, quantity
from tcfem.studies.subject import StudyFile


class Topology(Table):
    """The fins that may be built."""

    region: str
    """The bed in which the fins may lie."""
    metal: str
    """The solid that the fins are made of, which is one of the case's materials."""
    share: Annotated[float, quantity("10 %", least=0.005, most=0.6, hint="Give the unit")]
    """The most of the region's volume that the fins may take."""
    least_thickness: Length
    """No part of a fin may be thinner than this."""
    iterations: Annotated[int, count(5, 2000)] = 100
    """The number of designs that are tried. Each takes one run and its gradient."""
    shape_iterations: Annotated[int, count(0, 2000)] = 60
    """The number of further designs in 2D, which move the fins that have been found as bars."""
    steps: Annotated[int, count(4, 1000)] | None = None
    """The time steps of each phase in the runs of the search. By default the case chooses them."""
    depth: Length | None = None
    """The length to which the STL file draws out a plane section. By default it is its width."""


class FinsFile(StudyFile):
    """A case, the figure to improve, and the fins that may be built."""

    minimise: str | None = None
    maximise: str | None = None
    topology: Topology

    @model_validator(mode="after")
    def _one_objective(self) -> Self:
        if (self.minimise is None) == (self.maximise is None):
            raise KeyProblem("minimise", 'give either it or maximise, as in minimise = "end_time"')
        if self.formulas:
            raise KeyProblem("formulas", "fins are designed for a figure of the summary. Remove it")
        return self
