"""What `mpiexec` or `srun` tells a process before MPI has started."""

import os


def rank() -> int:
    own = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
    return _first(*own, *(["SLURM_PROCID"] if _srun_tasks() > 1 else []), default=0)


def size() -> int:
    return _first("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", default=_srun_tasks())


def _srun_tasks() -> int:
    """The processes of this job step. SLURM_NTASKS would also reach a batch script's only one."""
    # Of the tasks of `srun --pty bash`, only the first has a shell in which to start us.
    return 1 if "SLURM_PTY_PORT" in os.environ else _first("SLURM_STEP_NUM_TASKS", default=1)


def _first(*variables: str, default: int) -> int:
    values = (os.environ.get(variable, "") for variable in variables)
    return next((int(value) for value in values if value.isdecimal()), default)
