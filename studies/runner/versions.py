"""The releases of the libraries that the numbers depend on."""

import platform
from functools import cache
from importlib import metadata

# A library has another distribution name in conda or Spack than in the PyPI stack.
_DISTRIBUTIONS = {
    "scalebridge": ("scalebridge",),
    "dolfinx": ("fenics-dolfinx", "dolfinx-solver-real"),
    "mpi4py": ("mpi4py",),
    "lammps": ("lammps",),
    "ase": ("ase",),
    "gmsh": ("gmsh",),
    "numba": ("numba",),
    "numpy": ("numpy",),
    "scipy": ("scipy",),
    "pyvista": ("pyvista",),
}


@cache
def version(library: str) -> str:
    for name in _DISTRIBUTIONS[library]:
        for distribution in metadata.distributions(name=name):
            return distribution.version
    return "unknown"


def versions() -> dict[str, str]:
    """Everything that summary.json records. This starts MPI."""
    from solvers.runtime import MPI, PETSc

    vendor, release = MPI.get_vendor()
    return {
        **{library: version(library) for library in _DISTRIBUTIONS},
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": f"{vendor} {'.'.join(map(str, release))}",
        "python": platform.python_version(),
    }
