"""From the filtered field to a cell's share of metal, by a step that grows sharper.

The runs take an eroded design, in which a fin that is too thin has vanished, while the metal is
counted before the erosion. So a thin fin costs metal and brings nothing (Wang, Lazarov and
Sigmund, 2011).

The constants steer only the search. They were chosen by trials on `srbr2-pocket`, so that the
thinnest fins that pay are about as thick as the least thickness.
"""

from typing import NamedTuple

import numpy as np

from tcfem._arrays import Floats

# The thresholds of the design whose metal is counted, and of the one that is run.
NOMINAL, ERODED = 0.5, 0.75
# The least thickness in radii of the filter.
RADII_ACROSS = 2.8
# The erosion leaves only a thin fin's core, so that conducts this much better than the metal.
GAIN = 4.0


class Stage(NamedTuple):
    """The projection's sharpness β, and the power of the share of metal that conducts."""

    sharpness: float
    penalty: float


FIRST, LAST = Stage(1.0, 2.7), Stage(6.0, 3.0)
# For the bars of the shape optimisation, whose share of metal falls over 1.5 widths of a cell.
OF_BARS = Stage(1 / 1.5, 2.0)


def stage_at(done: float) -> Stage:
    """Return the stage at this share of the search. Its last fifth keeps the last stage."""
    way = min(1.0, done / 0.8)
    return Stage(*(first * (last / first) ** way for first, last in zip(FIRST, LAST, strict=True)))


def projected(filtered: Floats, sharpness: float, threshold: float) -> tuple[Floats, Floats]:
    """Return a smooth step from 0 to 1 at the threshold, and its slope."""
    below, above = np.tanh(sharpness * threshold), np.tanh(sharpness * (1 - threshold))
    step = np.tanh(sharpness * (np.clip(filtered, 0.0, 1.0) - threshold))
    return (below + step) / (below + above), sharpness * (1 - step**2) / (below + above)
