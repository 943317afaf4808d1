"""The four lattice models of a case."""

import numpy as np

from lattice.confined import ConfinedModel
from lattice.discretisation import FullLattice
from lattice.model import LatticeModel
from lattice.structure import Structure
from qc.bonds import Meshing, QCModel
from solvers.runtime import Comm
from studies.bending.case import BendingCase
from studies.bending.clearance import padding_boxes
from studies.bending.model import ONSET, WORDING
from studies.bending.specimen import build_problem, strips

#: Bonds within this share of the height of a strip belong to the crack's own neighbourhood.
NEAR_THE_CRACK = 0.25


def element_size(case: BendingCase, model: str) -> float:
    """The side of the largest elements of qc-coarse or qc-fine, in l0."""
    share = {"qc-coarse": case.qc.coarse_element, "qc-fine": case.qc.fine_element}[model]
    return max(1.0, share * case.specimen.height)


def build_lattice(case: BendingCase, model: str, comm: Comm) -> LatticeModel:
    """The model of this name, unloaded."""
    problem, convergence = build_problem(case), case.solver.convergence
    if model == "full":
        return LatticeModel(FullLattice(Structure(problem)), convergence, comm)
    if model == "full-no-ddz":
        margin = NEAR_THE_CRACK * case.specimen.height
        return ConfinedModel(
            problem, strips(case), margin, convergence, comm, onset=ONSET, instead="qc-fine"
        )
    return QCModel(problem, meshing(case, model), convergence, comm, WORDING)


def meshing(case: BendingCase, model: str) -> Meshing:
    """That of qc-coarse or qc-fine. As in the paper, the padding is resolved from the start."""
    return Meshing(
        case.qc.order,
        element_size(case, model),
        case.qc.refine_threshold,
        case.qc.coarsen_threshold,
        resolved=padding_boxes(case.specimen, case.padding),
        lines=case.specimen.load_points,
        better="qc-fine" if model == "qc-coarse" else "full",
    )


def memory(case: BendingCase, model: str) -> float:
    """Estimated peak bytes. The factor of a strip has about log H entries for each site."""
    length, height = case.specimen.length, case.specimen.height
    nodes: float = (length + 1) * (height + 1)
    if model.startswith("qc"):
        # A deep notch keeps the rest of the beam far from its limit.
        resolved = 0.3 * max(0.1, 1 - 4 * case.specimen.notch / height)
        if case.qc.order == 2:  # the rims of aggregates are resolved, and the mesh graded from them
            resolved += 5 * case.aggregates.fraction
        nodes *= min(1.0, resolved + (case.qc.order / element_size(case, model)) ** 2)
    # Random aggregates are placed with the room at every site in view.
    placing = 200 * length * height * bool(case.aggregates.fraction)
    return 4e8 + nodes * (3500 + 350 * np.log2(min(length, height))) + placing
