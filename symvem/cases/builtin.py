"""The built-in cases, which are ordinary case files."""

import tomllib
from pathlib import Path

from symvem.physics.folders import part_folders


def builtin_files() -> dict[str, Path]:
    return {
        path.stem: path
        for folder in part_folders()
        for path in sorted(folder.glob("catalogue/*.toml"))
    }


def catalogue() -> dict[str, str]:
    """The name and the one-line description of each built-in case."""
    return {
        name: tomllib.loads(path.read_text(encoding="utf-8"))["description"]
        for name, path in builtin_files().items()
    }
