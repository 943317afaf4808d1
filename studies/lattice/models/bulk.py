"""What no continuum can stand for."""

import numpy as np

from lattice.material import LatticeMaterial
from specimen import Problem


def obstacle(problem: Problem[LatticeMaterial]) -> str | None:
    """Why the lattice has no continuous bulk, or None if it has."""
    if problem.material.disorder:
        return "a continuum has no bonds whose strength could scatter"
    for number, part in enumerate(problem.parts, start=1):
        if not np.ptp(problem.specimen.region(part.region).bounds, axis=0).all():
            return f"part {number} is a single line of bonds, which has no area in a continuum"
    return None
