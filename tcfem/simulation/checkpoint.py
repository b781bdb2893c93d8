"""The stepper's state on disk, readable on any number of ranks."""

import contextlib
import json
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from tcfem._arrays import Floats
from tcfem._errors import InputError
from tcfem._profile import timed
from tcfem.mesh.collective import on_root, together
from tcfem.results.files import FORMAT, replace_text, replacing
from tcfem.solve.bdf import History
from tcfem.solve.stepper import Stepper

_COUNTERS = ("step", "steps", "rejected", "undershoot")


@timed("writing checkpoints")
def save(folder: Path, stepper: Stepper, notes: dict[str, Any]) -> None:
    """The index is replaced only once every piece is whole, and old pieces go only after that."""
    grid, history, folder = stepper.grid, stepper.history, folder / "checkpoint"
    arrays: dict[str, Any] = {
        "cells": grid.index_in_mesh_file,
        "flow": stepper.streams.state,
    }
    for age, values in enumerate(history.values):
        arrays |= {f"{name}.{age}": array for name, array in values.items() if name != "ledger"}
    pieces = [f"{stepper.steps}-{rank}.npz" for rank in range(grid.comm.size)]
    with together(grid.comm):
        folder.mkdir(exist_ok=True)
        with replacing(folder / pieces[grid.comm.rank]) as partial, partial.open("wb") as file:
            np.savez(file, **arrays)
    index = {
        "format": FORMAT,
        "cells": grid.total_cells,
        "pieces": pieces,
        "times": history.times,
        "ledgers": [values["ledger"].tolist() for values in history.values],
        "counters": {name: getattr(stepper, name) for name in _COUNTERS},
        "notes": notes,
    }

    def publish() -> None:
        replace_text(folder / "index.json", json.dumps(index))
        for path in folder.glob("[0-9]*-[0-9]*.npz"):
            if path.name not in pieces:
                path.unlink()

    on_root(grid.comm, publish)


def read_notes(comm: MPI.Comm, folder: Path) -> dict[str, Any]:
    def read() -> dict[str, Any]:
        with _damage_reported(folder / "checkpoint"):
            notes: dict[str, Any] = _index(folder / "checkpoint")["notes"]
            return notes

    return on_root(comm, read)


def restore(folder: Path, stepper: Stepper) -> None:
    """Put the stepper where it was, but for solving the flow."""
    grid, folder = stepper.grid, folder / "checkpoint"
    with together(grid.comm), _damage_reported(folder):
        index = _index(folder)
        if index["cells"] != grid.total_cells:
            raise InputError(f"{folder}: is of another mesh. Run without --resume.")
        arrays = _gather([folder / name for name in index["pieces"]], grid.index_in_mesh_file)
    stepper.streams.state = arrays.pop("flow")
    values = [{"ledger": np.array(ledger)} for ledger in index["ledgers"]]
    for key, array in arrays.items():
        name, age = key.split(".")
        values[int(age)][name] = array
    stepper.history = History(index["times"], values)
    for name in _COUNTERS:
        setattr(stepper, name, index["counters"][name])


def _index(folder: Path) -> dict[str, Any]:
    index: dict[str, Any] = json.loads((folder / "index.json").read_text(encoding="utf-8"))
    if index["format"] != FORMAT:
        raise InputError(f"{folder}: has format {index['format']}. Upgrade tcfem.")
    return index


@contextlib.contextmanager
def _damage_reported(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{folder}: damaged ({error}). Run without --resume.") from None


def _gather(pieces: list[Path], wanted: np.ndarray) -> dict[str, Floats]:
    """This rank's cells, picked from one piece at a time."""
    arrays: dict[str, Floats] = {}
    for path in pieces:
        with np.load(path) as piece:
            _, here, there = np.intersect1d(wanted, piece["cells"], True, return_indices=True)
            for key in set(piece) - {"cells"}:
                stored = piece[key]
                arrays.setdefault(key, np.empty((len(wanted), *stored.shape[1:])))[here] = stored[
                    there
                ]
    return arrays
