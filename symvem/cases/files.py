"""Load a case by its built-in name, or from a TOML or Python file."""

import re
import tomllib
from collections.abc import Container
from os import PathLike
from pathlib import Path
from typing import Any

from symvem.cases.arguments import BOUNDARY, MEDIUM, SETTINGS, match_keys
from symvem.cases.builtin import builtin_files
from symvem.cases.case import Case
from symvem.cases.parser import PASTED
from symvem.cases.script import run_script
from symvem.errors import InputError, suggestion
from symvem.text import decode, read_bytes

FILE_VERSION = 1
MAX_BYTES = 4_000_000

_TABLES = {
    "exact": {"potential": "potential", "B": "B", "E": "E"},
    "initial": {"potential": "initial_potential", "B": "initial_B"},
}
_TOP_LEVEL = dict.fromkeys(("version", *SETTINGS, "medium", *_TABLES, "boundary"))
_HOMES = {key.casefold(): "[medium]" for key in MEDIUM} | {
    "potential": "[exact] or [initial]",
    "b": "[exact] or [initial]",
    "e": "[exact] or [boundary]",
    "h_tangential": "[boundary]",
}
_QUOTES = str.maketrans(dict.fromkeys("“”„‟″«»", '"') | dict.fromkeys("‘’‚‛′", "'"))
_GENERATED_MESH = re.compile(r"\s*[A-Za-z][\w-]*\s*:\s*\d+\s*")


def load_case(source: str | PathLike[str]) -> Case:
    """A built-in case, or the case in a .toml or .py file. A .py file is run as a program."""
    builtins = builtin_files()
    name = str(source).strip().lower().replace("_", "-")
    path = builtins.get(name, Path(source))
    if path.suffix.lower() == ".toml":
        return _load_toml(path)
    if path.suffix.lower() == ".py":
        return _load_python(path)
    raise InputError(
        f"{str(source)[:200]!r} is not a built-in case, a .toml file or a .py file. "
        f"{suggestion(path.name[:200], builtins)}"
    )


def _load_toml(path: Path) -> Case:
    text = decode(read_bytes(path, MAX_BYTES), str(path))
    try:
        arguments = _arguments(_parse_toml(text), path.absolute().parent)
        arguments.setdefault("name", path.stem)
        return Case(**arguments)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse_toml(text: str) -> dict[str, Any]:
    # Pasted signs are replaced only if they have to be: a description may hold any of them.
    cleaned = text.translate(PASTED)
    for attempt in (text, cleaned, cleaned.translate(_QUOTES)):
        try:
            return tomllib.loads(attempt)
        except RecursionError:
            raise InputError("Its lists or tables are nested too deeply.") from None
        except ValueError as error:
            reason = str(error)
    quote = reason.startswith(("Invalid value", "Expected newline", "Unclosed array"))
    raise InputError(f"{reason[:200]}.{' A formula goes in quotes.' if quote else ''}")


def _arguments(document: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The arguments of Case that a file states."""
    for key, value in document.items():
        if key.casefold() == "version":
            _check_version(value)  # First, because a newer file may have keys unknown here.
    for key in document:
        if key.casefold() in _HOMES:
            raise InputError(f"The key {key!r} belongs under {_HOMES[key.casefold()]}.")
    tables = match_keys(_merge_spellings(document), _TOP_LEVEL, "the top level")
    _refuse_settings(tables.get("parameters"), "[parameters]", ("final_time", "time_scale"))
    arguments = {key: value for key, value in tables.items() if key in SETTINGS}
    for name, keys in _TABLES.items():
        for key, value in _section(tables.get(name, {}), keys, f"[{name}]").items():
            arguments[keys[key]] = value
    default, arguments["regions"] = _with_named_parts(tables, "medium", MEDIUM)
    rest, sides = _with_named_parts(tables, "boundary", BOUNDARY)
    if rest and "*" in sides:
        raise InputError('Give [boundary] or [boundary."*"], not both.')
    arguments["boundaries"] = sides | ({"*": rest} if rest else {})
    if isinstance(arguments.get("mesh"), dict):
        arguments["mesh"] = {
            key: _anchored(value, folder) if key.casefold() == "default" else value
            for key, value in arguments["mesh"].items()
        }
    return arguments | default


def _check_version(version: Any) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"version must be a whole number, such as {FILE_VERSION}.")
    if version > FILE_VERSION:
        raise InputError(
            f"The file has version {version}, and this symvem reads up to {FILE_VERSION}. "
            "Upgrade symvem."
        )


def _merge_spellings(document: dict[str, Any]) -> dict[str, Any]:
    """Join tables such as [Medium] and [medium.rotor], which TOML keeps apart."""
    merged: dict[str, Any] = {}
    for key, value in document.items():
        first = key.casefold() if key.casefold() in _TOP_LEVEL else key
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


def _refuse_settings(table: Any, place: str, settings: Container[str]) -> None:
    """In TOML, a setting typed at the end of a file lands in the last table."""
    for key in table if isinstance(table, dict) else ():
        if key.casefold() in settings:
            raise InputError(f"The key {key!r} in {place} belongs above the file's first table.")


def _section(table: Any, known: dict[str, Any], place: str) -> dict[str, Any]:
    _refuse_settings(table, place, SETTINGS)
    return match_keys(table, known, place)


def _with_named_parts(
    tables: dict[str, Any], name: str, known: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """A table's own keys, and its subtables by name."""
    table = tables.get(name, {})
    if not isinstance(table, dict):
        raise InputError(f"{name} must be a table, written [{name}].")
    own = {key: value for key, value in table.items() if not isinstance(value, dict)}
    parts = {
        key: _section(value, known, f"[{name}.{key}]")
        for key, value in table.items()
        if key not in own
    }
    return _section(own, known, f"[{name}]"), parts


def _anchored(mesh: Any, folder: Path) -> Any:
    if not isinstance(mesh, str) or _GENERATED_MESH.fullmatch(mesh):
        return mesh
    return str(folder / Path(mesh.replace("\\", "/")))


def _load_python(path: Path) -> Case:
    namespace = run_script(decode(read_bytes(path, MAX_BYTES), str(path)), path)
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
