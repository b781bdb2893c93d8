"""One study's runs against its published figures and claims."""

import fnmatch
import itertools
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from tcfem.inputs import formula, units
from tcfem.inputs.parameters import Parameters
from tcfem.inputs.scale import Scale, scale, typed_scale
from tcfem.results.figures import figures_of
from tcfem.results.series import Columns
from tcfem.studies.measured import phase_start
from tcfem.studies.point import Outcome
from tcfem.validation.paper import Claim, Figure, Paper, Study


def in_phase(outcome: Outcome, phase: str | None) -> Columns:
    """The series of a phase, with time counted from its start."""
    series = outcome.series
    if phase is None:
        return series
    rows = series["phase"] == [each["name"] for each in outcome.summary["phases"]].index(phase)
    shifted = series | {"time": series["time"] - phase_start(outcome.summary, phase)}
    return {column: values[rows] for column, values in shifted.items()}


def unit_of(published: str) -> Scale:
    return typed_scale(published) or scale("")


class Judge:
    """A figure that a run lacks, or that rests on a failed run, is NaN."""

    def __init__(self, paper: Paper, study: Study, outcomes: Mapping[str, Outcome]) -> None:
        self.paper, self.study, self.outcomes = paper, study, outcomes

    def value(self, run: str, key: str) -> float:
        outcome, figure = self.outcomes[run], self.paper.figures.get(key)
        if outcome.failure:
            return math.nan
        known = figures_of(outcome.summary)
        if figure is not None and figure.column is not None:
            known["reading"] = _reading(figure, in_phase(outcome, figure.phase))
        text = (figure.ours or ("reading" if figure.column else key)) if figure else key
        # A plant may use fewer lots than the paper's did.
        known |= {name: None for name in re.findall(r"lots\.[\w.]+", text) if name not in known}
        return _evaluated(text, lambda name: math.nan if known[name] is None else known[name])

    def figures(self) -> Iterator[dict[str, Any]]:
        for name, run in self.study.runs.items():
            for key, published in run.published.items():
                figure, ours, theirs = (
                    self.paper.figures[key],
                    self.value(name, key),
                    _si(published),
                )
                # A limit in per cent is relative; one in K or in points is not.
                relative = figure.within.endswith("%")
                deviation = ours / theirs - 1 if relative else ours - theirs
                limit = _si(figure.within.replace("points", "%"))
                covering = (
                    explanation.title
                    for explanation in self.study.explanations
                    if any(fnmatch.fnmatch(f"{name}.{key}", each) for each in explanation.covers)
                )
                within = abs(deviation) <= limit
                yield {
                    "run": name,
                    "figure": key,
                    "published": theirs,
                    "tcfem": ours,
                    "deviation": deviation,
                    "relative": relative,
                    "limit": limit,
                    "within": within,
                    "used_in_calibration": key in run.calibrated,
                    "explanation": None if within else next(covering, None),
                }

    def claim(self, claim: Claim) -> dict[str, Any]:
        values = [
            _evaluated(text, lambda name: self.value(*name.split(".", 1))) for text in claim.values
        ]
        changes = [after - before for before, after in itertools.pairwise(values)]
        if claim.between is not None:
            low, high = map(scale(claim.unit).to_si, claim.between)
            holds = all(low <= value <= high for value in values)
        elif claim.trend == "crossing":
            holds = values[0] * values[-1] < 0
        else:
            holds = all(change > 0 if claim.trend == "rising" else change < 0 for change in changes)
        explanation = None if holds else claim.unless
        return {"claim": claim.text, "values": values, "holds": holds, "explanation": explanation}


def _si(text: str) -> float:
    return float(units.magnitude(Parameters().number(text)))


def _evaluated(text: str, look_up: Any) -> float:
    used: list[float] = []

    def noted(name: str) -> float:
        used.append(look_up(name))
        return used[-1]

    try:
        return float(units.magnitude(formula.evaluate(text, (), noted)))
    except ValueError:
        if any(map(math.isnan, used)):
            return math.nan
        raise


def _reading(figure: Figure, series: Columns) -> float:
    assert figure.column is not None
    time, values = series["time"], series[figure.column]
    if figure.reaches is None:
        return float(values.max() if figure.at is None else np.interp(figure.at, time, values))
    ahead = (_si(figure.reaches) - values) * np.sign(_si(figure.reaches) - values[0])
    if not (after := int(np.argmax(ahead <= 0))):
        return math.nan
    return float(np.interp(0, -ahead[after - 1 : after + 1], time[after - 1 : after + 1]))
