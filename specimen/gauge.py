"""Which force and which deflection stand for the loads of a problem."""

from typing import Any

import numpy as np

from solvers.path.model import Gauge
from specimen.loads import Displacement, Force, Strain
from specimen.problem import Problem


def gauge_of(problem: Problem[Any]) -> Gauge:
    """The applied force is the resultant of the forces, or the largest if that is larger.

    So two forces that bend a beam add up, and a pair that opens a crack counts once.
    """
    loads = problem.loads
    forces = np.array([load.vector for load in loads if isinstance(load, Force)]).reshape(-1, 3)
    sizes = np.linalg.norm([*forces, forces.sum(axis=0)], axis=1)
    moved = any(
        np.nan_to_num(load.vector).any() for load in loads if isinstance(load, Displacement)
    )
    strained = any(np.any(load.gradient) for load in loads if isinstance(load, Strain))
    return Gauge(displaced=moved or strained, applied=float(sizes.max()))
