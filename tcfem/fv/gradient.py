"""Least-squares cell gradients that stay exact across a jump in conductivity."""

import numpy as np

from tcfem._arrays import Floats, Indices, Mask
from tcfem.fv.compiled import Unrolled, inlined, kernel, unrolled
from tcfem.fv.grid import Grid
from tcfem.fv.shapes import dot, tangential

# A resistance that lets nothing through. Finite, so that it needs no special case.
INSULATED = 1e100
# The conductivity of a cell that lets nothing through.
SEALED = 1e-60


def resistances(grid: Grid, conductivity: Floats, outside: Floats | float) -> Floats:
    """Depth over conductivity as [face, side], with `outside` beyond the boundary faces.

    `outside` is 0 for a fixed value, 1/h for a transfer coefficient, INSULATED for no flux.
    """
    resistance = grid.depth / grid.on_both_sides(grid.extend(conductivity))
    resistance[grid.boundary, 1] = outside
    return resistance


class Gradient:
    """Gradients of a field whose normal flux is continuous through the given resistances.

    A cell sees each neighbour at the distance it would have were the resistance between them
    made of the cell's own material. So a field that is linear in each material is fitted exactly.
    Beyond a `mirrored` boundary face, the value is that at the foot of the normal from the cell.
    `trust` is the weight of each boundary face in the fit; a small one extrapolates instead.
    `contact` is any further resistance in each face itself.

    A triangle or tetrahedron has too few faces for a stable fit: its neighbours can lie almost in
    one plane. So it pools its normal equations with those of its neighbours in the same region.
    """

    def __init__(
        self,
        grid: Grid,
        resistance: Floats,
        mirrored: Mask | None = None,
        trust: Floats | float = 1.0,
        contact: Floats | float = 0.0,
    ) -> None:
        self.grid = grid
        self.reach = grid.reach
        if mirrored is not None:
            faces = grid.interior + np.flatnonzero(mirrored)
            self.reach = grid.reach.copy()
            self.reach[faces, 0] = grid.depth[faces, :1] * grid.normal[faces]
        # The neighbour's offset along the face, to apply to the sum of the two gradients.
        self.skew = tangential(self.reach[:, 0] - self.reach[:, 1], grid.normal)
        self.skew[: grid.interior] /= 2
        faces, near, far = grid.cell_faces, grid.cell_side, 1 - grid.cell_side
        further = resistance[faces, far] + np.broadcast_to(contact, grid.faces)[faces]
        beyond = grid.depth[faces, near] * further / resistance[faces, near]
        outward = grid.normal[faces] * (1 - 2 * near)[..., None]
        offset = self.reach[faces, near] - self.reach[faces, far]
        offset += (beyond - grid.depth[faces, far])[..., None] * outward
        distance = np.sqrt(dot(offset, offset))[..., None]
        direction = offset / distance
        # By volume, as in Gauss's theorem: a large jump across a slit must not tilt the whole cell.
        weight = grid.area * grid.depth.sum(axis=1)
        weight[grid.boundary] *= 2 * trust
        weighted = weight[faces][..., None] * direction
        moment = np.einsum("cfi,cfj->cij", weighted, direction)
        moment += grid.volume[:, None, None] * np.diag(np.arange(3) >= grid.dimension)
        self._weights = weighted / distance
        self._pooled = None
        if grid.simplices:
            self._pooled = (faces < grid.interior) & ~grid.between_regions[faces]
            around = grid.extend(moment)
            for pooled, across in zip(self._pooled.T, grid.across.T, strict=True):
                moment += pooled[:, None, None] * around[across]
            self._inverse = np.linalg.inv(moment)
            share = resistance[faces, near] / (resistance[faces, near] + further)
            self._gauss = (share * grid.area[faces] / grid.volume[:, None])[..., None] * outward
        else:
            self._weights = np.einsum("cij,cfj->cfi", np.linalg.inv(moment), self._weights)

    def __call__(self, field: Floats) -> Floats:
        """The gradient of a [slot, component] field as [slot, component, xyz]; zero outside."""
        grid, gradient = self.grid, np.empty((*field.shape, 3))
        sizes = unrolled(field.shape[1]), unrolled(grid.across.shape[1])
        _fit(field, grid.across, self._weights, gradient, *sizes)
        grid.update_ghosts(gradient)
        if self._pooled is not None:
            _pool(gradient.copy(), grid.across, self._pooled, self._inverse, gradient)
            grid.update_ghosts(gradient)
        gradient[grid.outside] = 0.0
        return gradient

    def conservative(self, field: Floats) -> Floats:
        """The gradient by Gauss's theorem, from one value per face, so that it sums to a flux.

        A fit turns the cell-to-cell noise of a simplex mesh into a net force, which no refinement
        removes. On other cells the fit, weighted as it is, serves as it stands.
        """
        grid, gradient = self.grid, self(field)
        if self._pooled is not None:
            faces = grid.across, grid.cell_faces, grid.cell_side, grid.reach.reshape(-1, 3)
            _close_jumps(field, gradient.copy(), *faces, self._gauss, gradient)
            grid.update_ghosts(gradient)
        return gradient


@kernel
def _close_jumps(
    field: Floats,
    fitted: Floats,
    across: Indices,
    cell_faces: Indices,
    cell_side: Indices,
    reach: Floats,
    weights: Floats,
    gradient: Floats,
) -> None:
    for cell in range(len(across)):
        for j in range(across.shape[1]):
            other, first, side = across[cell, j], 2 * cell_faces[cell, j], cell_side[cell, j]
            near, far = row(reach, first + side), row(reach, first + 1 - side)
            for k in range(field.shape[1]):
                jump = field[other, k] + along(fitted, other, k, far)
                jump -= field[cell, k] + along(fitted, cell, k, near)
                for axis in range(3):
                    gradient[cell, k, axis] += weights[cell, j, axis] * jump


@kernel
def _pool(sums: Floats, across: Indices, pooled: Mask, inverse: Floats, gradient: Floats) -> None:
    for cell in range(len(across)):
        for k in range(sums.shape[1]):
            x, y, z = sums[cell, k, 0], sums[cell, k, 1], sums[cell, k, 2]
            for j in range(across.shape[1]):
                if pooled[cell, j]:
                    other = across[cell, j]
                    x, y, z = x + sums[other, k, 0], y + sums[other, k, 1], z + sums[other, k, 2]
            for axis in range(3):
                gradient[cell, k, axis] = along(inverse, cell, axis, (x, y, z))


@kernel
def _fit(
    field: Floats,
    across: Indices,
    weights: Floats,
    gradient: Floats,
    components: Unrolled,
    faces: Unrolled,
) -> None:
    for cell in range(len(across)):
        for component in range(len(components)):
            x = y = z = 0.0
            for j in range(len(faces)):
                step = field[across[cell, j], component] - field[cell, component]
                x += weights[cell, j, 0] * step
                y += weights[cell, j, 1] * step
                z += weights[cell, j, 2] * step
            gradient[cell, component, 0] = x
            gradient[cell, component, 1] = y
            gradient[cell, component, 2] = z


@inlined
def along(gradient: Floats, slot: int, component: int, step: tuple[float, float, float]) -> float:
    """The change of a field over a step from a cell's centre."""
    change: float = (
        gradient[slot, component, 0] * step[0]
        + gradient[slot, component, 1] * step[1]
        + gradient[slot, component, 2] * step[2]
    )
    return change


@inlined
def row(vectors: Floats, index: int) -> tuple[float, float, float]:
    return vectors[index, 0], vectors[index, 1], vectors[index, 2]
