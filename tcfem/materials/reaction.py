"""The reversible hydration of a salt. Conversion is 0 when dry and 1 when fully hydrated."""

from typing import Annotated

from tcfem.inputs.schema import Table, quantity
from tcfem.materials.humid_air import WATER_MOLAR_MASS
from tcfem.materials.maths import GAS_CONSTANT, Scalar, exp, where_positive


class Reaction(Table):
    """Enthalpy and entropy are per mole of water released; concentration is per volume of bed."""

    salt_concentration: Annotated[float, quantity("1660 mol/m3", above=0)]
    water_per_salt: Annotated[float, quantity("6", above=0)]
    enthalpy: Annotated[float, quantity("53.4 kJ/mol", least=1e3, most=5e5)]
    entropy: Annotated[float, quantity("125 J/(mol K)", above=0, most=1e3)]
    reference_pressure: Annotated[float, quantity("101325 Pa", above=0)] = 101325.0
    frequency_factor: Annotated[float, quantity("1e3 1/s", least=0)]
    activation_energy: Annotated[float, quantity("44.7 kJ/mol", least=0, most=1e6)]

    @property
    def water_capacity(self) -> Scalar:
        """Water bound at full conversion, in kg per m³ of bed."""
        return self.water_per_salt * self.salt_concentration * WATER_MOLAR_MASS

    @property
    def heat_per_water(self) -> Scalar:
        """Heat released in J per kg of vapour bound."""
        return self.enthalpy / WATER_MOLAR_MASS

    def equilibrium_pressure(self, temperature: Scalar) -> Scalar:
        """In Pa, by van 't Hoff: ln(p_eq / p_ref) = ΔS/R − ΔH/(R T)."""
        exponent = (self.entropy - self.enthalpy / temperature) / GAS_CONSTANT
        return self.reference_pressure * exp(exponent)

    def rate(self, temperature: Scalar, vapour_pressure: Scalar, conversion: Scalar) -> Scalar:
        """dX/dt in 1/s, first order in the salt that can still react.

        Hydration: A exp(−E/RT) (1 − X) (p/p_eq − 1), eq. 2 of Zhang et al. (2024) with X = 1 − α.
        Dehydration, below the equilibrium line: the same with X in place of 1 − X.
        """
        arrhenius = exp(-self.activation_energy / (GAS_CONSTANT * temperature))
        drive = vapour_pressure / self.equilibrium_pressure(temperature) - 1
        reactant = where_positive(drive, 1 - conversion, conversion)
        return self.frequency_factor * arrhenius * reactant * drive
