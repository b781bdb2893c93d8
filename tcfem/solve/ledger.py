"""What has crossed the boundaries, to hold against what the fields store."""

import numpy as np

from tcfem._arrays import Floats
from tcfem.physics.transport import Transport

# Below this share of what flows through, an exchange counts as that much.
_EXCHANGE_FLOOR = 1e-3

# Rows of a ledger; its columns are energy in J and water in kg.
OPENING, THROUGH_PORTS, THROUGH_WALLS, TURNOVER = range(4)


class Ledger:
    """The stepper integrates `rates` with the fields' own formula, so the two can agree exactly."""

    def __init__(self, transport: Transport) -> None:
        boundaries = transport.boundaries
        self._transport, self._grid = transport, transport.grid
        self._ports = boundaries.of_streams | boundaries.port

    def opening(self, stored: Floats) -> Floats:
        ledger = np.zeros((4, 2))
        ledger[OPENING] = self._inventory(stored)
        return ledger

    def rates(self, throughput: Floats) -> Floats:
        """What enters now, from the boundary fluxes alone."""
        grid, transport = self._grid, self._transport
        fluxes = np.column_stack(
            [transport.heat_flux[grid.boundary], transport.vapour_flux[grid.boundary]]
        )
        rates: Floats = np.zeros((4, 2))
        rates[THROUGH_PORTS] = -fluxes[self._ports].sum(axis=0)
        rates[THROUGH_WALLS] = -fluxes[~self._ports].sum(axis=0)
        rates[TURNOVER] = np.abs(fluxes[~self._ports]).sum(axis=0)
        rates = grid.reduced(rates)
        exchanged = rates[TURNOVER] + np.abs(rates[THROUGH_PORTS])
        rates[TURNOVER] = np.maximum(exchanged, _EXCHANGE_FLOOR * throughput)
        return rates

    def errors(self, ledger: Floats, stored: Floats) -> tuple[float, float]:
        """The energy and the water unaccounted for, as shares of their turnover.

        With heat switched off there is no energy balance, and its error is NaN.
        """
        gained = self._inventory(stored) - ledger[OPENING]
        missing = np.abs(gained - ledger[THROUGH_PORTS] - ledger[THROUGH_WALLS])
        energy, water = missing / np.where(ledger[TURNOVER] > 0, ledger[TURNOVER], 1.0)
        return float(energy if self._transport.physics.heat else np.nan), float(water)

    def _inventory(self, stored: Floats) -> Floats:
        return self._grid.reduced(self._grid.volume @ stored)
