"""Path following on a chain of bonds, whose snap-back has a closed form."""

import numpy as np
import pytest
from scipy import sparse

from lattice import ExponentialSoftening
from lattice.history import History
from lattice.network import Bonds, Network
from lattice.patch import BondPatches
from solvers import SolveError
from solvers.dissipation import DissipationControl
from solvers.runtime import MPI

LIMIT, SOFTENING, COUNT = 0.005, 0.05, 60
LAW = ExponentialSoftening(LIMIT, SOFTENING)


def pull(strength, steps, *, local, max_iterations=100):
    """The force, the elongation and the history after each of some equal dissipations."""
    stencil = sparse.csr_array(
        sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(COUNT, COUNT + 1))
    )
    ones = np.ones(COUNT)
    bonds = Bonds(np.arange(COUNT), np.tile([1.0, 0], (COUNT, 1)), ones, strength, stencil, ones)
    fixed = np.append(0, np.arange(1, 2 * COUNT + 2, 2))
    history, force = History(), strength.min() * LIMIT
    network = Network(bonds, LAW, history, fixed, MPI.COMM_SELF)
    network.load.array[-2] = 1.0
    patches = BondPatches(network) if local else None
    control = DissipationControl(network, patches, 1e-10, max_iterations)
    control.prepare(network.assembly.vector(), 0.0)
    unknowns = control.compliance() * force
    for _ in range(steps):
        force, _ = control.solve(unknowns, force, 1e-5)
        history = history.merged(network.new_damage())
        network.remember(history)
        yield force, unknowns.dot(network.load), history


@pytest.mark.parametrize("local", [False, True])
def test_one_weak_bond_snaps_back_along_the_closed_form(local):
    weak = 0.9
    path = list(pull(np.where(np.arange(COUNT) == 17, weak, 1.0), 20, local=local))
    force, elongation = np.array([state[:2] for state in path]).T
    kappa = LIMIT - SOFTENING * np.log(force / (weak * LIMIT))
    np.testing.assert_allclose(elongation, (COUNT - 1) * force + weak * kappa, rtol=1e-5)
    np.testing.assert_allclose(weak**2 * LAW.dissipation(kappa), 1e-5 * np.arange(1, 21), rtol=1e-3)
    assert (np.diff(elongation[:15]) < 0).all()
    assert force[-1] < 0.15 * LIMIT
    assert path[-1][2].ids.tolist() == [17]


def test_a_perfect_bar_leaves_the_saddle_of_even_damage():
    """Even damage is an equilibrium with a perfect energy balance, but only one bond may break."""
    force, _, history = list(pull(np.ones(COUNT), 5, local=True))[-1]
    assert len(history.ids) == 1
    assert force == pytest.approx(LAW.stress(history.kappa[0]), rel=1e-4)


def test_running_out_of_iterations_is_an_error():
    with pytest.raises(SolveError, match="max_iterations = 1 "):
        list(pull(np.ones(COUNT), 1, local=False, max_iterations=1))
