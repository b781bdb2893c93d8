"""The optimised fins of srbr2-fins beside the best straight fins of the same metal and thickness.

With a folder as its argument, it takes the optimisation that is there. It ends with status 1 if the
optimised fins are not 20 % sooner at 90 % conversion than the best of all the sweeps, after
allowing for both meshes' errors.
"""

import itertools
import json
import sys
import tempfile
import time
from pathlib import Path

import tcfem

# isort: split
import numpy as np
from scipy.optimize import brentq

from tcfem.studies.point import Point
from tcfem.studies.pool import Pool
from tcfem.studies.richardson import estimate

CASE, WANTED = "srbr2-pocket", 0.2
COARSE = {"resolution": 0.7}
RESOLUTIONS = 0.5, 1.0, 2.0
# Each sweep has thicknesses over the least, and values of further parameters.
SWEEPS = {
    "Straight fins of one length": ((1.0, 1.1, 1.2), [{}]),
    "Two lengths in turn": ((1.0,), [{"second_length": each} for each in (0.5, 0.7, 0.8, 0.9)]),
    "Uneven angles": ((1.0,), [{"crowding": each} for each in (1.1, 1.3)]),
}
# The numbers of fins, over the number of the thinnest and longest that would use all the metal.
FEWEST, MOST = 0.7, 1.5


def share_of(settings):
    return tcfem.load_case(CASE, **settings)._geometry.fin_share


def solved(settings, key, low, high, share):
    """The settings, with the value of one key at which the fins have exactly this share."""
    value = brentq(lambda x: share_of(settings | {key: x}) - share, low, high, xtol=1e-7)
    return settings | {key: round(value, 7)}


def designs(sweep, share, least):
    """Yield the fins that use all the metal. Those that cannot at full length are made thicker."""
    enough = share / share_of({"fins": 1, "fin_thickness": least, "fin_reach": 1.0})
    numbers = range(round(FEWEST * enough), round(MOST * enough) + 1)
    for fins, thicker, others in itertools.product(numbers, *sweep):
        own = {"fins": fins, "fin_thickness": thicker * least, "fin_reach": 1.0} | others
        try:
            if (full := share_of(own)) > share:
                yield solved(own, "fin_reach", 0.5, 1.0, share)
            elif thicker == 1:
                yield solved(own, "fin_thickness", least, 1.2 * least * share / full, share)
        except tcfem.InputError:
            continue  # Two lengths need an even number, and short fins need room.


def times(pool, points):
    """The time of each run at 90 % conversion, which its last step has just passed."""
    outcomes = pool.run(points)
    if failure := next((each.failure for each in outcomes if each.failure), None):
        sys.exit(failure)
    return [np.interp(0.9, each.series["conversion"], each.series["time"]) for each in outcomes]


def converged(pool, label, source, settings):
    """The time on the finest mesh, and the bound of its error."""
    found = times(pool, [Point(source, settings | {"resolution": r}) for r in RESOLUTIONS])
    error = estimate([1 / r for r in RESOLUTIONS], found, -1, 2).error
    print(f"{label}: {found[-1]:.1f} ± {error:.1f} s; by mesh, {np.round(found, 1)}", flush=True)
    return found[-1], error


def best_of(pool, label, sweep, share, least):
    tried = list(designs(sweep, share, least))
    found = times(pool, [Point(CASE, settings | COARSE) for settings in tried])
    print(f"{label}: the five best of {len(tried)} on a coarse mesh")
    for place in (order := np.argsort(found))[:5]:
        print(f"  {found[place]:7.1f} s  {tried[place]}")
    return converged(pool, label, CASE, tried[order[0]])


def main(scratch, given=None):
    if (folder := given) is None:
        began, folder = time.perf_counter(), scratch / "optimised"
        tcfem.optimise("srbr2-fins", out=folder, quiet=True)
        print(f"The optimisation took {time.perf_counter() - began:.0f} s.")
    found = json.loads(Path(folder, "optimise.json").read_text(encoding="utf-8"))
    limits = found["topology"]["share"], found["topology"]["least_thickness"]
    print(f"Limits: {limits}. Measured on the optimised fins: {found['fins']}")
    with Pool(scratch) as pool:
        ours, our_error = converged(pool, "Optimised", str(Path(folder, "optimised.toml")), {})
        rivals = [best_of(pool, label, sweep, *limits) for label, sweep in SWEEPS.items()]
    gain = 1 - ours / min(found for found, _ in rivals)
    assured = 1 - (ours + our_error) / min(found - error for found, error in rivals)
    print(f"Sooner than the best of all by {gain:.1%}, and by {assured:.1%} at the least.")
    return int(assured < WANTED)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch), *sys.argv[1:]))
