"""What mpiexec says of this process. It is known without loading MPI."""

import os


def launched_processes() -> int:
    return _first_of(("OMPI_COMM_WORLD_SIZE", "PMI_SIZE"), 1)


def launched_rank() -> int:
    return _first_of(("OMPI_COMM_WORLD_RANK", "PMI_RANK"), 0)


def _first_of(variables: tuple[str, ...], default: int) -> int:
    values = (os.environ.get(name, "") for name in variables)
    return next((int(value) for value in values if value.isdecimal()), default)
