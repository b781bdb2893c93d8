"""The results folder: choosing it, and never losing what is in it."""

import filecmp
import functools
import re
import shutil
import tomllib
from pathlib import Path

import tomli_w

from tcfem._errors import InputError
from tcfem.case import Case
from tcfem.case.resolved import MESH_COPIES, SCRIPT_COPY, TRACE_FILES, geometry_copies, resolved
from tcfem.results.files import claim, replace_text, replacing

RESOLVED = "case.resolved.toml"
_FILES = ("summary.json", "series.csv", "report.html", "fields.pvd", RESOLVED, SCRIPT_COPY)
# What tcfem writes in its two subfolders. Anything else there is the user's.
_IN_FOLDERS = {"fields": r"\d+(-\d+\.vtu|\.pvtu)", "checkpoint": r"\d+-\d+\.npz|index\.json"}
# A resumed run may stop later, write more often or solve more tightly, but not be another reactor.
_FREE_ON_RESUME = ("title", "source", "parameters", "stop", "cycles", "output", "solver")


def choose(case: Case, out: Path | None, overwrite: bool, resume: bool) -> Path:
    resumable = functools.partial(_check_resumable, case)
    return claim(case.name, out, overwrite, resume, written_in, resumable)


def open_for(case: Case, folder: Path, resume: bool) -> None:
    """Clear the way for a run, and record its case."""
    copies = {folder / name: source for name, source in geometry_copies(case).items()}
    # The case may be the resolved one, whose geometry is in this very folder.
    in_use = [source.resolve() for source in copies.values()]
    for path in [folder / "summary.json", folder / "report.html"] if resume else written_in(folder):
        if path.resolve() not in in_use:
            path.unlink(missing_ok=True)
    heading = f"# The case {case.name!r} as it was run, in SI. It can be run again.\n"
    document, traces = resolved(case)
    for name, text in (traces | {RESOLVED: heading + tomli_w.dumps(document)}).items():
        replace_text(folder / name, text)
    for path, source in copies.items():
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            with replacing(path) as partial:
                shutil.copyfile(source, partial)


def written_in(folder: Path) -> list[Path]:
    """The files of a run in this folder."""
    found = [folder / name for name in _FILES if (folder / name).exists()]
    found += [*folder.glob(TRACE_FILES), *(folder / MESH_COPIES).glob("*")] if found else ()
    for name, pattern in _IN_FOLDERS.items():
        found += [path for path in (folder / name).glob("*") if re.fullmatch(pattern, path.name)]
    return found


def _check_resumable(case: Case, folder: Path) -> None:
    if not (folder / "checkpoint" / "index.json").is_file():
        raise InputError(f"{folder}: has no checkpoint. Check --out, or run without --resume.")
    try:
        before = tomllib.loads((folder / RESOLVED).read_text(encoding="utf-8"))
    except ValueError as error:
        raise InputError(f"{folder / RESOLVED}: damaged ({error}). Run without --resume.") from None
    now = tomllib.loads(tomli_w.dumps(resolved(case)[0]))
    for document in before, now:
        # In order, and without what is free.
        phases = document.get("phases", {})
        document["phases"] = [(name, phase | {"stop": None}) for name, phase in phases.items()]
    for key in now | before:
        if key not in _FREE_ON_RESUME and before.get(key) != now.get(key):
            raise InputError(
                f"{case.path}: {key}: differs from {folder / RESOLVED}. Resume with the same case "
                "and --set values, or start afresh in another --out."
            )
    for name, source in geometry_copies(case).items() if "file" in now["geometry"] else ():
        if (folder / name).exists() and not filecmp.cmp(source, folder / name, shallow=False):
            raise InputError(
                f"{source}: differs from {folder / name}, with which the run began. Resume "
                f"{folder / RESOLVED}, or start afresh in another --out."
            )
