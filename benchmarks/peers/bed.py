"""What the peers share: the bed's values and laws, and tcfem's kind of time steps.

Each peer is run as `python PEER.py SETTINGS.json`, and does not import tcfem.
"""

import json
import math
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np

# Written by performance.py from bed.toml, in SI.
given = SimpleNamespace(**json.loads(Path(sys.argv[1]).read_text(encoding="utf-8")))
SCALES = np.array(given.scales)


def contents(warmth, humidity, pressure, start, span, maths=np):
    """Energy and water per volume, and the conversion, which is solved for in closed form."""
    g, per_rt = given, 1 / (8.314462618 * (given.temperature + warmth))
    settled = g.reference_pressure * maths.exp(g.entropy / 8.314462618 - g.enthalpy * per_rt)
    drive = pressure * humidity / (g.mass_ratio + humidity) / settled - 1
    speed = span * g.frequency_factor * maths.exp(-g.activation_energy * per_rt) * drive
    conversion = (start + (speed + abs(speed)) / 2) / (1 + abs(speed))
    vapour, bound = g.dry_air * humidity, g.water_capacity * conversion
    capacity = g.solid_capacity + g.air_capacity * g.dry_air + g.vapour_capacity * (vapour + bound)
    return capacity * warmth - g.heat_per_water * bound, vapour + bound, conversion


def settled(change):
    """Newton's method may stop. Any looser, and the steps multiply. No balance is asked for."""
    return np.sqrt(np.mean((change / SCALES[:, None]) ** 2)) < given.tolerance


def march(cells, step, outlet):
    """Variable BDF2 with tcfem's error control. Writes the outlet temperature against time.

    A state has the rows warmth, humidity, energy, water and conversion. `step(span, start, guess)`
    gives the next, or None if it fails.
    """
    first = np.outer([0.0, given.initial_humidity], np.ones(cells))
    states = [np.vstack([first, *contents(*first, 1e5, 0.0, 0.0)])]
    times, size, series = [0.0], 1.0, [(0.0, given.temperature)]
    while times[0] < given.end:
        time, order = min(times[0] + size, given.end), max(1, len(times) - 1)
        size, used = time - times[0], times[:order]
        span = 1 / sum(1 / (time - past) for past in used)
        weights = [span * _lagrange(used, past, time) / (time - past) for past in used]
        start = sum(weight * state for weight, state in zip(weights, states, strict=False))
        start[4] = np.clip(start[4], 0, 1)
        guess = sum(_lagrange(times, t, time) * s for t, s in zip(times, states, strict=True))
        guess[1] = np.maximum(guess[1], 0)
        if (state := step(span, start, guess)) is None:
            size /= 4
            continue
        surprise = np.sqrt(np.mean((state - guess)[[0, 4]] ** 2, axis=1)) / [SCALES[0], 1]
        error = surprise.max() * span / (span + time - times[-1]) / given.tolerance
        size *= min(2, max(0.2, 0.85 * max(error, 1e-12) ** (-1 / (order + 1))))
        if error <= 1:
            times, states = [time, *times[:2]], [state, *states[:2]]
            series.append((time, given.temperature + outlet()))
    np.savetxt(given.out, series)


def _lagrange(nodes, node, at):
    return math.prod((at - other) / (node - other) for other in nodes if other != node)
