"""Demand against time, from a CSV file or from DHWcalc."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from tcfem._arrays import Floats
from tcfem._errors import InputError
from tcfem.inputs import stamps
from tcfem.inputs.csv_table import MAX_BYTES, Column, Sheet, read_sheet
from tcfem.inputs.files import read_text
from tcfem.inputs.hints import quoted
from tcfem.inputs.scale import scale
from tcfem.inputs.stamps import DAY

WATER_DENSITY = 1000.0  # kg/m³, as draws are counted
MAX_LINES = 600_000

# For each unit that a demand can be in: another that is taken as it, and the most that is credible.
_KINDS = {"kg/s": ("L/h", WATER_DENSITY, 50.0), "W": ("kW", 1.0, 1e10)}
_MINUTES = 1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60


@dataclass(frozen=True)
class Demand:
    """Each value holds for an `interval` from `start`, or without one from the phase's."""

    path: Path
    values: Floats
    interval: float
    start: datetime | None
    lines: tuple[int, int]

    @property
    def span(self) -> float:
        return self.interval * len(self.values)

    def over(self, dates: np.ndarray, edges: Floats) -> Floats:
        """The mean of each step between `edges`, in seconds. The steps start on these `dates`."""
        starts = edges[:-1] - edges[0] if self.start is None else self._placed(dates, self.start)
        ends = starts + np.diff(edges)
        if (beyond := np.flatnonzero((starts < 0) | (ends > self.span * (1 + 1e-9)))).size:
            when = f"{dates[beyond[0]].item():%d %B %H:%M}"
            raise InputError(
                f"{self.path}: line {self.lines[1]}: ends after {self.span / DAY:.4g} days of "
                f"demand, and has none for {when}. Extend it, or give [phases] that lie within it."
            )
        return stamps.means(self.values, self.interval, starts, ends)

    def _placed(self, dates: np.ndarray, start: datetime) -> Floats:
        """By date if the file has those very dates, and else by month and day."""
        second = np.timedelta64(1, "s")
        exact: Floats = (dates - np.datetime64(start)) / second
        if exact.min() >= 0 and exact.max() < self.span:
            return exact
        years = dates.astype("datetime64[Y]")
        within = (dates - years) / second
        length = stamps.year_length(start.year)
        surplus = ((years + np.timedelta64(1, "Y")).astype(dates.dtype) - years) / second - length
        # Where the file has no 29 February, the 28th serves twice.
        within -= surplus * (within >= 59 * DAY)
        placed: Floats = (within - (start - datetime(start.year, 1, 1)).total_seconds()) % length
        return placed


def read_demand(path: Path, unit: str, column: str | None) -> Demand:
    """In `unit`, which is kg/s or W."""
    rows = read_text(path, MAX_BYTES).rstrip().split("\n")
    if len(rows) > MAX_LINES:
        raise InputError(f"{path}: has more than {MAX_LINES:,} lines. Thin it out.")
    if all(re.fullmatch(r"[-+]?[\d.]*", row.strip()) for row in rows[-20:]):
        return _of_dhwcalc(path, rows, unit)
    sheet = read_sheet(path)
    if column is None and len(sheet.others) > 1:
        name = quoted(sheet.headings[sheet.others[0]][0])
        raise InputError(f"{path}: has several columns. Name one, as in column = {name}.")
    values = sheet.column(sheet.others[0] if column is None else sheet.find(column))
    start, times = _clock(sheet)
    interval, lines = stamps.even_interval(times, sheet.lines, path), sheet.lines
    return Demand(path, _in_si(values, unit, lines, path), interval, start, (lines[0], lines[-1]))


def _clock(sheet: Sheet) -> tuple[datetime | None, Floats]:
    texts = ["".join(cells[sheet.clock : sheet.clock + 1]) for _, cells in sheet.rows]
    if stamps.is_stamp(texts[0]):
        dates = stamps.in_one_year(stamps.read_stamps(texts, sheet.lines, sheet.path)[0])
        return dates[0], stamps.seconds_after(dates[0], dates)
    times = sheet.times()
    try:
        if (size := scale(times.unit or "s")).dimension == scale("s").dimension:
            return None, size.to_si(np.array(times.numbers))
    except ValueError:
        pass
    raise InputError(
        f"{sheet.path}: line {sheet.lines[0] - 1}: {quoted(times.unit)} is not a unit of time. "
        "Head the column as in time (min)."
    )


def _of_dhwcalc(path: Path, rows: list[str], unit: str) -> Demand:
    """One flow in L/h on each line, for a year. Its length tells the interval."""
    first = next((i for i, row in enumerate(rows) if re.fullmatch(r"[-+]?[\d.]+", row.strip())), 0)
    numbered = [(line, row) for line, row in enumerate(rows[first:], first + 1) if row.strip()]
    lines, numbers = [line for line, _ in numbered], []
    for line, row in numbered:
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)", row.strip()):
            raise InputError(f"{path}: line {line}: {quoted(row.strip())} is not a flow. Give one.")
        numbers.append(float(row))
    if unit != "kg/s":
        raise InputError(f"{path}: line 1: is one column, as of water. Give time and power.")
    for minutes in _MINUTES:
        for year in 2001, 2004:
            if 60 * minutes * len(numbers) == stamps.year_length(year):
                flows = _in_si(Column("flow", "L/h", numbers), unit, lines, path)
                start = datetime(year, 1, 1)
                return Demand(path, flows, 60.0 * minutes, start, (lines[0], lines[-1]))
    blank = next((line for line, row in enumerate(rows[first:], first + 1) if not row.strip()), 0)
    raise InputError(
        f"{path}: line {blank or len(rows)}: {'is empty, and ' * bool(blank)}{len(numbers):,} "
        "values are not a whole year of DHWcalc's, such as 52,560 of 10 min. Fill in what is "
        "missing, or add a column of times."
    )


def _in_si(column: Column, unit: str, lines: list[int], path: Path) -> Floats:
    usual, factor, most = _KINDS[unit]
    factors = {scale(usual).dimension: factor, scale(unit).dimension: 1.0}
    try:
        given = scale(column.unit.replace("L/H", "L/h").replace("L/MIN", "L/min"))
        values: Floats = factors[given.dimension] * given.to_si(np.array(column.numbers))
    except (ValueError, KeyError):
        fault = f"is in {quoted(column.unit)}" if column.unit else "has no unit"
        raise InputError(
            f"{path}: line {max(1, lines[0] - 1)}: {quoted(column.name)} {fault}. Give it in "
            f"{usual} or an equivalent unit, in brackets after its name."
        ) from None
    if (wrong := np.flatnonzero(~((values >= 0) & (values <= most)))).size:
        raise InputError(
            f"{path}: line {lines[wrong[0]]}: {column.numbers[wrong[0]]:g} {column.unit} is "
            f"outside 0 to {most:g} {unit}. Correct it, or the unit."
        )
    return values
