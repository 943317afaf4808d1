"""Refuse a model that cannot fit, before the system kills the run for it."""

import contextlib
import os
import resource
from collections.abc import Iterator, Sequence
from pathlib import Path

import psutil

from solvers.errors import InputError
from solvers.runtime import MPI, Comm
from studies.runner import catalogue
from studies.runner.schema import Case

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")

#: What the libraries and compiled code take in every process. A study's estimate has it once.
_LIBRARIES = 4e8
#: Unless its study counts what a rank holds, the share of a model that each holds whole, by the
#: first word of its name: the mesh of QC, the arrays on a continuum's interfaces, the small solves.
#: benchmarks/memory_per_rank.py measures it for the full models; the other two are estimates.
_REPLICATED = {"full": 0.1, "qc": 0.3, "fe": 0.3}


def available_per_rank(comm: Comm) -> float:
    """The bytes that each rank can count on, given the others on its node. Collective."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    share = (
        min([psutil.virtual_memory().available, *_job_limits(), *_slurm_limits()]) / node.Get_size()
    )
    node.Free()
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        share = min(share, address_space)
    return comm.allreduce(share, op=MPI.MIN)


def need_per_rank(case: Case, model: str, ranks: int) -> float:
    """The estimated peak bytes of each rank: what all of them repeat, and a share of the rest."""
    study = catalogue.study(case.study)
    if (counted := study.memory_of_rank(case, model, ranks)) is not None:
        return counted
    serial = study.memory(case, model)
    libraries = min(serial, _LIBRARIES)
    share = _REPLICATED.get(model.partition("-")[0], max(_REPLICATED.values()))
    return libraries + (serial - libraries) * (share + (1 - share) / ranks)


def refusals(case: Case, models: Sequence[str], available: float, ranks: int) -> dict[str, str]:
    """Why each of `models` cannot run that needs more than `available` bytes on each rank."""
    study = catalogue.study(case.study)
    able = [name for name in models if not study.unsupported(case, name)]
    each = f" on each of {ranks} ranks" if ranks > 1 else ""
    return {
        name: f"it needs about {size(need)} of memory{each}, and {size(available)} is available"
        for name in able
        if (need := need_per_rank(case, name, ranks)) > available
    }


def require(case: Case, models: Sequence[str], available: float, ranks: int) -> None:
    """Raise an `InputError` unless all of `models` fit."""
    study = catalogue.study(case.study)
    usual = [name for name in study.default_models if not study.unsupported(case, name)]
    too_large = refusals(case, [*usual, *models], available, ranks)
    if refused := [
        f"{name} cannot run: {too_large[name]}." for name in models if name in too_large
    ]:
        fitting = ",".join(name for name in usual if name not in too_large)
        choice = f"These would fit: --models {fitting}." if fitting else "No model would fit."
        fewer = " So do fewer ranks on a node, since each repeats a part." if ranks > 1 else ""
        advice = f"{choice} A smaller specimen needs less.{fewer} More nodes bring more."
        raise InputError("\n".join([*refused, advice]))


def _slurm_limits() -> Iterator[int]:
    """What the job has asked for on this node. Not every cluster enforces it by a control group."""

    def number(variable: str) -> int:
        value = os.environ.get(variable, "")
        return int(value) if value.isdecimal() else 0

    per_cpu = number("SLURM_MEM_PER_CPU") * number("SLURM_CPUS_ON_NODE")
    # --mem=0 asks for all of the node.
    if mebibytes := number("SLURM_MEM_PER_NODE") or per_cpu:
        yield mebibytes * 2**20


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


def size(count: float) -> str:
    """A number of bytes, for people."""
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
