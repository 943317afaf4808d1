"""The form of a grain's Cauchy-Born energy density, and its fit to the potential.

    W(e) = min over p of W(e, p) = W(0) + s.e + e.C e / 2 + f(e) [q(e) + g(e) r(e)]

e is the Green strain in Mandel's notation, and p are the shifts of the sublattices (Tadmor, Smith,
Bernstein and Kaxiras, 1999). The polynomial q has the degrees 3 and 4, and r those up to DEGREE.
f = 1 / (1 + (|e| / FADE)^8) fades both out beyond the strains of the fit, so W stays bounded below.
g switches r off under the small strains of most elements.

The fit is to the energies and the stresses of the primitive cell. p(e) is a polynomial too.
"""

from typing import NamedTuple

import numpy as np
from ase import Atoms

from atomistic.potentials import Potential
from atomistic.strained_cell import CellState, StrainedCell
from atomistic.unit_cells import UnitCell
from qc.atoms.polynomial import monomials
from qc.atoms.strains import deformations, green_strain, mandel_basis, stretches
from solvers.arrays import Floats
from solvers.cache import cached
from solvers.errors import SolveError

#: The fit has so many data for each coefficient, at strains of sizes |e| from LEAST to RANGE.
DEGREE, SAMPLES, LEAST, RANGE, FADE = 6, 4, 0.003, 0.07, 0.1
#: The degree of q, and the strains between which g rises from 0 to 1.
LOW_DEGREE, ONSET = 4, (0.004, 0.008)
#: The degree of p, and its strains for each coefficient.
SHIFT_DEGREE, SHIFT_SAMPLES = 5, 2
#: The sublattices may find no rest at this share of the strains.
_MOST_UNSETTLED = 0.2


class Fit(NamedTuple):
    """The coefficients of W, and of p. Those of polynomials are for e / RANGE."""

    #: The energy density with no strain and no shifts, and W(0), which is counted from it.
    cohesion: float
    unstrained: float
    prestress: Floats
    stiffness: Floats
    #: Those of q and r together.
    higher: Floats
    #: (3 atoms, terms); None if the sublattices are held, or there is only one.
    shifts: Floats | None = None

    def density(self, strains: Floats) -> tuple[Floats, Floats]:
        """W (n,) and dW / de (n, m)."""
        size, scaled = strains.shape[1], strains / RANGE
        low, squares = monomials(size, LOW_DEGREE), np.einsum("nm,nm->n", strains, strains)
        values, slopes = low.summed(scaled, self.higher[: len(low)])
        slopes /= RANGE
        if len(large := np.flatnonzero(squares > ONSET[0] ** 2)):
            coefficients = np.pad(self.higher[len(low) :], (len(low), 0))
            rest, rest_slopes = monomials(size, DEGREE).summed(scaled[large], coefficients)
            share, rate = _onset(squares[large])
            values[large] += share * rest
            slopes[large] += (share / RANGE)[:, None] * rest_slopes
            slopes[large] += (rate * rest)[:, None] * strains[large]
        (fading, rate), linear = _fading(squares), strains @ self.stiffness
        energies = np.einsum("nm,nm->n", strains, self.prestress + linear / 2) + fading * values
        higher = fading[:, None] * slopes + (rate * values)[:, None] * strains
        return self.unstrained + energies, self.prestress + linear + higher

    def shifts_at(self, strains: Floats) -> Floats:
        """p (n, atoms, 3). Beyond the strains of the fit it stays as it is at the last of them."""
        assert self.shifts is not None
        scaled = strains / np.linalg.norm(strains, axis=1, keepdims=True).clip(RANGE)
        terms = monomials(scaled.shape[1], SHIFT_DEGREE)
        shifts = np.transpose([terms.summed(scaled, row)[0] for row in self.shifts])
        return shifts.reshape(len(scaled), -1, 3)


@cached
def fitted_laws(potential: Potential, cell: Atoms, dimension: int) -> tuple[Fit, Fit]:
    """With the sublattices relaxed, and with them held."""
    size, strained = len(mandel_basis(dimension)), StrainedCell(cell, potential.calculator())
    shift_terms = monomials(size, SHIFT_DEGREE)
    turns = _symmetries(cell, dimension)
    # The images of a strain are data too, but they say nothing of strains of another size.
    enough = round(SAMPLES * len(monomials(size, DEGREE)) / (size + 1) / len(turns) ** 0.5)
    count = max(enough, SHIFT_SAMPLES * len(shift_terms) * (len(cell) > 1))
    directions = np.random.default_rng(0).normal(size=(count + 1, size))
    sizes = np.append(0, np.linspace(LEAST, RANGE, count))
    directions *= (sizes / np.linalg.norm(directions, axis=1))[:, None]
    gradients = stretches(directions, dimension)
    if len(cell) == 1:
        held = [strained.clamped(each) for each in deformations(gradients)]
        return (fit := _fit_energy(gradients, held, held[0].energy, turns)), fit

    states = [(strained.clamped(each), strained.relaxed(each)) for each in deformations(gradients)]
    held, cohesion = [state for state, _ in states], states[0][0].energy
    settled = np.array([state.settled for _, state in states])
    if not settled[0] or settled.mean() < 1 - _MOST_UNSETTLED:
        raise SolveError(
            f"the sublattices of {cell.get_chemical_formula()} find no equilibrium at "
            f"{1 - settled.mean():.0%} of the strains up to {RANGE}"
        )
    free = [state for _, state in states if state.settled]
    shifts = np.array([state.shifts.ravel() for state in free])
    # Errors count as shares of the shift, which grows as the strain.
    weights = 1 / sizes[settled][1:, None]
    rows = shift_terms.at(green_strain(gradients[settled][1:]) / RANGE)[0][:, 1:] * weights
    changes = np.linalg.solve(rows.T @ rows, rows.T @ ((shifts[1:] - shifts[0]) * weights))
    # The shifts need many more strains than the energy, whose fit would be slow with all.
    some = slice(None, None, max(count // (2 * enough), 1))
    relaxed = _fit_energy(gradients[settled][some], free[some], cohesion, turns)
    relaxed = relaxed._replace(shifts=np.vstack([shifts[0], changes]).T.copy())
    return relaxed, _fit_energy(gradients[some], held[some], cohesion, turns)


def _symmetries(cell: Atoms, dimension: int) -> Floats:
    """What the crystal's symmetry makes of a specimen's strains: e . turn, for turns (k, m, m)."""
    rotations, basis = UnitCell(cell, cell.cell.array).rotations, mandel_basis(dimension)
    if dimension == 2:
        rotations = rotations[abs(rotations[:, 2, 2]) > 1 - 1e-9]
    turns = np.einsum("kia,mij,kjb,nab->kmn", rotations, basis, rotations, basis)
    return turns[np.unique(turns.round(6) + 0.0, axis=0, return_index=True)[1]]


def _fit_energy(gradients: Floats, states: list[CellState], cohesion: float, turns: Floats) -> Fit:
    """By least squares over the states and their images. The first state has no strain."""
    basis, deformed = mandel_basis(gradients.shape[1]), deformations(gradients)
    inverses, volumes = np.linalg.inv(deformed), np.linalg.det(deformed)
    second_piola = inverses.mT @ np.array([state.stress for state in states]) @ inverses
    stresses = np.einsum("n,nij,mij->nm", volumes, second_piola, basis)
    energies, strains = np.array([state.energy for state in states]), green_strain(gradients[1:])
    # s is not fitted: over a wide specimen, the least error in it outweighs the surface stress.
    excess, overstress = (
        energies[1:] - energies[0] - strains @ stresses[0],
        stresses[1:] - stresses[0],
    )
    # Errors count as shares of the energy and of the stress, which grow as e^2 / 2 and as e.
    squares, degrees = np.vecdot(strains, strains), monomials(len(basis), DEGREE).degrees
    weights = np.column_stack([2 / squares, np.outer(squares**-0.5, np.ones(len(basis)))])
    normal, right = np.zeros((len(degrees),) * 2), np.zeros(len(degrees))
    for turn in turns:
        rows = (_terms(strains @ turn) * weights[..., None]).reshape(-1, len(degrees))
        normal += rows.T @ rows
        right += rows.T @ (np.column_stack([excess, overstress @ turn]) * weights).ravel()
    fitted, unknown = np.zeros(len(degrees)), degrees >= 2
    fitted[unknown] = np.linalg.solve(normal[np.ix_(unknown, unknown)], right[unknown])
    stiffness = np.zeros((len(basis), len(basis)))
    stiffness[np.triu_indices(len(basis))] = fitted[degrees == 2] / RANGE**2
    unstrained, higher = float(energies[0] - cohesion), fitted * (degrees > 2)
    return Fit(cohesion, unstrained, stresses[0], stiffness + stiffness.T, higher)


def _terms(strains: Floats) -> Floats:
    """What each coefficient adds to W, and then to its slopes: (n, 1 + m, terms)."""
    terms, squares = monomials(strains.shape[1], DEGREE), np.vecdot(strains, strains)
    values, slopes = terms.at(strains / RANGE)
    rows = np.concatenate([values[:, None], slopes / RANGE], axis=1)
    for degree, (factor, rate) in ((LOW_DEGREE, _onset(squares)), (2, _fading(squares))):
        own = rows[:, :, np.searchsorted(terms.degrees, degree, "right") :]
        product_rule = (rate[:, None] * strains)[:, :, None] * own[:, :1]
        own *= factor[:, None, None]
        own[:, 1:] += product_rule
    return rows


def _fading(squares: Floats) -> tuple[Floats, Floats]:
    """f at |e|^2, and the factor on e in its derivative."""
    scaled = squares / FADE**2
    cubes = scaled * scaled * scaled
    fading = 1 / (1 + cubes * scaled)
    return fading, -8 / FADE**2 * cubes * fading**2


def _onset(squares: Floats) -> tuple[Floats, Floats]:
    """Likewise g."""
    span = ONSET[1] ** 2 - ONSET[0] ** 2
    share = ((squares - ONSET[0] ** 2) / span).clip(0, 1)
    return share**2 * (3 - 2 * share), 12 / span * share * (1 - share)
