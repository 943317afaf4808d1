"""Small beams for the tests of the bending study."""

from functools import cache

import numpy as np

from solvers.runtime import MPI
from studies.bending.case import BendingCase
from studies.bending.definition import STUDY

SMALL = {
    "specimen": {"length": 64, "height": 16},
    "padding": {"support_width": 6, "support_height": 2, "load_width": 4, "load_depth": 2},
    "loading": {"step": 0.06},
    "qc": {"fine_element": 0.125},
}


def small(**tables):
    """A case of 2,200 unknowns, with some keys changed."""
    return BendingCase(
        **{name: SMALL.get(name, {}) | tables.get(name, {}) for name in SMALL | tables}
    )


def start(case, model, comm=MPI.COMM_SELF):
    return STUDY.start(case, model, STUDY.calibrate(case), comm)


def finish(simulation):
    """The summary, and the columns of the remaining steps."""
    rows = []
    while not simulation.finished:
        rows.append(simulation.advance().row)
    return simulation.summary(), {key: np.array([row[key] for row in rows]) for key in rows[0]}


@cache
def solved(case, model):
    return finish(start(case, model))
