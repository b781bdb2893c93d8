"""Dates and times as people write them, and rows that follow each other at even intervals."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from tcfem._arrays import Floats
from tcfem._errors import InputError
from tcfem.inputs.hints import quoted

DAY = 86400.0

_STAMP = re.compile(
    r"(?:(\d{4})[-/.]?(\d\d?)[-/.]?(\d\d?)|(\d\d?)([-/.])(\d\d?)\5(\d{4}))"
    r"(?:[ T:,]+(\d\d?):?(\d\d)(?::?(\d\d(?:\.\d+)?))? ?([AP]M)?)?"
    r" ?(?:(Z|UTC)|([-+])(\d\d):?(\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_SPELT = re.compile(rf"(\d\d?)\.?[- ]({'|'.join(_MONTHS)})[a-z]*\.?[- ](\d{{4}})", re.IGNORECASE)


def is_stamp(text: str) -> bool:
    return _matched(text) is not None and not text.isdigit()


def _matched(text: str) -> re.Match[str] | None:
    if text.isascii() and (spelt := _SPELT.match(text)):
        text = f"{spelt[3]}-{_MONTHS.index(spelt[2].lower()) + 1}-{spelt[1]}{text[spelt.end() :]}"
    return _STAMP.fullmatch(text)


def read_stamps(
    texts: Sequence[str], lines: Sequence[int], path: Path
) -> tuple[list[datetime], float | None]:
    """In one time zone, with its seconds ahead of UTC if they name any. That is winter's."""
    found = [_matched(text) for text in texts]
    matches = [match for match in found if match]
    day_first = _is_day_first(matches, f"{path}: line {min(lines, default=1)}")
    stamps, offsets = [], []
    for match, text, line in zip(found, texts, lines, strict=True):
        try:
            stamps.append(_stamp(match, day_first))
        except ValueError:
            raise InputError(
                f"{path}: line {line}: {quoted(text)} is not a date and time. Write it as in "
                "2024-03-01 13:30."
            ) from None
    for match in matches:
        if match[12] or match[13]:
            size = 3600 * int(match[14] or 0) + 60 * int(match[15] or 0)
            offsets.append(-size if match[13] == "-" else size)
    if len(offsets) < len(stamps):
        return stamps, None
    winter = min(offsets)
    return [s - timedelta(seconds=o - winter) for s, o in zip(stamps, offsets, strict=True)], winter


def _is_day_first(matches: list[re.Match[str]], where: str) -> bool:
    pairs = [(int(match[4]), int(match[6])) for match in matches if match[5] in ("/", "-")]
    if not pairs or max(first for first, _ in pairs) > 12:
        return True
    if max(second for _, second in pairs) > 12 or all(first == second for first, second in pairs):
        return False
    raise InputError(
        f"{where}: cannot be sure if the day or the month comes first in {quoted(matches[0][0])}. "
        "Write the dates as in 2024-03-01."
    )


def _stamp(match: re.Match[str] | None, day_first: bool) -> datetime:
    if match is None:
        raise ValueError
    year, month, day = match[1], match[2], match[3]
    if match[7]:
        year, month, day = match.group(7, 6, 4) if day_first else match.group(7, 4, 6)
    hour, minute = (int(part or 0) for part in match.group(8, 9))
    if match[11]:
        hour = hour % 12 + 12 * (match[11].upper() == "PM")
    # The end of a day may be written 24:00.
    midnight = datetime(int(year), int(month), int(day), hour % 24 if hour == 24 else hour)
    return midnight.replace(minute=minute) + timedelta(hour == 24, float(match[10] or 0))


def in_one_year(stamps: list[datetime]) -> list[datetime]:
    """A typical year has each month from another year. Any other series stays as it is."""
    steps = np.abs(np.diff(seconds_after(stamps[0], stamps)))
    if not (steps > 300 * DAY).any() and not _skips_leap_day(stamps):
        return stamps
    year = 2004 if any((stamp.month, stamp.day) == (2, 29) for stamp in stamps) else 2001
    return [stamp.replace(year=year) for stamp in stamps]


def _skips_leap_day(stamps: list[datetime]) -> bool:
    days = {(stamp.month, stamp.day) for stamp in stamps}
    is_one_year = stamps[0].year == stamps[-1].year and len(days) == 365
    return is_one_year and (2, 29) not in days and year_length(stamps[0].year) > 365 * DAY


def year_length(year: int) -> float:
    return (datetime(year + 1, 1, 1) - datetime(year, 1, 1)).total_seconds()


def seconds_after(origin: datetime, stamps: Sequence[datetime]) -> Floats:
    return np.array([(stamp - origin).total_seconds() for stamp in stamps])


def even_interval(times: Floats, lines: Sequence[int], path: Path) -> float:
    """The seconds from each row to the next."""
    if len(times) < 2:
        raise InputError(f"{path}: line {lines[0]}: is the only row. Give at least two.")
    steps = np.diff(times)
    usual = float(np.median(steps))
    if (odd := np.flatnonzero((np.abs(steps - usual) > 1e-3 * usual) | (steps <= 0))).size:
        step, line = steps[odd[0]], lines[odd[0] + 1]
        fault, fix = "the time repeats or goes back", "Put the rows in order, each once"
        if step > 0:
            fault = f"comes {step / 60:g} min after the row before, not {usual / 60:g} min"
            fix = "Fill the gap" if step > usual else "Give the rows at even intervals"
        summer = bool(abs(abs(step - usual) - 3600) < 1)
        raise InputError(f"{path}: line {line}: {fault}. {fix}{', without summer time' * summer}.")
    return usual


def means(values: Floats, interval: float, starts: Floats, ends: Floats) -> Floats:
    """Over each span, of values that each hold for an interval from time 0, and then repeat."""
    totals = np.append(0.0, values.cumsum()) * interval
    edges = interval * np.arange(len(totals))

    def until(times: Floats) -> Floats:
        turns, rest = np.divmod(times, edges[-1])
        total: Floats = turns * totals[-1] + np.interp(rest, edges, totals)
        return total

    return (until(ends) - until(starts)) / (ends - starts)
