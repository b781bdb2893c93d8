"""The conversion, solved cell by cell, so that Newton's method sees temperature and moisture only.

The water and energy balances take the reaction from what the cell stores, not from the rate.
So they hold exactly even where the conversion is held at 0 or 1.
"""

from typing import Any, NamedTuple

import numpy as np

from tcfem._arrays import Floats, Indices
from tcfem._profile import timed
from tcfem.fv.compiled import kernel
from tcfem.fv.law import BLOCK, Law
from tcfem.materials import dense
from tcfem.materials.humid_air import vapour_pressure
from tcfem.materials.kinds import Filling, Gas
from tcfem.materials.maths import Scalar
from tcfem.materials.water import Steam
from tcfem.physics.media import Media


class Contents(NamedTuple):
    """`stored` is [cell, energy or water]; its `derivative` is by temperature and moisture."""

    conversion: Floats
    rate: Floats
    stored: Floats
    derivative: Floats


def _cell(
    gas: Gas,
    filling: Filling | None,
    reference: Scalar,
    warmth: Scalar,
    moisture: Scalar,
    conversion: Scalar,
    pressure: Scalar,
    dry_air: Scalar,
) -> tuple[Scalar, Scalar, Scalar]:
    """Enthalpy in J/m³, water in kg/m³, and the rate of conversion."""
    temperature = reference + warmth
    if isinstance(filling, dense.Solid | dense.Fluid):
        # No water reaches such a cell, so any capacity keeps its moisture at zero.
        held = gas.density_at(reference, moisture) if isinstance(gas, Steam) else moisture
        return dense.enthalpy(filling, reference, warmth), held, 0.0
    if isinstance(gas, Steam):
        porosity = 1.0 if filling is None else filling.porosity_at(temperature, conversion)
        partial = pressure + moisture
        water = porosity * gas.density_at(temperature, partial)
    else:
        partial, water = vapour_pressure(moisture, pressure), dry_air * moisture
    energy = (gas.heat_capacity * dry_air + gas.vapour_heat_capacity * water) * warmth
    if filling is None:
        return energy, water, 0.0
    energy += filling.enthalpy(reference, warmth, conversion, gas.vapour_heat_capacity)
    if filling.reaction is None:
        return energy, water, 0.0
    rate = filling.reaction.rate(temperature, partial, conversion)
    return energy, water + filling.water_capacity * conversion, rate


class Cells:
    """What each cell stores at the end of an implicit step."""

    @timed("compiling or loading laws")
    def __init__(self, media: Media, reference: float) -> None:
        self._laws = [
            (cells, Law(media.grid.comm, _cell, (media.gas, material, reference), 5, variables=3))
            for cells, material in media.regions
        ]

    @timed("transport: reaction")
    def __call__(
        self, unknown: Floats, pressure: Floats, dry_air: Floats, start: Floats, span: float
    ) -> Contents:
        """Solve X = start + span × rate(X), for `unknown` as [cell, warmth or moisture]."""
        count = len(unknown)
        contents = Contents(*(np.empty((count, *shape)) for shape in ((), (), (2,), (2, 2))))
        for cells, law in self._laws:
            given = unknown, pressure, dry_air, start, span
            _react(law.pointer, law.numbers, cells, *given, *contents)
        if span == 0:
            contents.rate[:] = 0.0
        return contents


@kernel
def _react(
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
    # Rows: energy, water, rate. Columns: value, then by warmth, moisture and conversion.
    out, given = np.empty((3, 4, BLOCK)), np.empty((5, BLOCK))
    origin, low, high = np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK)
    for first in range(0, len(cells), BLOCK):
        for k in range(BLOCK):
            cell = cells[min(first + k, len(cells) - 1)]
            given[0, k], given[1, k] = unknown[cell, 0], unknown[cell, 1]
            given[3, k], given[4, k] = pressure[cell], dry_air[cell]
            # The rate points inward at 0 and at 1, so from a start between them the root is too.
            given[2, k] = origin[k] = min(max(start[cell], 0.0), 1.0)
            low[k], high[k] = 0.0, 1.0
        for tries in range(60):
            law(out.ctypes.data, given.ctypes.data, numbers.ctypes.data)
            unsettled = 0
            for k in range(BLOCK):
                x = given[2, k]
                excess, slope = x - origin[k] - span * out[2, 0, k], 1 - span * out[2, 3, k]
                moving = (abs(excess) > 1e-14 * abs(slope)) & (tries < 59)
                low[k], high[k] = (low[k], x) if excess > 0 else (x, high[k])
                better = x - excess / slope
                inside = (low[k] <= better) & (better <= high[k])
                given[2, k] = (better if inside else (low[k] + high[k]) / 2) if moving else x
                unsettled += moving
            if not unsettled:
                break
        for k in range(min(BLOCK, len(cells) - first)):
            cell, response = cells[first + k], span / (1 - span * out[2, 3, k])
            conversion[cell], rate[cell] = given[2, k], out[2, 0, k]
            for i in range(2):
                # A rate that is not finite must reach the residual, to fail the step.
                stored[cell, i] = out[i, 0, k] + 0.0 * out[2, 0, k]
                for j in range(2):
                    through = out[i, 3, k] * response * out[2, 1 + j, k]
                    derivative[cell, i, j] = out[i, 1 + j, k] + through
