"""The user's cache of derived sources and compiled libraries.

An entry is a folder named after its key, holding a file named after the hash of its own content.
Files arrive by atomic rename, and one that does not match its name is never used.
"""

import atexit
import hashlib
import json
import os
import re
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from symvem.codegen.render import PACKAGE, template_texts
from symvem.errors import RunError, SymvemWarning
from symvem.progress import building
from symvem.stopwatch import counted_as

_ENTRY = re.compile(r"[0-9a-f]{40}|(building|failed)-\w+")


def digest(*parts: str | bytes) -> str:
    hasher = hashlib.sha256()
    for part in parts:
        data = part.encode() if isinstance(part, str) else part
        hasher.update(len(data).to_bytes(8) + data)
    return hasher.hexdigest()[:40]


def folder() -> Path:
    """The cache's folder, or a private temporary one where that cannot be written."""
    import platformdirs

    return _writable(os.environ.get("SYMVEM_CACHE") or platformdirs.user_cache_dir("symvem"))


def fetch(key: str) -> Path | None:
    for path in sorted((folder() / key).glob("*")):
        with suppress(OSError):
            if digest(path.read_bytes()) == path.stem:
                return path
            path.unlink()
    return None


def publish(key: str, built: Path) -> Path:
    """Move a finished file from a `workshop` into the cache."""
    entry = folder() / key
    entry.mkdir(exist_ok=True)
    return built.replace(entry / (digest(built.read_bytes()) + built.suffix))


@contextmanager
def workshop() -> Iterator[Path]:
    """A private folder on the cache's own file system, so that renames out of it are atomic."""
    try:
        folder().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="building-", dir=folder()) as name:
            yield Path(name)
    except OSError as error:
        raise RunError(
            f"Cannot write to the kernel cache {folder()}: {error.strerror}. SYMVEM_CACHE moves it."
        ) from None


def remember(identity: list[Any], derive: Callable[[], Any], packages: Sequence[str] = ()) -> Any:
    """The JSON result of `derive()`.

    It may depend only on `identity`, the templates, and the code of `codegen` and of `packages`.
    """
    code = map(_package_digest, ("codegen", *packages))
    key = digest(*code, template_digest(), json.dumps(identity))
    with suppress(KeyError):
        return json.loads(_stored(folder(), key))
    with counted_as("kernels"), building("Deriving kernels"):
        text = json.dumps(derive())
    with workshop() as private:
        (private / "result.json").write_text(text)
        publish(key, private / "result.json")
    return json.loads(text)


def describe() -> dict[str, Any]:
    files = [path for entry in _entries() for path in entry.rglob("*") if path.is_file()]
    return {
        "folder": str(folder()),
        "libraries": sum(path.suffix == ".so" and path.parents[1] == folder() for path in files),
        "bytes": sum(path.stat().st_size for path in files),
    }


def clear() -> None:
    """Remove the cache's own entries, and nothing else that shares their folder."""
    _stored.cache_clear()
    for entry in _entries():
        shutil.rmtree(entry, ignore_errors=True)


@lru_cache(maxsize=32)
def _stored(_folder: Path, key: str) -> bytes:
    """A miss raises KeyError, and so is not kept."""
    if path := fetch(key):
        return path.read_bytes()
    raise KeyError(key)


def _entries() -> list[Path]:
    return [path for path in folder().glob("*") if path.is_dir() and _ENTRY.fullmatch(path.name)]


@cache
def _writable(wanted: str) -> Path:
    try:
        path = Path(wanted).expanduser().absolute()
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except (OSError, RuntimeError):
        warnings.warn(
            f"Cannot write to the kernel cache {wanted}, so kernels are compiled anew for each "
            "run. Set SYMVEM_CACHE to a folder you can write.",
            SymvemWarning,
            stacklevel=2,
        )
        path = Path(tempfile.mkdtemp(prefix="symvem-"))
        atexit.register(shutil.rmtree, path, ignore_errors=True)
    return path


@cache
def template_digest() -> str:
    return digest(*template_texts().values())


@cache
def _package_digest(package: str) -> str:
    """Taken once, so that it describes the code that runs, whatever is edited later."""
    import sympy

    sources = [PACKAGE / "algebra.py", *sorted(PACKAGE.joinpath(*package.split(".")).rglob("*.py"))]
    return digest(sympy.__version__, *(path.read_bytes() for path in sources))
