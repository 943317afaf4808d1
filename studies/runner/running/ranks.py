"""Keep ranks in step when one of them does the work, or when one of them fails."""

import contextlib
import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from solvers.errors import InputError, Interrupted, SolveError
from solvers.runtime import MPI, Comm
from studies.runner import launcher
from studies.runner.errors import InTheWay, OutputError, describe

#: Seconds that a failed rank waits for the others to fail too.
PATIENCE = 10.0

_PORTABLE = (InputError, InTheWay, OutputError, SolveError, Interrupted, KeyboardInterrupt)


def world() -> Comm:
    """All ranks, if the launcher and our MPI library understand each other."""
    if launcher.size() > 1 and MPI.COMM_WORLD.size == 1:
        slurm = (
            ". With srun, choose an --mpi that this library knows; for tasks that are meant to be "
            "separate runs, unset SLURM_STEP_NUM_TASKS"
        )
        raise InputError(
            f"{launcher.size()} ranks were launched, but each is alone: the launcher does not "
            f"belong to {MPI.get_vendor()[0]}, which mpi4py uses. Use the mpiexec of that "
            f"library; the PyPI stack has it in {sys.prefix}/bin"
            + (slurm if "SLURM_STEP_NUM_TASKS" in os.environ else "")
        )
    return MPI.COMM_WORLD


def on_root[T](comm: Comm, task: Callable[[], T]) -> T:
    """Do `task` on rank 0, and give its result or its error to every rank."""
    if comm.size == 1:
        return task()
    if comm.rank:
        result, error = _broadcast(comm, None)
        if error:
            raise error
        return result
    try:
        result = task()
    except BaseException as error:
        # Any other error might not survive pickling.
        _broadcast(comm, (None, error if type(error) in _PORTABLE else SolveError(describe(error))))
        raise
    _broadcast(comm, (result, None))
    return result


def on_each[T](comm: Comm, task: Callable[[], T]) -> T:
    """Do `task` on every rank. If it raises an `InputError` on any, it does on all."""
    failure = None
    try:
        result = task()
    except InputError as error:
        failure = error
    for first in filter(None, comm.allgather(failure)):
        raise first
    return result


def wait_for_all(comm: Comm) -> None:
    """A barrier that leaves the core to others."""
    _wait(comm.Ibarrier())


@contextlib.contextmanager
def together(comm: Comm, activity: Callable[[], str]) -> Iterator[None]:
    """Let an error out of the block only if every rank has one; otherwise end the job.

    Ranks that have not failed wait for the others in some collective call, and nothing but an
    abort gets them out of it.
    """
    side = comm.Dup()
    try:
        yield
    except BaseException as error:
        if not _wait(side.Ibarrier(), PATIENCE):
            _abort(side, activity(), error)
        raise
    finally:
        side.Free()


def _broadcast(comm: Comm, message: Any) -> Any:
    wait_for_all(comm)
    return comm.bcast(message)


def _wait(request: MPI.Request, patience: float = math.inf) -> bool:
    started = time.monotonic()
    while not request.Test():
        waited = time.monotonic() - started
        if waited > patience:
            return False
        time.sleep(min(waited / 20, 0.05))
    return True


def _abort(side: Comm, activity: str, error: BaseException) -> None:
    # Of several failed ranks the lowest speaks, and the others wait to be ended by it.
    _notices = [side.isend(None, higher) for higher in range(side.rank + 1, side.size)]
    time.sleep(PATIENCE / 10)
    if any([side.iprobe() for _ in range(100)]):
        time.sleep(PATIENCE)
    interrupted = isinstance(error, Interrupted | KeyboardInterrupt)
    reason = "interrupted" if interrupted else describe(error).rstrip(".")
    message = (
        f"error: rank {MPI.COMM_WORLD.rank} failed {activity}: {reason}. "
        "All ranks are stopped; --resume goes on from the last checkpoint\n"
    )
    os.write(2, message.encode(errors="replace"))
    # Give the launcher time to pass that on, and keep MPI's own notice from following it.
    time.sleep(PATIENCE / 20)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    MPI.COMM_WORLD.Abort(130 if interrupted else 1)
