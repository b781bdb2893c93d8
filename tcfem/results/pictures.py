"""The report's curves and cut views."""

import base64
import io
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tcfem.case import Case
from tcfem.results.series import Columns

_KELVIN = 273.15


def time_unit(seconds: float) -> tuple[float, str]:
    return (3600, "h") if seconds >= 10800 else (60, "min") if seconds >= 180 else (1, "s")


def duration(seconds: float) -> str:
    size, unit = time_unit(seconds)
    return f"{seconds / size:.3g} {unit}"


def curves(series: Columns, probes: list[str]) -> str:
    """The main columns against time, as a data URI."""
    from matplotlib.figure import Figure  # Only rank 0 needs it.

    probed = {f"probe {name}": f"{name}.temperature" for name in probes[:6]}
    ports = {"outlet": "outlet_temperature", "inlet": "inlet_temperature"}
    powers = {"to the air": "power", "of the reaction": "reaction_power", "wall loss": "wall_loss"}
    panels = [
        ("Temperature (°C)", 1, -_KELVIN, ports | probed),
        ("Power (W)", 1, 0, powers),
        ("Mean conversion (%)", 100, 0, {"": "conversion"}),
        (
            "Vapour (g per kg of dry air)",
            1000,
            0,
            {"outlet": "outlet_vapour", "inlet": "inlet_vapour"},
        ),
        ("Pressure drop (Pa)", 1, 0, {"": "pressure_drop"}),
        ("Heat (kWh)", 1 / 3.6e6, 0, {"to the air": "heat_absorbed", "lost": "heat_lost"}),
    ]
    size, unit = time_unit(series["time"][-1])
    figure = Figure(figsize=(11, 6), layout="constrained")
    for axes, (title, scale, shift, lines) in zip(figure.subplots(2, 3).flat, panels, strict=True):
        for label, column in lines.items():
            axes.plot(series["time"] / size, series[column] * scale + shift, label=label)
        axes.set_title(title, loc="left", fontsize=11)
        axes.set_xlabel(f"Time ({unit})")
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
        if len(lines) > 1:
            axes.legend(frameon=False, fontsize=9)
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return _data_uri("svg+xml", image.getvalue())


def views(case: Case, folder: Path, times: list[float], series: Columns) -> list[tuple[str, str]]:
    """Captions and data URIs; none if this machine cannot render."""
    regions = case._geometry.regions
    beds = [i for i, name in enumerate(regions) if (m := case._material_of(name)) and m.reaction]
    # Early, midway and late in the reaction, or in the run if nothing reacts.
    progress = np.abs(series["conversion"] - series["conversion"][0])
    done = np.interp(times, series["time"], progress if progress[-1] > 1e-3 else series["time"])
    steps = sorted(
        {int(np.abs(done[1:] - share * done[-1]).argmin()) + 1 for share in (0.1, 0.5, 0.9)}
        if len(times) > 1
        else {0}
    )
    seen = np.concatenate([series["inlet_temperature"], series["outlet_temperature"]]) - _KELVIN
    span = [float(np.floor(seen.min())), float(np.ceil(seen.max()) + 1)]

    def view(step: int, field: str, label: str, colours: str, **more: object) -> dict[str, object]:
        path = str(folder / "fields" / f"{step:04d}.pvtu")
        named = {"step": path, "field": field, "label": label, "colours": colours}
        caption = f"{label.partition(' (')[0]} at {duration(times[step])}"
        return {"shift": 0, "limits": None, "beds_only": None, "caption": caption} | named | more

    wanted = []
    for step in steps:
        wanted.append(
            view(step, "temperature", "Temperature (°C)", "inferno", shift=-_KELVIN, limits=span)
        )
        if beds:
            wanted.append(
                view(step, "conversion", "Conversion", "YlGnBu", limits=[0, 1], beds_only=beds)
            )
    middle = steps[len(steps) // 2]
    wanted.append(view(middle, "velocity", "Speed (m/s)", "viridis"))
    wanted.append(view(middle, "pressure", "Gauge pressure (Pa)", "cividis"))

    with tempfile.TemporaryDirectory() as scratch:
        request = {
            "views": wanted,
            "folder": scratch,
            "point": next(iter(case._setup.probes.values()), None),
            "dimension": case._geometry.dimension,
        }
        command = [sys.executable, "-P", str(Path(__file__).with_name("render.py"))]
        subprocess.run(command, input=json.dumps(request), text=True, capture_output=True)
        drawn = [(item["caption"], Path(scratch, f"{i}.png")) for i, item in enumerate(wanted)]
        return [
            (str(text), _data_uri("png", file.read_bytes()))
            for text, file in drawn
            if file.exists()
        ]


def _data_uri(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
