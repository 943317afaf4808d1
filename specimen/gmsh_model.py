"""A model of our own in gmsh, which the user may be running too."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from solvers.signals import reclaim_signals


@contextmanager
def gmsh_model() -> Iterator[Any]:
    """The module `gmsh`, with an empty model as its current one."""
    import gmsh  # it needs system libraries that the discrete models do not

    # An interruptible gmsh takes over Ctrl-C for good and kills the process on it.
    ours = not gmsh.isInitialized()
    if ours:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
        reclaim_signals()
    current = gmsh.model.getCurrent()
    gmsh.model.add("scalebridge")
    try:
        yield gmsh
    finally:
        gmsh.model.remove()
        if ours:
            gmsh.finalize()
        else:
            gmsh.model.setCurrent(current)
