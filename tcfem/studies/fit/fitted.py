"""Copies of a case and of its material files with the fitted values in, comments and all."""

import os
import re
from collections.abc import Iterator, Mapping, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit

from tcfem.case.documents import PATH_KEYS
from tcfem.case.material_file import LIBRARY, MaterialEntry, other_name
from tcfem.inputs import units
from tcfem.inputs.files import MAX_BYTES, locate, read_text
from tcfem.inputs.parameters import DATA_FILE, Parameters
from tcfem.inputs.schema import split_origins
from tcfem.results.files import replace_text
from tcfem.studies.folder import FITTED

type Tables = MutableMapping[str, Any]

# A name in a formula, or a unit in square brackets, within which no word is a parameter.
_NAME = re.compile(r"\[[^\]]*\]|(?<![\w.])[^\W\d][\w.]*")


def write_fitted(
    case: Path,
    name: str,
    settings: Mapping[str, object],
    fitted: Mapping[str, str],
    why: str,
    folder: Path,
) -> list[Path]:
    """The case as `name`, and each material file that has a key made of a fitted parameter."""
    document, written = tomlkit.parse(read_text(case, MAX_BYTES)), list[Path]()
    values = {key.lower(): _calibrated(value, why) for key, value in fitted.items()}
    parameters = document[_key(document, "parameters")]
    assert isinstance(parameters, MutableMapping)
    for key, value in ({k.lower(): v for k, v in settings.items()} | values).items():
        if (own := _key(parameters, key)) in parameters:
            parameters[own] = value
    moved, evaluated = _depending_on(set(values), parameters), _parameters_of(document, case)
    for holder, entry in _entries(document, "materials"):
        changes = []
        for _, keys, value in _leaves(entry):
            if _names_in(value) & moved:
                text = _spelt_out(str(value), evaluated)
                changes.append((keys, values.get(str(value).lower(), _calibrated(text, why))))
        written += _write_material(entry, case, f"{holder}-material", changes, folder)
    # The copy lives elsewhere, so its paths must lead back.
    for table, keys, value in list(_leaves(document)):
        is_path = keys[-1].lower() in PATH_KEYS
        if keys[0].lower() == "parameters":
            is_path = DATA_FILE.fullmatch(str(value)) is not None
        if is_path and (target := case.parent / Path(str(value)).expanduser()).is_file():
            _put(table, keys[-1], os.path.relpath(target.resolve(), folder.resolve()))
    return [_write(document, name, folder), *written]


def _names_in(formula: object) -> set[str]:
    return set(_NAME.findall(str(formula).lower()))


def _depending_on(names: set[str], parameters: Tables) -> set[str]:
    """Return these names, and those of the parameters that are made of them."""
    uses = {key.lower(): _names_in(_bare(value)) for key, value in parameters.items()}
    while more := {key for key, used in uses.items() if used & names} - names:
        names = names | more
    return names


def _parameters_of(document: tomlkit.TOMLDocument, case: Path) -> Parameters:
    tables, _ = split_origins(document.unwrap(), str(case))
    entries = (MaterialEntry(name, table, case) for name, table in _entries(tables, "materials"))
    constants = {name: value for entry in entries for name, value in entry.constants().items()}
    return Parameters(tables[_key(tables, "parameters")], {}, constants, str(case))


def _spelt_out(formula: str, parameters: Parameters) -> str:
    """Return a formula with values in place of parameters, which a material file cannot have."""

    def value_of(found: re.Match[str]) -> str:
        if found[0] not in parameters:
            return found[0]
        value = parameters.number(found[0])
        return f"({units.magnitude(value):.10g} {units.usual_unit(value)}".strip() + ")"

    return _NAME.sub(value_of, formula)


def _write_material(
    entry: Tables, case: Path, name: str, changes: list[tuple[tuple[str, ...], Any]], folder: Path
) -> Iterator[Path]:
    if not changes or _key(entry, "file") not in entry:
        return
    file = entry[_key(entry, "file")]
    path = locate(str(_bare(file)), ".toml", case.parent, LIBRARY)
    document = tomlkit.parse(read_text(path, MAX_BYTES))
    for keys, value in changes:
        table: Any = document
        for depth in range(1, len(keys)):
            table = table.setdefault(_material_key(table, keys[:depth]), {})
        table[_material_key(table, keys)] = value
    yield _write(document, name, folder)


def _write(document: tomlkit.TOMLDocument, name: str, folder: Path) -> Path:
    path = folder / (re.sub(r"[^\w-]", "_", name)[:100] + FITTED)
    replace_text(path, tomlkit.dumps(document))
    return path


def _calibrated(value: str, why: str) -> Any:
    return tomlkit.inline_table().add("value", value).add("calibrated", why)


def _key(table: Mapping[str, Any], wanted: str) -> str:
    return next((key for key in table if key.lower() == wanted.lower()), wanted)


def _material_key(table: Mapping[str, Any], keys: tuple[str, ...]) -> str:
    """Return the last of these keys by the name that it has in this table of a material."""
    *path, wanted = map(str.lower, keys)
    other = _key(table, other_name(tuple(path), wanted))
    return other if other in table else _key(table, keys[-1])


def _entries(document: Tables, key: str) -> list[tuple[str, Tables]]:
    return list(document.get(_key(document, key), {}).items())


def _has_origin(value: object) -> bool:
    return isinstance(value, Mapping) and _key(value, "value") in value


def _bare(value: Any) -> Any:
    return value[_key(value, "value")] if _has_origin(value) else value


def _put(table: Tables, key: str, value: str) -> None:
    if _has_origin(table[key]):
        table, key = table[key], _key(table[key], "value")
    table[key] = value


def _leaves(
    table: Tables, above: tuple[str, ...] = ()
) -> Iterator[tuple[Tables, tuple[str, ...], Any]]:
    """Each value without its origin, with its table and the keys that lead to it."""
    for key, item in table.items():
        if isinstance(value := _bare(item), MutableMapping):
            yield from _leaves(value, (*above, key))
        else:
            yield table, (*above, key), value
