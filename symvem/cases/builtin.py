"""The built-in cases, which are ordinary case files."""

import tomllib
from pathlib import Path


def builtin_files() -> dict[str, Path]:
    folder = Path(__file__).with_name("catalogue")
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def catalogue() -> dict[str, str]:
    """The name and the one-line description of each built-in case."""
    return {
        name: tomllib.loads(path.read_text(encoding="utf-8"))["description"]
        for name, path in builtin_files().items()
    }
