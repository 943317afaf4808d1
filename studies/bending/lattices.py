"""The four lattice models of a case."""

import numpy as np

from lattice.beam import Beam, Box
from lattice.discretisation import FullLattice
from solvers.runtime import Comm
from studies.bending.case import BendingCase
from studies.bending.lattice_model import LatticeModel
from studies.bending.qc_model import QCModel


def build_beam(case: BendingCase, damage_half_width: float = np.inf) -> Beam:
    """The specimen with its padding."""
    length, height, padding = case.specimen.length, case.specimen.height, case.padding
    left, right = (length - padding.load_width) // 2, (length + padding.load_width) // 2
    boxes = (
        Box(0, padding.support_width, 0, padding.support_height),
        Box(length - padding.support_width, length, 0, padding.support_height),
        Box(left, right, height - padding.load_depth, height),
    )
    return Beam(length, height, case.specimen.notch, boxes, padding.stiffness, damage_half_width)


def element_size(case: BendingCase, model: str) -> float:
    """The side of the largest elements of qc-coarse or qc-fine, in l0."""
    share = {"qc-coarse": case.qc.coarse_element, "qc-fine": case.qc.fine_element}[model]
    return max(1.0, share * case.specimen.height)


def build_lattice(case: BendingCase, model: str, comm: Comm) -> LatticeModel:
    """The model of this name, unloaded."""
    if model == "full":
        return LatticeModel(case, FullLattice(build_beam(case)), comm)
    if model == "full-no-ddz":
        strip = build_beam(case, case.material.strip_half_width)
        return LatticeModel(case, FullLattice(strip), comm)
    return QCModel(case, build_beam(case), element_size(case, model), comm)


def memory(case: BendingCase, model: str) -> float:
    """Estimated peak bytes. The factor of a strip has about log H entries for each site."""
    length, height = case.specimen.length, case.specimen.height
    nodes: float = (length + 1) * (height + 1)
    if model.startswith("qc"):
        # A deep notch keeps the rest of the beam far from its limit.
        resolved = 0.25 * max(0.1, 1 - 4 * case.specimen.notch / height)
        nodes *= min(1.0, resolved + element_size(case, model) ** -2)
    return 4e8 + nodes * (3500 + 350 * np.log2(min(length, height)))
