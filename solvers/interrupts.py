"""Stop all ranks at the same point of a solve when any of them is asked to."""

from threading import Event

from solvers.errors import Interrupted
from solvers.runtime import MPI, Comm

#: A signal handler sets this; nothing stops until the next `poll`.
stop_requested = Event()


def poll(comm: Comm) -> None:
    """Raise `Interrupted` on every rank if any was asked to stop. Call it once an iteration."""
    if comm.allreduce(stop_requested.is_set(), op=MPI.LOR):
        raise Interrupted
