"""Meshes on disk, named by everything that determines them."""

import hashlib
import os
from pathlib import Path

import gmsh
import platformdirs

import tcfem.geometry
from tcfem._errors import InputError
from tcfem.case.script import script_error
from tcfem.geometry import Geometry


def mesh_file(script: Path, geometry: Geometry) -> Path:
    """The `.msh` file of this geometry, meshed now unless it is in the cache."""
    digest = hashlib.sha256(f"{gmsh.__version__} {geometry!r}".encode())
    for source in (script, *sorted(Path(tcfem.geometry.__file__).parent.glob("*.py"))):
        digest.update(source.read_bytes())
    folder = Path(os.environ.get("TCFEM_CACHE") or platformdirs.user_cache_dir("tcfem")) / "meshes"
    path = folder / f"{script.stem}-{digest.hexdigest()[:16]}.msh"
    try:
        if path.is_file():
            return path
        folder.mkdir(parents=True, exist_ok=True)
        writable = os.access(folder, os.W_OK)
    except OSError:
        writable = False
    if not writable:
        raise InputError(f"{folder}: cannot cache meshes here. Set TCFEM_CACHE to another folder.")
    try:
        geometry.write(path)
    except Exception as error:
        raise script_error(script, error) from error
    return path
