"""What fills each cell, and its transport properties."""

from collections.abc import Callable, Sequence

import numpy as np

from tcfem._arrays import Floats
from tcfem.fv.grid import Grid
from tcfem.materials.humid_air import HumidAir
from tcfem.materials.maths import Scalar
from tcfem.materials.porous import Material
from tcfem.materials.reaction import Reaction


class Media:
    """The gas, and one material per region of the grid; None is an open channel."""

    def __init__(self, grid: Grid, gas: HumidAir, materials: Sequence[Material | None]) -> None:
        self.grid, self.gas = grid, gas
        self.regions = [
            (np.flatnonzero(grid.region == index).astype(np.int32), material)
            for index, material in enumerate(materials)
        ]
        self.porosity = self._constant(1.0, lambda bed: bed.porosity)
        self.inverse_permeability = self._constant(0.0, lambda bed: 1 / bed.permeability)
        self.inertial_resistance = self._constant(0.0, lambda bed: bed.inertial_resistance)
        self.solid_heat_capacity = self._constant(0.0, lambda bed: bed.heat_capacity)
        self.water_capacity = self._reacting(lambda reaction: reaction.water_capacity)
        self.heat_per_water = self._reacting(lambda reaction: reaction.heat_per_water)

    def conductivity(self, temperature: Floats) -> Floats:
        return self._in_beds(self.gas.conductivity_at(temperature), Material.conductivity)

    def diffusivity(self, temperature: Floats) -> Floats:
        return self._in_beds(self.gas.diffusivity_at(temperature), Material.diffusivity)

    def _in_beds(self, of_gas: Floats, law: Callable[[Material, Floats], Scalar]) -> Floats:
        for cells, material in self.regions:
            if material is not None:
                of_gas[cells] = law(material, of_gas[cells])
        return of_gas

    def _constant(self, in_channels: float, of_bed: Callable[[Material], float]) -> Floats:
        return self._in_beds(np.full(self.grid.cells, in_channels), lambda bed, _: of_bed(bed))

    def _reacting(self, of: Callable[[Reaction], float]) -> Floats:
        return self._constant(0.0, lambda bed: of(bed.reaction) if bed.reaction else 0.0)
