"""The conversion, solved cell by cell, so that Newton's method sees temperature and moisture only.

The water and energy balances take the reaction from what the cell stores, not from the rate.
So they hold exactly even where the conversion is held at 0 or 1.
"""

from typing import Any, NamedTuple

import numpy as np

from tcfem._arrays import Floats, Indices
from tcfem.fv.compiled import kernel
from tcfem.fv.law import Law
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

    def __init__(self, media: Media, reference: float) -> None:
        self._laws = [
            (cells, Law(media.grid.comm, _cell, (media.gas, material, reference), 5, variables=3))
            for cells, material in media.regions
        ]

    def __call__(
        self, unknown: Floats, pressure: Floats, dry_air: Floats, start: Floats, span: float
    ) -> Contents:
        """Solve X = start + span × rate(X), for `unknown` as [cell, warmth or moisture]."""
        count = len(unknown)
        contents = Contents(*(np.empty((count, *shape)) for shape in ((), (), (2,), (2, 2))))
        for cells, law in self._laws:
            given = unknown, pressure, dry_air, start, span
            _react(law.pointer, law.arguments, cells, *given, *contents)
        if span == 0:
            contents.rate[:] = 0.0
        return contents


@kernel
def _react(
    law: Any,
    arguments: Floats,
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
    out = np.empty((3, 4))
    into, given = out.ctypes.data, arguments.ctypes.data
    for cell in cells:
        arguments[0], arguments[1] = unknown[cell, 0], unknown[cell, 1]
        arguments[3], arguments[4] = pressure[cell], dry_air[cell]
        # The rate points inward at 0 and at 1, so from a start between them the root is too.
        x = origin = min(max(start[cell], 0.0), 1.0)
        low, high = 0.0, 1.0
        for _ in range(60):
            arguments[2] = x
            out[:] = 0.0
            law(into, 0, given, 0, 0, 0, 0)
            excess, slope = x - origin - span * out[2, 0], 1 - span * out[2, 3]
            if not abs(excess) > 1e-14 * abs(slope):
                break
            low, high = (low, x) if excess > 0 else (x, high)
            x -= excess / slope
            if not low <= x <= high:
                x = (low + high) / 2
        conversion[cell], rate[cell] = arguments[2], out[2, 0]
        for i in range(2):
            # A rate that is not finite must reach the residual, to fail the step.
            stored[cell, i] = out[i, 0] + 0.0 * out[2, 0]
            for j in range(2):
                derivative[cell, i, j] = out[i, 1 + j] + out[i, 3] * span * out[2, 1 + j] / slope
