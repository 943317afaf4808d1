"""A bond law from a user's Python file."""

import inspect
import runpy
from functools import lru_cache
from pathlib import Path

from lattice import BondLaw
from lattice.law import flaw
from solvers.errors import InputError
from studies.runner.errors import describe


def load_law(name: str, limit_strain: float, softening_strain: float) -> BondLaw:
    """Run the file `name`, and build and check the one `BondLaw` that it defines."""
    if not Path(name).is_file():
        raise InputError(
            f'material.bond_law = "{name}" is not a file: it must be "exponential", or a Python '
            "file that defines a subclass of lattice.BondLaw"
        )
    try:
        law = _build(name, Path(name).read_bytes(), limit_strain, softening_strain)
        problem = flaw(law)
    except Exception as error:
        problem = describe(error)
    if problem:
        raise InputError(f'material.bond_law = "{name}" cannot be used: {problem}')
    return law


@lru_cache(maxsize=8)
def _build(name: str, _content: bytes, limit_strain: float, softening_strain: float) -> BondLaw:
    """The content is part of the cache's key, so that a notebook sees an edited file."""
    laws = [
        value
        for value in runpy.run_path(name, run_name="bond_law").values()
        if inspect.isclass(value) and issubclass(value, BondLaw) and value.__module__ == "bond_law"
    ]
    if len(laws) != 1:
        raise InputError(f"it must define one subclass of lattice.BondLaw, and has {len(laws)}")
    return laws[0](limit_strain, softening_strain)
