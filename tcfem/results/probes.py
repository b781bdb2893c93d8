"""Values at named points."""

from collections.abc import Mapping, Sequence

import dolfinx.geometry
import numpy as np
from mpi4py import MPI

from tcfem._errors import InputError
from tcfem.fv.grid import Grid
from tcfem.results.fields import pressure_field
from tcfem.solve.stepper import Stepper


class Probes:
    """Temperature and vapour follow their gradients to the point; the rest are the cell's."""

    def __init__(self, grid: Grid, points: Mapping[str, Sequence[float]], source: str) -> None:
        self._grid, self._names = grid, list(points)
        mesh = grid.domain.mesh
        tree = dolfinx.geometry.bb_tree(mesh, grid.dimension, padding=1e-9)
        mine = []
        for index, (name, given) in enumerate(points.items()):
            point = np.zeros((1, 3))
            point[0, : len(given)] = given
            near = dolfinx.geometry.compute_collisions_points(tree, point)
            cells = dolfinx.geometry.compute_colliding_cells(mesh, near, point).array
            # A point on a face goes to the same cell however the mesh is shared out.
            found = {int(grid.index_in_mesh_file[cell]): cell for cell in cells[cells < grid.cells]}
            first = grid.comm.allreduce(min(found, default=np.inf), MPI.MIN)
            if first == np.inf:
                raise InputError(
                    f"{source}: probes.{name}: not in any cell. Move it into the mesh."
                )
            if first in found:
                mine.append((index, found[first], point[0] - grid.centre[found[first]]))
        self._mine = mine

    def read(self, stepper: Stepper) -> dict[str, float]:
        if not self._names:
            return {}
        transport, unknown = stepper.transport, stepper.history.now["unknown"]
        # Each quantity's values and gradient.
        flat = np.zeros((self._grid.cells, 3))
        fields = {
            "temperature": (stepper.temperature, transport.energy.limited_slope(unknown[:, 0]))
        }
        if stepper.steam is None:
            fields["vapour"] = stepper.moisture, transport.water.limited_slope(unknown[:, 1])
        fields |= {
            "conversion": (stepper.conversion, flat),
            "pressure": (pressure_field(stepper), flat),
        }
        values = np.zeros((len(self._names), len(fields)))
        for index, cell, offset in self._mine:
            values[index] = [field[cell] + slope[cell] @ offset for field, slope in fields.values()]
        return {
            f"{name}.{quantity}": max(0.0, value) if quantity == "vapour" else value
            for name, row in zip(
                self._names, self._grid.comm.allreduce(values).tolist(), strict=True
            )
            for quantity, value in zip(fields, row, strict=True)
        }
