"""A porous material: the contents of a material file."""

import math
from typing import Annotated

from tcfem.inputs.schema import Table, quantity
from tcfem.materials.maths import Scalar
from tcfem.materials.reaction import Reaction


class Material(Table):
    """Inert without a `reaction`. The `solid_` values are those of the dry solid, without pores."""

    name: str = ""
    source: str = ""
    porosity: Annotated[float, quantity("64 %", above=0, most=1)]
    permeability: Annotated[float, quantity("3e-11 m2", least=1e-25)]
    forchheimer: Annotated[float, quantity("0.55", least=0)] | None = None
    solid_density: Annotated[float, quantity("2150 kg/m3", above=0)]
    solid_heat_capacity: Annotated[float, quantity("626 J/(kg K)", above=0)]
    solid_conductivity: Annotated[float, quantity("0.07 W/(m K)", above=0)]
    vapour_diffusivity: Annotated[float, quantity("2e-6 m2/s", above=0)] | None = None
    reaction: Reaction | None = None

    @property
    def inertial_resistance(self) -> float:
        """β in 1/m of the drag β ρ |u| u: c_F / √K, with Ergun's c_F = 1.75 / √(150 ε³)."""
        ergun = 1.75 / math.sqrt(150 * self.porosity**3)
        coefficient = ergun if self.forchheimer is None else self.forchheimer
        return coefficient / math.sqrt(self.permeability)

    @property
    def heat_capacity(self) -> Scalar:
        """Of the dry solid, in J/K per m³ of bed."""
        return (1 - self.porosity) * self.solid_density * self.solid_heat_capacity

    def conductivity(self, gas_conductivity: Scalar) -> Scalar:
        """Of the bed in W/(m K): solid and gas in parallel."""
        return (1 - self.porosity) * self.solid_conductivity + self.porosity * gas_conductivity

    def diffusivity(self, gas_diffusivity: Scalar) -> Scalar:
        """Of vapour in the bed in m²/s: as given, or else Bruggeman's ε^1.5 D."""
        if self.vapour_diffusivity is None:
            return self.porosity**1.5 * gas_diffusivity
        return self.vapour_diffusivity
