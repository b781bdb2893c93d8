"""A porous material, reactive or inert."""

from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from tcfem.inputs.schema import (
    Conductivity,
    Density,
    HeatCapacity,
    KeyProblem,
    Length,
    Pressure,
    Table,
    Temperature,
    quantity,
)
from tcfem.materials.maths import Scalar
from tcfem.materials.reaction import Reaction
from tcfem.materials.varying import Property, Varying, ends, integrated_factor, value_at, varying

VaryingCapacity = Annotated[Property, varying(HeatCapacity)]
VaryingConductivity = Annotated[Property, varying(Conductivity)]
Porosity = Annotated[float, quantity("64 %", above=0, most=1)]
Permeability = Annotated[float, quantity("3e-11 m2", least=1e-25)]
PerCycle = Annotated[float, quantity("0.8", least=0.01, most=100)]


def wakao_transfer(
    mass_flux: Scalar, diameter: float, viscosity: Scalar, conductivity: Scalar, capacity: Scalar
) -> Scalar:
    """Between gas and particles in W/(m² K), by Wakao's Nu = 2 + 1.1 Re^0.6 Pr^⅓."""
    reynolds, prandtl = mass_flux * diameter / viscosity, viscosity * capacity / conductivity
    return (2 + 1.1 * reynolds**0.6 * prandtl ** (1 / 3)) * conductivity / diameter


class Agglomeration(Table):
    """The factors by which each cycle multiplies the bed's properties."""

    permeability: PerCycle = 1.0
    conductivity: PerCycle = 1.0


class Valid(Table):
    """Where a material's laws were measured. A run that goes beyond gets a warning."""

    coldest: Temperature | None = None
    warmest: Temperature | None = None
    highest_pressure: Pressure | None = None


class Material(Table):
    """Inert without a `reaction`. The `solid_` values are those of the solid without its pores."""

    type: str = "porous"
    name: str = ""
    source: str = ""
    porosity: Annotated[Property, varying(Porosity)]
    permeability: Annotated[Property, varying(Permeability)]
    forchheimer: Annotated[float, quantity("0.55", least=0)] | None = None
    solid_density: Density
    solid_heat_capacity: VaryingCapacity
    solid_conductivity: VaryingConductivity | None = None
    bed_conductivity: VaryingConductivity | None = None
    vapour_diffusivity: Annotated[float, quantity("2e-6 m2/s", above=0)] | None = None
    particle_diameter: Length | None = None
    agglomeration: Agglomeration = Agglomeration()
    reaction: Reaction | None = None
    valid: Valid | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.solid_conductivity is None) == (self.bed_conductivity is None):
            raise KeyProblem("solid_conductivity", "give either this or bed_conductivity")
        if self.reaction is not None and self.water_capacity == 0:
            raise KeyProblem("porosity", "at 1 there is no solid to take up water. Lower it")
        return self

    @property
    def dry_mass(self) -> Scalar:
        """In kg per m³ of bed. The bed keeps its volume, so this stands as its porosity changes."""
        return (1 - ends(self.porosity)[0]) * self.solid_density

    @property
    def heat_capacity(self) -> Scalar:
        """Of the dry solid, in J/K per m³ of bed."""
        return self.dry_mass * ends(self.solid_heat_capacity)[0]

    @property
    def water_capacity(self) -> Scalar:
        """Water bound at full conversion, in kg per m³ of bed."""
        return 0.0 if self.reaction is None else self.reaction.water_capacity(self.dry_mass)

    def enthalpy(
        self, reference: Scalar, warmth: Scalar, conversion: Scalar, vapour_heat_capacity: Scalar
    ) -> Scalar:
        """In J/m³, above that of dry solid and vapour at the reference temperature.

        Bound water keeps the vapour's heat capacity unless the hydrate has its own. The reaction
        enthalpy then changes with temperature, by Kirchhoff's law.
        """
        capacity, reaction, water = self.solid_heat_capacity, self.reaction, self.water_capacity
        sensible = self.heat_capacity * integrated_factor(capacity, reference, warmth)
        if reaction is None:
            return sensible
        bound = water * (vapour_heat_capacity * warmth - reaction.heat_per_water)
        if isinstance(capacity, Varying) and capacity.hydrated is not None:
            rise = reference + warmth - reaction.enthalpy_at
            extra = (self.dry_mass + water) * capacity.hydrated - self.heat_capacity
            bound += extra * integrated_factor(capacity, reaction.enthalpy_at, rise)
            bound -= water * vapour_heat_capacity * rise
        return sensible + conversion * bound

    def porosity_at(self, temperature: Scalar, conversion: Scalar) -> Scalar:
        return value_at(self.porosity, temperature, conversion)

    def permeability_at(self, temperature: Scalar, conversion: Scalar, cycle: int) -> Scalar:
        aged = self.agglomeration.permeability ** (cycle - 1)
        return aged * value_at(self.permeability, temperature, conversion)

    def conductivity_at(
        self, temperature: Scalar, conversion: Scalar, cycle: int, of_gas: Scalar
    ) -> Scalar:
        """Of the bed in W/(m K): as given, or else solid and gas in parallel."""
        aged = self.agglomeration.conductivity ** (cycle - 1)
        if self.bed_conductivity is not None:
            return aged * value_at(self.bed_conductivity, temperature, conversion)
        assert self.solid_conductivity is not None
        porosity = self.porosity_at(temperature, conversion)
        of_solid = value_at(self.solid_conductivity, temperature, conversion)
        return aged * ((1 - porosity) * of_solid + porosity * of_gas)

    def inertial_resistance(self, porosity: Scalar, permeability: Scalar) -> Scalar:
        """β in 1/m of the drag β ρ |u| u: c_F / √K, with Ergun's c_F = 1.75 / √(150 ε³)."""
        ergun = 1.75 / np.sqrt(150 * porosity**3)
        return (ergun if self.forchheimer is None else self.forchheimer) / np.sqrt(permeability)

    def diffusivity(self, porosity: Scalar, of_gas: Scalar) -> Scalar:
        """Of vapour in the bed in m²/s: as given, or else Bruggeman's ε^1.5 D."""
        if self.vapour_diffusivity is None:
            return porosity**1.5 * of_gas
        return self.vapour_diffusivity
