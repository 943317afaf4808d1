"""The Quasicontinuum of a lattice along whole paths, against the full lattice."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from lattice import ExponentialSoftening, LatticeMaterial
from lattice.discretisation import FullLattice
from lattice.experiment import Experiment
from lattice.model import LatticeModel
from lattice.structure import Structure
from qc.adaptation import adapt
from qc.bonds import Meshing, QCModel, survey
from qc.bonds.cracks import faces_of, tips
from qc.bonds.extended import ExtendedQC
from solvers import SolveError
from solvers.errors import InputError
from solvers.path.settings import Stepping
from solvers.runtime import MPI
from specimen import (
    Ball,
    Box,
    Displacement,
    Force,
    LoadPath,
    Part,
    Polygon,
    Problem,
    Slit,
    Specimen,
    Support,
)

#: The arms of a fork are bent apart, pressed together and bent again. Two cracks grow.
TWO_CRACKS = Problem(
    Specimen(Box((0, 0), (64, 72)), [Slit((0, 29.2), (14, 26.5)), Slit((0, 41.8), (12, 46.5))]),
    LatticeMaterial(ExponentialSoftening(0.005, 0.03)),
    [Support(Box((64, 0), (64, 72)))],
    [Displacement(Box((0, 0), (0, 22)), y=-1), Displacement(Box((0, 50), (0, 72)), y=1)],
    LoadPath([0, 0.5, -0.1, 0.4], [4, 2, 1]),
    parts=[Part(~Box((5, -1), (60, 73)), unbreakable=True)],
)


def full_model(problem):
    return LatticeModel(FullLattice(Structure(problem)), comm=MPI.COMM_SELF)


def qc_model(problem):
    return QCModel(problem, comm=MPI.COMM_SELF)


def experiment(build):
    return Experiment(TWO_CRACKS, build(TWO_CRACKS), Stepping(step=0.08))


def columns(rows):
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


@cache
def cycled():
    """The finished experiment, its history, and a snapshot after the first turn.

    So small a specimen has its cracks within the first mesh's resolved part. So at the turn they
    are put into elements, as those of a large one would be.
    """
    run = experiment(qc_model)
    rows = [run.advance() for _ in range(5)]
    qc, history = run.model.discretisation, run.model.committed.history
    faces = faces_of(qc.structure, history.ids)
    sites = qc.structure.runs.listed()
    x, y = qc.structure.positions(sites).T
    sizes = np.where((x > 8) & (abs(y - 36) < 18), 4, qc.tree.cell_size(sites))
    tree = qc.tree.unrefined().refined(sites, sizes).refined(tips(qc.structure, faces))
    run.model._remesh(ExtendedQC(qc.method, tree, faces, history))
    rows.append(run.advance())
    snapshot = run.loop.snapshot()
    return run, columns([*rows, *run]), snapshot


def test_two_cracks_are_followed_and_close_in_coarse_elements():
    (run, history, _), full = cycled(), experiment(full_model)
    exact = columns(list(full))
    summary, reference = run.summary(), full.summary()
    assert summary["peak_force"] == pytest.approx(reference["peak_force"], rel=0.01)
    assert summary["dissipation"] == pytest.approx(reference["dissipation"], rel=0.05)
    assert history["force"] == pytest.approx(exact["force"], abs=0.03 * reference["peak_force"])
    assert summary["energy_balance_error"] < 0.005 and not summary["warnings"]
    pressed = history["load"].argmin()
    assert history["force"][pressed] == pytest.approx(exact["force"][pressed], rel=0.02)

    assert history["dofs"][pressed] < history["dofs"][4] < 0.75 * history["dofs"][1]
    assert set(np.sign(run.model.dissipation_map()[:, 1] - 36)) == {-1, 1}


def test_a_snapshot_with_coarsened_cracks_goes_on_along_the_same_path():
    _, history, snapshot = cycled()
    resumed = experiment(qc_model)
    resumed.loop.restore(snapshot)
    for column, values in columns(list(resumed)).items():
        assert values == pytest.approx(history[column][6:], rel=1e-4, abs=1e-9), column


def test_the_frame_has_every_damaged_bond_and_the_prescribed_displacement():
    run = cycled()[0]
    fields, history = run.fields(), run.model.committed.history
    assert np.count_nonzero(fields.cell_data["damage"]) == len(history.ids)
    gripped = (fields.points[:, 0] == 0) & (fields.points[:, 1] >= 50)
    assert gripped.any()
    assert fields.point_data["displacement"][gripped, 1] == pytest.approx(0.4)


def test_a_mesh_that_moves_the_force_is_reported():
    run = cycled()[0]
    largest, shift, _ = run.model.snapshot()["shift"]
    assert 0 < shift < 0.05 * largest
    model = qc_model(TWO_CRACKS)
    model.restore(run.model.snapshot() | {"shift": np.array([largest, 0.07 * largest, 0.1])})
    assert "moved the force by 7.0%" in model.findings[0].what


def cantilever(*remove, disorder=0.0, seed=0, parts=()):
    """Tapered, in units other than the spacing, clamped and loaded along whole edges."""
    outline = Polygon([(0, 0), (90, 9.1), (90, 31.3), (0, 40)])
    material = LatticeMaterial(spacing=0.5, axial_stiffness=7.0, disorder=disorder, seed=seed)
    root, tip = Box((0, 0), (0, 40)), Box((90, 0), (90, 40))
    ends = Part(~Box((8, -1), (85, 41)), unbreakable=True)
    body = Specimen(outline, remove)
    return Problem(body, material, [Support(root)], [Force(tip, y=-1)], parts=[*parts, ends])


@pytest.mark.parametrize(
    "problem",
    [
        cantilever(Ball((31.3, 31.2), 0.9)),
        cantilever(Box((24.1, 28), (24.9, 33))),
        cantilever(disorder=0.4, seed=3),
        cantilever(parts=[Part(Ball((40, 29), 3), strength=0.3), Part(Ball((20, 20), 9), 5)]),
    ],
    ids=["small hole", "thin gap", "disorder", "parts"],
)
def test_damage_starts_where_it_does_in_the_full_lattice(problem):
    """At places that the first mesh does not resolve, and its smooth field does not reveal."""
    full, qc = full_model(problem), qc_model(problem)
    assert 0 < qc.stiffness() / full.stiffness() - 1 < 0.003
    assert qc.dofs < 0.4 * full.dofs
    for model in (full, qc):
        model.load_to_damage()
    assert qc.response().force == pytest.approx(full.response().force, rel=0.003)


def test_a_specimen_that_cannot_break_is_not_refined_for_damage():
    problem = cantilever()
    model = qc_model(replace(problem, parts=[Part(problem.specimen.outline, unbreakable=True)]))
    model.stiffness()
    dofs = model.dofs
    assert (model.load_to_damage(), model.dofs) == (0, dofs)


def test_the_preview_of_ten_million_sites_has_few_unknowns():
    problem = replace(cantilever(), material=LatticeMaterial(spacing=0.016))
    dofs, mesh = survey.preview(problem, Meshing())
    assert dofs < 1000
    sides = np.diff(mesh.points[mesh.cells], axis=1)
    area = abs(np.linalg.det(sides)).sum() / 2
    assert 1 <= area / problem.specimen.geometry(0.01).area < 1.3
    assert survey.memory(problem) < 2e9


@pytest.mark.parametrize("keys", [{"order": 3}, {"element_size": 0}, {"coarsen_threshold": 0.95}])
def test_settings_that_cannot_work_are_refused(keys):
    with pytest.raises(InputError):
        Meshing(**keys)


def test_an_adaptation_that_never_ends_is_an_error():
    with pytest.raises(SolveError, match="meshes in a row"):
        adapt(lambda: "solution", lambda _: "mesh", lambda _: None)
