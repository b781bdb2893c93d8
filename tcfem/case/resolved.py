"""A case as plain SI numbers, needing no file from outside its results folder."""

import hashlib
from typing import Any

from tcfem.case.loading import Case
from tcfem.inputs.files import FORMAT, shipped

SCRIPT_COPY = "geometry.resolved.py"
TRACE_FILES = "trace-????????????.csv"
_LONGEST_INLINE = 50


def is_shipped_geometry(case: Case) -> bool:
    return case._script.resolve().parent == shipped("geometries").resolve()


def resolved(case: Case) -> tuple[dict[str, Any], dict[str, str]]:
    """A document that loads to the same case, and the text of each long trace's file.

    It also needs a copy of a user's script as SCRIPT_COPY.
    """
    setup, files = case._setup.model_dump(exclude_none=True), {}
    for holder in setup, *setup["phases"].values():
        for boundary in holder["boundaries"].values():
            for key, pairs in boundary.items():
                if isinstance(pairs, list) and len(pairs) > _LONGEST_INLINE:
                    text = f"time,{key}\n" + "".join(f"{t!r},{value!r}\n" for t, value in pairs)
                    name = f"trace-{hashlib.sha256(text.encode()).hexdigest()[:12]}.csv"
                    boundary[key], files[name] = {"file": name}, text
    script = case._script.stem if is_shipped_geometry(case) else SCRIPT_COPY
    document = {
        "format": FORMAT,
        "title": setup.pop("title"),
        "source": setup.pop("source"),
        "parameters": dict(case.parameters),
        "geometry": {"script": script, **case._geometry.model_dump(exclude_none=True)},
        "materials": {
            name: material.model_dump(exclude_none=True)
            for name, material in case._materials.items()
        },
        **{key: table for key, table in setup.items() if table != {} or key == "boundaries"},
    }
    return document, files
