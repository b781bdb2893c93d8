"""The pictures of an optimisation of fins."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tcfem._arrays import Floats
from tcfem.mesh.tables import Tables
from tcfem.results.figures import everyday_scale
from tcfem.results.page import Plot
from tcfem.results.pictures import dress, panels, time_unit
from tcfem.results.series import Columns
from tcfem.studies.topology.field import metal_share
from tcfem.studies.topology.problem import Problem
from tcfem.studies.topology.search import Iteration
from tcfem.studies.topology.surroundings import MIRROR, ROOT, Faces

_FINS, _ROOTS, _BED, _OTHER = "#1f4e79", "#7f7f7f", "#f3e3c3", "#e3eef5"
_MM = 1000.0


def history(
    problem: Problem,
    histories: Sequence[Sequence[Iteration]],
    best: float | None,
    series: Columns | None,
) -> Plot:
    """Draw the figure and the metal of each design, and the conversion with the sharp fins."""
    figure, places = panels(2 + (series is not None))
    unit, tried = everyday_scale(problem.figure), [each for own in histories for each in own]
    values, numbers = [unit.from_si(each.value) for each in tried], range(1, len(tried) + 1)
    shares, split = [100 * each.share for each in tried], len(histories[0])
    for own, colour, label in (
        (slice(split), "C0", "by cells"),
        (slice(split, None), "C2", "as bars"),
    ):
        if numbers[own]:
            places[0].plot(numbers[own], values[own], ".-", c=colour, label=label)
            places[1].plot(numbers[own], shares[own], ".-", c=colour)
    if best is not None:
        places[0].axhline(unit.from_si(best), c="C1", label="with sharp walls")
    if 0 < 10 * min(values) < max(values):
        places[0].set_yscale("log")
    places[1].axhline(100 * problem.design.share, c="black", lw=0.8, label="limit")
    places[1].set_ylim(0, 125 * max(problem.design.share, *(each.share for each in tried)))
    dress(places[0], unit.labelled(problem.figure), "Iteration")
    dress(places[1], "Metal (% of the region)", "Iteration")
    if series is not None:
        size, name = time_unit(series["time"][-1])
        places[2].plot(series["time"] / size, 100 * series["conversion"], c="C1")
        dress(places[2], "Mean conversion with sharp walls (%)", f"Time ({name})")
    return Plot("optimise", "The course of the search", figure)


def shapes(problem: Problem, filtered: Floats, sharp: Tables) -> Plot:
    """Draw the fins: in 2D beside the field that they come from, and in 3D from two sides."""
    from matplotlib.figure import Figure

    wide, high, deep = np.ptp(sharp.points, axis=0)
    figure = Figure(
        figsize=(11, 5.2 if deep else min(5.2, 1 + 4.6 * high / wide)), layout="constrained"
    )
    if problem.case._geometry.dimension == 3:
        for place, turn in enumerate((-60, 120), start=1):
            _solid(figure.add_subplot(1, 2, place, projection="3d", azim=turn), problem, sharp)
    else:
        _sections(figure, problem, filtered, sharp)
    return Plot("optimise-fins", "The optimised fins", figure)


def _colours(problem: Problem) -> list[str]:
    around = problem.surroundings
    colours = [_ROOTS if kind == ROOT else _OTHER for kind in around.of_region]
    colours[around.design], colours[around.fins] = _BED, _FINS
    return colours


def _sections(figure: Any, problem: Problem, filtered: Floats, sharp: Tables) -> None:
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import LinearSegmentedColormap, to_rgba_array

    left, right = figure.subplots(1, 2)
    shades = LinearSegmentedColormap.from_list("metal", [_BED, _FINS]).with_extremes(bad=_ROOTS)
    cells = _MM * problem.mesh.points[problem.mesh.cells][..., :2]
    field = PolyCollection([*cells], cmap=shades, clim=(0, 1), antialiased=False)
    field.set_array(metal_share(problem, filtered))
    figure.colorbar(left.add_collection(field), ax=left, shrink=0.6)
    colours = to_rgba_array(_colours(problem))[sharp.regions]
    for points in _images(problem, sharp):
        cells = _MM * points[sharp.cells][..., :2]
        right.add_collection(PolyCollection([*cells], facecolors=colours, antialiased=False))
    across = "Radius (mm)" if problem.surroundings.axisymmetric else "x (mm)"
    for axes, title in (left, "Share of metal in the design"), (right, "The fins with sharp walls"):
        axes.autoscale()
        axes.set_aspect("equal")
        dress(axes, title, across)
        axes.grid(False)


def _images(problem: Problem, mesh: Tables) -> list[Floats]:
    """Return the points of a section, and of its mirror images if it is a sector of a whole."""
    around, points = problem.surroundings, mesh.points[:, 0] + 1j * mesh.points[:, 1]
    mirrors = points[mesh.facets[around.of_boundary[mesh.boundaries] == MIRROR]]
    if around.axisymmetric or (sector := _sector(mirrors)) is None:
        return [mesh.points]
    apex, side, turns = sector
    images = (
        apex + each * np.exp(2j * math.pi * turn / turns)
        for turn in range(turns)
        for each in (points - apex, side**2 * (points - apex).conj())
    )
    return [np.column_stack([image.real, image.imag]) for image in images]


def _sector(edges: Any) -> tuple[complex, complex, int] | None:
    """Return a sector's apex, the direction of a side, and n, if its angle is π/n.

    The edges of its mirrors are complex numbers. If they bound no such sector, return None.
    """
    along = np.sign(edges[:, 1] - edges[:, 0])
    sines = np.abs((along / along[:1]).imag)
    if sines.max(initial=0) < 1e-3:
        return None
    other = sines.argmax()
    reach = ((edges[other, 0] - edges[0, 0]) / along[other]).imag / (along[0] / along[other]).imag
    apex = edges[0, 0] + reach * along[0]
    outward = np.sign(edges.mean(axis=1) - apex)
    turns = math.pi / abs(np.angle(outward[other] / outward[0]))
    is_radial = np.abs((outward / along).imag).max() < 1e-6
    return (
        (apex, along[0], round(turns)) if is_radial and abs(turns - round(turns)) < 1e-3 else None
    )


def _solid(axes: Any, problem: Problem, mesh: Tables) -> None:
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    around, faces, colours = problem.surroundings, Faces(mesh), _colours(problem)
    shown = around.fins, *np.flatnonzero(around.of_region == ROOT)
    skins = {region: faces.around(mesh.regions, region, around).corners for region in shown}
    triangles = _MM * mesh.points[np.concatenate([*skins.values()])]
    painted = [colours[region] for region, skin in skins.items() for _ in skin]
    axes.add_collection3d(
        Poly3DCollection(triangles, facecolors=painted, shade=True, antialiased=False)
    )
    low, high = _MM * mesh.points.min(axis=0), _MM * mesh.points.max(axis=0)
    for name, *limits in zip("xyz", low, high, strict=True):
        axes.set(**{f"{name}lim": limits, f"{name}label": f"{name} (mm)"})
    axes.set_box_aspect(high - low, zoom=0.9)
