"""Venkatakrishnan's smooth slope limiter."""

import numpy as np

from tcfem._arrays import Floats, Indices
from tcfem.fv.compiled import kernel
from tcfem.fv.grid import Grid


def limiter(grid: Grid, field: Floats, gradient: Floats, slack: Floats) -> Floats:
    """The share of each cell's slope that keeps its face values between those of its neighbours.

    Overshoots below `slack` pass, so smooth extrema keep second order as the mesh is refined.
    """
    return _share(field, gradient, slack, grid.across, grid.cell_faces, grid.cell_side, grid.reach)


@kernel
def _share(
    field: Floats,
    gradient: Floats,
    slack: Floats,
    across: Indices,
    cell_faces: Indices,
    cell_side: Indices,
    reach: Floats,
) -> Floats:
    share = np.ones(len(across))
    for cell in range(len(across)):
        lowest = highest = 0.0
        for j in range(across.shape[1]):
            step = field[across[cell, j]] - field[cell]
            lowest, highest = min(lowest, step), max(highest, step)
        for j in range(across.shape[1]):
            change = 0.0
            for axis in range(3):
                change += (
                    gradient[cell, axis] * reach[cell_faces[cell, j], cell_side[cell, j], axis]
                )
            room = highest if change > 0 else lowest
            common = room * room + slack[cell] ** 2 + room * change
            divisor = common + 2 * change * change
            share[cell] = min(share[cell], (common + room * change) / divisor if divisor else 0.0)
    return share
