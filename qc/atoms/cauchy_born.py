"""The energy density of a uniformly strained grain (Cauchy-Born rule), fitted to its potential.

    W(e) = s.e + e.C e / 2 + p(e) / (1 + (|e| / FADE)^8)

e is the Green strain in Mandel's notation, without e_zz in a plane specimen. The polynomial p has
the degrees from 3 to DEGREE. It fades out beyond the strains of the fit, so W stays bounded below.
"""

from functools import cache
from itertools import combinations_with_replacement, product

import numba
import numpy as np
from ase import Atoms

from atomistic.calculator import LammpsCalculator
from atomistic.polycrystal import Polycrystal
from solvers.arrays import Floats, Ints

#: The fit has so many strains for each coefficient, of sizes |e| up to RANGE.
DEGREE, SAMPLES, RANGE, FADE = 6, 3, 0.07, 0.1
#: The strain by which s is measured.
_NUDGE = 1e-5
#: Stability is tested for waves in so many directions, by the dimension.
_WAVES = {2: 18, 3: 60}
#: So many points go through the polynomial side by side, which the compiler vectorises.
_LANES = 64


@cache
def mandel_basis(dimension: int) -> Floats:
    """Orthonormal symmetric tensors (m, 3, 3), for the strains that a specimen can have."""
    pairs = [(i, j) for i, j in combinations_with_replacement(range(3), 2) if i < dimension]
    basis = np.zeros((len(pairs), 3, 3))
    for tensor, (i, j) in zip(basis, pairs, strict=True):
        tensor[i, j] = tensor[j, i] = 1 if i == j else 0.5**0.5
    return basis


def green_strain(gradients: Floats) -> Floats:
    """e (n, m) from the derivatives (n, d, 3) of the displacement."""
    count, d, _ = gradients.shape
    basis = mandel_basis(d)
    linear = gradients.reshape(count, 3 * d) @ basis[:, :d].reshape(-1, 3 * d).T
    squares = np.vecdot(gradients[:, :, None], gradients[:, None]).reshape(count, d * d)
    return linear + squares @ basis[:, :d, :d].reshape(-1, d * d).T / 2


def first_piola(gradients: Floats, stresses: Floats) -> Floats:
    """dW / d(gradients) (n, d, 3), from dW / de (n, m)."""
    d = gradients.shape[1]
    second = (stresses @ mandel_basis(d)[:, :d].reshape(-1, 3 * d)).reshape(gradients.shape)
    return second + second[:, :, :d] @ gradients


def stretches(strains: Floats, dimension: int) -> Floats:
    """Derivatives (n, d, 3) whose small strain is `strains`, and which keep a period along z."""
    gradients = np.einsum("nm,mji->nji", strains, mandel_basis(dimension)[:, :dimension])
    gradients[:, :, dimension:] *= 2
    return gradients


class CauchyBorn:
    """That of one grain, in eV/A^3 and the specimen's frame."""

    def __init__(self, crystal: Polycrystal, grain: int) -> None:
        self._dimension, lattice = crystal.dimension, crystal.lattices[grain]
        #: Of an atom, in A^3.
        self.atomic_volume = abs(np.linalg.det(lattice.vectors)) / len(lattice.basis)
        self._load_neighbourhood(crystal, grain)
        #: The energy density without strain, from which W is counted.
        self.cohesion = self._site_energy(self._places) / self.atomic_volume
        size = len(mandel_basis(self._dimension))
        terms = [
            t for n in range(DEGREE + 1) for t in combinations_with_replacement(range(size), n)
        ]
        place = {term: index for index, term in enumerate(terms)}
        # Each monomial is an earlier one times a component of the strain.
        self._parents = np.array([place[term[:-1]] for term in terms])
        self._factors = np.array([term[-1] if term else 0 for term in terms])
        higher = np.array([len(term) > 2 for term in terms])

        random = np.random.default_rng(0)
        directions = random.normal(size=(SAMPLES * len(terms), size))
        sizes = RANGE * np.linspace(0.0005, 1, len(directions)) ** 0.5
        directions *= (sizes / np.linalg.norm(directions, axis=1))[:, None]
        gradients = stretches(directions, self._dimension)
        scaled = green_strain(gradients) / RANGE
        monomials = np.ones((len(terms), len(scaled)))
        for term in range(1, len(terms)):
            monomials[term] = monomials[self._parents[term]] * scaled[:, self._factors[term]]
        monomials[higher] *= _fading(RANGE * scaled)[0]
        # s is not fitted: over a wide specimen, the least error in it outweighs the surface stress.
        nudges = stretches(_NUDGE * np.eye(size), self._dimension)
        #: s and C.
        self.prestress = (self.exact(nudges) - self.exact(-nudges)) / (2 * _NUDGE)
        self.stiffness = np.zeros((size, size))
        # Errors count as shares of the energy, which grows as the strain squared.
        wanted = (self.exact(gradients) - RANGE * scaled @ self.prestress) / sizes**2
        rows = monomials[size + 1 :] / sizes**2
        fitted = np.pad(np.linalg.solve(rows @ rows.T, rows @ wanted), (size + 1, 0))
        self._higher = fitted * higher
        self.stiffness[np.triu_indices(size)] = fitted[~higher][size + 1 :] / RANGE**2
        self.stiffness += self.stiffness.T

    def __call__(self, strains: Floats) -> tuple[Floats, Floats]:
        """W (n,) and dW / de (n, m)."""
        values, slopes = _polynomial(strains / RANGE, self._parents, self._factors, self._higher)
        (fading, fading_slopes), linear = _fading(strains), strains @ self.stiffness
        energies = np.einsum("nm,nm->n", strains, self.prestress + linear / 2) + fading * values
        higher = (fading / RANGE)[:, None] * slopes + values[:, None] * fading_slopes
        return energies, self.prestress + linear + higher

    def exact(self, gradients: Floats) -> Floats:
        """W from the potential itself, at derivatives (n, d, 3)."""
        places, arms = self._places, self._places[:, : self._dimension]
        energies = [self._site_energy(places + arms @ gradient) for gradient in gradients]
        return np.array(energies) / self.atomic_volume - self.cohesion

    def softening(self, gradients: Floats) -> Floats:
        """The share of its stiffness that the worst hit plane wave has lost. At 1 it is unstable.

        This is Hill's (1962) condition: the acoustic tensor, over that of the unstrained grain.
        """
        unstrained = self._acoustic(np.zeros((1, self._dimension, 3)))
        whitening = np.linalg.inv(np.linalg.cholesky(unstrained))
        relative = whitening @ self._acoustic(gradients) @ whitening.mT
        return 1 - np.linalg.eigvalsh(relative)[..., 0].min(axis=1)

    def _acoustic(self, gradients: Floats) -> Floats:
        """(n, waves, 3, 3)."""
        d, strains, step = self._dimension, green_strain(gradients), 1e-5
        basis, stresses = mandel_basis(d), self(strains)[1]
        moved = [self(strains + step * unit)[1] - stresses for unit in np.eye(len(basis))]
        tangents, waves = np.stack(moved, axis=1) / step, _directions(d)
        deformation = np.eye(3) + np.pad(gradients, ((0, 0), (0, 3 - d), (0, 0)))
        straining = np.einsum("wj,mjk->wmk", waves, basis[:, :d]) @ deformation[:, None]
        tension = stresses @ np.einsum("wj,mjk,wk->mw", waves, basis[:, :d, :d], waves)
        return straining.mT @ tangents[:, None] @ straining + tension[..., None, None] * np.eye(3)

    def _load_neighbourhood(self, crystal: Polycrystal, grain: int) -> None:
        """The basis, and after it all atoms that can enter its site energies."""
        lattice, potential = crystal.lattices[grain], crystal.potential
        # Three-body styles share each term among its atoms, which are up to two cut-offs apart.
        reach = potential.cutoff * (1 if potential.weighable else 2) / (1 - 1.5 * RANGE)
        spread = np.linalg.norm(lattice.basis - lattice.basis[0], axis=1).max()
        most = (reach + 2 * spread) * np.linalg.norm(np.linalg.inv(lattice.vectors), axis=0)
        cells = np.array(list(product(*(range(-n, n + 1) for n in most.astype(int) + 1))))
        cells = cells[np.argsort(cells.any(axis=1), kind="stable")]
        places = ((cells @ lattice.vectors)[:, None] + lattice.basis).reshape(-1, 3)
        near = np.linalg.norm(places[:, None] - lattice.basis, axis=-1).min(axis=1) <= reach
        self._places, self._centres = places[near], len(lattice.basis)
        atoms = Atoms(np.tile(lattice.numbers, len(cells))[near], self._places)
        self._calculator = LammpsCalculator(potential)
        self._calculator.load(atoms)

    def _site_energy(self, positions: Floats) -> float:
        return float(self._calculator.evaluate(positions)[0][: self._centres].mean())


def _fading(strains: Floats) -> tuple[Floats, Floats]:
    """The factor on the polynomial, and its derivative."""
    squares = np.einsum("nm,nm->n", strains, strains) / FADE**2
    cubes = squares * squares * squares
    fading = 1 / (1 + cubes * squares)
    return fading, (-8 / FADE**2 * cubes * fading**2)[:, None] * strains


def _directions(dimension: int) -> Floats:
    """Unit vectors spread evenly over half a circle, or over half a sphere by a spiral."""
    steps = (np.arange(_WAVES[dimension]) + 0.5) / _WAVES[dimension]
    if dimension == 2:
        return np.column_stack([np.cos(np.pi * steps), np.sin(np.pi * steps)])
    angles, radii = np.pi * (1 + 5**0.5) * _WAVES[3] * steps, np.sqrt(1 - steps**2)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), steps])


@numba.njit(cache=True, fastmath=True)
def _polynomial(
    points: Floats, parents: Ints, factors: Ints, coefficients: Floats
) -> tuple[Floats, Floats]:
    """Its values and slopes at points (n, m), by Horner's rule over the tree of monomials."""
    count, size = points.shape
    values, slopes = np.empty(count), np.empty((count, size))
    # The monomials of the highest degree are no parents.
    inner = parents[-1] + 1
    monomials, sums, own = np.ones((inner, _LANES)), np.empty((inner, _LANES)), np.empty(_LANES)
    x, gradient = np.zeros((size, _LANES)), np.empty((size, _LANES))
    for start in range(0, count, _LANES):
        width = min(_LANES, count - start)
        for lane in range(width):
            for axis in range(size):
                x[axis, lane] = points[start + lane, axis]
        gradient[:] = 0
        for term in range(inner):
            parent, axis = parents[term], factors[term]
            for lane in range(_LANES):
                sums[term, lane] = coefficients[term]
            for lane in range(_LANES * (term > 0)):
                monomials[term, lane] = monomials[parent, lane] * x[axis, lane]
        for term in range(len(parents) - 1, 0, -1):
            parent, axis, leaf = parents[term], factors[term], coefficients[term]
            for lane in range(_LANES):
                own[lane] = leaf if term >= inner else sums[term, lane]
            for lane in range(_LANES):
                sums[parent, lane] += own[lane] * x[axis, lane]
            for lane in range(_LANES):
                gradient[axis, lane] += own[lane] * monomials[parent, lane]
        for lane in range(width):
            values[start + lane] = sums[0, lane]
            for axis in range(size):
                slopes[start + lane, axis] = gradient[axis, lane]
    return values, slopes
