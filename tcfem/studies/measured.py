"""Measured traces, and how far a run is from one."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from tcfem._arrays import Floats
from tcfem._errors import InputError
from tcfem.inputs.csv_table import Column, Sheet
from tcfem.inputs.hints import quoted, suggest
from tcfem.inputs.parameters import sentence
from tcfem.inputs.scale import Scale, scale
from tcfem.results.figures import everyday_scale
from tcfem.results.series import Columns

# No reactor is this cold, so a lower number is in another unit than kelvin.
_COLDEST = 150.0


@dataclass(frozen=True)
class Measured:
    """Readings in SI of what the run's series calls `column`. `name` is theirs in the file."""

    name: str
    column: str
    times: Floats
    values: Floats

    @property
    def unit(self) -> Scale:
        return everyday_scale(self.column)

    def simulated(self, series: Columns, start: float) -> Floats:
        """The run at these times from `start`; NaN before it has a value and after it has ended."""
        known = np.isfinite(series[self.column])
        time, values = series["time"][known] - start, series[self.column][known]
        if len(time) < 2:
            return np.full(len(self.times), np.nan)
        # Cubic, because steps are long, and monotone, so that a jump makes no overshoot.
        curve: Floats = PchipInterpolator(time, values)(np.clip(self.times, time[0], time[-1]))
        margin = 1e-9 * (time[-1] - time[0])
        curve[(self.times < time[0] - margin) | (self.times > time[-1] + margin)] = np.nan
        return curve


def measured(sheet: Sheet, index: int, column: str) -> Measured:
    times, readings = _in_si(sheet, sheet.times(), "time"), sheet.column(index, gaps=True)
    values = _in_si(sheet, readings, column)
    if len(back := np.flatnonzero(np.diff(times) < 0)):
        raise InputError(
            f"{sheet.path}: line {sheet.lines[back[0] + 1]}: the time goes back. Put the rows in "
            "order, and each run of a parametric sweep in a file of its own."
        )
    if not (present := np.isfinite(values)).any():
        raise InputError(f"{sheet.path}: {quoted(readings.name)} has no readings. Leave it out.")
    return Measured(readings.name, column, times[present], values[present])


def _in_si(sheet: Sheet, readings: Column, column: str) -> Floats:
    wanted, where = everyday_scale(column), f"{sheet.path}: {quoted(readings.name)}"
    fix = f"Put the unit in the header, as in {quoted(f'{readings.name} ({wanted.text})')}."
    try:
        unit = scale(readings.unit)
    except ValueError as error:
        raise InputError(f"{where}: {sentence(error)} {fix}") from None
    if unit.text and unit.dimension != wanted.dimension:
        raise InputError(f"{where}: {unit.text} is no unit of {column}. {fix}")
    with np.errstate(over="ignore"):
        values: Floats = unit.to_si(np.array(readings.numbers))
    if len(huge := np.flatnonzero(np.abs(values) > 1e100)):
        raise InputError(f"{where}: line {sheet.lines[huge[0]]}: far too large. Correct the row.")
    if wanted.zero and len(cold := np.flatnonzero(values < _COLDEST)):
        raise InputError(
            f"{where}: line {sheet.lines[cold[0]]}: {values[cold[0]]:g} K is too cold. A bare "
            f"number is in kelvin. {fix} Leave a failed reading empty."
        )
    if wanted.text == "%" and len(over := np.flatnonzero(values > 1.5)):
        raise InputError(f"{where}: line {sheet.lines[over[0]]}: is far above 100 %. {fix}")
    return values


def column_named(name: str, columns: Collection[str]) -> str | None:
    """The column that a name means, whatever its case and spacing. A probe's is its temperature."""

    def bare(text: str) -> str:
        return re.sub(r"[\W_]+", "", text.lower())

    known = {bare(column): column for column in columns if column != "time"}
    return known.get(bare(name)) or known.get(bare(name) + "temperature")


def phase_start(summary: Mapping[str, Any], phase: str | None) -> float:
    """When the first phase of this name began. Raises ValueError with the fix."""
    starts = {each["name"]: each["start_time"] for each in summary.get("phases", [])[::-1]}
    found = [time for name, time in starts.items() if phase and name.lower() == phase.lower()]
    if phase is not None and not found:
        raise ValueError(f"the run has no phase {quoted(phase)}. {suggest(phase, starts)}")
    return float(found[0]) if found else 0.0


def deviations(trace: Measured, simulated: Floats) -> dict[str, float | None]:
    """Over the readings that the run covers. The two relative ones count temperature in °C.

    `rmsd` is equation 18 of Zhang et al. (2024), without the readings that are zero, and
    `relative_rmse` is equation 22 of Skrylnyk et al.
    """
    covered = np.isfinite(simulated)
    miss, size = (simulated - trace.values)[covered], trace.values[covered] - trace.unit.zero
    nonzero = np.abs(size) > 1e-12 * trace.unit.zero

    def root_mean_square(values: Floats) -> float:
        return float(np.sqrt(np.mean(values**2)))

    return {
        "points": int(covered.sum()),
        "zeros": int((~nonzero).sum()),
        "rmsd": root_mean_square(miss[nonzero] / size[nonzero]) if nonzero.any() else None,
        "relative_rmse": root_mean_square(miss) / root_mean_square(size) if nonzero.any() else None,
        "rmse": root_mean_square(miss),
        "mean_absolute": float(np.abs(miss).mean()),
        "bias": float(miss.mean()),
        "largest": float(np.abs(miss).max()),
    }
