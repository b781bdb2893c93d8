"""When a run writes its fields, and when it stops."""

import math

from tcfem.case.tables import Output, Stop
from tcfem.results.series import Row

# Times closer than this, relatively, are one time.
_SAME = 1e-9


class Schedule:
    def __init__(self, stop: Stop, output: Output) -> None:
        self._stop, self._output = stop, output
        # Each as its column, its limit, and +1 if it is met above the limit or -1 if below.
        self._conditions = [
            (column, limit, sign)
            for column, threshold in stop
            if column != "time" and threshold is not None
            for limit, sign in ((threshold.above, 1), (threshold.below, -1))
            if limit is not None
        ]

    def next_output(self, time: float) -> float:
        after, end = time * (1 + _SAME), self._stop.time
        candidates = [listed for listed in self._output.times if listed > after]
        if every := self._output.every:
            candidates.append((math.floor(after / every) + 1) * every)
        return min((t for t in candidates if t < end * (1 - _SAME)), default=end)

    def reason_to_stop(self, rows: list[Row]) -> str | None:
        """A condition ends the run when it is crossed, not because it holds from the start."""
        for column, limit, sign in self._conditions:
            if len(rows) > 1 and sign * rows[-2][column] < sign * limit <= sign * rows[-1][column]:
                return column
        return "time" if rows[-1]["time"] >= self._stop.time else None

    def longest_step(self, rows: list[Row]) -> float:
        """A step that goes little past the next crossing."""
        longest = math.inf
        for column, limit, sign in self._conditions if len(rows) > 1 else ():
            ahead = sign * (limit - rows[-1][column])
            gained = sign * (rows[-1][column] - rows[-2][column])
            if ahead > 0 and gained > 0:
                reach = ahead / gained * (rows[-1]["time"] - rows[-2]["time"])
                # Only part of the way, in case the approach quickens.
                longest = min(longest, 0.6 * reach + 1e-3 * rows[-1]["time"])
        return longest

    def share_done(self, rows: list[Row]) -> float:
        shares = [rows[-1]["time"] / self._stop.time]
        for column, limit, _ in self._conditions:
            # Only conversion moves steadily toward its limit.
            if column == "conversion" and limit != rows[0][column]:
                shares.append((rows[-1][column] - rows[0][column]) / (limit - rows[0][column]))
        return min(1.0, max(shares))

    def unmet(self) -> list[str]:
        """The conditions that a run ending on time has not crossed."""
        return [column for column, _, _ in self._conditions]
