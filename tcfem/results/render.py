"""Cut views through the fields, drawn by PyVista.

Runs as a script in a process of its own, because OpenGL crashes rather than fails on a machine
that lacks it. So it must not import tcfem, which would start MPI. The request comes as JSON on
standard input, and each view is saved as `<index>.png`.
"""

import json
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyvista

_WIDTH, _HEIGHT = 1000, 420


def pieces(step: Path) -> Iterator[Any]:
    """One at a time, so that the whole mesh is never in memory."""
    for piece in ElementTree.parse(step).iter("Piece"):
        yield pyvista.read(step.parent / piece.attrib["Source"])


def mark(piece: Any) -> int:
    """The same for pieces of the same cells in the same order."""
    return zlib.crc32(piece.cell_connectivity.tobytes(), zlib.crc32(piece.points.tobytes()))


def filled(surfaces: list[Any], step: Path) -> bool:
    """Give the cuts the fields of another time, unless a resumed run shared its cells out anew."""
    left = sum(surface.n_cells for surface in surfaces)
    for piece in pieces(step):
        marked = mark(piece)
        for surface in surfaces:
            own = surface["piece"] == marked
            left -= own.sum()
            for name, values in piece.cell_data.items():
                surface.cell_data[name][own] = values[surface["cell"][own]]
    return bool(left == 0)


def numbered(step: Path) -> Iterator[Any]:
    for piece in pieces(step):
        piece.cell_data["piece"] = np.full(piece.n_cells, mark(piece))
        piece.cell_data["cell"] = np.arange(piece.n_cells)
        yield piece


def cuts(step: Path, point: list[float] | None, dimension: int) -> list[Any]:
    """One cut across the longest axis and one along it, laid side by side in the xy plane."""
    if dimension < 3:
        plane = pyvista.merge(list(numbered(step)))
        width, height, _ = np.ptp(plane.points, axis=0)
        plane.points = plane.points[:, [1, 0, 2] if height > width else [0, 1, 2]]
        return [plane]
    boxes = np.array([piece.bounds for piece in pieces(step)]).reshape(-1, 3, 2)
    low, high = boxes[..., 0].min(axis=0), boxes[..., 1].max(axis=0)
    # Nudged, so that a cut does not run along the faces between cells.
    origin = np.clip(point or (low + high) / 2, low, high - 2e-4 * (high - low)) + 1e-4 * (
        high - low
    )
    slices = [[piece.slice(axis, origin) for axis in "xyz"] for piece in numbered(step)]
    whole = [
        pyvista.merge([part for part in parts if part.n_cells])
        for parts in zip(*slices, strict=True)
    ]
    longest = 2 - int(np.argmax((high - low)[::-1]))
    others = [axis for axis in range(3) if axis != longest]
    # Of the two lengthwise cuts, the one that shows more of the flow.
    normal = max(others, key=lambda axis: np.ptp(whole[axis]["velocity"][:, longest]))
    upward = next(axis for axis in others if axis != normal)
    along, across = whole[normal], whole[longest]
    flatten = np.array([1.0, 1.0, 0.0])
    along.points = (along.points - low)[:, [longest, upward, normal]] * flatten
    across.points = (across.points - low)[:, [normal, upward, longest]] * flatten
    across.points += [1.06 * (high - low)[longest], 0, 0]
    return [along, across]


def draw(plotter: Any, surfaces: list[Any], view: dict[str, Any], path: Path) -> None:
    values = [surface[view["field"]] + view["shift"] for surface in surfaces]
    values = [np.linalg.norm(v, axis=1) if v.ndim > 1 else v for v in values]
    if view["only"]:
        values = [
            np.where(np.isin(surface["region"], view["only"]), v, np.nan)
            for surface, v in zip(surfaces, values, strict=True)
        ]
    limits = view["limits"] or np.nanquantile(np.concatenate(values), [0, 1])
    digits = 2 - int(np.floor(np.log10(max(limits[1] - limits[0], 1e-12))))
    limits = [round(float(limit), digits) + 0.0 for limit in limits]
    bar = {
        "title": view["label"],
        "color": "#222222",
        "title_font_size": 22,
        "label_font_size": 20,
        "fmt": "%.6g",
        "position_x": 0.25,
        "position_y": 0.02,
        "width": 0.5,
        "height": 0.17,
        "n_labels": 2,
    }
    plotter.clear()
    for surface, scalars in zip(surfaces, values, strict=True):
        style = {"cmap": view["colours"], "clim": limits, "nan_color": "#e8e8e8", "lighting": False}
        plotter.add_mesh(
            surface.copy(deep=False),
            scalars=scalars,
            preference="cell",
            scalar_bar_args=bar,
            **style,
        )
    left, right, bottom, top, _, _ = plotter.bounds
    height = max((top - bottom) / 0.74, 1.04 * (right - left) * _HEIGHT / _WIDTH)
    centre = (left + right) / 2, (bottom + top) / 2 - 0.11 * height
    plotter.camera_position = [(*centre, height), (*centre, 0), (0, 1, 0)]
    plotter.camera.parallel_scale = height / 2
    plotter.reset_camera_clipping_range()
    plotter.render()
    plotter.screenshot(path)


def main() -> None:
    request = json.load(sys.stdin)
    plotter = pyvista.Plotter(off_screen=True, window_size=[_WIDTH, _HEIGHT])
    plotter.enable_parallel_projection()
    views = sorted(enumerate(request["views"]), key=lambda view: view[1]["step"])
    surfaces = cuts(Path(shown := views[0][1]["step"]), request["point"], request["dimension"])
    for index, view in views:
        if view["step"] != shown and not filled(surfaces, Path(shown := view["step"])):
            surfaces = cuts(Path(shown), request["point"], request["dimension"])
        draw(plotter, surfaces, view, Path(request["folder"]) / f"{index}.png")


if __name__ == "__main__":
    main()
