"""The implicit step of each cell's conversions, solved a block of cells at a time.

A law's `out` has the rows energy, water and each rate. Its columns are the value, and then the
derivatives by warmth, moisture and each conversion.
"""

from typing import Any

import numpy as np

from tcfem._arrays import Floats, Indices
from tcfem.fv.compiled import kernel
from tcfem.fv.law import BLOCK


@kernel
def _settle(
    law: Any, numbers: Floats, given: Floats, out: Floats, origin: Floats, span: float, step: int
) -> int:
    """Newton's method within a bracket, on one conversion. Returns its iterations.

    The rate points inward at 0 and at 1, so from an origin between them the root is too.
    """
    low, high = np.zeros(BLOCK), np.ones(BLOCK)
    own, start, rate, steepness = (
        given[2 + step],
        origin[step],
        out[2 + step, 0],
        out[2 + step, 3 + step],
    )
    for tries in range(100):
        law(out.ctypes.data, given.ctypes.data, numbers.ctypes.data)
        # If it is slow, every other try halves the bracket, so that it cannot go in circles.
        unsettled, trusted = 0, tries < 8 or tries % 2 == 0
        for k in range(BLOCK):
            x = own[k]
            excess, slope = x - start[k] - span * rate[k], 1 - span * steepness[k]
            # Relative, or the first trace of water in a dry bed would make the residual jump.
            moving = (abs(excess) > 1e-14 * (x + 1e-9) * abs(slope)) & (tries < 99)
            low[k], high[k] = (low[k], x) if excess > 0 else (x, high[k])
            better = x - excess / slope
            inside = (low[k] <= better) & (better <= high[k]) & trusted
            own[k] = (better if inside else (low[k] + high[k]) / 2) if moving else x
            unsettled += moving
        if not unsettled:
            break
    return tries


@kernel
def react(
    law: Any,
    numbers: Floats,
    cells: Indices,
    unknown: Floats,
    pressure: Floats,
    dry_air: Floats,
    start: Floats,
    span: float,
    conversion: Floats,
    rate: Floats,
    stored: Floats,
    derivative: Floats,
) -> None:
    out, given, origin = np.empty((3, 4, BLOCK)), np.empty((5, BLOCK)), np.empty((1, BLOCK))
    for first in range(0, len(cells), BLOCK):
        for k in range(BLOCK):
            cell = cells[min(first + k, len(cells) - 1)]
            given[0, k], given[1, k] = unknown[cell, 0], unknown[cell, 1]
            given[3, k], given[4, k] = pressure[cell], dry_air[cell]
            given[2, k] = origin[0, k] = min(max(start[cell], 0.0), 1.0)
        _settle(law, numbers, given, out, origin, span, 0)
        for k in range(min(BLOCK, len(cells) - first)):
            cell, response = cells[first + k], span / (1 - span * out[2, 3, k])
            conversion[cell], rate[cell] = given[2, k], out[2, 0, k]
            for i in range(2):
                # A rate that is not finite must reach the residual, to fail the step.
                stored[cell, i] = out[i, 0, k] + 0.0 * out[2, 0, k]
                for j in range(2):
                    through = out[i, 3, k] * response * out[2, 1 + j, k]
                    derivative[cell, i, j] = out[i, 1 + j, k] + through


@kernel
def react_in_steps(
    law: Any,
    numbers: Floats,
    cells: Indices,
    unknown: Floats,
    pressure: Floats,
    dry_air: Floats,
    start: Floats,
    span: float,
    shares: Floats,
    conversion: Floats,
    rate: Floats,
    stored: Floats,
    derivative: Floats,
    steps: Floats,
    step_rates: Floats,
) -> None:
    """Each step in turn, until none moves. A step feels only the steps beside it."""
    count = len(shares)
    out, given = np.empty((2 + count, 3 + count, BLOCK)), np.empty((4 + count, BLOCK))
    origin, pivot, response = np.empty((count, BLOCK)), np.empty(count), np.empty((count, 2))
    for first in range(0, len(cells), BLOCK):
        for k in range(BLOCK):
            cell = cells[min(first + k, len(cells) - 1)]
            given[0, k], given[1, k] = unknown[cell, 0], unknown[cell, 1]
            given[2 + count, k], given[3 + count, k] = pressure[cell], dry_air[cell]
            for step in range(count):
                given[2 + step, k] = origin[step, k] = min(max(start[cell, step], 0.0), 1.0)
        still = 0
        for turn in range(200 * count):
            moved = _settle(law, numbers, given, out, origin, span, turn % count)
            still = 1 if moved else still + 1
            if still == count:
                break
        for k in range(min(BLOCK, len(cells) - first)):
            # How the steps follow warmth and moisture: a tridiagonal system.
            for step in range(count):
                pivot[step] = 1 - span * out[2 + step, 3 + step, k]
                factor = -span * out[2 + step, 2 + step, k] / pivot[step - 1] if step else 0.0
                pivot[step] += factor * span * out[1 + step, 3 + step, k] if step else 0.0
                for j in range(2):
                    earlier = factor * response[step - 1, j] if step else 0.0
                    response[step, j] = span * out[2 + step, 1 + j, k] - earlier
            cell = cells[first + k]
            conversion[cell] = rate[cell] = 0.0
            for i in range(2):
                derivative[cell, i, 0], derivative[cell, i, 1] = out[i, 1, k], out[i, 2, k]
            for step in range(count - 1, -1, -1):
                steps[cell, step], step_rates[cell, step] = given[2 + step, k], out[2 + step, 0, k]
                conversion[cell] += shares[step] * given[2 + step, k]
                rate[cell] += shares[step] * out[2 + step, 0, k]
                for j in range(2):
                    if step + 1 < count:
                        response[step, j] += (
                            span * out[2 + step, 4 + step, k] * response[step + 1, j]
                        )
                    response[step, j] /= pivot[step]
                    for i in range(2):
                        derivative[cell, i, j] += out[i, 3 + step, k] * response[step, j]
            for i in range(2):
                stored[cell, i] = out[i, 0, k] + 0.0 * rate[cell]
