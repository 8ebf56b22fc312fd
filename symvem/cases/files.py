"""Load a case by its built-in name, or from a TOML or Python file."""

import re
import tomllib
from collections.abc import Container
from os import PathLike
from pathlib import Path
from typing import Any

from symvem.cases.builtin import builtin_files
from symvem.cases.case import Case
from symvem.cases.schema import Schema
from symvem.cases.script import run_script
from symvem.cases.sections import refuse_settings, section, sides, with_named_parts
from symvem.errors import InputError, suggestion
from symvem.inputs.arguments import SETTINGS, folded, match_keys
from symvem.inputs.data import anchored
from symvem.inputs.names import FLUX
from symvem.physics.keys import Keys
from symvem.text import PASTED, decode, read_bytes

FILE_VERSION = 1
MAX_BYTES = 4_000_000

_SHARED = ("medium", "exact", "initial", "boundary", "outputs")
_QUOTES = str.maketrans(dict.fromkeys("“”„‟″«»", '"') | dict.fromkeys("‘’‚‛′", "'"))
_GENERATED_MESH = re.compile(r"\s*[A-Za-z][\w-]*\s*:\s*\d+(x\d+)?\s*")


def load_case(source: str | PathLike[str]) -> Case:
    """A built-in case, or the case in a .toml or .py file. A .py file is run as a program."""
    path = case_path(source)
    text = decode(read_bytes(path, MAX_BYTES), str(path))
    return case_in(text, path) if path.suffix.lower() == ".toml" else _run_python(text, path)


def case_path(source: str | PathLike[str]) -> Path:
    builtins = builtin_files()
    name = str(source).strip().lower().replace("_", "-")
    path = builtins.get(name, Path(source))
    if path.suffix.lower() not in (".toml", ".py"):
        raise InputError(
            f"{str(source)[:200]!r} is not a built-in case, a .toml file or a .py file. "
            f"{suggestion(path.name[:200], builtins)}"
        )
    return path


def case_in(text: str, path: Path) -> Case:
    """The case that a TOML file with this text states."""
    try:
        arguments = _arguments(parse_toml(text), path.absolute().parent)
        arguments.setdefault("name", path.stem)
        return Case(**arguments)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_toml(text: str) -> dict[str, Any]:
    # Pasted signs are replaced only if they have to be: a description may hold any of them.
    cleaned = text.translate(PASTED)
    for attempt in (text, cleaned, cleaned.translate(_QUOTES)):
        try:
            return tomllib.loads(attempt)
        except RecursionError:
            raise InputError("Its lists or tables are nested too deeply.") from None
        except ValueError as error:
            reason = str(error)
    if re.search(r"^\s*```", text, re.M):
        raise InputError("It was copied with its code fence. Remove the lines that start with ```.")
    quote = reason.startswith(("Invalid value", "Expected newline", "Unclosed array"))
    raise InputError(f"{reason[:200]}.{' A formula goes in quotes.' if quote else ''}")


def _arguments(document: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The arguments of Case that a file states."""
    for key, value in document.items():
        if key.casefold() == "version":
            _check_version(value)  # First, because a newer file may have keys unknown here.
    schema = Schema(document)
    for key in document:
        if key.casefold() in schema.keys.homes:
            raise InputError(f"The key {key!r} belongs under {schema.keys.homes[key.casefold()]}.")
    known = dict.fromkeys(("version", *SETTINGS, *schema.tables, *_SHARED))
    tables = match_keys(_merge_spellings(document, known), known, "the top level")
    refuse_settings(tables.get("parameters"), "[parameters]", ("final_time", "time_scale"))
    arguments = {key: value for key, value in tables.items() if key in SETTINGS}
    refuse_settings(tables.get("data"), "[data]", ("final_time", "time_scale", "domain"))
    if "data" in arguments:
        arguments["data"] = anchored(arguments["data"], folder)
    if isinstance(arguments.get("mesh"), dict):
        arguments["mesh"] = {
            key: _anchored(value, folder) if key.casefold() == "default" else value
            for key, value in arguments["mesh"].items()
        }
    return arguments | _with_paths(_of_parts(tables, schema), schema.keys, folder)


def _of_parts(tables: dict[str, Any], schema: Schema) -> dict[str, Any]:
    """The keys of a table with no names of the user's are checked by their place in the file."""
    keys, is_free = schema.keys, schema.keys.has_free_names
    medium, regions = with_named_parts(
        tables, "medium", None if schema.has_free_medium else keys.medium
    )
    known = dict.fromkeys((*schema.tables, "outputs")) | {
        "exact": None if is_free else keys.exact,
        "initial": None if is_free else keys.initial,
    }
    found = {
        name: section(tables[name], own, f"[{name}]")
        for name, own in known.items()
        if name in tables
    }
    boundaries = sides(tables, None, nested=(FLUX,)) if is_free else sides(tables, keys.side)
    return found | {"medium": medium, "regions": regions, "boundaries": boundaries}


def _with_paths(table: dict[str, Any], keys: Keys, folder: Path, depth: int = 2) -> Any:
    """The files that a part's keys name are taken from the case file's folder."""

    def entry(key: str, value: Any) -> Any:
        if isinstance(value, dict) and depth:
            return _with_paths(value, keys, folder, depth - 1)
        is_path = keys.files.get(folded(key))
        return _anchored(value.strip(), folder) if is_path and is_path(value) else value

    return {key: entry(key, value) for key, value in table.items()}


def _check_version(version: Any) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"version must be a whole number, such as {FILE_VERSION}.")
    if version > FILE_VERSION:
        raise InputError(
            f"The file has version {version}, and this symvem reads up to {FILE_VERSION}. "
            "Upgrade symvem."
        )


def _merge_spellings(document: dict[str, Any], known: Container[str]) -> dict[str, Any]:
    """Join tables such as [Medium] and [medium.rotor], which TOML keeps apart."""
    merged: dict[str, Any] = {}
    for key, value in document.items():
        first = key.casefold() if key.casefold() in known else key
        if first in merged:
            earlier = merged[first]
            if (
                not (isinstance(earlier, dict) and isinstance(value, dict))
                or earlier.keys() & value
            ):
                raise InputError(f"The key {first!r} is given twice.")
            value = earlier | value
        merged[first] = value
    return merged


def _anchored(mesh: Any, folder: Path) -> Any:
    if not isinstance(mesh, str) or _GENERATED_MESH.fullmatch(mesh):
        return mesh
    return str(folder / Path(mesh.replace("\\", "/")))


def _run_python(text: str, path: Path) -> Case:
    namespace = run_script(text, path)
    if isinstance(namespace.get("case"), Case):
        case = namespace["case"]
    else:
        cases = {id(value): value for value in namespace.values() if isinstance(value, Case)}
        if len(cases) != 1:
            raise InputError(f"{path} defines {len(cases)} cases. Call the one to use `case`.")
        [case] = cases.values()
    arguments = dict(case._arguments)
    if case.name == "case":
        arguments["name"] = path.stem
    if "default" in arguments.get("mesh", {}):
        default = _anchored(case.mesh.default, path.absolute().parent)
        arguments["mesh"] = arguments["mesh"] | {"default": default}
    return Case(**arguments)
