"""The Quasicontinuum on a surrogate, and under calculators that give only totals."""

from functools import cache

import numpy as np
import pytest
from crystal.specimens import METALS, crystal, full, grain, interstitial, metal
from potentials.mocks import MessagePassing, WithStress

from atomistic.material import Grain
from atomistic.sources import as_potential
from atomistic.statics import atomic_limits
from atomistic.surrogate import surrogate_of
from qc.atoms import Accuracy, QuasicontinuumModel
from qc.atoms.layout import Plan
from solvers.cache import calculators_unchanged
from solvers.errors import InputError
from solvers.runtime import MPI
from specimen import Ball, Box, Indenter, Strain, Support

pytestmark = pytest.mark.shares_calibrations


@pytest.fixture(scope="module", autouse=True)
def _fitted_once():
    with calculators_unchanged():
        yield


@cache
def totals():
    return as_potential(WithStress(), ["Cu"])


def qc(atoms):
    limits = atomic_limits(atoms, 1e-4, 5000)
    return QuasicontinuumModel(atoms, Accuracy(), limits, MPI.COMM_SELF)


def test_message_passing_leaves_no_ghost_force_inside_the_measured_buffer():
    rim = Strain(~Ball((0, 0), 38), [[0.02, 0.015], [-0.01, -0.012], [0.008, 0.0]])
    potential = as_potential(MessagePassing(), ["Cu"])
    statics = qc(crystal(Ball((0, 0), 50), loads=[rim], potential=potential)).statics
    geometry, forces = statics.body.geometry, []
    for geometry.reach, radius in ((potential.reach, 4), (2 * potential.cutoff, 7)):
        cells = geometry.grid.cells_near(Ball((3, -2), radius).distance, 0)
        statics.move_to(Plan.first(geometry, cells))
        statics.state.set(statics.layout.interpolated(rim.displacement), 1.0)
        forces.append(statics.state.coupling.renew(statics.state.values))
    assert forces[0] < 1e-5 < forces[1]


def test_totals_alone_give_what_the_site_energies_do_in_few_renewals():
    found, spent = [], []
    for potential in (metal("Cu"), totals()):
        atoms = crystal(
            Box((-50, -50), (50, 0)),
            grain(x=(1, 1, -2), y=(1, 1, 1)),
            supports=[Support(~Box((-44, -44), (44, 1)))],
            loads=[Indenter((0, 13), 12, (0, -1))],
            potential=potential,
        )
        (model := qc(atoms)).trial(0.0)
        level = model.energy()
        model.trial(2.0)
        found.append((model.force(), model.energy() - level))
        spent.append(model.statics.spent)
    assert model.statics.layout.resolved_count < atoms.count / 2
    np.testing.assert_allclose(found[1], found[0], rtol=0.005)
    assert spent[1]["renewals"] < spent[0]["evaluations"] / 2


def test_a_saddle_is_left(monkeypatch):
    atoms = interstitial(totals())
    with monkeypatch.context() as unchecked:
        unchecked.setattr("solvers.saddle.MOST_STEPS", 0)
        (saddle := full(atoms)).trial(0.0)
    statics = (model := qc(atoms)).statics
    values, layout = statics.state.values, statics.layout
    values[layout.atom_rows] = saddle.statics.displacement(layout.resolved)
    statics.state.set(values, 0.0)
    assert statics.state.relax(lambda: False, 1e-4)
    level = model.energy()
    assert statics.state.leave_saddle(lambda: False)
    assert model.energy() < level - 0.01


def test_the_stress_of_atoms_comes_from_the_surrogate_if_the_calculator_has_none():
    stresses, rim = [], Strain(~Ball((0, 0), 6), [[0.01, 0.02], [0, -0.01], [0.01, 0]])
    for potential in (metal("Cu"), totals()):
        model = full(crystal(Ball((0, 0), 17), loads=[rim], potential=potential))
        model.trial(1.0)
        fields = model.fields()
        stresses.append(fields.point_data["stress"][Ball((0, 0), 5).contains(fields.points)])
    np.testing.assert_allclose(stresses[1], stresses[0], atol=0.03 * abs(stresses[0]).max())
    assert surrogate_of(model.crystal).misfit < 0.05


def test_a_lattice_constant_at_which_the_crystal_is_unstable_is_refused():
    stretched = Grain.cubic("Cu", "fcc", 4.5, METALS["Cu"][3])
    with pytest.raises(InputError, match="Cu is unstable at the lattice constants"):
        qc(crystal(Ball((0, 0), 30), stretched))
