"""Adaptive time stepping of a model through one phase. It knows no balance by name."""

from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter

import numpy as np

from tcfem._arrays import Floats
from tcfem._errors import SolverError
from tcfem._profile import timed
from tcfem.case.tables import Physics, Solver
from tcfem.physics.fields import Fields
from tcfem.physics.model import Model
from tcfem.physics.step import Step, Values
from tcfem.solve.bdf import History, step_factor
from tcfem.solve.failure import NotConverged, gave_up
from tcfem.solve.gas_flow import GasFlow
from tcfem.solve.inexact_newton import InexactNewton
from tcfem.solve.ledger import TURNOVER, Ledger
from tcfem.solve.newton import NewtonSolver
from tcfem.solve.state import State

_FIRST_STEP = 1e-3  # s
_MOST_FAILURES = 20


class Stepper:
    """Advances the model's unknowns, and has the flows solved as they need it.

    `step` is the length that it will try next, and `undershoot` the most that it has clipped from
    an unknown that cannot be negative. An `observer` is shown each step's time and state before
    they are accepted.
    """

    def __init__(
        self, model: Model, flow: GasFlow, settings: Solver, physics: Physics | None = None
    ) -> None:
        self.model, self.flow, self.grid = model, flow, model.grid
        self.media, self.boundaries = model.setting.media, model.setting.boundaries
        self.settings, self._physics = settings, physics or Physics()
        method = InexactNewton if InexactNewton.suits(model) else NewtonSolver
        self.newton = method(model, settings.tolerance, settings.balance)
        self.ledger = Ledger(model)
        self.step = self._shock_step = _FIRST_STEP
        # When the steps that pass over a shock end, and when the history was last restarted.
        self._calm_from = self.restarted_at = -np.inf
        self.steps, self.rejected, self.undershoot = 0, 0, 0.0
        # Whether a step that undershoots is taken again at first order.
        self.may_retreat = True
        self.observer: Callable[[float, State], None] | None = None
        self._named: tuple[Values, Fields] | None = None
        self._properties_of: Fields | None = None

    @property
    def time(self) -> float:
        """The time of the present state, in s."""
        return self.history.times[0]

    @property
    def state(self) -> State:
        """The present state."""
        return self.history.now

    @property
    def fields(self) -> Fields:
        """The present unknowns, by their names."""
        if self._named is None or self._named[0] is not self.state.values:
            self._named = self.state.values, self.model.fields(self.state.values)
        return self._named[1]

    def start(
        self, values: Values, carrier: Floats | None = None, time: float | None = None
    ) -> None:
        """Begin with the steady flows of these values, by default when the boundaries do."""
        zero = np.zeros(0)
        state = State(values, values, np.zeros(values.balances.shape), zero, zero, zero, zero)
        self.history = History([self.boundaries.start if time is None else time], [state])
        self.model.lumps.show(values.lumped)
        self.settle()
        carrier = self.flow.carrier(self.fields) if carrier is None else carrier
        self.model.update_scales(self.fields, carrier, values.lumped)
        state = replace(state, carrier=carrier, momentum=self.flow.momentum(None))
        self.history.states[0] = state = replace(state, level=self.flow.level())
        self.restart()
        stored = self.evaluate()
        limiters, ledger = (
            self.model.limiters(values.balances),
            self.ledger.opening(self.stored(), values.lumped),
        )
        self.history.states[0] = replace(state, stored=stored, limiters=limiters, ledger=ledger)
        self.evaluate()

    def restart(self) -> None:
        """Forget the past, which says nothing of what follows a jump in a boundary value.

        If the jump is a shock, two short first-order steps pass over it, without error control.
        """
        self.history.forget()
        self.step, self.restarted_at = _FIRST_STEP, self.time
        self.boundaries.at(np.nextafter(self.time, np.inf))
        if self.flow.is_shock(self.fields):
            if all(filling is not None for _, filling in self.media.regions):
                longest = self.time + self.model.setting.duration
                self._shock_step = min(_FIRST_STEP, 1e-7 * longest)
            self.step, self._calm_from = self._shock_step, self.time + 1.5 * self._shock_step

    def settle(self, drift: float | None = None) -> None:
        """Solve each steady flow that has drifted further than this, or than the settings allow."""
        self._update_properties()
        drift = self.settings.flow_drift if drift is None else drift
        make_room = self.newton.release_memory
        try:
            if self.flow.streams.settle(self.history.times[:2], drift, make_room):
                self._properties_of = None
        except NotConverged as failure:
            advice = (
                "The flow may be too fast to be steady and laminar: lower the flow, or refine the "
                "mesh there"
            )
            raise gave_up(self.grid, self.time, failure, advice) from None

    def evaluate(self) -> Values:
        """Compute the fluxes and rates of the present state, and return what it stores."""
        state, model = self.state, self.model
        self.boundaries.at(self.time)
        model.begin_step(self._instant(), state.values, state.values, solving=False)
        model.residual(state.values.balances, state.values.lumped)
        return self._amounts()

    @timed("choosing and predicting steps")
    def advance(self, until: float, longest: float = np.inf) -> None:
        """Take one step that meets the tolerance and ends no later than `until`."""
        if self.steps >= self.settings.max_steps:
            raise SolverError(
                f"at t = {self.time:.6g} s, after solver.max_steps = {self.steps} steps, the next "
                f"of {self.step:.2g} s. Raise that, or solver.tolerance."
            )
        self.settle()
        self.grid.trim_heap()
        for _ in range(_MOST_FAILURES):
            step = min(self.step, longest, self.settings.max_step or np.inf)
            remaining = until - self.time
            # Land on `until` in one step or two even ones, never with a sliver.
            time = until if remaining <= step else self.time + min(step, remaining / 2)
            step = time - self.time
            if self.boundaries.overshoots(*self.history.times_of_step(time)):
                self.history.lower_order()
            try:
                state, error, misfit = self.attempt(time, time == until or 2 * step > longest)
                if self.time < self._calm_from:
                    self.accept(time, state)
                    self.history.forget()
                    self.step = min(2 * step, self._shock_step)
                    return
                self.step = step * step_factor(error, self.history.order)
                if error <= 1:
                    self.accept(time, state)
                    return
                failure = NotConverged("the time step's error stayed above the tolerance", misfit)
            except NotConverged as caught:
                failure, self.step = caught, step / 4
            self.rejected += 1
            if self.step < 1e-14 * self.time:
                break
        self.settle()
        advice = (
            f"The step had shrunk to {step:.2g} s. Check the values that act there, the kinetics "
            "first, and any PETSc options"
        )
        raise gave_up(self.grid, self.time, failure, advice)

    def prepare(self, time: float, may_be_last: bool = True) -> tuple[Step, Values, Values]:
        """Return the step to `time`, its predicted values, and those within their limits.

        It brings the media, the boundaries and the flows to that step.
        """
        history, model, flow, now = self.history, self.model, self.flow, self.state
        predicted = history.predict(attrgetter("values"), time)
        expected = predicted._replace(local=predicted.local.copy())
        model.clip(expected)
        fields, self._properties_of = model.fields(expected), None
        self._check_properties(fields)
        self.media.update_properties(fields.temperature, fields.conversion)
        self.boundaries.at(*history.times_of_step(time))
        model.lumps.show(expected.lumped)
        convection = flow.advance(history, time, fields)
        model.update_scales(self.fields, convection.carrier, now.values.lumped)
        start, effective_step = (
            history.start(attrgetter("stored"), time),
            history.effective_step(time),
        )
        step = Step(
            effective_step,
            start,
            convection,
            now.limiters,
            self._physics,
            now.ledger[TURNOVER],
            may_be_last,
        )
        return step, predicted, expected

    def attempt(self, time: float, may_be_last: bool = True) -> tuple[State, float, Floats]:
        """Return the state at `time`, its error over the allowed, and each cell's part in that."""
        history, model, flow, now = self.history, self.model, self.flow, self.state
        step, predicted, expected = self.prepare(time, may_be_last)

        def solve(step: Step, guess: Values) -> Values:
            model.begin_step(step, now.values, expected)
            values = self.newton.solve(guess)
            if self.may_retreat and self._retreats(values, step):
                model.begin_step(step, now.values, expected)
                return self.newton.solve(guess)
            return values

        values = flow.solve(solve, step, history, time, expected, self.time < self._calm_from)
        ledger = history.start(attrgetter("ledger"), time)
        ledger += step.effective_step * self.ledger.rates()
        of_flow = step.convection.carrier, flow.momentum(now), flow.level()
        state = State(values, self._amounts(), now.limiters, *of_flow, ledger)
        predictor_error, misfit = model.error(values, predicted)
        return state, predictor_error * history.error_share(time) / self.settings.tolerance, misfit

    def accept(self, time: float, state: State) -> None:
        """Make the state that `attempt` has just returned the present one."""
        if self.observer is not None:
            self.observer(time, state)
        # What is clipped stays in `stored` as a debt, which the cell repays in the next step.
        deepest = self.grid.largest(np.array(self.model.clip(state.values)))
        self.undershoot = max(self.undershoot, deepest)
        limiters = self.model.limiters(state.values.balances, state.limiters)
        self.last_step = self.history.times_of_step(time)
        self.history.push(time, replace(state, limiters=limiters))
        self.steps += 1
        self._update_properties()

    def stored(self) -> Floats:
        """Return what each cell stores, from its unknowns and not from the integration in time."""
        return self.model.stored_at(self._instant(), self.state.values)

    def balance_errors(self) -> dict[str, float]:
        """Return the relative error of each balance since the phase began, by its name."""
        return self.ledger.errors(self.state.ledger, self.stored(), self.state.values.lumped)

    def statistics(self) -> dict[str, float]:
        """Return the work done in this phase."""
        return {
            "rejected_steps": self.rejected,
            "newton_iterations": self.newton.newton_iterations,
            "gmres_iterations": self.newton.linear_iterations,
            **self.flow.streams.statistics(),
        }

    def close(self) -> None:
        """Free PETSc's memory, on all ranks at once. The state can still be read."""
        self.flow.close()
        self.newton.close()

    def _update_properties(self) -> None:
        if self._properties_of is not self.fields:
            self.flow.update_properties(self.fields)
            self._properties_of = self.fields

    def _check_properties(self, fields: Fields) -> None:
        if self.media.has_varying_properties:
            beyond = self.media.unphysical(fields.temperature)
            if self.grid.largest(beyond) > 0:
                raise NotConverged("a property's per_kelvin took it to zero", beyond)

    def _instant(self) -> Step:
        """Return a step that only describes the present state, so its length does not matter."""
        state, convection = self.state, self.flow.convection(self.state, self.fields)
        return Step(1.0, state.stored, convection, state.limiters, self._physics)

    def _amounts(self) -> Values:
        return Values(self.model.stored, self.model.cells.amounts, self.model.lumps.stored)

    def _retreats(self, values: Values, step: Step) -> bool:
        """Return whether a front has outrun the last step's limiter, and so needs first order."""
        retreated = False
        for index, balance in enumerate(self.model.balances):
            if balance.non_negative and not balance.is_elliptic:
                deepest = self.grid.largest(-values.balances[:, index])
                if deepest > self.settings.tolerance * balance.scale:
                    retreated |= balance.retreat(step.limiters[:, index])
        return retreated
