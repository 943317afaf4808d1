"""Small bicrystals, and states of them that do not depend on the number of ranks."""

from functools import partial

import numpy as np

from atomistic.volterra import edge_dipole
from solvers.runtime import MPI
from studies.pileup import atoms
from studies.pileup.case import PileupCase
from studies.pileup.loop import Pileup

SPACING = 0.9929670201
ATOMIC = ["full", "qc-fix", "qc-zz"]


def small_case(columns=72, rows=40, **tables):
    defaults = {"source": {"half_width": 6}, "qc": {"resolved_rows": 4, "max_element": 0.5}}
    return PileupCase(specimen={"columns": columns, "rows": rows}, **defaults | tables)


def build(name, case=None, comm=MPI.COMM_SELF):
    case = case or small_case()
    return atoms.build(case, name, atoms.bicrystal(case, SPACING), comm)


def simulation(name, case, comm=MPI.COMM_SELF):
    statics = build(name, case, comm)
    return Pileup(case, atoms.AtomicModel(statics), statics.crystal.grid, 0.25)


def dipole(half_width):
    return partial(edge_dipole, half_width=half_width, burgers=SPACING, poisson=0.25)


def ripple(x, y):
    return 0.03 * np.column_stack([np.sin(1.3 * x + 0.4 * y), np.cos(0.7 * x - 2.1 * y)])


def evaluate(statics, values=None):
    """The energy and this rank's gradient, at the given unknowns or the present ones."""
    unknowns, gradient = statics.unknowns.copy(), statics.unknowns.duplicate()
    if values is not None:
        unknowns.array[:] = values
    return statics.functional.evaluate(unknowns, gradient), gradient
