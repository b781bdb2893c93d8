"""The results folder: choosing it, and never losing what is in it."""

import filecmp
import re
import shutil
import tomllib
from pathlib import Path

import tomli_w

from tcfem._errors import InputError
from tcfem.case import Case, PlantCase
from tcfem.case.plant.resolved import INPUTS, REACTORS
from tcfem.case.resolved import (
    MESH_COPIES,
    RESOLVED,
    SCRIPT_COPY,
    TRACE_FILES,
    copies_of,
    resolved,
)
from tcfem.results.files import claim, replace_text, replacing

_FILES = ("summary.json", "series.csv", "report.html", "fields.pvd", RESOLVED, SCRIPT_COPY)
# What tcfem writes in its two subfolders. Anything else there is the user's.
_IN_FOLDERS = {"fields": r"\d+(-\d+\.vtu|\.pvtu)", "checkpoint": r"\d+-\d+\.npz|index\.json"}
_NOT_COMPARED = ("title", "source", "parameters")
# A resumed reactor may stop later, write more often or solve more tightly, but not be another one.
_FREE_ON_RESUME = (*_NOT_COMPARED, "stop", "cycles", "output", "solver")


def choose(case: Case, out: Path | None, overwrite: bool, resume: bool) -> Path:
    def resumable(folder: Path) -> None:
        if not (folder / "checkpoint" / "index.json").is_file():
            raise InputError(f"{folder}: has no checkpoint. Check --out, or run without --resume.")
        _check_same(case, folder)

    return claim(case.name, out, overwrite, resume, written_in, resumable)


def open_for(case: Case, folder: Path, resume: bool) -> None:
    """Clear the way for a run, and record its case."""
    cases = _with_reactors(case, folder)
    copies = {
        place / name: source
        for place, each in cases.items()
        for name, source in copies_of(each).items()
    }
    # The case may be the resolved one, whose inputs are in this very folder.
    in_use = [source.resolve() for source in copies.values()]
    for path in [folder / "summary.json", folder / "report.html"] if resume else written_in(folder):
        if path.resolve() not in in_use:
            path.unlink(missing_ok=True)
    for place, each in cases.items():
        place.mkdir(parents=True, exist_ok=True)
        heading = f"# The case {each.name!r} as it was run, in SI. It can be run again.\n"
        document, traces = resolved(each)
        for name, text in (traces | {RESOLVED: heading + tomli_w.dumps(document)}).items():
            replace_text(place / name, text)
    for path, source in copies.items():
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            with replacing(path) as partial:
                shutil.copyfile(source, partial)


def written_in(folder: Path) -> list[Path]:
    """The files of a run in this folder."""
    found = [folder / name for name in _FILES if (folder / name).exists()]
    if found:
        found += [*folder.glob(TRACE_FILES), *(folder / MESH_COPIES).glob("*")]
        found += (folder / INPUTS).glob("*")
        found += [path for inner in (folder / REACTORS).glob("*/") for path in written_in(inner)]
    for name, pattern in _IN_FOLDERS.items():
        found += [path for path in (folder / name).glob("*") if re.fullmatch(pattern, path.name)]
    return found


def _with_reactors(case: Case, folder: Path) -> dict[Path, Case]:
    inner = case._reactors if isinstance(case, PlantCase) else {}
    return {folder: case} | {folder / REACTORS / name: each for name, each in inner.items()}


def _check_same(case: Case, folder: Path) -> None:
    for place, each in _with_reactors(case, folder).items():
        try:
            before = tomllib.loads((place / RESOLVED).read_text(encoding="utf-8"))
        except (ValueError, FileNotFoundError) as error:
            raise InputError(
                f"{place / RESOLVED}: damaged ({error}). Run without --resume."
            ) from None
        now = tomllib.loads(tomli_w.dumps(resolved(each)[0]))
        for document in before, now:
            # In order, and without what is free.
            phases = document.get("phases", {})
            document["phases"] = [(name, phase | {"stop": None}) for name, phase in phases.items()]
        is_plant = isinstance(each, PlantCase)
        for key in now | before:
            is_free = key in (_NOT_COMPARED if is_plant else _FREE_ON_RESUME)
            if not is_free and before.get(key) != now.get(key):
                raise InputError(
                    f"{each.path}: {key}: differs from {place / RESOLVED}. Resume with the same "
                    "case and --set values, or start afresh in another --out."
                )
        for name, source in copies_of(each).items():
            is_data = name != SCRIPT_COPY and (place / name).exists()
            if is_data and not filecmp.cmp(source, place / name, shallow=False):
                raise InputError(
                    f"{source}: differs from {place / name}, with which the run began. Resume "
                    f"{folder / RESOLVED}, or start afresh in another --out."
                )
