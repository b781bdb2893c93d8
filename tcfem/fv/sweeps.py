"""An incomplete LU factorisation that visits the cells in the order of the flow."""

import numpy as np

from tcfem._arrays import Floats, Indices
from tcfem.fv.compiled import Unrolled, kernel, unrolled
from tcfem.fv.grid import Grid

# A cell waits for each neighbour that gives it more than this share of its inflow.
_UPSTREAM = 0.02


class Sweeps:
    """Approximately solves one or two equations that are coupled only within each cell.

    Only the diagonal blocks are changed by the factorisation. In the order of the flow that is
    exact for upwind convection. Each rank sweeps its own cells and its ghosts.
    """

    def __init__(self, grid: Grid, carrier: Floats) -> None:
        self._grid, across = grid, grid.across_with_ghosts
        entering = grid.with_ghosts((2 * grid.cell_side - 1) * carrier[grid.cell_faces])
        self._order = _downstream(entering, across)
        self._rows, self._columns, self._sources = _pattern(self._order, across)

    def factor(self, stencils: tuple[Floats, ...], local: Floats) -> None:
        """Each equation's `two_point_stencil` in its own unknown, and `local` as [cell, i, j]."""
        whole = tuple(map(self._grid.with_ghosts, stencils))
        pattern = self._order, self._rows, self._columns, self._sources
        self._links, self._inverses = _factor(whole, self._grid.with_ghosts(local), *pattern)

    def solve(self, given: Floats) -> Floats:
        """For [cell, equation]; or, with one equation, for up to three right-hand sides."""
        sizes = unrolled(self._links.shape[1]), unrolled(given.shape[1])
        factors = self._order, self._rows, self._columns, self._links, self._inverses
        return _solve(self._grid.with_ghosts(given), *factors, *sizes)[: len(given)]


@kernel
def _downstream(entering: Floats, across: Indices) -> Indices:
    """Depth first, which stays near the mesh's own order and so within the processor's cache."""
    cells, count = across.shape
    order, path = np.empty(cells, np.uint32), np.empty(cells, np.uint32)
    seen, done = np.zeros(cells, np.bool_), 0
    for start in range(cells):
        if seen[start]:
            continue
        path[0], seen[start], depth = start, True, 1
        while depth:
            cell, total, most, feeder = path[depth - 1], 0.0, 0.0, 0
            for j in range(count):
                other, inflow = across[cell, j], entering[cell, j]
                total += max(inflow, 0.0)
                if inflow > most and other < cells and not seen[other]:
                    most, feeder = inflow, other
            if most > _UPSTREAM * total:
                path[depth], seen[feeder], depth = feeder, True, depth + 1
            else:
                order[done], done, depth = cell, done + 1, depth - 1
    return order


@kernel
def _pattern(order: Indices, across: Indices) -> tuple[Indices, Indices, Indices]:
    """Compressed rows as [lower or upper, place], and the stencils' column for each link.

    That is given for the cell, and for an earlier neighbour too.
    """
    cells, count = across.shape
    place, links = np.empty(cells, np.uint32), 0
    for index, cell in enumerate(order):
        place[cell] = index
        for j in range(count):
            links += across[cell, j] < cells
    rows, columns = np.empty((2, cells + 1), np.uint32), np.empty(links, np.uint32)
    sources, link = np.zeros((links, 2), np.uint8), 0
    for upper in range(2):
        for index, cell in enumerate(order):
            rows[upper, index] = link
            for j in range(count):
                other = across[cell, j]
                if other < cells and (place[other] > index) == upper:
                    columns[link], sources[link, 0] = place[other], 1 + j
                    for back in range(0 if upper else count):
                        if across[other, back] == cell:
                            sources[link, 1] = 1 + back
                    link += 1
        rows[upper, cells] = link
    return rows, columns, sources


@kernel
def _factor(
    stencils: tuple[Floats, ...],
    local: Floats,
    order: Indices,
    rows: Indices,
    columns: Indices,
    sources: Indices,
) -> tuple[Floats, Floats]:
    size, first, last = len(stencils), stencils[0], stencils[-1]
    # Single precision serves a preconditioner, but not the inverse of a stiff reaction's block.
    links, inverses = np.empty((len(columns), size), np.float32), np.empty((len(order), size, size))
    for index, cell in enumerate(order):
        for upper in range(2):
            for link in range(rows[upper, index], rows[upper, index + 1]):
                links[link, 0] = first[cell, sources[link, 0]]
                links[link, size - 1] = last[cell, sources[link, 0]]
        a, b, c, d = first[cell, 0] + local[cell, 0, 0], 0.0, 0.0, 1.0
        if size == 2:
            b, c, d = local[cell, 0, 1], local[cell, 1, 0], last[cell, 0] + local[cell, 1, 1]
        for link in range(rows[0, index], rows[0, index + 1]):
            other = columns[link]
            back = order[other], sources[link, 1]
            a -= links[link, 0] * inverses[other, 0, 0] * first[back]
            if size == 2:
                b -= links[link, 0] * inverses[other, 0, 1] * last[back]
                c -= links[link, 1] * inverses[other, 1, 0] * first[back]
                d -= links[link, 1] * inverses[other, 1, 1] * last[back]
        scale = 1 / (a * d - b * c)
        inverses[index, 0, 0] = d * scale
        if size == 2:
            inverses[index, 0, 1], inverses[index, 1, 0] = -b * scale, -c * scale
            inverses[index, 1, 1] = a * scale
    return links, inverses


@kernel
def _solve(
    given: Floats,
    order: Indices,
    rows: Indices,
    columns: Indices,
    links: Floats,
    inverses: Floats,
    equations: Unrolled,
    sides: Unrolled,
) -> Floats:
    cells, size, width = len(order), len(equations), len(sides)
    swept, result = np.zeros((cells, width)), np.empty((cells, width))
    for upper in range(2):
        for step in range(cells):
            index = np.uint64(cells - 1 - step if upper else step)
            cell, x, y, z = order[index], 0.0, 0.0, 0.0
            if not upper:
                x, y, z = given[cell, 0], given[cell, min(1, width - 1)], given[cell, width - 1]
            for link in range(np.uint64(rows[upper, index]), np.uint64(rows[upper, index + 1])):
                other = columns[link]
                x -= links[link, 0] * swept[other, 0]
                y -= links[link, size - 1] * swept[other, min(1, width - 1)]
                z -= links[link, 0] * swept[other, width - 1]
            a = inverses[index, 0, 0]
            if size == 2:
                b, c, d = inverses[index, 0, 1], inverses[index, 1, 0], inverses[index, 1, 1]
                change = a * x + b * y, c * x + d * y, 0.0
            else:
                change = a * x, a * y, a * z
            for k in range(width):
                swept[index, k] += change[k]
                if upper:
                    result[cell, k] = swept[index, k]
    return result
