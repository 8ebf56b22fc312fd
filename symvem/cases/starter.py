"""A case file to start from: another case's text, with a comment on each key."""

import re
import tomllib
from collections import defaultdict
from pathlib import Path
from typing import Any

from symvem import layout
from symvem.cases.files import MAX_BYTES, case_in, case_path, parse_toml
from symvem.cases.schema import Schema
from symvem.errors import InputError
from symvem.physics.folders import part_folders
from symvem.text import decode, read_bytes

_TOP, _ABOUT = "top", "about"
_HEADER = re.compile(r"\s*\[\s*([\w-]+)\s*(\.[^\]]*)?\]")
_KEY = re.compile(r"\s*([\w-]+)\s*[=.]")
_OPENING = """A formula goes in quotes, and may use x, y, t and the parameters.
`symvem check FILE` shows what follows from it, and `symvem run FILE` runs it.
To use a key that is commented out, remove the # before it."""

Comments = dict[str, dict[str, Any]]


def starter(like: str, path: Path) -> str:
    """The text for a new file at `path`, which states the same problem as the case `like`."""
    source = case_path(like)
    if source.suffix.lower() != ".toml":
        raise InputError(f"{source} is a program. --like takes a built-in case or a .toml file.")
    text = decode(read_bytes(source, MAX_BYTES), str(source))
    original = case_in(text, source)
    document = parse_toml(text)
    lines = _commented(_statements(text), _comments(document))
    written = "\n".join([_comment(_OPENING), "", *lines, ""])
    try:
        copy = case_in(written, path)._arguments | {"name": original.name}
        is_same = copy == {"mesh": {}} | original._arguments
    except InputError:
        is_same = False
    if not is_same:
        raise InputError(f"{source} names files beside it. Make the new case in that folder.")
    return written


def _comments(document: dict[str, Any]) -> Comments:
    """Beside equations alone, every name is the user's own, and the parts' words do not apply."""
    files = [Path(__file__).with_name("comments.toml")]
    if Schema(document).keys.medium:
        files += [path for folder in part_folders() for path in folder.glob("comments.toml")]
    comments: Comments = defaultdict(dict)
    for path in files:
        for table, keys in tomllib.loads(path.read_text(encoding="utf-8")).items():
            comments[table] = keys | comments[table]
    if "flow" in document:
        del comments["medium"]["velocity"]
    return comments


def _statements(text: str) -> list[str]:
    """The file's lines, where a value that runs over several counts as one."""
    statements, open_lines = [], []
    for line in text.splitlines():
        open_lines.append(line)
        if line.rstrip().endswith(",") and len(open_lines) > 1:
            continue  # a row of a long list
        try:
            parse_toml("\n".join(open_lines))
        except InputError:
            continue
        statements.append("\n".join(open_lines))
        open_lines.clear()
    return statements


def _commented(statements: list[str], comments: Comments) -> list[str]:
    tables: list[tuple[str, bool, list[str]]] = [(_TOP, True, [])]
    for statement in statements:
        if header := _HEADER.match(statement):
            # The comments that stand directly above a table belong to it.
            earlier, own = tables[-1][2], list[str]()
            while earlier and earlier[-1].lstrip().startswith("#"):
                own.insert(0, earlier.pop())
            tables.append((header[1].casefold(), not header[2], own))
        if statement.strip():
            tables[-1][2].append(statement)
        elif tables[-1][2][-1:] != [""]:
            tables[-1][2].append("")
    if all(name != "mesh" for name, *_ in tables):
        tables.append(("mesh", True, ["[mesh]"]))
    lines, given = [], defaultdict[str, set[str]](set)
    for name, is_main, body in tables:
        given[name] |= {
            _key(statement) for statement in body if is_main or _HEADER.match(statement)
        }
    for name, is_main, body in tables:
        unsaid = comments[name]
        if _ABOUT in unsaid:
            lines.append(_comment(unsaid.pop(_ABOUT)))
        for statement in filter(None, body):
            if name == _TOP and _key(statement) == "name":
                continue  # the new file gives the name
            if entry := unsaid.pop(_key(statement), None):
                lines.append(_comment(entry if isinstance(entry, str) else entry[0]))
            lines.append(statement)
        for key, entry in unsaid.items():
            if is_main and not isinstance(entry, str) and key not in given[name]:
                lines += [_comment(entry[0]), f"# {key} = {entry[1]}"]
        lines.append("")
    return lines[:-1]


def _key(statement: str) -> str:
    """Of an assignment, or the second name of a header such as [mesh.regions]."""
    if header := _HEADER.match(statement):
        return (header[2] or "").strip(". ")
    return key[1] if (key := _KEY.match(statement)) else ""


def _comment(text: str) -> str:
    return "\n".join(f"# {line[2:]}" for line in layout.prose(text, "  ").splitlines())
