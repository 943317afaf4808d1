"""fe-elastic and fe-pn of any crystal, against isotropic closed forms with mu = b = 1."""

from dataclasses import replace

import numpy as np
import pytest
from support import assert_gradient, assert_hessian, run_on_ranks, steps_of

import studies
from atomistic.cubic import stiffness_tensor
from atomistic.load_loop import LoadLoop
from atomistic.stroh import Stroh
from continuum.crystal.description import (
    ContinuumCrystal,
    GrainLaws,
    Punch,
    SharpCrack,
    SlipPlane,
    Volterra,
)
from continuum.crystal.elastic import ElasticCrystal
from continuum.crystal.gamma_surface import SlipAndOpening
from continuum.crystal.layout import CrystalMesh
from continuum.crystal.peierls import PeierlsCrystal
from continuum.lines import Line
from solvers.minimise import Limits
from solvers.runtime import MPI
from specimen import Ball, Box, Indenter, KField, LoadPath, Problem, Specimen, Strain, Support
from studies.crystal.continuum import first_mesh
from studies.crystal.definition import STUDY

NU, UNSTABLE, SURFACE, STRENGTH = 0.25, 0.05, 0.12, 0.03
STIFFNESS = stiffness_tensor(3.0, 1.0, 1.0, np.eye(3))
STROH = Stroh(STIFFNESS)
#: mu / (1 - nu).
MODULUS = 1 / (1 - NU)


def grain(*degrees):
    """With planes at these angles that slip either way in the plane of the specimen."""
    angles = np.radians(np.repeat(degrees, 2))
    along = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    senses, ones = np.resize([1, -1], (len(angles), 1)), np.ones(len(angles))
    normals = np.cross([0, 0, 1], along)
    return GrainLaws(STIFFNESS, normals, senses * along, UNSTABLE * ones, STRENGTH * ones)


def frenkel(dilation=0.0):
    hump, gaps = np.sin(np.linspace(0, np.pi, 13)) ** 2, np.linspace(-0.2, 3, 65)
    humps, cleavage = np.add.outer(hump, hump), 1 - (1 + gaps / 0.25) * np.exp(-gaps / 0.25)
    return SlipAndOpening(np.eye(2), UNSTABLE * humps, dilation * humps, SURFACE, gaps, cleavage)


def build(problem, laws, planes=(), comm=MPI.COMM_SELF, **parts):
    planes = [SlipPlane(Line(*ends), frenkel(0.05), 0) for ends in planes]
    crystal = ContinuumCrystal(
        problem, 1.0, [laws], lambda points: np.zeros(len(points), int), planes=planes, **parts
    )
    limits = Limits(1e-7, 5000, 0.25, 0.25 if planes else np.inf)
    return (PeierlsCrystal if planes else ElasticCrystal)(crystal, CrystalMesh(), limits, comm)


def cracked(intensity, laws, planes=(), comm=MPI.COMM_SELF):
    k, field = np.array(intensity, float), KField(~Ball((0, 0), 1900), mode1=1)
    problem = Problem(Specimen(Box((-2e3, -2e3), (2e3, 2e3))), None, loads=[field])
    crack = SharpCrack(np.zeros(2), laws, k, STROH.crack, STROH.energy_factor, SURFACE)
    problem = replace(problem, path=LoadPath([0.2, 0.7], 5))
    model = build(
        problem, laws, planes, comm, crack=crack, crack_field=lambda _, at: STROH.crack(*at.T, k)
    )
    return LoadLoop(model, problem.path)


def first_event(loop):
    while loop.event is None:
        loop.advance()
    return loop.event


def test_the_criteria_of_griffith_and_rice_have_their_closed_forms():
    loop, angle = cracked((0, 1, 0), grain(70)), np.radians(70)
    rice = np.sqrt(16 * MODULUS * UNSTABLE / ((1 + np.cos(angle)) * np.sin(angle) ** 2))
    griffith = np.sqrt(4 * MODULUS * SURFACE)
    expected = {"griffith_load": griffith, "rice_load": rice}
    assert loop.model.criteria.pop("shear_strength_load") is None
    assert loop.model.criteria == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(
    ("intensity", "kind", "energy", "tolerance"),
    [((1, 0, 0), "emission", UNSTABLE, 0.01), ((0, 1.5, 0), "cleavage", 2 * SURFACE, 0.02)],
)
def test_a_plane_ahead_of_a_crack_gives_way_where_the_j_integral_says(
    intensity, kind, energy, tolerance
):
    loop = cracked(intensity, grain(0), [((0, 0), (25, 0))])
    event = first_event(loop)
    assert event.kind == kind
    assert event.load * max(intensity) == pytest.approx(
        np.sqrt(2 * MODULUS * energy), rel=tolerance
    )
    if kind == "emission":
        np.testing.assert_allclose(loop.model.defects().burgers[0], (1, 0, 0), atol=1e-9)


def punched(planes=(), comm=MPI.COMM_SELF):
    indenter, box = Indenter((0, 200), 200, (0, -1), 1e5), Box((-4e3, -4e3), (4e3, 0))
    problem = Problem(Specimen(box), None, [Support(Box((-4e3, -4e3), (4e3, -4e3)))], [indenter])
    problem = replace(problem, path=LoadPath([0, 4], 2))
    return build(problem, grain(45), planes, comm, punches=[Punch(indenter, 1.0, 0.0)])


def test_a_cylinder_yields_the_crystal_at_the_force_of_hertz():
    model = punched()
    model.trial(load := model.criteria["shear_strength_load"])
    # The largest shear is 0.3003 of the largest pressure, sqrt(P E* / pi R).
    force = model.force()
    assert force == pytest.approx(np.pi * 200 * (STRENGTH / 0.3003) ** 2 / (2 * MODULUS), rel=0.06)
    energies = [model.trial(load + step) or model.energy() for step in (-0.01, 0.01)]
    assert np.diff(energies)[0] / 0.02 == pytest.approx(force, rel=1e-3)


def dislocated(radius, planes=(), comm=MPI.COMM_SELF):
    """An edge dislocation whose plane is at 30 degrees, in a disc whose rim is sheared."""
    turn = np.array([[3**0.5, 1, 0], [-1, 3**0.5, 0], [0, 0, 2]]) / 2

    def field(points):
        return STROH.displacement(*(turn[:2, :2] @ points.T), np.array([1.0, 0, 0])) @ turn

    shear = Strain(~Ball((0, 0), radius), np.outer(turn[0, :2], turn[1, :2]))
    problem = Problem(Specimen(Ball((0, 0), 1.001 * radius + 1)), None, loads=[shear])
    planes = [np.outer(ends, turn[0, :2]) for ends in planes]
    line = Volterra(np.zeros(2), turn[0], turn[0, :2], field)
    return build(problem, grain(30), planes, comm, dislocations=[line])


def test_a_dislocation_stores_the_energy_of_volterra_and_is_said_to_be_held():
    small, large = dislocated(40), dislocated(400)
    for model in (small, large):
        model.trial(0.0)
    large.check(0.0)
    assert large.energy() - small.energy() == pytest.approx(
        MODULUS * np.log(10) / (4 * np.pi), rel=0.02
    )
    assert "in place" in large.findings[0].what


def glide(comm, snapshot=None):
    """Where a dislocation is after a step, from the start or from a snapshot."""
    model = dislocated(20, [(-12, 12)], comm)
    loop = LoadLoop(model, LoadPath([0, 0.004, 0.008], 1), resolution=0.5)
    if snapshot:
        loop.restore({key: np.array(value) for key, value in snapshot.items()})
    else:
        loop.advance(), loop.advance()
        snapshot = {key: value.tolist() for key, value in loop.snapshot().items()}
    return snapshot, list(loop.advance()[:3]), model.defects().positions, model.event()


def test_a_dislocation_glides_with_the_shear_on_any_ranks():
    snapshot, reading, (position,), event = glide(MPI.COMM_SELF)
    assert event == "glide"
    assert position[0] > 2 and position[1] == pytest.approx(position[0] / 3**0.5)
    shared = run_on_ranks(2, glide, snapshot)
    np.testing.assert_allclose(shared[1], reading, rtol=1e-3)


def test_derivatives_with_a_plane_that_ends_under_an_indenter():
    equilibrium = punched([((3, 0), (6, -8))]).equilibrium
    state = equilibrium.unloaded(0.3)
    point = 0.2 * np.random.default_rng(0).standard_normal(len(state.gaps))

    def at(gaps):
        return equilibrium.expand(state._replace(gaps=gaps))

    assert_gradient(lambda gaps: at(gaps).value, lambda gaps: at(gaps).gradient, point)
    assert_hessian(lambda gaps: at(gaps).gradient, lambda gaps: at(gaps).hessian(), point)

    law, jumps = frenkel(0.1), np.random.default_rng(1).uniform(-0.6, 1.5, (40, 3))
    assert_gradient(lambda at: law(at).energy.sum(), lambda at: law(at).traction, jumps)
    slopes = np.einsum("nij,nm->nimj", law(jumps).tangent, np.eye(40)).reshape(120, 120)
    assert_hessian(lambda at: law(at).traction, lambda _: slopes, jumps)


def test_a_crack_in_copper_emits_a_partial_near_the_load_of_rice():
    case = studies.load_case(
        {
            "study": "crystal",
            "material": {
                "potential": "Cu_mishin1.eam.alloy",
                "orientation": {"x": [1, 1, -2], "y": [1, 1, 1]},
            },
            "specimen": {"outline": {"ball": [0, 0], "radius": 2000}},
            "loads": [
                {"region": {"outside": {"ball": [0, 0], "radius": 1980}}, "k_field": {"mode2": 1}}
            ],
            "planes": [{"line": [[60, 0.3], [0.4, 0.1]]}],
            "loading": {"path": [0, 0.3], "steps": 6, "stop_at_event": True},
        }
    )
    calibration, summaries = STUDY.calibrate(case), []
    for name in ("fe-elastic", "fe-pn"):
        simulation = STUDY.start(case, name, calibration, MPI.COMM_SELF)
        found = steps_of(simulation)[-1].records["dislocations"]
        summaries.append(simulation.summary())
    assert [summary["event"] for summary in summaries] == ["emission"] * 2
    assert summaries[1]["first_event_load"] == pytest.approx(summaries[0]["rice_load"], rel=0.04)
    indices = np.sort(np.abs([found["b_u"][0], found["b_v"][0], found["b_w"][0]]))
    np.testing.assert_allclose(6 * indices, (1, 1, 2), atol=1e-3)
    assert first_mesh(case, "fe-pn").dofs == pytest.approx(simulation._model.dofs, rel=0.1)
    assert "planes" in STUDY.unsupported(case.model_copy(update={"planes": ()}), "fe-pn")
