"""Columns against time, as spreadsheets, data loggers and COMSOL write them."""

import csv
import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from tcfem._errors import InputError
from tcfem.inputs import stamps
from tcfem.inputs.files import read_text
from tcfem.inputs.hints import quoted, suggest

MAX_BYTES = 20_000_000
MAX_ROWS = 100_000

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_CLOCK = re.compile(r"(\d{1,9}):(\d\d):(\d\d([.,]\d+)?)", re.ASCII)
_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d([ T].*)?", re.ASCII)
_NAME_AND_UNIT = re.compile(r"([^[(/]*)(?:\[(.*)\]|\((.*)\)|/(.*))")
# COMSOL goes on after the unit, as in "Temperature (degC), Point: (0, 0.1)".
_UNIT_WITHIN = re.compile(r"([^[(]*) \(((?:[^()]|\([^()]*\))*)\)(, .*)")
_MISSING = ("", "-", "--", "nan", "na", "n/a", "#n/a")

_COMMON_UNITS = (
    "s",
    "min",
    "h",
    "d",
    "Pa",
    "kPa",
    "bar",
    "mbar",
    "kW",
    "kWh",
    "kJ",
    "kg",
    "kg/s",
    "g/kg",
)
_SHOUTED = {unit.upper(): unit for unit in _COMMON_UNITS}
_SECOND = timedelta(seconds=1)

type Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Column:
    """`unit` is the one in the header, or empty."""

    name: str
    unit: str
    numbers: list[float]


@dataclass(frozen=True)
class Sheet:
    """`headings` are each column's name and unit. Time is that so named, or else the first."""

    path: Path
    headings: list[tuple[str, str]]
    rows: list[Row]

    @property
    def lines(self) -> list[int]:
        return [line for line, _ in self.rows]

    @property
    def clock(self) -> int:
        return next((i for i, (name, _) in enumerate(self.headings) if name.lower() == "time"), 0)

    @property
    def others(self) -> list[int]:
        clock = self.clock
        return [index for index in range(len(self.headings)) if index != clock]

    def find(self, wanted: str) -> int:
        """The column of this name, or else of this number."""
        key, names = _heading(wanted)[0].lower(), {i: self.headings[i][0] for i in self.others}
        found = [index for index, name in names.items() if name.lower() == key]
        found = found or [index for index in names if key == str(index + 1)]
        if len(found) > 1:
            raise InputError(
                f"{self.path}: has more than one column {quoted(wanted)}. Give its number instead, "
                f"as {found[0] + 1} for the first."
            )
        if not found:
            hint = suggest(key, names.values())
            raise InputError(f"{self.path}: has no column {quoted(wanted)}. {hint}")
        return found[0]

    def times(self) -> Column:
        self._require(self.clock)
        return _times(self.rows, self.clock, self.headings[self.clock], self.path)

    def column(self, index: int, gaps: bool = False) -> Column:
        """With `gaps`, a reading that is missing is NaN."""
        if not gaps:
            self._require(index)
        rows = [
            (line, cells)
            for line, cells in self.rows
            if not gaps or "".join(cells[index : index + 1]).lower() not in _MISSING
        ]
        numbers = dict(
            zip((line for line, _ in rows), _numbers(rows, index, self.path), strict=True)
        )
        return Column(*self.headings[index], [numbers.get(line, math.nan) for line in self.lines])

    def _require(self, index: int) -> None:
        for line, cells in self.rows:
            if not index < len(cells) <= len(self.headings):
                raise InputError(
                    f"{self.path}: line {line}: has {len(cells)} values for {len(self.headings)} "
                    "columns. Fill in what is missing, or remove the row."
                )


def read_sheet(path: Path) -> Sheet:
    text = read_text(path, MAX_BYTES).translate(str.maketrans("−（）", "-()"))
    lines = [item for item in enumerate(text.split("\n"), 1) if item[1].strip(' \t,;|"')]
    if len(lines) > MAX_ROWS + 100:
        raise InputError(f"{path}: has more than {MAX_ROWS:,} rows. Thin it out.")
    if any(re.match(r"%\s*Nodes[:,;\t]", line) for _, line in lines[:20]):
        raise InputError(
            f"{path}: is COMSOL's export of a field at points, not of a table against time. "
            "Evaluate a probe or a derived value into a table, and export that table."
        )
    rows = _split(lines, path)
    first = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise InputError(f"{path}: has no row of numbers. Give at least two in each row.")
    # Rows that lack their value are data too, once a header has come.
    while first > 1 and _NUMBER.fullmatch(rows[first - 1][1][0]):
        first -= 1
    body = [row for row in rows[first:] if not row[1][0].startswith(("#", "%"))]
    width = max(len(body[0][1]), 2)
    header = _of_comsol(lines[first - 1][1], width) if first else None
    return Sheet(path, header or _headings(rows[:first], width, path), body)


def read_columns(path: Path, wanted: str | None) -> tuple[list[int], Column, Column]:
    """Line numbers, time, and the `wanted` or only other column."""
    sheet = read_sheet(path)
    # A column of remarks is no candidate.
    numeric = [
        index
        for index in sheet.others
        if any(_NUMBER.fullmatch("".join(cells[index : index + 1])) for _, cells in sheet.rows)
    ]
    if wanted is None and len(numeric) > 1:
        raise InputError(
            f"{path}: has {len(sheet.headings)} columns, or decimal commas between commas. Name "
            f"one with column = {quoted(sheet.headings[1][0])}, or separate them with semicolons."
        )
    values = sheet.column([*numeric, *sheet.others][0] if wanted is None else sheet.find(wanted))
    return sheet.lines, sheet.times(), values


def _of_comsol(header: str, width: int) -> list[tuple[str, str]] | None:
    """Its names hold spaces and unquoted commas, but never two spaces or a comma without one."""
    if header.startswith("%") and '"' not in header:
        for separator in r",(?! )", r" {2,}":
            if len(cells := re.split(separator, header.strip("% \t"))) == width:
                return [_heading(cell) for cell in cells]
    return None


def _split(lines: list[tuple[int, str]], path: Path) -> list[Row]:
    """A comma separates only where nothing else does, since it may be a decimal one."""
    sample = [line.strip() for _, line in lines[-20:] if re.match(r"\W*\d", line)]
    sample = sample or [line.strip() for _, line in lines[-20:] if re.search(r"\d", line)]
    found = (mark for mark in "\t;|," if sample and all(mark in line for line in sample[-3:]))
    separator, rows = next(found, " "), []
    for number, line in lines:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{path}: line {number}: {error}. Correct the row.") from None
        cells = [cell.strip() for cell in cells]
        while len(cells) > 1 and not cells[-1]:
            cells.pop()
        rows.append((number, cells))
    if separator == " ":
        rows = [(n, _rejoined(cells)) for n, cells in rows]
    # An empty first column, as a sheet has when its table starts in B.
    while rows and all(len(cells) > 1 and not cells[0] for _, cells in rows):
        rows = [(number, cells[1:]) for number, cells in rows]
    return rows


def _rejoined(words: list[str]) -> list[str]:
    """Words of a space-separated header, with each bracketed unit back beside its name."""
    return re.split(r" (?![\[(])", " ".join(words).lstrip("#% ")) if words[1:] else words


def _is_data(cells: list[str]) -> bool:
    """A title may start with a number too, but has words or stands alone."""
    starts_as_number = re.match(r"[-+]?[.,]?\d", cells[0]) is not None
    has_words = re.search(r"[^\W\d]{4}", cells[0]) and not stamps.is_stamp(cells[0])
    return len(cells) > 1 and starts_as_number and not has_words


def _heading(cell: str) -> tuple[str, str]:
    """A header set in capitals has its common units put right; MPA could be either of two."""
    cell = cell.lstrip("#% ")[:200]
    name, unit = cell, ""
    if match := _UNIT_WITHIN.fullmatch(cell):
        name, unit = match[1] + match[3], match[2]
    elif match := _NAME_AND_UNIT.fullmatch(cell):
        name, unit = match[1].strip(), match[match.lastindex or 2].strip()
    unit = re.sub(r"(?i)^deg(?:rees?)?[ ._]*([CF])$", r"deg\1", unit)
    return name, _SHOUTED.get(unit, unit)


def _headings(above: list[Row], width: int, path: Path) -> list[tuple[str, str]]:
    """Name and unit of each column, from the header and any row of units under it."""
    full = [cells for _, cells in above if len(cells) > 1]
    if not full:
        return [(f"column {i + 1}", "") for i in range(width)]
    bare = [cell.strip("[]()") for cell in full[-1]]
    if len(full) == 1 or bare[0].lower() not in ("s", "ms", "sec", "min", "h", "d", "", "-"):
        return [_heading(cell) for cell in full[-1]]
    headings = []
    for (name, unit), below in zip(
        map(_heading, full[-2]), bare + [""] * len(full[-2]), strict=False
    ):
        if unit and below not in (unit, "", "-"):
            raise InputError(f"{path}: {quoted(name)} has two units, {unit} and {below}. Keep one.")
        headings.append((name, unit or below))
    return headings


def _numbers(body: list[Row], index: int, path: Path) -> list[float]:
    for line, cells in body:
        if not _NUMBER.fullmatch(cells[index]):
            raise InputError(
                f"{path}: line {line}: {quoted(cells[index])} is not a number. Write it without a "
                "unit or thousands separators, or remove the row."
            )
    commas = [row for row in body if "," in row[1][index]]
    grouped = all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cells[index]) for _, cells in commas)
    if commas and (grouped or any("." in cells[index] for _, cells in body)):
        raise InputError(
            f"{path}: line {commas[0][0]}: in {quoted(commas[0][1][index])} the comma may be "
            "decimal or mark thousands. Use a decimal point and no separators."
        )
    return [float(cells[index].replace(",", ".")) for _, cells in body]


def _times(body: list[Row], index: int, heading: tuple[str, str], path: Path) -> Column:
    """Numbers as they stand; clock times and dates as seconds since the first row."""
    if _NUMBER.fullmatch(body[0][1][index]):
        return Column(*heading, _numbers(body, index, path))
    texts = [cells[index] for _, cells in body]
    if stamps.is_stamp(texts[0]) and not _DATE.match(texts[0]):
        dates, _ = stamps.read_stamps(texts, [line for line, _ in body], path)
        return Column(heading[0], "s", stamps.seconds_after(dates[0], dates).tolist())
    seconds = []
    for line, cell in ((line, cells[index]) for line, cells in body):
        try:
            if clock := _CLOCK.fullmatch(cell):
                hours, minutes, rest = (float(p.replace(",", ".")) for p in clock.groups()[:3])
                seconds.append(3600 * hours + 60 * minutes + rest)
            else:
                date = datetime.fromisoformat(cell.replace("/", "-") if _DATE.match(cell) else "")
                seconds.append((date - datetime(1970, 1, 1, tzinfo=date.tzinfo and UTC)) / _SECOND)
        except ValueError:
            raise InputError(
                f"{path}: line {line}: cannot be sure what time {quoted(cell)} is. Write a number, "
                "or as in 01:30:00 or 2024-03-01 13:30:00."
            ) from None
    return Column(heading[0], "s", [second - seconds[0] for second in seconds])
