"""What `mpiexec` or `srun` tells a process before MPI has started."""

import os


def rank() -> int:
    return _first("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK", default=0)


def size() -> int:
    return _first("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", default=1)


def _first(*variables: str, default: int) -> int:
    values = (os.environ.get(variable, "") for variable in variables)
    return next((int(value) for value in values if value.isdecimal()), default)
