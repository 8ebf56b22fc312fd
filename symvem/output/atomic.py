"""Write a file so that its name only ever holds a whole one."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from symvem.errors import RunError

PARTIAL = ".partial"


class _Patient(io.FileIO):
    """Holds a failed write back until the end. HDF5 cannot close a file after seeing one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        size = len(left)
        try:
            while left and not self.failure:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return size or 0


@contextmanager
def replacing(path: Path) -> Iterator[io.FileIO]:
    """A new file, which takes the name `path` once it is safely on disk."""
    partial = path.with_name(path.name + PARTIAL)
    try:
        with writing(path), _Patient(partial, "w+") as file:
            try:
                yield file
            finally:
                if file.failure:
                    raise file.failure
            os.fsync(file.fileno())
            partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


def write_whole(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"Cannot write {path}: {error.strerror or error}. Files written earlier are whole."
        ) from None
