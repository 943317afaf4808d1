"""fe-cz of any problem, against closed forms and against the form of its interface."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import assert_gradient, assert_hessian, run_on_ranks

from calibration.oblique_cut import oblique_cut
from continuum.conditions import nodal_conditions
from lattice import LatticeMaterial
from lattice.connectivity import DIRECTIONS
from lattice.experiment import Experiment
from solvers.errors import InputError
from solvers.parallel import whole
from solvers.path.settings import Stepping
from solvers.runtime import MPI
from specimen import (
    Ball,
    Box,
    Displacement,
    Force,
    LoadPath,
    Part,
    Plane,
    Probe,
    Problem,
    Slit,
    Specimen,
    Support,
)
from studies.lattice.models.cohesive import cohesive_zone_model

#: In newtons and metres.
YOUNG, STRENGTH, TOUGHNESS, THICKNESS, SPACING = 3e10, 3e6, 20.0, 0.05, 1e-3
CONCRETE = LatticeMaterial.real(YOUNG, STRENGTH, TOUGHNESS, THICKNESS, spacing=SPACING)
WIDTH = 0.01
AREA = WIDTH * THICKNESS


def bar(length, *places, **changes):
    """Pulled between two plates on which it may slide, with upright planes at `places`."""
    foot, head = (Box((x, 0), (x, WIDTH)) for x in (0, length))
    supports = [Support(foot, "x"), Support(Box((0, 0), (length, 0)), "y")]
    planes = [Plane((x, 0), (x, WIDTH)) for x in places]
    specimen, loads = Specimen(Box((0, 0), (length, WIDTH))), [Displacement(head, x=1)]
    return replace(Problem(specimen, CONCRETE, supports, loads, planes=planes), **changes)


def start(problem, stop_fraction=0.1, comm=MPI.COMM_SELF):
    model = cohesive_zone_model(problem, crack_element=4, max_element=1, comm=comm)
    return Experiment(problem, model, Stepping(stop_fraction, step=0.08))


def history(experiment):
    rows = list(experiment)
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def test_a_long_bar_snaps_back_from_its_strength_and_only_one_plane_breaks():
    bar_ = start(bar(0.3, 0.1, 0.2), stop_fraction=0.002)
    rows, summary = history(bar_), bar_.summary()
    # Each plane adds the compliance of one cell.
    assert summary["stiffness"] == pytest.approx(YOUNG * AREA / (0.3 + 2 * SPACING), rel=1e-4)
    assert summary["peak_force"] == pytest.approx(STRENGTH * AREA, rel=0.003)
    assert summary["dissipation"] == pytest.approx(TOUGHNESS * AREA, rel=0.05)
    assert np.diff(rows["load"]).min() < 0
    # At its strength, every bond along a lattice bar is past its limit.
    assert ["damage widely" in warning["what"] for warning in summary["warnings"]] == [True]
    stress = bar_.fields().cell_data["stress_xx"]
    assert np.median(stress) == pytest.approx(rows["force"][-1] / AREA, rel=0.1)


def test_a_crack_in_a_weak_part_unloads_to_the_origin_and_closes():
    gauge = Probe("opening", (0.01, 0.005), (0.010001, 0.005))
    weak = Part(Box((0.005, 0), (0.015, WIDTH)), strength=0.5)
    path = LoadPath([0, 4e-6, -2e-6, 6e-5], [8, 3, 10])
    experiment = start(bar(0.02, 0.01, path=path, probes=[gauge], parts=[weak]))
    rows = history(experiment)
    secants = rows["force"][1:] / np.where(rows["load"], rows["load"], np.nan)[1:]
    assert experiment.summary()["peak_force"] == pytest.approx(STRENGTH * AREA / 2, rel=0.003)
    assert secants[8] == pytest.approx(secants[7]) and secants[7] < secants[0] / 5
    assert secants[10] == pytest.approx(secants[0])
    assert rows["opening"][-1] == pytest.approx(6e-5, rel=1e-3)
    assert rows["dissipated"][-1] == pytest.approx(TOUGHNESS * AREA / 4, rel=1e-3)


def test_an_oblique_plane_dissipates_what_the_bonds_across_it_would():
    plane = Plane((0.012, 0), (0.018, WIDTH))
    grips = [Box((x, 0), (x, WIDTH)) for x in (0, 0.03)]
    held = {"supports": [Support(grips[0])], "loads": [Displacement(grips[1], x=1, y=0)]}
    experiment = start(bar(0.03, planes=[plane], **held), stop_fraction=1e-3)
    dissipated = history(experiment)["dissipated"][-1]

    long = Plane((0.3, 0), (0.3 + 120, 200))
    sites = np.indices((130, 210)).reshape(2, -1).T - 4.0
    cut = sum(np.hypot(*step) * long.crosses(sites, sites + step).sum() for step in DIRECTIONS)
    share = cut / long.length / (1 + 2 * np.sqrt(2))
    assert dissipated == pytest.approx(share * TOUGHNESS * THICKNESS * plane.length, rel=0.01)
    assert any("sliding" in finding.what for finding in experiment.model.findings)


def test_the_strength_of_a_cut_at_45_degrees_is_that_of_all_its_bonds_at_once():
    law = LatticeMaterial().law
    upright, diagonal = (oblique_cut(law, np.array(n)) for n in ((0.0, 1), (0.5**0.5, 0.5**0.5)))
    assert upright == pytest.approx((1, 1, (1 + 2**0.5) ** -0.5))
    # An upright one peaks with its diagonals, when its other bonds are at twice the limit strain.
    assert diagonal.strength == pytest.approx((1 + 2**0.5) / (np.exp(-0.1) + 2**0.5))


def test_a_plane_in_the_wrong_place_is_reported():
    problem = bar(0.04, 0.03)
    problem = replace(
        problem, specimen=Specimen(Box((0, 0), (0.04, WIDTH)), [Ball((0.01, 0.005), 0.002)])
    )
    experiment = start(problem, stop_fraction=0.8)
    history(experiment)
    finding = experiment.model.findings[0]
    assert "bulk passes its strength" in finding.what
    assert float(finding.where.split()[3].strip(",")) == pytest.approx(0.01, abs=0.002)


@pytest.mark.parametrize(("depth", "doubts"), [(8, []), (21, ["a ligament"])])
def test_a_plane_ahead_of_a_notch_is_doubted_only_if_it_has_few_bonds(depth, doubts):
    specimen = Specimen(Box((0, 0), (40, 24)), [Slit((20.5, 0), (20.5, depth))])
    ends = [Box((x, 0), (x, 24)) for x in (0, 40)]
    problem = Problem(specimen, LatticeMaterial(), [Support(ends[0])], [Force(ends[1], x=1)])
    experiment = start(replace(problem, planes=[Plane((20.5, depth), (20.5, 24))]), 0.8)
    history(experiment)
    assert [finding.what[:10] for finding in experiment.model.findings] == doubts


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"planes": []}, "planes"),
        ({"material": replace(CONCRETE, disorder=0.1)}, "scatter"),
        ({"parts": [Part(Box((0, 0), (0.02, 0)), stiffness=9)]}, "no area"),
    ],
)
def test_what_it_cannot_represent_is_named(changes, cause):
    with pytest.raises(InputError, match=cause):
        start(bar(0.02, 0.01, **changes))


def forked(tilt=0.3, ratio=1.0):
    """Planes that fork at a slit's tip, one ending inside and one on a roller; mixed loads."""
    specimen = Specimen(Box((0, 0), (24, 20)), [Slit((0, 10.5), (8, 10.5))])
    planes = [Plane((8, 10.5), (28, 10.5 + 20 * tilt)), Plane((8, 10.5), (12, 5))]
    head = Box((0, 20), (24, 20))
    return Problem(
        specimen,
        LatticeMaterial(type(CONCRETE.law)(0.005, 0.05 * ratio)),
        [Support(Box((0, 0), (24, 0))), Support(Box((24, 5), (24, 18)), "x")],
        [Displacement(head, y=1), Force(Box((3, 18), (6, 20)), x=0.05, y=0.05)],
        planes=planes,
    )


def cracked(comm=MPI.COMM_SELF, steps=16):
    experiment = start(forked(), comm=comm)
    for _ in range(steps):
        experiment.advance()
    return experiment


@pytest.mark.parametrize("dissipation", [None, 1e-4])
def test_derivatives_of_what_is_minimised(dissipation):
    zone = (model := cracked().model).crack
    state = zone.load(model.snapshot())
    point = state.unknowns * 1.05 + 2e-3 * np.random.default_rng(0).standard_normal(zone.bulk.size)

    def at(gaps):
        return zone.expand(replace(state, unknowns=gaps), dissipation)

    assert_gradient(lambda gaps: at(gaps).value, lambda gaps: at(gaps).gradient, point, step=1e-8)
    assert_hessian(
        lambda s: at(s).gradient, lambda s: at(s).hessian(), point, step=1e-10, rtol=1e-4
    )


def against_the_form(comm, snapshot):
    """A step from a snapshot, and how far the condensed solver is from the uncondensed forms."""
    experiment = start(forked(), comm=comm)
    experiment.loop.restore({key: np.array(value) for key, value in snapshot.items()})
    row, model = experiment.advance(), experiment.model
    zone, bulk, solid = model.crack, model.crack.bulk, model.crack.solid
    state = zone.load(model.snapshot())
    conditions = nodal_conditions(model._geometry, solid.mesh.points, solid.mesh.triangles)
    held, moved, force = (values[solid.numbers] for values in conditions)

    stiffness = solid.stiffness_matrix()
    u, forces = stiffness.createVecs()
    u.array[:] = zone.displacement(state).ravel()
    stiffness.mult(u, forces)
    law = zone.law.at((bulk.interface.jump @ whole(u)).reshape(-1, 2), state.kappa)
    left = forces.array.reshape(-1, 2) + bulk.interface.forces(law.traction) - state.load * force
    unbalanced = comm.allreduce(abs(left)[~held].sum()) / row["force"]
    measures = [comm.allreduce(np.vdot(*pair)) for pair in ((moved, left), (force, u.array))]

    tangents = law.secant[:, None] * np.array([[1, 0.3], [0.3, 1]])
    u.array[:] = (bulk.spread @ state.unknowns)[slice(*u.getOwnershipRange())]
    bulk.interface.stiffness(tangents).mult(u, forces)
    products = bulk.spread.T @ whole(forces), bulk.interface_stiffness(tangents) @ state.unknowns
    return list(row.values()), unbalanced, measures, zone.measure(state)[:2], products


@pytest.mark.parametrize("ranks", [1, 2])
def test_condensation_solves_the_interface_form_on_any_ranks(ranks):
    experiment = cracked()
    snapshot = {key: value.tolist() for key, value in experiment.loop.snapshot().items()}
    row, unbalanced, measures, condensed, products = (
        run_on_ranks(ranks, against_the_form, snapshot)
        if ranks > 1
        else against_the_form(MPI.COMM_SELF, snapshot)
    )
    np.testing.assert_allclose(row, list(experiment.advance().values()), rtol=1e-7)
    assert unbalanced < 1e-5
    np.testing.assert_allclose(measures, condensed, rtol=1e-5)
    np.testing.assert_allclose(*products, atol=1e-12)


@settings(max_examples=2, phases=[Phase.generate])
@given(tilt=st.floats(-0.3, 0.3), ratio=st.sampled_from([0.4, 0.06, 3]), cycled=st.booleans())
def test_any_fork_finishes_with_its_energy_in_balance(tilt, ratio, cycled):
    problem = forked(tilt, ratio)
    problem = replace(problem, loads=problem.loads[:1])
    experiment = start(
        replace(problem, path=LoadPath([0, 0.12, -0.05, 0.3], 3) if cycled else None)
    )
    rows = history(experiment)
    assert experiment.summary()["energy_balance_error"] < 0.005
    assert (np.diff(rows["dissipated"]) > -1e-12).all()
