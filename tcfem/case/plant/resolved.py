"""A plant as plain SI numbers, with its weather, demands and reactors beside it."""

from pathlib import Path
from typing import Any

from tcfem.case.plant.loading import PlantCase
from tcfem.inputs.files import FORMAT

INPUTS, REACTORS = "inputs.resolved", "reactors.resolved"


def input_copies(case: PlantCase) -> dict[str, Path]:
    """The weather and demand files, by where their copies go in a results folder."""
    files = {"weather": case._weather_file} | {n: d.path for n, d in case._demands.items()}
    return {f"{INPUTS}/{name}{path.suffix}": path for name, path in files.items() if path}


def resolved_plant(case: PlantCase, reactor_file: str) -> dict[str, Any]:
    """It needs the `input_copies`, and each reactor's case as `reactor_file` in its own folder."""
    plant = case._plant.model_dump(exclude_none=True)
    for copy, source in input_copies(case).items():
        if (name := Path(copy).name.removesuffix(source.suffix)) == "weather":
            plant["weather"]["use"] = copy
        else:
            plant["components"][name]["profile"] = copy
    for name in case._reactors:
        plant["components"][name] |= {"case": f"{REACTORS}/{name}/{reactor_file}", "set": {}}
    heading = {"format": FORMAT, "title": plant.pop("title"), "source": plant.pop("source")}
    tables = {key: table for key, table in plant.items() if table != {}}
    return heading | {"parameters": dict(case.parameters)} | tables
