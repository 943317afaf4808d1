"""Any ASE calculator as a potential: what is measured of it, and how a case names it."""

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.calculators.lj import LennardJones
from potentials.mocks import LongRanged, MessagePassing, TotalsOnly
from support import assert_gradient

import studies
from atomistic import Metal, PotentialWarning
from atomistic.sources import as_potential
from studies.runner.inputs.files import digests


def rattled(repeats=2):
    atoms = bulk("Cu", cubic=True).repeat(repeats)
    atoms.rattle(0.05, seed=1)
    return atoms


def test_the_forces_of_the_mock_are_its_gradient():
    atoms = rattled()
    atoms.pbc, atoms.calc = (True, False, False), MessagePassing()

    def at(positions):
        atoms.positions = positions
        return atoms

    assert_gradient(
        lambda x: at(x).get_potential_energy(), lambda x: -at(x).get_forces(), atoms.get_positions()
    )


@pytest.mark.parametrize(
    ("calculator", "cutoff", "least"), [(MessagePassing, 3.3, 9.0), (EMT, 5.87, 7.0)]
)
def test_no_force_changes_beyond_the_measured_reach(calculator, cutoff, least):
    potential, rod = as_potential(calculator(), ["Cu"]), rattled((12, 2, 2))
    # Just inside a cut-off, forces are too small to show.
    assert cutoff - 0.2 < potential.cutoff < cutoff + 0.05
    rod.pbc, forces = (False, True, True), potential.calculator()
    kept = rod.positions[:, 0] > 4
    changes = abs(forces.get_forces(rod[kept]) - forces.get_forces(rod)[kept]).max(axis=1)
    depths = rod.positions[kept, 0] - rod.positions[~kept, 0].max()
    assert changes[depths > potential.reach].max() < 1e-6 < changes[depths > least - 2].max()
    assert least < potential.reach < 14.6
    assert potential.has_site_energies == (calculator is EMT)


def test_a_missing_stress_is_found_from_the_energy():
    potential = as_potential(totals := TotalsOnly(), ["Cu"])
    atoms = rattled(1)
    atoms.set_cell(atoms.cell @ [[1.02, 0.01, 0], [0, 1, -0.02], [0.01, 0, 1]], scale_atoms=True)
    stress = potential.calculator().get_stress(atoms)
    np.testing.assert_allclose(stress, totals.inner.get_stress(atoms), atol=1e-5)


def test_virials_add_up_to_the_stress():
    atoms = rattled()
    atoms.rotate(30, (1, 2, 3), rotate_cell=True)
    pairs = as_potential(LennardJones(sigma=2.3, epsilon=0.4, rc=5, ro=4, smooth=True), ["Cu"])
    for potential in (pairs, Metal("Cu.meam", "Cu")):
        stress = potential.calculator().get_stress(atoms)[[0, 1, 2, 5, 3, 4]]
        summed = potential.calculator().virials(atoms).sum(axis=0) / atoms.get_volume()
        np.testing.assert_allclose(summed, stress, atol=1e-9)


def test_a_potential_that_is_not_local_is_refused_for_qc_by_name(tmp_path):
    for case, model in (("punch-copper", "qc"), ("core-copper", "qc-zz")):
        with pytest.raises(studies.InputError, match=rf"{model} cannot.*LongRanged is not local"):
            overrides = {"material.potential": LongRanged()}
            studies.run(case, overrides=overrides, models=model, out=tmp_path)


def test_single_precision_is_warned_of_and_is_no_long_range():
    class Coarse(TotalsOnly):
        def calculate(self, atoms=None, *more):
            rounded = atoms.copy()
            rounded.positions = atoms.positions.astype(np.float32)
            super().calculate(rounded, *more)

    with pytest.warns(PotentialWarning, match="single precision"):
        assert as_potential(Coarse(), ["Cu"]).reach < 11


def test_a_python_file_is_found_beside_the_case_and_its_weights_are_watched(tmp_path):
    (tmp_path / "my_model.py").write_text("from ase.calculators.lj import LennardJones as LJ")
    script = "from my_model import LJ\n"
    script += "calculator = LJ(sigma=2.3, epsilon=float(open('weights').read()), rc=5)\n"
    (case := tmp_path / "case.toml").write_text('study = "core"\nmaterial.potential = "mine.py"')
    found = []
    for number, depth in enumerate(("0.4", "0.5")):
        (tmp_path / "weights").write_text(depth)
        # A new text, so that it is run again as it would be in a new process.
        (tmp_path / "mine.py").write_text(script + "\n" * number)
        loaded = studies.load_case(case)
        dimer = Atoms("Cu2", [(0, 0, 0), (2.3, 0, 0)])
        force = loaded.material.interatomic().calculator().get_forces(dimer)[1, 0]
        assert force == pytest.approx(24 * float(depth) / 2.3)
        found.append(digests(loaded)["material (forces on a test cluster)"])
    assert found[0] != found[1]


@pytest.mark.parametrize(
    ("text", "element", "complaint"),
    [
        ("x = 1", "Cu", "must define `calculator`"),
        ("import no_such_package", "Cu", "cannot be run: ModuleNotFoundError"),
        ("raise SystemExit(3)", "Cu", "cannot be run"),
        ("from ase.calculators.emt import EMT as calculator", "W", "for W.*No EMT-potential"),
    ],
)
def test_a_bad_python_file_says_why(tmp_path, text, element, complaint):
    (path := tmp_path / "mine.py").write_text(text)
    with pytest.raises(ValueError, match=complaint):
        as_potential(path, [element])
