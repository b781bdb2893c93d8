"""Measured traces beside a run's, as a table and as a plot."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from tcfem._arrays import Floats
from tcfem.inputs.scale import scale
from tcfem.results.page import Listing, Plot
from tcfem.results.pictures import dress, panels, time_unit
from tcfem.results.series import Columns
from tcfem.studies.measured import Measured, deviations

_MOST_PLOTTED = 24


@dataclass(frozen=True)
class Overlay:
    """The trace's time counts from `start` in the run."""

    label: str
    trace: Measured
    series: Columns
    start: float

    @cached_property
    def simulated(self) -> Floats:
        return self.trace.simulated(self.series, self.start)

    @cached_property
    def deviations(self) -> dict[str, float | None]:
        return deviations(self.trace, self.simulated)

    def record(self) -> dict[str, object]:
        return {"data": self.label, "column": self.trace.column, **self.deviations}


def listing(overlays: Sequence[Overlay]) -> Listing:
    relative = {"rmsd": "RMSD", "relative_rmse": "Relative RMSE"}
    absolute = {"rmse": "RMSE", "mean_absolute": "Mean miss", "largest": "Largest miss"}
    rows = [
        [item.label, item.trace.column, str(item.deviations["points"])]
        + [scale("%").shown(item.deviations[key], 3) for key in relative]
        + [item.trace.unit.of_differences.shown(item.deviations[key], 3) for key in absolute]
        for item in overlays
    ]
    return Listing(["Data", "Run", "Points", *relative.values(), *absolute.values()], rows)


def plot(name: str, overlays: Sequence[Overlay]) -> Plot:
    overlays = overlays[:_MOST_PLOTTED]
    figure, places = panels(2 * len(overlays), columns=2)
    for item, both, apart in zip(overlays, places[::2], places[1::2], strict=True):
        trace, unit, time = item.trace, item.trace.unit, item.series["time"] - item.start
        size, of_time = time_unit(trace.times[-1])
        margin = 0.03 * (trace.times[-1] - trace.times[0])
        near = (time >= trace.times[0] - margin) & (time <= trace.times[-1] + margin)
        near[1:] |= near[:-1].copy()
        both.plot(trace.times / size, unit.from_si(trace.values), ".", ms=4, label="data")
        both.plot(time[near] / size, unit.from_si(item.series[trace.column][near]), label="tcfem")
        apart.axhline(0, color="#888888", linewidth=0.8)
        apart.plot(trace.times / size, (item.simulated - trace.values) / unit.size, ".", ms=4)
        dress(both, unit.labelled(item.label), f"Time ({of_time})")
        dress(apart, unit.of_differences.labelled("tcfem less the data"), f"Time ({of_time})")
    return Plot(name, "The data and the run against time, and their difference", figure)
