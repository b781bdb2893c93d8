"""What fills each cell, and its transport properties."""

from collections.abc import Iterator, Sequence

import numpy as np

from tcfem._arrays import Floats, Indices
from tcfem.case.tables import Contact
from tcfem.fv.gradient import SEALED, resistances
from tcfem.fv.grid import Grid
from tcfem.materials import dense
from tcfem.materials.humid_air import HumidAir
from tcfem.materials.kinds import Filling, Gas, steps_of
from tcfem.materials.porous import Material
from tcfem.materials.varying import Varying, value_at, warming_factor
from tcfem.physics.contacts import Contacts


class Media:
    """The gas, and one filling per region of the grid; None is an open channel.

    Solids and fluids are `sealed`: the gas does not enter them.
    """

    def __init__(
        self,
        grid: Grid,
        gas: Gas,
        fillings: Sequence[Filling | None],
        contacts: Sequence[Contact] = (),
        cycle: int = 1,
        temperature: float = 293.15,
    ) -> None:
        self.grid, self.gas, self.cycle = grid, gas, cycle
        self.regions = [
            (np.flatnonzero(grid.region == index).astype(np.int32), filling)
            for index, filling in enumerate(fillings)
        ]
        self.sealed = np.zeros(grid.cells, bool)
        self.solid_heat_capacity, self.water_capacity = np.zeros((2, grid.cells))
        self.heat_per_water, self.reactive_mass = np.zeros((2, grid.cells))
        for cells, filling in self._dense():
            self.sealed[cells] = True
            self.solid_heat_capacity[cells] = dense.capacity_per_volume(filling)
        for cells, bed in self._beds():
            self.solid_heat_capacity[cells] = bed.heat_capacity
            if bed.reaction is not None:
                self.water_capacity[cells] = bed.water_capacity
                self.heat_per_water[cells] = bed.reaction.heat_per_water
                self.reactive_mass[cells] = bed.dry_mass
        chains = [(cells, steps_of(filling)) for cells, filling in self.regions]
        self._chains = [(cells, chain) for cells, chain in chains if chain and len(chain.steps) > 1]
        # As [cell, step], in J/m³: how much more heat each step frees than the salt's mean.
        most = max((len(chain.steps) for _, chain in self._chains), default=0)
        self.extra_heats = np.zeros((grid.cells, most))
        for cells, chain in self._chains:
            extra = np.outer(self.water_capacity[cells], chain.extra_heats())
            self.extra_heats[cells, : len(chain.steps)] = extra
        self.contacts = Contacts(grid, contacts, self.water_capacity > 0)
        self._varying = [
            (cells, value)
            for cells, filling in self.regions
            for _, value in filling or ()
            if isinstance(value, Varying)
        ]
        self._take(np.full(grid.cells, temperature), np.zeros(grid.cells))

    def follow(self, temperature: Floats, conversion: Floats) -> None:
        """Bring porosity and permeability to this state, and keep the conversion for the rest."""
        self._conversion = conversion
        if self._varying:
            self._take(temperature, conversion)

    def steps_at(self, conversion: Floats) -> Floats:
        """Each step's conversion, if the water has filled them in turn."""
        steps = np.zeros(self.extra_heats.shape)
        for cells, chain in self._chains:
            shares = np.array(chain.shares())
            filled = (conversion[cells, None] - shares.cumsum()) / shares + 1
            steps[cells, : len(shares)] = filled.clip(0.0, 1.0)
        return steps

    def unphysical(self, temperature: Floats) -> Floats:
        """1 where a property's slope with temperature has taken it to zero or below, else 0."""
        found = np.zeros(self.grid.cells)
        for cells, value in self._varying:
            found[cells] = np.maximum(found[cells], warming_factor(value, temperature[cells]) <= 0)
        return found

    def conductivity(self, temperature: Floats) -> Floats:
        values: Floats = self.gas.conductivity_at(temperature)
        for cells, bed in self._beds():
            state = temperature[cells], self._conversion[cells], self.cycle
            values[cells] = bed.conductivity_at(*state, values[cells])
        for cells, filling in self._dense():
            values[cells] = value_at(filling.conductivity, temperature[cells], 0.0)
        return values

    def contact_resistance(self, temperature: Floats) -> Floats:
        return self.contacts.thermal(self.gas, temperature, self._conversion)

    def diffusivity(self, temperature: Floats) -> Floats:
        assert isinstance(self.gas, HumidAir)
        values: Floats = self.gas.diffusivity_at(temperature)
        for cells, bed in self._beds():
            values[cells] = bed.diffusivity(self.porosity[cells], values[cells])
        values[self.sealed] = SEALED
        return values

    def face_porosity(self) -> Floats:
        """At a bed's surface the momentum flux is the channel's; the drag absorbs the rest."""
        porosity: Floats = self.grid.on_both_sides(self.grid.extend(self.porosity)).max(axis=1)
        return porosity

    def viscous_resistance(self, viscosity: Floats, outside: Floats) -> Floats:
        grid = self.grid
        resistance = resistances(grid, viscosity / self.porosity, outside)
        # Shear dies out within √(K/ε) of a bed's surface, often far short of the cell's centre.
        screening = grid.extend(np.sqrt(self.porosity * self.inverse_permeability))
        surface = grid.between_regions
        layers = np.maximum((grid.depth * grid.on_both_sides(screening))[surface], 1e-9)
        resistance[surface] *= np.tanh(layers) / layers
        return resistance

    def hoop_drag(self, viscosity: Floats) -> Floats | float:
        """The viscous drag on radial flow about an axis."""
        if not self.grid.domain.axisymmetric:
            return 0.0
        drag: Floats = viscosity / (self.porosity * self.grid.centre[: self.grid.cells, 0] ** 2)
        return drag

    def _take(self, temperature: Floats, conversion: Floats) -> None:
        self._conversion, self.porosity = conversion, np.ones(self.grid.cells)
        self.inverse_permeability, self.inertial_resistance = np.zeros((2, self.grid.cells))
        for cells, bed in self._beds():
            state = temperature[cells], conversion[cells]
            self.porosity[cells] = porosity = bed.porosity_at(*state)
            permeability = bed.permeability_at(*state, self.cycle)
            self.inverse_permeability[cells] = 1 / permeability
            self.inertial_resistance[cells] = bed.inertial_resistance(porosity, permeability)

    def _beds(self) -> Iterator[tuple[Indices, Material]]:
        return ((cells, bed) for cells, bed in self.regions if isinstance(bed, Material))

    def _dense(self) -> Iterator[tuple[Indices, dense.Solid | dense.Fluid]]:
        kinds = dense.Solid | dense.Fluid
        return ((cells, filling) for cells, filling in self.regions if isinstance(filling, kinds))
