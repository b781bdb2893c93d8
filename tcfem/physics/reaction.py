"""The conversion, solved cell by cell, so that Newton's method sees temperature and moisture only.

The water and energy balances take the reaction from what the cell stores, not from the rate.
So they hold exactly even where the conversion is held at 0 or 1.
"""

from operator import mul
from typing import Any, NamedTuple

import numpy as np

from tcfem._arrays import Floats
from tcfem._profile import timed
from tcfem.fv.law import Law
from tcfem.materials import dense
from tcfem.materials.humid_air import vapour_pressure
from tcfem.materials.kinds import Filling, Gas, steps_of
from tcfem.materials.maths import Scalar
from tcfem.materials.steps import Steps
from tcfem.materials.water import Steam
from tcfem.physics.conversion import react, react_in_steps
from tcfem.physics.media import Media


class Contents(NamedTuple):
    """`stored` is [cell, energy or water]; its `derivative` is by temperature and moisture.

    `steps` and `step_rates` are [cell, step], and have no columns unless a salt has several steps.
    """

    conversion: Floats
    rate: Floats
    stored: Floats
    derivative: Floats
    steps: Floats
    step_rates: Floats


def _cell(
    gas: Gas,
    filling: Filling | None,
    reference: Scalar,
    warmth: Scalar,
    moisture: Scalar,
    *rest: Scalar,
) -> tuple[Scalar, ...]:
    """Enthalpy in J/m³, water in kg/m³, and the rate of each conversion."""
    (*converted, pressure, dry_air), temperature = rest, reference + warmth
    chain = steps_of(filling)
    conversion = converted[0] if chain is None else chain.mean(converted)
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
    water += filling.water_capacity * conversion
    if isinstance(reaction := filling.reaction, Steps):
        energy -= filling.water_capacity * sum(map(mul, reaction.extra_heats(), converted))
        return energy, water, *reaction.rates(temperature, partial, converted)
    return energy, water, reaction.rate(temperature, partial, conversion)


class Cells:
    """What each cell stores at the end of an implicit step."""

    @timed("compiling or loading laws")
    def __init__(self, media: Media, reference: float) -> None:
        self._laws, self._media = [], media
        for cells, filling in media.regions:
            shares = np.array(chain.shares() if (chain := steps_of(filling)) else [1.0])
            models, variables = (media.gas, filling, reference), 2 + len(shares)
            law = Law(media.grid.comm, _cell, models, variables + 2, variables)
            self._laws.append((cells, law, shares))

    @timed("transport: reaction")
    def __call__(
        self,
        unknown: Floats,
        pressure: Floats,
        dry_air: Floats,
        start: Floats,
        span: float,
        start_steps: Floats | None = None,
    ) -> Contents:
        """Solve X = start + span × rate(X), for `unknown` as [cell, warmth or moisture]."""
        count, width = len(unknown), self._media.extra_heats.shape[1]
        found: list[Any] = [np.empty((count, *shape)) for shape in ((), (), (2,), (2, 2))]
        of_steps: list[Any] = list(np.zeros((2, count, width)))
        for cells, law, shares in self._laws:
            given: list[Any] = [law.pointer, law.numbers, cells, unknown, pressure, dry_air]
            if len(shares) == 1:
                given += start, span, *found
            else:
                given += start_steps, span, shares, *found, *of_steps
            (react if len(shares) == 1 else react_in_steps)(*given)
        contents = Contents(*found, *of_steps)
        if span == 0:
            contents.rate[:] = contents.step_rates[:] = 0.0
        return contents
