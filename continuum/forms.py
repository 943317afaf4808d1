"""Compile forms so that neither a kill nor another process can get in the way.

FFCx claims a form in its cache with a file, and whoever finds the claim waits ten seconds for the
result and then fails: also for good, if the claimant was killed. So each process compiles in a
folder of its own, and only finished modules enter the cache that all share.
"""

import atexit
import contextlib
import os
import shutil
import tempfile
import time
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import ufl
from dolfinx import default_scalar_type, fem, jit

from solvers.arrays import Floats
from solvers.compilation import compiling
from solvers.runtime import MPI, Comm

#: Seconds after which a process's folder is taken to have been left by a kill.
_ABANDONED = 7 * 24 * 3600
_MODULES, _OWN = "libffcx_*.so", "process-"


@compiling
def compiled_form(form: ufl.Form, comm: Comm, entity_maps: Sequence[Any] | None = None) -> Any:
    """`fem.form`. Collective over `comm`."""
    _compile_on_first_rank(form, comm)
    with _own_cache() as options:
        return fem.form(form, jit_options=options, jit_comm=MPI.COMM_SELF, entity_maps=entity_maps)


@compiling
def compiled_expression(value: ufl.core.expr.Expr, points: Floats, comm: Comm) -> fem.Expression:
    """`fem.Expression` at these points of the reference cell. Collective over `comm`."""
    _compile_on_first_rank((value, points), comm)
    with _own_cache() as options:
        return fem.Expression(value, points, MPI.COMM_SELF, jit_options=options)


def _compile_on_first_rank(source: Any, comm: Comm) -> None:
    """The others then find the module, if they share its file system, and need no compiler."""
    if comm.size > 1 and comm.rank == 0:
        # A failure comes again in a moment, on all ranks alike.
        with contextlib.suppress(Exception), _own_cache() as options:
            jit.ffcx_jit(MPI.COMM_SELF, source, {"scalar_type": default_scalar_type}, options)
    comm.barrier()


@contextlib.contextmanager
def _own_cache() -> Iterator[dict[str, Any]]:
    """FFCx's options for a folder with links to all shared modules. New ones are then shared."""
    shared, own = _folders()
    own.mkdir(parents=True, exist_ok=True)
    os.utime(own)
    for claim in own.glob("*.c"):  # left by Ctrl-C in a notebook
        if not claim.with_suffix(".c.cached").exists():
            for leftover in own.glob(f"{claim.stem}.*"):
                leftover.unlink()
    for module in shared.glob(_MODULES):
        if not os.path.lexists(own / module.name):
            (own / module.name).symlink_to(module)
            for ending in (".c", ".c.cached"):
                (own / (module.name.partition(".")[0] + ending)).touch()
    yield {"cache_dir": own}
    for module in own.glob(_MODULES):
        if not module.is_symlink() and not (shared / module.name).exists():
            with contextlib.suppress(OSError):  # the next run will compile it again
                _share(module, shared / module.name)


def _share(module: Path, target: Path) -> None:
    copy = module.with_suffix(".copy")
    shutil.copy(module, copy)
    with copy.open("rb") as stream:
        os.fsync(stream.fileno())
    try:
        # Unlike a rename, this cannot replace a module that another node has just loaded.
        os.link(copy, target)
    except FileExistsError:
        pass
    except OSError:
        copy.replace(target)


@cache
def _folders() -> tuple[Path, Path]:
    """The shared cache and this process's folder. Without a cache to write to, both are its own."""
    shared = jit.get_options()["cache_dir"].absolute() / "scalebridge"
    try:
        shared.mkdir(parents=True, exist_ok=True)
        own = Path(tempfile.mkdtemp(prefix=_OWN, dir=shared))
    except OSError:
        shared = own = Path(tempfile.mkdtemp(prefix="scalebridge-forms-"))
    atexit.register(shutil.rmtree, own, ignore_errors=True)
    for other in shared.glob(f"{_OWN}*"):
        with contextlib.suppress(OSError):
            if time.time() - other.stat().st_mtime > _ABANDONED:
                shutil.rmtree(other)
    return shared, own
