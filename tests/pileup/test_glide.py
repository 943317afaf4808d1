"""How cores move: their leaps against a walk, and the preconditioners that follow them."""

import numpy as np
import pytest
from pileup.crystals import SPACING, build, dipole, evaluate, small_case

from atomistic import glide
from atomistic.cores import CoreAtoms, CoreHessian
from atomistic.statics import Statics

LONG = small_case(240, 64, qc={"max_element": 0.25}, material={"contrast": 3})


def positions(statics):
    return statics.dislocations().positions[:, 0] / SPACING


def emitted(load, half_widths):
    statics = build("qc-fix", LONG)
    statics.set_load(load)
    for half_width in half_widths:
        statics.displace(dipole(half_width * SPACING))
        statics.relax()
    return statics


@pytest.fixture(scope="module")
def walked():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(glide, "LONGEST_SLIP", np.inf)
        return emitted(0.034, [8])


def test_a_core_that_leaps_ends_in_the_valley_where_a_walk_ends(walked):
    leapt = emitted(0.034, [8])
    assert abs(positions(walked)).min() > 55
    np.testing.assert_allclose(positions(leapt), positions(walked), atol=0.6)
    assert leapt.energy() == pytest.approx(walked.energy(), rel=1e-6)
    assert leapt.evaluations < walked.evaluations


def test_a_leap_past_the_stop_is_taken_back(walked, monkeypatch):
    # Such a leap lands on the phase boundary, which pushes the core back.
    monkeypatch.setattr(glide, "SHARE_OF_ROOM", 1.0)
    restored, restore = [], Statics.restore
    monkeypatch.setattr(Statics, "restore", lambda *state: restored.append(restore(*state)))
    leapt = emitted(0.034, [8])
    assert restored
    np.testing.assert_allclose(positions(leapt), positions(walked), atol=0.6)


def test_the_hessian_of_the_cores_is_the_derivative_of_the_forces(walked):
    atoms = CoreAtoms(walked.crystal, walked.discretisation, walked.dislocations(), walked.comm)
    field = walked.displacement_field()
    hessian = CoreHessian(atoms, walked.discretisation, field)
    change, response = walked.unknowns.duplicate(), walked.unknowns.duplicate()
    change.zeroEntries()
    atoms.add(np.random.default_rng(0).standard_normal(2 * len(atoms.sites)), change)
    ahead, behind = (
        evaluate(walked, walked.unknowns.array + step * change.array)[1] for step in (1e-7, -1e-7)
    )
    # With nothing for the rest of the crystal, the operator inverts the Hessian of these atoms.
    hessian.balanced(lambda _, out: out.zeroEntries(), field)((ahead - behind) / 2e-7, response)
    np.testing.assert_allclose(response.array, change.array, atol=1e-4)


def test_a_stiffness_that_knows_of_the_slip_saves_most_iterations(walked, monkeypatch):
    def iterations():
        statics = build("qc-fix", LONG)
        statics.restore(walked.snapshot())
        statics.set_load(0.0341)
        Statics._minimise(statics, None)
        return statics.minimiser.evaluations

    following = iterations()
    monkeypatch.setattr(type(walked.crystal), "pairwise", False)
    assert 3 * following < iterations()


def test_a_snapshot_keeps_the_predictor():
    first, second = build("qc-fix"), build("qc-fix")
    for load in (0.0, 0.002):
        first.step_to(load)
        first.relax()
    second.restore(first.snapshot())
    relaxed = first.unknowns.copy()
    for statics in (first, second):
        statics.step_to(0.004)
    assert (first.unknowns - relaxed).norm() > 0
    np.testing.assert_array_equal(second.unknowns.array, first.unknowns.array)


@pytest.mark.parametrize("name", ["full", "qc-fix", "qc-zz"])
def test_the_peierls_barrier_holds_a_dipole_at_its_source(name):
    # All atoms hold it from 0.0071 to 0.0082. Four resolved rows would not hold it at all.
    case = small_case(192, 128, source={"half_width": 20}, qc={}, material={"contrast": 1})
    statics = build(name, case)
    statics.set_load(0.0076)
    statics.displace(dipole(20 * SPACING))
    assert statics.relax(lambda: abs(abs(positions(statics)) - 20).max() > 2)
    np.testing.assert_allclose(positions(statics), [-20, 20], atol=0.6)


def test_a_core_that_lands_on_the_next_plane_has_not_run_on(walked):
    cores, height = walked.dislocations(), walked.crystal.grid.spacing[1]
    leaps = glide.Leaps(walked.crystal, cores, np.array([-10, 10]), np.array([20.0, 20.0]))
    landed = leaps.targets + 3 * leaps.steps + [[0, height], [0, 0]]
    assert leaps.beyond(cores._replace(positions=landed)) == pytest.approx([-np.inf, 3])


def test_a_leap_that_puts_atoms_into_each_other_is_taken_back(walked, monkeypatch):
    def colliding(x, y):
        return np.column_stack([0.98 * SPACING * ((abs(x - 40) < 0.5) & (abs(y) < 0.5)), 0 * y])

    monkeypatch.setattr(glide.Leaps, "field", lambda *_: colliding)
    np.testing.assert_allclose(positions(emitted(0.034, [8])), positions(walked), atol=0.6)
