"""From whatever names a potential to the potential."""

import contextlib
import os
import runpy
import sys
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from ase.calculators.emt import EMT
from ase.data import chemical_symbols

from atomistic.alloys import Alloy
from atomistic.ase_potential import AsePotential
from atomistic.calculator import LammpsCalculator
from atomistic.metals import Metal
from atomistic.potentials import Interatomic
from solvers.fingerprint import is_calculator

__all__ = ["Interatomic", "as_potential"]


def as_potential(
    source: Any,
    elements: Sequence[str],
    pair_style: str | None = None,
    *,
    pair_coeff: str | Sequence[str] = (),
    folder: str | os.PathLike[str] | None = None,
) -> Interatomic:
    """The potential of one element or of several. Anything wrong is a `ValueError` that says what.

    `source` is a potential, an ASE calculator, "emt", a Python file that defines `calculator`, or
    a text that starts with "pair_style" and has its lines parted by ";". Anything else is read as
    `Metal` reads it, with the other arguments.
    """
    elements = [elements] if isinstance(elements, str) else list(dict.fromkeys(elements))
    for element in elements:
        if element not in chemical_symbols[1:]:
            raise ValueError(f"{element!r} is not the symbol of an element")
    if isinstance(source, LammpsCalculator) and isinstance(source.potential, Interatomic):
        source = source.potential
    if not (source is None or isinstance(source, str | os.PathLike | Interatomic)):
        if not is_calculator(source):
            raise ValueError(f"a {type(source).__name__} is no potential, and no ASE calculator")
        source = AsePotential(source, elements)
    elif isinstance(source, str) and source.lower() == "emt":
        source = AsePotential(EMT(), elements, b"emt")
    elif isinstance(source, str) and source.split()[:1] == ["pair_style"]:
        if pair_style or pair_coeff:
            raise ValueError("the potential is given by its lines: drop pair_style and pair_coeff")
        source, pair_style = None, source.replace(";", "\n")
    elif isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".py":
        source = _of_python(Path(folder or ".", os.path.expanduser(source)), elements)

    if not isinstance(source, Interatomic):
        metals = [
            Metal(source, e, pair_style, pair_coeff=pair_coeff, folder=folder) for e in elements
        ]
        return metals[0] if len(metals) == 1 else Alloy(metals)
    if pair_style or pair_coeff:
        raise ValueError(f"{source} takes no pair_style and no pair_coeff")
    if lacking := [element for element in elements if element not in source.elements]:
        raise ValueError(f"{source} is for {', '.join(source.elements)}, not for {lacking[0]}")
    return source


def _of_python(path: Path, elements: Sequence[str]) -> AsePotential:
    try:
        text = path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from error
    try:
        calculator = _defined_in(path.resolve(), text)
    except (Exception, SystemExit) as error:
        raise ValueError(f"{path} cannot be run: {type(error).__name__}: {error}") from error
    if not is_calculator(calculator):
        raise ValueError(
            f"{path} must define `calculator`: an ASE calculator, or a function that returns one"
        )
    return AsePotential(calculator, elements, text, [path])


@lru_cache(maxsize=2)
def _defined_in(path: Path, _text: bytes) -> Any:
    """The text is part of the cache's key, so that a notebook sees an edited file."""
    with _as_if_started_in(path.parent):
        names = runpy.run_path(str(path), run_name="calculator")
        if (found := names.get("calculator")) is None:
            others = {id(value): value for value in names.values() if is_calculator(value)}
            return others.popitem()[1] if len(others) == 1 else None
        return found() if callable(found) and not is_calculator(found) else found


@contextlib.contextmanager
def _as_if_started_in(folder: Path) -> Iterator[None]:
    """So that a script finds the weights and the modules beside it. Those hide none of ours."""
    sys.path.append(str(folder))
    try:
        with contextlib.chdir(folder):
            yield
    finally:
        with contextlib.suppress(ValueError):
            sys.path.remove(str(folder))
