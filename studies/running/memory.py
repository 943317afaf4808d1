"""Refuse a model that cannot fit, before the system kills the run for it."""

import contextlib
import resource
from collections.abc import Iterator, Sequence
from pathlib import Path

import psutil

from solvers.runtime import MPI, Comm
from studies import catalogue
from studies.errors import InputError
from studies.schema import Case

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def available_per_rank(comm: Comm) -> float:
    """The bytes that each rank can count on, given the others on its node. Collective."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    share = min([psutil.virtual_memory().available, *_job_limits()]) / node.Get_size()
    node.Free()
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        share = min(share, address_space)
    return comm.allreduce(share, op=MPI.MIN)


def refusals(case: Case, models: Sequence[str], available: float) -> dict[str, str]:
    """Why each of `models` that needs more than `available` bytes cannot run."""
    study = catalogue.study(case.study)
    needs = {name: study.memory(case, name) for name in models if not study.unsupported(case, name)}
    return {
        model: f"it needs about {_size(need)} of memory, and {_size(available)} is available"
        for model, need in needs.items()
        if need > available
    }


def require(case: Case, models: Sequence[str], available: float) -> None:
    """Raise an `InputError` unless all of `models` fit."""
    study = catalogue.study(case.study)
    every_model = [name for name in study.models if not study.unsupported(case, name)]
    too_large = refusals(case, every_model, available)
    if refused := [
        f"{name} cannot run: {too_large[name]}." for name in models if name in too_large
    ]:
        fitting = ",".join(name for name in every_model if name not in too_large)
        choice = f"These would fit: --models {fitting}." if fitting else "No model would fit."
        advice = f"{choice} A smaller specimen needs less, and more nodes bring more."
        raise InputError("\n".join([*refused, advice]))


def _job_limits() -> Iterator[int]:
    """What Slurm or a container allows: the limits of our control group and those above it."""
    lines = _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else []
    for _, controllers, group in (line.split(":", 2) for line in lines):
        if controllers not in ("", "memory"):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        innermost = Path(group.lstrip("/"))
        for level in (innermost, *innermost.parents):
            # A group without a limit has no such file, or says "max".
            with contextlib.suppress(OSError, ValueError):
                yield int((_CGROUPS / controllers / level / name).read_text())


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
