"""Resolved atoms and elements, joined without ghost forces.

Equilibrium is that of forces, each from the model that is right where it acts. Resolved atoms and
tied nodes get those of the potential, from the resolved atoms inside their whole buffer. All other
functions get those of the elements. Both vanish under a uniform strain.

No energy has these forces as its gradient, so minimisers are given one that comes close,

    V = E_atoms(resolved and ring, cut free) + E_elements(beyond the ring) - load f.u - g.u,

and the dead load g is renewed until the two agree (Shenoy et al., 1999).
"""

from collections import Counter
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from atomistic.evaluator import Evaluator
from atomistic.indenter import Contact, contact
from qc.atoms.blend import Blend
from qc.atoms.cluster import Cluster
from qc.atoms.elements import Elements
from qc.atoms.layout import Layout
from qc.atoms.ring_share import RingShare
from solvers import parallel
from solvers.arrays import Floats, Mask
from solvers.runtime import Comm, Vec

#: The stiffness that steadies a free rigid motion in V, as a share of a bond's.
ANCHOR = 0.01
#: The largest displacement, in A, of a finite difference.
_NUDGE = 2e-4
#: In eV/A: a surface that pulls at no row with more than this is flat.
_FAINT_PULL = 0.01


class _Point(NamedTuple):
    """A state, with the reported energy and the internal forces (rows, 3) there."""

    reference: Floats
    values: Floats
    energy: float
    forces: Floats


class Coupling:
    """The `Energy` V over the rows of a layout, for one period. Every method is collective.

    `values` are whole arrays (rows, 3). Components that are no unknowns have no gradient.
    """

    def __init__(self, layout: Layout, calculators: list[Evaluator], comm: Comm) -> None:
        self._layout, self.load, crystal = layout, 0.0, layout.body.crystal
        self._elements, count = Elements(layout), layout.inner_count
        self._inner = Cluster(crystal, layout.sites[:count], calculators[0], comm)
        self._buffered = Cluster(crystal, layout.sites, calculators[1], comm)
        self._blend = Blend(layout, self._elements, self._buffered)
        self._inner_phi = layout.phi[:count]
        self._inner_transposed = self._inner_phi.T.tocsr()
        self._untie = sparse.csr_array(layout.ties.T)
        self._ring = RingShare(layout)
        self._shares = self._ring.of_simplices[self._elements.simplices]
        #: f (rows, 3).
        self.applied = layout.of_sites(layout.body.pushed).T @ layout.body.forces
        self._dead_load = np.zeros((layout.rows, 3))
        #: X + s + t of the sites. The shifts t of the sublattices are renewed with the dead load.
        self._reference = layout.reference
        #: The values and site energies from which V is counted, which keeps its last digits.
        self._origin, self._origin_energies = self._dead_load, np.zeros(count)
        #: The last values and load that were evaluated, and what `_uncorrected` gave.
        self._last: tuple[Floats, float, Floats, float, Floats] | None = None
        #: The forces that hold the state of the last `renew`.
        self._reactions = self._dead_load
        #: Its load and its largest force.
        self._renewal: tuple[float, float] | None = None
        #: That state, and its `mismatch`, once they have been asked for.
        self._point: _Point | None = None
        self._mismatch: float | None = None
        #: Weak springs (rows, 3) to the origin, one for each rigid motion that nothing holds.
        self.anchors = np.zeros((layout.rows, 3))
        motions = self._free_motions(self._origin)
        self._floats = motions.size > 0
        if self._floats:
            pivots = linalg.qr(motions.T, mode="r", pivoting=True)[1][: motions.shape[1]]
            bond = layout.body.laws[0].stiffness.max() * crystal.spacing / 2
            self.anchors.flat[np.flatnonzero(layout.free)[pivots]] = ANCHOR * bond
        #: The "evaluations" of V, the "renewals", and the "atoms" that both gave to the potential.
        self.spent: Counter[str] = Counter()

    def evaluate(self, unknowns: Vec, gradient: Vec) -> float:
        values = parallel.whole(unknowns).reshape(-1, 3)
        sites, others, slopes = self._uncorrected(values)
        change = values - self._origin
        slopes = slopes - self._dead_load + self.anchors * change
        parallel.assign(gradient, (slopes * self._layout.free).ravel())
        work = np.vdot(self._dead_load - self.anchors * change / 2, change)
        return float((sites - self._origin_energies).sum() + others - work)

    def renew(self, values: Floats) -> float:
        """Make V's gradient the true one at these values. Returns the largest force there."""
        layout = self._layout
        if self._renewal and self._renewal[0] == self.load and np.array_equal(self._origin, values):
            return self._renewal[1]
        completed = layout.completed(values)
        if any(law.has_shifts for law in layout.body.laws):
            self._reference = layout.reference + layout.sublattice_shifts(completed)
            self._last = None
        positions = self._reference + layout.phi @ completed
        self.spent.update(renewals=1, atoms=len(positions))
        internal, external = self._resistance(positions, completed), self.load * self.applied
        self._press(positions, external[layout.atom_rows])
        internal, external = self._untied(internal), self._untied(external)
        self._reactions, self._point, self._mismatch = internal - external, None, None
        true = (self._balanced(internal, values) - external) * layout.free
        if self._ring.adapt(true):
            self._shares, self._last = self._ring.of_simplices[self._elements.simplices], None
        self._origin_energies, _, slopes = self._uncorrected(values)
        self._origin, self._dead_load = values, slopes * layout.free - true
        self._renewal = self.load, float(abs(true).max())
        return self._renewal[1]

    def surface_pull(self) -> Floats:
        """The forces (rows, 3) on an undeformed crystal, if the surfaces of elements make some."""
        layout, zero = self._layout, np.zeros((self._layout.rows, 3))
        pull = self._elements.evaluate(zero)[1] * layout.free
        if abs(pull[~layout.atomic]).max(initial=0) < _FAINT_PULL:
            return zero
        return -self._untied(self._resistance(layout.reference, zero))

    def stored(self) -> float:
        """The energy at the last `renew`, that at the indenters included."""
        pressed = sum(touch.energy for touch in self._contacts())
        return self._renewed().energy - self._blend.unloaded + pressed

    def reaction(self) -> float:
        """Its derivative by the load there, through the held components and the indenters."""
        total = np.vdot(self._reactions, self._layout.prescribed) + self.mismatch()
        return float(total + sum(touch.force for touch in self._contacts()))

    def mismatch(self) -> float:
        """The energy's own slope along a strain or a K-field, less the work of the forces.

        Over the arm of such a field, the least mismatch between the two models' forces would
        count. So along it that slope takes their place.
        """
        if not self.far_field.any():
            return 0.0
        if self._mismatch is None:
            self._mismatch = self._excess_slope(self._renewed(), self.far_field, np.zeros(3))
        return self._mismatch

    def first_work(self, simplices: Mask) -> float:
        """The slope along the far field, at no load, of what these elements add to `stored`."""
        return self._blend.first_work(self.far_field, simplices)

    def ghost_work(self, change: Floats) -> float:
        """What a change from the unloaded state adds to `stored` at first order, with no force.

        Where the ring cuts across a surface, the blend leaves a stress that neither model has. It
        leaves forces between the sublattices too, so the change includes their present shifts.
        """
        return self._excess_slope(self._unloaded, change, self._reference - self._layout.reference)

    def _excess_slope(self, start: _Point, change: Floats, shifts: Floats) -> float:
        """Of the reported energy along a change of the rows and of t, less the forces' work.

        The trapezoidal rule for that work takes the curvature out of a one-sided difference.
        """
        if not (size := max(abs(change).max(), abs(shifts).max(initial=0))):
            return 0.0
        step = _NUDGE / size
        end = self._measured(start.reference + step * shifts, start.values + step * change)
        work = float(np.vdot(start.forces + end.forces, change)) / 2
        return (end.energy - start.energy) / step - work

    def _renewed(self) -> _Point:
        self._point = self._point or self._measured(self._reference, self._origin)
        return self._point

    @cached_property
    def _unloaded(self) -> _Point:
        return self._measured(self._layout.reference, np.zeros_like(self._origin))

    def _measured(self, reference: Floats, values: Floats) -> _Point:
        completed = self._layout.completed(values)
        positions = reference + self._layout.phi @ completed
        forces = self._balanced(self._untied(self._resistance(positions, completed)), values)
        return _Point(reference, values, self._blend.energy(positions, completed), forces)

    def stiffness(self, values: Floats, *, perfect: bool = False) -> sparse.csr_array:
        """A positive stand-in (3 rows, 3 rows) for V's Hessian, with the held components in it.

        Its springs join the atoms that are neighbours now, or in the `perfect` crystal.
        """
        layout, d, count = self._layout, self._layout.mesh.dimension, self._layout.inner_count
        if not count:
            return self._stiffness_of_elements
        if perfect:
            positions = layout.body.crystal.in_space(layout.sites[:count])
        else:
            positions = self._inner_positions(layout.completed(values))
        springs = layout.body.springs.stiffness(positions)
        for touch in self._contacts(values):
            columns = (3 * touch.touching[:, None] + np.arange(d)).ravel()
            entries = touch.springs.ravel(), columns, d * np.arange(len(touch.touching) + 1)
            pressed = sparse.csr_array(entries, (len(touch.touching), 3 * count))
            springs += pressed.T.tocsr() @ pressed
        moving = sparse.kron(self._inner_phi, sparse.eye_array(3), "csr") @ layout.ties
        return self._stiffness_of_elements + moving.T.tocsr() @ (springs @ moving)

    @cached_property
    def far_field(self) -> Floats:
        """The rows of the strains and K-fields, for a load factor of 1."""
        return self._layout.interpolated(self._layout.body.boundary.far_field)

    @cached_property
    def _stiffness_of_elements(self) -> sparse.csr_array:
        """With that of the anchors."""
        stiffness = self._untie @ self._elements.stiffness(self._shares) @ self._layout.ties
        return stiffness + sparse.diags_array(self.anchors.ravel(), format="csr")

    def _uncorrected(self, values: Floats) -> tuple[Floats, float, Floats]:
        """Without the dead load: V's site energies, the rest of it, and its gradient."""
        if self._last and self._last[1] == self.load and np.array_equal(self._last[0], values):
            return self._last[2:]
        completed = self._layout.completed(values)
        positions = self._inner_positions(completed)
        sites, forces = self._inner.evaluate(positions)
        self.spent.update(evaluations=1, atoms=len(positions))
        others, slopes = self._elements.evaluate(completed, self._shares)
        others += self._press(positions, forces) - self.load * np.vdot(self.applied, completed)
        slopes = self._untied(slopes - self._inner_transposed @ forces - self.load * self.applied)
        self._last = values, self.load, sites, others, slopes
        return sites, others, slopes

    def _resistance(self, positions: Floats, completed: Floats) -> Floats:
        """The internal forces on all rows, each from the model that is right for it."""
        layout, forces = self._layout, self._buffered.evaluate(positions)[1]
        by_elements = self._elements.evaluate(completed)[1]
        return np.where(layout.atomic[:, None], -(layout.phi.T @ forces), by_elements)

    def _untied(self, forces: Floats) -> Floats:
        """With those on tied nodes passed on to their atoms."""
        return (self._untie @ forces.ravel()).reshape(-1, 3)

    def _inner_positions(self, completed: Floats) -> Floats:
        return self._reference[: self._layout.inner_count] + self._inner_phi @ completed

    def _contacts(self, values: Floats | None = None) -> list[Contact]:
        layout, values = self._layout, self._origin if values is None else values
        positions = layout.reference[: layout.resolved_count] + values[layout.atom_rows]
        return [contact(ball, self.load, positions) for ball in layout.body.boundary.indenters]

    def _press(self, positions: Floats, forces: Floats) -> float:
        """Add the forces of the indenters, which touch resolved atoms only. Returns their V."""
        layout, energy = self._layout, 0.0
        for ball in layout.body.boundary.indenters:
            touch = contact(ball, self.load, positions[: layout.resolved_count])
            forces[touch.touching, : layout.mesh.dimension] -= touch.gradient
            energy += touch.energy
        return energy

    def _balanced(self, gradient: Floats, values: Floats) -> Floats:
        """Less what would push the body along a motion that nothing holds.

        Forces from two models do not quite sum to zero.
        """
        if not self._floats:
            return gradient
        free, motions, balanced = self._layout.free, self._free_motions(values), gradient.copy()
        balanced[free] -= motions @ np.linalg.lstsq(motions, gradient[free])[0]
        return balanced

    def _free_motions(self, values: Floats) -> Floats:
        """The rigid motions (free components, motions) that move no held component."""
        layout, d = self._layout, self._layout.mesh.dimension
        places = self._places + values
        places /= abs(places).max()
        translation = np.ones(layout.rows)
        translation[len(layout.mesh.coordinates) : layout.basis.size] = 0
        motions = [np.outer(translation, axis) for axis in np.eye(3)]
        motions += [
            np.cross(np.cross(*np.eye(3)[[a, b]]), places) for a, b in combinations(range(d), 2)
        ]
        stacked = np.stack(motions, axis=-1)
        resisted = stacked[layout.held]
        sizes, mixtures = np.linalg.eigh(resisted.T @ resisted)
        return stacked[layout.free] @ mixtures[:, sizes <= 1e-12 * sizes.max()]

    @cached_property
    def _places(self) -> Floats:
        """The rows of the field X itself."""
        spare = 3 - self._layout.mesh.dimension
        return self._layout.interpolated(lambda points: np.pad(points, ((0, 0), (0, spare))))
