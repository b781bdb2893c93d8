"""The energy balance, for the temperature θ above a reference, with gas and solid at one value.

∂(C θ − L W X)/∂t + ∇·((c_air G + c_vapour N) θ − λ ∇θ) = 0, with N the vapour flux.

Bound water keeps the vapour's heat capacity. By Kirchhoff's law that is what makes the reaction
enthalpy L a constant, and it leaves no result depending on the reference.
"""

from tcfem._arrays import Floats
from tcfem.materials.humid_air import HumidAir
from tcfem.materials.maths import Scalar
from tcfem.materials.porous import Material
from tcfem.physics.boundaries import Boundaries
from tcfem.physics.media import Media
from tcfem.physics.scalar import Carried


def energy_stored(
    gas: HumidAir,
    material: Material | None,
    dry_air: Scalar,
    water: Scalar,
    warmth: Scalar,
    conversion: Scalar,
) -> Scalar:
    """Enthalpy in J/m³, zero for dry salt and gas at the reference temperature."""
    capacity = gas.heat_capacity * dry_air + gas.vapour_heat_capacity * water
    if material is None:
        return capacity * warmth
    reaction = material.reaction
    released = reaction.heat_per_water * reaction.water_capacity * conversion if reaction else 0.0
    return (capacity + material.heat_capacity) * warmth - released


class Energy(Carried):
    def __init__(
        self, media: Media, boundaries: Boundaries, temperature: Floats, reference: float
    ) -> None:
        self._gas = media.gas
        outside = boundaries.temperature - reference, boundaries.heat_resistance, boundaries.outlet
        super().__init__(media.grid, media.conductivity(temperature), *outside)

    def carrier(self, dry_air_flux: Floats, vapour_flux: Floats) -> Floats:
        """The heat capacity that crosses each face, in W/K."""
        gas = self._gas
        return gas.heat_capacity * dry_air_flux + gas.vapour_heat_capacity * vapour_flux
