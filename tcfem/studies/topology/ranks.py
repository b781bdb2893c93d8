"""Rank 0's handle on the model, which every rank holds a part of."""

from functools import partial
from typing import TYPE_CHECKING, Any, Self

from mpi4py import MPI

from tcfem import _launch
from tcfem._arrays import Floats
from tcfem.mesh.collective import together
from tcfem.studies.slots import on_all_ranks
from tcfem.studies.topology.problem import Problem
from tcfem.studies.topology.projection import Stage
from tcfem.studies.topology.search import Evaluation, Metal

if TYPE_CHECKING:
    from tcfem.studies.topology.model import Model

# The other ranks get one request at a time, and keep their part of the model here in between.
_models: list["Model"] = []


class SharedModel:
    """It has the methods of `Model`, and calls them on all ranks. Use it in a `with` block."""

    def __init__(self, problem: Problem, comm: MPI.Comm) -> None:
        self._comm = comm
        on_all_ranks(comm, partial(_open, problem.arguments))

    def metal(self, design: Floats, stage: Stage) -> Metal:
        return Metal(*self._call("metal", design, stage))

    def evaluate(self, design: Floats, stage: Stage) -> Evaluation:
        return Evaluation(*self._call("evaluate", design, stage))

    def evaluate_shares(self, shares: Floats, stage: Stage) -> Evaluation:
        return Evaluation(*self._call("evaluate_shares", shares, stage))

    def at_points(self, design: Floats) -> Floats:
        field: Floats = self._call("at_points", design)
        return field

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        on_all_ranks(self._comm, _close)

    def _call(self, method: str, *arguments: Any) -> Any:
        return on_all_ranks(self._comm, partial(_call, method, arguments))


def _open(arguments: tuple[Any, ...], comm: MPI.Comm) -> None:
    # PETSc starts only on all ranks at once.
    with _launch.importing():
        from tcfem.studies.topology.model import Model

    with together(comm):
        problem = Problem(*arguments)
    _models.append(Model(problem, comm))


def _call(method: str, arguments: tuple[Any, ...], _: MPI.Comm) -> Any:
    return getattr(_models[-1], method)(*arguments)


def _close(_: MPI.Comm) -> None:
    _models.pop().close()
