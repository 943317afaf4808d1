"""fe-pn and fe-pn-multi in the pile-up's load loop, on a small bicrystal."""

import numpy as np
import pytest
from support import run_on_ranks, steps_of

from continuum.elasticity import plane_strain
from continuum.misfit import MisfitSurface, Valley
from continuum.presets.inclined import ResolvedShear
from solvers.runtime import MPI
from studies.pileup.case import PileupCase
from studies.pileup.definition import STUDY

CALIBRATION = STUDY.calibrate(PileupCase())
TABLE = [CALIBRATION["gsfe"][key] for key in ("tangential", "normal", "energy")]
MODELS = ["fe-pn", "fe-pn-multi"]


def start(model, contrast, comm=MPI.COMM_SELF):
    case = PileupCase(
        specimen={"columns": 72, "rows": 48, "phase_a_fraction": 0.55},
        material={"contrast": contrast},
        loading={"shear": 0.08, "steps": 16},
        source={"half_width": 6},
        continuum={"element_size": 0.35},
    )
    return STUDY.start(case, model, CALIBRATION, comm)


def test_a_perfect_bicrystal_stores_the_energy_of_a_constant_stress():
    crystal = start("fe-pn", 2.0)
    crystal.advance()
    area = CALIBRATION["spacing"] ** 2 * np.sqrt(3) / 2
    exact = CALIBRATION["d1212"] * 0.005**2 / 2 * 48 * area * (40 + 32 / 2.0)
    # The glide plane adds the compliance of one row to that of the 48.
    assert crystal.advance().row["energy"] == pytest.approx(exact, rel=1 / 48)


def test_nothing_holds_a_dislocation_in_a_single_crystal():
    crystal = start("fe-pn", 1.0)
    steps_of(crystal)
    summary = crystal.summary()
    assert summary["nucleation_stresses"] == [summary["transmission_stress"]]
    assert summary["warnings"] == []


def test_one_plane_cannot_reflect_and_says_so():
    crystal = start("fe-pn", 4.0)
    last = steps_of(crystal)[-1].records["dislocations"]
    assert crystal.summary()["event"] == "none"
    np.testing.assert_allclose(last["x"], -last["x"][::-1], atol=0.1)
    assert 17 < last["x"][-1] < 20
    (warning,) = crystal.summary()["warnings"]
    assert warning["instead"] == "fe-pn-multi"


def test_inclined_planes_reflect():
    crystal = start("fe-pn-multi", 4.0)
    last = steps_of(crystal)[-1].records["dislocations"]
    assert crystal.summary()["event"] == "reflection"
    x, y = np.abs([last["x"], last["y"]])[:, last["y"] != 0]
    np.testing.assert_allclose(x + y / np.sqrt(3), 20, atol=1.01)
    assert [warning["instead"] for warning in crystal.summary()["warnings"]] == ["qc-zz"]


def test_inclined_planes_delay_transmission():
    crystals = [start(model, 1.3) for model in MODELS]
    for crystal in crystals:
        steps_of(crystal)
    single, multi = (crystal.summary()["transmission_stress"] for crystal in crystals)
    assert single < multi


def test_inclined_planes_need_room():
    case = PileupCase(specimen={"rows": 16})
    assert list(STUDY.skipped(case, MODELS)) == ["fe-pn-multi"]


def test_the_constrained_law_agrees_with_the_true_one_along_its_valley():
    valley = Valley(*TABLE)
    path = np.column_stack([TABLE[0], valley.opening])
    true, constrained = MisfitSurface(*TABLE)(path), valley.constrained()(path)
    np.testing.assert_allclose(true.traction[:, 1], 0, atol=1e-9)
    np.testing.assert_allclose(constrained.energy, true.energy, atol=1e-4)
    np.testing.assert_allclose(constrained.traction, true.traction, atol=0.02)


def test_resolved_shear_of_a_uniaxial_stress():
    valley, young, poisson = Valley(*TABLE), 80.0, 0.25
    planes = ResolvedShear(20.0, 1.0, plane_strain(young, poisson), valley)
    strain = np.array([1 - poisson**2, -poisson * (1 + poisson)]) / young
    weak, strong = valley.strength(np.array([0.75, -0.75]))
    assert weak < strong
    for stress, strength in ((1, weak), (-1, strong)):
        ratios = planes.ratios(lambda points, stress=stress: stress * strain * points)
        np.testing.assert_allclose(ratios, np.sqrt(3) / 4 / strength)


def go_on(comm, snapshots):
    """For each model: the energy and forces of a snapshot, and the step that follows it."""
    results = []
    for model, snapshot in zip(MODELS, snapshots, strict=True):
        crystal = start(model, 4.0, comm)
        crystal.restore({key: np.array(value) for key, value in snapshot.items()})
        glide = crystal.model.glide
        state = [glide.energy(), *glide.bulk_gradient()]
        step = crystal.advance()
        after = [step.row["energy"], *step.records["dislocations"]["x"]]
        cells = comm.allgather(len(crystal.fields().cells))
        results.append((state, after, crystal.summary(), cells))
    return results


@pytest.fixture(scope="module")
def piled_up():
    crystals = [start(model, 4.0) for model in MODELS]
    for crystal in crystals:
        while not crystal.advance().landmark:
            pass
    states = [crystal.snapshot() for crystal in crystals]
    snapshots = [{key: value.tolist() for key, value in state.items()} for state in states]
    return snapshots, go_on(MPI.COMM_SELF, snapshots)


@pytest.mark.parametrize("ranks", [2, 3])
def test_other_ranks_go_on_from_a_snapshot_alike(piled_up, ranks):
    snapshots, serial = piled_up
    for alone, shared in zip(serial, run_on_ranks(ranks, go_on, snapshots), strict=True):
        np.testing.assert_allclose(shared[0], alone[0], rtol=1e-10, atol=1e-10)
        np.testing.assert_allclose(shared[1], alone[1], rtol=1e-4)
        assert shared[2] == alone[2]
        assert sum(shared[3]) == alone[3][0]
        assert max(shared[3]) < 1.2 * alone[3][0] / ranks
