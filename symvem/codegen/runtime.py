"""The compiled loops over the whole mesh: assembly, triangular sweeps and runs of steps."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import ModuleType

from symvem.codegen.build import load
from symvem.codegen.cache import remember
from symvem.codegen.render import render


@cache
def runtime() -> ModuleType:
    return load(*remember(["runtime"], lambda: [render("runtime.c.j2"), render("runtime.h.j2")]))


def thread_count() -> int:
    return runtime().lib.swap_threads(0)


@contextmanager
def threads(count: int | None) -> Iterator[None]:
    former = runtime().lib.swap_threads(count or 0)
    try:
        yield
    finally:
        runtime().lib.swap_threads(former)
