"""The state of the searches on disk, from which they can go on with any number of ranks."""

import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tcfem._errors import InputError
from tcfem.results.files import replacing
from tcfem.studies.topology.search import Iteration, Progress
from tcfem.studies.topology.skeleton import Skeleton


@dataclass
class Searches:
    """The search over the `cells`, and once that has ended, the one over the `bars` of its fins."""

    cells: Progress
    skeleton: Skeleton | None = None
    bars: Progress | None = None

    @property
    def histories(self) -> tuple[list[Iteration], list[Iteration]]:
        return self.cells.history, self.bars.history if self.bars else []


def save(path: Path, key: str, searches: Searches) -> None:
    """`key` names the problem."""
    arrays: dict[str, Any] = {"key": key, **vars(searches.cells)}
    if searches.skeleton and searches.bars:
        arrays |= searches.skeleton._asdict()
        arrays |= {f"bars_{name}": each for name, each in vars(searches.bars).items()}
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez(file, **arrays)


def restored(path: Path, key: str) -> Searches | None:
    """Return the searches that were saved for this problem, or None if nothing was saved."""
    if not path.is_file():
        return None
    try:
        with np.load(path) as stored:
            own, searches = str(stored["key"]), Searches(_progress(stored, ""))
            if "bars" in stored:
                searches.skeleton = Skeleton(*(stored[name] for name in Skeleton._fields))
                searches.bars = _progress(stored, "bars_")
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{path}: is damaged. Start again with --overwrite.") from None
    if own != key:
        raise InputError(
            f"{path}: was made for another case or another [topology]. Restore those, or start "
            "again with --overwrite."
        )
    return searches


def _progress(stored: Any, prefix: str) -> Progress:
    history = [Iteration(*each) for each in stored[f"{prefix}history"].tolist()]
    return Progress(stored[f"{prefix}design"], history, float(stored.get(f"{prefix}stride", 0.0)))
