"""One implicit step in steam, with passes over its momentum balance if it has inertia."""

from dataclasses import replace

import numpy as np

from tcfem._arrays import Floats
from tcfem.case.tables import Physics
from tcfem.physics.step import Step
from tcfem.solve.bdf import History
from tcfem.solve.failure import NotConverged
from tcfem.solve.scales import Scales
from tcfem.solve.steam_flow import SteamFlow
from tcfem.solve.transport import TransportSolver

_MOST_PASSES = 15
_PRESSURE_ALONE = Physics(heat=False, reaction=False)


class SteamStep:
    def __init__(
        self, flow: SteamFlow, solver: TransportSolver, scales: Scales, tolerance: float
    ) -> None:
        self._flow, self._solver, self._scales, self._tolerance = flow, solver, scales, tolerance
        self._transport = solver.transport

    def solve(
        self, step: Step, history: History, time: float, expected: Floats, sudden: bool
    ) -> Floats:
        """The unknown at `time`. A `sudden` step follows a jump, and leaves out inertia."""
        flow, transport, last = self._flow, self._transport, history.now["unknown"]
        temperature, level = transport.reference + expected[:, 0], flow.levels()
        # Open gas follows the ports round a corner of their trace, and so must the first guess.
        unknown: Floats = expected + level - history.predict("level", time)

        def solved(step: Step, guess: Floats) -> Floats:
            transport.begin(step, last, expected)
            scales = self._scales.unknown, self._scales.throughput
            return level + self._solver.solve(guess - level, *scales)

        step = replace(step, pressure=level[:, 1], seepage=flow.darcy(temperature))
        if sudden:
            # The guess is far off, and the heat that its flux would carry would throw Newton.
            physics, transport.physics = transport.physics, _PRESSURE_ALONE
            try:
                unknown = solved(step, unknown)
            finally:
                transport.physics = physics
        if sudden or not flow.inertial:
            return solved(step, unknown)

        past = history.now["momentum"], history.start("momentum", time), step.span
        # From the last gradient: an extrapolated one would let the passes' errors grow.
        slope = flow.slope(last[:, 1] + (level - history.now["level"])[:, 1])
        seepage = flow.linearised((temperature, expected[:, 1]), slope, *past)
        allowed = self._tolerance * self._scales.unknown[1]
        for done in range(_MOST_PASSES):
            before, unknown = unknown, solved(replace(step, seepage=seepage), unknown)
            if (spread := flow.spread(unknown[:, 1])) < allowed:
                return unknown
            if done and flow.typical(unknown[:, 1] - before[:, 1]) < allowed:
                return unknown
            used, slope = seepage, flow.slope(unknown[:, 1])
            seepage = flow.linearised((temperature, unknown[:, 1]), slope, *past)
            # A bound on what another pass would change, which often spares it.
            if spread * flow.mismatch(used, seepage, slope) < allowed:
                return unknown
        misfit = np.abs(seepage.mobility / used.mobility - 1)
        raise NotConverged("the steam's momentum did not converge", misfit)
