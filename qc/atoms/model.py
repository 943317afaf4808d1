"""The model `qc` of a crystal: what the load loop, the figures and the exports ask of it."""

import numpy as np
from ase import Atoms

from atomistic.configuration import Configuration
from atomistic.cubic import GPA
from atomistic.full import EventWatch
from atomistic.neighbours import sums
from atomistic.polycrystal import Polycrystal
from qc.atoms.checks import SelfChecks
from qc.atoms.criteria import Accuracy
from qc.atoms.geometry import Geometry
from qc.atoms.statics import AdaptiveStatics
from qc.atoms.strains import first_piola, green_strain, mandel_basis
from solvers.arrays import Floats, State
from solvers.fields import Fields
from solvers.findings import Finding
from solvers.minimise import Limits
from solvers.runtime import Comm
from specimen.defects import Defects
from specimen.loads import Force

#: Bytes: of the process, for each resolved atom, and for each atom under a force.
_BASE_BYTES, _ATOM_BYTES, _LOADED_BYTES = 6e8, {2: 2e4, 3: 6e4}, 2e3
#: So many atoms are allowed for the defects that a run will make.
_ATOMS_TO_COME = 30_000


def expected_memory(crystal: Polycrystal, accuracy: Accuracy) -> float:
    """Peak bytes on one rank, if the defects stay few."""
    geometry = Geometry(crystal)
    cells = geometry.around(np.append(geometry.permanent, geometry.given_defects()))
    atoms = len(cells) * geometry.atoms_in_cell + _ATOMS_TO_COME
    filled = np.ptp(geometry.body.bounds, axis=0).prod() / geometry.cell**crystal.dimension
    atoms = min(atoms, accuracy.max_resolved, filled * geometry.atoms_in_cell)
    regions = [shape for _, load, shape in crystal.problem.regions() if isinstance(load, Force)]
    loaded = sum(map(crystal.count_within, regions))
    return float(_BASE_BYTES + _ATOM_BYTES[crystal.dimension] * atoms + _LOADED_BYTES * loaded)


class QuasicontinuumModel(EventWatch):
    """A `CrystalModel` that resolves atoms only where its own solution asks for them."""

    def __init__(
        self, crystal: Polycrystal, accuracy: Accuracy, limits: Limits, comm: Comm
    ) -> None:
        self.crystal, self._comm = crystal, comm
        self.statics = AdaptiveStatics(crystal, accuracy, limits, comm)
        self._committed, self._checks = self.statics.snapshot(), SelfChecks(self.statics)
        self._calculator = crystal.potential.calculator()
        #: Whether a state that was checked has shown an event.
        self._eventful = False
        self._defects: Defects | None = None
        self._arrays: dict[str, np.ndarray] | None = None

    @property
    def dofs(self) -> int:
        layout = self.statics.layout
        return int((layout.free | layout.held).sum())

    def trial(self, load: float, *, stop_at_event: bool = False) -> None:
        def abandon() -> bool:
            self._forget()
            return stop_at_event and self.event() != "none"

        self.statics.go_to(load, abandon)
        self._forget()

    def commit(self) -> None:
        super().commit()
        self._committed = self.statics.snapshot()

    def revert(self) -> None:
        self.statics.restore(self._committed)
        self._forget()

    def energy(self) -> float:
        return self.statics.stored() / self.crystal.length

    def force(self) -> float:
        applied = self.statics.load * self.statics.body.boundary.applied_force
        return self.statics.reaction() / self.crystal.length + applied

    def defects(self) -> Defects:
        if self._defects is None:
            view = self.statics.state.view
            self._defects = view.bonds.defects(view.displacement(self.statics.state.values))
        return self._defects

    def displacement(self, points: Floats) -> Floats:
        """That of the nearest atoms. Those in elements lack the relaxation of their surface."""
        layout, sites = self.statics.layout, self.crystal.nearest(points)
        moved = layout.of_sites(sites) @ layout.completed(self.statics.state.values)
        return moved + self.statics.state.view.shifts(sites)

    def atoms(self) -> Atoms | None:
        values = self.statics.state.values  # which is collective
        if self._comm.rank > 0 or not self.statics.layout.resolved_count:
            return None
        arrays, sites = self._of_atoms(values), self.statics.layout.resolved
        atoms = Configuration(self.crystal, sites, arrays["displacement"]).atoms
        for name, array in arrays.items():
            atoms.set_array(name, array)
        return atoms

    def fields(self) -> Fields:
        """The elements, and the resolved atoms as further points. Rank 0 gives all."""
        layout, d = self.statics.layout, self.crystal.dimension
        values, assessment = self.statics.state.values, self.statics.assessment()  # collective
        if self._comm.rank > 0:
            return Fields(np.empty((0, d)), np.empty((0, d + 1), dtype=np.int64))
        if not layout.elements.any():
            points = self.crystal.positions(layout.resolved)
            return Fields(points, np.arange(len(points))[:, None], self._of_atoms(values))
        nodes, cells = np.unique(layout.mesh.simplices[layout.elements], return_inverse=True)
        places, counts = layout.mesh.coordinates[nodes], np.bincount(cells.ravel())
        gradients = assessment.gradients[assessment.is_element].reshape(-1, d, 3)
        stresses = self._stress(gradients, layout.grains[layout.elements].repeat(d + 1))
        of_nodes = {
            "displacement": layout.completed(values)[nodes],
            "stress": sums(cells.ravel(), stresses, len(nodes)) / counts[:, None],
            "structure_type": np.full(len(nodes), -1),
            "grain": self.crystal.grain_at(places),
            "held": layout.held[nodes].astype(np.int8),
        }
        of_atoms = self._of_atoms(values)
        return Fields(
            np.vstack([places, self.crystal.positions(layout.resolved)]),
            cells.reshape(-1, d + 1),
            {name: np.concatenate([values, of_atoms[name]]) for name, values in of_nodes.items()},
            {"zz_indicator": assessment.errors[assessment.is_element]},
        )

    def check(self, load: float) -> None:
        event = self.event()
        # An indenter may have yet to touch, and beside no load at all any pull would be large.
        waiting = event == "none" and not self.statics.body.boundary.indenters
        driven = not self._eventful and (waiting or event == "glide")
        self._checks.look(load, self.defects() if driven else None)
        self._eventful |= event != "none"

    @property
    def findings(self) -> list[Finding]:
        return self._checks.findings

    def snapshot(self) -> State:
        checked = self._checks.snapshot() | {"eventful": np.array(self._eventful)}
        return super().snapshot() | self.statics.snapshot() | checked

    def restore(self, state: State) -> None:
        super().restore(state)
        self._checks.restore(state)
        self._committed, self._eventful = state, bool(state["eventful"])
        self.revert()

    def _forget(self) -> None:
        """What has been measured on the present state."""
        self._defects = self._arrays = None

    def _of_atoms(self, values: Floats) -> dict[str, np.ndarray]:
        """For the resolved atoms, measured inside their buffer."""
        if self._arrays is None:
            layout, view = self.statics.layout, self.statics.state.view
            moved, own = view.displacement(values), view.resolved
            state, some = Configuration(self.crystal, view.sites, moved), own.any()
            self._arrays = {
                "displacement": moved[own],
                "stress": state.stress(self._calculator)[own] if some else np.empty((0, 6)),
                "structure_type": state.structure()[own] if some else np.empty(0, np.int64),
                "grain": self.crystal.grain_of(layout.resolved),
                "held": layout.held[layout.atom_rows].astype(np.int8),
            }
        return self._arrays

    def _stress(self, gradients: Floats, grains: np.ndarray) -> Floats:
        """Kirchhoff's, as an atom's virial is, in GPa: xx, yy, zz, xy, yz, xz."""
        d, strains = self.crystal.dimension, green_strain(gradients)
        tensors = np.zeros((len(strains), 3, 3))
        for grain, law in enumerate(self.statics.body.laws):
            own = grains == grain
            piola = first_piola(gradients[own], law(strains[own])[1])
            kirchhoff = piola + np.einsum("nji,njk->nik", gradients[own], piola)[:, :d]
            # No energy depends on the strain along a period, so that stress is the linear one.
            along = np.einsum(
                "ij,mij->m", self.crystal.grains[grain].stiffness[2, 2], mandel_basis(d)
            )
            tensors[own, 2, 2] = strains[own] @ along
            tensors[own, :d] = kirchhoff
        return GPA * tensors[:, [0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]]
