"""The search for the best design, by NLopt's method of moving asymptotes (Svanberg, 2002)."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import nlopt
import numpy as np

from tcfem._arrays import Floats
from tcfem.studies.topology import projection
from tcfem.studies.topology.projection import Stage

# The first design varies from cell to cell by up to this share of its mean, to break its symmetry.
_UNEVENNESS = 0.5
# A design may have this much more metal than the limit and still be the best.
_SLACK = 0.005
# A start with too much metal sheds this share of the limit at a time, at most this many times.
_SHED, _MOST_SHEDDINGS = 0.02, 200


class Method(NamedTuple):
    """How a search goes about one kind of design.

    `stage_at` takes the share of the search that is done. The first step is about half the
    distance of the `asymptotes`. They are set anew after `restart` iterations.
    """

    stage_at: Callable[[float], Stage]
    asymptotes: float
    restart: int | None = None


OF_CELLS = Method(projection.stage_at, 0.3)
# Bars that cross each other put kinks in the figure, at which the asymptotes close in too far.
OF_BARS = Method(lambda _: projection.OF_BARS, 0.1, 15)


class Evaluation(NamedTuple):
    """A design's figure, and its gradient."""

    value: float
    gradient: Floats


class Metal(NamedTuple):
    """The share of the region that a design fills, and its gradient."""

    share: float
    gradient: Floats


class Evaluator(Protocol):
    def evaluate(self, design: Floats, stage: Stage) -> Evaluation: ...

    def metal(self, design: Floats, stage: Stage) -> Metal: ...


class Iteration(NamedTuple):
    """The sharpness of a design's projection, its figure, and its share of metal."""

    sharpness: float
    value: float
    share: float


@dataclass
class Progress:
    """The iterations so far, and the best design of those with the last one's sharpness.

    `stride` is the most that a value changed when that design took the place of the one before.
    """

    design: Floats
    history: list[Iteration] = field(default_factory=list)
    stride: float = 0.0


def almost_even(share: float, cells: int, seed: int) -> Progress:
    """Return the start of a search, with the metal spread almost evenly over the cells."""
    return Progress(share * (1 + _UNEVENNESS * np.random.default_rng(seed).uniform(-1, 1, cells)))


class NoGradient(Exception):
    """The figure does not change with the design."""


@dataclass(frozen=True)
class Search:
    """`sign` is 1 to minimise the figure and −1 to maximise it. `report` follows each iteration."""

    model: Evaluator
    method: Method
    sign: int
    share: float
    iterations: int
    report: Callable[[], None]

    def finish(self, progress: Progress) -> None:
        """Make the iterations that are still to come."""
        is_resumed = bool(progress.history)
        # NLopt stops early if a step changes nothing, and then starts afresh.
        while len(progress.history) < self.iterations:
            self._improve(progress, repeats=int(is_resumed))
            is_resumed = False

    def _rank(self, iteration: Iteration) -> tuple[float, float]:
        return max(iteration.share / self.share, 1 + _SLACK), self.sign * iteration.value

    def _record(self, progress: Progress, design: Floats, iteration: Iteration) -> None:
        progress.history.append(iteration)
        alike = [each for each in progress.history if each.sharpness == iteration.sharpness]
        if min(alike, key=self._rank) is iteration:
            progress.stride = float(np.abs(design - progress.design).max())
            progress.design = design.copy()
        self.report()

    def _within_limit(self, design: Floats, stage: Stage) -> Floats:
        """Shed metal, without any run. From a start over the limit, NLopt would never stop that."""
        for _ in range(_MOST_SHEDDINGS):
            share, gradient = self.model.metal(design, stage)
            gradient = gradient * np.where(gradient > 0, design > 0, design < 1)
            if share <= self.share or not gradient.any():
                break
            excess = min(share - 0.999 * self.share, _SHED * self.share)
            design = np.clip(design - gradient * excess / (gradient @ gradient), 0.0, 1.0)
        return design

    def _improve(self, progress: Progress, repeats: int) -> None:
        """A resumed search `repeats` its last iteration for the gradient, without counting it."""
        size, history = len(progress.design), progress.history
        metal = Metal(0.0, np.zeros(size))

        def next_stage() -> Stage:
            return self.method.stage_at((len(history) - repeats) / self.iterations)

        def objective(design: Floats, gradient: Floats) -> float:
            nonlocal metal, repeats
            stage = next_stage()
            found, metal = self.model.evaluate(design, stage), self.model.metal(design, stage)
            if not np.isfinite(found.gradient).all() or not found.gradient.any():
                raise NoGradient
            if not repeats:
                self._record(progress, design, Iteration(stage.sharpness, found.value, metal.share))
            repeats = 0
            # NLopt's constants suit gradients whose entries are about 1.
            scale = self.sign / np.abs(found.gradient).mean()
            gradient[:] = scale * found.gradient
            return float(scale * found.value)

        def constraint(_: Floats, gradient: Floats) -> float:
            """NLopt asks for this right after the objective, at the same design."""
            gradient[:] = size * metal.gradient
            return size * (metal.share - self.share)

        optimiser = nlopt.opt(nlopt.LD_MMA, size)
        optimiser.set_lower_bounds(0.0)
        optimiser.set_upper_bounds(1.0)
        optimiser.set_min_objective(objective)
        optimiser.add_inequality_constraint(constraint)
        # NLopt widens its asymptotes as it goes, and a resumed search takes up that pace.
        optimiser.set_initial_step(max(self.method.asymptotes, 2 * progress.stride * repeats))
        left = self.iterations - len(history) + repeats
        optimiser.set_maxeval(min(left, self.method.restart or left))
        # Every step is taken, as in the original method. NLopt would otherwise compare the values,
        # whose meaning changes as the projection sharpens.
        for name, value in ("inner_maxeval", 1), ("always_improve", 0), ("rho_init", 1e-2):
            optimiser.set_param(name, value)
        # By default it solves each step's dual problem far more closely than a step needs.
        optimiser.set_param("dual_ftol_rel", 1e-10)
        optimiser.set_param("dual_maxeval", 1000)
        with contextlib.suppress(nlopt.RoundoffLimited):
            optimiser.optimize(self._within_limit(progress.design, next_stage()))
