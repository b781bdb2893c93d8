"""A salt that takes up its water in several steps, each with a conversion of its own."""

from collections.abc import Sequence
from operator import mul
from typing import Annotated, Self

from pydantic import model_validator

from tcfem.inputs.schema import KeyProblem, Table, Temperature, quantity
from tcfem.materials.kinetics import (
    ActivationEnergy,
    Exponent,
    Model,
    RateConstant,
    ReferencePressure,
    arrhenius,
    progress,
)
from tcfem.materials.maths import GAS_CONSTANT, Scalar, at_least, exp, where_positive
from tcfem.materials.water import WATER_MOLAR_MASS

MAX_STEPS = 6


class Kinetics(Table):
    frequency_factor: RateConstant | None = None
    activation_energy: ActivationEnergy | None = None
    model: Model | None = None
    order: Exponent | None = None


class Hydrate(Kinetics):
    """`water` is what the step adds per formula unit. Enthalpy and entropy are per mole of it."""

    water: Annotated[float, quantity("2", above=0)]
    enthalpy: Annotated[float, quantity("60 kJ/mol", least=1e3, most=5e5)]
    entropy: Annotated[float, quantity("150 J/(mol K)", above=0, most=1e3)]


class Steps(Kinetics):
    """From the driest to the wettest. A step without kinetics of its own has the salt's."""

    type: str = "steps"
    salt_concentration: Annotated[float, quantity("1660 mol/m3", above=0)] | None = None
    molar_mass: Annotated[float, quantity("111 g/mol", above=0, most=10)] | None = None
    reference_pressure: ReferencePressure = 1e5
    enthalpy_at: Temperature = 298.15
    steps: dict[str, Hydrate]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not 1 <= len(self.steps) <= MAX_STEPS:
            raise KeyProblem("steps", f"give 1 to {MAX_STEPS}, as under [reaction.steps.dihydrate]")
        if self.salt_concentration is None and self.molar_mass is None:
            raise KeyProblem("molar_mass", "missing. Add it, or salt_concentration")
        if any(self._of(step, "frequency_factor") is None for step in self.steps.values()):
            raise KeyProblem(
                "frequency_factor",
                "missing. No kinetics are known for this salt, so give your own, as in "
                'reaction.frequency_factor = "1e-4 1/s"',
            )
        return self

    def water_capacity(self, dry_mass: Scalar) -> Scalar:
        """In kg per m³ of bed. Without a `salt_concentration`, the solid is all salt."""
        salt = self.salt_concentration
        salt = dry_mass / self.molar_mass if salt is None else salt
        return salt * sum(step.water for step in self.steps.values()) * WATER_MOLAR_MASS

    def shares(self) -> list[Scalar]:
        """Of the water."""
        total = sum(step.water for step in self.steps.values())
        return [step.water / total for step in self.steps.values()]

    def mean(self, of_steps: Sequence[Scalar]) -> Scalar:
        return sum(map(mul, self.shares(), of_steps))

    @property
    def heat_per_water(self) -> Scalar:
        return self.mean([step.enthalpy for step in self.steps.values()]) / WATER_MOLAR_MASS

    def extra_heats(self) -> list[Scalar]:
        """What each step frees beyond `heat_per_water`, in J per kg of all the steps' water."""
        extra = (s.enthalpy / WATER_MOLAR_MASS - self.heat_per_water for s in self.steps.values())
        return list(map(mul, self.shares(), extra))

    def equilibrium_pressure(self, step: Hydrate, temperature: Scalar) -> Scalar:
        exponent = (step.entropy - step.enthalpy / temperature) / GAS_CONSTANT
        return self.reference_pressure * exp(exponent)

    def rates(
        self, temperature: Scalar, vapour_pressure: Scalar, converted: Sequence[Scalar]
    ) -> list[Scalar]:
        """A exp(−E/RT) f (p/p_eq − 1), on the salt that is in the step's two hydrates.

        A step's conversion is the share of the salt that has passed it.
        """
        rates, bounds = [], [1.0, *converted, 0.0]
        for index, step in enumerate(self.steps.values()):
            before, own, after = bounds[index : index + 3]
            drive = vapour_pressure / self.equilibrium_pressure(step, temperature) - 1
            left = at_least(where_positive(drive, before - own, own - after), 0.0)
            pool = at_least(before - own, 0.0) + at_least(own - after, 0.0) + 1e-12
            factor, energy, *shape = (self._of(step, key) for key in Kinetics.model_fields)
            speed = factor if energy is None else arrhenius(factor, energy, temperature)
            rates.append(speed * pool * progress(shape[0], shape[1], left / pool) * drive)
        return rates

    def _of(self, step: Hydrate, key: str) -> Scalar:
        return getattr(self if getattr(step, key) is None else step, key)
