"""The fully resolved lattice of a case."""

from typing import Any

import numpy as np

from lattice import survey
from lattice.discretisation import FullLattice
from lattice.model import LatticeModel
from lattice.structure import Structure
from solvers.runtime import Comm
from studies.lattice.case import LatticeCase


def start(case: LatticeCase, _calibration: dict[str, Any], comm: Comm) -> LatticeModel:
    return LatticeModel(FullLattice(Structure(case.problem())), case.solver.convergence, comm)


def memory(case: LatticeCase) -> float:
    structure = Structure(case.problem())
    count, grid = structure.sites.count, structure.grid
    return survey.memory(count, count / np.max([grid.columns, grid.rows]))


def unsupported(_case: LatticeCase) -> str | None:
    return None
