"""A solid at a temperature of its own, solved cell by cell as the conversion is.

∂H_solid/∂t = h a (θ − θ_solid) + c_vapour θ_solid W ∂X/∂t. The energy balance is still that of gas
and solid together, so it closes however fast they exchange heat. The bed conducts along θ.
"""

from collections.abc import Callable, Mapping

import numpy as np

from tcfem._arrays import Floats
from tcfem.case.tables import Bed
from tcfem.materials.humid_air import HumidAir
from tcfem.materials.porous import Material, wakao_transfer
from tcfem.physics.media import Media
from tcfem.physics.reaction import Contents

# The columns of a solid's state, in K above the reference and in J/m³.
WARMTH, ENTHALPY = range(2)
# In K: where Newton's method stops, and the most that it moves before it has a bracket.
_SETTLED, _STRIDE = 1e-7, 20.0

type Law = Callable[[Floats], Contents]


class Particles:
    """`beds` are by the index of their region. A `law` takes [cell, solid's warmth or moisture]."""

    def __init__(self, media: Media, beds: Mapping[int, Bed]) -> None:
        self._media, self._beds = media, beds
        self._apart = np.isin(media.grid.region, list(beds))
        self._lead = np.zeros(media.grid.cells)

    def transfer(self, temperature: Floats, moisture: Floats, mass_flux: Floats) -> Floats:
        """h a in W/(m³ K), for the gas's `mass_flux` as [cell, axis]."""
        media, gas, found = self._media, self._media.gas, np.zeros(len(temperature))
        for region, bed in self._beds.items():
            cells, material = media.regions[region]
            assert isinstance(material, Material) and material.particle_diameter is not None
            diameter, kelvin = material.particle_diameter, temperature[cells]
            flux: Floats = np.linalg.norm(mass_flux[cells], axis=1)
            if isinstance(gas, HumidAir):
                humidity = moisture[cells]
                flux, properties = flux * (1 + humidity), gas.mixture_at(kelvin, humidity)
            else:
                properties = (
                    gas.viscosity_at(kelvin),
                    gas.conductivity_at(kelvin),
                    gas.vapour_heat_capacity,
                )
            coefficient = bed.heat_transfer or wakao_transfer(flux, diameter, *properties)
            found[cells] = coefficient * 6 * (1 - media.porosity[cells]) / diameter
        return found

    def held(
        self, law: Law, unknown: Floats, dry_air: Floats, warmth: Floats
    ) -> tuple[Contents, Floats]:
        """The cells' contents and the solid's state, if its `warmth` is given."""
        warmth = np.where(self._apart, warmth, unknown[:, 0])
        contents = law(np.column_stack([warmth, unknown[:, 1]]))
        return self._with_gas(contents, unknown, dry_air, warmth, 1.0 * ~self._apart, 0.0)

    def solved(
        self, law: Law, unknown: Floats, dry_air: Floats, start: Floats, bound: Floats, kept: Floats
    ) -> tuple[Contents, Floats]:
        """The same after an implicit step from the solid's `start` and the water `bound` then.

        `kept` is the heat transfer times the step's span.
        """
        gas, apart = self._media.gas, self._apart
        of_air, of_vapour = gas.heat_capacity * dry_air, gas.vapour_heat_capacity
        given = np.column_stack([unknown[:, 0] + self._lead, unknown[:, 1]])
        warmth = given[:, 0]
        low, high = np.full_like(warmth, -np.inf), np.full_like(warmth, np.inf)
        for tries in range(100):
            contents = law(given)
            (energy, water), by = contents.stored.T, contents.derivative
            of_gas = of_air + of_vapour * (water - bound)
            excess = energy - of_gas * warmth - start[:, ENTHALPY] + kept * (warmth - unknown[:, 0])
            slope = np.where(apart, by[:, 0, 0] - of_vapour * warmth * by[:, 1, 0] - of_gas, 1.0)
            # A rate that quickens with warmth can turn the slope round; the capacity cannot.
            slope = kept + np.where(slope > 0, slope, self._media.solid_heat_capacity)
            change = -(excess * apart) / slope
            if not (moving := np.abs(change) > _SETTLED).any():
                break
            low, high = np.where(excess < 0, warmth, low), np.where(excess > 0, warmth, high)
            better, bracketed = warmth + change.clip(-_STRIDE, _STRIDE), high - low < np.inf
            halve = bracketed & ((better <= low) | (better >= high) | (tries > 8 and tries % 2 > 0))
            better[halve] = (low[halve] + high[halve]) / 2
            warmth[moving] = better[moving]
        else:
            change[moving] = np.nan
        # The last update is made on the tangent, so that short steps see no noise.
        contents.stored[:] += by[:, :, 0] * change[:, None]
        warmth = warmth + change
        self._lead = np.nan_to_num(warmth - unknown[:, 0])
        by_moisture = (of_vapour * warmth * by[:, 1, 1] - by[:, 0, 1]) * apart / slope
        by_warmth = np.where(apart, kept / slope, 1.0)
        return self._with_gas(contents, unknown, dry_air, warmth, by_warmth, by_moisture)

    def _with_gas(
        self,
        contents: Contents,
        unknown: Floats,
        dry_air: Floats,
        warmth: Floats,
        by_warmth: Floats,
        by_moisture: Floats | float,
    ) -> tuple[Contents, Floats]:
        """Bring the gas from the solid's `warmth` to its own, which that follows `by` so much."""
        gas, stored, by = self._media.gas, contents.stored, contents.derivative
        vapour = stored[:, 1] - self._media.water_capacity * contents.conversion
        of_gas = (gas.heat_capacity * dry_air + gas.vapour_heat_capacity * vapour) * self._apart
        solid = np.column_stack([warmth, stored[:, 0] - of_gas * warmth])
        stored[:, 0] += of_gas * (unknown[:, 0] - warmth)
        by[:, 0, 0] -= of_gas
        for equation in by[:, 0], by[:, 1]:
            equation[:, 1] += equation[:, 0] * by_moisture
            equation[:, 0] *= by_warmth
        by[:, 0, 0] += of_gas
        return contents, solid
