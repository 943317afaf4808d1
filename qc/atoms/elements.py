"""The energy of the elements of a layout: Cauchy-Born in their volume, and their surface's."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from qc.atoms.cauchy_born import CauchyBorn
from qc.atoms.layout import Layout
from qc.atoms.strains import first_piola, green_strain, mandel_basis
from qc.fitting import Facets
from qc.quadrature import gauss_points
from solvers.arrays import Floats, Ints, Mask
from specimen.edges import Edge

#: A surface's strain is averaged over so many cells, and over normals with at least this cosine.
RIPPLE, ALIKE = 1.5, 0.7


class Elements:
    """E = sum over points of w W(e) in the volume, and of w psi(e) on the surface, for a period.

    Linear elements have one point; quadratic ones, and all facets, have their Gauss points. The
    sum is over the elements `among` some simplices, by default all. A volume that never moves adds
    nothing, and is left out.

    A surface's stiffness S is often negative, and would make ripples of a few spacings unstable,
    which the atoms are not. So psi gains r.N r / 2, where -N is the negative part of S, and r is
    the strain along the surface less its mean nearby. That leaves a smooth field as it is.
    """

    def __init__(self, layout: Layout, among: Mask | None = None) -> None:
        self._laws, mesh, basis = layout.body.laws, layout.mesh, layout.basis
        d = self._dimension = mesh.dimension
        elements = layout.elements if among is None else layout.elements & among
        exposed = elements[layout.surface.simplices]
        facets = Facets(*(part[exposed] for part in layout.surface))
        by_corner = np.argsort(facets.corners, kind="stable")
        facets = Facets(*(part[by_corner] for part in facets))
        centres, normals, areas = facets.geometry(mesh)

        rules = []
        for bent, points in ((False, np.full((1, d + 1), 1 / (d + 1))), (True, gauss_points(d))):
            simplices = np.flatnonzero(elements & ~layout.fixed & (basis.curved == bent))
            rules.append((points, simplices, mesh.measures[simplices]))
        in_volume = sum(len(points) * len(simplices) for points, simplices, _ in rules)
        for corner in range(d + 1):
            points, own = (
                np.insert(gauss_points(d - 1), corner, 0, axis=1),
                facets.corners == corner,
            )
            rules.append((points, facets.simplices[own], areas[own]))
        #: The simplex of each point. Those of the volume come first.
        self.simplices = np.concatenate([s.repeat(len(points)) for points, s, _ in rules])
        sizes = np.concatenate([(size / len(p)).repeat(len(p)) for p, _, size in rules])
        self._weights = sizes * layout.body.crystal.length
        barycentric = np.vstack([np.tile(points, (len(s), 1)) for points, s, _ in rules])
        #: At each point, the field that is 1 at the nodes of resolved cells and 0 at all others.
        self.atomic_share = np.vecdot(barycentric, layout.atomic[mesh.simplices[self.simplices]])
        width = basis.functions.shape[1]
        slopes = [basis.shape_gradients(p, s).mT.reshape(-1, width) for p, s, _ in rules]
        self._gradient = basis.matrix(np.vstack(slopes), self.simplices.repeat(d))
        self._gradient.resize(self._gradient.shape[0], layout.rows)
        self._divergence = self._gradient.T

        grains = layout.grains[self.simplices[:in_volume]]
        # Where every atom is held, the sublattices cannot shift.
        rigid = np.append(layout.held.all(axis=1), True)[basis.functions].all(axis=1)
        rigid &= layout.holding.any(axis=1)
        #: Each law, and its points.
        self._by_law: list[tuple[CauchyBorn, Ints]] = []
        for grain, own in enumerate(self._laws):
            clamped = rigid[self.simplices[:in_volume]] & own.has_shifts
            self._by_law.append((own, np.flatnonzero((grains == grain) & ~clamped)))
            if len(held := np.flatnonzero((grains == grain) & clamped)):
                self._by_law.append((own.clamped, held))
        self._on_surface = slice(in_volume, None)
        law = layout.body.surfaces(Edge(centres, normals))
        stiffness = np.array([own.stiffness for own in self._laws])[layout.grains[facets.simplices]]
        relieved = _traction_free(stiffness, normals)
        relieved[rigid[facets.simplices]] = np.eye(stiffness.shape[-1])
        membrane = relieved.mT @ law.stiffness @ relieved
        moduli, modes = np.linalg.eigh(membrane)
        negative = modes * (-moduli).clip(0)[:, None] @ modes.mT
        self._tension, self._membrane, self._negative, self._relieved = (
            part.repeat(d, axis=0)
            for part in (np.vecmat(law.stress, relieved), membrane, negative, relieved)
        )
        on_facets = self.simplices[in_volume:]
        places = np.vecmat(barycentric[in_volume:], mesh.corners[on_facets])
        self._ripples = _less_mean(
            Edge(places, normals.repeat(d, axis=0)),
            sizes[in_volume:] * ~rigid[on_facets],
            RIPPLE * layout.body.geometry.cell,
        )

    def evaluate(self, values: Floats, shares: Floats | float = 1.0) -> tuple[float, Floats]:
        """E and its gradient (rows, 3), with each point counted by its share."""
        gradients = (self._gradient @ values).reshape(-1, self._dimension, 3)
        strains = green_strain(gradients)
        energies, stresses = np.empty(len(strains)), np.empty_like(strains)
        for law, points in self._by_law:
            energies[points], stresses[points] = law(strains[points])
        surface = self._on_surface
        elastic = np.matvec(self._membrane, strains[surface])
        energies[surface] = np.vecdot(self._tension + elastic / 2, strains[surface])
        stresses[surface] = self._tension + elastic
        weights = shares * self._weights
        stresses *= weights[:, None]
        ripples = self._ripples @ np.matvec(self._relieved, strains[surface])
        resisting = np.matvec(self._negative, ripples)
        energies[surface] += np.vecdot(resisting, ripples) / 2
        resisting = self._ripples.T @ (weights[surface, None] * resisting)
        stresses[surface] += np.vecmat(resisting, self._relieved)
        forces = first_piola(gradients, stresses)
        return float(weights @ energies), self._divergence @ forces.reshape(-1, 3)

    def stiffness(self, shares: Floats) -> sparse.csr_array:
        """K (3 rows, 3 rows) of the unstrained volume.

        K_(ak)(bl) = C_ikjl M_abij, with M_abij the sum over a grain's points of w N_a,i N_b,j.
        """
        d, rows, count = self._dimension, self._gradient.shape[1], len(self._weights)
        basis, columns = mandel_basis(d)[:, :d], self._gradient.tobsr((d, 1))
        # With a row for each point, and a block of 1 by d for each function there.
        entries = columns.data.reshape(-1, 1, d), columns.indices, columns.indptr
        slopes = sparse.bsr_array(entries, (count, d * rows))
        total = sparse.bsr_array((3 * rows, 3 * rows), blocksize=(3, 3))
        for law, points in self._by_law:
            weights, weighted = np.zeros(count), slopes.copy()
            weights[points] = (shares * self._weights)[points]
            weighted.data *= weights.repeat(np.diff(slopes.indptr))[:, None, None]
            moments = slopes.T @ weighted
            moduli = np.einsum("mik,mn,njl->ijkl", basis, law.stiffness, basis).reshape(d * d, 9)
            blocks = (moments.data.reshape(-1, d * d) @ moduli).reshape(-1, 3, 3)
            total = total + sparse.bsr_array((blocks, moments.indices, moments.indptr), total.shape)
        return total.tocsr()


def _less_mean(places: Edge, areas: Floats, radius: float) -> sparse.csr_array:
    """The matrix that takes from a value at each place with an area its mean within `radius`."""
    rows, shape = np.flatnonzero(areas), (len(areas), len(areas))
    tree = KDTree(places.points[rows])
    pairs = tree.sparse_distance_matrix(tree, radius, output_type="ndarray")
    first, second = rows[pairs["i"]], rows[pairs["j"]]
    alike = np.vecdot(places.normals[first], places.normals[second]) > ALIKE
    weights = alike * areas[second] * (1 - (pairs["v"] / radius) ** 2)
    weights /= np.bincount(first, weights, len(areas))[first]
    return sparse.csr_array(((first == second) - weights, (first, second)), shape)


def _traction_free(stiffness: Floats, normals: Floats) -> Floats:
    """Q (n, m, m): Q e is the strain that stretches a surface as e does, and leaves it no traction.

    A free surface has that strain under it, whatever an element makes of it.
    """
    d = normals.shape[1]
    across = np.einsum("nj,mji->nmi", normals, mandel_basis(d)[:, :d])
    tractions = across.mT @ stiffness
    return np.eye(stiffness.shape[-1]) - across @ np.linalg.solve(tractions @ across, tractions)
