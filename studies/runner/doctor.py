"""Try each part of the stack in a process of its own: a broken library may crash on import."""

import platform
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from studies.runner.versions import version

_SECONDS = 120
_REINSTALL = "pip install --force-reinstall --no-deps"


class Check(NamedTuple):
    name: str
    #: Python that uses the library and prints its version.
    probe: str
    remedy: str
    ranks: int = 1


def _library(module: str) -> Check:
    return Check(module, f"import {module}; print({module}.__version__)", f"{_REINSTALL} {module}")


CHECKS = (
    *map(_library, ("numpy", "scipy", "numba", "ase", "matplotlib", "pyvista", "pydantic")),
    _library("shapely"),
    Check(
        "MPI",
        "from mpi4py import MPI; name, release = MPI.get_vendor();"
        "print(name, '.'.join(map(str, release)))",
        f"{_REINSTALL} mpi4py mpich",
    ),
    Check(
        "PETSc",
        "from solvers.runtime import PETSc;"
        "assert PETSc.Sys.hasExternalPackage('mumps'), 'PETSc was built without MUMPS';"
        "print(*PETSc.Sys.getVersion(), sep='.')",
        f"{_REINSTALL} dolfinx-solver-real, and uninstall any other petsc4py",
    ),
    Check(
        "dolfinx",
        "import solvers.runtime, dolfinx; print(dolfinx.__version__)",
        f"{_REINSTALL} dolfinx-solver-real (it needs Linux on x86_64)",
    ),
    Check(
        "C compiler",
        "import cffi, tempfile; ffi = cffi.FFI(); ffi.set_source('probe', '');"
        "folder = tempfile.TemporaryDirectory(); ffi.compile(folder.name); print('compiles')",
        "dolfinx compiles its forms: apt install gcc python3-dev, or your system's equivalents",
    ),
    Check(
        "gmsh",
        "import gmsh; gmsh.initialize(interruptible=False); print(gmsh.__version__)",
        "pip install gmsh, and apt install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 "
        "libgomp1, or your system's equivalents",
    ),
    Check(
        "LAMMPS",
        "import solvers.runtime, lammps;"
        "print(lammps.lammps(cmdargs=['-screen', 'none', '-log', 'none']).version())",
        f"{_REINSTALL} lammps",
    ),
    Check(
        "mpiexec",
        "from mpi4py import MPI; comm = MPI.COMM_WORLD;"
        "assert comm.allreduce(1) == 2, 'it belongs to another MPI than mpi4py does';"
        "comm.rank or print('starts 2 ranks')",
        "parallel runs need the mpiexec of mpi4py's MPI, which for the PyPI stack is in `mpich`",
        ranks=2,
    ),
)


def examine() -> bool:
    """Print a line for each check, and return whether all passed."""
    print(f"{'ok':8}{'scalebridge':13}{version('scalebridge')}")
    print(f"{'ok':8}{'Python':13}{platform.python_version()} ({sys.executable})")
    healthy = True
    for check in CHECKS:
        passed, finding = _attempt(check)
        print(f"{'ok' if passed else 'FAILED':8}{check.name:13}{finding}", flush=True)
        if not passed:
            print(f"{'':21}Remedy: {check.remedy}")
        healthy &= passed
    return healthy


def _attempt(check: Check) -> tuple[bool, str]:
    command, where = [sys.executable, "-P", "-c", check.probe], ""
    if check.ranks > 1:
        beside_python = shutil.which("mpiexec", path=Path(sys.executable).parent)
        if not (mpiexec := beside_python or shutil.which("mpiexec")):
            return False, "not found"
        command, where = [mpiexec, "-n", str(check.ranks), *command], f" ({mpiexec})"
    try:
        probe = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    passed = probe.returncode == 0
    lines = (probe.stdout if passed else probe.stderr).strip().splitlines()
    return passed, (lines[-1] if lines else f"ended with status {probe.returncode}") + where
