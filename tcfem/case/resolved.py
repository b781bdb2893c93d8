"""A case as plain SI numbers, needing no other file than its geometry script."""

from typing import Any

from tcfem.case.loading import Case
from tcfem.inputs.files import FORMAT, shipped

SCRIPT_COPY = "geometry.resolved.py"


def is_shipped_geometry(case: Case) -> bool:
    return case._script.resolve().parent == shipped("geometries").resolve()


def resolved(case: Case) -> dict[str, Any]:
    """A document that loads to the same case, given a copy of a user's script as SCRIPT_COPY."""
    setup = case._setup.model_dump(exclude_none=True)
    script = case._script.stem if is_shipped_geometry(case) else SCRIPT_COPY
    return {
        "format": FORMAT,
        "title": setup.pop("title"),
        "source": setup.pop("source"),
        "parameters": dict(case.parameters),
        "geometry": {"script": script, **case._geometry.model_dump(exclude_none=True)},
        "materials": {
            name: material.model_dump(exclude_none=True)
            for name, material in case._materials.items()
        },
        **setup,
    }
