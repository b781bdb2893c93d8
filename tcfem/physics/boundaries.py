"""A case's boundary conditions as one value per boundary face."""

from collections.abc import Mapping

import numpy as np

from tcfem.case.tables import Boundary, Inlet, Outlet, Symmetry, Wall
from tcfem.fv.gradient import INSULATED
from tcfem.fv.grid import Grid
from tcfem.materials.humid_air import HumidAir, humidity


class Boundaries:
    """Outside values, and the resistance through which each acts on the cell within.

    A face without a name is an adiabatic wall. `copies` of the mesh share an inlet's mass flow.
    """

    def __init__(
        self, grid: Grid, gas: HumidAir, conditions: Mapping[str, Boundary], copies: float = 1.0
    ) -> None:
        count = grid.faces - grid.interior
        self._area, self._gas = grid.area[grid.boundary], gas
        self.inlet, self.outlet, self.symmetry = np.zeros((3, count), bool)
        self.temperature, self.humidity = np.zeros((2, count))
        self.heat_resistance, self.vapour_resistance = np.full((2, count), INSULATED)
        # Along the outward normal, so negative at an inlet.
        self.dry_air_flux = np.zeros(count)
        self.velocity = np.zeros((count, 3))
        self._normal = grid.normal[grid.boundary]
        for name, condition in conditions.items():
            faces = grid.on_boundary(name)
            match condition:
                case Inlet():
                    self._feed(faces, condition, copies * grid.total(self._area[faces]))
                case Outlet():
                    self.outlet |= faces
                case Symmetry():
                    self.symmetry |= faces
                case Wall(temperature=float(held)):
                    self.temperature[faces], self.heat_resistance[faces] = held, 0.0
                case Wall(ambient_temperature=float(ambient)) if condition.heat_transfer > 0:
                    self.temperature[faces] = ambient
                    self.heat_resistance[faces] = min(1 / condition.heat_transfer, INSULATED)

    def _feed(self, faces: np.ndarray, inlet: Inlet, area: float) -> None:
        if area == 0:
            return
        fed = humidity(inlet.relative_humidity, inlet.temperature, self._gas.pressure)
        density = self._gas.dry_density(inlet.temperature, fed, self._gas.pressure)
        speed = inlet.velocity or (inlet.mass_flow or 0.0) / (area * density * (1 + fed))
        self.inlet |= faces
        self.temperature[faces], self.humidity[faces] = inlet.temperature, fed
        self.heat_resistance[faces] = self.vapour_resistance[faces] = 0.0
        self.dry_air_flux[faces] = -density * speed * self._area[faces]
        self.velocity[faces] = -speed * self._normal[faces]
