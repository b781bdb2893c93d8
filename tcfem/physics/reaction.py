"""The conversion, solved cell by cell, so that Newton's method sees temperature and humidity only.

The water and energy balances take the reaction from what the cell stores, not from the rate.
So they hold exactly even where the conversion is held at 0 or 1.
"""

from typing import Any, NamedTuple

import numpy as np

from tcfem._arrays import Floats, Indices
from tcfem.fv.compiled import kernel
from tcfem.fv.law import Law
from tcfem.materials.humid_air import HumidAir, vapour_pressure
from tcfem.materials.maths import Scalar
from tcfem.materials.porous import Material
from tcfem.physics.energy import energy_stored
from tcfem.physics.media import Media
from tcfem.physics.vapour import water_stored


class Contents(NamedTuple):
    """`stored` is [cell, energy or water]; its `derivative` is by temperature and humidity."""

    conversion: Floats
    rate: Floats
    stored: Floats
    derivative: Floats


def _cell(
    gas: HumidAir,
    material: Material | None,
    reference: Scalar,
    warmth: Scalar,
    humidity: Scalar,
    conversion: Scalar,
    pressure: Scalar,
    dry_air: Scalar,
) -> tuple[Scalar, Scalar, Scalar]:
    water = water_stored(material, dry_air, humidity, conversion)
    energy = energy_stored(gas, material, dry_air, water, warmth, conversion)
    if material is None or material.reaction is None:
        return energy, water, 0.0
    partial = vapour_pressure(humidity, pressure)
    return energy, water, material.reaction.rate(reference + warmth, partial, conversion)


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
        """Solve X = start + span × rate(X), for `unknown` as [cell, warmth or humidity]."""
        count = len(unknown)
        contents = Contents(*(np.empty((count, *shape)) for shape in ((), (), (2,), (2, 2))))
        for cells, law in self._laws:
            given = unknown, pressure, dry_air, start, span
            _react(law.pointer, law.arguments, cells, *given, *contents)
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
    # Rows: energy, water, rate. Columns: value, then by warmth, humidity and conversion.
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
