"""Values at named points."""

from collections.abc import Mapping, Sequence

import dolfinx.geometry
import dolfinx.graph
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from tcfem._arrays import Floats, Indices
from tcfem._errors import InputError
from tcfem.fv.grid import Grid
from tcfem.fv.shapes import dot
from tcfem.physics.scalar import Carried
from tcfem.results.fields import pressure_field
from tcfem.solve.stepper import Stepper


def _boxes_around(points: Floats, cells: Indices, point: Floats) -> NDArray[np.int32]:
    """The cells whose bounding boxes hold a point. For a few points, far quicker than a tree."""
    sides = np.hstack([points <= point + 1e-9, points >= point - 1e-9])
    reached = np.bitwise_or.reduce(np.packbits(sides, axis=1)[cells.T, 0], axis=0)
    return np.flatnonzero(reached == 0b11111100).astype(np.int32)


class Probes:
    """Temperature and vapour follow their gradients to the point; the rest are the cell's."""

    def __init__(self, grid: Grid, points: Mapping[str, Sequence[float]], source: str) -> None:
        self._grid, self._names = grid, list(points)
        mesh = grid.domain.mesh
        mine = []
        for index, (name, given) in enumerate(points.items()):
            point = np.zeros((1, 3))
            point[0, : len(given)] = given
            near = _boxes_around(mesh.geometry.x, mesh.geometry.dofmaps[0], point[0])
            listed = dolfinx.graph.adjacencylist(near[None])
            cells = dolfinx.geometry.compute_colliding_cells(mesh, listed, point).array
            cells = grid.of_mesh[cells]
            # A point on a face goes to the same cell however the mesh is shared out.
            found = {int(grid.index_in_mesh_file[cell]): cell for cell in cells[cells < grid.cells]}
            first = grid.comm.allreduce(min(found, default=np.inf), MPI.MIN)
            if first == np.inf:
                raise InputError(
                    f"{source}: probes.{name}: not in any cell. Move it into the mesh."
                )
            if first in found:
                mine.append((index, found[first], point[0] - grid.centre[found[first]]))
        self._places, self._cells = np.array([each[:2] for each in mine], int).reshape(-1, 2).T
        self._offsets = np.array([each[2] for each in mine]).reshape(-1, 3)

    def read(self, stepper: Stepper) -> dict[str, float]:
        if not self._names:
            return {}
        transport, unknown, cells = stepper.transport, stepper.history.now["unknown"], self._cells

        def at_points(carried: Carried, field: Floats) -> Floats:
            return field[cells] + dot(carried.limited_slope(field, cells), self._offsets)

        fields = {"temperature": stepper.reference + at_points(transport.energy, unknown[:, 0])}
        if stepper.steam is None:
            fields["vapour"] = at_points(transport.water, unknown[:, 1])
        if transport.particles is not None:
            lead = (stepper.solid_temperature - stepper.temperature)[cells]
            fields["solid_temperature"] = fields["temperature"] + lead
        fields["conversion"] = stepper.conversion[cells]
        fields["pressure"] = pressure_field(stepper)[cells]
        values = np.zeros((len(self._names), len(fields)))
        values[self._places] = np.column_stack(list(fields.values()))
        return {
            f"{name}.{quantity}": max(0.0, value) if quantity == "vapour" else value
            for name, row in zip(self._names, self._grid.reduced(values).tolist(), strict=True)
            for quantity, value in zip(fields, row, strict=True)
        }
