"""The water balance, for the humidity w in kg of vapour per kg of dry air.

∂(m w + W X)/∂t + ∇·(G w − ρ_dry D ∇w) = 0, with m the dry air and W X the bound water per volume.
"""

from tcfem._arrays import Floats
from tcfem.materials.maths import Scalar
from tcfem.materials.porous import Material
from tcfem.physics.boundaries import Boundaries
from tcfem.physics.media import Media
from tcfem.physics.scalar import Carried


def water_stored(
    material: Material | None, dry_air: Scalar, humidity: Scalar, conversion: Scalar
) -> Scalar:
    """Vapour and bound water in kg/m³."""
    reaction = material and material.reaction
    return dry_air * humidity + (reaction.water_capacity * conversion if reaction else 0.0)


class Vapour(Carried):
    def __init__(self, media: Media, boundaries: Boundaries, temperature: Floats) -> None:
        diffusivity = media.diffusivity(temperature)
        outside = boundaries.humidity, boundaries.vapour_resistance, boundaries.outlet
        super().__init__(media.grid, diffusivity, *outside)
