"""Humid air as an ideal mixture. Humidity is kg of vapour per kg of dry air."""

from typing import Annotated

import numpy as np

from tcfem.inputs.schema import Conductivity, Density, HeatCapacity, Table, Viscosity, quantity
from tcfem.materials.maths import GAS_CONSTANT, Scalar, unless
from tcfem.materials.water import WATER_MOLAR_MASS, Steam, saturation_pressure

AIR_MOLAR_MASS = 28.965e-3  # kg/mol
_MASS_RATIO = WATER_MOLAR_MASS / AIR_MOLAR_MASS
_STEAM = Steam.model_construct()


def vapour_pressure(humidity: Scalar, pressure: Scalar) -> Scalar:
    """Partial pressure of the vapour in Pa, by Dalton's law."""
    return pressure * humidity / (_MASS_RATIO + humidity)


def humidity(relative_humidity: Scalar, temperature: Scalar, pressure: Scalar) -> Scalar:
    partial = relative_humidity * saturation_pressure(temperature)
    return _MASS_RATIO * partial / (pressure - partial)


def _sutherland(temperature: Scalar, at_freezing: float, constant: float) -> Scalar:
    ratio = temperature / 273.15
    return at_freezing * ratio * np.sqrt(ratio) * (273.15 + constant) / (temperature + constant)


class HumidAir(Table):
    """A property given here is a constant that replaces its law."""

    type: str = "air"
    pressure: Annotated[float, quantity("101325 Pa", least=1000)] = 101325.0
    heat_capacity: HeatCapacity = 1005.0
    vapour_heat_capacity: HeatCapacity = 1860.0
    density: Density | None = None
    viscosity: Viscosity | None = None
    conductivity: Conductivity | None = None
    diffusivity: Annotated[float, quantity("2.5e-5 m2/s", above=0)] | None = None

    def dry_density(self, temperature: Scalar, humidity: Scalar, pressure: Scalar) -> Scalar:
        """Dry air per volume of gas in kg/m³; the mixture's density is (1 + humidity) times it."""
        partial = pressure - vapour_pressure(humidity, pressure)
        return unless(self.density, partial * AIR_MOLAR_MASS / (GAS_CONSTANT * temperature))

    def viscosity_at(self, temperature: Scalar) -> Scalar:
        """In Pa s, by Sutherland's law for dry air."""
        return unless(self.viscosity, _sutherland(temperature, 1.716e-5, 110.4))

    def conductivity_at(self, temperature: Scalar) -> Scalar:
        """In W/(m K), by Sutherland's law for dry air."""
        return unless(self.conductivity, _sutherland(temperature, 0.0241, 194.0))

    def mixture_at(self, temperature: Scalar, humidity: Scalar) -> tuple[Scalar, Scalar, Scalar]:
        """The viscosity, conductivity and heat capacity per kg of air and vapour together.

        The first is by Wilke's rule, and the second with the same weights (Mason and Saxena).
        """
        air, steam = self.viscosity_at(temperature), _STEAM.viscosity_at(temperature)
        moles, root = humidity / _MASS_RATIO, np.sqrt(air / steam) * _MASS_RATIO**0.25
        hindrance = (1 + root) ** 2 / np.sqrt(8 * (1 + 1 / _MASS_RATIO))
        of_air = 1 / (1 + moles * hindrance)
        of_steam = moles / (moles + hindrance * steam / (air * _MASS_RATIO))
        conductivity = of_air * self.conductivity_at(temperature)
        return (
            unless(self.viscosity, of_air * air + of_steam * steam),
            unless(
                self.conductivity, conductivity + of_steam * _STEAM.conductivity_at(temperature)
            ),
            (self.heat_capacity + humidity * self.vapour_heat_capacity) / (1 + humidity),
        )

    def diffusivity_at(self, temperature: Scalar) -> Scalar:
        """Of vapour in air in m²/s, by Massman's (1998) fit."""
        fit = 2.178e-5 * (101325 / self.pressure) * (temperature / 273.15) ** 1.81
        return unless(self.diffusivity, fit)
