"""The Quasicontinuum of any crystal: patch tests, and tiny specimens against all their atoms."""

import numpy as np
import pytest
from crystal.specimens import crystal, full, grain
from support import run_on_ranks

import studies
from atomistic import Metal
from atomistic.cubic import GPA
from atomistic.load_loop import LoadLoop
from atomistic.statics import atomic_limits
from qc.atoms import Accuracy, QuasicontinuumModel
from qc.atoms.cauchy_born import CauchyBorn
from qc.atoms.layout import Plan
from qc.atoms.strains import green_strain, mandel_basis, stretches
from solvers.errors import SolveError
from solvers.runtime import MPI
from specimen import Ball, Box, Force, Indenter, LoadPath, Strain, Support
from studies.crystal import problem
from studies.crystal.definition import STUDY

GRADIENT = [[0.02, 0.015], [-0.01, -0.012], [0.008, 0.0]]


def qc(atoms, comm=MPI.COMM_SELF, tolerance=1e-4, **accuracy):
    limits = atomic_limits(atoms, tolerance, 5000)
    return QuasicontinuumModel(atoms, Accuracy(**accuracy), limits, comm)


def resolve(model, shape):
    geometry = model.statics.body.geometry
    model.statics.move_to(Plan.first(geometry, geometry.grid.cells_near(shape.distance, 0)))


def punch():
    return crystal(
        Box((-50, -50), (50, 0)),
        grain(x=(1, 1, 1), y=(1, 1, -2)),
        supports=[Support(~Box((-44, -44), (44, 1)))],
        loads=[Indenter((0, 13), 12, (0, -1))],
        path=LoadPath([0, 5], 5),
    )


def test_the_fitted_energy_is_the_potentials_and_has_its_moduli():
    atoms = crystal(Ball((0, 0), 20), grain("Fe", x=(-1, 1, 0), y=(1, 1, 1)))
    law, basis = CauchyBorn(atoms, 0), mandel_basis(2)
    moduli = np.einsum("aij,ijkl,bkl->ab", basis, atoms.grains[0].stiffness, basis)
    np.testing.assert_allclose(law.stiffness, moduli, atol=0.01 * moduli.max())
    gradients = stretches(np.random.default_rng(1).uniform(-0.03, 0.03, (20, 5)), 2)
    strains = green_strain(gradients)
    energies, stresses = law(strains)
    np.testing.assert_allclose(energies, law.exact(gradients), rtol=0.01)
    slopes = [(law(strains + step)[0] - law(strains - step)[0]) / 2e-6 for step in 1e-6 * np.eye(5)]
    np.testing.assert_allclose(np.transpose(slopes), stresses, atol=1e-8)


@pytest.mark.parametrize(
    ("turned", "potential"),
    [
        (grain("Fe", x=(1, 2, 3), y=(1, 1, -1)), None),
        (grain("Cu", x=(1, -1, 0), y=(0, 0, 1)), ("Cu.meam", "Cu")),
    ],
)
def test_a_uniform_strain_leaves_no_ghost_force(turned, potential):
    rim = Strain(~Ball((0, 0), 42), GRADIENT)
    material = {"potential": Metal(*potential)} if potential else {}
    model = qc(crystal(Ball((0, 0), 54), turned, loads=[rim], **material))
    resolve(model, Ball((3, -2), 7))
    state = model.statics.state
    state.set(state.layout.interpolated(rim.displacement), 1.0)
    assert state.layout.resolved_count > 100
    assert state.coupling.renew(state.values) < 1e-5


def test_a_free_slab_relaxes_as_its_atoms_do_with_most_of_its_surface_in_elements():
    ends = [Box((x, -50), (x + 20, 50)) for x in (-100, 80)]
    loads = [Force(end, x=sign) for end, sign in zip(ends, (-1, 1), strict=True)]
    slab = crystal(Box((-100, -24), (100, 24)), grain(x=(1, 1, -2), y=(1, 1, 1)), loads=loads)
    points = np.array([[-60.0, 0], [60, 0], [0, 24], [0, 21]])
    bond = np.pad(np.subtract(*slab.positions(slab.nearest(points[2:]))), (0, 1))
    found = []
    for model in (full(slab, tolerance=1e-5), qc(slab, tolerance=1e-5)):
        if isinstance(model, QuasicontinuumModel):
            resolve(model, Ball((0, 24), 4))
        model.trial(0.0)
        (left, right, top, under), level = model.displacement(points), model.energy()
        model.trial(0.3)
        stretch = np.diff(model.displacement(points[:2])[:, 0])[0] - (right - left)[0]
        sinking = (top - under) @ bond / np.linalg.norm(bond)
        found.append([(right - left)[0], sinking, stretch, model.energy() - level])
    # Surface stress shortens it, the first plane sinks, and the surface has a stiffness of its own.
    assert found[0][0] < -0.1
    np.testing.assert_allclose(found[1], found[0], rtol=0.02)
    resolved = slab.positions(model.statics.layout.resolved)
    assert not (abs(resolved[:, 1] + 24) < 3)[abs(resolved[:, 0]) < 55].any()


def test_the_work_on_the_surface_of_a_rim_is_that_of_its_atoms(monkeypatch):
    rim = {"region": {"outside": {"ball": [0, 0], "radius": 42}}, "strain": [[0, 0], [0, 1]]}
    axes = {"x": [1, 1, 1], "y": [1, 1, -2]}
    case = {
        "study": "crystal",
        "material": {"potential": "Al_mm.eam.fs", "element": "Al", "orientation": axes},
        "specimen": {"outline": {"ball": [0, 0], "radius": 56}},
        "loads": [rim],
        "loading": {"path": [0, 0.001], "steps": 1},
    }
    disc = problem.crystal(studies.load_case(case))
    # With no load, the force is the surface stress alone.
    exact, found = full(disc).force(), qc(disc).force()
    monkeypatch.setattr("qc.atoms.rim.MOST_ATOMS", 0)
    assert abs(found - exact) < min(1e-3 * exact, abs(qc(disc).force() - exact) / 3)


@pytest.fixture(scope="module")
def indented():
    loops = [LoadLoop(build(punch()), punch().problem.path, 0.03) for build in (full, qc)]
    readings, states = [[], []], []
    for loop, own in zip(loops, readings, strict=True):
        while loop.event is None:
            states.append(loop.snapshot())
            own.append(loop.advance()[:3])
    return loops, np.array(readings[0]), np.array(readings[1]), states[-2]


def test_it_finds_the_event_under_a_punch_by_itself(indented):
    (atoms, reduced), exact, found, _ = indented
    np.testing.assert_allclose(found[:-1], exact[:-1], rtol=0.01, atol=1e-3)
    assert reduced.event.kind == atoms.event.kind == "emission"
    assert reduced.event.load == pytest.approx(atoms.event.load, rel=0.03)
    assert not reduced.model.findings
    fields = reduced.model.fields()
    assert (fields.point_data["structure_type"] >= 0).sum() == len(reduced.model.atoms())


def test_a_snapshot_on_another_mesh_resumes_to_the_same_step(indented):
    _, _, found, state = indented
    loop = LoadLoop(qc(punch()), punch().problem.path)
    loop.restore(state)
    np.testing.assert_allclose(loop.advance()[:3], found[-2], rtol=2e-4)


def pressed(comm):
    model = qc(punch(), comm)
    model.trial(2.0)
    return model.force()


def test_two_ranks_give_what_one_does(indented):
    assert run_on_ranks(2, pressed) == pytest.approx(indented[2][2, 1], rel=1e-3)


def test_a_mesh_that_is_allowed_to_be_poor_says_so():
    model = qc(punch(), threshold=0.1, energy_error=0.5)
    model.trial(3.0)
    model.commit()
    model.check(3.0)
    assert any("the mesh adds more than" in str(finding) for finding in model.findings)


def test_a_load_that_is_lost_in_the_pull_of_the_mesh_says_so():
    gliding = {"loads.0.strain": [[0, 1], [0, 0]], "loading.path": [0, 3e-5], "loading.steps": 1}
    case = studies.load_case("dislocation-magnesium", overrides=gliding)
    simulation = STUDY.start(case, "qc", {}, MPI.COMM_SELF)
    simulation.advance()
    assert not simulation.summary()["warnings"]
    simulation.advance()
    assert "the mesh pushes a dislocation" in simulation.summary()["warnings"][0]["what"]


def test_it_stops_rather_than_resolve_too_many_atoms():
    with pytest.raises(SolveError, match=r"qc\.max_resolved"):
        qc(punch(), max_resolved=150).trial(3.0)


def test_a_case_of_millions_of_atoms_needs_none_of_them_for_a_uniform_strain():
    case = {
        "study": "crystal",
        "material": {"potential": "Cu_u3.eam", "element": "Cu"},
        "specimen": {"outline": {"box": [[-3000, -2000], [3000, 2000]]}},
        "loads": [
            {"region": {"outside": {"ball": [0, 0], "radius": 1900}}, "strain": [[1, 0], [0, 0]]}
        ],
        "loading": {"path": [0, 0.001], "steps": 1},
    }
    case = studies.load_case(case)
    simulation = STUDY.start(case, "qc", {}, MPI.COMM_SELF)
    rows = [simulation.advance().row for _ in range(2)]
    # C11 = 167.3 GPa, over 2.4e7 A^2. Surface stress adds a few percent to the force at no load.
    assert rows[1]["force"] - rows[0]["force"] == pytest.approx(
        167.3 / GPA * 2.4e7 * 0.001, rel=0.01
    )
    assert rows[1]["dofs"] < 3e4 < 7e6 < simulation.summary()["sites"]
    assert simulation.fields().cells.shape[1] == 3
    assert STUDY.memory(case, "qc") < 2e9 < STUDY.memory(case, "full")
