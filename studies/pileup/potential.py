"""The pair potential that a pile-up case names."""

import re
from collections.abc import Sequence
from pathlib import Path

from atomistic import LennardJones, Morse, Tabulated
from atomistic.potentials import PairPotential
from studies.errors import InputError
from studies.inputs.decoding import decode
from studies.pileup.case import PileupCase


def pair_potential(case: PileupCase, depths: Sequence[float], spacing: float) -> PairPotential:
    """The potential with these well depths, cut off at the case's multiple of `spacing`."""
    material = case.material
    cutoff = material.cutoff * spacing
    if material.potential == "lennard-jones":
        return LennardJones(depths, cutoff)
    if material.potential == "morse":
        return Morse(depths, cutoff, material.morse_alpha)
    try:
        return Tabulated.through(depths, cutoff, *_read_table(Path(material.potential)))
    except OSError as error:
        raise InputError(
            f'material.potential = "{material.potential}" is not "lennard-jones", "morse" or a '
            f"table that can be read: {error.strerror}"
        ) from error
    except ValueError as error:
        raise InputError(f"the table {material.potential} cannot be used: {error}") from error


def _read_table(path: Path) -> tuple[list[float], list[float]]:
    """Rows of a distance and an energy, with # comments and at most one line of titles."""
    lines = [line.partition("#")[0].strip() for line in decode(path.read_bytes()).split("\n")]
    rows = [(number, line) for number, line in enumerate(lines, start=1) if line]
    if rows and re.match(r"[\"']?[A-Za-z]", rows[0][1]):
        del rows[0]
    distances, energies = [], []
    for number, line in rows:
        try:
            distance, energy = map(float, re.split(r"\s*[,;]\s*|\s+", line))
        except ValueError:
            raise ValueError(
                f"line {number} is not two numbers with decimal points: {line[:60]!r}"
            ) from None
        distances.append(distance)
        energies.append(energy)
    return distances, energies
